"""Watching the watcher: the service's own faults become alerts, like any other."""

import logging
import shutil
import urllib.request

from trenchwatch.analysis.checks.service import (
    AnalysisStalled,
    BrokerLost,
    DiskFilling,
    EditRefused,
    InfluxBacklog,
    ReadingsAtRisk,
    ServiceCheck,
)
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.service.live_site import LiveSite
from trenchwatch.site.times import MINUTE, SECOND
from trenchwatch.site.words import duration
from trenchwatch.store import queue
from trenchwatch.store.forwarder import Forwarder
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
BROKER_PATIENCE = MINUTE
ANALYSIS_PATIENCE = MINUTE
BACKLOG_PATIENCE = 30 * MINUTE
LEAST_FREE_BYTES = 500_000_000
LEAST_FREE_SHARE = 0.05
# For each check: the facts of what is wrong, or None if nothing is.
Troubles = dict[type[ServiceCheck], dict[str, object] | None]


def stalled_for(site: LiveSite, interval_s: float, now: int) -> int | None:
    """How long a site's analysis has not finished, if that is too long."""
    waited = now - (site.finished or site.engine.started)
    return waited if waited > ANALYSIS_PATIENCE + interval_s * SECOND else None


def backlog(journal: Journal, forwarder: Forwarder | None, now: int) -> int:
    """How long the oldest entry has waited for InfluxDB."""
    return now - (queue.waiting_since(journal, forwarder.progress.cursor) or now) if forwarder else 0


class Watchdog:
    def __init__(self, journal: Journal, forwarder: Forwarder | None, intake: Intake, interval_s: float) -> None:
        self.journal = journal
        self.forwarder = forwarder
        self.intake = intake
        self.interval_s = interval_s
        self._lost_since: int | None = None
        self._last_look: int | None = None
        self._awake_since = 0

    def _shared_troubles(self, now: int) -> Troubles:
        troubles: Troubles = dict.fromkeys((BrokerLost, ReadingsAtRisk, InfluxBacklog, DiskFilling))
        problem = self.intake.problem
        self._lost_since = (self._lost_since or now) if problem else None
        if problem and self._lost_since is not None and now - self._lost_since >= BROKER_PATIENCE:
            troubles[BrokerLost] = {"detail": problem.removesuffix(".")}
        if caution := self.intake.caution(now):
            troubles[ReadingsAtRisk] = {"detail": caution}
        waited = backlog(self.journal, self.forwarder, now)
        if waited >= BACKLOG_PATIENCE:
            troubles[InfluxBacklog] = {"waited": duration(waited)}
        disk = shutil.disk_usage(self.journal.folder)
        if disk.free < min(max(LEAST_FREE_BYTES, LEAST_FREE_SHARE * disk.total), 4 * LEAST_FREE_BYTES):
            troubles[DiskFilling] = {"megabytes": disk.free // 10**6}
        return troubles

    def look(self, sites: dict[str, LiveSite], file_errors: dict[str, str | None], now: int) -> None:
        # If this look is itself overdue, the machine slept or its clock jumped: the analysis gets its turn first.
        if self._last_look is None or now - self._last_look > ANALYSIS_PATIENCE / 2:
            self._awake_since = now
        self._last_look = now
        shared = self._shared_troubles(now)
        for site_id, site in sites.items():
            troubles = dict(shared)
            error = file_errors.get(site_id)
            troubles[EditRefused] = {"detail": error.removesuffix(".")} if error else None
            waited = stalled_for(site, self.interval_s, now)
            if waited is None:
                troubles[AnalysisStalled] = None
            elif now - self._awake_since >= ANALYSIS_PATIENCE / 4:
                troubles[AnalysisStalled] = {"waited": duration(waited)}
            _tell(site, troubles, now)


def _tell(site: LiveSite, troubles: Troubles, now: int) -> None:
    alerts = site.engine.alerts
    verdicts = []
    for kind, facts in troubles.items():
        check = kind(alerts.site)
        verdicts.append(check.sound(now) if facts is None else check.troubled(now, **facts))
    # The lock may be held by the very analysis that hangs.
    if alerts.lock.acquire(timeout=1):
        try:
            alerts.judge(verdicts, now, standing=True)
            alerts.commit(now)
        finally:
            alerts.lock.release()


def heartbeat(url: str, problems: list[str]) -> None:
    """Its silence is the signal, for the one fault that nothing here can report: being dead."""
    if not problems:
        try:
            urllib.request.urlopen(url, timeout=10).close()
        except Exception as error:  # The URL is a secret, so only the kind of failure is logged.
            log.warning("The heartbeat failed (%s).", type(error).__name__)
