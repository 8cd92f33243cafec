"""What a file holds, and a mapping for it, with no site file."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from trenchwatch.ingest.files import across, headings
from trenchwatch.ingest.files.layout import are_native
from trenchwatch.ingest.files.points import Names, labels_in
from trenchwatch.ingest.files.reader import naming, open_file
from trenchwatch.ingest.files.rows import label
from trenchwatch.ingest.files.summary import PROBLEMS_KEPT
from trenchwatch.ingest.files.surveys import Surveys
from trenchwatch.ingest.files.tables import NO_CELL, Chunk, Table
from trenchwatch.ingest.suggestions import Suggestion, as_toml, suggestion, target_line
from trenchwatch.ingest.values import SensorFailure, number_in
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
        labels = labels_in(table, [table.layout.needed(name) for name in table.mapping.where])
        self.keys = [column for column, own in labels.items() if own.tell_rows_apart(names[column], Names({}, ()))]
        # The column that names the point, even in a file of one.
        points = (c for c, own in labels.items() if headings.may_name_a_point(names[c]) and own.are_codes())
        unnamed = (
            c for c in self.keys if not (headings.names_a_depth(names[c]) or headings.names_a_parameter(names[c]))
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
        cells = self.table.cells(part, column)
        with suppress(ValueError):
            numbers = list(map(float, cells))
            is_plain = sum(map(abs, numbers)) < 1e15 and SENTINELS.isdisjoint(numbers) and "_" not in "".join(cells)
            if is_plain and self.table.mark == ".":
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
    if layout.format == across.PROFILES or (len(names) > 1 and all(map(looks_numeric, names))):
        remark = "# Each depth's deflection. Put in your casing's name."
        return ["[files.columns]", remark, target_line("*", "IN1.deflection_mm@*", unit, is_sure=True)]
    if layout.format == across.POINTS:
        remark = "# Each point goes to the instrument of its name. Put in the channel, such as settlement_mm."
        return ["[files.columns]", remark, target_line("*", "*.?", unit)]
    remark = "# Put in your instruments' names, and keep the lines that you need."
    if contents.point is not None:
        remark = f"# Each row goes to the instrument that its {as_toml(layout.names[contents.point])} names."
    return ["[files.columns]", remark, *_column_lines(contents)]


def _column_lines(contents: _Contents) -> list[str]:
    layout = contents.table.layout
    lines: list[str] = []
    taken: set[Suggestion] = set()
    for column in contents.columns:
        series = contents.with_values(column)
        if not series or column == contents.point:
            continue
        name = layout.names[column]
        stated = {own.unit for own in series}
        unit = stated.pop() if len(stated) == 1 else None
        found = suggestion(name, unit, layout.names)
        if (
            layout.format in _SEALED
            and re.match(r"level|pressure", name, re.I)
            and units.fits(unit or "", "pressure_kpa")
        ):
            found = Suggestion("P1", "pressure_kpa")
        is_a_pressure = found in (("P1", "pressure_kpa"), ("P1", "frequency_hz"))
        if contents.point is None:
            is_sure = is_a_pressure and bool(unit) and not taken and not layout.timing.elapsed and not contents.keys
            is_sure = is_sure and any(own.as_json()["first"] or own.as_json()["last"] for own in series)
        else:
            is_sure = found is not None and found not in taken and (is_a_pressure or found.instrument != "P1")
        if found and is_sure:
            taken.add(found)
        if is_a_pressure and (re.search(r"\babs|絶対", name, re.I) or layout.format in _SEALED and "head" not in name):
            lines.append("# Unless it is compensated, this is absolute pressure, with about 100 kPa of air in it.")
            lines.append("# Give its instrument a calibration that names a barometer.")
        key = name if layout.names.count(name) == 1 else f"column {column + 1}"
        lines.append(target_line(key, _target(contents, name, found), unit, is_sure=is_sure))
    return lines


def _target(contents: _Contents, name: str, found: Suggestion | None) -> str | None:
    """With a blank for each column that says whose a row is."""
    names = contents.table.layout.names
    if contents.point is None and not contents.keys:
        return found and f"{found.instrument}.{found.channel}"
    depths = [names[key] for key in contents.keys if headings.names_a_depth(names[key])]
    parameters = [names[key] for key in contents.keys if headings.names_a_parameter(names[key])]
    instrument = "?" if contents.point is None else f"{{{names[contents.point]}}}"
    if depths:
        channel = "deflection_mm" if re.search(r"deflect|displace|変位|位移", name, re.I) else "?"
        return f"{instrument.replace('?', 'IN1')}.{channel}@{{{depths[0]}}}"
    return f"{instrument}.{f'{{{parameters[0]}}}' if parameters else found.channel if found else '?'}"
