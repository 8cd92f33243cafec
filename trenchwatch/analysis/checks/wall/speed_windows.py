"""Which readings the wall's speed is taken from, at each moment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallHistory, wall_history
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Rows, Times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.slopes import median_slopes
from trenchwatch.site.times import DAY, HOUR, MINUTE
from trenchwatch.site.words import Words

# Speed uses one reading from each half hour, so its cost does not grow with the logging rate.
CELL = 30 * MINUTE
SHORTEST = 12 * HOUR
# How many values to gather at once, which bounds the memory that a long stretch takes.
_BATCH_VALUES = 100_000
_MEDIAN_SLOPE = Words("the median slope", "勾配の中央値")


class NodeSpeeds(NamedTuple):
    # In mm a day. NaN at a node that has none.
    speeds: Array
    readings: int
    span: int
    # How they were found, for the sum. It may name the {scatter}.
    method: Words
    scatter_mm: float = 0.0
    only_toward_the_pit: bool = False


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

    def __init__(self, stretch: Stretch, section: str, casing: str) -> None:
        wall = stretch.once(wall_history, section, casing)
        self._moments = wall.moments
        self.profiles = _with_the_day_before(stretch, wall)
        times = self.profiles.times
        ends = wall.profiles.times[wall.rows]
        cells = first_cell(ends)[:, None] + np.arange(0, DAY, CELL)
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

    def at_each_node(self, moment: int) -> NodeSpeeds:
        batch = self.batch(np.array([moment]))
        speeds = median_slopes(batch.days, batch.mm[:, 0])
        return NodeSpeeds(speeds, self.counts.item(moment), self.spans.item(moment), _MEDIAN_SLOPE)


def first_cell(ends: Times) -> Times:
    """The first half hour of the day up to each of some times."""
    return -((DAY - ends) // CELL) * CELL


def _with_the_day_before(stretch: Stretch, wall: WallHistory) -> Profiles:
    """The stretch's profiles, led by each earlier one that a window can use."""
    own = wall.profiles
    first = own.whole_from
    if first == NEVER:
        return own
    ends = np.unique(own.times[wall.rows])
    cells = first_cell(ends[ends <= first + DAY])[:, None] + np.arange(0, DAY, CELL)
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
