"""How far a section has got, from its dig level, its strut gauges and the diary's marks."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.old_dig import dig_doubts, review_times
from trenchwatch.analysis.evidence.signals import Gap, InForce, Mask, RowDoubt, Rows, Signal, Times, as_times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.evidence.struts import carrying_kn
from trenchwatch.site.times import DAY
from trenchwatch.site.works import Section

# A dig level that moves by less than this is standing still.
STILL_M = 0.05


class Works(NamedTuple):
    dig_m: float
    # The stage whose triggers apply, counted from 0.
    stage: int
    # The struts that are known to be in place. None if nothing tells: there is no gauge, and no mark yet.
    installed: tuple[str, ...] | None

    def struts(self, section: Section) -> tuple[str, ...]:
        """Those in place, or for want of knowing, those that the plan has."""
        return tuple(section.struts_at(self.stage)) if self.installed is None else self.installed


def planned_works(section: Section) -> list[Works]:
    return [Works(stage.dig_m, index, tuple(section.struts_at(index))) for index, stage in enumerate(section.stages)]


def standing_since(dig: Signal) -> int | None:
    """When the dig reached its latest level."""
    if not len(dig):
        return None
    away = np.flatnonzero(np.abs(dig.values - dig.values[-1]) > STILL_M)
    return int(dig.times[away[-1] + 1 if len(away) else 0])


def allowed_stage(section: Section, installed: tuple[str, ...]) -> int | None:
    """The last stage whose struts are all in place."""
    stages = range(len(section.stages))
    return max((stage for stage in stages if set(installed).issuperset(section.struts_at(stage))), default=None)


def _stage(section: Section, dig_m: float, installed: tuple[str, ...] | None) -> int:
    """Digging on without its struts does not earn the next stage's triggers."""
    dug = section.stage_at(dig_m)
    if installed is None:
        return dug
    for later in range(dug + 1, len(section.stages)):
        same_depth = section.stages[later].dig_m == section.stages[dug].dig_m
        if same_depth and set(installed) == set(section.struts_at(later)):
            return later
    return min(dug, allowed_stage(section, installed) or 0)


class WorksInForce(NamedTuple):
    """How the works stood at each of some moments."""

    states: list[Works]
    # For each moment, its index in `states`.
    which: Rows
    dig: InForce
    # Someone may have forgotten the diary, if the wall or its struts are already being read.
    dig_awaited: bool

    def of(self, row: int) -> Works:
        return self.states[int(self.which[row])]

    @property
    def stages(self) -> Rows:
        return np.array([works.stage for works in self.states], np.intp)[self.which]

    @property
    def dig_gaps(self) -> list[Gap]:
        return self.dig.gaps(awaited=self.dig_awaited)

    @property
    def digging(self) -> Mask:
        return self.dig.last_values > 0

    def gaps_of(self, reading: InForce) -> list[Gap]:
        """Once digging has begun, an instrument that is read by hand has a day for its first reading."""
        return reading.gaps(awaited=self.digging, patience=DAY)

    def has_strut(self, label: str) -> Mask:
        return np.array([label in (works.installed or ()) for works in self.states])[self.which]


