"""Takagi's eq. 10: the safety factor of a wedge of sand that would slide into the trench."""

from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.trench.face import STOP_CUTTER, FaceCheck, causes
from trenchwatch.analysis.checks.trench.face_history import Cause, FaceState
from trenchwatch.analysis.checks.trench.head_difference import HeadDifference
from trenchwatch.analysis.evidence.faults import Fault, no_answer
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, row_by_row
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.wording import factor_words
from trenchwatch.site.levels import ALARM, OK, Level
from trenchwatch.site.words import Words

_IN_CLAY = Words("{name} is in clay, and the wedge sum is for sand", "{name}は粘土層にあり、砂の土くさびの式を使えない")
_RESISTING = Words("resisting = {terms} = {force:.2f}", "抵抗力 = {terms} = {force:.2f}")
_DRIVING = Words("driving = {terms} = {force:.2f}", "滑動力 = {terms} = {force:.2f}")
_FACTOR = Words.as_given("F = {factor}")
_UNDRIVEN = Words("F is {factor}, as nothing drives the wedge", "土くさびに滑動力が働かないため、Fは{factor}")


@lru_cache(maxsize=4096)
def _factor(*arguments: float) -> float:
    """A gauge at rest gives the same few values again and again."""
    return formulas.local_stability(*arguments).factor


class LocalStability(FaceCheck):
    name = "local_stability"
    title = Words("Trench face safety factor", "溝壁安全率")
    falling = True
    required = 1.2
    is_one_story = False

    def judge(self, stretch: Stretch) -> Judgement:
        face = self.face(stretch)
        in_pass = face.in_pass
        baseline_kpa = (
            face.baseline_kpa if in_pass.all() else np.where(in_pass, face.baseline_kpa, face.groundwater_kpa)
        )
        factors = row_by_row(self.factor, face.slurry_kpa - baseline_kpa, np.where(in_pass, face.rise_kpa, 0))

        def explain(row: int, level: Level) -> Finding:
            return self.explain(face.in_its_pass(row) if in_pass[row] else face.against_groundwater(row), level)

        found = self.judged(face, factors, explain, face.pressure)
        found.lacking(face.level.gaps())
        self.needs_the_pass(found, face, in_pass)
        if not in_pass.all():
            found.lacking(face.groundwater_gaps())
            found.rests_on((rows & ~in_pass, doubt) for rows, doubt in face.groundwater_doubts)
            found.at_least(face.slurry_kpa <= baseline_kpa, ALARM)
        if fault := self._outside_the_method():
            found.unknown(np.ones(len(factors), bool), fault)
        return found

    def planned(self) -> dict[int, Result]:
        face = self.planned_face()
        if face is None:
            return {}
        state = face.state
        factor = self.factor(state.difference_kpa, state.rise_kpa)
        margin = Margin(factor, self.limits(), partial(self.explain, state), state.least)
        result = self.planned_result(self._outside_the_method() or margin, self.limits())
        result.details["method"] = face.context["method"]
        return {1: result}

    def _outside_the_method(self) -> Fault | None:
        return no_answer(_IN_CLAY, name=self.piezometer) if self.layer.is_clay else None

    @cached_property
    def _submerged_weight(self) -> float:
        return self.layer.submerged_weight_kn_m3(self.site.water_unit_weight_kn_m3)

    @cached_property
    def _cohesion_kpa(self) -> float:
        return self.ground.cohesion_kpa(self.depth_m)

    @cached_property
    def _sand(self) -> tuple[float, float, float, float]:
        """The rest of the formula's arguments."""
        return self.layer.phi_deg, self._submerged_weight, self.trench.wedge_height_m, self._cohesion_kpa

    def _wedge(self, difference_kpa: float, rise_kpa: float) -> formulas.Wedge:
        return formulas.local_stability(difference_kpa, rise_kpa, *self._sand)

    def factor(self, difference_kpa: float, rise_kpa: float) -> float:
        """A fall in pressure counts as none."""
        return _factor(difference_kpa, max(rise_kpa, 0), *self._sand)

    def explain(self, state: FaceState, level: Level) -> Finding:
        details = self._details(state)
        if level is OK:
            return Finding(details, [])
        rise = max(state.rise_kpa, 0)
        target = self.limits().target(level)

        def holds(difference_kpa: float) -> bool:
            """A rise that cutting causes grows in step with Δp."""
            in_step = state.cause is Cause.CUTTING and state.difference_kpa > 0
            return (
                self.factor(difference_kpa, rise * difference_kpa / state.difference_kpa if in_step else rise) >= target
            )

        why = causes(state, level, self.site.water_unit_weight_kn_m3)
        needed = boundary(holds, 5000, 0)
        if needed is None:
            return Finding(details, list(dict.fromkeys([STOP_CUTTER, *why])))
        if state.cause is Cause.GROUNDWATER or not rise:
            needed = max(needed, HeadDifference(self.site, self.place, self.piezometer).needed_kpa() + rise)
        return Finding(details, [*why, *self.raise_slurry(state, needed, details)])

    def _details(self, state: FaceState) -> dict[str, Any]:
        rise = max(state.rise_kpa, 0)
        phi = self.layer.phi_deg
        wedge = self._wedge(state.difference_kpa, rise)
        load = f"({wedge.weight_kn_per_m:.2f} + {rise:.1f} × {wedge.width_m:.3f})"
        support = f"{wedge.support_kn_per_m:.1f}"
        length = f"{wedge.slip_length_m:.3f}"
        normal = f"({load} cos θ + {support} sin θ − {rise:.1f} × {length})"
        resisting = f"{normal} tan {phi:g}° + {self._cohesion_kpa:g} × {length}"
        conclusion = _UNDRIVEN if wedge.driving_kn_per_m <= 0 else _FACTOR
        details = self.details(
            state,
            f"θ = {wedge.angle_deg:g}°, h = {self.trench.wedge_height_m:g} m, b = {wedge.width_m:.3f} m, "
            f"L = {length} m, W = ½ b h × {self._submerged_weight:g} = {wedge.weight_kn_per_m:.2f}, "
            f"M = Δp h = {support} kN/m",
            _RESISTING.format(terms=resisting, force=wedge.resisting_kn_per_m),
            _DRIVING.format(terms=f"{load} sin θ − {support} cos θ", force=wedge.driving_kn_per_m),
            conclusion.format(factor=factor_words(wedge.factor, 3)),
        )
        largest = formulas.largest_stable_wedge(
            state.difference_kpa, rise, phi, self._submerged_weight, self._cohesion_kpa
        )
        details["rise_kpa"] = rise
        details["largest_stable_wedge_width_m"] = largest.width_m
        details["largest_stable_wedge_height_m"] = (largest.slip_length_m**2 - largest.width_m**2) ** 0.5
        return details
