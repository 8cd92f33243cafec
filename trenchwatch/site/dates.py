"""Dates and times as loggers and spreadsheets write them, settled from the whole file."""

import re
import unicodedata
from array import array
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from trenchwatch.site.sources import zone_named
from trenchwatch.site.times import DAY, HOUR, MINUTE, from_unix

NO_TIME = -(2**62)
MAX_ROWS = 10_000_000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(午前|午後)?\s*(\d{1,2})[:時](\d{1,2})(?:[:分](?:(\d{1,2})([.,]\d+)?秒?)?)?\s*([ap]\.?m\.?)?"
_ZONE = r"(z|utc|gmt|jst|(?:utc|gmt)?\s*[+-]\d{1,2}(?::?\d\d)?)?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"((?:\d{1,4}|[a-z]{3,9}\.?)[-/.年 ]\s*(?:\d{1,2}|[a-z]{3,9}\.?)[-/.月 ,]\s*\d{1,4}日?|(?:19|20)\d{6})"
    rf"(?:[t ,_]*{_CLOCK}\s*{_ZONE})?"
)
_CLOCK_ONLY = re.compile(rf"{_CLOCK}\s*{_ZONE}")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(?=z|[+-]|$)")
_EPOCH = datetime(1970, 1, 1)
_MS = timedelta(milliseconds=1)


class Stamp(NamedTuple):
    """The time on the wall under each reading of the date, in milliseconds, and any UTC offset."""

    dmy: int
    mdy: int
    ymd: int
    offset: int | None


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lstrip("'").lower()


def _midnight(year: str, month: str, day: str) -> int:
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        full = int(year) + (2000 if len(year) == 2 else 0)
        if len(day) > 2 or not 1900 < full < 2200:
            return NO_TIME
        return (date(full, number, int(day)).toordinal() - _EPOCH.toordinal()) * DAY
    except ValueError:
        return NO_TIME


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[int, int, int]:
    a, b, c = (
        re.findall(r"\d+|[a-z]+", text) if len(text) != 8 or not text.isdigit() else (text[:4], text[4:6], text[6:])
    )
    if len(a) == 4 and a.isdigit():
        return (_midnight(a, b, c),) * 3
    if a.isalpha() or b.isalpha():
        return (_midnight(c, a, b) if a.isalpha() else _midnight(c, b, a),) * 3
    # Nobody writes the month first with dots.
    month_first = NO_TIME if "." in text else _midnight(c, a, b)
    return _midnight(c, b, a), month_first, _midnight(a, b, c) if len(a) == len(c) == 2 else NO_TIME


def is_clock(cell: str) -> bool:
    return bool(_CLOCK_ONLY.fullmatch(_plain(cell)))


def parse_stamp(cell: str) -> Stamp | None:
    if len(cell) >= 19 and cell[4] == "-":
        try:
            moment = datetime.fromisoformat(cell)
            wall, shift = (moment.replace(tzinfo=None) - _EPOCH) // _MS, moment.utcoffset()
            if 1900 < moment.year < 2200:
                return Stamp(wall, wall, wall, None if shift is None else shift // _MS)
        except ValueError:
            pass
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or 0}", _plain(cell)) if len(cell) < 80 else ""
    if not (found := _STAMP.fullmatch(text)):
        return None
    day, japanese_half, hour, minute, second, fraction, half, zone = found.groups()
    hours = int(hour or 0)
    if hours > (12 if half else 24) or int(minute or 0) > 59 or int(second or 0) > 60:
        return None
    if half or japanese_half:
        hours = hours % 12 + (12 if (half or "")[:1] == "p" or japanese_half == "午後" else 0)
    clock = hours * HOUR + int(minute or 0) * MINUTE
    clock += round(1000 * (int(second or 0) + float((fraction or "0").replace(",", "."))))
    dmy, mdy, ymd = (NO_TIME if start == NO_TIME else start + clock for start in _days(day))
    try:
        offset = None if zone is None else _offset(zone)
    except ValueError:
        return None
    return Stamp(dmy, mdy, ymd, offset) if max(dmy, mdy, ymd) != NO_TIME else None


def _offset(zone: str) -> int:
    named = {"z": "+0", "utc": "+0", "gmt": "+0", "jst": "+9"}.get(zone, zone)
    return (zone_named(named).utcoffset(None) or timedelta()) // _MS


def numeric_stamp(number: float) -> Stamp | None:
    """A spreadsheet's day number, or a Unix time."""
    if 30_000 < number < 80_000:
        wall = round((number - 25_569) * 86_400) * 1000
        return Stamp(wall, wall, wall, None)
    if 9e8 < number < 5e9 or 9e11 < number < 5e12:
        return Stamp(*(from_unix(number),) * 3, 0)
    return None


