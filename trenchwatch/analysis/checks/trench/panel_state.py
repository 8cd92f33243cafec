"""All that a panel's stability depends on at one moment, and the wedges that follow from it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.expectations import DRY_KPA
from trenchwatch.analysis.evidence.quiet_pressure import expected_kpa
from trenchwatch.analysis.evidence.signals import Array
from trenchwatch.analysis.models.panel_wedge import Panel, Slurry, Wedges
from trenchwatch.site.model import Site

# The cutter's rise acts on this much of the cut, from its bottom up.
RISE_HEIGHT_M = 3
# Tips that are this close in depth measure the same water, and the highest head counts.
_SAME_WATER_M = 2


class Rise(NamedTuple):
    """One that cutting causes: α beside the panel, and the bottom of the ground that has it."""

    ratio: float
    bottom_m: float


class PanelState(NamedTuple):
    # For each level of piezometers, the depth to which its water would rise.
    heads_m: tuple[float, ...]
    rises: tuple[Rise, ...]
    cut_m: float
    slurry: Slurry


class PanelModel:
    """It keeps the wedges of the last few states of the water, which depend on nothing else."""

    def __init__(self, site: Site, name: str) -> None:
        self.site = site
        self.name = name
        self.trench = site.trenches[name]
        self.ground = site.ground[self.trench.ground]
        self.tips_m = {piezometer: site.instruments[piezometer].depth_m or 0 for piezometer in self.trench.piezometers}
        self.levels = self._levels()
        self._panel = lru_cache(maxsize=3)(self._make_panel)
        self._wedges = lru_cache(maxsize=16)(self._make_wedges)

    def _levels(self) -> list[list[str]]:
        """The piezometers from the top down, with those that measure the same water together."""
        levels: list[list[str]] = []
        for name in sorted(self.tips_m, key=self.tips_m.__getitem__):
            tip_m = self.tips_m[name]
            above_m = self.tips_m[levels[-1][0]] if levels else -math.inf
            if tip_m - above_m <= _SAME_WATER_M and self.ground.stratum_at(tip_m) == self.ground.stratum_at(above_m):
                levels[-1].append(name)
            else:
                levels.append([name])
        return levels

    def head_m(self, piezometer: str, kpa: Array) -> Array:
        """A dry tip says only that the water is below it."""
        tip_m = self.tips_m[piezometer]
        wet_m = tip_m - kpa / self.site.water_unit_weight_kn_m3
        return np.where(kpa < DRY_KPA, max(tip_m, self.ground.water_table_m), wet_m)

    def declared_head_m(self, piezometer: str) -> float:
        return self.head_m(piezometer, np.array(expected_kpa(self.site, self.name, piezometer))).item()

    def as_designed(self, level_m: float) -> PanelState:
        heads_m = tuple(min(map(self.declared_head_m, names)) for names in self.levels)
        return PanelState(heads_m, (), self.trench.depth_m or 0, Slurry(level_m, self.trench.slurry_unit_weight_kn_m3))

    def water_levels_m(self, heads_m: tuple[float, ...], depths_m: Array) -> Array:
        """The water table, except in a stratum that has piezometers. Between two tips it goes by straight lines."""
        found = np.full(len(depths_m), self.ground.water_table_m)
        tips_m = np.array([self.tips_m[names[0]] for names in self.levels])
        for top_m, bottom_m, _ in self.ground.strata:
            own = (top_m <= tips_m) & (tips_m < bottom_m)
            if own.any():
                within = (top_m <= depths_m) & (depths_m < bottom_m)
                found[within] = np.interp(depths_m[within], tips_m[own], np.array(heads_m)[own])
        return found

    def water_kpa(self, heads_m: tuple[float, ...], depths_m: Array) -> Array:
        """With no rise from cutting."""
        return self.site.water_unit_weight_kn_m3 * np.maximum(depths_m - self.water_levels_m(heads_m, depths_m), 0)

    def wedges(self, state: PanelState, length_m: float | None = None) -> Wedges:
        """With another length, they are for a trial, and are not kept."""
        depth_m = state.cut_m
        if depth_m != self.trench.depth_m:
            depth_m = 10 * math.ceil(max(depth_m, (self.trench.guide_wall_m or 0) + 1) / 10)
        slurry = Slurry(round(state.slurry.level_m, 1), round(state.slurry.unit_weight_kn_m3, 1))
        water = (state.heads_m, state.rises, slurry if state.rises else None)
        if length_m is None:
            return self._wedges(self._panel(self.trench.panel_length_m, depth_m), *water)
        return self._make_wedges(self._make_panel(length_m, depth_m), *water)

    def _make_panel(self, length_m: float, depth_m: float) -> Panel:
        trench = self.trench
        return Panel(self.ground, length_m, depth_m, trench.guide_wall_m or 0, trench.surcharge_kpa, trench.footings)

    def _make_wedges(
        self, panel: Panel, heads_m: tuple[float, ...], rises: tuple[Rise, ...], slurry: Slurry | None
    ) -> Wedges:
        kpa = self.water_kpa(heads_m, panel.middles_m)
        if slurry is not None:
            difference_kpa = np.maximum(slurry.pressure_kpa(panel.middles_m) - kpa, 0)
            parts = [ratio * np.diff(panel.toes_m.clip(end_m - RISE_HEIGHT_M, end_m)) for ratio, end_m in rises]
            kpa += np.max(parts, axis=0) / panel.thickness_m * difference_kpa * ~panel.soil.is_clay
        return Wedges(panel, kpa)
