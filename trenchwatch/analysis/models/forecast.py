"""The wall at each stage, with a 90 % band: Sako et al.'s predictions A to D."""

from collections.abc import Sequence

import msgspec
import numpy as np

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.fit import PARTICLES, Observation, Prior, error_mm, log_likelihood, sample
from trenchwatch.analysis.models.forecast_results import Forecast, Seen, StageForecast
from trenchwatch.analysis.models.pressures import Soils
from trenchwatch.analysis.models.wall_model import Solved, Step, WallModel, wall_model
from trenchwatch.analysis.results import plain
from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.works import Section, Stage, Strut

# What the model cannot foresee multiplies the movement still to come: the mean and spread of its logarithm.
# It leans upward, since over-dig, surcharge and weakening clay only ever add.
UNFORESEEN = (0.08, 0.2)
PARTS = 4


def _mesh(section: Section) -> float:
    return max(0.25, section.wall.toe_m / 100)


def _steps(section: Section, seen: Sequence[Step]) -> list[Step]:
    """What was measured, then the rest of the plan in parts."""
    steps: list[Step] = []
    for index, stage in enumerate(section.stages):
        steps += [step for step in seen if step.stage == index]
        if seen and index < seen[-1].stage:
            steps += [] if steps and steps[-1].stage == index else [Step(index, stage.dig_m, stage.stand_days)]
            continue
        start, begun = (steps[-1].dig_m, steps[-1].stage == index) if steps else (0.0, False)
        if stage.dig_m > start + 0.05:
            steps += [Step(index, float(dig)) for dig in np.linspace(start, stage.dig_m, PARTS + 1)[1:]]
        elif not begun:
            steps.append(Step(index, max(stage.dig_m, start)))
        if stage.stand_days > steps[-1].days:
            steps.append(steps[-1]._replace(days=stage.stand_days))
    return steps


def predict(site: Site, name: str, observations: Sequence[Observation] = (), seed: int = 0) -> Forecast:
    """Prediction A with no observations, B with some stages still ahead, and C with none."""
    section, rng = site.sections[name], np.random.default_rng(seed)
    model = wall_model(site, name, mesh_m=_mesh(section))
    prior, steps = Prior(model), [observation.step for observation in observations]
    if observations:
        try:
            z = sample(prior, log_likelihood(model, _steps(section, steps), observations), rng)
        except ArithmeticError as error:
            raise InputError(f"sections.{name}: cannot be fitted: {error}.") from None
    else:
        z = rng.standard_normal((PARTICLES, prior.size))
    largest = [float(np.abs(observation.mm).max()) for observation in observations]
    seen = Seen(
        list(steps),
        largest,
        observations[-1].time if observations else 0,
        z.round(4).tolist(),
    )
    finished = bool(steps) and _steps(section, steps)[-1] == steps[-1]
    stages = _stages(site, name, section, prior.soils(z), seen, seed, fitted=bool(steps))
    ranges = plain(prior.ranges(z, sorted({step.stage for step in steps if step.days})))
    return Forecast(name, "C" if finished else "B" if steps else "A", seed, stages, ranges, seen)


def _fitted_soils(site: Site, forecast: Forecast) -> Soils:
    return Prior(wall_model(site, forecast.section)).soils(np.array(forecast.seen.particles))


def transfer(site: Site, fitted: Forecast, name: str) -> Forecast:
    """Prediction D: another section, in the fitted ground. Layers are matched by name."""
    section, source = site.sections[name], _fitted_soils(site, fitted)
    prior = Prior(wall_model(site, name))
    soils = prior.soils(np.random.default_rng(fitted.seed).standard_normal((len(source.creep), prior.size)))
    known = Prior(wall_model(site, fitted.section))
    names, shared = [(layer.name, layer.soil) for layer in known.layers[: known.reached]], False
    for index, layer in enumerate(prior.layers):
        same_log = prior.layers is known.layers and index < known.reached
        if same_log or names.count((layer.name, layer.soil)) == 1:
            column, shared = index if same_log else names.index((layer.name, layer.soil)), True
            for field in ("strength", "added_cohesion_kpa", "stiffness"):
                getattr(soils, field)[:, index] = getattr(source, field)[:, column]
    if not shared:
        raise InputError(f"sections.{name}: shares no layer name with section {fitted.section}.")
    stages = _stages(site, name, section, soils, Seen(), fitted.seed, fitted=True)
    return Forecast(name, "D", fitted.seed, stages, fitted.parameters, Seen())


