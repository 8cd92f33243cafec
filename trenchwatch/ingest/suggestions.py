"""The channel that a column's or a field's name and unit point to, if they do, and lines for a site file."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeVar

from trenchwatch.site import units
from trenchwatch.site.text import in_words

T = TypeVar("T")
_OF_THE_AIR = r"baro|\batm|\bair\b|\bbp\b|\bambient|\bweather|luft|気圧|气压"
# Words in a name, the channel that they mean, and a name for its instrument.
_BY_NAME = (
    (_OF_THE_AIR, "pressure_kpa", "BARO"),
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
    (r"pore (water )?press|water head|\bpres$|水圧|水压|수압", "pressure_kpa", "P1"),
)
# Units that only one channel has. A length may be a level, a depth, a movement or a head of water.
_BY_UNIT = {
    **dict.fromkeys(("pressure_kpa", "frequency_hz", "digits", "temperature_c", "thermistor_ohm"), "P1"),
    **{"load_kn": "G1", "microstrain": "G1", "torque_knm": "EMX", "unit_weight_kn_m3": "SL1"},
}
# Such a column is about a reading, or is another quantity in the same unit.
_NOT_THE_READING = re.compile(
    r"\b(std|stdev|dev|sd|sigma|err(or)?|rate|change|delta|diff|increment\w*|period|this|daily|limit|alarm|trigger)\b"
    r"|\b(earth|soil|total) (pressure|stress)|\bstress|本次|速率|今回|変化|土圧|土压|set ?point"
)
# What else on a site has a pressure, a frequency or a load.
_NOT_THE_GROUNDS = re.compile(
    r"\b(grout\w*|pump|oil|hydraulic|jack|inject\w*|supply|discharge|cement|concrete|slurry|mud|mains|wind|gas|fuel"
    r"|compressor|engine|motor|tank|tyre|cpu|radio|lora|enclosure)\b|注入|注浆|油圧|油压"
)
_SURELY = re.compile(r"pore|water|total|cumul|累計|累计|水圧|水压")
_AXES = {"e": "easting", "n": "northing", "h": "height", "z": "height"}


class Suggestion(NamedTuple):
    instrument: str
    channel: str


PRESSURE = Suggestion("P1", "pressure_kpa")
BAROMETER = Suggestion("BARO", "pressure_kpa")
FREQUENCY = Suggestion("P1", "frequency_hz")


def the_one(rivals: Mapping[T, str]) -> list[T]:
    """Of those with the same suggestion, by their names: the only one, or the only one whose name is sure. Or none."""
    surest = [key for key, name in rivals.items() if len(rivals) == 1 or _SURELY.search(_words(name))]
    return surest if len(surest) == 1 else []


def suggestion(name: str, unit: str | None, beside: Collection[str] = (), within: str = "") -> Suggestion | None:
    """`beside` has the other columns' names: E and N are coordinates only as a pair. `within` is a field's path."""
    words = _words(name)
    around = f"{words} {in_words(within)}"
    if _NOT_THE_READING.search(words) or re.search(r"threshold|limit|config|setting", around):
        return None
    if {"e", "n"} <= set(map(_words, beside)):
        words = _AXES.get(words, words)
    for pattern, channel, instrument in _BY_NAME:
        if re.search(pattern, words) and (unit is None or units.fits(unit, channel)):
            return Suggestion(instrument, channel)
    if unit is None or units.fits(unit, "depth_m"):
        return None
    found = next((Suggestion(own, channel) for channel, own in _BY_UNIT.items() if units.fits(unit, channel)), None)
    if found and found.instrument == "P1" and _NOT_THE_GROUNDS.search(around):
        return None
    return BAROMETER if found == PRESSURE and re.search(_OF_THE_AIR, around) else found


def _words(name: str) -> str:
    return in_words(re.sub(r"[(\[（].*|/", " ", name))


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
