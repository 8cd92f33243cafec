"""The safety factor against boiling: water that gets under the wall, and lifts the ground in front of it."""

from typing import Any, NamedTuple

from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.checks.check import Lack
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.models import pit_seepage
from trenchwatch.analysis.models.pit_seepage import Prism, feeding_sand
from trenchwatch.analysis.models.wall_balance import Cut
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.analysis.verdict import Resting
from trenchwatch.analysis.wording import factor_words, layer_words
from trenchwatch.site.ground import Stratum
from trenchwatch.site.words import Words, listed

# A wall seals once it is this far into clay. Until then it is taken to stop short of the clay by the second.
_KEY_IN_M = 0.5
_GAP_M = 0.25
# A tip that is less than this below the base says too little of the ground's weight.
_LEAST_COVER_M = 0.5
_SEALED = Resting(
    Words("the wall ends in clay, which cuts off the flow", "山留め壁が粘土層に根入れされ、遮水されている")
)
_NO_FLOW = Resting(Words("no groundwater flows up to the base", "掘削底面に向かう上向きの浸透流がない"))
_UPLIFTS = Resting(
    Words(
        "clay lies between the base and the aquifer, so uplift judges it",
        "掘削底面と帯水層の間に粘土層があり、盤ぶくれで判定する",
    )
)
_HEAD = Words(
    "h = {inside:.2f} − {outside:.2f} = {head:.2f} m, from the water outside to that inside",
    "背面と坑内の水位差 h = {inside:.2f} − {outside:.2f} = {head:.2f} m",
)
_WEIGHT = Words(
    "down to {bottom:g} m: Σγ′d = {terms} = {weight:.1f} kPa",
    "深さ{bottom:g}mまで: Σγ′d = {terms} = {weight:.1f} kPa",
)
_BY_SEEPAGE = Words(
    "h_a = {head:.2f} m, by seepage, with B = {span:g} m and a prism {width:.2f} m wide",
    "h_a = {head:.2f} m(浸透流解析による。B = {span:g} m、土柱の幅{width:.2f} m)",
)
_UNDER_CLAY = Words("h_a = {head:.2f} m, clay holds back all of h", "h_a = {head:.2f} m(粘土層がhの全部を受ける)")
_AS_MEASURED = Words("h_a = {head:.2f} m, as {gauge} measures it", "h_a = {head:.2f} m({gauge}の実測による)")
_FACTOR = Words.as_given("F = {fraction} = {factor}")
_BY_HAND = Words(
    "by hand, with h_a = h/2 at the toe: F = {fraction} = {factor}",
    "根入れ先端でh_a = h/2とする簡便法: F = {fraction} = {factor}",
)
_AT_THE_EXIT = Words(
    "where the water comes out at the wall: i_c/i = {critical:.3f} / {gradient:.3f} = {factor}",
    "壁際の浸出点: i_c/i = {critical:.3f} / {gradient:.3f} = {factor}",
)
_TAKEN_TO_LEAK = Words(
    "The wall is under {depth:g} m into the clay, so it is taken to leak",
    "粘土層への根入れが{depth:g}m未満のため、遮水されないものとする",
)
_SANDS_AS_ONE = Words(
    "The sands count as one, for want of the permeability of {layers}",
    "{layers}の透水係数がないため、砂層を一様とみなす",
)


class _Lift(NamedTuple):
    """One way for the water to lift the base."""

    method: str
    prism: Prism
    # The line of the sum that says where its h_a comes from, yet to be filled in.
    source: Words
    exit_gradient: float | None = None


class Boiling(ToeCheck):
    name = "boiling"
    title = Words("Boiling safety factor", "ボイリング安全率")
    backfill = DepthAdvice("Backfill to {depth:.1f} m deep, to hold the base down.", "GL-{depth:.1f}mまで埋め戻す。")
    holds_the_wall = False

    def _unmeasured_sands(self, toe_m: float) -> list[Words]:
        """Those whose permeability would matter, and is not given."""
        sands = pit_seepage.sands_under(self.ground, toe_m)
        lacking = [layer_words(self.ground, layer) for layer in sands if not layer.permeability_cm_s]
        return lacking if len(sands) > 1 and not self.ground.stratum_at(toe_m).is_clay else []

    def _is_wet(self) -> bool:
        final_m = self.section.stages[-1].dig_m
        return self.water.planned(final_m).outside_m < final_m

    def lacks(self) -> list[Lack]:
        lacking = self._unmeasured_sands(self.section.wall.toe_m)
        if not lacking or not self._is_wet():
            return super().lacks()
        need = f"permeability_cm_s of {listed(lacking).en}. Until then the sands count as one"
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
            found.append(_Lift("seepage", flow.prism, _BY_SEEPAGE, flow.exit_gradient))
        capped = self._capped(cut)
        gauged = self._gauged(cut)
        if capped and capped != gauged and cut.head_m >= 0.01:
            found.append(_Lift("clay plug", self._prism(cut, capped.top_m, cut.head_m), _UNDER_CLAY))
        if gauged and self.water.inside_gauge and cut.gauged_m is not None and cut.gauged_m < cut.inside_m:
            bottom_m = gauged.top_m if gauged.top_m > cut.dig_m else self.water.tip_m(self.water.inside_gauge)
            found.append(_Lift("measured head", self._prism(cut, bottom_m, cut.inside_m - cut.gauged_m), _AS_MEASURED))
        return found

    def factor(self, cut: Cut) -> float:
        return min((lift.prism.factor for lift in self._lifts(cut)), default=NO_DRIVING_FORCE)

    def details(self, cut: Cut) -> dict[str, Any]:
        head = _HEAD.format(inside=cut.inside_m, outside=cut.outside_m, head=cut.head_m)
        lifts = self._lifts(cut)
        if not lifts:
            return {"sum": [head, _NO_FLOW.reason]}
        water = self.site.water_unit_weight_kn_m3
        lift = min(lifts, key=lambda one: one.prism.factor)
        prism = lift.prism
        under_water_m = max(prism.bottom_m - cut.inside_m, 0)
        terms = f"{self.ground.weight_terms(cut.dig_m, prism.bottom_m)} − {water:g} × {under_water_m:.2f}"
        fraction = f"{prism.weight_kpa:.1f} / ({water:g} × {prism.head_m:.2f})"
        working = [
            head,
            _WEIGHT.format(bottom=prism.bottom_m, terms=terms, weight=prism.weight_kpa),
            lift.source.format(
                head=prism.head_m, span=self.section.span_m, width=prism.width_m, gauge=self.water.inside_gauge
            ),
            _FACTOR.format(fraction=fraction, factor=factor_words(prism.factor)),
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
            _BY_HAND.format(fraction=hand_sum, factor=factor_words(by_hand.factor)),
            _AT_THE_EXIT.format(
                critical=critical, gradient=exit_gradient, factor=factor_words(critical / exit_gradient)
            ),
        ]
        if self.ground.stratum_at(cut.toe_m).is_clay:
            details["warning"] = _TAKEN_TO_LEAK.format(depth=_KEY_IN_M)
        elif lacking := self._unmeasured_sands(cut.toe_m):
            details["warning"] = _SANDS_AS_ONE.format(layers=listed(lacking))
