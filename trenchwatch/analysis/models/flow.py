"""Water flowing through the ground, by finite volumes on a grid of rectangles: in a plane, or about a vertical axis."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from trenchwatch.analysis.models.beam import Array
from trenchwatch.site.ground import Layer

# A cell with no permeability is a wall or a hole. One with this keeps its head, as open water does.
HELD = math.inf


def permeabilities_m_s(layer: Layer) -> tuple[float, float] | None:
    """Horizontal and vertical."""
    if layer.permeability_cm_s is None:
        return None
    return (layer.horizontal_permeability_cm_s or layer.permeability_cm_s) / 100, layer.permeability_cm_s / 100


def graded_edges(breaks: Iterable[float], fine: tuple[float, float], smallest: float, growth: float) -> Array:
    """Edges through every break. Cells are `smallest` within the span `fine`, and grow by a share of their distance."""

    def count(place: float) -> float:
        """How many cells lie between the start of the fine span and a place."""
        within = min(max(place, fine[0]), fine[1])
        beyond = math.log1p(growth * abs(place - within) / smallest) / growth
        return (within - fine[0]) / smallest + math.copysign(beyond, place - within)

    places = sorted({round(place, 6) for place in breaks})
    counts = [count(places[0])]
    for start, end in pairwise(map(count, places)):
        counts += np.linspace(start, end, max(math.ceil(end - start - 1e-6), 1) + 1)[1:].tolist()
    within = np.clip(counts, 0, (fine[1] - fine[0]) / smallest)
    beyond = counts - within
    return np.asarray(
        fine[0] + within * smallest + np.sign(beyond) * np.expm1(growth * abs(beyond)) * smallest / growth
    )


class Grid:
    """A table of its cells has a row for each depth. Its four sides let nothing through."""

    def __init__(self, x_edges: Array, z_edges: Array, *, round_hole: bool = False) -> None:
        self.x_edges = x_edges
        self.x = (x_edges[1:] + x_edges[:-1]) / 2
        self.z = (z_edges[1:] + z_edges[:-1]) / 2
        self.shape = (len(self.z), len(self.x))
        self.heights = np.diff(z_edges)[:, None]
        self.areas = np.pi * np.diff(x_edges**2) if round_hole else np.diff(x_edges)
        # The resistance from each inner edge to the middles of the cells before and after it, at unit permeability.
        inner = x_edges[1:-1]
        if round_hole:
            self.before = np.log(inner / self.x[:-1]) / (2 * np.pi)
            self.after = np.log(self.x[1:] / inner) / (2 * np.pi)
        else:
            self.before = inner - self.x[:-1]
            self.after = self.x[1:] - inner


class Flow:
    """One time step of S ∂h/∂t = div(k grad h), or with no `storage` the steady state. `storage` is S over the step."""

    def __init__(self, grid: Grid, horizontal: Array, vertical: Array, storage: Array | float = 0) -> None:
        self.free = (vertical > 0) & (vertical < HELD)
        with np.errstate(divide="ignore"):
            across = grid.heights / (grid.before / horizontal[:, :-1] + grid.after / horizontal[:, 1:])
            halves = grid.heights / 2 / vertical
            down = grid.areas / (halves[:-1] + halves[1:])
        # The conductance from each cell to the next one across, and down.
        self.across = np.pad(np.where(across < HELD, across, 0), ((0, 0), (0, 1))).ravel()
        self.down = np.pad(np.where(down < HELD, down, 0), ((0, 1), (0, 0))).ravel()
        self._columns = grid.shape[1]
        self._stored = (storage * grid.heights * grid.areas).ravel()
        free = self.free.ravel()
        bands = np.zeros((self._columns + 1, len(free)))
        bands[0] = np.where(free, self._stored + self._from_neighbours(np.ones(len(free))), 1)
        bands[1] -= self.across * free * np.roll(free, -1)
        bands[-1] -= self.down * free * np.roll(free, -self._columns)
        self._factor = cholesky_banded(bands, lower=True, check_finite=False)

    def _from_neighbours(self, heads: Array) -> Array:
        """Σ conductance × head, over each cell's neighbours."""
        total = np.zeros(len(heads))
        for conductance, apart in ((self.across, 1), (self.down, self._columns)):
            total += conductance * np.roll(heads, -apart) + np.roll(conductance * heads, apart)
        return total

    def heads(self, before: Array) -> Array:
        """`before` has the heads at the start of the step, and those of the held cells."""
        free = self.free.ravel()
        known = before.ravel()
        supply = self._stored * known + self._from_neighbours(np.where(free, 0, known))
        found = cho_solve_banded((self._factor, True), np.where(free, supply, known), check_finite=False)
        return np.asarray(found.reshape(before.shape))
