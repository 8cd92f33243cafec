"""Putting an inclinometer's stored channels together into profiles."""

import math
from collections.abc import Sequence

import numpy as np

from trenchwatch.analysis.evidence.baselines import Baselines
from trenchwatch.analysis.evidence.faults import Fault, bad_reading
from trenchwatch.analysis.evidence.profiles import Profiles, Shape, Top
from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Array, Signal, Times, as_times, rows_at
from trenchwatch.site.instruments import depth_channel
from trenchwatch.site.probe import offsets_mm, stray_checksums
from trenchwatch.site.times import HOUR, MINUTE, SECOND
from trenchwatch.site.words import Words

# Probes read to 30° from the vertical.
_TILT_RANGES = {"tilt_sin": (-0.5, 0.5), "tilt_b_sin": (-0.5, 0.5), "tilt_deg": (-30.0, 30.0)}
# How long after a profile a survey of the top may still belong to it: at least, and at most.
SAME_VISIT = (HOUR, 12 * HOUR)

_AT_NODE = Words("node at {depth:g} m {cause}", "深さ{depth:g}mの{cause}")
_BAD_CHECKSUM = Words("bad checksum at {depths} m", "深さ{depths}mのチェックサムが異常")
_NOT_SURVEYED = Words("the top has not been surveyed", "頭部が未測量")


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
        kinds = {kind for kind, _, _ in stored}
        self.kind = next((kind for kind in ("tilt_sin", "tilt_deg") if kind in kinds), "deflection_mm")
        self.chain = "checksum_sin" not in kinds
        depths = {float(depth) for kind, _, depth in stored if kind == self.kind}
        if self.chain:
            depths.update(round(depth, 3) for depth in self.instrument.depths_m)
        self.depths = sorted(depths)
        self.faults: dict[int, Fault] = {}
        self.zero_time: int | None = None

    def read(self) -> Profiles:
        nodes = [self._node(self.kind, depth) for depth in self.depths]
        times = np.unique(np.concatenate([as_times([]), *(node.times for node in nodes)]))
        values, live = self._side_by_side(nodes, times)
        profiles = Profiles(self.name, times, np.array(self.depths), values, live, self.faults, chain=self.chain)
        if not len(times):
            return profiles
        profiles.mm = self._toward_the_pit(values, times)
        profiles.zero_time = self.zero_time
        if not self.chain:
            self._check_sums()
        if self.instrument.fixed_end == "top":
            profiles.mm = profiles.mm - profiles.mm[:, :1]
            profiles.top = self._top(times)
        return profiles

    def _node(self, kind: str, depth: float) -> Signal:
        channel = depth_channel(kind, depth)
        limits = _TILT_RANGES.get(kind, self.instrument.limits)

        def read(start: int, end: int, also: Sequence[int] = ()) -> Signal:
            return self.raw.signal(self.name, channel, start, end, also).within_range(limits)

        signal = read(self.start, self.end, self.also)
        if held := self._values_to_hold(signal, channel, limits):
            signal = read(self.start, self.end, [*self.also, *held])
        for time, cause in signal.faults.items():
            self.faults[time] = bad_reading(_AT_NODE, depth=depth, cause=cause)
        baselines = Baselines(self.raw, self.name, (channel,), lambda time: read(time, time))
        signal, zero_time = baselines.apply(signal, needs_zero=kind in _TILT_RANGES)
        self.zero_time = self.zero_time or zero_time
        return signal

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

    def _patience(self) -> float:
        """The nodes of a chain may report one after another. A probe reads all of its depths at one time."""
        if not self.chain:
            return 0
        return 1.5 * SECOND * self.instrument.interval_s if self.instrument.interval_s else MINUTE

    def _toward_the_pit(self, values: Array, times: Times) -> Array:
        bearing = math.radians(self.instrument.bearing_deg)
        if self.kind == "deflection_mm":
            return values * math.cos(bearing)
        # Between two angles this small, the change of sine is the change of angle.
        along = np.radians(values) if self.kind == "tilt_deg" else values
        sines = along * math.cos(bearing)
        if bearing:
            across = self._side_by_side([self._node("tilt_b_sin", depth) for depth in self.depths], times).mm
            sines = sines + across * math.sin(bearing)
        return offsets_mm(np.array(self.depths), sines)

    def _check_sums(self) -> None:
        """A0 + A180 should be the same at every depth of a survey. One that strays is a bad reading."""
        surveys: dict[int, dict[float, float]] = {}
        for depth in self.depths:
            column = self.raw.column(self.name, depth_channel("checksum_sin", depth), self.start, self.end, self.also)
            for time, value in zip(*column, strict=True):
                surveys.setdefault(time, {})[depth] = value
        for time, sums in surveys.items():
            if stray := stray_checksums(list(sums), list(sums.values()), self.instrument.checksum_limit_mm):
                self.faults[time] = bad_reading(_BAD_CHECKSUM, depths=", ".join(f"{depth:g}" for depth in stray[:5]))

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
