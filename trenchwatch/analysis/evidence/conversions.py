"""From what is read in the field, such as a level, coordinates or a dip, to a movement or a pressure."""

import math
from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from trenchwatch.analysis.evidence.baselines import Baselines
from trenchwatch.analysis.evidence.faults import Doubt, Fault, bad_reading, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Array, Doubted, Signal, as_times
from trenchwatch.analysis.wording import channel_words
from trenchwatch.site.model import Site
from trenchwatch.site.times import FOREVER, HOUR, MINUTE
from trenchwatch.site.words import Words

# The parts of one reading, such as an easting and a northing, may be stamped this far apart.
_ONE_READING = MINUTE
# A dry standpipe is dipped to its bottom, which may lie this far below its tip.
_SUMP_M = 2.0
# How far above the ground its water can stand, where its stickup_m is not given.
_USUAL_STICKUP_M = 1.0

_FAR_FROM_ZERO = Words(
    "it is {metres:.3f} m from its zero. One of the two may be a depth, or a movement, or in another unit",
    "初期値から{metres:.3f}m離れている。値の種類か単位の誤りのおそれ",
)
_BELOW_THE_TIP = Words(
    "its {channel}, {value:g} m, puts the water far below its tip. It is dry, or depth and elevation are mixed up",
    "値{value:g}では水位が管底より低い。深さと標高の取り違えのおそれ",
)
_ABOVE_THE_TOP = Words(
    "its {channel}, {value:g} m, puts the water above the pipe's top. Check its sign, and the pipe's stick-up",
    "値{value:g}では水位が管の上端より高い。符号の誤りのおそれ",
)
_LACKS_AN_AXIS = Words("{name} lacks one of its axes", "{name}の計測値に欠けた軸がある")
_READ_EVERY_AXIS = Words("{reason}, so movement along that goes unseen.", "{reason}。その方向の変位は不明。")
_NEEDS = Words("its {channel} needs {datum} ({key}) in the site file", "換算に必要な{datum}が現場ファイルにない")
_DATUMS = {
    "stickup_m": Words("the pipe's stick-up", "管の立上り高さ"),
    "ground_elevation_m": Words("the ground's elevation", "地盤標高"),
}


def merged(preferred: Signal, other: Signal) -> Signal:
    """One instrument's readings from two sources."""
    if not len(other):
        return preferred
    if not len(preferred):
        return other
    times, rows = np.unique(np.append(preferred.times, other.times), return_index=True)
    values = np.append(preferred.values, other.values)[rows]
    faulty = set(times[np.isnan(values)].tolist())
    faults = {time: fault for time, fault in (other.faults | preferred.faults).items() if time in faulty}
    doubts = preferred.doubts + other.doubts
    return Signal(preferred.name, times, values, faults, doubts=doubts, beyond=other.beyond | preferred.beyond)


def water_levels(site: Site, name: str, measure: str, signal: Signal) -> Signal:
    """A quantity as `level_m` or `elevation_m`. It is a water gauge's pressure, or else a depth already."""
    instrument = site.instruments[name]
    depths_m = signal.values
    if instrument.quantity == "pressure_kpa":
        depths_m = (instrument.depth_m or 0) - signal.values / site.water_unit_weight_kn_m3
    levels = (site.ground_level(name) or 0) - depths_m if measure == "elevation_m" else depths_m
    return replace(signal, values=levels.round(9))


