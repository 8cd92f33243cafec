"""The door: a site's readings as checks and charts see them, calibrated and measured from their baselines."""

from collections.abc import Iterator, Mapping, Sequence

from trenchwatch.analysis.evidence.baselines import Baselines
from trenchwatch.analysis.evidence.calibration import read_calibrated
from trenchwatch.analysis.evidence.conversions import Converter, merged, water_levels
from trenchwatch.analysis.evidence.expectations import expectation
from trenchwatch.analysis.evidence.hourly import HourlyRecords
from trenchwatch.analysis.evidence.inclinometer import ProfileReader
from trenchwatch.analysis.evidence.profiles import Profiles
from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Signal
from trenchwatch.site.instruments import NEEDS_CALIBRATION, PROFILES
from trenchwatch.site.kinds import KINDS
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Column, History
from trenchwatch.site.times import HOUR

# What a channel other than an instrument's own quantity can plausibly read.
_RANGES = {"unit_weight_kn_m3": (9.0, 15.0)}


class Readings:
    """Each method that takes `start`, `end` and `also` gives the readings from `start` to `end`.

    With them come the reading in force just before `start`, and the one in force at each time in `also`.
    """

    def __init__(self, site: Site, history: History, zeros: Mapping[str, int] | None = None) -> None:
        self.site = site
        self._history = history
        self._raw = RawReadings(site, history, {} if zeros is None else zeros)
        self.expected = {name: expectation(site, name) for name in site.instruments}
        self.hourly = HourlyRecords(self.quantity, self.first_reading)

    def channels(self, name: str) -> list[str]:
        """Those on which an instrument has ever reported."""
        return self._history.channels(name)

    def first(self, name: str, channel: str, start: int) -> int | None:
        """The time of a channel's first reading from `start` on."""
        return self._raw.first(name, channel, start)

    def first_reading(self, name: str, start: int = NEVER) -> int | None:
        """The time of an instrument's first stored reading from `start` on, excluded or not."""
        times = (self._history.first(name, channel, start) for channel in self._leading_channels(name))
        return min((time for time in times if time is not None), default=None)

    def back(self, name: str, before: int, count: int) -> int:
        """A time from which an instrument has `count` readings before another, or as many as there are."""
        times = (self._history.back(name, channel, before, count) for channel in self._leading_channels(name))
        start = max((time for time in times if time is not None), default=NEVER)
        # Excluded readings do not count.
        among = [first for first, last in self._raw.excluded[name] if first < before and last >= start > NEVER]
        return self.back(name, max(among), count) if among else start

    def ahead(self, name: str, channel: str, after: int, count: int) -> int:
        """A time up to which a channel has `count` readings after another, or as many as there are."""
        return self._history.ahead(name, channel, after, count) or after

    def _leading_channels(self, name: str) -> list[str]:
        """Those that its quantity comes from. Of a casing's, three depths stand for the rest."""
        instrument = self.site.instruments[name]
        if instrument.kind != "inclinometer":
            sources = instrument.sources
            return [one for one in self.channels(name) if one in sources]
        nodes = sorted(one for one in self.channels(name) if one.partition("@")[0] in PROFILES)
        return nodes[:: max(len(nodes) // 3, 1)]

    def counts_from_its_first(self, name: str) -> bool:
        """Whether its movement is measured from one of its readings, though no `zero_time` says so."""
        instrument = self.site.instruments[name]
        if instrument.kind == "inclinometer":
            return any(channel.startswith("tilt") for channel in self.channels(name))
        if instrument.kind == "standpipe" or (
            instrument.kind == "settlement" and instrument.zero_elevation_m is not None
        ):
            return False
        return self._is_converted(name)

    def _is_converted(self, name: str) -> bool:
        derived_from = KINDS[self.site.instruments[name].kind].derived_from
        return bool(derived_from) and any(channel in derived_from for channel in self.channels(name))

    def zero_time(self, name: str) -> int | None:
        """Of the reading that its movement is measured from. None if it has none, or needs none."""
        declared = self.site.instruments[name].zero_time
        if declared is None and not self.counts_from_its_first(name):
            return None
        start = self.site.ms(declared) if declared else self._raw.zeros.get(name, NEVER)
        times = (self._raw.first(name, channel, start) for channel in self._leading_channels(name))
        return min((time for time in times if time is not None), default=None)

    def marks(self, name: str, kind: str) -> list[tuple[str, int]]:
        """Each name that the diary has marked on a channel such as "concreted", with the time."""
        return self._raw.marks(name, kind)

    def is_stored(self, name: str, time: int) -> bool:
        """Whether an instrument has a reading at this very time, excluded or not. Retention may have dropped it."""
        return any(self._history.first(name, channel, time) == time for channel in self.channels(name))

    def quantity(self, name: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """The instrument's own quantity, such as a piezometer's pressure in kPa."""
        instrument = self.site.instruments[name]
        signal = read_calibrated(self._raw, name, start, end, also)
        if instrument.zero_time or instrument.baselines:
            channels = (instrument.quantity, *(NEEDS_CALIBRATION if instrument.calibrations else ()))
            baselines = Baselines(self._raw, name, channels, lambda time: read_calibrated(self._raw, name, time, time))
            signal, _ = baselines.apply(signal, needs_zero=False)
        if self._is_converted(name):
            signal = merged(signal, Converter(self._raw, name, start, end, also).quantity())
        signal.stale_after = instrument.stale_after
        return signal

    def is_on_other_axes(self, name: str, measure: str) -> bool:
        """Whether a measure takes other readings than the quantity does, as a prism's settlement does."""
        instrument = self.site.instruments[name]
        return instrument.kind == "prism" and measure != instrument.quantity

    def restated(self, quantity: Signal, measure: str) -> Signal:
        """An instrument's quantity in another measure of the same readings."""
        if measure == self.site.instruments[quantity.name].quantity:
            return quantity
        return water_levels(self.site, quantity.name, measure, quantity)

    def measure(self, name: str, measure: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """Its readings in one of the measures of its kind, such as a standpipe's as `level_m`."""
        if not self.is_on_other_axes(name, measure):
            return self.restated(self.quantity(name, start, end, also), measure)
        converter = Converter(self._raw, name, start, end, also)
        return converter.total() if measure == "total_mm" else converter.settlement()

    def moved_in_plan(self, name: str, time: int) -> tuple[float, float] | None:
        """A prism's millimetres east and north, if it sends coordinates."""
        east, north = (axis.value_at(time) for axis in Converter(self._raw, name, time, time, ()).plan_axes())
        return None if east is None or north is None else (east, north)

    def channel(self, name: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """Another of its channels of numbers, such as a cutter's torque."""
        signal = self._raw.signal(name, channel, start, end, also)
        return signal.within_range(_RANGES[channel]) if channel in _RANGES else signal

    def texts(self, name: str, channel: str, start: int, end: int) -> Column:
        """A channel of text, such as the panel that a cutter names."""
        return self._raw.column(name, channel, start, end)

    def profiles(self, name: str, start: int, end: int, also: Sequence[int] = ()) -> Profiles:
        return ProfileReader(self._raw, name, start, end, also).read()

    def value_at(self, name: str, time: int) -> float | None:
        return self.quantity(name, time, time).value_at(time)

    def thinned(self, name: str, start: int, end: int, measure: str | None = None) -> Signal:
        """A long range of `quantity` or of a `measure`, cut down to the lowest and highest readings of each span."""
        instrument = self.site.instruments[name]
        edges = [start, *(time for first, last in self._raw.excluded[name] for time in (first - 1, last + 1)), end]
        kept = [(max(first, start), min(last, end)) for first, last in zip(edges[::2], edges[1::2], strict=True)]
        times = [start, end]
        for channel in set(instrument.sources).intersection(self.channels(name)):
            if channel == instrument.quantity and not instrument.calibrations:
                plausible = instrument.limits
            else:
                plausible = (1e-9 if channel in ("frequency_hz", "digits") else -1e300, 1e300)
            for first, last in kept:
                if first <= last:
                    times += self._history.peak_times(name, channel, first, last, plausible)
        return self.measure(name, measure or instrument.quantity, end, end, times)

    def parts(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """A long time, cut into parts that each hold few enough readings to be worked on at once."""
        while start <= end:
            stop = end if end - start <= HOUR else min(self._history.part_end(start), end)
            yield start, stop
            start = stop + 1
