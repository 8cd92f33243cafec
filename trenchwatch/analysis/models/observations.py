"""Between the readings and the forecast: what to fit to, and when to fit again."""

import math
from enum import StrEnum

import numpy as np

from trenchwatch.analysis.evidence.construction import STILL_M, standing_since
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.analysis.evidence.signals import NEVER, Signal
from trenchwatch.analysis.models.fit import Observation
from trenchwatch.analysis.models.forecast_results import Forecast
from trenchwatch.analysis.models.wall_model import Step
from trenchwatch.site.times import DAY, FOREVER, HOUR
from trenchwatch.site.works import Section

MOST_NODES = 25


class Refit(StrEnum):
    """Why to fit again. The words go into the audit trail."""

    NO_FORECAST = "there was no forecast"
    STAGE_ENDED = "a stage has ended"
    LEFT_THE_BAND = "the readings have left the band"


def observations(readings: Readings, name: str, now: int) -> list[Observation]:
    """From each stage so far: the first profile at its deepest level, and the last. Backfilling is not modelled."""
    section = readings.site.sections[name]
    if not (section.dig_level and section.inclinometer):
        return []
    first = readings.first(section.dig_level, "depth_m", NEVER) or now
    hours = range(first, now, max(HOUR, (now - first) // 20_000))
    dig = readings.quantity(section.dig_level, now, now, hours).good()
    times, depths = dig.column()
    ends = {section.stage_at(depth): index for index, depth in enumerate(depths)}
    found: list[Observation] = []
    for stage, index in sorted(ends.items()):
        # The first centimetres of the next stage's digging are not part of this one.
        while stage < max(ends) and index and depths[index] > depths[index - 1] >= section.stages[stage].dig_m:
            index -= 1
        until = times[index + 1] - 1 if index + 1 < len(times) else now
        since = standing_since(dig.only(slice(index + 1))) or until
        for time in (min(since + HOUR, until), until):
            seen = _observe(readings, section, dig, time, since)
            if seen is not None and seen.step.stage == stage and seen.step.dig_m > STILL_M:
                _add(found, seen)
    return found


def _add(found: list[Observation], seen: Observation) -> None:
    """Only one that is later than the last. Of two from one stage within a day, the later is kept."""
    if found and seen.time <= found[-1].time:
        return
    if found and found[-1].step.stage == seen.step.stage and seen.time - found[-1].time < DAY:
        found.pop()
    found.append(seen)


def _observe(readings: Readings, section: Section, dig: Signal, moment: int, since: int) -> Observation | None:
    profiles = readings.profiles(section.inclinometer or "", moment, moment)
    row = profiles.row_at(moment)
    if row is None:
        return None
    time = int(profiles.times[row])
    dig_m = dig.value_at(time)
    (mm,), (live,) = profiles.surveyed(np.array([row]), FOREVER)
    nodes = np.flatnonzero(live & (profiles.depths_m <= section.wall.toe_m))
    if dig_m is None or dig_m >= section.wall.toe_m or len(nodes) < 3:
        return None
    nodes = nodes[:: math.ceil(len(nodes) / MOST_NODES)]
    step = Step(section.stage_at(dig_m), dig_m, round(max(time - since, 0) / DAY, 2))
    return Observation(step, time, profiles.depths_m[nodes], mm[nodes], _strut_loads(readings, section, time))


def _strut_loads(readings: Readings, section: Section, time: int) -> dict[str, float]:
    """In kN for each metre of wall, from the gauges that were read within the day before."""
    loads = {}
    for label, strut in section.struts.items():
        if strut.gauge and strut.spacing_m:
            signal = readings.quantity(strut.gauge, time, time).between(time - DAY + 1, time)
            if (kn := signal.value_at(time)) is not None:
                loads[label] = kn / strut.spacing_m
    return loads


def refit_reason(section: Section, forecast: Forecast, dig_m: float, mm: float, time: int) -> Refit | None:
    """Given the latest dig level and the latest largest deflection, with its time."""
    seen, stage = forecast.seen, section.stage_at(dig_m)
    if time <= seen.time or dig_m <= STILL_M:
        return None
    fitted_m = seen.steps[-1][1] if seen.steps else 0.0
    if dig_m > fitted_m + STILL_M and (dig_m >= section.stages[stage].dig_m - STILL_M or not seen.steps):
        return Refit.STAGE_ENDED
    path = [point for later in forecast.stages for point in later.path if point[0] >= fitted_m]
    levels, lows, highs = (np.array([np.inf if p[i] is None else p[i] for p in path]) for i in range(3))
    after = min(int(np.searchsorted(levels, dig_m, "right")), len(levels) - 1) if dig_m > fitted_m + STILL_M else 0
    near = slice(max(after - 1, 0), after + 1) if after else levels <= fitted_m + STILL_M
    inside = len(path) == 0 or not len(lows[near]) or lows[near].min() - 0.5 <= mm <= highs[near].max() + 0.5
    return None if inside or time - seen.time < HOUR else Refit.LEFT_THE_BAND
