"""A site's engine as the service runs it: whether a step is due, and how the last one went."""

from enum import IntEnum
from typing import Any

from trenchwatch.engine.engine import Engine
from trenchwatch.engine.news import Source
from trenchwatch.service.streams import Interest, Stream
from trenchwatch.site.levels import OK, WATCH
from trenchwatch.site.model import Site


class Due(IntEnum):
    """Why a site needs a step, from the least pressing."""

    NOTHING = 0
    # Routine readings, or a calm site's periodic run.
    ROUTINE = 1
    PERIODIC_RUN = 2
    NEWS = 3


class LiveSite:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.due = Due.PERIODIC_RUN
        # The largest of its news.
        self.jump = 0.0
        # Whether its last step left every check at `ok` or `watch`.
        self.is_calm = False
        self.running_since: int | None = None
        self.finished: int | None = None
        self.error: str | None = None
        # How far the journal's queue has been offered to the engine.
        self.offered = engine.progress.cursor
        # While nothing happens, its progress is saved no more often than this.
        self.saves_every = 0
        self._saved_at = 0
        self._periodic_due = True
        self._edited: Site | None = None
        self._streams: dict[Source, Stream] = {}
        self._awaited: set[str] = set()

    def tick(self) -> None:
        self._periodic_due = True
        self.due = max(self.due, Due.ROUTINE if self.is_calm else Due.PERIODIC_RUN)

    def ask_for_periodic_run(self) -> None:
        self._periodic_due = True
        self.due = max(self.due, Due.PERIODIC_RUN)

    def offer(self, name: str, channel: str, times: list[int], values: list[Any], live_from: int) -> None:
        self.engine.offer(name, channel, times, live_from)
        stream = self._streams.get((name, channel))
        if stream is None:
            self._streams[name, channel] = Stream(times[-1], values[-1], values[-1])
            self.due = Due.NEWS
        elif (interest := stream.take_in(times, values)) and self._is_news(name, interest):
            self.due = Due.NEWS
            self.jump = max(self.jump, stream.jump)
        elif self.due is Due.NOTHING:
            self.due = Due.ROUTINE

    def _is_news(self, name: str, interest: Interest) -> bool:
        """While a step is running, it is not yet known what that will wait for."""
        if interest is Interest.STANDS_OUT or self.running_since is not None:
            return True
        return name in self._awaited

    def edit(self, site: Site) -> None:
        """Takes effect at the start of the next run."""
        self._edited = site
        self.ask_for_periodic_run()

    def run(self, now: int) -> None:
        """One step. A periodic run also takes stock of every check, and saves its progress."""
        self.due = Due.NOTHING
        self.jump = 0.0
        self.is_calm = False
        if site := self._edited:
            self.engine.adopt(site, now)
            if self._edited is site:
                self._edited = None
        periodic = self._periodic_due
        if periodic:
            self._periodic_due = False
        cursor = self.offered
        self.engine.step(now, take_stock=periodic)
        self._awaited = self.engine.awaited_instruments()
        self.is_calm = all(verdict.level in (OK, WATCH) for verdict in self.engine.alerts.latest.values())
        if periodic and (abs(now - self._saved_at) >= self.saves_every or self.engine.has_news_to_save):
            self.engine.checkpoint(cursor, now)
            self._saved_at = now
        if self.engine.progress.backlog:
            # Periodic, so that what each part of history yields is written out and not piled up in memory.
            self.ask_for_periodic_run()
