"""A borehole log: layers of soil, and the stresses in them."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from trenchwatch.site.base import Description, Length, Mistake, Name, NotNegative, Number, Positive, Table
from trenchwatch.site.vocabulary import AS_CLAY, AS_GIVEN, SOILS, one_of


def _pair(value: object) -> object:
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise ValueError("must be one number, or a pair [top, bottom]")
        return value
    return (value, value)


class Layer(Table):
    name: Name = "layer"
    soil: Annotated[str, one_of(SOILS, "soil")]
    bottom_m: Length
    unit_weight_kn_m3: Annotated[Number, Field(ge=9, le=30)]
    phi_deg: Annotated[Number, Field(ge=0, le=55)] = 0
    cohesion_kpa: Annotated[tuple[NotNegative, NotNegative], BeforeValidator(_pair)] = (0, 0)
    modulus_kpa: Annotated[tuple[Positive, Positive], BeforeValidator(_pair)] | None = None
    spt_n: NotNegative | None = None
    permeability_cm_s: Positive | None = None
    horizontal_permeability_cm_s: Positive | None = None
    d10_mm: Annotated[Number, Field(ge=0.0001, le=100)] | None = None
    porosity: Annotated[Number, Field(gt=0, lt=1)] = 0.4
    hard: bool = False
    description: Description = ""

    @property
    def is_clay(self) -> bool:
        """Whether it is treated as undrained."""
        return self.soil in AS_CLAY or (self.soil in AS_GIVEN and self.phi_deg == 0)

    def submerged_weight_kn_m3(self, water_kn_m3: float) -> float:
        """γ′, kept above 0."""
        return max(self.unit_weight_kn_m3 - water_kn_m3, 0.1)

    @model_validator(mode="after")
    def _has_strength(self) -> Self:
        if self.soil in AS_GIVEN and self.phi_deg == 0 and max(self.cohesion_kpa) == 0:
            message = f"{self.soil} may act as sand or as clay. Give phi_deg if drained, or cohesion_kpa if undrained."
            raise Mistake(message, "phi_deg")
        if self.is_clay and max(self.cohesion_kpa) == 0:
            raise Mistake(f"{self.soil} needs its undrained strength, such as cohesion_kpa = 40.", "cohesion_kpa")
        if self.horizontal_permeability_cm_s and not self.permeability_cm_s:
            raise Mistake("needs the vertical one beside it. Add permeability_cm_s.", "horizontal_permeability_cm_s")
        if max(self.cohesion_kpa) > 5000:
            raise Mistake("is over 5000, which no soil reaches. Give it in kPa, not Pa.", "cohesion_kpa")
        if not self.is_clay and self.phi_deg == 0:
            raise Mistake(f"{self.soil} needs its friction angle, such as phi_deg = 30.", "phi_deg")
        return self


class Stratum(NamedTuple):
    """Neighbouring layers that are all sand or all clay, and so share their water."""

    top_m: float
    # Infinite for the last.
    bottom_m: float
    is_clay: bool


class Ground(Table):
    water_table_m: Annotated[Number, Field(ge=-50, le=500)]
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=200)]
    ground_elevation_m: Number | None = None
    description: Description = ""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for index, (top, layer) in enumerate(zip(self.tops, self.layers, strict=True)):
            if layer.bottom_m <= top:
                message = f"must be below the layer above ({top:g} m). List layers from the top down."
                raise Mistake(message, "layers", index, "bottom_m")
        return self

    @cached_property
    def tops(self) -> tuple[float, ...]:
        return (0.0, *(layer.bottom_m for layer in self.layers[:-1]))

    @property
    def bottom_m(self) -> float:
        return self.layers[-1].bottom_m

    @cached_property
    def strata(self) -> tuple[Stratum, ...]:
        runs = groupby(zip(self.tops, self.layers, strict=True), key=lambda pair: pair[1].is_clay)
        starts = [(next(run)[0], is_clay) for is_clay, run in runs]
        bottoms = [*(top for top, _ in starts[1:]), float("inf")]
        return tuple(Stratum(top, bottom, is_clay) for (top, is_clay), bottom in zip(starts, bottoms, strict=True))

    def stratum_at(self, depth_m: float) -> Stratum:
        return next(stratum for stratum in self.strata if depth_m < stratum.bottom_m)

    def label(self, layer: Layer) -> str:
        """Its name, or for want of one its number."""
        number = next(number for number, one in enumerate(self.layers, 1) if one is layer)
        return layer.name if "name" in layer.model_fields_set else f"layer {number}"

    def index_at(self, depth_m: float) -> int:
        """A boundary belongs to the layer below it. The last layer goes on downward."""
        return max(bisect_right(self.tops, depth_m) - 1, 0)

    def layer_at(self, depth_m: float) -> Layer:
        return self.layers[self.index_at(depth_m)]

    def slices(self, top_m: float, bottom_m: float) -> Iterator[tuple[Layer, float, float]]:
        """Each layer's part between two depths, with the top and bottom of that part."""
        for top, layer in zip(self.tops, self.layers, strict=True):
            last = layer is self.layers[-1]
            upper, lower = max(top, top_m), bottom_m if last else min(layer.bottom_m, bottom_m)
            if lower > upper:
                yield layer, upper, lower

    def weight_kpa(self, top_m: float, bottom_m: float) -> float:
        """Σγh between two depths."""
        parts = self.slices(top_m, bottom_m)
        return sum((layer.unit_weight_kn_m3 * (lower - upper) for layer, upper, lower in parts), 0.0)

    def weight_terms(self, top_m: float, bottom_m: float) -> str:
        """The same, written out for a sum."""
        parts = self.slices(top_m, bottom_m)
        return " + ".join(f"{layer.unit_weight_kn_m3:g} × {lower - upper:.2f}" for layer, upper, lower in parts) or "0"

    def hydrostatic_kpa(self, depth_m: float, water_kn_m3: float) -> float:
        return water_kn_m3 * max(depth_m - self.water_table_m, 0)

    def cohesion_kpa(self, depth_m: float) -> float:
        return self.between(self.layer_at(depth_m).cohesion_kpa, depth_m)

    def between(self, pair: tuple[float, float], depth_m: float) -> float:
        """A [top, bottom] pair of the layer at this depth, interpolated."""
        index = self.index_at(depth_m)
        share = (depth_m - self.tops[index]) / (self.layers[index].bottom_m - self.tops[index])
        return pair[0] + (pair[1] - pair[0]) * min(share, 1.0)

    def hard_below(self, depth_m: float) -> float:
        """The top of the first hard layer that starts below a depth, or infinity."""
        pairs = zip(self.tops, self.layers, strict=True)
        return next((top for top, layer in pairs if layer.hard and top > depth_m), float("inf"))
