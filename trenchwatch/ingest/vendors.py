"""The payload shapes of loggers and LoRaWAN servers."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from trenchwatch.site.sources import Source

_ABSENT = object()
# Where each server keeps the time, the device's names and the decoded values.
_LORAWAN = {
    "chirpstack": ("time", ("deviceInfo.devEui", "deviceInfo.deviceName"), "object"),
    "things_stack": (
        "received_at",
        ("end_device_ids.device_id", "end_device_ids.dev_eui"),
        "uplink_message.decoded_payload",
    ),
}


class Record(NamedTuple):
    """The mapped values at one time. A time of None means the time of arrival."""

    time: object
    values: dict[str, Any]
    units: dict[str, str] = {}


def as_number(value: Any) -> Any:
    """Loggers send "NAN", and some send every number as text."""
    try:
        return float(value) if isinstance(value, str) and "_" not in value else value
    except ValueError:
        return value


def follow(body: Any, path: str) -> Any:
    """The value at a path such as `data.channels[0].hz`."""
    if isinstance(body, dict) and path in body:
        return body[path]
    for step in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        if isinstance(body, list) and step.isdecimal() and int(step) < len(body):
            body = body[int(step)]
        elif isinstance(body, dict) and step in body:
            body = body[step]
        else:
            return _ABSENT
    return body


def records(source: Source, body: Any) -> Iterator[Record]:
    if source.format == "number":
        yield Record(None, dict.fromkeys(source.values, body.strip("\0 \r\n")))
    elif source.format == "campbell":
        yield from _campbell(source, body)
    elif source.format == "json":
        for item in body if isinstance(body, list) else [body]:
            time = follow(item, source.time) if source.time else None
            if time is _ABSENT or (source.time and time is None):
                raise ValueError(f"the payload has no time at {source.time!r}")
            yield Record(time, _mapped(source, item))
    else:
        yield from _lorawan(source, body)


def _mapped(source: Source, body: Any) -> dict[str, Any]:
    found = {path: value for path in source.values if (value := follow(body, path)) is not _ABSENT}
    if not found:
        raise ValueError(f"the payload has none of the mapped values: {', '.join(source.values)}")
    return found


def _lorawan(source: Source, body: Any) -> Iterator[Record]:
    time_path, name_paths, values_path = _LORAWAN[source.format]
    if source.device and source.device.lower() not in (str(follow(body, p)).lower() for p in name_paths):
        return
    if (decoded := follow(body, values_path)) in (_ABSENT, None):
        raise ValueError(f"the uplink has no {values_path}; set a payload decoder on the network server")
    time = follow(body, source.time or time_path)
    yield Record(None if time is _ABSENT else time, _mapped(source, decoded))


def _campbell(source: Source, body: Any) -> Iterator[Record]:
    try:
        if properties := body.get("properties") or body.get("Properties"):
            names, units = properties["observationNames"], {}
            rows = list(properties["observations"].items())
        else:
            names = [field["name"] for field in body["head"]["fields"]]
            units = {field["name"]: field.get("units") for field in body["head"]["fields"]}
            rows = [(row["time"], row["vals"]) for row in body["data"]]
    except (KeyError, TypeError, AttributeError):
        raise ValueError("the payload is neither Campbell GeoJSON nor CSIJSON") from None
    for time, values in rows:
        if len(values) != len(names):
            raise ValueError(f"the record at {time} has {len(values)} values for {len(names)} names")
        yield Record(time, _mapped(source, dict(zip(names, values, strict=True))), units)
