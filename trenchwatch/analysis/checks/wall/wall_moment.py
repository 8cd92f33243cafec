"""The wall's bending moment, from the curvature of its profile, against its capacity."""

import numpy as np

from trenchwatch.analysis.checks.advice import halt, up
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.scatter import REMEMBERED
from trenchwatch.analysis.evidence.signals import Array, Rows
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, alike_rows
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.trends import bending_moments
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Text, Words

# Scatter of less than this share of the capacity is not averaged out.
_NOISE_TO_IGNORE = 0.01
# A mean differs from a shorter one if they are this many of its standard errors apart.
_AGREEMENT = 5

_RELIEVE = Words(
    "Take {excess:.0f} kNm/m off the wall near {depth:g} m: add a strut or a berm, or remove surcharge.",
    "深さ{depth:g}m付近の曲げを{excess:.0f}kNm/m減らす。切梁か押え盛土を追加するか上載荷重を除く。",
)
_TOO_FEW_NODES = no_answer(
    Words("curvature needs three live nodes within the wall", "曲率の算定には壁内に有効な測点が3点必要")
)
_MOMENT = Words(
    "M = EI × curvature = {stiffness:g} × {curvature:.6f} = {moment:.0f} kN·m/m at {depth:g} m",
    "M = EI × 曲率 = {stiffness:g} × {curvature:.6f} = {moment:.0f} kN·m/m(深さ{depth:g}m)",
)
_AVERAGED = Words(
    "the curvature is the mean of the last {count} profiles, which differ only by scatter",
    "曲率は、差がばらつきの範囲内にある直近{count}回の計測の平均",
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
        live = wall.profiles.surveyed(wall.rows, wall.moments).live
        largest = np.full(len(live), np.nan)
        largest_at_m = np.zeros(len(live))
        counts = np.ones(len(live), np.intp)
        for rows, nodes in alike_rows(live & (depths_m <= self.section.wall.toe_m)):
            if nodes.sum() >= 3:
                each = bending_moments(depths_m[nodes], wall.profiles.mm[:, nodes].T, stiffness).T
                moments, averaged = _averaged(each, wall.rows[rows], _NOISE_TO_IGNORE * capacity)
                worst = np.abs(moments).argmax(axis=1)
                largest[rows] = np.abs(moments).max(axis=1)
                largest_at_m[rows] = depths_m[nodes][1 + worst]
                counts[rows] = averaged[np.arange(len(rows)), worst]

        def explain(row: int, level: Level) -> Finding:
            moment = largest.item(row)
            depth_m = largest_at_m.item(row)
            working: list[Text] = [
                _MOMENT.format(stiffness=stiffness, curvature=moment / stiffness, moment=moment, depth=depth_m),
                f"{moment:.0f} / {capacity:g} = {self.show(100 * moment / capacity)}",
            ]
            if counts[row] > 1:
                working.append(_AVERAGED.format(count=counts[row]))
            details = {"moment_knm_per_m": moment, "depth_m": depth_m, "sum": working}
            if level is OK:
                return Finding(details, [])
            excess = up(moment - self.limits(wall.works.of(row).stage).target(level) * capacity / 100 + 1e-6, 0)
            return Finding(details, [*halt(level), _RELIEVE.format(excess=excess, depth=depth_m)])

        found = self.judged(wall, 100 * largest / capacity, explain)
        found.unknown(np.isnan(largest), _TOO_FEW_NODES)
        return found


def _averaged(moments: Array, rows: Rows, ignored: float) -> tuple[Array, Rows]:
    """For some rows: each node's mean since it last changed by more than its scatter, which curvature magnifies.

    `moments` are by profile and node. Also returns how many profiles each mean is of.
    """
    own, which = np.unique(rows, return_inverse=True)
    back = own[:, None] - np.arange(REMEMBERED)
    recent = np.where((back >= 0)[..., None], moments[np.maximum(back, 0)], np.nan)
    # From second differences, which a steady trend leaves alone. The median is over every node.
    bends = np.sort(np.abs(np.diff(recent, 2, axis=1)).reshape(len(own), -1))
    known = np.count_nonzero(~np.isnan(bends), axis=1)
    deviation = np.nan_to_num(bends[np.arange(len(own)), known // 2]) / (0.6745 * np.sqrt(6))
    deviation[(deviation < ignored) | (own < 3)] = 0
    counts = np.arange(1, REMEMBERED + 1)[:, None]
    means = np.cumsum(recent, axis=1) / counts
    # The longest mean that agrees with every shorter one.
    reach = _AGREEMENT * deviation[:, None, None] / np.sqrt(counts)
    agrees = (means >= np.maximum.accumulate(means - reach, axis=1)) & (
        means <= np.minimum.accumulate(means + reach, axis=1)
    )
    longest = np.logical_and.accumulate(agrees & (reach > 0), axis=1).sum(axis=1).clip(1)
    return np.take_along_axis(means, longest[:, None] - 1, axis=1)[:, 0][which], longest[which]
