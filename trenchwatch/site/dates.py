"""Dates and times as loggers and spreadsheets write them."""

import re
import unicodedata
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from trenchwatch.site.sources import zone_named
from trenchwatch.site.times import DAY, HOUR, MINUTE, from_unix

NO_TIME = -(2**62)
# In English, German, French, Spanish, Italian, Dutch and Portuguese. Any may be cut short.
_MONTHS = (
    "january januari jänner janvier enero gennaio janeiro",
    "february februari février fevrier febrero febbraio fevereiro",
    "march märz maerz mrz mars marzo maart mrt marco",
    "aprile avril abril",
    "mayo maio maggio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "augustus août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
# The year before each Japanese era's first.
_ERAS = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988}
_ERA = re.compile(r"^(令和|平成|r|h)\s?(\d{1,2}|元)(?=[年./-])")
_MORNING = ("午前", "上午", "오전", "am", "a.m.", "a. m.", "a.m", "sa", "π.μ.")
_AFTERNOON = ("午後", "下午", "오후", "pm", "p.m.", "p. m.", "p.m", "ch", "μ.μ.")
_HALF = "|".join(map(re.escape, (*_MORNING, *_AFTERNOON, "am.", "pm.")))
# Abbreviations that have one meaning. CST and IST each have three.
ZONES = {
    **{"z": "+0", "utc": "+0", "gmt": "+0", "wet": "+0", "bst": "+1", "cet": "+1", "mez": "+1", "cest": "+2"},
    **{"mesz": "+2", "eet": "+2", "eest": "+3", "sgt": "+8", "hkt": "+8", "jst": "+9", "kst": "+9", "aest": "+10"},
    **{"aedt": "+11", "nzst": "+12", "nzdt": "+13", "edt": "-4", "est": "-5", "cdt": "-5", "mdt": "-6", "mst": "-7"},
    **{"pdt": "-7", "pst": "-8", "akdt": "-8", "akst": "-9", "hst": "-10", "sast": "+2", "msk": "+3", "ict": "+7"},
    **{"wib": "+7", "myt": "+8", "awst": "+8", "acst": "+9:30", "acdt": "+10:30"},
}
_CLOCK = (
    rf"({_HALF})?\s*(\d{{1,2}})(?:[:時时点]|\s?[h시]\s?)(\d{{1,2}})"
    rf"(?:(?:[:分m]|분\s?)(?:(\d{{1,2}})([.,]\d+)?[秒초s]?)?)?\s*(?:({_HALF})|uhr|h|hrs)?"
)
_ZONE = rf"({'|'.join(ZONES)}|(?:utc|gmt)?\s*[+-]\d{{1,2}}(?::?\d\d)?)?"
_WORD = r"[a-zäéû]{3,10}\.?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    rf"((?:\d{{1,4}}|{_WORD})[-/.年년 ]\s*(?:\d{{1,2}}|{_WORD})[-/.月월 ,]\s*\d{{1,4}}[日일.]?|(?:19|20)\d{{6}})"
    rf"(?:\s*\(\w\))?(?:[t ,_]*{_CLOCK}\s*{_ZONE})?"
)
# As Finns, Danes and Italians write a time of day, after a date.
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d{1,2})\.(\d\d)(?:\.(\d\d))?$")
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
    # Few write the month first with dots.
    has_dots: bool = False

    def likely_walls(self) -> set[int]:
        is_day_first = self.has_dots and self.dmy != NO_TIME
        return {self.dmy, self.ymd, NO_TIME if is_day_first else self.mdy} - {NO_TIME}


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lstrip("'").lower()


def _month(name: str) -> int:
    """0 unless it starts the name of one month only."""
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def _midnight(year: str, month: str, day: str) -> int:
    try:
        number = _month(month) if month.isalpha() else int(month)
        full = int(year) + (2000 if len(year) == 2 else 0)
        if len(day) > 2 or not 1900 < full < 2200:
            return NO_TIME
        return (date(full, number, int(day)).toordinal() - _EPOCH.toordinal()) * DAY
    except ValueError:
        return NO_TIME


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[int, int, int]:
    a, b, c = (
        re.findall(r"\d+|[a-zäéû]+", text) if len(text) != 8 or not text.isdigit() else (text[:4], text[4:6], text[6:])
    )
    if len(a) == 4 and a.isdigit():
        return (_midnight(a, b, c),) * 3
    if a.isalpha() or b.isalpha():
        return (_midnight(c, a, b) if a.isalpha() else _midnight(c, b, a),) * 3
    return _midnight(c, b, a), _midnight(c, a, b), _midnight(a, b, c) if len(a) == len(c) == 2 else NO_TIME


def is_clock(cell: str) -> bool:
    return bool(_CLOCK_ONLY.fullmatch(_plain(cell)))


def is_half_of_the_day(cell: str) -> bool:
    return _plain(cell) in (*_MORNING, *_AFTERNOON)


def parse_stamp(cell: str) -> Stamp | None:
    if len(cell) >= 19 and cell[4] == "-":
        try:
            moment = datetime.fromisoformat(cell)
            wall, shift = (moment.replace(tzinfo=None) - _EPOCH) // _MS, moment.utcoffset()
            if 1900 < moment.year < 2200:
                return Stamp(wall, wall, wall, None if shift is None else shift // _MS)
        except ValueError:
            pass
    found = _STAMP.fullmatch(_in_usual_form(cell)) if len(cell) < 80 else None
    if not found:
        return None
    day, half_in_front, hour, minute, second, fraction, half, zone = found.groups()
    hours = int(hour or 0)
    if hours > (12 if half else 24) or int(minute or 0) > 59 or int(second or 0) > 60:
        return None
    if half or half_in_front:
        hours = hours % 12 + (12 if (half or half_in_front).startswith(_AFTERNOON) else 0)
    clock = hours * HOUR + int(minute or 0) * MINUTE
    clock += round(1000 * (int(second or 0) + float((fraction or "0").replace(",", "."))))
    dmy, mdy, ymd = (NO_TIME if start == NO_TIME else start + clock for start in _days(day))
    try:
        offset = None if zone is None else _offset(zone)
    except ValueError:
        return None
    return Stamp(dmy, mdy, ymd, offset, "." in day) if max(dmy, mdy, ymd) != NO_TIME else None


def _in_usual_form(cell: str) -> str:
    text = _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), _plain(cell))
    text = _COMPACT.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or 0}", text)
    return _DOTTED_CLOCK.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or 0}", text) if len(text) > 12 else text


def _offset(zone: str) -> int:
    return (zone_named(ZONES.get(zone, zone)).utcoffset(None) or timedelta()) // _MS


def numeric_stamp(number: float) -> Stamp | None:
    """A spreadsheet's day number, or a Unix time."""
    if 30_000 < number < 80_000:
        wall = round((number - 25_569) * 86_400) * 1000
        return Stamp(wall, wall, wall, None)
    if 9e8 < number < 5e9 or 9e11 < number < 5e12:
        time = from_unix(number)
        return Stamp(time, time, time, 0)
    return None


def utc_offsets(wall: int, zone: tzinfo) -> tuple[int, int]:
    """Before and after a change of the clocks. The first is larger in a repeated hour, and smaller in a gap."""
    moment = on_the_wall(wall)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return before // _MS, after // _MS


def on_the_wall(wall: int) -> datetime:
    return _EPOCH + wall * _MS
