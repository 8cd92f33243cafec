"""The register: a spreadsheet with a row for each instrument, and a column for each of its keys."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

from trenchwatch.site import opening, workbooks
from trenchwatch.site.dates import parse_stamp
from trenchwatch.site.drafts import Draft, Keys, Raw, fill_in, get, spelling
from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.numbers import decimal_mark, parse_number
from trenchwatch.site.text import plain_name

MAX_BYTES = 2_000_000
MAX_ROWS = 10_000
# Of a workbook, which is loaded whole to find its merged cells and its formulas.
MAX_CELLS = 300_000
# A line's number, and its cells.
Row = tuple[int, list[str]]

_WORDS = ("kind", "group", "description", "logger", "section", "benchmark", "unit", "fixed_end")
_NUMBERS = (
    *("x_m", "y_m", "distance_m", "depth_m", "tip_elevation_m", "ground_elevation_m", "zero_elevation_m", "stickup_m"),
    *("interval_s", "upload_s", "stuck_after_s", "baseline_kpa", "bearing_deg", "checksum_limit_mm"),
)
_OTHER_KEYS = ("zero_time", "depths_m", "range")
_HEADINGS = {
    **dict.fromkeys(("name", "id", "instrument", "instrument_id", "instrument_name"), "name"),
    **{"type": "kind", "instrument_type": "kind", "location": "description"},
    **{"x": "x_m", "easting_m": "x_m", "easting": "x_m", "y": "y_m", "northing_m": "y_m", "northing": "y_m"},
}
_NOT_READ = ("note", "notes", "remark", "remarks", "comment", "comments", "serial", "serial_no", "serial_number")
_LEVELS = {"watch": "watch", "warning": "warning", "amber": "warning", "alarm": "alarm", "red": "alarm"}
_TRIGGER = re.compile(
    rf"(?:(?P<check>reading|rate|settlement)_)?(?:(?P<level>{'|'.join(_LEVELS)})(?P<action>_action)?|(?P<key>direction|of|action))"
    r"(?:_(?:from_)?stage_(?P<stage>\d{1,2}))?(?:_(?P<unit>mm_m|mm|m|kpa|kn)(?P<daily>_(?:per_)?day|_d)?)?"
)
_KNOWN = (
    *("name", *_WORDS, *_NUMBERS, *_OTHER_KEYS),
    *(
        f"{check}_{key}"
        for check in ("reading", "rate", "settlement")
        for key in (*_LEVELS, "direction", "of", "action")
    ),
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)$")
_BLANK = ("", "-", "–", "—", "n/a")


class Register(NamedTuple):
    """As it was read, and as the journal keeps it."""

    file: str
    rows: list[Row]
    # False where its cells are parted by semicolons, as they are where a comma is the decimal mark.
    dot_is_usual: bool = True


def read_register(path: Path) -> Register:
    head = opening.head_of(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, the limit for a register.")
    if head.startswith(workbooks.XLS_START):
        raise InputError(f"{path}: is an old .xls workbook. Save it as .xlsx or CSV.")
    if head.startswith(workbooks.XLSX_START):
        return Register(path.name, _sheet(path))
    lines = list(opening.text_lines(path, opening.encoding_of(path, head, None)))
    for separator in "\t;,|":
        # Line by line, so that a fault further down is not taken for the wrong separator.
        if any(_is_header(next(csv.reader([line[:10_000]], delimiter=separator), [])) for line in lines[:50]):
            return Register(path.name, list(_rows(path, lines, separator)), separator != ";")
    raise InputError(f"{path}: {_NO_HEADER}")


_TOO_LONG = f"has over {MAX_ROWS} rows, the limit for a register"
_NO_HEADER = "has no row of headings. It needs a column headed name, and one headed kind or group."


def _heading(cell: str) -> str:
    """So "Depth (m)" is depth_m."""
    heading = re.sub(r"[\W_]+", "_", plain_name(cell)).strip("_")
    heading = re.sub(r"(?<=elevation_m)_?(?:od|aod|asl|ahd|pd|rl)$", "", heading)
    return _HEADINGS.get(heading, heading)


def _is_header(cells: list[str]) -> bool:
    headings = set(map(_heading, cells))
    return "name" in headings and not headings.isdisjoint(("kind", "group"))


def _rows(path: Path, lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            swallowed = [cell for cell in cells if "\n" in cell and cell.partition("\n")[2].count(separator) >= 2]
            if swallowed or (cells and cells[-1].endswith("\n")):
                raise csv.Error('a quote mark (") opens a cell that runs on into the rows below')
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}.") from None


def _sheet(path: Path) -> list[Row]:
    every = workbooks.xlsx_sheets(path, None, MAX_CELLS, with_merged=True)
    sheets = {title: rows for title, rows in every.items() if any(map(_is_header, rows))}
    if len(sheets) > 1:
        raise InputError(f"{path}: lists instruments on several sheets ({', '.join(sheets)}). Keep them on one.")
    if not sheets:
        raise InputError(f"{path}: {_NO_HEADER}")
    ((title, rows),) = sheets.items()
    if sum(map(any, rows)) > MAX_ROWS:
        raise InputError(f"{path}: {_TOO_LONG}.")
    return list(enumerate(workbooks.as_it_shows(path, title, rows), 1))


class _Column(NamedTuple):
    heading: str
    # Where its cells go, within an instrument's table.
    keys: tuple[str, ...]
    # That which its heading states for a limit.
    unit: str | None = None


def add_register(draft: Draft, register: Register) -> None:
    """An instrument may be under [instruments] too, for what a cell cannot hold, such as its calibrations."""
    try:
        for name, place, table, headings in _instruments(register):
            draft.rows[name] = (place, headings)
            _merge(draft, name, place, table)
    except ValueError as error:
        raise InputError(f"{register.file}: {str(error).rstrip('.')}.") from None


def _merge(draft: Draft, name: str, place: str, table: Raw) -> None:
    instruments = draft.table.setdefault(spelling(draft.table, "instruments") or "instruments", {})
    if not isinstance(instruments, dict) or not isinstance(instruments.setdefault(name, {}), dict):
        return
    for keys, taken in fill_in(instruments[name], table):
        if not taken:
            key = ".".join(map(str, keys))
            raise InputError(f"{place}: {name} has its {key} under [instruments] too. Keep one.")


def _instruments(register: Register) -> Iterator[tuple[str, str, Raw, dict[Keys, str]]]:
    rows = [(line, cells) for line, cells in register.rows if "".join(cells).strip()]
    if len(rows) > MAX_ROWS:
        raise ValueError(_TOO_LONG)
    start = next(index for index, (_, cells) in enumerate(rows) if _is_header(cells))
    header_line, header = rows[start]
    columns = _columns(header_line, header)
    plain_headings = list(map(_heading, header))
    body = [(line, cells) for line, cells in rows[start + 1 :] if _is_an_instrument(cells, plain_headings)]
    if not body:
        raise ValueError("lists no instrument. It may have been saved only in part")
    numeric = [index for index, column in columns.items() if _holds_numbers(column.keys)]
    numeric += [index for index, column in columns.items() if column.keys == ("range",)]
    filled = [(line, cells[index]) for line, cells in body for index in numeric if index < len(cells)]
    numbers = ((line, part) for line, cell in filled for part in cell.split(" to "))
    mark = _decimal_mark(numbers, register.dot_is_usual)
    lines: dict[str, int] = {}
    for line, cells in body:
        table, headings = _table(line, cells, columns, header, mark)
        name = table.pop("name", None)
        if name is None:
            raise ValueError(f"line {line}: has no name")
        if lines.setdefault(plain_name(name), line) != line:
            raise ValueError(f"line {line}: {name} is on line {lines[plain_name(name)]} too. Give each its own name")
        if not table:
            raise ValueError(f"line {line}: {name!r:.60} has no kind or group. To keep it as a note, start it with #")
        yield name, f"{register.file}: line {line}", table, headings


def _decimal_mark(numbers: Iterator[tuple[int, str]], dot_is_usual: bool) -> str:
    try:
        return decimal_mark(numbers, dot_is_usual)
    except ValueError as error:
        raise ValueError(str(error).partition(" Set ")[0] + " Save the register as .xlsx, or add a decimal") from None


def _is_an_instrument(cells: list[str], headings: list[str]) -> bool:
    """It is not a note, nor the headings again. A spreadsheet's errors start with # too, and are no notes."""
    name = dict(zip(headings, cells, strict=False)).get("name", "").strip()
    first = name or next(cell.strip() for cell in cells if cell.strip())
    is_a_note = first.startswith("#") and not _SPREADSHEET_ERROR.match(first)
    return not is_a_note and list(map(_heading, cells)) != headings


