"""Raw readings as the checks see them: calibrated, measured from their baseline, and flagged."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from trenchwatch.ingest.calibration import RAW_CHANNELS, calibrated, thermistor_c
from trenchwatch.site import Site
from trenchwatch.site.instruments import NEEDS_CALIBRATION, Calibration, Instrument
from trenchwatch.site.readings import Column, History
from trenchwatch.site.times import HOUR

# How old a temperature or an air pressure may be and still correct a reading.
CORRECTION_AGE = 6 * HOUR


@dataclass(slots=True)
class Signal:
    """A faulty reading has the value None, and its reason in `flags`."""

    times: list[int]
    values: list[Any]
    flags: dict[int, str] = field(default_factory=dict)

    def at(self, time: int) -> tuple[int, Any]:
        """The reading in force and its time, or (0, None) before the first."""
        index = bisect_right(self.times, time)
        return (self.times[index - 1], self.values[index - 1]) if index else (0, None)

    def within(self, start: int, end: int) -> list[int]:
        return self.times[bisect_left(self.times, start) : bisect_right(self.times, end)]

    def good(self) -> Column:
        kept = [index for index, value in enumerate(self.values) if value is not None]
        return [self.times[i] for i in kept], [self.values[i] for i in kept]


class Signals:
    def __init__(self, site: Site, history: History) -> None:
        self.site, self.history = site, history
        self._excluded = {
            name: sorted((site.ms(span.start), site.ms(span.end)) for span in instrument.exclude)
            for name, instrument in site.instruments.items()
        }

    def raw(self, name: str, channel: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """One channel without its excluded spans, and with the reading in force before `start`."""
        spans = self._excluded[name]
        wanted = [start - 1, *also, *(first - 1 for first, _ in spans if first <= end)]
        times, values = self.history.read(name, channel, start, end, wanted)
        for first, last in spans:
            gone = slice(bisect_left(times, first), bisect_right(times, last))
            del times[gone], values[gone]
        return Signal(times, values)

    def first(self, name: str, channel: str, start: int) -> int | None:
        """The time of the first reading from `start` on that is not excluded."""
        time = self.history.first(name, channel, start)
        for first, last in self._excluded[name]:
            if time is not None and first <= time <= last:
                time = self.history.first(name, channel, last + 1)
        return time

    def quantity(self, name: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
        """The instrument's own quantity, such as a piezometer's pressure in kPa."""
        instrument = self.site.instruments[name]
        signal = self.raw(name, instrument.quantity, start, end, also)
        wired = [channel for channel in self.history.channels(name) if channel in NEEDS_CALIBRATION]
        if wired or instrument.calibrations:
            columns = {channel: self.raw(name, channel, start, end, also) for channel in wired}
            signal = self._calibrate(name, {instrument.quantity: signal, **columns})
        flag_out_of_range(signal, instrument.limits)
        if instrument.zero_time or instrument.baselines:
            self.from_baseline(name, instrument.quantity, signal, instrument.limits, absolute=False)
        return signal

    def thinned(self, name: str, start: int, end: int) -> Signal:
        """A long range of `quantity`, cut down to the lowest and highest readings of each span."""
        instrument, times = self.site.instruments[name], [end]
        edges = [start, *(t for first, last in self._excluded[name] for t in (first - 1, last + 1)), end]
        for channel in {instrument.quantity, *NEEDS_CALIBRATION} & set(self.history.channels(name)):
            direct = channel == instrument.quantity and not instrument.calibrations
            within = instrument.limits if direct else (1e-9 if channel != "microstrain" else -1e300, 1e300)
            for first, last in zip(edges[::2], edges[1::2], strict=True):
                if max(first, start) <= min(last, end):
                    times += self.history.peak_times(name, channel, max(first, start), min(last, end), within)
        return self.quantity(name, end, end, [start, *times])

    def _calibrate(self, name: str, columns: dict[str, Signal]) -> Signal:
        instrument = self.site.instruments[name]
        by_time: dict[int, dict[str, float]] = {}
        for channel, column in columns.items():
            for time, value in zip(column.times, column.values, strict=True):
                by_time.setdefault(time, {})[channel] = value
        signal = Signal(sorted(by_time), [])
        starts = [self.site.ms(c.since) if c.since else 0 for c in instrument.calibrations]
        context = self._corrections(name, signal.times) if signal.times else {}
        for time in signal.times:
            index = bisect_right(starts, time)
            try:
                calibration = instrument.calibrations[index - 1] if index else None
                signal.values.append(_convert(instrument, calibration, time, by_time[time], context))
            except (ValueError, ArithmeticError) as error:
                signal.values.append(None)
                signal.flags[time] = str(error)
        return signal

    def _corrections(self, name: str, times: list[int]) -> dict[str, Signal]:
        context, last = {}, times[-1]
        for calibration in self.site.instruments[name].calibrations:
            for channel in ("temperature_c", "thermistor_ohm") if calibration.temperature_factor else ():
                context[channel] = self.raw(name, channel, last, last, times)
            if calibration.barometer:
                context["@" + calibration.barometer] = self.quantity(calibration.barometer, last, last, times)
        return context

    def from_baseline(
        self, name: str, channel: str, signal: Signal, limits: tuple[float, float], *, absolute: bool
    ) -> int | None:
        """Measure a channel from its zero reading, and join it up across each later baseline.

        An `absolute` channel, a tilt, always needs a zero. Returns the zero reading's time.
        """
        instrument, steps, zero = self.site.instruments[name], [], None
        if absolute or instrument.zero_time:
            since = self.site.ms(instrument.zero_time) if instrument.zero_time else 0
            zero, value = self._next_good(name, channel, since, limits)
            early = slice(bisect_left(signal.times, zero) if zero else None)
            del signal.times[early], signal.values[early]
            steps.append((zero, -value))
        for baseline in instrument.baselines:
            time, after = self._next_good(name, channel, self.site.ms(baseline.time), limits)
            if time > (zero or 0) and (before := self._last_good(name, channel, time, limits)) is not None:
                steps.append((time, before - after))
        for time, shift in dict(steps).items():
            at = bisect_left(signal.times, time)
            signal.values[at:] = [None if v is None else v + shift for v in signal.values[at:]]
        return zero

    def _plain(self, name: str, channel: str, time: int, limits: tuple[float, float]) -> tuple[int, Any]:
        """The reading in force, calibrated but not yet measured from a baseline."""
        signal = self.raw(name, channel, time, time)
        if self.site.instruments[name].calibrations:
            wired = {c: self.raw(name, c, time, time) for c in NEEDS_CALIBRATION}
            signal = self._calibrate(name, {channel: signal, **wired})
        flag_out_of_range(signal, limits)
        return signal.at(time)

    def _next_good(self, name: str, channel: str, time: int, limits: tuple[float, float]) -> tuple[int, float]:
        channels = (channel, *NEEDS_CALIBRATION) if self.site.instruments[name].calibrations else (channel,)
        while found := min(filter(None, (self.first(name, c, time) for c in channels)), default=0):
            if (value := self._plain(name, channel, found, limits)[1]) is not None:
                return found, value
            time = found + 1
        return 0, 0.0

    def _last_good(self, name: str, channel: str, time: int, limits: tuple[float, float]) -> float | None:
        value = None
        while time and value is None:
            time, value = self._plain(name, channel, time - 1, limits)
        return value


def flag_out_of_range(signal: Signal, limits: tuple[float, float]) -> None:
    low, high = limits
    for index, value in enumerate(signal.values):
        if value is not None and not low <= value <= high:
            signal.flags[signal.times[index]] = f"out of range: {value:g} is outside {low:g} to {high:g}"
            signal.values[index] = None


def _recent(signal: Signal, time: int) -> float | None:
    then, value = signal.at(time)
    return value if time - then <= CORRECTION_AGE else None


def _convert(
    instrument: Instrument,
    calibration: Calibration | None,
    time: int,
    raw: dict[str, float],
    context: dict[str, Signal],
) -> float:
    quantity = instrument.quantity
    inputs = RAW_CHANNELS.get(calibration.input, (quantity,)) if calibration else ()
    channel = next((channel for channel in inputs if channel in raw), None)
    if calibration is None or channel is None:
        if quantity in raw:
            return raw[quantity]
        raise ValueError(f"no calibration turns {', '.join(raw)} into {quantity}")
    temperature = None
    if calibration.temperature_factor:
        temperature, ohms = (_recent(context[c], time) for c in ("temperature_c", "thermistor_ohm"))
        if temperature is None and ohms and ohms > 0:
            temperature = thermistor_c(ohms, *calibration.thermistor)
        if temperature is None or not -60 <= temperature <= 100:
            raise ValueError("there is no plausible temperature to correct with")
    value = calibrated(calibration, channel, raw[channel], quantity, temperature)
    if calibration.barometer:
        if (air := _recent(context["@" + calibration.barometer], time)) is None:
            raise ValueError(f"there is no recent air pressure from {calibration.barometer} to correct with")
        value -= air - calibration.zero_barometer_kpa
    return value
