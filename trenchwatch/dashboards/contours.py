"""Contours of settlement, drawn only near the markers that show it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.site.layout import round_length
from trenchwatch.site.presentation import Place

Array = NDArray[np.float64]
_LEAST_MARKERS = 3
# A marker bears on the ground within this many of the markers' usual spacings, and within these bounds.
_REACH_SPACINGS = 3
_REACH_M = (6.0, 45.0)
# Contours stop at this share of that reach from the nearest marker.
_SHOWN = 0.6
_MOST_CELLS = 320
_MOST_LEVELS = 7
# Closer contours would draw a survey's scatter.
_LEAST_STEP_MM = 1.0


class Contour(NamedTuple):
    mm: float
    lines: list[list[Place]]
    # The rings round the ground that has moved further than this, up to the next contour.
    shaded: list[list[Place]]


def contours(settlements: dict[Place, float], pit: list[Place]) -> list[Contour]:
    """Between markers, the mean of those in reach, weighted by ((R − d) / (R d))² as Franke and Little do."""
    if len(settlements) < _LEAST_MARKERS:
        return []
    places = np.array(list(settlements))
    mm = np.array(list(settlements.values()))
    levels = _levels(float(mm.min()), float(mm.max()))
    if not levels:
        return []
    # Imported here, since only a site with markers needs it.
    from contourpy import contour_generator

    xs, ys, field = _field(places, mm, pit)
    tracer = contour_generator(xs, ys, field, line_type="Separate", fill_type="OuterOffset")
    found = []
    for level, step in levels:
        points, offsets = tracer.filled(*sorted((level, level + step)))[:2]
        rings = [ring for own, cuts in zip(points, offsets, strict=True) for ring in np.split(own, cuts[1:-1])]  # type: ignore[index,arg-type]
        found.append(Contour(level, [_places(line) for line in tracer.lines(level)], [_places(one) for one in rings]))
    return found


def _places(points: object) -> list[Place]:
    return [(x, y) for x, y in np.asarray(points).tolist()]


def _levels(lowest: float, highest: float) -> list[tuple[float, float]]:
    """Each with the step to the next one away from 0."""
    step = max(round_length(2.5 * max(max(highest, 0) - min(lowest, 0), 1) / _MOST_LEVELS), _LEAST_STEP_MM)
    numbers = range(math.ceil(min(lowest, 0) / step), math.floor(max(highest, 0) / step) + 1)
    return [(number * step, math.copysign(step, number)) for number in numbers if number]


def _reach_m(places: Array) -> float:
    """From a sample, so that many markers cost little."""
    sample = places[:: max(len(places) // 50, 1)]
    apart = np.hypot(*(sample[:, None] - places[None]).transpose(2, 0, 1))
    spacing_m = float(np.median(np.where(apart > 0, apart, np.inf).min(axis=1)))
    return min(max(_REACH_SPACINGS * spacing_m, _REACH_M[0]), _REACH_M[1])


def _field(places: Array, mm: Array, pit: list[Place]) -> tuple[Array, Array, Array]:
    """NaN in the pit, and far from any marker."""
    reach_m = _reach_m(places)
    low = places.min(axis=0) - reach_m
    high = places.max(axis=0) + reach_m
    cell_m = max(reach_m / 20, float((high - low).max()) / _MOST_CELLS)
    xs, ys = (np.arange(low[axis], high[axis] + 2 * cell_m, cell_m) for axis in (0, 1))
    weights, sums = np.zeros((2, len(ys), len(xs)))
    nearest_m = np.full(weights.shape, np.inf)
    for (x, y), own_mm in zip(places.tolist(), mm.tolist(), strict=True):
        columns = slice(*xs.searchsorted([x - reach_m, x + reach_m]))
        rows = slice(*ys.searchsorted([y - reach_m, y + reach_m]))
        away_m = np.maximum(np.hypot(xs[columns] - x, ys[rows, None] - y), 1e-3)
        weight = (np.maximum(reach_m - away_m, 0) / (reach_m * away_m)) ** 2
        weights[rows, columns] += weight
        sums[rows, columns] += weight * own_mm
        np.minimum(nearest_m[rows, columns], away_m, out=nearest_m[rows, columns])
    shown = (nearest_m <= _SHOWN * reach_m) & ~_inside(pit, xs, ys)
    return xs, ys, np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=shown)


def _inside(outline: list[Place], xs: Array, ys: Array) -> NDArray[np.bool_]:
    """By the number of edges that lie to the east of each cell."""
    inside = np.zeros((len(ys), len(xs)), bool)
    for (x1, y1), (x2, y2) in zip(outline, outline[1:] + outline[:1], strict=True):
        rows = (y1 > ys) != (y2 > ys)
        if rows.any():
            inside[rows] ^= xs < (x1 + (ys[rows] - y1) * (x2 - x1) / (y2 - y1))[:, None]
    return inside
