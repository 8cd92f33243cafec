"""From MQTT messages to a commit, whichever broker they came through."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from trenchwatch.ingest.mqtt.topics import sites_fed
from trenchwatch.ingest.payloads.delivery import MAX_PAYLOAD, Retained
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site.readings import Batch, Refusal
from trenchwatch.site.times import HOUR

log = logging.getLogger(__name__)
# Room for the longest topic and its properties beside the largest payload.
LONGEST_PACKET = MAX_PAYLOAD + 200_000
# Enough of a PUBLISH to hold the longest topic and the packet's id.
PUBLISH_HEAD = 65_539
TOO_LONG = "the payload is over 1 MB; send fewer readings in each message"
LOST_SESSION_SHOWN = HOUR
_LOST_SESSION = (
    "the MQTT broker had forgotten this service's session, so readings sent while it was away may have been lost. "
    "Send or import them again, and check the broker's persistence"
)
_PERHAPS_LOST_SESSION = (
    "the MQTT broker has forgotten this service's session, unless you changed the broker or --client-id with this "
    "upgrade. Readings sent meanwhile may have been lost. Send or import them again, and check the broker's persistence"
)
_UNCONFIRMED = (
    "the MQTT broker granted a subscription only at QoS 0, so readings may be lost without trace. "
    "Allow QoS 1 for this login"
)


class Message(NamedTuple):
    topic: bytes
    # None if the packet's header showed it to be too long to read.
    payload: bytes | None
    retained: Retained
    # The PUBACK to send once it is stored, or nothing at QoS 0.
    ack: bytes = b""
    # Takes the place of the service's, if the sender may feed only some of the sites that use the topic.
    router: Router | None = None


class Intake:
    """`commit` must return only once the batch is durable. `problem` says why readings are not coming in."""

    def __init__(
        self, router: Callable[[], Router], commit: Callable[[Batch], object], clock: Callable[[], int]
    ) -> None:
        self.router = router
        self.commit = commit
        self.clock = clock
        self.connection_problem: str | None = None
        self.session_lost_at: int | None = None
        self.is_at_qos_0 = False
        self._lost_session = _LOST_SESSION
        self._journal_problem: str | None = None

    @property
    def problem(self) -> str | None:
        return self._journal_problem or self.connection_problem

    def note_lost_session(self, *, is_certain: bool) -> None:
        self._lost_session = _LOST_SESSION if is_certain else _PERHAPS_LOST_SESSION
        self.session_lost_at = self.clock()
        log.warning("Warning: %s.", self._lost_session)

    def caution(self, now: int) -> str | None:
        """Why readings may have been lost, though they are coming in."""
        cautions = []
        # Either way, so that a clock that is set back does not prolong it.
        if self.session_lost_at is not None and abs(now - self.session_lost_at) < LOST_SESSION_SHOWN:
            cautions.append(self._lost_session)
        if self.is_at_qos_0:
            cautions.append(_UNCONFIRMED)
        return ". Also, ".join(cautions) or None

    def store(self, messages: Iterable[Message], stop: threading.Event, refusals: Iterable[Refusal] = ()) -> bool:
        """Keeps trying while the journal fails. False if it was stopped first."""
        batch = self._read(messages, stop)
        if batch is None:
            return False
        batch.refusals += refusals
        return self._keep_trying(lambda: self.commit(batch), stop)

    def _keep_trying(self, work: Callable[[], object], stop: threading.Event) -> bool:
        while True:
            try:
                work()
            except sqlite3.Error as error:
                if not self._journal_problem:
                    log.warning("The journal cannot be written (%s). Nothing is acknowledged until it can.", error)
                self._journal_problem = f"the journal cannot be written ({error})"
                if stop.wait(0.5):
                    return False
            else:
                self._journal_problem = None
                return True

    def _read(self, messages: Iterable[Message], stop: threading.Event) -> Batch | None:
        batch = Batch()
        whole = self.router()
        now = self.clock()
        for topic, payload, retained, _, narrowed in messages:
            router = narrowed or whole
            # An empty payload only clears a retained message.
            if payload:
                try:
                    router.handle(batch, topic, payload, now, retained)
                except sqlite3.Error:
                    # Only this one, since the router would take those before it for repeats.
                    if not self._keep_trying(partial(router.handle, batch, topic, payload, now, retained), stop):
                        return None
            elif payload is None:
                name = topic.decode(errors="replace")
                for site in sites_fed(router, name) or [""]:
                    batch.refuse(site, name, TOO_LONG)
        return batch
