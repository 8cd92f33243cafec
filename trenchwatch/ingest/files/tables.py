"""A table of readings, read in two passes: its times first, so that a doubtful file stores nothing."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from itertools import islice

from trenchwatch.ingest.files.layout import SAMPLE_ROWS, Layout, Row, find_layout
from trenchwatch.site.dates import NO_TIME, Stamp, Times, numeric_stamp, parse_stamp, settle
from trenchwatch.site.numbers import SENTINELS, decimal_mark, looks_numeric, parse_number
from trenchwatch.site.readings import Column
from trenchwatch.site.sources import FileMapping, zone_named
from trenchwatch.site.text import plain_name
from trenchwatch.site.times import iso, to_ms

CHUNK_CELLS = 100_000


@dataclass
class Chunk:
    """Some rows, column by column. A problem is a line number and a reason."""

    lines: list[int] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    problems: list[tuple[int, str]] = field(default_factory=list)


class Table:
    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        mapping: FileMapping,
        zone: tzinfo | None,
        *,
        separator: str = ",",
        layout: Layout | None = None,
        year_first: bool = False,
    ) -> None:
        """`zone` is the site's, used when neither the mapping nor the file gives one."""
        self._rows, self.mapping, self._separator = rows, mapping, separator
        self.layout = layout or find_layout(list(islice(rows(), SAMPLE_ROWS)))
        stated = mapping.timezone or self.layout.zone
        self.zone = zone_named(stated) if stated else zone
        self._year_first = year_first
        self._missing = SENTINELS | set(mapping.missing)
        self.mark = "."
        self.times = Times(array("q"), None)
        self.notes: list[str] = []

    def _data(self) -> Iterator[Row]:
        return (row for row in self._rows() if row[0] >= self.layout.first_line)

    def settle(self) -> None:
        """Decide the decimal mark, the order of day and month, and daylight saving, or raise ValueError."""
        layout = self.layout
        skipped = set() if layout.numeric_time else layout.time_columns
        cells = ((n, c) for n, row in self._data() for i, c in enumerate(row) if c and i not in skipped)
        self.mark = self.mapping.decimal or decimal_mark(islice(cells, 300_000), self._separator != ";")
        stamps = ((line, self._stamp(row)) for line, row in self._data())
        order = self.mapping.date_order
        self.times = settle(stamps, order, self.zone, self._year_first)

    def _stamp(self, row: list[str]) -> Stamp | None:
        layout = self.layout
        try:
            if layout.numeric_time:
                stamp = self._numeric_stamp(parse_number(row[layout.date], self.mark))
                if stamp is None or layout.clock is None:
                    return stamp
            text = iso(stamp.ymd)[:10] if layout.numeric_time and stamp else row[layout.date]
            if layout.clock is not None:
                text = f"{text.strip().removesuffix('T00:00:00')} {row[layout.clock]}" if row[layout.clock] else ""
            stamp = parse_stamp(text)
            if stamp and layout.millisecond is not None and (ms := int(row[layout.millisecond] or 0) % 1000):
                dmy, mdy, ymd = (wall if wall == NO_TIME else wall + ms for wall in stamp[:3])
                return Stamp(dmy, mdy, ymd, stamp.offset)
        except (IndexError, ValueError):
            return None
        return stamp

    def _numeric_stamp(self, number: float | None) -> Stamp | None:
        if number is None or self.layout.elapsed is None:
            return None if number is None else numeric_stamp(number)
        start = to_ms(self.mapping.start, self.zone or UTC) if self.mapping.start else 0
        time = start + round(number * self.layout.elapsed)
        return Stamp(time, time, time, 0) if 0 <= time < 7e12 else None

    def chunks(self) -> Iterator[Chunk]:
        chunk, width = Chunk(), len(self.layout.names)
        header = [plain_name(name) for name in self.layout.names]
        for (line, row), time in zip(self._data(), self.times.values, strict=False):
            if time == NO_TIME:
                self._untimed(chunk, line, row, header)
            elif len(row) > width and "".join(row[width:]).strip():
                chunk.problems.append((line, f"has {len(row)} cells, but the table has {width} columns"))
            else:
                chunk.lines.append(line)
                chunk.times.append(time)
                chunk.rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
            if len(chunk.rows) * width + len(chunk.problems) >= CHUNK_CELLS:
                yield chunk
                chunk = Chunk()
        yield chunk

    def _untimed(self, chunk: Chunk, line: int, row: list[str], header: list[str]) -> None:
        """Words alone are a trailer or a repeated header. A row with numbers has lost its time."""
        names = [plain_name(cell) for cell in row]
        date = self.layout.date
        if names[date : date + 1] == header[date : date + 1] and names[: len(header)] != header:
            if sum(name in header for name in names) > 1:
                raise ValueError(f"line {line}: starts a table with other columns. Split the file there")
        elif any(looks_numeric(cell) for cell in row):
            cell = row[date] if date < len(row) else ""
            chunk.problems.append((line, f"{cell[:40]!r} is not a date and time"))

    def numbers(self, chunk: Chunk, column: int) -> Column:
        """One column's values without the missing ones. A cell that is not a number becomes a problem."""
        cells = [row[column] for row in chunk.rows]
        if self.mark == "." and "_" not in "".join(cells):
            try:
                values = list(map(float, cells))
                if sum(map(abs, values)) < 1e15 and self._missing.isdisjoint(values):
                    return chunk.times, values
            except ValueError:
                pass
        times, values = [], []
        for line, time, cell in zip(chunk.lines, chunk.times, cells, strict=True):
            try:
                if cell and (value := parse_number(cell, self.mark)) is not None and value not in self._missing:
                    times.append(time)
                    values.append(value)
            except ValueError as error:
                chunk.problems.append((line, f"{self.layout.names[column]}: {error}"))
        return times, values
