"""Values that wait in the queue. What is expected is what a journal that files each value at once gives."""

import random
import sqlite3
from contextlib import closing

import pytest

from trenchwatch.site.readings import Batch
from trenchwatch.site.times import FOREVER, HOUR, MINUTE
from trenchwatch.store import filing, queue
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal, scratch_journal
from trenchwatch.store.series import SeriesWriter

START = 1_775_000_000_000
SERIES = [("P1", "pressure_kpa"), ("P2", "pressure_kpa"), ("EMX", "panel"), ("EMX", "concreted@S1")]
P1 = ("site", "P1", "pressure_kpa")


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path)) as opened:
        yield opened


def store(journal, *readings, key=P1, now=START):
    batch = Batch()
    for time, value in readings:
        batch.add(key, time, value)
    return SeriesWriter(journal).store(batch, now)


def stored(journal):
    return list(zip(*SiteHistory(journal, "site").read(*P1[1:], 0, FOREVER), strict=True))


def filed(journal):
    return journal.query("SELECT count(*) FROM readings")[0][0]


def made_up_batch(dice, step):
    """Mostly in order, with late values, repeats, clashes and now and then a pageful."""
    batch = Batch()
    for name, channel in dice.sample(SERIES, 2):
        for _ in range(dice.choice([1, 1, 2, 3, 3, 3, 3, 120])):
            time = START + 10 * MINUTE * (3 * step - dice.choice([0, 0, 0, 1, 2, 5, 30]) + dice.randrange(3))
            value = dice.choice(["S1", "S2"]) if channel == "panel" else float(time % 7 + (dice.random() < 0.1))
            batch.add(("site", name, channel), time, value)
    return batch


def answers(history, dice):
    start, end, other = (START + 5 * MINUTE * dice.randrange(-70, 260) + dice.randrange(-1, 2) for _ in range(3))
    start, end = sorted((start, end))
    count = dice.randrange(1, 9)
    found = [
        history.extent(),
        history.next_reading(start, end),
        history.beginnings(),
        history.marks("EMX", "concreted"),
    ]
    found.append({name: sorted(history.channels(name)) for name in history.names()})
    for series in SERIES:
        found += [history.read(*series, start, end, also) for also in ([], [start - 1], [other, start - 1, end + 7])]
        found += [history.latest(*series, start, end, count), history.first(*series, start)]
        found += [history.back(*series, end, count), history.ahead(*series, start, count)]
        found += [history.first_sized(*series, start, (3, 5)), history.last_within(*series, end, (2, 4))]
        found += [history.count(*series, start, end, HOUR), history.peak_times(*series, start, end, (1, 6))]
        if start <= history.until:
            found.append(history.gaps(*series, start, end, 25 * MINUTE))
    return found


@pytest.mark.parametrize("seed", range(6))
def test_every_question_has_the_same_answer_whenever_values_are_filed_and_whichever_process_stores_them(journal, seed):
    dice = random.Random(seed)
    with scratch_journal() as plain, closing(Journal(journal.folder)) as other:
        most_waiting = 0
        for step in range(40):
            batch = made_up_batch(dice, step)
            writing = dice.choice([journal, journal, other])
            outcome, expected = (SeriesWriter(one).store(batch, START) for one in (writing, plain))
            assert (outcome.new, outcome.repeated) == (expected.new, expected.repeated)
            assert sorted(outcome.refusals) == sorted(expected.refusals)
            most_waiting = max(most_waiting, writing.unfiled.count)
            if dice.random() < 0.1:
                filing.file_all(dice.choice([journal, other]))
            queue.drop_through(journal, queue.head(journal))
            until = dice.choice([FOREVER, FOREVER, START + dice.randrange(20) * HOUR])
            with closing(Journal(journal.folder)) as restarted:
                for question, reading in enumerate((journal, other, restarted)):
                    mine, theirs = (SiteHistory(one, "site", until=until) for one in (reading, plain))
                    asked = f"{seed} {step} {question}"
                    assert answers(mine, random.Random(asked)) == answers(theirs, random.Random(asked))
        assert most_waiting > 10 and plain.unfiled.count == 0


def test_a_result_that_is_worked_out_again_replaces_the_old_whether_or_not_that_is_filed(journal):
    writer, key = SeriesWriter(journal), ("site", "A", "heave")
    writer.store_results({key: ([10, 20], [1.0, 2.0])}, START)
    filing.file_all(journal)
    writer.store_results({key: ([30, 40], [3.0, 4.0])}, START)
    writer.store_results({key: ([20, 30, 35], [2.5, 3.5, 3.7])}, START)
    history = SiteHistory(journal, "site", derived=True)
    assert history.read("A", "heave", 0, FOREVER) == ([10, 20, 30, 35, 40], [1.0, 2.5, 3.5, 3.7, 4.0])
    writer.forget_results("site", 35)
    assert history.read("A", "heave", 0, FOREVER) == ([10, 20, 30], [1.0, 2.5, 3.5])


def test_minus_zero_reads_the_same_while_it_waits_as_once_it_is_filed(journal):
    store(journal, (START, -0.0))
    waiting = repr(stored(journal))
    filing.file_all(journal)
    assert waiting == repr(stored(journal))


def test_a_commit_that_is_undone_leaves_nothing_in_memory(journal):
    with pytest.raises(sqlite3.OperationalError), journal.transaction():
        store(journal, (START, 1.0))
        raise sqlite3.OperationalError("disk I/O error")
    assert stored(journal) == [] and store(journal, (START, 2.0)).new == 1
    with pytest.raises(sqlite3.OperationalError), journal.transaction():
        filing.file_all(journal)
        raise sqlite3.OperationalError("disk I/O error")
    queue.drop_through(journal, queue.head(journal))
    with closing(Journal(journal.folder)) as restarted:
        assert stored(journal) == stored(restarted) == [(START, 2.0)] and filed(journal) == 0


def test_a_reader_sees_no_value_twice_when_another_process_files_it(journal):
    store(journal, (START, 1.0), (START + 1, 2.0))
    with closing(Journal(journal.folder)) as other:
        history = SiteHistory(other, "site")
        filing.file_all(journal)
        assert history.read(*P1[1:], 0, FOREVER) == ([START, START + 1], [1.0, 2.0])


@pytest.mark.parametrize(("waited", "count"), [(9 * MINUTE, 0), (10 * MINUTE, 1), (-HOUR, 1)])
def test_values_are_filed_after_ten_minutes_whichever_way_the_clock_goes(journal, waited, count):
    store(journal, (START, 1.0))
    filing.file_when_due(journal, START + waited)
    queue.drop_through(journal, queue.head(journal))
    assert filed(journal) == count and len(queue.after(journal, 0)) == 1 - count


def test_what_waits_is_bounded_even_with_no_service_to_file_it(journal, monkeypatch):
    monkeypatch.setattr(filing, "MOST_VALUES", 10)
    for number in range(100):
        store(journal, (START + number, 1.0))
        assert journal.unfiled.count <= 20
    assert len(stored(journal)) == 100


def test_a_commit_of_a_hundred_series_writes_a_few_pages(journal):
    """Filed at once, each series would write a page of its own."""
    batches = [Batch() for _ in range(3)]
    for number, batch in enumerate(batches):
        for instrument in range(100):
            for time in range(1 if number else 300):
                batch.add(("site", f"P{instrument}", "pressure_kpa"), START + 1000 * number + time, 1.5)
    log = journal.folder / "journal.sqlite3-wal"
    for batch in batches:
        before = log.stat().st_size
        SeriesWriter(journal).store(batch, START)
    assert log.stat().st_size - before < 6 * 4096
