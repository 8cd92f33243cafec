"""A watched file, as its logger writes to it."""

import pytest

from tests.ingest.payloads.test_mappings import HEAD
from tests.ingest.payloads.test_sequences import values
from tests.rig import START
from trenchwatch.ingest.files.folder import LAST_LINE_WAITS, scan
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.times import MINUTE, iso
from trenchwatch.store import records


@pytest.fixture
def site(rig):
    return rig(HEAD)


@pytest.fixture
def append(site, tmp_path):
    folder = tmp_path / "incoming"
    folder.mkdir()
    (folder / "a.csv").write_text("time,P1.pressure_kpa,Remarks\n")

    def appended(text):
        with (folder / "a.csv").open("a") as file:
            file.write(text)
        scan(site.service.journal, site.service.view("s").site, folder, site.service.commit, site.now, site.now)

    return appended


def row(minutes_ago, value):
    return f"{iso(START - minutes_ago * MINUTE)},{value},\n"


@pytest.mark.parametrize("count", [3, 4000])
def test_a_bad_row_is_refused_once_by_its_line_in_the_whole_file(site, append, count):
    append("".join(row(ago, 50) for ago in range(count + 9, 9, -1)))
    append(row(9, "5O"))
    append(row(8, 51))
    assert [refusal["source"] for refusal in records.refusals(site.service.journal, "s")] == [f"a.csv line {count + 2}"]
    assert site.service.counts["refused"] == 1 and len(values(site)) == count + 1


def test_a_last_line_with_no_line_end_is_taken_once_the_file_lies_still(site, append):
    append(row(2, 50) + row(1, 93).rstrip())
    assert values(site) == [50]
    site.now += LAST_LINE_WAITS
    append("")
    assert values(site) == [50, 93]


def test_a_logger_whose_clock_resets_is_at_fault(site, append):
    append(row(2, 50))
    append("2000-01-01T00:00:10Z,93,\n")
    assert values(site) == [50] and "clock" in values(site, channel=FAULT)[0]
