"""What the lines above a table state: its date, its time zone, its casing."""

import re
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from trenchwatch.ingest.files.rows import Row, is_date
from trenchwatch.site.dates import ZONES, is_clock
from trenchwatch.site.sources import zone_named
from trenchwatch.site.text import plain_name

_OFFSET = r"[+-]\s?\d{1,2}(?::?\d\d)?"
_ZONE_KEY = re.compile(
    r"(.* )?(time ?zone|tz|(utc|gmt) offset|time offset|offset from (utc|gmt))|zeitzone|タイムゾーン"
)


class Title(NamedTuple):
    line: int
    # What follows its key. There is always one, if only an empty one.
    cells: list[str]

    @property
    def text(self) -> str:
        return self.cells[0].strip()


Titles = dict[str, Title]


class StatedDate(NamedTuple):
    line: int
    text: str
    order: str | None = None


class StatedZone(NamedTuple):
    # As `timezone` would take it. None if what the file states is not understood.
    name: str | None
    note: str | None = None


def titles_in(rows: list[Row]) -> Titles:
    """From `key,value`, `key: value` and `key = value`. The keys are in lower case."""
    titles = {}
    for line, cells in rows:
        cells = cells[next((at for at, cell in enumerate(cells) if cell.strip()), 0) :]
        key, *value = re.split(r"[:=：]", cells[0], maxsplit=1)
        rest = [cell for cell in value if cell.strip()] + cells[1:]
        titles[plain_name(key).lstrip("# ")] = Title(line, [*rest, ""])
    return titles


def stated_date(titles: Titles) -> StatedDate | None:
    for key, (line, cells) in titles.items():
        if re.match(r"(reading |survey )?(date|time)|datum|fecha|[測計]?[定測]?日[時付]?$", key) and is_date(cells[0]):
            order = next((order for order in ("mdy", "dmy") if "/".join(order) in key), None)
            beside = (*cells[1:2], titles["time"].text if "time" in titles else "")
            clock = "" if ":" in cells[0] else next(filter(is_clock, beside), "")
            return StatedDate(line, f"{cells[0].strip()} {clock}".strip(), order)
    return None


def stated_zone(titles: Titles, time_names: str) -> StatedZone | None:
    """In the names of the time's columns, or else in a title."""
    spaced = re.sub(r"(?i)(?<=time)(?=utc|gmt)|(?<=utc|gmt)(?=time|date)|_", " ", time_names)
    known = "|".join(name for name in (*ZONES, "cst", "ist") if name != "z")
    if found := re.search(rf"(?i:\b(?:utc|gmt)\s*{_OFFSET}|\b(?:{known})\b)|\b[A-Z][a-z]+/[A-Z][a-z]+\b", spaced):
        zone = _zone(found[0])
        if zone.name or "/" not in found[0]:
            return zone
    for key, title in titles.items():
        # A Diver puts its offset where a Levelogger has its project's number.
        is_a_divers = key == "instrument number" and title.text.upper().startswith("UTC")
        if title.text and (_ZONE_KEY.fullmatch(key) or is_a_divers):
            return _zone(title.text)
    return None


def _zone(text: str) -> StatedZone:
    offset = re.fullmatch(rf"\(?(?:utc|gmt)?\s*({_OFFSET}|\d\d?(?::\d\d)?)(?::00|\.0+)?(?:\).*|\s.*)?", text, re.I)
    name = ZONES.get(text.lower(), text)
    if offset:
        name = offset[1].replace(" ", "") if offset[1][0] in "+-" else f"+{offset[1]}"
    try:
        zone_named(name)
    except ValueError:
        return _windows_zone(text)
    if offset and re.search(r"\)\s*\w", text):
        return StatedZone(name, _taken_as_fixed(text, name, "its zone's name"))
    return StatedZone(name)


def _windows_zone(text: str) -> StatedZone:
    """Such as "Central Standard Time". A logger is set by it once, and seldom follows daylight saving."""
    from tzlocal.windows_tz import win_tz

    known = win_tz.get(re.sub(r"Daylight|Summer", "Standard", text))
    if known is None:
        return StatedZone(None, f"It states the time zone {text[:60]!r}, which is not understood. Set timezone.")
    offsets = sorted(datetime(2025, month, 1, tzinfo=ZoneInfo(known)).strftime("%z") for month in (1, 7))
    standard, summer = sorted(offsets, key=int)
    offset = standard if "Standard" in text else summer
    name = f"{offset[:3]}:{offset[3:]}"
    return StatedZone(name, None if standard == summer else _taken_as_fixed(text, name, f'"{known}"'))


def _taken_as_fixed(text: str, offset: str, instead: str) -> str:
    fix = f"If the logger follows daylight saving, set timezone to {instead}."
    return f"It states the time zone {text[:60]!r}, which is read as {offset} all year. {fix}"
