"""Finding the table in a file: its header, units and time columns."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from trenchwatch.ingest.files import timing
from trenchwatch.ingest.files.headings import bare, may_name_a_point, names_a_depth, names_a_unit, names_time, unit_in
from trenchwatch.ingest.files.rows import Row, filled, is_date, label
from trenchwatch.ingest.files.timing import Timing
from trenchwatch.ingest.files.titles import Titles, points_mentioned, stated_date, stated_point, stated_unit, titles_in
from trenchwatch.ingest.files.zones import StatedZone, stated_zone
from trenchwatch.site import units
from trenchwatch.site.dates import is_clock
from trenchwatch.site.errors import suggest
from trenchwatch.site.numbers import MISSING, looks_numeric, says_it_failed, split_unit, tidy
from trenchwatch.site.opening import MAX_COLUMNS
from trenchwatch.site.sources import TimeColumns
from trenchwatch.site.text import from_spreadsheet, plain_name

_NO_TABLE = (
    "no table of readings with a time column was found. If the time is split over columns, name them in the file's "
    "mapping, as in time_columns = { year = 2, day_of_year = 3, hhmm = 4 }"
)
_INFLUX_NOTES = ("#group", "#datatype", "#default")
_FORMATS = {
    "toa5": "toa5",
    "serial_number": "solinst",
    "plot title": "hobo",
    "node id": "worldsensing",
    "data file for datalogger": "diver",
}


@dataclass
class Layout:
    format: str
    names: list[str]
    units: list[str | None]
    first_line: int
    timing: Timing
    zone: StatedZone | None = None
    # For a table that had its dates across: each column's line in the file.
    lines_of_columns: list[int] = field(default_factory=list)
    # The well or the casing that a title names.
    point: str = ""
    # Whatever else in the titles may be a point's name.
    mentioned: list[str] = field(default_factory=list)
    # For a column whose rows each state their unit: the column that does.
    unit_columns: dict[int, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def time_columns(self) -> set[int]:
        return set(self.timing.parts.values())

    def column(self, name: str) -> int | None:
        """By its name, or as "column 18"."""
        names = [plain_name(own) for own in self.names]
        if plain_name(name) in names:
            return names.index(plain_name(name))
        place = re.fullmatch(r"column (\d{1,4})", plain_name(name))
        return int(place[1]) - 1 if place and 0 < int(place[1]) <= len(names) else None

    def needed(self, name: str) -> int:
        column = self.column(name)
        if column is None:
            raise ValueError(f"has no column {name!r}, which its mapping names. {suggest(name, self.names)}")
        return column


class _Start(NamedTuple):
    """The index of the first row of data, and the column of its time."""

    row: int
    column: int
    # None where it is yet to be worked out from that column.
    timing: Timing | None = None


def is_a_value(cell: str) -> bool:
    digits, unit = split_unit(cell)
    is_a_dotted_date = cell.count(".") > 1 and is_date(cell)
    return looks_numeric(digits) and (unit is None or units.is_unit(unit)) and not is_a_dotted_date


def has_a_reading(cells: list[str]) -> bool:
    """A value, or after a point's name what its sensor sent in place of one."""
    return any(map(is_a_value, cells)) or any(says_it_failed(cell) or cell.strip() == "NaN" for cell in cells[1:])


def _is_data(cells: list[str], date: int) -> bool:
    """A date, among cells that are mostly values: a "Created" line in a preamble is not data."""
    others = [c for i, c in enumerate(cells) if i != date and c.strip() and not is_clock(c)]
    return not others or any(is_a_value(cell) or tidy(cell) in MISSING or says_it_failed(cell) for cell in others)


def is_header(cells: list[str]) -> bool:
    has_values = any(looks_numeric(cell) or is_date(cell) for cell in cells)
    return filled(cells) >= 2 and (not has_values or (names_time(cells[:2]) and not any(map(is_date, cells))))


def _may_be_data(cells: list[str], date: int) -> bool:
    return not is_header(cells) and (any(map(looks_numeric, cells)) or any(map(is_date, cells[date : date + 1])))


def _dated_start(rows: list[Row]) -> _Start | None:
    dates = [next((i for i, c in enumerate(cells[:50]) if is_date(c)), None) for _, cells in rows]
    found = [d for d, (_, cells) in zip(dates, rows, strict=True) if d is not None and _is_data(cells, d)]
    if not found:
        return None
    date = max(reversed(found), key=found.count)
    data = [i for i, (_, cells) in enumerate(rows) if dates[i] == date and _is_data(cells, date)]
    # A date above the header that names the time column is part of a title.
    header = next((i for i, (_, c) in enumerate(rows) if is_header(c) and names_time(c[date : date + 1])), -1)
    return _Start(next((index for index in data if index > header), data[0]), date)


