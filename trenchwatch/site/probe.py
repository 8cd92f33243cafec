"""The geometry of an inclinometer survey, which reading a file and judging a wall both need."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def offsets_mm(depths_m: Array, sines: Array) -> Array:
    """At each depth, the sum of sine × interval over that depth and all below it."""
    gaps = np.diff(depths_m) if len(depths_m) > 1 else np.ones(1)
    intervals = np.append(gaps, gaps[-1])[: len(depths_m)]
    return np.flip(np.cumsum(np.flip(1000 * sines * intervals, -1), axis=-1), -1)


def checksum_offsets_mm(depths_m: Sequence[float], sums_sin: Array) -> Array:
    """How far each checksum lies from its survey's median, as an offset over one interval. The last axis is depth."""
    interval = float(np.median(np.diff(depths_m))) if len(depths_m) > 1 else 0.5
    unread = np.isnan(sums_sin).all(axis=-1, keepdims=True)
    medians = np.nanmedian(np.where(unread, 0, sums_sin), axis=-1, keepdims=True)
    return np.asarray((sums_sin - medians) * 1000 * interval)


def odd_checksums(depths_m: Array, sums_sin: Array, limit_mm: float) -> list[float]:
    """The depths of one survey whose checksum is far from the rest."""
    odd: list[float] = depths_m[np.abs(checksum_offsets_mm(depths_m.tolist(), sums_sin)) > limit_mm].tolist()
    return odd
