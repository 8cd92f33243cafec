"""One message as it arrives: its JSON, and how it is shown if it is refused."""

import json
import re
from enum import IntEnum
from typing import Any

import msgspec

from trenchwatch.site.readings import LONGEST_CONTENT, Batch

MAX_PAYLOAD = 1_000_000
_decode = msgspec.json.Decoder().decode
_SECRET_KEY = r"(?:passw(?:or)?d|pwd|secret|token|(?:api|access|app|aes|private|encrypted|_s)[_-]?key|authorization)"
_SECRET = re.compile(rf'({_SECRET_KEY}"?\s*[:=]\s*)(?:"(?:[^"\\]|\\.)*"?|[^\s,&{{}}]+)', re.I)
_SPARKPLUG = (
    "this is Sparkplug B, which is not read. Have the gateway publish JSON too, "
    "or decode it to JSON with Node-RED or Telegraf, and map that topic"
)


class Retained(IntEnum):
    NO = 0
    # From the broker's store, on subscribing. It may be of any age.
    STORED_COPY = 1
    # Published just now with the retain flag: by its sender, or again by a bridge.
    AS_PUBLISHED = 2


def parse_json(payload: bytes, topic: str = "") -> Any:
    try:
        return _decode(payload)
    except (ValueError, RecursionError):
        pass
    try:
        # Slower, but it takes the NaN and the byte-order mark that loggers really send.
        return json.loads(payload.rstrip(b"\0"))
    except (ValueError, RecursionError) as error:
        if topic.startswith("spBv1.0/"):
            raise ValueError(_SPARKPLUG) from None
        if _is_binary(payload):
            raise ValueError("broken JSON: it is binary, such as Protobuf or CBOR. Set its sender to JSON") from None
        raise ValueError(f"broken JSON: {error}") from None


def why_unmapped(topic: str) -> str:
    return _SPARKPLUG if topic.startswith("spBv1.0/") else "no site or source of this service uses this topic"


def _is_binary(payload: bytes) -> bool:
    text = payload[:1000].rstrip(b"\0").decode(errors="replace")
    return 10 * len(re.findall(r"[\x00-\x08\x0e-\x1f\ufffd]", text)) > len(text)


def is_secret(key: str) -> bool:
    return bool(re.search(f"{_SECRET_KEY}$", key, re.I))


def shown(payload: bytes) -> str:
    """Binary in hex, and JSON without its passwords and keys."""
    if _is_binary(payload):
        return payload[:500].hex(" ")
    could_be_mapped = re.match(rb"(\xef\xbb\xbf)?\s*(\[\s*)?(\{|\[\s*[^\[\s])", payload[:100])
    return _SECRET.sub(r'\1"***"', payload[: LONGEST_CONTENT if could_be_mapped else 500].decode(errors="replace"))


class Delivery:
    """A message on its way into a batch, for one site."""

    __slots__ = ("_shown", "batch", "is_echo", "now", "payload", "retained", "site", "topic")

    def __init__(self, batch: Batch, site: str, topic: str, payload: bytes, now: int, retained: Retained) -> None:
        self.batch = batch
        self.site = site
        self.topic = topic
        self.payload = payload
        self.now = now
        self.retained = retained
        # For each instrument that has asked: whether this only repeats a retained value.
        self.is_echo: dict[str, bool] = {}
        self._shown: str | None = None

    def refuse(self, reason: object, place: str = "") -> None:
        if self._shown is None:
            self._shown = shown(self.payload)
        text = f"{place[:120]}: {reason}" if place else str(reason)
        self.batch.refuse(self.site, self.topic, text.encode(errors="replace").decode(), self._shown)
