"""Listing what the broker turns away, in numbers that crowd out no other refusal."""

from collections import defaultdict
from collections.abc import Callable, Hashable

from trenchwatch.ingest.mqtt.embedded.access import Access, Login
from trenchwatch.ingest.payloads.delivery import shown, why_unmapped
from trenchwatch.site.readings import Refusal

_PERIOD_S = 3600
# How many different ones are listed in that time, of each kind and for each login.
_CLIENTS_LISTED = 10
_TOPICS_LISTED = 100


class Notices:
    def __init__(self, access: Access, keep: Callable[[list[Refusal]], None], monotonic: Callable[[], float]) -> None:
        self._access = access
        self._keep = keep
        self._monotonic = monotonic
        self._since = monotonic()
        self._listed: defaultdict[Hashable, set[Hashable]] = defaultdict(set)

    def _is_new(self, kind: str, login: Login | None, which: Hashable, most: int = _CLIENTS_LISTED) -> bool:
        if self._monotonic() - self._since >= _PERIOD_S:
            self._since = self._monotonic()
            self._listed.clear()
        listed = self._listed[kind, login and login.name]
        if which in listed or len(listed) >= most:
            return False
        listed.add(which)
        return True

    def client(self, kind: str, address: str, login: Login | None, why: str) -> None:
        """The kind is part of the source, since only the first refusal from each source is logged."""
        if self._is_new(kind, login, (address, why)):
            self._keep([Refusal(site, f"{kind} at {address}", why) for site in self._access.sites_of(login)])

    def limit(self, login: Login, what: str, why: str) -> None:
        if self._is_new("limit", login, what):
            self._keep([Refusal(site, f"the MQTT broker's {what}", why) for site in self._access.sites_of(login)])

    def unmapped(self, login: Login, topic: str, payload: bytes) -> None:
        """Such a topic may be for another subscriber. Its content is shown only if it can be of just one site."""
        if self._is_new("unmapped", login, topic[:200], _TOPICS_LISTED):
            sites = list(self._access.sites_of(login))
            content = shown(payload) if len(sites) == 1 else ""
            self._keep([Refusal(site, topic[:200], why_unmapped(topic), content) for site in sites])

    def not_fed(self, login: Login, sites: frozenset[str]) -> None:
        """It names neither the login nor the topic, which may be another site's business."""
        if self._is_new("not fed", login, sites):
            why = (
                "a message matched a source of this site, but its sender's login has no role here. "
                "If it is meant for this site too, give that login the role logger"
            )
            self._keep([Refusal(site, "a topic shared with another site", why) for site in sites])
