"""Watching the watcher: the service's own faults become alerts, like any other."""

import logging
import shutil
import sqlite3
import urllib.request
from contextlib import suppress

from trenchwatch.analysis.checks.service import (
    AnalysisStalled,
    BrokerLost,
    ClockRepeating,
    ClockSetBack,
    DiskFilling,
    EditRefused,
    InfluxBacklog,
    ReadingsAtRisk,
    ScheduleStopped,
    ServiceCheck,
)
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.service.clock import Clock, ReadingsAhead, RepeatedTime, Stopwatch
from trenchwatch.service.journal_outage import JournalOutage, WatchedJournal
from trenchwatch.service.live_site import LiveSite
from trenchwatch.service.schedule import Schedule
from trenchwatch.site.times import MINUTE, SECOND
from trenchwatch.site.words import Words, duration, listed
from trenchwatch.store import queue
from trenchwatch.store.forwarder import Forwarder
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
BROKER_PATIENCE = MINUTE
ANALYSIS_PATIENCE = MINUTE
BACKLOG_PATIENCE = 30 * MINUTE
LEAST_FREE_BYTES = 500_000_000
LEAST_FREE_SHARE = 0.05
Facts = dict[str, object]
# For each check: the facts of what is wrong, or None if nothing is.
Troubles = dict[type[ServiceCheck], Facts | None]


def backlog(journal: Journal, forwarder: Forwarder | None, now: int) -> int:
    """How long the oldest entry has waited for InfluxDB."""
    since = queue.waiting_since(journal, forwarder.reached.cursor) if forwarder else None
    return 0 if since is None else max(now - since, 0)


class Watchdog:
    def __init__(
        self,
        journal: WatchedJournal,
        sites: dict[str, LiveSite],
        forwarder: Forwarder | None,
        intake: Intake,
        clock: Clock,
        interval_s: float,
    ) -> None:
        self.journal = journal
        self.sites = sites
        self.forwarder = forwarder
        self.intake = intake
        self.clock = clock
        self.interval_s = interval_s
        self.outage = JournalOutage(journal)
        # Set once the service has one.
        self.schedule: Schedule | None = None
        self._since_analysis = {site_id: Stopwatch(clock) for site_id in sites}
        self._ahead = {site_id: ReadingsAhead(clock, site.engine.history) for site_id, site in sites.items()}
        self._repeated = RepeatedTime(clock)
        self._last_look: int | None = None
        # These two are by the steady clock.
        self._lost_since: int | None = None
        self._awake_since = 0

    def problems(self) -> list[str]:
        """For /healthz, which must not depend on the schedule that calls `look`."""
        found = [problem for problem in (self.intake.problem, self.outage.problem) if problem]
        for site_id in self.sites:
            if waited := self._stalled_for(site_id):
                found.append(AnalysisStalled.clause.format(waited=duration(waited)).en)
        if jobs := self._stopped_jobs():
            found.append(ScheduleStopped.clause.format(jobs=jobs).en)
        return found

    def _stalled_for(self, site_id: str) -> int | None:
        """How long a site's analysis has not finished, if that is too long."""
        site = self.sites[site_id]
        waited = self._since_analysis[site_id].age(site.finished or site.engine.started)
        return waited if waited > ANALYSIS_PATIENCE + self.interval_s * SECOND else None

    def _stopped_jobs(self) -> Words | None:
        titles = self.schedule.stopped() if self.schedule else []
        return listed(titles) if titles else None

    def _lost_broker(self) -> Facts | None:
        problem = self.intake.problem
        steady = self.clock.steady()
        self._lost_since = (self._lost_since or steady) if problem else None
        if problem and self._lost_since is not None and steady - self._lost_since >= BROKER_PATIENCE:
            return {"detail": problem.removesuffix(".")}
        return None

    def _follow_the_clock(self, site_id: str, now: int) -> Troubles:
        engine = self.sites[site_id].engine
        # Silence is not believed until a while after this.
        engine.started = min(engine.started, now)
        until = engine.alerts.book.nothing_eases_until = self._ahead[site_id].until()
        repeating = self._repeated.left(now)
        if now < until:
            return {ClockSetBack: {"left": duration(until - now)}}
        return {ClockRepeating: {"left": duration(repeating)} if repeating else None}

    def _shared_troubles(self, now: int) -> Troubles:
        troubles: Troubles = dict.fromkeys((BrokerLost, ReadingsAtRisk, ScheduleStopped, InfluxBacklog, DiskFilling))
        troubles[BrokerLost] = self._lost_broker()
        if caution := self.intake.caution(now):
            troubles[ReadingsAtRisk] = {"detail": caution}
        if jobs := self._stopped_jobs():
            troubles[ScheduleStopped] = {"jobs": jobs}
        waited = backlog(self.journal, self.forwarder, now)
        if waited >= BACKLOG_PATIENCE:
            troubles[InfluxBacklog] = {"waited": duration(waited)}
        disk = shutil.disk_usage(self.journal.folder)
        if disk.free < min(max(LEAST_FREE_BYTES, LEAST_FREE_SHARE * disk.total), 4 * LEAST_FREE_BYTES):
            troubles[DiskFilling] = {"megabytes": disk.free // 10**6}
        return troubles

    def _not_yet_believed(self, now: int) -> set[type[ServiceCheck]]:
        """The checks whose trouble has another explanation just now."""
        steady = self.clock.steady()
        # If this look is itself overdue, the machine slept or its clock jumped: the work gets its turn first.
        if self._last_look is None or now - self._last_look > ANALYSIS_PATIENCE / 2:
            self._awake_since = steady
        self._last_look = now
        if self.journal.failures:
            return {BrokerLost, AnalysisStalled, ScheduleStopped, InfluxBacklog}
        if steady - self._awake_since < ANALYSIS_PATIENCE / 4:
            return {AnalysisStalled, ScheduleStopped, InfluxBacklog}
        return set()

    def look(self, file_errors: dict[str, str | None]) -> None:
        self.outage.look([site.engine.alerts for site in self.sites.values()], self.clock())
        now = self.clock()
        doubted = self._not_yet_believed(now)
        shared = self._shared_troubles(now)
        for site_id, site in self.sites.items():
            troubles = dict(shared)
            error = file_errors.get(site_id)
            troubles[EditRefused] = {"detail": error.removesuffix(".")} if error else None
            waited = self._stalled_for(site_id)
            troubles[AnalysisStalled] = {"waited": duration(waited)} if waited else None
            troubles |= self._follow_the_clock(site_id, now)
            believed = {kind: facts for kind, facts in troubles.items() if facts is None or kind not in doubted}
            # The journal has noted it, and the other sites may have alarms to send from memory.
            with suppress(sqlite3.Error):
                _tell(site, believed, now)


def _tell(site: LiveSite, troubles: Troubles, now: int) -> None:
    alerts = site.engine.alerts
    verdicts = []
    for kind, facts in troubles.items():
        if facts is None and ("service", kind.name) not in alerts.book.contents.alerts:
            continue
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
