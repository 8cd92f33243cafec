"""A table, however it is written, reads back whole or is refused. Its counts always add up."""

import csv
import io
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.files.test_awkward import HEAD, adds_up
from tests.sites import site_of
from trenchwatch.ingest.files.importer import import_file
from trenchwatch.site import InputError
from trenchwatch.store.series import Stored

NOW = round(datetime(2027, 1, 1, tzinfo=UTC).timestamp() * 1000)
INSTRUMENTS = 'P1 = { kind = "piezometer", depth_m = 9 }\nP2 = { kind = "piezometer", depth_m = 9 }\n'
# Each encoding, with its words for the date and for a remark.
LANGUAGES = {
    "utf-8": ("Date", "déjà vu"),
    "utf-8-sig": ("Date", "点検"),
    "utf-16": ("Date", "점검"),
    "cp1252": ("Datum", "geprüft"),
    "cp932": ("日時", "点検"),
    "gb18030": ("日期", "检查"),
    "big5": ("日期", "檢查"),
    "cp949": ("일시", "점검"),
    "cp1251": ("Дата", "проверка"),
}
# The cells of a time, and their headings after the first.
SPELLINGS = [
    (["%Y-%m-%dT%H:%M:%S"], []),
    (["%Y/%m/%d %H:%M"], []),
    (["%d.%m.%Y %H:%M"], []),
    (["%d/%m/%Y %H:%M:%S"], []),
    (["%m/%d/%Y %I:%M %p"], []),
    (["%d-%b-%Y %H:%M"], []),
    (["%y/%m/%d %H:%M"], []),
    (["%d/%m/%y %H:%M"], []),
    (["%Y%m%d%H%M%S"], []),
    (["%d.%m.%Y", "%Hh%M"], ["Heure"]),
    (["%Y-%m-%d", "%I:%M:%S", "%p"], ["Time", "Half"]),
    (["%Y-%m-%d", "%H", "%M"], ["Hour", "Minute"]),
]
REMARKS = [
    "",
    "",
    "pump on",
    '"',
    '""',
    '6" pipe',
    '"as above',
    'said "stop"',
    "wet, muddy",
    "one\ntwo",
    "a;b",
    "5",
    "'",
]
SHAPES = {
    "wide": 'columns = { A = "P1.pressure_kpa", B = "P2.pressure_kpa" }',
    "long": 'columns.Value = "{Well}.pressure_kpa"',
}


@st.composite
def tables(draw):
    """A file's bytes, its mapping, and its readings by instrument and time."""
    encoding = draw(st.sampled_from(list(LANGUAGES)))
    date_word, remark = LANGUAGES[encoding]
    patterns, headings = draw(st.sampled_from(SPELLINGS))
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from("." if separator == "," else ".,"))
    shape = draw(st.sampled_from(list(SHAPES)))
    start = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=10 * draw(st.integers(0, 30_000)))
    step = timedelta(minutes=draw(st.sampled_from([10, 360, 1440, 10_080])))
    rows, readings = [], {}
    for index in range(draw(st.integers(1, 12))):
        time = start + index * step
        pair = {name: draw(st.none() | st.integers(-9000, 90_000).map(lambda n: n / 100)) for name in ("P1", "P2")}
        readings |= {(name, round(time.timestamp() * 1000)): kpa for name, kpa in pair.items() if kpa is not None}
        cells = {name: "" if kpa is None else f"{kpa:.2f}".replace(".", mark) for name, kpa in pair.items()}
        for values in [list(cells.values())] if shape == "wide" else [list(item) for item in cells.items()]:
            rows.append([*map(time.strftime, patterns), *values, draw(st.sampled_from([remark, *REMARKS]))])
    header = [date_word, *headings, *(["A", "B"] if shape == "wide" else ["Well", "Value"]), "Remarks"]
    titles = draw(st.sampled_from([[], [["Pit record"]], [["Site", "North pit"], []]]))
    trailer = draw(st.sampled_from([[], [["End of data"]]]))
    lines = [*titles, header, *rows[:: draw(st.sampled_from([1, -1]))], *trailer]
    ending, text = draw(st.sampled_from(["\n", "\r\n"])), io.StringIO(newline="")
    if draw(st.booleans()):
        quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(lines)
    else:
        # As a logger writes it, with no quoting at all.
        text.writelines(separator.join(cells) + ending for cells in lines)
    return text.getvalue().encode(encoding), SHAPES[shape], readings


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@settings(max_examples=max(settings().max_examples, 300))
@given(tables())
def test_every_reading_is_stored_as_written_or_something_is_refused(path, table):
    content, mapping, readings = table
    path.write_bytes(content)
    site, found = site_of(f"{HEAD.replace('Europe/Berlin', 'UTC')}{INSTRUMENTS}[[files]]\n{mapping}"), {}

    def commit(batch):
        new = {
            (key[1], time): value for key, column in batch.columns.items() for time, value in zip(*column, strict=True)
        }
        found.update(new)
        return Stored(len(new), 0, batch.refusals)

    try:
        summary = import_file(site, path, commit, NOW, live_from=0)
    except InputError as error:
        assert found == {} and ("Set date_order" in str(error) or not readings)
        return
    assert adds_up(asdict(summary))
    assert found.items() <= readings.items()
    assert len(readings) - len(found) <= 2 * summary.refused_rows
    assert all("cells, but the table has" in problem for problem in summary.problems)
