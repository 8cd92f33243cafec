"""Between the readings and the forecast: what to fit to, when to fit again, and the warning."""

from collections.abc import Iterator

import numpy as np

from trenchwatch.analysis.advice import down, say
from trenchwatch.analysis.base import Works
from trenchwatch.analysis.construction import Construction
from trenchwatch.analysis.models.fit import Observation
from trenchwatch.analysis.models.forecast import Forecast, StageForecast
from trenchwatch.analysis.models.wall_model import Step
from trenchwatch.analysis.section_checks import SectionMonitor
from trenchwatch.analysis.verdict import Finding, Span, Verdict, resting, unknown
from trenchwatch.analysis.wall_trends import STILL_M, standing_since
from trenchwatch.ingest.profiles import read_profiles
from trenchwatch.ingest.signals import Signal, Signals
from trenchwatch.site.limits import WARNING, WATCH
from trenchwatch.site.times import DAY, HOUR
from trenchwatch.site.works import Section

MOST_NODES = 25


def observations(signals: Signals, name: str, now: int) -> list[Observation]:
    """From each stage so far: the first profile at its deepest level, and the last."""
    section = signals.site.sections[name]
    if not (section.dig_level and section.inclinometer):
        return []
    first = signals.first(section.dig_level, "depth_m", 0) or now
    hours = range(first, now, max(HOUR, (now - first) // 20_000))
    dig = Signal(*signals.quantity(section.dig_level, now, now, hours).good())
    ends = dict(zip(map(section.stage_at, dig.values), range(len(dig.times)), strict=True))
    # Each stage must come after the one before. Backfilling is not modelled.
    found: list[Observation] = []
    for stage, index in sorted(ends.items()):
        # The first centimetres of the next stage's digging are not part of this one.
        while stage < max(ends) and index and dig.values[index] > dig.values[index - 1] >= section.stages[stage].dig_m:
            index -= 1
        until = dig.times[index + 1] - 1 if index + 1 < len(dig.times) else now
        since = standing_since(Signal(dig.times[: index + 1], dig.values[: index + 1])) or until
        for time in (min(since + HOUR, until), until):
            seen = _observe(signals, section, dig, time, since)
            fresh = seen and seen.step.stage == stage and seen.step.dig_m > STILL_M
            if seen and fresh and (not found or seen.time > found[-1].time):
                close = found and found[-1].step.stage == stage and seen.time - found[-1].time < DAY
                found[len(found) - bool(close) :] = [seen]
    return found


def _observe(signals: Signals, section: Section, dig: Signal, time: int, since: int) -> Observation | None:
    profiles = read_profiles(signals, section.inclinometer or "", time, time)
    if (row := profiles.index_at(time)) < 0 or (dig_m := dig.at(time := int(profiles.times[row]))[1]) is None:
        return None
    nodes = np.flatnonzero(profiles.live[row] & (profiles.depths_m <= section.wall.toe_m))
    if len(nodes) < 3 or dig_m >= section.wall.toe_m:
        return None
    nodes, loads = nodes[:: -(-len(nodes) // MOST_NODES)], {}
    for label, strut in section.struts.items():
        if strut.gauge and strut.spacing_m:
            read, kn = signals.quantity(strut.gauge, time, time).at(time)
            loads.update({label: kn / strut.spacing_m} if kn is not None and time - read < DAY else {})
    step = Step(section.stage_at(dig_m), dig_m, round(max(time - since, 0) / DAY, 2))
    return Observation(step, time, profiles.depths_m[nodes], profiles.mm[row, nodes], loads)


def refit_reason(section: Section, forecast: Forecast, dig_m: float, mm: float, time: int) -> str | None:
    """Given the latest dig level and the latest largest deflection, with its time."""
    seen, stage = forecast.seen, section.stage_at(dig_m)
    if time <= seen.time or dig_m <= STILL_M:
        return None
    fitted_m = seen.steps[-1][1] if seen.steps else 0.0
    if dig_m > fitted_m + STILL_M and (dig_m >= section.stages[stage].dig_m - STILL_M or not seen.steps):
        return "a stage has ended"
    path = [point for later in forecast.stages for point in later.path if point[0] >= fitted_m]
    levels, lows, highs = (np.array([np.inf if p[i] is None else p[i] for p in path]) for i in range(3))
    after = min(int(np.searchsorted(levels, dig_m, "right")), len(levels) - 1) if dig_m > fitted_m + STILL_M else 0
    near = slice(max(after - 1, 0), after + 1) if after else levels <= fitted_m + STILL_M
    inside = len(path) == 0 or not len(lows[near]) or lows[near].min() - 0.5 <= mm <= highs[near].max() + 0.5
    return None if inside or time - seen.time < HOUR else "the readings have left the band"


def next_stage(forecast: Forecast, works: Works) -> StageForecast | None:
    """The stage being dug or, when the dig stands at a stage's level, the one after."""
    ahead = (s for s in forecast.stages if s.dig_m > works.dig_m + STILL_M or s.stage > works.stage + 1)
    return next(ahead, None)


class ForecastMonitor(SectionMonitor):
    """`forecasts` is filled in from outside, with a forecast or the reason why there is none."""

    def __init__(self, construction: Construction, forecasts: dict[str, Forecast | str]) -> None:
        super().__init__(construction, "forecast_deflection")
        self.forecasts = forecasts

    def judge(self, span: Span) -> Iterator[Verdict]:
        if not span.current:
            return
        self.construction.load(span)
        forecast, works = (
            self.forecasts.get(self.construction.name),
            self.construction.works(span.end, span.now),
        )
        if isinstance(works, str):
            yield self.blind(span, span.end, works, None)
        elif works.stage == len(self.section.stages) - 1 and works.dig_m >= self.section.stages[-1].dig_m - STILL_M:
            yield resting(self.key, span.now, "no stage is left to dig", self.limits(span.end))
        elif not isinstance(forecast, Forecast):
            yield unknown(self.key, span.now, forecast or "the forecast is not ready", quiet=forecast is None)
        else:
            stage = next_stage(forecast, works) or forecast.stages[-1]
            verdict = forecast_verdict(self.section, forecast, stage, works.dig_m, forecast.seen.time or span.now)
            doubt = None if verdict.rank else forecast.misfit
            yield unknown(self.key, span.now, doubt, verdict.limits, quiet=False) if doubt else verdict


def forecast_verdict(section: Section, forecast: Forecast, stage: StageForecast, dig_m: float, time: int) -> Verdict:
    limits = section.limits("forecast_deflection", stage.stage - 1)
    rank = WARNING if stage.high_mm is None else limits.rank(stage.high_mm)

    def describe() -> Finding:
        band = f"{stage.low_mm} to {'no equilibrium' if stage.high_mm is None else f'{stage.high_mm} mm'}"
        details = {
            "stage": stage.stage,
            "dig_m": stage.dig_m,
            "prediction": forecast.prediction,
            "median_mm": stage.max_deflection_mm,
            "low_mm": stage.low_mm,
            "high_mm": stage.high_mm,
            "unconstrained": [f"{p['layer']} {p['parameter']}" for p in forecast.parameters if not p["constrained"]],
            "sum": [f"the top of the wall model's 90 % band for stage {stage.stage}, which is {band}"],
        }
        if stage.high_mm is None:
            return details, [say("no_equilibrium", stage=stage.stage)]
        if rank < WATCH:
            return details, []
        limit = limits.at(rank) or limits.target(rank)
        details["limit_depth_m"] = depth = _reached_at(forecast, stage, dig_m, limit)
        return details, [say("forecast", stage=stage.stage, depth=down(depth), limit=limit)]

    return Verdict((forecast.section, "forecast_deflection"), time, 0, rank, stage.high_mm, limits, describe)


def _reached_at(forecast: Forecast, stage: StageForecast, dig_m: float, limit_mm: float) -> float:
    earlier = forecast.stages[stage.stage - 2].path[-1] if stage.stage > 1 else (0.0, 0.0, 0.0)
    path = [earlier, *stage.path]
    highs = np.maximum.accumulate([1e6 if high is None else high for _, _, high in path])
    return max(float(np.interp(limit_mm, highs, [depth for depth, _, _ in path])), dig_m)
