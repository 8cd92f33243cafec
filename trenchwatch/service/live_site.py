"""A site's engine as the service runs it: whether a step is due, and how the last one went."""

from trenchwatch.engine.engine import Engine
from trenchwatch.site.model import Site


class LiveSite:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.due = True
        self.periodic_due = True
        self.running_since: int | None = None
        self.finished: int | None = None
        self.error: str | None = None
        # How far the journal's queue has been offered to the engine.
        self.offered = engine.progress.cursor
        self._edited: Site | None = None

    def ask_for_periodic_run(self) -> None:
        self.periodic_due = True
        self.due = True

    def offer(self, name: str, channel: str, times: list[int], live_from: int) -> None:
        self.engine.offer(name, channel, times, live_from)
        self.due = True

    def edit(self, site: Site) -> None:
        """Takes effect at the start of the next run."""
        self._edited = site
        self.ask_for_periodic_run()

    def run(self, now: int) -> None:
        """One step. A periodic run also takes stock of every check, and saves its progress."""
        if site := self._edited:
            self.engine.adopt(site, now)
            if self._edited is site:
                self._edited = None
        self.due = False
        periodic = self.periodic_due
        if periodic:
            self.periodic_due = False
        cursor = self.offered
        self.engine.step(now, take_stock=periodic)
        if periodic:
            self.engine.checkpoint(cursor, now)
        if self.engine.progress.backlog:
            # Periodic, so that what each part of history yields is written out and not piled up in memory.
            self.ask_for_periodic_run()
