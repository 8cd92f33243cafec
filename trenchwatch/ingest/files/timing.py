"""A row's time, from whichever of its columns hold it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta

from trenchwatch.ingest.files.headings import (
    bare,
    names_a_duration,
    names_another_date,
    names_time,
    part_of_a_time,
    unit_in,
)
from trenchwatch.ingest.files.rows import Row, is_date, label
from trenchwatch.ingest.files.titles import StatedDate
from trenchwatch.site.dates import NO_TIME, Stamp, is_clock, is_half_of_the_day, numeric_stamp, parse_stamp
from trenchwatch.site.numbers import parse_number, tidy
from trenchwatch.site.times import DAY, iso

_ELAPSED = {"s": 1000, "sec": 1000, "seconds": 1000, "秒": 1000, "min": 60_000, "h": 3_600_000, "ms": 1}
_CLOCKS = {"clock", "hhmm", "hour"}
_HOUR = re.compile(r"[01]?\d|2[0-4]")
_HOUR_AND_A_PART = re.compile(r"([01]?\d|2[0-4])([.,]\d+)?")
_NO_COLON = re.compile(r"([01]?\d|2[0-4])[0-5]\d|\d{6}")
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.I)
_DOTTED = re.compile(r"\d\d?\.[0-5]\d(\.[0-5]\d)?")


@dataclass
class Timing:
    # The column of each part: those of `TimeColumns`, and `half` for AM or PM, `zone` and `millisecond`.
    parts: dict[str, int] = field(default_factory=dict)
    # Whether the date is a number: a spreadsheet's day, a Unix time or a duration.
    is_numeric: bool = False
    # Milliseconds in one unit, where the time counts from an unstated start.
    elapsed: int | None = None
    # With no column for the date, the table is one round of readings. This is its date, if a title gives one.
    stated: StatedDate | None = None
    # The column at which a second table starts, beside the first and with times of its own.
    second_table: int | None = None

    @property
    def needs_a_start(self) -> bool:
        return bool(self.elapsed) or not (self.has_dates or self.stated)

    @property
    def has_dates(self) -> bool:
        return "date" in self.parts or "year" in self.parts

    def as_written(self, row: list[str]) -> str:
        return " ".join(row[column].strip() for column in sorted(self.parts.values()) if column < len(row))

    def stamp(self, row: list[str], mark: str, start: int) -> Stamp | None:
        try:
            if not self.parts:
                return parse_stamp(self.stated.text) if self.stated else Stamp(start, start, start, 0)
            if len(self.parts) > 1 or self.stated:
                return self._joined({part: row[column].strip() for part, column in self.parts.items()}, mark)
            cell = row[self.parts["date"]]
            return self._from_a_number(parse_number(cell, mark), start) if self.is_numeric else parse_stamp(cell)
        except (IndexError, ValueError, OverflowError):
            return None

    def _from_a_number(self, number: float | None, start: int) -> Stamp | None:
        if number is None or self.elapsed is None:
            return None if number is None else numeric_stamp(number)
        time = start + round(number * self.elapsed)
        return Stamp(time, time, time, 0) if 0 <= time < 7e12 else None

    def _joined(self, cells: dict[str, str], mark: str) -> Stamp | None:
        pieces = (self._day(cells, mark), _time_of_day(cells), cells.get("half"), cells.get("zone"))
        stamp = parse_stamp(" ".join(filter(None, pieces)))
        if stamp and (ms := int(cells.get("millisecond") or 0) % 1000):
            dmy, mdy, ymd = (wall if wall == NO_TIME else wall + ms for wall in stamp[:3])
            return stamp._replace(dmy=dmy, mdy=mdy, ymd=ymd)
        return stamp

    def _day(self, cells: dict[str, str], mark: str) -> str:
        if self.stated:
            return re.sub(r"[T ]+\d\d?:\d\d.*", "", self.stated.text)
        if "date" in cells and self.is_numeric:
            stamp = numeric_stamp(parse_number(cells["date"], mark) or 0)
            return iso(stamp.ymd)[:10] if stamp else ""
        if "date" in cells:
            return _MIDNIGHT.sub("", cells["date"]) if self.parts.keys() & _CLOCKS else cells["date"]
        year = _whole(cells["year"])
        year += 2000 if year < 100 else 0
        if "day_of_year" not in cells:
            month = cells["month"] if cells["month"].isalpha() else _whole(cells["month"])
            return f"{year}/{month}/{_whole(cells['day'])}"
        day = date(year, 1, 1) + timedelta(_whole(cells["day_of_year"]) - 1)
        return day.isoformat() if day.year == year else ""


def _whole(cell: str) -> int:
    number = float(tidy(cell).replace(",", "."))
    if number != int(number) or number < 0:
        raise ValueError(cell)
    return int(number)


def _time_of_day(cells: dict[str, str]) -> str:
    """A ValueError for one that is blank, which must never pass for midnight."""
    if "clock" in cells:
        return _clock(cells["clock"])
    if "hhmm" in cells:
        hour, minute = divmod(_whole(cells["hhmm"]), 100)
    elif "hour" in cells:
        hour, minute = _whole(cells["hour"]), _whole(cells.get("minute", "0"))
    else:
        return ""
    return f"{hour:02}:{minute:02}:{float(tidy(cells.get('second', '0')).replace(',', '.')):06.3f}"


def _clock(cell: str) -> str:
    if not cell:
        raise ValueError(cell)
    if _is_a_share_of_a_day(cell):
        seconds = round(86_400 * float(cell.replace(",", ".")))
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if _NO_COLON.fullmatch(cell):
        return ":".join(re.findall("..", cell.zfill(4)))
    # Access gives a time of day a date in 1899.
    return re.sub(r"^\S*1899\S*[ T]", "", cell.replace("T", " ", 1) if "1899" in cell else cell)


def _is_a_share_of_a_day(cell: str) -> bool:
    """A spreadsheet's time without its format. As text, 0.25 may as well be 25 minutes past midnight."""
    return bool(re.fullmatch(r"0|0\.\d+e0|0[.,]\d{3,}", cell))


