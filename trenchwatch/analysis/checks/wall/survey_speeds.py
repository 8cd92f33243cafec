"""Speeds between surveys, where a median slope has too few readings to resist a bad one."""

import numpy as np

from trenchwatch.analysis.checks.wall.casing import WallHistory
from trenchwatch.analysis.checks.wall.speed_windows import Batch, NodeSpeeds
from trenchwatch.analysis.evidence.scatter import REMEMBERED, Scatter, casing_scatter
from trenchwatch.analysis.evidence.signals import Array, Times
from trenchwatch.analysis.evidence.signs import excursions
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Words

_MOST_SURVEYS_BACK = 8
_NOTICEABLE_SWING_MM = 1.0
_BEYOND_SCATTER = Words(
    "the movement beyond the casing's own scatter of up to {scatter:.1f} mm,",
    "管固有のばらつき(最大{scatter:.1f}mm)を超える変位",
)


def speeds_by_survey(wall: WallHistory, batch: Batch, slowest: float) -> dict[int, NodeSpeeds]:
    """By moment, wherever the plain slope will not do. `slowest` is the lowest trigger."""
    found = {}
    known: dict[tuple[int, int], NodeSpeeds | None] = {}
    heard = wall.profiles.last_heard(wall.rows, wall.moments)
    for moment, row in enumerate(batch.rows.tolist()):
        last = wall.rows.item(row)
        key = (last, heard.item(row))
        if key not in known:
            rows = np.arange(max(last - REMEMBERED - 1, 0), last + 1)
            mm = wall.profiles.surveyed(rows, wall.moments.item(row)).mm
            known[key] = _beyond_scatter(wall.profiles.times[rows], mm, batch.days.item(0, moment), slowest)
        if speeds := known[key]:
            found[row] = speeds._replace(speeds=np.where(batch.known[moment], speeds.speeds, np.nan))
    return found


def _beyond_scatter(times: Times, mm: Array, first_day: float, slowest: float) -> NodeSpeeds | None:
    """Each node's speed over the fewest surveys in which its movement counts. None for a steady, clean casing."""
    if len(times) < 3:
        return None
    days = (times[-1] - times) / DAY
    shortest = int(np.abs(days + first_day).argmin())
    swings = excursions(mm)
    scatter = casing_scatter(mm)
    went_and_came_back = np.abs(swings[max(shortest - 1, 0) :]).max(initial=0) > _NOTICEABLE_SWING_MM
    if not went_and_came_back and scatter.single.max() <= slowest * days[shortest]:
        return None
    steadied = np.concatenate([mm[:1], mm[1:-1] - swings])
    speeds = np.full(mm.shape[1], np.nan)
    for first in range(shortest, max(shortest - _MOST_SURVEYS_BACK, -1), -1):
        counted = _counted(mm[first + 1 :] - steadied[first], days[first] - days[first + 1 :], scatter, slowest)
        speeds = np.where(np.isnan(speeds), counted, speeds)
        if not np.isnan(speeds).any():
            break
    within_scatter = np.clip((mm[-1] - steadied[first]) / days[first], -0.9 * slowest, 0.9 * slowest)
    speeds = np.where(np.isnan(speeds), within_scatter, speeds)
    return NodeSpeeds(
        speeds, len(times) - first, times.item(-1) - times.item(first), _BEYOND_SCATTER, float(scatter.single.max())
    )


def _counted(moved_mm: Array, days: Array, scatter: Scatter, slowest: float) -> Array:
    """Given each survey's movement since an earlier one: the speed, or NaN where it may be only scatter."""
    speeds = moved_mm / days[:, None]
    is_clear = (np.abs(moved_mm[-1]) > scatter.single) | (scatter.single <= slowest * days[-1])
    if len(days) == 1:
        return np.where(is_clear, speeds[-1], np.nan)
    lasts = np.abs(_in_both(moved_mm)) > scatter.lasting
    return np.where(is_clear, speeds[-1], np.where(lasts, _in_both(speeds), np.nan))


def _in_both(values: Array) -> Array:
    """Of the last two, the nearer to 0. Or 0, if they lie either side of it."""
    return np.asarray(np.clip(0, values[-2:].min(axis=0), values[-2:].max(axis=0)))
