"""One connection's life: the TLS handshake, the login, the conversation and the close."""

import asyncio
import logging
import socket
import ssl
from contextlib import suppress

from trenchwatch.ingest.mqtt.embedded.access import Login
from trenchwatch.ingest.mqtt.embedded.conversation import Conversation, Parts
from trenchwatch.ingest.mqtt.embedded.door import Door, read_hello
from trenchwatch.ingest.mqtt.embedded.link import Link
from trenchwatch.ingest.mqtt.embedded.packets import Reason, Refused
from trenchwatch.ingest.mqtt.embedded.sessions import Peer
from trenchwatch.ingest.mqtt.embedded.sockets import ReadToTheEnd

log = logging.getLogger(__name__)
# A modem may open its socket long before the logger behind it speaks.
HELLO_S = 120
_LAST_ANSWERS_S = 1
# So that the system finds a dead client that asked for no keep-alive, in about a quarter of an hour.
_PROBE_AFTER_S = 300
_TOO_QUIET = (
    "it was disconnected, being silent for 1.5 times its keep-alive of {} s. If it sleeps between readings, "
    "set its keep-alive to 0 or to longer than its sleep, or have it connect again each time that it wakes"
)


class Connection:
    def __init__(self, parts: Parts, door: Door, sock: socket.socket, address: str, tls: ssl.SSLContext | None) -> None:
        self.address = address
        self.link = Link(parts.monotonic)
        self._parts = parts
        self._door = door
        self._socket = ReadToTheEnd(fileno=sock.detach())
        self._tls = tls
        self._hello_by: float | None = parts.monotonic() + HELLO_S
        self._conversation: Conversation | None = None
        self.task = asyncio.create_task(self._live())

    @property
    def login(self) -> Login | None:
        return self._conversation.login if self._conversation else None

    def note(self, kind: str, why: str) -> None:
        self._parts.notices.client(kind, self.address, self.login, why)

    async def _live(self) -> None:
        try:
            if await self._open():
                await self._serve()
            self.link.close()
            await self.link.closed.wait()
        except Exception:
            log.exception("The embedded broker failed on a connection from %s.", self.address)
        finally:
            self.link.abort()

    async def _open(self) -> bool:
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if hasattr(socket, "TCP_KEEPIDLE"):
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _PROBE_AFTER_S)
            await asyncio.get_running_loop().connect_accepted_socket(lambda: self.link, self._socket, ssl=self._tls)
        except OSError as error:
            if self._tls:
                cause = getattr(error, "reason", None) or "the client hung up"
                advice = "Check that it uses TLS 1.2 or later, and trusts this broker's certificate under this name"
                self.note("TLS client", f"the TLS handshake failed ({cause}). {advice}")
            return False
        return True

    async def _serve(self) -> None:
        try:
            hello = await read_hello(self.link)
            self._hello_by = None
            if login := await self._door.admit(self.link, hello, self.address):
                peer = Peer(self.link, hello, asyncio.Event(), self.address)
                self._conversation = Conversation(self._parts, peer, login)
                await self._conversation.run()
        except Refused as refused:
            self.note("MQTT client", str(refused))
            self.send_away(refused.reason)
        except EOFError:
            pass
        with suppress(TimeoutError):
            await asyncio.wait_for(self._parts.commits.all_answered(self.link), _LAST_ANSWERS_S)

    def send_away(self, reason: Reason) -> None:
        """What it has already sent is still taken."""
        if self._conversation:
            self._conversation.peer.send_away(reason)
        else:
            self.link.close()

    def cut_off(self, reason: Reason) -> None:
        """Nothing more of it is taken, not even its will."""
        if self._conversation:
            self._conversation.will = None
        self.send_away(reason)
        self.link.close()
        self.task.cancel()

    def check_the_time(self, now: float) -> None:
        if self._hello_by is not None and now > self._hello_by:
            self._hello_by = None
            self.note("silent client", f"it did not begin MQTT within {HELLO_S} s")
            self.cut_off(Reason.SILENT)
        elif self._conversation and not self.link.is_ending:
            # MQTT-3.1.2-24. A keep-alive of 0 asks for no limit.
            keep_alive_s = self._conversation.peer.hello.keep_alive_s
            if keep_alive_s and self.link.silent_for(now) > 1.5 * keep_alive_s:
                self.note("sleeping MQTT client", _TOO_QUIET.format(keep_alive_s))
                self.send_away(Reason.SILENT)
