"""A wall's recent history at one depth, gathered for the trend formulas."""

from typing import Any

import numpy as np

from trenchwatch.analysis import trends
from trenchwatch.analysis.construction import Construction
from trenchwatch.ingest.profiles import read_profiles
from trenchwatch.ingest.signals import Signal
from trenchwatch.site.limits import Limits
from trenchwatch.site.times import DAY, HOUR, iso

TOO_LITTLE = "too little data"
# A dig level that moves by less than this is standing still.
STILL_M = 0.05


def dig_history(construction: Construction, time: int) -> Signal:
    """Hourly for two weeks, and daily for half a year before that."""
    if not (name := construction.section.dig_level):
        return Signal([], [])
    wanted = [*range(time - 180 * DAY, time - 14 * DAY, DAY), *range(time - 14 * DAY, time, HOUR)]
    return Signal(*construction.signals.quantity(name, time, time, wanted).good())


def standing_since(dig: Signal) -> int | None:
    """When the dig reached its present level."""
    if not dig.times:
        return None
    away = [index for index, depth in enumerate(dig.values) if abs(depth - dig.values[-1]) > STILL_M]
    return dig.times[away[-1] + 1 if away else 0]


def wall_trends(construction: Construction, time: int, depth_m: float, limits: Limits) -> dict[str, Any]:
    dig, name = dig_history(construction, time), construction.section.inclinometer or ""
    stopped = standing_since(dig)
    wanted = [*range(time - 180 * DAY, time, DAY), *range(time - 7 * DAY, time, HOUR), stopped or time]
    profiles = read_profiles(construction.signals, name, time, time, wanted)
    node = int(np.argmin(np.abs(profiles.depths_m - depth_m)))
    live = profiles.live[:, node]
    days, mm = (profiles.times[live] - time) / DAY, profiles.mm[live, node]
    mm = mm * (-1 if len(mm) and mm[-1] < 0 else 1)
    found: dict[str, Any] = {"trend_depth_m": depth_m}
    last_two, last_one = _recent(days, 2, 3), _recent(days, 1, 2)
    found["acceleration_mm_day2"] = trends.acceleration(days[last_two], mm[last_two])
    speed = float(trends.speed(days[last_one], mm[last_one])) if len(days) > 1 and days[0] <= -0.5 else None
    limit = min((v for v in limits.values if v is not None and len(mm) and v > mm[-1]), default=None)
    moving = limit is not None and speed is not None and speed > 0.1
    found |= {"next_limit_mm": limit, "days_to_next_limit": (limit - mm[-1]) / speed if moving else None}
    since = (stopped - time) / DAY if stopped else 0.0
    standing = days >= since - 1e-9
    creep = trends.creep(days[standing] - since, mm[standing])
    week = standing & _recent(days, 7, 9)
    failure = trends.failure_time(days[week], mm[week]) if stopped else None
    found |= {"creep": creep._asdict() if creep else None, "days_to_failure": failure}
    found["failure_time"] = iso(time + round(failure * 86_400) * 1000, construction.site.zone) if failure else None
    found["speed_against_stability_number"] = _speed_law(construction, dig, profiles.times, profiles.mm)
    unsure = "the dig level is not known" if not stopped else "the dig has not stood still for long enough"
    reasons = {
        "acceleration_mm_day2": TOO_LITTLE,
        "days_to_next_limit": TOO_LITTLE if speed is None else "it is not moving toward a limit",
        "creep": TOO_LITTLE if since <= -1 else unsure,
        "failure_time": unsure if since > -0.5 else TOO_LITTLE if week.sum() < 9 else "it is not speeding up",
        "speed_against_stability_number": TOO_LITTLE,
    }
    return found | {"no_trend": {key: why for key, why in reasons.items() if found[key] is None}}


def _recent(days: trends.Array, length: float, at_least: int) -> Any:
    return (days >= -length) | (np.arange(len(days)) >= len(days) - at_least)


def _speed_law(construction: Construction, dig: Signal, times: Any, mm: trends.Array) -> dict[str, Any] | None:
    """The fastest node's speed over each day of digging, against N_b at that day's end."""
    rows = np.unique(np.searchsorted(times, times[-1] - DAY * np.arange(180), "right") - 1)
    rows, base, points = rows[rows >= 0], construction.base, []
    for before, after in zip(rows, rows[1:], strict=False):
        start, end = (dig.at(int(times[row]))[1] for row in (before, after))
        if start is not None and end - start > STILL_M and (number := base.number(end)):
            points.append((number, np.abs(mm[after] - mm[before]).max() * DAY / (times[after] - times[before])))
    numbers, speeds = np.array(points).reshape(-1, 2).T
    if (law := trends.speed_law(numbers, speeds)) is None:
        return None
    ahead = [base.number(s.dig_m) for s in construction.section.stages if s.dig_m > dig.values[-1] + STILL_M]
    found = {
        "a": law[0],
        "b": law[1],
        "stability_numbers": numbers.round(3),
        "speeds_mm_day": speeds.round(3),
    }
    if ahead:
        found |= {
            "next_stability_number": ahead[0],
            "next_speed_mm_day": 10 ** min(law[0] + law[1] * ahead[0], 4),
        }
    return found
