"""A thread of the service that dies."""

import logging

from tests.rig import command
from tests.service.test_journal_outage import allow_writes
from tests.sites import BY_SMS, trench_site
from trenchwatch.service.last_word import TOLD_EVERY, say_last_word


def test_a_dead_thread_ends_the_process_and_people_are_told_even_if_it_was_the_one_that_tells(
    write, tmp_path, gateway, monkeypatch, request
):
    for name in ("trenchwatch", "asyncio", "urllib3"):
        logger = logging.getLogger(name)
        request.addfinalizer(lambda logger=logger, level=logger.level: logger.setLevel(level))
    for name in ("signal.signal", "sys.setswitchinterval", "trenchwatch.service.startup.collect_less_often"):
        monkeypatch.setattr(name, lambda *_: None)
    monkeypatch.setattr("trenchwatch.service.startup.deliver", lambda *_: None)
    places = ("--data", tmp_path / "data", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0")
    outcome = command("run", write("site.toml", trench_site(more=BY_SMS)), *places, "--sms", gateway.sms_url)
    assert outcome.code == 1 and ["has stopped on a fault" in text for text in gateway.texts()] == [True]


def test_a_fault_that_returns_at_each_start_is_told_of_once_an_hour(rig):
    site = rig(trench_site(more=BY_SMS))
    told = []
    for wait in (0, TOLD_EVERY - 1, 1):
        site.now += wait
        site.restart()
        say_last_word(site.service)
        told.append(len(site.texts()))
    assert told == [1, 1, 2]


def test_it_needs_no_journal(rig):
    site = rig(trench_site(more=BY_SMS))
    allow_writes(site, False)
    say_last_word(site.service)
    assert len(site.texts()) == 1
