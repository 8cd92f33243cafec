"""How a trench stands through a stretch: its open panels, whether its cutter is cutting, and its slurry."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.panels import Panels
from trenchwatch.analysis.evidence.signals import NEVER, Array, InForce, Mask, Times, as_times, has_nan, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import DAY, FOREVER, HOUR, MINUTE

# The cutter is cutting if it has gone this much deeper within this time. The rise that it causes lasts about as long.
ADVANCE_M = 0.2
CUTTING = 30 * MINUTE
_CUTTING_CELL = 5 * MINUTE
# A gauge that stops within this time of a concreting was switched off for it.
_SWITCHING_OFF = 2 * HOUR
# The slurry's recent level is the median over this many minutes, and the level that it has held is from this long.
RECENT_MINUTES = 20
_HELD_FOR = 7 * DAY


class TrenchState(NamedTuple):
    """At each of some moments."""

    level: InForce
    # When the first of the open panels was opened. NaN with none open.
    open_since: Array
    # False where there is nothing to fail.
    watched: Mask


class TrenchWorks:
    """`changes` are the moments at which the slurry was read, and at which a panel or a pass began or ended."""

    def __init__(self, stretch: Stretch, name: str) -> None:
        self.stretch = stretch.for_keeping()
        self.trench = stretch.site.trenches[name]
        panels = Panels(stretch.readings, name, stretch.ledgers.openings[name])
        concretings = panels.concretings()
        self.passes = panels.during(stretch.start, stretch.end, concretings)
        self.slurry = settled(stretch, self.trench.slurry)
        self.weight = stretch.channel(self.trench.slurry, "unit_weight_kn_m3")
        self._concreted = as_times([NEVER, *sorted(time for times in concretings.values() for time in times)])
        last_concreted = self._concreted[self._concreted < stretch.start].max(initial=NEVER)
        self.spans = [span for span in panels.spans(concretings) if span.concreted >= last_concreted]
        self._states: dict[bytes, TrenchState] = {}
        marks = [span.opened for span in self.spans]
        self.changes = np.concatenate([self.slurry.changes(stretch.now), self._concreted, as_times(marks)])

    def at(self, moments: Times) -> TrenchState:
        """A logger reads its piezometers together, so they mostly ask of the same moments."""
        key = moments.tobytes()
        if key not in self._states:
            self._states[key] = self._state_at(moments)
        return self._states[key]

    def _state_at(self, moments: Times) -> TrenchState:
        level = self.slurry.in_force(moments, self.stretch.now)
        open_since = np.full(len(moments), np.nan)
        for span in sorted(self.spans, key=lambda span: -span.opened):
            open_since[moments.searchsorted(span.opened) : moments.searchsorted(span.concreted)] = span.opened
        if not has_nan(open_since):
            return TrenchState(level, open_since, np.ones(len(moments), bool))
        return TrenchState(level, open_since, ~np.isnan(open_since) | self._gauge_is_at_work(moments, level))

    def _gauge_is_at_work(self, moments: Times, level: InForce) -> Mask:
        """A gauge that reports stands for a panel that nobody has named, until the next concreting."""
        concreted = self._concreted[rows_at(self._concreted, moments)]
        stopped = np.isnan(level.values)
        read_before = (level.read <= concreted) & (stopped | (self.slurry.stale_after is None))
        ground = self.stretch.site.ground[self.trench.ground]
        lost_m = np.fmin(self.usual_level_m(level.read) + self.trench.slurry_drop_m, ground.water_table_m - 1)
        switched_off = stopped & (level.read <= concreted + _SWITCHING_OFF) & ~(level.last_values >= lost_m)
        return np.asarray(~read_before & ~switched_off)

    def unit_weight(self, moments: Times) -> Array:
        """The slurry's, as declared until its gauge reports one."""
        declared = np.full(len(moments), self.trench.slurry_unit_weight_kn_m3)
        if not len(self.weight):
            return declared
        measured = self.weight.in_force(moments, self.stretch.now).values
        return np.where(np.isnan(measured), declared, measured)

    def open_panels(self, moment: int) -> list[str]:
        return sorted({span.panel for span in self.spans if span.opened <= moment < span.concreted})

    def advanced_from(self, moments: Times) -> Times:
        """Where the cutter is cutting, the latest time at which it was clearly higher. Elsewhere, NEVER."""
        if self.trench.cutter is None:
            return np.full(len(moments), NEVER)
        cells, which = np.unique(moments // _CUTTING_CELL * _CUTTING_CELL, return_inverse=True)
        times = cells[:, None] - np.arange(0, CUTTING + 1, _CUTTING_CELL)
        depths = self.stretch.sampled(self.trench.cutter, np.append(times, moments[0]))
        earlier = depths.as_of(times)[which]
        higher = depths.as_of(moments)[:, None] - earlier >= ADVANCE_M
        return np.asarray(np.where(higher, times[which], NEVER).max(axis=1))

    def recent_level_m(self, read: Times) -> Array:
        """The median of the slurry's level on each of the minutes before some readings."""
        cells, which = np.unique(read // MINUTE * MINUTE, return_inverse=True)
        times = cells[:, None] - MINUTE * np.arange(RECENT_MINUTES)
        signal = self.stretch.sampled(self.trench.slurry, times.ravel())
        fresh = times - signal.read_at(times) <= HOUR
        levels = np.sort(self._believable(np.where(fresh, signal.as_of(times), np.nan)))
        counts = np.count_nonzero(~np.isnan(levels), axis=1)
        return np.asarray(levels[np.arange(len(levels)), np.maximum(counts - 1, 0) // 2][which])

    def usual_level_m(self, read: Times) -> Array:
        """The design level, or else the highest held for an hour in the last week."""
        if self.trench.design_slurry_level_m is not None:
            return np.full(len(read), self.trench.design_slurry_level_m)
        record = self.stretch.readings.hourly.up_to(self.trench.slurry, int(read.max()))
        hours = read // HOUR * HOUR
        found = np.full(len(read), np.nan)
        for hour in np.unique(hours).tolist():
            levels = self._believable(record.between(hour - _HELD_FOR, hour).values)
            held = np.maximum(levels[1:], levels[:-1]) if len(levels) > 1 else levels
            found[hours == hour] = np.fmin.reduce(held, initial=FOREVER)
        return np.where(found < FOREVER, found, np.nan)

    def former_level_m(self, read: int) -> float:
        """Where the slurry usually stands, or stood just before a reading: the higher. NaN if neither is known."""
        times = as_times([read])
        return float(np.fmin(self.usual_level_m(times), self.recent_level_m(times))[0])

    def _believable(self, levels_m: Array) -> Array:
        """Without those that may be a gauge's 0 for "no echo"."""
        return np.where(levels_m > 0, levels_m, np.nan)