def _numeric_start(rows: list[Row]) -> _Start | None:
    for index, (_, cells) in enumerate(rows):
        column = next((i for i, cell in enumerate(cells) if names_time([cell])), None)
        for ahead in (1, 2, 3) if column is not None and filled(cells) >= 2 else ():
            below = rows[index + ahead][1] if index + ahead < len(rows) else []
            if column is not None and column < len(below) and looks_numeric(below[column]):
                return _Start(index + ahead, column)
    return None


def _first_timed(rows: list[Row], after: int, parts: dict[str, int]) -> _Start | None:
    found = Timing(parts)
    timed = (index for index in range(after + 1, len(rows)) if found.stamp(rows[index][1], ".", 0))
    return next((_Start(index, min(parts.values()), found) for index in timed), None)


def _split_start(rows: list[Row]) -> _Start | None:
    """Under a header such as Year, Month, Day, Hour, Minute, where no column has the whole date."""
    for index, (_, cells) in enumerate(rows[:100]):
        parts = timing.parts_named(cells[:50]) if is_header(cells) else {}
        if "day" in parts and "month" not in parts:
            parts["day_of_year"] = parts.pop("day")
        if "year" in parts and parts.keys() & {"day", "day_of_year"}:
            others = [cell for column, cell in enumerate(cells[:50]) if column not in parts.values()]
            start = _first_timed(rows, index, parts)
            if start is None or names_time(others) or any(map(is_date, rows[start.row][1][:50])):
                return None
            return _Start(start.row, start.column, timing.with_half_and_zone(parts, cells, rows[start.row :]))
    return None


def _declared_start(rows: list[Row], declared: TimeColumns) -> _Start:
    wanted = declared.model_dump(exclude_none=True)
    widest = max((len(cells) for _, cells in rows), default=0)
    headers = [(index, cells) for index, (_, cells) in enumerate(rows[:100]) if is_header(cells)]
    for index, names in [(-1, [""] * widest), *headers]:
        header = Layout("", names, [], 0, Timing())
        parts = {part: column for part, name in wanted.items() if (column := header.column(name)) is not None}
        if len(parts) == len(wanted) and (start := _first_timed(rows, index, parts)):
            return start
    raise ValueError(f"no row has a time in its time_columns: {', '.join(wanted.values())}")


def _round_start(rows: list[Row]) -> _Start | None:
    """One round of readings, such as a day's levelling: points and their values, with no time in the rows."""
    headers = [index for index, (_, cells) in enumerate(rows[:-1]) if is_header(cells)]
    first = next((index for index in headers if any(map(may_name_a_point, rows[index][1]))), None)
    if first is None:
        return None
    clock = {part: column for part, column in timing.parts_named(rows[first][1]).items() if part == "clock"}
    has_clocks = any(is_clock(cell) for column in clock.values() for cell in rows[first + 1][1][column : column + 1])
    if not has_clocks and any(names_time(rows[index][1]) for index in headers if index >= first):
        return None
    numbered = [cells for _, cells in rows[first + 1 :] if has_a_reading(cells)]
    if not numbered or any(is_date(cell) for cells in numbered for cell in cells[:50]):
        return None
    start = next(index for index in range(first + 1, len(rows)) if rows[index][1] is numbered[0])
    date = stated_date(titles_in(rows[:first]))
    if has_clocks and date is None:
        return None
    if not has_clocks:
        clock = timing.any_clock(rows[first][1], rows[start : start + 1]) if date else {}
    parts = timing.with_half_and_zone(clock, rows[first][1], rows[start:]).parts if clock else {}
    return _Start(start, 0, Timing(parts, stated=date))


def _is_units_row(cells: list[str], date: int) -> bool:
    stated = [cell.strip("()[] ") for i, cell in enumerate(cells) if i != date and cell.strip()]
    known = sum(units.is_unit(cell) or cell == "-" for cell in stated)
    return bool(stated) and 2 * known >= len(stated)


def _header(above: list[list[str]], date: int, width: int) -> tuple[list[str], list[str], int]:
    """Names and units from the rows above the data, and how many rows of titles come before them."""
    if toa5 := [i for i, cells in enumerate(above[:-1]) if "TIMESTAMP" in cells and "TS" in above[i + 1]]:
        return above[toa5[0]], above[toa5[0] + 1], toa5[0]
    headers = [i for i, cells in enumerate(above) if is_header(cells) and 2 * len(cells) > width]
    headers = [i for i in headers if above[i][0] not in _INFLUX_NOTES]
    if not headers:
        return [], [], len(above)
    last = headers[-1]
    if len(headers) > 1 and headers[-2] == last - 1 and _is_units_row(above[last], date):
        return above[last - 1], above[last], last - 1
    # Of several rows of words, such as a note or a second line of labels, the one that names the time.
    named = [i for i in headers[-3:] if names_time(above[i][date : date + 1])]
    last = max(named, key=lambda i: (filled(above[i]), i)) if named else last
    below = above[last + 1] if last + 1 < len(above) and _is_units_row(above[last + 1], date) else []
    return above[last], below, last


