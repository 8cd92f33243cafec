"""Ending the alerts that a diary entry raised, once someone has withdrawn it."""

from contextlib import suppress

from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.site.errors import InputError
from trenchwatch.store.withdrawals import Withdrawal


def close_what_it_raised(alerts: SiteAlerts, analysis: SiteAnalysis, withdrawal: Withdrawal, now: int) -> None:
    """In the name of whoever withdrew it. One that the other readings still raise stays open."""
    for key, alert in alerts.book.open():
        check = analysis.checks.get(key)
        verdict = alerts.latest.get(key)
        if check is None or verdict is None or alert.id is None or verdict.level >= alert.level:
            continue
        if withdrawal.instrument in check.instruments() and _came_with(alert, withdrawal):
            with suppress(InputError, LookupError):
                alerts.close(alert.id, withdrawal.by, withdrawal.reason, now)


def _came_with(alert: Alert, withdrawal: Withdrawal) -> bool:
    """An alert that a later reading raised may be real, and ends as any other does."""
    return withdrawal.time in (alert.since, alert.result and alert.result.time)
