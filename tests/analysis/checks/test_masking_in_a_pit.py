"""Sequences in which one event could hide another, at a wall, a strut or an aquifer."""

import pytest
from pytest import approx

from tests.rig import START
from tests.sites import MANAGER, clay_site, site_of
from trenchwatch.site import InputError

DEPTHS = list(range(0, 36, 2))
STILL = [0.0] * len(DEPTHS)


def walled_site(*keys):
    chain = ", ".join(['kind = "inclinometer"', f"depths_m = {DEPTHS}", *keys])
    return clay_site(80, section='inclinometer = "IN1"', instruments=f"IN1 = {{ {chain} }}", more=MANAGER)


def wall(rig, keys):
    site = rig(walled_site(keys))
    site.send("DIG", depth_m=2)
    site.send("IN1", deflection_mm=STILL, **({"top_mm": 0} if "top" in keys else {}))
    site.run()
    return site


def strutted(rig, more=""):
    strut = 'struts.S1 = { depth_m = 1, gauge = "G1", capacity_kn = 1000 }'
    stages, gauge = '{ dig_m = 2 }, { dig_m = 5, install = ["S1"] }', 'G1 = { kind = "strut_load" }'
    site = rig(clay_site(80, stages=stages, section=strut, instruments=gauge, more=MANAGER + more))
    loads(site, 600, 600)
    site.send("DIG", depth_m=5)
    return site


def loads(site, *kilonewtons, step=600):
    for load in kilonewtons:
        site.send("G1", load_kn=load)
        site.after(step)


def test_a_dead_node_does_not_hide_the_death_of_its_chain(rig):
    site = wall(rig, "interval_s = 600")
    for _ in range(4):
        site.send("IN1", deflection_mm=[None, *STILL[1:]])
        site.after(600)
    site.hold(7200, 600)
    assert ["No reading for" in text for text in site.texts()] == [False, True]


def test_a_section_is_quiet_until_its_wall_is_read_and_then_asks_for_its_dig_level(rig):
    site = rig(walled_site())
    site.hold(1200, 300)
    assert not site.sms
    site.send("IN1", deflection_mm=STILL)
    site.hold(1200, 300)
    assert ["DIG has no reading yet" in text for text in site.texts()] == [True]


def test_a_top_survey_entered_after_its_profile_counts(rig):
    site = wall(rig, 'fixed_end = "top"')
    site.after(7 * 86400)
    site.send("IN1", deflection_mm=[0, 3, *STILL[2:]])
    site.after(600)
    site.send("IN1", top_mm=45)
    site.after(600)
    assert site.result("A", "wall_deflection").value == approx(48)
    assert site.levels("wall_deflection") == ["alarm"] and not site.levels("instrument")


def test_a_profile_from_before_the_first_top_survey_is_judged_for_bending(rig):
    site = rig(walled_site('fixed_end = "top"'))
    site.send("DIG", depth_m=2)
    site.send("IN1", deflection_mm=[*STILL[:4], 12, *STILL[5:]])
    site.after(20 * 3600)
    site.send("IN1", top_mm=0)
    site.after(60)
    assert site.levels("wall_moment") == ["alarm"]


def test_a_bending_peak_inside_one_batch_alerts(rig):
    site = wall(rig, "interval_s = 300")
    for kink_mm in (12, 12, 0):
        site.now += 300_000
        site.send("IN1", deflection_mm=[*STILL[:4], kink_mm, *STILL[5:]])
    site.run()
    assert site.levels("wall_moment") == ["alarm"]


def test_a_failed_strut_gets_no_all_clear(rig):
    site = strutted(rig)
    loads(site, 0)
    site.acknowledge("A/S1", "strut_load")
    loads(site, *[0] * 12)
    assert site.levels("strut_load") == ["alarm"] and "Load fell from 600 to 0 kN" in site.texts()[-1]


def test_an_edit_does_not_forget_a_strut_whose_gauge_has_since_failed(rig):
    site = strutted(rig)
    loads(site, *[99999] * 30, step=3600)
    site.edit("width_m = 20", "width_m = 20.5")
    site.after(5)
    assert site.result("A", "over_dig").level.word == "ok" and not site.levels("over_dig")


def test_a_gauge_with_the_wrong_sign_is_not_a_light_load(rig):
    site = strutted(rig)
    loads(site, *[-1900] * 9)
    assert site.levels("strut_load") == ["alarm"] and "which is tension" in site.result("A/S1", "strut_load").advice.en


@pytest.mark.parametrize(("days", "levels"), [(7, []), (1, ["alarm"])])
def test_a_survey_of_the_top_alone_is_no_reading_of_speed(rig, days, levels):
    """7 mm at mid-height, in a week or in a day, with the top surveyed daily and standing still."""
    site = wall(rig, 'fixed_end = "top"')
    for day in range(1, days + 2):
        site.now = START + day * 86_400_000
        site.send("IN1", top_mm=0, **({"deflection_mm": [7 * (d == 10) for d in DEPTHS]} if day == days else {}))
        site.hold(900, 300)
        if site.alert("A", "wall_speed").is_open:
            site.acknowledge("A", "wall_speed")
    assert site.levels("wall_speed") == levels and site.result("A", "wall_speed").value == approx(7 / days)


