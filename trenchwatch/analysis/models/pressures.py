"""Lateral pressures and spring constants for the wall model (Sako et al., eq. 1 and table 5)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.models.beam import Array
from trenchwatch.site.ground import Ground, Layer
from trenchwatch.site.works import Section

# By the clay's N value, from below: K_a1 at no depth, its fall per metre dug, its floor, and K_a2 = K₀.
_CLAY = (
    (8, 0.5, 0.01, 0.3, 0.5),
    (4, 0.6, 0.01, 0.4, 0.6),
    (2, 0.7, 0.025, 0.5, 0.7),
    (0, 0.8, 0.025, 0.6, 0.8),
)


def subgrade_modulus(modulus_kpa: Any) -> Any:
    """Eq. 1: k_H in kN/m³, with α = 4 and a loaded width of 10 m."""
    return 4 * modulus_kpa / 0.3 * (10 / 0.3) ** -0.75


def passive_coefficient(phi_rad: Any, friction_ratio: float = 0.5) -> Any:
    """Coulomb's K_p, with a wall friction that is a share of φ. Table 5 has lost its square and its root."""
    root = np.sqrt(np.sin((1 + friction_ratio) * phi_rad) * np.sin(phi_rad) / np.cos(friction_ratio * phi_rad))
    return np.cos(phi_rad) ** 2 / (1 - root) ** 2


@dataclass
class Soils:
    """Sets of ground, relative to what is declared: a row for each set, a column for each layer."""

    # Multiplies a clay's cohesion, or a sand's tan φ.
    strength: Array
    added_cohesion_kpa: Array
    stiffness: Array
    # A column for each stage: how fast clay springs soften while the pit stands open.
    creep: Array

    @classmethod
    def declared(cls, layers: int, stages: int) -> "Soils":
        return cls(np.ones((1, layers)), np.zeros((1, layers)), np.ones((1, layers)), np.zeros((1, stages)))


class Nodal(NamedTuple):
    """Pressures gathered to the nodes, in kN/m, and stiffnesses, in kN/m per metre."""

    load: Array
    # The most that the ground in front of the wall can give.
    resistance: Array
    sand_stiffness: Array
    clay_stiffness: Array


class Slices:
    """The wall cut at every cell's edge, layer boundary and dig level, with the declared ground at each piece."""

    def __init__(self, ground: Ground, section: Section, water: float, nodes_m: Array, digs_m: Iterable[float]) -> None:
        self.ground, self.water, self.rankine = ground, water, section.model.pressures == "rankine"
        toe, cells = nodes_m[-1], np.maximum(nodes_m - nodes_m[1] / 2, 0)
        edges = np.sort(np.concatenate((cells, [toe, *(edge for edge in {*ground.tops, *digs_m} if 0 < edge < toe)])))
        self.z, self.length = (edges[1:] + edges[:-1]) / 2, edges[1:] - edges[:-1]
        self.first, self.layer = edges.searchsorted(cells), np.array(ground.tops).searchsorted(self.z, "right") - 1
        table = np.array([_row(ground, top, layer) for top, layer in zip(ground.tops, ground.layers, strict=True)])
        self.is_clay, self.tan_phi = table[:, 0] > 0, table[:, 1]
        clay, _, *lines, self.start, self.fall, self.floor, self.clay_rest = table[self.layer].T
        self.cohesion, self.modulus, self.weight = (lines[i] + lines[i + 1] * self.z for i in (0, 2, 4))
        self.clay, self.sand, self.vertical = clay > 0, 1 - clay, self.weight + section.surcharge_kpa
        self.static = water * np.maximum(self.z - ground.water_table_m, 0)

    def gather(self, pressure: Array) -> Array:
        return np.add.reduceat(pressure * self.length, self.first, axis=-1)


def _row(ground: Ground, top: float, layer: Layer) -> list[float]:
    """Cohesion, k_H and overburden are each a value at the surface and a slope."""

    def line(upper: float, lower: float) -> tuple[float, float]:
        slope = (lower - upper) / (layer.bottom_m - top)
        return upper - slope * top, slope

    moduli = line(*map(subgrade_modulus, layer.modulus_kpa or (0, 0)))
    weights = (ground.weight_kpa(0, top) - layer.unit_weight_kn_m3 * top, layer.unit_weight_kn_m3)
    clay = next(row[1:] for row in _CLAY if (layer.spt_n or 0) >= row[0])
    return [
        layer.is_clay,
        math.tan(math.radians(layer.phi_deg)),
        *line(*layer.cohesion_kpa),
        *moduli,
        *weights,
        *clay,
    ]


class Pressures:
    """Sand is in effective stress with its water added. Clay is in total stress."""

    def __init__(self, slices: Slices, soils: Soils) -> None:
        self.slices, clay = slices, slices.is_clay
        phi = np.minimum(np.arctan(slices.tan_phi * np.where(clay, 1, soils.strength)), math.radians(55))
        by_layer = (np.tan(math.pi / 4 - phi / 2), passive_coefficient(phi) ** 0.5, 1 - np.sin(phi))
        factors = (np.where(clay, soils.strength, 1), soils.added_cohesion_kpa, soils.stiffness)
        root_a, root_p, rest, strength, added, stiffness = np.array((*by_layer, *factors))[:, :, slices.layer]
        twice_cohesion, water = 2 * (slices.cohesion * strength + added), slices.static * slices.sand
        behind = np.maximum(slices.vertical - water, 0)
        self._active = np.maximum(root_a * (root_a * behind - twice_cohesion), 0) + water
        if slices.rankine:
            self._active = np.maximum(self._active, 0.3 * slices.weight * slices.clay)
        self._rest = np.where(slices.clay, 1 if slices.rankine else slices.clay_rest, rest)
        self._passive_gain, self._passive_start = root_p**2 - self._rest, root_p * twice_cohesion
        modulus = slices.modulus * stiffness
        self._moduli = (modulus * slices.sand, modulus * slices.clay)
        # Behind the wall: its springs, for preload, and the most that it gives if the wall is pushed back.
        retained = np.maximum(root_p**2 * behind + self._passive_start + water - self._active, 0)
        self.retained_stiffness, self.retained_resistance = slices.gather(np.array((modulus, retained)))

    def at(self, dig_m: float) -> Nodal:
        s, active = self.slices, self._active
        dug, below = np.maximum(s.weight - s.ground.weight_kpa(0, dig_m), 0), s.z > dig_m
        water = s.water * s.sand * np.maximum(s.z - max(dig_m, s.ground.water_table_m), 0)
        ahead = np.maximum(dug - water, 0)
        if not s.rankine:
            empirical = np.maximum(s.start - s.fall * dig_m, s.floor) * (s.vertical - dug) + s.clay_rest * dug
            active = np.where(s.clay, np.maximum(empirical, s.static), active)
        load = np.maximum(active - self._rest * ahead - water, 0)
        pressures = np.array((load, self._passive_gain * ahead + self._passive_start, *self._moduli))
        pressures[1:] *= below
        return Nodal(*s.gather(pressures))
