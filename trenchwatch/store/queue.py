"""What has arrived, in order. The analysis and the forwarder each follow it with a durable cursor."""

import sqlite3
from typing import Any, NamedTuple

import msgspec

from trenchwatch.site.readings import SeriesKey
from trenchwatch.store.journal import Journal

Columns = list[tuple[SeriesKey, list[int], list[Any]]]
# A measurement, its tags, its fields and its time: something computed, for InfluxDB alone.
Point = tuple[str, dict[str, str], dict[str, float | str], int]

_columns, _points = msgspec.msgpack.Decoder(Columns), msgspec.msgpack.Decoder(list[Point])


class Entry(NamedTuple):
    seq: int
    live_from: int
    columns: Columns
    points: list[Point]


def put(db: sqlite3.Connection, now: int, live_from: int | None, body: Columns | list[Point]) -> None:
    """`live_from` is None for points."""
    db.execute("INSERT INTO queue VALUES (NULL, ?, ?, ?)", (now, live_from, msgspec.msgpack.encode(body)))


def after(journal: Journal, cursor: int, budget: int = 400_000) -> list[Entry]:
    """The next entries: about `budget` bytes of them, and at least one if there is any."""
    sql = "SELECT json_group_array(json_array(seq, n)) FROM (SELECT seq, length(body) n FROM queue"
    last = cursor
    for seq, size in msgspec.json.decode(journal.query(sql + " WHERE seq > ? LIMIT 500)", (cursor,))[0][0]):
        if budget > 0:
            last, budget = seq, budget - size
    rows = journal.query("SELECT seq, live_from, body FROM queue WHERE seq > ? AND seq <= ?", (cursor, last))
    return [
        Entry(seq, 0, [], _points.decode(body)) if live is None else Entry(seq, live, _columns.decode(body), [])
        for seq, live, body in rows
    ]


def head(journal: Journal) -> int:
    rows = journal.query("SELECT seq FROM sqlite_sequence WHERE name = 'queue'")
    return int(rows[0][0]) if rows else 0


def floor(journal: Journal) -> int:
    """The last entry that was dropped. A cursor below it has missed something."""
    return journal.load("", "queue_floor", int) or 0


def drop_through(journal: Journal, seq: int) -> None:
    if seq > floor(journal):
        with journal.transaction() as db:
            db.execute("DELETE FROM queue WHERE seq <= ?", (seq,))
            journal.save("", "queue_floor", seq)


def waiting_since(journal: Journal, cursor: int) -> int | None:
    """When the oldest entry past a cursor was queued."""
    rows = journal.query("SELECT time FROM queue WHERE seq > ? LIMIT 1", (cursor,))
    return int(rows[0][0]) if rows else None
