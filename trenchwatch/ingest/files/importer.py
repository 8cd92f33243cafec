"""From a file to batches of readings, through the site's mappings."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from trenchwatch.ingest.files.casings import survey_batch
from trenchwatch.ingest.files.choosing import open_with_its_mapping
from trenchwatch.ingest.files.reader import naming
from trenchwatch.ingest.files.routing import Readers, Routing
from trenchwatch.ingest.files.summary import Summary
from trenchwatch.ingest.files.tables import NO_CELL, Chunk, Table
from trenchwatch.ingest.values import EARLIEST, SensorFailure, ValueReader, check_clock, note_failure
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.model import Site
from trenchwatch.site.numbers import looks_numeric
from trenchwatch.site.readings import Batch, SeriesKey
from trenchwatch.site.text import from_spreadsheet
from trenchwatch.site.times import FUTURE_LIMIT
from trenchwatch.store.series import Stored

Commit = Callable[[Batch], Stored]


class Growth(NamedTuple):
    """Of a watched file, which may be read as its head and its new end alone."""

    # The lines that were dealt with before, as the whole file numbers them.
    known_lines: int = 0
    # How many lines were left out, and after which.
    left_out: int = 0
    head_lines: int = 0
    # Whether it has lain still for so long that its last line is all there will be.
    has_ended: bool = False

    def line(self, number: int) -> int:
        return number + self.left_out if number > self.head_lines else number


def import_file(
    site: Site,
    path: Path,
    commit: Commit,
    now: int,
    *,
    live_from: int,
    growth: Growth | None = None,
    start: datetime | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Summary:
    """`start` overrides the mapping's."""
    summary = Summary(path.name)
    growing = growth is not None and not growth.has_ended
    with naming(path):
        mapping, contents = open_with_its_mapping(site, path, growing=growing, start=start)
        if not isinstance(contents, Table):
            batches = [
                survey_batch(site, mapping, survey, Batch(live_from), summary, now) for survey in contents.surveys
            ]
            summary.total_rows = contents.row_count
            summary.passed_over = contents.passed_over
            for batch in batches:
                summary.add(commit(batch))
            return summary
        rows = _TableImport(site, contents, summary, now, growth)
        for chunk in contents.chunks():
            summary.add(commit(rows.batch(chunk, Batch(live_from))))
            progress(summary.rows / max(contents.row_count, 1))
        if last := rows.ending(Batch(live_from)):
            summary.add(commit(last))
        summary.notes += contents.notes
    return summary


