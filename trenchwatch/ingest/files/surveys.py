"""Inclinometer probe surveys: two opposite runs down a casing."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from xml.etree.ElementTree import Element

import numpy as np

from trenchwatch.ingest.files.layout import Row
from trenchwatch.site.dates import NO_TIME, is_clock, parse_stamp, settle
from trenchwatch.site.numbers import decimal_mark, looks_numeric, parse_number
from trenchwatch.site.probe import Array, offsets_mm
from trenchwatch.site.sources import FileMapping, zone_named
from trenchwatch.site.times import to_ms

FOOT = 0.3048
_FACES = (r"a ?0|a\+", r"a ?180|a-", r"b ?0|b\+", r"b ?180|b-")


@dataclass
class Survey:
    """`faces` has a row for each depth, top first: the sines of A0, A180, and B0, B180 if read."""

    format: str
    casing: str
    time: int
    zone: tzinfo | None
    depths_m: Array
    faces: Array

    @property
    def tilt(self) -> Array:
        return (self.faces[:, 0] - self.faces[:, 1]) / 2

    @property
    def tilt_b(self) -> Array | None:
        return (self.faces[:, 2] - self.faces[:, 3]) / 2 if self.faces.shape[1] > 2 else None

    @property
    def checksums(self) -> Array:
        return self.faces[:, 0] + self.faces[:, 1]

    @property
    def offsets_mm(self) -> Array:
        return offsets_mm(self.depths_m, self.tilt)


class SurveyReader:
    def __init__(self, mapping: FileMapping, zone: tzinfo | None) -> None:
        self.mapping = mapping
        self.zone = zone_named(mapping.timezone) if mapping.timezone else zone

    def _survey(
        self,
        kind: str,
        casing: str,
        when: tuple[int, str, str | None],
        table: list[list[float]],
        scale: float,
    ) -> Survey:
        """`table` has depths in metres, then readings that `scale` turns into sines."""
        line, text, order = when
        if not text and self.mapping.start:
            time, zone = to_ms(self.mapping.start, self.zone or zone_named("UTC")), self.zone
        else:
            times, zone = settle([(line, parse_stamp(text))], order or self.mapping.date_order, self.zone, False)
            time = times[0]
        if time == NO_TIME:
            raise ValueError(
                "the survey has no readable date. Put it on a line above the table, as Date,2026-04-06 09:30"
            )
        rows = np.array(sorted({(round(abs(row[0]), 3), *row[1:]) for row in table}))
        if not 2 <= len(rows) <= 1000 or (np.diff(rows[:, 0]) == 0).any() or rows[-1, 0] > 500:
            raise ValueError("a survey needs 2 to 1000 depths within 500 m, each read once")
        if np.abs(rows[:, 1:] * scale).max() > 1:
            raise ValueError("the readings are too large to be sines. State the probe's constant, as Constant,20000")
        return Survey(kind, casing.strip(), time, zone, rows[:, 0], rows[:, 1:] * scale)

    def _mark(self, rows: list[Row], separator: str) -> str:
        cells = ((line, cell) for line, row in rows for cell in row)
        return self.mapping.decimal or decimal_mark(cells, separator != ";")

    def _table(self, rows: list[Row], columns: list[int], mark: str, metres: float) -> list[list[float]]:
        table = []
        for line, cells in rows:
            if any(map(looks_numeric, cells)):
                values = [_number(line, cells, column, mark) for column in columns]
                table.append([values[0] * metres, *values[1:]])
        return table

    def from_rows(self, rows: list[Row], separator: str) -> list[Survey]:
        """Surveys in delimited text, or none if this is another kind of file."""
        if any(cells[0].lower().startswith("installation v") for _, cells in rows[:5]):
            return self._dux(rows, self._mark(rows, separator))
        for index, (_, cells) in enumerate(rows[:100]):
            if columns := face_columns(cells):
                return self._faces(rows[:index], cells, rows[index + 1 :], columns, separator)
        return []

    def _faces(
        self, above: list[Row], header: list[str], rows: list[Row], columns: list[int], separator: str
    ) -> list[Survey]:
        """RST's layout, and the plain one, which has the same shape."""
        notes = {cells[0].strip(" :").lower(): (line, [*cells[1:], ""]) for line, cells in above}
        mark, rst = self._mark(rows, separator), any(key.startswith("rst ") for key in notes)
        unit = notes.get("depth units", (0, [header[columns[0]]]))[1][0].lower()
        metres = FOOT if re.search(r"\b(ft|feet)\b", unit) else 1.0
        names = ("borehole", "casing", "instrument", "hole")
        casing = next((notes[key][1][0] for key in names if key in notes), "")
        surveys = []
        for when, own in _by_date(notes, header, rows).items():
            table = self._table(own, columns, mark, metres)
            scale = _scale(notes, header[columns[1]], table, mark, metres, rst)
            surveys.append(self._survey("rst" if rst else "survey", casing, when, table, scale))
        return surveys

    def _dux(self, rows: list[Row], mark: str) -> list[Survey]:
        installation = next(cells for _, cells in rows if cells[0].lower().startswith("installation v"))
        if len(installation) < 4:
            raise ValueError("its Installation line is cut short")
        metres = FOOT if any(cell.strip().lower() in ("feet", "ft") for cell in installation[3:]) else 1.0
        starts = [i for i, (_, cells) in enumerate(rows) if cells[0].lower().startswith("survey v")]
        surveys = []
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            line, header = rows[start]
            constant, promised = _number(line, header, 5, mark), _number(line, header, 3, mark)
            table = self._table(rows[start + 1 : end], [0, 1, 2, 3, 4], mark, metres)
            if len(table) < promised or constant <= 0:
                raise ValueError(
                    f"line {line}: promises {promised:g} depths and a constant, but the survey is cut short"
                )
            surveys.append(self._survey("dux", installation[2], (line, header[1], None), table, 1 / constant))
        if not surveys:
            raise ValueError("holds an installation but no survey")
        return surveys

    def from_sisgeo(self, root: Element) -> list[Survey]:
        def number(element: Element | None, name: str) -> float:
            if (value := parse_number(element.get(name, "") if element is not None else "", ".")) is None:
                raise ValueError(f"a Sisgeo survey needs {name} on each instrument and step")
            return value

        factor, surveys = number(root.find("instrument"), "factor"), []
        metres = FOOT if root.get("unit", "m").lower() in ("ft", "feet") else 1.0
        for test in root.iter("test"):
            runs = {r.get("type", "").upper(): {number(s, "depth"): s for s in r.iter("step")} for r in test}
            zero, turned = runs.get("A1B1", {}), runs.get("A3B3", {})
            if not zero or zero.keys() != turned.keys() or factor <= 0:
                raise ValueError("a Sisgeo survey needs a factor, and runs A1B1 and A3B3 at the same depths")
            table = [[d * metres, *(number(run[d], axis) for axis in "ab" for run in (zero, turned))] for d in zero]
            when = (1, test.get("date", ""), None)
            surveys.append(self._survey("sisgeo", root.get("casing", ""), when, table, 1 / factor))
        if not surveys:
            raise ValueError("holds no survey")
        return surveys


