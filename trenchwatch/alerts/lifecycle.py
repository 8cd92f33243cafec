"""When an alert rises and falls. Every decision takes the time as an argument."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.limits import ALARM, CHECKS, OK, UNKNOWN, WATCH
from trenchwatch.site.people import AlertRules
from trenchwatch.site.results import Key, Result
from trenchwatch.site.times import MINUTE, SECOND

EPISODES_KEPT, STREAK_KEPT = 90, 200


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
    # An alarm that has passed, and stands only for want of an acknowledgement or of a fresh reading.
    cleared: bool = False
    unknown_since: int = 0
    judged: int = 0
    # For each level up to its own: the latest reading to reach it, from `since` on.
    reached: dict[int, int] = {}
    # In time order: recent raised readings with their levels, and the `ok` one that ended each run.
    streak: list[tuple[int, int]] = []
    calm_since: int = 0
    # When it last stood at each level since then.
    calm_levels: dict[int, int] = {}
    # Past stretches that people were told of: start, end and level.
    episodes: list[tuple[int, int, int]] = []
    # Saved by earlier releases, in place of `reached`.
    breached: int = 0

    def __post_init__(self) -> None:
        if self.breached:
            self.reached, self.breached = dict.fromkeys(range(WATCH, self.rank + 1), self.breached), 0

    @property
    def passed(self) -> bool:
        """Cleared, and not since back within the deadband."""
        return self.cleared and bool(self.calm_since)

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
    """A site's alerts. In a `replay`, each reading counts as fresh and each alarm as acknowledged at once."""

    def __init__(self, standing: Standing, rules: AlertRules, *, replay: bool = False) -> None:
        self.standing, self.rules, self.replay = standing, rules, replay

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
                if verdict.basis and verdict.time > alert.judged:
                    alert.judged = verdict.time
            quiet = not (verdict.rank or alert.rank or alert.streak)
            if not quiet and (
                change := self._step(alert, verdict, now if current else min(verdict.time, now), now, late)
            ):
                changes.append(change)
        return changes

    def _step(self, alert: Alert, verdict: Verdict, at: int, now: int, late: bool) -> Change | None:
        rank = self._confirmed(alert.streak, verdict)
        for level in range(WATCH, min(verdict.rank, alert.rank) + 1):
            alert.reached[level] = max(alert.reached.get(level, alert.since), verdict.time)
        # A late reading is news only if it is worse than what was known of its own time.
        times = (verdict.time, verdict.basis) if late else ()
        known = (old for time in times for start, end, old in alert.episodes if start <= time <= end)
        back = alert.cleared and rank == ALARM and (not late or 0 < alert.calm_since <= verdict.time)
        if rank > max([alert.rank, *known]) or back or (not late and self._fell_silent(alert, verdict)):
            self.standing.last_id += 1
            # An alarm that comes and goes unanswered must still reach those above.
            alert.raised = alert.raised if back and not (alert.acknowledged or alert.shelf) else now
            alert.id, alert.acknowledged, alert.shelf = self.standing.last_id, None, None if back else alert.shelf
            return self._move(alert, verdict, rank, verdict.time)
        if late and verdict.rank >= alert.rank and 0 < alert.calm_since <= verdict.time:
            alert.calm_since = verdict.time + 1
        return None if late or alert.rank == OK else self._ease(alert, verdict, at, now)

    def _fell_silent(self, alert: Alert, verdict: Verdict) -> bool:
        """A faulty instrument that stops altogether is news, though its level is the same."""
        if verdict.key[1] != "instrument" or verdict.rank != alert.rank or alert.result is None:
            return False
        was, silent = is_silence(alert.result), is_silence(verdict.result())
        if was and not silent and verdict.time - alert.since >= self.rules.hold_s * SECOND:
            alert.result = verdict.result()
        return silent and not was

    def _confirmed(self, streak: list[tuple[int, int]], verdict: Verdict) -> int:
        """The level that this reading and the n − 1 before it have all reached, in whatever order they came."""
        needed = verdict.limits.confirm_readings or self.rules.confirm_readings
        if needed == 1 or not verdict.basis or not CHECKS[verdict.key[1]].sampled:
            return verdict.rank
        index = bisect_left(streak, (verdict.basis,))
        if index < len(streak) and streak[index][0] == verdict.basis:
            streak[index] = (verdict.basis, verdict.rank)
        elif verdict.rank or (index and streak[index - 1][1]):
            streak.insert(index, (verdict.basis, verdict.rank))
        else:
            return OK
        if (first := index + 1 - needed) < 0:
            return OK
        rank = min(rank for _, rank in streak[first : index + 1])
        del streak[: min(first, max(len(streak) - STREAK_KEPT, 0))]
        return rank

    def _ease(self, alert: Alert, verdict: Verdict, at: int, now: int) -> Change | None:
        rank, band = verdict.rank, self.rules.deadband_percent / 100
        if verdict.value is not None:
            rank = max(rank, verdict.limits.rank(verdict.value / (1 + band if verdict.limits.falling else 1 - band)))
        if rank >= alert.rank:
            alert.calm_since = 0
            return None
        if not alert.calm_since:
            alert.calm_since, alert.calm_levels = at, {}
        alert.calm_levels[rank], hold = at, self.rules.hold_s * SECOND
        if at - alert.calm_since < hold:
            return None
        # The start of a backlog says nothing of how things stand now.
        if not self.replay and (now - at > MINUTE or (alert.rank == ALARM and not alert.acknowledged)):
            alert.cleared = alert.rank == ALARM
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
        ended = [(alert.since, alert.reached.get(level, alert.since), level) for level in range(WATCH, alert.rank + 1)]
        alert.episodes, alert.reached = [*alert.episodes, *ended][-EPISODES_KEPT:], {}
        change = Change(verdict.key, alert.id, time, alert.rank, rank, verdict.result())
        alert.rank, alert.since, alert.result = rank, time, change.result if rank else None
        alert.calm_since, alert.cleared = 0, False
        if rank == OK:
            alert.shelf = None
        return change
