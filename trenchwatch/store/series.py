"""Writing time series: raw readings, which never change, and computed values, which may."""

import math
import sqlite3
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from trenchwatch.site.instruments import FAULT
from trenchwatch.site.readings import Batch, Column, Refusal, SeriesKey
from trenchwatch.site.times import HOUR, iso
from trenchwatch.store import filing, queue, records
from trenchwatch.store.journal import Journal
from trenchwatch.store.unfiled import Waits

ByKey = dict[SeriesKey, Column]
# So many values of one series fill most of a page, and gain nothing by waiting.
_A_PAGEFUL = 100


@dataclass
class Stored:
    """How many values were new and how many were there already, and what was refused."""

    new: int = 0
    repeated: int = 0
    refusals: list[Refusal] = field(default_factory=list)


class _Shares(NamedTuple):
    """Values to file at once, and those that are to wait in the queue."""

    filed: ByKey
    waiting: ByKey


class SeriesWriter:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal

    def store(self, batch: Batch, now: int, *, queued: bool = True) -> Stored:
        """Commit a batch, and unless it is not to be `queued`, tell the analysis and InfluxDB what is new in it."""
        if self.journal.unfiled.count >= 2 * filing.MOST_VALUES:
            filing.file_all(self.journal)
        outcome = Stored(repeated=batch.repeated, refusals=list(batch.refusals))
        with self.journal.transaction() as db:
            shares = self._share_out(db, batch.columns, derived=False, may_wait=queued)
            filed = self._file_new(db, shares.filed, batch, outcome)
            waiting = self._not_yet_waiting(shares.waiting, batch, outcome)
            if filed and queued:
                queue.put(db, now, batch.live_from, [(key, *column) for key, column in filed.items()])
            self._leave_waiting(db, now, batch.live_from, waiting, Waits.READINGS)
            records.keep_refusals(db, outcome.refusals, now)
            for (site, name), state in batch.remembered.items():
                self.journal.save(site, name, state)
        new = (*filed.items(), *waiting.items())
        outcome.new = sum(len(times) for key, (times, _) in new if key[2] != FAULT)
        return outcome

    def _share_out(self, db: sqlite3.Connection, columns: ByKey, *, derived: bool, may_wait: bool) -> _Shares:
        """Each series must keep all that is filed earlier than all that waits."""
        self.journal.unfiled.catch_up()
        tails = self.journal.unfiled.tails(derived)
        few = [key for key, (times, _) in columns.items() if key not in tails and len(times) < _A_PAGEFUL]
        # A journal that is thrown away afterwards never reaches the disk.
        waits_from = self._after_the_filed(db, few, derived) if may_wait and self.journal.durable else {}
        shares = _Shares({}, {})
        for key, column in columns.items():
            times, values = column = _in_order(column)
            first = tails[key].times[0] if key in tails else waits_from.get(key)
            cut = len(times) if first is None else bisect_left(times, first)
            if cut == 0:
                shares.waiting[key] = column
            elif cut == len(times):
                shares.filed[key] = column
            else:
                shares.filed[key] = (times[:cut], values[:cut])
                shares.waiting[key] = (times[cut:], values[cut:])
        return shares

    def _after_the_filed(self, db: sqlite3.Connection, keys: list[SeriesKey], derived: bool) -> dict[SeriesKey, int]:
        if not keys:
            return {}
        ids = [filing.series_id(self.journal, key, derived) for key in keys]
        sql = """SELECT json_group_array((SELECT ifnull(max(time) + 1, 0) FROM readings WHERE series = id.value))
            FROM json_each(?) id"""
        found = db.execute(sql, (msgspec.json.encode(ids).decode(),)).fetchone()[0]
        return dict(zip(keys, msgspec.json.decode(found), strict=True))

    def _leave_waiting(
        self, db: sqlite3.Connection, now: int, live_from: int | None, columns: ByKey, waits: Waits
    ) -> None:
        if columns:
            body = [(key, times, _as_filed(values)) for key, (times, values) in columns.items()]
            queue.put(db, now, live_from, body, waits)
            self.journal.after_commit(self.journal.unfiled.catch_up)

    def _file_new(self, db: sqlite3.Connection, columns: ByKey, batch: Batch, outcome: Stored) -> ByKey:
        """Returns what was new."""
        if not columns:
            return {}
        ids = {key: filing.series_id(self.journal, key, False) for key in columns}
        db.execute("SAVEPOINT hoping_all_are_new")
        inserted = filing.insert(db, "INSERT OR IGNORE", {ids[key]: column for key, column in columns.items()})
        if inserted == sum(len(times) for times, _ in columns.values()):
            return columns
        db.execute("ROLLBACK TO hoping_all_are_new")
        new = {}
        for key, column in columns.items():
            times, values = _only_new(_filed(db, ids[key], column[0]), key, column, batch, outcome)
            if times:
                new[key] = (times, values)
        filing.insert(db, "INSERT", {ids[key]: column for key, column in new.items()})
        return new

    def _not_yet_waiting(self, columns: ByKey, batch: Batch, outcome: Stored) -> ByKey:
        tails = self.journal.unfiled.readings
        new = {}
        for key, column in columns.items():
            times = column[0]
            overlaps = key in tails and times[0] <= tails[key].times[-1]
            if overlaps or (len(times) > 1 and len(set(times)) < len(times)):
                column = _only_new(self._waiting(key, times), key, column, batch, outcome)
            if column[0]:
                new[key] = column
        return new

    def _waiting(self, key: SeriesKey, times: list[int]) -> dict[int, Any]:
        tail = self.journal.unfiled.readings.get(key)
        return {} if tail is None else dict(zip(*tail.between(min(times), max(times)), strict=True))

    def drop_known(self, batch: Batch) -> Stored:
        """Take what is already stored out of a batch, and write nothing."""
        outcome = Stored()
        with self.journal.transaction() as db:
            self.journal.unfiled.catch_up()
            for key, column in list(batch.columns.items()):
                sql = "SELECT id FROM series WHERE (site, name, channel) = (?, ?, ?) AND NOT derived"
                (series,) = db.execute(sql, key).fetchone() or (-1,)
                known = _filed(db, series, column[0]) | self._waiting(key, column[0])
                batch.columns[key] = _only_new(known, key, column, batch, outcome)
        batch.columns = {key: column for key, column in batch.columns.items() if column[0]}
        return outcome

    def register(self, keys: list[SeriesKey]) -> None:
        """Create the series of results, so that a reader finds them before they have any."""
        with self.journal.transaction():
            for key in keys:
                filing.series_id(self.journal, key, True)

    def store_results(self, columns: ByKey, now: int) -> None:
        with self.journal.transaction() as db:
            shares = self._share_out(db, columns, derived=True, may_wait=True)
            by_id = {filing.series_id(self.journal, key, True): column for key, column in shares.filed.items()}
            filing.insert(db, "REPLACE", by_id)
            self._leave_waiting(db, now, None, shares.waiting, Waits.RESULTS)

    def forget_results(self, site: str, start: int) -> None:
        """Drop computed values from `start` on, before they are worked out again."""
        mine = "series IN (SELECT id FROM series WHERE site = ? AND derived)"
        with self.journal.transaction() as db:
            filing.file_all(self.journal)
            db.execute(f"DELETE FROM readings WHERE {mine} AND time >= ?", (site, start))
            db.execute(f"DELETE FROM extremes WHERE {mine} AND hour >= ?", (site, start // HOUR))


def _as_filed(values: list[Any]) -> list[Any]:
    """SQLite gives −0.0 back without its sign."""
    return [0.0 if value == 0 else value for value in values] if 0.0 in values else values


def _in_order(column: Column) -> Column:
    times, values = column
    if len(times) == 1 or times == sorted(times):
        return column
    order = sorted(range(len(times)), key=times.__getitem__)
    return [times[i] for i in order], [values[i] for i in order]


def _filed(db: sqlite3.Connection, series: int, times: list[int]) -> dict[int, Any]:
    sql = """SELECT json_group_array(time), json_group_array(value) FROM readings
        WHERE series = ? AND time IN (SELECT value FROM json_each(?))"""
    found = db.execute(sql, (series, msgspec.json.encode(times).decode())).fetchone()
    return dict(zip(*map(msgspec.json.decode, found), strict=True))


def _only_new(known: dict[int, Any], key: SeriesKey, column: Column, batch: Batch, outcome: Stored) -> Column:
    times, values = [], []
    for time, value in zip(*column, strict=True):
        if (old := known.get(time)) is None:
            known[time] = value
            times.append(time)
            values.append(value)
        elif key[2] == FAULT:
            continue
        elif old == value or (isinstance(old, float) and math.isclose(old, value, rel_tol=1e-12)):
            outcome.repeated += 1
        else:
            reason = f"{key[1]}.{key[2]} at {iso(time)} is already stored as {old!r}, and a reading never changes"
            outcome.refusals.append(Refusal(key[0], batch.place_of(key, time), reason, repr(value)))
    return times, values
