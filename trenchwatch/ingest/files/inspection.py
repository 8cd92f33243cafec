"""What a file holds, and a mapping for it, with no site file."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from trenchwatch.ingest.files import across, headings
from trenchwatch.ingest.files.layout import Layout, are_native
from trenchwatch.ingest.files.points import Names, labels_in
from trenchwatch.ingest.files.reader import naming, open_file
from trenchwatch.ingest.files.rows import label
from trenchwatch.ingest.files.summary import PROBLEMS_KEPT
from trenchwatch.ingest.files.surveys import Surveys
from trenchwatch.ingest.files.tables import NO_CELL, Chunk, Table
from trenchwatch.ingest.suggestions import FREQUENCY, PRESSURE, Suggestion, as_toml, suggestion, target_line, the_one
from trenchwatch.ingest.values import SensorFailure, number_in, plain_numbers
from trenchwatch.site import units
from trenchwatch.site.numbers import SENTINELS, looks_numeric
from trenchwatch.site.opening import MAX_COLUMNS
from trenchwatch.site.probe import odd_checksums
from trenchwatch.site.sources import FileMapping
from trenchwatch.site.times import iso

# Loggers that hang in a well, sealed from the air.
_SEALED = ("diver", "solinst", "solinst_xle", "solinst_lev")


def inspect_file(path: Path, settings: FileMapping) -> dict[str, Any]:
    with naming(path):
        contents = open_file(path, settings, None)
        found = _table(contents) if isinstance(contents, Table) else _survey(contents)
    stem = "*" if found.get("casing") else re.sub(r"[0-9]{4,}.*", "*", path.stem.replace("[", "[[]"))
    given = settings.model_dump(exclude_defaults=True)
    lines = [
        "[[files]]",
        *(f"{key} = {as_toml(value)}" for key, value in {"match": stem + path.suffix, **given}.items()),
    ]
    return {**found, "mapping": "\n".join(lines + found["mapping"]) + "\n"}


def _time(time: int, zone: tzinfo | None) -> str:
    return iso(time, zone) if zone else iso(time, UTC).removesuffix("+00:00")


def _survey(contents: Surveys) -> dict[str, Any]:
    survey = max(contents.surveys, key=lambda survey: survey.time)
    mapping = ["# For a survey that names no casing. One that does goes to the instrument of that name."]
    mapping.append(f"instrument = {as_toml(survey.casing or 'IN1')}")
    if survey.casing not in ("", "IN1"):
        mapping.append(f'# names.{as_toml(survey.casing)} = "IN1"  # If the site file has another name for it.')
    return {
        "format": survey.format,
        "time": _time(survey.time, survey.zone),
        "casing": survey.casing,
        "surveys": len(contents.surveys),
        "depth_m": survey.depths_m.tolist(),
        "offset_mm": survey.offsets_mm.round(4).tolist(),
        "bad_checksums_m": odd_checksums(survey.depths_m, survey.checksums, 1),
        "notes": survey.notes,
        "mapping": mapping,
    }


@dataclass
class _Series:
    """One column's values, or one point's in that column."""

    name: str
    unit: str | None
    count: int = 0
    first: tuple[int, float] | None = None
    last: tuple[int, float] | None = None

    def add(self, readings: list[tuple[int, float]]) -> None:
        self.count += len(readings)
        known = [*readings, *filter(None, (self.first, self.last))]
        self.first = min(known, default=None)
        self.last = max(known, default=None)

    def as_json(self) -> dict[str, Any]:
        first, last = (end and end[1] for end in (self.first, self.last))
        return {"name": self.name, "unit": self.unit, "count": self.count, "first": first, "last": last}


class _Contents:
    """A table's series."""

    def __init__(self, table: Table) -> None:
        self.table = table
        names = table.layout.names
        labels = labels_in(table, [table.layout.needed(name) for name in table.mapping.where], None)
        self.keys = [column for column, own in labels.items() if own.tell_rows_apart(Names({}, ()))]
        # The column that names the point, even in a file of one.
        points = (c for c, own in labels.items() if headings.may_name_a_point(names[c]) and own.are_codes())
        unnamed = (
            c for c in self.keys if not (headings.names_a_depth(names[c]) or headings.may_name_a_parameter(names[c]))
        )
        self.point = next(points, next(unnamed, None))
        self.columns = [c for c in range(len(names)) if c not in table.layout.time_columns and c not in self.keys]
        self.series: dict[tuple[str, int], _Series] = {}
        self.problems: list[str] = []
        self.rows = 0
        self.span: list[int] = []
        for chunk in table.chunks():
            self._add(chunk)

    def _add(self, chunk: Chunk) -> None:
        self.rows += len(chunk.rows)
        self.span += [min(chunk.times), max(chunk.times)] if chunk.times else []
        self.problems += [f"{self.table.place(line)}: {reason}" for line, reason in chunk.refused[:PROBLEMS_KEPT]]
        parts = {} if self.keys else {"": chunk}
        for line, time, row in chunk.each() if self.keys else ():
            parts.setdefault("".join(f"{label(row[key])}/" for key in self.keys), Chunk()).add(line, time, row)
        for key, part in parts.items():
            for column in self.columns:
                if (key, column) not in self.series and len(self.series) < MAX_COLUMNS:
                    layout = self.table.layout
                    self.series[key, column] = _Series(key + layout.names[column], layout.units[column])
                if series := self.series.get((key, column)):
                    self._read(part, column, series)

    def _read(self, part: Chunk, column: int, series: _Series) -> None:
        cells = self.table.cells(part, column, None)
        if self.table.mark == "." and (numbers := plain_numbers(cells, SENTINELS)):
            series.add(list(zip(part.times, numbers, strict=True)))
            return
        readings, problems = [], []
        for line, time, cell in zip(part.lines, part.times, cells, strict=True):
            try:
                number, unit = number_in(cell, self.table.mark) if cell and cell != NO_CELL else (None, None)
                if unit and not (units.is_unit(unit) and units.are_the_same(unit, series.unit or unit)):
                    raise ValueError(f"{cell[:40]!r} is not a number" + (f" in {series.unit}" if series.unit else ""))
            except SensorFailure:
                continue
            except ValueError as error:
                problems.append(f"{self.table.place(line, column)}: {self.table.layout.names[column]}: {error}")
                continue
            if number is not None and number not in SENTINELS:
                series.unit = series.unit or unit
                readings.append((time, number))
        series.add(readings)
        # A column of words is no fault, but words among numbers are.
        self.problems += problems[:3] if readings or series.unit else []

    def with_values(self, column: int) -> list[_Series]:
        return [series for (_, own), series in self.series.items() if own == column and series.count]


