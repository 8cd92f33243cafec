"""Watching the watcher: the service's own faults become alerts, like any other."""

import logging
import shutil
import urllib.request
from typing import NamedTuple

from trenchwatch.analysis.advice import say
from trenchwatch.analysis.verdict import Finding, Verdict
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.service.runner import SiteRunner
from trenchwatch.site.limits import ALARM, OK, WARNING, Limits
from trenchwatch.site.times import MINUTE, SECOND, duration
from trenchwatch.store import queue
from trenchwatch.store.forwarder import Forwarder
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
BROKER_PATIENCE = MINUTE
ANALYSIS_PATIENCE = MINUTE
BACKLOG_PATIENCE = 30 * MINUTE
LEAST_FREE_BYTES = 500_000_000
LEAST_FREE_SHARE = 0.05


class Trouble(NamedTuple):
    rank: int
    reason: str


def stalled(runner: SiteRunner, interval_s: float, now: int) -> str | None:
    waited = now - (runner.finished or runner.started)
    if waited <= ANALYSIS_PATIENCE + interval_s * SECOND:
        return None
    return f"the analysis has not finished for {duration(waited)}"


def backlog(journal: Journal, forwarder: Forwarder | None, now: int) -> int:
    """How long the oldest entry has waited for InfluxDB."""
    return now - (queue.waiting_since(journal, forwarder.progress.cursor) or now) if forwarder else 0


class Watchdog:
    def __init__(self, journal: Journal, forwarder: Forwarder | None, intake: Intake, interval_s: float) -> None:
        self.journal, self.forwarder, self.intake, self.interval_s = (
            journal,
            forwarder,
            intake,
            interval_s,
        )
        self._lost_since = self._last_look = self._awake_since = 0

    def _shared(self, now: int) -> dict[str, Trouble | None]:
        problem, waited = self.intake.problem, backlog(self.journal, self.forwarder, now)
        self._lost_since = (self._lost_since or now) if problem else 0
        disk = shutil.disk_usage(self.journal.folder)
        full = disk.free < min(max(LEAST_FREE_BYTES, LEAST_FREE_SHARE * disk.total), 4 * LEAST_FREE_BYTES)
        lost = problem and now - self._lost_since >= BROKER_PATIENCE
        late = f"InfluxDB is {duration(waited)} behind; alerts go on, and the readings wait here"
        return {
            "broker": Trouble(ALARM, problem or "") if lost else None,
            "influx_backlog": Trouble(WARNING, late) if waited >= BACKLOG_PATIENCE else None,
            "disk": Trouble(WARNING, f"only {disk.free // 10**6} MB of disk is free") if full else None,
        }

    def look(self, runners: dict[str, SiteRunner], file_errors: dict[str, str | None], now: int) -> None:
        # If this look is itself overdue, the machine slept or its clock jumped: the analysis gets its turn first.
        if now - self._last_look > ANALYSIS_PATIENCE / 2:
            self._awake_since = now
        self._last_look, shared = now, self._shared(now)
        for site, runner in runners.items():
            stall = stalled(runner, self.interval_s, now)
            troubles = {**shared, "site_file": None}
            if error := file_errors.get(site):
                troubles["site_file"] = Trouble(WARNING, f"an edit was refused, and the last good file stands. {error}")
            if not stall or now - self._awake_since >= ANALYSIS_PATIENCE / 4:
                troubles["analysis"] = Trouble(ALARM, stall) if stall else None
            if runner.desk.lock.acquire(timeout=1):
                try:
                    runner.desk.judge(
                        [_verdict(check, found, now) for check, found in troubles.items()], now, current=True
                    )
                    runner.desk.commit(now)
                finally:
                    runner.desk.lock.release()


def _verdict(check: str, trouble: Trouble | None, now: int) -> Verdict:
    def describe() -> Finding:
        if trouble is None:
            return {}, []
        words = "blind" if trouble.rank == ALARM else "service"
        return {"reason": trouble.reason}, [say(words, reason=trouble.reason.rstrip("."))]

    return Verdict(("service", check), now, 0, trouble.rank if trouble else OK, None, Limits(), describe)


def heartbeat(url: str, problems: list[str]) -> None:
    """Its silence is the signal, for the one fault that nothing here can report: being dead."""
    if not problems:
        try:
            urllib.request.urlopen(url, timeout=10).close()
        except Exception as error:  # The URL is a secret, so only the kind of failure is logged.
            log.warning("The heartbeat failed (%s).", type(error).__name__)
