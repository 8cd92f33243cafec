"""What the checks against a confined aquifer share: its pressure, from a piezometer or from the design."""

from functools import partial

import numpy as np

from trenchwatch.analysis.checks.check import Margin, missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.construction import Works, WorksInForce, planned_works
from trenchwatch.analysis.evidence.faults import Doubt, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import Array, InForce, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, row_by_row
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.site.levels import ALARM, Level
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words
from trenchwatch.site.works import Aquifer

_NO_PIEZOMETER = Words(
    "This is at the design pressure, since the aquifer has no piezometer", "間隙水圧計がないため設計水圧で判定"
)
_BY_DESIGN = Doubt(weakness(Evidence.DECLARED, _NO_PIEZOMETER))


class AquiferCheck(SectionCheck):
    """It states `factor` and `explain`, for a dig level and a pressure at the aquifer's top."""

    falling = True
    much_worse = 0.1

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.sampled = bool(self.section.aquifer and self.aquifer.piezometer)

    def factor(self, dig_m: float, pressure_kpa: float) -> float:
        raise NotImplementedError

    def explain(self, works: Works, pressure_kpa: float, level: Level) -> Finding:
        raise NotImplementedError

    @property
    def aquifer(self) -> Aquifer:
        assert self.section.aquifer
        return self.section.aquifer

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level, aquifer=self.section.aquifer)

    def own_instruments(self) -> list[str | None]:
        return [self.aquifer.piezometer]

    def weight_kpa(self, dig_m: float) -> float:
        """Of the ground between the base and the aquifer."""
        return self.ground.weight_kpa(dig_m, self.aquifer.top_m)

    def judge(self, stretch: Stretch) -> Judgement:
        piezometer = self.aquifer.piezometer
        if piezometer is None:
            return self._judge_as_designed(stretch)
        signal = settled(stretch, piezometer)
        moments, works = self.follow_works(stretch, signal.changes(stretch.now))
        at_tip = signal.in_force(moments, stretch.now)
        tip_m = self.site.instruments[piezometer].depth_m or 0
        at_top = at_tip.values - self.site.water_unit_weight_kn_m3 * (tip_m - self.aquifer.top_m)
        found = self._judged(stretch, moments, works, at_top, at_tip)
        found.lacking(at_tip.gaps(awaited=works.digging))
        found.rests_on(at_tip.doubts())
        # A gauge that is dying falls through the safe values on its way to nothing.
        last = signal.read_at(at_tip.read - 1)
        before_kpa, earlier_kpa = signal.as_of(last), signal.as_of(last - 1)
        plunging = (at_tip.values < 0.95 * before_kpa) & (before_kpa < 0.95 * earlier_kpa)
        found.not_easing_below(plunging * ALARM.value)
        return found

    def _judge_as_designed(self, stretch: Stretch) -> Judgement:
        moments, works = self.follow_works(stretch)
        design_kpa = np.full(len(moments), self.aquifer.design_pressure_kpa)
        found = self._judged(stretch, moments, works, design_kpa, None)
        found.rests_on([(np.ones(len(moments), bool), _BY_DESIGN)])
        return found

    def _judged(
        self, stretch: Stretch, moments: Times, works: WorksInForce, at_top: Array, basis: InForce | None
    ) -> Judgement:
        found = Judgement(
            self,
            moments,
            row_by_row(self.factor, works.dig.values, at_top),
            self.limits_by_stage(works),
            lambda row, level: self.explain(works.of(row), at_top.item(row), level),
            read=moments if basis is None else np.maximum(basis.read, works.dig.read),
            basis=basis,
        )
        self.rests_on_the_dig(found, stretch, works)
        return found

    def planned(self) -> dict[int, Result]:
        pressure = self.aquifer.design_pressure_kpa if self.section.aquifer else None
        if pressure is None:
            return {}
        results = {}
        for works in planned_works(self.section):
            limits = self.limits(works.stage)
            margin = Margin(self.factor(works.dig_m, pressure), limits, partial(self.explain, works, pressure))
            results[works.stage + 1] = self.planned_result(margin, limits)
        return results
