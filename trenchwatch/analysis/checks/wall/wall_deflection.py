"""The wall's largest deflection, either way."""

from typing import Any

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.checks.wall.movement_trends import TrendPoint, movement_trends, wall_advice
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.settlement import ground_settlement, shapes_for
from trenchwatch.site.levels import Level
from trenchwatch.site.model import Site
from trenchwatch.site.times import iso
from trenchwatch.site.words import Words

_LARGEST = Words(
    "the largest of {count} nodes: {mm:.2f} mm at {depth:g} m", "{count}測点の最大値: 深さ{depth:g}mで{mm:.2f} mm"
)
_LEFT_OUT = Words("left out, as the zero survey lacks it: {depths} m", "初期値がないため除外: 深さ{depths} m")


class WallDeflection(WallCheck):
    name = "wall_deflection"
    title = Words("Wall deflection", "壁変位")
    unit = "mm"
    digits = 1
    own_chart = False
    speaks_for_the_casing = True

    def __init__(self, site: Site, place: str, part: str | None = None) -> None:
        super().__init__(site, place, part)
        # 0.3, 0.4 and 0.5 % of the final depth.
        depth_m = max(self.section.stages[-1].dig_m, 1)
        self.defaults = (round(3 * depth_m, 6), round(4 * depth_m, 6), round(5 * depth_m, 6))

    def notes(self) -> list[str]:
        depths = self.site.instruments[self.casing].depths_m if self.casing else ()
        note = self.floating_note(depths[-1]) if depths else None
        return [note.en] if note else []

    def _trough(self, dig_m: float, toward_the_pit_mm: float) -> dict[str, Any] | None:
        """The settlement to expect behind the wall, out to four times the dig's depth."""
        if not dig_m:
            return None
        ratio = self.section.settlement_ratio
        shapes = shapes_for(self.ground, self.section.wall.toe_m)
        distances_m = (np.linspace(0, 4, 17) * dig_m).tolist()
        mm = [ground_settlement(one, dig_m, toward_the_pit_mm, shapes, ratio) for one in distances_m]
        inputs = {"dig_m": dig_m, "deflection_mm": toward_the_pit_mm, "ratio": ratio, "shapes": shapes}
        return inputs | {"distance_m": distances_m, "settlement_mm": mm}

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        profiles = wall.profiles
        mm, live = profiles.position(wall.rows, wall.moments)
        read = profiles.last_heard(wall.rows, wall.moments)

        def explain(row: int, level: Level) -> Finding:
            node = np.abs(mm[row]).argmax()
            depth_m = float(profiles.depths_m[node])
            point = TrendPoint(self.place, self.casing, read.item(row), wall.moments.item(row), depth_m)
            trends = movement_trends(stretch, point, self.limits(wall.works.of(row).stage))
            floating = self.floating_note(float(profiles.depths_m[-1]))
            details: dict[str, Any] = {
                "depth_m": depth_m,
                "profile": {"depth_m": profiles.depths_m, "deflection_mm": mm[row].round(3)},
                "zero_time": iso(profiles.zero_time, self.site.zone) if profiles.zero_time else None,
                "fixed_end": self.site.instruments[self.casing].fixed_end,
                "dead_nodes_m": profiles.depths_m[~live[row]],
                "left_out_m": profiles.left_out_m,
                "warning": floating,
                "sum": [_LARGEST.format(count=len(profiles.depths_m), mm=mm[row, node], depth=depth_m)],
                "settlement_estimate": self._trough(wall.works.of(row).dig_m, max(mm[row].max(), 0)),
                **trends,
            }
            if profiles.left_out_m:
                depths = ", ".join(f"{depth:g}" for depth in profiles.left_out_m)
                details["sum"].append(_LEFT_OUT.format(depths=depths))
            return Finding(details, wall_advice(level, depth_m, trends))

        found = self.judged(wall, np.abs(mm).max(axis=1), explain, read)
        self.needs_a_live_node(found, wall, live)
        return found
