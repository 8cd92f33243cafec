"""The braced wall, stage by stage (Sako et al., sections 4 and 5)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.beam import Array, Beam, Prop, Supports
from trenchwatch.analysis.pressures import Slices, Soils
from trenchwatch.site import InputError, Site
from trenchwatch.site.ground import Ground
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


def model_needs(site: Site, name: str) -> list[str]:
    """What the site file must add before the model can run."""
    section = site.sections[name]
    ground = site.ground[section.ground]
    needs = [] if section.wall.bending_stiffness_knm2_per_m else ["wall.bending_stiffness_knm2_per_m"]
    needs += [f"modulus_kpa for {s.name}" for s, _, _ in ground.slices(0, section.wall.toe_m) if not s.modulus_kpa]
    needs += [f"stiffness_kn_m_per_m for {n}" for n, s in section.struts.items() if not s.stiffness_kn_m_per_m]
    return needs + (["layers down to the toe"] if ground.bottom_m < section.wall.toe_m else [])


class WallModel:
    def __init__(self, ground: Ground, section: Section, water: float, mesh_m: float = 0.1) -> None:
        self.ground, self.section, self.water = ground, section, water
        self.beam = Beam(section.wall.toe_m, section.wall.bending_stiffness_knm2_per_m or 0, mesh_m)
        self._slices: dict[float, Slices] = {}

    def declared(self) -> Soils:
        return Soils.declared(len(self.ground.layers), len(self.section.stages))

    def planned(self) -> list[Step]:
        return [Step(index, stage.dig_m, stage.stand_days) for index, stage in enumerate(self.section.stages)]

    def solve(self, soils: Soils, steps: Sequence[Step]) -> Iterator[Solved]:
        """Each step carries the whole load so far. A strut starts from the wall's place when it went in."""
        count, options = len(soils.strength), self.section.model
        y, standing = np.zeros((count, len(self.beam.depths_m))), np.ones(count, bool)
        props: dict[str, Prop] = {}
        preloads: list[Array] = []
        stood = np.zeros(soils.creep.shape[1])
        for step in steps:
            if step.dig_m not in self._slices:
                self._slices[step.dig_m] = Slices(self.ground, self.section, self.water, self.beam.depths_m, step.dig_m)
            nodal, wanted = self._slices[step.dig_m].nodal(soils), self.section.struts_at(step.stage)
            self._fit_struts(wanted, props, preloads, y, nodal.retained_stiffness)
            stood[step.stage] = max(stood[step.stage], np.log1p(step.days))
            stiffness = nodal.sand_stiffness + nodal.clay_stiffness / (1 + soils.creep @ stood)[:, None]
            small = (options.small_strain_factor, options.small_strain_mm / 1000)
            supports = Supports(stiffness, nodal.forward, nodal.backward, list(props.values()), *small)
            y, found = self.beam.solve(nodal.load * standing[:, None], supports, y)
            standing = standing & found
            reaction = supports.springs(y)[0]
            loads = {name: prop.locked + self.beam.prop_force(prop, y) for name, prop in props.items()}
            yielded = (stiffness > 0) & (reaction >= nodal.forward)
            total = y + sum(preloads)
            reaction = reaction + sum(preloads) * nodal.retained_stiffness
            yield Solved(standing, total, loads, nodal.load, reaction, yielded)

    def _fit_struts(
        self,
        wanted: list[str],
        props: dict[str, Prop],
        preloads: list[Array],
        y: Array,
        retained: Array,
    ) -> None:
        """Preload is a step of its own, against springs on the retained side, and is then added."""
        if list(props) == wanted:
            return
        zero = np.zeros(len(y))
        starts = {
            name: props[name].start if name in props else self.beam.at(y, self.section.struts[name].depth_m)
            for name in wanted
        }
        props.clear()
        preloads.clear()
        for name in wanted:
            strut = self.section.struts[name]
            if strut.preload_kn_per_m:
                load, free = np.zeros_like(y), np.full_like(y, np.inf)
                self.beam.push(load, strut.depth_m, -strut.preload_kn_per_m)
                earlier = [prop._replace(start=zero) for prop in props.values()]
                moved = self.beam.solve(load, Supports(retained, free, free, earlier))[0]
                preloads.append(moved)
                for other, prop in zip(list(props), earlier, strict=True):
                    props[other] = props[other]._replace(locked=prop.locked + self.beam.prop_force(prop, moved))
            props[name] = Prop(
                strut.depth_m, strut.stiffness_kn_m_per_m or 0, starts[name], zero + strut.preload_kn_per_m
            )


def wall_model(site: Site, name: str, section: Section | None = None, mesh_m: float = 0.1) -> WallModel:
    if needs := model_needs(site, name):
        raise InputError(f"sections.{name}: the wall model needs {', '.join(needs)}.")
    section = section or site.sections[name]
    return WallModel(site.ground[section.ground], section, site.water_unit_weight_kn_m3, mesh_m)