def _columns(line: int, header: list[str]) -> dict[int, _Column]:
    columns: dict[int, _Column] = {}
    unknown = []
    for index, cell in enumerate(header):
        heading = _heading(cell)
        is_a_note = cell.strip().startswith("#") and heading != "name"
        if not heading or is_a_note or heading in _NOT_READ:
            continue
        column = _column(cell.strip())
        if column is None:
            unknown.append(cell.strip()[:60])
        elif same := next((other for other in columns.values() if other.keys == column.keys), None):
            raise ValueError(
                f"line {line}: the columns {same.heading!r} and {column.heading!r} mean the same. Keep one"
            )
        else:
            columns[index] = column
    if unknown:
        others = f" Nor are: {', '.join(unknown[1:20])}." if unknown[1:] else ""
        hint = f"{suggest(_heading(unknown[0]), _KNOWN)}{others} To keep a column as a note, start its heading with #"
        raise ValueError(f"line {line}: the column {unknown[0]!r} is not known. {hint}")
    return columns


def _column(cell: str) -> _Column | None:
    heading = _heading(cell)
    if heading in ("name", *_WORDS, *_NUMBERS, *_OTHER_KEYS):
        return _Column(cell, (heading,))
    found = _TRIGGER.fullmatch(heading)
    if found is None:
        return None
    stage = ("from_stage", str(int(found["stage"]))) if found["stage"] else ()
    action = ("action",) if found["action"] else ()
    last = found["key"] or _LEVELS[found["level"]]
    # A limit for a day is a rate's, whether or not its heading says so.
    check = found["check"] or ("rate" if found["daily"] else "reading")
    if found["daily"] and check != "rate":
        return None
    unit = found["unit"].replace("_", "/") if found["unit"] else None
    return _Column(cell, ("triggers", check, *stage, *action, last), unit)


