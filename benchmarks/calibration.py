"""How often the 90 % band holds the truth, over random synthetic sites. Takes their number and a first seed.

Each site's true ground is drawn from distributions that differ from the fit's priors. Half of the
sites also behave in a way that the fitted model lacks. The fit sees stages 1 and 2, and forecasts stage 3.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from tests.sites import site_of
from trenchwatch.analysis.models.fit import Observation
from trenchwatch.analysis.models.forecast import predict
from trenchwatch.analysis.models.pressures import Soils
from trenchwatch.analysis.models.wall_model import wall_model
from trenchwatch.site.works import ModelOptions

OUTSIDE = (
    "other pressures",
    "small-strain stiffness",
    "soft struts and a cracked wall",
    "over-dig and surcharge",
    "clay that weakens at stage 3",
)


def declared_site(dice):
    sand, first = dice.uniform(3, 9), dice.uniform(1.5, 2.5)
    second, cohesion = first + dice.uniform(2.5, 3.5), dice.uniform(40, 75)
    third = second + dice.uniform(2, 3)
    return site_of(f"""format = 1
id = "synthetic"
name = "Synthetic"
timezone = "UTC"
[ground.BH]
water_table_m = {dice.uniform(1, 4)}
layers = [
 {{ soil = "sand", bottom_m = {sand / 2}, unit_weight_kn_m3 = 18.5, phi_deg = {dice.uniform(27, 34)}, modulus_kpa = {dice.uniform(7e3, 16e3)} }},
 {{ soil = "sand", bottom_m = {sand}, unit_weight_kn_m3 = 17.5, phi_deg = {dice.uniform(22, 32)}, modulus_kpa = {dice.uniform(5e3, 12e3)} }},
 {{ soil = "clay", bottom_m = 30, unit_weight_kn_m3 = 16, cohesion_kpa = [{cohesion}, {1.8 * cohesion}], modulus_kpa = [{80 * cohesion}, {150 * cohesion}], spt_n = {dice.integers(2, 8)} }},
]
[sections.A]
ground = "BH"
width_m = 20
surcharge_kpa = 10
wall = {{ toe_m = {round(third * dice.uniform(2, 2.6))}, bending_stiffness_knm2_per_m = {dice.uniform(1e5, 6e5)} }}
stages = [{{ dig_m = {first} }}, {{ dig_m = {second}, install = ["S1"] }}, {{ dig_m = {third}, install = ["S2"] }}]
struts.S1 = {{ depth_m = {first - 1}, stiffness_kn_m_per_m = {dice.uniform(4e4, 1e5)}, preload_kn_per_m = {dice.uniform(0, 90)} }}
struts.S2 = {{ depth_m = {second - 1}, stiffness_kn_m_per_m = {dice.uniform(5e4, 1.2e5)}, preload_kn_per_m = {dice.uniform(0, 180)} }}
""")


def as_built(section, outside, dice):
    if outside == "other pressures":
        return section.model_copy(update={"model": ModelOptions(pressures="rankine")})
    if outside == "small-strain stiffness":
        return section.model_copy(update={"model": ModelOptions(small_strain_factor=dice.uniform(2, 4))})
    if outside == "soft struts and a cracked wall":
        struts = {
            n: s.model_copy(update={"stiffness_kn_m_per_m": s.stiffness_kn_m_per_m * dice.uniform(0.4, 0.8)})
            for n, s in section.struts.items()
        }
        stiffness = section.wall.bending_stiffness_knm2_per_m * dice.uniform(0.6, 0.9)
        return section.model_copy(
            update={
                "struts": struts,
                "wall": section.wall.model_copy(update={"bending_stiffness_knm2_per_m": stiffness}),
            }
        )
    if outside == "over-dig and surcharge":
        last = section.stages[2].model_copy(update={"dig_m": section.stages[2].dig_m + dice.uniform(0, 0.4)})
        return section.model_copy(update={"stages": (*section.stages[:2], last), "surcharge_kpa": dice.uniform(10, 25)})
    return section


def truth(site, outside, dice):
    model = wall_model(site, "A", as_built(site.sections["A"], outside, dice))
    strength = np.array([[*dice.uniform(0.9, 1.35, 2), dice.uniform(0.5, 1.05)]])
    soils = Soils(
        strength, np.array([[*dice.uniform(0, 9, 2), 0]]), np.exp(dice.uniform(-0.5, 1.1, (1, 3))), np.zeros((1, 3))
    )
    stages = list(model.solve(soils, model.planned()))
    if outside == "clay that weakens at stage 3":
        soils.strength[0, 2] *= dice.uniform(0.8, 0.95)
        soils.stiffness[0, 2] *= dice.uniform(0.6, 0.9)
        stages[2] = list(model.solve(soils, model.planned()))[2]
    return model.beam.depths_m, [1000 * stage.deflection_m[0] for stage in stages], stages[2].equilibrium[0]


def trial(seed):
    dice, outside = np.random.default_rng(seed), OUTSIDE[seed // 2 % len(OUTSIDE)] if seed % 2 else "inside the model"
    while True:
        site = declared_site(dice)
        depths, profiles, stands = truth(site, outside, dice)
        unfitted = predict(site, "A").stages[2].max_deflection_mm
        # A wall that falls down, in truth or as designed, would never be built and read.
        if stands and unfitted and np.abs(profiles[2]).max() < 200:
            break
    nodes, steps = np.arange(0, depths[-1] + 0.1, 2), wall_model(site, "A").planned()
    seen = [
        Observation(steps[n], n + 1, nodes, np.interp(nodes, depths, profiles[n]) + dice.normal(0, 0.1, len(nodes)))
        for n in (0, 1)
    ]
    stage, actual = predict(site, "A", seen, seed).stages[2], np.abs(profiles[2]).max()
    low, high = stage.low_mm or 0, stage.high_mm or np.inf
    return (
        outside,
        low <= actual <= high,
        actual > high,
        abs((stage.max_deflection_mm or np.inf) - actual),
        abs(unfitted - actual),
        high / max(low, 0.1),
    )


if __name__ == "__main__":
    count, first = (int(value) for value in (*sys.argv[1:], *("120", "1000")[len(sys.argv) - 1 :]))
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(trial, range(first, first + count)))
    for name in ("all", "inside the model", *OUTSIDE):
        held, above, fitted, unfitted, width = np.array([row[1:] for row in rows if name in ("all", row[0])], float).T
        print(
            f"{name:32} {len(held):4} sites, held {held.mean():.0%}, truth above the band {above.mean():.0%}, ", end=""
        )
        print(
            f"median error {np.median(fitted):.1f} mm against {np.median(unfitted):.1f} unfitted, top/bottom {np.median(width):.2f}"
        )
    print("Targets, for all: held 85 to 97 %, and a smaller median error than unfitted. The sites are synthetic.")
