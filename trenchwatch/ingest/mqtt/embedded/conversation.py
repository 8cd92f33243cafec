"""What a client that has logged in says, and the broker's answers."""

import asyncio
import hashlib
import itertools
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from trenchwatch.ingest.mqtt.embedded import packets, rivalry
from trenchwatch.ingest.mqtt.embedded.access import Access, Login
from trenchwatch.ingest.mqtt.embedded.commits import Arrival, Commits
from trenchwatch.ingest.mqtt.embedded.exchange import Exchange
from trenchwatch.ingest.mqtt.embedded.link import LONGEST_DRAIN_S
from trenchwatch.ingest.mqtt.embedded.notices import Notices
from trenchwatch.ingest.mqtt.embedded.packets import Kind, Property, Publish, Reader, Reason, Refused, Subscription
from trenchwatch.ingest.mqtt.embedded.sessions import LONGEST_ABSENCE_S, LONGEST_FILTER, MOST_SUBSCRIPTIONS, Peer, Post
from trenchwatch.ingest.mqtt.intake import LONGEST_PACKET, PUBLISH_HEAD, TOO_LONG, Message
from trenchwatch.ingest.mqtt.pacing import Sender
from trenchwatch.ingest.mqtt.topics import is_filter
from trenchwatch.ingest.payloads.delivery import Retained
from trenchwatch.site.readings import Refusal

_MOST_ALIASES = 16
# So that one busy client holds up no other.
_PACKETS_IN_A_TURN = 200
_LONGEST_OTHER_PACKET = 70_000
# No packet begins with one of these, and a modem or a C string may leave them after one.
_PADDING = b"\0\r\n"


@dataclass(frozen=True)
class Parts:
    """What all of the broker's conversations share."""

    access: Access
    commits: Commits
    exchange: Exchange
    notices: Notices
    monotonic: Callable[[], float]
    # Stands for each connection's first message, since a script with a backlog may connect anew for each reading.
    newcomers: Sender


def _digest_of(publish: Publish) -> bytes:
    return hashlib.blake2b(packets.text(publish.topic) + publish.payload, digest_size=16).digest()


def _flaw_in(publish: Publish) -> str | None:
    if not publish.topic:
        return "it published with no topic"
    if "+" in publish.topic or "#" in publish.topic:
        return "it published to a topic with + or # in it"
    if publish.qos > packets.HIGHEST_QOS:
        return "it published at QoS 3, and there is none"
    return None


