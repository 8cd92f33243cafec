"""Copying the journal to InfluxDB behind a durable cursor: write first, then move the cursor."""

import logging
import sqlite3
from collections.abc import Hashable

import msgspec
from msgspec.structs import replace

from trenchwatch.site.readings import Column, Refusal, SeriesKey
from trenchwatch.site.text import one_line
from trenchwatch.site.times import FOREVER, HOUR, MINUTE, SECOND
from trenchwatch.store import filing, queue, records
from trenchwatch.store.influx import SCHEMA, Influx, line
from trenchwatch.store.influx_errors import Rejected, TooOld, Unavailable
from trenchwatch.store.influx_sender import Line, Part, Refused, Sender, point_part, readings_part, split
from trenchwatch.store.journal import Journal, insert_many

log = logging.getLogger(__name__)
PAGE = 10_000
FEWEST_LINES, MOST_LINES = 100, 20_000
SAVE_EVERY = 10 * SECOND
READ_POLICY_EVERY = 5 * MINUTE
REPORT_EVERY = HOUR
_FROM_THE_START = (0, 0)
# So many lines at once are a backlog, as after a start, and more may follow for a while.
_BACKLOG_LINES = 8000
_BACKLOG_LASTS = 2 * SECOND


class Policy(msgspec.Struct, frozen=True):
    """InfluxDB's retention policy. Its period is None if it could not be read."""

    period: int | None
    asked: int


class Progress(msgspec.Struct, frozen=True):
    target: str
    cursor: int
    # The series and time that a copy of the whole journal has reached, until it is done.
    backfill: tuple[int, int] | None
    # None until it has been asked for since the start.
    policy: Policy | None = None
    # Whether InfluxDB may have deleted some of what it confirmed.
    may_have_expired: bool = False

    @property
    def allows_dropping(self) -> bool:
        """Whether InfluxDB has all up to the cursor, and will keep it."""
        keeps_for_ever = self.policy is not None and self.policy.period == FOREVER
        return keeps_for_ever and not self.backfill


def _is_due(last: int | None, every: int, now: int) -> bool:
    """A clock that has stepped back makes it due too."""
    return last is None or not 0 <= now - last < every


def _by_series(entries: list[queue.Entry]) -> dict[SeriesKey, Column]:
    found: dict[SeriesKey, Column] = {}
    for entry in entries:
        for key, times, values in entry.columns:
            if earlier := found.get(key):
                earlier[0].extend(times)
                earlier[1].extend(values)
            else:
                found[key] = (times, values)
    return found


