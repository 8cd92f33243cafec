"""Any instrument's readings in one measure, with a column for each node. A gauge has one node."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.casings import settled_casing
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.gauges import settled, unread
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.signals import NEVER, NO_TIME, Array, Gap, InForce, Signal, Times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Words

_NO_HEIGHT = Words("{name} sends its place in plan, but not its height", "{name}の高さの計測値がない")


class Nodes(NamedTuple):
    # When each reading was taken, and its values, which have one more axis. NaN where there is none.
    read: Times
    values: Array


class GaugeRecord:
    def __init__(self, stretch: Stretch, name: str, measure: str) -> None:
        self._readings = stretch.readings
        self._measure = measure
        self._end = stretch.end
        self.name = name
        self.depths_m: list[float] = []
        quantity = settled(stretch, name)
        apart = self._readings.is_on_other_axes(name, measure)
        self._in_plan = quantity if apart else None
        self._now = stretch.now
        self._instrument = stretch.site.instruments[name]
        # When it was read, with its faults and doubts.
        self.heard = self._on_other_axes(stretch, quantity) if apart else self._readings.restated(quantity, measure)
        self.changes = np.append(self.heard.changes(stretch.now), quantity.times if apart else NO_TIME)

    def _on_other_axes(self, stretch: Stretch, quantity: Signal) -> Signal:
        """A prism's other measures have the doubts of its movement in plan."""
        own = self._read(self._readings.back(self.name, stretch.start, 3), stretch.end, [])
        return replace(
            own, stale_after=quantity.stale_after, doubts=quantity.doubts + own.doubts, patience=quantity.patience
        )

    def _read(self, start: int, end: int, also: list[int]) -> Signal:
        return self._readings.measure(self.name, self._measure, start, end, also)

    def standing(self, moments: Times) -> Array:
        return self.heard.as_of(moments)[:, None]

    def gaps(self, reading: InForce, moments: Times) -> list[Gap]:
        gaps = reading.gaps()
        if gaps:
            gaps.insert(0, Gap(reading.read == NEVER, unread(self._instrument, self.heard)))
        if gaps and self._in_plan is not None:
            # The prism's own alert tells only of its readings in plan.
            in_plan = self._in_plan.in_force(moments, self._now)
            left_behind = np.isnan(reading.values) & ~np.isnan(in_plan.values) & (in_plan.read > reading.read)
            gaps.insert(0, Gap(left_behind, no_answer(_NO_HEIGHT, unreported=True, name=self.name)))
        return gaps

    def at(self, times: Times, moments: Times) -> Nodes:
        """The readings in force at some times, a row for each moment. They may lie long before the stretch."""
        signal = self.heard
        earlier = np.unique(times[(times > NEVER) & (times < signal.times[0])]).tolist() if len(signal) else []
        if earlier:
            signal = signal.led_by(self._read(earlier[0], earlier[0], earlier))
        return Nodes(signal.read_at(times), signal.as_of(times)[..., None])

    def since(self, start: int) -> Nodes:
        signal = self._read(start, self._end, []).good()
        return Nodes(signal.times, signal.values[:, None])


class CasingRecord:
    def __init__(self, stretch: Stretch, name: str) -> None:
        self._readings = stretch.readings
        self._end = stretch.end
        self.name = name
        self.profiles, self.heard, self.speed_doubts = settled_casing(stretch, name)
        self.depths_m: list[float] = self.profiles.depths_m.tolist()
        surveys = self.profiles.top.surveys.times if self.profiles.top else NO_TIME
        self.changes = np.append(self.heard.changes(stretch.now), surveys)

    def gaps(self, reading: InForce, moments: Times) -> list[Gap]:
        return reading.gaps(patience=DAY)

    def standing(self, moments: Times) -> Array:
        if not len(self.profiles):
            return np.full((len(moments), 1), np.nan)
        return self.profiles.position(np.maximum(rows_at(self.profiles.times, moments), 0), moments).mm

    def at(self, times: Times, moments: Times) -> Nodes:
        profiles = self.profiles
        first = profiles.whole_from
        earlier = np.unique(times[times < first]).tolist()
        if earlier:
            found = self._readings.profiles(self.name, first, first, earlier)
            profiles = found.joined(profiles, first) if len(found) else profiles
        return _surveyed(profiles, rows_at(profiles.times, times), moments[:, None])

    def since(self, start: int) -> Nodes:
        profiles = self._readings.profiles(self.name, start, self._end)
        return Nodes(profiles.times, profiles.mm)


def _surveyed(profiles: Profiles, rows: Times, moments: Times) -> Nodes:
    if not len(profiles):
        return Nodes(np.full(rows.shape, NEVER), np.full((*rows.shape, 1), np.nan))
    mm, live = profiles.surveyed(np.maximum(rows, 0), moments)
    known = rows >= 0
    return Nodes(np.where(known, profiles.times[rows], NEVER), np.where(live & known[..., None], mm, np.nan))


Record = GaugeRecord | CasingRecord


def record_of(stretch: Stretch, name: str, measure: str) -> Record:
    if stretch.site.instruments[name].kind == "inclinometer":
        return CasingRecord(stretch, name)
    return GaugeRecord(stretch, name, measure)
