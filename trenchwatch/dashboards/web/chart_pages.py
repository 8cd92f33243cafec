"""The chart of anything, and the figures that every page's charts fetch."""

from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from trenchwatch.dashboards import trail
from trenchwatch.dashboards.charts import casing, chosen
from trenchwatch.dashboards.charts.catalogue import CHARTS
from trenchwatch.dashboards.charts.chosen import Choice, Extra
from trenchwatch.dashboards.charts.figure import Chart
from trenchwatch.dashboards.web.access import Who
from trenchwatch.dashboards.web.instrument_pages import Dates, chosen_surveys, known_casing
from trenchwatch.dashboards.web.listing import matches
from trenchwatch.dashboards.web.names import as_declared
from trenchwatch.dashboards.web.periods import Period, When
from trenchwatch.dashboards.web.plotting import plotly_figure
from trenchwatch.dashboards.web.rendering import language_of, page
from trenchwatch.dashboards.wording import kind_of
from trenchwatch.engine.view import SiteView
from trenchwatch.site.errors import InputError

router = APIRouter(prefix="/sites/{site}")
Shown = Annotated[list[str], Query(default_factory=list)]
# An empty one stands for none of them, as a form with no box ticked sends.
Extras = Annotated[list[str] | None, Query(alias="with")]
_MOST_FOUND = 40


def _chosen(view: SiteView, show: list[str]) -> list[Choice]:
    if len(set(show)) > chosen.MOST_LINES:
        raise InputError(f"Choose up to {chosen.MOST_LINES} lines for one chart.")
    site = view.site
    names = [*site.instruments, *site.trenches, *site.sections, *site.buildings]
    return list(dict.fromkeys(chosen.choice_of(view, as_declared(text, names)) for text in show))


def _extras(given: list[str] | None) -> list[Extra]:
    return [extra for extra in Extra if given is None or extra in given]


def _is_found(view: SiteView, choice: Choice, find: str) -> bool:
    instrument = view.site.instruments.get(choice.subject)
    about = (instrument.description, instrument.group, kind_of(instrument)) if instrument else ()
    return matches(find, chosen.name_of(view, choice), *about)


@router.get("/chart")
def chart_page(
    request: Request, who: Who, site: str, show: Shown, when: When, extras: Extras = None, find: str = ""
) -> Response:
    view = who.view(site)
    lines = _chosen(view, show)
    period = when.period(view, who.backend.clock(), "30d")
    others = (choice for choice in chosen.choices(view) if choice not in lines and _is_found(view, choice, find))
    offered = list(islice(others, _MOST_FOUND + 1))
    beside = _extras(extras)
    query = [*(("show", line.text) for line in lines), *(("with", extra) for extra in [*map(str, beside)] or [""])]
    found = {
        "lines": [(choice.text, chosen.name_of(view, choice)) for choice in lines],
        "offered": [(choice.text, chosen.name_of(view, choice)) for choice in offered[:_MOST_FOUND]],
        "has_more": len(offered) > _MOST_FOUND,
        "extras": beside,
        "has_rain": bool(chosen.rain_gauges(view)),
        "notes": trail.notes(view, period.start, period.end) if Extra.NOTES in beside else [],
        "query": query,
    }
    return page(request, "chart.html", who, view=view, period=period, find=find, **found)


@router.get("/chart.csv")
def chart_csv(request: Request, who: Who, site: str, show: Shown, when: When) -> Response:
    view = who.view(site)
    period = when.period(view, who.backend.clock(), "30d")
    text = chosen.csv_text(view, _chosen(view, show), period.start, period.end, language_of(request))
    return StreamingResponse(
        text, media_type="text/csv", headers={"Content-Disposition": "attachment; filename=chart.csv"}
    )


def _figure(request: Request, view: SiteView, chart: Chart, period: Period | None = None) -> Response:
    if period and chart.span and not period.range:
        chart.span = (period.start, period.end)
    return JSONResponse(plotly_figure(chart, view.site.zone, language_of(request)))


@router.get("/charts/chosen")
def chosen_figure(request: Request, who: Who, site: str, show: Shown, when: When, extras: Extras = None) -> Response:
    view = who.view(site)
    period = when.period(view, who.backend.clock(), "30d")
    chart = chosen.chart(view, _chosen(view, show), _extras(extras), period.start, period.end)
    return _figure(request, view, chart, period)


@router.get("/charts/profile")
def profile_figure(
    request: Request, who: Who, site: str, name: str, dates: Dates, aspect: casing.Aspect = casing.Aspect.CUMULATIVE
) -> Response:
    view = who.view(site)
    surveys = chosen_surveys(view, known_casing(view, name), dates)
    return _figure(request, view, casing.profile_chart(view, name, surveys, aspect, who.backend.clock()))


@router.get("/charts/{kind}")
def figure(request: Request, who: Who, site: str, kind: str, name: str, when: When, check: str = "") -> Response:
    view = who.view(site)
    build, table = CHARTS.get(kind, (None, None))
    known = (name, check) in view.analysis.checks if table is None else name in getattr(view.site, table)
    if build is None or not known:
        raise HTTPException(404, "There is no such chart.")
    period = when.period(view, who.backend.clock(), "12h")
    return _figure(request, view, build(view, (name, check), period.start, period.end), period)
