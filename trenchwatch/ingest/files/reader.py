"""Recognising a file, and handing it to the reader for its format."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from itertools import islice
from pathlib import Path
from typing import TypeVar

from trenchwatch.ingest.files import across, formats, lines, survey_formats, unread, xml_files
from trenchwatch.ingest.files.layout import Layout, find_layout
from trenchwatch.ingest.files.rows import SAMPLE_ROWS, Row, find_separator, split_rows
from trenchwatch.ingest.files.settling import Hints
from trenchwatch.ingest.files.surveys import SurveyMaker, Surveys
from trenchwatch.ingest.files.tables import Table
from trenchwatch.site import opening, workbooks
from trenchwatch.site.errors import InputError, TooLarge
from trenchwatch.site.sources import FileMapping
from trenchwatch.site.text import marked_encoding

Contents = Table | Surveys
T = TypeVar("T")
MAX_ROWS = 10_000_000
# Of surveys and tables with dates across, whose cells are all held in memory.
MAX_HELD_ROWS = 1_000_000
_MOST_SAMPLED_CHARACTERS = 10_000_000


class Unfinished(Exception):
    """A file that is read whole, in a watched folder, whose last line has no line end."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Readers say where in a file it is wrong. This adds which file."""
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def open_file(path: Path, mapping: FileMapping, zone: tzinfo | None, *, growing: bool = False) -> Contents:
    """Of a `growing` file, a last line without its line end is left for next time."""
    head = opening.head_of(path)
    hints = Hints(mapping.date_order, zone, path.stat().st_mtime_ns // 10**6)
    if head.startswith(workbooks.XLSX_START):
        unread.refuse_other_archives(path)
        return _workbook(workbooks.xlsx_sheets(path, mapping.sheet, workbooks.MAX_CELLS), "xlsx", mapping, hints)
    if head.startswith(workbooks.XLS_START):
        return _workbook(workbooks.xls_sheets(path, mapping.sheet), "xls", mapping, hints)
    unread.refuse_by_its_bytes(path, head)
    line_count = _line_count(path, head, mapping.encoding)
    encoding = opening.encoding_of(path, head, mapping.encoding)
    start = head.decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    if not start:
        raise ValueError("is empty")
    unread.refuse_by_its_text(start)
    hints = hints._replace(year_first=bool(re.search(r"[\u3040-\u9fff\uac00-\ud7a3]", start)))
    contents = _Text(path, encoding, mapping, hints, growing).contents(start, line_count)
    if isinstance(contents, Table) and encoding in opening.CODE_PAGES and not mapping.encoding:
        contents.guessed_encoding = encoding
    return contents


def _line_count(path: Path, head: bytes, encoding: str | None) -> int:
    """Before its encoding is known, since finding that may read the file several times."""
    start = head.decode(marked_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    if start.startswith("<"):
        # XML may be all on one line.
        unread.refuse_by_its_text(start)
        opening.require_small(path)
        return 0
    count = lines.count_lines(path, head, encoding)
    _require_few_rows(path, count - SAMPLE_ROWS)
    return count


def _require_few_rows(path: Path, count: int) -> None:
    if count > MAX_ROWS:
        raise TooLarge(f"{path}: has over {MAX_ROWS} rows, the limit for one file. Split it.")


class _Text:
    def __init__(self, path: Path, encoding: str, mapping: FileMapping, hints: Hints, growing: bool) -> None:
        self.path = path
        self.encoding = encoding
        self.mapping = mapping
        self.hints = hints
        self.growing = growing
        self._cut_short: list[int] = []

    def contents(self, start: str, line_count: int) -> Contents:
        if start.startswith("<"):
            return self._xml()
        if re.match(r'"?GROUP"?,', start):
            opening.require_small(self.path)
            _require_few_rows(self.path, line_count)
            return self._table(formats.ags4(self._lines))
        if formats.GSI_START.match(start):
            return self._table(formats.gsi(self._finished_lines()))
        sample = _first(self._lines(), len)
        if lev := formats.lev_layout(sample):
            return self._streamed_table(lev, " ", sample, line_count)
        separator = find_separator(sample)
        first_rows = list(split_rows(sample, separator))
        self._require_narrow(first_rows)
        if read_surveys := survey_formats.recognised(first_rows):
            return read_surveys(self._all_rows(separator), SurveyMaker(self.mapping, self.hints, separator))
        if start.upper().startswith("RST DIGITAL"):
            raise ValueError("is an RST survey, but has no header such as Depth,Face A+,Face A-")
        if not self.mapping.time_columns and (header := across.dates_across(first_rows)) is not None:
            return self._table(across.turned(self._all_rows(separator), header), separator)
        first_rows = _first(split_rows(self._whole_lines(separator), separator), _size_of_row)
        return self._streamed_table(find_layout(first_rows, self.mapping.time_columns), separator, sample, line_count)

    def _lines(self) -> Iterator[str]:
        return opening.text_lines(self.path, self.encoding)

    def _require_narrow(self, rows: list[Row]) -> None:
        """Before its layout is looked for. A few wide rows among the others are refused by their lines."""
        if 2 * sum(len(cells) > opening.MAX_COLUMNS for _, cells in rows) > len(rows):
            raise TooLarge(f"{self.path}: has over {opening.MAX_COLUMNS} columns, the limit.")

    def _streamed_table(self, layout: Layout, separator: str, sample: list[str], line_count: int) -> Table:
        headings = sum(line != "\n" for line in sample[: layout.first_line - 1])
        _require_few_rows(self.path, line_count - headings)
        found = formats.Found(layout, lambda: split_rows(self._whole_lines(separator), separator))
        return self._table(found, separator)

    def _table(self, found: formats.Found, separator: str | None = None) -> Table:
        table = Table(found.rows, found.layout, self.mapping, self.hints, separator)
        table.cut_short = self._cut_short
        return table

    def _xml(self) -> Contents:
        document = xml_files.read_xml(self.path, self.encoding)
        if document.root.tag == "inclinometric":
            return survey_formats.sisgeo_xml(document.root, SurveyMaker(self.mapping, self.hints))
        if document.root.tag != "body_xle":
            raise ValueError(f"<{document.root.tag[:40]}> is neither a Solinst .xle file nor a Sisgeo survey")
        return self._table(formats.xle(document))

    def _finished_lines(self) -> Iterator[str]:
        opening.require_small(self.path)
        for line in self._lines():
            if self.growing and line and not line.endswith("\n"):
                raise Unfinished
            yield line

    def _all_rows(self, separator: str) -> list[Row]:
        cells = 0
        for count, line in enumerate(self._finished_lines(), 1):
            cells += len(line.split()) if separator == " " else line.count(separator) + 1
            if cells > workbooks.MAX_CELLS or count > MAX_HELD_ROWS:
                size = f"{MAX_HELD_ROWS} lines or {workbooks.MAX_CELLS} cells"
                raise TooLarge(f"{self.path}: has over {size}, the limit for this format. Split it.")
        return list(split_rows(self._finished_lines(), separator))

    def _whole_lines(self, separator: str) -> Iterator[str]:
        recent = ["", "", ""]
        for number, line in enumerate(self._lines(), 1):
            if not line.endswith("\n") and line.strip() and (self.growing or _is_cut_short(line, recent, separator)):
                self._cut_short[:] = [number]
            else:
                recent = [*recent[1:], line]
                yield line


def _first(items: Iterator[T], size_of: Callable[[T], int]) -> list[T]:
    """Enough to show a file's layout, and fewer if they are very long."""
    sample: list[T] = []
    size = 0
    for item in islice(items, SAMPLE_ROWS):
        sample.append(item)
        size += size_of(item)
        if size > _MOST_SAMPLED_CHARACTERS:
            break
    return sample


def _size_of_row(row: Row) -> int:
    _, cells = row
    return len(cells) + sum(map(len, cells))


def _is_cut_short(line: str, recent: list[str], separator: str) -> bool:
    """Whether a line with no line end stops before the lines above it do."""
    if not re.search(r"\d", line[:12]) or not recent[-1]:
        return False
    if line.count(separator) < recent[-1].count(separator):
        return True
    ends = [text.rpartition(separator)[2].strip() for text in (*recent, line)]
    places = [len(found[1]) if (found := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
    # Spreadsheets drop trailing zeros, so only a column that keeps them shows a cut.
    padded = any(end.endswith("0") for end in ends[:-1])
    return (
        ends[-1].lstrip("-").replace(".", "").replace(",", "").isdecimal()
        and padded
        and len(set(places[:-1])) == 1
        and places[-1] < places[0]
    )


def _workbook(sheets: workbooks.Sheets, kind: str, mapping: FileMapping, hints: Hints) -> Contents:
    found: dict[str, Contents] = {}
    unread_sheets: dict[str, ValueError] = {}
    for title, cells in sheets.items():
        rows = [(line, row) for line, row in enumerate(cells, 1) if "".join(row).strip()]
        try:
            if rows:
                found[title] = _sheet(rows, kind, mapping, hints)
        except ValueError as error:
            unread_sheets[title] = error
    # A list of instruments or contacts beside the readings looks like one round of readings.
    dated = {
        title: one for title, one in found.items() if not (isinstance(one, Table) and not one.layout.timing.has_dates)
    }
    if len(dated or found) > 1:
        raise ValueError(
            f"has readings on several sheets ({', '.join(dated or found)}). Set sheet in the file's mapping"
        )
    if not found:
        raise next(reversed(unread_sheets.values()), ValueError("the workbook is empty"))
    ((title, contents),) = (dated or found).items()
    if isinstance(contents, Table) and (others := [other for other in (*found, *unread_sheets) if other != title]):
        contents.note(f"Only the sheet {title!r} is read. No readings were found on: {', '.join(others[:8])}.")
    return contents


def _sheet(rows: list[Row], kind: str, mapping: FileMapping, hints: Hints) -> Contents:
    first_rows = rows[:SAMPLE_ROWS]
    if read_surveys := survey_formats.recognised(first_rows):
        return read_surveys(rows, SurveyMaker(mapping, hints))
    if not mapping.time_columns and (header := across.dates_across(first_rows)) is not None:
        turned = across.turned(rows, header)
        return Table(turned.rows, turned.layout, mapping, hints)
    layout = find_layout(first_rows, mapping.time_columns)
    layout.format = kind
    return Table(lambda: iter(rows), layout, mapping, hints)
