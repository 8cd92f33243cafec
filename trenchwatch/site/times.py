"""Times are whole milliseconds since 1970 UTC inside, and ISO 8601 at the edges."""

import math
from datetime import UTC, datetime, tzinfo

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
FOREVER = 2**52
# How fast a logger's clock may be before its readings are refused.
FUTURE_LIMIT = 15 * MINUTE
# No backlog reaches this far behind an instrument's other readings. A clock that has been reset does.
LONGEST_STEP_BACK = 3 * 365 * DAY


def to_ms(moment: datetime, zone: tzinfo) -> int:
    """A moment with no zone of its own is in `zone`."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
    return round(moment.timestamp() * 1000)


def local(time: int, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(time / 1000, zone)


def iso(time: int, zone: tzinfo = UTC) -> str:
    return local(time, zone).isoformat(timespec="milliseconds" if time % 1000 else "seconds")


def from_unix(number: float) -> int:
    """Seconds, or milli-, micro- or nanoseconds: their sizes do not overlap between 1973 and 5138."""
    if not 0 <= number < 1e20:
        raise ValueError(f"{number!r:.40} is not a Unix time")
    for limit, per_ms in ((1e11, 1e-3), (1e14, 1), (1e17, 1e3)):
        if number < limit:
            return round(number / per_ms)
    return round(number / 1e6)


def parse_time(value: object, zone: tzinfo) -> int:
    """ISO 8601 or a Unix time. A local time that daylight saving repeats or skips is refused."""
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value.strip())
        except ValueError:
            return _unix_text(value)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise ValueError(f"{value!r} falls in a daylight-saving change; add its UTC offset")
        if not 1970 < moment.year < 9000:
            raise ValueError(f"{value!r} is not a plausible time; check the clock")
        return round(moment.timestamp() * 1000)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return from_unix(value)
    raise ValueError(f"the time must be ISO 8601 text or a Unix time, not {value!r:.40}")


def _unix_text(text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not number >= 1e8:
        raise ValueError(f"{text[:40]!r} is not a time such as 2026-04-06T10:29:30+09:00")
    return from_unix(number)
