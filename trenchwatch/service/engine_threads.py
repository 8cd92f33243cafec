"""The thread that steps each site's engine in turn, and its stand-ins while one of them hangs."""

import logging
import sqlite3
import threading
from collections.abc import Callable

from trenchwatch.service.live_site import LiveSite
from trenchwatch.site.times import SECOND
from trenchwatch.store import queue
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
# Readings gather for this long between rounds, which costs little delay and saves much work.
PAUSE_S = 0.1
BACKLOG_PAUSE_S = 0.005
# A run that takes longer than this leaves the other sites to another thread.
PATIENCE = SECOND
# Within a long round, each site's turn takes in readings up to this recent, so that none waits through two rounds.
FRESH_MS = 40


class EngineThreads:
    def __init__(self, journal: Journal, sites: dict[str, LiveSite], clock: Callable[[], int]) -> None:
        self.journal = journal
        self.sites = sites
        self.clock = clock
        self.wake = threading.Event()
        self.runs = 0
        self._cursor = min(site.offered for site in sites.values())
        self._lock = threading.Lock()
        self._workers = 0

    def tick(self, share: slice = slice(None)) -> None:
        for site in list(self.sites.values())[share]:
            site.ask_for_periodic_run()
        self.wake.set()

    def _hand_out(self) -> None:
        """Follow the journal's queue, and tell each site of its new readings."""
        with self._lock:
            for _ in range(50):
                entries = queue.after(self.journal, self._cursor, points=False)
                if not entries:
                    return
                self.journal.unfiled.catch_up()
                for entry in entries:
                    for (site_id, name, channel), times, _values in entry.columns:
                        site = self.sites.get(site_id)
                        if site is not None and entry.seq > site.offered:
                            site.offer(name, channel, times, entry.live_from)
                self._cursor = entries[-1].seq
                for site in self.sites.values():
                    site.offered = max(site.offered, self._cursor)

    def round(self) -> None:
        """Run each site that is due, once."""
        handed_out = None
        for site in self.sites.values():
            if handed_out is None or self.clock() - handed_out > FRESH_MS:
                handed_out = self.clock()
                self._hand_out()
            with self._lock:
                if site.running_since is not None or not site.due:
                    continue
                now = self.clock()
                site.running_since = now
            self._run(site, now)

    def _run(self, site: LiveSite, now: int) -> None:
        try:
            site.run(now)
            site.error = None
            site.finished = self.clock()
        except Exception as error:  # The other sites go on, and the next tick tries again.
            if site.error is None:
                unexpected = not isinstance(error, sqlite3.Error)
                log.error("%s: the analysis failed: %r", site.engine.site.id, error, exc_info=unexpected)
            site.error = repr(error)
        finally:
            site.running_since = None
            self.runs += 1

    def _held_up(self) -> int:
        started = [site.running_since for site in self.sites.values()]
        now = self.clock()
        return sum(since is not None and now - since > PATIENCE for since in started)

    def supervise(self, stop: threading.Event) -> None:
        """See to it that one thread is always free."""
        with self._lock:
            if self._workers <= self._held_up():
                self._workers += 1
                threading.Thread(target=self._work, args=(stop,), name="analysis", daemon=True).start()

    def _pause_s(self) -> float:
        return BACKLOG_PAUSE_S if any(site.engine.progress.backlog for site in self.sites.values()) else PAUSE_S

    def _work(self, stop: threading.Event) -> None:
        while not stop.wait(self._pause_s()):
            with self._lock:
                if self._workers > self._held_up() + 1:
                    self._workers -= 1
                    return
            if not any(site.due for site in self.sites.values()):
                self.wake.wait(0.5)
            self.wake.clear()
            try:
                self.round()
            except sqlite3.Error as error:
                log.error("The journal cannot be read: %s", error)
                stop.wait(1)

    def idle(self) -> bool:
        return all(site.running_since is None for site in self.sites.values())
