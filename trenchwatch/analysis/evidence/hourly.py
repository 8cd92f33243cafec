"""An instrument's reading on each hour, kept in memory, since what it has held is asked for at every step."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.signals import Array, Signal, Times, as_times
from trenchwatch.site.times import DAY, HOUR

LONGEST = 1000 * DAY


class Hourly(NamedTuple):
    hours: Times
    # For each hour: when the reading in force was taken, and its value. NaN where it was faulty.
    read: Times
    values: Array

    def between(self, start: int, end: int) -> "Hourly":
        rows = slice(self.hours.searchsorted(start), self.hours.searchsorted(end, "right"))
        return Hourly(self.hours[rows], self.read[rows], self.values[rows])


_EMPTY = Hourly(as_times([]), as_times([]), np.zeros(0))


class HourlyRecords:
    """It holds nothing that cannot be read again, so a late reading simply makes it forget."""

    def __init__(
        self, quantity: Callable[[str, int, int, Sequence[int]], Signal], first_reading: Callable[[str], int | None]
    ) -> None:
        self._quantity = quantity
        self._first_reading = first_reading
        self._kept: dict[str, Hourly] = {}
        # A page that explains a result asks from its own thread.
        self._lock = threading.Lock()

    def forget(self, name: str, start: int) -> None:
        with self._lock:
            kept = self._kept.get(name)
            if kept is not None and len(kept.hours) and kept.hours[-1] >= start:
                self._kept[name] = kept.between(0, start - 1)

    def up_to(self, name: str, end: int) -> Hourly:
        """From the instrument's first reading. `end` is the time of one of its readings."""
        with self._lock:
            return self._extended(name, end)

    def _extended(self, name: str, end: int) -> Hourly:
        kept = self._kept.get(name, _EMPTY)
        start = kept.hours.item(-1) + 1 if len(kept.hours) else self._first_reading(name) or end + 1
        first_hour = -(-max(start, end - LONGEST) // HOUR) * HOUR
        if first_hour > end:
            return kept.between(0, end)
        hours = np.arange(first_hour, end + 1, HOUR)
        found = self._quantity(name, end, end, hours.tolist()).in_force(hours, 0)
        added = (hours, found.read, found.last_values)
        self._kept[name] = Hourly(*(np.concatenate(pair) for pair in zip(kept, added, strict=True)))
        return self._kept[name]
