"""The things being built: slurry trenches, and sections through a braced excavation."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from trenchwatch.site.base import (
    AnyCase,
    Depth,
    Description,
    Length,
    Mistake,
    Name,
    NotNegative,
    Number,
    Positive,
    Table,
)
from trenchwatch.site.drafts import get, spelling
from trenchwatch.site.errors import suggest
from trenchwatch.site.limits import Scope, Trigger, triggers_of
from trenchwatch.site.vocabulary import WALLS, one_of

HeaveMethod = Literal["terzaghi_peck", "tschebotarioff", "bjerrum_eide", "finn", "aij_1961", "aij_modified"]
TrenchTriggers = Annotated[dict[str, Trigger], *triggers_of(Scope.TRENCH)]
SectionTriggers = Annotated[dict[str, Trigger], *triggers_of(Scope.SECTION)]


class Panel(Table):
    x_m: Number
    y_m: Number


class Footing(Table):
    from_m: Annotated[Number, Field(ge=0, le=500)]
    to_m: Annotated[Number, Field(gt=0, le=500)]
    load_kn_per_m: Annotated[Number, Field(ge=0, le=1e5)] | None = None
    force_kn: Annotated[Number, Field(ge=0, le=1e6)] | None = None

    @model_validator(mode="after")
    def _is_one_load(self) -> Self:
        if self.to_m < self.from_m + 0.01:
            raise Mistake(f"must be further from the trench's face than from_m ({self.from_m:g} m).", "to_m")
        if (self.load_kn_per_m is None) == (self.force_kn is None):
            raise Mistake("give either load_kn_per_m for a strip, or force_kn for pads.", "load_kn_per_m")
        return self

    def kn_per_m(self, panel_length_m: float) -> float:
        """A pad's force is shared along the panel."""
        return (self.load_kn_per_m or 0) + (self.force_kn or 0) / panel_length_m


class Trench(Table):
    ground: Name
    piezometers: tuple[Name, ...] = ()
    slurry: Name
    cutter: Name | None = None
    slurry_unit_weight_kn_m3: Annotated[Number, Field(ge=9, le=15)]
    wedge_height_m: Length = 3
    highest_slurry_level_m: Number = 0
    design_slurry_level_m: Number | None = None
    slurry_drop_m: Length = 1
    design_torque_knm: Positive | None = None
    slurry_yield_pa: Positive | None = None
    slurry_viscosity_mpa_s: Positive | None = None
    panel_length_m: Annotated[Number, Field(ge=0.5, le=1e6)] | None = None
    depth_m: Annotated[Number, Field(ge=1, le=500)] | None = None
    guide_wall_m: Depth | None = None
    surcharge_kpa: Annotated[Number, Field(ge=0, le=2000)] = 0
    footings: Annotated[tuple[Footing, ...], Field(max_length=10)] = ()
    required_support_ratio: Annotated[Number, Field(ge=0, le=5)] | None = None
    panels: dict[Name, Panel] = {}
    triggers: TrenchTriggers = {}
    description: Description = ""

    @model_validator(mode="after")
    def _goes_below_its_guide_wall(self) -> Self:
        if self.depth_m is not None and self.guide_wall_m is not None and self.guide_wall_m >= self.depth_m:
            raise Mistake(f"must be less than the trench's depth_m ({self.depth_m:g} m).", "guide_wall_m")
        return self

    @property
    def lacks_for_a_wedge(self) -> list[str]:
        return [key for key in ("panel_length_m", "depth_m", "guide_wall_m") if getattr(self, key) is None]

    @property
    def instruments(self) -> set[str]:
        return {name for name in (*self.piezometers, self.slurry, self.cutter) if name}


class Wall(Table):
    kind: Annotated[str, one_of(WALLS, "wall")] | None = None
    toe_m: Annotated[Number, Field(ge=1, le=200)]
    bending_stiffness_knm2_per_m: Positive | None = None
    moment_capacity_knm_per_m: Positive | None = None
    friction_ratio: Annotated[Number, Field(ge=0, le=0.5)] = 0


class Strut(Table):
    depth_m: Depth
    stiffness_kn_m_per_m: Positive | None = None
    preload_kn_per_m: NotNegative = 0
    gauge: Name | None = None
    capacity_kn: Positive | None = None
    spacing_m: Length | None = None
    servo: bool = False


class Stage(Table):
    dig_m: Depth
    install: tuple[Name, ...] = ()
    remove: tuple[Name, ...] = ()
    stand_days: NotNegative = 0
    triggers: SectionTriggers = {}
    description: Description = ""


class Aquifer(Table):
    top_m: Length
    piezometer: Name | None = None
    design_pressure_kpa: NotNegative | None = None
    use_friction: bool = False
    wall_friction_kpa: NotNegative | None = None

    @model_validator(mode="after")
    def _has_pressure(self) -> Self:
        if self.piezometer is None and self.design_pressure_kpa is None:
            raise Mistake("give a piezometer, a design_pressure_kpa, or both.", "piezometer")
        return self


