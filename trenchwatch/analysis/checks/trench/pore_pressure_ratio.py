"""α = Δu/Δp: the share of the slurry's support that a rise in pore pressure has cancelled."""

from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.advice import down, up
from trenchwatch.analysis.checks.check import Lack, Margin, missing
from trenchwatch.analysis.checks.trench.face import NO_PASS, NOTICEABLE_FALL_M, RAISE_SLURRY, FaceCheck, causes
from trenchwatch.analysis.checks.trench.face_history import Cause, FaceState
from trenchwatch.analysis.checks.trench.head_difference import HeadDifference
from trenchwatch.analysis.evidence.faults import Doubt, no_answer, weakness
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.quiet_pressure import baseline_words
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.pass_table import BASIS_NAMES, outlook
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.seepage_study import is_in_wet_sand, lacking
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_RISE_LIMIT = Words("The rise from cutting must fall to {rise:.1f} kPa.", "掘削による上昇量を{rise:.1f}kPa以下にする。")
_UNNAMED = Words(
    "the cutter is cutting, but names no panel that is open", "掘削中だが掘削機のパネル名が未打設のものでない"
)
_NAME_IT = Words("Set the cutter's panel name: {reason}.", "{reason}。パネル名を設定する。")
_ON_THE_LAST_PASS = Doubt(replace(weakness(Evidence.HELD, _UNNAMED, _NAME_IT), unreported=True))
_UNSUPPORTED = Words("Δp ≤ 0: no support", "Δp ≤ 0: 泥水の支持力がない")


class PorePressureRatio(FaceCheck):
    name = "pore_pressure_ratio"
    title = Words("Pore pressure ratio", "水圧比")
    defaults = (0.6, 0.7, 0.8)
    is_one_story = False

    def needs(self) -> list[str]:
        return missing(cutter=self.trench.cutter)

    def lacks(self) -> list[Lack]:
        depths_m = [self.depth_m] if self.trench.cutter and is_in_wet_sand(self.ground, self.depth_m) else []
        layers = {key: lacking(self.ground, depths_m, key) for key in ("permeability_cm_s", "modulus_kpa")}
        needs = tuple(f"{key} of {names}" for key, names in layers.items() if names)
        return [*super().lacks(), Lack(self.subject, "seepage", needs)] if needs else super().lacks()

    def judge(self, stretch: Stretch) -> Judgement:
        face = self.face(stretch)
        openings = stretch.ledgers.openings[self.place]

        def explain(row: int, level: Level) -> Finding:
            state = face.in_its_pass(row)
            opening = face.opening_at(row)
            found = opening.passes[self.piezometer]
            source = baseline_words(found.baseline_from)
            context = {"panel": opening.panel, "baseline_from": source, "max_rise_kpa": found.rise_kpa}
            context |= outlook(self.site, self.place, self.piezometer, list(openings), state.difference_kpa)
            return self.explain(state, context, level)

        found = self.judged(face, face.ratios, explain, face.pressure)
        if not face.in_pass.all():
            found.resting(~face.in_pass & ~face.unnamed, NO_PASS)
            found.unknown(face.unnamed & np.isnan(face.baseline_kpa), no_answer(_UNNAMED, unreported=True))
            found.rests_on([(face.unnamed, _ON_THE_LAST_PASS)])
        found.lacking(face.level.gaps())
        self.needs_the_pass(found, face, face.watched)
        return found

    def planned(self) -> dict[int, Result]:
        face = self.planned_face()
        if face is None or self.needs() or not face.context["forecast_ratio"]:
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
            f"α = {max(rise, 0):.1f} / {difference:.1f} = {ratio:.3f}" if difference > 0 else _UNSUPPORTED,
        )
        details |= {"pressure_kpa": state.baseline_kpa + rise, "rise_kpa": rise, **context, **self._cake(difference)}
        if fit := context.get("rise_fit"):
            details["rise_fit"] = fit | {"basis": BASIS_NAMES[fit["basis"]]}
        if level is OK:
            return Finding(details, [])
        why = causes(state, level, self.site.water_unit_weight_kn_m3)
        return Finding(details, [*why, *self._remedy(state, self.limits().target(level), details)])

    def _remedy(self, state: FaceState, target: float, details: dict[str, Any]) -> list[Words]:
        """A rise that cutting causes grows with Δp, so slurry cures it only where the slurry has fallen."""
        if state.cause is Cause.GROUNDWATER and target > 0:
            for_the_head = HeadDifference(self.site, self.place, self.piezometer).needed_kpa() + state.rise_kpa
            return self.raise_slurry(state, max(max(state.rise_kpa, 1) / target, for_the_head), details)
        remedy = []
        if state.fallen_m >= NOTICEABLE_FALL_M:
            by = up(state.fallen_m, 2)
            remedy.append(RAISE_SLURRY.format(by=by, level=state.level_m - by))
        if state.difference_kpa > 0:
            details["allowed_rise_kpa"] = target * state.difference_kpa
            remedy.append(_RISE_LIMIT.format(rise=down(target * state.difference_kpa - 1e-6)))
        return remedy

    def _cake(self, difference_kpa: float) -> dict[str, float]:
        permeability = self.layer.permeability_cm_s
        yield_pa = self.trench.slurry_yield_pa
        viscosity = self.trench.slurry_viscosity_mpa_s
        if not (permeability and yield_pa and viscosity):
            return {}
        cake = formulas.filter_cake(difference_kpa, permeability, self.layer.porosity, yield_pa, viscosity)
        return {"penetration_m": cake.penetration_m, "cake_time_s": cake.time_s}
