"""Instruments, their channels and their calibrations."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trenchwatch.site.base import AnyCase, Depth, Mistake, Moment, Name, Number, Positive, Table

Kind = Literal["piezometer", "slurry", "cutter", "inclinometer", "dig_level", "strut_load", "heave_gauge", "barometer"]

_WIRE = ("frequency_hz", "digits", "temperature_c", "thermistor_ohm")
# The first channel of each kind is the quantity that the checks use.
CHANNELS: dict[str, tuple[str, ...]] = {
    "piezometer": ("pressure_kpa", *_WIRE),
    "slurry": ("level_m", "unit_weight_kn_m3", "opened", "concreted"),
    "cutter": ("depth_m", "torque_knm", "panel", "concreted"),
    "inclinometer": ("deflection_mm", "tilt_sin", "tilt_deg", "tilt_b_sin", "checksum_sin", "top_mm"),
    "dig_level": ("depth_m", "installed"),
    "strut_load": ("load_kn", "microstrain", *_WIRE),
    "heave_gauge": ("heave_mm", *_WIRE),
    "barometer": ("pressure_kpa",),
}
BY_DEPTH = ("deflection_mm", "tilt_sin", "tilt_deg", "tilt_b_sin", "checksum_sin")
# The channels that a profile can be made from, the preferred first.
PROFILES = ("tilt_sin", "tilt_deg", "deflection_mm")
MARKS = ("opened", "concreted", "installed")
NEEDS_CALIBRATION = ("frequency_hz", "digits", "microstrain")
# Holds the reason whenever an instrument sent something that is not a number.
FAULT = "fault"

# What no working sensor of the kind can read. `range` narrows it to the sensor's own span.
_POSSIBLE: dict[str, tuple[float, float]] = {
    "piezometer": (-101.3, 5000),
    "slurry": (-5, 200),
    "cutter": (-20, 300),
    "inclinometer": (-2000, 2000),
    "dig_level": (0, 200),
    "strut_load": (-5000, 50_000),
    "heave_gauge": (-2000, 2000),
    "barometer": (50, 115),
}


def depth_channel(name: str, depth_m: float) -> str:
    return f"{name}@{round(depth_m, 3) + 0.0:g}"


class Calibration(Table):
    """From a raw channel to the instrument's quantity, for readings from `since` on."""

    since: Moment | None = None
    input: Annotated[Literal["digits", "hz", "hz2_e-6", "microstrain", "value"], AnyCase] = "digits"
    factor: Number | None = None
    zero: Number = 0
    polynomial: Annotated[tuple[Number, ...], Field(min_length=2, max_length=6)] | None = None
    area_m2: Positive | None = None
    modulus_kpa: Positive = 2.05e8
    unit: Name | None = None
    temperature_factor: Number = 0
    zero_temperature_c: Number | None = None
    thermistor: tuple[Number, Number, Number] = (1.4051e-3, 2.369e-4, 1.019e-7)
    barometer: Name | None = None
    zero_barometer_kpa: Number = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.factor is not None and self.polynomial is not None:
            raise Mistake("give either factor or polynomial, not both.", "polynomial")
        if self.factor is None and self.polynomial is None and self.input not in ("value", "microstrain"):
            raise Mistake("give factor and zero, or polynomial with its highest power first.", "factor")
        if self.input == "microstrain" and self.factor is None and self.area_m2 is None:
            raise Mistake("strain becomes load through the strut's area. Add area_m2.", "area_m2")
        if self.temperature_factor and self.zero_temperature_c is None:
            raise Mistake("is needed with temperature_factor.", "zero_temperature_c")
        if self.barometer and self.input != "value" and "zero_barometer_kpa" not in self.model_fields_set:
            raise Mistake("give the air pressure at the zero reading, or 0 if absolute.", "zero_barometer_kpa")
        return self


class Baseline(Table):
    """The instrument was zeroed again or replaced. Movement up to then is carried forward."""

    time: Moment
    reason: Name


class Exclusion(Table):
    start: Moment
    end: Moment
    reason: Name


class Instrument(Table):
    kind: Annotated[Kind, AnyCase]
    interval_s: Annotated[Number, Field(ge=0.1, le=366 * 86400)] | None = None
    upload_s: Annotated[Number, Field(ge=1, le=31 * 86400)] | None = None
    description: Annotated[str, Field(max_length=500)] = ""
    depth_m: Depth | None = None
    x_m: Number | None = None
    y_m: Number | None = None
    logger: Name | None = None
    range: tuple[Number, Number] | None = None
    stuck_after_s: Positive | None = None
    baseline_kpa: Number | None = None
    calibrations: tuple[Calibration, ...] = ()
    exclude: tuple[Exclusion, ...] = ()
    depths_m: Annotated[tuple[Depth, ...], Field(max_length=1000)] = ()
    fixed_end: Annotated[Literal["bottom", "top"], AnyCase] = "bottom"
    bearing_deg: Annotated[Number, Field(ge=-360, le=360)] = 0
    checksum_limit_mm: Positive = 1
    zero_time: Moment | None = None
    baselines: tuple[Baseline, ...] = ()

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind == "piezometer" and self.depth_m is None:
            raise Mistake("a piezometer needs the depth of its tip, such as depth_m = 25.", "depth_m")
        if self.upload_s and not self.interval_s:
            raise Mistake("needs interval_s too: the seconds between its readings.", "upload_s")
        if self.range and self.range[0] >= self.range[1]:
            raise Mistake("must be [lowest, highest].", "range")
        if any(lower <= upper for upper, lower in pairwise(self.depths_m)):
            raise Mistake("must run from the top down, with no depth twice.", "depths_m")
        only_for = {
            ("depths_m", "fixed_end", "bearing_deg", "checksum_limit_mm"): ("inclinometer",),
            ("zero_time", "baselines"): ("inclinometer", "heave_gauge"),
            ("baseline_kpa",): ("piezometer",),
            ("calibrations",): ("piezometer", "slurry", "strut_load", "heave_gauge", "barometer"),
        }
        for keys, kinds in only_for.items():
            for key in self.model_fields_set.intersection(keys) if self.kind not in kinds else ():
                raise Mistake(f"applies only to: {', '.join(kinds)}. Remove it.", key)
        return self

    @property
    def quantity(self) -> str:
        return CHANNELS[self.kind][0]

    @property
    def limits(self) -> tuple[float, float]:
        return self.range or self.possible

    @property
    def possible(self) -> tuple[float, float]:
        """A reading outside this is an error code, and says nothing of the truth."""
        return _POSSIBLE[self.kind]

    @property
    def stale_after(self) -> int | None:
        """In milliseconds. None for an instrument that is read by hand."""
        return self.overdue_after(round(1000 * (self.upload_s or 0)))

    def overdue_after(self, upload_period: int) -> int | None:
        """Five intervals, and two of the periods between its uploads."""
        return None if self.interval_s is None else round(5000 * self.interval_s) + 2 * upload_period
