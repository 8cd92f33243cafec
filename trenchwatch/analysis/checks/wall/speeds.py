"""The wall's speed at each moment: which readings it is taken from, and what the two checks of speed share."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory, wall_history
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.scatter import REMEMBERED, casing_scatter
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Rows, Times, rows_at
from trenchwatch.analysis.evidence.signs import excursions
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.analysis.slopes import median_slopes
from trenchwatch.site.times import DAY, HOUR, MINUTE
from trenchwatch.site.words import Words, duration

# Speed uses one reading from each half hour, so its cost does not grow with the logging rate.
CELL = 30 * MINUTE
SHORTEST = 12 * HOUR
# With fewer readings than this in its window, a speed is one between surveys.
_SEVERAL = 6
_MOST_SURVEYS_BACK = 8
_NOTICEABLE_SWING_MM = 1.0
# In a record's first day, less movement than this may be the day's swing.
_LARGEST_FIRST_SWING_MM = 3.0
# How many values to gather at once, which bounds the memory that a long stretch takes.
_BATCH_VALUES = 100_000
TOO_FEW = no_answer(Words("a speed needs readings over at least 12 hours", "速度の算定には12時間以上の計測値が必要"))


class Batch(NamedTuple):
    """Some moments whose windows hold equally many readings."""

    rows: Rows
    # By reading and moment.
    days: Array
    # By reading, moment and node. NaN wherever a node's reading is not to be used.
    mm: Array
    # By moment and node: whether it has a speed.
    known: Mask


class SpeedWindows:
    """For each moment, the readings of the last day, or else back to the last that is 12 hours away."""

    def __init__(self, stretch: Stretch, section: str) -> None:
        wall = stretch.once(wall_history, section)
        self._moments = wall.moments
        self.profiles = _with_the_day_before(stretch, wall)
        times = self.profiles.times
        ends = wall.profiles.times[wall.rows]
        cells = _first_cell(ends)[:, None] + np.arange(0, DAY, CELL)
        rows = np.column_stack([np.zeros(len(ends), np.intp), rows_at(times, cells), rows_at(times, ends)])
        used = (rows >= 0) & (times[rows] >= (ends - DAY)[:, None])
        used[:, 0] = False
        used[:, 2:] &= rows[:, 2:] != rows[:, 1:-1]
        earliest = rows[np.arange(len(rows)), used.argmax(axis=1)]
        rows[:, 0] = np.maximum(rows_at(times, ends - SHORTEST), 0)
        used[:, 0] = (ends - times[earliest] < SHORTEST) & (rows[:, 0] < earliest)
        self._rows = rows
        self._used = used
        self.counts = used.sum(axis=1)
        self.spans = ends - times[np.where(used[:, 0], rows[:, 0], earliest)]

    def batches(self) -> Iterator[Batch]:
        node_count = len(self.profiles.depths_m)
        for count in set(self.counts.tolist()) - {1}:
            alike = np.flatnonzero(self.counts == count)
            size = max(_BATCH_VALUES // (count * node_count), 1)
            for first in range(0, len(alike), size):
                yield self.batch(alike[first : first + size])

    def batch(self, moments: Rows) -> Batch:
        rows = self._rows[moments][self._used[moments]].reshape(len(moments), -1).T
        times = self.profiles.times[rows]
        days = (times - times[-1]) / DAY
        mm, live = self.profiles.surveyed(rows, self._moments[moments])
        if live.all():
            return Batch(moments, days, mm, live[-1])
        # A node that missed some readings has a speed if it is alive now, and was through half of the window.
        first_live = np.where(live, days[..., None], 0).min(axis=0)
        known = live[-1] & (first_live <= days[0][:, None] / 2)
        return Batch(moments, days, np.where(live & known, mm, np.nan), known)

    def at_each_node(self, moment: int) -> "NodeSpeeds":
        batch = self.batch(np.array([moment]))
        speeds = median_slopes(batch.days, batch.mm[:, 0])
        return NodeSpeeds(speeds, self.counts.item(moment), self.spans.item(moment), "the median slope")


def _first_cell(ends: Times) -> Times:
    return -((DAY - ends) // CELL) * CELL


def _with_the_day_before(stretch: Stretch, wall: WallHistory) -> Profiles:
    """The stretch's profiles, led by each earlier one that a window can use."""
    own = wall.profiles
    first = own.whole_from
    if first == NEVER:
        return own
    ends = np.unique(own.times[wall.rows])
    cells = _first_cell(ends[ends <= first + DAY])[:, None] + np.arange(0, DAY, CELL)
    wanted = np.unique(np.append(cells, ends - SHORTEST))
    wanted_times = wanted[wanted < first].tolist()
    if not wanted_times:
        return own
    readings = stretch.readings
    earlier = readings.profiles(own.name, first, first, wanted_times)
    if not len(earlier) or earlier.times[0] > wanted_times[0]:
        # A young record is taken from its very first reading.
        starts = [own.zero_time, readings.first_reading(own.name)]
        wanted_times += [time for time in starts if time is not None and time < first]
        earlier = readings.profiles(own.name, first, first, wanted_times)
    return earlier.joined(own, first) if len(earlier) else own


