"""The safety factor against uplift: the weight of the ground over a confined aquifer, against its pressure."""

from functools import lru_cache
from typing import Any, NamedTuple

from trenchwatch.analysis import uplift as formulas
from trenchwatch.analysis.checks.advice import down, halt, up
from trenchwatch.analysis.checks.base.aquifer import AquiferCheck
from trenchwatch.analysis.checks.check import Lack
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.evidence.construction import Works
from trenchwatch.analysis.models.layered_heave import integral
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.solving import NO_DRIVING_FORCE, boundary
from trenchwatch.analysis.wording import factor_words
from trenchwatch.site.levels import OK, WATCH, Level
from trenchwatch.site.model import Site
from trenchwatch.site.vocabulary import CAST_WALLS
from trenchwatch.site.words import Words

_DRAW_DOWN = Words(
    "Lower the aquifer's head by {head:.1f} m to reach {target:g}.", "被圧水頭を{head:.1f}m下げると{target:g}を満たす。"
)
_BY_THE_SLAB = Words(
    "The base relies on its slab: see the improved base factor.", "底盤改良体で抵抗する。底盤改良体安全率を参照。"
)
_OR_BACKFILL = DepthAdvice(
    "Or keep the dig level at {depth:.1f} m.",
    "または掘削深さを{depth:.1f}mまでにする。",
    finished=Words("Or backfill to {depth:.1f} m deep.", "またはGL-{depth:.1f}mまで埋め戻す。"),
    paused=Words("Or backfill to {depth:.1f} m deep.", "またはGL-{depth:.1f}mまで埋め戻す。"),
    alone=Words(
        "The dig must be no deeper than {depth:.1f} m, unless the aquifer's head is lowered.",
        "被圧水頭を下げない限り掘削深さは{depth:.1f}mまで。",
    ),
)
_WEIGHT = Words(
    "Σγd = {terms} = {weight:.1f} kPa, down to the aquifer at {top:g} m",
    "Σγd = {terms} = {weight:.1f} kPa(深さ{top:g}mの被圧帯水層上面まで)",
)
_FACTOR = Words.as_given("F = {weight:.1f} / {pressure:.1f} = {factor}")
_NO_FRICTION = Words(
    "wall friction does not apply: the plug is under a third of the width",
    "抵抗土塊の厚さが掘削幅の1/3未満のため、壁面摩擦は考慮しない",
)
_WITH_FRICTION = Words(
    "with wall friction: ({weight:.1f}/1.1 + {terms}) / {pressure:.1f} = {factor}",
    "壁面摩擦を考慮: ({weight:.1f}/1.1 + {terms}) / {pressure:.1f} = {factor}",
)


class _Friction(NamedTuple):
    """f₁H₁ against the wall, and f₂H₂ below its toe."""

    wall_kn_per_m: float
    below_kn_per_m: float