class _TableImport:
    def __init__(self, site: Site, table: Table, summary: Summary, now: int, growth: Growth | None) -> None:
        self.site = site
        self.table = table
        self.summary = summary
        self.now = now
        self.growing = growth is not None and not growth.has_ended
        self.growth = growth if growth and not table.layout.lines_of_columns else Growth()
        self.routing = Routing(site, table)
        if table.layout.timing.needs_a_start and not table.mapping.start:
            lack = "counts time from a start that it does not state" if table.layout.timing.elapsed else "has no date"
            raise ValueError(f"{lack}. Set start in the file's mapping, or import it with --start")
        table.settle()
        self.routing.require_rows_of_one_point()
        summary.format = table.layout.format
        summary.total_rows = table.row_count
        # What is wrong with the clock in the last row so far, and the instruments of that row.
        self._clock_fault: tuple[str, set[str]] | None = None
        # For the batch in hand: what is refused, and the rows that each series came from.
        self._problems: list[tuple[int, int | None, str]] = []
        self._origins: dict[SeriesKey, list[tuple[Chunk, int]]] = {}
        self._places: dict[SeriesKey, dict[int, tuple[int, int]]] = {}

    def batch(self, chunk: Chunk, batch: Batch) -> Batch:
        self._problems, self._origins, self._places = [], {}, {}
        self.summary.passed_over += chunk.passed_over
        self._refuse_rows(chunk.refused)
        for part, readers in self.routing.parts(self._with_good_clock(chunk)):
            if not readers:
                self.summary.passed_over += len(part.rows)
            elif all(isinstance(reader, str) for reader in readers.values()):
                self._refuse_rows([(line, str(next(iter(readers.values())))) for line in part.lines])
            else:
                self.summary.rows += len(part.rows)
                self._read(part, readers, batch)
        for line, column, reason in sorted(self._problems, key=lambda problem: problem[0]):
            if self.growth.line(line) > self.growth.known_lines:
                batch.refuse(self.site.id, self._place(line, column), reason)
        batch.place_of = self._place_of
        return batch

    def _refuse_rows(self, rows: list[tuple[int, str]]) -> None:
        self.summary.refused_rows += len(rows)
        self._problems += [(line, None, reason) for line, reason in rows]

    def _place_of(self, key: SeriesKey, time: int) -> str:
        if key not in self._places:
            origins = self._origins[key]
            self._places[key] = {at: (line, column) for part, column in origins for line, at, _ in part.each()}
        return self._place(*self._places[key][time])

    def _place(self, line: int, column: int | None) -> str:
        return f"{self.summary.file} {self.table.place(self.growth.line(line), column)}"

    def _with_good_clock(self, chunk: Chunk) -> Chunk:
        if not chunk.times:
            return chunk
        self._clock_fault = None
        if EARLIEST <= min(chunk.times) <= max(chunk.times) <= self.now + FUTURE_LIMIT:
            return chunk
        good = Chunk()
        for line, time, row in chunk.each():
            try:
                check_clock(time, self.now)
                good.add(line, time, row)
            except ValueError as error:
                self._refuse_rows([(line, str(error))])
                if line == chunk.lines[-1]:
                    self._clock_fault = (str(error), self._instruments_of(Chunk([line], [time], [row])))
        return good

    def _instruments_of(self, chunk: Chunk) -> set[str]:
        readers = (reader for _, readers in self.routing.parts(chunk) for reader in readers.values())
        return {reader.route.instrument for reader in readers if isinstance(reader, ValueReader)}

    def ending(self, batch: Batch) -> Batch | None:
        """A live logger whose last row has an impossible time is at fault now. A half-written line is refused."""
        if self.growing and self._clock_fault:
            reason, instruments = self._clock_fault
            for name in instruments:
                batch.add((self.site.id, name, FAULT), self.now, reason)
        for line in [] if self.growing else self.table.cut_short:
            self.summary.total_rows += 1
            self.summary.refused_rows += 1
            reason = "looks half written. Import the file again once it is whole"
            batch.refuse(self.site.id, f"{self.summary.file} line {line}", reason)
        return batch if batch.columns or batch.refusals else None

    def _read(self, part: Chunk, readers: Readers, batch: Batch) -> None:
        for column, reader in readers.items():
            cells = self.table.cells(part, column, None if isinstance(reader, str) else reader.target)
            if isinstance(reader, str):
                lost = [line for line, cell in zip(part.lines, cells, strict=True) if looks_numeric(cell)]
                self.summary.values += len(lost)
                self._problems += [(line, column, reader) for line in lost]
                continue
            key = (self.site.id, *reader.route[:2])
            self._origins.setdefault(key, []).append((part, column))
            numbers = reader.plain_cells(cells) if self.table.mark == "." and not reader.takes_names else None
            if numbers is None:
                self._cell_by_cell(part, cells, column, reader, batch)
            elif numbers:
                self.summary.values += len(numbers)
                times, values = batch.columns.setdefault(key, ([], []))
                times += part.times
                values += numbers

    def _cell_by_cell(self, part: Chunk, cells: list[str], column: int, reader: ValueReader, batch: Batch) -> None:
        key = (self.site.id, *reader.route[:2])
        self.summary.values += len(cells) - cells.count(NO_CELL)
        self.summary.missing += cells.count("")
        for line, time, cell in zip(part.lines, part.times, cells, strict=True):
            if not cell or cell == NO_CELL:
                continue
            try:
                value = _name_in(cell) if reader.takes_names else reader.cell(cell, self.table.mark)
            except SensorFailure as failure:
                note_failure(batch, self.site, reader.route, time, failure)
                value = None
            except ValueError as error:
                self._problems.append((line, column, f"{self.table.layout.names[column]}: {error}"))
                continue
            if value is None:
                self.summary.missing += 1
            else:
                batch.add(key, time, value)


def _name_in(cell: str) -> str | None:
    name = cell.strip()
    return None if name.lower() in ("", "nan", "n/a", "na", "null", "-", '"') else from_spreadsheet(name)[:200]
