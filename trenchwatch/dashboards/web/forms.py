"""Signing in, and answering an alert from a page."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from trenchwatch.dashboards.web.access import SESSION_COOKIE, SESSION_LIFE, SHUT, Csrf, Who, gate_of
from trenchwatch.dashboards.web.rendering import page
from trenchwatch.site.errors import InputError
from trenchwatch.site.times import HOUR
from trenchwatch.site.words import Words
from trenchwatch.store.accounts import TooManyTries

router = APIRouter()
_WRONG = Words("The name or the password is wrong.", "利用者名かパスワードが違います。")
_COPIES_REMAIN = Words(
    "This browser is signed out, but that could not be recorded. Any copy of its cookie remains valid "
    "until it expires or your password is changed.",
    "このブラウザーからはログアウトしましたが、記録できませんでした。"
    "クッキーの複製は、期限が切れるかパスワードを変更するまで有効です。",
)
_UNRECORDED = "unrecorded"
Text = Annotated[str, Form(max_length=2000)]
Alerts = Annotated[list[str], Form()]
Days = Annotated[int, Form(ge=1, le=366)]


def back_to(path: str) -> RedirectResponse:
    """Only ever to a page of ours."""
    ours = path.startswith("/sites/") and path.isprintable()
    return RedirectResponse(path if ours else "/", 303)


def _login_form(request: Request, next: str, status: int = 200, error: Words | str | None = None) -> Response:
    is_shut = gate_of(request).backend.accounts.is_shut("page")
    return page(request, "login.html", None, status, next=next, error=SHUT if is_shut else error)


@router.get("/login")
def login_page(request: Request, next: str = "/", signout: str = "") -> Response:
    return _login_form(request, next, error=_COPIES_REMAIN if signout == _UNRECORDED else None)


@router.post("/login", dependencies=[Csrf])
def login(request: Request, name: Text = "", password: Text = "", next: Text = "/") -> Response:
    gate, address = gate_of(request), request.client.host if request.client else ""
    try:
        user = gate.backend.accounts.by_password(name, password, address, gate.backend.clock())
    except TooManyTries as error:
        return _login_form(request, next, 429, str(error))
    if user is None:
        return _login_form(request, next, 401, _WRONG)
    # The browser is about to lose its old cookie, and could never sign that one out.
    gate.sign_out(request)
    response = back_to(next)
    response.set_cookie(
        SESSION_COOKIE, gate.session_for(user), SESSION_LIFE // 1000, secure=request.app.state.secure, httponly=True
    )
    return response


@router.post("/logout", dependencies=[Csrf])
def logout(request: Request) -> Response:
    is_recorded = gate_of(request).sign_out(request)
    response = RedirectResponse("/login" if is_recorded else f"/login?signout={_UNRECORDED}", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


def alert_numbers(fields: list[str]) -> list[int]:
    """A field may hold all of an event's."""
    numbers = " ".join(fields).split()
    if not all(number.isascii() and number.isdecimal() and len(number) < 16 for number in numbers):
        raise InputError("An alert is given by its number.")
    return [int(number) for number in numbers]


def _for_each(fields: list[str], answer: Callable[[int], None]) -> None:
    """Those that are still open are answered, and then any that is not is reported."""
    gone = []
    for number in alert_numbers(fields):
        try:
            answer(number)
        except LookupError as error:
            gone.append(str(error))
    if gone:
        raise HTTPException(409, gone[0])


@router.post("/sites/{site}/acknowledge", dependencies=[Csrf])
def acknowledge(who: Who, site: str, alert: Alerts, name: Text = "", note: Text = "", back: Text = "/") -> Response:
    by = who.acting(site, name)
    _for_each(alert, lambda number: who.backend.alerts(site).acknowledge(number, by, note, who.backend.clock()))
    who.backend.settle(site)
    return back_to(back)


@router.post("/sites/{site}/shelve", dependencies=[Csrf])
def shelve(
    who: Who,
    site: str,
    alert: Alerts,
    hours: Annotated[float, Form(gt=0, le=168)],
    name: Text = "",
    reason: Text = "",
    back: Text = "/",
) -> Response:
    by = who.acting(site, name)
    now = who.backend.clock()
    _for_each(alert, lambda number: who.backend.alerts(site).shelve(number, by, reason, now + round(hours * HOUR), now))
    return back_to(back)


@router.post("/sites/{site}/close", dependencies=[Csrf])
def close(who: Who, site: str, alert: Alerts, name: Text = "", reason: Text = "", back: Text = "/") -> Response:
    by = who.acting(site, name)
    _for_each(alert, lambda number: who.backend.alerts(site).close(number, by, reason, who.backend.clock()))
    return back_to(back)
