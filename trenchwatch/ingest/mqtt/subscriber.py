"""The subscriber: receive, commit, and only then acknowledge."""

import logging
import socket
import sqlite3
import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.mqtt.wire import BulkClient
from trenchwatch.site.errors import InputError
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
IN_FLIGHT = 2000
# A commit waits up to this long after the last for more messages, unless it has this many.
GATHER_MS, PLENTY = 50, 200
ANSWER_S = 5
_RENEWED = "session with retain as published"


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    version_5: bool = True

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "BrokerAddress":
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
                raise ValueError
            port = parts.port or (8883 if parts.scheme == "mqtts" else 1883)
        except ValueError:
            raise InputError("--mqtt must look like mqtt://user:password@host:1883, or mqtts://.") from None
        if ca_file and parts.scheme != "mqtts":
            raise InputError("--mqtt-ca needs an mqtts:// address.")
        try:
            tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "mqtts" else None
        except OSError as error:
            raise InputError(f"--mqtt-ca {ca_file}: {error.strerror}.") from None
        user, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(parts.hostname, port, user, password, tls)


class Subscriber:
    def __init__(self, broker: BrokerAddress, client_id: str, intake: Intake, journal: Journal | None = None) -> None:
        """The journal remembers whether this session's subscriptions have Retain As Published."""
        self._journal = journal
        self.broker, self.client_id, self.intake = broker, client_id, intake
        self.subscribed = threading.Event()
        intake.connection_problem = "not yet subscribed to the MQTT broker"
        self._version_5 = broker.version_5
        self._answer: Any = None
        self._can_identify = False
        # Whether the broker holds a session that the first release made.
        self._is_from_before = False
        # The SUBSCRIBE packets that the broker has yet to answer.
        self._unanswered = 0
        self._filters: list[str] = []

    def run(self, stop: threading.Event) -> None:
        delay = 0.2
        while not stop.is_set():
            try:
                self._session(stop)
            except (OSError, ValueError) as error:
                delay = 0.2 if self.subscribed.is_set() else min(2 * delay, 3)
                self._report(f"MQTT broker {self.broker.host}:{self.broker.port}: {error}")
                self.subscribed.clear()
                stop.wait(delay)

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.intake.connection_problem:
            log.warning("%s. Trying again.", problem)
        self.intake.connection_problem = problem

    def _connect(self) -> BulkClient:
        version_5, broker = self._version_5, self.broker
        client = BulkClient(
            CallbackAPIVersion.VERSION2,
            self.client_id,
            clean_session=None if version_5 else False,
            protocol=MQTTv5 if version_5 else MQTTv311,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        self._answer, self._filters, self._unanswered = None, [], 0
        options: dict[str, Any] = {}
        if version_5:
            properties: Any = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval, properties.ReceiveMaximum = 0xFFFFFFFF, IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        client.connect(broker.host, broker.port, 15, **options)
        if isinstance(sock := client.socket(), socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return client

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._answer = reason
        self._is_from_before = flags.session_present and self._journal is not None and not self._is_renewed()
        self._can_identify = getattr(properties, "SubscriptionIdentifierAvailable", 1) == 1

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, reasons: list[Any], _properties: Any) -> None:
        self._unanswered -= 1
        if self._unanswered > 0:
            return
        refused = any(reason.is_failure for reason in reasons)
        self._report("the MQTT broker refused a subscription; check this login's topics" if refused else None)
        if self._journal and self._version_5 and not self._is_renewed():
            with suppress(sqlite3.OperationalError):
                self._journal.save("", _RENEWED, self.client_id)
        self._is_from_before = False
        self.subscribed.set()

    def _is_renewed(self) -> bool:
        return self._journal is not None and self._journal.load("", _RENEWED, str) == self.client_id

    def _session(self, stop: threading.Event) -> None:
        client, router, deadline = self._connect(), None, time.monotonic() + ANSWER_S
        # The most that the broker is known to send unacknowledged. Waiting with that many in hand would stall it.
        window = 20
        try:
            while not stop.is_set():
                messages = client.receive(0.2)
                if self._answer is None and time.monotonic() > deadline:
                    raise TimeoutError("did not answer")
                if self._answer is not None and self._answer.is_failure:
                    raise ConnectionError(f"refused the connection: {self._answer}")
                # On every connection, since a broker that was wiped has forgotten.
                if self._answer is not None and router is not self.intake.router():
                    router = self.intake.router()
                    if self._filters != (filters := router.filters()):
                        self._filters = filters
                        self._unanswered += client.listen(
                            filters, can_identify=self._can_identify, renew=self._is_from_before
                        )
                waited = self.intake.clock() - self.intake.last_message
                if 0 < len(messages) < min(window / 2, PLENTY) and 0 <= waited < GATHER_MS:
                    stop.wait((GATHER_MS - waited) / 1000)
                    messages += client.receive(0)
                window = max(window, len(messages))
                if messages and self.intake.store(messages, stop):
                    client.acknowledge(messages)
        except OSError:
            # A broker without MQTT 5 says so, hangs up, or stays silent.
            if self._answer is None or self._answer == "Unsupported protocol version":
                self._version_5 = self.broker.version_5 and not self._version_5
            raise
        finally:
            client.disconnect()
            if sock := client.socket():
                sock.close()
