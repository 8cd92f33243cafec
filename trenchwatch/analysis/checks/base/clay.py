"""What the two checks against heave in clay share: their needs, and advice on how deep to dig."""

from collections.abc import Callable
from typing import Any

from trenchwatch.analysis.checks.advice import DIG_NO_DEEPER, down, halt
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.section import WorksCheck
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.evidence.construction import Works, planned_works
from trenchwatch.analysis.evidence.faults import Fault, no_answer
from trenchwatch.analysis.models.layered_heave import Pit
from trenchwatch.analysis.results import Result
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.verdict import REVIEW, Resting
from trenchwatch.site.levels import OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.words import Words

NO_CLAY = Words("there is no clay under the base", "掘削底面の下に粘土層がない")
_SAFE_DIG = DepthAdvice(
    "The deepest safe dig is {depth:.1f} m; backfill to it, or strengthen the base.",
    "安全な掘削深さは{depth:.1f}mまで。埋め戻すか底盤を補強する。",
    finished=Words(
        "Backfill to {depth:.1f} m deep, or strengthen the base.", "GL-{depth:.1f}mまで埋め戻すか底盤を補強する。"
    ),
)
_BELOW_THE_LOG = Words(
    "the dig at {depth:g} m is below the last layer of {log}", "掘削深さ{depth:g}mが{log}の最下層より深い"
)


class ClayCheck(WorksCheck):
    own_chart = False

    def margin(self, works: Works) -> Margin | Resting:
        raise NotImplementedError

    def _has_clay(self) -> bool:
        return any(layer.is_clay for layer in self.ground.layers)

    def needs(self) -> list[str]:
        return super().needs() if self._has_clay() else [*super().needs(), "a clay layer"]

    def assess(self, works: Works) -> Margin | Resting | Fault:
        if works.dig_m >= self.ground.bottom_m:
            return no_answer(_BELOW_THE_LOG, unreported=True, depth=works.dig_m, log=self.section.ground)
        return self.margin(works)

    def planned(self) -> dict[int, Result]:
        stages = planned_works(self.section) if self._has_clay() else []
        return {works.stage + 1: self.planned_result(self.assess(works), self.limits(works.stage)) for works in stages}

    def pit(self, dig_m: float, struts: tuple[str, ...] = ()) -> Pit:
        lowest = self.lowest_strut_m(dig_m, struts)
        return Pit(self.ground, self.section, dig_m, lowest, self.site.water_unit_weight_kn_m3)

    def dig_advice(
        self, level: Level, dig_m: float, limits: Limits, level_at: Callable[[float], Level], details: dict[str, Any]
    ) -> list[Words]:
        """At `watch`, how much deeper the dig may go. Past that, how far to backfill. The depth joins the details."""
        if level is OK:
            return []
        deepest = min(self.section.wall.toe_m, self.ground.bottom_m) - 0.01
        to_avoid = WARNING if level is WATCH or WARNING in limits.values else level
        start, end = (dig_m, max(deepest, dig_m)) if level is WATCH else (0, dig_m)
        depth = boundary(lambda trial_m: level_at(trial_m) < to_avoid, start, end, 20)
        if depth is None or depth >= deepest or to_avoid not in limits.values:
            return [*halt(level), REVIEW]
        details["safe_dig_m"] = depth
        words = DIG_NO_DEEPER if level is WATCH else _SAFE_DIG
        return [*halt(level), words.format(depth=down(depth))]
