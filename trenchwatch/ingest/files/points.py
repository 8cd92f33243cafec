"""Columns that say whose reading a row is, and the instruments that they name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby

from trenchwatch.ingest.files import headings
from trenchwatch.ingest.files.rows import label
from trenchwatch.ingest.files.tables import Table
from trenchwatch.site.numbers import MISSING, looks_numeric, tidy
from trenchwatch.site.text import loose_name

_CODE = re.compile(r"[^\W\d]{1,4}[ _-]?\d[\w.-]{0,8}")
_LABELS_KEPT = 10_000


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


class _Labels:
    """What one column holds, all the way down."""

    def __init__(self, *, is_an_array_id: bool) -> None:
        # A Campbell mixed array starts each row with the number of its table, before the year.
        self._is_an_array_id = is_an_array_id
        self.seen: dict[str, None] = {}
        self.rows = 0
        self.blanks = 0
        self.comes_back = False
        self.shares_a_time = False

    def add(self, labels: list[str], times: list[int]) -> None:
        self.rows += len(labels)
        self.blanks += labels.count("")
        runs = [name for name, _ in groupby(filter(None, labels))]
        self.comes_back |= len(set(runs)) < len(runs)
        self.shares_a_time |= len(set(zip(times, labels, strict=True))) > len(set(times))
        if len(self.seen) < _LABELS_KEPT:
            self.seen |= dict.fromkeys(runs)

    def are_codes(self) -> bool:
        """Such as PZ1 or W-02."""
        return bool(self.seen) and all(map(_CODE.fullmatch, self.seen))

    def tell_rows_apart(self, heading: str, names: Names) -> bool:
        if len(self.seen) < 2:
            return False
        if all(map(looks_numeric, self.seen)):
            if headings.names_a_depth(heading):
                return self.shares_a_time and self.comes_back
            is_a_counter = len(self.seen) >= min(self.rows, _LABELS_KEPT) and not self.shares_a_time
            is_named = headings.names_a_point(heading) or headings.names_a_parameter(heading)
            is_an_array_id = self._is_an_array_id and all(re.fullmatch(r"\d{3}", name) for name in self.seen)
            return is_an_array_id or (is_named and not is_a_counter)
        if headings.names_a_point(heading) or headings.names_a_parameter(heading):
            return True
        are_codes = self.are_codes()
        if headings.may_name_a_point(heading):
            return are_codes or self.shares_a_time or any(map(names.instrument, self.seen))
        if self.blanks or re.search(r"panel|status|flag|quality|code|remark|note|comment|operator|unit", heading, re.I):
            return False
        return all(map(names.instrument, self.seen)) or (are_codes and (self.comes_back or self.shares_a_time))


def labels_in(table: Table, skipped: Collection[int]) -> dict[int, _Labels]:
    """Of each column that has words, or a name such as a point's or a depth's."""
    found: dict[int, _Labels] = {}
    for count, chunk in enumerate(table.chunks()):
        for column, name in enumerate(table.layout.names if count == 0 else ()):
            is_named = headings.may_name_a_point(name) or headings.names_a_parameter(name)
            has_words = any(_is_a_word(row[column]) for row in chunk.rows[:1])
            is_free = column not in skipped and column not in table.layout.time_columns
            is_an_array_id = name == "column 1" and table.layout.timing.parts.get("year") == 1
            if is_free and (is_named or has_words or is_an_array_id or headings.names_a_depth(name)):
                found[column] = _Labels(is_an_array_id=is_an_array_id)
        if not found:
            break
        for column, labels in found.items():
            labels.add([label(row[column]) for row in chunk.rows], chunk.times)
    return found


def _is_a_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell.strip())) and tidy(cell) not in MISSING
