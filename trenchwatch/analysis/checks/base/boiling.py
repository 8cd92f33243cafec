"""The safety factor against boiling: water that gets under the wall, and lifts the ground in front of it."""

from typing import Any, NamedTuple

from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.checks.check import Lack
from trenchwatch.analysis.models import pit_seepage
from trenchwatch.analysis.models.pit_seepage import Prism, feeding_sand
from trenchwatch.analysis.models.wall_balance import Cut
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.ground import Stratum
from trenchwatch.site.words import Words

# A wall seals once it is this far into clay. Until then it is taken to stop short of the clay by the second.
_KEY_IN_M = 0.5
_GAP_M = 0.25
# A tip that is less than this below the base says too little of the ground's weight.
_LEAST_COVER_M = 0.5
_SEALED = Resting("the wall ends in clay, which cuts off the flow")
_NO_FLOW = Resting("no groundwater flows up to the base")
_UPLIFTS = Resting("clay lies between the base and the aquifer, so uplift judges it")


class _Lift(NamedTuple):
    """One way for the water to lift the base."""

    method: str
    prism: Prism
    # Where its h_a comes from.
    source: str
    exit_gradient: float | None = None


class Boiling(ToeCheck):
    name = "boiling"
    title = Words("Boiling safety factor", "ボイリング安全率")
    backfill = Words("Backfill to {depth:.1f} m deep, to hold the base down.", "GL-{depth:.1f}mまで埋め戻す。")
    holds_the_wall = False

    def _unmeasured_sands(self, toe_m: float) -> list[str]:
        """Those whose permeability would matter, and is not given."""
        sands = pit_seepage.sands_under(self.ground, toe_m)
        lacking = [self.ground.label(layer) for layer in sands if not layer.permeability_cm_s]
        return lacking if len(sands) > 1 and not self.ground.stratum_at(toe_m).is_clay else []

    def _is_wet(self) -> bool:
        final_m = self.section.stages[-1].dig_m
        return self.water.planned(final_m).outside_m < final_m

    def lacks(self) -> list[Lack]:
        lacking = self._unmeasured_sands(self.section.wall.toe_m)
        if not lacking or not self._is_wet():
            return super().lacks()
        need = f"permeability_cm_s of {', '.join(lacking)}. Until then the sands count as one"
        return [*super().lacks(), Lack(self.subject, "layers in boiling", (need,))]

    def notes(self) -> list[str]:
        if self.section.aspect <= 0.5 or self.ground.stratum_at(self.section.wall.toe_m).is_clay or not self._is_wet():
            return super().notes()
        return [*super().notes(), f"boiling takes {self.place} as a long pit, and its corners are less safe than that"]

    def _leaking(self, cut: Cut) -> Cut | None:
        """The cut as the water finds it, if that comes round the toe and out through sand."""
        at_the_toe = self.ground.stratum_at(cut.toe_m)
        if at_the_toe.is_clay:
            if cut.toe_m - at_the_toe.top_m >= _KEY_IN_M - 1e-6 or at_the_toe.top_m <= cut.dig_m:
                return None
            cut = cut._replace(toe_m=max(at_the_toe.top_m - _GAP_M, (at_the_toe.top_m + cut.dig_m) / 2))
        sand = self.ground.stratum_at(cut.toe_m)
        return cut if not sand.is_clay and sand.top_m <= cut.dig_m else None

    def _capped(self, cut: Cut) -> Stratum | None:
        """The sand at or under the toe, if clay lies between it and the base."""
        sand = feeding_sand(self.ground, cut.toe_m)
        return sand if sand and sand.top_m > cut.dig_m else None

    def rests(self, cut: Cut) -> Resting | None:
        if resting := super().rests(cut):
            return resting
        if self._leaking(cut) is None and self._gauged(cut) is None:
            capped = self._capped(cut)
            if capped is None:
                return _SEALED
            if self.section.aquifer and abs(self.section.aquifer.top_m - capped.top_m) <= 1:
                return _UPLIFTS
        # With a gauge it does not rest, or one that died would end the alert.
        return _NO_FLOW if cut.head_m < 0.01 and not self.sampled else None

    def _prism(self, cut: Cut, bottom_m: float, head_m: float) -> Prism:
        return pit_seepage.prism(self.ground, cut, bottom_m, 0, head_m, self.site.water_unit_weight_kn_m3)

    def _gauged(self, cut: Cut) -> Stratum | None:
        """The sand in which a gauge measures the head under the base."""
        gauge = self.water.inside_gauge
        if gauge is None or cut.gauged_m is None or self.water.tip_m(gauge) < cut.dig_m + _LEAST_COVER_M:
            return None
        stratum = self.ground.stratum_at(self.water.tip_m(gauge))
        return None if stratum.is_clay else stratum

    def _lifts(self, cut: Cut) -> list[_Lift]:
        found = []
        leaking = self._leaking(cut)
        if leaking and cut.head_m >= 0.01 and cut.inside_m < leaking.toe_m - 0.004:
            flow = pit_seepage.solve(self.ground, self.section.span_m, leaking, self.site.water_unit_weight_kn_m3)
            source = f"by seepage, with B = {self.section.span_m:g} m and a prism {flow.prism.width_m:.2f} m wide"
            found.append(_Lift("seepage", flow.prism, source, flow.exit_gradient))
        capped = self._capped(cut)
        gauged = self._gauged(cut)
        if capped and capped != gauged and cut.head_m >= 0.01:
            found.append(_Lift("clay plug", self._prism(cut, capped.top_m, cut.head_m), "clay holds back all of h"))
        if gauged and self.water.inside_gauge and cut.gauged_m is not None and cut.gauged_m < cut.inside_m:
            bottom_m = gauged.top_m if gauged.top_m > cut.dig_m else self.water.tip_m(self.water.inside_gauge)
            source = f"as {self.water.inside_gauge} measures it"
            found.append(_Lift("measured head", self._prism(cut, bottom_m, cut.inside_m - cut.gauged_m), source))
        return found

    def factor(self, cut: Cut) -> float:
        return min((lift.prism.factor for lift in self._lifts(cut)), default=NO_DRIVING_FORCE)

    def details(self, cut: Cut) -> dict[str, Any]:
        head = (
            f"h = {cut.inside_m:.2f} − {cut.outside_m:.2f} = {cut.head_m:.2f} m, from the water outside to that inside"
        )
        lifts = self._lifts(cut)
        if not lifts:
            return {"sum": [head, _NO_FLOW.reason]}
        water = self.site.water_unit_weight_kn_m3
        lift = min(lifts, key=lambda one: one.prism.factor)
        prism = lift.prism
        under_water_m = max(prism.bottom_m - cut.inside_m, 0)
        terms = f"{self.ground.weight_terms(cut.dig_m, prism.bottom_m)} − {water:g} × {under_water_m:.2f}"
        working = [
            head,
            f"down to {prism.bottom_m:g} m: Σγ′d = {terms} = {prism.weight_kpa:.1f} kPa",
            f"h_a = {prism.head_m:.2f} m, {lift.source}",
            f"F = {prism.weight_kpa:.1f} / ({water:g} × {prism.head_m:.2f}) = {prism.factor:.2f}",
        ]
        details: dict[str, Any] = {"method": lift.method, "head_m": cut.head_m, "sum": working}
        details |= {"mean_excess_head_m": prism.head_m, "prism_bottom_m": prism.bottom_m}
        if lift.exit_gradient:
            self._add_comparisons(cut, lift.exit_gradient, details)
        return details

    def _add_comparisons(self, cut: Cut, exit_gradient: float, details: dict[str, Any]) -> None:
        water = self.site.water_unit_weight_kn_m3
        by_hand = self._prism(cut, cut.toe_m, cut.head_m / 2)
        critical = self.ground.layer_at(cut.inside_m).unit_weight_kn_m3 / water - 1
        details |= {"by_hand": by_hand.factor, "exit_gradient": exit_gradient, "exit_factor": critical / exit_gradient}
        hand_sum = f"{by_hand.weight_kpa:.1f} / ({water:g} × {by_hand.head_m:.2f})"
        details["sum"] += [
            f"by hand, with h_a = h/2 at the toe: F = {hand_sum} = {by_hand.factor:.2f}",
            f"where the water comes out at the wall: i_c/i = {critical:.3f} / {exit_gradient:.3f} "
            f"= {critical / exit_gradient:.2f}",
        ]
        if self.ground.stratum_at(cut.toe_m).is_clay:
            details["warning"] = f"The wall is under {_KEY_IN_M:g} m into the clay, so it is taken to leak"
        elif lacking := self._unmeasured_sands(cut.toe_m):
            details["warning"] = f"The sands count as one, for want of the permeability_cm_s of {', '.join(lacking)}"