@pytest.mark.parametrize("with_profile", [{}, {"top_mm": 1}], ids=["entered", "corrected"])
def test_speed_counts_a_top_survey_that_follows_its_profile(rig, with_profile):
    site = wall(rig, 'fixed_end = "top"')
    site.now += 86_400_000
    site.send("IN1", deflection_mm=STILL, **with_profile)
    site.after(600)
    site.send("IN1", top_mm=6)
    site.after(600)
    assert site.result("A", "wall_speed").value == approx(6)


def test_a_loss_of_load_is_confirmed_by_hourly_readings(rig):
    site = strutted(rig, "[alerts]\nconfirm_readings = 2\n")
    loads(site, 600, 60, 600, 600, step=3600)
    assert site.levels("strut_load") == []
    loads(site, 60, 60, 60, step=3600)
    assert site.levels("strut_load")[-1] == "alarm"


@pytest.mark.parametrize("inspected", [True, False])
def test_a_strut_that_lost_most_of_its_load_stands_in_alarm_until_it_is_inspected_or_recovers(rig, inspected):
    site = strutted(rig)
    loads(site, 100)
    site.acknowledge("A/S1", "strut_load")
    loads(site, *[100] * 12)
    site.restart()
    loads(site, 100, 100)
    assert site.levels("strut_load") == ["alarm"] and "Load fell from 600 to 100 kN" in site.texts()[-1]
    if inspected:
        site.send("DIG", installed="S1")
    loads(site, *[100 if inspected else 540] * 3)
    assert site.levels("strut_load") == ["alarm", "ok"]


def test_a_strut_that_buckled_stays_in_alarm_though_it_takes_some_load_again(rig):
    site = strutted(rig)
    loads(site, 1200, 1200, 100)
    site.acknowledge("A/S1", "strut_load")
    loads(site, *[100] * 9, 820)
    assert site.result("A/S1", "strut_load").level.word == "alarm"


@pytest.mark.parametrize("cause", ["spike", "inspected at once"])
def test_a_strut_is_not_in_doubt_after_a_lone_spike_or_a_prompt_inspection(rig, cause):
    site, usual = strutted(rig), 600 if cause == "spike" else 100
    loads(site, 1700 if cause == "spike" else 100, usual)
    site.acknowledge("A/S1", "strut_load")
    if cause != "spike":
        site.send("DIG", installed="S1")
    loads(site, *[usual] * 9)
    assert site.levels("strut_load") == ["alarm", "ok"]


def test_a_late_reading_does_not_revive_a_loss_that_had_recovered(rig):
    site = strutted(rig)
    lost = site.now
    loads(site, *[100] * 9, 600, 600)
    loads(site, *range(580, 380, -20), step=3600)
    site.send("G1", (site.now - lost) / 1000 + 300, load_kn=600)
    loads(site, 400)
    assert site.result("A/S1", "strut_load").level.word == "ok"


def test_slow_unloading_warns_at_half_of_the_load_held_and_alarms_at_two_fifths(rig):
    site = strutted(rig, "[alerts]\nconfirm_readings = 3\n")
    loads(site, 510, 435, 370, 315, step=86_400)
    assert site.levels("strut_load") == []
    loads(site, 270, 230, step=86_400)
    assert site.levels("strut_load") == ["warning", "alarm"]


def test_the_loose_gauge_of_a_removed_strut_may_read_anything(rig):
    site = strutted(rig)
    site.send("DIG", removed="S1")
    loads(site, *[-150] * 10)
    assert site.result("A/S1", "strut_load").level.word == "ok"


def aquifer_site(tip_m=19):
    section, gauge = 'aquifer = { top_m = 18, piezometer = "P1" }', f'P1 = {{ kind = "piezometer", depth_m = {tip_m} }}'
    return clay_site(80, stages="{ dig_m = 6 }", section=section, instruments=gauge, more=MANAGER)


def uplifted(rig):
    site = rig(aquifer_site())
    site.send("DIG", depth_m=6)
    site.after(30, P1=300)
    site.acknowledge("A", "uplift")
    return site


def test_an_aquifer_piezometer_that_drops_to_zero_brings_no_all_clear(rig):
    site = uplifted(rig)
    site.hold(1200, 60, P1=0)
    assert site.levels("uplift") == ["alarm"] and "P1 reads far below" in site.texts()[-1]


def test_an_edit_that_removes_a_check_names_the_alert_that_it_closes(rig):
    site = uplifted(rig)
    site.edit('aquifer = { top_m = 18, piezometer = "P1" }', "")
    site.after(5)
    assert "An edit removed a check whose alert was open. ALARM A uplift 0." in site.texts()[-1]


def test_a_stop_before_that_closure_is_saved_does_not_repeat_its_message(rig):
    site = uplifted(rig)
    site.edit('aquifer = { top_m = 18, piezometer = "P1" }', "")
    site.restart()
    site.restart()
    site.after(5)
    assert sum("An edit removed a check" in text for text in site.texts()) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (aquifer_site(tip_m=6), "is above the aquifer at 18 m"),
        (clay_site(60000), "Give it in kPa"),
        (
            clay_site(
                80,
                section='struts.S1 = { depth_m = 1, gauge = "G1" }\nstruts.S2 = { depth_m = 2, gauge = "G1" }',
                instruments='G1 = { kind = "strut_load" }',
            ),
            "G1 is also another strut's gauge",
        ),
    ],
)
def test_a_slip_in_the_site_file_that_would_hide_a_failure_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        site_of(text)
