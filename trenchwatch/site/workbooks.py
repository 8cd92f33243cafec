"""Excel workbooks, as rows of text."""

import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.opening import MAX_WHOLE_BYTES

XLSX_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
MAX_UNZIPPED_BYTES = 200_000_000
MAX_CELLS = 4_000_000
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

    if path.stat().st_size > MAX_WHOLE_BYTES:
        raise InputError(f"{path}: is over {MAX_WHOLE_BYTES // 10**6} MB, the limit for this format.")
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        titles = _chosen(path, book.sheet_names, wanted)
        return {title: _text_rows(path, book.get_sheet_by_name(title).to_python(False)) for title in titles}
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


def xlsx_sheets(path: Path, wanted: str | None) -> Sheets:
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
            titles = _chosen(path, [sheet.title for sheet in book.worksheets], wanted)
            for title in titles:
                book[title].reset_dimensions()
            return {title: _text_rows(path, book[title].iter_rows(values_only=True)) for title in titles}
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in as many ways as it has parts.
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again, or as CSV.") from None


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


def _text_rows(path: Path, values: Iterable[Sequence[Any]]) -> list[list[str]]:
    rows, cells = [], 0
    for row in values:
        filled = _without_empty_end(row)
        rows.append([_cell_text(value) for value in filled])
        # A formatted cell far to the right brings thousands of empty ones, which cost a little too.
        cells += len(filled) + 1 + len(row) // 100
        if cells > MAX_CELLS:
            raise InputError(f"{path}: has over 4 million cells, the limit for a workbook. Save it as CSV.")
    return rows


def _without_empty_end(row: Sequence[Any]) -> Sequence[Any]:
    to_find = len(row) - row.count(None)
    end = 0
    while to_find:
        to_find -= row[end] is not None
        end += 1
    while end and row[end - 1] in ("", None):
        end -= 1
    return row[:end]
