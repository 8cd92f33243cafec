"""The face of a trench at one piezometer, through a stretch of time."""

from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.faults import Doubt, unread_water, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.ledgers import Opening
from trenchwatch.analysis.evidence.signals import NEVER, Array, Gap, Mask, RowDoubt, Times, as_times, has_nan
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.trench_works import CUTTING, TrenchWorks
from trenchwatch.analysis.judgement import row_by_row
from trenchwatch.analysis.pass_table import distance_m
from trenchwatch.analysis.trench import FURTHEST_M, growth_to_the_panel, pore_pressure_ratio
from trenchwatch.site.levels import ALARM, OK, Level
from trenchwatch.site.words import Words

# Groundwater does not rise by this much in half an hour.
_FAST_RISE_KPA = 5
# A rise that has outlasted these is groundwater, however it came.
_HALF_HOURS = CUTTING * np.arange(7)
_LASTING_RISE = Words("The groundwater is taken as it was before the cutter's pass", "地下水位は掘削前の値による")
_FROM_BEFORE_THE_RISE = Doubt(weakness(Evidence.HELD, _LASTING_RISE))


class Cause(Enum):
    """Of a rise in pore pressure."""

    CUTTING = auto()
    GROUNDWATER = auto()


class FaceState(NamedTuple):
    """One moment: the slurry, u₀, Δu and Δp."""

    level_m: float
    unit_weight: float
    baseline_kpa: float
    rise_kpa: float
    difference_kpa: float
    cause: Cause = Cause.CUTTING
    # How far the slurry is below its usual level.
    fallen_m: float = 0.0

    @property
    def least(self) -> Level:
        return OK if self.difference_kpa > 0 else ALARM


