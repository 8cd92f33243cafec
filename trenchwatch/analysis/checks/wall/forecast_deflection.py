"""The top of the wall model's 90 % band for the next stage, against that stage's deflection limits."""

from functools import partial
from typing import Any

import numpy as np

from trenchwatch.analysis.checks.advice import down
from trenchwatch.analysis.checks.check import Margin, missing
from trenchwatch.analysis.checks.section import WorksCheck
from trenchwatch.analysis.checks.wall.wall_deflection import WallDeflection
from trenchwatch.analysis.dig_advice import DepthAdvice, DigAdvice
from trenchwatch.analysis.evidence.construction import STILL_M, Works
from trenchwatch.analysis.evidence.faults import Fault, no_answer
from trenchwatch.analysis.evidence.signals import NEVER
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.models.forecast_results import FailedFit, Forecast, StageForecast
from trenchwatch.analysis.models.requirements import model_needs
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.words import Words

_REVIEW_STAGE = DepthAdvice(
    "Review stage {stage} before digging past {depth:.1f} m, where the wall may reach {limit:g} mm.",
    "{depth:.1f}mで壁変位が{limit:g}mmに達するおそれ。{stage}次掘削の前に再検討。",
    finished=Words(
        "Review the supports of stage {stage}, where the wall may reach {limit:g} mm.",
        "壁変位が{limit:g}mmに達するおそれ。{stage}次の支保工を再検討。",
    ),
    outlasts_the_dig=False,
)
_NO_EQUILIBRIUM = DigAdvice(
    "Do not dig stage {stage} without a review: in some plausible ground the wall finds no equilibrium.",
    "{stage}次掘削は再検討が必要。想定される地盤では壁がつり合わない。",
    finished=Words(
        "Review the supports of stage {stage}: in some plausible ground the wall finds no equilibrium.",
        "{stage}次の支保工は再検討が必要。想定される地盤では壁がつり合わない。",
    ),
)
_NOT_READY = no_answer(Words("the forecast is not ready", "予測はまだできていない"))
_FIT_FAILED = Words("{reason}", "計測値に合う地盤を推定できなかった")
_MISFIT = Words("{misfit}", "モデルが計測値に合わず、予測を信頼できない")
_ALL_DUG = Resting(Words("no stage is left to dig", "残りの掘削段階がない"))
_BAND = Words(
    "the top of the wall model's 90 % band for stage {stage}, which is {low} to {top}",
    "{stage}次掘削に対する山留め解析の90%予測幅({low}〜{top})の上限",
)
_UNBOUNDED = Words("no equilibrium", "つり合わない")


class ForecastDeflection(WorksCheck):
    name = "forecast_deflection"
    title = Words("Forecast deflection", "予測壁変位")
    unit = "mm"
    digits = 1
    only_as_it_stands = True
    own_chart = False

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level) + model_needs(self.site, self.place)

    def work_out_limits(self, stage: int, required: float | None) -> Limits:
        """It takes the wall's limits without their actions, and is never above `warning`."""
        wall = WallDeflection(self.site, self.place).limits(stage)
        own = Limits(wall.values, defaults=wall.defaults).overridden(self.triggers(stage))
        values = {WATCH: own.values[WATCH], WARNING: min(own.values[WARNING], own.values[ALARM])}
        return Limits(
            values, defaults=tuple(level for level in own.defaults if level is not ALARM), actions=own.actions
        )

    def sides(self, stage: int) -> list[Limits]:
        """It follows the wall's, and a loosening of those is told of already."""
        return []

    def judge(self, stretch: Stretch) -> Judgement:
        forecast = stretch.forecasts.get(self.place)
        fitted_to = forecast.seen.time if isinstance(forecast, Forecast) else NEVER
        return self.judge_each_state(stretch, partial(self._assess, forecast), read=fitted_to)

    def planned(self) -> dict[int, Result]:
        if model_needs(self.site, self.place):
            return {}
        # Imported here, since the solver's libraries are slow to load and live checks never need them.
        from trenchwatch.analysis.models.forecast import predict

        forecast = predict(self.site, self.place)
        margins = {stage.stage: self._margin(forecast, stage, 0) for stage in forecast.stages}
        return {number: self.planned_result(margin, margin.limits) for number, margin in margins.items()}

    def _assess(self, forecast: Forecast | FailedFit | None, works: Works) -> Margin | Resting | Fault:
        last = len(self.section.stages) - 1
        if works.stage == last and works.dig_m >= self.section.stages[last].dig_m - STILL_M:
            return _ALL_DUG
        if forecast is None:
            return _NOT_READY
        if isinstance(forecast, FailedFit):
            return no_answer(_FIT_FAILED, unreported=True, reason=forecast.reason)
        margin = self._margin(forecast, _next_stage(forecast, works), works.dig_m)
        if forecast.misfit and margin.level is OK:
            return no_answer(_MISFIT, unreported=True, misfit=forecast.misfit)
        return margin

    def _margin(self, forecast: Forecast, stage: StageForecast, dig_m: float) -> Margin:
        limits = self.limits(stage.stage - 1)
        least = WARNING if stage.high_mm is None else OK
        return Margin(stage.high_mm, limits, partial(_explain, forecast, stage, dig_m, limits), least)


def _next_stage(forecast: Forecast, works: Works) -> StageForecast:
    """The stage being dug or, when the dig stands at a stage's level, the one after."""
    ahead = (one for one in forecast.stages if one.dig_m > works.dig_m + STILL_M or one.stage > works.stage + 1)
    return next(ahead, forecast.stages[-1])


def _explain(forecast: Forecast, stage: StageForecast, dig_m: float, limits: Limits, level: Level) -> Finding:
    low = _UNBOUNDED if stage.low_mm is None else f"{stage.low_mm:.1f}"
    top = _UNBOUNDED if stage.high_mm is None else f"{stage.high_mm:.1f} mm"
    unconstrained = [row for row in forecast.parameters if not row["constrained"]]
    details: dict[str, Any] = {
        "stage": stage.stage,
        "dig_m": stage.dig_m,
        "prediction": forecast.prediction,
        "median_mm": stage.max_deflection_mm,
        "low_mm": stage.low_mm,
        "high_mm": stage.high_mm,
        "unconstrained": [f"{row['layer']} {row['parameter']}" for row in unconstrained],
        "sum": [_BAND.format(stage=stage.stage, low=low, top=top)],
    }
    if stage.high_mm is None:
        return Finding(details, [_NO_EQUILIBRIUM.format(stage=stage.stage)])
    if level is OK:
        return Finding(details, [])
    limit_mm = limits.values[level]
    depth_m = _reached_at(forecast, stage, dig_m, limit_mm)
    details["limit_depth_m"] = depth_m
    return Finding(details, [_REVIEW_STAGE.format(stage=stage.stage, depth=down(depth_m), limit=limit_mm)])


def _reached_at(forecast: Forecast, stage: StageForecast, dig_m: float, limit_mm: float) -> float:
    earlier = forecast.stages[stage.stage - 2].path[-1] if stage.stage > 1 else (0.0, 0.0, 0.0)
    path = [earlier, *stage.path]
    highs = np.maximum.accumulate([1e6 if high is None else high for _, _, high in path])
    return max(float(np.interp(limit_mm, highs, [depth for depth, _, _ in path])), dig_m)
