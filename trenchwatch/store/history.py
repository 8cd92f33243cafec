"""Reading one site's time series back from the journal."""

from collections.abc import Sequence

from msgspec import json

from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, FOREVER, HOUR
from trenchwatch.store.journal import Journal

SPANS = 500
# About how many values are read into memory at once.
PART_VALUES = 60_000
# But a part holds at least this many readings of its busiest series, so that it is worth its queries.
LEAST_PART = 50

# Each query answers in one row, for the reason given at `insert_many`. quote() keeps every digit.
_COLUMN = """SELECT json_group_array(time), '[' || ifnull(group_concat(
    iif(typeof(value) = 'text', json_quote(value), quote(value))), '') || ']' FROM ({})"""
_AS_OF = "(SELECT max(time) FROM readings WHERE series = ?1 AND time <= {})"
_RANGE = "SELECT time, value FROM readings WHERE series = ?1 AND time BETWEEN {} AND ?3"
_PLAIN = _COLUMN.format(_RANGE.format("?2"))
_WITH_PREVIOUS = _COLUMN.format(_RANGE.format(f"ifnull({_AS_OF.format('?2 - 1')}, ?2)"))
_WITH_SAMPLES = _COLUMN.format(
    f"""{_RANGE.format("?2")} UNION SELECT time, value FROM readings WHERE series = ?1
    AND time IN (SELECT {_AS_OF.format("wanted.value")} FROM json_each(?4) wanted) ORDER BY time"""
)
_RAW = _RANGE.format("?2") + " AND value BETWEEN ?4 AND ?5"
# Whole hours come from `extremes`, except those where a fault is the extreme and would hide a real peak.
_HOURS = f"series = ?1 AND hour > ?2 / {HOUR} AND hour < ?3 / {HOUR}"
_COARSE = f"""SELECT {{0}}_time AS time, {{0}} AS value FROM extremes
    WHERE {_HOURS} AND {{0}} BETWEEN ?4 AND ?5
    UNION ALL SELECT time, value FROM (
        SELECT hour FROM extremes WHERE {_HOURS} AND {{0}} NOT BETWEEN ?4 AND ?5
        UNION ALL VALUES (?2 / {HOUR}), (?3 / {HOUR})) CROSS JOIN readings
    WHERE series = ?1 AND time BETWEEN max(?2, hour * {HOUR}) AND min(?3, (hour + 1) * {HOUR} - 1)
        AND value BETWEEN ?4 AND ?5"""
_PEAKS = "SELECT json_group_array(time) FROM (SELECT time, {}(value) FROM ({}) GROUP BY time / ?6)"


