"""One site's checks, and the evidence that they are judged on. It has no clock, and writes nothing."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.checks.instrument import InstrumentHealth
from trenchwatch.analysis.checks.registry import runnable_checks, unjudged_instruments
from trenchwatch.analysis.checks.section import SectionCheck
from trenchwatch.analysis.evidence.arrivals import Arrivals
from trenchwatch.analysis.evidence.dig_state import dig_state
from trenchwatch.analysis.evidence.faults import crash
from trenchwatch.analysis.evidence.ledgers import Ledgers
from trenchwatch.analysis.evidence.passes import PassKeeper
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import NEVER, as_times
from trenchwatch.analysis.evidence.signs import SignKeeper
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.struts import StrutKeeper, peak_span
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast
from trenchwatch.analysis.pass_table import pass_rows
from trenchwatch.analysis.results import Key
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.kinds import ZEROED
from trenchwatch.site.limits import WORKS, Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.readings import History
from trenchwatch.site.times import FOREVER, LONGEST_STEP_BACK, SECOND

log = logging.getLogger(__name__)


class SiteAnalysis:
    """A crash makes a check `unknown`. But a failure to read the journal is raised, so that the step is repeated."""

    def __init__(self, site: Site, history: History, ledgers: Ledgers, now: int) -> None:
        self.site = site
        self.readings = Readings(site, history, ledgers.zeros)
        self.ledgers = ledgers
        # Filled in from outside, since a fit is slow.
        self.forecasts: dict[str, Forecast | FailedFit] = {}
        self.checks = {check.key: check for check in runnable_checks(site)}
        self.unjudged = set(unjudged_instruments(site))
        for check in self.checks.values():
            if isinstance(check, InstrumentHealth):
                check.is_judged = check.place not in self.unjudged
        self._judging_order = [(check, check.instruments()) for check in _leaders_first(list(self.checks.values()))]
        self.trenches = {
            name: PassKeeper(self.readings, name, ledgers.openings.setdefault(name, [])) for name in site.trenches
        }
        self._dig_states = {
            key: partial(dig_state, self.readings, ledgers, check.digs())
            for key, check in self.checks.items()
            if check.digs()
        }
        self._keepers: list[SignKeeper | PassKeeper | StrutKeeper] = [
            *(SignKeeper(self.readings, name, ledgers.signs.setdefault(name, [])) for name in site.instruments),
            *self.trenches.values(),
        ]
        for name, section in site.sections.items():
            gauged = {label: strut for label, strut in section.struts.items() if strut.gauge}
            self._keepers += [
                StrutKeeper(name, label, one, ledgers.strut(name, label)) for label, one in gauged.items()
            ]
        for name in site.instruments:
            ledgers.declared.setdefault(name, now)
        # By subject: why its ledger could not be kept up.
        self._broken: dict[str, Exception] = {}
        self._logged: set[str] = set()

    @cached_property
    def margins_on(self) -> dict[str, list[Key]]:
        """For each instrument, the margins that it measures. Telling only the stage, or a datum, does not count."""
        found: dict[str, list[Key]] = {name: [] for name in self.site.instruments}
        for key, check in self.checks.items():
            if check.scope is Scope.READING:
                names = {check.place}
            elif isinstance(check, SectionCheck):
                names = {name for name in (*check.own_instruments(), check.section.dig_level) if name}
            else:
                names = check.instruments() - self.site.benchmarks if check.scope in WORKS else set()
            for name in names:
                found[name].append(key)
        return found

    @cached_property
    def margins_of(self) -> dict[str, list[Key]]:
        """For each trench, section and building."""
        site = self.site
        found: dict[str, list[Key]] = {name: [] for name in (*site.trenches, *site.sections, *site.buildings)}
        for key, check in self.checks.items():
            if check.scope in WORKS:
                found[check.place].append(key)
        return found

    def stretch(self, start: int, end: int, now: int) -> Stretch:
        stretch = Stretch(self.readings, self.ledgers, start, end, now)
        stretch.forecasts = self.forecasts
        return stretch

    def parts(self, start: int, end: int, now: int) -> Iterator[Stretch]:
        for first, last in self.readings.parts(start, end):
            yield self.stretch(first, last, now)

    def find_panels(self, start: int, end: int, instruments: set[str]) -> int:
        """To be done before `take_in`, for a whole time with news. Returns how far it has changed what is judged."""
        return max((keeper.find_panels(start, end, instruments) for keeper in self.trenches.values()), default=end)

    def take_in(self, stretch: Stretch, instruments: set[str]) -> int:
        """Bring the ledgers up to date with these instruments. Returns how far that has changed what is judged."""
        bears_until = stretch.end
        for name in instruments:
            self.readings.hourly.forget(name, stretch.start)
            self._fix_zero(name)
        for keeper in self._keepers:
            if keeper.instruments.isdisjoint(instruments):
                continue
            try:
                bears_until = max(bears_until, keeper.take_in(stretch, instruments))
                self._broken.pop(keeper.subject, None)
            except sqlite3.Error:
                raise
            except Exception as error:  # Its own checks become `unknown`, and the others go on.
                self._log_once(keeper.subject)
                self._broken[keeper.subject] = error
        return bears_until

    def _fix_zero(self, name: str) -> None:
        """Once an instrument has a second reading its zero is in use, and no earlier-dated reading can move it."""
        if self.site.instruments[name].kind not in ZEROED or name in self.ledgers.zeros:
            return
        first = self.readings.first_reading(name)
        if first is not None and self.readings.back(name, FOREVER, 1) > first:
            self.ledgers.zeros[name] = first

    def forget_reading(self, name: str, time: int) -> None:
        """It has been withdrawn. The ledgers would take it as dropped for its age, and keep what it showed."""
        self.readings.hourly.forget(name, time)
        if self.ledgers.zeros.get(name) == time:
            del self.ledgers.zeros[name]
        for keeper in self._keepers:
            if isinstance(keeper, StrutKeeper) and keeper.gauge == name:
                keeper.forget(time)

    def note_history(self, name: str, start: int) -> None:
        """Someone has imported readings. These may hold the true zero survey, unless their clock is years out."""
        if start < self.ledgers.zeros.get(name, NEVER) < start + LONGEST_STEP_BACK:
            self.ledgers.zeros[name] = start

    def note_arrivals(self, spans: dict[str, tuple[int, int]], now: int) -> None:
        """By instrument, the oldest and newest of the live readings that have just come."""
        for name, (oldest, newest) in spans.items():
            instrument = self.site.instruments.get(name)
            if instrument is None or (instrument.interval_s is None and name not in self.ledgers.zeros):
                continue
            arrivals = self.ledgers.arrivals.setdefault(name, Arrivals())
            before_zero = instrument.zero_time is None and newest < self.ledgers.zeros.get(name, NEVER)
            too_early = before_zero and self.readings.counts_from_its_first(name)
            arrivals.before_zero = newest if too_early else None
            if instrument.interval_s is not None and not too_early:
                arrivals.note(oldest, newest, now, round(instrument.interval_s * SECOND))

    def freeze(self, before: int, last: int) -> dict[str, list[tuple[int, int]]]:
        """Keep what has been learnt from the readings before a time, since retention is to drop them.

        Returns, by instrument, the spans whose readings are still needed. `last` is the time of the latest reading.
        """
        self.ledgers.dropped_before = max(self.ledgers.dropped_before, before)
        needed: dict[str, list[tuple[int, int]]] = {}
        for trench in self.trenches.values():
            trench.freeze(before)
            for name, spans in trench.readings_needed().items():
                needed.setdefault(name, []).extend(spans)
        for section in self.site.sections.values():
            marks = self.readings.marks(section.dig_level, "installed") if section.dig_level else []
            for label, strut in section.struts.items():
                if strut.gauge:
                    inspected = max((time for marked, time in marks if marked == label), default=NEVER)
                    needed.setdefault(strut.gauge, []).extend(
                        peak_span(self.readings.hourly.up_to(strut.gauge, last), inspected)
                    )
        return needed

    def judge_readings(self, stretch: Stretch, instruments: set[str]) -> list[Judgement]:
        """The checks that judge every reading of these instruments."""
        concerned = [check for check, inputs in self._judging_order if not inputs.isdisjoint(instruments)]
        return [self.judge_one(check, stretch) for check in concerned if not check.only_as_it_stands]

    def judge_all(self, stretch: Stretch, made: Sequence[Judgement] = ()) -> list[Judgement]:
        """Those that have been `made` of this stretch are not made again."""
        known = {judgement.check.key: judgement for judgement in made}
        return [known.get(check.key) or self.judge_one(check, stretch) for check, _ in self._judging_order]

    def verdict_at(self, check: Check, time: int) -> Verdict | None:
        """As it stood at an earlier time. None before its first reading."""
        judgement = self.judge_one(check, self.stretch(time, time, time))
        return judgement.standing(time, time) if len(judgement.moments) else None

    def judge_one(self, check: Check, stretch: Stretch) -> Judgement:
        error = self._broken.get(check.subject) or self._broken.get(check.place)
        if error is None:
            try:
                found = check.judge(stretch).finish()
                found.dig_state = self._dig_states.get(check.key)
                return found
            except sqlite3.Error:
                raise
            except Exception as failure:  # One check's crash must not stop the others.
                self._log_once(" ".join(check.key))
                error = failure
        moments = as_times([stretch.start])
        found = Judgement(check, moments, np.full(1, np.nan), Limits(), None, read=as_times([NEVER]))
        found.unknown(np.ones(1, bool), crash(error))
        return found

    def _log_once(self, what: str) -> None:
        if what not in self._logged:
            self._logged.add(what)
            log.exception("%s: the analysis of %s failed", self.site.id, what)

    def passes(self, since: int = NEVER) -> list[dict[str, Any]]:
        """From the panel that was open at `since`."""
        rows = []
        for name, keeper in self.trenches.items():
            first = max(keeper.panels.opened_by(since) - 1, 0)
            rows += pass_rows(self.site, name, keeper.openings[first:])
        return rows


def _leaders_first(checks: list[Check]) -> list[Check]:
    """Alerts are numbered in the order that they are judged, and a message names the lowest number first."""
    subjects = {subject: index for index, subject in enumerate(dict.fromkeys(check.subject for check in checks))}
    return sorted(checks, key=lambda check: (subjects[check.subject], not check.leads))
