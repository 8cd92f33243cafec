"""Which panel of a trench is open, from the names that its cutter sends and the diary's marks."""

from bisect import bisect_right
from typing import NamedTuple

from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import FOREVER


class OpenPanel(NamedTuple):
    opening: Opening
    # The first time at which it is no longer open: it was concreted, or the cutter named another.
    closes: int


class Panels:
    def __init__(self, readings: Readings, trench: str, openings: list[Opening]) -> None:
        self.readings = readings
        self.cutter = readings.site.trenches[trench].cutter
        self.openings = openings

    def opened_by(self, time: int) -> int:
        """How many openings there have been."""
        return bisect_right(self.openings, time, key=lambda opening: opening.time)

    def concreted(self, opening: Opening) -> int | None:
        channel = f"concreted@{opening.panel}"
        if channel not in self.readings.channels(self.cutter):
            return None
        marks = self.readings.channel(self.cutter, channel, opening.time, FOREVER).between(opening.time, FOREVER)
        times = marks.times[marks.values != 0]
        return int(times[0]) if len(times) else None

    def panel(self, index: int) -> OpenPanel:
        opening = self.openings[index]
        moved_on = self.openings[index + 1].time if index + 1 < len(self.openings) else FOREVER
        return OpenPanel(opening, min(moved_on, self.concreted(opening) or FOREVER))

    def during(self, start: int, end: int) -> list[OpenPanel]:
        """Those that open from `start` to `end`, and the last one before."""
        first = max(self.opened_by(start - 1) - 1, 0)
        return [self.panel(index) for index in range(first, self.opened_by(end))]

    def open_at(self, time: int) -> Opening | None:
        panels = self.during(time, time)
        return panels[-1].opening if panels and time < panels[-1].closes else None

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


def open_panels(stretch: Stretch, trench: str) -> list[OpenPanel]:
    panels = Panels(stretch.readings, trench, stretch.ledgers.openings[trench])
    return panels.during(stretch.start, stretch.end)
