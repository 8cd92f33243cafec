"""Mappings from the columns of logger files, and from other vendors' MQTT payloads, to channels."""

import codecs
import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from trenchwatch.site.base import AnyCase, Mistake, Moment, Name, Number, Positive, Table


def zone_named(name: str) -> tzinfo:
    """An IANA zone in any letter case, or a fixed offset such as +09:00 or GMT-4."""
    if offset := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name.strip(), re.I):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.strip().lower():
                return ZoneInfo(known)
    raise ValueError(f'{name!r} is not a time zone. Use a name such as "Asia/Tokyo", or "+09:00".')


def _zone(name: str) -> str:
    zone = zone_named(name)
    return zone.key if isinstance(zone, ZoneInfo) else name


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding. Try "cp932" or "cp1252".') from None
    return codecs.lookup(name).name


BLANK = re.compile(r"\{([^{}]+)\}")
# As a key of `columns`, every column that has no key of its own. In its target, that column's name.
EVERY_COLUMN = "*"
Zone = Annotated[str, AfterValidator(_zone)]


class Target(Table):
    """Where a value goes: `to` is "<instrument>.<channel>". It becomes value × unit × factor + offset."""

    to: Name
    unit: Name | None = None
    factor: Number | None = None
    offset: Number = 0
    elevation: bool = False

    @property
    def blanks(self) -> list[str]:
        """The columns that a file's row fills in, as in "{Well}.pressure_kpa"."""
        return BLANK.findall(self.to)

    @property
    def has_only_a_factor(self) -> bool:
        """It then overrides a unit that a column or a field states."""
        return self.factor is not None and not self.unit


Targets = dict[str, Annotated[Target, BeforeValidator(lambda v: {"to": v} if isinstance(v, str) else v)]]


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _as_column(value: object) -> object:
    return f"column {value}" if type(value) is int else value


DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], AnyCase]
# A column's name, or its place from 1.
ColumnName = Annotated[Name, BeforeValidator(_as_column)]
# For each field or column, the values that select a message or a row.
Selection = dict[
    Name,
    Annotated[
        tuple[Annotated[Name, BeforeValidator(_as_text)], ...],
        BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    ],
]


class TimeColumns(Table):
    date: ColumnName | None = None
    year: ColumnName | None = None
    month: ColumnName | None = None
    day: ColumnName | None = None
    day_of_year: ColumnName | None = None
    clock: ColumnName | None = None
    hhmm: ColumnName | None = None
    hour: ColumnName | None = None
    minute: ColumnName | None = None
    second: ColumnName | None = None

    @model_validator(mode="after")
    def _give_a_day(self) -> Self:
        if not (self.date or (self.year and (self.day_of_year or (self.month and self.day)))):
            raise Mistake("needs date; or year, month and day; or year and day_of_year.")
        return self


class FileMapping(Table):
    match: Name = "*"
    columns: Targets = {}
    instrument: Name | None = None
    timezone: Zone | None = None
    date_order: DateOrder | None = None
    time_columns: TimeColumns | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    sheet: Name | None = None
    start: Moment | None = None
    missing: tuple[Number, ...] = ()
    where: Selection = {}
    names: dict[Name, Annotated[str, Field(max_length=200)]] = {}
    constant: Positive | None = None


class Source(Table):
    topic: Name
    format: Annotated[Literal["json", "number", "campbell", "senml", "chirpstack", "things_stack"], AnyCase] = "json"
    device: Name | None = None
    time: Name | None = None
    timezone: Zone | None = None
    date_order: DateOrder | None = None
    where: Selection = {}
    missing: tuple[Number, ...] = ()
    errors: tuple[Name, ...] | None = None
    values: Annotated[Targets, Field(min_length=1)]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        levels = self.topic.split("/")
        if "#" in levels[:-1] or any(len(level) > 1 and re.search(r"[+#\0]", level) for level in levels):
            raise Mistake("+ and # must each be a whole level, and # the last.", "topic")
        if self.format == "number" and len(self.values) != 1:
            raise Mistake('a bare number has one target: values = { value = "P1.pressure_kpa" }.', "values")
        if self.device and self.format not in ("chirpstack", "things_stack"):
            raise Mistake("applies only to chirpstack and things_stack. Narrow the topic, or set where.", "device")
        return self
