"""The panel's wedge, against closed forms, a published example, a rigid block, and a separate program's values."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.analysis.test_published_values import planned
from tests.sites import clay, panel_site, sand, site_of
from trenchwatch.analysis import trench
from trenchwatch.analysis.models.panel_wedge import ANGLES_DEG, Panel, Slurry, Wedges

ENDLESS = 1e6
DRY = {"water": 100, "level": 0, "weight": 11, "guide": 0, "length": ENDLESS}
PAD = "footings = [{ from_m = 2, to_m = 4, force_kn = 600 }]"


def result(**changes):
    return planned(panel_site(**changes), "panel_stability")


def wedges(layers, water, length, depth, guide=0, surcharge=0):
    panel = Panel(site_of(panel_site(layers)).ground["BH"], length, depth, guide, surcharge)
    return Wedges(panel, 9.81 * np.maximum(panel.middles_m - water, 0))


@pytest.mark.parametrize(
    "changes, factor, ratio, toe",
    [
        ({}, 1.442, 1.788, 5.5),
        ({"length": 3}, 1.740, 2.557, 3.2),
        ({"length": 12}, 1.186, 1.300, 11.6),
        ({"length": ENDLESS}, 0.733, 0.690, 20),
        ({"level": 1}, 1.084, 1.143, 3.6),
        ({"level": 1.1}, 1, 1, None),
        ({"water": 1}, 1.026, 1.047, 6),
        ({"keys": "surcharge_kpa = 10"}, 1.112, 1.253, 1.8),
        ({"keys": PAD}, 1.000, 0.999, 7.1),
        ({"layers": [sand(3, 18, 30), clay(8, 16, 20), sand(60, 20, 35)]}, 1.442, 1.928, 3),
    ],
)
def test_case_a_and_its_variants(changes, factor, ratio, toe):
    """From a separate program, written from the same formulas before this one."""
    found = result(**changes)
    assert (found.value, found.details["support_ratio"]) == approx((factor, ratio), rel=0.005 if toe else 0.01)
    assert toe is None or found.details["support_ratio_toe_m"] == approx(toe, abs=0.201)


def test_a_long_trench_in_clay_with_a_tension_crack():
    """F = 2 s_u/(γH (1 − √(γ_slurry/γ))), from Rankine's pressure."""
    expected = 2 * 15 / (20 * 5 * (1 - math.sqrt(11 / 20)))
    assert expected == approx(1.161, abs=0.001)
    assert result(layers=[clay(60, 20, 15)], depth=5, **DRY).value == approx(expected, rel=0.005)


@pytest.mark.parametrize("depth, factor", [(5, 1.333), (6.667, 1)])
def test_without_its_crack_it_is_the_textbook_formula(depth, factor):
    """F = 4 s_u/(H (γ − γ_slurry)). At that F the whole wedge's thrust, crack and all, equals the slurry's force."""
    found = wedges([clay(60, 20, 15)], 100, ENDLESS, depth)
    cracked = 2 * 15 / factor / 20
    in_the_crack = -20 * cracked**2 / 2
    assert found.thrusts(factor)[-1].max() + in_the_crack == approx(11 * depth**2 / 2, rel=0.005)


def test_a_long_trench_in_dry_sand():
    """F = 2 √(γ γ_slurry) tan φ/(γ − γ_slurry), and η = γ_slurry/(K_a γ)."""
    found = result(layers=[sand(60, 18, 30)], depth=5, **DRY)
    assert (found.value, found.details["support_ratio"]) == approx((2.321, 1.833), rel=0.005)


def test_a_long_trench_in_wet_sand_at_one_toe():
    """Rankine, with the toe at 3.5 m: γ 18, φ 34°, water at 1.65 m, slurry of 10.6 at 0.15 m."""
    found = wedges([sand(60, 18, 34)], 1.65, ENDLESS, 3.5)
    support = Slurry(0.15, 10.6).force(3.5) - found.water[-1]
    assert support / found.thrusts(1)[-1].max() == approx(1.616, rel=0.005)
    assert found.thrusts(1.678)[-1].max() == approx(support, rel=0.005)


