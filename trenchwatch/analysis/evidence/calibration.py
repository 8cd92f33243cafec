"""From a sensor's raw output to its quantity."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache

import numpy as np

from trenchwatch.analysis.evidence.faults import Fault, bad_reading
from trenchwatch.analysis.evidence.raw import RawReadings
from trenchwatch.analysis.evidence.signals import NEVER, Signal, as_times
from trenchwatch.analysis.wording import channel_words
from trenchwatch.site import units
from trenchwatch.site.instruments import NEEDS_CALIBRATION, Calibration
from trenchwatch.site.times import HOUR
from trenchwatch.site.words import Words, listed

# How old a temperature or an air pressure may be and still correct a reading.
CORRECTION_AGE = 6 * HOUR
_WIRE = ("frequency_hz", "digits")
_RAW_CHANNELS = {"digits": _WIRE, "hz": _WIRE, "hz2_e-6": _WIRE, "microstrain": ("microstrain",)}

_NOT_VIBRATING = Words("the wire is not vibrating", "振動弦が振動していない")
_NO_CALIBRATION = Words("no calibration turns {channels} into {quantity}", "生の値を換算する校正係数がない")
_NO_TEMPERATURE = Words("there is no plausible temperature to correct with", "補正に使える温度がない")
_NO_AIR_PRESSURE = Words(
    "there is no recent air pressure from {barometer} to correct with", "補正に使える{barometer}の気圧がない"
)
_NO_NUMBER = Words("its calibration gives no number", "校正係数で換算できない")


def thermistor_c(ohms: float, a: float, b: float, c: float) -> float:
    """Steinhart and Hart: 1/T = a + b ln R + c (ln R)³, with T in kelvin."""
    return 1 / (a + b * math.log(ohms) + c * math.log(ohms) ** 3) - 273.15


def calibrated(
    calibration: Calibration, channel: str, raw: float, quantity: str, temperature_c: float | None = None
) -> float:
    """The quantity in its own unit, before any barometric correction.

    Linear: factor × (x − zero). Polynomial: highest power first. Either way,
    temperature_factor × (T − zero_temperature_c) is added. Digits are Hz²/1000.
    """
    x = raw
    if channel in _WIRE:
        squared = raw * raw if channel == "frequency_hz" else raw * 1000
        x = {"digits": squared / 1e3, "hz": math.sqrt(squared), "hz2_e-6": squared / 1e6}[calibration.input]
    if calibration.polynomial:
        value = sum(term * x**power for power, term in enumerate(reversed(calibration.polynomial)))
    else:
        value = (1 if calibration.factor is None else calibration.factor) * (x - calibration.zero)
    if temperature_c is not None and calibration.zero_temperature_c is not None:
        value += calibration.temperature_factor * (temperature_c - calibration.zero_temperature_c)
    if calibration.area_m2:
        return value * 1e-6 * calibration.modulus_kpa * calibration.area_m2
    return value * units.factor(calibration.unit, quantity) if calibration.unit and quantity != "value" else value


def read_calibrated(raw: RawReadings, name: str, start: int, end: int, also: Sequence[int] = ()) -> Signal:
    """An instrument's quantity, checked against its range, but not yet measured from a baseline."""
    instrument = raw.site.instruments[name]
    wired = [channel for channel in raw.history.channels(name) if channel in NEEDS_CALIBRATION]
    if not wired and not instrument.calibrations:
        return raw.signal(name, instrument.quantity, start, end, also).within_range(instrument.limits)
    outputs: dict[int, dict[str, float]] = {}
    for channel in (instrument.quantity, *wired):
        for time, value in zip(*raw.column(name, channel, start, end, also), strict=True):
            outputs.setdefault(time, {})[channel] = value
    times = sorted(outputs)
    signal = Signal(name, as_times(times), np.full(len(times), np.nan))
    if times:
        converter = _Converter(raw, name, times)
        for row, time in enumerate(times):
            found = converter.convert(time, outputs[time])
            if isinstance(found, Fault):
                signal.faults[time] = found
            else:
                signal.values[row] = found
    return signal.within_range(instrument.limits)


def _recent(signal: Signal, time: int) -> float | None:
    read = signal.time_at(time)
    if read is None or time - read > CORRECTION_AGE:
        return None
    return signal.value_at(time)


class _Converter:
    """One instrument's calibrations, with the temperatures and air pressures in force at some times."""

    def __init__(self, raw: RawReadings, name: str, times: list[int]) -> None:
        self.instrument = raw.site.instruments[name]
        calibrations = self.instrument.calibrations
        self.starts = [raw.site.ms(one.since) if one.since else NEVER for one in calibrations]
        last = times[-1]
        if any(one.temperature_factor for one in calibrations):
            self.celsius = raw.signal(name, "temperature_c", last, last, times)
            self.ohms = raw.signal(name, "thermistor_ohm", last, last, times)
        barometers = {one.barometer for one in calibrations if one.barometer}
        self.air = {barometer: read_calibrated(raw, barometer, last, last, times) for barometer in barometers}

    def convert(self, time: int, outputs: dict[str, float]) -> float | Fault:
        quantity = self.instrument.quantity
        if started := bisect_right(self.starts, time):
            calibration = self.instrument.calibrations[started - 1]
            for channel in _RAW_CHANNELS.get(calibration.input, (quantity,)):
                if channel in outputs:
                    return self._corrected(calibration, time, channel, outputs[channel])
        if quantity in outputs:
            return outputs[quantity]
        return _uncalibrated(tuple(outputs), quantity)

    def _corrected(self, calibration: Calibration, time: int, channel: str, output: float) -> float | Fault:
        try:
            temperature = self._temperature(calibration, time) if calibration.temperature_factor else None
            if calibration.temperature_factor and temperature is None:
                return bad_reading(_NO_TEMPERATURE)
            if channel in _WIRE and output <= 0:
                return bad_reading(_NOT_VIBRATING)
            value = calibrated(calibration, channel, output, self.instrument.quantity, temperature)
        except ArithmeticError:
            return bad_reading(_NO_NUMBER)
        if math.isnan(value):
            return bad_reading(_NO_NUMBER)
        if not calibration.barometer:
            return value
        air_kpa = _recent(self.air[calibration.barometer], time)
        if air_kpa is None:
            return bad_reading(_NO_AIR_PRESSURE, barometer=calibration.barometer)
        return value - (air_kpa - calibration.zero_barometer_kpa)

    def _temperature(self, calibration: Calibration, time: int) -> float | None:
        celsius = _recent(self.celsius, time)
        ohms = _recent(self.ohms, time)
        if celsius is None and ohms is not None and ohms > 0:
            celsius = thermistor_c(ohms, *calibration.thermistor)
        return celsius if celsius is not None and -60 <= celsius <= 100 else None


@cache
def _uncalibrated(channels: tuple[str, ...], quantity: str) -> Fault:
    return bad_reading(_NO_CALIBRATION, channels=listed(map(channel_words, channels)), quantity=channel_words(quantity))
