"""The speed of the wall's fastest node."""

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallHistory
from trenchwatch.analysis.checks.wall.movement_trends import TrendPoint, movement_trends, wall_advice
from trenchwatch.analysis.checks.wall.speed_windows import Batch, SpeedWindows
from trenchwatch.analysis.checks.wall.speeds import TOO_FEW, SpeedCheck
from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.slopes import steepest_median_slopes
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words


class WallSpeed(SpeedCheck):
    name = "wall_speed"
    title = Words("Wall speed", "壁変位速度")
    defaults = (2, 3, 5)

    def pick(self, depths_m: Array, speeds: Array) -> Array:
        return np.asarray(np.fmax.reduce(np.abs(speeds), axis=1))

    def median_speeds(self, depths_m: Array, batch: Batch) -> Array:
        return steepest_median_slopes(batch.days, batch.mm)

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        windows = stretch.once(SpeedWindows, self.place, self.casing)
        depths_m = wall.profiles.depths_m
        shape = wall.profiles.surveyed(wall.rows, wall.moments)
        fastest = self.speeds(stretch, wall, windows)

        def explain(row: int, level: Level) -> Finding:
            nodes = fastest.found_by(row)
            node = np.nanargmax(np.abs(nodes.speeds))
            depth_m = float(depths_m[node])
            furthest_m = float(depths_m[np.abs(shape.mm[row]).argmax()])
            point = TrendPoint(self.place, self.casing, wall.reading.read.item(row), wall.moments.item(row), furthest_m)
            limits = WallDeflection(self.site, self.place).limits(wall.works.of(row).stage)
            trends = movement_trends(stretch, point, limits)
            if level is not OK and trends["failure_time"] is None:
                # The fastest node may be running away before it is the furthest.
                at_fastest = movement_trends(stretch, point._replace(depth_m=depth_m), limits)
                trends = at_fastest if at_fastest["failure_time"] else trends
            details = trends | self.details(nodes, depth_m, float(nodes.speeds[node]))
            return Finding(details, wall_advice(level, depth_m, trends))

        found = self.judged_speeds(wall, windows, fastest, explain)
        found.unknown(np.isnan(fastest.values), TOO_FEW)
        return found
