"""One quantity through time, as arrays, and the reading that is in force at each of many moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.evidence import faults
from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.site.readings import Column

Array = NDArray[np.float64]
Times = NDArray[np.int64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
# An array of times cannot hold None. This stands in, and comes before every reading.
NEVER = 0
NO_TIME = np.array([NEVER], np.int64)
_NO_VALUE = np.array([np.nan])


def as_times(times: list[int]) -> Times:
    return np.array(times, np.int64)


def rows_at(times: Times, moments: Times) -> Rows:
    """For each moment, the index of the last time that is not after it. Before the first, that is −1."""
    return times.searchsorted(moments, "right") - 1


def has_nan(values: Array) -> bool:
    """Several times faster than asking each, for the few values of a live step."""
    return math.isnan(values.dot(values))


class Gap(NamedTuple):
    """The rows that cannot be judged, and why: one fault for all, or one for each row, all of a kind."""

    rows: Mask
    fault: Fault | Callable[[int], Fault]


@dataclass(slots=True)
class Signal:
    """A faulty reading's value is NaN, and its fault is kept by its time."""

    name: str
    times: Times
    values: Array
    faults: dict[int, Fault] = field(default_factory=dict)
    # How long a reading stays fresh. None for an instrument that is read by hand.
    stale_after: int | None = None

    def __len__(self) -> int:
        return len(self.times)

    def time_at(self, moment: int) -> int | None:
        """When the reading in force was taken."""
        count = self.times.searchsorted(moment, "right")
        return int(self.times[count - 1]) if count else None

    def value_at(self, moment: int) -> float | None:
        """The value in force, however old. None before the first reading, and at a faulty one."""
        count = self.times.searchsorted(moment, "right")
        if not count or math.isnan(self.values[count - 1]):
            return None
        return float(self.values[count - 1])

    def only(self, rows: Mask | slice) -> "Signal":
        return Signal(self.name, self.times[rows], self.values[rows], self.faults, self.stale_after)

    def between(self, start: int, end: int) -> "Signal":
        return self.only(slice(self.times.searchsorted(start), self.times.searchsorted(end, "right")))

    def good(self) -> "Signal":
        return self.only(~np.isnan(self.values)) if self.faults else self

    def column(self) -> Column:
        return self.times.tolist(), self.values.tolist()

    def within_range(self, limits: tuple[float, float]) -> "Signal":
        """With each reading outside the limits made a fault."""
        outside = (self.values < limits[0]) | (self.values > limits[1])
        if not np.count_nonzero(outside):
            return self
        flagged = zip(*self.only(outside).column(), strict=True)
        found = self.faults | {time: faults.out_of_range(value, limits) for time, value in flagged}
        return Signal(self.name, self.times, np.where(outside, np.nan, self.values), found, self.stale_after)

    def changes(self, now: int) -> Times:
        """The time of each reading, and each moment up to now at which the instrument became overdue."""
        if self.stale_after is None or not len(self) or now - self.times.item(0) <= self.stale_after:
            return self.times
        overdue = self.times + (self.stale_after + 1)
        next_heard = np.minimum(np.append(self.times[1:], now + 1), now + 1)
        return np.concatenate([self.times, overdue[overdue < next_heard]])

    def in_force(self, moments: Times, now: int) -> "InForce":
        """`moments` are in order. One that lies in the future counts as now, for a reading's age."""
        rows = self.times.searchsorted(moments, "right")
        read = np.concatenate((NO_TIME, self.times))[rows]
        last_values = np.concatenate((_NO_VALUE, self.values))[rows]
        if self.stale_after is None or (len(read) and min(moments.item(-1), now) - read.item(0) <= self.stale_after):
            return InForce(self, read, last_values, last_values)
        stale = np.minimum(moments, now) - read > self.stale_after
        return InForce(self, read, np.where(stale, np.nan, last_values), last_values)


class InForce(NamedTuple):
    """A signal's reading at each of some moments."""

    signal: Signal
    read: Times
    # NaN wherever there is a gap.
    values: Array
    # The same, but with a silent instrument's last value held.
    last_values: Array

    def gaps(self, *, awaited: Mask | bool = True) -> list[Gap]:
        """Where the instrument has no reading yet, is faulty, or is silent.

        Its own alert tells of these, except that one with no interval is never overdue for its first reading.
        So at the rows where that reading is `awaited`, the check tells people.
        """
        if not has_nan(self.values):
            return []
        missing = np.isnan(self.values)
        signal = self.signal
        unread = self.read == NEVER
        faulty = np.isnan(self.last_values) & ~unread
        return [
            Gap(unread & awaited, faults.no_reading(signal.name, unreported=signal.stale_after is None)),
            Gap(unread, faults.no_reading(signal.name, unreported=False)),
            Gap(faulty, lambda row: faults.faulty(signal.name, signal.faults[int(self.read[row])])),
            Gap(missing, lambda row: faults.silent(signal.name, int(self.read[row]))),
        ]
