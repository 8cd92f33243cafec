"""Groups of instruments, which share keys and can be followed by a contact as one."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from trenchwatch.site.base import Description, Mistake, Moment, Name, Number, Positive, Table
from trenchwatch.site.drafts import Draft, Raw, fill_in, get, spelling
from trenchwatch.site.errors import suggest
from trenchwatch.site.instrument_triggers import InstrumentTriggers
from trenchwatch.site.instruments import ONLY_FOR, Bearing, InstrumentKind, Interval, UploadPeriod
from trenchwatch.site.levels import RAISED, Level
from trenchwatch.site.vocabulary import as_a_word


class Group(Table):
    """Its `triggers` are validated in each of its instruments, where they may be completed."""

    description: Description = ""
    kind: InstrumentKind | None = None
    interval_s: Interval | None = None
    upload_s: UploadPeriod | None = None
    logger: Name | None = None
    range: tuple[Number, Number] | None = None
    stuck_after_s: Positive | None = None
    zero_time: Moment | None = None
    section: Name | None = None
    benchmark: Name | None = None
    bearing_deg: Bearing | None = None
    unit: Annotated[str, Field(max_length=20)] | None = None
    triggers: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _named_from_the_other_side(cls, given: Any) -> Any:
        if get(given, "contacts") is not None:
            raise Mistake("put this group's name in the `subjects` of each contact who follows it.", "contacts")
        if get(given, "instruments") is not None:
            raise Mistake("give each of its instruments a `group`, in the site file or the register.", "instruments")
        return given


def share_out(draft: Draft) -> None:
    """Each instrument takes the keys of its group that it does not have itself."""
    groups = dict(draft.named("groups"))
    for name, instrument in draft.named("instruments"):
        group = get(instrument, "group")
        if not isinstance(group, str):
            continue
        if group not in groups:
            raise Mistake(f"no [groups.{group}] is declared. {suggest(group, groups)}", "instruments", name, "group")
        _spell_out_actions(instrument)
        _spell_out_actions(groups[group])
        shared = _for_a_member(groups[group], name, instrument)
        _require_the_same_way(name, get(instrument, "triggers"), shared.get("triggers"))
        draft.shared[name] = {keys: group for keys, taken in fill_in(instrument, shared) if taken}


def _for_a_member(group: Raw, name: str, instrument: Raw) -> Raw:
    """A tiltmeter among a building's markers takes none of their limits, which are in another unit."""
    kind, of_the_group = (get(table, "kind") for table in (instrument, group))
    if kind and of_the_group and as_a_word(kind) != as_a_word(of_the_group):
        keys = ["section"]
    else:
        others = [key for keys, kinds in ONLY_FOR.items() if kind and as_a_word(kind) not in kinds for key in keys]
        keys = [key for key in Group.model_fields if key not in ("description", *others)]
    if get(group, "benchmark") == name:
        keys = [key for key in keys if key != "benchmark"]
    return {key: get(group, key) for key in keys if get(group, key) is not None}


def _require_the_same_way(name: str, own: object, shared: object) -> None:
    """The order of its limits can give a trigger its direction, which one limit of a member's own could reverse."""
    for check in InstrumentTriggers.model_fields:
        its_own, theirs = (_limits(get(triggers, check)) for triggers in (own, shared))
        before = list(theirs.values())
        after = [limit for _, limit in sorted((theirs | its_own).items())]
        if set(theirs) - set(its_own) and (before[-1] - before[0]) * (after[-1] - after[0]) < 0:
            limits = " / ".join(f"{limit:g}" for limit in after)
            message = f"with its group's other limits these run {limits}, the other way. Give them all."
            raise Mistake(message, "instruments", name, "triggers", check)


def _limits(trigger: object) -> dict[Level, float]:
    given = {level: get(trigger, level.word) for level in RAISED}
    return {level: limit for level, limit in given.items() if type(limit) in (int, float)}


def _spell_out_actions(owner: Raw) -> None:
    """So that one level's own text leaves the group's in place at the others."""
    triggers = get(owner, "triggers")
    for trigger in triggers.values() if isinstance(triggers, dict) else ():
        if isinstance(text := get(trigger, "action"), str):
            trigger[spelling(trigger, "action")] = {level.word: text for level in RAISED}
