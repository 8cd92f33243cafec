"""Δp/γ_water: how far the slurry's head stands above the groundwater's."""

from functools import partial

from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.trench.face import FaceCheck, causes
from trenchwatch.analysis.checks.trench.face_history import FaceState
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.site.levels import ALARM, OK, WARNING, Level
from trenchwatch.site.words import Words

_HELD = Words("held for the pass", "掘削中は保持している値")
_PRESENT = Words("the present groundwater", "現在の地下水圧")
_HEAD = Words("head = {difference:.1f} / {water:g} = {head}", "水頭差 = {difference:.1f} / {water:g} = {head}")


class HeadDifference(FaceCheck):
    name = "head_difference"
    title = Words("Slurry head", "水頭差")
    unit = "m"
    falling = True
    defaults = (3, 2.5, 2)
    # When lost slurry raises all of a face's alerts, this one's advice is the remedy.
    leads = True

    def judge(self, stretch: Stretch) -> Judgement:
        face = self.face(stretch)
        heads = (face.slurry_kpa - face.groundwater_kpa) / self.site.water_unit_weight_kn_m3

        def explain(row: int, level: Level) -> Finding:
            state = face.against_groundwater(row)
            risen_kpa = state.baseline_kpa - face.baseline_kpa.item(row) if face.in_pass[row] else 0
            finding = self.explain(state._replace(rise_kpa=risen_kpa if risen_kpa > 0 else 0), level)
            finding.details["baseline_from"] = _HELD if face.cutting[row] else _PRESENT
            return finding

        found = self.judged(face, heads, explain, face.level)
        found.lacking([*face.level.gaps(), *face.groundwater_gaps()])
        found.rests_on(face.groundwater_doubts)
        found.at_least(heads <= 0, ALARM)
        return found

    def needed_kpa(self) -> float:
        """The Δp that is out of `warning`. No check of the trench advises less."""
        return self.limits().target(WARNING) * self.site.water_unit_weight_kn_m3

    def planned(self) -> dict[int, Result]:
        face = self.planned_face()
        if face is None:
            return {}
        head = face.state.difference_kpa / self.site.water_unit_weight_kn_m3
        margin = Margin(head, self.limits(), partial(self.explain, face.state), face.state.least)
        return {1: self.planned_result(margin, self.limits())}

    def explain(self, state: FaceState, level: Level) -> Finding:
        water = self.site.water_unit_weight_kn_m3
        head = state.difference_kpa / water
        details = self.details(state, _HEAD.format(difference=state.difference_kpa, water=water, head=self.show(head)))
        if level is OK:
            return Finding(details, [])
        remedy = self.raise_slurry(state, self.limits().target(level) * water, details)
        return Finding(details, [*causes(state, level, water), *remedy])
