"""The site diary: what people enter by hand, and files that they upload."""

import re
import secrets
import shutil
from pathlib import Path
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Form, HTTPException, Request, Response, UploadFile

from trenchwatch.dashboards.web.access import Caller, Csrf, Who
from trenchwatch.dashboards.web.api import known_instrument, time_of
from trenchwatch.dashboards.web.forms import Text, back_to
from trenchwatch.dashboards.web.rendering import link, page
from trenchwatch.ingest.files.importer import Commit, import_file
from trenchwatch.ingest.files.preview import previewing
from trenchwatch.ingest.files.summary import Summary
from trenchwatch.ingest.payloads.inlet import Inlet
from trenchwatch.ingest.values import check_clock
from trenchwatch.site.errors import InputError
from trenchwatch.site.instruments import BY_DEPTH, MARKS
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.model import Site
from trenchwatch.site.numbers import decimal_mark, parse_number
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, HOUR, iso
from trenchwatch.store import records
from trenchwatch.store.series import Stored

router = APIRouter(prefix="/sites/{site}/diary")
ACTIONS = (
    "dig level entered",
    "strut installed",
    "strut removed",
    "panel opened",
    "panel concreted",
    "reading entered",
    "file imported",
)
_TYPED = ("top_mm", "unit_weight_kn_m3", "torque_knm", "settlement_mm", "elevation_m")


def manual_channels(site: Site) -> list[tuple[str, str]]:
    """What can be typed as one number."""
    return [
        (name, channel)
        for name, instrument in site.instruments.items()
        for channel in instrument.channels
        if channel not in (*BY_DEPTH, *MARKS, "panel") and instrument.kind != "dig_level"
        if channel in (instrument.quantity, *KINDS[instrument.kind].derived_from, *_TYPED) or instrument.calibrations
    ]


@router.get("")
def diary(request: Request, who: Who, site: str, done: bool = False) -> Response:
    view = who.view(site)
    declared, entries = view.site, records.audit_trail(who.backend.journal, site, limit=30, actions=ACTIONS)
    sections = {name: section for name, section in declared.sections.items() if section.dig_level}
    cut = {
        name: [span.panel for span in sorted(trench.panels.spans({}), key=lambda span: -span.opened)]
        for name, trench in view.analysis.trenches.items()
    }
    digs = [(section.dig_level or "", "", f"Section {name}") for name, section in sections.items()]
    choices = {
        "digs": digs,
        "elevations": [dig for dig in digs if declared.ground_level(dig[0]) is not None],
        "struts": [(s.dig_level, strut, f"{name} / {strut}") for name, s in sections.items() for strut in s.struts],
        "trenches": [(trench.slurry, "", name) for name, trench in declared.trenches.items()],
        "panels": [
            (t.cutter or t.slurry, p, f"{name} / {p}")
            for name, t in declared.trenches.items()
            for p in dict.fromkeys([*cut[name], *t.panels])
        ],
        "channels": [(name, channel, f"{name} {channel}") for name, channel in manual_channels(declared)],
    }
    return page(request, "diary.html", who, view=view, entries=entries, done=done, **choices)


def _typed_number(text: str) -> float:
    if (value := parse_number(text, decimal_mark([(1, text)], True))) is None:
        raise ValueError("give a number")
    return value


