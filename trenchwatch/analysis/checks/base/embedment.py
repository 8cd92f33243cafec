"""The safety factor against kick-out: the moment that holds the wall's toe, over that which drives it."""

from typing import Any

import numpy as np

from trenchwatch.analysis.checks.base.toe import ToeCheck
from trenchwatch.analysis.models.wall_balance import Cut, RigidWall
from trenchwatch.site.levels import ALARM, WARNING
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_JUST_INSIDE_M = 1e-6


class Embedment(ToeCheck):
    name = "embedment"
    title = Words("Kick-out safety factor", "根入れ安全率")
    backfill = Words("Backfill to {depth:.1f} m deep, to hold the wall's toe.", "GL-{depth:.1f}mまで埋め戻す。")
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
        sides = (("active", found.active_kn, found.active_knm), ("passive", found.passive_kn, found.passive_knm))
        working = [
            f"{method}: moments about {found.pivot_m:.2f} m; water at {cut.outside_m:.2f} m outside and "
            f"{cut.inside_m:.2f} m inside; δ = {self.section.wall.friction_ratio:g} φ; "
            f"clay at {self.section.strength_factor:g} of its strength",
            *self._diagram(wall, found.toe_m),
            *(f"{side}: {kn:.1f} kN/m × {knm / (kn or 1):.2f} m = {knm:.1f} kN·m/m" for side, kn, knm in sides),
            f"F = {found.passive_knm:.1f} / {found.active_knm:.1f} = {found.factor:.2f}",
        ]
        if found.toe_m < cut.toe_m - 0.01:
            whole = wall.balance(whole=True).factor
            working.append(
                f"the ground below {found.toe_m:.2f} m only holds the wall, and would dilute F to {whole:.2f}"
            )
        details = {"method": method, **found._asdict(), "force_ratio": found.force_ratio, "sum": working}
        if self._floats(cut):
            details["warning"] = "The wall floats in clay that pushes more than it holds, so heave gives the alarm"
        return details

    def _diagram(self, wall: RigidWall, toe_m: float) -> list[str]:
        """The pressures at the top and bottom of each stretch between layers and levels."""
        cut = wall.cut
        breaks_m = [*self.ground.tops, cut.dig_m, cut.outside_m, cut.inside_m, toe_m]
        edges_m = np.unique(np.clip(breaks_m, wall.top_m, toe_m).round(4))
        tops = zip(edges_m, *wall.pressures(edges_m[:-1] + _JUST_INSIDE_M), strict=False)
        bottoms = zip(edges_m[1:], *wall.pressures(edges_m[1:] - _JUST_INSIDE_M), strict=True)
        return [
            f"{top[0]:.2f} to {bottom[0]:.2f} m: active {top[1]:.1f} to {bottom[1]:.1f}, "
            f"passive {top[2]:.1f} to {bottom[2]:.1f} kPa"
            for top, bottom in zip(tops, bottoms, strict=True)
        ]
