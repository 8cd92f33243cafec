"""The pages of trenches, sections and buildings."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from trenchwatch.analysis.checks.wall.forecast_deflection import ForecastDeflection
from trenchwatch.analysis.models.forecast import try_change
from trenchwatch.dashboards.charts.neighbours import markers_behind, trough_estimate
from trenchwatch.dashboards.standings import by_urgency, furthest_moved, worst_of_each_check
from trenchwatch.dashboards.web import drawings
from trenchwatch.dashboards.web.access import Who
from trenchwatch.dashboards.web.listing import PageNumber, paged
from trenchwatch.dashboards.web.names import NAME, as_declared
from trenchwatch.dashboards.web.periods import When
from trenchwatch.dashboards.web.rendering import language_of, page
from trenchwatch.dashboards.wedge import wedge
from trenchwatch.site.errors import InputError
from trenchwatch.site.times import FOREVER

router = APIRouter(prefix="/sites/{site}")


def _named(name: str, declared: dict[str, Any]) -> str:
    if name not in declared:
        raise HTTPException(404, f"The site file has no {name!r}.")
    return name


@router.get("/works")
def works_page(request: Request, who: Who, site: str, number: PageNumber = 1) -> Response:
    view = who.view(site)
    listed = paged(by_urgency(view), number, 40)
    worst = {name: worst_of_each_check(view, view.keys_of(name))[:3] for name in listed.items}
    return page(request, "works.html", who, view=view, listed=listed, worst=worst)


@router.get("/trenches/" + NAME)
def trench_page(request: Request, who: Who, site: str, name: str, when: When) -> Response:
    view = who.view(site)
    language = language_of(request)
    trench = view.site.trenches[_named(name, view.site.trenches)]
    found = {
        "passes": [row for row in view.analysis.passes() if row["trench"] == name][::-1],
        "outlooks": {one: view.details(f"{name}/{one}", "pore_pressure_ratio", language) for one in trench.piezometers},
        "wedge": wedge(view, name),
        "period": when.period(view, who.backend.clock(), "12h"),
    }
    return page(request, "trench.html", who, view=view, name=name, **found)


@router.get("/sections/" + NAME)
def section_page(request: Request, who: Who, site: str, name: str, when: When) -> Response:
    view = who.view(site)
    now = who.backend.clock()
    found = {
        "drawing": drawings.section(view, _named(name, view.site.sections), now),
        "wall": furthest_moved(view, name),
        "forecast": view.forecast(name),
        "checks": [key[1] for key in view.keys_of(name)],
        "markers": markers_behind(view, name, FOREVER),
        "estimate": trough_estimate(view, name),
        "period": when.period(view, now, "30d"),
    }
    return page(request, "section.html", who, view=view, name=name, **found)


@router.get("/buildings/" + NAME)
def building_page(request: Request, who: Who, site: str, name: str, when: When) -> Response:
    view = who.view(site)
    _named(name, view.site.buildings)
    return page(
        request, "building.html", who, view=view, name=name, period=when.period(view, who.backend.clock(), "1y")
    )


def _number(text: str, what: str) -> float | None:
    try:
        return float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        raise InputError(f"The {what} must be a number.") from None


@router.get("/try")
def try_page(
    request: Request, who: Who, site: str, section: str, stage: int, dig: str = "", strut: str = "", preload: str = ""
) -> Response:
    view = who.view(site)
    section = as_declared(section, view.site.sections)
    if (forecast := view.forecast(section)) is None:
        raise HTTPException(404, "That section has no forecast yet.")
    change = (_number(dig, "dig depth"), _number(strut, "strut's depth"), _number(preload, "preload"))
    found = {
        "tried": try_change(view.site, forecast, stage, *change),
        "planned": forecast.stages[stage - 1],
        "limits": ForecastDeflection(view.site, section).limits(stage - 1),
    }
    return page(request, "try.html", who, view=view, name=section, change=change, **found)
