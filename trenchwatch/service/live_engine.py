"""The engine on a real computer's clock, which may leap forward."""

from trenchwatch.alerts.site_alerts import SiteAlerts
from trenchwatch.analysis.evidence.faults import FaultKind
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.engine.engine import Engine
from trenchwatch.service.clock import Clock
from trenchwatch.site.levels import UNKNOWN
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.series import SeriesWriter


class LiveEngine(Engine):
    """It asks the clock itself, since its next step may come before the watchdog's next look."""

    def __init__(self, history: SiteHistory, alerts: SiteAlerts, clock: Clock, writer: SeriesWriter) -> None:
        self._clock = clock
        super().__init__(history, alerts, clock(), writer)

    def is_too_soon(self, verdict: Verdict, now: int) -> bool:
        """No instrument could report in the time that was leapt over, so that is no part of its silence."""
        fault = verdict.fault
        if fault is None or fault.kind is not FaultKind.SILENT or verdict.level is UNKNOWN:
            return False
        if fault.since is not None and (skipped := self._clock.skipped_since(fault.since)):
            allowed = self.analysis.stretch(now, now, now).stale_after(verdict.key[0])
            if allowed is not None and now - fault.since - skipped <= allowed:
                return True
        return super().is_too_soon(verdict, now)
