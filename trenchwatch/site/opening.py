"""Opening a file safely, whatever its encoding or container, as rows of text."""

import codecs
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.text import marked_encoding

MAX_BYTES = 500_000_000
# XML, AGS4 and probe surveys are held in memory whole.
MAX_WHOLE_BYTES = 50_000_000
MAX_UNZIPPED_BYTES = 200_000_000
MAX_LINE = 1_000_000
MAX_COLUMNS = 5000
_JAPANESE = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]{2}|\d[年月日]")


def head_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, the limit for one file. Split it.")
        with path.open("rb") as file:
            head = file.read(65_536)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls workbook. Save it as .xlsx or CSV.")
    return head


def _decodes(path: Path, encoding: str) -> bool:
    """A character cut off at the very end is allowed: the logger may be writing it."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                decoder.decode(block)
    except UnicodeError:
        return False
    return True


def encoding_of(path: Path, head: bytes, declared: str | None) -> str:
    if marked := marked_encoding(head) or declared:
        if not _decodes(path, marked):
            raise InputError(f"{path}: is not valid {marked} throughout. Save it again as UTF-8.")
        return marked
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(f"{path}: is not a text file or an .xlsx workbook.")
    if _decodes(path, "utf-8"):
        return "utf-8"
    # Accented Latin letters also decode as Shift-JIS, but not as runs of kana and kanji.
    if _JAPANESE.search(head.decode("cp932", "ignore")) and _decodes(path, "cp932"):
        return "cp932"
    return "cp1252" if _decodes(path, "cp1252") else "latin-1"


def text_lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="ignore") as file:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{path}: has a line of over {MAX_LINE} characters, the limit.")
            yield line.lstrip("\ufeff").rstrip("\x1a\0")


def whole_text(path: Path, encoding: str) -> str:
    if path.stat().st_size > MAX_WHOLE_BYTES:
        raise InputError(f"{path}: is over {MAX_WHOLE_BYTES // 10**6} MB, the limit for this format.")
    return path.read_text(encoding, errors="ignore").lstrip("\ufeff").rstrip("\x1a\0")


def xml_root(path: Path, encoding: str) -> Element:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", whole_text(path, encoding))
    try:
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which no logger needs. It was not read.") from None
    except ParseError as error:
        raise InputError(f"{path}: is not valid XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    return root


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    # An exponent marks a number as the workbook's own, with no doubt about its decimal mark.
    if isinstance(value, float) and "e" not in repr(value):
        return f"{value!r}e0"
    return "" if value is None else str(value)


def workbook_sheets(path: Path, wanted: str | None) -> dict[str, list[list[str]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        unzipped = sum(member.file_size for member in members)
        if unzipped > MAX_UNZIPPED_BYTES or unzipped > 10**7 + 200 * path.stat().st_size:
            limit = f"{MAX_UNZIPPED_BYTES // 10**6} MB, or 200 times its size"
            raise InputError(f"{path}: unpacks to over the limit of {limit}. Save it as CSV.")
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            if wanted and wanted not in book.sheetnames:
                raise InputError(f"{path}: has no sheet {wanted!r}. {suggest(wanted, book.sheetnames)}")
            return {s.title: _sheet_rows(path, s) for s in book.worksheets if wanted in (None, s.title)}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in as many ways as it has parts.
        raise InputError(f"{path}: is not a readable .xlsx workbook ({type(error).__name__}).") from None


def as_it_shows(path: Path, title: str, rows: list[list[str]]) -> list[list[str]]:
    """A small sheet's rows, with each merged cell filled down. A formula that was never worked out is refused."""
    import openpyxl

    with path.open("rb") as file:
        values, formulas = (openpyxl.load_workbook(file, data_only=only)[title] for only in (True, False))
    for row in formulas.iter_rows(max_row=len(rows), max_col=max(map(len, rows))):
        for cell in (cell for cell in row if cell.data_type == "f"):
            saved = values[cell.coordinate]
            if saved.value is None and saved.data_type == "n":
                raise InputError(
                    f"{path}: cell {cell.coordinate} is a formula with no value. Save it from a spreadsheet."
                )
    filled = [list(cells) for cells in rows]
    for merged in values.merged_cells.ranges:
        column = merged.min_col - 1
        for cells in filled[merged.min_row : merged.max_row]:
            cells += [""] * (column + 1 - len(cells))
            cells[column] = _cell_text(values.cell(merged.min_row, merged.min_col).value)
    return filled


def _sheet_rows(path: Path, sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append([_cell_text(value) for value in row])
        if (cells := cells + len(row) + 1) > 4_000_000:
            raise InputError(f"{path}: has over 4 million cells, the limit for a workbook. Save it as CSV.")
    return rows
