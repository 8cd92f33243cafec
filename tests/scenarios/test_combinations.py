"""Failures and quiet records that lie beside the usual ones. All are synthetic, and what is expected is in docs/alerts.md."""

import math

import pytest
from pytest import approx

from tests.rig import command
from tests.scenarios.pits import DEFLECTION, SPEED, STRUT, UPLIFT, Pit
from tests.scenarios.playing import TECHNICIAN, write_files
from tests.scenarios.records import DAY, HOUR, MINUTE, NODES_M, line
from tests.scenarios.trenches import DESIGN_LEVEL_M, SLURRY_LEVEL, Trench

TEN_MINUTES = 10 * MINUTE


def by_shift(mm_a_day):
    """From the third day on, it moves only between 09:00 and 15:00."""

    def moved_mm(time):
        days, seconds = divmod(max(time - 2 * DAY, 0), DAY)
        return 5 + mm_a_day * (days + min(max(seconds - 9 * HOUR, 0) / (6 * HOUR), 1))

    return moved_mm


def test_a_wall_that_moves_only_during_the_shift_gets_no_all_clear_each_morning(rng, replay):
    pit = Pit(rng).dug().chain(HOUR)
    pit.read_wall(range(0, 6 * DAY, HOUR), by_shift(rng.uniform(6, 7)))
    story = replay(pit.site(), pit.record)
    assert story.level(*SPEED, at=3 * DAY) == "alarm"
    assert story.falls_below(*SPEED, "alarm") == math.inf


def test_a_wall_that_moves_by_shift_under_its_limit_does_not_alarm(rng, replay):
    pit = Pit(rng).dug().chain(HOUR)
    pit.read_wall(range(0, 6 * DAY, HOUR), by_shift(rng.uniform(3.3, 3.8)))
    story = replay(pit.site(), pit.record)
    assert story.level(*SPEED) == "warning" and not story.raised(*SPEED, "alarm")


def test_one_bad_survey_does_not_hide_movement_weeks_later(rng, replay):
    mm_a_day = rng.uniform(7, 9)
    pit = Pit(rng).dug().chain()
    moving = line((20 * DAY, 5), (23 * DAY, 5 + 3 * mm_a_day))
    pit.read_wall(range(0, 23 * DAY, DAY), lambda time: moving(time) + 25 * (time == 6 * DAY))
    story = replay(pit.site(), pit.record)
    assert story.troubles(21 * DAY, 21 * DAY) and story.level(*SPEED) == "alarm"
    assert story.result(*SPEED)["value"] == approx(mm_a_day, abs=0.5)


def test_jacking_a_strut_pushes_the_wall_back_and_raises_nothing(rng, replay):
    pit = Pit(rng).chain(TEN_MINUTES)
    pit.record.add(0, "DIG", depth_m=2)
    pit.record.add(2 * DAY, "DIG", installed="S1")
    pit.read_wall(range(0, 4 * DAY, TEN_MINUTES), line((2 * DAY, 12), (2 * DAY + HOUR, rng.uniform(5, 7))))
    assert not replay(pit.site(), pit.record).sms()


@pytest.mark.parametrize("every", [TEN_MINUTES, DAY])
def test_an_instrument_with_no_interval_is_missed_once_it_has_shown_a_rhythm(rng, replay, every):
    pit = Pit(rng).dug().chain()
    pit.read_wall(range(0, 15 * every, every), lambda time: 5)
    story = replay(pit.site(more=TECHNICIAN), pit.record, until=25 * every)
    assert [message.level for message in story.troubles()] == ["unknown"]
    assert story.result(*DEFLECTION)["evidence"] == "missing"


def test_a_coarse_gauge_that_flickers_and_then_rests_is_not_stuck(rng, replay):
    pit = Pit(rng).dug().aquifer(TEN_MINUTES)
    for time in range(0, 7 * DAY, TEN_MINUTES):
        kpa = 255 + 1.2 * math.sin(time / 7100) + rng.gauss(0, 0.15)
        pit.record.add(time, "PA", pressure_kpa=round(kpa))
    assert not replay(pit.site(), pit.record).sms()


@pytest.mark.parametrize(("fall_s", "ends_kpa"), [(1, 150), (HOUR, 3)], ids=["in a step", "over an hour"])
def test_a_piezometer_that_collapses_during_an_alarm_brings_no_all_clear(rng, replay, fall_s, ends_kpa):
    pit = Pit(rng).dug().aquifer(TEN_MINUTES)
    pit.read_aquifer(range(0, 8 * HOUR, TEN_MINUTES), line((3 * HOUR, 420), (3 * HOUR + fall_s, ends_kpa)))
    story = replay(pit.site(), pit.record)
    assert story.level(*UPLIFT) == "alarm" and not story.easings()


