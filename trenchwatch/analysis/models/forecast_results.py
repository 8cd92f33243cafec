"""A forecast, as it is saved and shown."""

from typing import Any, NamedTuple

import msgspec

from trenchwatch.site.words import Words

PARAMETER_NAMES = {
    "strength_factor": Words("Strength factor", "強度の倍率"),
    "added_cohesion_kpa": Words("Added cohesion (kPa)", "付加粘着力(kPa)"),
    "stiffness_factor": Words("Stiffness factor", "剛性の倍率"),
    "creep": Words("Creep", "クリープ"),
}
_MISFIT = Words(
    "the model cannot match stage {stage} ({fitted:.1f} mm fitted, {measured:.1f} mm measured), "
    "so do not trust its forecast",
    "モデルが{stage}次掘削の計測値に合わず(解析{fitted:.1f}mm、実測{measured:.1f}mm)、予測を信頼できない",
)


class StageForecast(msgspec.Struct):
    """With no equilibrium the numbers are None. So is `high_mm` if over 5 % of plausible ground has none."""

    stage: int
    dig_m: float
    status: str
    no_equilibrium_share: float
    max_deflection_mm: float | None = None
    low_mm: float | None = None
    high_mm: float | None = None
    design_mm: float | None = None
    measured_mm: float | None = None
    max_moment_knm_per_m: float | None = None
    strut_loads_kn_per_m: dict[str, float] = {}
    yielded_m: list[float] = []
    depth_m: list[float] = []
    deflection_mm: list[float] = []
    moment_knm_per_m: list[float] = []
    shear_kn_per_m: list[float] = []
    design_deflection_mm: list[float] = []
    low_deflection_mm: list[float] = []
    high_deflection_mm: list[float] = []
    # On the way down: each dig level, with the bottom and the top of its band.
    path: list[tuple[float, float | None, float | None]] = []


class Seen(msgspec.Struct):
    """What a fit has taken from the readings: enough to forecast again without fitting again."""

    steps: list[tuple[int, float, float]] = []
    largest_mm: list[float] = []
    time: int = 0
    particles: list[list[float]] = []


class Forecast(msgspec.Struct):
    section: str
    prediction: str
    seed: int
    stages: list[StageForecast]
    parameters: list[dict[str, Any]]
    seen: Seen

    def as_json(self) -> dict[str, Any]:
        found = msgspec.to_builtins(self)
        return {key: value for key, value in found.items() if key != "seen"} | {"misfit": self.misfit}

    @property
    def misfit(self) -> str | None:
        words = self.misfit_words
        return words.en if words else None

    @property
    def misfit_words(self) -> Words | None:
        """A warning if the fitted wall is far from one that was measured."""
        for stage in self.stages:
            measured, fitted = stage.measured_mm, stage.max_deflection_mm or 0
            if measured is not None and abs(fitted - measured) > 1 + 0.2 * measured:
                return _MISFIT.format(stage=stage.stage, fitted=fitted, measured=measured)
        return None


class FailedFit(NamedTuple):
    """Why a section has no forecast."""

    reason: str
