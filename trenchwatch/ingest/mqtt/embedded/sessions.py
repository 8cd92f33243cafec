"""One client's subscriptions, and the messages on their way to it."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from trenchwatch.ingest.mqtt.embedded import packets
from trenchwatch.ingest.mqtt.embedded.access import Login
from trenchwatch.ingest.mqtt.embedded.link import Link
from trenchwatch.ingest.mqtt.embedded.packets import Connect, Kind, Property, Publish, Reason, Subscription
from trenchwatch.ingest.mqtt.embedded.rivalry import TakeOver

MOST_QUEUED_BYTES = 16_000_000
MOST_SUBSCRIPTIONS = 1000
LONGEST_FILTER = 1000
LONGEST_ABSENCE_S = 86_400
# About what Python spends on a message or a subscription, beside its text.
OVERHEAD_BYTES = 500
# How many of a filter's levels are indexed, and about what each of them costs.
INDEXED_LEVELS = 12
_LEVEL_BYTES = 250
_MOST_IN_FLIGHT = 100
_LAST_PACKET_ID = 65_535


def weight_of(publish: Publish) -> int:
    return len(publish.topic) + len(publish.payload) + len(publish.properties.passed_on) + OVERHEAD_BYTES


def _weight_of_filter(topic_filter: str) -> int:
    return len(topic_filter) + OVERHEAD_BYTES + _LEVEL_BYTES * min(topic_filter.count("/"), INDEXED_LEVELS)


class Post(NamedTuple):
    """A message that the broker has taken."""

    publish: Publish
    # Only a login that has all of these sites may see it.
    audience: frozenset[str]
    sender: Login
    client_id: bytes
    taken_at: float

    def seconds_left(self, now: float) -> float:
        return self.taken_at + self.publish.properties.numbers.get(Property.MESSAGE_EXPIRY, math.inf) - now


@dataclass(slots=True)
class _Outgoing:
    post: Post
    qos: int
    retain: bool
    identifiers: list[int]
    # At QoS 2, once the client has said that it has the message.
    is_received: bool = False


@dataclass(slots=True, eq=False)
class Peer:
    """The connection that a session has now."""

    link: Link
    hello: Connect
    # Set once the last of its packets has been taken.
    has_left: asyncio.Event
    address: str
    # How it came by its client id, if another connection held that.
    take_over: TakeOver | None = None

    def send_away(self, reason: Reason) -> None:
        """What it has already sent is still taken."""
        farewell = packets.packet(Kind.DISCONNECT, bytes([reason, 0]))
        self.link.drain(farewell if self.hello.version == 5 else b"")


class Session:
    def __init__(self, login: Login, client_id: bytes, monotonic: Callable[[], float]) -> None:
        self.login = login
        self.client_id = client_id
        self.peer: Peer | None = None
        self.lasts_s = 0
        self.left_at = monotonic()
        self.delayed_will: Post | None = None
        self.subscriptions: dict[str, Subscription] = {}
        # The digest of each QoS 2 message that it has sent and not yet released, by packet id.
        self.unreleased: dict[int, bytes] = {}
        self.has_overflowed = False
        self._monotonic = monotonic
        self._queue: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._to_send_again: deque[int] = deque()
        self._queued_bytes = 0
        self._last_id = 0

    def weight(self) -> int:
        filters = sum(map(_weight_of_filter, self.subscriptions))
        will = weight_of(self.delayed_will.publish) if self.delayed_will else 0
        return OVERHEAD_BYTES + len(self.client_id) + self._queued_bytes + filters + will + 150 * len(self.unreleased)

    def attach(self, peer: Peer) -> None:
        self.peer = peer
        self.delayed_will = None
        self._to_send_again = deque(self._in_flight)
        peer.link.on_writable = self.send
        self.send()

    def offer(self, post: Post, filters: list[str]) -> None:
        """Once, however many of its filters match."""
        if not self.login.covers(post.audience):
            return
        is_own = post.client_id == self.client_id and post.sender.name == self.login.name
        subscriptions = (self.subscriptions[topic_filter] for topic_filter in filters)
        matching = [subscription for subscription in subscriptions if not (is_own and subscription.no_local)]
        if matching:
            keeps_the_flag = any(subscription.retain_as_published for subscription in matching)
            self._deliver(post, matching, retain=post.publish.retain and keeps_the_flag)

    def offer_retained(self, post: Post, subscription: Subscription) -> None:
        if self.login.covers(post.audience):
            self._deliver(post, [subscription], retain=True)

    def _deliver(self, post: Post, matching: list[Subscription], *, retain: bool) -> None:
        qos = min(post.publish.qos, max(subscription.qos for subscription in matching))
        if qos == 0 and self.peer is None:
            return
        identifiers = [subscription.identifier for subscription in matching if subscription.identifier]
        self._queue.append(_Outgoing(post, qos, retain, identifiers))
        self._queued_bytes += weight_of(post.publish)
        self.send()
        while self._queue and self._queued_bytes > MOST_QUEUED_BYTES:
            self._forget(self._queue.popleft())
            self.has_overflowed = True

    def send(self) -> None:
        """As much as the client's socket and its window will take."""
        while self.peer and self.peer.link.is_writable:
            if self._to_send_again:
                if len(self._in_flight) - len(self._to_send_again) >= _window_of(self.peer):
                    return
                self._send_again(self.peer, self._to_send_again.popleft())
            elif self._queue and len(self._in_flight) < _window_of(self.peer):
                self._send_new(self.peer, self._queue.popleft())
            else:
                return

    def _send_new(self, peer: Peer, outgoing: _Outgoing) -> None:
        if outgoing.post.seconds_left(self._monotonic()) < 0:
            self._forget(outgoing)
        elif outgoing.qos == 0:
            self._write(peer, outgoing, 0, is_repeat=False)
            self._forget(outgoing)
        elif self._write(peer, outgoing, self._next_id(), is_repeat=False):
            self._in_flight[self._last_id] = outgoing
        else:
            self._forget(outgoing)

    def _send_again(self, peer: Peer, packet_id: int) -> None:
        outgoing = self._in_flight.get(packet_id)
        if outgoing is None:
            return
        if outgoing.is_received:
            peer.link.write(packets.acknowledgement(Kind.PUBREL, packet_id, peer.hello.version))
        elif not self._write(peer, outgoing, packet_id, is_repeat=True):
            self._forget(self._in_flight.pop(packet_id))

    def _next_id(self) -> int:
        while True:
            self._last_id = self._last_id % _LAST_PACKET_ID + 1
            if self._last_id not in self._in_flight:
                return self._last_id

    def _write(self, peer: Peer, outgoing: _Outgoing, packet_id: int, *, is_repeat: bool) -> bool:
        """False if it is larger than the client has said that it can take."""
        publish = outgoing.post.publish
        body = packets.text(publish.topic)
        if outgoing.qos:
            body += packet_id.to_bytes(2)
        body += packets.property_list(peer.hello.version, self._properties_of(outgoing))
        flags = is_repeat << 3 | outgoing.qos << 1 | outgoing.retain
        packet = packets.packet(Kind.PUBLISH, body + publish.payload, flags)
        if len(packet) > peer.hello.properties.numbers.get(Property.LARGEST_PACKET, math.inf):
            return False
        peer.link.write(packet)
        return True

    def _properties_of(self, outgoing: _Outgoing) -> bytes:
        properties = outgoing.post.publish.properties.passed_on
        for identifier in outgoing.identifiers:
            properties += packets.number_property(Property.SUBSCRIPTION_ID, identifier)
        left_s = outgoing.post.seconds_left(self._monotonic())
        if left_s < math.inf:
            properties += packets.number_property(Property.MESSAGE_EXPIRY, max(round(left_s), 0))
        return properties

    def received(self, packet_id: int) -> None:
        if outgoing := self._in_flight.get(packet_id):
            outgoing.is_received = True

    def completed(self, packet_id: int) -> None:
        if outgoing := self._in_flight.pop(packet_id, None):
            self._forget(outgoing)
            self.send()

    def _forget(self, outgoing: _Outgoing) -> None:
        self._queued_bytes -= weight_of(outgoing.post.publish)


def _window_of(peer: Peer) -> int:
    return min(peer.hello.properties.numbers.get(Property.RECEIVE_MAXIMUM) or _MOST_IN_FLIGHT, _MOST_IN_FLIGHT)
