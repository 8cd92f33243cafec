"""The time zone that a file states."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from trenchwatch.ingest.files.titles import Titles
from trenchwatch.site.dates import ZONES
from trenchwatch.site.sources import FileMapping, zone_named

_OFFSET = r"[+-]\s?\d{1,2}(?::?\d\d|\.\d+)?"
_LETTERS = "|".join(name.upper() for name in (*ZONES, "cst", "ist") if name != "z")
_IN_A_HEADING = re.compile(
    rf"\bGMT/[A-Z]+\b|(?i:\b(?:utc|gmt)\s*{_OFFSET}|\b(?:utc|gmt|jst)\b)|(?<=[(\[])[+-]\d\d:\d\d|\b(?:{_LETTERS})(?:/[A-Z]+)?\b"
)
_PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+")
_KEY = re.compile(
    r"(.* )?(time ?zone|tz|(utc|gmt) offset|time offset|offset from (utc|gmt))|zeitzone|[时時][区區]|タイムゾーン"
    r"|fuseau( horaire)?|zona horaria|fuso (orario|horário)|tijdzone|시간대"
)
_IN_A_SENTENCE = re.compile(r"\btime(?:s|stamps?)\W+(?:(?:are|shown|given|recorded|in) )*(.{2,30})", re.I)
_IN_ENGLISH = {"MEZ": "CET", "MESZ": "CEST"}


class StatedZone(NamedTuple):
    text: str
    # As `timezone` would take it. None if it is not understood.
    name: str | None
    note: str | None = None


def zone_of(mapping: FileMapping, stated: StatedZone | None, sites: tzinfo | None) -> tuple[tzinfo | None, list[str]]:
    """The mapping's, or else the file's, or else the site's. With what an engineer should know of it."""
    if mapping.timezone or stated is None:
        return zone_named(mapping.timezone) if mapping.timezone else sites, []
    letters = _IN_ENGLISH.get(first := stated.text.partition("/")[0], first)
    is_local = sites and any(moment.tzname() == letters for moment in _both_seasons(sites))
    # In Britain, a logger that says GMT stays on it.
    if is_local and stated.text != "GMT":
        is_fixed = len({moment.utcoffset() for moment in _both_seasons(sites)}) == 1
        note = f"It states {stated.text}, which is read as the site's time. For a fixed offset, set timezone."
        return sites, [] if is_fixed else [note]
    if stated.name is None:
        return sites, [f"It states the time zone {stated.text[:60]!r}, which is not understood. Set timezone."]
    return zone_named(stated.name), [stated.note] if stated.note else []


def are_alike(one: tzinfo | None, other: tzinfo | None) -> bool:
    return all(moment.utcoffset() == moment.replace(tzinfo=other).utcoffset() for moment in _both_seasons(one))


def _both_seasons(zone: tzinfo | None) -> list[datetime]:
    return [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)]


def stated_zone(titles: Titles, time_names: str = "", in_a_column: str = "") -> StatedZone | None:
    """In the names of the time's columns, or else in a column of its own, or else in a title."""
    spaced = re.sub(r"(?i)(?<=time)(?=utc|gmt)|(?<=utc|gmt)(?=time|date)|_", " ", time_names.replace("−", "-"))
    if found := _PLACE.search(time_names) or _IN_A_HEADING.search(spaced):
        return _zone(found[0])
    if in_a_column.strip():
        return _zone(in_a_column.strip())
    for key, title in titles.items():
        # A Diver puts its offset where a Levelogger has its project's number.
        is_a_divers = key == "instrument number" and title.text.upper().startswith("UTC")
        is_a_correction = key.endswith("time offset") and not re.match(r"(UTC|GMT)? ?[+-]?\d\d?:\d\d", title.text)
        if title.text and (_KEY.fullmatch(key) or is_a_divers) and not is_a_correction:
            return _zone(title.text.replace("−", "-"))
    for key, title in titles.items():
        sentence = _IN_A_SENTENCE.search(" ".join([key, *title.cells])[:300])
        if sentence and (found := _IN_A_HEADING.match(sentence[1].upper())):
            return _zone(found[0])
    return None


def _zone(text: str) -> StatedZone:
    if text.lower() in ZONES:
        is_plain = text.lower() in ("z", "utc", "gmt", "jst")
        name = ZONES[text.lower()]
        return StatedZone(text, name, None if is_plain else _taken_as_fixed(text, name, "its zone's name"))
    offset = re.fullmatch(rf"\(?(?:utc|gmt)?\s*({_OFFSET}|\d\d?(?::\d\d|\.\d+)?)(?::00)?(\).*|\s.*)?", text, re.I)
    name = _as_an_offset(offset[1]) if offset else text
    try:
        zone_named(name)
    except ValueError:
        return _windows_zone(text)
    has_places = offset and re.match(r"\)\s*\w", offset[2] or "")
    return StatedZone(text, name, _taken_as_fixed(text, name, "its zone's name") if has_places else None)


def _as_an_offset(text: str) -> str:
    """So 5.5 is +5:30."""
    hours, _, share = text.replace(" ", "").partition(".")
    minutes = f":{round(60 * float(f'0.{share}')):02}" if share else ""
    return ("" if hours[0] in "+-" else "+") + hours + minutes


def _windows_zone(text: str) -> StatedZone:
    """Such as "Central Standard Time". A logger is set by it once, and seldom follows daylight saving."""
    from tzlocal.windows_tz import win_tz

    known = win_tz.get(re.sub(r"Daylight|Summer", "Standard", text))
    if known is None:
        return StatedZone(text, None)
    offsets = sorted(moment.strftime("%z") for moment in _both_seasons(ZoneInfo(known)))
    standard, summer = sorted(offsets, key=int)
    offset = standard if "Standard" in text else summer
    name = f"{offset[:3]}:{offset[3:]}"
    return StatedZone(text, name, None if standard == summer else _taken_as_fixed(text, name, f'"{known}"'))


def _taken_as_fixed(text: str, offset: str, instead: str) -> str:
    fix = f"If the logger follows daylight saving, set timezone to {instead}."
    return f"It states the time zone {text[:60]!r}, which is read as {offset} all year. {fix}"
