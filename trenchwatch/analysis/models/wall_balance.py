"""The balance of a rigid wall under full active and passive pressure: about its lowest strut, or as a cantilever."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.pressures import passive_coefficient
from trenchwatch.analysis.models.soil_column import soil_column
from trenchwatch.analysis.solving import NO_DRIVING_FORCE, safety_factor
from trenchwatch.site.ground import Ground
from trenchwatch.site.works import Section

_SLICE_M = 0.02


class Cut(NamedTuple):
    """Depths below the ground outside. `strut_m` is that of the lowest strut, if there is one."""

    toe_m: float
    dig_m: float
    strut_m: float | None
    outside_m: float
    # The level of a gauge inside the pit.
    gauged_m: float | None = None

    @property
    def inside_m(self) -> float:
        """The water inside, which is never taken as above the base or above that outside."""
        return max(self.gauged_m or 0, self.dig_m, self.outside_m)

    @property
    def is_embedded(self) -> bool:
        return self.dig_m < self.toe_m - 0.005

    @property
    def head_m(self) -> float:
        return self.inside_m - self.outside_m


class Balance(NamedTuple):
    """Of the wall down to `toe_m`, for each metre of it."""

    toe_m: float
    pivot_m: float
    active_kn: float
    passive_kn: float
    active_knm: float
    passive_knm: float

    @property
    def factor(self) -> float:
        return safety_factor(self.passive_knm, self.active_knm)

    @property
    def force_ratio(self) -> float:
        return safety_factor(self.passive_kn, self.active_kn)


class RigidWall:
    """Sand is in effective stress, with still water on each side. Clay is in total stress, and never pulls."""

    def __init__(self, ground: Ground, section: Section, cut: Cut, water_kn_m3: float) -> None:
        self.ground = ground
        self.section = section
        self.cut = cut
        self.water_kn_m3 = water_kn_m3
        self.top_m = cut.strut_m or 0.0
        breaks_m = np.array([*ground.tops, *np.arange(0, cut.toe_m, _SLICE_M), cut.toe_m, cut.dig_m, self.top_m])
        edges_m = np.unique(breaks_m.clip(self.top_m, cut.toe_m).round(6))
        self._toes_m = edges_m[1:]
        self._thickness_m = np.diff(edges_m)
        self._depths_m = self._toes_m - self._thickness_m / 2
        self._active_kpa, self._passive_kpa = self.pressures(self._depths_m)

    def pressures(self, depths_m: Array) -> tuple[Array, Array]:
        """Active and passive, each with its water."""
        cut = self.cut
        soil = soil_column(self.ground, depths_m)
        cohesion_kpa = soil.cohesion_kpa * np.where(soil.is_clay, self.section.strength_factor, 1)
        water_kn_m3 = self.water_kn_m3 * ~soil.is_clay

        def lateral(stress_kpa: Array, water_kpa: Array, coefficient: Array, sign: int) -> Array:
            earth_kpa = coefficient * np.maximum(stress_kpa - water_kpa, 0) + sign * 2 * cohesion_kpa * coefficient**0.5
            return np.asarray(np.maximum(earth_kpa, 0) + water_kpa)

        active = np.tan(np.pi / 4 - soil.phi / 2) ** 2
        passive = passive_coefficient(soil.phi, self.section.wall.friction_ratio)
        outside_kpa = water_kn_m3 * np.maximum(depths_m - cut.outside_m, 0)
        behind_kpa = lateral(soil.vertical_kpa + self.section.surcharge_kpa, outside_kpa, active, -1)
        dug_kpa = np.maximum(soil.vertical_kpa - self.ground.weight_kpa(0, cut.dig_m), 0)
        inside_kpa = water_kn_m3 * np.maximum(depths_m - self._inside_m(depths_m), 0)
        ahead_kpa = lateral(dug_kpa, np.minimum(inside_kpa, dug_kpa), passive, 1)
        return behind_kpa, ahead_kpa * (depths_m > cut.dig_m)

    def _inside_m(self, depths_m: Array) -> Array:
        """Under a base of clay, the sand in which the wall ends keeps its head, unless a gauge shows it relieved."""
        cut = self.cut
        top_m = self.ground.stratum_at(cut.toe_m).top_m
        confined_m = cut.outside_m if cut.gauged_m is None else max(cut.gauged_m, cut.outside_m)
        return np.where((depths_m > top_m) & (top_m > cut.dig_m), confined_m, cut.inside_m)

    def _forces_and_moments(self, kpa: Array) -> tuple[Array, Array]:
        """For a wall that ends at each toe in turn."""
        forces = np.cumsum(kpa * self._thickness_m)
        about_the_surface = np.cumsum(kpa * self._thickness_m * self._depths_m)
        if self.cut.strut_m is None:
            return forces, forces * self._toes_m - about_the_surface
        return forces, about_the_surface - forces * self.cut.strut_m

    def balance(self, *, whole: bool = False) -> Balance:
        """In clay, more length adds alike to both moments, and so dilutes their ratio.

        So unless `whole`, a foot of the wall where the ground only holds it is left out, if that gives more.
        """
        active_kn, active_knm = self._forces_and_moments(self._active_kpa)
        passive_kn, passive_knm = self._forces_and_moments(self._passive_kpa)
        driven = np.flatnonzero(self._active_kpa > self._passive_kpa)
        shortest = len(self._toes_m) - 1 if whole else int(driven.max(initial=0))
        factors = np.minimum(passive_knm / np.maximum(active_knm, 1e-9), NO_DRIVING_FORCE)[shortest:]
        row = len(self._toes_m) - 1 - int(factors[::-1].argmax())
        toe_m = self._toes_m.item(row)
        pivot_m = toe_m if self.cut.strut_m is None else self.cut.strut_m
        return Balance(toe_m, pivot_m, *(one.item(row) for one in (active_kn, passive_kn, active_knm, passive_knm)))

    @property
    def floats_in_soft_clay(self) -> bool:
        """Whether half of its embedment is in clay that pushes it harder than it holds it."""
        is_clay = soil_column(self.ground, self._depths_m).is_clay
        soft = is_clay & (self._depths_m > self.cut.dig_m) & (self._active_kpa > self._passive_kpa)
        return bool(self._thickness_m[soft].sum() >= (self.cut.toe_m - self.cut.dig_m) / 2)
