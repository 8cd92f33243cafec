"""A table of readings, read in two passes: its times first, so that a doubtful file stores nothing."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC
from itertools import islice

from trenchwatch.ingest.files.headings import names_a_unit
from trenchwatch.ingest.files.layout import Layout, is_a_value
from trenchwatch.ingest.files.rows import Row, filled, label
from trenchwatch.ingest.files.settling import Hints, Times, settle
from trenchwatch.site import units
from trenchwatch.site.dates import NO_TIME, Stamp
from trenchwatch.site.numbers import decimal_mark, looks_numeric
from trenchwatch.site.sources import FileMapping, zone_named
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
        self.notes: list[str] = []
        stated = None if mapping.timezone else layout.zone
        if stated and stated.note:
            self.notes.append(stated.note)
        zone = mapping.timezone or (stated and stated.name)
        order = mapping.date_order or (layout.timing.stated and layout.timing.stated.order)
        self._hints = hints._replace(order=order, zone=zone_named(zone) if zone else hints.zone)
        self._where = {layout.needed(name): wanted for name, wanted in mapping.where.items()}
        self.mark = "."
        self.times = Times(array("q"), None, [])
        # Every row that is not empty, counted apart from what becomes of it.
        self.row_count = 0
        # The number of a last line that is half written, if there is one.
        self.cut_short: list[int] = []
        self.guessed_encoding: str | None = None

    @property
    def is_undated(self) -> bool:
        return not (self.layout.timing.parts or self.layout.timing.stated)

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
        layout = self.layout
        skipped = (
            {layout.timing.parts["date"]} ^ layout.time_columns if layout.timing.is_numeric else layout.time_columns
        )
        cells = ((n, c) for n, row in self._data() for i, c in enumerate(row) if c and i not in skipped)
        self.mark = self.mapping.decimal or decimal_mark(islice(cells, 300_000), self._separator != ";")
        self.times = settle(self._stamps(), self._hints)
        for note in self.times.notes:
            self.note(note)

    def _stamps(self) -> Iterator[tuple[int, Stamp | None]]:
        timing = self.layout.timing
        start = to_ms(self.mapping.start, self._hints.zone or UTC) if self.mapping.start else 0
        for line, row in self._data():
            stamp = timing.stamp(row, self.mark, start)
            if stamp is None or not timing.parts:
                self._require_one_table(line, row)
            is_only_words = not timing.parts and not any(map(is_a_value, row))
            yield line, None if is_only_words else stamp

    def _require_one_table(self, line: int, row: list[str]) -> None:
        """A header may come again, as when a logger restarts. The rows under another would go to the wrong channels."""
        names = [plain_name(label(cell).lstrip("#")) for cell in row]
        header = [plain_name(name) for name in self.layout.names]
        first = header[min(self.layout.time_columns, default=0)]
        pairs = zip(names, header, strict=False)
        differs = any(name != own for name, own in pairs if name and not own.startswith("column "))
        if (
            first in names
            and differs
            and filled(row) > 1
            and not any(re.match(r"[\d.+-]+$|\d+[-/:]", n) for n in names)
        ):
            raise ValueError(f"{self.place(line)}: starts a table with other columns. Split the file there")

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
        is_dated = timing.parts and not timing.is_numeric and timing.stamp(row, self.mark, 0)
        if is_dated and any(map(looks_numeric, values)):
            chunk.refused.append((line, "looks like a reading, but is above the header"))
        else:
            chunk.passed_over += 1

    def _untimed(self, chunk: Chunk, line: int, row: list[str]) -> None:
        """Words alone are a trailer or a repeated header. A row with numbers has lost its time."""
        row = row if self._separator else row[: len(self.layout.names)]
        written = self.layout.timing.as_written(row)
        is_the_header = [label(cell) for cell in row] == self.layout.names
        if not is_the_header and (any(map(is_a_value, row)) or re.match(r"\W*\d+[-/.:]\d", written)):
            chunk.refused.append((line, f"{written[:40]!r} is not a date and time"))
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

    def cells(self, chunk: Chunk, column: int) -> list[str]:
        """Each with the unit that the next column gives it, if that is a column of units."""
        beside = self.layout.names[column + 1 : column + 2]
        if not (beside and names_a_unit(beside[0])):
            return [row[column] for row in chunk.rows]
        pairs = (row[column : column + 2] for row in chunk.rows)
        return [f"{cell} {unit}" if units.is_unit(unit) and looks_numeric(cell) else cell for cell, unit in pairs]
