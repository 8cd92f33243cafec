"""What the checks of a trench's face share: its state at one piezometer, and advice on raising the slurry."""

from typing import Any, NamedTuple, Self

import numpy as np

from trenchwatch.analysis.checks.advice import up
from trenchwatch.analysis.checks.check import Check, Lack
from trenchwatch.analysis.checks.trench.face_history import Cause, FaceHistory, FaceState
from trenchwatch.analysis.evidence.faults import no_answer
from trenchwatch.analysis.evidence.quiet_pressure import DECLARED_BASELINE, NOTICEABLE_KPA, expected_kpa
from trenchwatch.analysis.evidence.signals import Array, InForce, Mask, has_nan
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Explain, Judgement
from trenchwatch.analysis.pass_table import outlook
from trenchwatch.analysis.trench import slurry_pressure
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import ALARM, Level
from trenchwatch.site.limits import Scope, Trigger
from trenchwatch.site.model import Site
from trenchwatch.site.words import Text, Words

# What Takagi et al. measured at the most, used where nothing better can be forecast.
ASSUMED_RATIO = 0.7
# A smaller fall of the slurry, in metres, is not named as a cause.
NOTICEABLE_FALL_M = 0.3

NO_SUPPORT = Words("Stop work and keep clear: the slurry gives no support.", "作業を停止し退避。泥水の支持力がない。")
NO_PANEL = Resting(Words("no panel is open", "掘削中のパネルがない"))
NO_PASS = Resting(Words("the cutter is in no panel", "掘削機はどのパネルにも入っていない"))
KEEP_BACK = Words("Keep people and plant back from the trench.", "人と重機を溝から離す。")
STOP_CUTTER = Words("Stop the cutter until the pressure falls.", "水圧が下がるまで掘削を停止。")
SLOW_CUTTER = Words(
    "Slow the cutter; if the pressure does not fall, stop it.", "掘削速度を落とし、水圧が下がらなければ停止。"
)
SLURRY_FELL = Words("The slurry has fallen {fall:.1f} m.", "泥水位が{fall:.1f}m低下。")
_GROUNDWATER_ROSE = Words("The groundwater has risen {rise:.1f} m.", "地下水位が{rise:.1f}m上昇。")
RAISE_SLURRY = Words(
    "Raise the slurry {by:.2f} m or more, to {level:.2f} m below ground.",
    "泥水位を{by:.2f}m以上上げGL-{level:.2f}mにする。",
)
_NO_ROOM = Words(
    "Raise the slurry to the brim: it must rise {by:.2f} m, and the trench has room for {room:.2f} m. "
    "Then use slurry of {weight:.1f} kN/m3 or lower the groundwater.",
    "泥水を満水にする。{by:.2f}m上げる必要があるが余裕は{room:.2f}m。泥水を{weight:.1f}kN/m3にするか地下水位を下げる。",
)
_NO_BASELINE = no_answer(Words("no baseline", "基準水圧がない"))
_HYDROSTATIC = Words("hydrostatic from the water table", "地下水位からの静水圧")


class PlannedFace(NamedTuple):
    state: FaceState
    # What else is known, for the details.
    context: dict[str, Any]


class TrenchCheck(Check):
    scope = Scope.TRENCH

    def __init__(self, site: Site, place: str, part: str | None = None) -> None:
        super().__init__(site, place, part)
        self.trench = site.trenches[place]
        self.ground = site.ground[self.trench.ground]

    def triggers(self, stage: int) -> list[Trigger]:
        return [self.trench.triggers[self.name]] if self.name in self.trench.triggers else []

    def lacks(self) -> list[Lack]:
        if self.trench.design_slurry_level_m is None:
            return [Lack(self.place, "planned margins", ("design_slurry_level_m",)), *super().lacks()]
        return super().lacks()


