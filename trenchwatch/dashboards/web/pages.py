"""The pages that people read, and the charts on them."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from trenchwatch.alerts import outbox
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.analysis.checks.wall.forecast_deflection import ForecastDeflection
from trenchwatch.analysis.models.forecast import try_change
from trenchwatch.dashboards.charts import CHARTS
from trenchwatch.dashboards.figure import plotly_figure
from trenchwatch.dashboards.neighbour_charts import markers_behind, trough_estimate
from trenchwatch.dashboards.web import drawings
from trenchwatch.dashboards.web.access import Caller, Who
from trenchwatch.dashboards.web.api import known_instrument
from trenchwatch.dashboards.web.rendering import RANGES, page
from trenchwatch.dashboards.wording import learnt_text
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.files.export import channels_in_order
from trenchwatch.site.errors import InputError
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.kinds import ZEROED
from trenchwatch.site.levels import WARNING
from trenchwatch.site.times import DAY, FOREVER
from trenchwatch.store import records

router = APIRouter()
# On the overview of many sites, the rest get one line each.
IN_FULL = 6


def _summary(who: Caller, view: SiteView) -> dict[str, Any]:
    site, journal = view.site, who.backend.journal
    places = {name: view.keys_of(name) for name in (*site.trenches, *site.sections, *site.buildings)}
    plotted = [
        key
        for keys in places.values()
        for key in keys
        if key[1] in ("pore_pressure_ratio", "wall_deflection", "uplift")
    ]
    others = [key for key in view.keys if is_margin(key)]
    plotted += [key for key in others if key[0] in site.instruments and view.level([key]) >= WARNING]
    plotted = plotted or others
    return {
        "view": view,
        "places": places,
        "plotted": max(plotted, key=lambda key: view.level([key]), default=None),
        "plan": drawings.plan(view, who.backend.clock()),
        "messages": [m for m in outbox.messages(journal, site.id, 2) if m["status"] == "not sent"],
        "failing": [row for row in outbox.failing(journal) if row["site"] == site.id],
    }


@router.get("/")
def overview(request: Request, who: Who) -> Response:
    views = sorted(map(who.view, who.sites()), key=lambda view: (-view.level().severity, view.site.name))
    return page(request, "overview.html", who, views=views, summaries=[_summary(who, view) for view in views[:IN_FULL]])


@router.get("/sites/{site}")
def site_page(request: Request, who: Who, site: str) -> Response:
    view = who.view(site)
    return page(request, "overview.html", who, view=view, views=[view], summaries=[_summary(who, view)])


def _named(name: str, declared: dict[str, Any]) -> str:
    if name not in declared:
        raise HTTPException(404, f"The site file has no {name!r}.")
    return name


@router.get("/sites/{site}/trenches/{name:path}")
def trench_page(request: Request, who: Who, site: str, name: str, range: str = "12h") -> Response:
    view = who.view(site)
    trench, passes = view.site.trenches[_named(name, view.site.trenches)], view.analysis.passes()
    outlooks = {p: view.details(f"{name}/{p}", "pore_pressure_ratio") for p in trench.piezometers}
    own = [row for row in passes if row["trench"] == name][::-1]
    found = {"passes": own, "outlooks": outlooks, "wedge": drawings.wedge(view, name)}
    return page(request, "trench.html", who, view=view, name=name, range=_named(range, RANGES), **found)


@router.get("/sites/{site}/sections/{name:path}")
def section_page(request: Request, who: Who, site: str, name: str, range: str = "30d") -> Response:
    view, now = who.view(site), who.backend.clock()
    drawing = drawings.section(view, _named(name, view.site.sections), now)
    found: dict[str, Any] = {
        "drawing": drawing,
        "forecast": view.forecast(name),
        "checks": [key[1] for key in view.keys_of(name)],
    }
    found |= {"markers": markers_behind(view, name, FOREVER), "estimate": trough_estimate(view, name)}
    return page(request, "section.html", who, view=view, name=name, range=_named(range, RANGES), **found)


@router.get("/sites/{site}/buildings/{name:path}")
def building_page(request: Request, who: Who, site: str, name: str, range: str = "1y") -> Response:
    view = who.view(site)
    _named(name, view.site.buildings)
    return page(request, "building.html", who, view=view, name=name, range=_named(range, RANGES))


def _number(text: str, what: str) -> float | None:
    try:
        return float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        raise InputError(f"The {what} must be a number.") from None


@router.get("/sites/{site}/try")
def try_page(
    request: Request, who: Who, site: str, section: str, stage: int, dig: str = "", strut: str = "", preload: str = ""
) -> Response:
    view = who.view(site)
    if (forecast := view.forecast(section)) is None:
        raise HTTPException(404, "That section has no forecast yet.")
    change = (_number(dig, "dig depth"), _number(strut, "strut's depth"), _number(preload, "preload"))
    tried, limits = (
        try_change(view.site, forecast, stage, *change),
        ForecastDeflection(view.site, section).limits(stage - 1),
    )
    return page(
        request,
        "try.html",
        who,
        view=view,
        name=section,
        change=change,
        limits=limits,
        planned=forecast.stages[stage - 1],
        tried=tried,
    )


@router.get("/sites/{site}/instruments")
def instruments_page(request: Request, who: Who, site: str) -> Response:
    view, rows = who.view(site), []
    for name, instrument in view.site.instruments.items():
        signal = view.health(name, FOREVER, FOREVER)
        time = signal.time_at(FOREVER)
        value = view.analysis.readings.measure(name, instrument.usual_measure, FOREVER, FOREVER).value_at(FOREVER)
        latest = {
            c: view.history.latest(name, c, 0, FOREVER, 1)[1] for c in view.history.channels(name) if "@" not in c
        }
        raw = ", ".join(f"{channel} {values[0]}" for channel, values in latest.items() if values and channel != FAULT)
        rows.append((name, instrument, time, None if instrument.kind == "inclinometer" else value, raw))
    refused = records.kinds_of_refusal(who.backend.journal, site)[:50]
    return page(request, "instruments.html", who, view=view, rows=rows, refused=refused)


@router.get("/sites/{site}/instruments/{name:path}")
def instrument_page(request: Request, who: Who, site: str, name: str, range: str = "") -> Response:
    view = who.view(site)
    instrument = view.site.instruments[known_instrument(view.site, name)]
    is_slow = instrument.interval_s >= 3600 if instrument.interval_s else instrument.kind in (*ZEROED, "standpipe")
    range = range or ("1y" if is_slow else "1d")
    rows: dict[int, dict[str, Any]] = {}
    for channel in (*channels_in_order(view.site, view.history, name), FAULT):
        for time, value in zip(*view.history.latest(name, channel, 0, FOREVER, 30), strict=True):
            rows.setdefault(time, {})[channel] = value
    times = sorted(rows, reverse=True)[:30]
    signal = view.health(name, times[-1], times[0]) if times else None
    values = view.analysis.readings.measure(name, instrument.usual_measure, times[-1], times[0]) if times else None
    good = dict(zip(*values.good().column(), strict=True)) if values else {}
    found = {
        "instrument": instrument,
        "rows": [(time, rows[time]) for time in times],
        "good": good,
        "learnt": learnt_text(instrument, view.details(name, "instrument")),
        "flags": {time: fault.words(time).en for time, fault in signal.faults.items()} if signal else {},
    }
    return page(request, "instrument.html", who, view=view, name=name, range=_named(range, RANGES), **found)


@router.get("/sites/{site}/history")
def history_page(
    request: Request, who: Who, site: str, before: Annotated[int, Query(ge=0, le=FOREVER)] = FOREVER
) -> Response:
    view, journal = who.view(site), who.backend.journal
    alerts, trail = (
        records.alert_history(journal, site, end=before, limit=100),
        records.audit_trail(journal, site, end=before, limit=100),
    )
    older = max(
        (rows[-1]["time"] for rows in (alerts, trail) if len(rows) == 100 and rows[-1]["time"] < before), default=0
    )
    return page(
        request,
        "history.html",
        who,
        view=view,
        alerts=alerts,
        trail=trail,
        older=older,
        messages=outbox.messages(journal, site, 20),
    )


@router.get("/sites/{site}/charts/{kind}")
def chart(who: Who, site: str, kind: str, name: str, check: str = "", range: str = "12h") -> Response:
    view, now = who.view(site), who.backend.clock()
    build, table = CHARTS[_named(kind, CHARTS)]
    if (name, check) not in view.keys if table is None else name not in getattr(view.site, table):
        raise HTTPException(404, "There is no such chart.")
    # A site that has fallen silent still shows its last readings.
    span, last = round(RANGES[_named(range, RANGES)] * DAY), view.last_reading()
    end = now if last is None or 0 < now - last < span else last
    return JSONResponse(plotly_figure(build(view, (name, check), end - span, end), view.site.zone))
