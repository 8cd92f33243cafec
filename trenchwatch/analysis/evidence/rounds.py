"""A building's points, taken a round at a time. Half of one round beside half of the last would look like bending."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from trenchwatch.analysis.evidence import faults
from trenchwatch.analysis.evidence.benchmarks import ONE_ROUND
from trenchwatch.analysis.evidence.faults import Doubt, Fault, no_answer, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import NEVER, Array, InForce, Mask, RowDoubt, Signal, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.levels import OK
from trenchwatch.site.times import DAY, MINUTE, SECOND
from trenchwatch.site.words import Words

# How long after a point's reading the rest of its round is waited for, at most.
LONGEST_WAIT = 30 * MINUTE

_ZEROED_LATE = Words(
    "{name} has no zero from before the building moved. Give its zero_elevation_m",
    "{name}は建物が動く前の初期値がない",
)
_NO_ZERO = Words("{name} has no zero: it has no reading from its zero_time on", "{name}の初期値がない")
_TOO_FEW = Words(
    "it needs three points in a line, and {count} of {total} can be used: {cause}",
    "一直線上に3点必要だが、使える測点は{total}点中{count}点: {cause}",
)
_LEFT_OUT = Words("it is judged without one or more points: {cause}", "一部の測点を除いて判定: {cause}")
_NOT_READ = Words("the latest round lacks {names}", "最新の測量に{names}がない")
_READ_THEM = Words("Read every point: {reason}.", "{reason}。全測点を測量する。")


def no_zero(stretch: Stretch, name: str) -> Fault | None:
    """Why an instrument that has readings has no movement."""
    if stretch.site.instruments[name].zero_time is None or stretch.readings.first_reading(name) is None:
        return None
    return replace(no_answer(_NO_ZERO, unreported=True, name=name), patience=DAY)


class WallShape(NamedTuple):
    """The points of one straight wall that can be used."""

    names: list[str]
    distances_m: list[float]
    settlements_mm: list[float]


class Rounds:
    """At each moment at which a round had ended, or had been waited for long enough."""

    def __init__(self, stretch: Stretch, building: str) -> None:
        site = stretch.site
        self.names = list(dict.fromkeys(site.buildings[building].points))
        self._facades = site.facades(building)
        self._signals = [settled(stretch, name) for name in self.names]
        self._zeroless = [no_zero(stretch, name) for name in self.names]
        self._late = _zeroed_late(stretch, self.names)
        interval = max(round((site.instruments[name].interval_s or DAY) * SECOND) for name in self.names)
        # A reading that is older than the latest by more than this is of an earlier round.
        self._one_round = min(9 * interval // 10, ONE_ROUND)
        self._wait = min(interval // 2, LONGEST_WAIT)
        ends = self._ends(stretch.now)
        self.moments = stretch.moments(ends)
        self._points = [signal.in_force(self.moments, stretch.now) for signal in self._signals]
        read = np.column_stack([point.read for point in self._points])
        self._mm: Array = np.column_stack([point.values for point in self._points])
        self._mm[:, self._late] = np.nan
        self._live = ~np.isnan(self._mm)
        self._behind = self._live & self._is_behind(read)
        self._used = np.array(
            [self._to_use(live, behind) for live, behind in zip(self._live, self._behind, strict=True)]
        )
        taken = np.unique(self._read_at(ends).max(axis=1))
        nothing = np.zeros(len(self.moments))
        self.basis = InForce(Signal(building, taken[taken > NEVER], nothing), read.max(axis=1), nothing, nothing)
        self.walls = [self._walls(used, mm) for used, mm in zip(self._used, self._mm, strict=True)]

    def _read_at(self, moments: Times) -> Times:
        return np.column_stack([signal.read_at(moments) for signal in self._signals])

    def _is_behind(self, read: Times) -> Mask:
        return np.asarray((read != NEVER) & (read.max(axis=1, keepdims=True) - read > self._one_round))

    def _ends(self, now: int) -> Times:
        changes = np.unique(np.concatenate([[NEVER], *(signal.changes(now) for signal in self._signals)]))
        waited = changes[(changes > NEVER) & (changes + self._wait <= now)] + self._wait
        moments = np.union1d(changes, waited)
        read = self._read_at(moments)
        behind = self._is_behind(read)
        latest = read.max(axis=1)
        before = np.column_stack([signal.read_at(own - 1) for signal, own in zip(self._signals, read.T, strict=True)])
        last_round = np.where(behind, NEVER, before).max(axis=1)
        # Those that are behind were all in the last round, and none has been read twice in this one.
        due = behind.any(axis=1) & ~(behind & (read < (last_round - self._one_round)[:, None])).any(axis=1)
        due &= latest - last_round > self._one_round
        under_way = due & (moments - latest < self._wait)
        given_up = due & (moments - latest == self._wait)
        return np.asarray(moments[(np.isin(moments, changes) & ~under_way) | given_up])

    def _to_use(self, live: Mask, behind: Mask) -> Mask:
        """A few that a round has missed are left out. But where only a few were read, the rest keep their values."""
        fresh = live & ~behind
        if behind.any() and fresh.sum() > behind.sum() and self._walls(fresh, np.zeros(len(fresh))):
            return fresh
        return live

    def _walls(self, used: Mask, mm: Array) -> list[WallShape]:
        settlements = {name: one for name, one, is_used in zip(self.names, mm.tolist(), used, strict=True) if is_used}
        walls = []
        for facade in self._facades:
            names = [name for name in facade if name in settlements]
            if len(names) >= 3:
                walls.append(WallShape(names, [facade[name] for name in names], [settlements[name] for name in names]))
        return walls

    def _why_not_live(self, row: int, point: int) -> Fault:
        name = self.names[point]
        signal = self._signals[point]
        read = self._points[point].read.item(row)
        if read == NEVER:
            unread = faults.no_reading(name, unreported=signal.stale_after is None, patience=DAY)
            return self._zeroless[point] or unread
        if self._late[point]:
            return no_answer(_ZEROED_LATE, unreported=True, name=name)
        if np.isnan(self._points[point].last_values[row]):
            return faults.faulty(name, signal.faults[read])
        return faults.silent(name, read)

    def too_few(self, row: int) -> Fault:
        """It is told of as the fault of its first missing point is."""
        cause = self._why_not_live(row, int(self._live[row].argmin()))
        facts = {"count": int(self._live[row].sum()), "total": len(self.names), "cause": cause}
        return replace(cause, clause=_TOO_FEW, facts=facts, since=None)

    def doubts(self) -> list[RowDoubt]:
        found = [
            (rows & self._used[:, point], doubt._replace(least=OK))
            for point, reading in enumerate(self._points)
            for rows, doubt in reading.doubts()
        ]
        # By what is missing, and why.
        groups: dict[tuple[object, ...], tuple[Fault, list[int]]] = {}
        for row in np.flatnonzero((~self._live | self._behind).any(axis=1)).tolist():
            fault = self._incomplete(row)
            groups.setdefault((fault.words(NEVER).en, fault.instrument), (fault, []))[1].append(row)
        numbers = np.arange(len(self.moments))
        return found + [(np.isin(numbers, rows), Doubt(fault)) for fault, rows in groups.values()]

    def _incomplete(self, row: int) -> Fault:
        if self._live[row].all():
            names = ", ".join(name for name, behind in zip(self.names, self._behind[row], strict=True) if behind)
            return weakness(Evidence.HELD, _NOT_READ, _READ_THEM, names=names)
        cause = self._why_not_live(row, int(self._live[row].argmin()))
        fault = weakness(Evidence.HELD, _LEFT_OUT, _READ_THEM, cause.instrument, cause=cause)
        return replace(fault, unreported=cause.unreported, patience=cause.patience)


def _zeroed_late(stretch: Stretch, names: list[str]) -> Mask:
    """The points whose zero was read when a neighbour had already moved, so that the two differ by that for good."""
    readings = stretch.readings
    zeros = [readings.zero_time(name) for name in names]
    late = np.zeros(len(names), bool)
    for point, zero in enumerate(zeros):
        for other in (point - 1, point + 1) if zero else ():
            if 0 <= other < len(names) and (zero or 0) - (zeros[other] or NEVER) > ONE_ROUND:
                moved_mm = readings.value_at(names[other], zero or 0) or 0
                late[point] |= abs(moved_mm) > (readings.expected[names[other]].jump or 0)
    return late
