"""What the two checks of a wall's speed share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.checks.wall.speed_windows import SHORTEST, Batch, NodeSpeeds, SpeedWindows
from trenchwatch.analysis.checks.wall.survey_speeds import speeds_by_survey
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.site.times import DAY, HOUR
from trenchwatch.site.words import Words, duration

# With fewer readings than this in its window, a speed is one between surveys.
_SEVERAL = 6
# In a record's first day, less movement than this may be the day's swing.
_LARGEST_FIRST_SWING_MM = 3.0
TOO_FEW = no_answer(Words("a speed needs readings over at least 12 hours", "速度の算定には12時間以上の計測値が必要"))


class SpeedCheck(WallCheck):
    """It states `pick`, which makes one speed from those of the nodes, and `median_speeds`."""

    unit = "mm/day"
    digits = 1
    own_chart = False
    much_worse = 0.5

    def pick(self, depths_m: Array, speeds: Array) -> Array:
        """`speeds` are by moment and node."""
        raise NotImplementedError

    def median_speeds(self, depths_m: Array, batch: Batch) -> Array:
        """The same from the median slopes, without working out each node's."""
        raise NotImplementedError

    def speeds(self, wall: WallHistory, windows: SpeedWindows) -> tuple[Array, Callable[[int], NodeSpeeds]]:
        """The speed at each moment, and a way to ask how one was found."""
        depths_m = wall.profiles.depths_m
        slowest = min(self.limits(stage).steps[0] for stage in self.stages())
        speeds = np.full(len(wall.moments), np.nan)
        otherwise: dict[int, NodeSpeeds] = {}
        for batch in windows.batches():
            speeds[batch.rows] = self.median_speeds(depths_m, batch)
            if len(batch.days) < _SEVERAL:
                otherwise |= speeds_by_survey(wall, batch, slowest)
            elif (np.abs(speeds[batch.rows]) >= slowest).any():
                otherwise |= self._less_the_daily_swing(depths_m, batch, np.abs(speeds[batch.rows]), slowest)
        if otherwise:
            speeds[list(otherwise)] = self.pick(depths_m, np.array([one.speeds for one in otherwise.values()]))

        def found_by(row: int) -> NodeSpeeds:
            return otherwise[row] if row in otherwise else windows.at_each_node(row)

        return np.where(windows.spans < SHORTEST, np.nan, speeds), found_by

    def _less_the_daily_swing(
        self, depths_m: Array, batch: Batch, speeds: Array, slowest: float
    ) -> dict[int, NodeSpeeds]:
        """A wall that swings with the sun has a slope, though it is back where it was a day before."""
        moved_mm = np.sort(batch.mm[-3:], axis=0)[1] - np.sort(batch.mm[:3], axis=0)[1]
        days = batch.days[-2] - batch.days[1]
        whole_day = batch.days[0] <= -0.95
        day_on_day = moved_mm / np.where(whole_day, days, 1)[:, None]
        steady = np.abs(self.pick(depths_m, day_on_day))
        swings = (speeds >= slowest) & np.where(whole_day, steady < speeds / 2, steady < _LARGEST_FIRST_SWING_MM)
        method = "the change from day to day, as the slope is a daily swing,"
        return {
            batch.rows.item(moment): NodeSpeeds(day_on_day[moment], len(batch.days), round(days[moment] * DAY), method)
            for moment in np.flatnonzero(swings)
        }

    def judged_speeds(self, wall: WallHistory, windows: SpeedWindows, speeds: Array, explain: Explain) -> Judgement:
        found = self.judged(wall, np.abs(speeds), explain)
        found.rests_on(wall.speed_doubts)
        found.unknown(windows.spans < SHORTEST, TOO_FEW)
        return found

    def details(self, found: NodeSpeeds, depth_m: float, speed: float) -> dict[str, Any]:
        return {
            "depth_m": depth_m,
            "speed_mm_day": speed,
            "readings": found.readings,
            "hours": found.span / HOUR,
            "sum": [f"{found.method} among {found.readings} readings over {duration(found.span).en}, at {depth_m:g} m"],
        }
