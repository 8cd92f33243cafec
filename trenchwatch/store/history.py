"""Reading one site's time series back from the journal."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from msgspec import json

from trenchwatch.site.readings import Column
from trenchwatch.site.times import DAY, FOREVER, HOUR
from trenchwatch.store.journal import Journal
from trenchwatch.store.unfiled import Tail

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
_NO_TAIL = Tail([], [])


class _Series(NamedTuple):
    number: int | None
    # The last time to look for among what is filed.
    filed_until: int
    tail: Tail


class SiteHistory:
    """Raw readings, or with `derived` the values of past results. Nothing after `until` is seen.

    A series is what has been filed, and then its tail. A query stops short of the tail that is in hand, so that no
    value is seen twice if that is filed meanwhile.
    """

    def __init__(self, journal: Journal, site: str, *, derived: bool = False, until: int = FOREVER) -> None:
        self.journal, self.site, self.derived, self.until = journal, site, derived, until
        self._series: dict[str, dict[str, int]] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take in the series that have been created since the last call, and other processes' newest values."""
        self.journal.unfiled.catch_up()
        tails = self.journal.unfiled.tails(self.derived)
        sql = """SELECT json_group_array(json_array(name, channel, id,
                ?3 OR EXISTS (SELECT 1 FROM readings WHERE series = series.id AND time <= ?4)))
            FROM series WHERE (site, derived) = (?1, ?2)"""
        parameters = (self.site, self.derived, self.until == FOREVER, self.until)
        series: dict[str, dict[str, int]] = {}
        for name, channel, number, has_begun in json.decode(self.journal.query(sql, parameters)[0][0]):
            tail = tails.get((self.site, name, channel))
            if has_begun or (tail and tail.times[0] <= self.until):
                series.setdefault(name, {})[channel] = number
        self._series = series

    def names(self) -> list[str]:
        return list(self._series)

    def channels(self, instrument: str) -> list[str]:
        return list(self._series.get(instrument, ()))

    def has(self, instrument: str, channel: str) -> bool:
        return channel in self._series.get(instrument, ())

    def _find(self, instrument: str, channel: str) -> _Series:
        number = self._series.get(instrument, {}).get(channel)
        tail = self.journal.unfiled.tails(self.derived).get((self.site, instrument, channel))
        if number is None or tail is None:
            return _Series(number, self.until, _NO_TAIL)
        return _Series(number, min(tail.times[0] - 1, self.until), tail)

    def _tails(self) -> list[tuple[str, Tail]]:
        """All of the site's, each with its instrument."""
        tails = self.journal.unfiled.tails(self.derived).copy()
        return [(name, tail) for (site, name, _), tail in tails.items() if site == self.site]

    def _time(self, sql: str, *parameters: object) -> int | None:
        rows = self.journal.query(sql, parameters)
        found: int | None = rows[0][0] if rows else None
        return found

    def _column(self, sql: str, *parameters: object) -> Column:
        times, values = self.journal.query(sql, parameters)[0]
        return json.decode(times), json.decode(values)

    def read(self, instrument: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Column:
        number, filed_until, tail = self._find(instrument, channel)
        if number is None:
            return [], []
        also = [min(time, self.until) for time in also]
        later_times, later_values = tail.read(start, min(end, self.until), also)
        earlier = [time for time in also if time <= filed_until]
        bounds = (number, start, min(end, filed_until))
        if not earlier and start > filed_until:
            return later_times, later_values
        if not earlier:
            times, values = self._column(_PLAIN, *bounds)
        elif earlier == [start - 1] and start - 1 <= bounds[2]:
            times, values = self._column(_WITH_PREVIOUS, *bounds)
        else:
            times, values = self._column(_WITH_SAMPLES, *bounds, json.encode(earlier).decode())
        times += later_times
        values += later_values
        return times, values

    def latest(self, instrument: str, channel: str, start: int, end: int, count: int) -> Column:
        """The last `count` readings of a range."""
        first = self.back(instrument, channel, min(end, self.until) + 1, count)
        return self.read(instrument, channel, start if first is None else max(start, first), end)

    def first(self, instrument: str, channel: str, start: int) -> int | None:
        number, filed_until, tail = self._find(instrument, channel)
        if number is not None and start <= filed_until:
            sql = "SELECT min(time) FROM readings WHERE series = ? AND time BETWEEN ? AND ?"
            if (found := self._time(sql, number, start, filed_until)) is not None:
                return found
        rows = tail.rows(start, self.until)
        return tail.times[rows[0]] if rows else None

    def back(self, instrument: str, channel: str, before: int, count: int) -> int | None:
        number, filed_until, tail = self._find(instrument, channel)
        in_the_tail = bisect_right(tail.times, min(before - 1, self.until))
        if in_the_tail >= count > 0:
            return tail.times[in_the_tail - count]
        sql = "SELECT time FROM readings WHERE series = ? AND time <= ? ORDER BY time DESC LIMIT 1 OFFSET ?"
        return self._time(sql, number, min(before - 1, filed_until), count - in_the_tail - 1)

    def ahead(self, instrument: str, channel: str, after: int, count: int) -> int | None:
        number, filed_until, tail = self._find(instrument, channel)
        last: int | None = None
        found = 0
        if after < filed_until:
            sql = """SELECT max(time), count(*) FROM (SELECT time FROM readings
                WHERE series = ? AND time BETWEEN ? AND ? ORDER BY time LIMIT ?)"""
            last, found = self.journal.query(sql, (number, after + 1, filed_until, count))[0]
        rows = tail.rows(after + 1, self.until)[: count - found]
        return tail.times[rows[-1]] if rows else last

    def first_sized(self, instrument: str, channel: str, start: int, size: tuple[float, float]) -> int | None:
        number, filed_until, tail = self._find(instrument, channel)
        sql = f"""SELECT time FROM readings WHERE series = ?1 AND time BETWEEN max(?2, {HOUR} * (
                SELECT hour FROM extremes WHERE series = ?1 AND hour >= ?2 / {HOUR} AND max(-low, high) >= ?4
                ORDER BY hour LIMIT 1)) AND ?3
            AND abs(value) BETWEEN ?4 AND ?5 ORDER BY time LIMIT 1"""
        if (found := self._time(sql, number, start, filed_until, *size)) is not None:
            return found
        return next((time for time, value in tail.numbers(start, self.until) if size[0] <= abs(value) <= size[1]), None)

    def marks(self, instrument: str, kind: str) -> list[tuple[str, int]]:
        channels = [channel for channel in self._series.get(instrument, ()) if channel.startswith(kind + "@")]
        if not channels:
            return []
        series = {channel.partition("@")[2]: self._find(instrument, channel) for channel in channels}
        sql = """SELECT json_group_array(json_array(series, time)) FROM readings
            WHERE series IN (SELECT value FROM json_each(?)) AND time <= ? AND value != 0"""
        names = {one.number: name for name, one in series.items()}
        filed = json.decode(self.journal.query(sql, (json.encode(list(names)).decode(), self.until))[0][0])
        found = {(number, time) for number, time in filed}
        for number, _, tail in series.values():
            found.update((number, time) for time, value in tail.numbers(-FOREVER, self.until) if value)
        return [(names[number], time) for number, time in sorted(found)]

    def part_end(self, start: int) -> int:
        """What is filed and what waits are counted apart, so a part may hold its share of each."""
        sql = """SELECT min((SELECT time FROM readings WHERE series = series.id AND time BETWEEN ?3 AND ?4
            ORDER BY time LIMIT 1 OFFSET ?5)) FROM series WHERE site = ?1 AND derived = ?2"""
        each = max(PART_VALUES // max(sum(map(len, self._series.values())), 1), LEAST_PART)
        ends = [self._time(sql, self.site, self.derived, start, self.until, each)]
        for _, tail in self._tails():
            ends += [tail.times[row] for row in tail.rows(start, self.until)[each : each + 1]]
        return min((end for end in ends if end is not None), default=FOREVER)

    def next_reading(self, start: int, end: int) -> int | None:
        """The time of the site's first reading in a range."""
        end = min(end, self.until)
        times: list[int | None] = [tail.times[row] for _, tail in self._tails() for row in tail.rows(start, end)[:1]]
        sql = """SELECT min((SELECT min(time) FROM readings WHERE series = series.id AND time BETWEEN ?3 AND ?4))
            FROM series WHERE site = ?1 AND derived = ?2"""
        times.append(self._time(sql, self.site, self.derived, start, end))
        return min((time for time in times if time is not None), default=None)

    def beginnings(self) -> list[tuple[str, int]]:
        """When each series has its first reading, however late, with its instrument. They are in time order."""
        tails = self.journal.unfiled.tails(self.derived)
        sql = """SELECT name, channel, (SELECT min(time) FROM readings WHERE series = series.id) FROM series
            WHERE (site, derived) = (?, ?)"""
        found = set()
        for name, channel, filed in self.journal.query(sql, (self.site, self.derived)):
            if filed is not None:
                found.add((filed, name))
            elif tail := tails.get((self.site, name, channel)):
                found.add((tail.times[0], name))
        return [(name, time) for time, name in sorted(found)]

    def last_within(self, instrument: str, channel: str, end: int, within: tuple[float, float]) -> int | None:
        number, filed_until, tail = self._find(instrument, channel)
        for row in reversed(tail.rows(-FOREVER, min(end, self.until))):
            if not isinstance(tail.values[row], str) and within[0] <= tail.values[row] <= within[1]:
                return tail.times[row]
        sql = """SELECT time FROM readings WHERE series = ? AND time <= ? AND value BETWEEN ? AND ?
            ORDER BY time DESC LIMIT 1"""
        return self._time(sql, number, min(end, filed_until), *within)

    def extent(self) -> tuple[int, int] | None:
        """The times of the site's first and last reading."""
        times: list[int] = []
        for _, tail in self._tails():
            if rows := tail.rows(-FOREVER, self.until):
                times += (tail.times[0], tail.times[rows[-1]])
        edge = "(SELECT {}(time) FROM readings WHERE series = series.id AND time <= ?3)"
        sql = f"""SELECT min({edge.format("min")}), max({edge.format("max")}) FROM series
            WHERE site = ?1 AND derived = ?2"""
        filed = self.journal.query(sql, (self.site, self.derived, self.until))[0]
        times += [time for time in filed if time is not None]
        return (min(times), max(times)) if times else None

    def count(self, instrument: str, channel: str, start: int, end: int, step: int) -> int:
        """How many spans of length `step` hold at least one reading."""
        number, _, tail = self._find(instrument, channel)
        spans = {(time - start) // step for time in tail.between(start, end - 1)[0]}
        filed_end = start + min(spans) * step if spans else end
        sql = """SELECT count(DISTINCT (time - ?2) / ?4) FROM readings
            WHERE series = ?1 AND time >= ?2 AND time < ?3"""
        return len(spans) + int(self.journal.query(sql, (number, start, filed_end, step))[0][0])

    def gaps(self, instrument: str, channel: str, start: int, end: int, longest: int) -> list[tuple[int, int]]:
        """The waits between readings that are over `longest`, of those that touch a range or run to its end."""
        number, _, tail = self._find(instrument, channel)
        end = min(end, self.until)
        times = [*tail.read(start, end, [start])[0], end]
        later = [(before, time) for before, time in pairwise(times) if time - before > longest]
        if tail.rows(-FOREVER, start):
            return later
        sql = f"""SELECT before, time FROM (SELECT time, lag(time) OVER (ORDER BY time) AS before FROM (
            SELECT ifnull({_AS_OF.format("?2")}, ?2) AS time UNION ALL VALUES (?3)
            UNION ALL SELECT time FROM readings WHERE series = ?1 AND time > ?2 AND time <= ?3))
            WHERE time - before > ?4"""
        return [(before, time) for before, time in self.journal.query(sql, (number, start, times[0], longest))] + later

    def peak_times(
        self,
        instrument: str,
        channel: str,
        start: int,
        end: int,
        within: tuple[float, float] = (-1e300, 1e300),
    ) -> list[int]:
        number, filed_until, tail = self._find(instrument, channel)
        end = min(end, self.until)
        span = max((end - start) // SPANS, 1)
        times = _peaks(tail.numbers(start, end), span, within)
        if start <= filed_until:
            parameters = (number, start, min(end, filed_until), *within, span)
            for pick, column in (("min", "low"), ("max", "high")):
                source = _COARSE.format(column) if end - start > 4 * DAY else _RAW
                times.update(json.decode(self.journal.query(_PEAKS.format(pick, source), parameters)[0][0]))
        return sorted(times)


def _peaks(readings: list[tuple[int, float]], span: int, within: tuple[float, float]) -> set[int]:
    """The times of the lowest and the highest in each span."""
    times: set[int] = set()
    plausible = [(value, time) for time, value in readings if within[0] <= value <= within[1]]
    for _, group in groupby(plausible, lambda reading: reading[1] // span):
        alike = list(group)
        times.update((min(alike, key=itemgetter(0))[1], max(alike, key=itemgetter(0))[1]))
    return times
