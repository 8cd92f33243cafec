"""A site's alerts, and which event each verdict is for its alert. Every decision takes the time as an argument."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from trenchwatch.alerts.lifecycle import (
    Alert,
    Answer,
    BreachedEarlier,
    CauseChanged,
    Closure,
    ClosureLapsed,
    Eased,
    Event,
    HoldEnded,
    Returned,
    Rose,
    State,
    Stood,
    WentBlind,
    Worsened,
    next_alert,
)
from trenchwatch.alerts.reading_log import LONGEST_WAIT, ReadingLog
from trenchwatch.analysis.evidence.faults import FaultKind
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import ALARM, OK, UNKNOWN, Level
from trenchwatch.site.limits import STEPS_TO_MUCH_WORSE
from trenchwatch.site.people import AlertRules
from trenchwatch.site.times import MINUTE, SECOND
from trenchwatch.site.words import Words

# A calm reading that is older than this, such as the start of a backlog, says nothing of how things stand now.
FRESH = MINUTE
_NO_ALERT = Alert()
_CLOSED = Words("Closed by {by}: {reason}", "{by}が終了: {reason}")
_WITHDRAWN = Words(
    "{by} withdrew the diary entry that raised it: {reason}", "発報の原因となった記入を{by}が取消: {reason}"
)


class LevelChange(NamedTuple):
    key: Key
    id: int
    time: int
    previous: Level
    level: Level
    result: Result
    # True where an alarm speaks again, at the same level.
    worsened: bool = False
    closure: Closure | None = None


class BookContents(msgspec.Struct):
    alerts: dict[Key, Alert] = {}
    logs: dict[Key, ReadingLog] = {}
    last_id: int = 0


class AlertBook:
    def __init__(self, contents: BookContents, rules: AlertRules) -> None:
        self.contents = contents
        self.rules = rules
        # After the clock is set back, calm readings from before an alert would pass for fresh ones.
        self.nothing_eases_until = 0

    def alert(self, key: Key) -> Alert:
        return self.contents.alerts.get(key, _NO_ALERT)

    def open(self) -> list[tuple[Key, Alert]]:
        """The worst first, and of equals the oldest."""
        found = [(key, alert) for key, alert in list(self.contents.alerts.items()) if alert.is_open]
        return sorted(found, key=lambda pair: (-pair[1].level, pair[1].id))

    def _log(self, key: Key) -> ReadingLog:
        if key not in self.contents.logs:
            self.contents.logs[key] = ReadingLog()
        return self.contents.logs[key]

    @property
    def _hold(self) -> int:
        return round(self.rules.hold_s * SECOND)

    def _is_idle(self, key: Key) -> bool:
        """Whether a reading at `ok` can change nothing."""
        alert = self.alert(key)
        log = self._log(key)
        return not (alert.is_open or alert.is_stale or alert.closure or log.streak or log.awaited)

    def is_uneventful(self, judgement: Judgement) -> bool:
        return judgement.is_ok_throughout() and self._is_idle(judgement.check.key)

    def rows_that_matter(self, judgement: Judgement, start: int, end: int) -> Iterable[int]:
        """Of a run of fresh readings that are all alike, only the first and the last can change an alert."""
        rows = judgement.rows(start, end)
        if self.is_uneventful(judgement):
            return rows[-1:]
        if len(rows) <= 2 or judgement.confirm_readings > 1:
            return rows
        turns = judgement.turns(self.rules.deadband_percent, rows)
        kept = {rows[0], rows[-1], *turns, *(row - 1 for row in turns)}
        judged = self._log(judgement.check.key).judged
        if judged is not None and judged >= start:
            # A late reading is weighed on its own, since its neighbours may have been judged before.
            kept.update(judgement.raised(judgement.rows(start, min(judged + 1, end))))
        return sorted(kept)

    def judge(self, verdicts: Iterable[Verdict], now: int, *, standing: bool) -> list[LevelChange]:
        """`standing` verdicts are how things are at `now`. The others are each of one moment's readings."""
        changes = []
        for verdict in verdicts:
            log = self._log(verdict.key)
            late = not standing and log.is_late(verdict)
            log.note_judged(verdict)
            if verdict.level is OK and verdict.evidence.may_lower and self._is_idle(verdict.key):
                continue
            moment = now if standing else min(verdict.at, now)
            events = self._late_events(verdict, now) if late else self._fresh_events(verdict, moment, now)
            for event in events:
                if change := self.apply(verdict.key, event):
                    changes.append(change)
        return changes

    def apply(self, key: Key, event: Event | Answer) -> LevelChange | None:
        before = self.alert(key)
        after = next_alert(before, event)
        self.contents.alerts[key] = after
        if not isinstance(event, Rose | Worsened | Returned | Eased | Closure) or after is before:
            return None
        assert after.id is not None
        if isinstance(event, Worsened):
            return LevelChange(key, after.id, event.time, before.level, after.level, event.result, worsened=True)
        if before.since is not None:
            self._log(key).end_episode(before.level, before.since)
        if isinstance(event, Closure):
            words = _WITHDRAWN if event.withdrawn else _CLOSED
            said = Result(*key, event.time, OK, advice=words.format(by=event.by, reason=event.reason))
            return LevelChange(key, after.id, event.time, before.level, OK, said, closure=event)
        return LevelChange(key, after.id, event.time, before.level, after.level, event.result)

    def _fresh_events(self, verdict: Verdict, moment: int, now: int) -> Iterator[Event]:
        """Each is applied before the next is worked out."""
        if verdict.is_blind:
            yield from self._end_of_the_wait(verdict, now)
            yield WentBlind(now)
            return
        log = self._log(verdict.key)
        log.awaited = None
        if closure := self.alert(verdict.key).closure:
            if _is_what_was_closed(closure, verdict):
                return
            yield ClosureLapsed()
        alert = self.alert(verdict.key)
        level = self._count(alert, verdict, moment)
        if max(level, alert.level) < verdict.level:
            log.awaited = verdict.result()
        if level is ALARM and alert.state in (State.PASSED, State.UNSETTLED):
            yield Returned(self._new_id(), verdict.at, verdict.result(), now)
        elif level > alert.level or _fell_silent(alert, verdict):
            yield self._rose(level, verdict, now)
        elif level is ALARM and self._is_much_worse(alert, verdict, moment):
            yield Worsened(self._new_id(), verdict.at, verdict.result(), now)
        elif self._is_back_but_faulty(alert, verdict):
            yield CauseChanged(verdict.result())
        if verdict.doubt is not None and not verdict.evidence.may_lower:
            yield WentBlind(now)
        elif alert.is_open or alert.is_stale:
            yield Stood(self._with_deadband(verdict), max(moment, _next_due(verdict) - self._hold))
            yield from self._easing(verdict, moment, now)

    def _end_of_the_wait(self, blind: Verdict, now: int) -> Iterator[Event]:
        """The reading that was waited for is no good, so nothing has contradicted the one before."""
        log = self._log(blind.key)
        # Silence is noticed when stock is taken, and not in retrospect.
        if log.awaited is None or (_is_silence(blind) and blind.at < now):
            return
        awaited = log.awaited
        log.awaited = None
        if awaited.level > self.alert(blind.key).level:
            yield Rose(self._new_id(), awaited.level, awaited.time or blind.at, awaited, now)

    def _late_events(self, verdict: Verdict, now: int) -> Iterator[Event]:
        """A late reading is news only if it is worse than what was known of its own time. It lowers nothing."""
        if verdict.level is UNKNOWN:
            return
        alert = self.alert(verdict.key)
        level = self._count(alert, verdict, verdict.at)
        if level is ALARM and alert.has_passed and alert.calm[ALARM] <= verdict.at:
            yield Returned(self._new_id(), verdict.at, verdict.result(), now)
        elif level > alert.level and level > self._log(verdict.key).known_level(verdict):
            yield self._rose(level, verdict, now)
        elif verdict.level > OK:
            yield BreachedEarlier(verdict.level, verdict.at)

    def _rose(self, level: Level, verdict: Verdict, now: int) -> Rose:
        """The return of an alarm is always news, so only a lower level is held as one story."""
        is_a_story = level < ALARM and verdict.check.is_one_story and not _is_silence(verdict)
        story = self._log(verdict.key).story_hold(level, verdict) if is_a_story else 0
        long_hold = max(story, verdict.check.stands_for if level is ALARM else 0)
        return Rose(self._new_id(), level, verdict.at, verdict.result(), now, long_hold)

    def _is_much_worse(self, alert: Alert, verdict: Verdict, moment: int) -> bool:
        """An alarm that nobody has answered needs none of this, since its reminders give the latest value."""
        may_speak = self._may_speak_again(alert)
        if may_speak is None or moment < may_speak or alert.result is None:
            return False
        return _much_worse_than(alert.result, verdict)

    def _may_speak_again(self, alert: Alert) -> int | None:
        if alert.level is not ALARM or alert.raised_at is None or not (alert.acknowledgement or alert.shelf):
            return None
        return alert.raised_at + round(self.rules.repeat_s * SECOND)

    def _easing(self, verdict: Verdict, moment: int, now: int) -> Iterator[Event]:
        """It falls only past the levels that it has been clear of for the whole hold time."""
        alert = self.alert(verdict.key)
        cleared = [level for level, since in alert.calm.items() if moment - since >= self._hold]
        if alert.level not in cleared or now < self.nothing_eases_until:
            return
        unanswered_alarm = alert.level is ALARM and alert.acknowledgement is None
        held_longer = moment - alert.calm[alert.level] < alert.long_hold and verdict.resting is None
        if now - moment <= FRESH and not unanswered_alarm and not held_longer:
            yield Eased(Level(min(cleared) - 1), moment, verdict.brief())
        elif alert.level is ALARM:
            yield HoldEnded()

    def _count(self, alert: Alert, verdict: Verdict, moment: int) -> Level:
        """Enter a verdict in its check's log, and return the level that is confirmed."""
        log = self._log(verdict.key)
        if alert.is_open:
            log.note_reached(min(verdict.level, alert.level), verdict.at)
        return log.confirmed_level(verdict, moment)

    def _with_deadband(self, verdict: Verdict) -> Level:
        if verdict.value is None:
            return verdict.level
        limits = verdict.limits
        less_the_deadband = limits.with_deadband(verdict.value, self.rules.deadband_percent)
        return max(verdict.level, verdict.floor, limits.level(less_the_deadband))

    def _is_back_but_faulty(self, alert: Alert, verdict: Verdict) -> bool:
        """Only after the hold time, so that an instrument that comes and goes is not raised again and again."""
        if alert.result is None or alert.since is None or not alert.result.is_silence:
            return False
        return verdict.level is alert.level and not _is_silence(verdict) and verdict.at - alert.since >= self._hold

    def raise_afresh(self, key: Key, result: Result, now: int) -> LevelChange | None:
        return self.apply(key, Rose(self._new_id(), result.level, result.time or now, result, now))

    def _new_id(self) -> int:
        self.contents.last_id += 1
        return self.contents.last_id

    def deadlines(self) -> Iterator[int]:
        """The times at which an alert may change with no change in its readings."""
        for alert in self.contents.alerts.values():
            yield from (since + self._hold for since in alert.calm.values())
            if alert.result is not None and alert.since is not None and alert.result.is_silence:
                yield alert.since + self._hold
            if alert.level in alert.calm:
                yield alert.calm[alert.level] + alert.long_hold
            if may_speak := self._may_speak_again(alert):
                yield may_speak
        yield from (log.wait_ends for log in self.contents.logs.values() if log.wait_ends)

    def remove(self, key: Key) -> Alert:
        self.contents.logs.pop(key, None)
        return self.contents.alerts.pop(key, _NO_ALERT)


