"""Deciding when to refit a forecast or send a report, and handing each to a separate process."""

import logging
from collections.abc import Callable
from datetime import timedelta

import msgspec

from trenchwatch.alerts import messages, outbox
from trenchwatch.alerts.notices import Kind
from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast
from trenchwatch.analysis.models.observations import Refit, refit_reason
from trenchwatch.dashboards.report.order import Order
from trenchwatch.engine.engine import Engine
from trenchwatch.engine.forecasts import forecast_sections, save_forecast
from trenchwatch.engine.progress import fingerprint
from trenchwatch.service.child_process import Child, Failed, ForecastJob, ReportJob, Request
from trenchwatch.service.live_site import LiveSite
from trenchwatch.site.levels import OK
from trenchwatch.site.loader import SiteText
from trenchwatch.site.people import minute_of_day
from trenchwatch.site.times import MINUTE, local
from trenchwatch.site.words import Words
from trenchwatch.store import records

log = logging.getLogger(__name__)
# The least time between two tries at the same job.
REST = 10 * MINUTE
_REPORT = messages.Announcement(
    Words("REPORT", "報告"), Words("The monitoring report is attached.", "計測報告書を添付します。")
)


class SlowWork:
    def __init__(self, steady: Callable[[], int]) -> None:
        self._steady = steady
        self._tried: dict[tuple[str, ...], int] = {}
        self.child = Child()

    def _rested(self, *job: str) -> bool:
        now = self._steady()
        if job in self._tried and now - self._tried[job] < REST:
            return False
        self._tried[job] = now
        return True

    def forecasts(self, live: LiveSite, site_text: SiteText, now: int) -> None:
        analysis = live.engine.analysis
        site = analysis.site
        journal = live.engine.journal
        for name in forecast_sections(analysis) if live.finished else ():
            known = analysis.forecasts.get(name)
            reason = _why_fit(live.engine, name, now)
            # The end of each stage is a job of its own, so that it need not wait out the last one's rest.
            stage = str(known.seen.time) if isinstance(known, Forecast) and reason is Refit.STAGE_ENDED else ""
            if reason is None or not self._rested(site.id, name, fingerprint(site), stage, reason):
                continue
            try:
                answer = self.child.ask(Request(str(journal.folder), site_text, ForecastJob(name, now)))
            except Failed as error:
                analysis.forecasts[name] = FailedFit(f"the fit failed: {str(error).removesuffix('.')}")
            else:
                forecast = msgspec.msgpack.decode(answer, type=Forecast)
                analysis.forecasts[name] = forecast
                with journal.transaction():
                    save_forecast(journal, site, forecast)
                    records.audit(journal, site.id, now, "trenchwatch", "forecast made", name, why=reason.value)
            live.ask_for_periodic_run()

    def reports(self, live: LiveSite, site_text: SiteText, now: int) -> None:
        """Daily at the site's report time, or weekly on Mondays. One that was missed goes late."""
        site = live.engine.site
        journal = live.engine.journal
        day = (local(now, site.zone) - timedelta(minutes=minute_of_day(site.alerts.report_time))).date()
        for period, days, due in (("daily", 1, day), ("weekly", 7, day - timedelta(days=day.weekday()))):
            contacts = [contact for contact in site.contacts if contact.report == period]
            last = journal.load(site.id, f"{period} report", str) if contacts else due.isoformat()
            # One that is dated after the next was sent while the clock was far ahead.
            if last is None or last > (due + timedelta(days=days)).isoformat():
                journal.save(site.id, f"{period} report", due.isoformat())
            if last is None or last >= due.isoformat() or not self._rested(site.id, period):
                continue
            jobs = {contact.language: ReportJob(Order(now, days, contact.language)) for contact in contacts}
            try:
                pdfs = {one: self.child.ask(Request(str(journal.folder), site_text, job)) for one, job in jobs.items()}
            except Failed as error:
                log.warning("%s: the %s report failed: %s", site.id, period, error)
                continue
            with journal.transaction():
                for contact in contacts:
                    message = messages.plain_message(
                        site, contact.language, _REPORT, live.engine.alerts.poster.page(site)
                    )
                    envelope = ("email", contact.email or "")
                    pdf = pdfs[contact.language]
                    outbox.post(journal, site.id, contact.name, envelope, Kind.REPORT, OK, message, now, pdf)
                journal.save(site.id, f"{period} report", due.isoformat())


def _why_fit(engine: Engine, name: str, now: int) -> Refit | None:
    analysis = engine.analysis
    known = analysis.forecasts.get(name)
    if not isinstance(known, Forecast):
        return Refit.NO_FORECAST
    section = analysis.site.sections[name]
    dig_m = analysis.readings.value_at(section.dig_level or "", now)
    wall = engine.alerts.latest.get((name, WallDeflection.name))
    if dig_m is None or wall is None or wall.value is None or wall.time is None:
        return None
    return refit_reason(section, known, dig_m, wall.value, wall.time)
