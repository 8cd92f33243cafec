"""Who may connect, and which sites' messages they may send and see."""

import secrets
from collections.abc import Iterable
from typing import NamedTuple

from trenchwatch.ingest.mqtt.intake import Intake
from trenchwatch.ingest.mqtt.topics import native_site, overlap, sites_fed
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.store.accounts import Accounts, User

_TOPICS_REMEMBERED = 10_000
_LONGEST_REMEMBERED = 300


class Login(NamedTuple):
    name: str
    # None stands for every topic.
    sites: frozenset[str] | None
    # Changes with the password.
    stamp: str = ""

    def covers(self, sites: frozenset[str]) -> bool:
        """A message of no site is only for a login that has every topic."""
        return self.sites is None or (bool(sites) and sites <= self.sites)


ANYONE = Login("", None)


class Claim(NamedTuple):
    """The sites with an interest in a topic."""

    fed: frozenset[str]
    # The same, except that a site's own topics stay its own, however wide another's source is.
    owners: frozenset[str]


class Access:
    """Open on loopback until the accounts call for a login. From then on, each login keeps to its sites."""

    def __init__(self, accounts: Accounts, intake: Intake, *, loopback: bool) -> None:
        self._accounts = accounts
        self._intake = intake
        self._loopback = loopback
        # For the demo's simulator. It lasts as long as this process.
        self.own = Login(secrets.token_hex(8), None)
        self.own_password = secrets.token_hex(16)
        self._router: Router | None = None
        self._claims: dict[str, Claim] = {}
        self._narrowed: dict[frozenset[str], Router] = {}

    def _is_open(self) -> bool:
        return self._loopback and not self._accounts.guard("logger")

    def is_shut(self) -> bool:
        return self._accounts.is_shut("broker")

    def _login_of(self, user: User) -> Login:
        sites = [site for site in self._intake.router().sites if user.role(site) in ("logger", "engineer")]
        return Login(user.name, frozenset(sites), user.stamp)

    def log_in(self, name: str, password: str, address: str) -> Login | None:
        """Slow, as a password's hash is meant to be. May raise `TooManyTries`."""
        if name == self.own.name and secrets.compare_digest(password.encode(), self.own_password.encode()):
            return self.own
        if self._is_open():
            return ANYONE
        user = self._accounts.by_password(name, password, address, self._intake.clock()) if name else None
        return self._login_of(user) if user else None

    def named(self, name: str) -> Login | None:
        user = self._accounts.get(name)
        return self._login_of(user) if user else None

    def standing_logins(self) -> set[Login]:
        logins = {self.own, *map(self._login_of, self._accounts.all())}
        if self._is_open():
            logins.add(ANYONE)
        return logins

    def sites_of(self, login: Login | None) -> Iterable[str]:
        """Where a client's refusals are listed. One that is not known could be any site's."""
        return login.sites if login and login.sites else self._intake.router().sites

    def _current_router(self) -> Router:
        router = self._intake.router()
        if router is not self._router:
            self._router = router
            self._claims.clear()
            self._narrowed.clear()
        return router

    def claim(self, topic: str) -> Claim:
        router = self._current_router()
        if known := self._claims.get(topic):
            return known
        fed = sites_fed(router, topic)
        native = native_site(router, topic)
        claim = Claim(fed, frozenset([native]) if native else fed)
        if len(self._claims) < _TOPICS_REMEMBERED and len(topic) <= _LONGEST_REMEMBERED:
            self._claims[topic] = claim
        return claim

    def audience(self, login: Login, topic: str) -> frozenset[str] | None:
        """The sites that a login's message on this topic belongs to, or None if it may not publish there."""
        owners = self.claim(topic).owners
        if login.sites is None:
            return owners
        return (owners & login.sites) or None

    def may_subscribe(self, login: Login, topic_filter: str) -> bool:
        """A wider filter is granted too, since each message is checked again on its way out."""
        if login.sites is None:
            return True
        router = self._current_router()
        return any(overlap(own, topic_filter) for site in login.sites for own in router.filters(site))

    def router_for(self, sites: frozenset[str]) -> Router:
        """One that knows no other site."""
        whole = self._current_router()
        if sites not in self._narrowed:
            self._narrowed[sites] = Router([whole.sites[site] for site in sorted(sites)], self._accounts.journal)
        return self._narrowed[sites]
