"""Instruments, their channels and their calibrations."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trenchwatch.site.base import (
    AnyCase,
    Depth,
    Description,
    Mistake,
    Moment,
    Name,
    NotNegative,
    Number,
    Positive,
    Table,
)
from trenchwatch.site.errors import suggest
from trenchwatch.site.instrument_triggers import InstrumentTrigger, InstrumentTriggers
from trenchwatch.site.kinds import KINDS, READ_IN_ROUNDS, SURVEYED, WATER_GAUGES, ZEROED, KindName, Measure
from trenchwatch.site.text import plain_name
from trenchwatch.site.times import DAY, SECOND
from trenchwatch.site.vocabulary import one_of

BY_DEPTH = ("deflection_mm", "tilt_sin", "tilt_deg", "tilt_b_sin", "checksum_sin")
# The channels that a profile can be made from, the preferred first.
PROFILES = ("tilt_sin", "tilt_deg", "deflection_mm")
MARKS = ("opened", "concreted", "installed")
NEEDS_CALIBRATION = ("frequency_hz", "digits", "microstrain")
# Holds the reason whenever an instrument sent something that is not a number.
FAULT = "fault"

InstrumentKind = Annotated[KindName, one_of(KINDS, "instrument")]
Interval = Annotated[Number, Field(ge=0.1, le=366 * 86400)]
UploadPeriod = Annotated[Number, Field(ge=1, le=31 * 86400)]
Bearing = Annotated[Number, Field(ge=-360, le=360)]
# The keys that only some kinds take.
ONLY_FOR = {
    ("depths_m", "fixed_end", "checksum_limit_mm"): ("inclinometer",),
    ("bearing_deg",): ("inclinometer", "prism"),
    ("zero_time", "baselines"): ZEROED,
    ("baseline_kpa",): WATER_GAUGES,
    ("stickup_m",): ("standpipe",),
    ("benchmark", "zero_elevation_m", "distance_m"): SURVEYED,
    ("calibrations",): tuple(kind for kind in KINDS if kind not in ("cutter", "inclinometer", "dig_level", "prism")),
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
    kind: InstrumentKind
    interval_s: Interval | None = None
    upload_s: UploadPeriod | None = None
    description: Description = ""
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
    bearing_deg: Bearing = 0
    checksum_limit_mm: Positive = 1
    zero_time: Moment | None = None
    baselines: tuple[Baseline, ...] = ()
    group: Name | None = None
    section: Name | None = None
    triggers: InstrumentTriggers = InstrumentTriggers()
    ground_elevation_m: Number | None = None
    stickup_m: Annotated[Number, Field(ge=-10, le=20)] | None = None
    zero_elevation_m: Number | None = None
    benchmark: Name | None = None
    distance_m: NotNegative | None = None
    unit: Annotated[str, Field(max_length=20)] = ""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind in WATER_GAUGES and self.depth_m is None:
            raise Mistake(f"a {self.kind} needs the depth of its tip, such as depth_m = 25.", "depth_m")
        if self.zero_time and self.zero_elevation_m is not None:
            raise Mistake("sets its zero, and so does zero_time. Keep one.", "zero_elevation_m")
        if self.upload_s and not self.interval_s:
            raise Mistake("needs interval_s too: the seconds between its readings.", "upload_s")
        if self.range and self.range[0] >= self.range[1]:
            raise Mistake("must be [lowest, highest].", "range")
        if any(lower <= upper for upper, lower in pairwise(self.depths_m)):
            raise Mistake("must run from the top down, with no depth twice.", "depths_m")
        for keys, kinds in ONLY_FOR.items():
            for key in self.model_fields_set.intersection(keys) if self.kind not in kinds else ():
                raise Mistake(f"applies only to: {', '.join(kinds)}. Remove it.", key)
        for check, trigger in self.triggers.given.items():
            self._check_trigger(check, trigger)
        return self

    def _check_trigger(self, check: str, trigger: InstrumentTrigger) -> None:
        measures = KINDS[self.kind].measures
        if trigger.of is not None and trigger.of not in measures:
            message = f"a {self.kind} gives no {trigger.of!r}. {suggest(trigger.of, measures)}"
            raise Mistake(message, "triggers", check, "of")
        unit = self.measure(self.watched_by(trigger)).unit
        if self.unit and plain_name(self.unit).removesuffix("/day") != plain_name(unit).removesuffix("/day"):
            raise Mistake(f"is {self.unit}, but this {self.kind}'s {check} trigger is in {unit}. Convert it.", "unit")
        try:
            trigger.require_order(self.measure(self.watched_by(trigger)), is_rate=check == "rate")
        except Mistake as mistake:
            raise Mistake(str(mistake), "triggers", check, *mistake.keys) from None

    @property
    def channels(self) -> tuple[str, ...]:
        return KINDS[self.kind].channels

    @property
    def quantity(self) -> str:
        return self.channels[0]

    @property
    def sources(self) -> tuple[str, ...]:
        """The channels that its quantity can come from."""
        return (self.quantity, *NEEDS_CALIBRATION, *KINDS[self.kind].derived_from)

    @property
    def is_converted(self) -> bool:
        """Whether its quantity may be other than what it sends."""
        return bool(self.calibrations or KINDS[self.kind].derived_from)

    @property
    def family(self) -> tuple[str, str] | None:
        """Those that it is read with: a survey's points, or else its group, or else its kind if read in rounds."""
        if self.group and self.kind not in SURVEYED:
            return ("group", self.group)
        return ("kind", self.kind) if self.kind in READ_IN_ROUNDS else None

    @property
    def usual_measure(self) -> str:
        """The one that people state its readings in."""
        return self.watched_by(next(iter(self.triggers.given.values()), None))

    def watched_by(self, trigger: InstrumentTrigger | None) -> str:
        """The name of the measure that a trigger watches."""
        return (trigger.of if trigger else None) or next(iter(KINDS[self.kind].measures))

    def measure(self, name: str) -> Measure:
        measure = KINDS[self.kind].measures[name]
        return measure._replace(unit=self.unit) if self.kind == "generic" else measure

    @property
    def has_a_bearing(self) -> bool:
        return "bearing_deg" in self.model_fields_set

    @property
    def limits(self) -> tuple[float, float]:
        return self.range or self.possible

    @property
    def possible(self) -> tuple[float, float]:
        """A reading outside this is an error code, and says nothing of the truth."""
        return KINDS[self.kind].possible

    @property
    def usual_interval(self) -> int:
        """In milliseconds. One that declares none is taken to be read daily."""
        return DAY if self.interval_s is None else round(self.interval_s * SECOND)

    @property
    def stale_after(self) -> int | None:
        """In milliseconds. None for an instrument that is read by hand."""
        return self.overdue_after(round(1000 * (self.upload_s or 0)))

    def overdue_after(self, upload_period: int) -> int | None:
        """Five intervals, and two of the periods between its uploads."""
        return None if self.interval_s is None else round(5000 * self.interval_s) + 2 * upload_period
