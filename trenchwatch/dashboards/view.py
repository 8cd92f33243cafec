"""What pages and reports are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from trenchwatch.alerts.desk import Desk
from trenchwatch.alerts.lifecycle import Alert, Board
from trenchwatch.alerts.links import Links
from trenchwatch.analysis.engine import Analysis
from trenchwatch.analysis.models.forecast import Forecast
from trenchwatch.analysis.verdict import Verdict, unknown
from trenchwatch.ingest.payloads import Router
from trenchwatch.site import Site
from trenchwatch.site.limits import OK, UNKNOWN, severity
from trenchwatch.site.readings import Batch
from trenchwatch.site.results import Key, Result
from trenchwatch.store.accounts import Accounts
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal
from trenchwatch.store.series import Stored


class Margin(NamedTuple):
    """`rank` is the worse of the latest result's and its open alert's."""

    result: Result
    rank: int
    alert: Alert | None


@dataclass
class SiteView:
    analysis: Analysis
    history: SiteHistory
    latest: dict[Key, Verdict]
    board: Board

    @property
    def site(self) -> Site:
        return self.analysis.site

    def verdict(self, key: Key) -> Verdict:
        return self.latest.get(key) or unknown(key, 0, "the analysis is starting")

    def result(self, subject: str, check: str) -> Result:
        return self.verdict((subject, check)).result()

    def results(self) -> list[Result]:
        return [self.verdict(key).result() for key in self.analysis.keys]

    def rank(self, keys: list[Key] | None = None) -> int:
        """The worst of some checks and their alerts, or of the whole site."""
        ranks = [self.verdict(key).rank for key in (self.analysis.keys if keys is None else keys)]
        ranks += [alert.rank for key, alert in self.board.open() if keys is None or key in keys]
        return max(ranks, key=severity, default=UNKNOWN)

    def keys_of(self, place: str) -> list[Key]:
        """The checks of a trench or a section."""
        site = self.site
        parts = site.trenches[place].piezometers if place in site.trenches else site.sections[place].struts
        subjects = {place, *(f"{place}/{part}" for part in parts)}
        return [key for key in self.analysis.keys if key[0] in subjects and key[1] != "instrument"]

    def margins(self, keys: list[Key]) -> list[Margin]:
        alerts = self.board.standing.alerts
        own = [alert if (alert := alerts.get(key)) and alert.rank > OK else None for key in keys]
        return [Margin(self.result(*key), self.rank([key]), alert) for key, alert in zip(keys, own, strict=True)]

    def last_reading(self) -> int:
        extent = self.history.extent()
        return extent[1] if extent else 0

    def past(self) -> SiteHistory:
        """The values that the checks have had."""
        return SiteHistory(self.history.journal, self.site.id, derived=True, until=self.history.until)

    def forecast(self, section: str) -> Forecast | None:
        found = self.analysis.forecasts.get(section)
        return found if isinstance(found, Forecast) else None


class Backend(Protocol):
    """The running service, as the web server needs it."""

    journal: Journal
    accounts: Accounts
    links: Links
    router: Router
    clock: Callable[[], int]

    def metrics(self) -> bytes: ...

    def problems(self) -> list[str]: ...

    def sites(self) -> list[str]: ...

    def view(self, site: str) -> SiteView: ...

    def desk(self, site: str) -> Desk: ...

    def commit(self, batch: Batch) -> Stored: ...

    def settle(self, site: str) -> None: ...
