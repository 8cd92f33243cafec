"""A wall watched by an in-place chain.

Its deflection triggers are 35 / 45 / 60 mm. The defaults are 2 / 3 / 5 mm/day for speed, 1 / 2 / 3 mm/day at the toe, and
3 / 4 / 5 mm in about three hours for sudden movement (docs/methods.md).
"""

import math

import pytest

from tests.rig import command, find
from tests.scenarios.pits import DEFLECTION, SPEED, TOE_M, TOE_SPEED, Pit
from tests.scenarios.playing import API, QUIET_SMS_A_WEEK, TECHNICIAN, explanation, is_plain_green, says, write_files
from tests.scenarios.records import DAY, HOUR, MINUTE, NODES_M, WEEK, line, steady, step

SUDDEN = ("A", "sudden_movement")
MOMENT = ("A", "wall_moment")
NODE_SPACING_MM = 2000


def test_a_wall_that_lurches_alarms_within_two_readings(rng, replay):
    """At 27 mm an hour or more, the second reading shows at least 9 mm."""
    every = 10 * MINUTE
    start = DAY + rng.randint(0, 36) * every
    pit = Pit(rng).dug().chain(every)
    pit.read_wall(range(0, start + 2 * HOUR, every), line((start, 10), (start + HOUR, rng.uniform(37, 44))))
    story = replay(pit.site(), pit.record)
    assert not story.sms(end=start)
    assert story.alarms(start, start + 2 * every + MINUTE)
    assert story.raised(*SUDDEN, "alarm")


def test_a_wall_that_runs_at_millimetres_an_hour_alarms_within_two_readings_of_5_mm(rng, replay):
    every = 10 * MINUTE
    mm_an_hour = rng.uniform(3, 5)
    pit = Pit(rng).dug().chain(every)
    pit.read_wall(range(0, DAY + 4 * HOUR, every), line((DAY, 10), (DAY + 4 * HOUR, 10 + 4 * mm_an_hour)))
    story = replay(pit.site(), pit.record)
    first_reading_past = math.ceil(5 / mm_an_hour * HOUR / every) * every
    assert story.alarms(DAY, DAY + first_reading_past + 2 * every + MINUTE)


def test_two_readings_a_second_apart_give_no_speed(rng, replay):
    """A speed needs 12 hours of readings."""
    pit = Pit(rng).dug().chain(HOUR)
    pit.read_wall([0, 1], step(1, 0, rng.uniform(20, 33)))
    story = replay(pit.site(), pit.record)
    assert story.result(*SPEED)["level"] == "unknown"
    assert not story.mentions("mm/day")


def test_an_acknowledged_alarm_speaks_again_as_the_wall_runs_away(rng, replay):
    """The wall creeps as −A ln(1 − t/t_f), from over 5 mm/day.

    Speed and deflection have both alarmed by 65 mm. At 30 mm/day it is five times as fast and has twice its limit, yet
    three hours' movement is still under 5 mm, so only an alarm that is already acknowledged can speak.
    """
    fails = rng.uniform(8.5, 9.5) * DAY
    scale_mm = rng.uniform(5.4, 5.9) * fails / DAY
    pit = Pit(rng).dug().chain(HOUR)
    pit.read_wall(range(0, int(0.96 * fails), HOUR), lambda time: 50 - scale_mm * math.log(1 - time / fails))
    story = replay(pit.site(), pit.record)
    at_65_mm = fails * (1 - math.exp(-15 / scale_mm))
    at_30_mm_a_day = fails - scale_mm / 30 * DAY
    assert story.level(*SPEED, at=at_65_mm) == "alarm"
    assert story.level(*DEFLECTION, at=at_65_mm) == "alarm"
    assert story.alarms(at_65_mm, at_30_mm_a_day)
    assert story.alarms(at_30_mm_a_day)
    assert len(story.sms()) < DAY / HOUR, "an acknowledged alarm is not repeated at each reading"


@pytest.mark.parametrize(("every", "wait"), [(None, MINUTE), (WEEK, DAY)], ids=["read by hand", "weekly logger"])
def test_confirmation_does_not_wait_a_week_for_the_next_reading(rng, replay, every, wait):
    """An instrument with no interval is read by hand, and does not wait at all."""
    last = rng.randint(2, 4) * WEEK
    pit = Pit(rng).dug().chain(every)
    pit.read_wall(range(0, last + 1, WEEK), step(last, 10, rng.uniform(70, 130)))
    story = replay(pit.site(more="[alerts]\nconfirm_readings = 2"), pit.record, until=last + 5 * DAY)
    assert story.alarms(last, last + wait)


def noisy_tilts(rng):
    return [round(rng.gauss(0, 1e-5), 6) for _ in NODES_M]


def test_a_chain_that_moves_along_its_b_axis_alone_warns(rng, replay):
    """It is fitted a quarter turn out. The warning is due before the unseen movement reaches the alarm, 60 mm."""
    end = 4 * DAY
    total_mm = rng.uniform(80, 120)
    sign = rng.choice([-1, 1])
    pit = Pit(rng).dug().chain(HOUR)
    for time in range(0, end, HOUR):
        b_tilts = noisy_tilts(rng)
        for node in range(8):
            b_tilts[node] += sign * total_mm * time / end / (8 * NODE_SPACING_MM)
        pit.record.add(time, "IN1", tilt_sin=noisy_tilts(rng), tilt_b_sin=b_tilts)
    story = replay(pit.site(), pit.record)
    assert story.troubles(end=end * 60 / total_mm)
    assert story.mentions(r"\bB\b|bearing")
    assert not is_plain_green(story.result(*DEFLECTION))


