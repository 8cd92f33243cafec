"""When an alert rises and falls. Every decision takes the time as an argument."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.limits import ALARM, CHECKS, OK, UNKNOWN
from trenchwatch.site.people import AlertRules
from trenchwatch.site.results import Key, Result
from trenchwatch.site.times import SECOND

EPISODES_KEPT = 30


class Acknowledgement(msgspec.Struct):
    by: str
    time: int
    note: str


class Shelf(msgspec.Struct):
    by: str
    reason: str
    until: int
    rank: int


class Alert(msgspec.Struct):
    """One check's standing. Each rise takes a new `id`, and so needs a new acknowledgement."""

    rank: int = OK
    id: int = 0
    # The time of the reading that raised it, and when we learnt of it.
    since: int = 0
    raised: int = 0
    result: Result | None = None
    acknowledged: Acknowledgement | None = None
    shelf: Shelf | None = None
    # An alarm that is over, and stands only for want of an acknowledgement.
    cleared: bool = False
    unknown_since: int = 0
    judged: int = 0
    # The latest reading at any raised level since it left `ok`.
    breached: int = 0
    streak: list[tuple[int, int]] = []
    late_streak: list[tuple[int, int]] = []
    calm_since: int = 0
    # When it last stood at each level since then.
    calm_levels: dict[int, int] = {}
    episodes: list[tuple[int, int, int]] = []

    @property
    def stale(self) -> bool:
        return bool(self.unknown_since)

    def shelved(self, now: int) -> bool:
        return self.shelf is not None and now < self.shelf.until and self.rank <= self.shelf.rank


class Change(NamedTuple):
    key: Key
    id: int
    time: int
    previous: int
    rank: int
    result: Result


class Standing(msgspec.Struct):
    alerts: dict[Key, Alert] = {}
    last_id: int = 0


def is_silence(result: Result) -> bool:
    return result.check == "instrument" and str(result.details.get("reason")).startswith("silent")


class Board:
    """A site's alerts. With `acknowledging`, as in a replay, each alarm counts as acknowledged at once."""

    def __init__(self, standing: Standing, rules: AlertRules, *, acknowledging: bool = False) -> None:
        self.standing, self.rules, self.acknowledging = standing, rules, acknowledging

    def open(self) -> list[tuple[Key, Alert]]:
        """The worst first, and of equals the oldest."""
        found = [(key, alert) for key, alert in list(self.standing.alerts.items()) if alert.rank > OK]
        return sorted(found, key=lambda pair: (-pair[1].rank, pair[1].id))

    def judge(self, verdicts: Iterable[Verdict], now: int, *, current: bool) -> list[Change]:
        """`current` verdicts are how things stand at `now`. The others are each of one reading's time."""
        alerts, changes = self.standing.alerts, []
        for verdict in verdicts:
            alert = alerts.get(verdict.key) or alerts.setdefault(verdict.key, Alert())
            late = not current and verdict.time < alert.judged
            if verdict.rank == UNKNOWN:
                if not late:
                    alert.unknown_since, alert.calm_since = alert.unknown_since or now, 0
                continue
            if not late:
                alert.unknown_since = 0
                if alert.late_streak and not current and verdict.time == alert.judged:
                    # Late readings have led up to the newest, so they are in a row with it.
                    alert.streak = sorted({*alert.streak, *alert.late_streak})
                if verdict.basis and verdict.time > alert.judged:
                    alert.judged = verdict.time
            quiet = not (verdict.rank or alert.rank or alert.streak or alert.late_streak)
            if not quiet and (change := self._step(alert, verdict, now if current else verdict.time, now, late)):
                changes.append(change)
        return changes

    def _step(self, alert: Alert, verdict: Verdict, at: int, now: int, late: bool) -> Change | None:
        rank = self._confirmed(alert.late_streak if late else alert.streak, verdict)
        # A late reading is news only if it is worse than what was known of its own time.
        known = (old for start, end, old in alert.episodes if late and start <= verdict.time <= end)
        if alert.rank and verdict.rank:
            alert.breached = max(alert.breached, verdict.time)
        if rank > max([alert.rank, *known]) or (not late and self._fell_silent(alert, verdict)):
            self.standing.last_id += 1
            alert.id, alert.raised, alert.acknowledged = self.standing.last_id, now, None
            return self._move(alert, verdict, rank, verdict.time)
        if late and verdict.rank >= alert.rank and 0 < alert.calm_since <= verdict.time:
            alert.calm_since, alert.cleared = verdict.time + 1, False
        return None if late or alert.rank == OK else self._ease(alert, verdict, at)

    def _fell_silent(self, alert: Alert, verdict: Verdict) -> bool:
        """A faulty instrument that stops altogether is news, though its level is the same."""
        if verdict.key[1] != "instrument" or verdict.rank != alert.rank or alert.result is None:
            return False
        was, silent = is_silence(alert.result), is_silence(verdict.result())
        if was and not silent and verdict.time - alert.since >= self.rules.hold_s * SECOND:
            alert.result = verdict.result()
        return silent and not was

    def _confirmed(self, streak: list[tuple[int, int]], verdict: Verdict) -> int:
        """The level that the last n readings have all reached."""
        needed = verdict.limits.confirm_readings or self.rules.confirm_readings
        if needed == 1 or not verdict.basis or not CHECKS[verdict.key[1]].sampled:
            return verdict.rank
        kept = [entry for entry in streak if entry[0] < verdict.basis]
        streak[:] = [*kept, (verdict.basis, verdict.rank)][-needed:] if verdict.rank else []
        return min(rank for _, rank in streak) if len(streak) == needed else OK

    def _ease(self, alert: Alert, verdict: Verdict, at: int) -> Change | None:
        rank, band = verdict.rank, self.rules.deadband_percent / 100
        if verdict.value is not None:
            rank = max(rank, verdict.limits.rank(verdict.value / (1 + band if verdict.limits.falling else 1 - band)))
        if rank >= alert.rank:
            alert.calm_since, alert.cleared = 0, False
            return None
        if not alert.calm_since:
            alert.calm_since, alert.calm_levels = at, {}
        alert.calm_levels[rank], hold = at, self.rules.hold_s * SECOND
        if at - alert.calm_since < hold:
            return None
        if alert.rank == ALARM and not (alert.acknowledged or self.acknowledging):
            alert.cleared = True
            return None
        # A dip at just this moment must not take it lower than it has stayed.
        seen = alert.calm_levels
        kept = max(level for level, time in seen.items() if at - time < hold or level == rank)
        change = self._move(alert, verdict, kept, at)
        if kept > rank:
            alert.calm_since, alert.calm_levels = seen[kept] + 1, {k: t for k, t in seen.items() if k < kept}
        return change

    @staticmethod
    def _move(alert: Alert, verdict: Verdict, rank: int, time: int) -> Change:
        if alert.rank > OK:
            ended = (alert.since, max(alert.since, alert.breached), alert.rank)
            alert.episodes = [*alert.episodes[1 - EPISODES_KEPT :], ended]
        change = Change(verdict.key, alert.id, time, alert.rank, rank, verdict.result())
        alert.rank, alert.since, alert.result = rank, time, change.result if rank else None
        alert.calm_since, alert.cleared = 0, False
        if rank == OK:
            alert.shelf, alert.breached = None, 0
        return change
