"""The broker's thread: its listening sockets, the bound on connections, and its rounds."""

import asyncio
import os
import socket
import sqlite3
import ssl
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.embedded.access import Access
from trenchwatch.ingest.mqtt.embedded.commits import Commits
from trenchwatch.ingest.mqtt.embedded.connection import Connection
from trenchwatch.ingest.mqtt.embedded.conversation import Parts
from trenchwatch.ingest.mqtt.embedded.door import Door
from trenchwatch.ingest.mqtt.embedded.exchange import Exchange
from trenchwatch.ingest.mqtt.embedded.notices import Notices
from trenchwatch.ingest.mqtt.embedded.packets import Reason
from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.mqtt.pacing import Sender
from trenchwatch.site.errors import InputError
from trenchwatch.store.accounts import Accounts

_MOST_CONNECTIONS = 2000
_ROUND_S = 0.25
_TIDY_EVERY_S = 2
_STOPPING_S = 3


class Listener(NamedTuple):
    socket: socket.socket
    tls: ssl.SSLContext | None = None


def server_tls(certificate: Path) -> ssl.SSLContext:
    """It asks no client for a certificate, so one that has its own is served like any other."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, password="")
    except ssl.SSLError:
        raise InputError(
            "--listen-cert: the file must hold a PEM key with no passphrase, then its certificate."
        ) from None
    except OSError as error:
        raise InputError(f"--listen-cert {certificate}: {error.strerror}.") from None
    return context


def _room_for_connections() -> int:
    """Half of the process's descriptors are left for the journal, the page and the messages."""
    descriptors = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else 0
    return min(descriptors // 2, _MOST_CONNECTIONS) if descriptors > 0 else _MOST_CONNECTIONS


class EmbeddedBroker(threading.Thread):
    """Once started, it needs another thread to run `store_arrivals`."""

    def __init__(
        self,
        listeners: list[Listener],
        accounts: Accounts,
        intake: Intake,
        *,
        loopback: bool,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(name="broker", daemon=True)
        self.most_connections = _room_for_connections()
        self._listeners = listeners
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._connections: set[Connection] = set()
        access = Access(accounts, intake, loopback=loopback)
        commits = Commits(intake, self._loop, lambda post: self._parts.exchange.publish(post))
        notices = Notices(access, commits.refuse, monotonic)
        self._parts: Parts = Parts(access, commits, Exchange(notices, monotonic), notices, monotonic, Sender())
        self._door = Door(access, notices)
        host, port = listeners[0].socket.getsockname()[:2]
        self.address = BrokerAddress(host, port, access.own.name, access.own_password)

    def run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    def store_arrivals(self, stop: threading.Event) -> None:
        """After `stop`, it stores what has already arrived, and the broker ends."""
        while not stop.is_set():
            self._parts.commits.store_next(stop)
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._stopping.set)
        while self.is_alive():
            self._parts.commits.store_next(stop)

    async def _serve(self) -> None:
        """A failure of any duty ends the thread, which the service's health then shows."""
        async with asyncio.TaskGroup() as group:
            duties = [group.create_task(self._accept(listener)) for listener in self._listeners]
            duties.append(group.create_task(self._make_rounds()))
            await self._stopping.wait()
            for duty in duties:
                duty.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._wind_down(), _STOPPING_S)

    async def _wind_down(self) -> None:
        drained_by = self._loop.time() + _STOPPING_S / 2
        # What is committed but not acknowledged would be sent again.
        with suppress(TimeoutError):
            await asyncio.wait_for(self._parts.commits.all_answered(), _STOPPING_S / 3)
        tasks = [connection.task for connection in self._connections]
        for connection in self._connections:
            connection.send_away(Reason.SHUTTING_DOWN)
        if tasks:
            await asyncio.wait(tasks, timeout=drained_by - self._loop.time())
        # A client that goes on sending must leave time for the last commit.
        for connection in self._connections:
            connection.link.close()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._parts.commits.all_answered()

    async def _accept(self, listener: Listener) -> None:
        with listener.socket:
            listener.socket.setblocking(False)
            while True:
                try:
                    sock, (address, *_) = await self._loop.sock_accept(listener.socket)
                except OSError:
                    await asyncio.sleep(_ROUND_S)
                    continue
                if len(self._connections) >= self.most_connections:
                    self._make_room()
                self._keep(Connection(self._parts, self._door, sock, address, listener.tls))
                # A flood of connections must not starve the clients that are here.
                await asyncio.sleep(0)

    def _keep(self, connection: Connection) -> None:
        self._connections.add(connection)
        connection.task.add_done_callback(lambda _: self._connections.discard(connection))

    def _make_room(self) -> None:
        """Whoever holds the most gives up their quietest, so that nobody can lock the others out."""
        strangers = [connection for connection in self._connections if connection.login is None]
        are_strangers_many = len(strangers) > self.most_connections // 10
        holdings: dict[object, list[Connection]] = defaultdict(list)
        for connection in strangers if are_strangers_many else self._connections:
            holdings[connection.login or connection.address].append(connection)
        now = self._parts.monotonic()
        largest = max(holdings.values(), key=len)
        quietest = max(largest, key=lambda connection: connection.link.silent_for(now))
        quietest.note("MQTT connection", f"it was closed to make room: the broker holds {self.most_connections:,}")
        quietest.cut_off(Reason.OVER_QUOTA)
        self._connections.discard(quietest)

    async def _make_rounds(self) -> None:
        tidied = self._parts.monotonic()
        while True:
            await asyncio.sleep(_ROUND_S)
            now = self._parts.monotonic()
            for connection in self._connections:
                connection.check_the_time(now)
            if now - tidied >= _TIDY_EVERY_S:
                tidied = now
                with suppress(sqlite3.Error):
                    self._tidy()

    def _tidy(self) -> None:
        standing = self._parts.access.standing_logins()
        for connection in self._connections:
            if connection.login and connection.login not in standing:
                connection.note("MQTT session", "it was disconnected, since the accounts have changed")
                connection.cut_off(Reason.NOT_AUTHORIZED)
        self._parts.exchange.tidy(standing)
