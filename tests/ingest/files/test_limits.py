"""Each limit in docs/files.md, lowered so that the files are small. benchmarks/limits.py times them at full size."""

import tracemalloc
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.files.oversized import AGS_HEAD, XLE_HEAD, XLE_TAIL, old_workbook, write_workbook, xle_record
from tests.rig import command, submit
from tests.sites import trench_site
from trenchwatch.ingest.files import lines, packing, reader, tables, xml_files
from trenchwatch.site import opening, register, workbooks, xlsx_size
from trenchwatch.site.errors import InputError
from trenchwatch.site.sources import FileMapping

TIMES = [datetime(2026, 4, 1) + timedelta(minutes=minute) for minute in range(4000)]


def table(rows):
    return "Logger 上\n\ntime,P25.pressure_kpa\n" + "".join(f"{time},189.5\n" for time in TIMES[:rows])


def refusal(path):
    found = command("inspect", path)
    assert found.code == 2 and found.err.startswith(f"{path}: ")
    return found.err


@pytest.mark.parametrize(
    "encoding, ending", [("utf-8", "\n"), ("cp932", "\r"), ("utf-16", "\r\n"), ("utf-16-be", "\n")]
)
def test_one_row_too_many_is_refused_before_any_time_is_read(write, monkeypatch, encoding, ending):
    monkeypatch.setattr(reader, "MAX_ROWS", 400)
    full, over = (write(f"{rows}.csv", table(rows).replace("\n", ending).encode(encoding)) for rows in (400, 401))
    assert command("inspect", full, "--json").json["rows"] == 400
    monkeypatch.setattr(tables.Table, "settle", lambda table: pytest.fail("its rows were read"))
    assert "over 400 rows" in refusal(over)


def test_an_upload_or_an_import_past_the_limit_stores_nothing(rig, write, monkeypatch):
    monkeypatch.setattr(reader, "MAX_ROWS", 5)
    site = rig(trench_site())
    page = submit(site.browser(), "/sites/shaft/diary/upload", {"file": ("a.csv", table(6).encode())}, name="Ann")
    assert page.status_code == 422 and "a.csv: has over 5 rows" in page.text
    arguments = (write("again.toml", trench_site()), write("a.csv", table(6)))
    assert "over 5 rows" in command("import", *arguments, "--data", site.settings.data).err
    assert "over 5 rows" in command("replay", *arguments).err
    assert command("export", arguments[0], "--data", site.settings.data).out == "time\n"


