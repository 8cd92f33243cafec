"""Whether something typed into the diary looks like a slip, so that its writer is asked before it is stored."""

import math

from trenchwatch.dashboards.latest import trigger_on
from trenchwatch.engine.view import SiteView
from trenchwatch.site.channel_names import CHANNELS
from trenchwatch.site.kinds import SURVEYED, WATER_GAUGES
from trenchwatch.site.levels import ALARM
from trenchwatch.site.times import DAY
from trenchwatch.site.words import Words, duration
from trenchwatch.store.withdrawals import StoredValue

# A reading is asked about where it has changed by this many of its kind's jumps.
_JUMPS = 4
# Or, on a channel that only a calibration gives a meaning or with no jump to go by, by this share.
_RAW_SHARE = 0.2
# For the kinds whose readings the checks take as they come.
_OWN_JUMPS = {"barometer": 1.0, "cutter": 10.0}
# What a first reading is usually within, in its kind's own quantity.
_USUAL_FIRST = {
    "barometer": (80, 108),
    "cutter": (-5, 100),
    "slurry": (-1, 5),
    "strut_load": (-200, 10_000),
    "heave_gauge": (-40, 40),
    "prism": (-60, 60),
    "tiltmeter": (-10, 10),
    "crack_gauge": (-4, 4),
}
# A first pressure may be that of water this far above the ground.
_HIGHEST_HEAD_M = 10
_HEAVY_RAIN_MM = 50
_TRIMMING_M = 0.3
# A dig goes down no more than this between two entries, or this fast.
_LARGEST_LIFT_M = 3.0
_FASTEST_M_A_DAY = 1.5
_LONG_AGO = 31 * DAY

_TOO_DEEP = Words(
    "{depth:.10g} m is deeper than the {planned:g} m that section {name} is to be dug to.",
    "{depth:.10g}mは断面{name}の最終掘削深さ{planned:g}mより深い値です。",
)
_CHANGED = Words(
    "It differs by {change} from the last reading, {last}, of {age} before.",
    "{age}前の前回値{last}と{change}の差があります。",
)
_NOT_DUG_TO = Words(
    "{name} lies at {depth:g} m, and the dig is only at {dig:g} m.",
    "{name}の深さは{depth:g}mですが、掘削深さはまだ{dig:g}mです。",
)
_NOT_PLANNED = Words("The site file has no panel {name}.", "現場ファイルにパネル{name}がありません。")
_OUTSIDE_THE_PIPE = Words(
    "That puts the water {depth:.2f} m below ground, and the pipe runs from the surface to {tip:g} m.",
    "水位が地表から{depth:.2f}mとなりますが、管は深さ{tip:g}mまでです。",
)
_FAR_FROM_ZERO = Words("That is {mm:.0f} mm from its zero.", "初期値から{mm:.0f}mm離れています。")
_UNUSUAL = Words(
    "A first reading is usually from {low:.0f} to {high:.0f} {unit}.",
    "初回の計測値は通常{low:.0f}〜{high:.0f} {unit}です。",
)
_WOULD_ALARM = Words("That would raise an alarm.", "この値では警報を発報します。")
_HEAVY_RAIN = Words("{mm:g} mm is very heavy rain for one reading.", "{mm:g}mmは1回の計測としては非常に多い雨量です。")
_OLD = Words("It is dated {age} ago.", "{age}前の日時です。")


def doubt_about(view: SiteView, entry: StoredValue, now: int) -> Words | None:
    (_, name, channel), time, value = entry
    mark, _, part = channel.partition("@")
    if mark == "installed":
        found = _of_a_strut(view, name, part, time) if value else None
    elif mark == "opened":
        planned = [panel for one in view.site.trenches.values() if one.slurry == name for panel in one.panels]
        found = _NOT_PLANNED.format(name=part) if planned and part not in planned else None
    elif view.site.instruments[name].kind == "dig_level":
        found = _of_a_dig(view, entry)
    elif view.site.instruments[name].kind == "rain_gauge":
        found = _of_rain(view, entry)
    else:
        found = None if part else _of_water(view, entry) or _of_a_reading(view, entry)
    return found or (_OLD.format(age=duration(now - time)) if now - time > _LONG_AGO else None)


def last_sent(view: SiteView, name: str, channel: str, time: int) -> tuple[int, float] | None:
    times, values = view.analysis.readings.channel(name, channel, time, time).good().column()
    return (times[-1], values[-1]) if times else None


def _of_a_strut(view: SiteView, dig: str, label: str, time: int) -> Words | None:
    sections = [one for one in view.site.sections.values() if one.dig_level == dig and label in one.struts]
    depth_m = min(section.struts[label].depth_m for section in sections)
    dig_m = view.analysis.readings.value_at(dig, time)
    if dig_m is not None and depth_m > dig_m + _TRIMMING_M:
        return _NOT_DUG_TO.format(name=label, depth=depth_m, dig=dig_m)
    return None


def _of_a_dig(view: SiteView, entry: StoredValue) -> Words | None:
    (_, name, channel), time, depth_m = entry
    for place, section in view.site.sections.items():
        if section.dig_level == name and depth_m > section.stages[-1].dig_m + _TRIMMING_M:
            return _TOO_DEEP.format(depth=depth_m, planned=section.stages[-1].dig_m, name=place)
    last = last_sent(view, name, channel, time)
    if last is None:
        return None
    deepest_m = last[1] + max(_LARGEST_LIFT_M, _FASTEST_M_A_DAY * (time - last[0]) / DAY)
    return None if last[1] - _TRIMMING_M <= depth_m <= deepest_m else _changed(entry, last)


