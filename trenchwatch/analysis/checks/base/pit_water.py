"""The water on each side of a wall, from its gauges or from the site file."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.gauges import believed_kpa
from trenchwatch.analysis.evidence.signals import Array, InForce
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.site.model import Site
from trenchwatch.site.works import Aquifer

# A measured level is rounded up to this, so that a gauge's scatter does not start the heavy sums again.
_LEVEL_STEP_M = 0.05


class Water(NamedTuple):
    """Depths below the ground outside."""

    outside_m: float
    # As the gauge inside gives it, which may be above the base. None with no gauge.
    gauged_m: float | None


def aquifer_at_the_toe(site: Site, name: str) -> Aquifer | None:
    """A section's aquifer, if that is the sand in which its wall ends."""
    section = site.sections[name]
    aquifer = section.aquifer
    toe_m = section.wall.toe_m
    sand = site.ground[section.ground].stratum_at(toe_m)
    if aquifer is None or sand.is_clay or sand.top_m == toe_m:
        return None
    return aquifer if sand.top_m - 1 <= aquifer.top_m <= toe_m + 1 else None


class PitWater:
    """Of several levels outside, the highest counts."""

    def __init__(self, site: Site, name: str, *, upper_sands_count: bool) -> None:
        """The sands above an aquifer have water of their own, which pushes on the wall but never flows under it."""
        self.site = site
        self.section = section = site.sections[name]
        ground = site.ground[section.ground]
        self.inside_gauge = section.water_inside
        # Each source of a level outside: its gauge, if it has one, and its level as declared.
        sources: list[tuple[str | None, float]] = []
        aquifer = aquifer_at_the_toe(site, name)
        if aquifer is not None:
            kpa = aquifer.design_pressure_kpa
            declared_m = ground.water_table_m if kpa is None else aquifer.top_m - kpa / site.water_unit_weight_kn_m3
            sources.append((aquifer.piezometer, declared_m))
        has_upper_sand = any(not one.is_clay and one.bottom_m < section.wall.toe_m for one in ground.strata)
        if aquifer is None or section.water_outside or (upper_sands_count and has_upper_sand):
            sources.append((section.water_outside, ground.water_table_m))
        self._sources = sources
        self.outside_gauges = [gauge for gauge, _ in sources if gauge]
        self.gauges = list(dict.fromkeys(filter(None, [*self.outside_gauges, self.inside_gauge])))

    def tip_m(self, gauge: str) -> float:
        return self.site.instruments[gauge].depth_m or 0

    def _level_m(self, gauge: str, kpa: Array) -> Array:
        return np.asarray(self.tip_m(gauge) - np.maximum(kpa, 0) / self.site.water_unit_weight_kn_m3)

    def _at_rest_m(self, gauge: str | None) -> float | None:
        kpa = self.site.instruments[gauge].baseline_kpa if gauge else None
        return None if gauge is None or kpa is None else self._level_m(gauge, np.array(kpa)).item()

    def planned(self, dig_m: float) -> Water:
        """By each gauge's `baseline_kpa`, where it has one. That inside is taken to be for the final depth."""
        levels_m = [(self._at_rest_m(gauge), declared_m) for gauge, declared_m in self._sources]
        outside_m = min(declared_m if own_m is None else own_m for own_m, declared_m in levels_m)
        is_final = dig_m >= self.section.stages[-1].dig_m
        return Water(outside_m, self._at_rest_m(self.inside_gauge) if is_final else None)

    def measured(self, stretch: Stretch, readings: dict[str, InForce], count: int) -> list[Water]:
        """A silent gauge holds its last level. One with no value at all counts as dry, so that it can raise nothing."""
        levels_m = {}
        for gauge, reading in readings.items():
            kpa = np.nan_to_num(believed_kpa(stretch, reading, reading.last_values))
            # A tenth of a step is forgiven, for the digits that a logger drops.
            levels_m[gauge] = (_LEVEL_STEP_M * np.floor(self._level_m(gauge, kpa) / _LEVEL_STEP_M + 0.1)).round(2)
        outside_m = (levels_m[gauge] if gauge else declared_m for gauge, declared_m in self._sources)
        highest_m = reduce(np.minimum, outside_m, np.full(count, math.inf))
        gauged_m = levels_m[self.inside_gauge].tolist() if self.inside_gauge else [None] * count
        return list(map(Water, highest_m.tolist(), gauged_m))
