"""A journal that SQLite itself refuses to write, by its `query_only` setting."""

import sqlite3
from contextlib import contextmanager

import pytest

from tests.sites import BY_SMS, trench_site
from trenchwatch.store import queue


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
