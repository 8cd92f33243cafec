"""What a file holds, and a mapping for it, with no site file."""

import json
import re
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from trenchwatch.ingest.files.reader import naming, open_file
from trenchwatch.ingest.files.surveys import Survey
from trenchwatch.ingest.files.tables import Table
from trenchwatch.site import units
from trenchwatch.site.probe import odd_checksums
from trenchwatch.site.sources import FileMapping
from trenchwatch.site.times import iso


def inspect_file(path: Path, settings: FileMapping) -> dict[str, Any]:
    with naming(path):
        contents = open_file(path, settings, None)
        found = _table(contents) if isinstance(contents, Table) else _survey(contents)
    lines = ["[[files]]", f"match = {_quoted(re.sub(r'[0-9]{4,}.*', '*', path.stem) + path.suffix)}"]
    if "columns" not in found:
        lines = ["[[files]]", f'match = "*{path.suffix}"'] if found["casing"] else lines
    given = settings.model_dump(include={"timezone", "date_order", "decimal", "encoding", "sheet"})
    lines += [f"{key} = {_quoted(value)}" for key, value in given.items() if value]
    return {**found, "mapping": "\n".join(lines + found["mapping"]) + "\n"}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _time(time: int, zone: tzinfo | None) -> str:
    return iso(time, zone) if zone else iso(time, UTC).removesuffix("+00:00")


def _survey(surveys: list[Survey]) -> dict[str, Any]:
    survey = max(surveys, key=lambda survey: survey.time)
    return {
        "format": survey.format,
        "time": _time(survey.time, survey.zone),
        "casing": survey.casing,
        "surveys": len(surveys),
        "depth_m": survey.depths_m.tolist(),
        "offset_mm": survey.offsets_mm.round(4).tolist(),
        "bad_checksums_m": odd_checksums(survey.depths_m, survey.checksums, 1),
        "mapping": [f"instrument = {_quoted(survey.casing or 'IN1')}"],
    }


def _table(table: Table) -> dict[str, Any]:
    table.settle()
    layout, rows, times, problems = table.layout, 0, list[int](), list[tuple[int, str]]()
    columns: dict[int, dict[str, Any]] = {
        index: {"name": name, "unit": unit, "count": 0, "first": None, "last": None}
        for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
        if index not in layout.time_columns
    }
    ends: dict[int, list[tuple[int, float]]] = {index: [] for index in columns}
    for chunk in table.chunks():
        rows += len(chunk.rows)
        times += [min(chunk.times), max(chunk.times)] if chunk.times else []
        problems += chunk.problems[:20]
        for index, column in columns.items():
            chunk.problems.clear()
            pairs = list(zip(*table.numbers(chunk, index), strict=True))
            # A column of words is no fault, but words among numbers are.
            problems += chunk.problems[:3] if pairs or column["unit"] else []
            column["count"] += len(pairs)
            ends[index] += [min(pairs), max(pairs)] if pairs else []
    for index, pairs in ends.items():
        if pairs:
            columns[index].update(first=min(pairs)[1], last=max(pairs)[1])
    undated = layout.elapsed and not table.mapping.start
    first, last = (_time(pick(times), table.times.zone) if times and not undated else None for pick in (min, max))
    found = {"format": layout.format, "rows": rows, "first_time": first, "last_time": last}
    notes = [f"line {line}: {reason}" for line, reason in problems[:20]] + table.notes
    return {**found, "columns": list(columns.values()), "notes": notes, "mapping": _mapping(table, columns)}


def _mapping(table: Table, columns: dict[int, dict[str, Any]]) -> list[str]:
    if table.layout.format == "trenchwatch":
        return ["# The columns already name their instruments and channels, so none needs mapping."]
    lines = ["# Needed: when this record began.", "# start = 2026-01-01T00:00:00"] if table.layout.elapsed else []
    lines += ["[files.columns]", "# Put in your instruments' names, and keep the lines that you need."]
    taken: set[str] = set()
    for index, column in columns.items():
        name = column["name"] if table.layout.names.count(column["name"]) == 1 else f"column {index + 1}"
        channel = units.channel_for(column["unit"] or "")
        instrument = {"level_m": "SL1", "depth_m": "EMX", "torque_knm": "EMX", "load_kn": "G1"}.get(channel or "", "P1")
        if re.search(r"baro|atm|気圧", name, re.I):
            instrument = "BARO"
        target = f"{instrument}.{channel}" if channel else "P1.pressure_kpa"
        unit = f", unit = {_quoted(column['unit'])}" if channel else ""
        sure = channel in ("pressure_kpa", "frequency_hz") and instrument == "P1" and not taken
        sure = sure and bool(column["first"] or column["last"]) and not table.layout.elapsed
        if sure and re.search(r"\babs|絶対", name, re.I):
            lines.append("# This is absolute pressure: give its instrument a calibration that names a barometer.")
        taken.update([target] if sure else [])
        if column["count"]:
            lines.append(f"{'' if sure else '# '}{_quoted(name)} = {{ to = {_quoted(target)}{unit} }}")
    return lines
