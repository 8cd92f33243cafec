"""What the fields around a value say of it: its time, whose it is, and its unit."""

import re
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import Any

from trenchwatch.ingest.payloads.vendors import Record
from trenchwatch.ingest.values import ValueReader
from trenchwatch.site import units
from trenchwatch.site.dates import parse_stamp
from trenchwatch.site.paths import Location, Match, follow
from trenchwatch.site.text import in_words

_TIME_KEY = re.compile(r"ts|time|\w*time_?stamp|date_?time|epoch|(?:measured|recorded|sampled)_?at", re.I)
# These are a time only if what they hold looks like one.
_MAY_BE_A_TIME = re.compile(r"(.* )?(t|ts|date|at|utc|unix|epoch|when|created)( ms| s)?|.*time( utc| ms| s)?")
_ANOTHER_TIME = re.compile(
    r"calib|install|boot|reset|restart|\bup ?time|\b(run|on) ?time|sync|join|build|manufact|expir|zero|baseline"
    r"|\b(next|since|until|due|service|alarm|config\w*)\b"
)
_HEX = re.compile(r"\d+|[\da-fA-F-]{4,}")
_UNIT_KEYS = ("unit", "units", "Unit", "Units", "UNIT", "uom", "u")
VALUE_KEYS = ("v", "value", "measurementvalue")
ID_KEY = re.compile(
    r"(measurement|channel|sensor|node|device|logger|station)(_?(id|name))?|id|name|ch|addr(ess)?|n|tag|serial|dev_?eui|imei",
    re.I,
)


def time_key(entry: Any) -> str | None:
    keys = [key for key in islice(entry, 100) if len(key) < 80] if isinstance(entry, dict) else []
    sure = (key for key in keys if _says_of_a_time(key) is _Says.SURELY)
    likely = (key for key in keys if _says_of_a_time(key) is _Says.PERHAPS and looks_like_a_time(entry[key]))
    return next(sure, None) or next(likely, None)


class _Says(Enum):
    SURELY = auto()
    PERHAPS = auto()
    NO = auto()


@lru_cache(maxsize=1024)
def _says_of_a_time(key: str) -> _Says:
    """Whether a field of this name holds the time of a reading."""
    words = in_words(key)
    if _ANOTHER_TIME.search(words):
        return _Says.NO
    if _TIME_KEY.fullmatch(key):
        return _Says.SURELY
    return _Says.PERHAPS if _MAY_BE_A_TIME.fullmatch(words) else _Says.NO


def time_within(entry: Any) -> Location:
    """Where an object, or a row such as [50.2, 1775437200], has its time. Empty if it has none."""
    if not isinstance(entry, list):
        return tuple(filter(None, [time_key(entry)]))
    places = tuple(at for at, cell in enumerate(entry[:20]) if looks_like_a_time(cell))
    return places if len(places) == 1 else ()


def looks_like_a_time(sent: Any) -> bool:
    return is_absolute(sent) or (isinstance(sent, str) and parse_stamp(sent) is not None)


def is_absolute(sent: Any) -> bool:
    """A Unix time of this century, or one with its offset. Such a time needs no setting to be read."""
    if isinstance(sent, str):
        stamp = parse_stamp(sent)
        return stamp is not None and stamp.offset is not None
    return type(sent) in (int, float) and any(1e9 <= sent / scale < 4e9 for scale in (1, 1e3, 1e6, 1e9) if sent < 1e20)


def are_channels(entries: list[Any]) -> bool:
    """Whether each entry of a list has a name of its own."""
    named = [entry for entry in entries if isinstance(entry, dict)]
    ids = {key: [entry.get(key) for entry in named] for key in filter(ID_KEY.fullmatch, named[0] if named else ())}
    names = (own for key, own in ids.items() if not (_is_vague(key) and all(map(_HEX.fullmatch, map(str, own)))))
    return any(len(set(map(repr, own))) == len(own) for own in names)


def _is_vague(key: str) -> bool:
    """It names a device in some lists, and numbers the records in others."""
    return key.lower() in ("id", "n", "serial")


def are_record_numbers(key: str, ids: list[Any]) -> bool:
    """Counters or UUIDs, which are new with each record and say nothing of whose it is."""
    are_numbers = all(type(own) is int or (len(str(own)) > 20 and _HEX.fullmatch(str(own))) for own in ids)
    return _is_vague(key) and are_numbers and len(set(map(str, ids))) == len(ids)


def naming_field(body: Any, places: list[Location], *, at_one_time: bool) -> str | None:
    """The field that shows the values at these places to be of several devices or channels."""
    for depth in range(1, len(places[0])):
        holders = list(dict.fromkeys(place[:depth] for place in places))
        first = follow(body, holders[0])
        for key in filter(ID_KEY.fullmatch, first) if len(holders) > 1 and isinstance(first, dict) else ():
            ids = [own for holder in holders if type(own := follow(body, (*holder, key))) in (int, str)]
            if len(set(ids)) > 1 and (at_one_time or not are_record_numbers(key, ids)):
                return str(key)
    return None


def may_state_a_unit(key: str) -> bool:
    return key in _UNIT_KEYS or key.endswith(("_unit", "Unit"))


def stated_unit(record: Record, value: Match, reader: ValueReader) -> str | None:
    """As in {"value": 0.93, "unit": "bar"}, or under `p_unit` for `p`. One that is not known yields to the target's."""
    holder = follow(record.body, value.location[:-1])
    if not value.location or not isinstance(holder, dict):
        return None
    name = str(value.location[-1])
    for key in (f"{name}_unit", f"{name}Unit", *_UNIT_KEYS):
        unit = holder.get(key)
        if not isinstance(unit, str):
            continue
        if key in _UNIT_KEYS and name.lower() not in VALUE_KEYS:
            return unit if _can_only_be_of(name, unit, reader.route.channel) else None
        return unit if units.is_unit(unit) or (reader.lacks_a_unit and re.fullmatch(r"[^\W\d]\D*", unit)) else None
    return None


def _can_only_be_of(name: str, unit: str, channel: str) -> bool:
    """Of a unit that several fields share. A length beside a pressure may be another field's."""
    may_be_a_level = channel == "pressure_kpa" and units.fits(unit, "level_m")
    has_its_own = units.is_unit(in_words(name).rpartition(" ")[2])
    return units.fits(unit, channel.partition("@")[0]) and not (may_be_a_level or has_its_own)