class Times(NamedTuple):
    """One time for each row, NO_TIME where it has none. Without a zone, they are wall times read as UTC."""

    values: "array[int]"
    zone: tzinfo | None


def settle(
    stamps: Iterable[tuple[int, Stamp | None]], order: str | None, zone: tzinfo | None, year_first: bool
) -> Times:
    """`stamps` has each row's line number. `year_first` admits dates such as 26/04/06."""
    readings = {name: array("q") for name in ("dmy", "mdy", "ymd")}
    offsets, lines = array("q"), array("q")
    for line, stamp in stamps:
        dmy, mdy, ymd, offset = stamp or (NO_TIME, NO_TIME, NO_TIME, None)
        readings["dmy"].append(dmy)
        readings["mdy"].append(mdy)
        readings["ymd"].append(ymd)
        offsets.append(NO_TIME if offset is None else offset)
        lines.append(line)
        if len(lines) > MAX_ROWS:
            raise ValueError(f"has over {MAX_ROWS} rows, the limit for one file. Split it")
    walls = readings[order] if order else _likely(readings, lines, year_first)
    own = next((offset for offset in offsets if offset != NO_TIME), None)
    shown = zone or (None if own is None else zone_named(f"{'-' if own < 0 else '+'}{_hhmm(abs(own))}"))
    return Times(_in_utc(walls, offsets, lines, shown or UTC), shown)


def _hhmm(offset: int) -> str:
    return f"{min(offset // HOUR, 14):02}:{offset % HOUR // MINUTE:02}"


def _likely(readings: dict[str, "array[int]"], lines: "array[int]", year_first: bool) -> "array[int]":
    fewest = min(walls.count(NO_TIME) for walls in readings.values())
    best = {name: walls for name, walls in readings.items() if walls.count(NO_TIME) == fewest}
    if len(best) > 1 and not year_first:
        best.pop("ymd", None)
    first, *others = best.values()
    if all(first == other for other in others):
        return first
    # A logger's rows run on through midnight. Read the wrong way, they jump a month there.
    gaps = {name: _gaps(walls) for name, walls in best.items()}
    smooth = [name for name, steps in gaps.items() if steps and max(steps) < DAY]
    if len(smooth) == 1 and all(max(gaps[name]) > 20 * DAY for name in best if name not in smooth):
        return best[smooth[0]]
    row = next(i for i, wall in enumerate(first) if any(wall != other[i] for other in others))
    days = " or ".join(f"{_EPOCH + max(walls[row], 0) * _MS:%d %B %Y}" for walls in best.values())
    settings = " or ".join(f'date_order = "{name}"' for name in best)
    raise ValueError(f"line {lines[row]}: the date may be {days}. Set {settings} in the file's mapping")


def _gaps(walls: "array[int]") -> list[int]:
    return [abs(b - a) for a, b in pairwise(wall for wall in walls if wall != NO_TIME)]


def _in_utc(walls: "array[int]", offsets: "array[int]", lines: "array[int]", zone: tzinfo) -> "array[int]":
    @lru_cache(maxsize=64)
    def shifts(quarter: int) -> tuple[int, int]:
        moment = _EPOCH + timedelta(minutes=15 * quarter)
        first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
        return first // _MS, second // _MS

    times, repeated = array("q", walls), []
    for row, (wall, offset) in enumerate(zip(walls, offsets, strict=True)):
        if wall != NO_TIME:
            first, second = shifts(wall // (15 * MINUTE)) if offset == NO_TIME else (offset, offset)
            times[row] = wall - first
            if first < second:
                raise _daylight_error(lines[row], wall, "does not exist")
            if first > second:
                repeated.append((row, first - second))
    known = [wall for wall in (walls if repeated else ()) if wall != NO_TIME]
    for _, night in groupby(repeated, lambda entry: walls[entry[0]] // DAY):
        rows = list(night)[:: 1 if known[-1] >= known[0] else -1]
        turns = [i + 1 for i, (a, b) in enumerate(pairwise(rows)) if walls[b[0]] <= walls[a[0]]]
        if len(turns) != 1:
            raise _daylight_error(lines[rows[0][0]], walls[rows[0][0]], "happens twice")
        for row, shift in rows[turns[0] :]:
            times[row] += shift
    return times


def _daylight_error(line: int, wall: int, problem: str) -> ValueError:
    return ValueError(
        f"line {line}: {_EPOCH + wall * _MS} {problem} where clocks change for daylight saving. "
        "Give the logger's fixed offset in the file's mapping, such as timezone = \"+01:00\""
    )