class Construction:
    """One section's works through a stretch. `changes` are the moments at which they may have changed."""

    def __init__(self, stretch: Stretch, name: str) -> None:
        self._stretch = stretch.for_keeping()
        self.now = stretch.now
        self.section = stretch.site.sections[name]
        struts = self.section.struts
        self.dig = Signal("", as_times([]), np.zeros(0))
        # For each strut: 1 where it was marked installed, and 0 where removed. With no dig level there is no diary.
        self.marks: dict[str, Signal] = {}
        if diary := self.section.dig_level:
            self.dig = stretch.quantity(diary)
            self.marks = {label: stretch.channel(diary, f"installed@{label}") for label in struts}
        gauged = [label for label, strut in struts.items() if strut.gauge]
        self.loaded = {label: stretch.ledgers.strut(name, label).loaded for label in gauged}
        first_loads = as_times([time for time in self.loaded.values() if time is not None])
        removed = [label for label in gauged if label in self.marks and not self.marks[label].values.all()]
        self._still_loaded = {label: self._overruling(label) for label in removed}
        flips = [signal.times for signal in (*self.marks.values(), *self._still_loaded.values())]
        self._strut_changes = stretch.moments(first_loads, *flips)
        self._reviews = review_times(stretch, self.section, self.dig)
        self.changes = stretch.moments(self._strut_changes, self.dig.changes(stretch.now), self._reviews)
        others = [*self.section.inclinometers, *(strut.gauge for strut in struts.values())]
        self._being_read = any(stretch.readings.channels(name) for name in others if name)
        self._states, self._which = self._distinct_states()

    def _overruling(self, label: str) -> Signal:
        """1 while a gauge shows load, though its strut is marked removed. An older reading counts while it is fresh."""
        strut = self.section.struts[label]
        loads = self._stretch.quantity(strut.gauge or "")
        marks = self.marks[label]
        moments = self._stretch.moments(loads.changes(self.now), marks.times)
        moments = moments[marks.as_of(moments) == 0]
        load = loads.in_force(moments, self.now)
        counts = (load.read > marks.read_at(moments)) | (~np.isnan(load.values) & (loads.stale_after is not None))
        loaded = (counts & (load.last_values >= 2 * carrying_kn(strut))).astype(float)
        return Signal(label, moments, loaded)

    @cached_property
    def _jackings(self) -> list[tuple[str, int]]:
        marks = self._stretch.readings.marks(self.section.dig_level, "installed") if self.section.dig_level else []
        first_loads = [(label, time) for label, time in self.loaded.items() if time is not None]
        return [(label, time) for label, time in marks + first_loads if label in self.section.struts]

    def just_jacked(self, times: Times, within: int, other_than: str | None = None) -> Mask:
        """Whether a strut had gone in shortly before each of some times."""
        jacked = as_times([-within - 1, *sorted(time for label, time in self._jackings if label != other_than)])
        return np.asarray(times - jacked[rows_at(jacked, times)] <= within)

    @cached_property
    def _old_dig(self) -> Signal:
        return dig_doubts(self._stretch, self.section, self.dig, self._reviews)

    def doubts(self, works: WorksInForce, moments: Times) -> list[RowDoubt]:
        """On the dig level, where it is old and the wall or the struts say that digging has gone on."""
        if not len(self._reviews):
            return []
        review = self._old_dig.in_force(moments, self.now)
        return [(rows & (review.read > works.dig.read), doubt) for rows, doubt in review.doubts()]

    def _installed(self, time: int) -> tuple[str, ...] | None:
        """A strut is in from its mark or its first load, and out from its mark, unless its gauge still shows load."""
        marks = {label: signal.value_at(time) for label, signal in self.marks.items()}
        if not self.loaded and all(mark is None for mark in marks.values()):
            return None
        installed = []
        for label in self.section.struts:
            mark = marks.get(label)
            loaded = self.loaded.get(label)
            overruled = label in self._still_loaded and self._still_loaded[label].value_at(time)
            if mark or overruled or (mark is None and loaded is not None and loaded <= time):
                installed.append(label)
        return tuple(installed)

    def _distinct_states(self) -> tuple[list[Works], Rows]:
        installed = [self._installed(time) for time in self._strut_changes.tolist()]
        digs = self.dig.in_force(self.changes, self.now).last_values.tolist()
        strut_rows = rows_at(self._strut_changes, self.changes).tolist()
        numbers: dict[tuple[float, tuple[str, ...] | None], int] = {}
        which = []
        for dig_m, row in zip(digs, strut_rows, strict=True):
            state = (0.0 if math.isnan(dig_m) else dig_m, installed[row])
            which.append(numbers.setdefault(state, len(numbers)))
        states = [Works(dig_m, _stage(self.section, dig_m, struts), struts) for dig_m, struts in numbers]
        return states, np.array(which, np.intp)

    def at(self, moments: Times) -> WorksInForce:
        """`moments` lie within the stretch, or come from `Stretch.moments` with `changes` among those given to it."""
        which = self._which[rows_at(self.changes, moments)]
        return WorksInForce(self._states, which, self.dig.in_force(moments, self.now), self._being_read)
