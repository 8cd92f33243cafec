"""The envelopes that loggers and LoRaWAN servers put their values in."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from trenchwatch.site.paths import ABSENT, Location, follow
from trenchwatch.site.sources import Source


class Server(NamedTuple):
    """Where a LoRaWAN server keeps each thing in an uplink."""

    time: Location
    names: tuple[Location, ...]
    address: Location
    counter: Location
    port: Location
    raw: Location
    decoded: Location


_IDS, _UPLINK = "end_device_ids", "uplink_message"
SERVERS = {
    "chirpstack": Server(
        time=("time",),
        names=(("deviceInfo", "devEui"), ("deviceInfo", "deviceName")),
        address=("devAddr",),
        counter=("fCnt",),
        port=("fPort",),
        raw=("data",),
        decoded=("object",),
    ),
    "things_stack": Server(
        time=("received_at",),
        names=((_IDS, "device_id"), (_IDS, "dev_eui")),
        address=(_IDS, "dev_addr"),
        counter=(_UPLINK, "f_cnt"),
        port=(_UPLINK, "f_port"),
        raw=(_UPLINK, "frm_payload"),
        decoded=(_UPLINK, "decoded_payload"),
    ),
}


class Record(NamedTuple):
    """What a source's paths are followed in."""

    body: Any
    # Its place in the message.
    place: Location = ()
    # Where in the body the paths of values start.
    start: Location = ()
    # The time that its envelope gives. None for the time of arrival.
    time: object = None
    units: dict[str, str] = {}
    # Why it cannot be read, if so.
    flaw: str | None = None
    is_one_of_several: bool = False


class Ago(NamedTuple):
    """A time that counts back from the message's arrival."""

    seconds: float


class Uplink(NamedTuple):
    device: str
    counter: int
    content: bytes
    time: object


def records(source: Source, body: Any, topic: str) -> Iterator[Record]:
    """None for a message that is another device's, or that has no payload."""
    if source.format == "number":
        yield Record(dict.fromkeys(source.values, body))
    elif source.format == "campbell":
        yield from _campbell(body)
    elif source.format == "senml":
        yield from _senml(body)
    elif source.format in SERVERS:
        yield from _lorawan(source, body, topic)
    elif isinstance(body, list):
        yield from (Record(item, (index,), is_one_of_several=len(body) > 1) for index, item in enumerate(body))
    else:
        yield Record(body)


def _given(body: Any, location: Location) -> Any:
    value = follow(body, location)
    return None if value is ABSENT else value


def _lorawan(source: Source, body: Any, topic: str) -> Iterator[Record]:
    server = SERVERS[source.format]
    names = [str(name).lower() for place in server.names if (name := _given(body, place))]
    decoded = _given(body, server.decoded)
    if not names and (source.device or decoded is None):
        raise ValueError(f"this is no uplink of {source.format}: it has no {'.'.join(map(str, server.names[0]))}")
    if source.device and source.device.lower() not in names:
        return
    flaw = None
    if _given(body, ("simulated",)) is True:
        flaw = "the uplink is simulated, and is no reading"
    elif not decoded and _has_no_payload(server, body, topic):
        return
    elif decoded is None:
        flaw = f"the uplink has no {'.'.join(map(str, server.decoded))}; set a payload decoder on the network server"
    yield Record(body, (), server.decoded, _given(body, server.time), flaw=flaw)


def _has_no_payload(server: Server, body: Any, topic: str) -> bool:
    """A join, a status, or a frame of MAC commands alone. The Things Stack leaves out whatever is zero or empty."""
    raw = _given(body, server.raw)
    port = _given(body, server.port)
    if port:
        return not raw if server is SERVERS["things_stack"] else bool(raw == "")
    is_a_frame = any(follow(body, place) is not ABSENT for place in (server.counter[:1], server.port, ("rxInfo",)))
    return port == 0 or (not raw and (is_a_frame or not topic.endswith("up")))


def uplink(source: Source, body: Any) -> Uplink | None:
    """What tells one frame from another, if the message is a frame with a counter."""
    server = SERVERS.get(source.format)
    counter = _given(body, server.counter) if server else None
    # The Things Stack leaves out a counter of 0, but never the bytes.
    if server and counter is None and _given(body, server.raw):
        counter = 0
    if server is None or type(counter) is not int or not 0 <= counter < 2**32:
        return None
    device = ascii([_given(body, place) for place in server.names])[:200]
    content = (_given(body, server.address), _given(body, server.raw) or _given(body, server.decoded))
    return Uplink(device, counter, ascii(content).encode(), _given(body, server.time))


def _campbell(body: Any) -> Iterator[Record]:
    try:
        if properties := body.get("properties") or body.get("Properties"):
            names, units = [str(name) for name in properties["observationNames"]], {}
            rows = [(("observations", time), time, values) for time, values in properties["observations"].items()]
        else:
            names = [str(field["name"]) for field in body["head"]["fields"]]
            units = {field["name"]: str(field.get("units") or "") for field in body["head"]["fields"]}
            rows = [(("data", at), row.get("time"), row.get("vals")) for at, row in enumerate(body["data"])]
    except (KeyError, TypeError, AttributeError):
        raise ValueError("the payload is neither Campbell GeoJSON nor CSIJSON") from None
    for place, time, values in rows:
        if time is None or not isinstance(values, list) or len(values) != len(names):
            yield Record({}, place, flaw=f"needs a time, and a value for each of {len(names)} names")
        else:
            yield Record(dict(zip(names, values, strict=True)), place, (), time, units)


def _senml(body: Any) -> Iterator[Record]:
    """A pack of RFC 8428, as one record for each time. A base field holds until the next replaces it."""
    if not isinstance(body, list) or not all(isinstance(entry, dict) for entry in body):
        raise ValueError("the payload is no SenML pack, which is a list of objects")
    base: dict[str, Any] = {}
    by_time: dict[float, Record] = {}
    for index, entry in enumerate(body):
        base |= {key: entry[key] for key in ("bn", "bt", "bu", "bv") if key in entry}
        if entry.keys().isdisjoint(("v", "vs")):
            continue
        try:
            time = float(base.get("bt", 0) + entry.get("t", 0))
            value = entry.get("v", entry.get("vs"))
            value = base["bv"] + value if "bv" in base and type(value) in (int, float) else value
        except (TypeError, OverflowError):
            yield Record({}, (index,), flaw="has a time or a base value that is no number")
            continue
        name = f"{base.get('bn', '')}{entry.get('n', '')}"
        record = by_time.setdefault(time, Record({}, (index,), (), time if time >= 2**28 else Ago(-time), {}))
        if record.body.setdefault(name, value) is not value and record.body[name] != value:
            yield Record({}, (index,), flaw=f"is a second value of {name[:60]!r} at one time")
            continue
        record.units[name] = str(entry.get("u", base.get("bu", "")))
    yield from by_time.values()