class Conversation:
    def __init__(self, parts: Parts, peer: Peer, login: Login) -> None:
        self.peer = peer
        self.login = login
        self.will = peer.hello.will
        self._parts = parts
        self._link = peer.link
        self._version = peer.hello.version
        self._aliases: dict[int, str] = {}
        self._sender: Sender | None = None
        client_id = peer.hello.client_id or f"unnamed-{secrets.token_hex(8)}".encode()
        self._earlier = parts.exchange.peer_of(login, client_id)
        if self._earlier:
            self._note_take_over(self._earlier)
        self._session, self._is_resumed = parts.exchange.take_over(login, client_id, clean=peer.hello.clean)

    def _note_take_over(self, holder: Peer) -> None:
        now = self._parts.monotonic()
        take_over = rivalry.take_over(holder.link, holder.address, holder.take_over, self.peer.address, now)
        self.peer.take_over = take_over
        if take_over and take_over.shows_rivals:
            self._note("shared MQTT client id", rivalry.advice(self.peer.hello.client_id))

    async def run(self) -> None:
        """Until the client says goodbye. Raises EOFError if it leaves without, and `Refused` if it errs."""
        try:
            self._welcome()
            await self._let_the_earlier_finish()
            for count in itertools.count(1):
                if not await self._take_packet():
                    return
                await self._parts.commits.room_for(self._link)
                if count % _PACKETS_IN_A_TURN == 0:
                    await asyncio.sleep(0)
        finally:
            self._leave()
            self.peer.has_left.set()

    async def _let_the_earlier_finish(self) -> None:
        """The last readings and the will of the connection that this one took over come before anything new."""
        if self._earlier:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._earlier.has_left.wait(), LONGEST_DRAIN_S)
            self._earlier = None

    def _welcome(self) -> None:
        hello, session = self.peer.hello, self._session
        asked_s = hello.properties.numbers.get(Property.SESSION_EXPIRY, 0)
        if self._version < 5 and not hello.clean:
            asked_s = LONGEST_ABSENCE_S
        session.lasts_s = min(asked_s, LONGEST_ABSENCE_S)
        properties = packets.number_property(Property.MOST_ALIASES, _MOST_ALIASES)
        properties += packets.number_property(Property.SHARED_SUBSCRIPTIONS, 0)
        if session.lasts_s != asked_s:
            properties += packets.number_property(Property.SESSION_EXPIRY, session.lasts_s)
        if not hello.client_id:
            properties += bytes([Property.ASSIGNED_CLIENT_ID]) + packets.binary(session.client_id)
        connack = packets.connack(self._version, Reason.SUCCESS, resumed=self._is_resumed, properties=properties)
        self._link.write(connack)
        self._parts.exchange.attach(session, self.peer)
        if self.will and self._post_of_will() is None:
            self.will = None
            self._note("MQTT will", "its will is for a topic that this login may not publish to, and will not be sent")

    def _leave(self) -> None:
        """A will goes to subscribers only. It was written long before, so it is no reading."""
        will = self._post_of_will()
        if will and not will.publish.properties.numbers.get(Property.WILL_DELAY):
            self._parts.commits.add(Arrival(size=len(will.publish.payload), post=will))
            will = None
        if self._session.peer is self.peer:
            self._parts.exchange.leave(self._session, will)

    def _post_of_will(self) -> Post | None:
        if self.will is None or _flaw_in(self.will):
            return None
        return self._post_of(self.will)

    def _post_of(self, publish: Publish) -> Post | None:
        audience = self._parts.access.audience(self.login, publish.topic)
        if audience is None:
            return None
        return Post(publish, audience, self.login, self._session.client_id, self._parts.monotonic())

    def _note(self, kind: str, why: str) -> None:
        self._parts.notices.client(kind, self.peer.address, self.login, why)

    async def _take_packet(self) -> bool:
        """A packet that is wrong is refused alone, unless it suggests that the stream is out of step."""
        (first,) = await self._link.read(1)
        if first in _PADDING:
            return True
        kind, flags = divmod(first, 16)
        length = await self._link.read_length()
        if length > LONGEST_PACKET and kind == Kind.PUBLISH:
            await self._pass_over(flags, length)
            return True
        if length > (LONGEST_PACKET if kind == Kind.PUBLISH else _LONGEST_OTHER_PACKET):
            raise Refused("it sent an oversized packet", Reason.TOO_LARGE)
        reader = Reader(await self._link.read(length), self._version)
        match kind:
            case Kind.PUBLISH:
                self._publish(packets.read_publish(flags, reader), length)
            case Kind.DISCONNECT:
                self._goodbye(reader)
                return False
            case _ if Kind.CONNECT < kind < Kind.DISCONNECT:
                try:
                    await self._answer(kind, reader)
                except Refused as refused:
                    self._note_ignored(str(refused))
            case _:
                raise Refused("it sent a second CONNECT, or a kind of packet that this broker does not know")
        return True

    def _note_ignored(self, why: str) -> None:
        self._note("MQTT packet", f"{why}. Only that packet was refused")

    async def _answer(self, kind: int, reader: Reader) -> None:
        match kind:
            case Kind.PUBACK | Kind.PUBREC | Kind.PUBREL | Kind.PUBCOMP:
                self._acknowledgement(kind, reader)
            case Kind.SUBSCRIBE:
                await self._subscribe(reader)
            case Kind.UNSUBSCRIBE:
                self._unsubscribe(reader)
            case Kind.PINGREQ:
                self._link.write(packets.packet(Kind.PINGRESP))
            case _:
                raise Refused(f"it sent a {Kind(kind).name}, which only a broker may send")

    async def _pass_over(self, flags: int, length: int) -> None:
        """It is acknowledged all the same, or the logger would send it for ever and nothing after it."""
        head = packets.read_publish(flags, Reader(await self._link.read(PUBLISH_HEAD), self._version), head_only=True)
        access = self._parts.access
        sites = access.audience(self.login, head.topic)
        if sites:
            self._parts.commits.refuse([Refusal(site, head.topic[:200], TOO_LONG) for site in sites])
        else:
            self._note("MQTT message", TOO_LONG)
        await self._link.skip(length - PUBLISH_HEAD)
        self._hand_in(Arrival(self._link), head, Reason.NOT_ACCEPTED)

    def _publish(self, publish: Publish, size: int) -> None:
        publish = self._with_its_topic(publish)
        if flaw := _flaw_in(publish):
            self._note_ignored(flaw)
            self._hand_in(Arrival(self._link), publish, Reason.BAD_TOPIC)
            return
        arrival = Arrival(self._link, size)
        # The id alone is no proof of a repeat: a logger that has lost power counts from 1 again.
        digest = _digest_of(publish) if publish.qos == 2 else None
        if digest and digest == self._session.unreleased.get(publish.packet_id):
            self._hand_in(arrival, publish, Reason.SUCCESS)
            return
        arrival.post = self._post_of(publish)
        fed = self._parts.access.claim(publish.topic).fed
        if fed and arrival.post:
            arrival.message = self._message_of(publish)
        elif not arrival.post and (fed or publish.topic.startswith("trenchwatch/")):
            why = f"the login {self.login.name!r} may not publish to this topic. Check the site's id in it"
            arrival.refusals = [Refusal(site, publish.topic[:200], why) for site in self.login.sites or ()]
        elif publish.payload:
            self._parts.notices.unmapped(self.login, publish.topic, publish.payload)
        if digest and arrival.post:
            self._session.unreleased[publish.packet_id] = digest
        self._hand_in(arrival, publish, Reason.SUCCESS if arrival.post else Reason.NOT_AUTHORIZED)

    def _with_its_topic(self, publish: Publish) -> Publish:
        alias = publish.properties.numbers.get(Property.TOPIC_ALIAS)
        if alias is None:
            return publish
        if not 1 <= alias <= _MOST_ALIASES or not (publish.topic or alias in self._aliases):
            raise Refused("it published with a topic alias that it may not use", Reason.BAD_ALIAS)
        if publish.topic:
            self._aliases[alias] = publish.topic
        return publish._replace(topic=self._aliases[alias])

    def _message_of(self, publish: Publish) -> Message:
        access = self._parts.access
        fed = access.claim(publish.topic).fed
        router = None
        if self.login.sites is not None and not fed <= self.login.sites:
            router = access.router_for(fed & self.login.sites)
            self._parts.notices.not_fed(self.login, fed - self.login.sites)
        retained = Retained.AS_PUBLISHED if publish.retain else Retained.NO
        return Message(publish.topic.encode(), publish.payload, retained, router=router)

    def _hand_in(self, arrival: Arrival, publish: Publish, reason: Reason) -> None:
        if 0 < publish.qos <= packets.HIGHEST_QOS:
            kind = Kind.PUBACK if publish.qos == 1 else Kind.PUBREC
            arrival.ack = packets.acknowledgement(kind, publish.packet_id, self._version, reason)
            arrival.sender = self._sender or self._parts.newcomers
            self._sender = self._sender or Sender()
        self._parts.commits.add(arrival)

    def _acknowledgement(self, kind: int, reader: Reader) -> None:
        packet_id = reader.number(2)
        has_failed = reader.has_more and reader.number(1) >= Reason.FAILURE
        if kind == Kind.PUBREL:
            self._session.unreleased.pop(packet_id, None)
            self._link.write(packets.acknowledgement(Kind.PUBCOMP, packet_id, self._version))
        elif kind == Kind.PUBREC and not has_failed:
            self._session.received(packet_id)
            self._link.write(packets.acknowledgement(Kind.PUBREL, packet_id, self._version))
        else:
            self._session.completed(packet_id)

    async def _subscribe(self, reader: Reader) -> None:
        exchange, session = self._parts.exchange, self._session
        packet_id = reader.number(2)
        codes: list[int] = []
        wanting_retained = {}
        for topic_filter, subscription in packets.read_subscriptions(reader):
            if objection := self._objection_to(topic_filter):
                self._note("MQTT subscription", str(objection))
                codes.append(objection.reason)
                continue
            is_new = topic_filter not in session.subscriptions
            if subscription.retain_handling == 0 or (subscription.retain_handling == 1 and is_new):
                wanting_retained[topic_filter] = subscription
            exchange.subscribe(session, topic_filter, self._as_meant(subscription))
            codes.append(subscription.qos)
        self._link.write(packets.suback(packet_id, self._version, codes))
        for topic_filter, subscription in wanting_retained.items():
            exchange.send_retained(session, topic_filter, subscription)
            await asyncio.sleep(0)

    def _as_meant(self, subscription: Subscription) -> Subscription:
        """Before MQTT 5, a bridge had no other way to ask for these."""
        if self.peer.hello.is_bridge:
            return subscription._replace(no_local=True, retain_as_published=True)
        return subscription

    def _objection_to(self, topic_filter: str) -> Refused | None:
        held = self._session.subscriptions
        if len(topic_filter) > LONGEST_FILTER or not is_filter(topic_filter):
            return Refused("its filter is malformed, or over 1,000 characters", Reason.BAD_FILTER)
        if topic_filter.startswith("$share/"):
            return Refused("this broker has no shared subscriptions", Reason.NO_SHARED_SUBSCRIPTIONS)
        if not self._parts.access.may_subscribe(self.login, topic_filter):
            return Refused(f"the login {self.login.name!r} may not see {topic_filter[:200]!r}", Reason.NOT_AUTHORIZED)
        if len(held) >= MOST_SUBSCRIPTIONS and topic_filter not in held:
            return Refused("it has 1,000 subscriptions already", Reason.OVER_QUOTA)
        return None

    def _unsubscribe(self, reader: Reader) -> None:
        packet_id = reader.number(2)
        reader.properties()
        codes = []
        while reader.has_more:
            removed = self._parts.exchange.unsubscribe(self._session, reader.text())
            codes.append(Reason.SUCCESS if removed else Reason.NO_SUCH_SUBSCRIPTION)
        self._link.write(packets.unsuback(packet_id, self._version, codes))

    def _goodbye(self, reader: Reader) -> None:
        """In MQTT 5, any reason but success asks for the will to be sent."""
        if not reader.has_more or reader.number(1) == Reason.SUCCESS:
            self.will = None
        numbers = reader.properties().numbers if reader.has_more else {}
        if Property.SESSION_EXPIRY in numbers and self._session.peer is self.peer:
            self._session.lasts_s = min(numbers[Property.SESSION_EXPIRY], LONGEST_ABSENCE_S)