class ImprovedBase(Table):
    thickness_m: Length
    cohesion_kpa: Positive
    side_length_m: Length | None = None
    side_width_m: Length | None = None

    @model_validator(mode="after")
    def _both_sides(self) -> Self:
        if (self.side_length_m is None) != (self.side_width_m is None):
            raise Mistake("give side_length_m and side_width_m together.", "side_width_m")
        return self


class ModelOptions(Table):
    pressures: Annotated[Literal["japanese", "rankine"], AnyCase] = "japanese"
    small_strain_factor: Annotated[Number, Field(ge=1, le=20)] = 1
    small_strain_mm: Positive = 2


class Section(Table):
    ground: Name
    width_m: Length
    length_m: Length | None = None
    x_m: Number | None = None
    y_m: Number | None = None
    surcharge_kpa: NotNegative = 0
    strength_factor: Annotated[Number, Field(ge=0.05, le=1)] = 0.8
    heave_methods: tuple[Annotated[HeaveMethod, AnyCase], ...] = ()
    inclinometer: Name | None = None
    inclinometers: tuple[Name, ...] = ()
    dig_level: Name | None = None
    heave_gauge: Name | None = None
    water_outside: Name | None = None
    water_inside: Name | None = None
    wall: Wall
    stages: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=50)]
    struts: dict[Name, Strut] = {}
    aquifer: Aquifer | None = None
    improved_base: ImprovedBase | None = None
    model: ModelOptions = ModelOptions()
    triggers: SectionTriggers = {}
    settlement_ratio: Annotated[Number, Field(gt=0, le=3)] = 0.75
    description: Description = ""

    @model_validator(mode="before")
    @classmethod
    def _first_inclinometer(cls, given: Any) -> Any:
        """`inclinometer` becomes the first, and `inclinometers` all of them."""
        names = []
        for key in ("inclinometer", "inclinometers"):
            value = get(given, key)
            names += value if isinstance(value, list) else [] if value is None else [value]
        if not names or not all(isinstance(name, str) for name in names):
            return given
        typed = (spelling(given, "inclinometer"), spelling(given, "inclinometers"))
        others = {key: value for key, value in given.items() if key not in typed}
        return others | {"inclinometer": names[0], "inclinometers": list(dict.fromkeys(names))}

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.improved_base and not self.aquifer:
            raise Mistake("is checked against uplift, so the section needs an aquifer.", "improved_base")
        dug = 0.0
        for index, stage in enumerate(self.stages):
            if stage.dig_m < dug:
                raise Mistake(f"is above the stage before ({dug:g} m).", "stages", index, "dig_m")
            if stage.dig_m >= self.wall.toe_m:
                message = f"must be above the wall's toe ({self.wall.toe_m:g} m)."
                raise Mistake(message, "stages", index, "dig_m")
            self._check_struts(index)
            dug = stage.dig_m
        return self

    def _check_struts(self, index: int) -> None:
        stage, before = self.stages[index], self.struts_at(index - 1)
        for name in stage.install:
            if name not in self.struts:
                raise Mistake(f"no strut {name!r}. {suggest(name, self.struts)}", "stages", index, "install")
            if name in before or self.struts[name].depth_m > stage.dig_m:
                message = f"{name} is already in place, or lies below this stage's dig level."
                raise Mistake(message, "stages", index, "install")
        for name in stage.remove:
            if name not in before:
                raise Mistake(f"{name!r} is not in place before this stage.", "stages", index, "remove")

    @property
    def stage_instruments(self) -> set[str]:
        """The dig level and the strut gauges, which show how far the works have got."""
        gauges = [strut.gauge for strut in self.struts.values()]
        return {name for name in (self.dig_level, *gauges) if name}

    @property
    def instruments(self) -> set[str]:
        piezometer = self.aquifer.piezometer if self.aquifer else None
        others = (*self.inclinometers, self.heave_gauge, piezometer, self.water_outside, self.water_inside)
        return self.stage_instruments | {name for name in others if name}

    @property
    def span_m(self) -> float:
        """B: the shorter side of the pit."""
        return min(self.width_m, self.length_m or self.width_m)

    @property
    def aspect(self) -> float:
        """B/L: 0 for an infinitely long pit, 1 for a square one."""
        return self.span_m / max(self.width_m, self.length_m) if self.length_m else 0.0

    def struts_at(self, stage: int) -> list[str]:
        """The struts that the plan has in place during a stage, counted from 0."""
        names: list[str] = []
        for planned in self.stages[: stage + 1]:
            names = [name for name in (*names, *planned.install) if name not in planned.remove]
        return names

    def stage_at(self, dig_m: float) -> int:
        """The stage that digs to this depth, with 5 cm allowed for trimming."""
        fits = (index for index, stage in enumerate(self.stages) if dig_m <= stage.dig_m + 0.05)
        return next(fits, len(self.stages) - 1)

    def triggers_of(self, check: str, stage: int) -> list[Trigger]:
        """The section's own, and then the stage's."""
        return [table[check] for table in (self.triggers, self.stages[stage].triggers) if check in table]