def parts_named(names: list[str]) -> dict[str, int]:
    """The first column for each part of a time."""
    found = {part_of_a_time(name): column for column, name in reversed(list(enumerate(names)))}
    parts = {part: column for part, column in found.items() if part}
    for column, name in enumerate(names):
        if bare(name) == "mm":
            parts.setdefault("minute" if parts.get("hour") == column - 1 else "month", column)
    # Heure and Hora are the time of day, unless the minute follows.
    if "hour" not in parts and parts.get("clock", -2) + 1 == parts.get("minute"):
        parts["hour"] = parts.pop("clock")
    for finer, coarser in (("minute", {"hour"}), ("second", {"minute", "hhmm"})):
        if not parts.keys() & coarser:
            parts.pop(finer, None)
    return parts


def among_dates(names: list[str], first: int, data: list[Row]) -> Timing:
    """Of several columns of dates, the first that is the reading's. One with the time of day beats a bare date."""
    row = next((cells for _, cells in data if any(map(is_date, cells[first : first + 1]))), [])
    dated = [column for column, cell in enumerate(row[: min(len(names), 50)]) if is_date(cell)]
    # A serial number such as 20190412 reads as a date.
    likely = [column for column in dated if names_time([names[column]]) or not row[column].strip().isdecimal()]
    likely = [column for column in likely if not names_another_date(names[column])] or [first]
    for column in likely[1:]:
        day, moment = (max((parse_stamp(row[own]) or (0,))[:3]) for own in (likely[0], column))
        if day % DAY == 0 and 0 < moment - day < DAY and not any(map(is_clock, row)):
            return _around_a_date(column, names, data)
    timing = _around_a_date(likely[0], names, data)
    timing.second_table = next((column for column in likely[1:] if _is_a_rival(likely[0], column, names, data)), None)
    return timing


def _is_a_rival(first: int, other: int, names: list[str], data: list[Row]) -> bool:
    """A column of other dates, further on, under the same heading but for a number or a point's code."""
    one, another = (re.sub(r"\b[a-z]{0,3}-?\d+|[\W\d]", "", bare(names[column])) for column in (first, other))
    differs = any(cells[other] not in ("", cells[first]) for _, cells in data if other < len(cells))
    return other > first + 1 and one == another and unit_in(names[first]) == unit_in(names[other]) and differs


def _around_a_date(column: int, names: list[str], data: list[Row], *, is_numeric: bool = False) -> Timing:
    timing = Timing({"date": column}, is_numeric)
    stamps = [stamp for _, cells in data if (stamp := timing.stamp(cells, ".", 0))]
    if all(max(stamp[:3]) % DAY == 0 for stamp in stamps):
        timing.parts |= _clock_columns(column, names, data)
    timing.parts = with_half_and_zone(timing.parts, names, data).parts
    if not _lack_a_zone(stamps):
        timing.parts.pop("zone", None)
    return timing


