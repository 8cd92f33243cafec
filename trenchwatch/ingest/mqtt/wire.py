"""A paho client that reads PUBLISH packets in bulk.

paho makes three system calls and builds several objects for each message, and two more calls for
each acknowledgement. Here one call reads thousands of messages and one acknowledges them. paho
still connects, subscribes, keeps the connection alive and handles every other packet.
"""

import select
import socket
import ssl
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.intake import LONGEST_PACKET, PUBLISH_HEAD, Message
from trenchwatch.ingest.mqtt.pacing import confirm_receipt
from trenchwatch.ingest.mqtt.websocket import WebSocket
from trenchwatch.ingest.payloads.delivery import Retained

_PUBLISH = 3
_NOT_RETAINED = Retained.NO
_READ_AT_ONCE = 500_000
# AWS IoT hangs up on more.
_FILTERS_IN_A_PACKET = 8


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer and where it ends. IndexError if it is not all there yet."""
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            return value, at
    raise ConnectionError("the broker sent a malformed length")


def _oversized(flags: int, head: bytes) -> Message:
    if flags >> 4 != _PUBLISH:
        raise ConnectionError("the broker sent an oversized packet")
    topic_end = 2 + int.from_bytes(head[:2])
    ack = b"\x40\x02" + head[topic_end : topic_end + 2] if flags & 6 else b""
    return Message(head[2:topic_end], None, _NOT_RETAINED, ack)


class Splitter:
    """Cuts a stream into messages and other packets. An oversized message is dropped as it passes."""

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
            if length > LONGEST_PACKET:
                if len(data) - body < PUBLISH_HEAD:
                    break
                messages.append(_oversized(data[at], data[body : body + PUBLISH_HEAD]))
                self._skip = max(end - len(data), 0)
            elif end > len(data):
                break
            elif data[at] >> 4 == _PUBLISH:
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


def _in_packets(filters: list[str]) -> list[list[str]]:
    return [filters[at : at + _FILTERS_IN_A_PACKET] for at in range(0, len(filters), _FILTERS_IN_A_PACKET)]


class BulkClient(Client):
    """For one connection, to a lasting session. Every subscription must be at QoS 1 or 0."""

    def __init__(self, broker: BrokerAddress, client_id: str, *, version_5: bool) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version_5 else False,
            protocol=MQTTv5 if version_5 else MQTTv311,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        if broker.username:
            self.username_pw_set(broker.username, broker.password)
        if broker.tls:
            self.tls_set_context(broker.tls)
        self.last_read_bytes = 0
        self._broker = broker
        self._splitter = Splitter(version_5)
        self._for_paho = b""

    def _create_socket(self) -> Any:
        sock: Any = super()._create_socket()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tcp_socket = sock
        if self._broker.websocket_path is None:
            return sock
        return WebSocket(sock, self._broker.host, self._broker.port, self._broker.websocket_path)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def listen(self, filters: list[str], *, can_identify: bool, renew: bool) -> dict[int, list[str]]:
        """Subscribe so that a bridge's repeat of a retained value shows as retained, where the broker allows.

        A copy from the broker's own store then has the same flag. So one subscription fetches those copies,
        marked with an identifier, and a second replaces it. Returns the filters of each packet, by its id.
        """
        self._splitter.keeps_the_flag = self.protocol == MQTTv5 and can_identify
        if not self._splitter.keeps_the_flag:
            return self._ask_for(filters, 1)
        fetching = SubscribeOptions(1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE)
        lasting = SubscribeOptions(1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        # Mosquitto 2.0 keeps a subscription's first options. To renew it is to drop it, while a spare covers the gap.
        spares = [spare for spare in map(_spelt_otherwise, filters) if renew and spare not in filters]
        if spares:
            self._ask_for(spares, lasting)
            self._give_up(filters)
        marked: Any = Properties(PacketTypes.SUBSCRIBE)
        marked.SubscriptionIdentifier = 1
        asked = self._ask_for(filters, fetching, marked)
        asked |= self._ask_for(filters, lasting)
        self._give_up(spares)
        return asked

    def _ask_for(self, filters: list[str], options: Any, properties: Any = None) -> dict[int, list[str]]:
        asked = {}
        for some in _in_packets(filters):
            _, packet_id = self.subscribe([(topic, options) for topic in some], properties=properties)
            if packet_id is None:
                raise ConnectionError("the connection was closed")
            asked[packet_id] = some
        return asked

    def _give_up(self, filters: list[str]) -> None:
        for some in _in_packets(filters):
            self.unsubscribe(some)

    def _open_socket(self) -> Any:
        if (sock := self.socket()) is None:
            raise ConnectionError("the connection was closed")
        return sock

    def receive(self, timeout: float) -> list[Message]:
        """Everything that has arrived, after waiting up to `timeout` for the first byte."""
        self.loop_misc()
        self.loop_write()
        data = self._read(timeout)
        confirm_receipt(self._tcp_socket)
        self.last_read_bytes = len(data)
        messages, self._for_paho = self._splitter.feed(data)
        try:
            while self._for_paho and self.socket():
                self.loop_read()
        except OSError:
            raise
        except Exception as error:  # paho raises many kinds, as when an older broker answers MQTT 5 in its own way.
            raise ConnectionError(f"its answer could not be read ({type(error).__name__})") from None
        return messages

    def _read(self, timeout: float) -> bytes:
        sock = self._open_socket()
        if not (isinstance(sock, ssl.SSLSocket | WebSocket) and sock.pending()):
            select.select([sock], [], [], timeout)
        data = bytearray()
        try:
            while len(data) < _READ_AT_ONCE:
                chunk = sock.recv(_READ_AT_ONCE)
                if not chunk:
                    raise ConnectionError("the broker closed the connection")
                data += chunk
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError:
            # What came before the end still counts. The next read meets the end again.
            if not data:
                raise
        return bytes(data)

    def acknowledge(self, messages: list[Message]) -> None:
        acks = b"".join([message.ack for message in messages])
        if not acks:
            return
        sock = self._open_socket()
        sock.settimeout(30)
        try:
            self.loop_write()
            sock.sendall(acks)
        finally:
            if self.socket():
                sock.setblocking(False)

    def hang_up(self) -> None:
        self.disconnect()
        if sock := self.socket():
            sock.close()
