"""The flow solver against closed forms, and the cutter's seepage against Takagi's model."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import erfc

from tests.analysis.models import biot
from tests.sites import clay, panel_site, sand, site_of
from trenchwatch.analysis.models import pit_seepage
from trenchwatch.analysis.models.cutter_seepage import Cutter, constrained_modulus, passage
from trenchwatch.analysis.models.flow import HELD, Flow, Grid, graded_edges
from trenchwatch.analysis.models.wall_balance import Cut

TABLE_7 = ", permeability_cm_s = 0.0019, horizontal_permeability_cm_s = 0.038, modulus_kpa = 34300"
TAKAGI = [clay(32.6, 15.7, 100), sand(47.2, 19.6, 46, TABLE_7), clay(60, 15.7, 100)]
PAPERS_CUTTER = Cutter(0.153, 0.96, 0.3)
DIFFERENCE_KPA = 88
TIME_FACTORS = (0.05, 0.1, 0.2, 0.5)


def ground(layers, water=10.3):
    return site_of(panel_site(layers, water, depth=5)).ground["BH"]


def peaks_kpa(cutter):
    found = passage(ground(TAKAGI), 36, cutter, 9.81)
    return [DIFFERENCE_KPA * found.history(distance).max() for distance in (1.6, 4.9)]


def test_terzaghis_consolidation_at_the_sealed_end():
    """His series, Σ (2/M) sin M exp(−M²T)."""
    grid = Grid(np.array([0.0, 1, 2]), np.linspace(-0.01, 1, 102))
    permeability = np.where(grid.z < 0, HELD, 1)[:, None] * np.ones(2)
    flow = Flow(grid, permeability, permeability, 1 / 2e-4)
    heads = np.where(permeability == HELD, 0, 1.0)
    found = []
    for _ in range(2500):
        heads = flow.heads(heads)
        found.append(heads[-1, 0])
    assert [found[round(time / 2e-4) - 1] for time in TIME_FACTORS] == approx(
        [0.9969, 0.9493, 0.7723, 0.3708], rel=0.005
    )


@pytest.mark.parametrize("radius, depth, kpa", [(1.6, 0, 5.591), (4.9, 0, 1.724), (1.6, 2, 0.861)])
def test_a_point_source_in_takagis_sand(radius, depth, kpa):
    """1 l/s for 600 s: u = γ_w Q erfc(ρ/√(4 c_h t))/(4πρ √(k_h k_v)), with ρ² = r² + z² k_h/k_v."""
    horizontal, vertical, storage = 3.8e-4, 1.9e-5, 9.81 / constrained_modulus(34_300)
    rho = math.hypot(radius, depth * math.sqrt(20))
    fading = erfc(rho / math.sqrt(4 * horizontal / storage * 600))
    assert 9.81e-3 * fading / (4 * math.pi * rho * math.sqrt(horizontal * vertical)) == approx(kpa, rel=0.001)
    grid = Grid(graded_edges([0, 500], (0, 0), 0.04, 0.06), graded_edges([0, 100], (0, 0), 0.01, 0.06), round_hole=True)
    flow = Flow(grid, np.full(grid.shape, horizontal), np.full(grid.shape, vertical), storage / 10)
    heads = np.zeros(grid.shape)
    for _ in range(60):
        heads[0, 0] += 0.5e-3 * 10 / (storage * grid.areas[0] * grid.heights.item(0))
        heads = flow.heads(heads)
    by_depth = [np.interp(radius, grid.x, row) for row in heads]
    assert 9.81 * np.interp(depth, grid.z, by_depth) == approx(kpa, rel=0.005)


def test_one_sheet_pile_in_level_ground():
    """The closed forms, by conformal mapping: half way through a layer, and in deep ground."""
    cut = Cut(toe_m=5, dig_m=0, strut_m=None, outside_m=-3)
    found = pit_seepage.solve(ground([sand(10), clay(20, 18, 50)]), 400, cut, 10)
    assert (found.flow_m3_s / 3, found.exit_gradient * 5 / 3) == approx((0.5, 0.2995), rel=0.005)
    found = pit_seepage.solve(ground([sand(1000)]), 4000, cut, 10)
    assert (found.prism.head_m / 3, found.exit_gradient * 5 / 3) == approx((0.354, 1 / math.pi), rel=0.005)


@pytest.mark.parametrize("open_m, expected", [(0.3, (53.3, 17.5)), (1.2, (68, 30))])
def test_takagis_table_7_at_36_m(open_m, expected):
    """The peaks at 1.6 and 4.9 m, from a separate program's finest mesh. The paper measured 52 and 30 kPa."""
    assert peaks_kpa(PAPERS_CUTTER._replace(open_m=open_m)) == approx(expected, rel=0.05)


def test_the_model_peaks_later_than_takagi_measured_and_a_slower_cutter_lowers_nothing():
    """Panel S2 measured its 30 kPa with the cutter at 33.98 m. That separate program gave 8 to 12 there."""
    found = passage(ground(TAKAGI), 36, PAPERS_CUTTER, 9.81)
    assert DIFFERENCE_KPA * np.interp(33.98, found.cutter_depths_m, found.history(4.9)) == approx(8, abs=0.4)
    gains = np.divide(peaks_kpa(PAPERS_CUTTER._replace(speed_m_min=0.038)), peaks_kpa(PAPERS_CUTTER))
    assert all(1.01 <= gain <= 1.13 for gain in gains)


def test_the_coupled_solver_gives_cryers_sphere():
    """Cryer's series at the centre, for ν = 0.33. Only a coupled solver rises above 1."""
    times, centre = biot.cryers_sphere()
    assert np.interp(TIME_FACTORS, times, centre) == approx([1.2099, 0.9913, 0.4916, 0.0521], rel=0.005, abs=0.001)
    assert (centre.max(), times[centre.argmax()]) == approx((1.213, 0.044), abs=0.005)


def test_diffusion_is_enough_for_takagis_coupled_problem():
    """Biot's equations on table 7, with and without the cutter's two loads. The paper found 1 % from those loads."""
    diffusion, coupled, loaded = biot.takagis_cutter()
    assert np.abs(coupled - diffusion).max() < 0.1
    assert loaded.max(axis=0) == approx(coupled.max(axis=0), rel=0.01)
    assert coupled.max(axis=0) == approx(peaks_kpa(PAPERS_CUTTER), rel=0.06)
    assert coupled.max(axis=0) == approx([54.8, 18.1], rel=0.06)
