"""One site in the running service: new readings in, alerts and results out."""

import hashlib
import threading
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import msgspec

from trenchwatch.alerts.desk import Desk
from trenchwatch.analysis.engine import Analysis, Memory
from trenchwatch.analysis.models.forecast import Forecast
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.dashboards.view import SiteView
from trenchwatch.service.trace import Trace
from trenchwatch.site import Site
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND
from trenchwatch.store import queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.series import SeriesWriter

# After a start the broker is still handing over its queue, so silence is not yet believed.
GRACE = MINUTE


class Saved(msgspec.Struct):
    cursor: int
    fingerprint: str
    memory: Memory
    # Stretches of history still to be worked through, between the live readings.
    backlog: list[tuple[int, int]] = []


class Window(NamedTuple):
    start: int
    end: int
    instruments: set[str]


def fingerprint(site: Site) -> str:
    """Of all that past values depend on. Triggers give levels, and leave the values alone."""
    table = site.model_dump(
        mode="json", include={"water_unit_weight_kn_m3", "ground", "instruments", "trenches", "sections"}
    )
    for works in (*table["trenches"].values(), *table["sections"].values()):
        for part in (works, *works.get("stages", ())):
            del part["triggers"]
    return hashlib.sha256(msgspec.json.encode(table)).hexdigest()


def merged(windows: list[Window]) -> list[Window]:
    found: list[Window] = []
    for window in sorted(windows, key=lambda window: window.start):
        if found and window.start <= found[-1].end + HOUR:
            last = found.pop()
            window = Window(last.start, max(last.end, window.end), last.instruments | window.instruments)
        found.append(window)
    return found


def _stretches(name: str, times: list[int]) -> list[Window]:
    """Cut at long gaps, so that one late reading does not bring all that lies between."""
    cuts = [i + 1 for i, (a, b) in enumerate(pairwise(times)) if b - a > HOUR] if times[-1] - times[0] > HOUR else []
    return [Window(times[a], times[b - 1], {name}) for a, b in pairwise([0, *cuts, len(times)])]


