"""The newest values, which the disk holds only in the queue.

To add one value to a series rewrites a page of 4 kB. So values are committed to the queue, side by side, and filed
in their series many at a time. Until then each process reads them from memory, which it fills from the queue.
"""

import sqlite3
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import msgspec

from trenchwatch.site.readings import Column, SeriesKey

Columns = list[tuple[SeriesKey, list[int], list[Any]]]
decode_columns = msgspec.msgpack.Decoder(Columns).decode
# One statement, so that the mark and the entries are of the same moment.
_NEWS = """SELECT filed.through, seq, time, waits, iif(waits, body, NULL) FROM filed
    LEFT JOIN queue ON seq > max(filed.through, iif(filed.through = ?1, ?2, 0)) ORDER BY seq"""


class Waits(IntEnum):
    """What an entry of the queue holds that is not yet filed. The journal keeps these numbers."""

    NOTHING = 0
    READINGS = 1
    RESULTS = 2


class Tail(NamedTuple):
    """The end of one series, in order. All that is filed is earlier.

    Other threads read it while it grows, so `values` may be longer than `times` for a moment.
    """

    times: list[int]
    values: list[Any]

    def rows(self, start: int, end: int) -> range:
        return range(bisect_left(self.times, start), bisect_right(self.times, end))

    def between(self, start: int, end: int) -> Column:
        rows = self.rows(start, end)
        return self.times[rows.start : rows.stop], self.values[rows.start : rows.stop]

    def read(self, start: int, end: int, also: Iterable[int]) -> Column:
        """With the value in force at each time in `also`."""
        rows = self.rows(start, end)
        in_force = {bisect_right(self.times, time) - 1 for time in also} - {-1}
        if in_force == {rows.start - 1} and rows.start <= rows.stop:
            rows = range(rows.start - 1, rows.stop)
        elif in_force:
            chosen = sorted(in_force.union(rows))
            return [self.times[row] for row in chosen], [self.values[row] for row in chosen]
        return self.times[rows.start : rows.stop], self.values[rows.start : rows.stop]

    def numbers(self, start: int, end: int) -> list[tuple[int, float]]:
        pairs = zip(*self.between(start, end), strict=True)
        return [(time, value) for time, value in pairs if not isinstance(value, str)]


Tails = dict[SeriesKey, Tail]


class Unfiled:
    """It changes only by following what is committed, so it never holds what a failed commit took back."""

    def __init__(self, query: Callable[[str, Sequence[Any]], list[sqlite3.Row]]) -> None:
        self._query = query
        self._lock = threading.Lock()
        self.readings: Tails = {}
        self.results: Tails = {}
        self.count = 0
        # When the oldest of them was queued.
        self.since: int | None = None
        # The last entry of the queue that has been filed, and the last that is in memory.
        self.filed = 0
        self.seen = 0

    def tails(self, derived: bool) -> Tails:
        return self.results if derived else self.readings

    def catch_up(self) -> None:
        """With this process's commits, and any other's."""
        with self._lock:
            rows = self._query(_NEWS, (self.filed, self.seen))
            readings, results = self.readings, self.results
            if rows[0]["through"] != self.filed:
                readings, results = {}, {}
                self.filed = self.seen = rows[0]["through"]
                self.count = 0
                self.since = None
            for _, seq, queued, waits, body in rows:
                if waits:
                    self.count += _add(results if waits == Waits.RESULTS else readings, decode_columns(body))
                    self.since = queued if self.since is None else self.since
                self.seen = seq or self.seen
            self.readings, self.results = readings, results


def _add(tails: Tails, columns: Columns) -> int:
    """A value for a time that has one takes its place, as a result that is worked out again does."""
    count = 0
    for key, times, values in columns:
        count += len(times)
        tail = tails.get(key)
        if tail is None:
            tails[key] = Tail(times, values)
        elif times[0] > tail.times[-1]:
            tail.values.extend(values)
            tail.times.extend(times)
        else:
            tails[key] = _mixed(tail, times, values)
    return count


def _mixed(tail: Tail, times: list[int], values: list[Any]) -> Tail:
    """A new tail, since a reader may be part way through the old."""
    kept = bisect_left(tail.times, times[0])
    later = dict(zip(tail.times[kept:], tail.values[kept:], strict=True))
    later.update(zip(times, values, strict=True))
    order = sorted(later)
    return Tail(tail.times[:kept] + order, tail.values[:kept] + [later[time] for time in order])