def _holds_numbers(keys: tuple[str, ...]) -> bool:
    return keys[-1] in _NUMBERS or (keys[-1] in _LEVELS and "action" not in keys)


def _table(
    line: int, cells: list[str], columns: dict[int, _Column], header: list[str], mark: str
) -> tuple[Raw, dict[Keys, str]]:
    table: Raw = {}
    headings: dict[Keys, str] = {}
    units: set[str] = set()
    for index, cell in enumerate(cells):
        text = " ".join(cell.split())
        if text.lower() in _BLANK:
            continue
        if index >= len(header) or not header[index].strip():
            raise ValueError(f"line {line}: {text!r:.60} is in a column with no heading")
        if index not in columns:
            continue
        heading, keys, unit = columns[index]
        try:
            value = _value(keys, text, mark)
        except ValueError as error:
            raise ValueError(f"line {line}, column {heading!r}: {error}") from None
        inner = table
        for key in keys[:-1]:
            inner = inner.setdefault(key, {})
        if not isinstance(inner, dict) or get(inner, keys[-1]) is not None:
            raise ValueError(f"line {line}: gives an action for all levels, and one for a level. Keep one")
        inner[keys[-1]] = value
        headings[keys] = heading
        if unit:
            units.add(unit)
    units.update([plain_name(table["unit"]).removesuffix("/day")] if "unit" in table else [])
    if len(units) > 1:
        raise ValueError(f"line {line}: gives its limits in {' and in '.join(sorted(units))}. Keep to one unit")
    if units:
        table.setdefault("unit", units.pop())
    return table, headings


def _value(keys: tuple[str, ...], text: str, mark: str) -> Any:
    if _SPREADSHEET_ERROR.match(text):
        raise ValueError(f"is the spreadsheet's error {text}")
    if keys == ("zero_time",):
        return _moment(text)
    if keys == ("depths_m",):
        return [_number(part.rstrip(","), mark) for part in re.split(r"[ ;|]+", text)]
    if keys == ("range",) or _holds_numbers(keys):
        numbers = [_number(part, mark) for part in text.split(" to ")]
        return numbers if len(numbers) > 1 else numbers[0]
    # A workbook gives a cell such as 1.5 as a number, though it may be a name.
    return re.sub(r"^(\d+\.\d+)e0$", r"\1", text)


def _number(text: str, mark: str) -> float:
    number = parse_number(text, mark)
    if number is None:
        raise ValueError(f"{text[:40]!r} is not a number")
    return number


def _moment(text: str) -> datetime:
    """One cell cannot settle whether the day or the month comes first, unless only one of them fits."""
    stamp = parse_stamp(text)
    readings = stamp.likely_walls() if stamp else set()
    if stamp is None or len(readings) != 1:
        why = "is not a date" if stamp is None else "may have its day or its month first"
        raise ValueError(f"{text[:40]!r} {why}. Write it as 2026-04-06, or save the register as .xlsx")
    zone = None if stamp.offset is None else timezone(timedelta(milliseconds=stamp.offset))
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(milliseconds=readings.pop())
