"""Retention, backup and restore."""

import json
import logging
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from trenchwatch.site.errors import InputError
from trenchwatch.site.instruments import MARKS, Instrument
from trenchwatch.site.kinds import ZEROED
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Refusal
from trenchwatch.site.text import one_line
from trenchwatch.site.times import DAY, FOREVER, HOUR, SECOND
from trenchwatch.site.words import duration
from trenchwatch.store import queue, records
from trenchwatch.store.forwarder import Policy, Progress
from trenchwatch.store.influx import Influx
from trenchwatch.store.influx_errors import Unavailable
from trenchwatch.store.influx_restore import stored_readings
from trenchwatch.store.journal import FILE_NAME, Journal, require_data
from trenchwatch.store.lock import sole_use
from trenchwatch.store.series import SeriesWriter

log = logging.getLogger(__name__)
Spans = list[tuple[int, int]]


def drop_old(journal: Journal, site: Site, before: int, needed: dict[str, Spans], progress: Progress) -> int:
    """Delete old values that InfluxDB has confirmed and will keep for ever, and return how many.

    Each series keeps its last value. Instruments whose later readings are measured from earlier
    ones keep everything, and so do the diary's marks. The spans that are still `needed` stay too.
    """
    if progress.policy:
        _warn_once(journal, site.id, progress.policy)
    if not progress.allows_dropping:
        return 0
    kept = {name for name, instrument in site.instruments.items() if _keeps_everything(instrument)}
    dropped = 0
    for series, name, channel, derived in journal.query(
        "SELECT id, name, channel, derived FROM series WHERE site = ?", (site.id,)
    ):
        if derived or not (name in kept or channel.startswith(MARKS)):
            dropped += _drop_series(journal, series, before, [] if derived else needed.get(name, []), progress.cursor)
    return dropped


def _warn_once(journal: Journal, site: str, policy: Policy) -> None:
    warning = _why_nothing_is_dropped(policy)
    if warning == (journal.load(site, "retention_warning", str) or ""):
        return
    with journal.transaction() as db:
        journal.save(site, "retention_warning", warning)
        if warning:
            records.keep_refusals(db, [Refusal(site, "InfluxDB", warning)], policy.asked)
            log.warning("%s: %s.", one_line(site), warning)


def _why_nothing_is_dropped(policy: Policy) -> str:
    if policy.period == FOREVER:
        return ""
    if policy.period is None:
        cause = "InfluxDB's retention policy cannot be read"
        remedy = "Let this login or token read the bucket or database"
    else:
        cause = f"InfluxDB's retention policy deletes readings after {duration(policy.period).en}"
        remedy = "Have InfluxDB keep them for ever"
    return f"{cause}, so --keep-days drops nothing and the data folder will grow. {remedy}, or leave out --keep-days"


def _keeps_everything(instrument: Instrument) -> bool:
    """A rate between rare readings reaches further back than the days that are kept."""
    has_a_slow_rate = instrument.triggers.rate is not None and (instrument.interval_s or 0) * SECOND >= DAY
    return has_a_slow_rate or instrument.kind in (*ZEROED, "dig_level", "standpipe")


def _drop_series(journal: Journal, series: int, before: int, needed: Spans, cursor: int) -> int:
    sql = """DELETE FROM readings WHERE series = ?1 AND time IN (
        SELECT time FROM readings WHERE series = ?1 AND time < ?2
        AND time < (SELECT max(time) FROM readings WHERE series = ?1)
        AND NOT EXISTS (SELECT 1 FROM json_each(?3) span
            WHERE time BETWEEN json_extract(span.value, '$[0]') AND json_extract(span.value, '$[1]'))
        AND time NOT IN (SELECT time FROM unconfirmed WHERE series = ?1) LIMIT 50000)"""
    dropped = 0
    while True:
        # In the transaction, so that nothing old can arrive between the look and the delete.
        with journal.transaction() as db:
            if _old_waiting(journal, cursor, before):
                return dropped
            count = db.execute(sql, (series, before, json.dumps(needed))).rowcount
            db.execute("DELETE FROM extremes WHERE series = ? AND hour < ?", (series, before // HOUR))
        dropped += count
        if count < 50_000:
            return dropped


def _old_waiting(journal: Journal, cursor: int, before: int) -> bool:
    entries = queue.after(journal, cursor)
    if entries and entries[-1].seq < queue.head(journal):
        return True
    times = [column[1][0] for entry in entries for column in entry.columns]
    return any(time < before for time in times + [point[3] for entry in entries for point in entry.points])


def backup(folder: Path, target: Path) -> None:
    """A consistent copy in one file, safe to take while the service runs. It keeps the format that the folder has."""
    require_data(folder)
    if target.exists():
        raise InputError(f"{target}: already exists. Name a new file.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            partial = Path(scratch) / FILE_NAME
            with closing(sqlite3.connect(folder / FILE_NAME, timeout=10)) as db:
                db.execute("VACUUM INTO ?", (str(partial),))
            partial.chmod(0o600)
            partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{target}: the backup failed: {error}.") from None


def restore(source: Path, folder: Path) -> None:
    with sole_use(folder), tempfile.TemporaryDirectory(dir=folder) as scratch:
        if (folder / FILE_NAME).exists():
            raise InputError(f"{folder}: already holds data. Restore into a new folder.")
        partial = Path(scratch) / FILE_NAME
        try:
            with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as db:
                db.execute("SELECT 1 FROM audit, readings LIMIT 1")
                if (verdict := db.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(verdict)
                db.execute("VACUUM INTO ?", (str(partial),))
        except sqlite3.Error as error:
            raise InputError(f"{source}: is not a whole trenchwatch backup: {error}.") from None
        partial.chmod(0o600)
        Journal(Path(scratch)).close()
        partial.replace(folder / FILE_NAME)


def restore_readings(journal: Journal, influx: Influx, site: Site, now: int) -> int:
    """Copy a site's readings back from InfluxDB, as history. Returns how many were new."""
    writer = SeriesWriter(journal)
    try:
        return sum(writer.store(batch, now).new for batch in stored_readings(influx, site))
    except Unavailable as error:
        raise InputError(f"--from-influx: {error}.") from None
