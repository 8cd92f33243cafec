"""A table of readings, read in two passes: its times first, so that a doubtful file stores nothing."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC
from itertools import islice

from trenchwatch.ingest.files.headings import names_a_point
from trenchwatch.ingest.files.layout import Layout, has_a_reading, is_a_value
from trenchwatch.ingest.files.rows import SAMPLE_ROWS, Row, filled, is_date, label
from trenchwatch.ingest.files.settling import Hints, Times, settle
from trenchwatch.ingest.files.titles import ends_in_a_date, points_mentioned, stated_date, stated_point, titles_in
from trenchwatch.ingest.files.zones import are_alike, stated_zone, zone_of
from trenchwatch.site import units
from trenchwatch.site.dates import NO_TIME, Stamp
from trenchwatch.site.numbers import decimal_mark, looks_numeric
from trenchwatch.site.sources import FileMapping, Target
from trenchwatch.site.text import is_among, plain_name
from trenchwatch.site.times import to_ms

CHUNK_CELLS = 100_000
# In a table made from one row for each reading, the cells of the other series. They are no gaps.
NO_CELL = "\0"


@dataclass
class Chunk:
    """Some rows. Each is among `rows`, or is refused by its line with a reason, or is passed over."""

    lines: list[int] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    refused: list[tuple[int, str]] = field(default_factory=list)
    passed_over: int = 0

    def add(self, line: int, time: int, row: list[str]) -> None:
        self.lines.append(line)
        self.times.append(time)
        self.rows.append(row)

    def each(self) -> Iterator[tuple[int, int, list[str]]]:
        return zip(self.lines, self.times, self.rows, strict=True)


class Table:
    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        layout: Layout,
        mapping: FileMapping,
        hints: Hints,
        separator: str | None = None,
    ) -> None:
        """`hints` has the site's zone. With no `separator`, as in a workbook, no cell can slip into the next column."""
        self._rows = rows
        self.layout = layout
        self.mapping = mapping
        self._separator = separator
        self.notes = list(layout.notes)
        zone, notes = zone_of(mapping, layout.zone, hints.zone)
        self.notes += notes
        order = mapping.date_order or (layout.timing.stated and layout.timing.stated.order)
        self._hints = hints._replace(order=order, zone=zone)
        self._where = {layout.needed(name): wanted for name, wanted in mapping.where.items()}
        self.mark = "."
        self.times = Times(array("q"), None, [])
        # Every row that is not empty, counted apart from what becomes of it.
        self.row_count = 0
        # The number of a last line that is half written, if there is one.
        self.cut_short: list[int] = []
        self.guessed_encoding: str | None = None
        # What may name the point of the rows below it, from the lines among the data, with its first line.
        self.mentioned: dict[str, int] = {}

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 20:
            self.notes.append(text)

    def place(self, line: int, column: int | None = None) -> str:
        lines = self.layout.lines_of_columns
        return f"line {lines[column or 0]}, column {line}" if lines else f"line {line}"

    def _is_selected(self, row: list[str]) -> bool:
        return all(column < len(row) and is_among(row[column], wanted) for column, wanted in self._where.items())

    def _data(self) -> Iterator[Row]:
        self.row_count = 0
        for line, row in self._rows():
            self.row_count += 1
            if line >= self.layout.first_line and (not self._where or self._is_selected(row)):
                yield line, row

    def settle(self) -> None:
        """Decide the decimal mark, the order of day and month, and daylight saving, or raise ValueError."""
        self.mark = self.mapping.decimal or self._decimal_mark()
        self.times = settle(self._stamps(), self._hints)
        for note in self.times.notes:
            self.note(note)

    def _decimal_mark(self) -> str:
        timing = self.layout.timing
        skipped = {column for part, column in timing.parts.items() if not (timing.is_numeric and part == "date")}
        cells = ((n, c) for n, row in self._data() for i, c in enumerate(row) if c and i not in skipped)
        mark = decimal_mark(islice(cells, 300_000), self._separator != ";")
        if mark == "." and self._separator == ";":
            # Among semicolons, a point in another column is too little to make 12,345 a thousands separator.
            sample = list(islice(self._data(), SAMPLE_ROWS))
            for column in {i for _, row in sample for i, cell in enumerate(row) if "," in cell} - skipped:
                decimal_mark(((line, row[column]) for line, row in sample if column < len(row)), True)
        return mark

    def _stamps(self) -> Iterator[tuple[int, int, Stamp | None]]:
        timing = self.layout.timing
        start = to_ms(self.mapping.start, self._hints.zone or UTC) if self.mapping.start else 0
        keys = self._series_columns()
        # Lines with no time matter only if readings follow them.
        above: list[Row] = []
        for line, row in self._data():
            stamp = timing.stamp(row, self.mark, start)
            if not timing.has_dates and (not has_a_reading(row) or any(map(is_date, row))):
                stamp = None
            if stamp is None:
                self._require_one_zone(line, row)
                above += [(line, row)] if len(above) < SAMPLE_ROWS else []
            elif above:
                self._take_titles(above)
                above = []
            yield line, hash(tuple(row[key] for key in keys if key < len(row))) if keys else 0, stamp

    def _take_titles(self, rows: list[Row]) -> None:
        """With no header after it, a line such as "Piezometer P2 flushed" is a remark."""
        titles = [(line, row) for line, row in rows if not self._is_the_header(row)]
        for line, row in titles:
            self._require_one_table(line, row)
        if len(titles) == len(rows):
            titles = [(line, row) for line, row in titles if len(" ".join(row).split()) <= 2]
        if len(self.mentioned) < 1000:
            self.mentioned = points_mentioned(titles) | self.mentioned

    def _is_the_header(self, row: list[str]) -> bool:
        return [label(cell) for cell in row] == self.layout.names

    def _require_one_zone(self, line: int, row: list[str]) -> None:
        stated = stated_zone(titles_in([(line, row)])) if filled(row) <= 2 and self._hints.zone else None
        if stated and not are_alike(zone_of(self.mapping, stated, self._hints.zone)[0], self._hints.zone):
            problem = f"states the time zone {stated.text[:40]!r}, below rows that would be read in another"
            raise ValueError(f"{self.place(line)}: {problem}. Set timezone, or split the file there")

    def _series_columns(self) -> list[int]:
        """Those that say whose a row is, since each point's times run in an order of their own."""
        blanks = [self.layout.column(name) for target in self.mapping.columns.values() for name in target.blanks]
        named = [column for column, name in enumerate(self.layout.names) if names_a_point(name)]
        return [column for column in dict.fromkeys(blanks) if column is not None] or named

    def _require_one_table(self, line: int, row: list[str]) -> None:
        """A header may come again, as when a logger restarts. The rows under another would be misread."""
        layout = self.layout
        titles = titles_in([(line, row)]) if filled(row) <= 3 else {}
        stated_units = zip(row, layout.units, strict=False) if not any(map(is_a_value, row)) else ()
        if self._is_another_header(row):
            other = "with other columns"
        elif any(own and units.is_unit(unit) and not units.are_the_same(unit, own) for unit, own in stated_units):
            other = "in other units"
        elif stated_point(titles) not in ("", layout.point):
            other = "of another point"
        elif not layout.timing.has_dates and (stated_date(titles) or ends_in_a_date(row)):
            other = "of another date"
        else:
            return
        raise ValueError(f"{self.place(line)}: starts a table {other}. Split the file there")

    def _is_another_header(self, row: list[str]) -> bool:
        names = [plain_name(label(cell).lstrip("#")) for cell in row]
        header = [plain_name(name) for name in self.layout.names]
        if header[min(self.layout.time_columns, default=0)] not in names or filled(row) < 2:
            return False
        pairs = zip(names, header, strict=False)
        differs = any(name != own for name, own in pairs if name and not own.startswith("column "))
        return differs and not any(re.match(r"[\d.+-]+$|\d+[-/:]", name) for name in names)

    def chunks(self) -> Iterator[Chunk]:
        chunk, width, times = Chunk(), len(self.layout.names), iter(self.times.values)
        first_line, previous_width = self.layout.first_line, 0
        for line, row in islice(self._rows(), self.row_count):
            if line < first_line:
                self._title(chunk, line, row)
            elif self._where and not self._is_selected(row):
                chunk.passed_over += 1
            elif (time := next(times, NO_TIME)) == NO_TIME:
                self._untimed(chunk, line, row)
            elif len(row) == width:
                chunk.add(line, time, row)
                previous_width = width
            elif problem := self._misfit(line, row, previous_width):
                chunk.refused.append((line, problem))
            else:
                chunk.add(line, time, (row + [""] * (width - len(row)))[:width])
                previous_width = len(row)
            if len(chunk.rows) * width + len(chunk.refused) >= CHUNK_CELLS:
                yield chunk
                chunk = Chunk()
        yield chunk

    def _title(self, chunk: Chunk, line: int, row: list[str]) -> None:
        timing = self.layout.timing
        values = [cell for column, cell in enumerate(row) if column not in self.layout.time_columns]
        is_dated = timing.has_dates and not timing.is_numeric and timing.stamp(row, self.mark, 0)
        if is_dated and any(map(looks_numeric, values)):
            chunk.refused.append((line, "looks like a reading, but is above the header"))
        else:
            chunk.passed_over += 1

    def _untimed(self, chunk: Chunk, line: int, row: list[str]) -> None:
        """Words alone are a trailer or a repeated header. A row with numbers has lost its time."""
        row = row if self._separator else row[: len(self.layout.names)]
        written = self.layout.timing.as_written(row)
        if not self._is_the_header(row) and (any(map(is_a_value, row)) or re.match(r"\W*\d+[-/.:]\d", written)):
            chunk.refused.append((line, f"{label(written)[:40]!r} is not a date and time"))
        else:
            chunk.passed_over += 1

    def _misfit(self, line: int, row: list[str], previous_width: int) -> str | None:
        width = len(self.layout.names)
        if filled(row[width:]) and self._separator is None:
            if not any("right of the table" in note for note in self.notes):
                self.note(f"Cells to the right of the table are not read, from {self.place(line)} on.")
        elif filled(row[width:]):
            return f"has {len(row)} cells, but the table has {width} columns"
        elif self._separator == " " and len(row) < previous_width:
            return f"has {len(row)} cells of {previous_width}, and spaces do not show which is missing"
        return None

    def cells(self, chunk: Chunk, column: int, target: Target | None) -> list[str]:
        """Each with its row's unit, if a column gives that. One that is not known yields to any other."""
        beside = self.layout.unit_columns.get(column)
        if beside is None or (target and target.has_only_a_factor):
            return [row[column] for row in chunk.rows]
        is_given = target is None or target.unit or self.layout.units[column]
        stated = {row[beside] for row in chunk.rows}
        counts = {unit for unit in stated if units.is_unit(unit) or (not is_given and re.search(r"[^\W\d]", unit))}
        pairs = ((row[column], row[beside]) for row in chunk.rows)
        return [f"{cell} {unit}" if unit in counts and looks_numeric(cell) else cell for cell, unit in pairs]
