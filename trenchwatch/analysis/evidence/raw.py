"""Stored readings, less the spans that the site file excludes."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from trenchwatch.analysis.evidence.signals import Signal, as_times
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Column, History


class RawReadings:
    def __init__(self, site: Site, history: History, zeros: Mapping[str, int]) -> None:
        self.site = site
        # For an instrument with no `zero_time`: nothing from before this can become its zero.
        self.zeros = zeros
        self.history = history
        self.excluded = {
            name: sorted((site.ms(span.start), site.ms(span.end)) for span in instrument.exclude)
            for name, instrument in site.instruments.items()
        }

    def column(self, name: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Column:
        """From `start` to `end`, with the reading in force just before, and at each time in `also`."""
        spans = self.excluded[name]
        wanted = [start - 1, *also]
        times, values = self.history.read(name, channel, start, end, wanted)
        # Where the reading in force is excluded, the one before its span takes its place.
        for first, last in reversed(spans):
            inside = times[bisect_left(times, first) : bisect_right(times, last)]
            if inside and (inside[0] < start or inside[-1] > end):
                wanted.append(first - 1)
                times, values = self.history.read(name, channel, start, end, wanted)
        for first, last in spans:
            gone = slice(bisect_left(times, first), bisect_right(times, last))
            del times[gone]
            del values[gone]
        return times, values

    def signal(self, name: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """The same, for a channel of numbers."""
        times, values = self.column(name, channel, start, end, also)
        return Signal(name, as_times(times), np.array(values, np.float64))

    def marks(self, name: str, kind: str) -> list[tuple[str, int]]:
        spans = self.excluded[name]
        marks = self.history.marks(name, kind)
        return [(mark, time) for mark, time in marks if not any(first <= time <= last for first, last in spans)]

    def first(self, name: str, channel: str, start: int) -> int | None:
        """The time of the first reading from `start` on."""
        time = self.history.first(name, channel, start)
        for first, last in self.excluded[name]:
            if time is not None and first <= time <= last:
                time = self.history.first(name, channel, last + 1)
        return time
