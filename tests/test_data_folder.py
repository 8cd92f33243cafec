"""The data folder's format."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from tests.rig import Rig, command
from tests.servers import ROOT
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.store import schema
from trenchwatch.store.journal import Journal

FROZEN = Path(__file__).parent / "version_1"


def thaw(folder):
    """The frozen journal is kept as SQL text, so that a change to it shows in a diff. Never edit it."""
    folder.mkdir(parents=True)
    with closing(sqlite3.connect(folder / "journal.sqlite3")) as db:
        db.executescript((FROZEN / "journal.sql").read_text("utf-8"))
    return folder


def test_a_version_1_folder_opens_whole(tmp_path):
    texts = [(FROZEN / name).read_text("utf-8") for name in ("shaft.toml", "underpass.toml")]
    site = Rig(tmp_path / "rig", texts, now=1_775_437_260_000, data=thaw(tmp_path / "data"))
    with closing(site.service):
        site.run()
        browser = site.browser("engineer")
        assert browser.get("/api/v1/sites/shaft/alerts/open").json()[0]["acknowledged"]["by"] == "Duty engineer"
        assert browser.get("/api/v1/sites/shaft/passes").json()[0]["max_rise_kpa"] == 34
        assert [row["value"] for row in browser.get("/api/v1/sites/shaft/readings?instrument=P25").json()] == [
            189,
            223,
            222,
        ]
        assert browser.get("/api/v1/sites/underpass/forecasts").json()[0]["prediction"] == "A"
        assert site.result("ring/P25", "pore_pressure_ratio").details["pressure_kpa"] == 222
        # The email was still waiting in its outbox.
        assert [letter.title[:18] for letter in site.emails] == ["ALARM Launch shaft"] and site.sms == []
        assert "Acknowledged by" in browser.get("/a/" + site.emails[0].text.split("/a/")[1][:20]).text


def test_an_alert_saved_with_one_breach_time_keeps_it_for_each_level():
    saved = msgspec.msgpack.encode({"rank": 3, "since": 5, "breached": 9, "late_streak": []})
    assert msgspec.msgpack.decode(saved, type=Alert).reached == {1: 9, 2: 9, 3: 9}


def test_a_newer_folder_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(thaw(tmp_path / "data") / "journal.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")
    before = (tmp_path / "data/journal.sqlite3").read_bytes()
    found = command("export", FROZEN / "shaft.toml", "--data", tmp_path / "data")
    assert found.code == 2 and "format version 99" in found.err and "Upgrade trenchwatch" in found.err
    assert (tmp_path / "data/journal.sqlite3").read_bytes() == before


def test_a_migration_happens_whole_or_not_at_all(tmp_path):
    with closing(sqlite3.connect(thaw(tmp_path / "data") / "journal.sqlite3", isolation_level=None)) as db:
        step = "ALTER TABLE series ADD COLUMN unit TEXT"
        with pytest.raises(sqlite3.Error):
            schema.migrate(db, "journal", [*schema.MIGRATIONS, f"{step}; SELECT nonsense"])
        schema.migrate(db, "journal", [*schema.MIGRATIONS, step])
        assert db.execute("PRAGMA user_version").fetchone()[0] == len(schema.MIGRATIONS) + 1
        assert db.execute("SELECT count(*) FROM series WHERE unit IS NULL").fetchone()[0] > 0


def test_restore_refuses_a_folder_in_use_and_a_file_that_is_no_backup(tmp_path):
    Journal(tmp_path / "used").close()
    shutil.copy(tmp_path / "used/journal.sqlite3", tmp_path / "backup")
    assert "already holds data" in command("restore", tmp_path / "backup", "--data", tmp_path / "used").err
    assert "not a whole trenchwatch backup" in command("restore", ROOT / "LICENSE", "--data", tmp_path / "new").err
    assert not (tmp_path / "new/journal.sqlite3").exists()


def test_only_a_lazy_transaction_skips_the_wait_for_the_disk(tmp_path):
    """In SQLite's numbering, 1 is NORMAL and 2 is FULL."""
    with closing(Journal(tmp_path)) as journal:
        for lazy, expected in ((True, 1), (False, 2)):
            with pytest.raises(ZeroDivisionError), journal.transaction(lazy=lazy) as db:
                assert db.execute("PRAGMA synchronous").fetchone()[0] == expected
                journal.save("", "note", 1)
                raise ZeroDivisionError
            assert journal.load("", "note", int) is None