def _next_due(verdict: Verdict) -> int:
    """No hold time ends before the next reading has had time to come, unless that would be hours."""
    if verdict.basis is None or verdict.gap is None or verdict.gap > LONGEST_WAIT:
        return 0
    return verdict.basis + 5 * verdict.gap // 4


def _much_worse_than(earlier: Result, verdict: Verdict) -> bool:
    def steps(judged: Result | Verdict) -> int:
        return verdict.limits.steps_past_alarm(judged.value, verdict.check.much_worse) + judged.other_steps

    return steps(verdict) - steps(earlier) >= STEPS_TO_MUCH_WORSE


def _is_what_was_closed(closure: Closure, verdict: Verdict) -> bool:
    if verdict.level is not closure.level or verdict.measures(closure.level):
        return False
    fault = verdict.fault.kind if verdict.fault else None
    same_cause = verdict.evidence is closure.result.evidence and fault is closure.result.fault
    return same_cause and not _much_worse_than(closure.result, verdict)


def _is_silence(verdict: Verdict) -> bool:
    return verdict.fault is not None and verdict.fault.kind is FaultKind.SILENT


def _fell_silent(alert: Alert, verdict: Verdict) -> bool:
    """A faulty instrument that stops altogether is news, though its level is the same. So is one that proves late."""
    if alert.result is None or verdict.level is not alert.level:
        return False
    if verdict.fault is not None and verdict.fault.kind is FaultKind.LATE:
        return alert.result.is_silence
    return _is_silence(verdict) and not alert.result.is_silence
