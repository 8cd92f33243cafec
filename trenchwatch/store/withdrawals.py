"""Taking a wrong diary entry out of the readings. It stays in the audit trail, with who withdrew it and why."""

from typing import NamedTuple

from trenchwatch.site.readings import SeriesKey
from trenchwatch.site.times import HOUR
from trenchwatch.store import filing, queue, records
from trenchwatch.store.journal import Journal

ACTION = "entry withdrawn"
_SERIES = "(SELECT id FROM series WHERE (site, name, channel) = (?1, ?2, ?3) AND NOT derived)"
_IN_THE_HOUR = f"FROM readings WHERE series = {_SERIES} AND time BETWEEN ?4 * {HOUR} AND (?4 + 1) * {HOUR} - 1"
_EXTREMES = f"""INSERT INTO extremes SELECT {_SERIES}, ?4, low.value, low.time, high.value, high.time
    FROM (SELECT min(value) AS value, time {_IN_THE_HOUR}) low, (SELECT max(value) AS value, time {_IN_THE_HOUR}) high
    WHERE low.value IS NOT NULL"""


class StoredValue(NamedTuple):
    key: SeriesKey
    time: int
    value: float


class Withdrawal(NamedTuple):
    # Its own number in the audit trail, and that of the entry.
    id: int
    entry: int
    by: str
    reason: str
    instrument: str
    # Of its reading. A note has none.
    time: int | None


def withdraw(
    journal: Journal, site: str, entry: records.Entry, stored: StoredValue | None, by: str, reason: str, now: int
) -> None:
    """Once only, so that the right value can be entered for the same time."""
    facts = {"entry": entry["id"], "was": entry["action"], "details": entry["details"]}
    with journal.transaction() as db:
        if any(one.entry == entry["id"] for one in withdrawals(journal, site)):
            return
        if stored is not None:
            key, time, value = stored
            filing.file_all(journal)
            sql = f"DELETE FROM readings WHERE series = {_SERIES} AND time = ?4 AND value = ?5"
            if not db.execute(sql, (*key, time, value)).rowcount:
                raise ValueError("its reading is no longer stored as it was entered")
            db.execute(f"DELETE FROM extremes WHERE series = {_SERIES} AND hour = ?4", (*key, time // HOUR))
            db.execute(_EXTREMES, (*key, time // HOUR))
            queue.put(db, now, None, [_tombstone(stored, stands=True)])
            facts["reading_time"] = time
        records.audit(journal, site, now, by, ACTION, entry["subject"], reason=reason, **facts)


def _tombstone(stored: StoredValue, *, stands: bool) -> queue.Point:
    """For InfluxDB, from which a point cannot be taken."""
    site, instrument, channel = stored.key
    tags = {"site": site, "instrument": instrument, "channel": channel}
    return "withdrawn", tags, {"value": stored.value, "stands": float(stands)}, stored.time


def note_entered_again(journal: Journal, site: str, entered: list[StoredValue], now: int) -> None:
    """So that a restore does not leave out a value that has taken a withdrawn one's place."""
    gone = {(one.instrument, one.time) for one in withdrawals(journal, site)}
    if again := [_tombstone(one, stands=False) for one in entered if (one.key[1], one.time) in gone]:
        with journal.transaction() as db:
            queue.put(db, now, None, again)


def withdrawals(journal: Journal, site: str, after: int = 0) -> list[Withdrawal]:
    """In order, from after a number of the audit trail."""
    found = []
    for row in records.audit_trail(journal, site, actions=[ACTION], after=after)[::-1]:
        facts = row["details"]
        time = facts.get("reading_time")
        found.append(Withdrawal(row["id"], facts["entry"], row["actor"], facts["reason"], row["subject"], time))
    return found
