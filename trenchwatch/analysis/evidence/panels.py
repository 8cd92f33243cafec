"""Which panels of a trench are open, and which the cutter is in, from its names and the diary's marks."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.site.times import FOREVER


class PanelPass(NamedTuple):
    """The cutter's time in one panel."""

    opening: Opening
    # The first time at which the pass is over: the panel was concreted, or the cutter named another.
    closes: int


class OpenSpan(NamedTuple):
    """A panel stands open until that panel is concreted."""

    panel: str
    opened: int
    concreted: int


class Panels:
    def __init__(self, readings: Readings, trench: str, openings: list[Opening]) -> None:
        self.readings = readings
        self.trench = readings.site.trenches[trench]
        self.cutter = self.trench.cutter or ""
        self.openings = openings

    def opened_by(self, time: int) -> int:
        """How many openings there have been."""
        return bisect_right(self.openings, time, key=lambda opening: opening.time)

    def concretings(self) -> dict[str, list[int]]:
        """For each panel that has been marked concreted, the times in order."""
        found: dict[str, list[int]] = {}
        for panel, time in sorted(self._marks("concreted")):
            found.setdefault(panel, []).append(time)
        return found

    def _marks(self, kind: str) -> list[tuple[str, int]]:
        return [mark for name in (self.cutter, self.trench.slurry) if name for mark in self.readings.marks(name, kind)]

    def spans(self, concretings: dict[str, list[int]]) -> list[OpenSpan]:
        """Of every panel that the cutter has named or the diary has opened."""
        opened = [(opening.panel, opening.time) for opening in self.openings] + self._marks("opened")
        return [OpenSpan(panel, time, _first_from(concretings.get(panel, []), time)) for panel, time in opened]

    def panel(self, index: int, concretings: dict[str, list[int]] | None = None) -> PanelPass:
        opening = self.openings[index]
        marks = (self.concretings() if concretings is None else concretings).get(opening.panel, [])
        moved_on = self.openings[index + 1].time if index + 1 < len(self.openings) else FOREVER
        return PanelPass(opening, min(moved_on, _first_from(marks, opening.time)))

    def during(self, start: int, end: int, concretings: dict[str, list[int]]) -> list[PanelPass]:
        """The passes that begin from `start` to `end`, and the last one before."""
        first = max(self.opened_by(start - 1) - 1, 0)
        return [self.panel(index, concretings) for index in range(first, self.opened_by(end))]

    def take_in(self, start: int, end: int) -> list[Opening]:
        """Note the panels that are named from `start` to `end`, and return the openings that are new."""
        times, names = self.readings.texts(self.cutter, "panel", start, end)
        named = dict(zip(times, names, strict=True))
        # The next name after this stretch may have become, or ceased to be, a change of panel.
        last = self.readings.first(self.cutter, "panel", end + 1) or end
        if last > end:
            named.update(zip(*self.readings.texts(self.cutter, "panel", last, last), strict=True))
        count = self.opened_by(start - 1)
        if count and count == self.opened_by(last) and set(named.values()) <= {self.openings[count - 1].panel}:
            return []
        # A name opens a panel if it differs from the one before. Where retention dropped that, an opening stands in.
        kept = [one for one in self.openings if one.frozen or not start <= one.time <= last]
        named.update((one.time, one.panel) for one in kept)
        known = {one.time: one for one in self.openings}
        found = {one.time: one for one in kept}
        previous = None
        for time, name in sorted(named.items()):
            if start <= time <= last and name != previous:
                same = known.get(time)
                found[time] = same if same and same.panel == name else Opening(time, name)
            previous = name
        self.openings[:] = [found[time] for time in sorted(found)]
        return [opening for opening in self.openings if opening is not known.get(opening.time)]


def _first_from(times: list[int], start: int) -> int:
    index = bisect_left(times, start)
    return times[index] if index < len(times) else FOREVER
