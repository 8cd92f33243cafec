import socket
import threading
import time
from contextlib import ExitStack

import pytest

from tests.ingest.mqtt.clients import Paho, Wire, connect
from tests.servers import PASSWORD, free_port
from tests.sites import trench_site
from trenchwatch.ingest.mqtt.embedded.server import EmbeddedBroker, Listener, server_tls
from trenchwatch.ingest.mqtt.subscriber import Subscriber
from trenchwatch.store import records


class Running:
    """A rig's intake in threads, on a monotonic clock that the test can put forward."""

    def __init__(self, site):
        self.site, self.service, self.ahead_s = site, site.service, 0
        self.stop, self.closing = threading.Event(), ExitStack()

    def monotonic(self):
        return time.monotonic() + self.ahead_s

    def start(self, work):
        thread = threading.Thread(target=work, args=(self.stop,), daemon=True)
        thread.start()
        self.closing.callback(thread.join, 30)
        self.closing.callback(self.stop.set)

    @property
    def stored(self):
        return self.service.counts["stored"]

    def refusals(self, site="shaft"):
        return [f"{row['source']}: {row['reason']}" for row in records.refusals(self.service.journal, site)[::-1]]


class Embedded(Running):
    def __init__(self, site, loggers, certificate):
        super().__init__(site)
        for name, sites in loggers.items():
            self.service.accounts.put(name, PASSWORD, dict.fromkeys(sites, "logger"), site.now)
        self.port, self.tls_port = free_port(), free_port()
        listeners = [Listener(socket.create_server(("127.0.0.1", self.port)))]
        if certificate:
            listeners.append(Listener(socket.create_server(("127.0.0.1", self.tls_port)), server_tls(certificate)))
        self.broker = EmbeddedBroker(
            listeners, self.service.accounts, self.service.intake, loopback=True, monotonic=self.monotonic
        )
        self.broker.start()
        self.start(self.broker.store_arrivals)

    def paho(self, *login, **options):
        made = Paho(self.port, *login, **options)
        self.closing.callback(made.leave)
        return made

    def wire(self, first_bytes=b""):
        made = Wire(socket.create_connection(("127.0.0.1", self.port)))
        self.closing.callback(made.close)
        made.send(first_bytes)
        return made

    def connected(self, *arguments, **options):
        made = self.wire(connect(*arguments, **options))
        first, body = made.next()
        assert (first, body[1]) == (0x20, 0)
        return made


@pytest.fixture
def embedded(rig, caplog):
    with ExitStack() as stack:

        def make(*texts, loggers=None, certificate=None):
            running = Embedded(rig(*(texts or [trench_site()])), loggers or {}, certificate)
            stack.enter_context(running.closing)
            return running

        yield make
    assert not [record.getMessage() for record in caplog.get_records("call") if record.exc_info]


@pytest.fixture
def subscribe(rig):
    with ExitStack() as stack:

        def make(address, site=None):
            running = Running(site or rig(trench_site()))
            intake, journal = running.service.intake, running.service.journal
            running.subscriber = Subscriber(address, "service", intake, journal, running.monotonic)
            running.start(running.subscriber.run)
            stack.enter_context(running.closing)
            return running

        yield make
