"""Putting values in their series, where they stay."""

import sqlite3
from bisect import bisect_left
from typing import Any

from trenchwatch.site.readings import Column, SeriesKey
from trenchwatch.site.times import HOUR, MINUTE
from trenchwatch.store.journal import Journal, insert_many

# Filing rewrites a few pages for each series, so it is done seldom. These bound the memory, and the work of a restart.
MOST_VALUES = 100_000
LONGEST_WAIT = 10 * MINUTE
_EXTREMES = """INSERT INTO extremes VALUES {} ON CONFLICT (series, hour) DO UPDATE SET
    low_time = iif(excluded.low < low, excluded.low_time, low_time), low = min(low, excluded.low),
    high_time = iif(excluded.high > high, excluded.high_time, high_time), high = max(high, excluded.high)"""


def file_when_due(journal: Journal, now: int) -> None:
    unfiled = journal.unfiled
    since = unfiled.since
    if since is not None and (unfiled.count >= MOST_VALUES or abs(now - since) >= LONGEST_WAIT):
        file_all(journal)


def file_all(journal: Journal) -> None:
    """All that waits in the queue. It stays there until this is on the disk, so the commit need not wait."""
    unfiled = journal.unfiled
    with journal.transaction(lazy=True) as db:
        unfiled.catch_up()
        if unfiled.since is None or db.execute("SELECT through FROM filed").fetchone()[0] == unfiled.seen:
            return
        for derived in (False, True):
            tails = unfiled.tails(derived)
            columns: dict[int, Column] = {series_id(journal, key, derived): tail for key, tail in tails.items()}
            insert(db, "INSERT OR IGNORE", columns)
        db.execute("UPDATE filed SET through = ?", (unfiled.seen,))
        journal.after_commit(unfiled.catch_up)


def series_id(journal: Journal, key: SeriesKey, derived: bool) -> int:
    """A series that is new is created."""
    found = journal.series_ids.get((key, derived))
    if found is not None:
        return found
    row = (key[0], derived, key[1], key[2])
    with journal.transaction() as db:
        db.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?)", row)
        sql = "SELECT id FROM series WHERE (site, derived, name, channel) = (?, ?, ?, ?)"
        made: int = db.execute(sql, row).fetchone()[0]
        journal.after_commit(lambda: journal.series_ids.update({(key, derived): made}))
    return made


def insert(db: sqlite3.Connection, verb: str, columns: dict[int, Column]) -> int:
    """Columns in time order, by their series. Returns the number of rows changed."""
    flat: list[Any] = []
    for series, (times, values) in columns.items():
        rows: list[Any] = [series] * (3 * len(times))
        rows[1::3] = times
        rows[2::3] = values
        flat += rows
    changed = insert_many(db, verb + " INTO readings VALUES {}", 3, flat)
    _note_extremes(db, columns)
    return changed


def _note_extremes(db: sqlite3.Connection, columns: dict[int, Column]) -> None:
    """Each hour's lowest and highest value, which let a plot of a year skip the rest."""
    flat: list[Any] = []
    for series, (times, values) in columns.items():
        at = len(times) if isinstance(values[0], str) else 0
        while at < len(times):
            hour = times[at] // HOUR
            end = bisect_left(times, (hour + 1) * HOUR, at)
            part = values[at:end]
            low, high = min(part), max(part)
            flat += (series, hour, low, times[at + part.index(low)], high, times[at + part.index(high)])
            at = end
    insert_many(db, _EXTREMES, 6, flat)
