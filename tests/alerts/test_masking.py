"""Sequences in which one event could hide another, in a trench. P25 warns at 218 kPa and alarms at 222."""

import pytest
from pytest import approx

from tests.alerts.test_timelines import contact, reached
from tests.sites import MANAGER, trench_site


def alarmed(rig):
    site = rig(trench_site()).open_panel()
    site.hold(60, P25=223)
    site.acknowledge()
    return site


def test_a_sensor_long_dead_does_not_hide_the_death_of_its_logger(rig):
    site = rig(trench_site(piezometers=("P1", "P2"), keys=', logger = "L1"')).open_panel("P1", "P2")
    site.hold(1200, 60, P2=189)
    site.hold(600, 60)
    assert [text.split(":")[0] for text in site.texts()] == ["WARNING Launch shaft P1", "WARNING Launch shaft P2"]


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


def test_a_shelf_ends_with_its_alert(rig):
    site = alarmed(rig)
    site.service.alerts(site.site).shelve(site.alert().id, "Engineer", "Known", site.now + 86_400_000, site.now)
    site.hold(1200, 120, P25=189)
    site.after(30, P25=224)
    assert site.texts()[-1].startswith("ALARM") and "0.85" in site.texts()[-1]


def test_a_trench_piezometer_that_drops_to_zero_brings_no_all_clear(rig):
    site = alarmed(rig)
    site.hold(1200, 60, P25=0)
    assert site.levels() == ["alarm"] and "P25 reads far below the 200 kPa" in site.texts()[-1]


def test_a_dead_instrument_on_a_live_logger_is_named(rig):
    text = trench_site(piezometers=("P1", "P2", "P3"), keys=', logger = "L1"')
    site = rig(text.replace("interval_s = 30", "interval_s = 300", 1)).open_panel("P1", "P2", "P3")
    site.hold(2400, 120, P3=189)
    assert [text.split(":")[0][-2:] for text in site.texts()] == ["P2", "P1"]


@pytest.mark.parametrize("dip_kpa", [0, 150])
def test_one_wild_reading_does_not_become_the_baseline(rig, dip_kpa):
    site = rig(trench_site())
    for kpa in (189, 189, dip_kpa, 189):
        site.after(60, P25=kpa)
    site.now += 60_000
    assert site.open_panel().result("ring/P25", "head_difference").value == approx(4.1)


def test_a_piezometer_dead_at_zero_before_its_panel_opens_is_told_of(rig):
    site = rig(trench_site())
    site.hold(300, P25=0)
    site.send("SL1", level_m=2)
    site.send("EMX", panel="S1")
    site.hold(900, 60, P25=0)
    assert site.result("ring/P25", "head_difference").evidence.word == "suspect"
    assert "P25 reads far below" in site.texts()[-1]


def test_a_check_that_cannot_be_judged_is_told_to_whoever_comes_on_duty(rig):
    site = rig(trench_site(more=MANAGER + 'duty = ["11:00-19:00"]'))
    site.send("EMX", depth_m=20, panel="S1")
    site.hold(2 * 3600, 120, P25=189)
    assert [text.split()[0] for text in site.texts()] == ["UNKNOWN"]


def test_an_alarm_that_has_passed_and_returns_is_new_and_still_goes_up(rig):
    site = rig(trench_site(more=contact("Foreman", 1) + contact("Director", 2, "escalate_after_s = 800"))).open_panel()
    site.after(30, P25=223)
    site.hold(720, P25=189)
    old = site.alert().id
    site.hold(120, P25=224)
    assert reached(site) == ["1", "1", "2"] and "0.85" in site.texts()[1]
    with pytest.raises(LookupError):
        site.service.alerts("shaft").acknowledge(old, "Foreman", "It had passed", site.now)


def test_a_shelf_does_not_cover_the_return_of_an_alarm_that_had_passed(rig):
    site = rig(trench_site()).open_panel()
    site.hold(60, P25=223)
    site.service.alerts(site.site).shelve(site.alert().id, "Engineer", "Known", site.now + 86_400_000, site.now)
    site.hold(3600, 120, P25=189)
    site.after(30, P25=224)
    assert [text.split()[0] for text in site.texts()] == ["ALARM", "ALARM"]


def test_an_all_clear_does_not_ride_along_with_another_alert_past_a_newer_alarm(rig):
    site = rig(trench_site(piezometers=("P25", "P2"))).open_panel("P25", "P2")
    site.after(30, P25=223, P2=189)
    site.acknowledge()
    courier = site.service.couriers[0]
    working, courier.channel = courier.channel, lambda letter: 1 / 0
    site.hold(630, P25=190, P2=189)
    site.hold(20, 5, P25=190, P2=219)
    courier.channel = working
    site.hold(330, 1, P25=225, P2=219)
    assert site.levels().count("ok") == 1 and not any("EASED" in email.text for email in site.emails)


def test_a_rise_to_watch_does_not_swallow_the_word_that_an_alarm_has_ended(rig):
    site = rig(trench_site(more=contact("Foreman", 1, 'level = "warning"'))).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    site.hold(630, P25=190)
    site.hold(60, 10, P25=214.5)
    assert site.levels() == ["alarm", "ok", "watch"] and site.texts()[-1].startswith("EASED to WATCH")


def test_a_new_warning_is_not_followed_by_word_that_things_have_eased(rig):
    site = alarmed(rig)
    site.hold(630, P25=190)
    site.hold(200, 10, P25=219)
    assert [text.split()[0] for text in site.texts()] == ["ALARM", "WARNING"]


def test_an_alarm_back_within_its_deadband_is_not_said_to_have_passed(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.hold(720, P25=189)
    site.hold(300, P25=221.5)
    assert site.texts()[-1].startswith("STILL ALARM") and "passed" not in site.texts()[-1]


def test_asking_for_more_readings_in_a_row_during_an_alert_is_announced(rig):
    site = alarmed(rig)
    site.edit("slurry = ", "triggers.pore_pressure_ratio = { confirm_readings = 20 }\nslurry = ")
    site.after(5)
    assert "confirm_readings: none -> 20" in site.texts()[-1]
