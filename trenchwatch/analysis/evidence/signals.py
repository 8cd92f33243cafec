"""One quantity through time, as arrays, and the reading that is in force at each of many moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.evidence import faults
from trenchwatch.analysis.evidence.faults import Doubt, Fault
from trenchwatch.site.levels import OK
from trenchwatch.site.readings import Column
from trenchwatch.site.times import FOREVER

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


class Doubted(NamedTuple):
    """Some readings, by their times, and the doubt that they share."""

    times: Times
    doubt: Doubt


# Some rows of a judgement, and a doubt that they rest on.
RowDoubt = tuple[Mask, Doubt]


def doubts_at(doubts: list[Doubted], read: Times) -> list[RowDoubt]:
    return [(np.isin(read, times), doubt) for times, doubt in doubts]


class Patience(NamedTuple):
    """How long each of some readings stays fresh."""

    times: Times
    spans: Times


@dataclass(slots=True)
class Signal:
    """A faulty reading's value is NaN, and its fault is kept by its time."""

    name: str
    times: Times
    values: Array
    faults: dict[int, Fault] = field(default_factory=dict)
    # How long a reading stays fresh. None for an instrument that is read by hand.
    stale_after: int | None = None
    # Most come only once its evidence has been settled.
    doubts: list[Doubted] = field(default_factory=list)
    # By time: what each reading that was out of range gave.
    beyond: dict[int, float] = field(default_factory=dict)
    # Learnt, for want of `stale_after`.
    patience: Patience | None = None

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

    def as_of(self, times: Times) -> Array:
        """The same at many times, in an array of any shape. NaN stands for None."""
        return np.concatenate((_NO_VALUE, self.values))[self.times.searchsorted(times, "right")]

    def read_at(self, times: Times) -> Times:
        return np.concatenate((NO_TIME, self.times))[self.times.searchsorted(times, "right")]

    def only(self, rows: Mask | slice) -> "Signal":
        others = (self.faults, self.stale_after, self.doubts, self.beyond, self.patience)
        return Signal(self.name, self.times[rows], self.values[rows], *others)

    def fresh_for(self, read: Times) -> Times | int:
        """How long the readings at these times stay fresh."""
        if self.patience is None:
            return self.stale_after or FOREVER
        return np.append(FOREVER, self.patience.spans)[self.patience.times.searchsorted(read, "right")]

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
        beyond = dict(zip(*self.only(outside).column(), strict=True))
        found = self.faults | {time: faults.out_of_range(value, limits) for time, value in beyond.items()}
        return replace(self, values=np.where(outside, np.nan, self.values), faults=found, beyond=beyond)

    def led_by(self, earlier: "Signal") -> "Signal":
        """With the readings of another part of the same signal, where they come before its own."""
        lead = earlier.times < self.times[0] if len(self) else slice(None)
        times = np.concatenate((earlier.times[lead], self.times))
        return replace(self, times=times, values=np.concatenate((earlier.values[lead], self.values)))

    def _surely_fresh(self, age: int) -> bool:
        return self.patience is None and age <= (self.stale_after or FOREVER)

    def changes(self, now: int) -> Times:
        """The time of each reading, and each moment up to now at which the instrument became overdue."""
        if not len(self) or self._surely_fresh(now - self.times.item(0)):
            return self.times
        overdue = self.times + (self.fresh_for(self.times) + 1)
        next_heard = np.minimum(np.append(self.times[1:], now + 1), now + 1)
        return np.concatenate([self.times, overdue[overdue < next_heard]])

    def in_force(self, moments: Times, now: int) -> "InForce":
        """`moments` are in order. One that lies in the future counts as now, for a reading's age."""
        rows = self.times.searchsorted(moments, "right")
        read = np.concatenate((NO_TIME, self.times))[rows]
        last_values = np.concatenate((_NO_VALUE, self.values))[rows]
        if not len(read) or self._surely_fresh(min(moments.item(-1), now) - read.item(0)):
            return InForce(self, read, last_values, last_values)
        stale = np.minimum(moments, now) - read > self.fresh_for(read)
        return InForce(self, read, np.where(stale, np.nan, last_values), last_values)


class InForce(NamedTuple):
    """A signal's reading at each of some moments."""

    signal: Signal
    read: Times
    # NaN wherever there is a gap.
    values: Array
    # The same, but with a silent instrument's last value held.
    last_values: Array

    def doubts(self, *, raising: bool = True) -> list[RowDoubt]:
        """So that one doubt is one alert, it is `raising` for only one of the checks that rest on the reading."""
        found = doubts_at(self.signal.doubts, self.read)
        return found if raising else [(rows, doubt._replace(least=OK)) for rows, doubt in found]

    def gaps(self, *, awaited: Mask | bool = True, patience: int = faults.USUAL_PATIENCE) -> list[Gap]:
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
            Gap(
                unread & awaited,
                faults.no_reading(signal.name, unreported=signal.stale_after is None, patience=patience),
            ),
            Gap(unread, faults.no_reading(signal.name, unreported=False)),
            Gap(faulty, lambda row: faults.faulty(signal.name, signal.faults[int(self.read[row])])),
            Gap(missing, lambda row: faults.silent(signal.name, int(self.read[row]))),
        ]