def test_a_slurry_gauge_that_steps_to_its_blind_zone_brings_no_all_clear(rng, replay):
    trench = Trench(rng)
    blind_zone_m = rng.uniform(0.2, 0.4)
    trench.slurry(0, 2 * HOUR, line((1200, DESIGN_LEVEL_M), (1800, 7), (HOUR, 7), (HOUR + 1, blind_zone_m)))
    story = replay(trench.site(without=("cutter", "piezometers")), trench.record)
    assert story.level(*SLURRY_LEVEL) == "alarm" and not story.easings()


def test_a_fast_clock_does_not_hold_back_an_alarm_on_declared_groundwater(rng, live):
    trench = Trench(rng)
    trench.slurry(0, HOUR, line((1200, DESIGN_LEVEL_M), (1800, 6)), clock=90)
    site = live(trench.site(without=("cutter", "piezometers")))
    site.play(trench.record, HOUR, trench.every, lambda reading: reading.time - 90)
    assert site.story().alarms(end=1800)


def test_concreting_one_panel_does_not_make_lost_slurry_the_usual_level_of_another(rng, replay):
    trench = Trench(rng, water_m=10, tip_m=20)
    trench.record.add(0, "SL1", opened="A1")
    trench.record.add(1, "SL1", opened="A2")
    trench.slurry(0, 7 * HOUR, line((3 * HOUR, DESIGN_LEVEL_M), (3 * HOUR + 600, 4)))
    trench.record.add(4 * HOUR + 1, "SL1", concreted="A1")
    site = trench.site(without=("cutter", "piezometers")).replace("design_slurry_level_m = 0.5\n", "")
    story = replay(site, trench.record)
    assert story.level(*SLURRY_LEVEL) == "alarm" and not story.easings()


def test_a_trench_with_piezometers_and_no_cutter_has_its_report(rng, tmp_path):
    trench = Trench(rng)
    trench.slurry(0, HOUR)
    trench.piezometer(0, HOUR)
    files = write_files(tmp_path, trench.site(without=("cutter",)), trench.record)
    assert command("report", *files, "--out", tmp_path / "report.pdf").code == 0


def test_an_overloaded_strut_that_buckles_speaks_again_and_stays_an_alarm(rng, replay):
    pit = Pit(rng).dug().strut_gauge(TEN_MINUTES)
    buckling = line((HOUR, 1200), (3 * HOUR, 2200), (5 * HOUR, 2200), (5 * HOUR + 1, rng.uniform(900, 1300)))
    pit.read_strut(range(0, 9 * HOUR, TEN_MINUTES), buckling)
    story = replay(pit.site(), pit.record)
    assert "Load fell" in story.alarms(5 * HOUR)[0].text and not story.easings()


def test_a_steady_loss_of_load_does_not_ease_at_its_limits(rng, replay):
    pit = Pit(rng).dug().strut_gauge(TEN_MINUTES)
    pit.read_strut(range(0, 10 * DAY, TEN_MINUTES), line((DAY, 1300), (10 * DAY, 400)))
    story = replay(pit.site(), pit.record)
    assert [change.level for change in story.changes(*STRUT)] == ["warning", "alarm"]


def test_a_strut_that_the_sun_loads_each_day_has_not_lost_its_load_each_night(rng, replay):
    pit = Pit(rng).dug().strut_gauge(TEN_MINUTES)
    sun_kn = rng.uniform(550, 700)
    pit.read_strut(range(0, 7 * DAY, TEN_MINUTES), lambda time: 450 + sun_kn * math.sin(math.pi * time / DAY) ** 2)
    assert not replay(pit.site(), pit.record).sms()


def test_a_reading_past_range_is_not_forgotten_when_error_codes_follow(rng, replay):
    pit = Pit(rng).dug().strut_gauge(TEN_MINUTES, keys=", range = [0, 2500]")
    pit.read_strut(range(0, 3 * HOUR, TEN_MINUTES), lambda time: 1200)
    pit.read_strut([3 * HOUR], lambda time: 2700)
    pit.read_strut(range(3 * HOUR + TEN_MINUTES, 5 * HOUR, TEN_MINUTES), lambda time: 99_000)
    assert replay(pit.site(), pit.record).alarms(end=3 * HOUR + TEN_MINUTES)


@pytest.mark.parametrize("closed", [False, True])
def test_a_dead_node_does_not_hide_the_silence_of_its_chain_from_the_manager(rng, live, closed):
    pit = Pit(rng).dug().chain(TEN_MINUTES)
    for time in range(0, 2 * HOUR, TEN_MINUTES):
        pit.record.add(time, "IN1", deflection_mm=[None, *(50 + rng.gauss(0, 0.1) for _ in NODES_M[1:])])
    site = live(pit.site(more=TECHNICIAN))
    site.play(pit.record, 2 * HOUR, TEN_MINUTES)
    if closed:
        number = site.rig.alert("IN1", "instrument").id
        site.rig.service.alerts("s").close(number, "Engineer", "The top node was cut off", site.rig.now)
    site.play(pit.record, 5 * HOUR, TEN_MINUTES)
    assert site.story().mentions("silent", start=2 * HOUR)
