"""What becomes of open alerts once a diary entry has been withdrawn, and its time judged again without it."""

import math
from enum import Enum, auto

from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.rounds import LONGEST_WAIT
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import UNKNOWN, Level
from trenchwatch.site.limits import Scope
from trenchwatch.store.withdrawals import Withdrawal


class Outcome(Enum):
    # The entry made no difference to it, or that cannot be told.
    STANDS = auto()
    # It is real, but the value that people were given was not.
    RESTATED = auto()
    # The entry raised it, and a real reading has since reached its level unannounced.
    RAISED_AFRESH = auto()
    CLOSED = auto()


def settle_alerts(alerts: SiteAlerts, analysis: SiteAnalysis, withdrawal: Withdrawal, now: int) -> None:
    """One that the entry alone raised is closed, in the name of whoever withdrew it."""
    for key, alert in alerts.book.open():
        check = analysis.checks.get(key)
        present = alerts.latest.get(key)
        if check is None or present is None or alert.result is None or alert.id is None:
            continue
        told_of = alert.result.time
        if withdrawal.time is None or told_of is None or told_of < withdrawal.time:
            continue
        if withdrawal.instrument not in check.instruments():
            continue
        then = present if check.only_as_it_stands else analysis.verdict_at(check, told_of) or present
        match _outcome(analysis, alert, then, present, withdrawal.instrument, now):
            case Outcome.RESTATED:
                alerts.restate(key, then.result(), now)
            case Outcome.RAISED_AFRESH:
                alerts.raise_afresh(key, present.result(), now)
            case Outcome.CLOSED:
                alerts.close(alert.id, withdrawal.by, withdrawal.reason, now, withdrawn=True)


def _outcome(analysis: SiteAnalysis, alert: Alert, then: Verdict, present: Verdict, name: str, now: int) -> Outcome:
    """`then` is its check at the time that people were told of, as it is judged without the entry."""
    told = alert.result
    assert told is not None and told.time is not None
    if then.level >= alert.level:
        is_the_same = told.value is None or then.value is None or math.isclose(told.value, then.value, rel_tol=1e-6)
        return Outcome.STANDS if is_the_same else Outcome.RESTATED
    if told.level < alert.level:
        # It is on its way down already.
        return Outcome.STANDS
    check = analysis.checks[then.key]
    if present.level >= alert.level:
        return Outcome.RAISED_AFRESH
    if _worst_since(analysis, check, min(alert.since or told.time, told.time), now) >= alert.level:
        return Outcome.STANDS
    is_blind_for_another_reason = then.level is UNKNOWN and then.fault and then.fault.instrument not in (None, name)
    return Outcome.STANDS if is_blind_for_another_reason else Outcome.CLOSED


def _worst_since(analysis: SiteAnalysis, check: Check, start: int, now: int) -> Level:
    """A building's round now lacks a point, and is judged as it will be once that has been waited for."""
    end = now + LONGEST_WAIT if check.scope is Scope.BUILDING else now
    worst = UNKNOWN
    for stretch in () if check.only_as_it_stands else analysis.parts(start, end, end):
        worst = max(worst, Level(analysis.judge_one(check, stretch).levels.max(initial=UNKNOWN)))
    return worst
