"""Who is asking, and what they may do."""

import hmac
import logging
import secrets
import sqlite3
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from fastapi import Depends, Form, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from itsdangerous import BadData, URLSafeSerializer

from trenchwatch.dashboards.waiting import as_shown
from trenchwatch.dashboards.web.backend import Backend
from trenchwatch.engine.view import SiteView
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Words
from trenchwatch.store.accounts import ENTRANCES, User, signing_key

log = logging.getLogger(__name__)
SESSION_COOKIE, CSRF_COOKIE = "trenchwatch_session", "trenchwatch_csrf"
SESSION_LIFE = 30 * DAY
_bearer = HTTPBearer(auto_error=False, description="A token from `trenchwatch user token`.")
SHUT = Words(
    "The last viewer or engineer was removed, so nobody can sign in. On the service's computer, add one with "
    "`trenchwatch user add`, or open the page to anyone there with `trenchwatch user open page`.",
    "閲覧者と技術者がすべて削除されたため、誰もログインできません。サービスのコンピューターで "
    "`trenchwatch user add` により追加するか、"
    "`trenchwatch user open page` でそのコンピューターの全員に開放してください。",
)


class Session(NamedTuple):
    """What a cookie holds."""

    name: str
    stamp: str
    expires: int
    # Tells apart sign-ins made at one moment. A cookie from an earlier release has none.
    nonce: str = ""

    @property
    def identity(self) -> str:
        """Not the cookie's own text, since base64 can spell one signature in several ways."""
        return f"{self.stamp} {self.expires} {self.nonce}"


class Gate:
    """On loopback, until there are accounts, everyone is let in and types their own name."""

    def __init__(self, backend: Backend, *, exposed: bool) -> None:
        self.backend, self.exposed, self._key = backend, exposed, signing_key(backend.journal)
        self._sessions = URLSafeSerializer(self._key, "session")

    def is_open(self) -> bool:
        return not self.exposed and not self.backend.accounts.guard(*ENTRANCES["page"])

    def session_for(self, user: User) -> str:
        expires = self.backend.clock() + SESSION_LIFE
        return self._sessions.dumps(Session(user.name, user.stamp, expires, secrets.token_urlsafe(12)))

    def _session_in(self, cookie: str) -> Session | None:
        try:
            return Session(*self._sessions.loads(cookie))
        except (BadData, ValueError):
            return None

    def user_of(self, cookie: str) -> User | None:
        session = self._session_in(cookie)
        if session is None or self.backend.clock() >= session.expires:
            return None
        if self.backend.accounts.has_ended(session.identity):
            return None
        user = self.backend.accounts.get(session.name)
        return user if user and user.stamp == session.stamp else None

    def sign_out(self, request: Request) -> bool:
        """False if the journal could not record it, so that copies of the cookie are still valid."""
        session = self._session_in(request.cookies.get(SESSION_COOKIE, ""))
        if session is None:
            return True
        try:
            self.backend.accounts.end_session(session.identity)
        except sqlite3.Error as error:
            log.warning("A sign-in of %r could not be ended (%s). Its cookie is still valid.", session.name, error)
            return False
        return True

    def csrf_token(self, request: Request) -> str:
        """Tied to a cookie that another site can neither read nor sign."""
        if CSRF_COOKIE not in request.cookies and not hasattr(request.state, "new_csrf"):
            request.state.new_csrf = secrets.token_urlsafe(16)
        cookie = request.cookies.get(CSRF_COOKIE) or getattr(request.state, "new_csrf", "")
        text = f"csrf {cookie} {request.cookies.get(SESSION_COOKIE, '')}"
        return hmac.new(self._key, text.encode(errors="replace"), "sha256").hexdigest()


def gate_of(request: Request) -> Gate:
    gate: Gate = request.app.state.gate
    return gate


@dataclass
class Caller:
    backend: Backend
    user: User | None
    by_token: bool = False

    def role(self, site: str) -> str | None:
        return self.user.role(site) if self.user else "engineer"

    def sites(self) -> list[str]:
        return [site for site in self.backend.sites() if self.role(site) in ("viewer", "engineer")]

    def view(self, site: str) -> SiteView:
        """Someone else's site looks just like one that does not exist."""
        if site not in self.sites():
            raise HTTPException(404, "There is no such site.")
        return as_shown(self.backend.view(site), self.backend.clock())

    def acting(self, site: str, typed_name: str) -> str:
        """The name to record for something that only an engineer may do."""
        self.view(site)
        if self.role(site) != "engineer":
            raise HTTPException(403, "A viewer cannot do this. Ask an engineer of the site.")
        if not (name := self.user.name if self.user else typed_name.strip()):
            raise HTTPException(422, "Give your name, so that the record shows who did this.")
        return name[:200]


def _caller(request: Request, token: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> Caller:
    gate = gate_of(request)
    if token:
        user = gate.backend.accounts.by_token(token.credentials)
    else:
        user = gate.user_of(request.cookies.get(SESSION_COOKIE, ""))
    if user is None and (token or not gate.is_open()):
        is_shut = not token and gate.backend.accounts.is_shut("page")
        reason = SHUT.of("en") if is_shut else "Sign in, or send a valid token."
        raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})
    return Caller(gate.backend, user, bool(token))


def _csrf(request: Request, csrf: Annotated[str, Form()] = "") -> None:
    if not hmac.compare_digest(csrf.encode(errors="replace"), gate_of(request).csrf_token(request).encode()):
        raise HTTPException(403, "This form has expired. Reload the page and try again.")


Who = Annotated[Caller, Depends(_caller)]
Csrf = Depends(_csrf)
