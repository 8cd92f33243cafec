"""Trying a trigger: who would have been woken, beside who was."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.analysis.results import SLOPE, limit_text
from trenchwatch.dashboards.charts.figure import with_unit
from trenchwatch.dashboards.web.access import Caller, Csrf, Who
from trenchwatch.dashboards.web.diary import Texts
from trenchwatch.dashboards.web.entries import Refused, typed_number
from trenchwatch.dashboards.web.forms import Days, Text
from trenchwatch.dashboards.web.listing import matches
from trenchwatch.dashboards.web.names import as_declared
from trenchwatch.dashboards.web.rendering import page
from trenchwatch.dashboards.wording import works_name
from trenchwatch.engine import trial
from trenchwatch.engine.view import SiteView
from trenchwatch.site import trigger_edits
from trenchwatch.site.drafts import get
from trenchwatch.site.errors import InputError
from trenchwatch.site.instrument_triggers import Limit
from trenchwatch.site.levels import RAISED
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, local
from trenchwatch.site.trigger_edits import Owners, TriggerEdit, TriggerName
from trenchwatch.site.words import Words

router = APIRouter(prefix="/sites/{site}/triggers")
_MOST_OFFERED = 150
# From ten in the evening to seven.
_NIGHT = (22, 23, *range(7))
_WORKS: tuple[Owners, ...] = ("trenches", "sections", "buildings")
_OF_A_GROUP = Words("Group {name}", "グループ{name}")


class Triable(NamedTuple):
    name: TriggerName
    owner: Words
    # One of the checks that it sets the limits of.
    check: Check

    @property
    def title(self) -> Words:
        unit = "" if self.check.unit == SLOPE else self.check.unit
        return Words.as_given("{owner}: {title}").format(owner=self.owner, title=with_unit(self.check.title, unit))


class Count(NamedTuple):
    sms: int
    at_night: int
    emails: int


def _triable(view: SiteView) -> Iterator[Triable]:
    site = view.site
    checks = view.analysis.checks
    for table in _WORKS:
        for place in getattr(site, table):
            for name, key in {key[1]: key for key in view.keys_of(place)}.items():
                yield Triable(TriggerName(table, place, name), works_name(site, place), checks[key])
    triggers = [key for name in site.instruments for key in view.triggers_of(name)]
    shared = {(site.instruments[key[0]].group, key[1]): key for key in triggers[::-1]}
    for (group, name), key in reversed(shared.items()):
        if group and get(site.groups[group].triggers, name):
            yield Triable(TriggerName("groups", group, name), _OF_A_GROUP.format(name=group), checks[key])
    for key in triggers:
        yield Triable(TriggerName("instruments", *key), Words.as_given(key[0]), checks[key])


def _typed(limit: Limit | None, unit: str) -> str:
    return limit_text(limit, unit) if unit == SLOPE and isinstance(limit, float) else trigger_edits.limit_text(limit)


def _limit(text: str) -> Limit:
    """One number, a slope such as 1/500, or a low one and a high one."""
    over, slash, under = text.partition("/")
    try:
        if slash:
            return typed_number(over) / typed_number(under)
        low, _, high = text.replace("〜", " to ").replace("~", " to ").partition(" to ")
        return (typed_number(low), typed_number(high)) if high else typed_number(low)
    except (Refused, ZeroDivisionError):
        raise InputError(
            f"{text[:40]!r} is not a limit. Give a number, or a low and a high one such as 30 to 32.8."
        ) from None


def _form(view: SiteView, trigger: str, find: str) -> dict[str, Any]:
    every = list(_triable(view))
    trigger = as_declared(trigger, (one.name.text for one in every))
    chosen = next((one for one in every if one.name.text == trigger), None)
    if trigger and chosen is None:
        raise HTTPException(404, "The site has no such trigger.")
    offered = [one for one in every if matches(find, one.title)] if find else every
    found: dict[str, Any] = {"chosen": chosen, "find": find, "is_long": len(every) > _MOST_OFFERED, "result": None}
    found["offered"] = list(dict.fromkeys([*offered[:_MOST_OFFERED], *([chosen] if chosen else [])]))
    if chosen:
        declared = trigger_edits.declared_limits(view.site, chosen.name)
        unit = chosen.check.unit
        found["typed"] = {
            stage: [_typed(own.get(level.word), unit) for level in RAISED] for stage, own in declared.items()
        }
        usual = chosen.check.limits()
        found["defaults"] = [_typed(usual.values[level], unit) if level in usual.defaults else "" for level in RAISED]
    return found


@router.get("")
def trial_form(request: Request, who: Who, site: str, trigger: str = "", find: str = "") -> Response:
    view = who.view(site)
    return page(request, "triggers.html", who, view=view, days=30, error=None, **_form(view, trigger, find))


def _counts(site: Site, messages: list[trial.Sent], contact: str) -> Count:
    own = [one for one in messages if one.contact == contact]
    sms = [one for one in own if one.channel == "sms"]
    at_night = sum(local(one.time, site.zone).hour in _NIGHT for one in sms)
    return Count(len(sms), at_night, sum(one.channel == "email" for one in own))


def _once_each(messages: list[trial.Sent]) -> list[tuple[trial.Sent, list[str]]]:
    """With everyone that it went to."""
    found: dict[tuple[int, str], tuple[trial.Sent, list[str]]] = {}
    for one in messages:
        contacts = found.setdefault((one.time, one.title), (one, []))[1]
        if one.contact and one.contact not in contacts:
            contacts.append(one.contact)
    return list(found.values())


def _tried(who: Caller, site: Site, edit: TriggerEdit, days: int) -> dict[str, Any]:
    errands = who.backend.errands
    edited = trigger_edits.edited(errands.site_text(site.id), edit, CHECKS)
    end = who.backend.clock()
    start = end - days * DAY
    played = errands.trial(site.id, edit, start, end)
    columns = (trial.sent(who.backend.journal, site.id, start, end), *played)
    names = dict.fromkeys([*(contact.name for contact in site.contacts), *(one.contact for one in columns[0])])
    return {
        "start": start,
        "end": end,
        "counts": {name: [_counts(site, messages, name) for messages in columns] for name in names if name},
        "messages": [_once_each(messages) for messages in columns],
        "edited": edited,
    }


@router.post("", dependencies=[Csrf])
def try_trigger(request: Request, who: Who, site: str, trigger: Text, limit: Texts, days: Days = 30) -> Response:
    """It changes nothing, so a viewer may try one too."""
    view = who.view(site)
    found = _form(view, trigger, "")
    stages = list(found["typed"])
    if len(limit) != len(RAISED) * len(stages):
        raise HTTPException(409, "The site file has changed since this form was made. Reload the page.")
    found["typed"] = {stage: limit[index * len(RAISED) :][: len(RAISED)] for index, stage in enumerate(stages)}
    try:
        limits = {
            stage: {level.word: _limit(text) for level, text in zip(RAISED, texts, strict=True) if text.strip()}
            for stage, texts in found["typed"].items()
        }
        found["result"] = _tried(who, view.site, TriggerEdit(found["chosen"].name, limits), days)
    except InputError as error:
        # Without the key of the site file, which the form does not show.
        cause = str(error).splitlines()[0]
        cause = cause.rpartition(": ")[2] if cause.startswith(trigger_edits.SOURCE) else cause
        return page(
            request, "triggers.html", who, 422, view=view, days=days, error=cause[:1].upper() + cause[1:], **found
        )
    return page(request, "triggers.html", who, view=view, days=days, error=None, **found)
