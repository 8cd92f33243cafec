"""Trends in a wall's movement. Times are in days and movements in millimetres.

Each function returns None when the readings are too few to say.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@lru_cache(maxsize=64)
def pairs(count: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(count, 1)


def speed(days: Array, mm: Array) -> Array:
    """Theil and Sen's slope: the median of the slopes between all pairs. `mm` may have a column a depth."""
    first, second = pairs(len(days))
    return np.asarray(np.median((mm[second] - mm[first]).T / (days[second] - days[first]), axis=-1))


def acceleration(days: Array, mm: Array) -> float | None:
    """The later half's speed less the earlier half's, over the time between their middles, in mm/day²."""
    if len(days) < 3 or days[-1] - days[0] < 1.5:
        return None
    middle = int(np.clip(np.searchsorted(days, (days[0] + days[-1]) / 2), 1, len(days) - 2))
    early, late = speed(days[: middle + 1], mm[: middle + 1]), speed(days[middle:], mm[middle:])
    return float((late - early) / ((days[-1] - days[0]) / 2))


def noise(days: Array, mm: Array, least: float = 0.005) -> float:
    """The scatter of single readings, from how far each lies off the line between its neighbours."""
    share = (days[1:-1] - days[:-2]) / (days[2:] - days[:-2])
    off = (mm[1:-1] - (1 - share) * mm[:-2] - share * mm[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return max(1.4826 * float(np.median(np.abs(off))), least)


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The least-squares slope, and the root mean square of what is left."""
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    return slope, float(np.sqrt(np.mean((y - slope * x) ** 2)))


def _keeps_speeding_up(days: Array, mm: Array, scatter: float) -> bool:
    """Each third is faster than the one before, and the whole change is well clear of the noise."""
    thirds = np.array_split(np.arange(len(days)), 3)
    first, second, third = (_line(days[part], mm[part])[0] for part in thirds)
    error = max(scatter / float(np.std(days[part]) * np.sqrt(len(part))) for part in thirds)
    return 0 < first < second - error and second < third - error and third - first > 6 * error


def failure_time(days: Array, mm: Array) -> float | None:
    """The day on which 1/speed reaches zero, for a wall that keeps speeding up at a constant dig level.

    If speed is A/(t_f − t), movement is −A ln(t_f − t) plus a constant. That is fitted directly,
    because differencing would amplify the noise. The longest recent stretch that fits is used.
    """
    best: tuple[float, float] | None = None
    for share in (1, 0.6, 0.35, 0.2):
        recent = days >= days[-1] - share * (days[-1] - days[0]) if len(days) else []
        t, y = days[recent], mm[recent]
        if len(t) < 9 or t[-1] - t[0] < 0.5 or not _keeps_speeding_up(t, y, scatter := noise(t, y)):
            continue
        ahead = np.geomspace(0.01, 100, 1500)
        x = -np.log(t[-1] + ahead[:, None] - t)
        x -= x.mean(axis=1, keepdims=True)
        pick = int(np.argmax((x @ y) / np.linalg.norm(x, axis=1)))
        misfit = _line(x[pick], y)[1] / scatter
        if pick < len(ahead) - 1 and misfit < 2 and (best is None or misfit < best[0]):
            best = (misfit, float(t[-1] + ahead[pick]))
        if misfit < 1.3:
            break
    return best[1] if best else None


class Creep(NamedTuple):
    days: float
    mm: float
    mm_per_log_cycle: float


def creep(days: Array, mm: Array) -> Creep | None:
    """Movement since digging stopped on day 0, and its slope against log₁₀(1 + days)."""
    if len(days) < 3 or days[-1] - days[0] < 1:
        return None
    return Creep(float(days[-1]), float(mm[-1] - mm[0]), _line(np.log10(1 + days), mm)[0])


def speed_law(stability_numbers: Array, speeds: Array) -> tuple[float, float] | None:
    """a and b of log₁₀(speed) = a + b N_b (Sako et al., figure 25), from days on which the dig deepened."""
    moving = speeds > 0.1
    if moving.sum() < 3 or np.ptp(stability_numbers[moving]) < 0.2:
        return None
    slope, intercept = np.polyfit(stability_numbers[moving], np.log10(speeds[moving]), 1)
    return float(intercept), float(slope)


def bending_moments(depths_m: Array, mm: Array, stiffness_knm2_per_m: float) -> Array:
    """−EI y″ in kN·m/m at every node but the two ends, from a parabola through the nodes within 2 m.

    `mm` may have a column for each time.
    """
    moments = []
    for node in range(1, len(depths_m) - 1):
        near = np.abs(depths_m - depths_m[node]) <= 2.001
        near[node - 1 : node + 2] = True
        moments.append(-2e-3 * stiffness_knm2_per_m * np.polyfit(depths_m[near] - depths_m[node], mm[near], 2)[0])
    return np.array(moments)
