"""Reading a client's first packet and checking its password. Until both are done, it touches nothing."""

import asyncio
import sqlite3
from weakref import WeakValueDictionary

from trenchwatch.ingest.mqtt.embedded import packets
from trenchwatch.ingest.mqtt.embedded.access import Access, Login
from trenchwatch.ingest.mqtt.embedded.link import Link
from trenchwatch.ingest.mqtt.embedded.notices import Notices
from trenchwatch.ingest.mqtt.embedded.packets import Connect, Kind, Property, Reason, Refused
from trenchwatch.store.accounts import TooManyTries

# Room for the largest will.
_LONGEST_CONNECT = 70_000
_NOT_MQTT = {
    0x16: "it began a TLS handshake on a port that has no TLS. Use the port of --listen-tls-port",
    ord("G"): "it spoke HTTP or WebSocket, and this port takes only MQTT",
}
_SHUT = (
    "it has no valid login, and the last logger account was removed. Add one with `trenchwatch user add`, "
    "or open the broker to anyone on this computer with `trenchwatch user open broker`"
)


async def read_hello(link: Link) -> Connect:
    (first,) = await link.read(1)
    # MQTT 3.1 leaves the flags of a CONNECT unused.
    if first in _NOT_MQTT or first >> 4 != Kind.CONNECT:
        raise Refused(_NOT_MQTT.get(first, "it did not speak MQTT"))
    length = await link.read_length()
    if length > _LONGEST_CONNECT:
        raise Refused("its CONNECT packet is over 70 kB")
    try:
        return packets.read_connect(await link.read(length))
    except Refused as refused:
        if refused.reason == Reason.UNKNOWN_VERSION:
            link.write(packets.connack(4, refused.reason))
        raise


class Door:
    def __init__(self, access: Access, notices: Notices) -> None:
        self._access = access
        self._notices = notices
        # Addresses take turns, so that one that keeps guessing delays another by a single guess.
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._checking = asyncio.Lock()

    async def admit(self, link: Link, hello: Connect, address: str) -> Login | None:
        try:
            _check_request(hello)
            return await self._log_in(hello, address)
        except Refused as refused:
            link.write(packets.connack(hello.version, refused.reason))
            # A name that is no account's is never shown, since it may be a password in the wrong field.
            known = self._access.named(hello.username)
            kind = f"MQTT login {known.name!r}" if known else "MQTT login"
            self._notices.client(kind, address, known, str(refused))
            return None

    async def _log_in(self, hello: Connect, address: str) -> Login:
        turn = self._turns.setdefault(address, asyncio.Lock())
        try:
            async with turn, self._checking:
                login = await asyncio.to_thread(self._access.log_in, hello.username, hello.password, address)
            if login is None and self._access.is_shut():
                raise Refused(_SHUT, Reason.NOT_AUTHORIZED)
        except TooManyTries:
            raise Refused("it must wait, after too many wrong passwords", Reason.NOT_AUTHORIZED) from None
        except sqlite3.Error:
            raise Refused("the accounts could not be read", Reason.UNAVAILABLE) from None
        if login is None and not hello.username:
            raise Refused("it gave no login. Give it the name and password of a logger account", Reason.NOT_AUTHORIZED)
        if login is None:
            raise Refused("its name or password is wrong", Reason.NOT_AUTHORIZED)
        if login.sites is not None and not login.sites:
            raise Refused("its account is not a logger of any site here", Reason.NOT_AUTHORIZED)
        return login


def _check_request(hello: Connect) -> None:
    if Property.AUTHENTICATION_METHOD in hello.properties.numbers:
        raise Refused("it asked for extended authentication. Use a password", Reason.BAD_AUTHENTICATION_METHOD)
    if not hello.client_id and not hello.clean and hello.version < 5:
        raise Refused("it asked for a lasting session, but gave no client id", Reason.BAD_CLIENT_ID)
