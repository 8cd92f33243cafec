"""Timelines of alerts on a controlled clock. P25 warns at 218 kPa and alarms at 222."""

import pytest

from tests.sites import MANAGER, trench_site
from trenchwatch.alerts import sms
from trenchwatch.site import InputError

TEN = [f"P{number}" for number in range(10)]


def contact(name, number, keys=""):
    return f'[[contacts]]\nname = "{name}"\nsms = "+1555555010{number}"\n{keys}\n'


def reached(site):
    return [letter.address[-1] for letter in site.sms]


def test_a_value_that_crosses_its_limit_a_hundred_times_is_one_alert(rig):
    site = rig(trench_site()).open_panel()
    for _ in range(100):
        site.after(30, P25=189 + 41 * 0.707)
        site.after(30, P25=189 + 41 * 0.693)
    assert (site.levels(), len(site.sms)) == (["warning"], 1)


def test_a_warning_falls_only_after_the_hold_time_and_then_says_so(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=218)
    site.hold(600, P25=190)
    assert site.levels() == ["warning"]
    site.hold(90, P25=190)
    assert site.levels() == ["warning", "ok"]
    assert site.texts()[-1].startswith("EASED to OK Launch shaft ring/P25")


def test_an_alarm_eases_only_to_the_level_that_it_has_stayed_below(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    site.hold(600, P25=218)
    site.after(30, P25=190)
    assert site.levels() == ["alarm", "warning"]
    site.hold(600, P25=190)
    assert site.levels() == ["alarm", "warning", "ok"]


def test_an_alarm_stays_until_it_has_both_cleared_and_been_acknowledged(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.hold(1200, P25=190)
    assert (site.levels(), site.alert().has_passed) == (["alarm"], True)
    assert site.texts()[-1].startswith("STILL ALARM") and "It has since passed." in site.texts()[-1]
    site.acknowledge()
    site.after(30, P25=190)
    assert site.levels() == ["alarm", "ok"]
    assert site.trail("acknowledged")[0]["details"]["note"] == "On my way"


def test_readings_in_a_row_are_counted_in_readings_and_not_in_runs(rig):
    site = rig(trench_site(more=MANAGER + "[alerts]\nconfirm_readings = 3")).open_panel()
    for kpa in (223, 223, 189, 223):
        site.after(10, P25=kpa)
        site.send("SL1", -1, level_m=2)
        site.hold(5, step=1)
    assert site.levels() == []
    site.send("P25", 1, pressure_kpa=223)
    site.after(0, P25=223)
    assert site.levels() == ["alarm"]


def test_an_alarm_whose_sensor_goes_silent_stays_an_alarm_marked_stale(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    site.hold(7200, step=60)
    assert (site.levels(), site.alert().is_stale) == (["alarm"], True)
    assert not any("EASED" in text for text in site.texts())


@pytest.mark.parametrize("ever_reported", [True, False])
def test_one_silent_sensor_of_ten_is_named(rig, ever_reported):
    site = rig(trench_site(piezometers=TEN)).open_panel(*TEN[: 9 + ever_reported])
    site.hold(300, **dict.fromkeys(TEN[:9], 189))
    (text,) = site.texts()
    assert text.startswith("WARNING Launch shaft P9: Instrument silent. No reading for")


def test_a_dead_logger_with_30_instruments_is_one_message(rig):
    names = [f"P{number}" for number in range(30)]
    site = rig(trench_site(piezometers=names)).open_panel(*names)
    for name in names:
        site.after(1, **{name: 189})
    site.hold(400, step=5)
    assert len(site.sms) == 1 and "+29 more." in site.texts()[0]


def test_a_slower_instrument_on_a_logger_known_to_be_dead_is_no_news(rig):
    text = trench_site(piezometers=["P1", "P2"], keys=', logger = "L1"').replace(
        "interval_s = 30", "interval_s = 300", 1
    )
    site = rig(text).open_panel("P1", "P2")
    site.hold(2400)
    assert (site.levels("instrument"), len(site.sms)) == (["warning", "warning"], 1)


def test_50_alerts_at_once_are_one_message_within_the_limit_and_the_worst_first(rig):
    names = [f"P{number}" for number in range(50)]
    site = rig(trench_site(piezometers=names)).open_panel(*names)
    site.after(30, **dict.fromkeys(names[:5], 218), **dict.fromkeys(names[5:], 222))
    (text,) = site.texts()
    assert text.startswith("ALARM Launch shaft ring/P5:") and "+49 more." in text and len(text) <= 306
    assert site.emails[0].text.count("Pore pressure ratio") == 50


def test_more_of_one_event_waits_to_go_together_but_worse_news_does_not(rig):
    site = rig(trench_site(piezometers=TEN[:4])).open_panel(*TEN[:4])
    for name in TEN[:3]:
        site.after(1, **{name: 218})
    assert len(site.sms) == 1
    site.after(1, P3=222)
    assert len(site.sms) == 2 and site.texts()[1].startswith("ALARM") and "+2 more." in site.texts()[1]


def test_a_late_peak_is_judged_once_and_says_how_old_it_is(rig):
    site = rig(trench_site(interval_s=600)).open_panel()
    site.hold(7200, step=600, P25=189)
    site.send("P25", 3300, pressure_kpa=218)
    site.hold(1800, step=600, P25=189)
    assert "Reading 65 min old." in site.texts()[0] and site.levels() == ["warning", "ok"]
    site.send("SL1", 5200, level_m=2)
    site.run()
    assert site.levels() == ["warning", "ok"]


def test_a_restart_keeps_an_acknowledgement_and_sends_nothing_new(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    site.restart()
    site.hold(3600, P25=223)
    assert (len(site.sms), site.alert().acknowledgement.by) == (1, "Duty engineer")


def test_a_worse_level_needs_a_new_acknowledgement(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=218)
    site.acknowledge()
    old = site.alert().id
    site.after(30, P25=223)
    assert site.alert().acknowledgement is None
    with pytest.raises(LookupError):
        site.service.alerts("shaft").acknowledge(old, "Duty engineer", "", site.now)


def test_an_unacknowledged_alarm_repeats_and_then_goes_up(rig):
    site = rig(trench_site(more=contact("Foreman", 1) + contact("Director", 2, "escalate_after_s = 1200"))).open_panel()
    site.hold(900, P25=223)
    assert reached(site) == ["1"]
    site.hold(330, P25=223)
    assert reached(site) == ["1", "1", "2"] and "Unacknowledged for 20 min." in site.texts()[2]
    site.acknowledge()
    site.hold(3600, P25=223)
    assert len(site.sms) == 3


def test_levels_subjects_and_duty_hours_choose_who_hears(rig):
    people = contact("Day", 1, 'duty = ["Mon-Fri 07:00-19:00"]') + contact(
        "Night", 2, 'duty = ["Sun 22:00-06:00", "Mon 10:30-11:00"]'
    )
    people += (
        contact("Other", 3, 'subjects = ["P36"]')
        + contact("Alarms", 4, 'level = "alarm"')
        + contact("Ring", 5, 'subjects = ["ring"]')
    )
    site = rig(trench_site(piezometers=["P25", "P36"], more=people)).open_panel("P25", "P36")
    site.after(30, P25=218, P36=189)
    assert reached(site) == ["1", "5"]
    site.hold(1800, P25=218, P36=189)
    assert reached(site) == ["1", "5", "2"]


def test_an_alarm_with_nobody_on_duty_goes_to_everyone(rig):
    site = rig(
        trench_site(more=contact("Weekend", 1, 'duty = ["Sat-Sun"]') + contact("Technician", 2, 'role = "technician"'))
    ).open_panel()
    site.after(30, P25=218)
    assert reached(site) == []
    site.after(30, P25=223)
    assert reached(site) == ["1", "2"]


def test_an_instruments_fault_goes_to_the_technician_and_then_its_blind_margins_to_the_manager(rig):
    site = rig(trench_site(more=contact("Manager", 1) + contact("Technician", 2, 'role = "technician"'))).open_panel()
    site.hold(300, 5)
    assert reached(site) == ["2", "1"]
    assert [text.split()[0] for text in site.texts()] == ["WARNING", "UNKNOWN"]


def test_a_shelf_needs_its_reasons_runs_out_and_gives_way_to_worse(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=218)
    desk = site.service.alerts("shaft")
    for by, reason, until in (
        ("", "Known", site.now + 1),
        ("Engineer", " ", site.now + 1),
        ("Engineer", "Known", site.now + 10**10),
    ):
        with pytest.raises(InputError):
            desk.shelve(site.alert().id, by, reason, until, site.now)
    desk.shelve(site.alert().id, "Engineer", "Known", site.now + 3_600_000, site.now)
    site.after(30, P25=223)
    assert len(site.sms) == 2
    desk.shelve(site.alert().id, "Engineer", "Sensor under test", site.now + 3_600_000, site.now)
    site.hold(3570, P25=223)
    assert len(site.sms) == 2
    site.after(30, P25=223)
    assert len(site.sms) == 3 and len(site.trail("shelved")) == 2


@pytest.mark.parametrize("name", ["Shaft “α” at 45°, Łódź", "発進立坑", "{[€]}" * 30])
def test_an_english_sms_is_gsm_7_and_fits_two_parts(rig, name):
    site = rig(trench_site(name=name)).open_panel()
    site.after(30, P25=223)
    (text,) = site.texts()
    assert sms.is_gsm(text) and sms.fits(text) and "Stop the cutter" in text and len(text.rpartition("/a/")[2]) == 20


def test_a_japanese_sms_fits_two_parts_with_its_advice_and_link(rig):
    site = rig(trench_site(name="発進立坑", more=MANAGER + 'language = "ja"')).open_panel()
    site.after(30, P25=223)
    (text,) = site.texts()
    assert (
        text.startswith("警報 発進立坑 ring/P25: 水圧比 0.83(基準0.8) 水圧が下がるまで掘削を停止。")
        and "/a/" in text
        and len(text) <= 134
    )


def test_an_edit_is_audited_and_loosening_a_trigger_during_an_alert_is_announced(rig):
    site = rig(trench_site(more="triggers.pore_pressure_ratio = { alarm = 0.8 }\n" + MANAGER)).open_panel()
    site.edit("alarm = 0.8", "alarm = 0.81")
    site.after(30, P25=223)
    assert len(site.sms) == 1
    site.edit("alarm = 0.81", "alarm = 0.95")
    site.after(30, P25=223)
    assert "A trigger was loosened during an alert. ring pore_pressure_ratio alarm: 0.81 -> 0.95." in site.texts()[1]
    assert [entry["details"] for entry in site.trail("site file changed")] == [
        {"old": 0.8, "new": 0.81},
        {"old": 0.81, "new": 0.95},
    ]
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "warning"


def test_an_edit_made_while_the_service_is_stopped_is_announced_too(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    site.paths[0].write_text(trench_site(keys=", baseline_kpa = 215"))
    site.restart()
    site.run()
    assert any("instruments.P25.baseline_kpa: none -> 215" in text for text in site.texts())


def test_a_broken_edit_is_reported_and_the_last_good_file_stays_even_across_a_restart(rig):
    site = rig(trench_site()).open_panel()
    site.edit("slurry_unit_weight_kn_m3", "slurry_weight")
    site.service.look()
    site.restart()
    site.after(30, P25=223)
    assert any("an edit was refused" in text for text in site.texts())
    assert site.levels() == ["alarm"]


def test_the_audit_trail_cannot_be_changed(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=223)
    for sql in ("DELETE FROM audit", "UPDATE audit SET actor = 'x'"):
        with pytest.raises(Exception, match="append-only"), site.service.journal.transaction() as db:
            db.execute(sql)
    assert [entry["action"] for entry in site.trail()] == ["level changed", "delivered", "delivered"]
