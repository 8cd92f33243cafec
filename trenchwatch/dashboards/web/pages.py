"""A site's overview, its plan and its history."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from trenchwatch.alerts import outbox
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.analysis.results import Key
from trenchwatch.dashboards.plan import site_plan
from trenchwatch.dashboards.standings import by_urgency, worst_of_each_check
from trenchwatch.dashboards.web.access import Caller, Who
from trenchwatch.dashboards.web.cards import card
from trenchwatch.dashboards.web.rendering import page
from trenchwatch.dashboards.wording import sets_of
from trenchwatch.engine.view import SiteView
from trenchwatch.site.levels import OK
from trenchwatch.site.model import Site
from trenchwatch.site.times import FOREVER
from trenchwatch.store import records

router = APIRouter()
# On the overview of many sites, the rest get one line each. So do a site's other works.
SITES_IN_FULL = 6
WORKS_IN_FULL = 4
# The cards of further events have no stage and no trend.
EVENTS_IN_FULL = 8
_MOST_NAMED = 8
_USUALLY_PLOTTED = ("pore_pressure_ratio", "wall_deflection", "uplift")


def _plotted(view: SiteView, alerting: list[Key], places: list[str]) -> Key | None:
    """The worst alert that has a value, or else the main margin of the worst works."""
    margins = [key for place in places for key in view.keys_of(place)]
    usual = sorted((key for key in margins if key[1] in _USUALLY_PLOTTED), key=lambda key: -view.level([key]))
    raised = [key for key in alerting if is_margin(key) and key in view.latest and view.latest[key].value is not None]
    return next(iter([*raised, *usual, *margins]), None) or next(filter(is_margin, view.keys), None)


def _sets(view: SiteView) -> list[dict[str, Any]]:
    """Each with how many instruments it has, and the first few that need attention."""
    troubled = {key[0] for key, _ in view.alerts.open()}
    troubled |= {key[0] for key, verdict in view.latest.items() if verdict.level is not OK}
    found = []
    for title, names in sets_of(view.site).items():
        own = [name for name in names if name in troubled]
        found.append({"title": title, "count": len(names), "troubled": len(own), "named": own[:_MOST_NAMED]})
    return found


def _summary(who: Caller, view: SiteView) -> dict[str, Any]:
    site = view.site
    journal = who.backend.journal
    events = view.events()
    places = by_urgency(view)
    return {
        "view": view,
        "cards": [card(who.backend, view, one, in_full=index < EVENTS_IN_FULL) for index, one in enumerate(events)],
        "places": {name: worst_of_each_check(view, view.keys_of(name)) for name in places[:WORKS_IN_FULL]},
        "other_places": len(places[WORKS_IN_FULL:]),
        "sets": _sets(view),
        "plotted": _plotted(view, [event.lead.key for event in events], places[:WORKS_IN_FULL]),
        "plan": site_plan(view, who.backend.clock()),
        "messages": [one for one in outbox.messages(journal, site.id, 2) if one["status"] == "not sent"],
        "failing": [row for row in outbox.failing(journal) if row["site"] == site.id],
    }


@router.get("/")
def overview(request: Request, who: Who) -> Response:
    views = sorted(map(who.view, who.sites()), key=lambda view: (-view.level().severity, view.site.name))
    summaries = [_summary(who, view) for view in views[:SITES_IN_FULL]]
    only = views[0] if len(views) == 1 else None
    return page(request, "overview.html", who, view=only, views=views, summaries=summaries)


@router.get("/sites/{site}")
def site_page(request: Request, who: Who, site: str) -> Response:
    view = who.view(site)
    return page(request, "overview.html", who, view=view, views=[view], summaries=[_summary(who, view)])


@router.get("/sites/{site}/pulse")
def pulse(request: Request, who: Who, site: str) -> Response:
    """The banners alone, for a page whose own content does not change."""
    return page(request, "base.html", who, view=who.view(site))


@router.get("/sites/{site}/plan")
def plan_page(request: Request, who: Who, site: str) -> Response:
    view = who.view(site)
    return page(request, "plan.html", who, view=view, plan=site_plan(view, who.backend.clock()))


def drawing_of(site: Site) -> Response:
    if (drawing := site.plan.drawing) is None:
        raise HTTPException(404, "The site has no drawing.")
    # Its address changes with its content.
    return Response(drawing.data, media_type=drawing.media_type, headers={"Cache-Control": "private, max-age=86400"})


@router.get("/sites/{site}/drawing")
def drawing(who: Who, site: str) -> Response:
    return drawing_of(who.view(site).site)


@router.get("/sites/{site}/history")
def history_page(
    request: Request, who: Who, site: str, before: Annotated[int, Query(ge=0, le=FOREVER)] = FOREVER
) -> Response:
    view = who.view(site)
    journal = who.backend.journal
    alerts = records.alert_history(journal, site, end=before, limit=100)
    trail = records.audit_trail(journal, site, end=before, limit=100)
    full = (rows for rows in (alerts, trail) if len(rows) == 100 and rows[-1]["time"] < before)
    older = max((rows[-1]["time"] for rows in full), default=0)
    found = {"alerts": alerts, "trail": trail, "older": older, "messages": outbox.messages(journal, site, 20)}
    return page(request, "history.html", who, view=view, **found)