class SiteHistory:
    """Raw readings, or with `derived` the values of past results. Nothing after `until` is seen."""

    def __init__(self, journal: Journal, site: str, *, derived: bool = False, until: int = FOREVER) -> None:
        self.journal, self.site, self.derived, self.until = journal, site, derived, until
        self._series: dict[str, dict[str, int]] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take in the series that have been created since the last call."""
        sql = """SELECT json_group_array(json_array(name, channel, id)) FROM series
            WHERE (site, derived) = (?1, ?2)
            AND (?3 OR EXISTS (SELECT 1 FROM readings WHERE series = series.id AND time <= ?4))"""
        parameters = (self.site, self.derived, self.until == FOREVER, self.until)
        series: dict[str, dict[str, int]] = {}
        for name, channel, number in json.decode(self.journal.query(sql, parameters)[0][0]):
            series.setdefault(name, {})[channel] = number
        self._series = series

    def names(self) -> list[str]:
        return list(self._series)

    def channels(self, instrument: str) -> list[str]:
        return list(self._series.get(instrument, ()))

    def _id(self, instrument: str, channel: str) -> int | None:
        return self._series.get(instrument, {}).get(channel)

    def read(self, instrument: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Column:
        if (series := self._id(instrument, channel)) is None:
            return [], []
        bounds = (series, start, min(end, self.until))
        if not also:
            row = self.journal.query(_PLAIN, bounds)[0]
        elif len(also) == 1 and also[0] == start - 1 <= bounds[2]:
            row = self.journal.query(_WITH_PREVIOUS, bounds)[0]
        else:
            wanted = json.encode([min(time, self.until) for time in also]).decode()
            row = self.journal.query(_WITH_SAMPLES, (*bounds, wanted))[0]
        return json.decode(row[0]), json.decode(row[1])

    def latest(self, instrument: str, channel: str, start: int, end: int, count: int) -> Column:
        """The last `count` readings of a range."""
        sql = _COLUMN.format(f"SELECT * FROM ({_RANGE.format('?2')} ORDER BY time DESC LIMIT ?4) ORDER BY time")
        row = self.journal.query(sql, (self._id(instrument, channel), start, min(end, self.until), count))[0]
        return json.decode(row[0]), json.decode(row[1])

    def first(self, instrument: str, channel: str, start: int) -> int | None:
        sql = "SELECT min(time) FROM readings WHERE series = ? AND time BETWEEN ? AND ?"
        found: int | None = self.journal.query(sql, (self._id(instrument, channel), start, self.until))[0][0]
        return found

    def back(self, instrument: str, channel: str, before: int, count: int) -> int | None:
        sql = "SELECT time FROM readings WHERE series = ? AND time <= ? ORDER BY time DESC LIMIT 1 OFFSET ?"
        rows = self.journal.query(sql, (self._id(instrument, channel), min(before - 1, self.until), count - 1))
        return int(rows[0][0]) if rows else None

    def ahead(self, instrument: str, channel: str, after: int, count: int) -> int | None:
        sql = """SELECT max(time) FROM (SELECT time FROM readings WHERE series = ? AND time BETWEEN ? AND ?
            ORDER BY time LIMIT ?)"""
        parameters = (self._id(instrument, channel), after + 1, self.until, count)
        found: int | None = self.journal.query(sql, parameters)[0][0]
        return found

    def first_sized(self, instrument: str, channel: str, start: int, size: tuple[float, float]) -> int | None:
        sql = f"""SELECT time FROM readings WHERE series = ?1 AND time BETWEEN max(?2, {HOUR} * (
                SELECT hour FROM extremes WHERE series = ?1 AND hour >= ?2 / {HOUR} AND max(-low, high) >= ?4
                ORDER BY hour LIMIT 1)) AND ?3
            AND abs(value) BETWEEN ?4 AND ?5 ORDER BY time LIMIT 1"""
        rows = self.journal.query(sql, (self._id(instrument, channel), start, self.until, *size))
        return int(rows[0][0]) if rows else None

    def marks(self, instrument: str, kind: str) -> list[tuple[str, int]]:
        channels = self._series.get(instrument, {}).items()
        names = {series: channel.partition("@")[2] for channel, series in channels if channel.startswith(kind + "@")}
        if not names:
            return []
        sql = """SELECT json_group_array(json_array(series, time)) FROM readings
            WHERE series IN (SELECT value FROM json_each(?)) AND time <= ? AND value != 0"""
        rows = json.decode(self.journal.query(sql, (json.encode(list(names)).decode(), self.until))[0][0])
        return [(names[series], time) for series, time in rows]

    def part_end(self, start: int) -> int:
        sql = """SELECT min((SELECT time FROM readings WHERE series = series.id AND time BETWEEN ?3 AND ?4
            ORDER BY time LIMIT 1 OFFSET ?5)) FROM series WHERE site = ?1 AND derived = ?2"""
        each = max(PART_VALUES // max(sum(map(len, self._series.values())), 1), LEAST_PART)
        found: int | None = self.journal.query(sql, (self.site, self.derived, start, self.until, each))[0][0]
        return FOREVER if found is None else found

    def next_reading(self, start: int, end: int) -> int | None:
        """The time of the site's first reading in a range."""
        sql = """SELECT min((SELECT min(time) FROM readings WHERE series = series.id AND time BETWEEN ?3 AND ?4))
            FROM series WHERE site = ?1 AND derived = ?2"""
        found: int | None = self.journal.query(sql, (self.site, self.derived, start, min(end, self.until)))[0][0]
        return found

    def beginnings(self) -> list[tuple[str, int]]:
        """When each series has its first reading, however late, with its instrument. They are in time order."""
        sql = """SELECT DISTINCT name, (SELECT min(time) FROM readings WHERE series = series.id) AS time FROM series
            WHERE (site, derived) = (?, ?) AND time IS NOT NULL ORDER BY time"""
        return [(name, time) for name, time in self.journal.query(sql, (self.site, self.derived))]

    def last_within(self, instrument: str, channel: str, end: int, within: tuple[float, float]) -> int | None:
        sql = """SELECT time FROM readings WHERE series = ? AND time <= ? AND value BETWEEN ? AND ?
            ORDER BY time DESC LIMIT 1"""
        rows = self.journal.query(sql, (self._id(instrument, channel), min(end, self.until), *within))
        return int(rows[0][0]) if rows else None

    def extent(self) -> tuple[int, int] | None:
        """The times of the site's first and last reading."""
        edge = "(SELECT {}(time) FROM readings WHERE series = series.id AND time <= ?3)"
        sql = f"""SELECT min({edge.format("min")}), max({edge.format("max")}) FROM series
            WHERE site = ?1 AND derived = ?2"""
        first, last = self.journal.query(sql, (self.site, self.derived, self.until))[0]
        return None if first is None else (first, last)

    def count(self, instrument: str, channel: str, start: int, end: int, step: int) -> int:
        """How many spans of length `step` hold at least one reading."""
        sql = """SELECT count(DISTINCT (time - ?2) / ?4) FROM readings
            WHERE series = ?1 AND time >= ?2 AND time < ?3"""
        return int(self.journal.query(sql, (self._id(instrument, channel), start, end, step))[0][0])

    def gaps(self, instrument: str, channel: str, start: int, end: int, longest: int) -> list[tuple[int, int]]:
        """The waits between readings that are over `longest`, of those that touch a range or run to its end."""
        sql = f"""SELECT before, time FROM (SELECT time, lag(time) OVER (ORDER BY time) AS before FROM (
            SELECT ifnull({_AS_OF.format("?2")}, ?2) AS time UNION ALL VALUES (?3)
            UNION ALL SELECT time FROM readings WHERE series = ?1 AND time > ?2 AND time <= ?3))
            WHERE time - before > ?4"""
        rows = self.journal.query(sql, (self._id(instrument, channel), start, min(end, self.until), longest))
        return [(before, time) for before, time in rows]

    def peak_times(
        self,
        instrument: str,
        channel: str,
        start: int,
        end: int,
        within: tuple[float, float] = (-1e300, 1e300),
    ) -> list[int]:
        end = min(end, self.until)
        parameters = (self._id(instrument, channel), start, end, *within, max((end - start) // SPANS, 1))
        times: set[int] = set()
        for pick, column in (("min", "low"), ("max", "high")):
            source = _COARSE.format(column) if end - start > 4 * DAY else _RAW
            times.update(json.decode(self.journal.query(_PEAKS.format(pick, source), parameters)[0][0]))
        return sorted(times)