def _table(table: Table) -> dict[str, Any]:
    table.settle()
    contents = _Contents(table)
    is_undated = table.layout.timing.needs_a_start and not table.mapping.start
    span = [] if is_undated else contents.span
    first, last = (_time(pick(span), table.times.zone) if span else None for pick in (min, max))
    notes = contents.problems[:PROBLEMS_KEPT] + table.notes
    notes += [f"line {line}: looks half written, and is not read" for line in table.cut_short]
    if table.guessed_encoding and not all(map(str.isascii, table.layout.names)):
        notes.append(f"Read as {table.guessed_encoding}. If its names look wrong, set encoding.")
    needed = ["# Needed: when this record began.", "# start = 2026-01-01T00:00:00"] if is_undated else []
    return {
        "format": table.layout.format,
        "rows": contents.rows,
        "first_time": first,
        "last_time": last,
        "columns": [series.as_json() for series in contents.series.values() if series.count or not contents.keys],
        "notes": notes,
        "mapping": needed + _mapping(contents),
    }


def _mapping(contents: _Contents) -> list[str]:
    layout = contents.table.layout
    if are_native(layout.names) and not contents.keys:
        return ["# The columns already name their instruments and channels, so none needs mapping."]
    names = [layout.names[column] for column in contents.columns]
    unit = next(filter(None, layout.units), None)
    if layout.format == across.PROFILES or (layout.format != across.POINTS and _are_depths(names)):
        remark = "# Each depth's deflection. Put in your casing's name."
        return [
            "[files.columns]",
            remark,
            target_line("*", f"{layout.point or 'IN1'}.deflection_mm@*", unit, is_sure=True),
        ]
    if layout.format == across.POINTS:
        remark = "# Each point goes to the instrument of its name. Put in the channel, such as settlement_mm."
        return ["[files.columns]", remark, target_line("*", "*.?", unit)]
    remark = "# Put in your instruments' names, and keep the lines that you need."
    if contents.point is not None:
        remark = f"# Each row goes to the instrument that its {as_toml(layout.names[contents.point])} names."
    return ["[files.columns]", remark, *_column_lines(contents)]


