"""Inclinometer probe surveys: two opposite runs down a casing."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from trenchwatch.ingest.files.rows import Row
from trenchwatch.ingest.files.settling import Hints, settle
from trenchwatch.ingest.files.titles import StatedDate, Titles
from trenchwatch.ingest.files.zones import stated_zone, zone_of
from trenchwatch.site.dates import NO_TIME, parse_stamp
from trenchwatch.site.numbers import SENTINELS, decimal_mark, looks_numeric, parse_number
from trenchwatch.site.probe import Array, offsets_mm
from trenchwatch.site.sources import FileMapping, zone_named
from trenchwatch.site.times import to_ms

FOOT = 0.3048
# A row for each depth: the depth in metres, then the faces as the probe gives them.
Faces = list[list[float]]


@dataclass
class Survey:
    """`faces` has a row for each depth, top first: the sines of A0, A180, and B0, B180 if read."""

    format: str
    casing: str
    time: int
    zone: tzinfo | None
    depths_m: Array
    faces: Array
    # With any row that is there twice.
    row_count: int
    notes: list[str] = field(default_factory=list)
    # Whatever in its own titles may be a casing's name.
    mentioned: list[str] = field(default_factory=list)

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


class Surveys(NamedTuple):
    """Those of one file, and how its rows add up."""

    surveys: list[Survey]
    row_count: int

    @property
    def passed_over(self) -> int:
        return self.row_count - sum(survey.row_count for survey in self.surveys)


class SurveyMaker:
    """What the readers of all the vendors' layouts share."""

    def __init__(self, mapping: FileMapping, hints: Hints, separator: str = ",") -> None:
        self.mapping = mapping
        self.hints = hints._replace(zone=zone_named(mapping.timezone)) if mapping.timezone else hints
        self._separator = separator
        self._notes: list[str] = []
        self.mark = "."

    def take_the_zone(self, titles: Titles) -> None:
        zone, self._notes = zone_of(self.mapping, stated_zone(titles), self.hints.zone)
        self.hints = self.hints._replace(zone=zone)

    def settle_mark(self, rows: list[Row]) -> None:
        cells = ((line, cell) for line, row in rows for cell in row)
        self.mark = self.mapping.decimal or decimal_mark(cells, self._separator != ";")

    def number(self, line: int, cells: list[str], column: int) -> float:
        try:
            value = parse_number(cells[column], self.mark) if column < len(cells) else None
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        if value is None or value in self.mapping.missing:
            raise ValueError(f"line {line}: column {column + 1} has no number, and a survey cannot skip a reading")
        return value

    def faces(self, rows: list[Row], columns: list[int], metres: float) -> Faces:
        """`columns` starts with the depth's. A row with no number at all is a trailer."""
        table = []
        for line, cells in rows:
            if any(map(looks_numeric, cells)):
                depth, *faces = (self.number(line, cells, column) for column in columns)
                # A code for "no reading" is also a possible tilt, but then the opposite run mirrors it.
                for face, opposite in zip(faces, (faces[at ^ 1] for at in range(len(faces))), strict=True):
                    if face in SENTINELS and abs(face + opposite) > abs(face) / 5:
                        raise ValueError(f"line {line}: {face:g} is no reading, and a survey cannot skip one")
                table.append([depth * metres, *faces])
        return table

    def survey(self, kind: str, casing: str, date: StatedDate | None, table: Faces, scale: float) -> Survey:
        """`scale` turns the faces into sines, unless the mapping gives the probe's constant."""
        scale = 1 / self.mapping.constant if self.mapping.constant else scale
        time, zone = self._time(date)
        rows = np.array(sorted({(round(abs(row[0]), 3), *row[1:]) for row in table}))
        if not 2 <= len(rows) <= 1000 or (np.diff(rows[:, 0]) == 0).any() or rows[-1, 0] > 500:
            where = f"line {date.line}: " if date else ""
            raise ValueError(f"{where}a survey needs 2 to 1000 depths within 500 m, each read once")
        if not np.abs(rows[:, 1:] * scale).max() <= 1:
            fix = "State the probe's constant above the table, as Constant,20000, or set constant in the file's mapping"
            raise ValueError(f"the readings are too large to be sines. {fix}")
        return Survey(kind, casing.strip(), time, zone, rows[:, 0], rows[:, 1:] * scale, len(table), list(self._notes))

    def _time(self, date: StatedDate | None) -> tuple[int, tzinfo | None]:
        if date is None and self.mapping.start:
            return to_ms(self.mapping.start, self.hints.zone or UTC), self.hints.zone
        if date is None:
            raise ValueError("the survey has no readable date. Put it above the table, as Date,2026-04-06 09:30")
        times = settle(
            [(date.line, 0, parse_stamp(date.text))], self.hints._replace(order=date.order or self.hints.order)
        )
        if times.values[0] == NO_TIME:
            raise ValueError(f"line {date.line}: the survey has no readable date in {date.text[:40]!r}")
        return times.values[0], times.zone
