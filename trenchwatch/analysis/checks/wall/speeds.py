"""What the two checks of a wall's speed share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.checks.wall.speed_windows import SHORTEST, Batch, NodeSpeeds, SpeedWindows
from trenchwatch.analysis.checks.wall.survey_speeds import speeds_by_survey
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.site.times import DAY, HOUR
from trenchwatch.site.words import Words, duration

# With fewer readings than this in its window, a speed is one between surveys.
_SEVERAL = 6
# In a record's first day, less movement than this may be the day's swing.
_LARGEST_FIRST_SWING_MM = 3.0
_AFTER_JACKING = 36 * HOUR
TOO_FEW = no_answer(Words("a speed needs readings over at least 12 hours", "速度の算定には12時間以上の計測値が必要"))
_DAY_ON_DAY = Words("the change from day to day, as the movement is uneven,", "前日からの変化量(変位が一様でないため)")
_SPEED = Words(
    "{method} among {readings} readings over {span}, at {depth:g} m",
    "深さ{depth:g}m、{span}の計測値{readings}個から求めた{method}",
)
_JUST_JACKED = Words(
    "toward the pit only, as a strut has just been jacked: {speed}",
    "切梁のプレロード直後のため掘削側への変位のみ: {speed}",
)


class Speeds(NamedTuple):
    """At each moment."""

    values: Array
    # The change over the last whole day. 0 where there is none.
    day_on_day: Array
    found_by: Callable[[int], NodeSpeeds]


def _toward_the_pit(found: NodeSpeeds) -> NodeSpeeds:
    return found._replace(speeds=np.maximum(found.speeds, 0), only_toward_the_pit=True)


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

    def speeds(self, stretch: Stretch, wall: WallHistory, windows: SpeedWindows) -> Speeds:
        depths_m = wall.profiles.depths_m
        slowest = self.lowest_trigger()
        speeds = np.full(len(wall.moments), np.nan)
        day_on_day = np.zeros(len(wall.moments))
        otherwise: dict[int, NodeSpeeds] = {}
        for batch in windows.batches():
            speeds[batch.rows] = self.median_speeds(depths_m, batch)
            if len(batch.days) < _SEVERAL:
                otherwise |= speeds_by_survey(wall, batch, slowest)
            else:
                day_on_day[batch.rows], uneven = self._day_on_day(depths_m, batch, np.abs(speeds[batch.rows]), slowest)
                otherwise |= uneven

        def found_by(row: int) -> NodeSpeeds:
            return otherwise[row] if row in otherwise else windows.at_each_node(row)

        fast = np.flatnonzero(np.maximum(np.abs(speeds), day_on_day) >= slowest)
        if len(fast):
            jacked = fast[stretch.once(Construction, self.place).just_jacked(wall.moments[fast], _AFTER_JACKING)]
            otherwise |= {row: _toward_the_pit(found_by(row)) for row in jacked.tolist()}
        if otherwise:
            speeds[list(otherwise)] = self.pick(depths_m, np.array([one.speeds for one in otherwise.values()]))
        return Speeds(np.where(windows.spans < SHORTEST, np.nan, speeds), day_on_day, found_by)

    def _day_on_day(
        self, depths_m: Array, batch: Batch, slopes: Array, slowest: float
    ) -> tuple[Array, dict[int, NodeSpeeds]]:
        """The change over a whole day, and the moments at which it must stand in for the slope.

        A slope misleads where the wall swings with the sun, or moves only during a shift.
        """
        moved_mm = np.sort(batch.mm[-3:], axis=0)[1] - np.sort(batch.mm[:3], axis=0)[1]
        days = batch.days[-2] - batch.days[1]
        whole_day = batch.days[0] <= -0.95
        each_node = moved_mm / np.where(whole_day, days, 1)[:, None]
        change = np.nan_to_num(np.abs(self.pick(depths_m, each_node)))
        end_to_end = np.abs(self.pick(depths_m, (batch.mm[-1] - batch.mm[0]) / -batch.days[0][:, None]))
        at_most = np.fmax(change, end_to_end)
        too_steep = (slopes >= slowest) & np.where(whole_day, slopes > 1.1 * at_most, change < _LARGEST_FIRST_SWING_MM)
        too_flat = whole_day & (change >= slowest) & (slopes < change / 2)
        uneven = {
            batch.rows.item(moment): NodeSpeeds(
                each_node[moment], len(batch.days), round(days[moment] * DAY), _DAY_ON_DAY
            )
            for moment in np.flatnonzero(too_steep | too_flat)
        }
        return np.where(whole_day, at_most, 0), uneven

    def judged_speeds(self, wall: WallHistory, windows: SpeedWindows, speeds: Speeds, explain: Explain) -> Judgement:
        found = self.judged(wall, np.abs(speeds.values), explain)
        found.rests_on(wall.speed_doubts)
        found.unknown(windows.spans < SHORTEST, TOO_FEW)
        found.not_easing_below(found.levels_of(speeds.day_on_day))
        return found

    def details(self, found: NodeSpeeds, depth_m: float, speed: float) -> dict[str, Any]:
        method = found.method.format(scatter=found.scatter_mm)
        line = _SPEED.format(method=method, readings=found.readings, span=duration(found.span), depth=depth_m)
        return {
            "depth_m": depth_m,
            "speed_mm_day": speed,
            "readings": found.readings,
            "hours": found.span / HOUR,
            "sum": [_JUST_JACKED.format(speed=line) if found.only_toward_the_pit else line],
        }