class Forwarder:
    """`reached` is what InfluxDB has confirmed. `progress` follows it, and is what a restart would find.

    So only `progress` may decide what is dropped from the queue or the journal.
    """

    def __init__(self, journal: Journal, influx: Influx) -> None:
        self.journal = journal
        self.influx = influx
        self.error: str | None = None
        self.forwarded = 0
        self.rejected = 0
        self.progress = self._resume()
        self.reached = self.progress
        self._sender = Sender(influx)
        # The lines in hand, and where the cursor will stand once they are all written.
        self._unsent: list[Part] = []
        self._goal = self.progress
        self._more_waiting = False
        self._size = MOST_LINES
        self._announced = False
        self._backlog_at: int | None = None
        self._saved_at: int | None = None
        self._reported_at: dict[Hashable, int] = {}

    def _resume(self) -> Progress:
        target = f"{self.influx.server}/{self.influx.bucket}"
        floor = queue.floor(self.journal)
        saved = self.journal.load("", "influx", Progress)
        if saved and saved.target == target and saved.cursor >= floor:
            return replace(saved, policy=None)
        return Progress(target, floor, _FROM_THE_START if floor else None)

    def step(self, now: int) -> bool:
        """Forward one request's worth. False when there is nothing to do, or InfluxDB is away."""
        has_work = self._goal != self.reached or self._gather()
        if self._backlog_at is None or sum(len(part.lines) for part in self._unsent) >= _BACKLOG_LINES:
            self._backlog_at = now
        sent = has_work and self._send_next(now)
        if not sent or _is_due(self._saved_at, SAVE_EVERY, now):
            self._save(now)
        return sent

    @property
    def behind(self) -> bool:
        """Whether it is working through a backlog."""
        return bool(self._unsent or self.reached.backfill or self._more_waiting)

    def pause(self, now: int) -> int:
        """Until the next step. Fewer requests are kinder to a poor uplink, but a backlog goes as fast as it comes."""
        if self.error:
            return 2 * SECOND
        if self.behind:
            return 0
        return SECOND if _is_due(self._backlog_at, _BACKLOG_LASTS, now) else SECOND // 20

    def _save(self, now: int) -> None:
        if self.progress == self.reached:
            return
        # A power cut that undoes this also undoes every later commit, and a point sent twice does no harm.
        with self.journal.transaction(lazy=True):
            self.journal.save("", "influx", self.reached)
        self.progress = self.reached
        self._saved_at = now

    def _gather(self) -> bool:
        head = queue.head(self.journal)
        entries = queue.after(self.journal, self.reached.cursor)
        parts = [readings_part(key, *column) for key, column in _by_series(entries).items()]
        parts += [point_part(point) for entry in entries for point in entry.points]
        backfill = self.reached.backfill and self._backfill(self.reached.backfill, parts)
        cursor = entries[-1].seq if entries else self.reached.cursor
        self._goal = replace(self.reached, cursor=cursor, backfill=backfill)
        self._unsent = parts
        self._more_waiting = cursor < head
        return self._goal != self.reached

    def _backfill(self, position: tuple[int, int], parts: list[Part]) -> tuple[int, int] | None:
        sql = "SELECT id, site, name, channel, derived FROM series WHERE id >= ? ORDER BY id LIMIT 1"
        if not (found := self.journal.query(sql, position[:1])):
            return None
        series, site, name, channel, derived = found[0]
        sql = "SELECT time, value FROM readings WHERE series = ? AND time >= ? ORDER BY time LIMIT ?"
        rows = self.journal.query(sql, (series, position[1], PAGE))
        if derived:
            tags = {"site": site, "subject": name, "check": channel}
            parts.append(Part(site, [line(("results", tags, {"value": v}, t)) for t, v in rows]))
        elif rows:
            parts.append(readings_part((site, name, channel), [r[0] for r in rows], [r[1] for r in rows]))
        return (series, rows[-1][0] + 1) if len(rows) == PAGE else (series + 1, 0)

    def _send_next(self, now: int) -> bool:
        """Requests shrink after a failure and then grow again: a slow link never gets a large one through in time."""
        request, rest = split(self._unsent, self._size)
        try:
            if not self._announced:
                self._send([Part("", [f"trenchwatch schema={SCHEMA}i {now}"])], now)
                self._announced = True
            self._send(request, now)
        except Unavailable as error:
            if self.error is None:
                log.warning("%s. Readings wait in the journal.", error)
            self.error = str(error)
            self._size = max(self._size // 4, FEWEST_LINES)
            return False
        self._unsent = rest
        self.error = None
        if rest:
            self._size = min(self._size * 9 // 8, MOST_LINES)
        else:
            self._reach_the_goal(now)
        return True

    def _reach_the_goal(self, now: int) -> None:
        policy = self._goal.policy
        policy_is_due = _is_due(policy.asked if policy else None, READ_POLICY_EVERY, now)
        if policy_is_due:
            self._goal = self._with_policy(self._goal, now)
        self.reached = self._goal
        if policy_is_due:
            self._save(now)

    def _with_policy(self, progress: Progress, now: int) -> Progress:
        try:
            period = self.influx.retention()
        except Unavailable:
            return replace(progress, policy=Policy(None, now))
        if period == FOREVER and progress.may_have_expired:
            log.info("InfluxDB now keeps readings for ever. Copying the journal again, for any that it had deleted.")
            # The copy reads only what is filed, and some that waits is already behind the cursor.
            filing.file_all(self.journal)
            progress = replace(progress, backfill=_FROM_THE_START)
        return replace(progress, policy=Policy(period, now), may_have_expired=period != FOREVER)

    def _send(self, parts: list[Part], now: int) -> None:
        refused = self._sender.send(parts)
        if refused:
            with self.journal.transaction() as db:
                _keep_from_retention(db, refused)
                records.keep_refusals(db, self._news_of(refused, now), now)
        count = sum(len(one.lines) for one in refused)
        self.rejected += count
        self.forwarded += sum(len(part.lines) for part in parts) - count

    def _news_of(self, refused: list[Refused], now: int) -> list[Refusal]:
        """One for each site and cause, and no more for a while, so that they push no other refusal off the list."""
        alike: dict[Hashable, Refused] = {}
        for lines, error in refused:
            for one in lines:
                alike.setdefault((one.site, _cause(one, error)), Refused([], error)).lines.append(one)
        news = []
        for cause, (lines, error) in alike.items():
            if _is_due(self._reported_at.get(cause), REPORT_EVERY, now):
                self._reported_at[cause] = now
                news.append(Refusal(lines[0].site, "InfluxDB", _reason(len(lines), error), lines[0].text[:500]))
                log.warning("%s", one_line(f"{news[-1].site}: {news[-1].reason}"))
        return news


def _cause(refused: Line, error: Rejected) -> str:
    if isinstance(error, TooOld):
        return "too old"
    if refused.channel:
        return refused.channel.partition("@")[0]
    return refused.text.partition(",")[0]


def _reason(count: int, error: Rejected) -> str:
    # An answer about many lines may quote another site's.
    why = "They are beyond retention policy" if isinstance(error, TooOld) else str(error)
    what = "1 point" if count == 1 else f"{count:,} points"
    return f"InfluxDB refused {what}, and may refuse more like them. Readings stay in the journal. {why}"


def _keep_from_retention(db: sqlite3.Connection, refused: list[Refused]) -> None:
    times: dict[SeriesKey, list[int]] = {}
    for lines, _ in refused:
        for one in lines:
            if one.key:
                times.setdefault(one.key, []).append(one.time)
    for key, own in times.items():
        sql = "SELECT id FROM series WHERE (site, name, channel) = (?, ?, ?) AND NOT derived"
        for (series,) in db.execute(sql, key).fetchall():
            flat = [value for time in own for value in (series, time)]
            insert_many(db, "INSERT OR IGNORE INTO unconfirmed VALUES {}", 2, flat)
