"""Where a wall's movement is heading, at one depth, and the advice that follows from it."""

from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis import trends
from trenchwatch.analysis.checks.advice import halt
from trenchwatch.analysis.evidence.construction import STILL_M, standing_since
from trenchwatch.analysis.evidence.profiles import Shape
from trenchwatch.analysis.evidence.signals import Array, Mask, Signal, Times, as_times, rows_at
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.models.layered_heave import Pit
from trenchwatch.site.levels import ALARM, OK, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.times import DAY, HOUR, SECOND, iso
from trenchwatch.site.words import Words

TOO_LITTLE = Words("too little data", "データ不足")
_INSPECT = Words(
    "Check the wall and struts near {depth:g} m; berm or add support if it keeps moving.",
    "深さ{depth:g}m付近の壁と切梁を点検。変位が続けば押え盛土か支保工を追加。",
)
_NEXT_LIMIT = Words(
    "At this speed it reaches {limit:g} mm in {days:.1f} days.", "この速度では{days:.1f}日で{limit:g}mmに達する。"
)
_FAILING = Words(
    "Clear the pit: the wall keeps speeding up, toward failure in about {days:.1f} days.",
    "坑内から退避。変位が加速しており約{days:.1f}日で破壊のおそれ。",
)
_NOT_NEARING = Words("it is not moving toward a limit", "管理値に向かう変位はない")
_DIG_UNKNOWN = Words("the dig level is not known", "掘削深さが不明")
_NOT_STOOD = Words("the dig has not stood still for long enough", "掘削停止後の経過時間が短い")
_NOT_SPEEDING_UP = Words("it is not speeding up", "変位は加速していない")
# Advice never says "in 0.0 days".
_SOONEST_DAYS = 0.1


class TrendPoint(NamedTuple):
    section: str
    casing: str
    # The time of the latest reading, and the moment at which it is judged.
    time: int
    moment: int
    depth_m: float


class _Past(NamedTuple):
    """The dig hourly for two weeks and the wall for one, and both daily for half a year before that."""

    dig: Signal
    dig_stopped: int | None
    times: Times
    depths_m: Array
    shape: Shape


def wall_advice(level: Level, depth_m: float, found: dict[str, Any]) -> list[Words]:
    if level is OK:
        return []
    advice = [*halt(level), _INSPECT.format(depth=depth_m)]
    # Scatter can pass for a failure that is hours away. A true one would be at `alarm` by then.
    if found["days_to_failure"] is not None and (level is ALARM or found["days_to_failure"] >= 0.25):
        advice.insert(0, _FAILING.format(days=max(found["days_to_failure"], _SOONEST_DAYS)))
    if found["days_to_next_limit"] is not None:
        advice.append(
            _NEXT_LIMIT.format(limit=found["next_limit_mm"], days=max(found["days_to_next_limit"], _SOONEST_DAYS))
        )
    return advice


def movement_trends(stretch: Stretch, point: TrendPoint, deflection_limits: Limits) -> dict[str, Any]:
    """Each trend, or None with the reason under "no_trend"."""
    past = stretch.once(_past, point.section, point.casing, point.time, point.moment)
    node = np.abs(past.depths_m - point.depth_m).argmin()
    live = past.shape.live[:, node]
    days = (past.times[live] - point.time) / DAY
    mm = past.shape.mm[live, node]
    if len(mm) and mm[-1] < 0:
        mm = -mm
    found = _Trends(days, mm)
    found.add_acceleration()
    found.add_next_limit(deflection_limits)
    found.add_standing(None if past.dig_stopped is None else (past.dig_stopped - point.time) / DAY)
    failure = found.values["days_to_failure"]
    failure_time = iso(point.time + round(failure * DAY / SECOND) * SECOND, stretch.site.zone) if failure else None
    found.add("failure_time", failure_time, found.why_no_failure)
    found.add("speed_against_stability_number", _speed_law(stretch.site, point.section, past), TOO_LITTLE)
    return {"trend_depth_m": point.depth_m, **found.values, "no_trend": found.reasons}