class SiteRunner:
    def __init__(self, writer: SeriesWriter, desk: Desk, now: int) -> None:
        self.journal, self.writer, self.desk, self.site = writer.journal, writer, desk, desk.site
        self.started, self.finished, self.running_since = now, 0, 0
        self.error: str | None = None
        self.periodic = self.due = True
        self._lock, self._live, self._old = threading.Lock(), list[Window](), list[Window]()
        self._edited: Site | None = None
        self._in_history = self._new_series = False
        self.history, floor = SiteHistory(self.journal, self.site.id), queue.floor(self.journal)
        saved = self.journal.load(self.site.id, "analysis", Saved)
        self.saved = saved or Saved(0, fingerprint(self.site), Memory())
        if self.saved.cursor < floor:
            self.saved.cursor, self.saved.fingerprint = floor, ""
        # How far the queue has been offered to this site, and how far that is safe on disk.
        self.offered = self.committed = self.saved.cursor
        self._last = 0
        self._build(now)

    def _build(self, now: int) -> None:
        site, extent = self.site, self.history.extent()
        self.analysis = Analysis(site, self.history, self.saved.memory, now)
        for name in site.sections:
            stored = self.journal.load(site.id, f"forecast {name}", tuple[str, Forecast])
            self.analysis.forecasts.update({name: stored[1]} if stored and stored[0] == fingerprint(site) else {})
        self.trace = Trace(self.writer, self.analysis)
        self.desk.follow(site, self.analysis.keys, now)
        self.desk.latest, self.desk.recent = {}, self.trace.recent
        self._last = extent[1] if extent else 0
        if self.saved.fingerprint != fingerprint(site) and extent:
            self.writer.forget_results(site.id, extent[0])
            for construction in self.analysis.sections:
                construction.recheck()
            self.saved.backlog = []
            self._old.append(Window(*extent, set(site.instruments)))
        self.saved.fingerprint = fingerprint(site)

    def view(self) -> SiteView:
        return SiteView(self.analysis, self.history, dict(self.desk.latest), self.desk.board)

    @property
    def reworking(self) -> bool:
        """Whether old readings have still to be judged."""
        return bool(self._old or self._in_history or self.saved.backlog)

    def edit(self, site: Site) -> None:
        """Takes effect at the start of the next run."""
        self._edited, self.periodic, self.due = site, True, True

    def offer(self, name: str, channel: str, times: list[int], live_from: int) -> None:
        split = bisect_left(times, live_from) if times[0] < live_from else 0
        with self._lock:
            self._old += _stretches(name, times[:split]) if split else []
            self._live += _stretches(name, times[split:]) if split < len(times) else []
            self._new_series = self._new_series or channel not in self.history.channels(name)
            self._last, self.due = max(self._last, times[-1]), True

    def run(self, now: int) -> None:
        """The work follows the new readings. Safe to repeat after a failure: what it took is put back."""
        if site := self._edited:
            self.site = site
            self._build(now)
            self._edited = None if self._edited is site else self._edited
        with self._lock:
            live, old, cursor, periodic = merged(self._live), merged(self._old), self.offered, self.periodic
            self._in_history, new_series, self._new_series = bool(old), self._new_series, False
            self._live, self._old, self.periodic, self.due = [], [], False, False
        try:
            if new_series or periodic:
                self.history.refresh()
            self._work(live, old, periodic, now)
            if periodic:
                self._checkpoint(cursor, now)
        except BaseException:
            with self._lock:
                self._live, self._old = live + self._live, old + self._old
                self._new_series = True
            raise
        if self.saved.backlog:
            # Periodic, so that what each day of history yields is written out and not piled up in memory.
            self.due = self.periodic = True

    def _work(self, live: list[Window], old: list[Window], periodic: bool, now: int) -> None:
        for index, window in enumerate(old, 1):
            if window.end - window.start > DAY:
                window = Window(*self.analysis.survey(window.start, window.end, self._last), set(self.site.instruments))
            # Its last day comes first, since the live readings may be in a pass that began then.
            recent = max(window.start, window.end - DAY) if index == len(old) else window.end + 1
            self.saved.backlog += [(window.start, recent - 1)] if recent > window.start else []
            self._follow(window._replace(start=recent), now, alerting=False)
        for window in live:
            self._follow(window, now, alerting=True)
        if periodic or old or (live and live[-1].end < now - 2 * SECOND):
            self._take_stock(now)
        self.desk.commit(now)
        if self.saved.backlog:
            start, end = self.saved.backlog[0]
            self._follow(Window(start, min(start + DAY, end), set(self.site.instruments)), now, alerting=False)
            self.saved.backlog[:1] = [(start + DAY + 1, end)] if start + DAY < end else []

    def _follow(self, window: Window, now: int, *, alerting: bool) -> None:
        if window.start > window.end:
            return
        for verdicts in self.analysis.judge(window.instruments, window.start, window.end, now, self._last):
            self.trace.add(verdicts)
            if alerting:
                self.desk.judge(verdicts, now, current=False)
                if window.end >= now - 2 * SECOND:
                    self._show(verdicts)
        self.trace.add_quantities(window.instruments, window.start, window.end)

    def _show(self, verdicts: Iterable[Verdict]) -> None:
        """A new dictionary each time, since the web server's threads read it."""
        self.desk.latest = self.desk.latest | {verdict.key: verdict for verdict in verdicts}

    def _take_stock(self, now: int) -> None:
        verdicts = self.analysis.current(now, self._last)
        self._show(verdicts)
        self.trace.add_levels(verdicts, now)
        self.desk.judge([verdict for verdict in verdicts if not self._too_soon(verdict, now)], now, current=True)

    def _too_soon(self, verdict: Verdict, now: int) -> bool:
        if verdict.key[1] != "instrument" or not verdict.rank or now - self.started > GRACE:
            return False
        return now - self.started <= (self.site.instruments[verdict.key[0]].stale_after or 0)

    def _checkpoint(self, cursor: int, now: int) -> None:
        """The cursor moves last, so after a crash the same readings are judged again and found known."""
        self.desk.commit(now, always=cursor != self.committed)
        if cursor != self.committed or self.trace.waiting or not self.finished:
            self.saved.cursor = cursor
            with self.trace.flushed(self.desk.latest, now):
                self.journal.save(self.site.id, "analysis", self.saved)
            self.committed = cursor
