"""From MQTT messages to a commit, whichever broker they came through."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable

from trenchwatch.ingest.mqtt.wire import Message
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site.readings import Batch, Refusal

log = logging.getLogger(__name__)


class Intake:
    """`commit` must return only once the batch is durable. `problem` says why readings are not coming in."""

    def __init__(
        self, router: Callable[[], Router], commit: Callable[[Batch], object], clock: Callable[[], int]
    ) -> None:
        self.router, self.commit, self.clock = router, commit, clock
        self.connection_problem: str | None = None
        self.last_message = 0
        self._journal_problem: str | None = None

    @property
    def problem(self) -> str | None:
        return self._journal_problem or self.connection_problem

    def caution(self, now: int) -> str | None:
        """Why readings may have been lost, though they are coming in."""
        return None

    def store(self, messages: Iterable[Message], stop: threading.Event, refusals: Iterable[Refusal] = ()) -> bool:
        """Keeps trying while the journal cannot be written. False if it was stopped first."""
        batch, handle = Batch(), self.router().handle
        batch.refusals += refusals
        self.last_message = now = self.clock()
        for topic, payload, retained, _ in messages:
            # An empty payload only clears a retained message.
            if payload:
                handle(batch, topic, payload, now, retained)
        while True:
            try:
                self.commit(batch)
            except sqlite3.OperationalError as error:
                if not self._journal_problem:
                    log.warning("The journal cannot be written (%s). Nothing is acknowledged until it can.", error)
                self._journal_problem = f"the journal cannot be written ({error})"
                if stop.wait(0.5):
                    return False
            else:
                self._journal_problem = None
                return True
