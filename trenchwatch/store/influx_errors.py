"""What InfluxDB's refusals mean. Each version words them in its own way."""

import re
from datetime import UTC, datetime

from trenchwatch.site.times import to_ms

_LONGEST = 300
_TOO_OLD = re.compile(r"beyond retention policy|outside (of )?(the )?retention (policy|period)")
_NO_COLUMN = re.compile(r"exceed number of columns|couldn't create columns? in table")
_NO_DATABASE = re.compile(r"new database would exceed")
_BAD_LINE = re.compile(
    r"partial write|no data written|line protocol|unable to parse|pars(e|ing) (error|failed)|conflict|column type"
)
_TOO_WIDE = re.compile(r"parquet files|file limit|\d+ partitions", re.IGNORECASE)


class Unavailable(Exception):
    """Trying again later may work."""


class TooWide(Unavailable):
    """The query would open more files than version 3 allows. A shorter time may do."""


class Rejected(Exception):
    """InfluxDB will never take some line of this request."""


class NoColumn(Rejected):
    """A field is new, and its table has all the columns that version 3 allows."""


class TooOld(Rejected):
    """Some lines are from before the retention period.

    Versions 1 and 2 store the others and say how many they `dropped`. Hosted version 3 names the `earliest` time.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text[:_LONGEST])
        self.dropped = _dropped(text)
        self.earliest = _earliest(text)


def _dropped(text: str) -> int | None:
    found = re.search(r"dropped=(\d+)", text)
    # A limit on future times is counted in with the rest.
    if not found or "Upper Bound" in text:
        return None
    return int(found[1])


def _earliest(text: str) -> int | None:
    found = re.search(r"minimum acceptable timestamp is (\d{4}-[\d-]+T[\d:.]+\d(Z|[+-]\d\d:\d\d))", text)
    try:
        return to_ms(datetime.fromisoformat(found[1]), UTC) if found else None
    except ValueError:
        return None


def write_error(status: int, text: str) -> Rejected | Unavailable:
    """Only an answer that blames the data is final. A wrong token or a missing bucket can be put right."""
    short = text[:_LONGEST]
    if _NO_DATABASE.search(text):
        return Unavailable(short)
    if _NO_COLUMN.search(text):
        return NoColumn(short)
    if _TOO_OLD.search(text):
        return TooOld(text)
    if status in (413, 422) or (status == 400 and _BAD_LINE.search(text)):
        return Rejected(short)
    return Unavailable(short)


def query_error(text: str) -> Unavailable:
    kind = TooWide if _TOO_WIDE.search(text) else Unavailable
    return kind(text[:_LONGEST])


def is_passing(status: int | None) -> bool:
    """Whether an HTTP status tells of a busy or broken server, and not of the request."""
    return not status or status in (408, 429) or status >= 500
