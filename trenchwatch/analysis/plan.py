"""The margins of the works as planned, before any reading: what `check` prints."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.base import Base, Works
from trenchwatch.analysis.face import Face, State
from trenchwatch.analysis.forecast_checks import forecast_verdict
from trenchwatch.analysis.models.forecast import predict
from trenchwatch.analysis.models.wall_model import model_needs
from trenchwatch.analysis.needs import section_needs, strut_needs
from trenchwatch.analysis.passes import outlook
from trenchwatch.analysis.plug import Plug
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.analysis.wall_checks import floating_note
from trenchwatch.site import Site
from trenchwatch.site.limits import Limits
from trenchwatch.site.results import Result

# What Takagi et al. measured at the most, used where nothing better can be forecast.
ASSUMED_RATIO = 0.7
_MEASURED = ("over_dig", "wall_deflection", "wall_speed", "toe_speed", "wall_moment", "base_heave")


@dataclass
class Plan:
    # Each with its stage, counted from 1.
    results: list[tuple[int, Result]] = field(default_factory=list)
    # The checks that only readings can judge: subject, check, the stages that share the limits, the limits.
    measured: list[tuple[str, str, list[int], Limits]] = field(default_factory=list)
    lacking: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def lacks(self, subject: str, check: str, needs: list[str]) -> None:
        if needs:
            self.lacking.append({"subject": subject, "check": check, "needs": needs})


def plan(site: Site) -> Plan:
    found = Plan()
    for name in site.trenches:
        _trench(site, name, found)
    for name in site.sections:
        found.results += [(stage, verdict.result()) for stage, verdict in _stages(site, name)]
        _section_gaps(site, name, found)
    for name, instrument in site.instruments.items():
        if not instrument.interval_s and instrument.kind != "dig_level":
            found.notes.append(f"{name} has no interval_s, so nobody is told if it falls silent")
    if not any(contact.role == "manager" for contact in site.contacts):
        found.notes.append("The site has no manager among its [[contacts]], so alerts may reach nobody")
    return found


def _stages(site: Site, name: str) -> Iterator[tuple[int, Verdict]]:
    section, base = site.sections[name], Base(site, name)
    forecast = None if model_needs(site, name) else predict(site, name)
    for index, stage in enumerate(section.stages):
        works, verdicts = Works(stage.dig_m, index, tuple(section.struts_at(index))), []
        if any(layer.soil == "clay" for layer in base.ground.layers):
            verdicts += [base.stability_number(0, works), base.heave(0, works)]
        if section.aquifer and (pressure := section.aquifer.design_pressure_kpa) is not None:
            verdicts.append(Plug(base).against_uplift(0, 0, works, pressure))
            verdicts += [Plug(base).improved_base(0, 0, works, pressure)] if section.improved_base else []
        if forecast:
            verdicts.append(forecast_verdict(section, forecast, forecast.stages[index], 0, 0))
        yield from ((index + 1, verdict) for verdict in verdicts)


def _section_gaps(site: Site, name: str, found: Plan) -> None:
    section = site.sections[name]
    needs = [(name, check, lacks) for check, lacks in section_needs(site, name).items()]
    needs += [(f"{name}/{label}", "strut_load", lacks) for label, lacks in strut_needs(site, name).items()]
    for subject, check, lacks in needs:
        found.lacks(subject, check, lacks)
        stages: dict[tuple[Any, ...], list[int]] = {}
        for stage in range(len(section.stages)) if not lacks and check in (*_MEASURED, "strut_load") else ():
            stages.setdefault(section.limits(check, stage).values, []).append(stage + 1)
        found.measured += [(subject, check, own, section.limits(check, own[0] - 1)) for own in stages.values()]
    if section.aquifer and section.aquifer.design_pressure_kpa is None:
        found.lacks(name, "uplift", ["aquifer.design_pressure_kpa, to be worked out before readings"])
    if section.struts and not any(strut.gauge for strut in section.struts.values()):
        found.notes.append(f"No strut of {name} has a gauge: mark each one installed in the diary, for over_dig")
    for before, after in pairwise(section.stages):
        for label in (label for label in after.install if section.struts[label].depth_m > before.dig_m):
            found.notes.append(f"{name}/{label} lies below the {before.dig_m:g} m dug when it goes in. Check its stage")
    depths = site.instruments[section.inclinometer].depths_m if section.inclinometer else ()
    if depths and (note := floating_note(site, name, depths[-1])):
        found.notes.append(note)


def _trench(site: Site, name: str, found: Plan) -> None:
    trench = site.trenches[name]
    if (level := trench.design_slurry_level_m) is None:
        found.lacks(name, "planned margins", ["design_slurry_level_m"])
    for piezometer in trench.piezometers:
        face = Face(site, name, piezometer)
        if level is None:
            found.measured += [(*key, [], limits) for key, limits in zip(face.keys, face.limits, strict=True)]
            continue
        baseline, source = site.instruments[piezometer].baseline_kpa, "baseline_kpa in the site file"
        if baseline is None:
            baseline = site.ground[trench.ground].hydrostatic_kpa(face.depth_m, face.water)
            source = "hydrostatic from the water table"
        weight = trench.slurry_unit_weight_kn_m3
        difference = formulas.slurry_pressure(weight, face.depth_m, level) - baseline
        guess = outlook(site, name, piezometer, [], difference)
        ratio = max(guess["forecast_ratio"].values(), default=ASSUMED_RATIO)
        method = "first guess, eq. 5" if guess["forecast_ratio"] else f"α = {ASSUMED_RATIO} assumed"
        context = {**guess, "baseline_from": source, "method": method}
        state = State(level, weight, baseline, ratio * max(difference, 0), difference, context.copy)
        verdicts = [face.head(0, 0, state), face.stability(0, 0, state)]
        verdicts[1].result().details["method"] = method
        if guess["forecast_ratio"]:
            verdicts.insert(0, face.ratio(0, 0, state))
        else:
            found.measured.append((*face.keys[0], [], face.limits[0]))
        found.results += [(1, verdict.result()) for verdict in verdicts]
