"""The sources' own numbers. docs/methods.md sets ours beside theirs."""

import math

import pytest
from pytest import approx

from tests.rig import command, find
from tests.sites import EXAMPLES, clay_site, example, site_of
from trenchwatch.analysis import heave, trench, uplift
from trenchwatch.analysis.checks.base.heave import Heave
from trenchwatch.analysis.plan import plan

TAKAGI_TABLE_6 = {"P25": (21, 25, 31, 29, 27), "P36": (33, 29, 52, 33, 30), "P56": (6, 8, 18, 12, 10)}
DISTANCES_M = (4.9, 2.8, 1.6, 2.8, 4.9)


def planned(text, check, stage=1):
    return next(result for number, result in plan(site_of(text)).results if (number, result.check) == (stage, check))


@pytest.fixture(scope="module")
def shaft():
    return command("replay", EXAMPLES / "shaft.toml", EXAMPLES / "shaft.csv", "--json").json


def test_takagi_table_6_rises(shaft):
    assert len(shaft["passes"]) == 15
    for piezometer, rises in TAKAGI_TABLE_6.items():
        for panel, rise in zip(("S12", "K1", "S1", "K2", "S2"), rises, strict=True):
            assert find(shaft["passes"], piezometer=piezometer, panel=panel)["max_rise_kpa"] == approx(rise, abs=0.3)


@pytest.mark.parametrize(
    "piezometer, baseline, difference, ratio", [("P25", 189, 41, 0.76), ("P36", 257, 83, 0.63), ("P56", 450, 90, 0.20)]
)
def test_takagi_table_6_ratios(shaft, piezometer, baseline, difference, ratio):
    worst = max((row for row in shaft["passes"] if row["piezometer"] == piezometer), key=lambda row: row["ratio"])
    assert (worst["baseline_kpa"], worst["pressure_difference_kpa"]) == approx((baseline, difference), abs=0.2)
    assert round(worst["ratio"], 2) == ratio


def test_takagi_tables_3_to_5_depths_and_torque(shaft):
    found = find(shaft["passes"], piezometer="P25", panel="S1")
    assert (found["cutter_depth_m"], found["onset_depth_m"], found["torque_knm"]) == approx(
        (22.85, 22.1, 33.0), abs=0.1
    )
    # Table 7 gives the cutting speed.
    assert found["cutting_speed_m_min"] == approx(0.153, abs=0.01)


def test_panel_s1_warns_and_nothing_alarms(shaft):
    first = next(one for one in shaft["alerts"] if (one["level"], one["check"]) == ("warning", "pore_pressure_ratio"))
    s1 = find(shaft["passes"], piezometer="P25", panel="S1")
    assert first["subject"] == "ring/P25" and s1["opened"] < first["time"] <= s1["peak_time"]
    assert "alarm" not in {alert["level"] for alert in shaft["alerts"]}


def test_the_ratio_beside_each_panel_from_takagis_table_6(shaft):
    """Each peak of table 6 over its Δp, times √(L/1.6), with L = 4.9, 2.8, 1.6, 2.8 and 4.9 m."""
    expected = {
        "P25": (0.90, 0.81, 0.76, 0.94, 1.00),
        "P36": (0.70, 0.46, 0.63, 0.53, 0.63),
        "P56": (0.12, 0.12, 0.20, 0.18, 0.19),
    }
    for piezometer, ratios in expected.items():
        rows = [find(shaft["passes"], piezometer=piezometer, panel=one) for one in ("S12", "K1", "S1", "K2", "S2")]
        assert [row["ratio_beside_panel"] for row in rows] == approx(ratios, abs=0.01)
    assert {one["level"] for one in shaft["alerts"] if one["check"] == "ratio_beside_panel"} == {
        "ok",
        "watch",
        "warning",
    }


@pytest.mark.parametrize(
    "piezometer, difference, coefficient", [("P25", 41, 0.9), ("P36", 83, 0.582), ("P56", 90, 0.157)]
)
def test_the_distance_rule_fitted_to_takagis_table_6(shaft, piezometer, difference, coefficient):
    """The geometric mean of those ratios, before they are capped at 1."""
    ratios = [rise / difference for rise in TAKAGI_TABLE_6[piezometer]]
    assert trench.fit_distance(ratios, DISTANCES_M) == approx(coefficient, abs=0.002)
    found = find(shaft["checks"], subject=f"ring/{piezometer}", check="pore_pressure_ratio")["details"]
    assert found["distance_forecast"]["coefficient"] == approx(coefficient, abs=0.002)


