"""A strut of 2000 kN.

Its default triggers are 70 / 80 / 100 % of that. Losing 30 % of its load warns, and 60 % alarms (docs/methods.md).
"""

import pytest

from tests.scenarios.pits import CAPACITY_KN, STRUT, Pit
from tests.scenarios.playing import QUIET_SMS_A_WEEK, TECHNICIAN, says
from tests.scenarios.records import DAY, HOUR, MINUTE, WEEK, line, steady, step

EVERY = 10 * MINUTE
REMOVAL_STAGE = ', { dig_m = 8, remove = ["S1"] }'


def test_a_strut_that_fails_in_steps_alarms_and_gets_no_all_clear(rng, replay):
    """Each step leaves under half. None loses 60 % alone, but two lose over 75 %."""
    held_kn = rng.uniform(1100, 1350)
    share = rng.uniform(0.43, 0.49)
    apart = rng.randint(2, 4) * HOUR

    def load_kn(time):
        steps = min(3, max(0, (time - DAY) // apart + 1))
        return held_kn * share**steps

    pit = Pit(rng).dug().strut_gauge(EVERY)
    pit.read_strut(range(0, 3 * DAY, EVERY), load_kn)
    story = replay(pit.site(), pit.record)
    assert story.troubles(DAY, DAY + EVERY + MINUTE)
    assert story.alarms(DAY, DAY + apart + EVERY + MINUTE)
    assert not story.easings()
    assert story.level(*STRUT) == "alarm"


def test_a_loss_of_load_stands_until_the_load_recovers(rng, replay):
    held_kn = rng.uniform(1100, 1300)
    left_kn = held_kn * rng.uniform(0.45, 0.55)
    recovers = DAY + rng.randint(8, 20) * HOUR
    load_kn = line((DAY, held_kn), (DAY + EVERY, left_kn), (recovers, left_kn), (recovers + HOUR, held_kn))
    pit = Pit(rng).dug().strut_gauge(EVERY)
    pit.read_strut(range(0, recovers + 6 * HOUR, EVERY), load_kn)
    story = replay(pit.site(), pit.record)
    assert story.troubles(DAY, DAY + 2 * EVERY + MINUTE)
    assert not story.easings(end=recovers)
    assert story.level(*STRUT) == "ok"


def test_a_strut_that_sheds_its_load_gradually_is_judged_against_what_it_held(rng, replay):
    """No hour loses 30 %. The alarm is due by the time that 70 % is gone."""
    held_kn = rng.uniform(1100, 1350)
    kept_an_hour = rng.uniform(0.75, 0.88)

    def load_kn(time):
        return held_kn * max(0.09, kept_an_hour ** max(0, (time - DAY) / HOUR))

    times = range(0, 3 * DAY, EVERY)
    pit = Pit(rng).dug().strut_gauge(EVERY)
    pit.read_strut(times, load_kn)
    story = replay(pit.site(), pit.record)
    mostly_gone = next(time for time in times if load_kn(time) < 0.3 * held_kn)
    assert story.alarms(DAY, mostly_gone + EVERY)
    assert not story.easings()
    assert story.level(*STRUT) == "alarm"


def test_a_loaded_gauge_overrules_a_mark_of_removal(rng, replay):
    pit = Pit(rng).dug().strut_gauge(EVERY)
    pit.read_strut(range(0, 6 * HOUR, EVERY), line((0, 1300), (4 * HOUR, rng.uniform(2700, 2900))))
    marked = rng.randint(15, 20) * EVERY + MINUTE
    pit.record.add(marked, "DIG", removed="S1")
    story = replay(pit.site(stages=REMOVAL_STAGE), pit.record)
    assert story.alarms(end=marked)
    assert not story.mentions("EASED|NO LONGER WATCHED")
    assert story.level(*STRUT) == "alarm"
    assert story.result(*STRUT)["value"] == pytest.approx(140, abs=6)


def test_an_overloaded_strut_that_is_really_removed_is_no_longer_watched(rng, replay):
    removed = rng.randint(12, 20) * EVERY
    pit = Pit(rng).dug().strut_gauge(EVERY)
    pit.read_strut(range(0, removed, EVERY), line((0, 1300), (HOUR, rng.uniform(2100, 2300))))
    pit.record.add(removed - MINUTE, "DIG", removed="S1")
    pit.read_strut(range(removed, removed + 3 * HOUR, EVERY), steady(0))
    story = replay(pit.site(stages=REMOVAL_STAGE), pit.record)
    assert story.alarms(end=removed)
    assert not story.mentions("EASED to OK")
    assert story.mentions("NO LONGER WATCHED", start=removed - MINUTE)
    assert story.result(*STRUT)["evidence"] == "resting"


def test_a_load_past_the_gauges_range_alarms_the_manager(rng, replay):
    """The range ends above the capacity, so the load is at least that much."""
    top_kn = rng.randint(2200, 2600)
    jumps = rng.randint(18, 30) * EVERY
    pit = Pit(rng).dug().strut_gauge(EVERY, keys=f", range = [-100, {top_kn}]")
    pit.read_strut(range(0, 10 * HOUR, EVERY), step(jumps, 1200, top_kn + rng.uniform(100, 300)))
    story = replay(pit.site(more=TECHNICIAN), pit.record)
    assert story.alarms(jumps, jumps + EVERY + MINUTE)
    assert story.level(*STRUT) == "alarm"
    assert story.result(*STRUT)["evidence"] == "bounded"
    assert story.result(*STRUT)["value"] >= 100 * top_kn / CAPACITY_KN - 0.01


def test_the_suns_swing_in_a_strut_read_twice_a_day_is_no_loss(rng, replay):
    """Each morning's load is about a third less than the afternoon's, 13 hours before."""
    mean_kn = rng.uniform(900, 1100)
    swing = rng.uniform(0.19, 0.22)
    pit = Pit(rng).dug().strut_gauge()
    pit.read_strut(range(4 * HOUR, 2 * WEEK, DAY), steady(mean_kn * (1 - swing)))
    pit.read_strut(range(15 * HOUR, 2 * WEEK, DAY), steady(mean_kn * (1 + swing)))
    story = replay(pit.site(), pit.record)
    assert story.busiest_week() <= QUIET_SMS_A_WEEK
    assert not story.alarms()


def test_one_sample_at_ten_times_the_capacity_is_put_down_to_the_sensor(rng, replay):
    usual_kn = rng.uniform(600, 900)
    spike = 20 * rng.randint(5, 30)
    spike_kn = CAPACITY_KN * rng.uniform(9, 12)
    pit = Pit(rng).dug().strut_gauge()
    pit.read_strut(range(0, HOUR, 20), lambda time: spike_kn if time == spike else usual_kn)
    story = replay(pit.site(), pit.record)
    for alert in story.raised(*STRUT):
        assert says(alert.advice, "sensor|gauge|fault")
    assert not story.mentions("fell")
    assert not [alert for alert in story.alerts if says(alert.advice, "fell")]
    assert story.level(*STRUT) == "ok"


def test_a_servo_strut_dips_while_its_jack_is_adjusted_and_raises_nothing(rng, replay):
    usual_kn = rng.uniform(700, 1000)
    dip = 20 * rng.randint(5, 30)
    load_kn = line((dip - 20, usual_kn), (dip, usual_kn * rng.uniform(0.5, 0.67)), (dip + 60, 1.05 * usual_kn))
    pit = Pit(rng).dug().strut_gauge(servo=True)
    pit.read_strut(range(0, HOUR, 20), load_kn)
    story = replay(pit.site(), pit.record)
    assert story.changes(*STRUT) == []
    assert story.sms() == []


def test_a_week_of_a_servo_struts_dips_is_one_notice_at_most_and_a_lasting_loss_alarms(rng, replay):
    """It dips twice a day by 35 to 55 %, and six dips in seven are over within 10 minutes. Then it loses 70 % for good."""
    every = 2 * MINUTE
    usual_kn = rng.uniform(900, 1200)
    shares = {}
    for number, half_day in enumerate(range(0, WEEK, 12 * HOUR), start=1):
        start = half_day + rng.randint(30, 300) * every
        readings = rng.randint(1, 4) if number % 7 else rng.randint(6, 12)
        share = rng.uniform(0.45, 0.65)
        shares.update(dict.fromkeys(range(start, start + readings * every, every), share))
    pit = Pit(rng).dug().strut_gauge(every, servo=True)
    pit.read_strut(range(0, WEEK, every), lambda time: usual_kn * shares.get(time, 1))
    pit.read_strut(range(WEEK, WEEK + 3 * HOUR, every), steady(usual_kn * rng.uniform(0.2, 0.3)))
    story = replay(pit.site(), pit.record)
    assert len(story.troubles(end=WEEK - 1)) <= 1
    assert not story.alarms(end=WEEK - 1)
    assert story.alarms(WEEK, WEEK + HOUR)
    assert story.level(*STRUT) == "alarm"
