"""A benchmark that has moved, and the doubt that it casts on the points that are surveyed with it."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.faults import Fault, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.records import GaugeRecord
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import DAY, HOUR, SECOND
from trenchwatch.site.words import Words

# Readings that are further apart than this are not of one round of a survey.
ONE_ROUND = 12 * HOUR
# By kind: what is watched of a benchmark, and by how many millimetres it may stray.
_IN_PLACE = {"settlement": ("settlement_mm", 2.0), "prism": ("total_mm", 5.0)}

_MOVED = Words("the benchmark {name} has moved by over {tolerance:g} mm", "基準点{name}が{tolerance:g}mmを超えて動いた")
_CHECK_THE_DATUM = Words(
    "Check the survey's datum, and read the points again: {reason}.", "{reason}。基準を確認し再測量する。"
)


class Shifts(NamedTuple):
    """How a benchmark stood in the round of each of some readings."""

    # 0 where it was in place, or was not read in that round.
    mm: Array
    was_read: Mask
    # Whether it was out of place when last read, in that round or before. And whether that was the first time.
    moved: Mask
    newly_moved: Mask


class Benchmark:
    def __init__(self, stretch: Stretch, name: str) -> None:
        measure, self._tolerance = _IN_PLACE[stretch.site.instruments[name].kind]
        self._record = GaugeRecord(stretch, name, measure)
        self.changes = self._record.changes
        self.fault: Fault = weakness(
            Evidence.SUSPECT, _MOVED, _CHECK_THE_DATUM, name, name=name, tolerance=self._tolerance
        )

    @property
    def moved_times(self) -> list[int]:
        heard = self._record.heard
        found: list[int] = heard.times[np.abs(heard.values) > self._tolerance].tolist()
        return found

    def shifts(self, read: Times, moments: Times, interval_s: float | None) -> Shifts:
        """For a point's readings, as far as is known at some moments. `interval_s` is the point's."""
        reach = min(round((interval_s or 0) * SECOND) // 2 or DAY, ONE_ROUND)
        taken, mm = self._at(np.minimum(read + reach, moments), moments)
        _, before_mm = self._at(np.maximum(taken - reach, NEVER), moments)
        was_read = (np.abs(taken - read) <= reach) & ~np.isnan(mm)
        moved = np.abs(mm) > self._tolerance
        newly_moved = moved & was_read & ~(np.abs(before_mm) > self._tolerance)
        return Shifts(np.where(moved & was_read, mm, 0), was_read, moved, newly_moved)

    def _at(self, times: Times, moments: Times) -> tuple[Times, Array]:
        taken, values = self._record.at(times[:, None], moments)
        return taken[:, 0], values[:, 0, 0]