def _units_in_titles(titles: list[Row], names: list[str]) -> list[str]:
    """Solinst puts each channel's name on one line and "UNIT: cm" on the next."""
    lines = [" ".join(cells).strip() for _, cells in titles]
    pairs = zip(lines, lines[1:], strict=False)
    found = {a.lower(): b[5:].strip() for a, b in pairs if b.upper().startswith("UNIT:")}
    return [found.get(name.lower(), "") for name in names]


def _format(titles: list[Row], names: list[str]) -> str:
    text = " ".join(cell for _, cells in titles for cell in cells).lower()
    unmarked = "trenchwatch" if are_native(names) else "table"
    return next((name for mark, name in _FORMATS.items() if mark in text), unmarked)


def are_native(names: list[str]) -> bool:
    return names[0].lower() == "time" and any(re.search(r"\.(pressure_kpa|\w+_mm?)\b", name) for name in names)


def find_layout(rows: list[Row], declared: TimeColumns | None = None) -> Layout:
    """From a file's first rows."""
    known = _declared_start(rows, declared) if declared else _split_start(rows) or _round_start(rows)
    dated = None if known else _dated_start(rows)
    start = known or dated or _numeric_start(rows)
    if start is None:
        numbered = next(((line, cells) for line, cells in rows if re.search(r"\d", cells[0])), None)
        raise ValueError(_NO_TABLE + (f". Line {numbered[0]} starts {numbered[1][0][:40]!r}" if numbered else ""))
    data = rows[start.row :]
    header, unit_row, title_count = _header([cells for _, cells in rows[: start.row]], start.column, filled(data[0][1]))
    titles = rows[:title_count]
    names = [from_spreadsheet(label(name).lstrip("#").strip() or name.strip()) for name in header]
    names = [name or f"column {i + 1}" for i, name in enumerate(names or [""] * max(len(cells) for _, cells in data))]
    if len(names) > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} columns, the limit")
    unit_row = [*(unit_row or _units_in_titles(titles, names)), *[""] * len(names)]
    found = [unit.strip("()[] ") or unit_in(name) for name, unit in zip(names, unit_row, strict=False)]
    if max(start.timing.parts.values() if start.timing else [start.column], default=0) >= len(names):
        raise ValueError(f"line {data[0][0]}: has more cells than the header has names")
    if start.timing:
        times = start.timing
    elif dated:
        times = timing.among_dates(names, start.column, [row for row in data if _may_be_data(row[1], start.column)])
    else:
        times = timing.counted(start.column, names, found[start.column], data[:1])
    # Rows between the header and the first good date are data too, to be refused one by one.
    before = next((i + 1 for i in range(start.row - 1, -1, -1) if not _may_be_data(rows[i][1], start.column)), 0)
    first_line = rows[before if header else start.row][0]
    layout = Layout(_format(titles, names), names, found, first_line, times, mentioned=list(points_mentioned(titles)))
    _add_what_is_stated(layout, titles_in(titles), data[0][1])
    return layout


def _add_what_is_stated(layout: Layout, titles: Titles, first_row: list[str]) -> None:
    """The zone, the point, and units that are not in the header."""
    names = layout.names
    cells = dict(enumerate(first_row[: len(names)]))
    zones = [cells.get(column, "") for part, column in timing.parts_named(names).items() if part == "zone"]
    time_names = " ".join(f"{names[column]} {layout.units[column]}" for column in layout.time_columns)
    layout.zone = stated_zone(titles, time_names, "" if "zone" in layout.timing.parts else "".join(zones))
    layout.point = stated_point(titles)
    free = [column for column in range(len(names)) if column not in layout.time_columns]
    is_a_label = [may_name_a_point(name) or names_a_depth(name) or names_a_unit(name) for name in names]
    has_words = [bool(re.match(r"\s*[^\W\d]", cell)) and tidy(cell) not in MISSING for cell in cells.values()]
    unitless = [c for c in free if not (is_a_label[c] or layout.units[c] or any(has_words[c : c + 1]))]
    for column in (c for c in free if names_a_unit(names[c]) and not looks_numeric(cells.get(c, ""))):
        named = [c for c in unitless if re.fullmatch(r"value|reading|result|wert|valeur|valor", bare(names[c]))]
        nearest = sorted(set(unitless) - layout.unit_columns.keys(), key=lambda c: (c > column, abs(c - column)))
        for own in (named if len(named) == 1 and not layout.unit_columns else nearest or [column - 1])[:1]:
            layout.unit_columns[own] = column
    if len(unitless) == 1 and not layout.unit_columns:
        layout.units[unitless[0]] = stated_unit(titles)
