"""The running service, as the web server needs it."""

from collections.abc import Callable
from typing import Protocol

from trenchwatch.alerts.links import Links
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site.readings import Batch
from trenchwatch.store.accounts import Accounts
from trenchwatch.store.journal import Journal
from trenchwatch.store.series import Stored


class Backend(Protocol):
    journal: Journal
    accounts: Accounts
    links: Links
    router: Router
    clock: Callable[[], int]

    def metrics(self) -> bytes: ...

    def problems(self) -> list[str]: ...

    def sites(self) -> list[str]: ...

    def view(self, site: str) -> SiteView: ...

    def alerts(self, site: str) -> SiteAlerts: ...

    def commit(self, batch: Batch) -> Stored: ...

    def settle(self, site: str) -> None: ...
