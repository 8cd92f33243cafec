"""A journal that SQLite itself refuses to write, by its `query_only` setting, or finds damaged."""

import sqlite3
import threading
from contextlib import closing, contextmanager

import pytest

from tests.sites import BY_SMS, trench_site
from trenchwatch.ingest.mqtt.intake import Message
from trenchwatch.ingest.payloads.delivery import Retained
from trenchwatch.store import queue, records


def allow_writes(site, allowed):
    site.service.journal._writer.execute(f"PRAGMA query_only = {not allowed}")


def watch(site, seconds):
    for _ in range(seconds // 10):
        site.now += 10_000
        site.analyse()
        site.service.look()
        for courier in site.service.couriers:
            while courier.step(site.service.clock):
                pass


def fail_a_reading(site):
    allow_writes(site, False)
    with pytest.raises(sqlite3.OperationalError):
        site.send("P25", pressure_kpa=189)


def test_everyone_is_told_once_and_again_when_it_ends(rig, mailbox):
    site = rig(trench_site(interval_s=3600), smtp=mailbox.url).open_panel()
    fail_a_reading(site)
    watch(site, 120)
    assert "the journal cannot be written (attempt to write a readonly" in site.browser().get("/healthz").text
    (text,) = site.texts()
    assert text.startswith("ALARM Launch shaft The journal cannot be written. Margins are not being watched")
    allow_writes(site, True)
    watch(site, 60)
    assert [message["Subject"] for message in mailbox.messages] == [
        "ALARM Launch shaft: The journal cannot be written.",
        "RESTORED Launch shaft: The journal can be written again, after 2 min. Margins are being watched.",
    ]
    assert len(site.texts()) == 2 and site.service.problems() == [] and len(site.trail("journal restored")) == 1


def test_one_failed_write_tells_nobody(rig):
    site = rig(trench_site(more=BY_SMS)).open_panel()
    fail_a_reading(site)
    allow_writes(site, True)
    watch(site, 40)
    assert site.texts() == [] and site.service.journal.failures is None


@contextmanager
def no_room_for_readings(site):
    """SQLite's own error for a full disk, from a cap on its pages. A small write still fits."""
    writer = site.service.journal._writer
    writer.execute("PRAGMA max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError, match="disk is full"), site.service.journal.transaction() as db:
        queue.put(db, site.now, 0, [(("shaft", "P25", "pressure_kpa"), [0] * 10**5, [189.0] * 10**5)])
    yield
    writer.execute("PRAGMA max_page_count = 1000000")


def test_failures_with_a_write_between_them_tell_nobody(rig):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    for _ in range(3):
        fail_a_reading(site)
        allow_writes(site, True)
        watch(site, 20)
    assert site.texts() == []


@pytest.mark.parametrize("every_s, readings_between, is_told", [(20, False, True), (20, True, False), (1, True, True)])
def test_on_a_full_disk_only_stored_readings_break_a_run_of_failures(rig, every_s, readings_between, is_told):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    for _ in range(10 // every_s + 2):
        with no_room_for_readings(site):
            site.now += every_s * 1000
            site.service.look()
        assert site.service.journal.load("", "last trial write", int) == site.now
        if readings_between:
            site.send("P25", pressure_kpa=189)
    site.run()
    assert ["cannot be written" in text for text in site.texts()] == [True] * is_told


@pytest.mark.parametrize("journal_first", [False, True])
def test_one_reminder_waits_while_the_journal_and_the_gateway_are_both_down(rig, journal_first):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    site.after(30, P25=223)
    allow_writes(site, False)
    for _ in range(4):
        site.now += 15 * 60_000
        site.analyse()
    if journal_first:
        allow_writes(site, True)
        site.analyse()
    while site.service.couriers[1].step(site.service.clock):
        pass
    assert sum("Pore pressure" in text for text in site.texts()) == 2


def test_a_warning_that_could_not_be_sent_in_time_does_not_follow_the_word_that_it_is_over(rig):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    courier = site.service.couriers[1]
    working, courier.channel = courier.channel, lambda letter: 1 / 0
    fail_a_reading(site)
    watch(site, 30)
    allow_writes(site, True)
    watch(site, 30)
    courier.channel = working
    watch(site, 60)
    assert [text.split()[0] for text in site.texts()] == ["RESTORED"]


def test_an_alarm_that_cannot_be_committed_goes_once_from_memory_and_later_with_its_link(rig):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    site.now += 30_000
    site.send("P25", pressure_kpa=223)
    allow_writes(site, False)
    watch(site, 40)
    (alarm,) = [text for text in site.texts() if "Pore pressure ratio 0.83" in text]
    assert "/a/" not in alarm and site.levels() == []
    allow_writes(site, True)
    watch(site, 10)
    assert site.levels() == ["alarm"] and "Pore pressure ratio 0.83" in site.texts()[-1] and "/a/" in site.texts()[-1]


def test_a_message_whose_delivery_cannot_be_recorded_is_not_sent_again_and_again(rig):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    site.now += 30_000
    site.send("P25", pressure_kpa=223)
    site.analyse()
    allow_writes(site, False)
    watch(site, 40)
    allow_writes(site, True)
    watch(site, 10)
    assert sum("Pore pressure" in text for text in site.texts()) == 1 and len(site.trail("delivered")) == 1


def test_an_older_all_clear_in_the_outbox_does_not_follow_an_alarm_from_memory(rig):
    site = rig(trench_site(more=BY_SMS + "[alerts]\nhold_s = 0\ngroup_s = 0\n", interval_s=3600)).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    for _ in range(3):
        site.now += 30_000
        site.send("P25", pressure_kpa=190)
        site.analyse()
    assert site.levels() == ["alarm", "ok"]
    for kpa in (223, 224):
        site.now += 30_000
        site.send("P25", pressure_kpa=kpa)
    allow_writes(site, False)
    watch(site, 20)
    allow_writes(site, True)
    watch(site, 10)
    assert [text.split()[0] for text in site.texts() if "Pore pressure" in text] == ["ALARM"] * 3


def damage(site, name):
    """Wipes the first page of a table or an index, while the service is stopped."""
    path = site.service.journal.path
    site.service.close()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(bytes(size))
    site._start()


@pytest.mark.parametrize("met_by", ["a write", "a read"])
def test_damage_is_told_of_once_and_is_never_said_to_be_over(rig, met_by):
    site = rig(trench_site(more=BY_SMS, interval_s=3600)).open_panel()
    damage(site, "refusals_by_site")
    if met_by == "a write":
        stopped = threading.Event()
        stopped.set()
        assert not site.service.intake.store([Message(b"trenchwatch/shaft/NOSUCH", b"1", Retained.NO)], stopped)
    else:
        with pytest.raises(sqlite3.DatabaseError):
            records.refusals(site.service.journal, "shaft")
    watch(site, 50)
    (text,) = site.texts()
    assert text.startswith("ALARM Launch shaft The journal is damaged.") and "restore a backup" in text
    assert "must be restored" in site.browser().get("/healthz").text


def test_a_message_waits_for_a_read_that_fails_and_is_not_refused(rig, monkeypatch):
    site = rig(trench_site())
    journal, stop = site.service.journal, threading.Event()

    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    monkeypatch.setattr(journal, "load", fail)
    stop.wait = lambda _: monkeypatch.undo()
    retained = Message(b"trenchwatch/shaft/P25", b'{"pressure_kpa": 189}', Retained.AS_PUBLISHED)
    assert site.service.intake.store([retained], stop)
    assert (site.service.counts["stored"], site.service.counts["refused"]) == (1, 0)
