"""The page that a message's link opens. It needs no sign-in, so it shows only the events that the message was of."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from trenchwatch.alerts.events import Event
from trenchwatch.alerts.links import Link
from trenchwatch.alerts.locator import places_of
from trenchwatch.alerts.plot import picture
from trenchwatch.analysis.checks.registry import scope_of
from trenchwatch.analysis.situation import Situation
from trenchwatch.dashboards.plan import SitePlan, site_plan
from trenchwatch.dashboards.waiting import as_shown
from trenchwatch.dashboards.web.access import gate_of
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.dashboards.web.cards import card, present
from trenchwatch.dashboards.web.forms import Text, alert_numbers
from trenchwatch.dashboards.web.pages import drawing_of
from trenchwatch.dashboards.web.rendering import language_of, page
from trenchwatch.engine.recorder import lead_up
from trenchwatch.engine.view import SiteView
from trenchwatch.site.limits import Scope
from trenchwatch.site.people import Contact

router = APIRouter(prefix="/a/{token}")


class Opened:
    def __init__(self, request: Request, token: str) -> None:
        self.backend: Backend = gate_of(request).backend
        link = self.backend.links.read(token, self.backend.clock())
        contacts = self.backend.view(link.site).site.contacts if link and link.site in self.backend.sites() else ()
        contact = next((one for one in contacts if link and one.name == link.contact), None)
        if link is None or contact is None:
            raise HTTPException(404, "This link has expired or is not valid. Open the site page instead.")
        self.link: Link = link
        self.contact: Contact = contact
        self.view: SiteView = as_shown(self.backend.view(link.site), self.backend.clock())
        self.dispatcher = self.backend.alerts(link.site).dispatcher
        self.language = language_of(request, contact.language)

    def events(self) -> list[Event]:
        """Those that an alert of the message is still in, with whatever else of them its reader has been told."""
        found = []
        for event in self.view.events():
            if any(one.alert.id in self.link.alerts for one in event.alerts):
                told = [one for one in event.alerts if self.contact.name in self.dispatcher.told_of(one.key)]
                found.append(Event([one for one in event.alerts if one in told or one.alert.id in self.link.alerts]))
        return found

    def newer(self, shown: list[Event]) -> int:
        """How many unanswered alerts have come since, and are not shown."""
        keys = {one.key for event in shown for one in event.alerts}
        later = [
            key
            for key, alert in self.view.alerts.open()
            if (alert.id or 0) > max(self.link.alerts) and not alert.acknowledgement and key not in keys
        ]
        # An instrument's fault may have gone to a technician alone.
        return sum(
            scope_of(key) is not Scope.INSTRUMENT or self.dispatcher.has_told(self.contact.name, key) for key in later
        )


def _plan_of(view: SiteView, shown: list[Event], now: int) -> SitePlan | None:
    """With only the points and the works that these events rest on."""
    plan = site_plan(view, now) if shown else None
    if plan is None:
        return None
    keys = {one.key for event in shown for one in event.alerts}
    places = {view.analysis.checks[key].place for key in keys if key in view.analysis.checks}
    spots = []
    for spot in plan.spots:
        own = [one for one in spot.points if one.name in places or not keys.isdisjoint(view.resting_on(one.name))]
        spots += [spot._replace(points=own)] if own else []
    buildings, panels = (
        [area if area.works in places else area._replace(standing=None) for area in areas]
        for areas in (plan.buildings, plan.panels)
    )
    sections = {name: standing for name, standing in plan.sections.items() if name in places}
    unplaced = [one for one in plan.unplaced if one.name in places]
    works = replace(plan, buildings=buildings, panels=panels, sections=sections, unplaced=unplaced)
    return replace(works, spots=spots, arrows=[], contours=[])


@router.get("")
def link_page(request: Request, token: str) -> Response:
    """It changes nothing, since mail scanners open links."""
    opened = Opened(request, token)
    shown = opened.events()
    cards = [card(opened.backend, opened.view, event, opened.contact.name) for event in shown]
    plan = _plan_of(opened.view, shown, opened.backend.clock())
    found = {
        "linked": opened.view,
        "contact": opened.contact.name,
        "cards": cards,
        "waiting": [one for event in shown for one in event.unanswered],
        "newer": opened.newer(shown),
        "plan": plan,
        "ringed": places_of(plan.layout, cards[0].situation) if plan else [],
    }
    return page(request, "link.html", None, language=opened.language, **found)


@router.get("/plot.png")
def link_plot(request: Request, token: str) -> Response:
    opened = Opened(request, token)
    for event in opened.events()[:1]:
        result = present(opened.view, event.lead)
        if result.value is not None:
            values = lead_up(opened.view.past, result)
            return Response(
                picture(opened.view.site, result, values, Situation(), opened.language), media_type="image/png"
            )
    raise HTTPException(404, "There is nothing to plot.")


@router.get("/drawing")
def link_drawing(request: Request, token: str) -> Response:
    return drawing_of(Opened(request, token).view.site)


@router.post("")
def link_acknowledge(
    request: Request, token: str, alert: Annotated[list[str], Form(default_factory=list)], note: Text = ""
) -> Response:
    """The message's own alerts, and those others of their events that the page showed."""
    opened = Opened(request, token)
    allowed = {one.alert.id for event in opened.events() for one in event.alerts}
    for number in {*opened.link.alerts, *(number for number in alert_numbers(alert) if number in allowed)}:
        with suppress(LookupError):
            opened.backend.alerts(opened.link.site).acknowledge(
                number, opened.contact.name, note, opened.backend.clock()
            )
    return RedirectResponse(f"/a/{token}", 303)
