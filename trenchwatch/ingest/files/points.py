"""Columns that say whose reading a row is, and the instruments that they name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from trenchwatch.ingest.files import headings
from trenchwatch.ingest.files.layout import is_a_value
from trenchwatch.ingest.files.rows import label
from trenchwatch.ingest.files.tables import Table
from trenchwatch.ingest.values import number_in
from trenchwatch.site.numbers import MISSING, looks_numeric, tidy
from trenchwatch.site.text import loose_name

_CODE = re.compile(r"[^\W\d]{1,4}[ _-]?\d[\w.-]{0,8}")
_NO_LABEL = re.compile(r"panel|status|state|flag|quality|alarm|error|remark|note|comment|operator|unit|gateway", re.I)
_LABELS_KEPT = 5000
_READINGS_KEPT = 200


class Names:
    """From what a file calls a thing to what the site does."""

    def __init__(self, given: Mapping[str, str], instruments: Iterable[str]) -> None:
        self._given = {**{loose_name(name): meant for name, meant in given.items()}, **given}
        self._instruments = defaultdict(list)
        for name in instruments:
            self._instruments[loose_name(name)].append(name)

    def renamed(self, name: str) -> str | None:
        """By the mapping's `names`. An empty name is one to pass over."""
        return self._given.get(name, self._given.get(loose_name(name)))

    def instrument(self, name: str) -> str | None:
        alike = self._instruments.get(loose_name(name), [])
        if name in alike:
            return name
        return alike[0] if len(alike) == 1 else None

    def meant(self, name: str) -> str | None:
        """The instrument, under the name that the mapping gives it, or else under its own."""
        return self.instrument(self.renamed(name) or name)


class Labels:
    """What one column holds, all the way down, and the readings that stand beside each label."""

    def __init__(self, heading: str, *, is_an_array_id: bool) -> None:
        self.heading = heading
        # A Campbell mixed array starts each row with the number of its table, before the year.
        self._is_an_array_id = is_an_array_id
        # For each label, the times and the first readings of its rows.
        self.seen: dict[str, list[tuple[int, float]]] = {}
        self._has_blanks = False
        # Whether two labels have different readings at one time.
        self._clash = False

    def add(self, labels: list[str], times: list[int], readings: list[float | None]) -> None:
        self._has_blanks |= "" in labels
        first: dict[int, tuple[str, float]] = {}
        for name, time, reading in zip(labels, times, readings, strict=True):
            if not name or (name not in self.seen and len(self.seen) >= _LABELS_KEPT):
                continue
            own = self.seen.setdefault(name, [])
            if reading is not None:
                own += [(time, reading)] if len(own) < _READINGS_KEPT else []
                other_name, other_reading = first.setdefault(time, (name, reading))
                self._clash |= other_name != name and other_reading != reading

    def are_codes(self) -> bool:
        """Such as PZ1 or W-02."""
        return bool(self.seen) and all(map(_CODE.fullmatch, self.seen))

    @property
    def may_tell_rows_apart(self) -> bool:
        is_named = headings.may_name_a_point(self.heading) or headings.may_name_a_parameter(self.heading)
        return is_named and len(self.seen) > 1 and any(len(rows) > 1 for rows in self.seen.values())

    def tell_rows_apart(self, names: Names) -> bool:
        """By its heading, or the instruments that it names. Under a vague heading, only if the readings agree."""
        if len(self.seen) < 2:
            return False
        if headings.names_a_point(self.heading) or headings.names_a_parameter(self.heading):
            return True
        if self._is_an_array_id:
            return all(re.fullmatch(r"\d{3}", name) for name in self.seen)
        if headings.names_a_depth(self.heading):
            return self._clash and all(len(rows) > 1 for rows in self.seen.values())
        if sum(names.instrument(name) is not None for name in self.seen) > 1:
            return True
        if self.may_tell_rows_apart or (self.are_codes() and not self._has_blanks):
            return (self._clash and self._recur()) or self._are_apart()
        is_worded = headings.may_name_a_point(self.heading) and not all(map(looks_numeric, self.seen))
        return self._clash and (is_worded or headings.may_name_a_parameter(self.heading))

    def _recur(self) -> bool:
        """As a row's own serial number does not."""
        return 2 * sum(len(rows) > 1 for rows in self.seen.values()) >= len(self.seen) or len(self.seen) <= 3

    def _are_apart(self) -> bool:
        """Whether two labels, over the same days, each keep to readings of their own."""
        series = [rows for rows in self.seen.values() if len(rows) > 1][:20] if self._recur() else []
        for one, other in combinations(series, 2):
            overlap = min(one)[0] < max(other)[0] and min(other)[0] < max(one)[0]
            low, high = sorted(sorted(reading for _, reading in rows) for rows in (one, other))
            if overlap and high[0] - low[-1] > 2 * max(low[-1] - low[0], high[-1] - high[0]):
                return True
        return False


def labels_in(table: Table, skipped: Collection[int], read: int | None) -> dict[int, Labels]:
    """Of each column that has words, or a name such as a point's or a depth's. `read` is a column of readings."""
    found: dict[int, Labels] = {}
    layout = table.layout
    for count, chunk in enumerate(table.chunks()):
        for column, name in enumerate(layout.names if count == 0 else ()):
            is_named = headings.may_name_a_point(name) or headings.may_name_a_parameter(name)
            has_words = any(_is_a_word(row[column]) for row in chunk.rows[:1]) and not _NO_LABEL.search(name)
            is_an_array_id = name == "column 1" and layout.timing.parts.get("year") == 1
            is_free = column not in skipped and column not in layout.time_columns
            if is_free and (is_named or has_words or is_an_array_id or headings.names_a_depth(name)):
                found[column] = Labels(name, is_an_array_id=is_an_array_id)
        if not found:
            break
        if read is None:
            numeric = (c for row in chunk.rows[:20] for c, cell in enumerate(row) if is_a_value(cell))
            read = next((c for c in numeric if c not in found and c not in {*skipped, *layout.time_columns}), 0)
        readings = [_reading(row[read], table.mark) for row in chunk.rows]
        for column, labels in found.items():
            labels.add([label(row[column]) for row in chunk.rows], chunk.times, readings)
    return found


def _reading(cell: str, mark: str) -> float | None:
    try:
        return number_in(cell, mark)[0]
    except ValueError:
        return None


def _is_a_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell.strip())) and tidy(cell) not in MISSING
