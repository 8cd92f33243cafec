"""What the checks of a section share: its stages, and how far its works have got."""

from collections.abc import Callable
from typing import Self

import numpy as np

from trenchwatch.analysis.checks.check import Check, Margin, missing
from trenchwatch.analysis.evidence.construction import Construction, Works, WorksInForce
from trenchwatch.analysis.evidence.faults import Fault
from trenchwatch.analysis.evidence.signals import Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import OK
from trenchwatch.site.limits import Scope, Trigger
from trenchwatch.site.model import Site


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


class WorksCheck(SectionCheck):
    """A check that depends on the works alone. It states `assess`, which is asked once for each state of them."""

    sampled = False

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level)

    def assess(self, works: Works) -> Margin | Resting | Fault:
        raise NotImplementedError

    def judge(self, stretch: Stretch) -> Judgement:
        return self.judge_each_state(stretch, self.assess)

    def judge_each_state(
        self, stretch: Stretch, assess: Callable[[Works], Margin | Resting | Fault], read: int | None = None
    ) -> Judgement:
        """`read` is the time of the latest reading behind every result, if that is not the works' own."""
        moments, works = self.follow_works(stretch)
        outcomes = [assess(state) for state in works.states]
        margins = {number: outcome for number, outcome in enumerate(outcomes) if isinstance(outcome, Margin)}
        values = np.full(len(outcomes), np.nan)
        limits = [self.limits(state.stage) for state in works.states]
        for number, margin in margins.items():
            values[number] = margin.value
            limits[number] = margin.limits
        found = Judgement(
            self,
            moments,
            values[works.which],
            RowLimits(limits, works.which),
            lambda row, level: margins[works.which.item(row)].explain(level),
            read=moments if read is None else np.full(len(moments), read),
        )
        self.rests_on_the_dig(found, stretch, works)
        for number, outcome in enumerate(outcomes):
            rows = works.which == number
            if isinstance(outcome, Resting):
                found.resting(rows, outcome)
            elif isinstance(outcome, Fault):
                found.unknown(rows, outcome)
            elif outcome.value is None:
                found.without_value(rows, outcome.least)
            else:
                found.at_least(rows & (outcome.least > OK), outcome.least)
        return found
