"""The channel that a column's or a field's name and unit point to, if they do, and lines for a site file."""

import json
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from trenchwatch.site import units
from trenchwatch.site.text import plain_name

# Words in a name, the channel that they mean, and a name for its instrument.
_BY_NAME = (
    (r"baro|\batm|air press|気圧|气压", "pressure_kpa", "BARO"),
    (r"^east(ing)?\b|rechtswert", "easting_m", "PR1"),
    (r"^north(ing)?\b|hochwert", "northing_m", "PR1"),
    (r"^(height|elev(ation)?|rl|reduced level|höhe|標高|高程)$", "elevation_m", "M1"),
    (r"settle|setzung|tassement|沈下|沉降|침하", "settlement_mm", "M1"),
    (r"slurry (level|depth)|泥水位", "level_m", "SL1"),
    (r"\bwdep$|depth to water|\bdtw\b", "level_m", "SP1"),
    (r"^dip\b", "dip_m", "SP1"),
    (r"(cutter|cutting|tool|drilling) depth", "depth_m", "EMX"),
    (r"heave|浮上", "heave_mm", "H1"),
    (r"crack width", "width_mm", "CR1"),
    (r"^rain(fall)?$|雨量", "rain_mm", "RAIN"),
    (r"pore|piezo|water head|\bpres$|水圧|水压|수압", "pressure_kpa", "P1"),
)
# Units that only one channel has. A length may be a level, a depth, a movement or a head of water.
_BY_UNIT = {
    **dict.fromkeys(("pressure_kpa", "frequency_hz", "digits", "temperature_c", "thermistor_ohm"), "P1"),
    **{"load_kn": "G1", "microstrain": "G1", "torque_knm": "EMX", "unit_weight_kn_m3": "SL1"},
}
_AXES = {"e": "easting", "n": "northing", "h": "height", "z": "height"}


class Suggestion(NamedTuple):
    instrument: str
    channel: str


def suggestion(name: str, unit: str | None, beside: Collection[str] = ()) -> Suggestion | None:
    """`beside` has the names of the other columns. E and N are coordinates only as a pair."""
    words = _words(name)
    if {"e", "n"} <= set(map(_words, beside)):
        words = _AXES.get(words, words)
    for pattern, channel, instrument in _BY_NAME:
        if re.search(pattern, words) and (unit is None or units.fits(unit, channel)):
            return Suggestion(instrument, channel)
    if unit is None or units.fits(unit, "depth_m"):
        return None
    return next((Suggestion(own, channel) for channel, own in _BY_UNIT.items() if units.fits(unit, channel)), None)


def _words(name: str) -> str:
    return plain_name(re.sub(r"[(\[（].*|[_/]|(?<=[a-z])(?=[A-Z])", " ", name))


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {as_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return as_toml(value[0]) if len(value) == 1 else f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")
    return value.isoformat() if hasattr(value, "isoformat") else json.dumps(value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z_]+", key) else as_toml(key)


def target_line(key: str, to: str | None, unit: str | None, *, is_sure: bool = False) -> str:
    """Commented out, unless it is sure. With no `to`, it leaves the target to the engineer."""
    target = {"to": to or "?", **({"unit": unit} if unit else {})}
    remark = "  # It states no unit. Add one, unless it is the channel's." if to and not unit else ""
    return f"{'' if is_sure and to else '# '}{as_toml(key)} = {as_toml(target)}{remark}"
