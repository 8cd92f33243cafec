"""What the two triggers of an instrument share: their limits by stage and by side, and the reading's evidence."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.benchmarks import BenchmarkInForce
from trenchwatch.analysis.evidence.construction import Construction
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.records import Record, record_of
from trenchwatch.analysis.evidence.rounds import no_zero
from trenchwatch.analysis.evidence.signals import NEVER, NO_TIME, Array, InForce, Mask, RowDoubt, Rows, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.results import Finding
from trenchwatch.site.kinds import SURVEYED
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Words

# Where the site gives no action of its own.
_ADVICE = {
    WATCH: Words("Read it more often.", "計測頻度を上げる。"),
    WARNING: Words(
        "Read it again, inspect the place, and tell the engineer.", "再計測し、現地を点検して技術者に連絡。"
    ),
    ALARM: Words(
        "Stop work nearby, keep people clear, and call the engineer.", "付近の作業を停止して退避し、技術者に連絡。"
    ),
}
# Within this share of its scale from a low limit, a calm value is shown against the low limits.
_NEAR = 0.5


class Moments(NamedTuple):
    times: Times
    reading: InForce
    stages: Rows
    benchmark: BenchmarkInForce | None


class Candidates(NamedTuple):
    """Values by moment and node, of which the worst is judged. NaN where a node has none."""

    values: Array
    # Given a row and a node.
    working: Callable[[int, int], list[str]]


class TriggerCheck(Check):
    """It states `candidates`."""

    scope = Scope.READING
    is_rate = False

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.instrument = site.instruments[place]
        self.trigger = self.instrument.triggers.given[self.name]
        self.watched = self.instrument.watched_by(self.trigger)
        self.measure = self.instrument.measure(self.watched)
        self.title = self.measure.title
        self.unit = self.measure.unit
        self.digits = self.measure.digits
        self.sampled = self.instrument.kind != "dig_level"
        self._section = site.section_of(place) if self.trigger.from_stage else None
        self._sides = [self.sides(stage) for stage in self.stages() or [0]]
        self._choices = [limits for sides in self._sides for limits in sides]

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name, one in site.instruments.items() if cls.name in one.triggers.given]

    def instruments(self) -> set[str]:
        names = [self.place, self.instrument.benchmark]
        if self._section:
            section = self.site.sections[self._section]
            names += [section.dig_level, *(strut.gauge for strut in section.struts.values())]
        return {name for name in names if name}

    def stages(self) -> range:
        return range(len(self.site.sections[self._section].stages) if self._section else 0)

    def sides(self, stage: int) -> list[Limits]:
        confirming = (self.trigger.confirm_readings or self.site.alerts.confirm_readings) if self.sampled else 1
        sides = self.trigger.sides(stage, self.measure, is_rate=self.is_rate)
        return [limits.confirmed_by(confirming) for limits in sides]

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        return self._sides[stage][0]

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        raise NotImplementedError

    def other_changes(self, stretch: Stretch) -> Times:
        """The times at which its value changes with no new reading."""
        return NO_TIME

    def judge(self, stretch: Stretch) -> Judgement:
        record = stretch.once(record_of, self.place, self.watched)
        moments = self._moments(stretch, record)
        reading = moments.reading
        candidates = self.candidates(stretch, record, moments)
        values, nodes, which = self.worst(candidates.values, moments.stages)

        def explain(row: int, level: Level) -> Finding:
            details: dict[str, object] = {"measure": self.watched, "sum": candidates.working(row, nodes.item(row))}
            details |= self._facts(record, reading.read.item(row), nodes.item(row))
            if self._section:
                details["stage"] = moments.stages.item(row) + 1
            has_an_action = level is OK or level in self._choices[which[row]].actions
            return Finding(details, [] if has_an_action else [_ADVICE[level]])

        limits = RowLimits(self._choices, which) if len(self._choices) > 1 else self._choices[0]
        found = Judgement(self, moments.times, values, limits, explain, read=reading.read, basis=reading)
        if reading.read[0] == NEVER and (zeroless := no_zero(stretch, self.place)):
            found.unknown(reading.read == NEVER, zeroless)
        found.lacking(reading.gaps(patience=DAY))
        found.rests_on(self._own_doubts(reading))
        if moments.benchmark:
            found.rests_on(moments.benchmark.doubts(reading.read, self.may_be_the_benchmark(moments)))
        self.complete(stretch, record, moments, found)
        return found

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        """Say where else it cannot be judged."""

    def may_be_the_benchmark(self, moments: Moments) -> Mask:
        return np.ones(len(moments.times), bool)

    def _own_doubts(self, reading: InForce) -> list[RowDoubt]:
        """A doubt raises one trigger by itself, so that it is one alert."""
        if self.name == next(iter(self.instrument.triggers.given)):
            return reading.doubts()
        return [(rows, doubt._replace(least=OK)) for rows, doubt in reading.doubts()]

    def _moments(self, stretch: Stretch, record: Record) -> Moments:
        changes = [record.changes, self.other_changes(stretch)]
        construction = stretch.once(Construction, self._section) if self._section else None
        if construction:
            changes.append(construction.changes)
        benchmark = self.instrument.benchmark
        if benchmark:
            changes.append(settled(stretch, benchmark).changes(stretch.now))
        times = stretch.moments(*changes)
        stages = construction.at(times).stages if construction else np.zeros(len(times), np.intp)
        in_force = BenchmarkInForce(stretch, benchmark, times) if benchmark else None
        return Moments(times, record.heard.in_force(times, stretch.now), stages, in_force)

    def worst(self, values: Array, stages: Rows) -> tuple[Array, Rows, Rows]:
        """For each moment: the value to judge, its node, and its limits' place among the choices."""
        rows = np.arange(len(values))
        highest = np.nan_to_num(values, nan=-np.inf).argmax(axis=1) if values.shape[1] > 1 else rows * 0
        lowest = np.nan_to_num(values, nan=np.inf).argmin(axis=1) if values.shape[1] > 1 else highest
        if len(self._sides[0]) == 1:
            nodes = lowest if self._choices[0].falling else highest
            return values[rows, nodes], nodes, stages
        is_low = np.zeros(len(rows), bool)
        for stage, (above, below) in enumerate(self._sides):
            own = stages == stage
            past_high = (values[rows, highest] - above.steps[0]) / (above.scale or 1)
            past_low = (-values[rows, lowest] - below.steps[0]) / (below.scale or 1)
            low_levels, high_levels = below.levels(values[rows, lowest]), above.levels(values[rows, highest])
            nearer = (past_low > past_high) & (past_low > -_NEAR)
            is_low |= own & np.where(low_levels == high_levels, nearer, low_levels > high_levels)
        nodes = np.where(is_low, lowest, highest)
        return values[rows, nodes], nodes, 2 * stages + is_low

    def levels(self, values: Array, stages: Rows) -> Rows:
        """Of the worst node at each moment."""
        worst, _, which = self.worst(values, stages)
        return np.where(np.isnan(worst), OK, RowLimits(self._choices, which).levels(worst))

    def _facts(self, record: Record, read: int, node: int) -> dict[str, object]:
        if record.depths_m:
            return {"depth_m": record.depths_m[node]}
        if self.instrument.kind not in SURVEYED:
            return {}
        before = record.heard.value_at(read - 1)
        now = record.heard.value_at(read)
        return {"step_mm": None if before is None or now is None else now - before}

    def at_node(self, record: Record, node: int) -> str:
        return f", at {record.depths_m[node]:g} m" if record.depths_m else ""