def _of_water(view: SiteView, entry: StoredValue) -> Words | None:
    (_, name, channel), _, value = entry
    instrument = view.site.instruments[name]
    stickup_m = instrument.stickup_m or 0
    ground_m = view.site.ground_level(name)
    depths_m = {"level_m": value, "dip_m": value - stickup_m, "elevation_m": ground_m and ground_m - value}
    depth_m = depths_m.get(channel) if instrument.kind == "standpipe" else None
    tip_m = instrument.depth_m or 0
    if depth_m is None or -max(stickup_m, 0) <= depth_m <= tip_m + _TRIMMING_M:
        return None
    return _OUTSIDE_THE_PIPE.format(depth=depth_m, tip=tip_m)


def _of_rain(view: SiteView, entry: StoredValue) -> Words | None:
    """Each reading is a fall of its own, so the last says nothing of it."""
    (_, name, _), _, mm = entry
    if mm > _HEAVY_RAIN_MM:
        return _HEAVY_RAIN.format(mm=mm)
    for key in view.triggers_of(name):
        verdict = view.verdict(key)
        fallen_mm = (verdict.value or 0) if key[1] == "rate" else 0
        if verdict.level is not ALARM and view.analysis.checks[key].limits().level(fallen_mm + mm) is ALARM:
            return _WOULD_ALARM
    return None


def _of_a_reading(view: SiteView, entry: StoredValue) -> Words | None:
    (_, name, channel), time, value = entry
    last = last_sent(view, name, channel, time)
    if last is None:
        return _of_a_first_reading(view, entry)
    jump = view.analysis.readings.expected[name].jump or _OWN_JUMPS.get(view.site.instruments[name].kind)
    factor = _in_its_quantity(view, name, channel)
    if factor is None or jump is None or not math.isfinite(jump):
        return _changed(entry, last) if abs(value - last[1]) > _RAW_SHARE * abs(last[1]) else None
    change = abs(value - last[1]) * factor
    if change > _JUMPS * jump or (change > jump and _could_alarm(view, name, change, time - last[0])):
        return _changed(entry, last, in_mm=factor == 1000 and change < 1000)
    return None


def _of_a_first_reading(view: SiteView, entry: StoredValue) -> Words | None:
    (_, name, channel), _, value = entry
    instrument = view.site.instruments[name]
    jump = view.analysis.readings.expected[name].jump
    factor = _in_its_quantity(view, name, channel)
    zero = {"settlement_mm": 0, "elevation_m": instrument.zero_elevation_m}.get(channel)
    if instrument.kind in SURVEYED and zero is not None and factor and jump:
        moved_mm = abs(value - zero) * factor
        return _FAR_FROM_ZERO.format(mm=moved_mm) if moved_mm > 5 * _JUMPS * jump else None
    if channel != instrument.quantity or instrument.calibrations or instrument.zero_time:
        return None
    low, high = _usual_first(view, name)
    if not low <= value <= high:
        return _UNUSUAL.format(low=low, high=high, unit=CHANNELS[channel].unit)
    trigger = trigger_on(instrument, channel)
    sides = view.analysis.checks[name, trigger].sides(0) if trigger else []
    return _WOULD_ALARM if any(side.level(value) is ALARM for side in sides) else None


def _usual_first(view: SiteView, name: str) -> tuple[float, float]:
    instrument = view.site.instruments[name]
    if instrument.kind in WATER_GAUGES:
        return -20, view.site.water_unit_weight_kn_m3 * ((instrument.depth_m or 0) + _HIGHEST_HEAD_M)
    return _USUAL_FIRST.get(instrument.kind, instrument.limits)


def _could_alarm(view: SiteView, name: str, change: float, span: int) -> bool:
    """Whether a change of its quantity, taken the bad way, would reach one of its triggers' alarms."""
    instrument = view.site.instruments[name]
    for key in view.triggers_of(name):
        verdict = view.verdict(key)
        limit = verdict.limits.values.get(ALARM)
        unit = instrument.measure(instrument.watched_by(instrument.triggers.given[key[1]])).unit
        is_a_level = unit == "m" and instrument.kind in WATER_GAUGES
        size = change / view.site.water_unit_weight_kn_m3 if is_a_level else change
        if limit is None or verdict.level is ALARM:
            continue
        if key[1] == "rate" and size * DAY / max(span, DAY) >= abs(limit):
            return True
        if key[1] != "rate" and verdict.value is not None and size >= abs(limit - verdict.value):
            return True
    return False


def _in_its_quantity(view: SiteView, name: str, channel: str) -> float | None:
    """What one unit of a channel comes to."""
    instrument = view.site.instruments[name]
    unit = CHANNELS[channel].unit
    if instrument.calibrations:
        return None
    if channel == instrument.quantity or unit == "mm":
        return 1
    if unit == "m":
        return view.site.water_unit_weight_kn_m3 if instrument.kind in WATER_GAUGES else 1000
    return 1000 * math.radians(1) if unit == "°" else None


def _changed(entry: StoredValue, last: tuple[int, float], *, in_mm: bool = False) -> Words:
    unit = CHANNELS[entry.key[2]].unit
    size = round(abs(entry.value - last[1]), 6)
    change = f"{1000 * size:g} mm" if in_mm else f"{size:.15g} {unit}".strip()
    return _CHANGED.format(change=change, last=f"{last[1]:.15g} {unit}".strip(), age=duration(entry.time - last[0]))
