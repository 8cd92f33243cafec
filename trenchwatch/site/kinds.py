"""The kinds of instrument: the channels that each sends, and the measures that its triggers can watch."""

from typing import Literal, NamedTuple

from trenchwatch.site.words import Words

KindName = Literal[
    "piezometer",
    "standpipe",
    "slurry",
    "cutter",
    "inclinometer",
    "dig_level",
    "strut_load",
    "heave_gauge",
    "barometer",
    "settlement",
    "prism",
    "tiltmeter",
    "crack_gauge",
    "rain_gauge",
    "generic",
]


class Measure(NamedTuple):
    """A way of stating an instrument's reading."""

    title: Words
    unit: str
    digits: int = 1
    # True of a movement from a zero, which is bad whichever way it goes.
    is_movement: bool = False
    # Where its zero says nothing of its size, as with an elevation: a large change in it.
    scale: float | None = None
    # True of the depth to a surface, whose number falls as the surface rises.
    is_depth: bool = False


class Kind(NamedTuple):
    # The first is the quantity that the checks use.
    channels: tuple[str, ...]
    # What no working sensor of the kind can read.
    possible: tuple[float, float]
    # A trigger watches the first, unless it names another.
    measures: dict[str, Measure]
    # The other channels that its quantity can be worked out from, with no calibration.
    derived_from: tuple[str, ...] = ()


def _movement(english: str, japanese: str, unit: str = "mm", digits: int = 1) -> Measure:
    return Measure(Words(english, japanese), unit, digits, is_movement=True)


_WIRE = ("frequency_hz", "digits", "temperature_c", "thermistor_ohm")
_MOVEMENTS = (-2000, 2000)
_PRESSURE = Measure(Words("Water pressure", "水圧"), "kPa", scale=60)
_WATER_DEPTH = Measure(Words("Depth to water", "地下水位(深さ)"), "m", 2, scale=2, is_depth=True)
_WATER_ELEVATION = Measure(Words("Water elevation", "地下水位(標高)"), "m", 2, scale=2)
_SETTLEMENT = _movement("Settlement", "沈下量")

KINDS: dict[str, Kind] = {
    "piezometer": Kind(
        ("pressure_kpa", *_WIRE),
        (-101.3, 5000),
        {"pressure_kpa": _PRESSURE, "level_m": _WATER_DEPTH, "elevation_m": _WATER_ELEVATION},
    ),
    "standpipe": Kind(
        ("pressure_kpa", "level_m", "dip_m", "elevation_m", *_WIRE),
        (-5, 5000),
        {"level_m": _WATER_DEPTH, "elevation_m": _WATER_ELEVATION, "pressure_kpa": _PRESSURE},
        derived_from=("level_m", "dip_m", "elevation_m"),
    ),
    "slurry": Kind(
        ("level_m", "unit_weight_kn_m3", "opened", "concreted"),
        (-5, 200),
        {
            "level_m": Measure(Words("Depth to slurry", "泥水位(深さ)"), "m", 2, scale=2, is_depth=True),
            "elevation_m": Measure(Words("Slurry elevation", "泥水位(標高)"), "m", 2, scale=2),
        },
    ),
    "cutter": Kind(
        ("depth_m", "torque_knm", "panel", "concreted"),
        (-20, 300),
        {"depth_m": Measure(Words("Cutter depth", "掘削機深度"), "m", 2)},
    ),
    "inclinometer": Kind(
        ("deflection_mm", "tilt_sin", "tilt_deg", "tilt_b_sin", "checksum_sin", "top_mm"),
        _MOVEMENTS,
        {"deflection_mm": _movement("Deflection", "水平変位")},
    ),
    "dig_level": Kind(
        ("depth_m", "installed"),
        (0, 200),
        {
            "depth_m": Measure(Words("Dig depth", "掘削深さ"), "m", 2),
            "elevation_m": Measure(Words("Dig elevation", "掘削面標高"), "m", 2, scale=2),
        },
    ),
    "strut_load": Kind(
        ("load_kn", "microstrain", *_WIRE), (-5000, 50_000), {"load_kn": Measure(Words("Load", "軸力"), "kN", 0)}
    ),
    "heave_gauge": Kind(("heave_mm", *_WIRE), _MOVEMENTS, {"heave_mm": _movement("Heave", "浮上り量")}),
    "barometer": Kind(
        ("pressure_kpa",), (50, 115), {"pressure_kpa": Measure(Words("Air pressure", "気圧"), "kPa", scale=2)}
    ),
    "settlement": Kind(
        ("settlement_mm", "elevation_m", *_WIRE),
        _MOVEMENTS,
        {"settlement_mm": _SETTLEMENT},
        derived_from=("elevation_m",),
    ),
    "prism": Kind(
        ("movement_mm", "settlement_mm", "easting_m", "northing_m", "elevation_m"),
        _MOVEMENTS,
        {
            "movement_mm": _movement("Movement", "水平変位"),
            "settlement_mm": _SETTLEMENT,
            "total_mm": _movement("Total movement", "合成変位"),
        },
        derived_from=("easting_m", "northing_m"),
    ),
    "tiltmeter": Kind(
        ("tilt_mm_m", "angle_deg", "angle_b_deg", *_WIRE),
        (-500, 500),
        {"tilt_mm_m": _movement("Tilt", "傾斜", "mm/m", 2)},
        derived_from=("angle_deg", "angle_b_deg"),
    ),
    "crack_gauge": Kind(
        ("opening_mm", "width_mm", *_WIRE),
        (-500, 500),
        {"opening_mm": _movement("Crack opening", "ひび割れ変位", digits=2)},
        derived_from=("width_mm",),
    ),
    "rain_gauge": Kind(("rain_mm",), (0, 2000), {"rain_mm": Measure(Words("Rain", "雨量"), "mm")}),
    "generic": Kind(
        ("value", *_WIRE), (-1e12, 1e12), {"value": Measure(Words("Reading", "計測値"), "", 2, scale=float("inf"))}
    ),
}
WATER_GAUGES = ("piezometer", "standpipe")
# Read in rounds from a benchmark, so that one error can move them all.
SURVEYED = ("settlement", "prism")
READ_IN_ROUNDS = (*SURVEYED, "standpipe", "crack_gauge")
# Measured from a zero, so that no old reading of theirs may be dropped.
ZEROED = ("inclinometer", "heave_gauge", *SURVEYED, "tiltmeter", "crack_gauge")
# Those whose level may come as `elevation_m`, and is stored as a depth.
LEVELLED = ("dig_level", "slurry")