class Uplift(AquiferCheck):
    name = "uplift"
    title = Words("Uplift safety factor", "盤ぶくれ安全率")
    digits = 3
    required = formulas.REQUIRED

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self._friction = lru_cache(maxsize=256)(self._work_out_friction)
        self._perimeter_per_m = 2 * (1 + self.section.aspect) / self.section.span_m
        if self.section.improved_base:
            # The slab is there because the weight alone is too little, and `improved_base` judges it.
            self.highest_default = WATCH

    def lacks(self) -> list[Lack]:
        if self.section.aquifer and self.aquifer.design_pressure_kpa is None:
            need = "aquifer.design_pressure_kpa, to be worked out before readings"
            return [*super().lacks(), Lack(self.subject, self.name, (need,))]
        return super().lacks()

    def factor(self, dig_m: float, pressure_kpa: float) -> float:
        ratio = self._friction_ratio(dig_m, pressure_kpa) if self.aquifer.use_friction else None
        if ratio is not None:
            return min(formulas.REQUIRED * ratio, NO_DRIVING_FORCE)
        return formulas.uplift_factor(self.weight_kpa(dig_m), pressure_kpa)

    def _friction_ratio(self, dig_m: float, pressure_kpa: float) -> float | None:
        friction = self._friction(dig_m)
        if friction is None:
            return None
        return formulas.friction_ratio(self.weight_kpa(dig_m), pressure_kpa, *friction, self._perimeter_per_m)

    def _work_out_friction(self, dig_m: float) -> _Friction | None:
        """None where the ground over the aquifer is too thin to count it."""
        top_m = self.aquifer.top_m
        if top_m - dig_m < self.section.span_m / 3:
            return None

        def at(depth_m: float) -> float:
            return self._friction_kpa(dig_m, depth_m)

        toe_m = min(max(self.section.wall.toe_m, dig_m), top_m)
        breaks = (*self.ground.tops, *(dig_m + step / 2 for step in range(int(2 * (top_m - dig_m)))))
        return _Friction(integral(at, dig_m, toe_m, breaks), integral(at, toe_m, top_m, breaks))

    def _friction_kpa(self, dig_m: float, depth_m: float) -> float:
        layer = self.ground.layer_at(depth_m)
        cohesion = self.ground.cohesion_kpa(depth_m)
        if not layer.is_clay or (layer.spt_n is not None and layer.spt_n <= 2):
            return 0.0
        if depth_m > self.section.wall.toe_m:
            effective = self.ground.weight_kpa(dig_m, depth_m) - self.site.water_unit_weight_kn_m3 * (depth_m - dig_m)
            return formulas.shear_below_toe(effective, layer.phi_deg, cohesion)
        if self.aquifer.wall_friction_kpa is not None:
            return self.aquifer.wall_friction_kpa
        return formulas.wall_friction(cohesion, layer.spt_n, self.section.wall.kind in CAST_WALLS)

    def explain(self, works: Works, pressure_kpa: float, level: Level) -> Finding:
        dig_m = works.dig_m
        details = self._details(dig_m, pressure_kpa)
        if level is OK:
            return Finding(details, [])
        if level is WATCH and self.section.improved_base:
            return Finding(details, [_BY_THE_SLAB])
        target = self.limits(works.stage).target(level)
        allowed_kpa = boundary(lambda trial: self.factor(dig_m, trial) > target, 1e-3, pressure_kpa) or 0
        details["drawdown_m"] = (pressure_kpa - allowed_kpa) / self.site.water_unit_weight_kn_m3
        advice = [*halt(level), _DRAW_DOWN.format(head=up(details["drawdown_m"]), target=target)]
        safe_dig_m = boundary(lambda trial: self.factor(trial, pressure_kpa) > target, 0, dig_m, 10)
        if safe_dig_m is not None:
            details["safe_dig_m"] = safe_dig_m
            advice.append(_OR_BACKFILL.format(depth=down(safe_dig_m)))
        return Finding(details, advice)

    def _details(self, dig_m: float, pressure_kpa: float) -> dict[str, Any]:
        top_m = self.aquifer.top_m
        weight = self.weight_kpa(dig_m)
        friction = self._friction(dig_m)
        ratio = self._friction_ratio(dig_m, pressure_kpa)
        by_weight = factor_words(formulas.uplift_factor(weight, pressure_kpa), self.digits)
        working = [
            _WEIGHT.format(terms=self.ground.weight_terms(dig_m, top_m), weight=weight, top=top_m),
            _FACTOR.format(weight=weight, pressure=pressure_kpa, factor=by_weight),
        ]
        if friction is None or ratio is None:
            working.append(_NO_FRICTION)
        else:
            terms = f"{self._perimeter_per_m:.4f} × ({friction.wall_kn_per_m:.1f}/6 + {friction.below_kn_per_m:.1f}/3)"
            factor = factor_words(ratio, self.digits)
            working.append(_WITH_FRICTION.format(weight=weight, terms=terms, pressure=pressure_kpa, factor=factor))
        return {
            "dig_m": dig_m,
            "weight_kpa": weight,
            "pressure_kpa": pressure_kpa,
            "sum": working,
            "method": "wall friction" if self.aquifer.use_friction and friction else "weight",
            "required": formulas.REQUIRED,
            "friction_ratio": ratio,
        }
