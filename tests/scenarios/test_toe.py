"""Boiling and kick-out. All the sites are synthetic."""

import pytest
from pytest import approx

from tests.analysis.test_published_values import planned
from tests.rig import command, find
from tests.scenarios.records import HOUR, Record
from tests.sites import clay, sand, wet_pit

BOILING = ("A", "boiling")
EMBEDMENT = ("A", "embedment")
OUTSIDE = 'W1 = { kind = "piezometer", depth_m = 10, interval_s = 3600 }'


def dug(depth_m, levels_m=()):
    """With the water's depth at W1 on each hour."""
    record = Record()
    record.add(0, "DIG", depth_m=depth_m)
    for hour, level_m in enumerate(levels_m):
        record.add(hour * HOUR, "W1", pressure_kpa=round(10 * (10 - level_m), 2))
    return record


def at_981(site):
    return site.replace("water_unit_weight_kn_m3 = 10\n", "")


@pytest.mark.parametrize(
    "width, share, prism, at_exit", [(5, 0.568, 1.47, 1.46), (10, 0.453, 1.84, 1.91), (20, 0.368, 2.27, 2.44)]
)
def test_the_boiling_example(width, share, prism, at_exit):
    """From a separate finite-element program. By hand, F = 2γ′D/(γ_w h) = 1.67 at every width."""
    result = planned(wet_pit(width=width), "boiling")
    details = result.details
    found = (details["mean_excess_head_m"] / 6, result.value, details["exit_factor"], details["by_hand"])
    assert found == approx((share, prism, at_exit, 1.667), rel=0.01)


@pytest.mark.parametrize("cap", [[], [clay(2, 18, 40)]])
def test_a_pit_in_sand_with_little_embedment_alarms(replay, cap):
    """Terzaghi's rule by hand: 2 × 9.19 × 1.5/(9.81 × 9) = 0.31."""
    story = replay(at_981(wet_pit([*cap, sand(40)], water=1, width=15, dig=10, toe=11.5)), dug(10))
    result = story.result(*BOILING)
    assert result["level"] == "alarm" and result["details"]["by_hand"] == approx(0.31, abs=0.005)
    assert "Boiling safety factor" in story.alarms()[0].text and "embedment, with its toe at" in result["advice"]


def test_a_cantilever_with_three_times_as_much_driving_it_as_holding_it_alarms(replay):
    """By Rankine: 96.3 of earth and 176.6 of water drive it, and 0.5 × (160 + 4.5) = 82 kN/m holds it."""
    site = at_981(wet_pit([sand(7, 19, 30), clay(40, 18, 80)], water=1, width=15, dig=7, toe=7.5))
    story = replay(site, dug(7))
    details = story.result(*EMBEDMENT)["details"]
    assert (details["active_kn"], details["passive_kn"]) == approx((273, 82), abs=0.5)
    assert "Kick-out" in story.alarms()[0].text and story.result(*BOILING)["evidence"] == "resting"


@pytest.mark.parametrize(
    "changes, expected",
    [
        # A cantilever in dry sand: (K_p/K_a)(D/L)³.
        ({}, 9 * (5 / 11) ** 3),
        # Coulomb's horizontal K_p for φ = 30° and δ = 15° is 4.807.
        ({"wall": ", friction_ratio = 0.5"}, 3 * 4.807 * (5 / 11) ** 3),
        # About a strut at the top: K_p (D²/2)(H + 2D/3) over K_a L³/3.
        ({"strut": 0}, 9 * 12.5 * (6 + 10 / 3) / (11**3 / 3)),
    ],
)
def test_closed_forms_in_dry_sand(changes, expected):
    assert planned(wet_pit(water=30, **changes), "embedment").value == approx(expected, rel=0.001)


def test_a_longer_wall_in_stiff_clay_is_never_less_safe():
    factors = [planned(wet_pit([clay(80, 16, 45)], dig=8, toe=toe, strut=4), "embedment").value for toe in (10, 16, 60)]
    assert factors == sorted(factors) and factors[0] > 1.32


def test_a_propped_wall_that_floats_in_soft_clay_only_warns_unless_the_site_says_otherwise():
    site = wet_pit([clay(80, 16, 25)], dig=8, toe=16, strut=5)
    assert planned(site, "embedment").value < 1 and planned(site, "embedment").level.word == "warning"
    assert (
        planned(site.replace("dig_level =", "triggers.embedment.alarm = 1\ndig_level ="), "embedment").level.word
        == "alarm"
    )
    assert planned(wet_pit([clay(80, 16, 25)], dig=8, toe=16), "embedment").level.word == "alarm"


def test_a_missing_strut_makes_it_a_cantilever(replay):
    record = dug(6)
    record.add(0, "DIG", installed="S1")
    record.add(HOUR, "DIG", removed="S1")
    story = replay(wet_pit(water=30, strut=1), record)
    assert [(change.time, change.level) for change in story.changes(*EMBEDMENT)] == [(HOUR, "alarm")]


def test_digging_past_the_toe_alarms(replay):
    assert replay(wet_pit(water=30), dug(11.5)).result(*EMBEDMENT)["value"] == 0


def test_silt_over_gravel_traps_the_whole_head():
    """Under 2 m of silt, F = 10 × 2/(10 × 6). In one sand it would be 1.84."""
    layers = [sand(8, 20, 30, ", permeability_cm_s = 1e-5"), sand(31, 20, 36, ", permeability_cm_s = 0.1")]
    result = planned(wet_pit(layers), "boiling")
    assert (result.value, result.details["prism_bottom_m"]) == (approx(1 / 3, rel=0.03), 8)
    assert planned(wet_pit([clay(8, 20, 50), sand(31, 20, 36)]), "boiling").value == approx(1 / 3)


