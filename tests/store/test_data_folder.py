"""The data folder's format."""

import ast
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from filelock import FileLock

from tests.rig import Rig, command
from tests.servers import ROOT
from trenchwatch.store import schema
from trenchwatch.store.journal import Journal

FROZEN = ROOT / "tests/version_1"
BUSY_AT = 1_775_438_048_000


def thaw(folder, dump="journal.sql"):
    """The frozen journal is kept as SQL text, so that a change to it shows in a diff. Never edit it."""
    folder.mkdir(parents=True)
    with closing(sqlite3.connect(folder / "journal.sqlite3")) as db:
        db.executescript((FROZEN / dump).read_text("utf-8"))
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


def busy_folder(tmp_path):
    """Written by the first release. Its alarms on P1 to P4 are open, acknowledged, shelved and passed.

    P5 is silent. P6's warning waits in the outbox, and P7's waits to be grouped. The pit's strut has lost its load.
    """
    texts = [(FROZEN / "busy" / name).read_text("utf-8") for name in ("shaft.toml", "pit.toml")]
    return Rig(tmp_path / "rig", texts, now=BUSY_AT, data=thaw(tmp_path / "data", "busy/journal.sql"))


@pytest.mark.parametrize("restarts", [False, True])
def test_a_version_1_folder_in_mid_alarm_carries_on_with_nothing_lost_or_sent_again(tmp_path, restarts):
    """The seconds, phones and texts expected are those that the first release itself sent from this folder."""
    site = busy_folder(tmp_path)
    site.run()
    for _ in range(12):
        site.hold(300, P1=223, P2=223, P3=223, P4=189, P6=218, P7=218)
        if restarts:
            site.restart()
    site.service.close()
    sent = [((one.time - BUSY_AT) // 1000, one.address[-1], one.text.split(":")[0]) for one in site.sms]
    still = "STILL ALARM Launch shaft ring/P4"
    assert sent == [
        (-5, "0", "WARNING Launch shaft ring/P6"),
        (30, "0", "WARNING Launch shaft ring/P7"),
        (120, "0", still),
        (1020, "0", still),
        (1020, "2", "ALARM Launch shaft ring/P4"),
        *[(1740, "2", still), (1920, "0", still), (2640, "2", still), (2820, "0", still)],
        *[(3540, "0", still), (3540, "2", still)],
    ]
    assert "+2 more." in site.texts()[-1] and "+1 more." in site.texts()[-3], "P3 is told of when its shelf ends"


def test_a_version_1_folder_keeps_each_alerts_state_its_links_and_a_struts_loss(tmp_path):
    site = busy_folder(tmp_path)
    with closing(site.service):
        site.run()
        browser = site.browser()
        alerts = {row["subject"]: row for row in browser.get("/api/v1/sites/shaft/alerts/open").json()}
        assert [row["id"] for row in alerts.values()] == [1, 3, 4, 5, 2, 6, 7]
        assert alerts["ring/P2"]["acknowledged"]["note"] == "On my way" and alerts["ring/P4"]["cleared"]
        assert alerts["ring/P3"]["shelved"]["reason"] == "Sensor under test"
        assert "Acknowledged by Site manager" in browser.post("/a/" + site.texts()[0][-20:]).text
        site.now += 2 * 3_600_000
        for _ in range(2):
            site.send("G1", site="pit", load_kn=100)
            site.after(600)
        assert "Load fell from 600 to 100 kN" in site.service.view("pit").result("A/S1", "strut_load").advice.en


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


def exported(folder, site):
    return command("export", FROZEN / f"{site}.toml", "--data", folder).out.encode()


@pytest.mark.parametrize("site", ["shaft", "busy/shaft", "busy/pit"])
def test_a_version_1_folder_exports_the_bytes_that_the_first_release_did(tmp_path, site, caplog):
    folder = thaw(tmp_path / "data", "busy/journal.sql" if "busy" in site else "journal.sql")
    assert exported(folder, site) == (FROZEN / f"{site}.csv").read_bytes()
    assert "upgrading from format 2 to 3" in caplog.text and "upgraded" in caplog.text


@pytest.mark.parametrize("statement", [4, 7, 9, 10])
def test_a_kill_half_way_through_the_migration_loses_nothing(tmp_path, statement):
    folder = thaw(tmp_path / "data", "busy/journal.sql")
    script = f"from tests.dying import *; import pathlib; die_in_migration({statement}); journal.Journal(pathlib.Path(sys.argv[1]))"
    assert subprocess.run([sys.executable, "-c", script, folder], cwd=ROOT).returncode == -signal.SIGKILL
    assert exported(folder, "busy/shaft") == (FROZEN / "busy/shaft.csv").read_bytes()


def test_a_folder_that_an_earlier_release_is_running_on_is_backed_up_as_it_is_and_never_upgraded(tmp_path):
    folder = thaw(tmp_path / "data")
    with FileLock(folder / "service.lock"):
        assert command("backup", tmp_path / "copy", "--data", folder).code == 0
        refused = command("export", FROZEN / "shaft.toml", "--data", folder)
    assert refused.code == 2 and "Stop it first" in refused.err
    for path in (folder / "journal.sqlite3", tmp_path / "copy"):
        with closing(sqlite3.connect(path)) as db:
            assert db.execute("PRAGMA user_version").fetchone()[0] == 1


def test_an_sqlite_that_is_too_old_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.31.1")
    found = command("user", "list", "--data", thaw(tmp_path / "data"))
    assert found.code == 2 and "needs SQLite 3.34 or later" in found.err and "has 3.31.1" in found.err


def test_no_statement_needs_an_sqlite_later_than_3_34():
    """What SQLite's release notes add from 3.35 on, which a newer library would run without a word."""
    later = r"ON CONFLICT\s+DO UPDATE|\bRETURNING\b|DROP COLUMN|MATERIALIZED|\) STRICT|->>|(RIGHT|FULL) (OUTER )?JOIN|DISTINCT FROM"
    functions = r"\b(floor|ceil|sqrt|pow|ln|sign|unixepoch|format|concat|string_agg|octet_length|unhex|jsonb\w*)\("
    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "trenchwatch").rglob("*.py")]
    texts = [str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    statements = [text for text in texts if re.search(r"\b(SELECT|INSERT|UPDATE|DELETE|CREATE|ALTER|WHERE)\b", text)]
    assert len(statements) > 50 and [text for text in statements if re.search(f"{later}|{functions}", text)] == []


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
