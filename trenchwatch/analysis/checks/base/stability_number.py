"""Peck's N_b: the weight of the soil dug out, over the strength of the clay under the base."""

from functools import partial
from typing import Any

from trenchwatch.analysis.checks.base.clay import NO_CLAY, ClayCheck
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.dig_advice import DigAdvice
from trenchwatch.analysis.evidence.construction import Works
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, WARNING, Level
from trenchwatch.site.words import Words

_EXPECT_MOVEMENT = DigAdvice(
    "The clay under the base is yielding: expect faster wall movement, and keep to the plan's depths and struts.",
    "底面下の粘土が降伏し壁の変位が速まる。計画の掘削深さと切梁を守る。",
    finished=Words(
        "The clay under the base is yielding: expect the wall to keep moving, and take no strut out early.",
        "底面下の粘土が降伏し壁の変位が続く。切梁を計画より早く撤去しない。",
    ),
)
_STRENGTH = Words(
    "c = {strength:.2f} kPa, the mean of the clay from {top:g} to {bottom:g} m",
    "c = {strength:.2f} kPa(深さ{top:g}〜{bottom:g}mの粘土の平均)",
)


class StabilityNumber(ClayCheck):
    name = "stability_number"
    title = Words("Stability number", "安定数")
    defaults = (2.6, 3.14, 4)
    # It is an index of movement. Failure is for `heave` to judge.
    highest_default = WARNING

    def margin(self, works: Works) -> Margin | Resting:
        pit = self.pit(works.dig_m)
        clay = pit.clay_strength()
        if clay is None:
            return Resting(NO_CLAY, 0.0)
        return Margin(pit.stability_number(), self.limits(works.stage), partial(self._explain, works, *clay))

    def _explain(self, works: Works, strength_kpa: float, down_to_m: float, level: Level) -> Finding:
        pit = self.pit(works.dig_m)
        number = pit.stability_number()
        factor = self.section.strength_factor
        details: dict[str, Any] = {
            "dig_m": works.dig_m,
            "overburden_kpa": pit.overburden_kpa,
            "strength_kpa": strength_kpa,
            "strength_factor": factor,
            "full_strength": number * factor,
            "sum": [
                f"Σγh = {self.ground.weight_terms(0, works.dig_m)} = {pit.overburden_kpa:.2f} kPa",
                _STRENGTH.format(strength=strength_kpa, top=works.dig_m, bottom=down_to_m),
                f"N_b = {pit.overburden_kpa:.2f} / ({factor:g} × {strength_kpa:.2f}) = {self.show(number)}",
            ],
        }
        limits = self.limits(works.stage)

        def level_at(dig_m: float) -> Level:
            return limits.level(self.pit(dig_m).stability_number())

        advice = self.dig_advice(level, works.dig_m, limits, level_at, details)
        is_an_index = level is WARNING and WARNING in limits.defaults and ALARM not in limits.values
        return Finding(details, [_EXPECT_MOVEMENT] if is_an_index else advice)
