"""An inclinometer's readings as deflection against depth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from trenchwatch.ingest.signals import Signal, Signals, flag_out_of_range
from trenchwatch.site.instruments import depth_channel
from trenchwatch.site.times import HOUR, MINUTE, SECOND

Array = NDArray[np.float64]
# Probes read to 30° from the vertical.
_RANGES = {"tilt_sin": (-0.5, 0.5), "tilt_b_sin": (-0.5, 0.5), "tilt_deg": (-30.0, 30.0)}
# How long after a profile a survey of the top may still belong to it: at least, and at most.
SAME_VISIT = (HOUR, 12 * HOUR)


@dataclass
class Profiles:
    """Millimetres toward the pit: a row for each time, a column for each depth.

    A node that is not `live` holds its last good value, so that its death hides no movement.
    """

    times: NDArray[np.int64]
    depths_m: Array
    mm: Array
    live: NDArray[np.bool_]
    zero_time: int | None = None
    flags: dict[int, str] = field(default_factory=dict)
    # False for a probe, whose surveys may stop short without anything being broken.
    chain: bool = True

    def index_at(self, time: int) -> int:
        """The row in force, or -1 before the first."""
        return int(np.searchsorted(self.times, time, "right")) - 1

    def dead_m(self, row: int) -> list[float]:
        return [float(depth) for depth in self.depths_m[~self.live[row]]]


def offsets_mm(depths_m: Array, sines: Array) -> Array:
    """At each depth, the sum of sine × interval over that depth and all below it."""
    gaps = np.diff(depths_m) if len(depths_m) > 1 else np.ones(1)
    intervals = np.append(gaps, gaps[-1])[: len(depths_m)]
    return np.flip(np.cumsum(np.flip(1000 * sines * intervals, -1), axis=-1), -1)


def read_profiles(
    signals: Signals, name: str, start: int, end: int, also: Sequence[int] = (), *, surveys: bool = False
) -> Profiles:
    """With `surveys`, each survey of the top makes a row too. Such a row shows position, but no speed."""
    instrument, stored = signals.site.instruments[name], signals.history.channels(name)
    bases = {channel.partition("@")[0] for channel in stored}
    base = next((b for b in ("tilt_sin", "tilt_deg") if b in bases), "deflection_mm")
    chain = "checksum_sin" not in bases
    found = {float(channel.partition("@")[2]) for channel in stored if channel.startswith(base + "@")}
    depths = np.array(sorted(found | {round(d, 3) for d in instrument.depths_m if chain}))
    nodes = _Nodes(signals, name, (start, end, also), depths)
    columns = nodes.read(base)
    times = np.array(sorted({time for column in columns for time in column.times}), dtype=np.int64)
    if not len(times):
        return Profiles(times, depths, np.zeros((0, len(depths))), np.zeros((0, len(depths)), bool))
    # The nodes of a chain may report one after another.
    patience = (1.5 * SECOND * instrument.interval_s if instrument.interval_s else MINUTE) if chain else 0
    values, live = _matrix(columns, times, patience)
    if base != "deflection_mm":
        # Between two angles this small, the change of sine is the change of angle.
        values = np.radians(values) if base == "tilt_deg" else values
        bearing = math.radians(instrument.bearing_deg)
        across = _matrix(nodes.read("tilt_b_sin"), times, patience)[0] if instrument.bearing_deg else 0
        values = offsets_mm(depths, values * math.cos(bearing) + across * math.sin(bearing))
    else:
        values = values * math.cos(math.radians(instrument.bearing_deg))
    if not chain:
        nodes.check_sums()
    profiles = Profiles(times, depths, values, live, nodes.zero_time, nodes.flags, chain)
    if instrument.fixed_end == "top" and surveys:
        top = signals.raw(name, "top_mm", start, end, [*also, *times[times < start].tolist()])
        rows = _with_surveys(profiles, top, start, also, instrument.stale_after or math.inf)
        _hang_from_top(profiles, rows, top)
    elif instrument.fixed_end == "top":
        _hang_from_top(profiles, times, _own_surveys(signals, name, times.tolist()))
    return profiles


def _own_surveys(signals: Signals, name: str, times: list[int]) -> Signal:
    """For each profile, the last survey of its visit, or else the last before it, or else the first of all."""
    if (first := signals.first(name, "top_mm", 0)) is None:
        return Signal([], [])
    top, (least, most) = signals.raw(name, "top_mm", first, first, times), SAME_VISIT
    ends = [max(time + min(max(time - top.at(time)[0], least), most), first) for time in times]
    top = signals.raw(name, "top_mm", first, first, ends)
    return Signal(times, [top.at(end)[1] for end in ends])


def _with_surveys(profiles: Profiles, top: Signal, start: int, also: Sequence[int], fresh: float) -> NDArray[np.int64]:
    """The times of the profiles, and of each survey made while its profile was fresh."""
    read = profiles.times
    # Before `start`, only the rows in force at the times asked for have been read.
    earlier = [t for at in (start, *also) if profiles.index_at(t := top.at(at)[0]) == profiles.index_at(at)]
    surveys = [t for t in (*earlier, *top.times) if t >= start or t in earlier]
    surveys = [t for t in surveys if (row := profiles.index_at(t)) >= 0 and t - read[row] <= fresh]
    return np.union1d(read, np.array(surveys, np.int64))


def _hang_from_top(profiles: Profiles, times: NDArray[np.int64], top: Signal) -> None:
    read, profiles.times = profiles.times, times
    rows = np.searchsorted(read, times, "right") - 1
    surveyed, known = _matrix([top], times, math.inf)
    profiles.mm = profiles.mm[rows] - profiles.mm[rows, :1] + surveyed
    profiles.live = profiles.live[rows] & known
    pairs = zip(times.tolist(), read[rows].tolist(), strict=True)
    profiles.flags = {time: profiles.flags[own] for time, own in pairs if own in profiles.flags}
    profiles.flags.update(dict.fromkeys(times[~known[:, 0]].tolist(), "the top has not been surveyed"))


class _Nodes:
    def __init__(self, signals: Signals, name: str, span: tuple[int, int, Sequence[int]], depths: Array) -> None:
        self.signals, self.name, self.span, self.depths = signals, name, span, depths
        self.instrument = signals.site.instruments[name]
        self.flags: dict[int, str] = {}
        self.zero_time: int | None = None

    def read(self, base: str) -> list[Signal]:
        limits, columns = _RANGES.get(base, self.instrument.limits), []
        for depth in self.depths.tolist():
            channel = depth_channel(base, depth)
            signal = self.signals.raw(self.name, channel, *self.span)
            flag_out_of_range(signal, limits)
            self.flags.update({time: f"node at {depth:g} m {why}" for time, why in signal.flags.items()})
            if signal.values and signal.values[0] is None:
                self._lead_with_good(signal, channel, limits)
            zero = self.signals.from_baseline(self.name, channel, signal, limits, absolute=base in _RANGES)
            self.zero_time = self.zero_time or zero
            columns.append(signal)
        return columns

    def _lead_with_good(self, signal: Signal, channel: str, limits: tuple[float, float]) -> None:
        """Give a node that has long been out of range a value to hold."""
        time = self.signals.history.last_within(self.name, channel, signal.times[0], limits)
        if time and (value := self.signals.raw(self.name, channel, time, time).at(time))[0] == time:
            signal.times.insert(0, time)
            signal.values.insert(0, value[1])

    def check_sums(self) -> None:
        """A0 + A180 should be the same at every depth of a survey. One that strays is a bad reading."""
        sums: dict[int, dict[float, float]] = {}
        for depth in self.depths.tolist():
            signal = self.signals.raw(self.name, depth_channel("checksum_sin", depth), *self.span)
            for time, value in zip(signal.times, signal.values, strict=True):
                sums.setdefault(time, {})[depth] = value
        for time, survey in sums.items():
            if bad := stray_checksums(list(survey), list(survey.values()), self.instrument.checksum_limit_mm):
                self.flags[time] = f"bad checksum at {', '.join(f'{depth:g}' for depth in bad[:5])} m"


def stray_checksums(depths_m: Sequence[float], sums_sin: Sequence[float], limit_mm: float) -> list[float]:
    """The depths whose checksum, as an offset over one interval, is far from the survey's median."""
    interval = float(np.median(np.diff(depths_m))) if len(depths_m) > 1 else 0.5
    errors = np.abs(np.array(sums_sin) - np.median(sums_sin)) * 1000 * interval
    return [depth for depth, error in zip(depths_m, errors, strict=True) if error > limit_mm]


def _matrix(columns: list[Signal], times: NDArray[np.int64], patience: float) -> tuple[Array, NDArray[np.bool_]]:
    values, live = np.zeros((len(times), len(columns))), np.zeros((len(times), len(columns)), bool)
    for node, column in enumerate(columns):
        good_times, good_values = column.good()
        if good_times:
            rows = np.searchsorted(good_times, times, "right") - 1
            values[:, node] = np.where(rows >= 0, np.array(good_values)[rows], 0)
            live[:, node] = (rows >= 0) & (times - np.array(good_times)[rows] <= patience)
            if column.flags:
                live[:, node] &= ~np.isin(times, list(column.flags))
    return values, live
