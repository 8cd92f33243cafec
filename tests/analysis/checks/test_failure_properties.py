"""What must hold of the panel, boiling and embedment on any ground. The sites are seeded and synthetic."""

import os
import random
import re

import pytest

from tests.sites import clay, panel_site, sand, site_of, wet_pit
from trenchwatch.analysis.checks.registry import CHECKS

SEEDS = range(int(os.environ.get("TRENCHWATCH_SEEDS") or 16))
# Each layer's boundary is also the edge of a slice or a cell, so a new one moves a factor a little.
MESH = 0.004


def factor(text, check):
    site = site_of(text)
    result = CHECKS[check].of(site)[0].planned()[1]
    return 99 if result.value is None else result.value, result


def some_soils(dice, clay_share):
    """Each a function of its bottom, with the bottoms."""
    bottoms = [*sorted(dice.sample(range(15, 160, 3), dice.randint(0, 3))), 600]
    soils = []
    for _ in bottoms:
        weight = round(dice.uniform(16, 21), 1)
        if dice.random() < clay_share:
            soils.append(lambda bottom, weight=weight, c=dice.randint(15, 90): clay(bottom, weight, c))  # noqa: B008
        else:
            more = f", permeability_cm_s = {10 ** dice.uniform(-4, -2):.6f}"
            soils.append(lambda bottom, w=weight, phi=dice.randint(26, 40), k=more: sand(bottom, w, phi, k))  # noqa: B008
    return soils, [bottom / 10 for bottom in bottoms]


def whole_and_split(dice, clay_share):
    soils, bottoms = some_soils(dice, clay_share)
    layers = [soil(bottom) for soil, bottom in zip(soils, bottoms, strict=True)]
    index = dice.randrange(len(soils))
    top = bottoms[index - 1] if index else 0
    within = round(dice.uniform(top + 0.05, min(bottoms[index], top + 8) - 0.05), 2)
    return layers, [*layers[:index], soils[index](within), *layers[index:]]


def some_panel(seed):
    dice = random.Random(seed)
    layers, split = whole_and_split(dice, 0.35)
    numbers = {"water": (1, 5), "level": (0.2, 1.4), "weight": (10.3, 11.5), "length": (2.5, 9), "depth": (8, 22)}
    panel = {key: round(dice.uniform(*span), 1) for key, span in numbers.items()}
    return panel | {"layers": layers, "guide": dice.choice([1, 1.5, 2])}, split


def some_pit(seed):
    dice = random.Random(seed)
    layers, split = whole_and_split(dice, 0.25)
    dig = round(dice.uniform(4, 10), 1)
    pit = {
        "water": round(dice.uniform(0.5, 3), 1),
        "width": dice.randint(4, 30),
        "strut": dice.choice([None, 1, dig - 2]),
    }
    return pit | {"layers": layers, "dig": dig, "toe": round(dig + dice.uniform(1, 7), 1)}, split


@pytest.mark.parametrize("seed", SEEDS)
def test_a_longer_panel_a_lower_slurry_higher_water_or_a_load_never_raises_f(seed):
    panel, split = some_panel(seed)
    before, _ = factor(panel_site(**panel), "panel_stability")
    for change in (
        {"level": panel["level"] + 0.2},
        {"water": panel["water"] - 0.4},
        {"keys": "surcharge_kpa = 8"},
        {"keys": "footings = [{ from_m = 1.5, to_m = 3, load_kn_per_m = 80 }]"},
    ):
        assert factor(panel_site(**panel | change), "panel_stability")[0] <= before + 1e-6, change
    longer, result = factor(panel_site(**panel | {"length": panel["length"] + 2}), "panel_stability")
    # What the guide wall holds grows a little with the panel, which shows in a wedge that it holds almost alone.
    at_the_guide_wall = result.details["wedge"]["toe_m"] <= panel["guide"] + 0.2
    assert longer <= before * (1.005 if at_the_guide_wall else 1) + 1e-6
    assert factor(panel_site(**panel | {"layers": split}), "panel_stability")[0] == pytest.approx(before, rel=MESH)


@pytest.mark.parametrize("seed", SEEDS)
def test_following_the_advice_on_a_panel_reaches_the_required_factors(seed):
    panel, _ = some_panel(seed)
    panel |= {"level": panel["level"] + 1, "keys": random.Random(seed).choice(["", "surcharge_kpa = 10"])}
    _, result = factor(panel_site(**panel), "panel_stability")
    details = result.details
    remedies = [{"level": details["lowest_safe_slurry_m"]}, {"length": details["longest_safe_panel_m"]}]
    remedies.append({"weight": details.get("lightest_safe_slurry_kn_m3"), "level": 0})
    for remedy in remedies:
        if None not in remedy.values():
            value, after = factor(panel_site(**panel | remedy), "panel_stability")
            assert value >= 1.2 and after.details["support_ratio"] >= 1.1, remedy
    if details["lowest_safe_slurry_m"] is not None:
        assert (
            factor(panel_site(**panel | {"level": details["lowest_safe_slurry_m"] + 0.011}), "panel_stability")[1].level
            >= 2
        )
    if result.level >= 2 and details["lowest_safe_slurry_m"] is not None:
        assert f"lowest safe level is {details['lowest_safe_slurry_m']:.2f} m" in result.advice.en


@pytest.mark.parametrize("check", ["boiling", "embedment"])
@pytest.mark.parametrize("seed", SEEDS)
def test_higher_water_or_a_load_never_raises_a_pits_factor_and_its_advice_works(seed, check):
    pit, split = some_pit(seed)
    before, result = factor(wet_pit(**pit), check)
    for change in ({"water": pit["water"] - 0.4}, {"keys": "surcharge_kpa = 10"}):
        assert factor(wet_pit(**pit | change), check)[0] <= before + 1e-6, change
    assert factor(wet_pit(**pit | {"layers": split}), check)[0] == pytest.approx(before, rel=MESH)
    assert result.level < 2 or "Backfill to" in result.advice.en
    patterns = {"dig": r"Backfill to ([\d.]+) m", "water": r"to ([\d.]+) m below ground", "toe": r"toe at ([\d.]+) m"}
    for key, pattern in patterns.items():
        found = re.search(pattern, result.advice.en)
        if found and (key != "dig" or float(found[1]) >= (pit["strut"] or 0)):
            assert factor(wet_pit(**pit | {key: float(found[1])}), check)[0] >= 1.2, key
