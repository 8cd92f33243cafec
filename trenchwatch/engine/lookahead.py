"""An analysis that judges a whole stretch of a recording in one go, and hands it out as the clock reaches it.

That gives what step-by-step analysis would, since no check's level at a moment depends on a later reading.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.site_analysis import SiteAnalysis


class LookAheadAnalysis(SiteAnalysis):
    def look_ahead(self, start: int, end: int) -> None:
        """The engine must then ask only of times from `start` to `end`."""
        everything = set(self.site.instruments)
        self._ahead = self.stretch(start, end, end)
        super().find_panels(start, end, everything)
        super().take_in(self._ahead, everything)
        self._judgements = super().judge_all(self._ahead)
        changes: set[int] = set()
        for judgement in self._judgements:
            rows = judgement.turns(self.site.alerts.deadband_percent, range(len(judgement.moments)))
            changes.update(judgement.moments[rows].tolist())
        self._changes = sorted(changes)

    def next_change(self, now: int) -> int | None:
        """When some check next stands otherwise."""
        passed = bisect_right(self._changes, now)
        return self._changes[passed] if passed < len(self._changes) else None

    def parts(self, start: int, end: int, now: int) -> Iterator[Stretch]:
        yield self._ahead.within(start, end, now)

    def find_panels(self, start: int, end: int, instruments: set[str]) -> int:
        return end

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        return stretch.end

    def judge_readings(self, stretch: Stretch, instruments: set[str]) -> list[Judgement]:
        return [judgement for judgement in self._judgements if not judgement.check.only_as_it_stands]

    def judge_all(self, stretch: Stretch, made: Sequence[Judgement] = ()) -> list[Judgement]:
        return self._judgements
