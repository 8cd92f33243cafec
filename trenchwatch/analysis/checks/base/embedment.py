"""The safety factor against kick-out: the moment that holds the wall's toe, over that which drives it."""

from typing import Any

import numpy as np

from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.models.wall_balance import Cut, RigidWall
from trenchwatch.analysis.wording import factor_words
from trenchwatch.site.levels import ALARM, WARNING
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_JUST_INSIDE_M = 1e-6
_METHODS = {
    "cantilever": Words("cantilever", "自立式"),
    "about the lowest strut": Words("about the lowest strut", "最下段切梁まわり"),
}
_INPUTS = Words(
    "{method}: moments about {pivot:.2f} m; water at {outside:.2f} m outside and {inside:.2f} m inside; "
    "δ = {friction:g} φ; clay at {strength:g} of its strength",
    "{method}: 深さ{pivot:.2f}mを中心とするモーメント。水位は背面{outside:.2f}m、坑内{inside:.2f}m。"
    "δ = {friction:g} φ。粘土の強度は{strength:g}倍",
)
_PRESSURES = Words(
    "{top[0]:.2f} to {bottom[0]:.2f} m: active {top[1]:.1f} to {bottom[1]:.1f}, "
    "passive {top[2]:.1f} to {bottom[2]:.1f} kPa",
    "{top[0]:.2f}〜{bottom[0]:.2f} m: 主働側圧{top[1]:.1f}〜{bottom[1]:.1f}、受働側圧{top[2]:.1f}〜{bottom[2]:.1f} kPa",
)
_ACTIVE = Words("active", "主働側")
_PASSIVE = Words("passive", "受働側")
_MOMENT = Words.as_given("{side}: {kn:.1f} kN/m × {arm:.2f} m = {knm:.1f} kN·m/m")
_FACTOR = Words.as_given("F = {passive:.1f} / {active:.1f} = {factor}")
_DILUTED = Words(
    "the ground below {depth:.2f} m only holds the wall, and would dilute F to {factor}",
    "深さ{depth:.2f}m以深の地盤は壁を支えるだけであり、算入するとFは{factor}に薄まる",
)
_FLOATS = Words(
    "The wall floats in clay that pushes more than it holds, so heave gives the alarm",
    "根入れ部の粘土は主働側圧が受働側圧を上回るため、警報はヒービングの判定による",
)


class Embedment(ToeCheck):
    name = "embedment"
    title = Words("Kick-out safety factor", "根入れ安全率")
    backfill = DepthAdvice("Backfill to {depth:.1f} m deep, to hold the wall's toe.", "GL-{depth:.1f}mまで埋め戻す。")
    holds_the_wall = True

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        if self.section.improved_base:
            # The slab props the wall, and the sum does not count it.
            self.highest_default = WARNING

    def _wall(self, cut: Cut) -> RigidWall:
        return RigidWall(self.ground, self.section, cut, self.site.water_unit_weight_kn_m3)

    def factor(self, cut: Cut) -> float:
        return self._wall(cut).balance().factor

    def _floats(self, cut: Cut) -> bool:
        """Inoue shows that no embedment balances such a wall. It stands by bending, and `heave` judges its base."""
        is_deep = cut.strut_m is not None and cut.is_embedded and cut.toe_m - cut.dig_m >= cut.dig_m - cut.strut_m
        return is_deep and self._wall(cut).floats_in_soft_clay

    def limits_for(self, cut: Cut, stage: int) -> Limits:
        limits = self.limits(stage)
        return limits.up_to(WARNING) if ALARM in limits.defaults and self._floats(cut) else limits

    def details(self, cut: Cut) -> dict[str, Any]:
        wall = self._wall(cut)
        found = wall.balance()
        method = "cantilever" if cut.strut_m is None else "about the lowest strut"
        sides = ((_ACTIVE, found.active_kn, found.active_knm), (_PASSIVE, found.passive_kn, found.passive_knm))
        working = [
            _INPUTS.format(
                method=_METHODS[method],
                pivot=found.pivot_m,
                outside=cut.outside_m,
                inside=cut.inside_m,
                friction=self.section.wall.friction_ratio,
                strength=self.section.strength_factor,
            ),
            *self._diagram(wall, found.toe_m),
            *(_MOMENT.format(side=side, kn=kn, arm=knm / (kn or 1), knm=knm) for side, kn, knm in sides),
            _FACTOR.format(passive=found.passive_knm, active=found.active_knm, factor=factor_words(found.factor)),
        ]
        if found.toe_m < cut.toe_m - 0.01:
            whole = wall.balance(whole=True).factor
            working.append(_DILUTED.format(depth=found.toe_m, factor=factor_words(whole)))
        details = {"method": method, **found._asdict(), "force_ratio": found.force_ratio, "sum": working}
        if self._floats(cut):
            details["warning"] = _FLOATS
        return details

    def _diagram(self, wall: RigidWall, toe_m: float) -> list[Words]:
        """The pressures at the top and bottom of each stretch between layers and levels."""
        cut = wall.cut
        breaks_m = [*self.ground.tops, cut.dig_m, cut.outside_m, cut.inside_m, toe_m]
        edges_m = np.unique(np.clip(breaks_m, wall.top_m, toe_m).round(4))
        tops = zip(edges_m, *wall.pressures(edges_m[:-1] + _JUST_INSIDE_M), strict=False)
        bottoms = zip(edges_m[1:], *wall.pressures(edges_m[1:] - _JUST_INSIDE_M), strict=True)
        return [_PRESSURES.format(top=top, bottom=bottom) for top, bottom in zip(tops, bottoms, strict=True)]
