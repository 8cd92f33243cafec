"""Which times have readings that the engine has still to judge."""

import threading
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from trenchwatch.site.times import HOUR

# An instrument and one of its channels.
Source = tuple[str, str]


@dataclass
class Window:
    start: int
    end: int
    sources: set[Source]


def merged(windows: list[Window]) -> list[Window]:
    """In time order, with those that lie within an hour of each other made one."""
    found: list[Window] = []
    for window in sorted(windows, key=lambda window: window.start):
        if found and window.start <= found[-1].end + HOUR:
            found[-1].end = max(found[-1].end, window.end)
            found[-1].sources |= window.sources
        else:
            found.append(window)
    return found


def _windows(source: Source, times: list[int]) -> Iterator[Window]:
    """Cut at long gaps, so that one late reading does not bring all that lies between."""
    start = times[0]
    if times[-1] - start > HOUR:
        for before, after in pairwise(times):
            if after - before > HOUR:
                yield Window(start, before, {source})
                start = after
    yield Window(start, times[-1], {source})


class News:
    """Another thread may add to it while the engine works."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._live: list[Window] = []
        self._history: list[Window] = []
        self._spans: dict[str, tuple[int, int]] = {}

    def add(self, source: Source, times: list[int], live_from: int) -> None:
        """`times` are in order. Readings from before `live_from` are history, and alert nobody."""
        split = bisect_left(times, live_from)
        with self._lock:
            if split:
                self._history += _windows(source, times[:split])
                times = times[split:]
            if times:
                self._add_live(source, times)
                self._widen_span(source[0], times[0], times[-1])

    def _add_live(self, source: Source, times: list[int]) -> None:
        """Most readings follow on from the last, and need no window of their own."""
        last = self._live[-1] if self._live else None
        if last is None or times[0] < last.start or times[-1] > last.end + HOUR:
            self._live += _windows(source, times)
            return
        last.sources.add(source)
        if times[-1] > last.end:
            last.end = times[-1]

    def _widen_span(self, instrument: str, first: int, last: int) -> None:
        oldest, newest = self._spans.get(instrument) or (first, last)
        self._spans[instrument] = (first if first < oldest else oldest, last if last > newest else newest)

    def add_live(self, window: Window) -> None:
        with self._lock:
            self._live.append(window)

    @property
    def has_history(self) -> bool:
        return bool(self._history)

    def take_spans(self) -> dict[str, tuple[int, int]]:
        """By instrument, the oldest and newest live reading that has come since the last call."""
        with self._lock:
            taken = self._spans
            self._spans = {}
        return taken

    def take(self) -> tuple[list[Window], list[Window]]:
        """The live windows, and those of history."""
        with self._lock:
            taken = (self._live, self._history)
            self._live = []
            self._history = []
        return taken
