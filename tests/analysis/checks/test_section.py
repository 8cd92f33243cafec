"""A section's checks, live. Expected values are worked by hand, or from the curve that made the readings."""

import numpy as np
import pytest
from pytest import approx

from tests.sites import MANAGER, clay_site, example
from trenchwatch.analysis import trends

DEPTHS = list(range(0, 36, 2))
CHAIN = f'IN1 = {{ kind = "inclinometer", depths_m = {DEPTHS}, interval_s = 3600 }}'
STAGES = '{ dig_m = 2 }, { dig_m = 5, install = ["S1"], triggers.wall_deflection = { watch = 40, warning = 50, alarm = 60 } }'
SHAPE = np.exp(-(((np.array(DEPTHS) - 8) / 6) ** 2))


def wall_site(chain=CHAIN, strut=""):
    section = f'inclinometer = "IN1"\nstruts.S1 = {{ depth_m = 1{strut} }}'
    return clay_site(80, stages=STAGES, section=section, instruments=chain, more=MANAGER)


def record(site, hours, movement, dig=lambda day: 2.0, noise=0.1, seed=1):
    """Hourly profiles up to now, whose peak follows `movement` of the days since the first."""
    dice = np.random.default_rng(seed)
    for hour in range(hours + 1):
        mm = SHAPE * movement(hour / 24) + dice.normal(0, noise, len(DEPTHS))
        site.send("IN1", (hours - hour) * 3600, deflection_mm=mm.tolist())
        site.send("DIG", (hours - hour) * 3600, depth_m=dig(hour / 24))
    site.run()
    return site.result("A", "wall_deflection").details


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("left", [3, 2, 1, 0.3])
def test_inverse_velocity_finds_the_failure_within_a_tenth_of_the_time_left(seed, left):
    days = np.arange(-7 * 24, 1) / 24
    mm = -10 * np.log(left - days) + np.random.default_rng(seed).normal(0, 0.1, len(days))
    assert trends.failure_time(days, mm) == approx(left, rel=0.1)


@pytest.mark.parametrize(
    "curve", [lambda t: 8 * np.log1p(t), lambda t: 3 * t, lambda t: 0 * t, lambda t: 5.0 * (t > 6.5)]
)
def test_slowing_steady_or_stepped_movement_gets_no_failure_time(curve):
    days = np.arange(7 * 24) / 24
    assert [
        trends.failure_time(days, curve(days) + np.random.default_rng(seed).normal(0, 0.1, len(days)))
        for seed in range(50)
    ] == [None] * 50


def test_a_runaway_wall_is_given_its_failure_time_in_the_message(rig):
    site = rig(wall_site())
    found = record(site, 7 * 24, lambda day: 15 * np.log(10 / (10 - day)))
    assert found["days_to_failure"] == approx(3, rel=0.1)
    assert found["acceleration_mm_day2"] > 0
    assert "toward failure in about" in site.result("A", "wall_speed").advice.en


def test_the_same_movement_while_digging_gets_no_failure_time(rig):
    found = record(rig(wall_site()), 7 * 24, lambda day: 15 * np.log(10 / (10 - day)), dig=lambda day: day / 4)
    assert found["failure_time"] is None and "has not stood still" in found["no_trend"]["failure_time"]


def test_creep_and_days_to_the_next_limit(rig):
    found = record(rig(wall_site()), 4 * 24, lambda day: 2 * day, noise=0)
    assert (found["creep"]["mm"], found["next_limit_mm"], found["days_to_next_limit"]) == approx((8, 15, 3.5))


def test_too_little_data_gives_no_number(rig):
    site = rig(wall_site())
    found = record(site, 2, lambda day: 0)
    assert site.result("A", "wall_speed").level.word == "unknown"
    assert (found["acceleration_mm_day2"], found["no_trend"]["acceleration_mm_day2"]) == (None, "too little data")


def test_a_large_movement_is_not_kept_waiting_for_twelve_hours_of_data(rig):
    site = rig(wall_site())
    record(site, 2, lambda day: 96 * day, noise=0)
    assert site.result("A", "wall_speed").value is None
    assert site.result("A", "sudden_movement").level.word == "alarm"


def test_one_wild_reading_does_not_move_the_speed(rig):
    site = rig(wall_site())
    record(site, 48, lambda day: day + 9 * (day == 1.5), noise=0)
    assert site.result("A", "wall_speed").value == approx(1, abs=0.01)


def test_a_dead_node_holds_its_movement_and_is_named(rig):
    site = rig(wall_site())
    record(site, 30, lambda day: 26, noise=0)
    for _ in range(4):
        site.now += 3_600_000
        site.send(
            "IN1", deflection_mm=[None if depth == 8 else mm for depth, mm in zip(DEPTHS, 26 * SHAPE, strict=True)]
        )
        site.run()
    found = site.result("A", "wall_deflection")
    assert (found.value, found.level.word, found.details["dead_nodes_m"]) == (26, "alarm", [8])
    assert "Deflection at 8 m" in site.result("IN1", "instrument").details["reason"]