class FaceCheck(TrenchCheck):
    """A check of a trench at the depth of one piezometer."""

    own_chart = False

    def __init__(self, site: Site, place: str, piezometer: str) -> None:
        super().__init__(site, place, piezometer)
        self.piezometer = piezometer
        self.depth_m = site.instruments[piezometer].depth_m or 0.0
        self.layer = self.ground.layer_at(self.depth_m)

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name, piezometer) for name, one in site.trenches.items() for piezometer in one.piezometers]

    def instruments(self) -> set[str]:
        return {name for name in (self.piezometer, self.trench.slurry, self.trench.cutter) if name}

    def face(self, stretch: Stretch) -> FaceHistory:
        return stretch.once(FaceHistory, self.place, self.piezometer)

    def judged(self, face: FaceHistory, values: Array, explain: Explain, basis: InForce) -> Judgement:
        """`basis` is the face's pressure or its level: the one whose readings the check follows."""
        found = Judgement(self, face.moments, values, self.limits(), explain, read=face.read, basis=basis)
        found.resting(~face.watched, NO_PANEL)
        found.rests_on(face.level.doubts())
        return found

    def needs_the_pass(self, found: Judgement, face: FaceHistory, rows: Mask) -> None:
        """These rows rest on the pressure and on u₀."""
        if has_nan(face.rise_kpa):
            found.lacking(gap._replace(rows=gap.rows & rows) for gap in face.pressure.gaps())
            found.unknown(rows & np.isnan(face.baseline_kpa), _NO_BASELINE)
        found.rests_on((doubted & rows, doubt) for doubted, doubt in face.pressure.doubts())
        found.at_least(rows & (face.slurry_kpa <= face.baseline_kpa), ALARM)

    def planned_face(self) -> PlannedFace | None:
        """At the design slurry level, with the largest ratio that is forecast for any panel."""
        level_m = self.trench.design_slurry_level_m
        if level_m is None:
            return None
        baseline = expected_kpa(self.site, self.place, self.piezometer)
        declared = self.site.instruments[self.piezometer].baseline_kpa is not None
        weight = self.trench.slurry_unit_weight_kn_m3
        difference = slurry_pressure(weight, self.depth_m, level_m) - baseline
        context = outlook(self.site, self.place, self.piezometer, [], difference)
        ratio = max(context["forecast_ratio"].values(), default=ASSUMED_RATIO)
        context["baseline_from"] = DECLARED_BASELINE if declared else _HYDROSTATIC
        context["method"] = "first guess, eq. 5" if context["forecast_ratio"] else f"α = {ASSUMED_RATIO} assumed"
        return PlannedFace(FaceState(level_m, weight, baseline, ratio * max(difference, 0), difference), context)

    def details(self, state: FaceState, *working: Text) -> dict[str, Any]:
        slurry = f"{state.unit_weight:g} × ({self.depth_m:g} − {state.level_m:.2f})"
        return {
            "depth_m": self.depth_m,
            "slurry_level_m": state.level_m,
            "slurry_pressure_kpa": state.difference_kpa + state.baseline_kpa,
            "baseline_kpa": state.baseline_kpa,
            "pressure_difference_kpa": state.difference_kpa,
            "sum": [f"Δp = {slurry} − {state.baseline_kpa:.1f} = {state.difference_kpa:.1f} kPa", *working],
        }

    def raise_slurry(self, state: FaceState, difference_kpa: float, details: dict[str, Any]) -> list[Words]:
        """How to bring Δp up to a value. Its figures are added to the details."""
        pressure = state.baseline_kpa + difference_kpa
        by = up(state.level_m - (self.depth_m - pressure / state.unit_weight) + 1e-6, 2)
        if state.fallen_m >= NOTICEABLE_FALL_M:
            # Back to where it stood, as the trench's other checks say.
            by = max(by, up(state.fallen_m, 2))
        room = max(state.level_m - self.trench.highest_slurry_level_m, 0)
        details.update(raise_slurry_m=by, room_m=room)
        if by <= room:
            return [RAISE_SLURRY.format(by=by, level=state.level_m - by)]
        weight = up(pressure / max(self.depth_m - state.level_m + room, 0.1))
        return [_NO_ROOM.format(by=by, room=room, weight=weight)]


def causes(state: FaceState, level: Level, water_kn_m3: float) -> list[Words]:
    """Why a face is in trouble. The cutter is held only for a rise that cutting caused."""
    found = [SLURRY_FELL.format(fall=state.fallen_m)] if state.fallen_m >= NOTICEABLE_FALL_M else []
    if state.difference_kpa <= 0:
        return [NO_SUPPORT, *found]
    if state.rise_kpa < NOTICEABLE_KPA:
        return found
    if state.cause is Cause.GROUNDWATER:
        return [*found, _GROUNDWATER_ROSE.format(rise=state.rise_kpa / water_kn_m3)]
    return [STOP_CUTTER if level is ALARM else SLOW_CUTTER, *found]
