"""What the checks of a section share: its stages, and how far its works have got."""

from collections.abc import Callable
from typing import Self

import numpy as np

from trenchwatch.analysis.checks.check import Check, Margin, missing
from trenchwatch.analysis.evidence.construction import Construction, Works, WorksInForce
from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.analysis.evidence.signals import InForce, Rows, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.limits import Scope, Trigger
from trenchwatch.site.model import Site

Outcome = Margin | Resting | Fault


class SectionCheck(Check):
    scope = Scope.SECTION

    def __init__(self, site: Site, place: str, part: str | None = None) -> None:
        super().__init__(site, place, part)
        self.section = site.sections[place]
        self.ground = site.ground[self.section.ground]

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.sections]

    def own_instruments(self) -> list[str | None]:
        """Those that it reads, beside its section's `stage_instruments`."""
        return []

    def instruments(self) -> set[str]:
        return self.section.stage_instruments | {name for name in self.own_instruments() if name}

    def digs(self) -> tuple[str, ...]:
        return (self.place,)

    def stages(self) -> range:
        return range(len(self.section.stages))

    def triggers(self, stage: int) -> list[Trigger]:
        return self.section.triggers_of(self.name, stage)

    def follow_works(self, stretch: Stretch, *changes: Times) -> tuple[Times, WorksInForce]:
        """The moments to judge, given when its own readings changed, and the works at each."""
        construction = stretch.once(Construction, self.place)
        moments = stretch.moments(construction.changes, *changes)
        return moments, construction.at(moments)

    def rests_on_the_dig(self, found: Judgement, stretch: Stretch, works: WorksInForce) -> None:
        found.lacking(works.dig_gaps)
        found.rests_on(stretch.once(Construction, self.place).doubts(works, found.moments))

    def limits_by_stage(self, works: WorksInForce) -> RowLimits:
        return RowLimits([self.limits(stage) for stage in self.stages()], works.stages)

    def lowest_strut_m(self, dig_m: float, struts: tuple[str, ...]) -> float | None:
        depths = [self.section.struts[label].depth_m for label in struts]
        return max((depth for depth in depths if depth <= dig_m), default=None)


class ByState:
    """What a check makes of each distinct state, and `which` of them holds at each moment."""

    def __init__(self, check: Check, outcomes: list[Outcome], stages: list[int], which: Rows) -> None:
        self._check = check
        self._outcomes = outcomes
        self._which = which
        self._margins = {number: outcome for number, outcome in enumerate(outcomes) if isinstance(outcome, Margin)}
        self._limits = [check.limits(stage) for stage in stages]

    def judgement(self, moments: Times, read: Times, basis: InForce | None = None) -> Judgement:
        """With the values alone. Say what the moments lack, and then call `settle`."""
        values = np.full(len(self._outcomes), np.nan)
        for number, margin in self._margins.items():
            values[number] = margin.value
            self._limits[number] = margin.limits
        limits = RowLimits(self._limits, self._which)
        return Judgement(self._check, moments, values[self._which], limits, self._explain, read=read, basis=basis)

    def _explain(self, row: int, level: Level) -> Finding:
        return self._margins[self._which.item(row)].explain(level)

    def settle(self, found: Judgement) -> None:
        for number, outcome in enumerate(self._outcomes):
            if isinstance(outcome, Resting):
                found.resting(self._which == number, outcome)
            elif isinstance(outcome, Fault):
                found.unknown(self._which == number, outcome)
            elif outcome.value is None:
                found.without_value(self._which == number, outcome.least)
            elif outcome.least > OK:
                found.at_least(self._which == number, outcome.least)


class WorksCheck(SectionCheck):
    """A check that depends on the works alone. It states `assess`, which is asked once for each state of them."""

    sampled = False

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level)

    def assess(self, works: Works) -> Outcome:
        raise NotImplementedError

    def judge(self, stretch: Stretch) -> Judgement:
        return self.judge_each_state(stretch, self.assess)

    def judge_each_state(
        self, stretch: Stretch, assess: Callable[[Works], Outcome], read: int | None = None
    ) -> Judgement:
        """`read` is the time of the latest reading behind every result, if that is not the works' own."""
        moments, works = self.follow_works(stretch)
        outcomes = [assess(state) for state in works.states]
        by_state = ByState(self, outcomes, [state.stage for state in works.states], works.which)
        found = by_state.judgement(moments, moments if read is None else np.full(len(moments), read))
        self.rests_on_the_dig(found, stretch, works)
        by_state.settle(found)
        return found
