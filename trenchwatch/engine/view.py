"""How a site stands: what pages and reports are made from."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from trenchwatch.alerts.book import AlertBook
from trenchwatch.alerts.events import Event, events
from trenchwatch.alerts.lifecycle import Alert
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.health import health
from trenchwatch.analysis.evidence.signals import NEVER, Signal
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.site_analysis import SiteAnalysis
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import OK, UNKNOWN, Level, worst
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Language, Words
from trenchwatch.store.history import SiteHistory

_STARTING = no_answer(Words("the analysis is starting", "解析を開始中"))


class Standing(NamedTuple):
    """How some checks are drawn. Only an `ok` that can be believed is green."""

    level: Level
    evidence: Evidence = Evidence.MEASURED

    @property
    def is_grey(self) -> bool:
        return self.level is OK and self.evidence not in (Evidence.MEASURED, Evidence.DECLARED)

    @property
    def word(self) -> str:
        return self.evidence.word if self.is_grey else self.level.word

    @property
    def severity(self) -> float:
        """For sorting. A grey result that is not resting may hide something, so it comes before a green one."""
        return self.level.severity + 0.5 * (self.is_grey and self.evidence is not Evidence.RESTING)


class CheckRow(NamedTuple):
    result: Result
    # The worse of the latest result's and its open alert's.
    standing: Standing
    alert: Alert | None


@dataclass
class SiteView:
    analysis: SiteAnalysis
    history: SiteHistory
    latest: dict[Key, Verdict]
    alerts: AlertBook

    @property
    def site(self) -> Site:
        return self.analysis.site

    @property
    def keys(self) -> list[Key]:
        return list(self.analysis.checks)

    def keys_of(self, place: str) -> list[Key]:
        """The checks of a trench, a section or a building."""
        return self.analysis.margins_of[place]

    def resting_on(self, instrument: str) -> list[Key]:
        return self.analysis.margins_on[instrument]

    def margin_at(self, instrument: str) -> Standing | None:
        """The worst margin that rests on it. None if none does."""
        keys = self.resting_on(instrument)
        return self.standing(keys) if keys else None

    def health_of(self, instrument: str) -> Standing:
        return self.standing([(instrument, "instrument")])

    def events(self) -> list[Event]:
        return events(self.site, self.alerts.open())

    def shown_for(self, key: Key, alert: Alert) -> Result:
        """The latest result while it is at its alert's level, and otherwise the one that raised it."""
        live = self.latest.get(key)
        assert alert.result is not None
        return live.result() if live and live.level == alert.level else alert.result

    def triggers_of(self, instrument: str) -> list[Key]:
        return [(instrument, check) for check in self.site.instruments[instrument].triggers.given]

    def verdict(self, key: Key) -> Verdict:
        if key in self.latest:
            return self.latest[key]
        return Verdict(self.analysis.checks[key], UNKNOWN, None, Limits(), NEVER, None, fault=_STARTING)

    def result(self, subject: str, check: str) -> Result:
        return self.verdict((subject, check)).result()

    def details(self, subject: str, check: str, language: Language = "en") -> dict[str, Any]:
        """Empty for a check that this subject does not have."""
        return self.result(subject, check).details_in(language) if (subject, check) in self.analysis.checks else {}

    def level(self, keys: Collection[Key] | None = None) -> Level:
        """The worst of some checks and their alerts, or of the whole site."""
        levels = [self.verdict(key).level for key in (self.keys if keys is None else keys)]
        alerts = [alert for _, alert in self.alerts.open()] if keys is None else map(self.alerts.alert, keys)
        return worst(levels + [alert.level for alert in alerts if alert.is_open])

    def standing(self, keys: Collection[Key] | None = None) -> Standing:
        """The same, with the weakest evidence. It is resting if no margin is at work, or no instrument of use."""
        own = self.keys if keys is None else keys
        margins = [key for key in own if is_margin(key)]
        grades = [self.verdict(key).evidence for key in margins or own]
        at_work = [evidence for evidence in grades if evidence is not Evidence.RESTING]
        return Standing(self.level(keys), max(at_work, default=Evidence.RESTING))

    def rows(self, keys: list[Key]) -> list[CheckRow]:
        alerts = ((key, self.alerts.alert(key)) for key in keys)
        return [CheckRow(self.result(*key), self.standing([key]), one if one.is_open else None) for key, one in alerts]

    def health(self, name: str, start: int, end: int) -> Signal:
        return health(self.analysis.stretch(start, end, end), name)

    def last_reading(self) -> int | None:
        extent = self.history.extent()
        return extent[1] if extent else None

    @cached_property
    def past(self) -> SiteHistory:
        """The values that the checks have had."""
        return SiteHistory(self.history.journal, self.site.id, derived=True, until=self.history.until)

    def forecast(self, section: str) -> Forecast | None:
        found = self.analysis.forecasts.get(section)
        return found if isinstance(found, Forecast) else None

    def forecast_failure(self, section: str) -> str | None:
        found = self.analysis.forecasts.get(section)
        return found.reason if isinstance(found, FailedFit) else None
