"""A wall surveyed with a probe.

The default triggers are 2 / 3 / 5 mm/day for speed, and 1 / 2 / 3 mm/day at the toe (docs/methods.md). A checksum is
A0 + A180, and may stray by 1 mm (docs/site-file.md).
"""

import pytest
from pytest import approx

from tests.rig import command
from tests.scenarios.casings import STEP_M, UNITS_PER_MM, Casing, shallow_site, survey
from tests.scenarios.pits import DEFLECTION, SPEED, TOE_M, TOE_SPEED, Pit
from tests.scenarios.playing import QUIET_SMS_A_WEEK, RANKS, TECHNICIAN, explanation, is_plain_green, says, write_files
from tests.scenarios.records import DAY, HOUR, MINUTE, WEEK, Record, line

INSTRUMENT = ("IN1", "instrument")
with_and_without_noise = pytest.mark.parametrize("noise", [1.5, 0], ids=["noisy", "exact"])


def short_casing(rng, noise=1.5):
    return Casing(rng, rng.randint(6, 8), noise)


def replay_shallow(replay, casing, surveys, **options):
    """`surveys` gives the faces by time."""
    record = Record()
    record.surveys = [survey(time, faces) for time, faces in surveys.items()]
    return replay(shallow_site(casing.length_m), record, **options)


def surveyed_pit(rng, daily_faces):
    pit = Pit(rng).dug().casing()
    pit.record.surveys = [survey(day * DAY, faces) for day, faces in enumerate(daily_faces)]
    return pit


def speed_alerts(story, level="warning"):
    return story.raised(*SPEED, level) + story.raised(*TOE_SPEED, level)


def test_a_probe_blocked_by_the_shear_eases_nothing_and_the_manager_is_told(rng, replay):
    """The ground slides below the toe. Above the shear the tilts never change, so a short survey shows no movement."""
    casing = Casing(rng, 24)
    shear_m = rng.choice([19, 19.5, 20])
    mm_a_day = rng.uniform(7, 10)
    blocked_from = rng.randint(4, 5)
    daily = []
    for day in range(blocked_from + 3):
        slid_mm = mm_a_day * max(0, day - 1)
        faces = casing.read(lambda depth, slid_mm=slid_mm: slid_mm * (depth <= shear_m))
        if day >= blocked_from:
            faces = {depth: four for depth, four in faces.items() if depth < shear_m}
        daily.append(faces)
    pit = surveyed_pit(rng, daily)
    story = replay(pit.site(more=TECHNICIAN), pit.record)
    blocked = blocked_from * DAY
    assert story.level(*SPEED, at=blocked - 1) == "alarm"
    assert not story.easings()
    assert story.level(*SPEED) == "alarm"
    assert story.troubles(blocked, blocked + HOUR)
    assert story.level(*INSTRUMENT) == "warning"
    assert story.result(*DEFLECTION)["evidence"] == "held"


def test_a_zero_read_three_times_in_an_hour_gives_no_speed(rng, replay):
    """The repeats differ from the first by 2 to 2.7 mm, one each way."""
    casing = short_casing(rng)
    apart = rng.randint(15, 25) * MINUTE
    surveys = {
        0: casing.read(),
        apart: casing.read(casing.leaning(rng.uniform(2, 2.7))),
        2 * apart: casing.read(casing.leaning(-rng.uniform(2, 2.7))),
        WEEK: casing.read(),
    }
    story = replay_shallow(replay, casing, surveys)
    assert not speed_alerts(story)
    assert not story.alarms()
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


@with_and_without_noise
def test_one_bad_face_is_named_as_the_cause_and_its_alert_ends(rng, replay, noise):
    """A checksum of 20 to 35 mm at the bottom shifts the whole profile by half of that."""
    casing = short_casing(rng, noise)
    surveys = {day * DAY: casing.read() for day in range(3)}
    surveys[DAY][casing.length_m][1] -= rng.randint(20, 35) * UNITS_PER_MM
    story = replay_shallow(replay, casing, surveys, until=3 * DAY)
    assert story.mentions("checksum")
    assert not story.alarms()
    for alert in speed_alerts(story):
        assert says(alert.advice, "checksum")
        assert says(alert.advice, rf"\b{casing.length_m}(\.0+)? m")
        assert says(alert.advice, "again")
    assert RANKS[story.level(*TOE_SPEED)] < RANKS["watch"]
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