@router.post("/{kind}/entry", dependencies=[Csrf])
def enter(who: Who, site: str, kind: str, target: Text, value: Text = "", time: Text = "", name: Text = "") -> Response:
    """`target` is an instrument and one of its channels, struts or panels, as a JSON pair."""
    by, declared, now, batch = who.acting(site, name), who.view(site).site, who.backend.clock(), Batch()
    moment = time_of(time, declared, now)
    try:
        instrument, part = msgspec.json.decode(target, type=tuple[str, str])
        inlet = Inlet(declared, known_instrument(declared, instrument))
        check_clock(moment, now)
        action, channel, entered = _entry(kind, part, value)
        low, high = inlet.instrument.limits
        if channel == inlet.instrument.quantity and not inlet.instrument.calibrations and not low <= entered <= high:
            raise ValueError(f"{entered:g} is outside this instrument's range, {low:g} to {high:g}")
        inlet.value(batch, channel, moment, entered)
    except ValueError as error:
        raise InputError(
            f"That entry was not stored: {str(error).removeprefix('line 1: ').partition('. Set')[0]}."
        ) from None
    if refusals := who.backend.commit(batch).refusals:
        raise InputError(f"That entry was not stored: {refusals[0].reason}. Enter it with a later time.")
    records.audit(
        who.backend.journal, site, now, by, action, instrument, **{channel: entered, "at": iso(moment, declared.zone)}
    )
    who.backend.settle(site)
    return back_to(link(declared, "diary") + "?done=1")


def _entry(kind: str, part: str, value: str) -> tuple[str, str, Any]:
    if kind == "dig":
        return "dig level entered", "depth_m", _typed_number(value)
    if kind == "elevation":
        return "dig level entered", "elevation_m", _typed_number(value)
    if kind == "strut" and value in ("installed", "removed"):
        return f"strut {value}", value, part
    if kind == "opening":
        return "panel opened", "opened", value.strip()
    if kind == "panel":
        return "panel concreted", "concreted", part
    if kind == "reading":
        return "reading entered", part, _typed_number(value)
    raise ValueError("there is no such form")


def _uploads(who: Caller) -> Path:
    return who.backend.journal.folder / "uploads"


def _import(who: Caller, site: str, path: Path, commit: Commit) -> Summary:
    now = who.backend.clock()
    try:
        return import_file(who.view(site).site, path, commit, now, live_from=now - HOUR)
    except InputError as error:
        shutil.rmtree(path.parent)
        raise InputError(str(error).replace(str(path), path.name)) from None


@router.post("/upload", dependencies=[Csrf])
def upload(request: Request, who: Who, site: str, file: UploadFile, name: Text = "") -> Response:
    """Shows what would be stored. The file waits a day for its confirmation."""
    by, ticket = who.acting(site, name), secrets.token_hex(16)
    for old in _uploads(who).glob("*"):
        if old.stat().st_mtime * 1000 < who.backend.clock() - DAY:
            shutil.rmtree(old, ignore_errors=True)
    path = (
        _uploads(who) / ticket / (re.sub(r"^.*[/\\]|[\x00-\x1f]", "", file.filename or "")[-80:].strip(". ") or "file")
    )
    path.parent.mkdir(parents=True)
    with path.open("wb") as copy:
        shutil.copyfileobj(file.file, copy)
    seen: dict[tuple[str, str], list[Any]] = {}
    with previewing(who.backend.journal) as dry:

        def commit(batch: Batch) -> Stored:
            for key, column in batch.columns.items():
                pairs = [*seen.get(key[1:], []), *zip(*column, strict=True)]
                seen[key[1:]] = [min(pairs), max(pairs)]
            return dry(batch)

        summary = _import(who, site, path, commit)
    return page(request, "upload.html", who, view=who.view(site), summary=summary, ticket=ticket, name=by, seen=seen)


@router.post("/confirm", dependencies=[Csrf])
def confirm(who: Who, site: str, ticket: Annotated[str, Form(pattern="^[0-9a-f]{32}$")], name: Text = "") -> Response:
    by = who.acting(site, name)
    if (path := next((_uploads(who) / ticket).glob("*"), None)) is None:
        raise HTTPException(404, "That upload has expired, or was already imported. Upload the file again.")
    summary = _import(who, site, path, who.backend.commit)
    shutil.rmtree(path.parent)
    counts = {"stored": summary.stored, "repeated": summary.repeated, "refused": summary.refused}
    records.audit(who.backend.journal, site, who.backend.clock(), by, "file imported", path.name, **counts)
    who.backend.settle(site)
    return back_to(link(who.view(site).site, "diary") + "?done=1")