def test_the_distance_rule_forecasts_each_peak_of_table_6_from_the_other_four_within_5_kpa():
    errors = []
    for rises, difference in zip(TAKAGI_TABLE_6.values(), (41, 83, 90), strict=True):
        for left_out, rise in enumerate(rises):
            others = [(one / difference, DISTANCES_M[index]) for index, one in enumerate(rises) if index != left_out]
            coefficient = trench.fit_distance(*zip(*others, strict=True))
            errors.append(difference * trench.ratio_at_distance(coefficient, DISTANCES_M[left_out]) - rise)
    assert math.sqrt(sum(error**2 for error in errors) / 15) == approx(4.9, abs=0.1)


@pytest.mark.parametrize(
    "inputs, factor",
    [
        ((25, 20, 30, 10, 3), 1.000),
        ((20, 14, 30, 10, 3), 1.222),
        ((25, 20, 30, 10, 4), 0.778),
        ((83, 52, 46, 10, 3), 99),
    ],
)
def test_takagi_equation_10(inputs, factor):
    """The first is the paper's conclusion from figure 20. The others are worked by hand from eq. 10."""
    assert trench.local_stability(*inputs).factor == approx(factor, abs=5e-4)


def test_takagi_equation_10_bare_form_turns_negative():
    wedge = trench.local_stability(83, 52, 46, 10)
    assert wedge.resisting_kn_per_m / wedge.driving_kn_per_m == approx(-5.36, abs=0.01)


def test_takagi_figure_21_largest_wedge_is_3_m_tall_at_the_papers_limit():
    assert trench.largest_stable_wedge(25, 20, 30, 10).width_m == approx(3 / math.tan(math.radians(60)), abs=1e-3)


def test_takagi_equation_5_is_capped_by_equation_9():
    guess, index = trench.RiseFit(*trench.FIRST_GUESS), trench.cutting_index(33, 0.0019, 1.6)
    assert guess.rise(index, 1000) == approx(0.0106 * 33 / 0.0019 / 2.56 + 15.5)
    assert guess.rise(index, 41) == 41


def test_takagi_cake_is_2_to_5_cm_and_forms_in_10_to_60_s():
    """The paper prints no slurry properties, so 4 Pa and 10 mPa·s stand for a thin bentonite mix."""
    cake = trench.filter_cake(41, 0.0019, 0.4, 4, 10)
    assert 0.02 < cake.penetration_m < 0.05 and 10 < cake.time_s < 60


def test_rise_fit_recovers_a_line_and_needs_three_passes():
    assert trench.fit_rise([1, 2, 3], [12, 14, 16])[:3] == approx((2, 10, 0))
    assert trench.fit_rise([1, 2], [12, 14]) is None
    assert trench.fit_rise([2, 2, 2], [12, 14, 16]) is None


def test_sako_table_7_stability_number():
    """The paper has 3.27 and 2.62, from a strength profile that it only draws."""
    found = find(
        command("check", EXAMPLES / "underpass.toml", "--json").json["checks"], stage=3, check="stability_number"
    )
    assert (found["value"], found["details"]["full_strength"]) == approx((3.23, 2.58), abs=0.005)
    assert found["level"] == "warning"


def test_underpass_movement_at_the_end_of_stage_3():
    """Read off the synthetic recording: its largest value then, and its slope over that day."""
    found = command(
        "replay", EXAMPLES / "underpass.toml", EXAMPLES / "underpass.csv", "--until", "2026-05-23 00:00", "--json"
    ).json
    assert find(found["checks"], check="wall_deflection")["value"] == approx(44.5, abs=0.05)
    speed = find(found["checks"], check="wall_speed")
    assert (speed["value"], speed["level"]) == (approx(11.8, abs=0.05), "alarm")
    assert speed["details"]["failure_time"] is None
    assert speed["details"]["speed_against_stability_number"]["b"] > 0


@pytest.mark.parametrize(
    "method, width, length, strut, toe, allowed",
    [
        ("terzaghi_peck", 20, None, None, 20, 4.51),
        ("terzaghi_peck", 5, None, None, 20, 6.63),
        ("tschebotarioff", 20, None, None, 20, 3.93),
        ("tschebotarioff", 5, None, None, 20, 5.43),
        ("bjerrum_eide", 4, 4, None, 20, 7.5),
        ("finn", 3, None, None, 20, 6.67),
        ("aij_1961", 20, None, None, 20, 5.23),
        ("aij_modified", 20, None, 7, 13, 4.4),
        ("aij_modified", 20, None, 9, 20, 5.1),
    ],
)
def test_inoue_table_2(method, width, length, strut, toe, allowed):
    """At the table's γH/s_u, each method gives just its required factor."""
    more = (f"length_m = {length}\n" if length else "") + (f"struts.S = {{ depth_m = {strut} }}" if strut else "")
    stage = '{ dig_m = 10, install = ["S"] }' if strut else "{ dig_m = 10 }"
    found = planned(clay_site(160 / allowed, width, stage, toe, section=more), "heave")
    assert found.details["methods"][method] == approx(heave.REQUIRED[method], rel=0.01)
    assert ("finn" in found.details["methods"]) == (width == 3)


