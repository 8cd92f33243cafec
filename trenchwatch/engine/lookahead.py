"""An analysis that judges a whole stretch of a recording in one go, and hands it out as the clock reaches it.

That gives what step-by-step analysis would, since no check's level at a moment depends on a later reading.
"""

from bisect import bisect_right
from collections.abc import Iterator

from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.site_analysis import SiteAnalysis

# How often the service takes stock, unless it is started with another --interval.
TICK = 5000


def next_tick(time: int) -> int:
    """The first periodic run at or after a time."""
    return -(-time // TICK) * TICK


class LookAheadAnalysis(SiteAnalysis):
    def look_ahead(self, start: int, end: int) -> None:
        """The engine must then ask only of times from `start` to `end`."""
        everything = set(self.site.instruments)
        self._ahead = self.stretch(start, end, end)
        super().find_panels(start, end, everything)
        super().take_in(self._ahead, everything)
        self._judgements = super().judge_all(self._ahead)
        stops: set[int] = set()
        for judgement in self._judgements:
            for row in judgement.turns(self.site.alerts.deadband_percent, range(len(judgement.moments))):
                moment = judgement.moments.item(row)
                stops.add(moment if judgement.is_at_a_reading(row) else next_tick(moment))
        self._stops = sorted(stops)

    def next_change(self, now: int) -> int | None:
        """When the service would next see a check stand otherwise: at the reading, or else at its next run."""
        passed = bisect_right(self._stops, now)
        return self._stops[passed] if passed < len(self._stops) else None

    def parts(self, start: int, end: int, now: int) -> Iterator[Stretch]:
        yield self._ahead.within(start, end, now)

    def find_panels(self, start: int, end: int, instruments: set[str]) -> int:
        return end

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        return stretch.end

    def judge_readings(self, stretch: Stretch, instruments: set[str]) -> list[Judgement]:
        return [judgement for judgement in self._judgements if not judgement.check.only_as_it_stands]

    def judge_all(self, stretch: Stretch) -> list[Judgement]:
        return self._judgements
