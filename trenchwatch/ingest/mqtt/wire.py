"""A paho client that reads PUBLISH packets in bulk.

paho makes three system calls and builds several objects for each message, and two more calls for
each acknowledgement. Here one call reads thousands of messages and one acknowledges them. paho
still connects, subscribes, keeps the connection alive and handles every other packet.
"""

import select
import ssl
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTv5

from trenchwatch.ingest.payloads import MAX_PAYLOAD

_PUBLISH = 3
# Room for the longest topic and its properties beside the largest payload.
_LONGEST = MAX_PAYLOAD + 200_000


class Message(NamedTuple):
    topic: bytes
    payload: bytes
    retained: bool
    # The PUBACK to send once it is stored, or nothing at QoS 0.
    ack: bytes


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer and where it ends. IndexError if it is not all there yet."""
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise ConnectionError("the broker sent a malformed length")


class Splitter:
    """Cuts a stream into messages and other packets. An oversized payload is cut short as it passes."""

    def __init__(self, version_5: bool) -> None:
        self.version_5 = version_5
        self._rest = b""
        self._skip = 0

    def feed(self, received: bytes) -> tuple[list[Message], bytes]:
        skipped = min(self._skip, len(received))
        self._skip -= skipped
        data, at, messages, others = self._rest + received[skipped:], 0, [], b""
        while len(data) - at >= 2:
            try:
                length, body = (data[at + 1], at + 2) if data[at + 1] < 128 else _varint(data, at + 1)
            except IndexError:
                break
            end = body + length
            if end > len(data):
                if len(data) - body < _LONGEST:
                    break
                self._skip, end = end - len(data), len(data)
            if data[at] >> 4 == _PUBLISH:
                messages.append(self._message(data, data[at], body, end))
            else:
                others += data[at:end]
            at = end
        self._rest = data[at:]
        return messages, others

    def _message(self, data: bytes, flags: int, body: int, end: int) -> Message:
        try:
            at = topic_end = body + 2 + (data[body] << 8 | data[body + 1])
            ack = b""
            if flags & 6:
                ack, at = b"\x40\x02" + data[at : at + 2], at + 2
            if self.version_5:
                length, at = _varint(data, at) if data[at] else (0, at + 1)
                at += length
        except IndexError:
            at = end + 1
        if at > end:
            raise ConnectionError("the broker sent a malformed PUBLISH")
        return Message(data[body + 2 : topic_end], data[at:end], bool(flags & 1), ack)


class BulkClient(Client):
    """For one connection. Every subscription must be at QoS 1 or 0."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._splitter = Splitter(self.protocol == MQTTv5)
        self._for_paho = b""

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def _open_socket(self) -> Any:
        if (sock := self.socket()) is None:
            raise ConnectionError("the connection was closed")
        return sock

    def receive(self, timeout: float) -> list[Message]:
        """Everything that has arrived, after waiting up to `timeout` for the first byte."""
        self.loop_misc()
        self.loop_write()
        sock, chunks = self._open_socket(), list[bytes]()
        if not (isinstance(sock, ssl.SSLSocket) and sock.pending()):
            select.select([sock], [], [], timeout)
        try:
            while sum(map(len, chunks)) < 500_000 and (chunk := sock.recv(500_000)):
                chunks.append(chunk)
            if not chunks:
                raise ConnectionError("the broker closed the connection")
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        messages, self._for_paho = self._splitter.feed(b"".join(chunks))
        while self._for_paho and self.socket():
            self.loop_read()
        return messages

    def acknowledge(self, messages: list[Message]) -> None:
        sock = self._open_socket()
        sock.settimeout(30)
        try:
            self.loop_write()
            sock.sendall(b"".join(message.ack for message in messages))
        finally:
            if self.socket():
                sock.setblocking(False)
