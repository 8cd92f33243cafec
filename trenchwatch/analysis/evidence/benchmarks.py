"""A benchmark that has moved, and the doubt that it casts on the points that are surveyed with it."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.faults import weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.records import GaugeRecord
from trenchwatch.analysis.evidence.signals import NEVER, Array, Mask, Times
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import HOUR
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

    # Its last sound reading, in that round or before. A settlement has its sign, and any other is a distance.
    mm: Array
    was_read: Mask
    # Whether that was out of place, and whether that round was the first to show it.
    moved: Mask
    newly_moved: Mask


class Benchmark:
    def __init__(self, stretch: Stretch, name: str) -> None:
        watched, self.tolerance_mm = _IN_PLACE[stretch.site.instruments[name].kind]
        self._whole = GaugeRecord(stretch, name, watched)
        self._height = self._whole if watched == "settlement_mm" else GaugeRecord(stretch, name, "settlement_mm")
        self.changes = self._whole.changes
        facts = {"name": name, "tolerance": self.tolerance_mm}
        self.fault = weakness(Evidence.SUSPECT, _MOVED, _CHECK_THE_DATUM, name, **facts)

    @property
    def moved_times(self) -> list[int]:
        heard = self._whole.heard
        found: list[int] = heard.times[np.abs(heard.values) > self.tolerance_mm].tolist()
        return found

    def shifts(self, measure: str, read: Times, reach: Times, moments: Times) -> Shifts:
        """For a point's readings, as far as is known at some moments. A round is within `reach` of its reading."""
        taken, mm = self._at(measure, np.minimum(read + reach, moments), moments)
        _, before_mm = self._at(measure, taken - reach, moments)
        was_read = np.abs(taken - read) <= reach
        moved = np.abs(mm) > self.tolerance_mm
        return Shifts(mm, was_read, moved, moved & was_read & (np.abs(before_mm) <= self.tolerance_mm))

    def _at(self, measure: str, times: Times, moments: Times) -> tuple[Times, Array]:
        if measure == "settlement_mm":
            return _last_sound(self._height, times, moments)
        taken, whole_mm = _last_sound(self._whole, times, moments)
        if measure == "total_mm":
            return taken, whole_mm
        _, height_mm = _last_sound(self._height, taken, moments)
        return taken, np.sqrt(np.maximum(whole_mm**2 - height_mm**2, 0))


def _last_sound(record: GaugeRecord, times: Times, moments: Times) -> tuple[Times, Array]:
    """When it was read, and its value, which is 0 before the first."""
    while True:
        taken, values = record.at(times[:, None], moments)
        taken, values = taken[:, 0], values[:, 0, 0]
        faulty = np.isnan(values) & (taken > NEVER)
        if not faulty.any():
            return taken, np.nan_to_num(values)
        times = np.where(faulty, taken - 1, times)
