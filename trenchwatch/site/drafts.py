"""A site file before it is validated, while its register, its groups and its elevations are worked in."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Raw = dict[str, Any]
# The keys that lead to a value. A list's items are counted from 0.
Keys = tuple[str | int, ...]


@dataclass
class Draft:
    """It remembers where each value came from, so that a mistake is named as it was typed."""

    table: Raw
    # For each instrument in the register: its line, and the keys that the line gave, with their headings.
    rows: dict[str, tuple[str, dict[Keys, str]]] = field(default_factory=dict)
    # For each depth that was given as an elevation: the key that was typed, and what it came to.
    elevations: dict[Keys, tuple[str, str]] = field(default_factory=dict)
    # For each instrument in a group: the keys that came from there, with the group.
    shared: dict[str, dict[Keys, str]] = field(default_factory=dict)

    def named(self, key: str) -> Iterator[tuple[str, Raw]]:
        """The tables of a top-level key such as "sections". Anything else there is left for validation to refuse."""
        tables = get(self.table, key)
        for name, table in tables.items() if isinstance(tables, dict) else ():
            if isinstance(table, dict):
                yield name, table


def spelling(table: Raw, key: str) -> str | None:
    """A key as it was typed, since keys match in any letter case."""
    return key if key in table else next((given for given in table if given.strip().lower() == key), None)


def get(table: object, key: str) -> Any:
    if not isinstance(table, dict):
        return None
    given = spelling(table, key)
    return None if given is None else table[given]


def fill_in(table: Raw, others: Raw, keys: Keys = ()) -> Iterator[tuple[Keys, bool]]:
    """Add what a table lacks from another, level by level. Yields each key, and whether it was taken."""
    for given, value in others.items():
        key = given.strip().lower()
        if isinstance(value, dict) and isinstance(get(table, key), dict | None):
            inner = table.setdefault(spelling(table, key) or key, {})
            yield from fill_in(inner, value, (*keys, key))
        elif spelling(table, key) is None:
            table[key] = value
            yield (*keys, key), True
        else:
            yield (*keys, key), False
