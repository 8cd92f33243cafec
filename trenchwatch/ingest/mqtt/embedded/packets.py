"""The packets of MQTT 3.1, 3.1.1 and 5, as a broker reads and writes them."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    PUBREC = 5
    PUBREL = 6
    PUBCOMP = 7
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class Reason(IntEnum):
    """MQTT 5's codes."""

    SUCCESS = 0
    NO_SUCH_SUBSCRIPTION = 0x11
    FAILURE = 0x80
    MALFORMED = 0x81
    NOT_ACCEPTED = 0x83
    UNKNOWN_VERSION = 0x84
    BAD_CLIENT_ID = 0x85
    NOT_AUTHORIZED = 0x87
    UNAVAILABLE = 0x88
    SHUTTING_DOWN = 0x8B
    BAD_AUTHENTICATION_METHOD = 0x8C
    SILENT = 0x8D
    TAKEN_OVER = 0x8E
    BAD_FILTER = 0x8F
    BAD_TOPIC = 0x90
    BAD_ALIAS = 0x94
    TOO_LARGE = 0x95
    OVER_QUOTA = 0x97
    NO_SHARED_SUBSCRIPTIONS = 0x9E


class Property(IntEnum):
    MESSAGE_EXPIRY = 0x02
    SUBSCRIPTION_ID = 0x0B
    SESSION_EXPIRY = 0x11
    ASSIGNED_CLIENT_ID = 0x12
    AUTHENTICATION_METHOD = 0x15
    WILL_DELAY = 0x18
    RECEIVE_MAXIMUM = 0x21
    MOST_ALIASES = 0x22
    TOPIC_ALIAS = 0x23
    USER = 0x26
    LARGEST_PACKET = 0x27
    SHARED_SUBSCRIPTIONS = 0x2A


# The properties that a client may send: numbers by their width in bytes, then text, then bytes.
_WIDTHS = {0x01: 1, 0x17: 1, 0x19: 1, 0x21: 2, 0x22: 2, 0x23: 2, 0x02: 4, 0x11: 4, 0x18: 4, 0x27: 4, 0x2A: 1}
_TEXTS = {0x03, 0x08, 0x15, 0x1C, 0x1F}
_BINARIES = {0x09, 0x16}
# Those that travel with a message: its format, content type, response topic, correlation and the user's own.
_PASSED_ON = {0x01, 0x03, 0x08, 0x09, 0x26}
_PROTOCOLS = {(b"MQIsdp", 3), (b"MQTT", 4), (b"MQTT", 5)}
_OLDER_CONNACK = {Reason.SUCCESS: 0, Reason.UNKNOWN_VERSION: 1, Reason.BAD_CLIENT_ID: 2, Reason.UNAVAILABLE: 3}
_OLDER_NOT_AUTHORIZED = 5
_LONGEST_TEXT = 65_535
HIGHEST_QOS = 2


class Refused(Exception):
    """Of a packet or a whole connection. Its text says why, for whoever is setting up the logger."""

    def __init__(self, why: str, reason: Reason = Reason.MALFORMED) -> None:
        super().__init__(why)
        self.reason = reason


@dataclass(slots=True)
class Properties:
    # One that is not a number stands here as 0.
    numbers: dict[int, int] = field(default_factory=dict)
    passed_on: bytes = b""


