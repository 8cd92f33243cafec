"""Sequences in which one event could hide another. P25 warns at 218 kPa and alarms at 222."""

import pytest
from pytest import approx

from tests.sites import MANAGER, clay_site, site_of, trench_site
from trenchwatch.site import InputError

DEPTHS = list(range(0, 36, 2))
STILL = [0.0] * len(DEPTHS)


def wall(rig, keys):
    chain = f'IN1 = {{ kind = "inclinometer", depths_m = {DEPTHS}, {keys} }}'
    site = rig(clay_site(80, stages="{ dig_m = 6 }", section='inclinometer = "IN1"', instruments=chain, more=MANAGER))
    site.send("DIG", depth_m=2)
    site.send("IN1", deflection_mm=STILL, **({"top_mm": 0} if "top" in keys else {}))
    site.run()
    return site


def strutted(rig):
    strut = 'struts.S1 = { depth_m = 1, gauge = "G1", capacity_kn = 1000 }'
    stages, gauge = '{ dig_m = 2 }, { dig_m = 5, install = ["S1"] }', 'G1 = { kind = "strut_load" }'
    site = rig(clay_site(80, stages=stages, section=strut, instruments=gauge, more=MANAGER))
    loads(site, 600)
    site.send("DIG", depth_m=5)
    return site


def loads(site, *kilonewtons, step=600):
    for load in kilonewtons:
        site.send("G1", load_kn=load)
        site.after(step)


def alarmed(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    return site


def test_a_sensor_long_dead_does_not_hide_the_death_of_its_logger(rig):
    site = rig(trench_site(piezometers=("P1", "P2"), keys=', logger = "L1"')).open_panel("P1", "P2")
    site.hold(1200, 60, P2=189)
    site.hold(600, 60)
    assert [text.split(":")[0] for text in site.texts()] == ["WARNING Launch shaft P1", "WARNING Launch shaft P2"]


def test_a_dead_node_does_not_hide_the_death_of_its_chain(rig):
    site = wall(rig, "interval_s = 600")
    for _ in range(4):
        site.send("IN1", deflection_mm=[None, *STILL[1:]])
        site.after(600)
    site.hold(7200, 600)
    assert ["No reading for" in text for text in site.texts()] == [False, True]


def test_a_retried_all_clear_does_not_follow_a_newer_alarm(rig):
    site = alarmed(rig)
    courier = site.service.couriers[1]
    working, courier.channel = courier.channel, lambda letter: 1 / 0
    site.hold(780, P25=190)
    site.after(30, P25=225)
    courier.channel = working
    site.hold(330, P25=225)
    assert site.levels() == ["alarm", "ok", "alarm"] and not any("EASED" in text for text in site.texts())


def test_an_open_panel_whose_slurry_gauge_never_reported_is_told_of(rig):
    site = rig(trench_site())
    site.send("EMX", depth_m=20, panel="S1")
    site.hold(900, 60, P25=240)
    assert ["SL1 has no reading yet" in text for text in site.texts()] == [True]


def test_a_top_survey_entered_after_its_profile_counts(rig):
    site = wall(rig, 'fixed_end = "top"')
    site.after(7 * 86400)
    site.send("IN1", deflection_mm=[0, 3, *STILL[2:]])
    site.after(600)
    site.send("IN1", top_mm=45)
    site.after(600)
    assert site.result("A", "wall_deflection").value == approx(48)
    assert site.levels("wall_deflection") == ["alarm"] and not site.levels("instrument")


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
    assert site.levels("strut_load") == ["alarm"] and "S1 has gone slack" in site.texts()[-1]


def test_an_edit_does_not_forget_a_strut_whose_gauge_has_since_failed(rig):
    site = strutted(rig)
    loads(site, *[99999] * 30, step=3600)
    site.edit("width_m = 20", "width_m = 20.5")
    site.after(5)
    assert site.result("A", "over_dig").level == "ok" and not site.levels("over_dig")


def test_a_shelf_ends_with_its_alert(rig):
    site = alarmed(rig)
    site.service.desk(site.site).shelve(site.alert().id, "Engineer", "Known", site.now + 86_400_000, site.now)
    site.hold(1200, 120, P25=189)
    site.after(30, P25=224)
    assert site.texts()[-1].startswith("ALARM") and "0.85" in site.texts()[-1]


def test_a_late_breach_restarts_the_hold_time(rig):
    site = alarmed(rig)
    site.hold(570, P25=190)
    site.send("P25", 15, pressure_kpa=223)
    site.hold(120, P25=190)
    assert site.levels() == ["alarm"]


def test_one_late_peak_does_not_hide_another(rig):
    site = rig(trench_site()).open_panel()
    site.hold(4 * 3600, 120, P25=189)
    for hours in (3, 1):
        site.send("P25", hours * 3600 + 7, pressure_kpa=223)
        site.run()
        site.acknowledge()
        site.hold(900, 60, P25=189)
    assert site.levels().count("alarm") == 2


@pytest.mark.parametrize(("late_kpa", "levels"), [(225, ["alarm"]), (189, [])])
def test_two_readings_in_a_row_confirm_even_if_they_arrive_swapped(rig, late_kpa, levels):
    site = rig(trench_site(more=MANAGER + "[alerts]\nconfirm_readings = 2\n")).open_panel()
    site.hold(120, P25=189)
    site.after(60, P25=225)
    site.send("P25", 30, pressure_kpa=late_kpa)
    site.run()
    site.hold(120, P25=189)
    assert site.levels() == levels


def test_a_quiet_reading_from_a_fast_clock_does_not_hide_the_present(rig):
    site = rig(trench_site()).open_panel()
    site.send("P25", -847, pressure_kpa=189)
    site.after(30, P25=223)
    site.after(5)
    assert site.result("ring/P25", "pore_pressure_ratio").level == "alarm"


def test_a_gauge_with_the_wrong_sign_is_not_a_light_load(rig):
    site = strutted(rig)
    loads(site, *[-1900] * 9)
    assert site.levels("strut_load") == ["alarm"] and "which is tension" in site.result("A/S1", "strut_load").advice


def test_a_trench_piezometer_that_drops_to_zero_brings_no_all_clear(rig):
    site = alarmed(rig)
    site.hold(1200, 60, P25=0)
    assert site.levels() == ["alarm"] and "P25 reads 0 kPa" in site.texts()[-1]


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
    assert site.levels("uplift") == ["alarm"] and "P1 reads 0 kPa" in site.texts()[-1]


def test_an_edit_that_removes_a_check_names_the_alert_that_it_closes(rig):
    site = uplifted(rig)
    site.edit('piezometer = "P1" }', "design_pressure_kpa = 300 }")
    site.after(5)
    assert "An edit removed a check whose alert was open. ALARM A uplift 0." in site.texts()[-1]


def test_a_stop_before_that_closure_is_saved_does_not_repeat_its_message(rig):
    site = uplifted(rig)
    site.edit('piezometer = "P1" }', "design_pressure_kpa = 300 }")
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
