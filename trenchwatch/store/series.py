"""Writing time series: raw readings, which never change, and computed values, which may."""

import math
import sqlite3
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import msgspec

from trenchwatch.site.instruments import FAULT
from trenchwatch.site.readings import Batch, Column, Refusal, SeriesKey
from trenchwatch.site.times import HOUR, iso
from trenchwatch.store import queue, records
from trenchwatch.store.journal import Journal, insert_many

_EXTREMES = """INSERT INTO extremes VALUES {} ON CONFLICT DO UPDATE SET
    low_time = iif(excluded.low < low, excluded.low_time, low_time), low = min(low, excluded.low),
    high_time = iif(excluded.high > high, excluded.high_time, high_time), high = max(high, excluded.high)"""


@dataclass
class Stored:
    """How many values were new and how many were there already, and what was refused."""

    new: int = 0
    repeated: int = 0
    refusals: list[Refusal] = field(default_factory=list)


class SeriesWriter:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._ids: dict[tuple[SeriesKey, bool], int] = {}

    def _id(self, key: SeriesKey, derived: bool) -> int:
        if (found := self._ids.get((key, derived))) is None:
            row = (key[0], derived, key[1], key[2])
            with self.journal.transaction() as db:
                db.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?)", row)
                sql = "SELECT id FROM series WHERE (site, derived, name, channel) = (?, ?, ?, ?)"
                found = self._ids[key, derived] = db.execute(sql, row).fetchone()[0]
        return int(found)

    def store(self, batch: Batch, now: int, *, queued: bool = True) -> Stored:
        """Commit a batch, and unless it is not to be `queued`, tell the analysis and InfluxDB what is new in it."""
        outcome = Stored(repeated=batch.repeated, refusals=list(batch.refusals))
        columns = {key: _in_order(column) for key, column in batch.columns.items()}
        # Outside the transaction below, so that no id is remembered from one that failed.
        ids = {key: self._id(key, False) for key in columns}
        with self.journal.transaction() as db:
            db.execute("SAVEPOINT hoping_all_are_new")
            if _insert(db, "INSERT OR IGNORE", ids, columns) != sum(len(c[0]) for c in columns.values()):
                db.execute("ROLLBACK TO hoping_all_are_new")
                columns = {key: _only_new(db, ids[key], key, c, batch, outcome) for key, c in columns.items()}
                columns = {key: column for key, column in columns.items() if column[0]}
                _insert(db, "INSERT", ids, columns)
            _note_extremes(db, ids, columns)
            if columns and queued:
                body = [(key, *column) for key, column in columns.items()]
                queue.put(db, now, batch.live_from, body)
            records.keep_refusals(db, outcome.refusals, now)
            for (site, name), state in batch.remembered.items():
                self.journal.save(site, name, state)
        outcome.new = sum(len(column[0]) for key, column in columns.items() if key[2] != FAULT)
        return outcome

    def drop_known(self, batch: Batch) -> Stored:
        """Take what is already stored out of a batch, and write nothing."""
        outcome = Stored()
        with self.journal.transaction() as db:
            for key, column in list(batch.columns.items()):
                sql = "SELECT id FROM series WHERE (site, name, channel) = (?, ?, ?) AND NOT derived"
                (series,) = db.execute(sql, key).fetchone() or (-1,)
                batch.columns[key] = _only_new(db, series, key, column, batch, outcome)
        batch.columns = {key: column for key, column in batch.columns.items() if column[0]}
        return outcome

    def register(self, keys: list[SeriesKey]) -> None:
        """Create the series for `store_results`, before the transaction that it is part of."""
        for key in keys:
            self._id(key, True)

    def store_results(self, columns: dict[SeriesKey, Column]) -> None:
        columns = {key: _in_order(column) for key, column in columns.items()}
        ids = {key: self._ids[key, True] for key in columns}
        with self.journal.transaction() as db:
            _insert(db, "REPLACE", ids, columns)
            _note_extremes(db, ids, columns)

    def forget_results(self, site: str, start: int) -> None:
        """Drop computed values from `start` on, before they are worked out again."""
        mine = "series IN (SELECT id FROM series WHERE site = ? AND derived)"
        with self.journal.transaction() as db:
            db.execute(f"DELETE FROM readings WHERE {mine} AND time >= ?", (site, start))
            db.execute(f"DELETE FROM extremes WHERE {mine} AND hour >= ?", (site, start // HOUR))


def _in_order(column: Column) -> Column:
    times, values = column
    if len(times) == 1 or times == sorted(times):
        return column
    order = sorted(range(len(times)), key=times.__getitem__)
    return [times[i] for i in order], [values[i] for i in order]


def _insert(db: sqlite3.Connection, verb: str, ids: dict[SeriesKey, int], columns: dict[SeriesKey, Column]) -> int:
    flat: list[Any] = []
    for key, (times, values) in columns.items():
        rows: list[Any] = [ids[key]] * (3 * len(times))
        rows[1::3], rows[2::3] = times, values
        flat += rows
    return insert_many(db, verb + " INTO readings VALUES {}", 3, flat)


def _only_new(
    db: sqlite3.Connection, series: int, key: SeriesKey, column: Column, batch: Batch, outcome: Stored
) -> Column:
    sql = """SELECT json_group_array(time), json_group_array(value) FROM readings
        WHERE series = ? AND time IN (SELECT value FROM json_each(?))"""
    found = db.execute(sql, (series, msgspec.json.encode(column[0]).decode())).fetchone()
    known = dict(zip(*map(msgspec.json.decode, found), strict=True))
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


def _note_extremes(db: sqlite3.Connection, ids: dict[SeriesKey, int], columns: dict[SeriesKey, Column]) -> None:
    """Each hour's lowest and highest value, which let a plot of a year skip the rest."""
    flat: list[Any] = []
    for key, (times, values) in columns.items():
        at = len(times) if isinstance(values[0], str) else 0
        while at < len(times):
            hour = times[at] // HOUR
            end = bisect_left(times, (hour + 1) * HOUR, at)
            part = values[at:end]
            low, high = min(part), max(part)
            flat += (ids[key], hour, low, times[at + part.index(low)], high, times[at + part.index(high)])
            at = end
    insert_many(db, _EXTREMES, 6, flat)
