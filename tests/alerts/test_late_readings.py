"""Readings that arrive late or out of order. P25 warns at 218 kPa and alarms at 222."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.alerts.test_masking import alarmed
from tests.sites import MANAGER, site_of, trench_site
from trenchwatch.alerts.book import AlertBook, BookContents
from trenchwatch.analysis.checks.trench.pore_pressure_ratio import PorePressureRatio
from trenchwatch.analysis.verdict import Verdict
from trenchwatch.site.levels import ALARM, OK


def confirming(rig):
    site = rig(trench_site(more=MANAGER + "[alerts]\nconfirm_readings = 2\n")).open_panel()
    site.hold(120, P25=189)
    return site


def test_a_late_breach_restarts_the_hold_time(rig):
    site = alarmed(rig)
    site.hold(570, P25=190)
    site.send("P25", 15, pressure_kpa=223)
    site.hold(120, P25=190)
    assert site.levels() == ["alarm"]


@pytest.mark.parametrize("usual_kpa", [189, 214.5], ids=["ok", "watch"])
def test_one_late_peak_does_not_hide_another(rig, usual_kpa):
    site = rig(trench_site()).open_panel()
    site.hold(4 * 3600, 120, P25=usual_kpa)
    for hours in (3, 1):
        site.send("P25", hours * 3600 + 9, pressure_kpa=223)
        site.send("P25", hours * 3600 + 7, pressure_kpa=223)
        site.run()
        site.acknowledge()
        site.hold(900, 60, P25=usual_kpa)
    assert site.levels().count("alarm") == 2


@pytest.mark.parametrize(("late_kpa", "levels"), [(225, ["alarm"]), (189, [])])
def test_two_readings_in_a_row_confirm_even_if_they_arrive_swapped(rig, late_kpa, levels):
    site = confirming(rig)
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
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "alarm"


def test_a_late_reading_confirms_the_one_before_it(rig):
    site = confirming(rig)
    site.after(30, P25=225)
    site.after(60, P25=189)
    site.send("P25", 30, pressure_kpa=225)
    site.run()
    assert site.levels() == ["alarm"]


def test_two_lone_spikes_an_hour_apart_are_not_in_a_row(rig):
    site = confirming(rig)
    site.after(60, P25=189)
    site.send("P25", 30, pressure_kpa=225)
    site.hold(3600, 60, P25=189)
    site.after(30, P25=225)
    site.send("SL1", level_m=2)
    site.hold(120, P25=189)
    assert site.levels() == []


@given(st.lists(st.booleans(), min_size=3, max_size=12), st.integers(2, 3), st.randoms())
def test_readings_in_a_row_alarm_in_whatever_order_they_arrive(highs, needed, dice):
    """As in the service, each arrival is judged along with the later readings that are already there."""
    site = site_of(trench_site(more=f"[alerts]\nconfirm_readings = {needed}"))
    check, book, arrived = PorePressureRatio(site, "ring", "P25"), AlertBook(BookContents(), site.alerts), {}
    for time, high in dice.sample(list(enumerate(highs, 1)), len(highs)):
        arrived[time] = Verdict(check, ALARM if high else OK, 0.9 * high, check.limits(), time, time, basis=time)
        book.judge([arrived[later] for later in sorted(arrived) if later >= time], 100, standing=False)
    in_a_row = any(all(highs[first : first + needed]) for first in range(len(highs) - needed + 1))
    # Where a calm reading between two high ones has yet to come, it may alarm without such a run.
    assert bool(book.open()) >= in_a_row and (sum(highs) >= needed or not book.open())


def test_an_ordinary_late_reading_does_not_raise_a_finished_alarm_again(rig):
    site = alarmed(rig)
    site.hold(900, P25=189)
    site.send("SL1", 890, level_m=2)
    site.run()
    assert site.levels() == ["alarm", "ok"]


def test_calm_readings_from_a_fast_clock_do_not_use_up_the_hold_time(rig):
    site = alarmed(rig)
    site.send("P25", -100, pressure_kpa=189)
    site.send("P25", -800, pressure_kpa=189)
    site.hold(300, P25=223)
    assert site.levels() == ["alarm"]


def test_an_alarm_that_had_passed_returns_by_a_late_reading(rig):
    site = rig(trench_site()).open_panel()
    site.hold(60, P25=223)
    site.hold(720, P25=189)
    site.send("P25", 15, pressure_kpa=230)
    site.hold(120, P25=189)
    assert site.levels() == ["alarm", "alarm"]


def backlog(site, *kpa):
    """After five hours of silence, the first readings of those hours."""
    site.hold(5 * 3600, 600)
    for number, value in enumerate(kpa, 1):
        site.send("P25", 5 * 3600 - 30 * number, pressure_kpa=value)
    site.hold(120)


def test_the_calm_start_of_an_old_backlog_brings_no_all_clear(rig):
    site = alarmed(rig)
    backlog(site, *[190] * 24)
    assert site.levels() == ["alarm"] and not any("EASED" in text for text in site.texts())
    site.hold(690, P25=190)
    assert site.levels() == ["alarm", "ok"]


def test_a_second_peak_in_a_backlog_needs_its_own_acknowledgement(rig):
    site = alarmed(rig)
    backlog(site, *[190] * 24, 225, 190)
    assert site.levels() == ["alarm", "alarm"] and site.alert().acknowledgement is None
