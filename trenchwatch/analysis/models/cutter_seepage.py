"""The rise of pore pressure around an advancing cutter: the model of Takagi, Hosoi and Akagi, solved as diffusion.

The cut is a round hole. The slurry's pressure acts on its base and on the lowest part of its wall, and a filter cake
seals the rest. Every rise is given as a share of Δp.
"""

import math
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.flow import HELD, Flow, Grid, graded_edges, permeabilities_m_s
from trenchwatch.site.ground import Ground, Layer

# Those of the paper's sand, in its table 7.
POISSON = 0.33
PAPERS_MODULUS_KPA = 34_300.0
STEP_M = 0.3
# The cutter is followed from this far above a tip, to this far below it.
_LEAD_M = 12
_TRAIL_M = 6
_FAR_M = 2000
_TIME_STEPS = 4


class Cutter(NamedTuple):
    speed_m_min: float
    radius_m: float
    # The height of wall, above the base, that has no cake yet.
    open_m: float


class Passage(NamedTuple):
    """What a cutter does at one depth, the tip's, as it goes by."""

    tip_m: float
    cutter_m: float
    radii_m: Array
    depths_m: Array
    # By depth and radius, with the cutter at `cutter_m`. NaN in the hole.
    field: Array
    cutter_depths_m: Array
    # By the cutter's depth and by radius.
    at_the_tip: Array

    def history(self, distance_m: float) -> Array:
        """At a distance from the hole's axis."""
        return np.array([np.interp(math.log(distance_m), np.log(self.radii_m), row) for row in self.at_the_tip])

    def sampled(self, depths_m: Array, distances_m: Array) -> Array:
        """The field at some places. NaN in the hole, and outside the saturated sand."""
        by_radius = [np.interp(depths_m, self.depths_m, column, np.nan, np.nan) for column in self.field.T]
        return np.array([np.interp(distances_m, self.radii_m, row) for row in np.transpose(by_radius)]).round(4)

    def reach_m(self, share: float) -> float:
        """The distance beyond which the peak stays under a share of Δp."""
        peaks = self.at_the_tip.max(axis=0)
        return float(np.exp(np.interp(-share, -peaks, np.log(self.radii_m))))


def constrained_modulus(modulus_kpa: float) -> float:
    return modulus_kpa * (1 - POISSON) / ((1 + POISSON) * (1 - 2 * POISSON))


def wet_span_m(ground: Ground, tip_m: float) -> tuple[float, float]:
    """The top and bottom of the saturated sand around a tip."""
    sand = ground.stratum_at(tip_m)
    return max(sand.top_m, ground.water_table_m), min(sand.bottom_m, max(ground.bottom_m, tip_m + 5 * _TRAIL_M))


def wet_layers(ground: Ground, tip_m: float) -> list[Layer]:
    return [layer for layer, _, _ in ground.slices(*wet_span_m(ground, tip_m))]


def _soil(ground: Ground, depth_m: float, water_kn_m3: float) -> tuple[float, float, float]:
    """k_h, k_v and γ_w/M."""
    layer = ground.layer_at(depth_m)
    permeabilities = permeabilities_m_s(layer)
    assert permeabilities is not None
    modulus_kpa = PAPERS_MODULUS_KPA if layer.modulus_kpa is None else ground.between(layer.modulus_kpa, depth_m)
    return (*permeabilities, water_kn_m3 / constrained_modulus(modulus_kpa))


def _grid(ground: Ground, tip_m: float, cutter: Cutter, stops_m: list[float]) -> Grid:
    """Its first row of cells lies above the saturated sand."""
    top_m, bottom_m = wet_span_m(ground, tip_m)
    inner_m = [*ground.tops, *stops_m, *(stop_m - cutter.open_m for stop_m in stops_m)]
    depths_m = [top_m - 0.01, top_m, bottom_m, *(depth_m for depth_m in inner_m if top_m < depth_m < bottom_m)]
    return Grid(
        graded_edges([0, cutter.radius_m, _FAR_M], (cutter.radius_m, cutter.radius_m), 0.015, 0.25),
        graded_edges(depths_m, (tip_m - 0.6, tip_m + 0.6), 0.02, 0.06),
        round_hole=True,
    )


def passage(ground: Ground, tip_m: float, cutter: Cutter, water_kn_m3: float) -> Passage:
    """For a tip in saturated sand, all of whose layers have a permeability. Clay lets nothing through."""
    top_m, bottom_m = wet_span_m(ground, tip_m)
    steps = range(-round(_LEAD_M / STEP_M), round(_TRAIL_M / STEP_M) + 1)
    # The peak comes with the tip opposite the wall that has no cake.
    nearest_m = tip_m + min(cutter.open_m, STEP_M, bottom_m - tip_m) / 2
    stops_m = [stop_m for step in steps if top_m <= (stop_m := nearest_m + STEP_M * step) <= bottom_m]
    grid = _grid(ground, tip_m, cutter, stops_m)
    radius_m, depth_m = np.meshgrid(grid.x, grid.z)
    soil = np.array([_soil(ground, max(z, top_m), water_kn_m3) for z in grid.z.tolist()]).T[:, :, None]
    # A water table within the sand keeps its pressure. Clay above it seals it.
    lid = HELD if ground.water_table_m >= top_m else 0
    step_s = 60 * STEP_M / cutter.speed_m_min / _TIME_STEPS
    rise = np.zeros(grid.shape)
    field = rise
    at_the_tip = []
    for stop_m in stops_m:
        hole = (radius_m < cutter.radius_m) & (depth_m < stop_m)
        slurry = hole & (depth_m > stop_m - cutter.open_m)
        cells = [slurry, hole, depth_m < top_m]
        horizontal, vertical = (np.select(cells, [HELD, 0, lid], permeability) for permeability in soil[:2])
        flow = Flow(grid, horizontal, vertical, soil[2] / step_s)
        rise = np.where(hole, slurry, rise)
        for _ in range(_TIME_STEPS):
            rise = flow.heads(rise)
        at_the_tip.append([np.interp(tip_m, grid.z[1:], column) for column in rise[1:].T])
        if stop_m == nearest_m:
            field = np.where(hole, np.nan, rise)
    return Passage(tip_m, nearest_m, grid.x, grid.z[1:], field[1:], np.array(stops_m), np.array(at_the_tip))