def try_change(
    site: Site,
    forecast: Forecast,
    stage: int,
    dig_m: float | None,
    strut_m: float | None,
    preload: float | None,
) -> StageForecast:
    """One stage, counted from 1, in the fitted ground: dug to another depth, with an extra strut, or
    with another preload on the struts that it installs."""
    section = site.sections[forecast.section]
    seen_stage, seen_dig = forecast.seen.steps[-1][:2] if forecast.seen.steps else (0, 0.0)
    if not seen_stage < stage <= len(section.stages):
        raise InputError(f"Choose a stage from {seen_stage + 1} to {len(section.stages)}.")
    planned, struts = section.stages[stage - 1], dict(section.struts)
    start = max(seen_dig, section.stages[stage - 2].dig_m if stage > 1 else 0)
    dig_m = planned.dig_m if dig_m is None else dig_m
    if not start <= dig_m < section.wall.toe_m:
        raise InputError(f"The dig depth must lie between {start:g} m and the toe at {section.wall.toe_m:g} m.")
    if preload is not None and not 0 <= preload <= 10_000:
        raise InputError("The preload must lie between 0 and 10000 kN/m.")
    for name in planned.install if preload is not None else ():
        struts[name] = struts[name].model_copy(update={"preload_kn_per_m": preload})
    stages = [*section.stages[: stage - 1], planned.model_copy(update={"dig_m": dig_m})]
    if strut_m is not None:
        if not 0 <= strut_m <= dig_m:
            raise InputError(f"The extra strut must lie between 0 and {dig_m:g} m.")
        like = max((s.stiffness_kn_m_per_m or 0 for s in struts.values()), default=50_000)
        struts["extra"] = Strut(depth_m=strut_m, stiffness_kn_m_per_m=like, preload_kn_per_m=preload or 0)
        # It can go in only once the dig has made room under it.
        pause = min(max(strut_m + 0.5, start), dig_m)
        stages[-1] = planned.model_copy(update={"dig_m": pause, "stand_days": 0})
        stages.append(Stage(dig_m=dig_m, install=("extra",), stand_days=planned.stand_days))
    changed = section.model_copy(update={"stages": tuple(stages), "struts": struts})
    soils = _fitted_soils(site, forecast)
    soils.creep = soils.creep[:, [min(index, stage - 1) for index in range(len(stages))]]
    found = _stages(
        site,
        forecast.section,
        changed,
        soils,
        forecast.seen,
        forecast.seed,
        fitted=forecast.prediction != "A",
    )
    return msgspec.structs.replace(found[-1], stage=stage)


def _stages(
    site: Site, name: str, section: Section, soils: Soils, seen: Seen, seed: int, *, fitted: bool
) -> list[StageForecast]:
    model = wall_model(site, name, section, _mesh(section) if fitted else 0.1)
    measured = {Step(*step): mm for step, mm in zip(seen.steps, seen.largest_mm, strict=True)}
    steps = _steps(section, list(measured))
    solved = dict(zip(steps, model.solve(soils, steps), strict=True))
    designs = list(model.solve(model.declared(), model.planned()))
    bands = _bands(solved, measured, np.random.default_rng(seed + 1))
    found = []
    for index, design in enumerate(designs):
        own = [step for step in steps if step.stage == index]
        stage = _stage(model, index, own[-1], solved[own[-1]] if fitted else design, design, bands[own[-1]])
        stage.no_equilibrium_share = round(float(1 - solved[own[-1]].equilibrium.mean()), 3)
        stage.measured_mm, stage.path = measured.get(own[-1]), [(step.dig_m, *bands[step]) for step in own]
        found.append(stage)
    return found


Band = tuple[float | None, float | None]


def _bands(solved: dict[Step, Solved], measured: dict[Step, float], rng: np.random.Generator) -> dict[Step, Band]:
    """Movement still to come starts from the last measurement, and carries what the model cannot foresee."""
    largest = {step: 1000 * np.abs(s.deflection_m).max(axis=1) for step, s in solved.items()}
    last = list(measured)[-1] if measured else None
    so_far, modelled = (measured[last], largest[last]) if last else (0.0, 0.0)
    normal = rng.standard_normal((2, 10, len(next(iter(largest.values())))))
    bands, ahead = {}, last is None
    for step, mm in largest.items():
        values = so_far + (mm - modelled) * np.exp(UNFORESEEN[0] + UNFORESEEN[1] * normal[0]) if ahead else mm
        values = np.where(solved[step].equilibrium, np.maximum(values + error_mm(mm) * normal[1], 0), np.inf)
        low, high = plain(np.quantile(values, [0.05, 0.95], method="nearest").round(2))
        bands[step], ahead = (low, high), ahead or step == last
    return bands


def _stage(model: WallModel, index: int, step: Step, solved: Solved, design: Solved, band: Band) -> StageForecast:
    stage = StageForecast(index + 1, step.dig_m, "no_equilibrium", 1.0)
    standing, depths = solved.equilibrium, model.beam.depths_m
    if design.equilibrium[0]:
        stage.design_deflection_mm = _rounded(1000 * design.deflection_m[0])
        stage.design_mm = max(map(abs, stage.design_deflection_mm))
    stage.depth_m = _rounded(depths)
    if standing.mean() <= 0.5:
        return stage
    mm = 1000 * np.median(solved.deflection_m[standing], axis=0)
    moments = np.median(model.beam.moments(solved.deflection_m[standing]), axis=0)
    yielded, largest = depths[solved.yielded[standing].mean(axis=0) > 0.5], round(float(np.abs(mm).max()), 3)
    stage.status, stage.max_deflection_mm = "solved", largest
    # Unfitted, the figure is the declared ground's, which may lie outside what we think likely.
    stage.low_mm = min(largest, largest if band[0] is None else band[0])
    stage.high_mm = None if band[1] is None else max(band[1], largest)
    stage.deflection_mm, stage.moment_knm_per_m = _rounded(mm), _rounded(moments)
    stage.shear_kn_per_m = _rounded(np.gradient(moments, depths))
    stage.max_moment_knm_per_m = round(float(np.abs(moments).max()), 2)
    stage.strut_loads_kn_per_m = {n: round(float(np.median(kn[standing])), 2) for n, kn in solved.strut_loads.items()}
    stage.yielded_m = _rounded(yielded[[0, -1]]) if len(yielded) else []
    stage.low_deflection_mm = _rounded(mm * stage.low_mm / (largest or 1))
    stage.high_deflection_mm = [] if stage.high_mm is None else _rounded(mm * stage.high_mm / (largest or 1))
    return stage


def _rounded(values: Array) -> list[float]:
    return [float(value) for value in values.round(3)]
