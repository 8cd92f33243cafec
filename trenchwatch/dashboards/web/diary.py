"""The site diary: what people enter by hand, and take back."""

from itertools import zip_longest
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Form, HTTPException, Request, Response

from trenchwatch.dashboards import trail
from trenchwatch.dashboards.plausibility import last_sent
from trenchwatch.dashboards.web import entries
from trenchwatch.dashboards.web.access import Caller, Csrf, Who
from trenchwatch.dashboards.web.api import time_of
from trenchwatch.dashboards.web.forms import Text, back_to
from trenchwatch.dashboards.web.listing import PageNumber, paged
from trenchwatch.dashboards.web.rendering import language_of, link, page
from trenchwatch.dashboards.wording import sets_of, works_name
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.values import check_clock
from trenchwatch.site.channel_names import CHANNELS
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import FOREVER, iso
from trenchwatch.site.words import Words, say
from trenchwatch.store import records, withdrawals

router = APIRouter(prefix="/sites/{site}/diary")
Texts = Annotated[list[str], Form(default_factory=list, max_length=500)]
_ON_A_PAGE = 40
_NO_TIME = Words(
    "That is not a date and time, or falls in a change of the clocks.",
    "日時として読み取れないか、夏時間の切替と重なっています。",
)
_IN_THE_FUTURE = Words(
    "That time is in the future. Check the date, and give the site's own time ({zone}).",
    "未来の日時です。日付を確認し、現場の時刻({zone})で記入してください。",
)
_TOO_EARLY = Words("That date is before 2001. Check the year.", "2001年より前の日付です。年を確認してください。")


class RoundRow(NamedTuple):
    name: str
    channel: str
    label: Words
    # Its time and its value.
    last: tuple[int, float] | None

    @property
    def may_be_negative(self) -> bool:
        """A phone's keypad for decimals has no minus sign."""
        return self.last is None or self.last[1] < 0 or CHANNELS[self.channel].unit in ("mm", "mm/m", "°", "")


def _rounds(site: Site) -> dict[Words, list[str]]:
    """The sets of instruments that can be read by hand."""
    typed = {name for name, instrument in site.instruments.items() if entries.typed_channels(instrument)}
    sets = {title: [name for name in names if name in typed] for title, names in sets_of(site).items()}
    return {title: names for title, names in sets.items() if names}


def _choices(view: SiteView) -> dict[str, Any]:
    """For each form: an instrument, a part of it, and what to call the two."""
    site = view.site
    sections = {name: section for name, section in site.sections.items() if section.dig_level}
    digs = [(section.dig_level or "", "", works_name(site, name)) for name, section in sections.items()]
    panels = []
    for name, trench in site.trenches.items():
        spans = sorted(view.analysis.trenches[name].panels.spans({}), key=lambda span: -span.opened)
        known = dict.fromkeys([*(span.panel for span in spans), *trench.panels])
        panels += [(trench.cutter or trench.slurry, panel, f"{name} / {panel}") for panel in known]
    return {
        "digs": digs,
        "elevations": [dig for dig in digs if site.ground_level(dig[0]) is not None],
        "struts": [
            (one.dig_level, strut, f"{name} / {strut}") for name, one in sections.items() for strut in one.struts
        ],
        "trenches": [(trench.slurry, "", name) for name, trench in site.trenches.items()],
        "panels": panels,
    }


@router.get("")
def diary(request: Request, who: Who, site: str, done: bool = False, number: PageNumber = 1) -> Response:
    view = who.view(site)
    journal = who.backend.journal
    listed = paged(
        records.audit_trail(journal, site, limit=number * _ON_A_PAGE + 1, actions=trail.DIARY), number, _ON_A_PAGE
    )
    withdrawn = {one.entry: one for one in withdrawals.withdrawals(journal, site)}
    found = {"entries": listed, "withdrawn": withdrawn, "done": done, "rounds": _rounds(view.site), **_choices(view)}
    return page(request, "diary.html", who, view=view, can_withdraw=(*trail.TYPED, trail.NOTE), **found)


@router.get("/round")
def round_page(request: Request, who: Who, site: str, of: str, number: PageNumber = 1) -> Response:
    """Each instrument has a line for each channel that it has been read on, or for all until it has been."""
    view = who.view(site)
    sets = {title: names for title, names in _rounds(view.site).items() if title.en == of}
    if not sets:
        raise HTTPException(404, "There is no such round.")
    listed = paged([name for names in sets.values() for name in names], number, 80)
    rows = []
    for name in listed.items:
        typed = entries.typed_channels(view.site.instruments[name])
        for channel in [one for one in typed if one in view.history.channels(name)] or typed:
            label = entries.channel_label(view.site, name, channel)
            rows.append(RoundRow(name, channel, label, last_sent(view, name, channel, FOREVER)))
    return page(request, "round.html", who, view=view, title=next(iter(sets)), rows=rows, listed=listed)


