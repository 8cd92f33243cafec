"""How far the wall has moved in about three hours, which a speed over a day is too slow to show."""

import numpy as np

from trenchwatch.analysis.checks.advice import halt
from trenchwatch.analysis.checks.wall.casing import WallCheck, WallHistory
from trenchwatch.analysis.checks.wall.speed_windows import CELL, SpeedWindows, first_cell
from trenchwatch.analysis.evidence.casings import BY_SURVEY
from trenchwatch.analysis.evidence.doubts import READ_AGAIN, first_of_their_kind
from trenchwatch.analysis.evidence.faults import no_answer, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.scatter import REMEMBERED, casing_scatter
from trenchwatch.analysis.evidence.signals import Array, Mask, Rows, doubts_at, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.times import HOUR, SECOND
from trenchwatch.site.words import Words

WINDOW = 3 * HOUR
# Where the wall stood is the median of its profiles these times before, so that one bad profile does not count.
_BEFORE = np.array([WINDOW + HOUR, WINDOW, WINDOW - HOUR])
_LONGEST_SPAN = 12 * HOUR

_LURCHED = Words(
    "The wall has lurched near {depth:g} m: inspect it and the struts from a safe place.",
    "深さ{depth:g}m付近で壁が急変位。安全な場所から壁と切梁を点検。",
)
_ONE_NODE = Words("one node of {name} has moved, in one reading", "{name}の1測点だけが1回の計測で変化した")
_TOO_FAR_APART = Resting(
    Words("its surveys are too far apart to show sudden movement", "計測間隔が長く、急変位は捉えられない")
)
_ZERO_SURVEYS = Resting(Words("these are zero surveys, from before any digging", "掘削前の初期値計測である"))
_NOTHING_BEFORE = no_answer(Words("it needs a reading from the last 12 hours", "12時間以内の計測値が必要"))
_MOVED = Words(
    "{now:.2f} mm now − {before:.2f} mm 3 h before, at {depth:g} m",
    "深さ{depth:g}m: 現在{now:.2f} mm − 3時間前{before:.2f} mm",
)
_COUNTED = Words(
    "{mm:.2f} mm counts, allowing for the time, its scatter and its swing",
    "経過時間、ばらつき、日変動を考慮し{mm:.2f} mmで判定",
)


