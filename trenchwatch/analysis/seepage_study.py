"""What `seepage` reports: a cutter's pass at each depth of interest, and what piezometers there would see."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.quiet_pressure import expected_kpa
from trenchwatch.analysis.models.cutter_seepage import (
    PAPERS_MODULUS_KPA,
    Cutter,
    Passage,
    passage,
    wet_layers,
    wet_span_m,
)
from trenchwatch.analysis.pass_table import distance_m
from trenchwatch.analysis.results import plain
from trenchwatch.analysis.trench import slurry_pressure
from trenchwatch.site.errors import InputError
from trenchwatch.site.ground import Ground
from trenchwatch.site.model import Site

MOST_DEPTHS = 12
DISTANCES_M = (1.6, 2, 3, 5, 10, 20)
SHARES = (0.5, 0.25, 0.1)
# The field is given this far from the axis, and this far above and below the cutter.
FIELD_M = (8, 5)
_FIELD_STEP_M = 0.2
_SOFTEST_SAND_KPA = 1000


class Sighting(NamedTuple):
    """What a piezometer sees of the panels that are at one distance from it."""

    piezometer: str
    panels: list[str]
    distance_m: float


class Study(NamedTuple):
    passage: Passage
    layer: str
    piezometers: list[str]
    # Δp. None if the slurry's level is not known.
    difference_kpa: float | None
    sightings: list[Sighting]

    def peak(self, distance: float) -> dict[str, Any]:
        history = self.passage.history(distance)
        ratio = round(float(history.max()), 4)
        return {
            "distance_m": distance,
            "max_ratio": ratio,
            "max_rise_kpa": None if self.difference_kpa is None else round(ratio * max(self.difference_kpa, 0), 2),
            "cutter_depth_m": self.passage.cutter_depths_m[history.argmax()],
        }

    def as_json(self) -> dict[str, Any]:
        found = self.passage
        distances_m = np.arange(0, FIELD_M[0] + 0.01, _FIELD_STEP_M)
        depths_m = found.tip_m + np.arange(-FIELD_M[1], FIELD_M[1] + 0.01, _FIELD_STEP_M)
        seen = [
            {"piezometer": name, "panels": panels, **self.peak(distance), "ratio": found.history(distance).round(4)}
            for name, panels, distance in self.sightings
        ]
        whole = {
            "depth_m": found.tip_m,
            "layer": self.layer,
            "pressure_difference_kpa": self.difference_kpa,
            "by_distance": [self.peak(distance) for distance in DISTANCES_M],
            "reach": [{"ratio": share, "distance_m": round(found.reach_m(share), 1)} for share in SHARES],
            "cutter_depth_m": found.cutter_depths_m,
            "piezometers": seen,
            "field": {
                "cutter_depth_m": found.cutter_m,
                "distance_m": distances_m,
                "depth_m": depths_m,
                "ratio": found.sampled(depths_m, distances_m),
            },
        }
        return dict(plain(whole))


class Seepage(NamedTuple):
    trench: str
    cutter: Cutter
    studies: list[Study]
    # What was left out, or taken from the paper, and what to add for it.
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        studies = [study.as_json() for study in self.studies]
        return {"trench": self.trench, "cutter": self.cutter._asdict(), "depths": studies, "notes": self.notes}


def is_in_wet_sand(ground: Ground, depth_m: float) -> bool:
    return ground.water_table_m < depth_m <= ground.bottom_m and not ground.layer_at(depth_m).is_clay


def usual_depths_m(site: Site, name: str) -> list[float]:
    """The piezometers' tips in saturated sand. With none there, the middle of each such sand."""
    trench = site.trenches[name]
    ground = site.ground[trench.ground]
    tips_m = {site.instruments[piezometer].depth_m or 0 for piezometer in trench.piezometers}
    deepest_m = trench.depth_m or ground.bottom_m
    spans = [(max(one.top_m, ground.water_table_m), min(one.bottom_m, deepest_m)) for one in ground.strata]
    middles_m = [round((top_m + bottom_m) / 2, 1) for top_m, bottom_m in spans if bottom_m - top_m > 0.2]
    for depths_m in (sorted(tips_m), middles_m):
        if wet := [depth_m for depth_m in depths_m if is_in_wet_sand(ground, depth_m)]:
            return wet
    return []


def lacking(ground: Ground, depths_m: list[float], key: str) -> str:
    """The layers around some depths that have no such key."""
    layers = [layer for depth_m in depths_m for layer in wet_layers(ground, depth_m)]
    return ", ".join(dict.fromkeys(ground.label(layer) for layer in layers if getattr(layer, key) is None))


