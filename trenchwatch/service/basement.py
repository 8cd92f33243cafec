"""Four months of synthetic readings for the example basement, as its instruments would send them.

The dig goes down in three stages. The ground follows the wall, and in the last weeks the chapel's nearest markers pass
their amber trigger. No real site stands behind any of it.
"""

import csv
import io
import math
import random
from collections.abc import Iterator

import numpy as np

from trenchwatch.analysis.settlement import ground_settlement
from trenchwatch.site.instruments import Instrument, depth_channel
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, iso

DAYS = 120
# By day: the dig's depth in metres, and the day on which each strut goes in.
_DIG = ((0, 6, 18, 30, 57, 69, 105), (0, 0, 2.5, 2.5, 8, 8, 12))
_STRUTS = {27: "S1", 66: "S2"}
_NODES_M = range(0, 26, 2)
# These are read with a probe, on both axes. The other casings send their deflections.
_PROBES = ("IN1", "IN2")
_RAINY_DAYS = {11: 9, 38: 22, 39: 14, 76: 12, 101: 17}
# A time, an instrument, and its values by channel.
Reading = tuple[int, str, dict[str, float]]


def readings(site: Site, began: int, start: int, end: int) -> Iterator[Reading]:
    """Those from `start` to `end`, of works that began at a time. After the last day the ground stands still."""
    for name, instrument in site.instruments.items():
        interval = instrument.usual_interval
        for time in range(start + (began - start) % interval, end + 1, interval):
            day = (time - began) / DAY
            yield time, name, _values(name, instrument, day, random.Random(f"{name} {day}"))


def as_csv(site: Site, began: int) -> str:
    """In the native form, which needs no mapping."""
    rows: dict[int, dict[str, float]] = {}
    for time, name, values in readings(site, began, began, began + DAYS * DAY):
        rows.setdefault(time, {}).update({f"{name}.{channel}": value for channel, value in values.items()})
    text = io.StringIO()
    columns = dict.fromkeys(column for row in rows.values() for column in row)
    writer = csv.DictWriter(text, ["time", *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows({"time": iso(time, site.zone), **rows[time]} for time in sorted(rows))
    return text.getvalue()


def _wall_mm(day: float) -> float:
    """The largest deflection: 1.7 mm for each metre dug, and some creep."""
    return 1.7 * float(np.interp(day - 2, *_DIG)) + 0.02 * min(day, DAYS)


def _shape(depth_m: float, dig_m: float) -> float:
    """A bulge near the dig level, which dies out below the toe."""
    return math.exp(-(((depth_m - 0.8 * dig_m) / (4 + 0.4 * dig_m)) ** 2)) * min(max(24 - depth_m, 0) / 6, 1)


def _values(name: str, instrument: Instrument, day: float, dice: random.Random) -> dict[str, float]:
    dig_m = float(np.interp(day, *_DIG))
    # Each instrument sees its own share of the movement.
    moved_mm = _wall_mm(day) * random.Random(name).uniform(0.8, 1)
    sun = math.sin(2 * math.pi * day)
    rain_m = sum(0.01 * mm * math.exp((fell - day) / 6) for fell, mm in _RAINY_DAYS.items() if fell < day)
    water_m = 31.5 - 0.05 * dig_m + rain_m + dice.gauss(0, 0.01)
    match instrument.kind:
        case "dig_level":
            strut = {f"installed@{label}": 1.0 for went_in, label in _STRUTS.items() if went_in == day}
            return {"depth_m": round(dig_m, 2), **strut}
        case "inclinometer":
            profile = {depth: moved_mm * _shape(depth, dig_m) + dice.gauss(0, 0.15) for depth in _NODES_M}
            if name in _PROBES:
                return _probe_survey(profile, dice)
            return {depth_channel("deflection_mm", depth): round(mm, 2) for depth, mm in profile.items()}
        case "piezometer":
            return {"pressure_kpa": round(9.81 * (water_m - 28.5), 1)}
        case "standpipe":
            return {"level_m": round(35 - water_m, 2)}
        case "settlement":
            return {"elevation_m": round(35.4 - (_settled_mm(name, instrument, day) + dice.gauss(0, 0.2)) / 1000, 4)}
        case "prism":
            return _coordinates(instrument, 0.45 * moved_mm + 0.5 * sun, dice)
        case "tiltmeter":
            return {"angle_deg": round(0.31 + 0.0015 * moved_mm + 0.003 * sun + dice.gauss(0, 0.0005), 4)}
        case "crack_gauge":
            return {"width_mm": round(1.2 + 0.03 * moved_mm + dice.gauss(0, 0.02), 2)}
        case _:
            return {"rain_mm": _RAINY_DAYS.get(math.ceil(day) - 1, 0) / 4}


def _probe_survey(profile_mm: dict[int, float], dice: random.Random) -> dict[str, float]:
    """The sine of each interval's tilt, in a casing that was not set quite plumb."""
    found: dict[str, float] = {}
    for depth, mm in profile_mm.items():
        moved = (mm - profile_mm.get(depth + _NODES_M.step, 0)) / (1000 * _NODES_M.step)
        sines = {
            "tilt_sin": 0.004 + moved,
            "tilt_b_sin": -0.002 + 0.08 * moved + dice.gauss(0, 3e-5),
            "checksum_sin": 4e-4 + dice.gauss(0, 4e-5),
        }
        found |= {depth_channel(channel, depth): round(sine, 6) for channel, sine in sines.items()}
    return found


def _settled_mm(name: str, instrument: Instrument, day: float) -> float:
    """A building spreads the trough under it. The chapel, on shallow footings, settles most."""
    if instrument.distance_m is None:
        return 0.0
    dig_m = max(float(np.interp(day, *_DIG)), 6)
    ratio = 0.62 if name.startswith("C") else 0.4
    spread = [max(instrument.distance_m + offset_m, 0) for offset_m in (-4, -2, 0, 2, 4)]
    return sum(ground_settlement(one, dig_m, _wall_mm(day), ["concave"], ratio) for one in spread) / len(spread)


def _coordinates(instrument: Instrument, toward_mm: float, dice: random.Random) -> dict[str, float]:
    bearing = math.radians(instrument.bearing_deg)
    moved_mm = {
        "easting_m": toward_mm * math.sin(bearing),
        "northing_m": toward_mm * math.cos(bearing),
        "elevation_m": 0,
    }
    at_rest = {
        "easting_m": 1000 + (instrument.x_m or 0),
        "northing_m": 2000 + (instrument.y_m or 0),
        "elevation_m": 35.6,
    }
    return {axis: round(at_rest[axis] + (mm + dice.gauss(0, 0.3)) / 1000, 4) for axis, mm in moved_mm.items()}
