"""Finding the table in a file: its separator, header, units and time columns."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from trenchwatch.site import units
from trenchwatch.site.dates import Stamp, is_clock, numeric_stamp, parse_stamp
from trenchwatch.site.numbers import MISSING, looks_numeric, tidy
from trenchwatch.site.opening import MAX_COLUMNS
from trenchwatch.site.text import from_spreadsheet

Row = tuple[int, list[str]]
SAMPLE_ROWS = 300
_TIME_NAME = re.compile(r"time|date|epoch|elapsed|日時|時刻|日付|経過", re.I)
_ELAPSED = {"s": 1000, "sec": 1000, "seconds": 1000, "秒": 1000, "min": 60_000, "h": 3_600_000, "ms": 1}


def split_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Numbered rows, without the empty ones."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if cells and (cells[0].strip() or "".join(cells).strip()):
            yield reader.line_num, cells


def find_separator(sample: list[str]) -> str:
    """The one that sets the most dates, and then the most numbers, in cells of their own."""

    def score(separator: str) -> tuple[int, int, int]:
        try:
            rows = [cells for _, cells in split_rows(sample, separator) if len(cells) > 1]
        except csv.Error:
            return (-1, 0, 0)
        whole = [cells for cells in rows if not any(re.search(r"\d[;\t|]", cell) for cell in cells[:3])]
        dated = sum(any(parse_stamp(cell) for cell in cells[:6]) for cells in whole)
        numeric = sum(any(looks_numeric(cell) for cell in cells[:8]) for cells in whole)
        return (min(dated, 1), numeric, dated)

    best = max(("\t", ";", ",", "|"), key=score)
    return best if score(best)[1] or score(" ") <= score(best) else " "


@dataclass
class Layout:
    format: str
    names: list[str]
    units: list[str | None]
    first_line: int
    date: int
    clock: int | None = None
    millisecond: int | None = None
    # Milliseconds in one unit, where the time column counts from an unstated start.
    elapsed: int | None = None
    numeric_time: bool = False
    zone: str | None = None

    @property
    def time_columns(self) -> set[int | None]:
        return {self.date, self.clock, self.millisecond}


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_data(cells: list[str], date: int) -> bool:
    """A date, among cells that are mostly values: a "Created" line in a preamble is not data."""
    others = [c for i, c in enumerate(cells) if i != date and c.strip() and not is_clock(c)]
    return not others or any(looks_numeric(cell) or tidy(cell) in MISSING for cell in others)


def _dated_start(rows: list[Row]) -> tuple[int, int] | None:
    """The index of the first data row, and the column of its date."""
    dates = [next((i for i, c in enumerate(cells[:50]) if _is_date(c)), None) for _, cells in rows]
    found = [d for d, (_, cells) in zip(dates, rows, strict=True) if d is not None and _is_data(cells, d)]
    if not found:
        return None
    date = max(reversed(found), key=found.count)
    data = [i for i, (_, cells) in enumerate(rows) if dates[i] == date and _is_data(cells, date)]
    # A date above the header that names the time column is part of a title.
    header = next((i for i, (_, c) in enumerate(rows) if _is_header(c) and _names_time(c[date : date + 1])), -1)
    return next((index for index in data if index > header), data[0]), date


def _may_be_data(cells: list[str], date: int) -> bool:
    return not _is_header(cells) and (any(map(looks_numeric, cells)) or any(map(_is_date, cells[date : date + 1])))


def _is_date(cell: str) -> bool:
    return parse_stamp(cell) is not None


def _names_time(cells: list[str]) -> bool:
    return any(_TIME_NAME.search(cell) for cell in cells)


def _is_header(cells: list[str]) -> bool:
    values = sum(looks_numeric(cell) or _is_date(cell) for cell in cells)
    return _filled(cells) >= 2 and (values == 0 or (_names_time(cells[:2]) and not any(map(_is_date, cells))))


def _undated_start(rows: list[Row]) -> tuple[int, int] | None:
    for index, (_, cells) in enumerate(rows):
        column = next((i for i, cell in enumerate(cells) if _TIME_NAME.search(cell)), None)
        for ahead in (1, 2, 3) if column is not None and _filled(cells) >= 2 else ():
            below = rows[index + ahead][1] if index + ahead < len(rows) else []
            if column is not None and column < len(below) and looks_numeric(below[column]):
                return index + ahead, column
    return None


def _unit_in(name: str) -> str | None:
    name = re.sub(r"\s*\(LGR S/N.*\)", "", unicodedata.normalize("NFKC", name))
    for pattern, unit in ((r"^freqInHz", "Hz"), (r"^freqSqInDigit", "digits"), (r"InOhms", "ohm")):
        if re.search(pattern, name, re.I):
            return unit
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$|,\s*([^\s,]+)\s*$|-in-(\w+)$", name)
    return next(filter(None, found.groups())).strip() if found else None


def _is_units_row(cells: list[str], date: int) -> bool:
    bare = [cell.strip("()[] ") for i, cell in enumerate(cells) if i != date and cell.strip()]
    known = sum(units.channel_for(cell) is not None or cell.lower() in ("v", "%", "-") for cell in bare)
    return bool(bare) and 2 * known >= len(bare)


def _header(above: list[list[str]], date: int, width: int) -> tuple[list[str], list[str], list[list[str]]]:
    """Names, units and the preamble, from the rows above the data."""
    if toa5 := [i for i, cells in enumerate(above[:-1]) if "TIMESTAMP" in cells and "TS" in above[i + 1]]:
        return above[toa5[0]], above[toa5[0] + 1], above[: toa5[0]]
    headers = [i for i, cells in enumerate(above) if _is_header(cells) and 2 * len(cells) > width]
    if not headers:
        return [], [], above
    last = headers[-1]
    if len(headers) > 1 and headers[-2] == last - 1 and _is_units_row(above[last], date):
        return above[last - 1], above[last], above[: last - 1]
    # Of several rows of words, such as a note or a second line of labels, the one that names the time.
    named = [i for i in headers[-3:] if _names_time(above[i][date : date + 1])]
    last = max(named, key=lambda i: (_filled(above[i]), i)) if named else last
    below = above[last + 1] if last + 1 < len(above) and _is_units_row(above[last + 1], date) else []
    return above[last], below, above[:last]


def _preamble_units(preamble: list[list[str]], names: list[str]) -> list[str]:
    """Solinst puts each channel's name on one line and "UNIT: cm" on the next."""
    lines = [" ".join(cells).strip() for cells in preamble]
    pairs = zip(lines, lines[1:], strict=False)
    found = {a.lower(): b[5:].strip() for a, b in pairs if b.upper().startswith("UNIT:")}
    return [found.get(name.lower(), "") for name in names]


