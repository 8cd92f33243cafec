"""The lines to change in a TOML file so that a key has another value, however its tables are declared."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, time
from typing import Any, NamedTuple

from trenchwatch.site.drafts import Keys, Raw


class Change(NamedTuple):
    """`new` takes the place of the `old` lines, or with none of those goes after a line."""

    # Counted from 1.
    line: int
    old: list[str]
    new: str

    @property
    def last_line(self) -> int:
        return self.line + len(self.old) - 1


class Setting(NamedTuple):
    # The table that it belongs to, which may not be in the file yet, and its keys within that.
    owner: Keys
    keys: Keys
    value: Any


class _Statement(NamedTuple):
    """A table's header, or a key with its value."""

    line: int
    lines: list[str]
    table: Keys
    # Empty for a header.
    keys: Keys = ()
    value: Any = None

    @property
    def path(self) -> Keys:
        return (*self.table, *self.keys)

    @property
    def last_line(self) -> int:
        return self.line + len(self.lines) - 1


def changes(text: str, settings: list[Setting]) -> list[Change]:
    """In the file's order, and all by the line numbers that it has now. Keys are spelt as the file has them."""
    statements = list(_statements(text))
    rewritten: dict[int, _Statement] = {}
    found = []
    for setting in settings:
        path = (*setting.owner, *setting.keys)
        holder = next((one for one in statements if one.keys and _leads_to(one.path, path)), None)
        if holder is None:
            found += [Change(one.line, one.lines, "") for one in statements if _leads_to(path, one.path)]
            found.append(_addition(statements, setting))
        else:
            holder = rewritten.get(holder.line, holder)
            value = _with(holder.value, path[len(holder.path) :], setting.value)
            rewritten[holder.line] = holder._replace(value=value)
    found += [Change(one.line, one.lines, _pair(one.keys, one.value) + _comment(one)) for one in rewritten.values()]
    return _merged(sorted(found, key=lambda one: (one.line, not one.old)))


def _addition(statements: list[_Statement], setting: Setting) -> Change:
    """Beside its owner's other keys, under the nearest header. An owner with none gets a table at the end."""
    path = (*setting.owner, *setting.keys)
    beside = [
        one
        for one in statements
        if _leads_to(setting.owner, one.path) and _leads_to(one.table, path) and one.table != path
    ]
    if not beside:
        table = f"[{_dotted(setting.owner)}]"
        return Change(statements[-1].last_line, [], f"{table}\n{_pair(setting.keys, setting.value)}")
    last = max(beside, key=lambda one: (len(one.table), _leads_to(path, one.path), one.line))
    return Change(last.last_line, [], _pair(path[len(last.table) :], setting.value))


def _merged(ordered: list[Change]) -> list[Change]:
    """Lines that go, and whatever follows straight on from them, are one change."""
    found: list[Change] = []
    for change in ordered:
        last = found[-1] if found else None
        if last and last.old and not last.new and change.line == last.last_line + bool(change.old):
            found[-1] = Change(last.line, [*last.old, *change.old], change.new)
        else:
            found.append(change)
    return found


def _leads_to(first: Keys, whole: Keys) -> bool:
    return whole[: len(first)] == first


def _with(holder: Any, keys: Keys, value: Any) -> Any:
    if not keys:
        return value
    key = keys[0]
    if isinstance(key, int):
        return [*holder[:key], _with(holder[key], keys[1:], value), *holder[key + 1 :]]
    return holder | {key: _with(holder.get(key, {}), keys[1:], value)}


def _statements(text: str) -> Iterator[_Statement]:
    table: Keys = ()
    # How many items each array of tables has so far.
    counts: dict[Keys, int] = {}
    for line, lines, parsed in _whole_lines(text):
        if lines[0].lstrip().startswith("["):
            table = _header(_only_keys(parsed), counts, is_an_item=lines[0].lstrip().startswith("[["))
            yield _Statement(line, lines, table)
            continue
        keys = _keys_of(lines[0])
        value: Any = parsed
        for key in keys:
            value = value[key]
        yield _Statement(line, lines, table, keys, value)


def _whole_lines(text: str) -> Iterator[tuple[int, list[str], Raw]]:
    """A statement ends at the first line that makes it valid by itself."""
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        lines.append(line)
        parsed = _parsed("\n".join(lines))
        if parsed:
            yield number + 1 - len(lines), lines, parsed
        if parsed is not None:
            lines = []


def _parsed(text: str) -> Raw | None:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    return None


def _only_keys(parsed: Any) -> Keys:
    keys = []
    while isinstance(parsed, dict) and parsed:
        ((key, parsed),) = parsed.items()
        keys.append(key)
    return tuple(keys)


def _keys_of(line: str) -> Keys:
    """A quoted key may hold an equals sign of its own."""
    pairs = (_parsed(f"{line[: sign.start()]}= 0") for sign in re.finditer("=", line))
    return _only_keys(next(filter(None, pairs)))


def _header(keys: Keys, counts: dict[Keys, int], *, is_an_item: bool) -> Keys:
    """With the index of the latest item of each array on the way."""
    path: Keys = ()
    for depth, key in enumerate(keys, 1):
        path = (*path, key)
        if is_an_item and depth == len(keys):
            counts[path] = counts.get(path, 0) + 1
        if path in counts:
            path = (*path, counts[path] - 1)
    return path


def _comment(statement: _Statement) -> str:
    """The one that ends it, with the space before that."""
    text = "\n".join(statement.lines)
    signs = (sign.start() for sign in re.finditer(r"[ \t]*#", text))
    return next((text[start:] for start in signs if _parsed(text[:start])), "")


def _pair(keys: Keys, value: Any) -> str:
    return f"{_dotted(keys)} = {_inline(value)}"


def _dotted(keys: Keys) -> str:
    names = map(str, keys)
    return ".".join(name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name) for name in names)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(_pair((key,), inner) for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False)