def test_check_names_the_permeabilities_that_are_missing(write):
    layers = [sand(8, 20, 30, ', name = "Upper"'), sand(31, 20, 36, ", permeability_cm_s = 0.1")]
    found = command("check", write("a.toml", wet_pit(layers)), "--json").json
    assert "permeability_cm_s of Upper" in find(found["lacking"], check="layers in boiling")["needs"][0]
    assert find(found["checks"], check="boiling")["value"] == approx(1.84, rel=0.01)


def test_sand_under_clay_that_nothing_judges_is_listed_as_unchecked(write):
    found = command("check", write("a.toml", wet_pit([sand(12), clay(14, 18, 60), sand(31)])), "--json").json
    assert "at 14 m" in find(found["unchecked"], failure="Uplift of the base")["why"]


def test_drawing_the_water_down_as_advised_ends_the_alarm_and_a_failed_pump_brings_it_back(replay):
    site = wet_pit(width=5, toe=8.5, strut=5, keys='water_outside = "W1"', instruments=OUTSIDE)
    first = replay(site, dug(6, [0])).result(*BOILING)
    assert (first["level"], first["evidence"]) == ("alarm", "measured")
    lowered = [min(hour / 4, first["details"]["drawdown_m"] + 0.7) for hour in range(20)]
    story = replay(site, dug(6, [*lowered, *lowered[::-1]]))
    assert story.level(*BOILING, at=20 * HOUR) in ("ok", "watch") and story.level(*BOILING) == "alarm"


def test_a_gauge_that_dies_at_zero_ends_no_alarm(replay):
    site = wet_pit(width=5, toe=8.5, strut=5, keys='water_outside = "W1"', instruments=OUTSIDE)
    story = replay(site, dug(6, [0, 0.01, 0, *[9.9] * 6]))
    assert story.level(*BOILING) == "alarm" and not story.easings()


def test_pumping_inside_the_pit_counts(replay):
    site = wet_pit(width=5, toe=8.5, strut=5, keys='water_inside = "W1"', instruments=OUTSIDE)
    factors = [replay(site, dug(6, [level_m])).result(*BOILING)["value"] for level_m in (5, 6, 6.9)]
    assert factors[0] == factors[1] < 1 < factors[2]
    result = replay(site, dug(6, [6])).result(*BOILING)
    assert "check the pumps" in result["advice"]
    assert replay(site, dug(6, [result["details"]["pump_to_m"]])).result(*BOILING)["value"] >= 1.2


def test_a_head_that_is_measured_above_the_base_alarms_whatever_the_seepage_says(replay):
    """4 m of sand at γ′ = 10, against 5 m of head."""
    site = wet_pit(toe=20, strut=5, keys='water_inside = "W1"', instruments=OUTSIDE)
    result = replay(site, dug(6, [1])).result(*BOILING)
    assert (result["value"], result["details"]["method"]) == (approx(0.8), "measured head")


@pytest.mark.parametrize("side, tip_m, kpa", [("inside", 8, 20), ("outside", 1.5, 15), ("outside", 10, 100)])
def test_a_gauge_that_dies_hides_no_later_failure_however_shallow(replay, side, tip_m, kpa):
    site = wet_pit(
        width=5, toe=8.5, strut=1, keys=f'water_{side} = "W1"', instruments=OUTSIDE.replace("= 10", f"= {tip_m}")
    )
    record = dug(2)
    record.add(6 * HOUR, "DIG", depth_m=6)
    for hour in range(9):
        record.add(hour * HOUR, "W1", pressure_kpa=kpa + hour % 2 / 10 if hour < 3 else 0)
    story = replay(site, record)
    assert story.level(*BOILING) == "alarm" and story.result(*BOILING)["evidence"] == "suspect"


def test_a_silent_gauge_blinds_a_check_unless_it_fails_on_the_last_level(replay):
    site = wet_pit(width=5, toe=8.5, strut=1, keys='water_outside = "W1"', instruments=OUTSIDE)
    for dig_m, level, evidence in ((2, "unknown", "missing"), (6, "alarm", "held")):
        record = dug(2, [0, 0])
        record.add(12 * HOUR, "DIG", depth_m=dig_m)
        result = replay(site, record).result(*BOILING)
        assert (result["level"], result["evidence"]) == (level, evidence)


@pytest.mark.parametrize(
    "under, method", [([clay(40, 18, 90)], "seepage"), ([clay(7.6, 20, 90), sand(40)], "clay plug")]
)
def test_a_toe_that_only_touches_clay_is_not_sealed(under, method):
    result = planned(wet_pit([sand(7.5, 20), *under], toe=7.5, strut=5), "boiling")
    assert (result.level.word, result.details["method"]) == ("alarm", method)


def test_an_aquifer_that_is_dug_into_gives_the_head(replay):
    aquifer = 'aquifer = { top_m = 3, piezometer = "W1" }'
    site = wet_pit([clay(3, 18, 60), sand(31, 20, 30)], water=5, keys=aquifer, instruments=OUTSIDE)
    assert replay(site, dug(6, [-2])).result(*BOILING)["details"]["head_m"] == 8
    assert replay(site, dug(6, [-2])).result(*EMBEDMENT)["details"]["water_outside_m"] == -2
    assert "uplift" in replay(site, dug(2, [-2])).result(*BOILING)["details"]["reason"]
