"""The records that people read back: the audit trail, past alerts and refused input."""

import json
import re
import sqlite3
from collections.abc import Sequence
from typing import Any

from trenchwatch.site.readings import Refusal
from trenchwatch.site.times import FOREVER
from trenchwatch.store.journal import Journal, insert_many

REFUSALS_KEPT = 500
# A row of the audit trail.
Entry = dict[str, Any]


def audit(journal: Journal, site: str, now: int, actor: str, action: str, subject: str, **details: Any) -> None:
    with journal.transaction() as db:
        row = (site, now, actor, action, subject, json.dumps(details, ensure_ascii=False))
        db.execute("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)


def audit_trail(
    journal: Journal,
    site: str,
    start: int = 0,
    end: int = FOREVER,
    limit: int = -1,
    actions: Sequence[str] = (),
    after: int = 0,
) -> list[Entry]:
    """Newest first, back to the number `after`."""
    sql = """SELECT id, time, actor, action, subject, details FROM audit WHERE site = ?1 AND id > ?6
        AND time BETWEEN ?2 AND ?3 AND (?5 = '[]' OR action IN (SELECT value FROM json_each(?5)))
        ORDER BY id DESC LIMIT ?4"""
    rows = journal.query(sql, (site, start, end, limit, json.dumps(actions), after))
    return [{**row, "details": json.loads(row["details"])} for row in rows]


def audit_entry(journal: Journal, site: str, number: int) -> Entry | None:
    sql = "SELECT id, time, actor, action, subject, details FROM audit WHERE site = ? AND id = ?"
    rows = journal.query(sql, (site, number))
    return {**rows[0], "details": json.loads(rows[0]["details"])} if rows else None


def alert_history(
    journal: Journal, site: str, start: int = 0, end: int = FOREVER, limit: int = -1
) -> list[dict[str, Any]]:
    """Changes of level, newest first, each with who acknowledged it."""
    sql = """SELECT number AS id, time, subject, "check", level, previous, value, advice FROM alerts
        WHERE site = ? AND time BETWEEN ? AND ? ORDER BY time DESC, alerts.id DESC LIMIT ?"""
    rows = [dict(row) for row in journal.query(sql, (site, start, end, limit))]
    since = rows[-1]["time"] if rows else FOREVER
    entries = audit_trail(journal, site, since - 3_600_000, actions=["acknowledged"])
    by_alert = {entry["details"]["alert"]: entry["actor"] for entry in entries}
    return [{**row, "acknowledged_by": by_alert.get(row["id"])} for row in rows]


def keep_refusals(db: sqlite3.Connection, refusals: Sequence[Refusal], now: int) -> None:
    """Each site keeps its own newest ones, so that one noisy logger hides no other site's."""
    for site in {refusal.site for refusal in refusals}:
        newest = [refusal for refusal in refusals if refusal.site == site][-REFUSALS_KEPT:]
        flat = [value for refusal in newest for value in (None, site, now, *refusal[1:])]
        insert_many(db, "INSERT INTO refusals VALUES {}", 6, flat)
        sql = """DELETE FROM refusals WHERE site = ?1
            AND id <= (SELECT id FROM refusals WHERE site = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2)"""
        db.execute(sql, (site, REFUSALS_KEPT))


def refusals(journal: Journal, site: str, limit: int = REFUSALS_KEPT) -> list[dict[str, Any]]:
    sql = "SELECT time, source, reason, content FROM refusals WHERE site = ? ORDER BY id DESC LIMIT ?"
    return [dict(row) for row in journal.query(sql, (site, limit))]


def kinds_of_refusal(journal: Journal, site: str) -> list[dict[str, Any]]:
    """The newest of those that differ only in their numbers, with how many are `alike`."""
    kinds: dict[tuple[str, str], dict[str, Any]] = {}
    for refusal in refusals(journal, site):
        kind = (refusal["source"].partition(" line ")[0], re.sub(r"(?<![\w.])[\d.:T+-]+", "", refusal["reason"]))
        kinds.setdefault(kind, {**refusal, "alike": 0})["alike"] += 1
    return list(kinds.values())