def test_a_bearing_with_no_b_axis_is_refused_or_leaves_the_wall_unknown(rng, replay, tmp_path):
    """The chain gives `deflection_mm` along A alone, and cos 90° would turn any movement into 0."""
    pit = Pit(rng).dug().chain(HOUR, keys=f", bearing_deg = {rng.choice([90, -90])}")
    pit.read_wall(range(0, 2 * DAY, HOUR), line((0, 0), (2 * DAY, rng.uniform(80, 120))))
    tried = command("replay", *write_files(tmp_path, pit.site(), pit.record))
    if tried.code == 2:
        assert says(tried.err, "bearing")
        return
    story = replay(pit.site(), pit.record)
    assert story.result(*DEFLECTION)["level"] == "unknown"
    assert says(explanation(story.result(*DEFLECTION)), r"\bB\b|bearing")
    assert story.troubles()


def test_a_tilt_node_that_dies_at_the_shear_eases_nothing_and_the_manager_is_told(rng, replay):
    """All the movement is in one node's length, so once it is held, the wall above seems to stop."""
    node = rng.randint(5, 8)
    mm_a_day = rng.uniform(8, 13)
    dies = 2 * DAY + rng.randint(4, 16) * HOUR
    pit = Pit(rng).dug().chain(HOUR)
    for time in range(0, 5 * DAY, HOUR):
        tilts = noisy_tilts(rng)
        tilts[node] += mm_a_day * max(0, time - DAY) / DAY / NODE_SPACING_MM
        if time >= dies:
            tilts[node] = None
        pit.record.add(time, "IN1", tilt_sin=tilts)
    story = replay(pit.site(more=TECHNICIAN), pit.record)
    assert story.level(*SPEED, at=dies) == "alarm"
    assert not story.easings()
    assert story.level(*SPEED) == "alarm"
    assert story.result(*SPEED)["evidence"] != "measured"
    assert story.troubles(dies, dies + 7 * HOUR), "a node is dead after five intervals"


def bent_wall(rng, replay, largest_mm):
    """A half sine over the wall, read with 0.3 mm of noise. EI (π/18 m)² is 3.05 % of the capacity for each mm."""
    pit = Pit(rng).dug().chain(HOUR)

    def half_sine(depth_m):
        return math.sin(math.pi * min(depth_m, TOE_M) / TOE_M)

    pit.read_wall(range(0, WEEK, HOUR), largest_mm, shape=half_sine, noise_mm=0.3)
    wall = ", bending_stiffness_knm2_per_m = 1200000, moment_capacity_knm_per_m = 1200"
    return replay(pit.site(wall=wall), pit.record)


def test_noise_on_a_chain_is_not_taken_for_bending(rng, replay):
    """The true moment is 46 to 52 %, well under the warning, 80 %."""
    story = bent_wall(rng, replay, steady(rng.uniform(15, 17)))
    assert story.busiest_week() <= QUIET_SMS_A_WEEK
    assert not story.alarms()


def test_true_bending_alarms_through_the_noise(rng, replay):
    """The true moment ends at 120 % or more, and stays there for two days."""
    story = bent_wall(rng, replay, line((2 * DAY, 16), (5 * DAY, rng.uniform(40, 44))))
    assert story.level(*MOMENT) == "alarm"


def toe_in_alarm(rng, live):
    """The wall slides at its toe for a day and a half."""
    pit = Pit(rng).dug().chain(HOUR)
    slid_mm = line((0, 0), (2 * DAY, 2 * rng.uniform(3.6, 4.4)))
    pit.read_wall(range(0, 36 * HOUR, HOUR), slid_mm, shape=lambda depth_m: float(depth_m <= TOE_M), noise_mm=0.03)
    site = live(pit.site())
    site.play(pit.record, 35 * HOUR + 1, HOUR)
    assert site.story().level(*TOE_SPEED) == "alarm"
    return site


def close_toe_alert(site, **body):
    number = find(site.get("alerts/open"), check="toe_speed")["id"]
    return site.rig.browser().post(f"{API}/alerts/{number}/close", json=body)


def open_checks(site):
    return [alert["check"] for alert in site.get("alerts/open")]


def test_a_named_person_with_a_reason_closes_an_alert_that_no_reading_can(rng, live):
    site = toe_in_alarm(rng, live)
    for _ in range(4):
        site.wait(12 * HOUR)
    assert close_toe_alert(site, name="A. Engineer", reason="").is_client_error
    assert close_toe_alert(site, reason="Casing cut off").is_client_error
    assert close_toe_alert(site, name="A. Engineer", reason="Casing cut off").is_success
    for _ in range(2):
        site.wait(HOUR)
    assert "toe_speed" not in open_checks(site)
    assert "A. Engineer" in site.get_text("audit")
    assert "Casing cut off" in site.get_text("audit")
    assert not is_plain_green(site.story().result(*TOE_SPEED))


def test_nobody_closes_an_alert_that_measured_readings_still_show(rng, live):
    site = toe_in_alarm(rng, live)
    answer = close_toe_alert(site, name="A. Engineer", reason="It looks fine")
    assert answer.is_client_error
    assert answer.status_code not in (404, 405)
    assert "toe_speed" in open_checks(site)
