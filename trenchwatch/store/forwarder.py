"""Copying the journal to InfluxDB behind a durable cursor: write first, then move the cursor."""

import logging
from typing import Any, NamedTuple

import msgspec

from trenchwatch.site.readings import Refusal, SeriesKey
from trenchwatch.store import queue, records
from trenchwatch.store.influx import SCHEMA, Influx, Rejected, Unavailable, escaped, field, line
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
PAGE = 10_000
FEWEST_LINES, MOST_LINES = 100, 20_000


class Progress(msgspec.Struct):
    target: str
    cursor: int
    # The series and time that a copy of the whole journal has reached, until it is done.
    backfill: tuple[int, int] | None


class _Part(NamedTuple):
    """Lines of one site. For readings, also their series and times."""

    site: str
    lines: list[str]
    key: SeriesKey | None = None
    times: list[int] = []


def _readings(key: SeriesKey, times: list[int], values: list[Any]) -> _Part:
    start = f"readings,instrument={escaped(key[1])},site={escaped(key[0])} {escaped(key[2])}="
    if isinstance(values[0], str):
        lines = [f"{start}{field(value)} {time}" for time, value in zip(times, values, strict=True)]
    else:
        lines = [f"{start}{value!r} {time}" for time, value in zip(times, values, strict=True)]
    return _Part(key[0], lines, key, times)


def _split(parts: list[_Part], count: int) -> tuple[list[_Part], list[_Part]]:
    """The first `count` lines, and the rest."""
    for index, (site, lines, key, times) in enumerate(parts):
        if len(lines) > count:
            first, second = (_Part(site, lines[side], key, times[side]) for side in (slice(count), slice(count, None)))
            return [*parts[:index], first], [second, *parts[index + 1 :]]
        count -= len(lines)
    return parts, []


class Forwarder:
    def __init__(self, journal: Journal, influx: Influx) -> None:
        self.journal, self.influx = journal, influx
        self.error: str | None = None
        self.forwarded = self.rejected = 0
        self._announced = False
        target, floor = f"{influx.server}/{influx.bucket}", queue.floor(journal)
        saved = journal.load("", "influx", Progress)
        if saved and saved.target == target and saved.cursor >= floor:
            self.progress = saved
        else:
            self.progress = Progress(target, floor, (0, 0) if floor else None)
        # The lines in hand, and where the cursor will stand once they are all written.
        self._unsent, self._goal = list[_Part](), self.progress
        self._size, self._gathered = MOST_LINES, 0

    def step(self, now: int) -> bool:
        """Forward one request's worth. False when there is nothing to do, or InfluxDB is away.

        Requests shrink after a failure and then grow again, since a slow link never gets a large one through in time.
        """
        if self._goal == self.progress and not self._gather():
            return False
        request, rest = _split(self._unsent, self._size)
        try:
            if not self._announced:
                self._send([_Part("", [f"trenchwatch schema={SCHEMA}i {now}"])], now)
                self._announced = True
            self._send(request, now)
        except Unavailable as error:
            if self.error is None:
                log.warning("%s. Readings wait in the journal.", error)
            self.error, self._size = str(error), max(self._size // 4, FEWEST_LINES)
            return False
        self._unsent, self.error = rest, None
        if rest:
            self._size = min(self._size * 9 // 8, MOST_LINES)
        else:
            self.journal.save("", "influx", self._goal)
            self.progress = self._goal
        return True

    @property
    def behind(self) -> bool:
        """Whether it is working through a backlog."""
        return bool(self._unsent or self.progress.backfill) or self._gathered > 2000

    def _gather(self) -> bool:
        entries = queue.after(self.journal, self.progress.cursor)
        parts = [_readings(*column) for entry in entries for column in entry.columns]
        parts += [_Part(point[1]["site"], [line(point)]) for entry in entries for point in entry.points]
        backfill = self.progress.backfill and self._backfill(self.progress.backfill, parts)
        self._goal = Progress(self.progress.target, entries[-1].seq if entries else self.progress.cursor, backfill)
        self._unsent, self._gathered = parts, sum(len(part.lines) for part in parts)
        return self._goal != self.progress

    def _backfill(self, position: tuple[int, int], parts: list[_Part]) -> tuple[int, int] | None:
        sql = "SELECT id, site, name, channel, derived FROM series WHERE id >= ? ORDER BY id LIMIT 1"
        if not (found := self.journal.query(sql, position[:1])):
            return None
        series, site, name, channel, derived = found[0]
        sql = "SELECT time, value FROM readings WHERE series = ? AND time >= ? ORDER BY time LIMIT ?"
        rows = self.journal.query(sql, (series, position[1], PAGE))
        if derived:
            tags = {"site": site, "subject": name, "check": channel}
            parts.append(_Part(site, [line(("results", tags, {"value": v}, t)) for t, v in rows]))
        elif rows:
            parts.append(_readings((site, name, channel), [r[0] for r in rows], [r[1] for r in rows]))
        return (series, rows[-1][0] + 1) if len(rows) == PAGE else (series + 1, 0)

    def _send(self, parts: list[_Part], now: int) -> None:
        """Halve a rejected request until the lines at fault stand alone."""
        lines = [text for part in parts for text in part.lines]
        try:
            if lines:
                self.influx.write(lines)
            self.forwarded += len(lines)
        except Rejected as error:
            if len(lines) == 1:
                self._report(next(part for part in parts if part.lines), str(error), now)
            else:
                for half in _split(parts, len(lines) // 2):
                    self._send(half, now)

    def _report(self, part: _Part, reason: str, now: int) -> None:
        self.rejected += 1
        with self.journal.transaction() as db:
            records.keep_refusals(db, [Refusal(part.site, "InfluxDB", reason, part.lines[0][:500])], now)
            if part.key:
                sql = """INSERT OR IGNORE INTO unconfirmed SELECT id, ? FROM series
                    WHERE (site, name, channel) = (?, ?, ?) AND NOT derived"""
                db.execute(sql, (part.times[0], *part.key))
