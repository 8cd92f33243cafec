"""α = Δu/Δp: the share of the slurry's support that a rise in pore pressure has cancelled."""

from functools import partial
from typing import Any

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.advice import down
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.checks.trench.face import NO_SUPPORT, FaceCheck, FaceState, hold_the_cutter
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement, row_by_row
from trenchwatch.analysis.pass_table import outlook
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_RISE_LIMIT = Words(
    "The rise must fall to {rise:.1f} kPa. Raising the slurry will not lower this ratio.",
    "上昇量を{rise:.1f}kPa以下にする。泥水位を上げても水圧比は下がらない。",
)


class PorePressureRatio(FaceCheck):
    name = "pore_pressure_ratio"
    title = Words("Pore pressure ratio", "水圧比")
    defaults = (0.6, 0.7, 0.8)

    def judge(self, stretch: Stretch) -> Judgement:
        face = self.face(stretch)
        openings = stretch.ledgers.openings[self.place]

        def explain(row: int, level: Level) -> Finding:
            state = face.state(row)
            opening = face.opening_at(row)
            found = opening.passes[self.piezometer]
            context = {"panel": opening.panel, "baseline_from": found.baseline_from, "max_rise_kpa": found.rise_kpa}
            context |= outlook(self.site, self.place, self.piezometer, list(openings), state.difference_kpa)
            return self.explain(state, context, level)

        ratios = row_by_row(formulas.pore_pressure_ratio, face.rise_kpa, face.difference_kpa)
        return self.judged(face, ratios, explain, face.pressure)

    def planned(self) -> dict[int, Result]:
        face = self.planned_face()
        if face is None or not face.context["forecast_ratio"]:
            return {}
        ratio = formulas.pore_pressure_ratio(face.state.rise_kpa, face.state.difference_kpa)
        margin = Margin(ratio, self.limits(), partial(self.explain, *face), face.state.least)
        return {1: self.planned_result(margin, self.limits())}

    def explain(self, state: FaceState, context: dict[str, Any], level: Level) -> Finding:
        rise = state.rise_kpa
        difference = state.difference_kpa
        ratio = formulas.pore_pressure_ratio(rise, difference)
        details = self.details(
            state,
            f"Δu = {state.baseline_kpa + rise:.1f} − {state.baseline_kpa:.1f} = {rise:.1f} kPa",
            f"α = {max(rise, 0):.1f} / {difference:.1f} = {ratio:.3f}" if difference > 0 else "Δp ≤ 0: no support",
        )
        details |= {"pressure_kpa": state.baseline_kpa + rise, "rise_kpa": rise, **context, **self._cake(difference)}
        if level is OK:
            return Finding(details, [])
        if difference <= 0:
            return Finding(details, [NO_SUPPORT])
        allowed = self.limits().target(level) * difference
        details["allowed_rise_kpa"] = allowed
        return Finding(details, [hold_the_cutter(level), _RISE_LIMIT.format(rise=down(allowed - 1e-6))])

    def _cake(self, difference_kpa: float) -> dict[str, float]:
        permeability = self.layer.permeability_cm_s
        yield_pa = self.trench.slurry_yield_pa
        viscosity = self.trench.slurry_viscosity_mpa_s
        if not (permeability and yield_pa and viscosity):
            return {}
        cake = formulas.filter_cake(difference_kpa, permeability, self.layer.porosity, yield_pa, viscosity)
        return {"penetration_m": cake.penetration_m, "cake_time_s": cake.time_s}