def _are_depths(names: list[str]) -> bool:
    return len(names) > 1 and all(map(looks_numeric, names))


def _column_lines(contents: _Contents) -> list[str]:
    layout = contents.table.layout
    offers: dict[int, tuple[str | None, Suggestion | None]] = {}
    for column in contents.columns:
        stated = {series.unit for series in contents.with_values(column)}
        if stated and column != contents.point:
            unit = stated.pop() if len(stated) == 1 else None
            offers[column] = (unit, _suggestion(layout, layout.names[column], unit))
    sure = _sure_columns(contents, offers)
    lines: list[str] = []
    for column, (unit, found) in offers.items():
        name = layout.names[column]
        is_sealed = layout.format in _SEALED and "head" not in name
        if found == PRESSURE and (is_sealed or re.search(r"\babs|psia|絶対", name, re.I)):
            lines.append("# Unless it is compensated, this is absolute pressure, with about 100 kPa of air in it.")
            lines.append("# Give its instrument a calibration that names a barometer.")
        key = name if layout.names.count(name) == 1 else f"column {column + 1}"
        lines.append(target_line(key, _target(contents, name, found), unit, is_sure=column in sure))
    return lines


def _suggestion(layout: Layout, name: str, unit: str | None) -> Suggestion | None:
    is_a_head = layout.format in _SEALED and re.match(r"level|pressure", name, re.I)
    return PRESSURE if is_a_head and units.fits(unit or "", "pressure_kpa") else suggestion(name, unit, layout.names)


def _sure_columns(contents: _Contents, offers: dict[int, tuple[str | None, Suggestion | None]]) -> list[int]:
    """Those whose line is printed ready to use. Where two could be meant, the engineer chooses."""
    layout = contents.table.layout
    rivals: dict[Suggestion, list[int]] = {}
    for column, (unit, found) in offers.items():
        reads_anything = any(end and end[1] for own in contents.with_values(column) for end in (own.first, own.last))
        is_a_piezometers = found in (PRESSURE, FREQUENCY) and unit and reads_anything and not layout.timing.elapsed
        is_a_points = contents.point is not None and found and found.instrument not in ("P1", "BARO")
        if found and (is_a_points or (is_a_piezometers and (contents.point is not None or not contents.keys))):
            rivals.setdefault(found, []).append(column)
    if PRESSURE in rivals:
        rivals.pop(FREQUENCY, None)
    return [column for columns in rivals.values() for column in the_one({c: layout.names[c] for c in columns})]


def _target(contents: _Contents, name: str, found: Suggestion | None) -> str | None:
    """With a blank for each column that says whose a row is."""
    names = contents.table.layout.names
    if contents.point is None and not contents.keys:
        return found and f"{found.instrument}.{found.channel}"
    depths = [names[key] for key in contents.keys if headings.names_a_depth(names[key])]
    parameters = [names[key] for key in contents.keys if headings.may_name_a_parameter(names[key])]
    instrument = "?" if contents.point is None else f"{{{names[contents.point]}}}"
    if depths:
        channel = "deflection_mm" if re.search(r"deflect|displace|変位|位移", name, re.I) else "?"
        return f"{instrument.replace('?', 'IN1')}.{channel}@{{{depths[0]}}}"
    return f"{instrument}.{f'{{{parameters[0]}}}' if parameters else found.channel if found else '?'}"