class Converter:
    """Reads from `start` to `end`, with the reading in force just before, and at each time in `also`."""

    def __init__(self, raw: RawReadings, name: str, start: int, end: int, also: Sequence[int]) -> None:
        self.raw = raw
        self.name = name
        self.span = (start, end, also)
        self.instrument = raw.site.instruments[name]
        self.stored = raw.history.channels(name)

    def quantity(self) -> Signal:
        match self.instrument.kind:
            case "standpipe":
                found = self._pressure()
            case "settlement":
                found = self._levelled()
            case "prism":
                found = self._plausible(self._toward_the_pit())
            case "tiltmeter":
                found = self._tilt()
            case _:
                found = self._moved("width_mm", 1)
        return found.within_range(self.instrument.limits)

    def settlement(self) -> Signal:
        """A prism's, whether it sends a settlement or an elevation."""
        return merged(self._as_sent("settlement_mm"), self._levelled())

    def _levelled(self) -> Signal:
        return self._plausible(self._moved("elevation_m", -1000, self.instrument.zero_elevation_m))

    def total(self) -> Signal:
        """The length of a prism's movement, along all the axes that it sends."""
        axes = [self._moved(channel, 1000) for channel in ("easting_m", "northing_m") if channel in self.stored]
        if not axes:
            axes = [self._as_sent("movement_mm")]
        if "elevation_m" in self.stored or "settlement_mm" in self.stored:
            axes.append(self.settlement())
        return self._plausible(self._length(axes))

    def _as_sent(self, channel: str) -> Signal:
        """A movement that the instrument measures from its own zero."""
        return self._plausible(self._from_baselines(channel, needs_zero=False))

    def _from_baselines(self, channel: str, *, needs_zero: bool) -> Signal:
        if channel not in self.stored:
            return Signal(self.name, as_times([]), np.zeros(0))
        baselines = Baselines(self.raw, self.name, (channel,), lambda at: self.raw.signal(self.name, channel, at, at))
        return baselines.apply(self.raw.signal(self.name, channel, *self.span), needs_zero=needs_zero)[0]

    def _moved(self, channel: str, factor: float, zero: float | None = None) -> Signal:
        """From the `zero` that is declared, or else from its zero reading."""
        signal = self._from_baselines(channel, needs_zero=zero is None)
        return replace(signal, values=((signal.values - (zero or 0)) * factor).round(6) + 0.0)

    def _plausible(self, mm: Signal) -> Signal:
        far = np.abs(mm.values) > self.instrument.possible[1]
        readings = zip(*mm.only(far).column(), strict=True)
        return _with_faults(mm, {time: bad_reading(_FAR_FROM_ZERO, metres=abs(one) / 1000) for time, one in readings})

    def _side_by_side(self, axes: list[Signal]) -> tuple[Signal, Array]:
        """The readings, and their values by axis. An axis that a reading lacks keeps its last value."""
        times = np.unique(np.concatenate([axis.times for axis in axes]))
        read = np.array([axis.read_at(times) for axis in axes])
        lacks_one = (times - read > _ONE_READING).any(axis=0)
        still_coming = lacks_one & (np.diff(times, append=FOREVER) <= _ONE_READING)
        faults = {time: fault for axis in axes for time, fault in axis.faults.items()}
        values = np.where(read == NEVER, 0, [axis.as_of(times) for axis in axes])
        for time in times[np.isnan(values).any(axis=0)].tolist():
            faults.setdefault(time, faults[max(faulty for faulty in faults if faulty <= time)])
        signal = Signal(self.name, times, np.zeros(len(times)), faults).only(~still_coming)
        if len(partial := times[lacks_one & ~still_coming]):
            fault = weakness(Evidence.HELD, _LACKS_AN_AXIS, _READ_EVERY_AXIS, name=self.name)
            signal.doubts = [Doubted(partial, Doubt(msgspec.structs.replace(fault, unreported=True, patience=HOUR)))]
        return signal, values[:, ~still_coming]

    def _length(self, axes: list[Signal]) -> Signal:
        signal, values = self._side_by_side(axes)
        return replace(signal, values=np.sqrt((values**2).sum(axis=0)).round(6))

    def plan_axes(self) -> list[Signal]:
        """A prism's movement east and north."""
        return [self._moved("easting_m", 1000), self._moved("northing_m", 1000)]

    def _toward_the_pit(self) -> Signal:
        """With no bearing, it is the whole movement in plan, which is never less."""
        axes = self.plan_axes()
        if not self.instrument.has_a_bearing:
            return self._length(axes)
        signal, (east_mm, north_mm) = self._side_by_side(axes)
        bearing = math.radians(self.instrument.bearing_deg)
        return replace(signal, values=(east_mm * math.sin(bearing) + north_mm * math.cos(bearing)).round(6) + 0.0)

    def _tilt(self) -> Signal:
        """With a B axis, it is the resultant of the two."""
        channels = [channel for channel in ("angle_deg", "angle_b_deg") if channel in self.stored]
        axes = [self._moved(channel, 1000 * math.radians(1)) for channel in channels]
        return axes[0] if len(axes) == 1 else self._length(axes)

    def _pressure(self) -> Signal:
        stickup_m = self.instrument.stickup_m
        dips = self._from_water("dip_m", 1, None if stickup_m is None else -stickup_m, "stickup_m")
        elevations = self._from_water("elevation_m", -1, self.raw.site.ground_level(self.name), "ground_elevation_m")
        return merged(self._from_water("level_m", 1, 0, ""), merged(dips, elevations))

    def _from_water(self, channel: str, sign: int, datum_m: float | None, key: str) -> Signal:
        """The water's depth below ground is the channel's value with its sign, plus the datum that a key gives."""
        sent = self.raw.signal(self.name, channel, *self.span)
        if datum_m is None:
            fault = bad_reading(_NEEDS, channel=channel_words(channel), datum=_DATUMS[key], key=key)
            return _with_faults(sent, dict.fromkeys(sent.times.tolist(), fault))
        depths_m = sign * sent.values + datum_m
        tip_m = self.instrument.depth_m or 0
        top_m = -(_USUAL_STICKUP_M if self.instrument.stickup_m is None else self.instrument.stickup_m)
        faults = {}
        for wrong, clause in ((depths_m > tip_m + _SUMP_M, _BELOW_THE_TIP), (depths_m < top_m - 0.05, _ABOVE_THE_TOP)):
            for time, value in zip(*sent.only(wrong).column(), strict=True):
                faults[time] = bad_reading(clause, channel=channel_words(channel), value=value)
        kpa = self.raw.site.water_unit_weight_kn_m3 * np.maximum(tip_m - depths_m, 0)
        return _with_faults(replace(sent, values=kpa.round(9)), faults)


def _with_faults(signal: Signal, faults: dict[int, Fault]) -> Signal:
    if not faults:
        return signal
    values = np.where(np.isin(signal.times, list(faults)), np.nan, signal.values)
    return replace(signal, values=values, faults=signal.faults | faults)