def with_half_and_zone(parts: dict[str, int], names: list[str], data: list[Row]) -> Timing:
    """With the columns that complete a time: AM or PM, milliseconds and a zone."""
    found = {part: column for part, column in parts.items() if part != "zone"}
    after = max(found.values()) + 1
    if _are_all(data, after, is_half_of_the_day):
        found["half"] = after
    elif after < len(names) and names[after].lower() == "ms":
        found["millisecond"] = after
    zone = parts_named(names).get("zone")
    if zone is not None and _are_all(data, zone, lambda cell: is_clock(f"0:00 {cell}")):
        found["zone"] = zone
    return Timing(found)


def _lack_a_zone(stamps: list[Stamp]) -> bool:
    return all(stamp.offset is None for stamp in stamps)


def _cells_of(data: list[Row], column: int) -> list[tuple[int, str]]:
    return [(line, cells[column].strip()) for line, cells in data if column < len(cells) and cells[column].strip()]


def _are_all(data: list[Row], column: int, test: Callable[[str], object]) -> bool:
    cells = _cells_of(data, column)
    return bool(cells) and all(test(cell) for _, cell in cells)


def _clock_columns(date_column: int, names: list[str], data: list[Row]) -> dict[str, int]:
    beside = [column for column in (date_column + 1, date_column - 1) if 0 <= column < len(names)]
    named = {part: column for part, column in parts_named(names).items() if column != date_column}
    likely = [
        column for column in (*beside, *filter(None, [named.get("clock")])) if not names_a_duration(names[column])
    ]
    hour = named.get("hour")
    if hour is not None and bare(names[hour]) == "hours" and "minute" not in named and hour not in beside:
        del named["hour"]
    for column in likely:
        if any(is_clock(cell) for _, cell in _cells_of(data, column)[:20]):
            return {"clock": column}
    if "hhmm" in named or ("hour" in named and _are_all(data, named["hour"], _HOUR.fullmatch)):
        return {part: column for part, column in named.items() if part in ("hour", "minute", "hhmm", "second")}
    if (clock := named.get("clock")) is not None:
        spellings = (_is_a_share_of_a_day, _DOTTED.fullmatch, _NO_COLON.fullmatch, re.compile(r"1899.*:").search)
        if any(_are_all(data, clock, spelling) for spelling in spellings):
            return {"clock": clock}
    for column in likely:
        for line, cell in _cells_of(data, column)[:1]:
            if column == clock or _may_be_a_clock(data, column, is_named_hour=column == named.get("hour")):
                problem = f"{label(cell)[:40]!r} in column {names[column]!r} is not a time of day such as 09:30"
                raise ValueError(f"line {line}: {problem}. Correct it, or set time_columns in the file's mapping")
    return any_clock(names, [(line, cells) for line, cells in data if any(map(is_date, cells[:50]))])


def any_clock(names: list[str], data: list[Row]) -> dict[str, int]:
    """A column of times of day, wherever it stands and whatever it is called."""
    for column, name in enumerate(names[:50]):
        is_anothers = names_a_duration(name) or names_another_date(name)
        if not is_anothers and _are_all(data, column, lambda cell: ":" in cell and is_clock(cell)):
            return {"clock": column}
    return {}


def _may_be_a_clock(data: list[Row], column: int, *, is_named_hour: bool) -> bool:
    """Left unread, it would put every reading at midnight. An hour of 9.30 may be 09:30 or 09:18."""
    cells = [cell for _, cell in _cells_of(data, column)]
    if is_named_hour and all(map(_HOUR_AND_A_PART.fullmatch, cells)):
        return True
    if all(map(_NO_COLON.fullmatch, cells)) and any(len(cell) == 4 and cell[0] == "0" for cell in cells):
        return len(set(cells)) > 1
    return bool(re.fullmatch(r"\D{0,6}\d\d?:\d\d(:\d\d)?\D{0,6}", cells[0]))


def counted(column: int, names: list[str], unit: str | None, data: list[Row]) -> Timing:
    """For a time that is a number."""
    line, first = data[0]
    unit = (unit or "").lower()
    stamp: Stamp | None = None
    with suppress(ValueError):
        stamp = numeric_stamp(float(tidy(first[column]).replace(",", ".")))
    if stamp and (stamp.offset is not None or unit not in _ELAPSED):
        is_a_day = stamp.offset is None and stamp.ymd % DAY == 0
        return _around_a_date(column, names, data, is_numeric=True) if is_a_day else Timing({"date": column}, True)
    if unit not in _ELAPSED and "elapsed" not in names[column].lower():
        raise ValueError(f"line {line}: {first[column][:40]!r} is not a date, a Unix time or a duration")
    return Timing({"date": column}, True, _ELAPSED.get(unit, 1000))
