"""One site's analysis. The service, `replay` and `report` all drive this, with the time passed in."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import msgspec

from trenchwatch.analysis.construction import Construction
from trenchwatch.analysis.forecast_checks import ForecastMonitor
from trenchwatch.analysis.instrument_checks import InstrumentMonitor
from trenchwatch.analysis.models.forecast import Forecast
from trenchwatch.analysis.needs import section_needs, strut_needs
from trenchwatch.analysis.passes import Opening, pass_rows
from trenchwatch.analysis.section_checks import DigMonitor, HeaveGaugeMonitor, UpliftMonitor, over_dig
from trenchwatch.analysis.strut_checks import StrutMonitor
from trenchwatch.analysis.trench_checks import TrenchMonitor
from trenchwatch.analysis.verdict import Monitor, Span, Verdict, crashed
from trenchwatch.analysis.wall_checks import Wall, WallMonitor
from trenchwatch.ingest.payloads import FUTURE_LIMIT
from trenchwatch.ingest.signals import Signals
from trenchwatch.site import Site
from trenchwatch.site.limits import OK, severity
from trenchwatch.site.readings import History
from trenchwatch.site.results import Key
from trenchwatch.site.times import DAY, HOUR, SECOND

log = logging.getLogger(__name__)


class Memory(msgspec.Struct):
    """What the analysis has learnt that would take a walk through history to find again."""

    openings: dict[str, list[Opening]] = {}
    loaded: dict[str, dict[str, int]] = {}
    declared: dict[str, int] = {}
    losses: dict[str, dict[str, tuple[int, float]]] = {}


class Analysis:
    def __init__(self, site: Site, history: History, memory: Memory, now: int) -> None:
        self.site, self.signals, self.memory = site, Signals(site, history), memory
        self.forecasts: dict[str, Forecast | str] = {}
        self.trenches = [TrenchMonitor(self.signals, n, memory.openings.setdefault(n, [])) for n in site.trenches]
        self.monitors: list[Monitor] = list(self.trenches)
        self.sections = [Construction(self.signals, n, memory.loaded.setdefault(n, {})) for n in site.sections]
        for construction in self.sections:
            self.monitors += self._section(construction)
        self.instruments = [
            InstrumentMonitor(self.signals, n, memory.declared.setdefault(n, now), partial(self._expected_since, n))
            for n in site.instruments
        ]
        self.monitors += self.instruments
        self.keys = [key for monitor in self.monitors for key in monitor.keys]
        # A late reading bears on later ones for as long as it counts as fresh.
        self._reach = min(max((i.stale_after or HOUR for i in site.instruments.values()), default=0), HOUR)
        self._failed: set[Key] = set()

    def _section(self, construction: Construction) -> Iterator[Monitor]:
        base, wall, gauge = construction.base, Wall(construction), construction.section.heave_gauge
        by_works = {
            "stability_number": base.stability_number,
            "heave": base.heave,
            "over_dig": partial(over_dig, construction),
        }
        for check, needs in section_needs(self.site, construction.name).items():
            if needs:
                continue
            if check in by_works:
                yield DigMonitor(construction, check, by_works[check])  # type: ignore[arg-type]
            elif check in ("uplift", "improved_base"):
                yield UpliftMonitor(construction, check)
            elif check == "base_heave":
                yield HeaveGaugeMonitor(construction, gauge or "")
            elif check == "forecast_deflection":
                yield ForecastMonitor(construction, self.forecasts)
            else:
                yield WallMonitor(wall, check)
        for label, needs in strut_needs(self.site, construction.name).items():
            if not needs:
                yield StrutMonitor(construction, label, self.memory.losses.setdefault(construction.name, {}))

    def _expected_since(self, name: str, time: int) -> int | None:
        """A cutter and a slurry gauge may be silent with no panel open, and a strut's gauge with no strut."""
        trenches = [m for m in self.trenches if name in (m.trench.cutter, m.trench.slurry)]
        if trenches:
            return min((since for m in trenches if (since := m.open_since(time)) is not None), default=None)
        struts = [m for m in self.monitors if isinstance(m, StrutMonitor) and m.gauge == name]
        return None if struts and not any(monitor.in_use(time) for monitor in struts) else 0

    def _safely(self, monitor: Monitor, span: Span) -> list[Verdict]:
        verdicts: list[Verdict] = []
        try:
            verdicts.extend(monitor.judge(span))
        except Exception as error:  # One check's crash must not stop the others.
            if monitor.keys[0] not in self._failed:
                log.exception("%s: the check %s failed", self.site.id, monitor.keys[0])
                self._failed.add(monitor.keys[0])
            verdicts += [crashed(key, min(span.end, span.now), error) for key in monitor.keys]
        return verdicts

    def survey(self, start: int, end: int, last: int) -> tuple[int, int]:
        """Find the panels in a stretch of history before it is judged in parts, and return all that it bears on.

        Otherwise each part's last panel would seem to stay open through all the parts after it.
        """
        spans = [m.widen(day, min(day + DAY - 1, end)) for m in self.trenches for day in range(start, end + 1, DAY)]
        return min([start, *(span[0] for span in spans)]), max([end, *(min(span[1], last) for span in spans)])

    def judge(self, instruments: Iterable[str], start: int, end: int, now: int, last: int) -> Iterator[list[Verdict]]:
        """Every reading of a stretch in which these instruments have news, a day's worth at a time.

        `last` is the time of the site's latest reading. Each check's verdicts come in time order.
        """
        monitors = [monitor for monitor in self.monitors if not monitor.inputs.isdisjoint(instruments)]
        for monitor in monitors:
            start, wider = monitor.widen(start, end)
            end = min(wider, max(last, end))
        end = min(end + self._reach, max(last, end))
        while start <= end:
            span = Span(start, min(start + DAY - 1, end), now)
            yield [verdict for monitor in monitors for verdict in self._safely(monitor, span)]
            start = span.end + 1

    def current(self, now: int, last: int = 0) -> list[Verdict]:
        """How every check stands. Readings from a slightly fast clock count, but cannot hide a worse one."""
        verdicts = self._at(now + FUTURE_LIMIT, now)
        if last > now + 2 * SECOND:
            raised = {verdict.key: verdict for verdict in self._at(now, now) if verdict.rank > OK}
            verdicts = [max(v, raised.get(v.key, v), key=lambda either: severity(either.rank)) for v in verdicts]
        return verdicts

    def _at(self, time: int, now: int) -> list[Verdict]:
        span = Span(time, time, now, current=True)
        return [verdict for monitor in self.monitors for verdict in self._safely(monitor, span)]

    def passes(self, since: int = 0) -> list[dict[str, Any]]:
        """From the panel that was open at `since`."""
        books = [(m.name, m.book.openings[max(m.book.index_at(since), 0) :]) for m in self.trenches]
        return [row for name, openings in books for row in pass_rows(self.site, name, openings, self.site.zone)]
