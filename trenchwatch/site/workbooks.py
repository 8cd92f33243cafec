"""Excel workbooks, as rows of text."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from trenchwatch.site import opening, xls_size, xlsx_size
from trenchwatch.site.errors import InputError, TooLarge, suggest

XLSX_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 4_000_000
# A workbook keeps each text once, however many cells show it.
MAX_CHARACTERS = 200_000_000
Sheets = dict[str, list[list[str]]]


def _cell_text(value: Any) -> str:
    # A time of 24:00 or later comes as a date in 1900, or as a duration.
    if isinstance(value, datetime) and value.year == 1900:
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    # An exponent marks a number as the workbook's own, with no doubt about its decimal mark.
    if isinstance(value, float) and "e" not in repr(value):
        return f"{value!r}e0"
    return "" if value is None else str(value)


def xls_sheets(path: Path, wanted: str | None) -> Sheets:
    """An error in a cell, such as #DIV/0!, reads as an empty one."""
    from python_calamine import CalamineWorkbook, PasswordError

    opening.require_small(path)
    cells = xls_size.cell_count(path)
    if cells is None or cells > MAX_CELLS:
        size = f"over {MAX_CELLS} cells up to its last row and column"
        raise TooLarge(f"{path}: has {size}, the limit for an .xls workbook. Save it as .xlsx or CSV.")
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        titles = _chosen(path, book.sheet_names, wanted)
        reader = _SheetReader(path, MAX_CELLS)
        return {title: reader.rows(book.get_sheet_by_name(title).to_python(False)) for title in titles}
    except (InputError, KeyboardInterrupt):
        raise
    except PasswordError:
        raise InputError(f"{path}: is a workbook with a password. Save it without one.") from None
    except BaseException:  # A panic in the library is no Exception.
        raise InputError(f"{path}: is not a readable .xls workbook. Save it as .xlsx or CSV.") from None


def _chosen(path: Path, titles: list[str], wanted: str | None) -> list[str]:
    if wanted and wanted not in titles:
        raise InputError(f"{path}: has no sheet {wanted!r}. {suggest(wanted, titles)}")
    return [wanted] if wanted else titles


def xlsx_sheets(path: Path, wanted: str | None, most_cells: int, *, with_merged: bool = False) -> Sheets:
    try:
        if wanted:
            return _one_sheet(path, wanted, most_cells)
        return _every_sheet(path, most_cells, with_merged)
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in as many ways as it has parts.
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again, or as CSV.") from None


def _every_sheet(path: Path, most_cells: int, with_merged: bool) -> Sheets:
    import openpyxl

    xlsx_size.require_within(path, most_cells, with_merged=with_merged)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        reader = _SheetReader(path, most_cells)
        return {sheet.title: reader.rows(_values_of(sheet)) for sheet in book.worksheets}


def _one_sheet(path: Path, title: str, most_cells: int) -> Sheets:
    """By the steps of `load_workbook`, which would itself parse every sheet that does not state its size."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

    with (
        xlsx_size.opened_archive(path) as checked,
        xlsx_size.CountedArchive(path, most_cells, checked) as archive,
        path.open("rb") as file,
    ):
        book: Any = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        book.archive = archive
        book.read_manifest()
        book.read_workbook()
        parts = {sheet.name: part.target for sheet, part in book.parser.find_sheets() if "chartsheet" not in part.Type}
        _chosen(path, list(parts), title)
        book.read_strings()
        apply_stylesheet(archive, book.wb)
        sheet = ReadOnlyWorksheet(book.wb, title, parts[title], book.shared_strings)
        return {title: _SheetReader(path, most_cells).rows(_values_of(sheet))}


def _values_of(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()
    values: Iterable[Sequence[Any]] = sheet.iter_rows(values_only=True)
    return values


def as_it_shows(path: Path, title: str, rows: list[list[str]]) -> list[list[str]]:
    """A small sheet's rows, with each merged cell filled down. A formula that was never worked out is refused."""
    import openpyxl

    with path.open("rb") as file:
        values = openpyxl.load_workbook(file, data_only=True, keep_links=False)[title]
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)[title]
        formulas.reset_dimensions()
        width = max(map(len, rows))
        # Row by row, since a block up to the last row and column could have billions of cells.
        for row in formulas.iter_rows():
            for cell in (cell for cell in row[:width] if cell.data_type == "f"):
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


class _SheetReader:
    """It counts over all of a workbook's sheets, for what their bytes did not show."""

    def __init__(self, path: Path, most_cells: int) -> None:
        self._path = path
        self._most_cells = most_cells
        self._cells = 0
        self._rows = 0
        self._characters = 0

    def rows(self, values: Iterable[Sequence[Any]]) -> list[list[str]]:
        rows = []
        for row in values:
            rows.append([_cell_text(value) for value in _without_empty_end(row)])
            self._count(rows[-1])
        return rows

    def _count(self, row: list[str]) -> None:
        self._cells += len(row)
        self._rows += 1
        self._characters += sum(map(len, row))
        if self._cells > self._most_cells:
            raise xlsx_size.too_many_cells(self._path, self._most_cells)
        if self._rows > xlsx_size.MAX_ROWS:
            raise xlsx_size.too_many_rows(self._path)
        if self._characters > MAX_CHARACTERS:
            raise TooLarge(f"{self._path}: has over {MAX_CHARACTERS} characters in its cells, the limit.")


def _without_empty_end(row: Sequence[Any]) -> Sequence[Any]:
    to_find = len(row) - row.count(None)
    end = 0
    while to_find:
        to_find -= row[end] is not None
        end += 1
    while end and row[end - 1] in ("", None):
        end -= 1
    return row[:end]
