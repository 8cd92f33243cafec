"""Which instrument and channel each cell of a table goes to."""

import re
from collections.abc import Iterator

from trenchwatch.ingest.files import headings
from trenchwatch.ingest.files.points import Names, labels_in
from trenchwatch.ingest.files.rows import label
from trenchwatch.ingest.files.tables import Chunk, Table
from trenchwatch.ingest.values import ValueReader
from trenchwatch.site import units
from trenchwatch.site.errors import suggest
from trenchwatch.site.model import Site
from trenchwatch.site.numbers import parse_number, split_unit
from trenchwatch.site.sources import BLANK, EVERY_COLUMN, Target
from trenchwatch.site.text import plain_name

# For each column: what reads it, or why it goes nowhere.
Readers = dict[int, ValueReader | str]
_POINT_CODE = re.compile(r"(?!PAGE|DAY|WEEK|RUN)[A-Z][A-Z_-]{0,5} ?\d{1,3}[A-Z]?")


class _PassedOver(Exception):
    """The mapping's `names` has an empty name for it."""


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name) if _POINT_CODE.fullmatch(name) else name


def _if_so_meant(name: str, instrument: str) -> str:
    return f'If so meant, add names."{name}" = "{instrument}"'


class Routing:
    def __init__(self, site: Site, table: Table) -> None:
        self.site = site
        self.table = table
        self._names = Names(table.mapping.names, site.instruments)
        self._fixed: Readers = {}
        # The targets that each row fills in, and the columns that it does so from.
        self._open: dict[int, Target] = {}
        self._keys: dict[str, int] = {}
        self._by_key: dict[tuple[str, ...], Readers] = {}
        mapped = self._mapped_columns()
        for column, target in mapped.items():
            self._add_mapped(column, target)
        self._add_the_rest(mapped)
        second = table.layout.timing.second_table
        if second is not None and max([*self._fixed, *self._open]) > second:
            fix = "Split the file there, or name the column of the readings' time in time_columns"
            raise ValueError(f"column {second + 1} starts a second table, with times of its own. {fix}")

    def _mapped_columns(self) -> dict[int, Target]:
        layout, mapped = self.table.layout, {}
        for name, target in self.table.mapping.columns.items():
            column = layout.column(name)
            if column is None:
                if name != EVERY_COLUMN:
                    self.table.note(f"The mapped column {name!r} is not in this file.")
            elif [plain_name(other) for other in layout.names].count(plain_name(name)) > 1:
                raise ValueError(f'has several columns named {name!r}. Map it by place, as "column {column + 1}"')
            elif column not in layout.time_columns:
                mapped[column] = target
        return mapped

    def _add_mapped(self, column: int, target: Target) -> None:
        if target.blanks and not any(target.to.startswith(f"{name}.") for name in self.site.instruments if "{" in name):
            self._open[column] = target
            self._keys |= {name: self.table.layout.needed(name) for name in target.blanks}
            return
        try:
            self._fixed[column] = self._reader(column, target)
        except ValueError as error:
            name = self.table.layout.names[column]
            raise ValueError(f"column {name!r}: {error} Set unit or factor in its mapping") from None

    def _add_the_rest(self, mapped: dict[int, Target]) -> None:
        """By the target for every column, or by a name such as P1.pressure_kpa."""
        layout, every, unused = self.table.layout, self.table.mapping.columns.get(EVERY_COLUMN), {}
        spoken_for = {*mapped, *layout.time_columns, *self._keys.values(), *self._selectors()}
        spoken_for.update(layout.unit_columns.values())
        for column, name in enumerate(layout.names):
            if column in spoken_for:
                continue
            try:
                self._fixed[column] = self._by_name(column, every)
            except _PassedOver:
                continue
            except ValueError as error:
                if every and not name.startswith("column "):
                    self._fixed[column] = str(error)
                else:
                    unused[name] = str(error)
        readers = [reader for reader in self._fixed.values() if isinstance(reader, ValueReader)]
        if not (readers or self._open):
            reasons = [*map(str, self._fixed.values()), *(why for name, why in unused.items() if "." in name)]
            why = "".join(f"{reason} " for reason in reasons[:1])
            raise ValueError(f"no column is mapped to an instrument. {why}`trenchwatch inspect` prints a mapping")
        if len({reader.route[:2] for reader in readers}) < len(readers):
            raise ValueError("two columns go to the same channel. Keep one")
        if names := [name for name in unused if not re.fullmatch(r"column \d+", name)]:
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            self.table.note(f"Not mapped, so not read: {', '.join(names[:8])}{more}.")

    def _selectors(self) -> list[int]:
        return [self.table.layout.needed(name) for name in self.table.mapping.where]

    def _reader(self, column: int, target: Target) -> ValueReader:
        return ValueReader(self.site, target, self.table.layout.units[column], self.table.mapping.missing)

    def _by_name(self, column: int, every: Target | None) -> ValueReader:
        name = self.table.layout.names[column]
        if every is None:
            return ValueReader(self.site, Target(to=name[:200] or "?"), None, self.table.mapping.missing)
        bare = re.sub(r"\s*[(\[].*", "", name) or name
        to = BLANK.sub(lambda blank: self._filled(blank, bare, None), every.to.replace("*", "{*}"))
        return self._reader(column, every.model_copy(update={"to": to}))

    def _filled(self, blank: re.Match[str], cell: str, unit: str | None) -> str:
        renamed = self._names.renamed(cell)
        if renamed == "":
            raise _PassedOver
        name = renamed or cell
        if not name:
            raise ValueError(f"has nothing in column {blank[1]!r}")
        if blank.string[: blank.start()].endswith("@"):
            return self._depth(name, unit)
        if blank.start() > 0 or not blank.string[blank.end() :].startswith("."):
            return name
        instrument = self._names.instrument(name)
        if instrument is None:
            fix = f'Declare it, or give it in the mapping\'s names, with "" to pass it over. {self._hint(name)}'
            raise ValueError(f"{name[:40]!r} is no instrument of this site. {fix}".strip())
        return instrument

    def _hint(self, name: str) -> str:
        hint = suggest(name[:40], self.site.instruments) if len(self._by_key) < 200 else ""
        return hint if hint.startswith("Did") else ""

    def _depth(self, cell: str, unit: str | None) -> str:
        digits, own = split_unit(cell)
        number = parse_number(digits, "," if self.table.mark == "," or "." not in digits else ".")
        if number is None:
            raise ValueError(f"{cell[:40]!r} is not a depth")
        return f"{abs(number) * units.factor(own or unit or 'm', 'depth_m'):.3f}"

    def _readers(self, key: tuple[str, ...]) -> Readers:
        if key not in self._by_key:
            cells = dict(zip(self._keys, key, strict=True))
            readers = dict(self._fixed)

            def filled(blank: re.Match[str]) -> str:
                return self._filled(blank, cells[blank[1]], self.table.layout.units[self._keys[blank[1]]])

            for column, target in self._open.items():
                try:
                    readers[column] = self._reader(
                        column, target.model_copy(update={"to": BLANK.sub(filled, target.to)})
                    )
                except _PassedOver:
                    continue
                except ValueError as error:
                    readers[column] = str(error)
            self._by_key[key] = readers
        return self._by_key[key]

    def parts(self, chunk: Chunk) -> Iterator[tuple[Chunk, Readers]]:
        """A chunk's rows, parted by the point that each is of."""
        if not self._open:
            yield chunk, self._fixed
            return
        parts: dict[tuple[str, ...], Chunk] = {}
        for line, time, row in chunk.each():
            key = tuple(label(row[column]) for column in self._keys.values())
            parts.setdefault(key, Chunk()).add(line, time, row)
        for key, part in parts.items():
            yield part, self._readers(key)

    def require_rows_of_one_point(self) -> None:
        """Rows for several points, under a mapping for one, would store each as the same instrument's."""
        targets = {reader.route.instrument for reader in self._fixed.values() if isinstance(reader, ValueReader)}
        only = targets.pop() if len(targets) == 1 and not self._open else None
        if only:
            self._require_titles_of(only)
        skipped = {*self._fixed, *self._open, *self._keys.values(), *self._selectors()}
        for labels in labels_in(self.table, skipped, next(iter(self._open or self._fixed))).values():
            heading = labels.heading
            if self._open and not headings.may_name_a_parameter(heading):
                continue
            meant = {self._names.meant(name) for name in labels.seen}
            is_anothers = only and headings.may_name_a_point(heading) and meant - {None, only}
            shown = ", ".join(name[:40] for name in list(labels.seen)[:3])
            if is_anothers or (meant != {only or ""} and labels.tell_rows_apart(self._names)):
                raise ValueError(
                    f"column {heading!r} says whose each row is ({shown}), and the mapping does not use it. Write "
                    f'"{{{heading}}}" in a target, or select rows by where. If all are one, add where."{heading}" = "*"'
                )
            if labels.may_tell_rows_apart:
                self.table.note(f"Column {heading!r} changes ({shown}), but all its rows are taken as one point's.")

    def _require_titles_of(self, only: str) -> None:
        """A title is another point's if it names a like instrument, or names PZ-2 where one above named PZ-1."""
        layout = self.table.layout
        above = [] if only in map(self._names.meant, layout.mentioned) else layout.mentioned
        others = [text for text in above if self._is_like(text, only)]
        if self._names.meant(layout.point) not in (None, only):
            others = [layout.point]
        if others:
            raise ValueError(f"is of {others[0]!r}, but its mapping is for {only}. {_if_so_meant(others[0], only)}")
        stems = {_stem(text): text for text in layout.mentioned}
        for text, line in sorted(self.table.mentioned.items(), key=lambda mention: mention[1]):
            is_a_sibling = stems.setdefault(_stem(text), text) != text and self._names.meant(text) is None
            if is_a_sibling or self._is_like(text, only):
                fix = f"Split the file there. {_if_so_meant(text, only)}"
                raise ValueError(f"line {line}: starts a table of another point. {fix}")

    def _is_like(self, name: str, instrument: str) -> bool:
        """Whether it names another instrument of the same kind."""
        meant, declared = self._names.meant(name), self.site.instruments
        return meant is not None and meant != instrument and declared[meant].kind == declared[instrument].kind
