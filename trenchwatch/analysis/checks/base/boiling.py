"""The safety factor against boiling: water that flows under the wall, and lifts the sand in front of it."""

from functools import cached_property
from typing import Any

from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.checks.check import Lack
from trenchwatch.analysis.models import pit_seepage
from trenchwatch.analysis.models.wall_balance import Cut
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.words import Words
from trenchwatch.site.works import Aquifer

_SEALED = Resting("the wall ends in clay, which cuts off the flow")
_NO_FLOW = Resting("no groundwater flows up to the base")
_UPLIFTS = Resting("clay lies between the base and the aquifer, so uplift judges it")


def _is_dry(cut: Cut) -> bool:
    is_pumped_below_the_toe = cut.inside_m > cut.dig_m and cut.inside_m >= cut.toe_m - 0.005
    return cut.head_m < 0.01 or is_pumped_below_the_toe


class Boiling(ToeCheck):
    name = "boiling"
    title = Words("Boiling safety factor", "ボイリング安全率")
    backfill = Words("Backfill to {depth:.1f} m to stop it boiling.", "ボイリング防止のため{depth:.1f}mまで埋め戻す。")
    tells_of_doubts = False

    @cached_property
    def _aquifer(self) -> Aquifer | None:
        """The section's, if that is the sand in which the wall ends."""
        aquifer = self.section.aquifer
        toe_m = self.section.wall.toe_m
        sand = self.ground.stratum_at(toe_m)
        return aquifer if aquifer and not sand.is_clay and sand.top_m - 1 <= aquifer.top_m <= toe_m + 1 else None

    @cached_property
    def _is_sealed(self) -> bool:
        return self.ground.stratum_at(self.section.wall.toe_m).is_clay

    def water_gauges(self) -> tuple[str | None, str | None]:
        if self._is_sealed:
            return None, None
        outside, inside = super().water_gauges()
        reaches_the_sand = self.section.stages[-1].dig_m >= self.ground.stratum_at(self.section.wall.toe_m).top_m
        return (self._aquifer.piezometer if self._aquifer and reaches_the_sand else None) or outside, inside

    def declared_outside_m(self) -> float:
        if self._aquifer is None or self._aquifer.design_pressure_kpa is None:
            return self.ground.water_table_m
        return self._aquifer.top_m - self._aquifer.design_pressure_kpa / self.site.water_unit_weight_kn_m3

    def _unmeasured_sands(self, toe_m: float) -> list[str]:
        """Those whose permeability would matter, and is not given."""
        sands = pit_seepage.sands_under(self.ground, toe_m)
        lacking = [self.ground.label(layer) for layer in sands if not layer.permeability_cm_s]
        return lacking if len(sands) > 1 and not self.ground.stratum_at(toe_m).is_clay else []

    def lacks(self) -> list[Lack]:
        lacking = self._unmeasured_sands(self.section.wall.toe_m)
        if not lacking or self.declared_outside_m() >= self.section.stages[-1].dig_m:
            return super().lacks()
        need = f"permeability_cm_s of {', '.join(lacking)}. Until then the sands count as one"
        return [*super().lacks(), Lack(self.subject, "layers in boiling", (need,))]

    def notes(self) -> list[str]:
        if self._is_sealed or self.section.aspect <= 0.5:
            return []
        return [
            f"boiling takes {self.place} as a long pit. Its corners draw more water, and are less safe than it shows"
        ]

    def _seepage(self, cut: Cut) -> pit_seepage.Seepage:
        return pit_seepage.solve(self.ground, self.section.span_m, cut, self.site.water_unit_weight_kn_m3)

    def rests(self, cut: Cut) -> Resting | None:
        sand = self.ground.stratum_at(cut.toe_m)
        if sand.is_clay:
            return _SEALED
        if self._aquifer and cut.dig_m < sand.top_m:
            return _UPLIFTS
        # With a gauge it does not rest, or one that died would end the alert.
        return _NO_FLOW if _is_dry(cut) and not self.sampled else super().rests(cut)

    def factor(self, cut: Cut) -> float:
        return NO_DRIVING_FORCE if _is_dry(cut) else self._seepage(cut).prism.factor

    def details(self, cut: Cut) -> dict[str, Any]:
        if _is_dry(cut):
            return {
                "sum": [f"{_NO_FLOW.reason}: it is at {cut.outside_m:.2f} m outside, and {cut.inside_m:.2f} m inside"]
            }
        water = self.site.water_unit_weight_kn_m3
        found = self._seepage(cut)
        prism = found.prism
        by_hand = pit_seepage.prism(self.ground, cut, cut.toe_m, 0, cut.head_m / 2, water)
        is_a_plug = found.exit_gradient is None
        terms = (
            f"{self.ground.weight_terms(cut.dig_m, prism.bottom_m)} − {water:g} × {prism.bottom_m - cut.inside_m:.2f}"
        )
        source = "clay holds back the whole head" if is_a_plug else f"by seepage, with B = {self.section.span_m:g} m"
        working = [
            f"h = {cut.inside_m:.2f} − {cut.outside_m:.2f} = {cut.head_m:.2f} m, from the water outside to that inside",
            f"the prism goes down to {prism.bottom_m:g} m, {prism.width_m:.2f} m wide: "
            f"Σγ′d = {terms} = {prism.weight_kpa:.1f} kPa",
            f"{source}: h_a = {prism.head_m / cut.head_m:.3f} h = {prism.head_m:.2f} m",
            f"F = {prism.weight_kpa:.1f} / ({water:g} × {prism.head_m:.2f}) = {prism.factor:.2f}",
            f"by hand, with h_a = h/2 at the toe: F = {by_hand.weight_kpa:.1f} / ({water:g} × {by_hand.head_m:.2f}) "
            f"= {by_hand.factor:.2f}",
        ]
        details: dict[str, Any] = {
            "method": "clay plug" if is_a_plug else "seepage",
            "head_m": cut.head_m,
            "mean_excess_head_m": prism.head_m,
            "prism_bottom_m": prism.bottom_m,
            "by_hand": by_hand.factor,
            "sum": working,
        }
        if found.exit_gradient:
            critical = self.ground.layer_at(cut.inside_m).unit_weight_kn_m3 / water - 1
            details |= {"exit_gradient": found.exit_gradient, "exit_factor": critical / found.exit_gradient}
            working.append(
                f"at the wall: i_c/i = {critical:.3f} / {found.exit_gradient:.3f} = {details['exit_factor']:.2f}"
            )
        if lacking := self._unmeasured_sands(cut.toe_m):
            details["warning"] = f"The sands count as one, for want of the permeability_cm_s of {', '.join(lacking)}"
        return details
