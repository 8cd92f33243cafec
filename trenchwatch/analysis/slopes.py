"""Theil and Sen's slope for many series at once. The first axis is time, and NaN marks a reading to leave out."""

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.trends import Array, pairs

# Few enough series at a time that their slopes stay in the processor's cache.
_SERIES_AT_ONCE = 48


def median_slopes(days: Array, mm: Array) -> Array:
    """For each column of `mm`, the median of the slopes between all pairs. `days` has one column, or one for each."""
    days = np.broadcast_to(days, mm.shape)
    first, second = pairs(len(mm))
    found = np.empty(mm.shape[1])
    for start in range(0, len(found), _SERIES_AT_ONCE):
        own = slice(start, start + _SERIES_AT_ONCE)
        own_mm = np.ascontiguousarray(mm[:, own])
        own_days = np.ascontiguousarray(days[:, own])
        slopes = (own_mm[second] - own_mm[first]) / (own_days[second] - own_days[first])
        found[own] = _medians(np.ascontiguousarray(slopes.T))
    return found


def _medians(slopes: Array) -> Array:
    """Of each row, which is left in disorder."""
    counts = slopes.shape[1] - np.isnan(slopes).sum(axis=1)
    middle = slopes.shape[1] // 2
    if counts.min() == slopes.shape[1]:
        slopes.partition(middle)
        below = slopes[:, middle] if slopes.shape[1] % 2 else slopes[:, :middle].max(axis=1)
        return np.asarray((below + slopes[:, middle]) / 2)
    # NaN sorts last.
    slopes.sort()
    rows = np.arange(len(slopes))
    return np.asarray((slopes[rows, (counts - 1) // 2] + slopes[rows, counts // 2]) / 2)


def steepest_median_slopes(days: Array, mm: Array) -> Array:
    """The largest magnitude of `median_slopes` along the last axis of `mm`, which is by reading, moment and node.

    Finding a median costs far more than counting. So a likely node's is found first, and then only those of the
    nodes that have at least half of their slopes steeper than that.
    """
    moments = np.arange(mm.shape[1])
    centred_days = days - days.mean(axis=0)
    rough = np.abs(np.einsum("rm,rmn->mn", centred_days, mm))
    known = ~np.isnan(mm[-1])
    likely = np.where(known, np.nan_to_num(rough), -1).argmax(axis=1)
    steepest = np.abs(median_slopes(days, mm[:, moments, likely]))
    rivals = known & _may_be_steeper(days, mm, steepest)
    rivals[moments, likely] = False
    at, nodes = np.nonzero(rivals)
    np.maximum.at(steepest, at, np.abs(median_slopes(days[:, at], mm[:, at, nodes])))
    return steepest


def _may_be_steeper(days: Array, mm: Array, slopes: Array) -> NDArray[np.bool_]:
    """A pair rises faster than a slope if it still rises once that slope has been taken off. So for falling."""
    line = (days * slopes)[..., None]
    readings = len(mm) - np.isnan(mm).sum(axis=0)
    half_of_pairs = readings * (readings - 1) / 4
    rising = _rising_pairs(mm - line)
    falling = _rising_pairs(-(mm + line))
    return np.asarray(np.maximum(rising, falling) >= half_of_pairs)


def _rising_pairs(values: Array) -> Array:
    counts = np.zeros(values.shape, np.uint8)
    for lag in range(1, len(values)):
        counts[lag:] += (values[lag:] > values[:-lag]).view(np.uint8)
    return np.asarray(counts.sum(axis=0, dtype=np.uint16))
