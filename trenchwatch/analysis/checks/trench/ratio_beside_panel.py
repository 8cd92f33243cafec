"""What a piezometer some way off suggests that one beside the panel would read."""

from functools import partial

import numpy as np

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.advice import down
from trenchwatch.analysis.checks.check import Margin, missing
from trenchwatch.analysis.checks.trench.face import NO_PASS, FaceCheck, causes
from trenchwatch.analysis.checks.trench.face_history import FaceState
from trenchwatch.analysis.checks.trench.pore_pressure_ratio import PorePressureRatio
from trenchwatch.analysis.evidence.faults import Fault, FaultKind
from trenchwatch.analysis.evidence.quiet_pressure import NOTICEABLE_KPA
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.pass_table import beside_panel, distance_m
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.verdict import Resting
from trenchwatch.site.levels import OK, WARNING, Level
from trenchwatch.site.limits import Trigger
from trenchwatch.site.words import Words

_IS_BESIDE = Resting(
    Words(
        "the piezometer is beside the panel, so its own ratio serves",
        "間隙水圧計がパネルの近傍にあり、実測の水圧比で判定する",
    )
)
_TOO_FAR = Resting(
    Words(
        "the panel is over {distance:g} m from the piezometer, which cannot tell",
        "パネルが間隙水圧計から{distance:g}mより遠く、推定できない",
    ).format(distance=formulas.FURTHEST_M)
)
_NOT_PLACED = Resting(Words("the panel has no place on the plan", "パネルの平面位置が未設定"))
_CANNOT_TELL = Fault(
    FaultKind.OUT_OF_SIGHT,
    Words("the cutter names a panel that is not among the trench's panels", "掘削機のパネル名が現場ファイルにない"),
)
_NOT_CUTTING = Resting(
    Words(
        "the cutter is not cutting, and groundwater is alike at any distance",
        "掘削中でなく、地下水圧は距離によらず同じ",
    )
)
_RISE_LIMIT = Words("The rise at {name} must fall to {rise:.1f} kPa.", "{name}の上昇量を{rise:.1f}kPa以下にする。")
_MEASURED = Words(
    "α = {ratio:.3f}, with Δu = {rise:.1f} kPa, {distance:.2f} m from the centre of {panel}",
    "α = {ratio:.3f}(Δu = {rise:.1f} kPa、{panel}の中心から{distance:.2f} m)",
)
_BESIDE = Words(
    "beside the panel: {ratio:.3f} × √({distance:.2f}/{near:g}) = {beside:.3f}, at most 1",
    "溝壁近傍: {ratio:.3f} × √({distance:.2f}/{near:g}) = {beside:.3f}(上限1)",
)


def _outside_the_rule(distance: float | None) -> Resting | None:
    if distance is None:
        return _NOT_PLACED
    if distance <= formulas.BESIDE_M:
        return _IS_BESIDE
    return _TOO_FAR if distance > formulas.FURTHEST_M else None


class RatioBesidePanel(FaceCheck):
    name = "ratio_beside_panel"
    title = Words("Estimated ratio beside the panel", "溝壁近傍の推定水圧比")
    defaults = PorePressureRatio.defaults
    # It passed 0.8 four times at Takagi's site, where no large collapse is reported.
    highest_default = WARNING
    is_one_story = False

    def needs(self) -> list[str]:
        instrument = self.site.instruments[self.piezometer]
        is_placed = instrument.x_m is not None and instrument.y_m is not None
        unplaced = [] if is_placed else [f"x_m and y_m of {self.piezometer}"]
        return missing(cutter=self.trench.cutter, panels=self.trench.panels) + unplaced

    def triggers(self, stage: int) -> list[Trigger]:
        """Those of the measured ratio serve, until it has its own."""
        measured = self.trench.triggers.get(PorePressureRatio.name, Trigger())
        return [measured.model_copy(update={"alarm": None}), *super().triggers(stage)]

    def judge(self, stretch: Stretch) -> Judgement:
        face = self.face(stretch)

        def explain(row: int, level: Level) -> Finding:
            return self.explain(face.in_its_pass(row), face.opening_at(row).panel, level)

        found = self.judged(face, face.ratios_beside_panel, explain, face.pressure)
        found.resting(~face.in_pass, NO_PASS)
        for rows, distance in face.distances:
            if reason := _outside_the_rule(distance):
                in_its_pass = np.zeros(len(face.moments), bool)
                in_its_pass[rows] = True
                if distance is None:
                    found.unknown(in_its_pass & face.cutting & (face.rise_kpa >= NOTICEABLE_KPA), _CANNOT_TELL)
                found.resting(in_its_pass, reason)
        found.resting(~face.cutting, _NOT_CUTTING)
        found.lacking(face.level.gaps())
        self.needs_the_pass(found, face, face.watched)
        return found

    def planned(self) -> dict[int, Result]:
        """For the panel that is forecast to be worst."""
        face = self.planned_face()
        if face is None or self.needs():
            return {}
        forecast = face.context["forecast_ratio"]
        beside = {panel: beside_panel(ratio, self._distance_m(panel)) for panel, ratio in forecast.items()}
        known = {panel: ratio for panel, ratio in beside.items() if ratio is not None}
        if not known:
            return {}
        panel = max(known, key=known.__getitem__)
        state = face.state._replace(rise_kpa=forecast[panel] * max(face.state.difference_kpa, 0))
        margin = Margin(known[panel], self.limits(), partial(self.explain, state, panel))
        result = self.planned_result(margin, self.limits())
        result.details["method"] = face.context["method"]
        return {1: result}

    def _distance_m(self, panel: str) -> float | None:
        return distance_m(self.site, self.place, self.piezometer, panel)

    def explain(self, state: FaceState, panel: str, level: Level) -> Finding:
        ratio = formulas.pore_pressure_ratio(state.rise_kpa, state.difference_kpa)
        distance = max(self._distance_m(panel) or 0, formulas.BESIDE_M)
        growth = formulas.growth_to_the_panel(distance)
        beside = formulas.ratio_beside_panel(ratio, distance)
        details = self.details(
            state,
            _MEASURED.format(ratio=ratio, rise=state.rise_kpa, distance=distance, panel=panel),
            _BESIDE.format(ratio=ratio, distance=distance, near=formulas.BESIDE_M, beside=beside),
        )
        details |= {"panel": panel, "distance_m": distance, "measured_ratio": ratio}
        if level is OK:
            return Finding(details, [])
        # So that it never says to slow a cutter that the measured ratio says to stop.
        measured = PorePressureRatio(self.site, self.place, self.piezometer).limits().level(ratio)
        advice = causes(state, max(level, measured), self.site.water_unit_weight_kn_m3)
        if state.difference_kpa > 0:
            details["allowed_rise_kpa"] = self.limits().target(level) * state.difference_kpa / growth
            advice.append(_RISE_LIMIT.format(name=self.piezometer, rise=down(details["allowed_rise_kpa"] - 1e-6)))
        return Finding(details, advice)
