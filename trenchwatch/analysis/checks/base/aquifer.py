"""What the checks against a confined aquifer share: its pressure, from a piezometer or from the design."""

from functools import partial

import numpy as np

from trenchwatch.analysis.checks.check import Margin, missing
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.construction import Works, planned_works
from trenchwatch.analysis.evidence.quiet_pressure import dry_fault, reads_dry
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, row_by_row
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.site.levels import Level
from trenchwatch.site.works import Aquifer


class AquiferCheck(SectionCheck):
    """It states `factor` and `explain`, for a dig level and a pressure at the aquifer's top."""

    falling = True

    def factor(self, dig_m: float, pressure_kpa: float) -> float:
        raise NotImplementedError

    def explain(self, works: Works, pressure_kpa: float, level: Level) -> Finding:
        raise NotImplementedError

    @property
    def aquifer(self) -> Aquifer:
        assert self.section.aquifer
        return self.section.aquifer

    def needs(self) -> list[str]:
        needs = missing(dig_level=self.section.dig_level, aquifer=self.section.aquifer)
        return needs + missing(aquifer__piezometer=self.aquifer.piezometer) if self.section.aquifer else needs

    def own_instruments(self) -> list[str | None]:
        return [self.aquifer.piezometer]

    def weight_kpa(self, dig_m: float) -> float:
        """Of the ground between the base and the aquifer."""
        return self.ground.weight_kpa(dig_m, self.aquifer.top_m)

    def judge(self, stretch: Stretch) -> Judgement:
        piezometer = self.aquifer.piezometer or ""
        signal = stretch.quantity(piezometer)
        moments, works = self.follow_works(stretch, signal.changes(stretch.now))
        at_tip = signal.in_force(moments, stretch.now)
        tip_m = self.site.instruments[piezometer].depth_m or 0
        water = self.site.water_unit_weight_kn_m3
        at_top = at_tip.values - water * (tip_m - self.aquifer.top_m)
        found = Judgement(
            self,
            moments,
            row_by_row(self.factor, works.dig.values, at_top),
            self.limits_by_stage(works),
            lambda row, level: self.explain(works.of(row), at_top.item(row), level),
            read=np.maximum(at_tip.read, works.dig.read),
            basis=at_tip.read,
        )
        found.lacking(works.dig_gaps)
        found.lacking(at_tip.gaps(awaited=works.digging))
        dry = reads_dry(at_tip.values, self.ground.hydrostatic_kpa(tip_m, water))
        found.unknown(dry, lambda row: dry_fault(piezometer, at_tip.values.item(row)))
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
