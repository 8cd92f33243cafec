"""A table with its dates across the top and its points or depths down the side, turned to have them the usual way."""

import re

from trenchwatch.ingest.files.formats import Found
from trenchwatch.ingest.files.headings import bare, may_name_a_point, names_a_depth, names_a_unit, unit_in
from trenchwatch.ingest.files.layout import Layout, is_a_value
from trenchwatch.ingest.files.rows import Row, filled, is_date, label
from trenchwatch.ingest.files.timing import Timing
from trenchwatch.ingest.files.titles import points_mentioned, stated_point, stated_unit, titles_in
from trenchwatch.ingest.files.zones import stated_zone
from trenchwatch.site import units
from trenchwatch.site.dates import is_clock
from trenchwatch.site.numbers import MISSING, tidy
from trenchwatch.site.opening import MAX_COLUMNS
from trenchwatch.site.workbooks import MAX_CELLS

PROFILES = "profiles_by_date"
POINTS = "points_by_date"


def dates_across(rows: list[Row]) -> int | None:
    """The index of the header, if it is a row of dates with only numbers under them."""
    dated = [index for index, (_, cells) in enumerate(rows) if any(map(is_date, cells[:50]))]
    for index in dated[:10]:
        header = rows[index][1]
        columns = [column for column, cell in enumerate(header[:50]) if is_date(cell)]
        is_labelled = names_a_depth(header[0]) or may_name_a_point(header[0])
        has_values = any(is_a_value(cell) and not is_date(cell) for cell in header[:50])
        if columns[0] == 0 or has_values or not (is_labelled or len(columns) > 1):
            continue
        below = [cells for _, cells in rows[index + 1 :] if any(map(is_a_value, cells[columns[0] : 50]))]
        has_dates_down = any(is_date(cell) for cells in below for cell in cells[:50])
        follows = any(cells is below[0] for _, cells in rows[index + 1 : index + 4]) if below else False
        if follows and not has_dates_down and len(below[0]) <= len(header) + 1:
            return index
    return None


def turned(rows: list[Row], index: int) -> Found:
    """Each new row has the number of the column that it was."""
    header = rows[index][1]
    first = next(column for column, cell in enumerate(header) if is_date(cell))
    if len(header) * (len(rows) - index) > MAX_CELLS:
        raise ValueError(f"has over {MAX_CELLS} cells, the limit for a table with dates across. Split it")
    titles = titles_in(rows[:index])
    below = [(line, [*cells, *[""] * (len(header) - len(cells))]) for line, cells in rows[index + 1 :]]
    unit = stated_unit(titles) or _unit_of_a_title(rows[:index])
    if any(map(is_clock, below[0][1][first:])):
        clocks = below.pop(0)[1]
        header = [
            f"{day.removesuffix('T00:00:00')} {clock}".strip() for day, clock in zip(header, clocks, strict=False)
        ]
    while below and _is_a_second_header(below[0], header, first):
        stated = list(map(_as_a_unit, below.pop(0)[1]))
        unit = stated[first] if units.is_unit(stated[first]) else unit
        named = zip(header[:first], stated, strict=False)
        header = [f"{name} ({own})" if units.is_unit(own) else name for name, own in named] + header[first:]
    _require_one_table(below, first, len(header))
    series = [(line, cells) for line, cells in below if filled(cells[first:])]
    if max(len(series), len(header)) > MAX_COLUMNS:
        raise ValueError(f"has over {MAX_COLUMNS} dates, points or depths, the limit")
    grid = [cells for _, cells in series]
    labels = header[:first]
    if any(re.match(r"elev|rl$|reduced level|標高", bare(name)) for name in labels[:1]):
        raise ValueError(
            f"line {rows[index][0]}: has elevations down its side. Give depths below the top of the casing"
        )
    depths = next((column for column, name in enumerate(labels) if names_a_depth(name)), None)
    if any(map(may_name_a_point, labels)):
        depths = None
    if depths is None:
        unit = unit or next(filter(units.is_unit, filter(None, map(unit_in, labels[:1]))), None)
    layout = Layout(
        POINTS if depths is None else PROFILES,
        ["time", *(_points(labels, grid) if depths is None else _depths(labels, grid, depths))],
        [None, *(own or unit for own in _units(labels, grid, depths))],
        0,
        Timing({"date": 0}),
        stated_zone(titles),
        [rows[index][0], *(line for line, _ in series)],
        stated_point(titles),
        list(points_mentioned(rows[:index])),
    )
    used = [column for column, name in enumerate(labels) if column in (0, depths) or may_name_a_point(name)]
    numbered = (c for c in range(first) if c not in used and any(is_a_value(cells[c]) for cells in grid))
    if undated := ", ".join(labels[column][:40] for column in numbered):
        layout.notes.append(f"Not under a date, so not read: {undated}.")
    columns = [
        (column + 1, [header[column], *(cells[column] for cells in grid)]) for column in range(first, len(header))
    ]
    return Found(layout, lambda: (column for column in columns if filled(column[1])))


def _is_a_second_header(row: Row, header: list[str], first: int) -> bool:
    """Such as a row of units. It is refused if it gives each date several columns."""
    line, cells = row
    under = [cell.strip() for cell in cells[first:] if tidy(cell) not in MISSING]
    if not under or any(map(is_a_value, under)):
        return False
    dates = [cell for cell in header[first:] if is_date(cell)]
    is_shared = len(set(dates)) < len(dates) or not all(map(str.strip, header[first : first + len(under)]))
    if is_shared and len(set(under)) > 1:
        names = ", ".join(name[:40] for name in list(dict.fromkeys(under))[:3])
        raise ValueError(f"line {line}: has several columns for each date ({names}). Keep one for each")
    return units.is_unit(_as_a_unit(under[0]))


def _as_a_unit(cell: str) -> str:
    return unit_in(cell) or cell.strip("()[] ")


def _unit_of_a_title(titles: list[Row]) -> str | None:
    """As in "Settlement (cm)". Such a table has no other place for it."""
    lone = ["".join(cells) for _, cells in titles if filled(cells) == 1]
    found = {unit for text in lone if not names_a_depth(text) and (unit := unit_in(text)) and units.is_unit(unit)}
    return found.pop() if len(found) == 1 else None


def _require_one_table(rows: list[Row], first: int, width: int) -> None:
    for line, cells in rows:
        if sum(map(is_date, cells[first : first + 50])) > 1:
            raise ValueError(f"line {line}: starts a table with other dates. Split the file there")
        if filled(cells[width:]):
            raise ValueError(f"line {line}: has {len(cells)} cells, but the table has {width} columns")


def _depths(labels: list[str], grid: list[list[str]], column: int) -> list[str]:
    unit = unit_in(labels[column]) or "m"
    return [label(cells[column]) + ("" if units.are_the_same(unit, "m") else f" {unit}") for cells in grid]


def _points(headings: list[str], grid: list[list[str]]) -> list[str]:
    """A point with several rows, such as one for each axis, takes all its labels."""
    column = next((column for column, name in enumerate(headings) if may_name_a_point(name)), 0)
    names = [label(cells[column]) for cells in grid]
    if len(set(names)) == len(names):
        return names
    labels = [column for column, name in enumerate(headings) if not names_a_unit(name)]
    return ["/".join(label(cells[column]) for column in labels) for cells in grid]


def _units(headings: list[str], grid: list[list[str]], depths: int | None) -> list[str | None]:
    column = next((column for column, name in enumerate(headings) if names_a_unit(name)), None)
    if column is not None:
        return [cells[column].strip() or None for cells in grid]
    return [unit_in(cells[0]) if depths is None else None for cells in grid]
