"""The list of instruments, and each one's own page."""

import math
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from trenchwatch.dashboards.charts import casing
from trenchwatch.dashboards.charts.casing import Aspect
from trenchwatch.dashboards.latest import reading_at
from trenchwatch.dashboards.standings import own_margin
from trenchwatch.dashboards.web.access import Caller, Who
from trenchwatch.dashboards.web.api import known_instrument
from trenchwatch.dashboards.web.listing import PageNumber, matches, paged
from trenchwatch.dashboards.web.names import NAME, as_declared
from trenchwatch.dashboards.web.periods import Asked, When, moment_of
from trenchwatch.dashboards.web.rendering import language_of, page
from trenchwatch.dashboards.wording import kind_of, learnt, sets_of
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.files.export import channels_in_order, csv_lines
from trenchwatch.site.errors import InputError
from trenchwatch.site.instruments import FAULT, Instrument
from trenchwatch.site.kinds import ZEROED
from trenchwatch.site.levels import OK
from trenchwatch.site.times import FOREVER, iso
from trenchwatch.store import records

router = APIRouter(prefix="/sites/{site}")
Dates = Annotated[list[str], Query(alias="on", default_factory=list)]
_ON_A_PAGE = 100
_LATEST = 30
_DATES_OFFERED = 24


def _urgency(view: SiteView, name: str) -> float:
    """By its own margins and its health, as the list shows them."""
    own = own_margin(view, name)
    return max(own.standing.level.severity if own else OK, view.health_of(name).level.severity)


@router.get("/instruments")
def instruments_page(
    request: Request,
    who: Who,
    site: str,
    find: str = "",
    of: str = "",
    number: PageNumber = 1,
) -> Response:
    view = who.view(site)
    instruments = view.site.instruments
    sets = sets_of(view.site)
    of = as_declared(of, (title.en for title in sets))
    names = [name for title, own in sets.items() if of in ("", title.en) for name in own]
    if find:
        described = ((name, instruments[name]) for name in names)
        names = [name for name, one in described if matches(find, name, one.description, one.group, kind_of(one))]
    listed = paged(sorted(names, key=lambda name: -_urgency(view, name)), number, _ON_A_PAGE)
    found = {
        "listed": listed,
        "latest": {name: reading_at(view, name, FOREVER) for name in listed.items},
        "refused": records.kinds_of_refusal(who.backend.journal, site)[:50],
    }
    return page(request, "instruments.html", who, view=view, sets=sets, find=find, of=of, count=len(names), **found)


def usual_range(instrument: Instrument) -> str:
    is_slow = instrument.interval_s >= 3600 if instrument.interval_s else instrument.kind in (*ZEROED, "standpipe")
    return "1y" if is_slow or instrument.kind == "dig_level" else "1d"


def _latest_readings(view: SiteView, name: str) -> dict[str, Any]:
    rows: dict[int, dict[str, Any]] = {}
    for channel in (*channels_in_order(view.site, view.history, name), FAULT):
        for time, value in zip(*view.history.latest(name, channel, 0, FOREVER, _LATEST), strict=True):
            rows.setdefault(time, {})[channel] = value
    times = sorted(rows, reverse=True)[:_LATEST]
    if not times:
        return {"rows": [], "good": {}, "flags": {}}
    instrument = view.site.instruments[name]
    if instrument.kind == "inclinometer":
        column = casing.movement(view, name, None, times[-1], times[0], thin=False)
    else:
        column = view.analysis.readings.measure(name, instrument.usual_measure, times[-1], times[0]).good().column()
    return {
        "rows": [(time, rows[time]) for time in times],
        "good": dict(zip(*column, strict=True)),
        "flags": {time: fault.words(time) for time, fault in view.health(name, times[-1], times[0]).faults.items()},
    }


def chosen_surveys(view: SiteView, name: str, dates: list[str]) -> list[casing.Survey]:
    """The one in force at each date."""
    times = {moment_of(date, view.site, is_an_end=True) for date in dates if date.strip()}
    if len(times) > casing.MOST_DATES:
        raise InputError(f"Choose up to {casing.MOST_DATES} surveys.")
    return casing.surveys(view, name, sorted(times)) if times else casing.usual_surveys(view, name, FOREVER)


def _of_a_casing(view: SiteView, name: str, dates: list[str], depth: str) -> dict[str, Any]:
    chosen = chosen_surveys(view, name, dates)
    times = [survey.time for survey in chosen]
    found: dict[str, Any] = {
        "chosen": chosen,
        "dates": [iso(time, view.site.zone) for time in times] if any(dates) else [],
        "offered": sorted({*times, *casing.survey_times(view, name, FOREVER, _DATES_OFFERED)}, reverse=True),
        "chosen_times": times,
        "aspects": [aspect for aspect in Aspect if chosen and aspect in chosen[0].values],
        "depth_m": None,
    }
    if chosen:
        sizes = [0 if math.isnan(mm) else abs(mm) for mm in chosen[0].values[Aspect.CUMULATIVE].tolist()]
        nodes = {f"{depth_m:g}": depth_m for depth_m in chosen[0].depths_m}
        found["depth_m"] = nodes.get(depth, chosen[0].depths_m[sizes.index(max(sizes))])
    return found


def _instrument_page(request: Request, who: Caller, view: SiteView, name: str, when: Asked, **more: Any) -> Response:
    instrument = view.site.instruments[name]
    found = {
        "instrument": instrument,
        "learnt": learnt(instrument, view.details(name, "instrument")),
        "period": when.period(view, who.backend.clock(), usual_range(instrument)),
        **_latest_readings(view, name),
    }
    template = "casing.html" if instrument.kind == "inclinometer" else "instrument.html"
    return page(request, template, who, view=view, name=name, **found, **more)


@router.get("/instruments/" + NAME)
def instrument_page(
    request: Request, who: Who, site: str, name: str, when: When, dates: Dates, depth: str = ""
) -> Response:
    view = who.view(site)
    is_a_casing = view.site.instruments[known_instrument(view.site, name)].kind == "inclinometer"
    return _instrument_page(
        request, who, view, name, when, **_of_a_casing(view, name, dates, depth) if is_a_casing else {}
    )


def known_casing(view: SiteView, name: str) -> str:
    if view.site.instruments[known_instrument(view.site, name)].kind != "inclinometer":
        raise HTTPException(404, f"{name!r} is not an inclinometer.")
    return name


@router.get("/profiles.csv")
def profiles_csv(request: Request, who: Who, site: str, name: str, dates: Dates) -> Response:
    view = who.view(site)
    language = language_of(request)
    rows: list[list[object]] = [
        ["time", casing.DEPTH.of(language), *(f"{casing.TITLES[one].of(language)} (mm)" for one in Aspect)]
    ]
    for survey in chosen_surveys(view, known_casing(view, name), dates):
        for node, depth_m in enumerate(survey.depths_m):
            values = (survey.values[aspect].item(node) if aspect in survey.values else math.nan for aspect in Aspect)
            rows.append(
                [
                    iso(survey.time, view.site.zone),
                    depth_m,
                    *("" if math.isnan(mm) else round(mm, 4) + 0.0 for mm in values),
                ]
            )
    headers = {"Content-Disposition": "attachment; filename=profiles.csv"}
    return Response("\ufeff" + csv_lines(rows), media_type="text/csv", headers=headers)
