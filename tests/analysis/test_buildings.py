"""Settlement and damage. Each expected value is worked by hand from the formulas in docs/methods.md, which are from:

- Mair, Taylor and Burland (1996), equations 7 to 10 and table 2, for strains and categories;
- Hsieh and Ou, "Shape of ground surface settlement profiles caused by excavation", for the concave trough;
- Clough and O'Rourke, as UFC 3-220-20 gives them, for the other troughs.
"""

import random

import numpy as np
import pytest

from tests.sites import clay_site, site_of
from trenchwatch.analysis.buildings import angular_distortions, bent_parts, damage_category, tensile_strain
from trenchwatch.analysis.settlement import ground_settlement, shapes_for


def worst_strain(distances_m, mm, height_m=10):
    parts = bent_parts(distances_m, mm)
    return max(tensile_strain(one.length_m, height_m, one.gap_mm, one.hogging, "masonry").tensile for one in parts)


@pytest.mark.parametrize(
    ("shape", "expected_mm"),
    [
        ("concave", [15, 30, 21, 3, 1.5]),
        ("sand", [30, 22.5, 15, 0, 0]),
        ("stiff_clay", [30, 25, 20, 10, 0]),
        ("soft_clay", [30, 30, 20, 0, 0]),
    ],
)
def test_the_troughs_of_hsieh_and_ou_and_of_clough_and_orourke_behind_a_10_m_dig(shape, expected_mm):
    found = [ground_settlement(distance_m, 10, 40, [shape]) for distance_m in (0, 5, 10, 20, 30)]
    assert found == pytest.approx(expected_mm)


def test_the_worst_shape_of_the_soils_that_the_wall_passes_through_counts():
    ground = site_of(clay_site(cohesion=40)).ground["BH1"]
    shapes = shapes_for(ground, 30)
    assert shapes == ["concave", "soft_clay"]
    assert [ground_settlement(one, 10, 40, shapes) for one in (0, 10, 20)] == pytest.approx([30, 21, 3])


def test_mair_taylor_and_burland_for_masonry_that_hogs():
    (part,) = bent_parts([0, 10, 20], [21, 3, 1.5])
    assert (part.length_m, part.gap_mm, part.hogging) == (20, 8.25, True)
    strain = tensile_strain(20, 10, 8.25, True, "masonry", 0.05)
    assert strain == pytest.approx((0.0505, 0.0328, 0.1005), rel=0.005)
    assert damage_category(strain.tensile) == 2


def test_mair_taylor_and_burland_for_a_frame_that_sags():
    """Δ/L = 0.05 %, t = 5 and I = 83.33. ε_b = 0.05 / (1/3 + 1.5625), and ε_d = 0.05 / (1 + 0.21333)."""
    (part,) = bent_parts([0, 10, 20], [0, 10, 0])
    assert not part.hogging
    assert tensile_strain(20, 10, 10, False, "frame") == pytest.approx((0.026374, 0.041209, 0.041209), rel=1e-4)


@pytest.mark.parametrize(
    ("percent", "category"), [(0, 0), (0.05, 0), (0.051, 1), (0.075, 1), (0.15, 2), (0.3, 3), (0.31, 4)]
)
def test_the_categories_of_table_2(percent, category):
    assert damage_category(percent) == category


def test_angular_distortion_is_the_slope_less_the_tilt():
    """18 mm in 10 m, less 19.5 mm in 20 m."""
    first, _ = angular_distortions([0, 10, 20], [21, 3, 1.5])
    assert 1 / first.angle == pytest.approx(1212, abs=0.5) and first.hogging


def test_a_wall_is_cut_at_its_inflection():
    distances_m, mm = [0, 10, 20, 30, 40], [10, 20, 10, 0, 10]
    assert bent_parts(distances_m, mm) == [(0, 20, 10, False), (20, 40, 10, True)]
    assert [one.hogging for one in angular_distortions(distances_m, mm)] == [False, False, True, True]


@pytest.mark.parametrize("seed", range(20))
def test_settling_or_tilting_as_a_whole_strains_nothing_and_nor_does_the_order_of_the_points(seed):
    dice = random.Random(seed)
    distances_m = np.cumsum([dice.uniform(2, 9) for _ in range(7)])
    mm = np.array([dice.uniform(0, 30) for _ in distances_m])
    expected = worst_strain(distances_m.tolist(), mm.tolist())
    assert worst_strain(distances_m.tolist(), (mm + 12 + 0.8 * distances_m).tolist()) == pytest.approx(expected)
    assert worst_strain((-distances_m[::-1]).tolist(), mm[::-1].tolist()) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(50))
def test_the_scatter_of_close_points_does_not_hide_a_long_bend(seed):
    """Thirteen points at 3 m, levelled to ±0.5 mm, along a parabola with Δ = 20 mm."""
    distances_m = np.arange(13) * 3.0
    mm = 20 * ((distances_m - 18) / 18) ** 2
    scattered = mm + np.random.default_rng(seed).normal(0, 0.5, 13)
    assert worst_strain(distances_m.tolist(), scattered.tolist()) > 0.75 * worst_strain(
        distances_m.tolist(), mm.tolist()
    )
