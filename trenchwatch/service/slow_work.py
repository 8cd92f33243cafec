"""Deciding when to refit a forecast or send a report, and handing each to a separate process."""

import logging
import os
import subprocess
import sys
import threading
from datetime import timedelta

import msgspec

from trenchwatch.alerts import messages, outbox
from trenchwatch.analysis.forecast_checks import refit_reason
from trenchwatch.analysis.models.forecast import Forecast
from trenchwatch.service.job import Request
from trenchwatch.service.runner import SiteRunner, fingerprint
from trenchwatch.site.limits import OK
from trenchwatch.site.people import minute_of_day
from trenchwatch.site.times import MINUTE, local
from trenchwatch.store import records

log = logging.getLogger(__name__)
# The least time between two tries at the same job.
REST = 10 * MINUTE


class Failed(Exception):
    pass


class SlowWork:
    def __init__(self) -> None:
        self._tried: dict[tuple[str, ...], int] = {}
        self._child: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.Lock(), False

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._child:
                self._child.kill()

    def _ask(self, request: Request) -> bytes:
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        with self._lock:
            if self._stopped:
                raise Failed("the service is stopping")
            command, pipe = [sys.executable, "-P", "-m", "trenchwatch.service.job"], subprocess.PIPE
            child = self._child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
        try:
            output, errors = child.communicate(msgspec.msgpack.encode(request), timeout=600)
        except subprocess.TimeoutExpired:
            child.kill()
            output, errors = child.communicate()
        if child.returncode:
            raise Failed((errors.decode(errors="replace").strip().splitlines() or ["it was stopped"])[-1])
        return output

    def _rested(self, now: int, *job: str) -> bool:
        if now - self._tried.get(job, 0) < REST:
            return False
        self._tried[job] = now
        return True

    def forecasts(self, runner: SiteRunner, site_text: str, now: int) -> None:
        analysis, site = runner.analysis, runner.analysis.site
        for name, check in analysis.keys:
            if check != "forecast_deflection" or not runner.finished:
                continue
            section, known, reason = site.sections[name], analysis.forecasts.get(name), "there was no forecast"
            dig_m = analysis.signals.quantity(section.dig_level or "", now, now).at(now)[1]
            if isinstance(known, Forecast):
                wall = runner.desk.latest.get((name, "wall_deflection"))
                if dig_m is None or wall is None or wall.value is None:
                    continue
                reason = refit_reason(section, known, dig_m, wall.value, wall.time) or ""
            since = str(known.seen.time) if isinstance(known, Forecast) and reason == "a stage has ended" else ""
            if not reason or not self._rested(now, site.id, name, fingerprint(site), since, reason):
                continue
            try:
                answer = self._ask(Request(str(runner.journal.folder), site_text, now, name))
            except Failed as error:
                analysis.forecasts[name] = f"the fit failed: {error}"
            else:
                analysis.forecasts[name] = forecast = msgspec.msgpack.decode(answer, type=Forecast)
                with runner.journal.transaction():
                    runner.journal.save(site.id, f"forecast {name}", (fingerprint(site), forecast))
                    records.audit(runner.journal, site.id, now, "trenchwatch", "forecast made", name, why=reason)
            runner.periodic = runner.due = True

    def reports(self, runner: SiteRunner, site_text: str, now: int) -> None:
        """Daily at the site's report time, or weekly on Mondays. One that was missed goes late."""
        site, journal = runner.analysis.site, runner.journal
        day = (local(now, site.zone) - timedelta(minutes=minute_of_day(site.alerts.report_time))).date()
        for period, days, due in (("daily", 1, day), ("weekly", 7, day - timedelta(days=day.weekday()))):
            contacts = [contact for contact in site.contacts if contact.report == period]
            last = journal.load(site.id, f"{period} report", str) if contacts else due.isoformat()
            if last is None:
                journal.save(site.id, f"{period} report", due.isoformat())
            if last is None or last >= due.isoformat() or not self._rested(now, site.id, period):
                continue
            try:
                pdf = self._ask(Request(str(journal.folder), site_text, now, days=days))
            except Failed as error:
                log.warning("%s: the %s report failed: %s", site.id, period, error)
                continue
            with journal.transaction():
                for contact in contacts:
                    message = messages.plain_message(site, contact.language, "report", "attached", [], runner.desk.page)
                    outbox.post(
                        journal, site.id, contact.name, ("email", contact.email or ""), "report", OK, message, now, pdf
                    )
                journal.save(site.id, f"{period} report", due.isoformat())
