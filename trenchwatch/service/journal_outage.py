"""Noticing that the journal is damaged or cannot be written, and telling people so without it."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from trenchwatch.alerts.messages import LEVEL_WORDS, Announcement
from trenchwatch.alerts.notices import Kind
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.site.levels import ALARM
from trenchwatch.site.times import SECOND
from trenchwatch.site.words import Words, duration
from trenchwatch.store import records
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)
# Writes must fail for this long before anyone is told, and then work for this long before they are told again.
PATIENCE = 10 * SECOND
PROOF = 30 * SECOND
# Failures as close as this are of a write that is being tried again and again, whatever else gets through.
RETRY = 2 * SECOND
# These stop every write alike. After any other error, such as a full disk, a small write proves nothing.
_OF_ANY_WRITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_READONLY")
# A read's other errors are faults of one statement, or pass by themselves.
_OF_THE_DISK = ("SQLITE_IOERR", "SQLITE_CANTOPEN")
_LAST_QUEUED = "SELECT ifnull(max(seq), 0) FROM queue"
_READINGS_SINCE = "SELECT 1 FROM queue WHERE seq > ? AND live_from IS NOT NULL LIMIT 1"
_BEGUN = Announcement(
    LEVEL_WORDS[ALARM],
    Words("The journal cannot be written.", "記録を書き込めません。"),
    (
        Words("Margins are not being watched, so read the instruments by hand", "監視が停止中。計器を手動で確認"),
        Words("Tell whoever runs the service", "システム管理者に連絡"),
    ),
)
_DAMAGED = Announcement(
    LEVEL_WORDS[ALARM],
    Words("The journal is damaged.", "記録ファイルが破損しています。"),
    (
        Words("Margins may not be watched, so read the instruments by hand", "監視停止のおそれ。計器を手動で確認"),
        Words("Tell whoever runs the service to restore a backup", "システム管理者にバックアップからの復元を依頼"),
    ),
)
_RESTORED = Words("RESTORED", "復旧")
_ENDED = Words(
    "The journal can be written again, after {lasted}. Margins are being watched.",
    "記録の書き込みが{lasted}ぶりに復旧し、監視を再開しました。",
)


class Failures(NamedTuple):
    """A run of failed writes. Its times are by the steady clock."""

    first: int
    last: int
    reason: str
    stops_any_write: bool


def _name_of(error: sqlite3.Error) -> str:
    return getattr(error, "sqlite_errorname", "")


def _is_damage(error: sqlite3.Error) -> bool:
    return _name_of(error).startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


class WatchedJournal(Journal):
    """It notes each failure of the file, whichever part of the service met it."""

    def __init__(self, folder: Path, steady: Callable[[], int]) -> None:
        self.steady = steady
        self.failures: Failures | None = None
        # SQLite's words for it. Only a restore mends it, whatever still works meanwhile.
        self.damage: str | None = None
        self.is_outage_announced = False
        self._has_worked_since = False
        super().__init__(folder)

    @contextmanager
    def transaction(self, *, lazy: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with super().transaction(lazy=lazy) as db:
                if self.failures is None:
                    yield db
                else:
                    with self._as_a_trial(db, self.failures):
                        yield db
        except sqlite3.DatabaseError as error:
            if _is_damage(error):
                self.damage = str(error)
            elif isinstance(error, sqlite3.OperationalError):
                self._note_failure(error)
            raise

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[sqlite3.Row]:
        try:
            return super().query(sql, parameters)
        except sqlite3.DatabaseError as error:
            if _is_damage(error):
                self.damage = str(error)
            elif _name_of(error).startswith(_OF_THE_DISK):
                self._note_failure(error)
            raise

    @contextmanager
    def _as_a_trial(self, db: sqlite3.Connection, failures: Failures) -> Iterator[None]:
        """Note whether a transaction shows that the cause of the failures has gone."""
        changes = db.total_changes
        last_queued = db.execute(_LAST_QUEUED).fetchone()
        yield
        if failures.stops_any_write:
            is_proof = db.total_changes > changes
        else:
            is_proof = db.execute(_READINGS_SINCE, last_queued).fetchone() is not None
        if is_proof:
            self.after_commit(self._note_success)

    def _note_success(self) -> None:
        self._has_worked_since = True

    def _note_failure(self, error: sqlite3.Error) -> None:
        now = first = self.steady()
        if earlier := self.failures:
            is_broken = self._has_worked_since and now - earlier.last >= RETRY
            if self.is_outage_announced or not is_broken:
                first = earlier.first
        stops_any_write = _name_of(error).startswith(_OF_ANY_WRITE)
        self.failures = Failures(first, now, str(error), stops_any_write)
        self._has_worked_since = False


class JournalOutage:
    def __init__(self, journal: WatchedJournal) -> None:
        self.journal = journal
        self._is_damage_announced = False

    @property
    def problem(self) -> str | None:
        if self.journal.damage:
            return f"the journal is damaged ({self.journal.damage}), and must be restored from a backup"
        failures = self.journal.failures
        if failures and self.journal.is_outage_announced and self.journal.steady() - failures.last < PATIENCE:
            return f"the journal cannot be written ({failures.reason})"
        return None

    def look(self, sites: Iterable[SiteAlerts], now: int) -> None:
        """It writes nothing until a write has failed."""
        if self.journal.damage and not self._is_damage_announced:
            self._announce_damage(sites, now)
        failures = self.journal.failures
        if failures is None:
            return
        if not self.journal.is_outage_announced and failures.last - failures.first >= PATIENCE:
            self._announce(sites, failures, now)
        with suppress(sqlite3.Error):
            self.journal.save("", "last trial write", now)
            if self.journal.failures is failures and self.journal.steady() - failures.last >= PROOF:
                self._end(sites, failures, now)

    def _announce_damage(self, sites: Iterable[SiteAlerts], now: int) -> None:
        log.error("The journal is damaged (%s). Restore a backup. Every contact is being told.", self.journal.damage)
        self._is_damage_announced = True
        for alerts in sites:
            alerts.poster.announce_from_memory(alerts.site, _DAMAGED, now)

    def _announce(self, sites: Iterable[SiteAlerts], failures: Failures, now: int) -> None:
        log.error("The journal cannot be written (%s). Every contact is being told.", failures.reason)
        self.journal.is_outage_announced = True
        for alerts in sites:
            alerts.poster.announce_from_memory(alerts.site, _BEGUN, now)

    def _end(self, sites: Iterable[SiteAlerts], failures: Failures, now: int) -> None:
        if self.journal.is_outage_announced and not self.journal.damage:
            self._announce_the_end(list(sites), failures, now)
        self.journal.is_outage_announced = False
        self.journal.failures = None

    def _announce_the_end(self, sites: list[SiteAlerts], failures: Failures, now: int) -> None:
        lasted = duration(failures.last - failures.first)
        ended = Announcement(_RESTORED, _ENDED.format(lasted=lasted))
        details = {"lasted": lasted.en, "error": failures.reason}
        with self.journal.transaction():
            for alerts in sites:
                records.audit(
                    self.journal, alerts.site.id, now, "trenchwatch", "journal restored", "service", **details
                )
                alerts.poster.announce(alerts.site, (), ended, now)
        for alerts in sites:
            alerts.poster.drop_from_memory(alerts.site, Kind.NOTICE)
            alerts.poster.wake_couriers()
        log.info("The journal can be written again.")