class Publish(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool
    properties: Properties
    packet_id: int = 0


@dataclass(frozen=True)
class Connect:
    version: int
    is_bridge: bool
    # Loggers use a MAC address, their own encoding or a padded buffer, whatever the standard says.
    client_id: bytes
    clean: bool
    keep_alive_s: int
    properties: Properties
    will: Publish | None
    username: str
    password: str = field(repr=False)


class Subscription(NamedTuple):
    qos: int
    no_local: bool
    retain_as_published: bool
    # 0 to be sent what is retained, 1 only if the subscription is new, and 2 never.
    retain_handling: int
    identifier: int | None


class Reader:
    """Takes the fields of a packet's body in turn."""

    def __init__(self, body: bytes, version: int) -> None:
        self.version = version
        self._body = body
        self._at = 0
        self._has_mended_text = False

    @property
    def has_more(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start = self._at
        self._at += count
        if self._at > len(self._body):
            raise Refused("a packet ended in the middle of a field")
        return self._body[start : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width))

    def varint(self) -> int:
        value = 0
        for shift in (0, 7, 14, 21):
            byte = self.number(1)
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise Refused("a packet has a malformed length")

    def binary(self) -> bytes:
        return self.take(self.number(2))

    def text(self) -> str:
        """What MQTT forbids in it becomes U+FFFD. A source's wildcard still matches that, and nothing else does."""
        raw = self.binary()
        text = raw.decode(errors="replace")
        if "\0" not in text and "\ufffd" not in text:
            return text
        self._has_mended_text = True
        return text.replace("\0", "\ufffd").encode()[:_LONGEST_TEXT].decode(errors="ignore")

    def properties(self) -> Properties:
        found = Properties()
        if self.version < 5:
            return found
        inner = Reader(self.take(self.varint()), self.version)
        passed_on = []
        while inner.has_more:
            start = inner._at
            name = inner.number(1)
            found.numbers[name] = inner._value_of(name)
            if name in _PASSED_ON:
                passed_on.append(inner._body[start : inner._at])
        # A subscriber would hang up on text that is not sound.
        if not inner._has_mended_text:
            found.passed_on = b"".join(passed_on)
        return found

    def _value_of(self, name: int) -> int:
        if name in _WIDTHS:
            return self.number(_WIDTHS[name])
        if name == Property.SUBSCRIPTION_ID:
            return self.varint()
        if name in _BINARIES:
            self.binary()
        elif name in _TEXTS:
            self.text()
        elif name == Property.USER:
            self.text()
            self.text()
        else:
            raise Refused("a packet has an unknown property")
        return 0


def read_connect(body: bytes) -> Connect:
    reader = Reader(body, version=4)
    name = reader.binary()
    level = reader.number(1)
    # Mosquitto's bridges set the top bit.
    reader.version = level & 127
    if (name, reader.version) not in _PROTOCOLS:
        raise Refused("it asked for an unknown version of MQTT. Set it to 3.1, 3.1.1 or 5", Reason.UNKNOWN_VERSION)
    flags = reader.number(1)
    keep_alive_s = reader.number(2)
    properties = reader.properties()
    client_id = reader.binary() if reader.has_more else b""
    will = _read_will(reader, flags) if flags & 0x04 else None
    username = reader.text() if flags & 0x80 and reader.has_more else ""
    password = reader.binary().decode(errors="replace") if flags & 0x40 and reader.has_more else ""
    clean = bool(flags & 0x02)
    return Connect(reader.version, level > 127, client_id, clean, keep_alive_s, properties, will, username, password)


def _read_will(reader: Reader, flags: int) -> Publish:
    properties = reader.properties()
    topic = reader.text()
    return Publish(topic, reader.binary(), _qos_or_the_highest(flags >> 3), bool(flags & 0x20), properties)


def _qos_or_the_highest(bits: int) -> int:
    return min(bits & 3, HIGHEST_QOS)


def read_publish(flags: int, reader: Reader, *, head_only: bool = False) -> Publish:
    qos = flags >> 1 & 3
    topic = reader.text()
    packet_id = reader.number(2) if qos else 0
    if head_only:
        return Publish(topic, b"", qos, False, Properties(), packet_id)
    properties = reader.properties()
    return Publish(topic, reader.rest(), qos, bool(flags & 1), properties, packet_id)


def read_subscriptions(reader: Reader) -> list[tuple[str, Subscription]]:
    identifier = reader.properties().numbers.get(Property.SUBSCRIPTION_ID)
    found = []
    while reader.has_more:
        topic_filter = reader.text()
        bits = reader.number(1) if reader.has_more else 0
        qos = _qos_or_the_highest(bits)
        found.append((topic_filter, Subscription(qos, bool(bits & 4), bool(bits & 8), bits >> 4, identifier)))
    return found


def varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 127:
        encoded.append(value & 127 | 128)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def binary(value: bytes) -> bytes:
    return len(value).to_bytes(2) + value


def text(value: str) -> bytes:
    return binary(value.encode())


def number_property(name: Property, value: int) -> bytes:
    encoded = varint(value) if name == Property.SUBSCRIPTION_ID else value.to_bytes(_WIDTHS[name])
    return bytes([name]) + encoded


def property_list(version: int, properties: bytes = b"") -> bytes:
    return varint(len(properties)) + properties if version == 5 else b""


def packet(kind: Kind, body: bytes = b"", flags: int = 0) -> bytes:
    return bytes([kind << 4 | flags]) + varint(len(body)) + body


def connack(version: int, reason: Reason, *, resumed: bool = False, properties: bytes = b"") -> bytes:
    code = reason if version == 5 else _OLDER_CONNACK.get(reason, _OLDER_NOT_AUTHORIZED)
    # MQTT 3.1 has no flag for a resumed session.
    flags = int(resumed and version > 3)
    return packet(Kind.CONNACK, bytes([flags, code]) + property_list(version, properties))


def acknowledgement(kind: Kind, packet_id: int, version: int, reason: Reason = Reason.SUCCESS) -> bytes:
    code = bytes([reason]) if reason and version == 5 else b""
    return packet(kind, packet_id.to_bytes(2) + code, flags=2 if kind == Kind.PUBREL else 0)


def suback(packet_id: int, version: int, codes: list[int]) -> bytes:
    if version < 5:
        codes = [min(code, Reason.FAILURE) for code in codes]
    return packet(Kind.SUBACK, packet_id.to_bytes(2) + property_list(version) + bytes(codes))


def unsuback(packet_id: int, version: int, codes: list[Reason]) -> bytes:
    details = property_list(version) + bytes(codes) if version == 5 else b""
    return packet(Kind.UNSUBACK, packet_id.to_bytes(2) + details)
