"""The journal's tables, their version, and the way from one version to the next."""

import logging
import sqlite3
from collections.abc import Sequence
from contextlib import closing

from trenchwatch.site.errors import InputError

# Each script takes the journal from the version of its index to the next. Never edit one: add another.
MIGRATIONS = (
    """
    CREATE TABLE series (
        id INTEGER PRIMARY KEY, site TEXT NOT NULL, derived INTEGER NOT NULL,
        name TEXT NOT NULL, channel TEXT NOT NULL, UNIQUE (site, derived, name, channel));
    CREATE TABLE readings (
        series INTEGER NOT NULL, time INTEGER NOT NULL, value NOT NULL,
        PRIMARY KEY (series, time)) WITHOUT ROWID;
    CREATE TABLE extremes (
        series INTEGER NOT NULL, hour INTEGER NOT NULL, low REAL, low_time INTEGER,
        high REAL, high_time INTEGER, PRIMARY KEY (series, hour)) WITHOUT ROWID;
    CREATE TABLE queue (
        seq INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER NOT NULL, live_from INTEGER, body BLOB NOT NULL);
    CREATE TABLE unconfirmed (
        series INTEGER NOT NULL, time INTEGER NOT NULL, PRIMARY KEY (series, time)) WITHOUT ROWID;
    CREATE TABLE state (
        site TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (site, name));
    CREATE TABLE refusals (
        id INTEGER PRIMARY KEY, site TEXT, time INTEGER, source TEXT, reason TEXT, content TEXT);
    CREATE INDEX refusals_by_site ON refusals (site, id);
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, site TEXT NOT NULL, number INTEGER NOT NULL, time INTEGER NOT NULL,
        subject TEXT NOT NULL, "check" TEXT NOT NULL, level TEXT NOT NULL, previous TEXT NOT NULL,
        value REAL, advice TEXT NOT NULL);
    CREATE INDEX alerts_by_site ON alerts (site, time);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, time INTEGER NOT NULL,
        channel TEXT NOT NULL, contact TEXT NOT NULL, address TEXT NOT NULL, kind TEXT NOT NULL,
        rank INTEGER NOT NULL, title TEXT NOT NULL, text TEXT NOT NULL, html TEXT, attachment BLOB,
        status TEXT NOT NULL DEFAULT 'waiting', attempts INTEGER NOT NULL DEFAULT 0,
        due INTEGER NOT NULL, error TEXT);
    CREATE INDEX outbox_by_site ON outbox (site, id);
    CREATE INDEX outbox_waiting ON outbox (channel, due) WHERE status = 'waiting';
    CREATE TABLE links (
        id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, contact TEXT NOT NULL,
        alerts TEXT NOT NULL, expires INTEGER NOT NULL);
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, site TEXT NOT NULL, time INTEGER NOT NULL, actor TEXT NOT NULL,
        action TEXT NOT NULL, subject TEXT NOT NULL, details TEXT NOT NULL);
    CREATE INDEX audit_by_site ON audit (site, id);
    CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit
        BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
    CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit
        BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
    CREATE TABLE users (name TEXT PRIMARY KEY, password TEXT NOT NULL, roles TEXT NOT NULL);
    CREATE TABLE tokens (hash TEXT PRIMARY KEY, user TEXT NOT NULL);
    """,
    # The tables stay. Each site's alerts and progress are saved in a new form, which version 1 would not find.
    # alerts/saved.py and engine/progress.py read the old form until then.
    "SELECT 1",
    # Values may wait in the queue before they are filed in `readings`. All that is there already is filed.
    """
    ALTER TABLE queue ADD COLUMN waits INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE filed (through INTEGER NOT NULL);
    INSERT INTO filed SELECT ifnull(max(seq), 0) FROM queue;
    """,
)
# As in RHEL 9 and Debian 11.
OLDEST_SQLITE = (3, 34)
log = logging.getLogger(__name__)


def require_a_fit_sqlite() -> None:
    """An unfit one would open the journal, and then fail to store or to read."""
    needs = "trenchwatch needs SQLite {}.{} or later, with its JSON functions".format(*OLDEST_SQLITE)
    remedy = "Use a newer Python or operating system."
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise InputError(f"{needs}, and this Python has {sqlite3.sqlite_version}. {remedy}")
    with closing(sqlite3.connect(":memory:")) as db:
        try:
            db.execute("SELECT json_group_array(value) FROM json_each('[]')")
        except sqlite3.OperationalError:
            raise InputError(f"{needs}, and this Python's was built without them. {remedy}") from None


def is_outdated(db: sqlite3.Connection) -> bool:
    return bool(0 < db.execute("PRAGMA user_version").fetchone()[0] < len(MIGRATIONS))


def migrate(db: sqlite3.Connection, place: str, scripts: Sequence[str] = MIGRATIONS) -> None:
    """Bring a journal up to date, one whole step at a time, or refuse one from a later release."""
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > len(scripts):
        raise InputError(
            f"{place}: this data has format version {version}, and this trenchwatch reads up to "
            f"{len(scripts)}. Upgrade trenchwatch. Nothing was changed."
        )
    db.execute("PRAGMA journal_mode = WAL")
    for step in range(version, len(scripts)):
        if version:
            log.warning("%s: upgrading from format %d to %d, of %d.", place, step, step + 1, len(scripts))
        try:
            db.executescript(f"BEGIN IMMEDIATE; {scripts[step]}; PRAGMA user_version = {step + 1}; COMMIT;")
        except sqlite3.Error:
            db.rollback()
            # Another process may have taken the same step meanwhile.
            if db.execute("PRAGMA user_version").fetchone()[0] <= step:
                raise
    if 0 < version < len(scripts):
        log.warning("%s: upgraded. Earlier releases can no longer open it.", place)