@given(st.text("a上\r\n", max_size=30), st.sampled_from(["utf-8-sig", "utf-16", "utf-32"]))
def test_lines_are_counted_as_python_splits_them(tmp_path_factory, text, encoding):
    path = tmp_path_factory.getbasetemp() / "lines.txt"
    path.write_bytes(f"a{text}".encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_BLOCK_BYTES", 4)
        patch.setattr(lines, "MAX_LINES", text.replace("\r\n", "\n").replace("\r", "\n").count("\n"))
        assert lines.count_lines(path, path.read_bytes()) == len(f"a{text}".split())


@pytest.mark.parametrize(
    "limit, content, words",
    [
        ((lines, "MAX_LINES", 50), table(3) + "\n" * 50, "over 50 lines"),
        ((lines, "MAX_LINE", 50), table(400) + "1" * 50, "a line of 50 characters"),
        ((reader, "MAX_HELD_ROWS", 9), "Depth,A0,A180\n" + "1,2,3\n" * 9, "over 9 lines or"),
        ((workbooks, "MAX_CELLS", 29), "Depth,A0,A180\n" + "1,2,3\n" * 9, "or 29 cells"),
        ((xml_files, "MAX_PARTS", 50), "<a>" + '<a b="1"/>' * 25 + "</a>", "over 50 XML elements and attributes"),
        ((xml_files, "MAX_NAMES", 50), XLE_HEAD + "".join(f"<Log><a{n}/></Log>" for n in range(50)), "XML names"),
        (None, XLE_HEAD + "<Log>" + "<a>" * 100, "over 100 levels deep"),
        (None, XLE_HEAD + "<a " + " " * 1_100_000, "tag or comment of over 1 MB"),
        (None, "1," * 5000, "over 5000 columns"),
        (None, AGS_HEAD + "".join(f"DATA,P{n},2026-04-01,1,m\n" for n in range(5001)) + "broken", "over 5000 series"),
        (None, "<!---->" * 200 + "<a/>", "is neither a Solinst"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_text_past_a_limit_is_refused_by_that_limit(write, monkeypatch, limit, content, words):
    if limit:
        monkeypatch.setattr(*limit)
    assert words in refusal(write("a.txt", content))


@pytest.mark.parametrize(
    "content",
    [
        XLE_HEAD + "".join(map(xle_record, TIMES)) + XLE_TAIL,
        AGS_HEAD + "".join(f'"DATA","P1","{time.isoformat()}","189.5","kPa"\n' for time in TIMES),
    ],
    ids=["xle", "ags4"],
)
def test_reading_a_file_peaks_at_little_more_than_its_text(write, monkeypatch, content):
    """The buffers of fixed size are made small too. A whole tree of XML would take over ten times the text."""
    monkeypatch.setattr(packing, "_BATCH", 100)
    monkeypatch.setattr(tables, "CHUNK_CELLS", 400)
    monkeypatch.setattr(opening, "_decodes", lambda *_: True)
    path = write("a.txt", content)
    tracemalloc.start()
    try:
        opened = reader.open_file(path, FileMapping(), None)
        opened.settle()
        rows = sum(len(chunk.rows) for chunk in opened.chunks())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert rows == len(TIMES) and peak < 6 * len(content)


ROW = '<row><c r="A1"><v>1</v></c><c r="E1"><v>1</v></c><c r="XFD1" s="1"/></row>'


@pytest.mark.parametrize(
    "rows, styles, words",
    [
        ([ROW] * 21, "", "over 100 cells"),
        (["<row>", "<c><v>1</v></c>" * 101, "</row>"], "", "over 100 cells"),
        (["<row/>"] * 51, "", "over 50 rows"),
        (["<row>", "<c/>" * 1001, "</row>"], "", "over 1000 XML tags"),
        ([], "<xf/>" * 1001, "over 1000 XML tags"),
    ],
    ids=["gaps", "unnumbered", "rows", "one row", "styles"],
)
def test_a_workbook_past_a_limit_is_refused_unparsed(tmp_path, monkeypatch, rows, styles, words):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 100)
    monkeypatch.setattr(xlsx_size, "MAX_ROWS", 50)
    monkeypatch.setattr(xlsx_size, "MAX_TAGS", 1000)
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("it was parsed"))
    assert words in refusal(write_workbook(tmp_path / "a.xlsx", rows, styles=styles))


def test_a_workbook_at_the_limit_is_read_and_its_empty_cells_are_free(tmp_path):
    sheets = workbooks.xlsx_sheets(write_workbook(tmp_path / "a.xlsx", [ROW] * 20), None, 100)
    assert sheets == {"Sheet": [["1", "", "", "", "1"]] * 20}


def test_an_archive_of_too_many_files_is_refused_unlisted(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for number in range(1000):
            archive.writestr(f"xl/{number:01000}", "")
    assert "list of files is over 1 MB" in refusal(tmp_path / "a.zip")


def test_an_old_workbook_is_measured_to_its_last_row_and_column(write):
    assert "over 4000000 cells" in refusal(write("a.xls", old_workbook([{(0, 0): "time", (16_000, 255): 1}])))


def test_a_register_that_merges_a_whole_sheet_is_refused_unparsed(tmp_path, monkeypatch):
    merged = '<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>'
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match="over 300000 cells"):
        register.read_register(write_workbook(tmp_path / "a.xlsx", [], after=merged))


def test_only_the_sheet_that_a_mapping_names_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_size, "MAX_ROWS", 50)
    monkeypatch.setattr(xlsx_size, "MAX_UNZIPPED_BYTES", 40_000)
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in range(1, 2000):
        book.active.row_dimensions[row].height = 15
    book.create_sheet("Readings").append([TIMES[1], "P25", 189])
    book.save(path)
    assert workbooks.xlsx_sheets(path, "Readings", 100) == {"Readings": [["2026-04-01T00:01:00", "P25", "189"]]}
    with pytest.raises(InputError, match="unpacks to over"):
        workbooks.xlsx_sheets(path, "Sheet", 100)
    monkeypatch.setattr(xlsx_size, "MAX_UNZIPPED_BYTES", 10**6)
    for wanted in ("Sheet", None):
        with pytest.raises(InputError, match="over 50 rows"):
            workbooks.xlsx_sheets(path, wanted, 100)
