"""The thread that steps each site's engine in turn, and its stand-ins while one of them hangs."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable

from trenchwatch.service.live_site import Due, LiveSite
from trenchwatch.site.times import SECOND
from trenchwatch.store import queue
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
PAUSE_S = 0.005
# A run that takes longer than this leaves the other sites to another thread.
PATIENCE = SECOND
# After this long it looks for news again.
FRESH_S = 0.02
MOST_NEWS_IN_A_ROW = 3
# Nothing wakes it for another process's import.
LOOK_EVERY_S = 0.4
# Routine work is done while the engine takes less than this share of a core, or after one of these waits.
SPARE_SHARE = 0.2
LONGEST_WAIT_S = 6
LONGEST_CALM_WAIT_S = 15
# A long step keeps it waiting for no more than this.
LONGEST_DEBT_S = 1
# Each save of a site's progress writes some 30 kB. So past a few sites, the quiet ones share one save a second.
FEW_SITES = 4
LONGEST_UNSAVED = 60 * SECOND
# News that stands out from nothing, such as a backlog, gathers for this long between a site's steps.
GATHER_S = 0.1


class Allowance:
    """Whether there is time to spare, from the CPU time that steps have taken lately."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._spent_until = 0.0

    def spend(self, cpu_s: float) -> None:
        now = self._monotonic()
        self._spent_until = min(max(self._spent_until, now) + cpu_s / SPARE_SHARE, now + LONGEST_DEBT_S)

    @property
    def has_spare(self) -> bool:
        return self._spent_until <= self._monotonic()


class EngineThreads:
    def __init__(self, journal: Journal, sites: dict[str, LiveSite], clock: Callable[[], int]) -> None:
        self.journal = journal
        self.sites = sites
        self.clock = clock
        # For spacing alone, which a step of the clock must not upset.
        self.monotonic = time.monotonic
        self.wake = threading.Event()
        self.runs = 0
        self._cursor = min(site.offered for site in sites.values())
        self._lock = threading.Lock()
        self._workers = 0
        self._handed_out = -math.inf
        self._news_in_a_row = 0
        self.allowance = Allowance(lambda: self.monotonic())
        self._last_run = dict.fromkeys(sites.values(), 0.0)
        for site in sites.values():
            site.saves_every = 0 if len(sites) <= FEW_SITES else min(len(sites) * SECOND, LONGEST_UNSAVED)

    def tick(self, share: slice = slice(None)) -> None:
        for site in list(self.sites.values())[share]:
            site.tick()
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
                    for (site_id, name, channel), times, values in entry.columns:
                        site = self.sites.get(site_id)
                        if site is not None and entry.seq > site.offered:
                            site.offer(name, channel, times, values, entry.live_from)
                self._cursor = entries[-1].seq
                for site in self.sites.values():
                    site.offered = max(site.offered, self._cursor)

    def round(self) -> None:
        """Run each site that is due, once."""
        self._hand_out()
        for site in self.sites.values():
            if site.due:
                self._run(site)

    def serve(self) -> bool:
        """Run the sites that are most pressing, for a moment. Returns whether more may be waiting."""
        if self.wake.is_set() or self.monotonic() - self._handed_out > LOOK_EVERY_S:
            self.wake.clear()
            self._handed_out = self.monotonic()
            self._hand_out()
        deadline = self.monotonic() + FRESH_S
        while site := self._next():
            self._run(site)
            if self.monotonic() > deadline:
                return True
        return False

    def _next(self) -> LiveSite | None:
        """The largest news first. But one turn in a few goes to whichever has waited longest, so that none starves."""
        free = list(filter(self._is_ready, self.sites.values()))
        news = [site for site in free if site.due is Due.NEWS]
        if news and self._news_in_a_row < MOST_NEWS_IN_A_ROW:
            self._news_in_a_row += 1
            return max(news, key=lambda site: (site.jump, -self._last_run[site]))
        self._news_in_a_row = 0
        if not self.allowance.has_spare:
            now = self.monotonic()
            free = [site for site in free if site.due > Due.ROUTINE or self._is_overdue(site, now)]
        return min(free, key=self._last_run.__getitem__, default=None)

    def _is_overdue(self, site: LiveSite, now: float) -> bool:
        return now - self._last_run[site] > (LONGEST_CALM_WAIT_S if site.is_calm else LONGEST_WAIT_S)

    def _is_ready(self, site: LiveSite) -> bool:
        if not site.due or site.running_since is not None:
            return False
        is_gathering = site.due is Due.NEWS and not site.jump
        return not is_gathering or self.monotonic() - self._last_run[site] >= GATHER_S

    def _run(self, site: LiveSite) -> None:
        with self._lock:
            if site.running_since is not None:
                return
            now = site.running_since = self.clock()
        cpu_s = time.thread_time()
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
            self._last_run[site] = self.monotonic()
            self.allowance.spend(time.thread_time() - cpu_s)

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

    def _work(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._lock:
                if self._workers > self._held_up() + 1:
                    self._workers -= 1
                    return
            try:
                if not self.serve():
                    self._rest(stop)
            except sqlite3.Error as error:
                log.error("The journal cannot be read: %s", error)
                stop.wait(1)

    def _rest(self, stop: threading.Event) -> None:
        is_any_waiting = any(site.due for site in self.sites.values())
        stop.wait(PAUSE_S)
        self.wake.wait(GATHER_S / 2 if is_any_waiting else 0.5)

    def idle(self) -> bool:
        return all(site.running_since is None for site in self.sites.values())
