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


def stray_checksums(depths_m: Sequence[float], sums_sin: Sequence[float], limit_mm: float) -> list[float]:
    """The depths whose checksum, as an offset over one interval, is far from the survey's median."""
    interval = float(np.median(np.diff(depths_m))) if len(depths_m) > 1 else 0.5
    errors = np.abs(np.array(sums_sin) - np.median(sums_sin)) * 1000 * interval
    return [depth for depth, error in zip(depths_m, errors, strict=True) if error > limit_mm]
