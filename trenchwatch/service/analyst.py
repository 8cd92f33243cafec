"""The thread that runs the sites' analyses, and its stand-ins while one of them hangs."""

import logging
import sqlite3
import threading
from collections.abc import Callable

from trenchwatch.service.runner import SiteRunner
from trenchwatch.site.times import SECOND
from trenchwatch.store import queue
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
# Readings gather for this long between rounds, which costs little delay and saves much work.
PAUSE_S = 0.1
# A run that takes longer than this leaves the other sites to another thread.
PATIENCE = SECOND
# Within a long round, each site's turn takes in readings up to this recent, so that none waits through two rounds.
FRESH_MS = 40


class Analyst:
    def __init__(self, journal: Journal, runners: dict[str, SiteRunner], clock: Callable[[], int]) -> None:
        self.journal, self.runners, self.clock = journal, runners, clock
        self.wake, self.runs = threading.Event(), 0
        self.cursor = min(runner.offered for runner in runners.values())
        self._lock = threading.Lock()
        self._workers = 0

    def tick(self, share: slice = slice(None)) -> None:
        for runner in list(self.runners.values())[share]:
            runner.periodic = runner.due = True
        self.wake.set()

    def _hand_out(self) -> None:
        with self._lock:
            for _ in range(50):
                if not (entries := queue.after(self.journal, self.cursor)):
                    return
                for entry in entries:
                    for (site, name, channel), times, _values in entry.columns:
                        if (runner := self.runners.get(site)) and entry.seq > runner.offered:
                            runner.offer(name, channel, times, entry.live_from)
                self.cursor = entries[-1].seq
                for runner in self.runners.values():
                    runner.offered = max(runner.offered, self.cursor)

    def round(self) -> None:
        """Run each site that is due, once."""
        handed_out = None
        for runner in self.runners.values():
            if handed_out is None or self.clock() - handed_out > FRESH_MS:
                handed_out = self.clock()
                self._hand_out()
            with self._lock:
                if runner.running_since or not runner.due:
                    continue
                runner.running_since = self.clock()
            try:
                runner.run(runner.running_since)
                runner.error, runner.finished = None, self.clock()
            except Exception as error:  # The other sites go on, and the next tick tries again.
                if runner.error is None:
                    log.error(
                        "%s: the analysis failed: %r",
                        runner.site.id,
                        error,
                        exc_info=not isinstance(error, sqlite3.Error),
                    )
                runner.error = repr(error)
            finally:
                runner.running_since, self.runs = 0, self.runs + 1

    def _held_up(self) -> int:
        now = self.clock()
        return sum(0 < runner.running_since < now - PATIENCE for runner in self.runners.values())

    def supervise(self, stop: threading.Event) -> None:
        """See to it that one thread is always free."""
        with self._lock:
            if self._workers <= self._held_up():
                self._workers += 1
                threading.Thread(target=self._work, args=(stop,), name="analysis", daemon=True).start()

    def _work(self, stop: threading.Event) -> None:
        while not stop.wait(0.005 if any(r.saved.backlog for r in self.runners.values()) else PAUSE_S):
            with self._lock:
                if self._workers > self._held_up() + 1:
                    self._workers -= 1
                    return
            if not any(runner.due for runner in self.runners.values()):
                self.wake.wait(0.5)
            self.wake.clear()
            try:
                self.round()
            except sqlite3.Error as error:
                log.error("The journal cannot be read: %s", error)
                stop.wait(1)

    def idle(self) -> bool:
        return not any(runner.running_since for runner in self.runners.values())
