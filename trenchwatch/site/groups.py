"""Groups of instruments, which share keys and can be followed by a contact as one."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from trenchwatch.site.base import Description, Mistake, Moment, Name, Number, Positive, Table
from trenchwatch.site.drafts import Draft, Raw, fill_in, get, spelling
from trenchwatch.site.errors import suggest
from trenchwatch.site.instruments import Bearing, InstrumentKind, Interval, UploadPeriod
from trenchwatch.site.levels import RAISED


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
        shared = {key: get(groups[group], key) for key in Group.model_fields if key != "description"}
        shared = {key: value for key, value in shared.items() if value is not None}
        if shared.get("benchmark") == name:
            del shared["benchmark"]
        draft.shared[name] = {keys: group for keys, taken in fill_in(instrument, shared) if taken}


def _spell_out_actions(owner: Raw) -> None:
    """So that one level's own text leaves the group's in place at the others."""
    triggers = get(owner, "triggers")
    for trigger in triggers.values() if isinstance(triggers, dict) else ():
        if isinstance(text := get(trigger, "action"), str):
            trigger[spelling(trigger, "action")] = {level.word: text for level in RAISED}
