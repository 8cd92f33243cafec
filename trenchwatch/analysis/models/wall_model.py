"""The braced wall, stage by stage (Sako et al., sections 4 and 5)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.models.beam import Array, Beam, Supports
from trenchwatch.analysis.models.pressures import Pressures, Slices, Soils
from trenchwatch.analysis.models.requirements import model_needs
from trenchwatch.site.errors import InputError
from trenchwatch.site.ground import Ground
from trenchwatch.site.model import Site
from trenchwatch.site.works import Section


class Step(NamedTuple):
    """A moment in a stage, counted from 0: dug to `dig_m`, and standing there for `days`."""

    stage: int
    dig_m: float
    days: float = 0


@dataclass
class Solved:
    """A row for each set of ground. Where there is no `equilibrium`, the row means nothing."""

    equilibrium: NDArray[np.bool_]
    deflection_m: Array
    strut_loads: dict[str, Array]
    load: Array
    reaction: Array
    yielded: NDArray[np.bool_]


class _Struts:
    """A column for each declared strut. One that is not in place has no stiffness."""

    def __init__(self, section: Section, beam: Beam, pressures: Pressures) -> None:
        self.section, self.beam, self.pressures, self.names = section, beam, pressures, list(section.struts)
        self.placed: list[str] = []
        self.stiffness, self.start, self.locked = np.zeros((3, len(pressures.retained_stiffness), len(self.names)))
        self.preloaded_m = np.zeros(pressures.retained_stiffness.shape)

    def supports(self, stiffness: Array, least: Array, most: Array, start: Array | float) -> Supports:
        """The ground's springs and then the struts, which can shed their locked-in load but never pull."""
        table, nodes = np.zeros((4, len(stiffness), self.beam.count + len(self.names))), self.beam.count
        table[0, :, :nodes], table[2, :, :nodes], table[3, :, :nodes] = stiffness, least, most
        table[0, :, nodes:], table[1, :, nodes:], table[2, :, nodes:] = self.stiffness, start, -self.locked
        table[3, :, nodes:] = np.inf
        return Supports(table[0], table[1], table[2], table[3])

    def place(self, wanted: list[str], y: Array) -> None:
        """A strut starts from where the wall was when it went in."""
        if self.placed != wanted[: len(self.placed)]:
            # One has come out, and takes its preload with it.
            self.stiffness[:], self.locked[:], self.preloaded_m[:] = 0, 0, 0
        for name in wanted:
            strut, column = self.section.struts[name], self.names.index(name)
            if name not in self.placed:
                self.start[:, column] = self.beam.at_supports(y)[:, self.beam.count + column]
            if not self.stiffness[0, column]:
                if strut.preload_kn_per_m:
                    self._preload(strut.depth_m, strut.preload_kn_per_m)
                self.stiffness[:, column], self.locked[:, column] = strut.stiffness_kn_m_per_m, strut.preload_kn_per_m
        self.placed = wanted

    def _preload(self, depth_m: float, load_kn_per_m: float) -> None:
        """A step of its own, against springs on the retained side, which is then added."""
        still = np.zeros(self.preloaded_m.shape)
        supports = self.supports(self.pressures.retained_stiffness, still - np.inf, still + np.inf, 0)
        moved, forces, _ = self.beam.solve(still - load_kn_per_m * self.beam.shares([depth_m]), supports, still)
        self.preloaded_m += moved
        self.locked += forces[:, self.beam.count :]


class WallModel:
    def __init__(self, ground: Ground, section: Section, water: float, mesh_m: float = 0.1) -> None:
        self.ground, self.section, self.water = ground, section, water
        depths = [strut.depth_m for strut in section.struts.values()]
        self.beam = Beam(section.wall.toe_m, section.wall.bending_stiffness_knm2_per_m or 0, mesh_m, depths)

    def declared(self) -> Soils:
        return Soils.declared(len(self.ground.layers), len(self.section.stages))

    def planned(self) -> list[Step]:
        return [Step(index, stage.dig_m, stage.stand_days) for index, stage in enumerate(self.section.stages)]

    def pressures(self, soils: Soils, steps: Sequence[Step]) -> Pressures:
        digs = (step.dig_m for step in steps)
        return Pressures(Slices(self.ground, self.section, self.water, self.beam.depths_m, digs), soils)

    def solve(self, soils: Soils, steps: Sequence[Step]) -> Iterator[Solved]:
        """Each step carries the whole load so far."""
        pressures, options, nodes = self.pressures(soils, steps), self.section.model, self.beam.count
        struts, stood = _Struts(self.section, self.beam, pressures), np.zeros(soils.creep.shape[1])
        y, standing = np.zeros((len(soils.creep), nodes)), np.ones(len(soils.creep), bool)
        for step in steps:
            nodal, stood[step.stage] = pressures.at(step.dig_m), max(stood[step.stage], math.log1p(step.days))
            struts.place(self.section.struts_at(step.stage), y)
            stiffness = nodal.sand_stiffness + nodal.clay_stiffness / (1 + soils.creep @ stood)[:, None]
            supports = struts.supports(stiffness, -pressures.retained_resistance, nodal.resistance, struts.start)
            if options.small_strain_factor > 1:
                supports.extra = (options.small_strain_factor - 1) * supports.stiffness
                supports.extra[:, nodes:], supports.small_m = 0, options.small_strain_mm / 1000
            y, forces, found = self.beam.solve(nodal.load * standing[:, None], supports, y)
            standing, loads = standing & found, struts.locked + forces[:, nodes:]
            yield Solved(
                standing,
                y + struts.preloaded_m,
                {name: loads[:, struts.names.index(name)] for name in struts.placed},
                nodal.load,
                forces[:, :nodes] + struts.preloaded_m * pressures.retained_stiffness,
                (stiffness > 0) & (forces[:, :nodes] >= nodal.resistance),
            )


def wall_model(site: Site, name: str, section: Section | None = None, mesh_m: float = 0.1) -> WallModel:
    if needs := model_needs(site, name):
        raise InputError(f"sections.{name}: the wall model needs {', '.join(needs)}.")
    section = section or site.sections[name]
    return WallModel(site.ground[section.ground], section, site.water_unit_weight_kn_m3, mesh_m)
