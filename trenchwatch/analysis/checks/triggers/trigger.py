"""What the triggers of an instrument share: their limits by stage and by side, and the reading's evidence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from trenchwatch.analysis.checks.check import Check
from trenchwatch.analysis.evidence.benchmarks import ONE_ROUND, Benchmark, Shifts
from trenchwatch.analysis.evidence.construction import Construction, WorksInForce
from trenchwatch.analysis.evidence.faults import Doubt
from trenchwatch.analysis.evidence.records import Record, record_of
from trenchwatch.analysis.evidence.signals import Array, InForce, Mask, RowDoubt, Rows, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, RowLimits
from trenchwatch.analysis.results import Finding, plain, value_words
from trenchwatch.site.kinds import SURVEYED
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits, Scope
from trenchwatch.site.model import Site
from trenchwatch.site.words import NO_WORDS, Words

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
# An instrument of no section asks how each is being dug, and with more than these a round of alarms would wait.
_MOST_DIGS = 4
_LESS_THE_BENCHMARK = Words(
    "less the {shift} of {benchmark}, it is {value}. The worse of the two counts",
    "基準点{benchmark}の変動{shift}を除くと{value}。両者の厳しい方で判定",
)
_AT_NODE = Words(", at {depth:g} m", "(深さ{depth:g}m)")


class Moments(NamedTuple):
    times: Times
    reading: InForce
    # Only where the limits go by stage.
    works: WorksInForce | None
    benchmark: Benchmark | None

    @property
    def stages(self) -> Rows:
        return self.works.stages if self.works else np.zeros(len(self.times), np.intp)


class OutOfPlace(NamedTuple):
    """What a benchmark's movement does to the value at each moment."""

    doubted: Mask
    # Whether no second round has borne it out, and what it adds to the value.
    unconfirmed: Mask
    added: Array


class Candidates(NamedTuple):
    """Values by moment and node, of which the worst is judged. NaN where a node has none."""

    values: Array
    # Given a row and a node.
    working: Callable[[int, int], list[Words]]
    out_of_place: OutOfPlace | None = None
    doubts: Sequence[RowDoubt] = ()


class Worst(NamedTuple):
    """At each moment."""

    values: Array
    nodes: Rows
    limits: RowLimits


