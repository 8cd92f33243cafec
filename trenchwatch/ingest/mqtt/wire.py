"""A paho client that reads PUBLISH packets in bulk.

paho makes three system calls and builds several objects for each message, and two more calls for
each acknowledgement. Here one call reads thousands of messages and one acknowledges them. paho
still connects, subscribes, keeps the connection alive and handles every other packet.
"""

import select
import ssl
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from trenchwatch.ingest.payloads.delivery import MAX_PAYLOAD, Retained

_PUBLISH = 3
_NOT_RETAINED = Retained.NO
# Room for the longest topic and its properties beside the largest payload.
_LONGEST = MAX_PAYLOAD + 200_000


class Message(NamedTuple):
    topic: bytes
    payload: bytes
    retained: Retained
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
        # Whether the subscriptions have Retain As Published.
        self.keeps_the_flag = version_5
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
            properties = at
            if self.version_5:
                length, at = _varint(data, at) if data[at] else (0, at + 1)
                at += length
        except IndexError:
            at = end + 1
        if at > end:
            raise ConnectionError("the broker sent a malformed PUBLISH")
        retained = self._retained(data[properties:at]) if flags & 1 else _NOT_RETAINED
        return Message(data[body + 2 : topic_end], data[at:end], retained, ack)

    def _retained(self, properties: bytes) -> Retained:
        """Only the subscription that fetches the broker's stored copies has an identifier."""
        if not self.keeps_the_flag:
            return Retained.STORED_COPY
        try:
            found, _ = Properties(PacketTypes.PUBLISH).unpack(properties)
        except Exception:  # Whatever a sender put there, its message must not hold up the next.
            return Retained.AS_PUBLISHED
        return Retained.STORED_COPY if hasattr(found, "SubscriptionIdentifier") else Retained.AS_PUBLISHED


def _spelt_otherwise(topic_filter: str) -> str:
    return topic_filter[:-1] + "+/#" if topic_filter.endswith("#") else topic_filter + "/#"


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

    def listen(self, filters: list[str], *, can_identify: bool, renew: bool) -> int:
        """Subscribe so that a bridge's repeat of a retained value shows as retained, where the broker allows.

        A copy from the broker's own store then has the same flag. So one subscription fetches those copies,
        marked with an identifier, and a second replaces it. Returns how many answers to expect.
        """
        self._splitter.keeps_the_flag = self.protocol == MQTTv5 and can_identify
        if not self._splitter.keeps_the_flag:
            self.subscribe([(topic, 1) for topic in filters])
            return 1
        # Mosquitto 2.0 keeps a subscription's first options. To renew it is to drop it, while a spare covers the gap.
        spares = [spare for spare in map(_spelt_otherwise, filters) if renew and spare not in filters]
        if spares:
            self._subscribe_as_published(spares, SubscribeOptions.RETAIN_DO_NOT_SEND)
            self.unsubscribe(filters)
        marked: Any = Properties(PacketTypes.SUBSCRIBE)
        marked.SubscriptionIdentifier = 1
        self._subscribe_as_published(filters, SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE, marked)
        self._subscribe_as_published(filters, SubscribeOptions.RETAIN_DO_NOT_SEND)
        if spares:
            self.unsubscribe(spares)
        return 3 if spares else 2

    def _subscribe_as_published(self, filters: list[str], handling: int, properties: Any = None) -> None:
        options = SubscribeOptions(qos=1, retainAsPublished=True, retainHandling=handling)
        self.subscribe([(topic, options) for topic in filters], properties=properties)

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
