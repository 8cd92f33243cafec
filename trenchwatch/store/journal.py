"""The SQLite file behind a data folder: connections, transactions and named state."""

import sqlite3
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from trenchwatch.site.errors import InputError
from trenchwatch.site.readings import SeriesKey
from trenchwatch.store.lock import free_to_upgrade
from trenchwatch.store.schema import is_outdated, migrate, require_a_fit_sqlite
from trenchwatch.store.unfiled import Unfiled

FILE_NAME = "journal.sqlite3"
T = TypeVar("T")


def require_data(folder: Path) -> None:
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder}: there is no trenchwatch data here. Name the folder with --data.")


class Journal:
    """One writer at a time, and a reading connection for each thread."""

    def __init__(self, folder: Path, *, create: bool = True, durable: bool = True) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
        if not create:
            require_data(folder)
        require_a_fit_sqlite()
        self.durable = durable
        self.unfiled = Unfiled(lambda sql, parameters: self.query(sql, parameters))
        # By the series' key, and whether it is of results.
        self.series_ids: dict[tuple[SeriesKey, bool], int] = {}
        self._lock, self._local = threading.RLock(), threading.local()
        self._after_commit: list[Callable[[], object]] = []
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not self.path.exists():
                self.path.touch(mode=0o600)
            self._writer = self._connect()
            with free_to_upgrade(folder) if is_outdated(self._writer) else nullcontext():
                migrate(self._writer, str(self.path))
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self.path}: cannot be opened: {error}.") from None
        # FULL, because a reading is acknowledged after its commit and must outlive a power cut.
        self._urgent, self._lazy = ("FULL", "NORMAL") if durable else ("OFF", "OFF")
        # A few pages are rewritten again and again, and a rare checkpoint copies each once.
        self._writer.execute("PRAGMA wal_autocheckpoint = 10000")
        self._writer.execute("PRAGMA cache_size = -16000")
        self._writer.execute("PRAGMA journal_size_limit = 64000000")
        # Some builds overwrite each freed page, which would write the whole queue a second time.
        self._writer.execute("PRAGMA secure_delete = FAST")

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, timeout=10, isolation_level=None, check_same_thread=False)
        db.row_factory = sqlite3.Row
        return db

    def close(self) -> None:
        with self._lock:
            if reader := self._local.__dict__.pop("db", None):
                reader.close()
            self._writer.close()

    @contextmanager
    def transaction(self, *, lazy: bool = False) -> Iterator[sqlite3.Connection]:
        """All or nothing. One opened inside another joins it.

        A `lazy` one does not wait for the disk. A power cut can undo it, until the next that does wait.
        """
        with self._lock:
            if self._writer.in_transaction:
                yield self._writer
                return
            self._writer.executescript(f"PRAGMA synchronous = {self._lazy if lazy else self._urgent}; BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.commit()
            except BaseException:
                self._writer.rollback()
                raise
            finally:
                waiting, self._after_commit = self._after_commit, []
            for action in waiting:
                action()

    def after_commit(self, action: Callable[[], object]) -> None:
        """Of the transaction that is open. If that is undone, the action is forgotten."""
        self._after_commit.append(action)

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[sqlite3.Row]:
        """Reads what is committed."""
        try:
            db = self._local.db
        except AttributeError:
            db = self._local.db = self._connect()
        rows: list[sqlite3.Row] = db.execute(sql, parameters).fetchall()
        return rows

    def load(self, site: str, name: str, kind: type[T]) -> T | None:
        """State saved under a name. The site "" holds the service's own."""
        rows = self.query("SELECT body FROM state WHERE site = ? AND name = ?", (site, name))
        return msgspec.msgpack.decode(rows[0][0], type=kind) if rows else None

    def save(self, site: str, name: str, state: object) -> None:
        with self.transaction() as db:
            db.execute("REPLACE INTO state VALUES (?, ?, ?)", (site, name, msgspec.msgpack.encode(state)))

    def forget(self, site: str, name: str) -> None:
        with self.transaction() as db:
            db.execute("DELETE FROM state WHERE site = ? AND name = ?", (site, name))


@contextmanager
def scratch_journal() -> Iterator[Journal]:
    with tempfile.TemporaryDirectory() as folder, closing(Journal(Path(folder), durable=False)) as journal:
        yield journal


def insert_many(db: sqlite3.Connection, sql: str, width: int, flat: list[Any]) -> int:
    """Run `sql`, whose {} stands for rows of `width` values. Returns the number of rows changed.

    `executemany` gives up the interpreter lock at every row, and waits milliseconds to get it back
    from a busy thread. A few fixed sizes of many-row statement avoid that and stay in the cache.
    """
    row, at, changed = f"({','.join('?' * width)})", 0, 0
    for rows in (2048, 256, 64, 16, 4, 1):
        step = rows * width
        if len(flat) - at >= step:
            statement = sql.format(",".join([row] * rows))
            while len(flat) - at >= step:
                changed += db.execute(statement, flat[at : at + step]).rowcount
                at += step
    return changed