@with_and_without_noise
def test_a_depth_that_the_zero_survey_lacks_is_left_out_with_a_note(rng, replay, noise):
    """The probe rests on the bottom, and tilts by another 5 to 9 mm each time. The wall has not moved."""
    casing = short_casing(rng, noise)
    surveys = {day * DAY: casing.read() for day in (0, 4, 8, 9)}
    extra_m = casing.length_m + STEP_M
    tilt = rng.randint(350, 450)
    surveys[4 * DAY][extra_m] = [tilt + 12, -tilt + 12, -240, 260]
    tilt -= rng.randint(5, 9) * UNITS_PER_MM
    surveys[9 * DAY][extra_m] = [tilt + 12, -tilt + 12, -240, 260]
    story = replay_shallow(replay, casing, surveys)
    assert story.result(*DEFLECTION)["value"] == approx(0, abs=0.5)
    assert not speed_alerts(story, "watch")
    assert says(str(story.checks), "left out|zero survey")


@with_and_without_noise
def test_a_survey_of_another_tube_is_said_not_to_look_like_this_casing(rng, replay, noise):
    casing = short_casing(rng, noise)
    other = Casing(rng, casing.length_m, noise, lean=rng.choice([-1, 1]) * rng.randint(1500, 3600))
    story = replay_shallow(replay, casing, {0: casing.read(), 2 * DAY: other.read(), 4 * DAY: casing.read()})
    told = " ".join(sms.text for sms in story.troubles(2 * DAY, 2 * DAY + HOUR))
    assert says(told, "casing")
    assert says(told, "name")
    assert says(told, "again")
    assert not story.alarms()
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def add_checksum(faces, depth_m, units):
    """Both faces move alike, so the tilt is unchanged."""
    faces[depth_m][0] += units // 2
    faces[depth_m][1] += units // 2


@with_and_without_noise
def test_a_joint_with_the_same_odd_checksum_in_every_survey_raises_nothing(rng, replay, noise):
    casing = short_casing(rng, noise)
    joint_m = rng.choice(casing.depths_m)
    units = rng.randint(65, 120)
    surveys = {week * WEEK: casing.read() for week in range(3)}
    for faces in surveys.values():
        add_checksum(faces, joint_m, units)
    story = replay_shallow(replay, casing, surveys)
    assert not story.mentions("checksum|again")
    assert story.level(*INSTRUMENT) == "ok"


def test_each_depths_checksum_is_judged_against_its_own_history(rng, replay):
    """Two joints are odd from the zero on, and a third from the fourth survey. Only a new error is worth a message."""
    casing = Casing(rng, 24)
    *joints_m, dent_m, error_m = rng.sample(casing.depths_m, 4)
    odd = {depth: rng.choice([-1, 1]) * rng.randint(65, 160) for depth in [*joints_m, dent_m]}
    daily = [casing.read() for _ in range(25)]
    for day, faces in enumerate(daily):
        for depth, units in odd.items():
            if depth in joints_m or day >= 3:
                add_checksum(faces, depth, units)
    add_checksum(daily[24], error_m, rng.randint(200, 400))
    pit = surveyed_pit(rng, daily)
    story = replay(pit.site(), pit.record, until=24 * DAY + HOUR)
    assert not story.sms(end=3 * DAY - 1)
    assert story.level(*INSTRUMENT, at=15 * DAY) == "ok"
    assert not story.troubles(15 * DAY, 24 * DAY - 1)
    assert story.mentions("checksum", start=24 * DAY)


def swinging_pit(rng, days, trend_mm):
    """Each survey after the zero leans by up to 10 mm either way, so two in a row differ by up to 20 mm."""
    casing = Casing(rng, 24)
    daily = [casing.read()]
    for day in range(1, days):
        daily.append(casing.read(casing.leaning(trend_mm(day) + rng.uniform(-10, 10))))
    return surveyed_pit(rng, daily)


