"""A benchmark that has moved, and the doubt that it casts on the points that are surveyed with it."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.doubts import follows
from trenchwatch.analysis.evidence.faults import Doubt, Fault, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import Array, Mask, RowDoubt, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import HOUR
from trenchwatch.site.words import Words

# Readings that are no further apart than this are of one round of a survey.
ONE_ROUND = 12 * HOUR

_MOVED = Words("the benchmark {name} has moved by over {tolerance:g} mm", "基準点{name}が{tolerance:g}mmを超えて動いた")
_CHECK_THE_DATUM = Words(
    "Check the survey's datum, and read the points again: {reason}.", "{reason}。基準を確認し再測量する。"
)


class Benchmark(NamedTuple):
    fault: Fault
    # The readings at which it is out of place, and of those the first of each run.
    moved: Times
    newly_moved: Times


def benchmark_state(stretch: Stretch, name: str) -> Benchmark:
    signal = settled(stretch, name)
    tolerance = stretch.readings.expected[name].jump or 0
    moved = np.abs(signal.values) > tolerance
    fault = weakness(Evidence.SUSPECT, _MOVED, _CHECK_THE_DATUM, name, name=name, tolerance=tolerance)
    return Benchmark(fault, signal.times[moved], signal.times[moved & ~follows(moved)])


class BenchmarkInForce:
    """How a point's benchmark stood at each of some moments."""

    def __init__(self, stretch: Stretch, name: str, moments: Times) -> None:
        self._state = stretch.once(benchmark_state, name)
        self._reading = settled(stretch, name).in_force(moments, stretch.now)
        self._moved = np.isin(self._reading.read, self._state.moved) & ~np.isnan(self._reading.values)

    @property
    def shifts_mm(self) -> Array:
        """0 where it is in place."""
        return np.where(self._moved, self._reading.values, 0)

    def doubts(self, read: Times, may_be_its_doing: Mask) -> list[RowDoubt]:
        """In the round that first shows it, a level that may be its doing stops at `warning`."""
        in_that_round = np.isin(self._reading.read, self._state.newly_moved) & (read - self._reading.read <= ONE_ROUND)
        unconfirmed = self._moved & in_that_round & may_be_its_doing
        fault = self._state.fault
        return [(unconfirmed, Doubt(fault, unconfirmed=True)), (self._moved & ~unconfirmed, Doubt(fault))]