def _past(stretch: Stretch, name: str, casing: str, time: int, moment: int) -> _Past:
    section = stretch.site.sections[name]
    dig = Signal("", as_times([]), np.zeros(0))
    if section.dig_level:
        wanted = [*range(time - 180 * DAY, time - 14 * DAY, DAY), *range(time - 14 * DAY, time, HOUR)]
        dig = stretch.readings.quantity(section.dig_level, time, time, wanted).good()
    stopped = standing_since(dig)
    wanted = [*range(time - 180 * DAY, time, DAY), *range(time - 7 * DAY, time, HOUR), stopped or time]
    profiles = stretch.readings.profiles(casing, time, time, wanted)
    return _Past(dig, stopped, profiles.times, profiles.depths_m, profiles.surveyed(np.arange(len(profiles)), moment))


class _Trends:
    """One node's movement toward its present side, at days up to 0."""

    def __init__(self, days: Array, mm: Array) -> None:
        self.days = days
        self.mm = mm
        self.values: dict[str, Any] = {}
        self.reasons: dict[str, Words] = {}
        self.why_no_failure = TOO_LITTLE

    def add(self, name: str, value: object, reason: Words) -> None:
        self.values[name] = value
        if value is None:
            self.reasons[name] = reason

    def _recent(self, length_days: float, at_least: int) -> Mask:
        count = len(self.days)
        return (self.days >= -length_days) | (np.arange(count) >= count - at_least)

    def add_acceleration(self) -> None:
        rows = self._recent(2, 3)
        self.add("acceleration_mm_day2", trends.acceleration(self.days[rows], self.mm[rows]), TOO_LITTLE)

    def add_next_limit(self, limits: Limits) -> None:
        ahead = [limit for limit in limits.values.values() if len(self.mm) and limit > self.mm[-1]]
        self.values["next_limit_mm"] = min(ahead, default=None)
        if len(self.days) < 2 or self.days[0] > -0.5:
            self.add("days_to_next_limit", None, TOO_LITTLE)
            return
        rows = self._recent(1, 2)
        speed = float(trends.speed(self.days[rows], self.mm[rows]))
        days_left = (min(ahead) - self.mm[-1]) / speed if ahead and speed > 0.1 else None
        self.add("days_to_next_limit", days_left, _NOT_NEARING)

    def add_standing(self, stopped_day: float | None) -> None:
        """Creep and the time to failure, which mean something only while the dig stands still."""
        unsure = _DIG_UNKNOWN if stopped_day is None else _NOT_STOOD
        since = stopped_day or 0.0
        standing = self.days >= since - 1e-9
        creep = trends.creep(self.days[standing] - since, self.mm[standing])
        self.add("creep", creep._asdict() if creep else None, TOO_LITTLE if since <= -1 else unsure)
        week = standing & self._recent(7, 9)
        failure = None if stopped_day is None else trends.failure_time(self.days[week], self.mm[week])
        self.values["days_to_failure"] = failure
        if since > -0.5:
            self.why_no_failure = unsure
        elif week.sum() >= 9:
            self.why_no_failure = _NOT_SPEEDING_UP


def _speed_law(site: Site, name: str, past: _Past) -> dict[str, Any] | None:
    """The fastest node's speed over each day of digging, against N_b at that day's end."""
    section = site.sections[name]

    def number_at(dig_m: float) -> float:
        return Pit(site.ground[section.ground], section, dig_m).stability_number()

    daily = np.unique(rows_at(past.times, past.times[-1] - DAY * np.arange(180)))
    daily = daily[daily >= 0]
    times = past.times[daily]
    digs = past.dig.in_force(times, int(times[-1])).values
    deepened = np.diff(digs) > STILL_M
    numbers = np.array([number_at(dig_m) for dig_m in digs[1:][deepened].tolist()])
    moved_mm = np.abs(np.diff(past.shape.mm[daily], axis=0)).max(axis=1)
    speeds = (moved_mm * DAY / np.diff(times))[deepened][numbers > 0]
    numbers = numbers[numbers > 0]
    law = trends.speed_law(numbers, speeds)
    if law is None:
        return None
    a, b = law
    found = {"a": a, "b": b, "stability_numbers": numbers.round(3), "speeds_mm_day": speeds.round(3)}
    ahead = [stage.dig_m for stage in section.stages if stage.dig_m > past.dig.values[-1] + STILL_M]
    if ahead:
        next_number = number_at(ahead[0])
        found |= {"next_stability_number": next_number, "next_speed_mm_day": 10 ** min(a + b * next_number, 4)}
    return found