class AsATunnelFace(Wedges):
    """Its ends take K = (K₀ + K_a)/2 on the whole of σ′ + q."""

    def _end_shear(self, surcharge_kpa):
        phi = math.atan(self.panel.tan_phi[0])
        coefficient = (1 - math.sin(phi) + math.tan(math.pi / 4 - phi / 2) ** 2) / 2
        return self.panel.to_middles(coefficient * math.tan(phi) * (self._effective_kpa + surcharge_kpa))


def tunnel_thrusts(phi, surcharge):
    panel = Panel(site_of(panel_site([sand(60, 18, phi)])).ground["BH"], 10, 10, 0, surcharge)
    return AsATunnelFace(panel, 10 * panel.middles_m).thrusts(1)[-1]


def test_daubs_example_8_1():
    """DAUB, "Recommendations for face support pressure calculations for shield tunnelling in soft ground"."""
    thrusts = tunnel_thrusts(30, 150)
    assert (10 * thrusts.max(), ANGLES_DEG[thrusts.argmax()]) == approx((4122.3, 66.56), rel=0.001)
    gradient = trench.support_gradient(30, 0.8)
    assert (gradient, 70.8 / gradient) == approx((131, 0.541), rel=0.005)


@pytest.mark.parametrize("phi, coefficient", [(20, 0.386), (25, 0.309), (30, 0.247), (35, 0.199), (40, 0.159)])
def test_a_square_face_in_dry_sand(phi, coefficient):
    """2E/(γt²), from that separate program."""
    assert 2 * tunnel_thrusts(phi, 0).max() / (8 * 10**2) == approx(coefficient, rel=0.005)


def test_the_slices_add_up_to_one_rigid_block():
    """The block's weight and the shear on its two triangular ends, in closed form, for t < ℓ."""
    toe, length, phi, theta = 5, 6, math.radians(32), math.radians(65)
    weight = 19 * toe**2 / 2 / math.tan(theta) * length
    ends = 2 * (1 - math.sin(phi)) * math.tan(phi) * 19 * toe**3 / 6 / math.tan(theta)
    thrust = (weight * math.sin(theta - phi) - ends * math.cos(phi)) / math.cos(theta - phi) / length
    assert wedges([sand(60)], 100, length, toe).thrusts(1)[-1, list(ANGLES_DEG).index(65)] == approx(thrust, rel=0.001)


def test_soft_clay_and_the_shaft_under_a_guide_wall():
    """From that separate program, which gave 1.14 for the second shaft. Ours also tries the toe at the wall's foot."""
    assert result(layers=[clay(60, 18, 20)], depth=15, **DRY | {"length": 6}).value == approx(1.13, abs=0.005)
    shaft = {"layers": [sand(2.8, 18, 26), sand(60, 21, 46)], "water": 5, "level": 2, "weight": 10, "length": 2.4}
    assert [result(**shaft, guide=guide).value for guide in (1.5, 2.8)] == approx([0.65, 1.14], abs=0.01)


def test_a_wide_footing_is_a_surcharge_and_clay_helps_to_carry_a_narrow_one():
    """In an endless trench the ends carry nothing, so the two differ only in that no crack opens under a footing."""
    site = {"layers": [clay(60, 18, 60)], "depth": 12, **DRY}
    raft = result(**site, keys="footings = [{ from_m = 0, to_m = 100, load_kn_per_m = 20000 }]")
    assert raft.value == approx(result(**site, keys="surcharge_kpa = 200").value, rel=0.03)
    assert result(**site, keys="footings = [{ from_m = 3, to_m = 4, load_kn_per_m = 100 }]").value > 1.5


@pytest.mark.parametrize("keys", ["", PAD, "surcharge_kpa = 10"])
def test_the_printed_sum_adds_up(keys):
    found = result(layers=[sand(3, 18, 30), clay(8, 16, 20), sand(60, 20, 35)], keys=keys)
    lines = found.details["sum"]
    parts = [float(line.split()[-2]) for line in lines if " cot θ − " in line or line.startswith("footings")]
    holding, thrust = next(line for line in lines if " against E" in line).split(" against E = ")
    assert sum(parts) == approx(float(thrust.split(",")[0]), abs=0.3)
    assert sum(parts) == approx(float(holding.split()[-1]), abs=0.3)