def test_movement_within_a_casings_own_scatter_raises_no_alarm(rng, replay):
    """Ten surveys are allowed for the scatter to show. Chance may still put two in a row far to one side, once."""
    pit = swinging_pit(rng, 35, lambda day: 0)
    story = replay(pit.site(), pit.record)
    assert [message.level for message in story.troubles(10 * DAY)] in ([], ["warning"])
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def test_a_casings_scatter_does_not_swallow_a_lasting_trend(rng, replay):
    """The wall moves at twice the speed's alarm or more. After four days that is twice the whole swing."""
    pit = swinging_pit(rng, 28, line((20, 0), (28, 8 * rng.uniform(10, 13))))
    story = replay(pit.site(), pit.record)
    assert story.troubles(21 * DAY, 24 * DAY + HOUR)
    assert story.alarms(21 * DAY)
    assert story.level(*DEFLECTION) == "alarm"


def test_the_page_says_how_large_a_casings_scatter_is(rng, live, tmp_path):
    pit = swinging_pit(rng, 20, lambda day: 0)
    site = live(pit.site(), at=19 * DAY + HOUR)
    imported = command("import", *write_files(tmp_path, pit.site(), pit.record), "--data", site.rig.settings.data)
    assert imported.code == 0
    site.run()
    page = site.rig.browser().get("/sites/s/instruments/IN1")
    assert page.status_code == 200
    assert says(page.text, r"(?s)scatter.{0,200}\d\s*mm|\d\s*mm.{0,200}scatter")


def test_a_survey_of_all_zeros_is_a_missed_survey(rng, replay):
    """The wall moves a harmless 1 mm a day or so."""
    casing = Casing(rng, 24)
    mm_a_day = rng.uniform(0.8, 1.4)
    missed = rng.randint(8, 14)
    daily = [casing.read(casing.leaning(mm_a_day * day)) for day in range(missed + 3)]
    daily[missed] = {depth: [0, 0, 0, 0] for depth in casing.depths_m}
    pit = surveyed_pit(rng, daily)
    that_day = replay(pit.site(), pit.record, until=missed * DAY + HOUR)
    assert not that_day.alarms()
    assert not is_plain_green(that_day.result(*INSTRUMENT))
    assert says(explanation(that_day.result(*INSTRUMENT)), "missed|zeros")
    afterward = replay(pit.site(), pit.record)
    assert not speed_alerts(afterward)
    assert afterward.result(*DEFLECTION)["value"] == approx(mm_a_day * (missed + 2), abs=1)


def test_a_survey_pasted_in_day_after_day_is_no_new_reading(rng, replay):
    """The casing declares no interval. Surveys were daily, so two weeks of copies are well past five intervals."""
    casing = Casing(rng, 20)
    last_real = rng.randint(12, 14)
    copies = rng.randint(30, 45)
    daily = [casing.read(casing.leaning(1.5 * day)) for day in range(last_real + 1)]
    daily += [daily[-1]] * copies
    daily.append(casing.read(casing.leaning(rng.uniform(48, 56))))
    pit = surveyed_pit(rng, daily)
    resumed = (last_real + copies + 1) * DAY
    pasted = replay(pit.site(), pit.record, until=resumed - HOUR)
    assert pasted.troubles((last_real + 1) * DAY, (last_real + 14) * DAY)
    assert pasted.level(*INSTRUMENT) == "warning"
    assert not is_plain_green(pasted.result(*DEFLECTION))
    assert pasted.busiest_week() <= QUIET_SMS_A_WEEK
    afterward = replay(pit.site(), pit.record)
    assert afterward.level(*DEFLECTION) == "warning"
    assert afterward.troubles(resumed)


def test_scatter_at_the_toe_does_not_make_its_speed_chatter(rng, replay):
    """The toe stands still, but each survey puts it up to 1.4 mm either way: up to 2.8 mm/day between two."""
    casing = Casing(rng, 24)
    daily = []
    for _ in range(28):
        error_mm = rng.uniform(-1.4, 1.4)
        daily.append(casing.read(line((TOE_M, error_mm), (casing.length_m + STEP_M, 0))))
    pit = surveyed_pit(rng, daily)
    story = replay(pit.site(), pit.record)
    assert len(story.changes(*TOE_SPEED)) <= 4, "it comes and goes twice at most in four weeks"
    assert story.busiest_week() <= QUIET_SMS_A_WEEK
