"""What has arrived, in order. The analysis and the forwarder each follow it with a durable cursor."""

import sqlite3
from typing import NamedTuple

import msgspec

from trenchwatch.store.journal import Journal
from trenchwatch.store.unfiled import Columns, Waits, decode_columns

# A measurement, its tags, its fields and its time: something computed, for InfluxDB alone.
Point = tuple[str, dict[str, str], dict[str, float | str], int]

_decode_points = msgspec.msgpack.Decoder(list[Point]).decode


class Entry(NamedTuple):
    seq: int
    live_from: int
    columns: Columns
    points: list[Point]


def put(
    db: sqlite3.Connection, now: int, live_from: int | None, body: Columns | list[Point], waits: Waits = Waits.NOTHING
) -> None:
    """`live_from` is None for all but readings."""
    db.execute("INSERT INTO queue VALUES (NULL, ?, ?, ?, ?)", (now, live_from, msgspec.msgpack.encode(body), waits))


def after(journal: Journal, cursor: int, budget: int = 400_000, *, points: bool = True) -> list[Entry]:
    """The next entries: about `budget` bytes of them, and at least one if there is any."""
    sql = "SELECT json_group_array(json_array(seq, n)) FROM (SELECT seq, length(body) n FROM queue"
    last = cursor
    for seq, size in msgspec.json.decode(journal.query(sql + " WHERE seq > ? LIMIT 500)", (cursor,))[0][0]):
        if budget > 0:
            last, budget = seq, budget - size
    if last == cursor:
        return []
    entries = []
    sql = "SELECT seq, live_from, body, waits FROM queue WHERE seq > ? AND seq <= ?"
    for seq, live_from, body, waits in journal.query(sql, (cursor, last)):
        if live_from is not None:
            entries.append(Entry(seq, live_from, decode_columns(body), []))
        elif points and waits != Waits.RESULTS:
            entries.append(Entry(seq, 0, [], _decode_points(body)))
        else:
            entries.append(Entry(seq, 0, [], []))
    return entries


def head(journal: Journal) -> int:
    rows = journal.query("SELECT seq FROM sqlite_sequence WHERE name = 'queue'")
    return int(rows[0][0]) if rows else 0


def floor(journal: Journal) -> int:
    """The last entry that was dropped. A cursor below it has missed something."""
    return journal.load("", "queue_floor", int) or 0


def drop_through(journal: Journal, seq: int) -> None:
    """But nothing that has yet to be filed."""
    sql = "SELECT seq FROM queue WHERE seq > (SELECT through FROM filed) AND seq <= ? AND waits LIMIT 1"
    if waiting := journal.query(sql, (seq,)):
        seq = waiting[0][0] - 1
    if seq > floor(journal):
        with journal.transaction() as db:
            db.execute("DELETE FROM queue WHERE seq <= ?", (seq,))
            journal.save("", "queue_floor", seq)


def waiting_since(journal: Journal, cursor: int) -> int | None:
    """When the oldest entry past a cursor was queued."""
    rows = journal.query("SELECT time FROM queue WHERE seq > ? LIMIT 1", (cursor,))
    return int(rows[0][0]) if rows else None
