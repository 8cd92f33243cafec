"""The embedded MQTT broker, for a site that has no other.

amqtt acknowledges a message as soon as it is in the sender's queue, and drops that queue when the
sender hangs up. So each sender is given a queue that commits a reading before it accepts it.
"""

import asyncio
import secrets
import ssl
import threading
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin
from paho.mqtt.client import topic_matches_sub

from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.mqtt.subscriber import BrokerAddress
from trenchwatch.ingest.mqtt.wire import Message
from trenchwatch.ingest.payloads.delivery import Retained, shown, why_unmapped
from trenchwatch.site.errors import InputError
from trenchwatch.site.readings import Refusal
from trenchwatch.site.times import HOUR
from trenchwatch.store.accounts import Accounts, TooManyTries

# How many topics that feed nothing are listed in an hour.
_UNMAPPED_LISTED = 100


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


class _CommittingQueue(asyncio.Queue[Any]):
    """amqtt awaits `put` before it acknowledges, and calls `put_nowait` at QoS 0."""

    def __init__(self, session: Any) -> None:
        super().__init__()
        self.session = session

    async def put(self, item: Any) -> None:
        await asyncio.shield(_owner().take(self.session, item))
        super().put_nowait(item)

    def put_nowait(self, item: Any) -> None:
        _owner().take(self.session, item)
        super().put_nowait(item)


class EmbeddedBroker(threading.Thread):
    """Open on loopback until a `logger` account exists. From then on, each login keeps to its sites."""

    def __init__(
        self,
        host: str,
        port: int,
        accounts: Accounts,
        intake: Intake,
        *,
        loopback: bool,
        certificate: Path | None = None,
        tls_port: int = 8883,
    ) -> None:
        super().__init__(name="broker", daemon=True)
        self.accounts, self.intake, self.loopback = accounts, intake, loopback
        # With a login for the demo's simulator, which lasts as long as this process.
        self.address = BrokerAddress(host, port, secrets.token_hex(8), secrets.token_hex(16), None, False)
        bind = f"[{host}]" if ":" in host else host
        self._listeners: dict[str, Any] = {"default": {"type": "tcp", "bind": f"{bind}:{port}"}}
        if certificate:
            files = {"ssl": True, "certfile": str(certificate), "keyfile": str(certificate)}
            self._listeners["tls"] = {"type": "tcp", "bind": f"{bind}:{tls_port}", **files}
        self._loop, self._ready = asyncio.new_event_loop(), threading.Event()
        self._failure: BaseException | None = None
        self._waiting: list[tuple[Message | Refusal, asyncio.Future[None]]] = []
        self._arrived = threading.Condition()
        self._listed: set[str] = set()
        self._hour_of_the_list = 0

    def open(self) -> None:
        self.start()
        self._ready.wait()
        if self._failure:
            cause = self._failure.__cause__ or self._failure
            if isinstance(cause, ssl.SSLError):
                raise InputError(
                    "--listen-cert: the file must hold a PEM key with no passphrase, then its certificate."
                )
            raise InputError(f"The embedded broker cannot start: {cause}. Check --listen and --listen-cert.")

    def run(self) -> None:
        async def begin() -> None:
            plugins: dict[str, Any] = {f"{__name__}._Login": {}, f"{__name__}._Topics": {}}
            self._broker = Broker({"listeners": self._listeners, "plugins": plugins, "session_expiry_interval": 3600})
            await self._broker.start()

        try:
            self._loop.run_until_complete(begin())
        except Exception as error:
            self._failure = error
            return
        finally:
            self._ready.set()
        self._loop.run_forever()

    def take(self, session: Any, message: Any) -> "asyncio.Future[None]":
        """Done once the message or its refusal is committed, or at once if there is neither."""
        done = self._loop.create_future()
        arrival = self._arrival(session, message)
        if arrival is None:
            done.set_result(None)
            return done
        with self._arrived:
            self._waiting.append((arrival, done))
            self._arrived.notify()
        return done

    def _arrival(self, session: Any, message: Any) -> Message | Refusal | None:
        topic, payload, router = message.topic, bytes(message.data), self.intake.router()
        is_ours = topic.startswith("trenchwatch/") or router.feeds(topic)
        if is_ours and self.allows(session, topic):
            return Message(topic.encode(), payload, Retained.AS_PUBLISHED if message.retain else Retained.NO, b"")
        # MQTT 3.1.1 has no way to tell the sender, so it is listed at the login's own site.
        sites = list(router.sites) if session.sites is None else session.sites
        site = sites[0] if len(sites) == 1 else ""
        if is_ours:
            reason = f"the login {session.username!r} may not publish to this topic. Check the site's id in it"
            return Refusal(site, topic[:200], reason)
        if payload and self._is_not_yet_listed(topic[:200]):
            return Refusal(site, topic[:200], why_unmapped(topic), shown(payload))
        return None

    def _is_not_yet_listed(self, topic: str) -> bool:
        """Such a topic may be for another subscriber. Once an hour shows it, and crowds out no other refusal."""
        hour = self.intake.clock() // HOUR
        if hour != self._hour_of_the_list:
            self._hour_of_the_list = hour
            self._listed.clear()
        if topic in self._listed or len(self._listed) >= _UNMAPPED_LISTED:
            return False
        self._listed.add(topic)
        return True

    def store_arrivals(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._arrived:
                self._arrived.wait_for(lambda: self._waiting, 0.2)
                waiting, self._waiting = self._waiting, []
            messages = [arrival for arrival, _ in waiting if isinstance(arrival, Message)]
            refusals = [arrival for arrival, _ in waiting if isinstance(arrival, Refusal)]
            if waiting and self.intake.store(messages, stop, refusals):
                self._loop.call_soon_threadsafe(_release, [done for _, done in waiting])

    async def admit(self, session: Any) -> bool:
        own = (session.username, session.password) == (self.address.username, self.address.password)
        session.sites = None if own else await asyncio.to_thread(self._sites_of, session)
        session.delivered_message_queue = _CommittingQueue(session)
        return bool(session.sites != [])

    def _sites_of(self, session: Any) -> list[str] | None:
        """None stands for every topic."""
        if self.loopback and not self.accounts.guard("logger"):
            return None
        try:
            login = (session.username or "", session.password or "", str(session.remote_address))
            user = self.accounts.by_password(*login, self.intake.clock())
        except TooManyTries:
            return []
        return [site for site in self.intake.router().sites if user and user.role(site) in ("logger", "engineer")]

    def allows(self, session: Any, topic: str) -> bool:
        sites = getattr(session, "sites", [])
        if sites is None:
            return True
        return any(topic_matches_sub(own, topic) for site in sites for own in self.intake.router().filters(site))


def _release(futures: list["asyncio.Future[None]"]) -> None:
    for future in futures:
        future.set_result(None)