class SuddenMovement(WallCheck):
    name = "sudden_movement"
    title = Words("Sudden movement", "壁の急変位")
    unit = "mm"
    digits = 1
    defaults = (3, 4, 5)
    own_chart = False
    much_worse = 1.0
    # Until the speed over a day can speak for it.
    stands_for = 12 * HOUR

    def judge_wall(self, stretch: Stretch, wall: WallHistory) -> Judgement:
        profiles = stretch.once(SpeedWindows, self.place, self.casing).profiles
        rows, which = np.unique(rows_at(profiles.times, wall.profiles.times[wall.rows]), return_inverse=True)
        times = profiles.times[rows]
        before = np.maximum(rows_at(profiles.times, (times // CELL * CELL)[:, None] - _BEFORE), 0)
        spans = times - profiles.times[before[:, 1]]
        former_mm = np.sort(profiles.mm[before], axis=1)[:, 1]
        moved_mm = self._counted(profiles, rows, _not_back(former_mm, profiles.mm[rows]) * _share_in_the_window(spans))
        nodes = np.abs(moved_mm).argmax(axis=1)
        largest_mm = np.abs(moved_mm).max(axis=1)

        def explain(row: int, level: Level) -> Finding:
            own = which[row]
            node = nodes[own]
            depth_m = profiles.depths_m.item(node)
            now_mm = profiles.mm[rows[own], node]
            before_mm = former_mm[own, node]
            working = [_MOVED.format(now=now_mm, before=before_mm, depth=depth_m)]
            if abs(now_mm - before_mm) - largest_mm[own] > 0.005:
                working.append(_COUNTED.format(mm=largest_mm[own]))
            details = {"depth_m": depth_m, "sum": working}
            return Finding(details, [] if level is OK else [*halt(level), _LURCHED.format(depth=depth_m)])

        found = self.judged(wall, largest_mm[which], explain)
        self._doubt_lone_nodes(found, wall, profiles, rows, _alone(profiles, rows, former_mm, moved_mm, nodes))
        instrument = self.site.instruments[self.casing]
        by_hand = instrument.interval_s is None or instrument.interval_s * SECOND >= BY_SURVEY
        too_far_apart = ((spans > _LONGEST_SPAN) | (spans == 0))[which]
        if by_hand:
            found.resting(too_far_apart, _TOO_FAR_APART)
            found.resting((before[which, 1] == 0) & (spans < WINDOW)[which] & ~wall.works.digging, _ZERO_SURVEYS)
        found.unknown(too_far_apart, _NOTHING_BEFORE)
        self.needs_a_live_node(found, wall, wall.profiles.live[wall.rows])
        return found

    def _counted(self, profiles: Profiles, rows: Rows, moved_mm: Array) -> Array:
        """Where it would raise a level: no more than the change since the day before, and none within the scatter."""
        smallest = self.lowest_trigger()
        for own in np.flatnonzero(np.abs(moved_mm).max(axis=1) >= smallest).tolist():
            row = rows.item(own)
            day_before = first_cell(profiles.times[row : row + 1]).item(0)
            yesterday = profiles.row_at(day_before)
            if yesterday is not None and day_before - profiles.times[yesterday] <= HOUR:
                since_mm = np.abs(profiles.mm[row] - profiles.mm[yesterday])
                moved_mm[own] = np.clip(moved_mm[own], -since_mm, since_mm)
            recent = profiles.mm[max(row - REMEMBERED - 1, 0) : row + 1]
            scatter = casing_scatter(recent)
            steady = np.abs(recent[-1] - recent[-2:][0]) < np.abs(moved_mm[own]) / 2
            moved_mm[own, np.abs(moved_mm[own]) <= np.where(steady, scatter.lasting, scatter.single)] = 0
        return moved_mm

    def _doubt_lone_nodes(
        self, found: Judgement, wall: WallHistory, profiles: Profiles, rows: Rows, alone: Mask
    ) -> None:
        lone = np.zeros(len(profiles), bool)
        lone[rows] = alone
        lone &= np.isin(profiles.times, wall.reading.read[found.levels > OK]) if alone.any() else False
        if lone.any():
            fault = weakness(Evidence.SUSPECT, _ONE_NODE, READ_AGAIN, name=self.casing)
            doubted = first_of_their_kind(self.site.instruments[self.casing], profiles.times, lone, fault)
            found.rests_on(doubts_at(doubted, wall.reading.read))


def _not_back(former_mm: Array, mm: Array) -> Array:
    """The change, less any part that only takes the wall back toward its zero, as a strut's jack does."""
    return np.where(mm < former_mm, np.minimum(mm - np.minimum(former_mm, 0), 0), mm - former_mm)


def _share_in_the_window(spans: Rows) -> Array:
    """Readings that are hours apart may span more than the window."""
    return np.asarray(np.where(spans > WINDOW + HOUR, WINDOW / np.maximum(spans, 1), 1)[:, None])


def _alone(profiles: Profiles, rows: Rows, former_mm: Array, moved_mm: Array, nodes: Rows) -> Mask:
    """Where neither a neighbouring node nor the reading before shows a third of the movement."""
    own = np.arange(len(rows))
    largest = moved_mm[own, nodes]
    beside = np.pad(profiles.mm[rows] - former_mm, ((0, 0), (1, 1)))
    earlier = profiles.mm[np.maximum(rows - 1, 0), nodes] - former_mm[own, nodes]
    witnesses = np.stack([beside[own, nodes], beside[own, nodes + 2], earlier]) * np.sign(largest)
    return np.asarray(witnesses.max(axis=0) < np.abs(largest) / 3)
