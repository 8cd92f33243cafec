"""Other limits for one trigger: putting them into a site for a trial, and the lines that would make them its own."""

import json
import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import msgspec

from trenchwatch.site.drafts import Draft, Keys, Raw, get, spelling
from trenchwatch.site.instrument_triggers import Limit
from trenchwatch.site.levels import RAISED
from trenchwatch.site.limits import KnownCheck
from trenchwatch.site.loader import SiteText, validated_site
from trenchwatch.site.model import Site

Owners = Literal["trenches", "sections", "buildings", "groups", "instruments"]
# By level. A level that is left out is not given.
GivenLimits = dict[str, Limit]
# What a mistake in an edit is said to be in.
SOURCE = "The trigger to try"


class TriggerName(NamedTuple):
    table: Owners
    owner: str
    check: str

    @property
    def text(self) -> str:
        return ".".join(self)


class TriggerEdit(msgspec.Struct):
    trigger: TriggerName
    # By stage, counted from 1. Stage 0 is the trigger's own.
    limits: dict[int, GivenLimits]


class Cell(NamedTuple):
    """Of the register."""

    line: str
    heading: str
    value: str


class Pasted(NamedTuple):
    # The header of the table that it goes in, and the stage within that if any.
    header: str
    stage: int
    line: str


class Edited(NamedTuple):
    site: Site
    lines: list[Pasted]
    cells: list[Cell]


def declared_limits(site: Site, name: TriggerName) -> dict[int, GivenLimits]:
    """As `TriggerEdit` takes them."""
    owner = getattr(site, name.table)[name.owner].model_dump(exclude_none=True)
    trigger = get(owner["triggers"], name.check) or {}
    stages = {int(number): limits for number, limits in (get(trigger, "from_stage") or {}).items()}
    for number, stage in enumerate(owner.get("stages", ()), 1):
        if name.check in stage["triggers"]:
            stages[number] = stage["triggers"][name.check]
    return {
        number: {level.word: get(table, level.word) for level in RAISED if get(table, level.word) is not None}
        for number, table in sorted({0: trigger, **stages}.items())
    }


def edited(text: SiteText, edit: TriggerEdit, checks: Mapping[str, KnownCheck]) -> Edited:
    """The site is validated as the edited file would be."""
    lines: list[Pasted] = []
    cells: list[Cell] = []

    def amend(draft: Draft) -> None:
        table, name, check = edit.trigger
        owner = get(draft.table, table)[name]
        header = f"[{table}.{_key(name)}]"
        line, headings = draft.rows.get(name, ("", {})) if table == "instruments" else ("", {})
        for stage, limits in edit.limits.items():
            is_in_a_stage = stage > 0 and table == "sections"
            holder = get(owner, "stages")[stage - 1] if is_in_a_stage else owner
            keys = ("triggers", check, *(("from_stage", str(stage)) if stage and not is_in_a_stage else ()))
            _set_limits(_table_at(holder, keys), limits)
            if is_in_a_stage:
                lines.append(Pasted(header, stage, f"triggers.{check} = {_inline(_table_at(holder, keys))}"))
            for level in RAISED:
                if heading := headings.get((*keys, level.word)):
                    cells.append(Cell(line, heading, limit_text(limits.get(level.word))))
        typed = _less_the_register(_table_at(owner, ("triggers", check)), ("triggers", check), headings)
        if typed or not headings:
            lines.insert(0, Pasted(header, 0, f"triggers.{check} = {_inline(typed)}"))

    return Edited(validated_site(text, SOURCE, checks, amend), lines, cells)


def limit_text(limit: Limit | None) -> str:
    """As a cell of the register has it."""
    if limit is None:
        return ""
    return " to ".join(f"{one:.10g}" for one in (limit if isinstance(limit, list | tuple) else [limit]))


def _table_at(table: Raw, keys: tuple[str, ...]) -> Raw:
    for key in keys:
        table = table.setdefault(spelling(table, key) or key, {})
    return table


def _set_limits(trigger: Raw, limits: GivenLimits) -> None:
    """They go first, and the rest of the trigger stays."""
    words = [level.word for level in RAISED]
    rest = {key: value for key, value in trigger.items() if key.strip().lower() not in words}
    trigger.clear()
    trigger.update(limits | rest)


def _less_the_register(table: Raw, keys: Keys, headings: Mapping[Keys, str]) -> Raw:
    found = {}
    for key, value in table.items():
        own = (*keys, key.strip().lower())
        if isinstance(value, dict):
            if inner := _less_the_register(value, own, headings):
                found[key] = inner
        elif own not in headings:
            found[key] = value
    return found


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_inline(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