def test_the_underpass_has_less_embedment_than_sakos_table_7_gives_it():
    """The table has 1.44, by a definition that the paper leaves to a code. This pins our own figure."""
    assert planned(example("underpass"), "embedment", 3).value == approx(1.08, abs=0.005)


def test_inoue_equations_24_and_25_agree_with_integration():
    assert (heave.embedment_moment_limit(0.3, 0.5), heave.embedment_force_limit(0.3, 0.5)) == approx(
        (3.772, 3.444), abs=1e-3
    )
    for kind, number in (("moment", 3.772), ("force", 3.444)):
        site = site_of(clay_site(160 / number, stages="{ dig_m = 10 }", toe=15, section="struts.S = { depth_m = 7 }"))
        assert Heave(site, "A").pit(10, ("S",)).embedment_balance()[kind] == approx(1, abs=1e-3)


def test_a_hard_layer_narrows_the_block_and_surcharge_adds_to_the_load():
    """By hand: B₁ = 4 m, so F = 5.7 × 40/(96 + 20 − 40 × 6/4)."""
    layers = '{ soil = "clay", bottom_m = 10, unit_weight_kn_m3 = 16, cohesion_kpa = 40 }, { soil = "sand", bottom_m = 40, unit_weight_kn_m3 = 20, phi_deg = 40, hard = true }'
    assert planned(clay_site(layers=layers, section="surcharge_kpa = 20"), "heave").details["methods"][
        "terzaghi_peck"
    ] == approx(228 / 56)


def test_strength_is_integrated_along_the_slip_circle():
    """A circle of radius R has a mean depth of 2R/π. The weakest is the smallest, through the toe."""
    found = planned(clay_site("[20, 420]", toe=16), "heave")
    assert found.details["methods"]["aij_1961"] == approx(2 * math.pi * (20 + 2 * (6 + 20 / math.pi)) / 96)


def test_yamada_uplift():
    """The paper has 0.87, and 0.79 with friction. The depth and the drawdown are worked by hand."""
    found = find(command("check", EXAMPLES / "artesian.toml", "--json").json["checks"], stage=4, check="uplift")
    assert (found["value"], found["level"]) == (approx(0.870, abs=5e-4), "alarm")
    assert [found["details"][key] for key in ("friction_ratio", "safe_dig_m", "drawdown_m")] == approx(
        [0.80, 16.04, 6.48], abs=0.005
    )


def test_guideline_friction_decides_only_where_asked_and_where_the_plug_is_thick():
    asked = ("design_pressure_kpa = 310.3", "design_pressure_kpa = 310.3, use_friction = true")
    assert planned(example("artesian", asked), "uplift", 4).value == approx(1.1 * 0.799, abs=1e-3)
    wide = planned(example("artesian", asked, ("width_m = 30", "width_m = 46")), "uplift", 4)
    assert (wide.value, wide.details["friction_ratio"]) == (approx(0.870, abs=5e-4), None)


def test_guideline_table_8_4_1_friction():
    assert [
        uplift.wall_friction(60, 2, True),
        uplift.wall_friction(60, 5, True),
        uplift.wall_friction(60, 5, False),
        uplift.wall_friction(12, None, False),
    ] == [0, 15, 10, 6]
    assert [uplift.shear_below_toe(49, 30, 5), uplift.shear_below_toe(100, 30, 5)] == approx([5, 5 + 50 / math.sqrt(3)])


@pytest.mark.parametrize(
    "thickness, width, bending, value, level",
    [(9, 3, 126, 1.0, "watch"), (8, 3, 222, 0.818, "alarm"), (3, 1.5, 2851, 0.064, "alarm")],
)
def test_yamada_improved_base(thickness, width, bending, value, level):
    """The paper chose 9 m, with side blocks that just meet its eq. 1. Its case 2, at 3 m, failed."""
    slab = f"improved_base = {{ thickness_m = {thickness}, cohesion_kpa = 275, side_length_m = 13.5, side_width_m = {width} }}"
    found = planned(example("artesian", add=slab), "improved_base", 4)
    assert (found.details["bending_kpa"], found.details["allowed_bending_kpa"]) == approx((bending, 183.3), abs=0.6)
    assert (found.value, found.level.word) == (approx(value, abs=1e-3), level)
