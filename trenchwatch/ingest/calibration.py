"""From a sensor's raw output to its quantity."""

import math

from trenchwatch.site import units
from trenchwatch.site.instruments import Calibration

RAW_CHANNELS = {
    "digits": ("frequency_hz", "digits"),
    "hz": ("frequency_hz", "digits"),
    "hz2_e-6": ("frequency_hz", "digits"),
    "microstrain": ("microstrain",),
}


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
    if channel in ("frequency_hz", "digits"):
        if raw <= 0:
            raise ValueError("the wire is not vibrating")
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
    return value * units.factor(calibration.unit, quantity) if calibration.unit else value
