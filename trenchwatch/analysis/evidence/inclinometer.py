"""Putting an inclinometer's stored channels together into profiles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.baselines import Baselines
from trenchwatch.analysis.evidence.faults import Fault, bad_reading
from trenchwatch.analysis.evidence.profiles import Profiles, Shape, Top
from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Array, Signal, Times, as_times, rows_at
from trenchwatch.site.instruments import PROFILES, depth_channel
from trenchwatch.site.probe import checksum_offsets_mm, offsets_mm
from trenchwatch.site.times import FOREVER, HOUR, MINUTE, SECOND
from trenchwatch.site.words import Words

# Probes read to 30° from the vertical.
_TILT_RANGES = {"tilt_sin": (-0.5, 0.5), "tilt_b_sin": (-0.5, 0.5), "tilt_deg": (-30.0, 30.0)}
_CLEARLY_NOT_ZERO = {"deflection_mm": 2.0, "tilt_sin": 2e-4, "tilt_deg": 0.01}
# The least share of the movement toward the pit that the A axis must see, to do without the B axis.
_MOST_OF_THE_MOVEMENT = 0.85
# How long after a profile a survey of the top may still belong to it: at least, and at most.
SAME_VISIT = (HOUR, 12 * HOUR)

_AT_NODE = Words("node at {depth:g} m {cause}", "深さ{depth:g}mの{cause}")
_NOT_SURVEYED = Words("the top has not been surveyed", "頭部が未測量")


class _Node(NamedTuple):
    depth_m: float
    # From its zero, and as it was sent.
    signal: Signal
    raw: Signal
    zero_time: int | None


class ProfileReader:
    """Reads from `start` to `end`, with the profile in force just before, and at each time in `also`."""

    def __init__(self, raw: RawReadings, name: str, start: int, end: int, also: Sequence[int]) -> None:
        self.raw = raw
        self.name = name
        self.start = start
        self.end = end
        self.also = also
        self.instrument = raw.site.instruments[name]
        stored = [channel.partition("@") for channel in raw.history.channels(name)]
        self.kinds = {kind for kind, _, _ in stored}
        self.kind = next((kind for kind in PROFILES if kind in self.kinds), "deflection_mm")
        self.chain = "checksum_sin" not in self.kinds
        depths = {float(depth) for kind, _, depth in stored if kind == self.kind}
        if self.chain:
            depths.update(round(depth, 3) for depth in self.instrument.depths_m)
        self.depths = sorted(depths)
        self.faults: dict[int, Fault] = {}
        self.bounded: set[int] = set()

    def read(self) -> Profiles:
        nodes = [self._node(self.kind, depth) for depth in self.depths]
        zero_time = min((node.zero_time for node in nodes if node.zero_time), default=None)
        left_out = [node.depth_m for node in nodes if not self.chain and node.zero_time != zero_time]
        nodes = [node for node in nodes if node.depth_m not in left_out]
        self.depths = [node.depth_m for node in nodes]
        times = np.unique(np.concatenate([as_times([]), *(node.signal.times for node in nodes)]))
        missed = self._missed(nodes, times)
        times = times[~np.isin(times, missed)] if missed else times
        signals = [node.signal.only(~np.isin(node.signal.times, missed)) if missed else node.signal for node in nodes]
        values, live = self._side_by_side(signals, times)
        profiles = Profiles(self.name, times, np.array(self.depths), values, live, self.faults, chain=self.chain)
        profiles.whole_from = self.start
        profiles.nodes = values
        profiles.missed = missed
        profiles.left_out_m = left_out
        if not len(times):
            return profiles
        self._turn_toward_the_pit(profiles)
        profiles.zero_time = zero_time
        profiles.incomplete = self._incomplete(signals, times)
        profiles.bounded = sorted(self.bounded)
        if not self.chain:
            profiles.checksums_mm = self._checksums_mm(times)
        if self.instrument.fixed_end == "top":
            profiles.mm = profiles.mm - profiles.mm[:, :1]
            profiles.top = self._top(times)
        return profiles

    def _node(self, kind: str, depth: float) -> _Node:
        channel = depth_channel(kind, depth)
        limits = _TILT_RANGES.get(kind, self.instrument.limits)

        def read(start: int, end: int, also: Sequence[int] = ()) -> Signal:
            signal = self.raw.signal(self.name, channel, start, end, also)
            if kind == "deflection_mm" and self.instrument.range:
                signal = self._up_to_its_range(signal)
            return signal.within_range(limits)

        signal = read(self.start, self.end, self.also)
        if held := self._values_to_hold(signal, channel, limits):
            signal = read(self.start, self.end, [*self.also, *held])
        for time, cause in signal.faults.items() if kind == self.kind else ():
            self.faults[time] = bad_reading(_AT_NODE, depth=depth, cause=cause)
        baselines = Baselines(self.raw, self.name, (channel,), lambda time: read(time, time))
        moved, zero_time = baselines.apply(signal, needs_zero=kind in _TILT_RANGES)
        return _Node(depth, moved, signal, zero_time)

    def _up_to_its_range(self, signal: Signal) -> Signal:
        """A deflection past the declared range counts as the end of it, unless it is an error code."""
        low, high = self.instrument.limits
        values = signal.values
        past = ((values < low) | (values > high)) & (np.abs(values) <= self.instrument.possible[1])
        self.bounded.update(signal.times[past].tolist())
        return replace(signal, values=np.where(past, np.clip(values, low, high), values))

    def _missed(self, nodes: list[_Node], times: Times) -> list[int]:
        """Surveys of all zeros, from a casing that has read otherwise since it was last zeroed."""
        if len(nodes) < 3 or nodes[0].raw.values.all():
            return []
        others = np.concatenate([node.raw.times[node.raw.values != 0] for node in nodes])
        zeros, counts = np.unique(np.concatenate([node.raw.times for node in nodes]), return_counts=True)
        blank = np.intersect1d(times, zeros[(2 * counts > len(nodes)) & ~np.isin(zeros, others)]).tolist()
        moments = [self.instrument.zero_time, *(baseline.time for baseline in self.instrument.baselines)]
        zeroings = [NEVER, *(self.raw.site.ms(moment) for moment in moments if moment)]
        first_movement = cache(self._first_movement)
        return [time for time in blank if first_movement(max(one for one in zeroings if one <= time)) < time]

    def _first_movement(self, start: int) -> int:
        size = (_CLEARLY_NOT_ZERO[self.kind], _TILT_RANGES.get(self.kind, self.instrument.possible)[1])
        channels = (depth_channel(self.kind, depth) for depth in self.depths)
        return min(self.raw.history.first_sized(self.name, channel, start, size) or FOREVER for channel in channels)

    def _values_to_hold(self, signal: Signal, channel: str, limits: tuple[float, float]) -> list[int]:
        """Before `start` only some readings are at hand. For each faulty one, this finds the last good one."""
        found: list[int] = []
        for time in sorted((time for time in signal.faults if time < self.start), reverse=True):
            if not found or time < found[-1]:
                good = self.raw.history.last_within(self.name, channel, time, limits)
                if good is None:
                    break
                found.append(good)
        return found

    def _side_by_side(self, nodes: list[Signal], times: Times) -> Shape:
        values = np.zeros((len(times), len(nodes)))
        live = np.zeros(values.shape, bool)
        for column, node in enumerate(nodes):
            good = node.good()
            if not len(good):
                continue
            rows = rows_at(good.times, times)
            values[:, column] = np.where(rows >= 0, good.values[rows], 0)
            live[:, column] = (rows >= 0) & (times - good.times[rows] <= self._patience())
            if node.faults:
                live[:, column] &= ~np.isin(times, list(node.faults))
        return Shape(values, live)

    def _incomplete(self, nodes: list[Signal], times: Times) -> list[int]:
        """Where readings are closer than this, a hold time outlasts the wait for a node."""
        interval = (self.instrument.interval_s or 0) * SECOND
        if not self.chain or interval <= HOUR:
            return []
        ages = times - np.array([node.read_at(times) for node in nodes])
        found: list[int] = times[(np.median(ages, axis=0) <= MINUTE) & (ages.max(axis=0) > interval / 2)].tolist()
        return found

    def _patience(self) -> float:
        """The nodes of a chain may report one after another. A probe reads all of its depths at one time."""
        if not self.chain:
            return 0
        return 1.5 * SECOND * self.instrument.interval_s if self.instrument.interval_s else MINUTE

    def _turn_toward_the_pit(self, profiles: Profiles) -> None:
        bearing = math.radians(self.instrument.bearing_deg)
        cos, sin = math.cos(bearing), math.sin(bearing)
        has_b_axis = self.kind != "deflection_mm" and "tilt_b_sin" in self.kinds
        profiles.lacks_b_axis = not has_b_axis and abs(cos) < _MOST_OF_THE_MOVEMENT
        if self.kind == "deflection_mm":
            profiles.mm = profiles.mm * cos
            return
        # Between two angles this small, the change of sine is the change of angle.
        a = np.radians(profiles.mm) if self.kind == "tilt_deg" else profiles.mm
        if not has_b_axis:
            profiles.mm = offsets_mm(profiles.depths_m, a * cos)
            return
        b = self._side_by_side([self._node("tilt_b_sin", depth).signal for depth in self.depths], profiles.times).mm
        profiles.mm = offsets_mm(profiles.depths_m, a * cos + b * sin)
        profiles.sideways_mm = offsets_mm(profiles.depths_m, b * cos - a * sin)

    def _checksums_mm(self, times: Times) -> Array:
        """A0 + A180 should be the same at every depth of a survey. NaN where a depth was not read."""
        sums = np.full((len(times), len(self.depths)), np.nan)
        for column, depth in enumerate(self.depths):
            own = self.raw.signal(self.name, depth_channel("checksum_sin", depth), self.start, self.end, self.also)
            found = own.in_force(times, 0)
            sums[:, column] = np.where(found.read == times, found.values, np.nan)
        return checksum_offsets_mm(self.depths, sums)

    def _top(self, times: Times) -> Top:
        """A profile's own survey is the last of its visit, or else the last before it, or else the first of all."""
        earlier = [*self.also, *times[times < self.start].tolist()]
        surveys = self.raw.signal(self.name, "top_mm", self.start, self.end, earlier)
        first = self.raw.first(self.name, "top_mm", NEVER)
        if first is None:
            self.faults.update(dict.fromkeys(times.tolist(), bad_reading(_NOT_SURVEYED)))
            return Top(surveys, times)
        since_a_survey = times - surveys.in_force(times, self.end).read
        visit_ends = np.maximum(times + np.clip(since_a_survey, *SAME_VISIT), first)
        outside = visit_ends[(visit_ends < self.start) | (visit_ends > self.end)].tolist()
        return Top(self.raw.signal(self.name, "top_mm", self.start, self.end, [*earlier, *outside]), visit_ends)
