"""A building's points, taken a round at a time. Half of one round beside half of the last would look like bending."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from trenchwatch.analysis.buildings import SCATTER_MM, settlement_at
from trenchwatch.analysis.evidence import faults
from trenchwatch.analysis.evidence.benchmarks import ONE_ROUND
from trenchwatch.analysis.evidence.faults import Doubt, Fault, weakness
from trenchwatch.analysis.evidence.gauges import settled, unread
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import NEVER, Array, InForce, Mask, RowDoubt, Signal, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.buildings import end_to_end
from trenchwatch.site.times import MINUTE
from trenchwatch.site.words import Words

# How long after a point's reading the rest of its round is waited for, at most.
LONGEST_WAIT = 30 * MINUTE

_ZEROED_LATE = Words(
    "{name} was zeroed late, and is taken to have settled {mm:.1f} mm by then, in line with its neighbours",
    "{name}は建物が動いた後の初期値のため、隣の測点から{mm:.1f}mmの沈下を仮定",
)
_TOO_FEW = Words(
    "it needs three points in a line, and {count} of {total} can be used: {cause}",
    "一直線上に3点必要だが、使える測点は{total}点中{count}点: {cause}",
)
_LEFT_OUT = Words("it is judged without one or more points: {cause}", "一部の測点を除いて判定: {cause}")
_NOT_READ = Words("the latest round lacks {names}", "最新の測量に{names}がない")
_READ_THEM = Words("Read every point: {reason}.", "{reason}。全測点を測量する。")


class WallShape(NamedTuple):
    """The points of one straight wall that can be used."""

    names: list[str]
    distances_m: list[float]
    settlements_mm: list[float]

    def without(self, name: str) -> "WallShape":
        kept = [other != name for other in self.names]
        return WallShape(
            list(compress(self.names, kept)),
            list(compress(self.distances_m, kept)),
            list(compress(self.settlements_mm, kept)),
        )


class _Round(NamedTuple):
    """At each moment."""

    # By point: whether its reading is of an earlier round.
    behind: Mask
    # Whether the rest of the round may still come.
    is_incomplete: Mask


class Rounds:
    """At each moment at which a round had ended, or had been waited for long enough."""

    def __init__(self, stretch: Stretch, building: str) -> None:
        site = stretch.site
        self.names = list(dict.fromkeys(site.buildings[building].points))
        self._facades = site.facades(building)
        self._signals = [settled(stretch, name) for name in self.names]
        self._instruments = site.instruments
        self._carried_mm = _settled_before_zero(stretch, dict(end_to_end(self._facades)[::-1]))
        self._interval = max(site.instruments[name].usual_interval for name in self.names)
        self._wait = min(self._interval // 2, LONGEST_WAIT)
        ends = self._ends(stretch.now)
        self.moments = stretch.moments(ends)
        self._points = [signal.in_force(self.moments, stretch.now) for signal in self._signals]
        read = np.column_stack([point.read for point in self._points])
        self._mm: Array = np.column_stack([point.values for point in self._points])
        self._mm += [self._carried_mm.get(name, 0) for name in self.names]
        self._live = ~np.isnan(self._mm)
        self._behind = self._live & self._in_rounds(read).behind
        self._used = np.array(
            [self._to_use(live, behind) for live, behind in zip(self._live, self._behind, strict=True)]
        )
        taken = np.unique(self._read_at(ends).max(axis=1))
        nothing = np.zeros(len(self.moments))
        self.basis = InForce(Signal(building, taken[taken > NEVER], nothing), read.max(axis=1), nothing, nothing)
        self.walls = [self._walls(used, mm) for used, mm in zip(self._used, self._mm, strict=True)]

    def _read_at(self, moments: Times) -> Times:
        return np.column_stack([signal.read_at(moments) for signal in self._signals])

    def _in_rounds(self, read: Times) -> _Round:
        latest = read.max(axis=1)
        before = np.column_stack([signal.read_at(own - 1) for signal, own in zip(self._signals, read.T, strict=True)])
        since_its_last = latest - np.where(read == latest[:, None], before, NEVER).max(axis=1)
        # How far apart the readings of one round may be. An extra round, soon after the last, is told from it sooner.
        usual = min(9 * self._interval // 10, ONE_ROUND)
        span = np.where(since_its_last < self._interval // 2, np.clip(since_its_last // 2, self._wait, usual), usual)
        behind = (read != NEVER) & ((latest - span)[:, None] > read)
        last_round = np.where(behind, NEVER, before).max(axis=1)
        missed_before = (behind & (read < (last_round - usual)[:, None])).any(axis=1)
        read_twice = latest - last_round <= span
        return _Round(behind, behind.any(axis=1) & ~missed_before & ~read_twice)

    def _ends(self, now: int) -> Times:
        changes = np.unique(np.concatenate([[NEVER], *(signal.changes(now) for signal in self._signals)]))
        moments = np.union1d(changes, changes[(changes > NEVER) & (changes + self._wait <= now)] + self._wait)
        read = self._read_at(moments)
        is_incomplete = self._in_rounds(read).is_incomplete
        waited = moments - read.max(axis=1)
        under_way = is_incomplete & (waited < self._wait)
        given_up = is_incomplete & (waited == self._wait)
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
            return unread(self._instruments[name], signal)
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
            (rows & self._used[:, point], doubt)
            for point, reading in enumerate(self._points)
            for rows, doubt in reading.doubts(raising=False)
        ]
        # Of equal doubts a result gives the first, so the largest leads.
        for name, mm in sorted(self._carried_mm.items(), key=lambda pair: -abs(pair[1])):
            if abs(mm) > SCATTER_MM:
                fault = weakness(Evidence.DECLARED, _ZEROED_LATE, name=name, mm=mm)
                found.append((self._used[:, self.names.index(name)], Doubt(fault)))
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


def _settled_before_zero(stretch: Stretch, distances_m: dict[str, float]) -> dict[str, float]:
    """For each point whose zero was read late: how far the line through its two nearest neighbours had then settled."""
    readings = stretch.readings
    zeros = {name: readings.zero_time(name) or NEVER for name in distances_m}
    found: dict[str, float] = {}
    for name in sorted(zeros, key=zeros.__getitem__):
        earlier = [other for other in zeros if zeros[name] - zeros[other] > ONE_ROUND]
        then = [(other, readings.value_at(other, zeros[name])) for other in earlier]
        known = [(distances_m[other], mm + found.get(other, 0)) for other, mm in then if mm is not None]
        if known:
            along_m, settled_mm = zip(*sorted(known), strict=True)
            found[name] = settlement_at(along_m, settled_mm, distances_m[name])
    return found