class FaceHistory:
    """The same as arrays. u₀ is held through a pass, and `groundwater_kpa` only while the cutter is cutting."""

    def __init__(self, stretch: Stretch, trench_name: str, piezometer: str) -> None:
        site = stretch.site
        self._stretch = stretch.for_keeping()
        self._trench_name = trench_name
        self.piezometer = piezometer
        self.works = stretch.once(TrenchWorks, trench_name)
        pressure = settled(stretch, piezometer)
        self.moments = stretch.moments(self.works.changes, self.works.weight.times, pressure.changes(stretch.now))
        self.pressure = pressure.in_force(self.moments, stretch.now)
        self.level, _, watched = self.works.at(self.moments)
        self.read = np.maximum(self.pressure.read, self.level.read)
        self.unit_weight = self.works.unit_weight(self.moments)
        depth_m = site.instruments[piezometer].depth_m or 0
        self.slurry_kpa = self.unit_weight * np.maximum(depth_m - self.level.values, 0)
        # Of the latest pass, whether or not it is over.
        self.baseline_kpa = np.full(len(self.moments), np.nan)
        self._began = np.full(len(self.moments), NEVER)
        closes = self._follow_passes()
        self.in_pass = self.moments < closes
        # The cutter is cutting, though it names no panel that is open.
        self.unnamed = ~self.in_pass
        if self.unnamed.any():
            self.unnamed &= self._advanced_from > closes
        self.watched = watched | self.unnamed
        self.rise_kpa = self.pressure.values - self.baseline_kpa

    def _follow_passes(self) -> Times:
        """Fill in u₀, and return when the latest pass at each moment ends."""
        ends = np.full(len(self.moments), NEVER)
        for opening, closes in self.works.passes:
            rows = slice(self.moments.searchsorted(opening.time), None)
            ends[rows] = closes
            self._began[rows] = opening.time
            found = opening.passes.get(self.piezometer)
            if found is None or found.baseline_kpa is None:
                self.baseline_kpa[rows] = np.nan
            elif found.lows is None:
                self.baseline_kpa[rows] = found.baseline_kpa
            else:
                times, lows = zip(*found.lows, strict=True)
                fallen = as_times(list(times)).searchsorted(self.moments[rows], "right")
                self.baseline_kpa[rows] = np.array([np.nan, *lows])[fallen]
        return ends

    @cached_property
    def ratios(self) -> Array:
        """α."""
        return row_by_row(pore_pressure_ratio, self.rise_kpa, self.slurry_kpa - self.baseline_kpa)

    @cached_property
    def distances(self) -> list[tuple[slice, float | None]]:
        """The rows of each pass, and how far its panel's centre is. None if either has no place on the plan."""
        return [
            (
                slice(*self.moments.searchsorted((opening.time, closes))),
                distance_m(self._stretch.site, self._trench_name, self.piezometer, opening.panel),
            )
            for opening, closes in self.works.passes
        ]

    @cached_property
    def ratios_beside_panel(self) -> Array:
        """NaN where the rule gives none."""
        found = np.full(len(self.moments), np.nan)
        for rows, distance in self.distances:
            if distance is not None and distance <= FURTHEST_M:
                found[rows] = np.minimum(self.ratios[rows] * growth_to_the_panel(distance), 1)
        return found

    @cached_property
    def _advanced_from(self) -> Times:
        return self.works.advanced_from(self.moments)

    @cached_property
    def cutting(self) -> Mask:
        """Where a rise is the cutter's: it has just begun or gone deeper, or the rise came too fast for groundwater."""
        cutting: Mask = self.in_pass & (self.moments - self._began <= CUTTING)
        if (cutting == self.in_pass).all():
            return cutting
        cutting |= self.in_pass & (self._advanced_from != NEVER)
        fastest_kpa = np.fmax.reduce(-np.diff(self._earlier_rises_kpa, axis=1), axis=1)
        cutting |= fastest_kpa > np.maximum(self.rise_kpa / 2, _FAST_RISE_KPA)
        return cutting

    @cached_property
    def _earlier_rises_kpa(self) -> Array:
        """Where the pressure has risen: that rise now, and at each half hour before. Elsewhere, NaN."""
        found = np.full((len(self.moments), len(_HALF_HOURS)), np.nan)
        risen = np.flatnonzero(self.in_pass & (self.rise_kpa > _FAST_RISE_KPA))
        if len(risen):
            times = self.pressure.read[risen, None] - _HALF_HOURS
            earlier_kpa = self._stretch.sampled(self.piezometer, times.ravel()).as_of(times)
            found[risen] = np.where(times < self._began[risen, None], 0, earlier_kpa - self.baseline_kpa[risen, None])
        return found

    @property
    def lasting_rise_kpa(self) -> Array:
        """As much of a clear rise as has stood for the last hour. Elsewhere, 0."""
        return np.asarray(np.nan_to_num(self._earlier_rises_kpa[:, :3].min(axis=1)).clip(0))

    @cached_property
    def _on_baseline(self) -> Mask:
        return np.asarray(self.cutting & ~np.isnan(self.baseline_kpa))

    @cached_property
    def groundwater_kpa(self) -> Array:
        """For want of a reading: the higher of the last one and u₀. NaN if there is neither."""
        kpa = np.where(self._on_baseline, self.baseline_kpa, self.pressure.values)
        if not has_nan(kpa):
            return kpa
        last_known = np.fmax(self.pressure.last_values, np.where(self.in_pass, self.baseline_kpa, np.nan))
        return np.where(np.isnan(kpa), last_known, kpa)

    def groundwater_gaps(self) -> list[Gap]:
        if not has_nan(self.groundwater_kpa):
            return []
        unknown = np.isnan(self.groundwater_kpa)
        return [gap._replace(rows=gap.rows & unknown) for gap in self.pressure.gaps()]

    @cached_property
    def groundwater_doubts(self) -> list[RowDoubt]:
        """u₀ shares the doubt on a reading that is as low. And it is an old value, where a rise has lasted."""
        doubts = self.pressure.doubts()
        lasted = self._on_baseline & (self.rise_kpa > _FAST_RISE_KPA)
        if lasted.any():
            lasted &= ~(self._earlier_rises_kpa[:, 1] <= _FAST_RISE_KPA)
        if not doubts and not lasted.any() and not has_nan(self.pressure.values):
            return []
        on_reading = ~self._on_baseline
        low = self.baseline_kpa < self._stretch.readings.expected[self.piezometer].unlikely
        unread = (on_reading & np.isnan(self.pressure.values), unread_water(self.piezometer))
        own = [(rows & (on_reading | low), doubt) for rows, doubt in doubts]
        return [*own, unread, (lasted, _FROM_BEFORE_THE_RISE)]

    def opening_at(self, row: int) -> Opening:
        passes = reversed(self.works.passes)
        return next(one.opening for one in passes if one.opening.time <= self.moments[row])

    def in_its_pass(self, row: int) -> FaceState:
        return self._state(row, self.baseline_kpa.item(row), self.rise_kpa.item(row))

    def against_groundwater(self, row: int) -> FaceState:
        return self._state(row, self.groundwater_kpa.item(row), 0.0)

    def _state(self, row: int, baseline_kpa: float, rise_kpa: float) -> FaceState:
        level_m = self.level.values.item(row)
        usual_m = self.works.former_level_m(self.level.read.item(row))
        return FaceState(
            level_m,
            self.unit_weight.item(row),
            baseline_kpa,
            rise_kpa,
            self.slurry_kpa.item(row) - baseline_kpa,
            Cause.CUTTING if self.cutting[row] or self.unnamed[row] else Cause.GROUNDWATER,
            level_m - usual_m if usual_m < level_m else 0.0,
        )