def _moment(text: str, site: Site, now: int) -> int:
    try:
        moment = time_of(text, site, now)
    except InputError:
        raise entries.Refused(_NO_TIME) from None
    try:
        check_clock(moment, now)
    except ValueError:
        words = _IN_THE_FUTURE.format(zone=site.timezone) if moment > now else _TOO_EARLY
        raise entries.Refused(words) from None
    return moment


def _saved(who: Caller, site: str) -> Response:
    who.backend.settle(site)
    return back_to(link(who.view(site).site, "diary") + "?done=1")


@router.post("/{form}/entry", dependencies=[Csrf])
def enter(
    request: Request,
    who: Who,
    site: str,
    form: entries.Form,
    target: Texts,
    value: Texts,
    answered: Texts,
    time: Text = "",
    name: Text = "",
) -> Response:
    """One line, or a round of them. All are stored or none, and whatever was typed comes back to be mended."""
    by = who.acting(site, name)
    view = who.view(site)
    view.history.refresh()
    now = who.backend.clock()
    try:
        moment, wrong_time = _moment(time, view.site, now), None
    except entries.Refused as misdated:
        moment, wrong_time = now, misdated.why
    lines = list(zip_longest(target, value[: len(target)], fillvalue=""))
    if form is entries.Form.READING:
        lines = [line for line in lines if line[1].strip()]
    if not lines:
        raise InputError("No reading was typed, so nothing was stored.")
    rows = [entries.read_row(view, form, *line, moment, now) for line in lines]
    stored = [row.entry.stored.key for row in rows if row.entry]
    if len(set(stored)) < len(stored):
        raise InputError("The form gives one reading twice, so nothing was stored.")
    refused = bool(wrong_time) or any(row.refusal for row in rows)
    if refused or any(row.doubt and row.question(time) not in answered for row in rows):
        asked = {"rows": rows, "form": form, "time": time, "name": name, "refused": refused, "wrong_time": wrong_time}
        return page(request, "confirm.html", who, 422 if refused else 200, view=view, **asked)
    _store(who, view, by, [row.entry for row in rows if row.entry], now)
    return _saved(who, site)


def _store(who: Caller, view: SiteView, by: str, typed: list[entries.Entry], now: int) -> None:
    """One that is there already, as after a second press of the button, is not entered twice."""
    site = view.site
    new = [one for one in typed if not view.history.read(*one.stored.key[1:], one.stored.time, one.stored.time)[0]]
    batch = Batch()
    for entry in new:
        batch.add(*entry.stored)
    if refusals := who.backend.commit(batch).refusals:
        raise InputError(f"An entry was not stored: {refusals[0].reason}.")
    with who.backend.journal.transaction():
        withdrawals.note_entered_again(who.backend.journal, site.id, [one.stored for one in new], now)
        for action, channel, entered, stored in new:
            details = {channel: entered, "at": iso(stored.time, site.zone)}
            records.audit(who.backend.journal, site.id, now, by, action, stored.key[1], **details)


@router.post("/note", dependencies=[Csrf])
def note(
    request: Request,
    who: Who,
    site: str,
    text: Annotated[str, Form(max_length=4000)] = "",
    time: Text = "",
    name: Text = "",
) -> Response:
    by = who.acting(site, name)
    declared = who.view(site).site
    now = who.backend.clock()
    if not text.strip():
        raise InputError("The note is empty.")
    try:
        dated = iso(_moment(time, declared, now), declared.zone)
    except entries.Refused as misdated:
        raise InputError(say(misdated.why, language_of(request))) from None
    records.audit(who.backend.journal, site, now, by, trail.NOTE, "", text=text.strip(), at=dated)
    return back_to(link(declared, "diary") + "?done=1")


@router.post("/withdraw", dependencies=[Csrf])
def withdraw(
    who: Who, site: str, entry: Annotated[int, Form(ge=1, le=FOREVER)], reason: Text = "", name: Text = ""
) -> Response:
    by = who.acting(site, name)
    journal = who.backend.journal
    found = records.audit_entry(journal, site, entry)
    if found is None or found["action"] not in (*trail.TYPED, trail.NOTE):
        raise HTTPException(404, "The diary has no such entry.")
    if not reason.strip():
        raise InputError("Give the reason, so that the record shows why it was withdrawn.")
    try:
        stored = None if found["action"] == trail.NOTE else entries.stored_by(who.view(site).site, found)
        withdrawals.withdraw(journal, site, found, stored, by, reason.strip(), who.backend.clock())
    except ValueError as error:
        raise InputError(f"That entry cannot be withdrawn: {str(error).removesuffix('.')}.") from None
    who.backend.note_withdrawal(site)
    return _saved(who, site)
