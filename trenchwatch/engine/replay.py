"""The engine on a simulated clock, with each reading arriving at its own time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any

from trenchwatch.alerts import outbox
from trenchwatch.alerts.links import Links
from trenchwatch.alerts.notices import Kind
from trenchwatch.alerts.posting import Poster
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.engine.engine import GRACE, Engine
from trenchwatch.engine.forecasts import fit_missing_forecasts
from trenchwatch.engine.lookahead import LookAheadAnalysis
from trenchwatch.engine.recordings import Recording
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.levels import ALARM, Level
from trenchwatch.site.times import FOREVER, SECOND, iso
from trenchwatch.store import records
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal
from trenchwatch.store.series import SeriesWriter

# Links are shown as a service with no --url would make them, since their length decides how much advice fits an SMS.
_PAGE = "http://127.0.0.1:8080"
# How often the service takes stock, unless it is started with another --interval.
TICK = 5 * SECOND
# Who acknowledges an alarm in a replay.
ASSUMED = "assumed"


def next_tick(time: int) -> int:
    """The first periodic run at or after a time."""
    return -(-time // TICK) * TICK


class Replay:
    """The clock stops only where something can happen: a check changes, a hold time ends or a message falls due."""

    def __init__(
        self,
        recording: Recording,
        *,
        acknowledging: bool = True,
        keep_values: bool = False,
        journal: Journal | None = None,
    ) -> None:
        """Each alarm is acknowledged at once if `acknowledging`. A report's plots need `keep_values`.

        Its alerts and messages are written to `journal`, or else to the recording's own.
        """
        self.recording = recording
        self.site = recording.site
        self.journal = journal or recording.history.journal
        self.acknowledging = acknowledging
        self._history = SiteHistory(recording.history.journal, self.site.id, until=recording.start - 1)
        self._posted = False
        poster = Poster(Links(self.journal, _PAGE), chat=[], wake_couriers=self._note_posted)
        self._alerts = SiteAlerts(self.journal, self.site, poster)
        writer = SeriesWriter(self.journal) if keep_values else None
        self.engine = Engine(self._history, self._alerts, recording.start, writer, LookAheadAnalysis)
        self._alerts.poster.recent_values = None
        if self.engine.recorder is not None:
            self.engine.recorder.feeds_influx = False
        assert isinstance(self.engine.analysis, LookAheadAnalysis)
        self._analysis = self.engine.analysis
        self._now = recording.start - 1

    def run(self, progress: Callable[[float], None] = lambda share: None) -> None:
        """`progress` is given the share of the recording that has been played."""
        for start, end in self._parts():
            self._history.until = end
            self._history.refresh()
            self._analysis.look_ahead(self._now + 1, end)
            self._step(start)
            last_run = end if end == self.recording.end else end - end % TICK
            while (stop := self._next_stop()) <= end:
                self._step(stop)
            if last_run > self._now:
                self._step(last_run)
            if self.engine.recorder is not None:
                self.engine.checkpoint(self.engine.progress.cursor, self._now)
            progress((end - self.recording.start + 1) / (self.recording.end - self.recording.start + 1))

    def forecast(self) -> None:
        """Fit the wall model once, to the whole recording, and judge its forecast at the end."""
        fit_missing_forecasts(self._analysis, self._now)
        if self._analysis.forecasts:
            self._analysis.look_ahead(self._now, self._now)
            self.engine.step(self._now)
            self._answer()

    def send_what_waits(self) -> None:
        """Let the messages go that were being held, to be grouped, when the recording ended."""
        waiting = self._alerts.dispatcher.queue.waiting
        while waiting:
            self._now = next_tick(max(min(one.due for one in waiting.values()), self._now + 1))
            self._alerts.commit(self._now)
            self._answer()

    def _parts(self) -> Iterator[tuple[int, int]]:
        """Each is short enough to judge at once."""
        _, history, start, last = self.recording
        beginnings = [*self._beginnings(), FOREVER]
        while start <= last:
            next_beginning = beginnings[bisect_right(beginnings, start)]
            following = min(history.part_end(start), next_beginning)
            yield start, min(following - 1, last)
            start = following

    def _beginnings(self) -> Iterator[int]:
        """A channel's first reading begins a part, since it can add a node or an axis.

        The very first of a marker or the like does not. It changes nothing before it, and a survey has hundreds.
        """
        begun: set[str] = set()
        for name, time in self.recording.history.beginnings():
            if name in begun or not KINDS[self.site.instruments[name].kind].derived_from:
                yield time
            begun.add(name)

    def _next_stop(self) -> int:
        stops = [FOREVER]
        if change := self._analysis.next_change(self._now):
            stops.append(self._first_step_from(change))
        if deadline := self._alerts.next_deadline(self._now):
            stops.append(self._first_step_from(deadline))
        # Some of what a reading changes is seen only when stock is taken.
        if self._now % TICK or self._now <= self.recording.start + GRACE:
            stops.append(next_tick(self._now + 1))
        return min(stops)

    def _first_step_from(self, time: int) -> int:
        """The service steps at each reading, and at each periodic run."""
        tick = next_tick(time)
        return tick if tick == time else self.recording.history.next_reading(time, tick) or tick

    def _step(self, now: int) -> None:
        self.engine.offer_everything(self._now + 1, now)
        self._now = now
        self.engine.step(now, take_stock=now % TICK == 0 or now == self.recording.end)
        self._answer()

    def _note_posted(self) -> None:
        self._posted = True

    def _answer(self) -> None:
        """What the world outside would do: take each message, and perhaps acknowledge."""
        if self._posted:
            outbox.take_as_sent(self.journal)
            self._posted = False
        for _, alert in self._alerts.book.open() if self.acknowledging else ():
            if alert.level is ALARM and alert.acknowledgement is None and alert.id is not None:
                self._alerts.acknowledge(alert.id, ASSUMED, "", self._now)

    def level_changes(self) -> list[dict[str, Any]]:
        names = ("subject", "check", "level", "value", "advice")
        rows = records.alert_history(self.journal, self.site.id)[::-1]
        return [{"time": iso(row["time"], self.site.zone), **{name: row[name] for name in names}} for row in rows]

    def messages(self) -> list[dict[str, Any]]:
        """What would have been sent, in order."""
        return [
            {
                "time": iso(row["time"], self.site.zone),
                "contact": row["contact"],
                "channel": row["channel"],
                "level": Level(row["rank"]).word,
                "eases": row["kind"] == Kind.EASED,
                "title": row["title"],
                "text": outbox.without_links(row["text"]),
            }
            for row in outbox.in_order(self.journal, self.site.id)
        ]
