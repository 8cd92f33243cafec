"""Units are settled here, at the edge. Inside, every number is in its channel's unit."""

import math
import re
import unicodedata

from trenchwatch.site.errors import suggest

# A column of water is the conventional one, 9.80665 kPa for each metre.
_WATER = {"m": 9.80665, "cm": 0.0980665, "mm": 0.00980665, "ft": 2.98906692, "feet": 2.98906692}
_LENGTHS = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_LENGTHS |= {
    prefix + word: metres
    for prefix, metres in (("", 1), ("centi", 0.01), ("milli", 0.001))
    for word in ("metre", "metres", "meter", "meters")
}
_LENGTHS |= {"inch": 0.0254, "inches": 0.0254}
_METRES = _LENGTHS | {"gl-m": 1, "mbgl": 1}
# Metres above a datum, as surveyors write it.
_DATUMS = ("mod", "maod", "masl", "mahd", "mpd", "mrl", "tpm")
_MILLIMETRES = {unit: 1000 * metres for unit, metres in _METRES.items()}
_DEGREES = {
    **{"deg": 1, "°": 1, "degrees": 1, "arcmin": 1 / 60, "arcsec": 1 / 3600},
    **{unit: math.degrees(radians) for unit, radians in {"rad": 1, "mrad": 1e-3, "mm/m": 1e-3, "μrad": 1e-6}.items()},
}
_PRESSURE = {
    **{"kpa": 1, "kn/m2": 1, "mpa": 1000, "mn/m2": 1000, "pa": 0.001, "hpa": 0.1, "psi": 6.894757293},
    **{"bar": 100, "mbar": 0.1, "kgf/cm2": 98.0665, "tf/m2": 9.80665},
    **{name + suffix: kpa for name, kpa in _WATER.items() for suffix in ("", "h2o", "ws", "wc", "wg", "water")},
    **{"psig": 6.894757293, "psia": 6.894757293, "barg": 100, "inh2o": 0.24908891, "kg/cm2": 98.0665},
    **{"bara": 100, "dbar": 10, "millibar": 0.1, "kilopascal": 1, "kilopascals": 1, "n/mm2": 1000},
    **{"mmhg": 0.133322387, "inhg": 3.38638864, "psf": 0.047880259, "ksf": 47.880259},
}
_ELECTRICAL = ("v", "mv", "mv/v", "ma", "volts", "%")
_CELSIUS = {"°c": 1.0, "c": 1, "degc": 1, "celsius": 1, "cel": 1}
_FACTORS: dict[str, dict[str, float]] = {
    "pressure_kpa": _PRESSURE,
    **dict.fromkeys(("level_m", "depth_m", "dip_m"), _METRES),
    **dict.fromkeys(("elevation_m", "easting_m", "northing_m"), _LENGTHS | dict.fromkeys(_DATUMS, 1)),
    **dict.fromkeys(("deflection_mm", "heave_mm", "top_mm", "settlement_mm", "movement_mm"), _MILLIMETRES),
    **dict.fromkeys(("opening_mm", "width_mm", "rain_mm"), _MILLIMETRES),
    "torque_knm": {"knm": 1, "nm": 0.001, "tfm": 9.80665, "kgfm": 0.00980665},
    "load_kn": {"kn": 1, "mn": 1000, "n": 0.001, "tf": 9.80665, "kip": 4.4482216},
    "unit_weight_kn_m3": {"kn/m3": 1, "t/m3": 9.80665, "g/cm3": 9.80665, "sg": 9.80665},
    "frequency_hz": {"hz": 1, "khz": 1000},
    "digits": {"digits": 1, "digit": 1},
    "thermistor_ohm": {"ohm": 1, "ω": 1, "kohm": 1000, "kω": 1000},
    "temperature_c": _CELSIUS,
    "microstrain": {"microstrain": 1, "με": 1},
    "tilt_sin": {"sin": 1, "mm/m": 0.001},
    "tilt_b_sin": {"sin": 1, "mm/m": 0.001},
    "tilt_deg": {"deg": 1, "°": 1},
    **dict.fromkeys(("angle_deg", "angle_b_deg"), _DEGREES),
    "tilt_mm_m": {unit: degrees / _DEGREES["mrad"] for unit, degrees in _DEGREES.items()},
}


def _plain(unit: str) -> str:
    return re.sub(r"[\s·.*^・]|ofwater", "", unicodedata.normalize("NFKC", unit).lower().replace(" ", ""))


def factor(unit: str, channel: str) -> float:
    """What a value in `unit` is multiplied by to be in the channel's unit."""
    known = _FACTORS.get(channel.partition("@")[0], {})
    if _plain(unit) not in known:
        raise ValueError(f"{unit!r} is not a unit of {channel}. {suggest(unit, known)}")
    return known[_plain(unit)]


def fits(unit: str, channel: str) -> bool:
    return _plain(unit) in _FACTORS.get(channel, {})


def is_unit(text: str) -> bool:
    """Of any channel, or of a logger's own circuits."""
    return _plain(text) in _ELECTRICAL or any(fits(text, channel) for channel in _FACTORS)


def are_the_same(one: str, other: str) -> bool:
    return _plain(one) == _plain(other)
