"""The engine: it takes one site a step forward. The service, `replay`, `report` and the tests all drive it."""

from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.analysis.evidence.faults import FaultKind
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.analysis.situation import situation
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.engine.forecasts import fitted_to, forget_forecast, saved_forecasts
from trenchwatch.engine.news import News, Source, Window, merged
from trenchwatch.engine.progress import fingerprint, load_progress, save_progress
from trenchwatch.engine.reach import alerting_reach, instruments_concerned, last_bearing
from trenchwatch.engine.recorder import Recorder
from trenchwatch.engine.view import SiteView
from trenchwatch.engine.withdrawn import settle_alerts
from trenchwatch.site.levels import OK, UNKNOWN
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, FUTURE_LIMIT, MINUTE, SECOND
from trenchwatch.store import queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.series import SeriesWriter
from trenchwatch.store.withdrawals import Withdrawal, withdrawals

# After a start the broker is still handing over its queue, so silence is not yet believed.
GRACE = MINUTE
# A reading that is no older than this says how things stand now.
PRESENT = 2 * SECOND


class _JudgedToNow(NamedTuple):
    """New readings, judged on through the present, so that taking stock need not judge their checks again."""

    stretch: Stretch
    judgements: list[Judgement]


class Engine:
    """Tell it of new readings with `offer`, and then call `step`. It has no clock and no thread of its own."""

    def __init__(
        self,
        history: SiteHistory,
        alerts: SiteAlerts,
        now: int,
        writer: SeriesWriter | None = None,
        analysis_type: type[SiteAnalysis] = SiteAnalysis,
    ) -> None:
        """With a `writer` it keeps the checks' values, for plots and for InfluxDB."""
        self.history = history
        self.journal = alerts.journal
        self.alerts = alerts
        self.started = now
        self.news = News()
        self.progress = load_progress(self.journal, alerts.site)
        if self.progress.cursor < (floor := queue.floor(self.journal)):
            # Readings have come and gone from the queue unseen.
            self.progress.cursor = floor
            self.progress.fingerprint = None
        self._writer = writer
        self._analysis_type = analysis_type
        # Taken from the news, and not yet done with. After a failure, the next step carries on from here.
        self._live: list[Window] = []
        self._old: list[Window] = []
        self._new_series_offered = 0
        self._new_series_known = 0
        self._unsaved = True
        # Set from outside when a diary entry has been withdrawn. One may have been while the service was stopping.
        self.has_withdrawals = True
        self._withdrawn: list[Withdrawal] = []
        self.adopt(alerts.site, now)

    def adopt(self, site: Site, now: int) -> None:
        """Work to a version of the site file. If it changes past values, all history is judged again."""
        self.history.refresh()
        extent = self.history.extent()
        self.site = site
        self.analysis = self._analysis_type(site, self.history, self.progress.ledgers, now)
        self.analysis.forecasts.update(saved_forecasts(self.journal, site, self.history.until))
        self.recorder = None if self._writer is None else Recorder(self._writer, self.analysis)
        self.alerts.follow(site, self.analysis.checks, now)
        self.alerts.poster.recent_values = None if self.recorder is None else self.recorder.recent_values
        self.alerts.poster.situation = partial(situation, self.analysis)
        self._reach = alerting_reach(site)
        # The time of the site's latest reading.
        self._last = extent[1] if extent else 0
        if extent and self.progress.fingerprint != fingerprint(site):
            self.rework(*extent)
        self.progress.fingerprint = fingerprint(site)

    def rework(self, start: int, end: int) -> None:
        """Forget what was worked out from `start` on, and have it judged again as history."""
        if self._writer is not None:
            self._writer.forget_results(self.site.id, start)
        for trench in self.analysis.trenches.values():
            trench.forget(start)
        self._old.append(Window(start, end, self.every_source()))

    def freeze(self, before: int) -> dict[str, list[tuple[int, int]]]:
        """Before retention drops the readings from before a time. Returns, by instrument, the spans to keep."""
        self._unsaved = True
        return self.analysis.freeze(before, self._last)

    def every_source(self) -> set[Source]:
        return {(name, instrument.quantity) for name, instrument in self.site.instruments.items()}

    def view(self) -> SiteView:
        return SiteView(self.analysis, self.history, self.alerts.latest, self.alerts.book)

    @property
    def has_history_to_judge(self) -> bool:
        return bool(self.news.has_history or self._old or self.progress.backlog)

    @property
    def has_news_to_save(self) -> bool:
        return self._unsaved or (self.recorder is not None and self.recorder.has_news)

    def awaited_instruments(self) -> set[str]:
        """Those whose next reading may confirm a level that an alert has not yet been raised to."""
        keys = [key for key, log in list(self.alerts.book.contents.logs.items()) if log.awaited]
        keys += [key for key, verdict in self.alerts.latest.items() if verdict.doubt and verdict.level > OK]
        return {name for key in keys if key in self.analysis.checks for name in self.analysis.checks[key].instruments()}

    def offer(self, name: str, channel: str, times: list[int], live_from: int) -> None:
        """Readings that have been stored. Those from before `live_from` are history, and alert nobody."""
        self._last = max(self._last, times[-1])
        if not self.history.has(name, channel):
            self._new_series_offered += 1
        if times[0] < live_from:
            self.analysis.note_history(name, times[0])
        self.news.add((name, channel), times, live_from)

    def offer_everything(self, start: int, end: int) -> None:
        """Every instrument may have live readings from `start` to `end`."""
        self._last = max(self._last, end)
        self.news.add_live(Window(start, end, self.every_source()))

    def step(self, now: int, *, take_stock: bool = True) -> None:
        """Judge the new readings, and post the messages that are due. It is safe to repeat after a failure.

        Taking stock judges every check as it stands at `now`, which is how silence is noticed and hold times end.
        """
        self._take_news()
        self.analysis.note_arrivals(self.news.take_spans(), now)
        arrived_late = bool(self._old) or (bool(self._live) and self._live[-1].end < now - PRESENT)
        try:
            self._begin_on_history(now)
            judged = None
            while self._live:
                judged = self._judge_live(self._live[0], now, before_stock=take_stock and len(self._live) == 1)
                del self._live[0]
            if take_stock or arrived_late:
                self._take_stock(now, judged)
                self._settle_withdrawals(now)
            self.alerts.commit(now)
            self._work_on_backlog(now)
        except BaseException:
            self._prepare_to_repeat()
            raise

    def review(self, now: int) -> None:
        """Bring the ledgers and the latest verdicts up to date, and leave the alerts as they are."""
        self._take_news()
        self._old = merged(self._old + self._live)
        self._live = []
        self._begin_on_history(now)
        while self.progress.backlog:
            self._work_on_backlog(now)
        self.alerts.show(self._standing(now))

    def checkpoint(self, cursor: int, now: int) -> None:
        """Save the checks' values, and that the queue has been judged up to `cursor`.

        The cursor moves last. So after a crash the same readings are judged again, and the alerts know them.
        """
        assert self.recorder is not None
        moved = cursor != self.progress.cursor
        self.alerts.commit(now, always=moved)
        if moved or self.recorder.waiting or self._unsaved:
            with self.recorder.flushed(self.alerts.latest, now):
                save_progress(self.journal, self.site.id, replace(self.progress, cursor=cursor))
            self.progress.cursor = cursor
            self._unsaved = False

    def _prepare_to_repeat(self) -> None:
        """A ledger may have changed without saying how far that bears, so all later readings are judged again."""
        for window in self._live[:1]:
            self._extend(window, self._last)
        for start, _ in self.progress.backlog[:1]:
            self.progress.add_to_backlog(start, self._last)

    def _take_withdrawals(self) -> None:
        """What was worked out from a withdrawn reading is worked out again."""
        self.has_withdrawals = False
        try:
            self._withdrawn = withdrawals(self.journal, self.site.id, self.progress.withdrawal)
        except BaseException:
            self.has_withdrawals = True
            raise
        for one in self._withdrawn:
            if one.time is not None and one.instrument in self.site.instruments:
                self._judge_again_without(one.instrument, one.time)

    def _judge_again_without(self, name: str, time: int) -> None:
        self.analysis.forget_reading(name, time)
        if self.recorder is not None:
            self.recorder.forget(time)
        for section in fitted_to(self.analysis, name, time):
            del self.analysis.forecasts[section]
            if self._writer is not None:
                forget_forecast(self.journal, self.site, section)
        end = max(self._last, time)
        self.rework(time, end)
        # It may have masked a breach. Those of the last day are judged as late readings, which can alert.
        checks = (check for check in self.analysis.checks.values() if name in check.instruments())
        beside = {one for check in checks for one in check.instruments()}
        sources = {source for source in self.every_source() if source[0] in beside}
        self._live = merged([*self._live, Window(max(time, end - DAY), end, sources)])

    def _settle_withdrawals(self, now: int) -> None:
        """Once all that followed them has been judged again."""
        while self._withdrawn and not self.progress.backlog:
            settle_alerts(self.alerts, self.analysis, self._withdrawn[0], now)
            self.progress.withdrawal = self._withdrawn.pop(0).id
            self._unsaved = True

    def _take_news(self) -> None:
        if self.has_withdrawals:
            self._take_withdrawals()
        live, old = self.news.take()
        self._live = merged(self._live + live)
        self._old = merged(self._old + old)
        offered = self._new_series_offered
        if offered != self._new_series_known:
            self.history.refresh()
            self._new_series_known = offered

    def _begin_on_history(self, now: int) -> None:
        """History joins the backlog. Its last day is done at once, since live readings may be in its last pass."""
        for window in self._old:
            panels_end = self.analysis.find_panels(window.start, window.end, instruments_concerned(self.site, window))
            end = max(window.end, panels_end, last_bearing(self.analysis.readings, window))
            self.progress.add_to_backlog(window.start, min(end, self._last))
        if self._old and self.progress.backlog:
            start, end = self.progress.backlog[-1]
            self._judge_backlog(max(start, end - DAY), end, now)
        self._old = []

    def _work_on_backlog(self, now: int) -> None:
        """One part of it, so that no live reading waits long."""
        if self.progress.backlog:
            first_part = next(self.analysis.readings.parts(*self.progress.backlog[0]))
            self._judge_backlog(*first_part, now)

    def _judge_backlog(self, start: int, end: int, now: int) -> None:
        instruments = set(self.site.instruments)
        self._unsaved = True
        for stretch in self.analysis.parts(start, end, now):
            bears_until = self.analysis.take_in(stretch, instruments)
            self.progress.add_to_backlog(stretch.end + 1, min(bears_until, self._last))
            if self.recorder is not None:
                self.recorder.add(stretch, self.analysis.judge_readings(stretch, instruments), instruments)
            self.progress.take_from_backlog(stretch.start, stretch.end)

    def _judge_live(self, window: Window, now: int, *, before_stock: bool) -> _JudgedToNow | None:
        """The window grows as its readings are found to bear on later ones, and shrinks as it is judged."""
        instruments = instruments_concerned(self.site, window)
        reach = window.end + self._reach
        if reach < self._last:
            self.progress.add_to_backlog(reach + 1, min(last_bearing(self.analysis.readings, window), self._last))
        self._extend(window, max(reach, self.analysis.find_panels(window.start, window.end, instruments)))
        judged = None
        while window.start <= window.end:
            part = stretch = next(self.analysis.parts(window.start, window.end, now))
            horizon = self._horizon(now)
            to_now = before_stock and now - MINUTE <= part.start <= now and self._last <= part.end <= horizon
            if to_now:
                stretch = self.analysis.stretch(part.start, horizon, now)
                part = stretch.within(part.start, part.end, now)
            self._extend(window, self.analysis.take_in(stretch, instruments))
            judgements = self.analysis.judge_readings(stretch, instruments)
            judged = _JudgedToNow(stretch, judgements) if to_now else None
            if self.recorder is not None:
                self.recorder.add(part, judgements, instruments)
            if to_now:
                # Taking stock is about to give the last verdict of these.
                judgements = [judgement for judgement in judgements if not self.alerts.book.is_uneventful(judgement)]
            self._alert_on(part, judgements, now)
            window.start = part.end + 1
        return judged

    def _extend(self, window: Window, end: int) -> None:
        window.end = max(window.end, min(end, self._last))

    def _alert_on(self, stretch: Stretch, judgements: list[Judgement], now: int) -> None:
        verdicts = [
            judgement.verdict(row, now)
            for judgement in judgements
            for row in self.alerts.book.rows_that_matter(judgement, stretch.start, stretch.end)
        ]
        verdicts.sort(key=lambda verdict: verdict.at)
        self.alerts.judge(verdicts, now, standing=False)
        if stretch.end >= now - PRESENT:
            self.alerts.show(verdicts)

    def _horizon(self, now: int) -> int:
        """Readings up to this time, from a slightly fast clock, count as present."""
        return min(max(self._last, now), now + FUTURE_LIMIT)

    def _standing(self, now: int, judged: _JudgedToNow | None = None) -> list[Verdict]:
        stretch, made = judged or (self.analysis.stretch(now, self._horizon(now), now), [])
        return [judgement.standing(now, stretch.end) for judgement in self.analysis.judge_all(stretch, made)]

    def _take_stock(self, now: int, judged: _JudgedToNow | None) -> None:
        verdicts = self._standing(now, judged)
        self.alerts.show(verdicts)
        if self.recorder is not None:
            self.recorder.add_status(verdicts, now)
        self.alerts.judge([verdict for verdict in verdicts if not self.is_too_soon(verdict, now)], now, standing=True)

    def is_too_soon(self, verdict: Verdict, now: int) -> bool:
        if verdict.fault is None or verdict.fault.kind is not FaultKind.SILENT or verdict.level is UNKNOWN:
            return False
        return now - self.started <= min(GRACE, self.site.instruments[verdict.key[0]].stale_after or 0)