def _zone(preamble: list[list[str]], time_names: str) -> str | None:
    if found := re.search(r"\b(?:GMT|UTC|JST)\b\s*[+-]?[\d:]*", time_names.replace("_", " "), re.I):
        return {"gmt": "+0", "utc": "+0", "jst": "+9"}.get(found[0].strip().lower(), found[0])
    stated = (
        cells[1].strip()
        for cells in preamble
        if len(cells) > 1 and re.fullmatch(r"time\s?zone:?", cells[0].strip(), re.I)
    )
    return next(stated, None)


def _format(preamble: list[list[str]], names: list[str]) -> str:
    text = " ".join(cell for cells in preamble for cell in cells).lower()
    for mark, name in (
        ("toa5", "toa5"),
        ("serial_number", "solinst"),
        ("plot title", "hobo"),
        ("node id", "worldsensing"),
    ):
        if mark in text:
            return name
    native = names[0].lower() == "time" and any(re.search(r"\.(pressure_kpa|\w+_mm?)\b", n) for n in names)
    return "trenchwatch" if native else "table"


def find_layout(rows: list[Row]) -> Layout:
    """From a file's first rows."""
    dated = _dated_start(rows)
    if not (start := dated or _undated_start(rows)):
        raise ValueError("no table of readings with a time column was found")
    index, date = start
    first = rows[index][1]
    width = max(len(cells) for _, cells in rows[index : index + 20])
    if width > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} columns, the limit")
    header, unit_row, preamble = _header([cells for _, cells in rows[:index]], date, _filled(first))
    names = [from_spreadsheet(name.strip().lstrip("#").strip() or name.strip()) for name in header]
    names = [name or f"column {i + 1}" for i, name in enumerate(names or [""] * width)]
    unit_row = [*(unit_row or _preamble_units(preamble, names)), *[""] * len(names)]
    found = [unit.strip("()[] ") or _unit_in(name) for name, unit in zip(names, unit_row, strict=False)]
    # Rows between the header and the first good date are data too, to be refused one by one.
    before = next((i + 1 for i in range(index - 1, -1, -1) if not _may_be_data(rows[i][1], date)), 0)
    layout = Layout(_format(preamble, names), names, found, rows[before if header else index][0], date)
    if date >= len(names):
        raise ValueError(f"line {rows[index][0]}: has more cells than the header has names")
    if dated:
        _find_clock(layout, first)
    else:
        _numeric_time(layout, first[date])
        after = date + 1
        layout.clock = after if not layout.elapsed and after < len(first) and is_clock(first[after]) else None
    layout.zone = _zone(preamble, " ".join(f"{names[i]} {found[i]}" for i in {date, layout.clock or date}))
    return layout


def _find_clock(layout: Layout, first: list[str]) -> None:
    stamp = parse_stamp(first[layout.date])
    if stamp and max(stamp[:3]) % 86_400_000 == 0:
        near = [i for i in (layout.date + 1, layout.date - 1) if 0 <= i < min(len(first), len(layout.names))]
        layout.clock = next((i for i in near if is_clock(first[i])), None)
        for i in near if layout.clock is None else ():
            if re.fullmatch(r"time|時刻|時間", layout.names[i], re.I):
                raise ValueError(f"line {layout.first_line}: {first[i]!r} is not a time of day such as 09:30")
    after = (layout.clock or layout.date) + 1
    if after < len(layout.names) and layout.names[after].lower() == "ms":
        layout.millisecond = after


def _numeric_time(layout: Layout, cell: str) -> None:
    layout.numeric_time, unit = True, (layout.units[layout.date] or "").lower()
    stamp: Stamp | None = None
    with suppress(ValueError):
        stamp = numeric_stamp(float(tidy(cell).replace(",", ".")))
    if stamp is None or (stamp.offset is None and unit in _ELAPSED):
        if unit not in _ELAPSED and "elapsed" not in layout.names[layout.date].lower():
            raise ValueError(f"line {layout.first_line}: {cell[:40]!r} is not a date, a Unix time or a duration")
        layout.elapsed = _ELAPSED.get(unit, 1000)