def seepage(site: Site, name: str, cutter: Cutter, depths_m: list[float], slurry_m: float | None) -> Seepage:
    trench = site.trenches[name]
    ground = site.ground[trench.ground]
    slurry_m = trench.design_slurry_level_m if slurry_m is None else slurry_m
    depths_m = sorted(set(depths_m)) or usual_depths_m(site, name)
    _refuse_what_cannot_be_solved(ground, trench.ground, depths_m)
    unknown = [depth_m for depth_m in depths_m if lacking(ground, [depth_m], "permeability_cm_s")]
    to_add = f"add the permeability_cm_s of {lacking(ground, unknown, 'permeability_cm_s')} to [ground.{trench.ground}]"
    if unknown == depths_m:
        raise InputError(f"Seepage cannot be worked out yet: {to_add}.")
    solved = [depth_m for depth_m in depths_m if depth_m not in unknown]
    notes = [f"{depth_m:g} m is left out: {to_add}" for depth_m in unknown]
    if layers := lacking(ground, solved, "modulus_kpa"):
        notes.append(f"For {layers}, the paper's E of {PAPERS_MODULUS_KPA:g} kPa is assumed. Add modulus_kpa")
    if layers := lacking(ground, solved, "horizontal_permeability_cm_s"):
        notes.append(f"For {layers}, water is assumed to flow alike each way. Add horizontal_permeability_cm_s")
    if slurry_m is None:
        notes.append("Rises are shares of Δp. For kPa, add design_slurry_level_m or give --slurry-level")
    elif not all(site.instruments[piezometer].baseline_kpa for piezometer in trench.piezometers):
        notes.append("Δp is from the water table, except at a piezometer that has a baseline_kpa")
    notes += [
        f"{piezometer} is left out, since its tip is not in saturated sand"
        for piezometer in trench.piezometers
        if not is_in_wet_sand(ground, site.instruments[piezometer].depth_m or 0)
    ]
    studies = [_study(site, name, cutter, depth_m, slurry_m) for depth_m in solved]
    return Seepage(
        name, cutter, studies, notes + [note for study in studies for note in _cautions(site, name, cutter, study)]
    )


def _cautions(site: Site, name: str, cutter: Cutter, study: Study) -> Iterator[str]:
    trench = site.trenches[name]
    ground = site.ground[trench.ground]
    tip_m = study.passage.tip_m
    if trench.depth_m is not None and tip_m > trench.depth_m:
        yield f"The trench stops at {trench.depth_m:g} m, so its cutter never reaches {tip_m:g} m"
    if study.difference_kpa is not None and study.difference_kpa <= 0:
        yield f"At {tip_m:g} m the slurry's pressure is no more than the water's, so it gives no support"
    if min(ground.layer_at(tip_m).modulus_kpa or [PAPERS_MODULUS_KPA]) < _SOFTEST_SAND_KPA:
        yield f"The modulus_kpa of {study.layer} is too low for a sand. It may be in MPa"
    for sighting in study.sightings:
        if sighting.distance_m <= cutter.radius_m:
            yield f"{sighting.piezometer} lies within the cut of {' and '.join(sighting.panels)}"


def _refuse_what_cannot_be_solved(ground: Ground, log: str, depths_m: list[float]) -> None:
    if not depths_m:
        raise InputError(f"[ground.{log}] has no sand below its water table, so a cutter causes no seepage there.")
    if len(depths_m) > MOST_DEPTHS:
        raise InputError(f"There are {len(depths_m)} depths to study. Choose up to {MOST_DEPTHS} with --depth.")
    for depth_m in depths_m:
        if not is_in_wet_sand(ground, depth_m):
            raise InputError(f"--depth: [ground.{log}] has no saturated sand at {depth_m:g} m.")
        top_m, bottom_m = wet_span_m(ground, depth_m)
        if bottom_m - top_m < 0.1:
            raise InputError(f"The sand at {depth_m:g} m is under 0.1 m thick. Choose another depth with --depth.")


def _study(site: Site, name: str, cutter: Cutter, depth_m: float, slurry_m: float | None) -> Study:
    trench = site.trenches[name]
    ground = site.ground[trench.ground]
    water = site.water_unit_weight_kn_m3
    piezometers = [one for one in trench.piezometers if site.instruments[one].depth_m == depth_m]
    quiet_kpa = expected_kpa(site, name, piezometers[0]) if piezometers else ground.hydrostatic_kpa(depth_m, water)
    weight = trench.slurry_unit_weight_kn_m3
    difference_kpa = None if slurry_m is None else slurry_pressure(weight, depth_m, slurry_m) - quiet_kpa
    seen: dict[tuple[str, float], list[str]] = {}
    for piezometer in piezometers:
        for panel in trench.panels:
            if distance := distance_m(site, name, piezometer, panel):
                seen.setdefault((piezometer, round(distance, 2)), []).append(panel)
    sightings = [Sighting(piezometer, panels, distance) for (piezometer, distance), panels in sorted(seen.items())]
    layer = ground.label(ground.layer_at(depth_m))
    return Study(passage(ground, depth_m, cutter, water), layer, piezometers, difference_kpa, sightings)
