"""The subscriber: receive, commit, and only then acknowledge."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from trenchwatch.ingest.mqtt.address import BrokerAddress, explained
from trenchwatch.ingest.mqtt.intake import Intake, Message
from trenchwatch.ingest.mqtt.pacing import Pacer, Sender
from trenchwatch.ingest.mqtt.session_record import Earlier, SessionRecord
from trenchwatch.ingest.mqtt.versions import VersionChoice
from trenchwatch.ingest.mqtt.wire import BulkClient
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
IN_FLIGHT = 2000
ANSWER_S = 5
KEEP_ALIVE_S = 15
# Fewer messages than this in one read are a trickle.
_TRICKLE = 100
_HUNG_UP = "hung up before it answered. Check whether it wants a client certificate, and accepts that of --mqtt-cert"


@dataclass
class _Connection:
    """What is known of one connection to the broker."""

    client: BulkClient
    answer_by: float
    leave_at: float = math.inf
    # The reason code of the CONNACK.
    answer: Any = None
    can_identify: bool = False
    # Whether the broker holds subscriptions that were made without Retain As Published.
    needs_renewal: bool = False
    router: Router | None = None
    filters: list[str] = field(default_factory=list)
    # The filters of each SUBSCRIBE that the broker has yet to answer.
    unanswered: dict[int, list[str]] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)
    at_qos_0: set[str] = field(default_factory=set)
    gathered: list[Message] = field(default_factory=list)
    pacer: Pacer = field(default_factory=Pacer)
    sender: Sender = field(default_factory=Sender)


class Subscriber:
    def __init__(
        self,
        broker: BrokerAddress,
        client_id: str,
        intake: Intake,
        journal: Journal | None = None,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        """The journal remembers that the broker has a session of ours, and how it was subscribed."""
        self.broker = broker
        self.client_id = client_id
        self.intake = intake
        self.subscribed = threading.Event()
        intake.connection_problem = "not yet subscribed to the MQTT broker"
        self._monotonic = monotonic
        self._version = VersionChoice(may_use_5=broker.version_5)
        self._record = SessionRecord(journal, client_id, f"{broker.host}:{broker.port}")
        self._is_retrying_5 = False

    def run(self, stop: threading.Event) -> None:
        delay = 0.2
        while not stop.is_set():
            try:
                self._converse(self._connect(), stop)
            except (OSError, ValueError) as error:
                delay = 0.2 if self.subscribed.is_set() else min(2 * delay, 3)
                if not self._is_retrying_5:
                    self._report(f"MQTT broker {self.broker.host}:{self.broker.port}: {explained(error)}")
                self.subscribed.clear()
                stop.wait(delay)

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.intake.connection_problem:
            log.warning("%s. Trying again.", problem)
        self.intake.connection_problem = problem

    def _connect(self) -> _Connection:
        client = BulkClient(self.broker, self.client_id, version_5=self._version.is_5)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        options: dict[str, Any] = {}
        if self._version.is_5:
            properties: Any = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = 0xFFFFFFFF
            properties.ReceiveMaximum = IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        else:
            self._is_retrying_5 = False
        try:
            client.connect(self.broker.host, self.broker.port, KEEP_ALIVE_S, **options)
        except (OSError, ValueError):
            self._is_retrying_5 = False
            self._version.start_again()
            raise
        connection = _Connection(client, answer_by=self._monotonic() + ANSWER_S)
        client.user_data_set(connection)
        return connection

    def _on_connect(self, _client: Any, connection: _Connection, flags: Any, reason: Any, properties: Any) -> None:
        connection.answer = reason
        self._is_retrying_5 = False
        if reason.is_failure:
            return
        connection.leave_at = self._version.accepted(self._monotonic())
        connection.can_identify = getattr(properties, "SubscriptionIdentifierAvailable", 1) == 1
        if flags.session_present:
            connection.needs_renewal = self._record.needs_renewal
        elif self._record.earlier is not Earlier.NONE:
            self.intake.note_lost_session(is_certain=self._record.earlier is Earlier.HERE)

    def _on_subscribe(self, _client: Any, connection: _Connection, packet_id: int, reasons: list[Any], _: Any) -> None:
        filters = connection.unanswered.pop(packet_id, None)
        if filters is None:
            return
        for place, topic in enumerate(filters):
            if place >= len(reasons) or reasons[place].is_failure:
                connection.refused.add(topic)
            elif reasons[place].value == 0:
                connection.at_qos_0.add(topic)
        if not connection.unanswered:
            self._note_subscribed(connection)

    def _note_subscribed(self, connection: _Connection) -> None:
        # A filter may name a site, so it goes to the log and not into the problem, which anyone may read.
        problem = None
        if connection.refused:
            problem = "the MQTT broker refused a subscription; check this login's topics"
            log.warning("The MQTT broker refused a subscription to %s.", ", ".join(sorted(connection.refused)))
        if connection.at_qos_0:
            log.warning("The MQTT broker granted only QoS 0 for %s.", ", ".join(sorted(connection.at_qos_0)))
        self.intake.connection_problem = problem
        self.intake.is_at_qos_0 = bool(connection.at_qos_0)
        self._record.note_subscribed(version_5=self._version.is_5)
        connection.needs_renewal = False
        self.subscribed.set()

    def _converse(self, connection: _Connection, stop: threading.Event) -> None:
        try:
            while not stop.is_set() and self._monotonic() < connection.leave_at:
                self._gather(connection)
                self._check_answers(connection)
                if connection.gathered and connection.pacer.wait(time.monotonic()) == 0:
                    self._commit(connection, stop)
            self._commit(connection, stop)
            self._is_retrying_5 = True
        except OSError as error:
            if self.broker.tls and connection.answer is None and not isinstance(error, TimeoutError):
                # TLS 1.3 refuses a client only after the handshake, and its alert is often lost in the reset.
                raise ConnectionError(_HUNG_UP) from None
            # The broker will send the others again.
            if unrepeatable := [message for message in connection.gathered if not message.ack]:
                self.intake.store(unrepeatable, stop)
            raise
        finally:
            connection.client.hang_up()
            self._choose_next_version(connection.answer)

    def _choose_next_version(self, answer: Any) -> None:
        if answer is None:
            self._version.unanswered()
        elif answer == "Unsupported protocol version" and self._version.is_5:
            self._version.refused_5()
        else:
            self._version.start_again()

    def _check_answers(self, connection: _Connection) -> None:
        if connection.answer is None:
            if self._monotonic() > connection.answer_by:
                raise TimeoutError("did not answer")
        elif connection.answer.is_failure:
            raise ConnectionError(f"refused the connection: {connection.answer}")
        elif connection.router is not self.intake.router():
            # On every connection, since a broker that was wiped has forgotten.
            connection.router = self.intake.router()
            self._listen(connection, connection.router.filters())

    def _listen(self, connection: _Connection, filters: list[str]) -> None:
        if filters == connection.filters:
            return
        connection.filters = filters
        connection.refused.clear()
        connection.at_qos_0.clear()
        connection.unanswered = connection.client.listen(
            filters, can_identify=connection.can_identify, renew=connection.needs_renewal
        )

    def _gather(self, connection: _Connection) -> None:
        client, pacer = connection.client, connection.pacer
        messages = client.receive(pacer.wait(time.monotonic()) if connection.gathered else 0.2)
        connection.gathered += messages
        pacer.arrived(len(messages), client.last_read_bytes)
        if owed := _owed(messages):
            pacer.owes(connection.sender, owed, time.monotonic())
        if 0 < len(messages) < _TRICKLE and (nap_s := pacer.nap(time.monotonic())):
            time.sleep(nap_s)

    def _commit(self, connection: _Connection, stop: threading.Event) -> None:
        messages = connection.gathered
        connection.gathered = []
        connection.pacer.committing(time.monotonic())
        if messages and self.intake.store(messages, stop):
            connection.client.acknowledge(messages)
            connection.sender.acknowledged(_owed(messages), time.monotonic())


def _owed(messages: list[Message]) -> int:
    return len([message for message in messages if message.ack])