def test_with_most_nodes_dead_a_small_deflection_proves_nothing(rig):
    site = rig(wall_site())
    site.send("IN1", deflection_mm=[1.0] * 3 + [None] * 15)
    site.run()
    found = site.result("A", "wall_deflection")
    assert found.evidence.word == "held" and "no reading from the node at 6, 8" in found.details["reason"]


def test_a_new_baseline_carries_earlier_movement_forward(rig):
    site = rig(wall_site(CHAIN[:-1] + ', baselines = [{ time = 2026-04-06T01:30:00, reason = "Chain replaced" }] }'))
    record(site, 3, lambda day: 26, noise=0)
    for mm in (0, 1):
        site.now += 3_600_000
        site.send("IN1", deflection_mm=(mm * SHAPE).tolist())
    site.run()
    assert (site.result("A", "wall_deflection").value, site.levels("wall_deflection")) == (approx(27), ["alarm"])


@pytest.mark.parametrize("channel, tilt", [("tilt_sin", 0.002), ("tilt_deg", np.degrees(0.002))])
def test_a_chain_of_tilts_is_summed_from_the_bottom_or_from_a_surveyed_top(rig, channel, tilt):
    """Each of the two upper nodes leans 0.002 over 2 m."""
    chain = 'IN1 = { kind = "inclinometer", depths_m = [0, 2, 4]'
    for end, profile in (("bottom", [8, 4, 0]), ("top", [10, 6, 2])):
        site = rig(wall_site(f'{chain}, fixed_end = "{end}" }}'))
        site.send("IN1", 3600, **{channel: [0.01] * 3}, top_mm=0)
        site.send("IN1", **{channel: [0.01 + tilt, 0.01 + tilt, 0.01]}, top_mm=10)
        site.run()
        found = site.result("A", "wall_deflection").details
        assert found["profile"]["deflection_mm"] == approx(profile)
        assert ("floating wall" in (found["warning"] or "")) == (end == "bottom")


def test_wall_moment_from_curvature(rig):
    """y = z²/1000 m has a curvature of 0.002, so M is 400 of 500 kN·m/m."""
    site = rig(wall_site())
    site.send("IN1", deflection_mm=[float(z * z) for z in DEPTHS])
    site.run()
    assert (site.result("A", "wall_moment").value, site.result("A", "wall_moment").level.word) == (
        approx(80),
        "warning",
    )


def test_over_dig_follows_the_struts_and_so_do_a_stages_triggers(rig):
    site = rig(wall_site('G1 = { kind = "strut_load" }\n' + CHAIN, ', gauge = "G1", capacity_kn = 1000'))
    site.send("DIG", depth_m=3.1)
    site.send("IN1", deflection_mm=(30 * SHAPE).tolist())
    site.run()
    assert (site.result("A", "over_dig").value, site.result("A", "wall_deflection").level.word) == (
        approx(1.1),
        "alarm",
    )
    assert "install S1" in site.result("A", "over_dig").advice.en
    site.now += 1000
    site.send("G1", load_kn=200)
    site.run()
    assert (site.result("A", "over_dig").value, site.result("A", "wall_deflection").level.word) == (0, "ok")


def test_untracked_struts_leave_over_dig_unknown_until_marked_or_past_the_last_stage(rig):
    site, seen = rig(wall_site()), []
    for values in ({"depth_m": 4}, {"depth_m": 5.6}, {"depth_m": 4, "installed": "S1"}, {"removed": "S1"}):
        site.now += 1000
        site.send("DIG", **values)
        site.run()
        seen.append(site.result("A", "over_dig").level.word)
    assert seen == ["unknown", "warning", "ok", "alarm"]


def test_strut_load_against_capacity_and_a_sudden_loss(rig):
    site, seen = rig(wall_site('G1 = { kind = "strut_load" }\n' + CHAIN, ', gauge = "G1", capacity_kn = 1000')), []
    for load in (0, 500, 800, 800, 100):
        site.now += 600_000
        site.send("G1", load_kn=load)
        site.run()
        seen.append(site.result("A/S1", "strut_load").level.word)
    assert seen == ["ok", "ok", "warning", "warning", "alarm"]
    assert "Load fell from 800 to 100 kN" in site.texts()[-1]


def test_base_heave_at_the_sites_limits(rig):
    site = rig(
        clay_site(
            instruments='H1 = { kind = "heave_gauge" }',
            section='heave_gauge = "H1"\ntriggers.base_heave = { warning = 20 }',
        )
    )
    site.send("H1", heave_mm=20)
    site.run()
    assert site.result("A", "base_heave").level.word == "warning"


def test_live_uplift_takes_the_pressure_to_the_top_of_the_aquifer(rig):
    """The tip is 2 m below the top, so 330.3 kPa there is Yamada's 310.3."""
    site = rig(example("artesian"))
    site.send("DIG", depth_m=20)
    site.after(1, PA=330.3)
    assert site.result("A", "uplift").value == approx(0.870, abs=5e-4)
    site.after(3001)
    assert site.result("A", "uplift").details["reason"] == "PA has been silent for 50 min"
