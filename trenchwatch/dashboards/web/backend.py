"""The running service, as the web server needs it."""

from collections.abc import Callable
from typing import Protocol

from trenchwatch.alerts.links import Links
from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.dashboards.report.order import Order
from trenchwatch.engine.trial import Trial
from trenchwatch.engine.view import SiteView
from trenchwatch.ingest.payloads.router import Router
from trenchwatch.site.loader import SiteText
from trenchwatch.site.readings import Batch
from trenchwatch.site.trigger_edits import TriggerEdit
from trenchwatch.store.accounts import Accounts
from trenchwatch.store.journal import Journal
from trenchwatch.store.series import Stored


class Errands(Protocol):
    """Slow work, done away from the service. Each raises InputError if it cannot be."""

    def site_text(self, site: str) -> SiteText: ...

    def report(self, site: str, order: Order) -> bytes: ...

    def trial(self, site: str, edit: TriggerEdit, start: int, end: int) -> Trial: ...


class Backend(Protocol):
    journal: Journal
    accounts: Accounts
    links: Links
    router: Router
    clock: Callable[[], int]

    @property
    def errands(self) -> Errands: ...

    def metrics(self) -> bytes: ...

    def problems(self) -> list[str]: ...

    def sites(self) -> list[str]: ...

    def view(self, site: str) -> SiteView: ...

    def alerts(self, site: str) -> SiteAlerts: ...

    def commit(self, batch: Batch) -> Stored: ...

    def note_withdrawal(self, site: str) -> None: ...

    def settle(self, site: str) -> None: ...
