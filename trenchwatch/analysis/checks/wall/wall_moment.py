"""The wall's bending moment, from the curvature of its profile, against its capacity."""

import numpy as np

from trenchwatch.analysis.checks.advice import halt, up
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, alike_rows
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.trends import bending_moments
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_RELIEVE = Words(
    "Take {excess:.0f} kNm/m off the wall near {depth:g} m: add a strut or a berm, or remove surcharge.",
    "深さ{depth:g}m付近の曲げを{excess:.0f}kNm/m減らす。切梁か押え盛土を追加するか上載荷重を除く。",
)
_TOO_FEW_NODES = no_answer(
    Words("curvature needs three live nodes within the wall", "曲率の算定には壁内に有効な測点が3点必要")
)


class WallMoment(WallCheck):
    name = "wall_moment"
    title = Words("Wall moment", "壁曲げモーメント")
    unit = "%"
    digits = 0
    defaults = (70, 80, 100)

    def needs(self) -> list[str]:
        wall = self.section.wall
        return super().needs() + missing(
            wall__bending_stiffness_knm2_per_m=wall.bending_stiffness_knm2_per_m,
            wall__moment_capacity_knm_per_m=wall.moment_capacity_knm_per_m,
        )

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        stiffness = self.section.wall.bending_stiffness_knm2_per_m or 0
        capacity = self.section.wall.moment_capacity_knm_per_m or 1
        depths_m = wall.profiles.depths_m
        mm, live = wall.profiles.surveyed(wall.rows, wall.moments)
        largest = np.full(len(mm), np.nan)
        largest_at_m = np.zeros(len(mm))
        for rows, nodes in alike_rows(live & (depths_m <= self.section.wall.toe_m)):
            if nodes.sum() >= 3:
                moments = np.abs(bending_moments(depths_m[nodes], mm[rows][:, nodes].T, stiffness))
                largest[rows] = moments.max(axis=0)
                largest_at_m[rows] = depths_m[nodes][1 + moments.argmax(axis=0)]

        def explain(row: int, level: Level) -> Finding:
            moment = largest.item(row)
            depth_m = largest_at_m.item(row)
            working = [
                f"M = EI × curvature = {stiffness:g} × {moment / stiffness:.6f} = {moment:.0f} kN·m/m at {depth_m:g} m",
                f"{moment:.0f} / {capacity:g} = {100 * moment / capacity:.0f} %",
            ]
            details = {"moment_knm_per_m": moment, "depth_m": depth_m, "sum": working}
            if level is OK:
                return Finding(details, [])
            excess = up(moment - self.limits(wall.works.of(row).stage).target(level) * capacity / 100 + 1e-6, 0)
            return Finding(details, [*halt(level), _RELIEVE.format(excess=excess, depth=depth_m)])

        found = self.judged(wall, 100 * largest / capacity, explain)
        found.unknown(np.isnan(largest), _TOO_FEW_NODES)
        self.distrust_calm(found, wall, live)
        return found
