"""Signing in, and answering an alert from a page or from a message's link."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from trenchwatch.alerts.links import Link
from trenchwatch.analysis.checks.registry import scope_of
from trenchwatch.dashboards.web.access import SESSION_COOKIE, SESSION_LIFE, Csrf, Who, gate_of
from trenchwatch.dashboards.web.api import open_alert
from trenchwatch.dashboards.web.rendering import page
from trenchwatch.site.limits import Scope
from trenchwatch.site.times import HOUR
from trenchwatch.store.accounts import TooManyTries

router = APIRouter()
Text = Annotated[str, Form(max_length=2000)]


def back_to(path: str) -> RedirectResponse:
    """Only ever to a page of ours."""
    ours = path.startswith("/sites/") and path.isprintable()
    return RedirectResponse(path if ours else "/", 303)


@router.get("/login")
def login_page(request: Request, next: str = "/") -> Response:
    return page(request, "login.html", None, next=next, error=None)


@router.post("/login", dependencies=[Csrf])
def login(request: Request, name: Text = "", password: Text = "", next: Text = "/") -> Response:
    gate, address = gate_of(request), request.client.host if request.client else ""
    try:
        user = gate.backend.accounts.by_password(name, password, address, gate.backend.clock())
    except TooManyTries as error:
        return page(request, "login.html", None, 429, next=next, error=str(error))
    if user is None:
        return page(request, "login.html", None, 401, next=next, error="The name or the password is wrong.")
    response = back_to(next)
    response.set_cookie(
        SESSION_COOKIE, gate.session_for(user), SESSION_LIFE // 1000, secure=request.app.state.secure, httponly=True
    )
    return response


@router.post("/logout", dependencies=[Csrf])
def logout() -> Response:
    response = RedirectResponse("/login", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.post("/sites/{site}/acknowledge", dependencies=[Csrf])
def acknowledge(
    who: Who, site: str, alert: Annotated[list[int], Form()], name: Text = "", note: Text = "", back: Text = "/"
) -> Response:
    by = who.acting(site, name)
    with open_alert():
        for number in alert:
            who.backend.alerts(site).acknowledge(number, by, note, who.backend.clock())
    who.backend.settle(site)
    return back_to(back)


@router.post("/sites/{site}/shelve", dependencies=[Csrf])
def shelve(
    who: Who,
    site: str,
    alert: Annotated[int, Form()],
    hours: Annotated[float, Form(gt=0, le=168)],
    name: Text = "",
    reason: Text = "",
    back: Text = "/",
) -> Response:
    by, now = who.acting(site, name), who.backend.clock()
    with open_alert():
        who.backend.alerts(site).shelve(alert, by, reason, now + round(hours * HOUR), now)
    return back_to(back)


@router.post("/sites/{site}/close", dependencies=[Csrf])
def close(
    who: Who, site: str, alert: Annotated[int, Form()], name: Text = "", reason: Text = "", back: Text = "/"
) -> Response:
    by = who.acting(site, name)
    with open_alert():
        who.backend.alerts(site).close(alert, by, reason, who.backend.clock())
    return back_to(back)


def _link(request: Request, token: str) -> Link:
    backend = gate_of(request).backend
    link = backend.links.read(token, backend.clock())
    if (
        not link
        or link.site not in backend.sites()
        or all(c.name != link.contact for c in backend.view(link.site).site.contacts)
    ):
        raise HTTPException(404, "This link has expired or is not valid. Open the site page instead.")
    return link


@router.get("/a/{token}")
def link_page(request: Request, token: str) -> Response:
    """It changes nothing, since mail scanners open links."""
    link = _link(request, token)
    view = gate_of(request).backend.view(link.site)
    alerts = [(key, alert) for key, alert in view.alerts.open() if alert.id in link.alerts]
    later = [
        key for key, alert in view.alerts.open() if (alert.id or 0) > max(link.alerts) and not alert.acknowledgement
    ]
    # An instrument's fault may have gone to a technician alone.
    dispatcher = gate_of(request).backend.alerts(link.site).dispatcher
    newer = sum(scope_of(key) is not Scope.INSTRUMENT or dispatcher.has_told(link.contact, key) for key in later)
    return page(request, "link.html", None, linked=view, contact=link.contact, alerts=alerts, newer=newer)


@router.post("/a/{token}")
def link_acknowledge(request: Request, token: str, note: Text = "") -> Response:
    link, backend = _link(request, token), gate_of(request).backend
    for number in link.alerts:
        with suppress(LookupError):
            backend.alerts(link.site).acknowledge(number, link.contact, note, backend.clock())
    return RedirectResponse(f"/a/{token}", 303)
