"""Lateral pressures and spring constants for the wall model (Sako et al., eq. 1 and table 5)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.beam import Array
from trenchwatch.site.ground import Ground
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


def passive_coefficient(phi_rad: Any) -> Any:
    """Coulomb's K_p with a wall friction of φ/2. Table 5 has lost its square and its root."""
    root = np.sqrt(np.sin(1.5 * phi_rad) * np.sin(phi_rad) / np.cos(phi_rad / 2))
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
    """Pressures gathered to the nodes, in kN/m. Stiffnesses are in kN/m per metre."""

    load: Array
    forward: Array
    backward: Array
    sand_stiffness: Array
    clay_stiffness: Array
    retained_stiffness: Array


class Slices:
    """The wall cut at every cell edge, layer boundary and the dig level, for one dig level."""

    def __init__(self, ground: Ground, section: Section, water: float, nodes_m: Array, dig_m: float) -> None:
        toe, tops = nodes_m[-1], np.array(ground.tops)
        cells = np.concatenate([[0], (nodes_m[1:] + nodes_m[:-1]) / 2, [toe]])
        edges = np.union1d(cells, [edge for edge in (*ground.tops, dig_m) if 0 < edge < toe])
        z, self.length = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        self.first, self.layer = np.searchsorted(edges, cells[:-1]), np.searchsorted(tops, z, "right") - 1
        layers, bottoms = ground.layers, np.array([layer.bottom_m for layer in ground.layers])
        share = np.minimum((z - tops[self.layer]) / (bottoms - tops)[self.layer], 1)

        def through(pairs: list[tuple[float, float]]) -> Array:
            top, bottom = np.array(pairs)[self.layer].T
            return np.asarray(top + (bottom - top) * share)

        self.cohesion = through([layer.cohesion_kpa for layer in layers])
        self.modulus = subgrade_modulus(through([layer.modulus_kpa or (0, 0) for layer in layers]))
        self.is_clay = np.array([layer.soil == "clay" for layer in layers])
        self.tan_phi = np.tan(np.radians([layer.phi_deg for layer in layers]))
        self.clay, self.below = self.is_clay[self.layer], z > dig_m
        weight = np.cumsum(np.array([layer.unit_weight_kn_m3 for layer in layers])[self.layer] * self.length)
        self.weight = np.interp(z, edges, [0, *weight])
        self.dug = np.maximum(self.weight - ground.weight_kpa(0, dig_m), 0)
        self.vertical = self.weight + section.surcharge_kpa
        self.water = water * np.maximum(z - ground.water_table_m, 0) * ~self.clay
        self.pit_water = water * np.maximum(z - max(dig_m, ground.water_table_m), 0) * ~self.clay
        rows = [next(row for row in _CLAY if (layer.spt_n or 0) >= row[0]) for layer in layers]
        _, start, fall, floor, self.clay_rest = np.array(rows)[self.layer].T
        empirical = np.maximum(start - fall * dig_m, floor) * (self.vertical - self.dug) + self.clay_rest * self.dug
        self.clay_active = np.maximum(empirical, water * (z - ground.water_table_m))
        self.rankine = section.model.pressures == "rankine"

    def nodal(self, soils: Soils) -> Nodal:
        phi = np.minimum(np.arctan(self.tan_phi * np.where(self.is_clay, 1, soils.strength)), np.radians(55))
        root_a, root_p, sine = (
            values[:, self.layer]
            for values in (np.tan(np.pi / 4 - phi / 2), passive_coefficient(phi) ** 0.5, np.sin(phi))
        )
        factor = np.where(self.is_clay, soils.strength, 1)[:, self.layer]
        cohesion = self.cohesion * factor + soils.added_cohesion_kpa[:, self.layer]
        behind, ahead = np.maximum(self.vertical - self.water, 0), np.maximum(self.dug - self.pit_water, 0)
        active = np.maximum(root_a * (root_a * behind - 2 * cohesion), 0) + self.water
        active = np.where(
            self.clay, np.maximum(active, 0.3 * self.weight) if self.rankine else self.clay_active, active
        )
        rest = np.where(self.clay, 1 if self.rankine else self.clay_rest, 1 - sine) * ahead + self.pit_water
        passive = root_p * (root_p * ahead + 2 * cohesion) + self.pit_water
        retained = root_p * (root_p * behind + 2 * cohesion) + self.water
        modulus = self.modulus * soils.stiffness[:, self.layer]
        pressures = (
            np.maximum(active - rest, 0),
            np.maximum(passive - rest, 0) * self.below,
            np.maximum(retained - active, 0),
            modulus * (self.below & ~self.clay),
            modulus * (self.below & self.clay),
            modulus,
        )
        return Nodal(*(np.add.reduceat(pressure * self.length, self.first, axis=1) for pressure in pressures))
