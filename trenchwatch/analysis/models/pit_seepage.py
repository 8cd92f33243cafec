"""Steady seepage under a wall and up into a pit, and the weight of the ground that it tries to lift."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.flow import HELD, Flow, Grid, graded_edges, permeabilities_m_s
from trenchwatch.analysis.models.soil_column import soil_column
from trenchwatch.analysis.models.wall_balance import Cut
from trenchwatch.analysis.solving import safety_factor
from trenchwatch.site.ground import Ground, Layer, Stratum

# The cells at the toe are this share of the embedment, and the wall is a tenth as thick as they are.
_SMALLEST = 0.004
_GROWTH = 0.18
# The ground outside reaches this many times as far as the sand is deep.
_REACH = 20


class Prism(NamedTuple):
    """Ground beside the wall, from the base down to `bottom_m`."""

    bottom_m: float
    width_m: float
    # Less the buoyancy of still water.
    weight_kpa: float
    # h_a: the mean excess head under it.
    head_m: float
    factor: float


class Seepage(NamedTuple):
    # The one that is nearest to lifting.
    prism: Prism
    # At the wall.
    exit_gradient: float
    # Under each metre of one wall. With no permeabilities, it is for k = 1.
    flow_m3_s: float


def feeding_sand(ground: Ground, toe_m: float) -> Stratum | None:
    """The sand from which water can reach the base: that at the toe, or else the first beneath it."""
    return next((one for one in ground.strata if not one.is_clay and one.bottom_m > toe_m), None)


def sands_under(ground: Ground, toe_m: float) -> list[Layer]:
    """The layers that water flows through, around a toe in sand."""
    stratum = ground.stratum_at(toe_m)
    return [layer for layer, _, _ in ground.slices(stratum.top_m, stratum.bottom_m)]


def prism(ground: Ground, cut: Cut, bottom_m: float, width_m: float, head_m: float, water_kn_m3: float) -> Prism:
    weight_kpa = ground.weight_kpa(cut.dig_m, bottom_m) - water_kn_m3 * max(bottom_m - cut.inside_m, 0)
    return Prism(bottom_m, width_m, weight_kpa, head_m, safety_factor(weight_kpa, water_kn_m3 * head_m))


def solve(ground: Ground, span_m: float, cut: Cut, water_kn_m3: float) -> Seepage:
    """For a toe in the sand that the water comes out of, with that water higher outside than in.

    Clay lets nothing through. The sand outside is fed from its whole top, which is cautious: the water table is not
    drawn down.
    """
    field = _Field(ground, span_m, cut)
    prisms = []
    for bottom_m in field.planes_m:
        width_m = min(bottom_m - cut.dig_m, span_m) / 2
        prisms.append(prism(ground, cut, bottom_m, width_m, field.mean_head_m(bottom_m, width_m), water_kn_m3))
    return Seepage(min(prisms, key=lambda one: one.factor), field.exit_gradient, field.flow_m3_s)


class _Field:
    """Half of the pit, with x from the wall: the pit is on the negative side."""

    def __init__(self, ground: Ground, span_m: float, cut: Cut) -> None:
        sand = ground.stratum_at(cut.toe_m)
        embedment_m = cut.toe_m - cut.dig_m
        bottom_m = min(sand.bottom_m, max(ground.bottom_m, cut.toe_m + max(span_m, 4 * embedment_m)))
        fed_m = max(cut.outside_m, sand.top_m)
        smallest_m = _SMALLEST * min(embedment_m, span_m)
        wall_m = smallest_m / 10
        by_layer = self._permeabilities(ground, cut)
        changes = [index for index in range(1, len(by_layer)) if (by_layer[index] != by_layer[index - 1]).any()]
        changes = [index for index in changes if fed_m < ground.tops[index] < bottom_m]
        # Water is trapped wherever it rises into ground that is less permeable.
        traps_m = [ground.tops[index] for index in changes if by_layer[index, 1] > by_layer[index - 1, 1]]
        self.planes_m = [cut.toe_m, *(depth_m for depth_m in traps_m if depth_m > cut.inside_m)]
        depths_m = [fed_m - 1, fed_m, cut.inside_m, cut.toe_m, bottom_m, *(ground.tops[index] for index in changes)]
        grid = Grid(
            graded_edges([-span_m / 2, 0, wall_m, _REACH * bottom_m], (0, 0), smallest_m, _GROWTH),
            graded_edges(depths_m, (cut.toe_m, cut.toe_m), smallest_m, _GROWTH),
        )
        x, z = np.meshgrid(grid.x, grid.z)
        wall = (x > 0) & (x < wall_m) & (z < cut.toe_m)
        outside = (x > 0) & ((z < fed_m) | (x == grid.x[-1]))
        inside = (x < 0) & (z < cut.inside_m)
        soil = by_layer[soil_column(ground, grid.z).layer, None]
        horizontal, vertical = (np.select([wall, outside | inside], [0, HELD], soil[..., way]) for way in (0, 1))
        # Sand behind the wall may be fed from the side, so no tighter layer above the base may shelter it.
        loosest = np.maximum.accumulate(np.where(z < cut.toe_m, soil[..., 1], 0)[::-1])[::-1]
        vertical = np.where((x > wall_m) & (z < cut.inside_m), np.maximum(vertical, loosest), vertical)
        flow = Flow(grid, horizontal, vertical)
        self._grid = grid
        self._halves = grid.heights / 2 / np.where(wall, HELD, vertical)
        self._heads_m = flow.heads(np.where(outside, cut.head_m, 0))
        first = int(grid.z.searchsorted(cut.inside_m))
        at_wall = int(grid.x.searchsorted(0)) - 1
        self.exit_gradient = float(self._heads_m[first, at_wall] / (grid.z[first] - cut.inside_m))
        self.flow_m3_s = float((flow.down.reshape(grid.shape)[first - 1] * self._heads_m[first])[: at_wall + 1].sum())

    @staticmethod
    def _permeabilities(ground: Ground, cut: Cut) -> Array:
        """For each layer, horizontal and vertical. Unless every sand has its own, all count as alike."""
        known = all(layer.permeability_cm_s for layer in sands_under(ground, cut.toe_m))
        return np.array([(known and permeabilities_m_s(layer)) or (1.0, 1.0) for layer in ground.layers])

    def mean_head_m(self, depth_m: float, width_m: float) -> float:
        """On a level between two rows of cells, from the wall into the pit."""
        grid = self._grid
        below = int(grid.z.searchsorted(depth_m))
        rows = slice(below - 1, below + 1)
        shares = np.diff(grid.x_edges.clip(-width_m, 0)) / width_m
        own = shares > 0
        weights = self._halves[rows, own][::-1]
        return float(((self._heads_m[rows, own] * weights).sum(axis=0) / weights.sum(axis=0)) @ shares[own])