class NodeSpeeds(NamedTuple):
    # In mm a day. NaN at a node that has none.
    speeds: Array
    readings: int
    span: int
    # How they were found, for the sum.
    method: str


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
                otherwise |= _by_survey(wall, batch, slowest)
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


def _by_survey(wall: WallHistory, batch: Batch, slowest: float) -> dict[int, NodeSpeeds]:
    """With few readings in its window a median slope resists nothing, so the casing's own record must."""
    found = {}
    known: dict[tuple[int, int], NodeSpeeds | None] = {}
    heard = wall.profiles.last_heard(wall.rows, wall.moments)
    for moment, row in enumerate(batch.rows.tolist()):
        last = wall.rows.item(row)
        key = (last, heard.item(row))
        if key not in known:
            rows = np.arange(max(last - REMEMBERED - 1, 0), last + 1)
            mm = wall.profiles.surveyed(rows, wall.moments.item(row)).mm
            known[key] = _beyond_scatter(wall.profiles.times[rows], mm, batch.days.item(0, moment), slowest)
        if speeds := known[key]:
            found[row] = speeds._replace(speeds=np.where(batch.known[moment], speeds.speeds, np.nan))
    return found


def _beyond_scatter(times: Times, mm: Array, first_day: float, slowest: float) -> NodeSpeeds | None:
    """None where the plain slope will do. Otherwise the time is lengthened until the scatter could hide no trigger."""
    if len(times) < 3:
        return None
    days = (times[-1] - times) / DAY
    shortest = int(np.abs(days + first_day).argmin())
    swings = excursions(mm)
    scatter = casing_scatter(mm)
    went_and_came_back = np.abs(swings[max(shortest - 1, 0) :]).max(initial=0) > _NOTICEABLE_SWING_MM
    if not went_and_came_back and scatter.single.max() <= slowest * days[shortest]:
        return None
    steadied = np.concatenate([mm[:1], mm[1:-1] - swings])
    speeds = np.full(mm.shape[1], np.nan)
    first = shortest
    for first in range(shortest, max(shortest - _MOST_SURVEYS_BACK, -1), -1):
        moved = mm[-1] - steadied[first]
        # What the last two surveys both show.
        lasting = np.clip(0, *np.sort([moved, mm[-2] - steadied[first]], axis=0)) * (first < len(times) - 2)
        counts = (np.abs(moved) > scatter.single) | (scatter.single <= slowest * days[first])
        both_count = np.abs(lasting) > scatter.lasting
        own = np.where(counts, moved / days[first], np.where(both_count, lasting / days[first], np.nan))
        speeds = np.where(np.isnan(speeds), own, speeds)
        if not np.isnan(speeds).any():
            break
    within_scatter = np.clip(moved / days[first], -0.9 * slowest, 0.9 * slowest)
    method = f"the movement beyond the casing's own scatter of up to {scatter.single.max():.1f} mm,"
    return NodeSpeeds(
        np.where(np.isnan(speeds), within_scatter, speeds),
        len(times) - first,
        times.item(-1) - times.item(first),
        method,
    )