def face_columns(cells: list[str]) -> list[int]:
    """The columns of depth, A0, A180 and perhaps B0, B180, if this is a survey's header."""
    names = [re.sub(r"^face\s*|\s*[(\[].*|_", "", cell.strip().lower()) for cell in cells]
    wanted = (r"depth.*|深度", *_FACES)
    found = [next((i for i, name in enumerate(names) if re.fullmatch(w, name)), -1) for w in wanted]
    return [] if -1 in found[:3] else found[: 3 if -1 in found else 5]


def _number(line: int, cells: list[str], column: int, mark: str) -> float:
    try:
        if column < len(cells) and (value := parse_number(cells[column], mark)) is not None:
            return value
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None
    raise ValueError(f"line {line}: column {column + 1} has no number, and a survey cannot skip a reading")


Notes = dict[str, tuple[int, list[str]]]


def _by_date(notes: Notes, header: list[str], rows: list[Row]) -> dict[tuple[int, str, str | None], list[Row]]:
    """A date column may hold several surveys. Otherwise the date is in the notes above."""
    dated = [i for i, name in enumerate(header) if re.search(r"date|time", name, re.I)]
    if dated:
        groups: dict[str, list[Row]] = {}
        for row in rows:
            groups.setdefault(" ".join(row[1][i] for i in dated if i < len(row[1])), []).append(row)
        return {(own[0][0], text, None): own for text, own in groups.items() if len(own) > 1}
    for key, (line, cells) in notes.items():
        if re.match(r"(reading |survey )?(date|time)", key) and parse_stamp(cells[0]):
            order = next((o for o in ("mdy", "dmy") if "/".join(o) in key), None)
            clock = next((c for c in (cells[1], notes.get("time", (0, [""]))[1][0]) if is_clock(c)), "")
            return {(line, f"{cells[0].strip()} {clock}".strip(), order): rows}
    return {(0, "", None): rows}


def _scale(notes: Notes, face: str, table: list[list[float]], mark: str, metres: float, rst: bool) -> float:
    for key, (line, cells) in notes.items():
        if re.search(r"constant|factor", key) and (constant := _number(line, cells, 0, mark)) > 0:
            return 1 / constant
    unit = notes.get("reading units", (0, [face]))[1][0].lower()
    sizes = ((r"\bmm\b|millimet", 0.001), (r"\b(ft|feet)\b", FOOT), (r"\bm\b|met(er|re)s", 1.0))
    size = next((size for pattern, size in sizes if re.search(pattern, unit)), None)
    if size is None:
        if rst:
            raise ValueError(f"reading units {unit!r} are not metres, millimetres or feet")
        return 1.0
    steps = np.diff(sorted({abs(row[0]) for row in table}))
    stated = notes.get("interval")
    interval = _number(*stated, 0, mark) * metres if stated else float(np.median(steps)) if len(steps) else 0
    if interval <= 0:
        raise ValueError("the survey's interval must be above zero")
    return size / interval
