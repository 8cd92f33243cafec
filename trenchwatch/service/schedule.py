"""Jobs at even intervals of a steady clock, so that setting the time of day moves none of them."""

import logging
import sqlite3
import threading
from collections.abc import Callable
from dataclasses import dataclass

from trenchwatch.site.times import MINUTE, SECOND
from trenchwatch.site.words import Words

log = logging.getLogger(__name__)


@dataclass
class Job:
    """Its times are in milliseconds."""

    title: Words
    work: Callable[[], object]
    every: int
    # The wait for its first run, if that is not `every`.
    first: int | None = None
    # How overdue the end of a good run may be before the job counts as stopped.
    patience: int = MINUTE
    due: int = 0
    last_done: int = 0
    is_failing: bool = False

    def begin(self, now: int) -> None:
        self.due = now + (self.every if self.first is None else self.first)
        self.last_done = now

    def run(self, steady: Callable[[], int]) -> None:
        """Runs that were missed become one."""
        try:
            self.work()
        except Exception as error:  # It is tried again when it is next due.
            if not self.is_failing:
                unexpected = not isinstance(error, sqlite3.Error | OSError)
                log.error("A job failed (%s): %r", self.title.en, error, exc_info=unexpected)
            self.is_failing = True
        else:
            self.is_failing = False
            self.last_done = steady()
        missed = (steady() - self.due) // self.every
        self.due += (missed + 1) * self.every


class Schedule:
    """Each lane is for a thread of its own, so that a job holds up only those that share its lane."""

    def __init__(self, lanes: list[list[Job]], steady: Callable[[], int]) -> None:
        self.lanes = lanes
        self._steady = steady
        self._jobs = [job for lane in lanes for job in lane]
        for job in self._jobs:
            job.begin(steady())

    def run_due(self, lane: list[Job]) -> int:
        """Returns the wait until the next is due."""
        for job in lane:
            if job.due <= self._steady():
                job.run(self._steady)
        return max(min(job.due for job in lane) - self._steady(), 0)

    def keep(self, lane: list[Job], stop: threading.Event) -> None:
        wait = 0
        while not stop.wait(wait / SECOND):
            wait = self.run_due(lane)

    def stopped(self) -> list[Words]:
        """The titles of the jobs that hang, keep failing, or are not being run."""
        now = self._steady()
        late = [job.title for job in self._jobs if now - job.last_done > job.every + job.patience]
        return list(dict.fromkeys(late))