class TriggerCheck(Check):
    """It states `candidates`, and in `complete` where else it cannot be judged."""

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
        self._is_its_first = self.name == next(iter(self.instrument.triggers.given))
        self._section = site.section_of(place) if self.trigger.from_stage else None
        self._sides = [self.sides(stage) for stage in self.stages() or [0]]
        self._choices = [limits for sides in self._sides for limits in sides]

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name, one in site.instruments.items() if cls.name in one.triggers.given]

    def instruments(self) -> set[str]:
        names = [self.place, self.instrument.benchmark]
        if self._section:
            names += self.site.sections[self._section].stage_instruments
        return {name for name in names if name}

    def digs(self) -> tuple[str, ...]:
        """Only the site's own action can speak of digging."""
        if not any(limits.actions for limits in self._choices):
            return ()
        if section := self.site.section_of(self.place):
            return (section, *self.site.trenches)
        return (*self.site.sections, *self.site.trenches) if len(self.site.sections) <= _MOST_DIGS else ()

    def stages(self) -> range:
        return range(len(self.site.sections[self._section].stages) if self._section else 0)

    def sides(self, stage: int) -> list[Limits]:
        confirming = (self.trigger.confirm_readings or self.site.alerts.confirm_readings) if self.sampled else 1
        sides = self.trigger.sides(stage, self.measure, is_rate=self.is_rate)
        return [limits.confirmed_by(confirming) for limits in sides]

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        return self._sides[stage][0]

    def notes(self) -> list[str]:
        if self.watched == "settlement_mm" and self.limits().falling:
            return [f"{self.place}: its {self.name} trigger watches only heave, since settlement is positive downward"]
        return []

    def candidates(self, stretch: Stretch, record: Record, moments: Moments) -> Candidates:
        raise NotImplementedError

    def complete(self, stretch: Stretch, record: Record, moments: Moments, found: Judgement) -> None:
        raise NotImplementedError

    def judge(self, stretch: Stretch) -> Judgement:
        record = stretch.once(record_of, self.place, self.watched)
        moments = self._moments(stretch, record)
        reading = moments.reading
        candidates = self._with_the_benchmark(self.candidates(stretch, record, moments), moments)
        values, nodes, limits = self.worst(candidates.values, moments)

        def explain(row: int, level: Level) -> Finding:
            details = {"measure": self.watched, "sum": candidates.working(row, nodes.item(row))}
            has_an_action = level is OK or level in limits.choices[limits.which[row]].actions
            advice = [] if has_an_action else [_ADVICE[level]]
            return Finding(details | self._facts(record, moments, row, nodes.item(row)), advice)

        found = Judgement(self, moments.times, values, limits, explain, read=reading.read, basis=reading)
        found.lacking(record.gaps(reading, moments.times))
        found.rests_on(reading.doubts(raising=self._is_its_first))
        found.rests_on(candidates.doubts)
        if moments.works and self._section:
            # A dig level that is below the wall's toe has been mistyped, and must not bring in looser limits.
            mistyped = moments.works.dig.last_values >= self.site.sections[self._section].wall.toe_m
            found.not_easing_below(mistyped * ALARM.value)
        self.complete(stretch, record, moments, found)
        return found

    def shifts(self, moments: Moments, before: Times | int = 0) -> Shifts | None:
        """Of its benchmark, in the round of each moment's reading, or in that of some time before it."""
        if moments.benchmark is None:
            return None
        read = moments.reading.read
        gap = read - moments.reading.signal.read_at(read - 1)
        reach = np.minimum(np.minimum(gap, self.instrument.usual_interval) // 2, ONE_ROUND)
        return moments.benchmark.shifts(self.watched, read - before, reach, moments.times)

    def _with_the_benchmark(self, found: Candidates, moments: Moments) -> Candidates:
        """A settlement is judged both with and without the benchmark's movement. Any other is at least the difference.

        An alarm that only one of the two shows stops at `warning`, until a second round bears it out.
        """
        effect = found.out_of_place
        if moments.benchmark is None or effect is None or not effect.doubted.any():
            return found
        as_read = found.values[:, 0]
        if self.watched == "settlement_mm":
            without = as_read - effect.added
        else:
            without = np.sign(as_read) * np.maximum(np.abs(as_read) - np.abs(effect.added), 0)
        both = np.column_stack([as_read, without])
        agreed = np.minimum(self.levels(both[:, :1], moments), self.levels(both[:, 1:], moments))
        unconfirmed = effect.doubted & effect.unconfirmed & (agreed < ALARM)
        fault = moments.benchmark.fault

        def working(row: int, node: int) -> list[Words]:
            shift = self.words(effect.added.item(row))
            value = self.words(without.item(row))
            corrected = _LESS_THE_BENCHMARK.format(shift=shift, benchmark=self.instrument.benchmark, value=value)
            return [*found.working(row, 0), corrected] if effect.added[row] else found.working(row, 0)

        doubts = [(unconfirmed, Doubt(fault, unconfirmed=True)), (effect.doubted & ~unconfirmed, Doubt(fault))]
        return Candidates(both, working, doubts=doubts)

    def _moments(self, stretch: Stretch, record: Record) -> Moments:
        construction = stretch.once(Construction, self._section) if self._section else None
        benchmark = stretch.once(Benchmark, self.instrument.benchmark) if self.instrument.benchmark else None
        times = stretch.moments(*(source.changes for source in (record, construction, benchmark) if source))
        works = construction.at(times) if construction else None
        return Moments(times, record.heard.in_force(times, stretch.now), works, benchmark)

    def worst(self, values: Array, moments: Moments) -> Worst:
        """Of the nodes, and of the high limits and the low ones."""
        stages = moments.stages
        rows = np.arange(len(values))
        highest = np.where(np.isnan(values), -np.inf, values).argmax(axis=1)
        lowest = np.where(np.isnan(values), np.inf, values).argmin(axis=1)
        if len(self._sides[0]) == 1:
            nodes = lowest if self._choices[0].falling else highest
            return Worst(values[rows, nodes], nodes, RowLimits(self._choices, stages))
        is_low = np.zeros(len(rows), bool)
        for stage in set(stages.tolist()):
            is_low |= (stages == stage) & _low_is_worse(
                values[rows, highest], values[rows, lowest], *self._sides[stage]
            )
        nodes = np.where(is_low, lowest, highest)
        return Worst(values[rows, nodes], nodes, RowLimits(self._choices, 2 * stages + is_low))

    def levels(self, values: Array, moments: Moments) -> Rows:
        """Of the worst node at each moment."""
        worst = self.worst(values, moments)
        return np.where(np.isnan(worst.values), OK, worst.limits.levels(worst.values))

    def _facts(self, record: Record, moments: Moments, row: int, node: int) -> dict[str, object]:
        facts: dict[str, object] = {"stage": moments.stages.item(row) + 1} if moments.works else {}
        if record.depths_m:
            facts["depth_m"] = record.depths_m[node]
        if self.instrument.kind in SURVEYED:
            read = moments.reading.read.item(row)
            before, now = record.heard.value_at(read - 1), record.heard.value_at(read)
            facts["step_mm"] = None if before is None or now is None else now - before
        if shifts := self.shifts(moments):
            facts["benchmark_is_steady"] = bool(shifts.was_read[row] and not shifts.moved[row])
        return facts

    def words(self, value: float) -> Words:
        return value_words(plain(value), self.digits, self.unit, is_a_reading=True)

    def at_node(self, record: Record, node: int) -> Words:
        return _AT_NODE.format(depth=record.depths_m[node]) if record.depths_m else NO_WORDS


def _low_is_worse(highs: Array, lows: Array, above: Limits, below: Limits) -> Mask:
    past_high = (highs - above.steps[0]) / (above.scale or 1)
    past_low = (-lows - below.steps[0]) / (below.scale or 1)
    nearer = (past_low > past_high) & (past_low > -_NEAR)
    high_levels = above.levels(highs)
    low_levels = below.levels(lows)
    return np.asarray(np.where(low_levels == high_levels, nearer, low_levels > high_levels))
