"""Other limits for one trigger: putting them into a site for a trial, and the lines that would make them its own."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Literal, NamedTuple

import msgspec

from trenchwatch.site.drafts import Draft, Keys, Raw, get, spelling
from trenchwatch.site.instrument_triggers import Limit
from trenchwatch.site.levels import RAISED
from trenchwatch.site.limits import KnownCheck
from trenchwatch.site.loader import SiteText, validated_site
from trenchwatch.site.model import Site
from trenchwatch.site.toml_edits import Change, Setting, changes

Owners = Literal["trenches", "sections", "buildings", "groups", "instruments"]
# By level. A level that is left out is not given.
GivenLimits = dict[str, Limit]
# What a mistake in an edit is said to be in.
SOURCE = "The trigger to try"
_SLOPE_CHECK = "angular_distortion"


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


class Edited(NamedTuple):
    site: Site
    changes: list[Change]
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
    settings: list[Setting] = []
    cells: list[Cell] = []

    def amend(draft: Draft) -> None:
        table, name, check = edit.trigger
        owner = get(draft.table, table)[name]
        place = (spelling(draft.table, table) or table, name)
        line, headings = draft.rows.get(name, ("", {})) if table == "instruments" else ("", {})
        own_keys = ("triggers", check)
        before = _less_the_register(_table_at(owner, own_keys), own_keys, headings)
        for stage, limits in edit.limits.items():
            is_in_a_stage = stage > 0 and table == "sections"
            holder = get(owner, "stages")[stage - 1] if is_in_a_stage else owner
            keys = (*own_keys, *(("from_stage", str(stage)) if stage and not is_in_a_stage else ()))
            _set_limits(_table_at(holder, keys), limits, as_slopes=check == _SLOPE_CHECK)
            if is_in_a_stage:
                in_stage = (*place, spelling(owner, "stages") or "stages", stage - 1)
                settings.append(Setting(in_stage, _as_spelt(holder, keys), deepcopy(_table_at(holder, keys))))
            for level in RAISED:
                if heading := headings.get((*keys, level.word)):
                    cells.append(Cell(line, heading, limit_text(limits.get(level.word))))
        typed = _less_the_register(_table_at(owner, own_keys), own_keys, headings)
        if typed or before:
            settings.append(Setting(place, _as_spelt(owner, own_keys), typed))

    site = validated_site(text, SOURCE, checks, amend)
    return Edited(site, changes(text.toml, settings), cells)


def limit_text(limit: Limit | None) -> str:
    """As a cell of the register has it."""
    if limit is None:
        return ""
    return " to ".join(f"{one:.10g}" for one in (limit if isinstance(limit, list | tuple) else [limit]))


def _table_at(table: Raw, keys: tuple[str, ...]) -> Raw:
    for key in keys:
        table = table.setdefault(spelling(table, key) or key, {})
    return table


def _as_spelt(table: Raw, keys: tuple[str, ...]) -> Keys:
    found = []
    for key in keys:
        found.append(spelling(table, key) or key)
        table = table[found[-1]]
    return tuple(found)


def _set_limits(trigger: Raw, limits: GivenLimits, *, as_slopes: bool) -> None:
    """They go first, and the rest of the trigger stays."""
    words = [level.word for level in RAISED]
    rest = {key: value for key, value in trigger.items() if key.strip().lower() not in words}
    trigger.clear()
    trigger.update({word: _as_a_slope(limit) if as_slopes else limit for word, limit in limits.items()})
    trigger.update(rest)


def _as_a_slope(limit: Limit) -> Limit | str:
    """As it was typed, if that was 1 in a whole number."""
    if not isinstance(limit, float) or not 1e-9 < limit < 1:
        return limit
    run = round(1 / limit)
    return f"1/{run}" if math.isclose(limit * run, 1) else limit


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
