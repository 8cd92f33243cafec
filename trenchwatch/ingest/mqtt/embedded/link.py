"""One client's socket, with a bound on what waits in each direction."""

import asyncio
from collections.abc import Callable
from typing import cast

from trenchwatch.ingest.mqtt.embedded.packets import Refused
from trenchwatch.ingest.mqtt.pacing import confirm_receipt

_READ_AHEAD = 65_536
_MOST_UNSENT = 4_000_000
_CLOSING_S = 1
# A link that is being drained closes after this silence, or at either bound.
_QUIET_S = 0.5
LONGEST_DRAIN_S = 5
# More than the buffers of both ends' systems hold.
_MOST_DRAINED = 16_000_000
_DRAIN_CHECK_S = 0.05


class Link(asyncio.Protocol):
    """Unlike asyncio's streams, it still gives what arrived before a reset. A hasty logger's reading is in that."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self.is_writable = False
        self.on_writable: Callable[[], None] = lambda: None
        self.closed = asyncio.Event()
        # When draining closed it, if the client had not ended it by then.
        self.cut_off_at: float | None = None
        self._monotonic = monotonic
        self._heard = monotonic()
        self._transport: asyncio.Transport | None = None
        self._buffer = bytearray()
        self._wanted = 0
        self._arrived = asyncio.Event()
        self._has_ended = False
        self._is_paused = False
        self._is_draining = False
        self._drained_bytes = 0
        self._farewell = b""

    @property
    def is_ending(self) -> bool:
        return self._has_ended or self._is_draining

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.is_writable = True

    def data_received(self, data: bytes) -> None:
        self._heard = self._monotonic()
        self._buffer += data
        self._arrived.set()
        if self._transport is None:
            return
        if self._is_draining:
            self._drained_bytes += len(data)
        if sock := self._transport.get_extra_info("socket"):
            confirm_receipt(sock)
        if len(self._buffer) > self._wanted + _READ_AHEAD:
            self._is_paused = True
            self._transport.pause_reading()

    def eof_received(self) -> bool:
        """Stays open for the acknowledgements that are owed, which TLS does not allow."""
        self._end()
        return self._transport is not None and self._transport.get_extra_info("sslcontext") is None

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self.is_writable = False
        self._end()
        self.closed.set()

    def pause_writing(self) -> None:
        self.is_writable = False

    def resume_writing(self) -> None:
        self.is_writable = not self._is_draining
        self.on_writable()

    def _end(self) -> None:
        self._has_ended = True
        self._arrived.set()

    def silent_for(self, now: float) -> float:
        """A client is not silent while it is we who have stopped reading."""
        return 0 if self._is_paused else now - self._heard

    async def read(self, count: int) -> bytes:
        self._wanted = count
        while len(self._buffer) < count:
            await self._more()
        self._wanted = 0
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    async def _more(self) -> None:
        if self._has_ended:
            raise EOFError
        self._arrived.clear()
        if self._transport and self._is_paused:
            self._is_paused = False
            self._heard = self._monotonic()
            self._transport.resume_reading()
        await self._arrived.wait()

    async def read_length(self) -> int:
        length = 0
        for shift in (0, 7, 14, 21):
            (byte,) = await self.read(1)
            length |= (byte & 127) << shift
            if byte < 128:
                return length
        raise Refused("a packet has a malformed length")

    async def skip(self, count: int) -> None:
        while count > 0:
            count -= len(await self.read(min(count, _READ_AHEAD)))

    def write(self, data: bytes) -> None:
        if self._transport is None or self._transport.is_closing() or self._is_draining:
            return
        self._transport.write(data)
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self.drain()

    def drain(self, farewell: bytes = b"") -> None:
        """Reads what the client has already sent, and then closes.

        Nothing is written until then, since a client that has hung up would answer with a reset and drop the rest.
        """
        if not self._is_draining:
            self._is_draining = True
            self.is_writable = False
            self._farewell = farewell
            asyncio.get_running_loop().call_later(_DRAIN_CHECK_S, self._close_if_drained, LONGEST_DRAIN_S)

    def _close_if_drained(self, left_s: float) -> None:
        """The time in which it is we who have stopped reading does not count."""
        is_over = self._has_ended or self.silent_for(self._monotonic()) >= _QUIET_S
        if is_over or left_s <= 0 or self._drained_bytes > _MOST_DRAINED:
            if not self._has_ended:
                self.cut_off_at = self._monotonic()
            self.close()
            return
        if not self._is_paused:
            left_s -= _DRAIN_CHECK_S
        asyncio.get_running_loop().call_later(_DRAIN_CHECK_S, self._close_if_drained, left_s)

    def close(self) -> None:
        """What was written has a moment to leave."""
        self.is_writable = False
        self._end()
        if self._transport is None:
            self.closed.set()
            return
        if not self._transport.is_closing():
            self._transport.write(self._farewell)
            self._transport.close()
        asyncio.get_running_loop().call_later(_CLOSING_S, self.abort)

    def abort(self) -> None:
        self.is_writable = False
        if self._transport:
            self._transport.abort()
