"""The embedded MQTT broker, for a site that has no other."""

import asyncio
import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin
from paho.mqtt.client import topic_matches_sub

from trenchwatch.ingest.mqtt import BrokerAddress
from trenchwatch.ingest.payloads import Router
from trenchwatch.site import InputError
from trenchwatch.store.accounts import Accounts, TooManyTries


class _Login(BaseAuthPlugin):  # type: ignore[misc]
    async def authenticate(self, *, session: Any) -> bool:
        return await _owner().admit(session)


class _Topics(BaseTopicPlugin):  # type: ignore[misc]
    async def topic_filtering(self, *, session: Any = None, topic: Any = None, action: Any = None) -> bool:
        return _owner().allows(session, topic)


def _owner() -> "EmbeddedBroker":
    """amqtt builds its plugins from their names, so they find their broker through the thread."""
    thread = threading.current_thread()
    assert isinstance(thread, EmbeddedBroker)
    return thread


class EmbeddedBroker(threading.Thread):
    """Open on loopback until a `logger` account exists; from then on, each login keeps to its sites."""

    def __init__(
        self,
        host: str,
        port: int,
        accounts: Accounts,
        router: Callable[[], Router],
        clock: Callable[[], int],
        *,
        loopback: bool,
        certificate: Path | None = None,
        tls_port: int = 8883,
    ) -> None:
        super().__init__(name="broker", daemon=True)
        self.accounts, self.router, self.clock, self.loopback = accounts, router, clock, loopback
        # The broker keeps nothing for an absent subscriber, so loggers wait for ours.
        self.subscribed = threading.Event()
        self.closing = False
        own_host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.address = BrokerAddress(own_host, port, secrets.token_hex(8), secrets.token_hex(16), None, False)
        bind = f"[{host}]" if ":" in host else host
        self._listeners: dict[str, Any] = {"default": {"type": "tcp", "bind": f"{bind}:{port}"}}
        if certificate:
            files = {"ssl": True, "certfile": str(certificate), "keyfile": str(certificate)}
            self._listeners["tls"] = {"type": "tcp", "bind": f"{bind}:{tls_port}", **files}
        self._loop = asyncio.new_event_loop()
        self._ready = threading.Event()
        self._failure: BaseException | None = None

    def open(self) -> None:
        self.start()
        self._ready.wait()
        if self._failure:
            cause = self._failure.__cause__ or self._failure
            raise InputError(f"The embedded broker cannot start: {cause}. Choose another --listen, or --mqtt.")

    def run(self) -> None:
        async def begin() -> None:
            plugins: dict[str, Any] = {f"{__name__}._Login": {}, f"{__name__}._Topics": {}}
            self._broker = Broker({"listeners": self._listeners, "plugins": plugins})
            await self._broker.start()

        try:
            self._loop.run_until_complete(begin())
        except Exception as error:
            self._failure = error
            return
        finally:
            self._ready.set()
        self._loop.run_forever()

    def turn_away_loggers(self) -> None:
        """Before stopping: hang up on them, so that they keep what we could no longer store."""

        async def hang_up() -> None:
            self.closing = True
            for session, handler in list(self._broker.sessions.values()):
                if session.username != self.address.username and handler and handler.writer:
                    await handler.writer.close()

        asyncio.run_coroutine_threadsafe(hang_up(), self._loop)

    async def admit(self, session: Any) -> bool:
        if (session.username, session.password) == (self.address.username, self.address.password):
            session.sites = None
            return True
        while not self.subscribed.is_set():
            await asyncio.sleep(0.05)
        session.sites = await asyncio.to_thread(self._sites_of, session)
        return not self.closing and session.sites != []

    def _sites_of(self, session: Any) -> list[str] | None:
        """None stands for every topic."""
        if self.loopback and not self.accounts.exist("logger"):
            return None
        try:
            login = (session.username or "", session.password or "", str(session.remote_address))
            user = self.accounts.by_password(*login, self.clock())
        except TooManyTries:
            return []
        return [site for site in self.router().sites if user and user.role(site) in ("logger", "engineer")]

    def allows(self, session: Any, topic: str) -> bool:
        sites = getattr(session, "sites", [])
        if sites is None:
            return True
        return any(topic_matches_sub(own, topic) for site in sites for own in self.router().filters(site))
