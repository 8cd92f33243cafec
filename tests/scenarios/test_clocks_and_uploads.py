"""Loggers that upload in batches, or whose clocks are wrong. These run live, since the time of arrival matters.

An instrument is silent after five intervals (docs/instruments.md). Its upload rhythm is declared, or learnt after two uploads.
"""

import math

import pytest
from pytest import approx

from tests.scenarios.pits import DEFLECTION, Pit
from tests.scenarios.playing import QUIET_SMS_A_WEEK, TECHNICIAN, explanation, late, says, uploaded
from tests.scenarios.records import DAY, HOUR, MINUTE, NODES_M, line, moment, step
from tests.scenarios.trenches import DESIGN_LEVEL_M, HEAD, RATIO, SLURRY_LEVEL, Trench

declared_or_learnt = pytest.mark.parametrize("declared", [True, False], ids=["declared", "learnt"])


def uploading_piezometer(rng, live, declared, sample, upload, last_upload, end):
    """P1 stands beside an open panel, whose other instruments send each reading at once."""
    trench = Trench(rng, every=5 * MINUTE)
    trench.piezometer(0, last_upload + 1, every=sample)
    trench.slurry(0, end)
    trench.stand(0, end, "A1")
    keys = f", upload_s = {upload}" if declared else ""
    site = live(trench.site(piezometer=keys, piezometer_every=sample))
    site.play(trench.record, end, trench.every, uploaded("P1", upload))
    return site.story()


@declared_or_learnt
def test_a_logger_that_uploads_hourly_is_not_silent_between_uploads(rng, live, declared):
    upload = rng.choice([60, 70, 80]) * MINUTE
    story = uploading_piezometer(rng, live, declared, 10 * MINUTE, upload, last_upload=9 * upload, end=10 * upload)
    settled = 0 if declared else 3 * upload
    assert story.sms(settled) == []
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


@declared_or_learnt
def test_the_death_of_a_logger_that_uploads_hourly_is_told(rng, live, declared):
    """It is due after five missed uploads at the latest."""
    dies = rng.randint(4, 6) * HOUR
    story = uploading_piezometer(rng, live, declared, MINUTE, HOUR, last_upload=dies, end=dies + 6 * HOUR)
    assert story.level("P1", "instrument", at=dies + 30 * MINUTE) == "ok"
    assert story.troubles(dies + HOUR, dies + 5 * HOUR + 20 * MINUTE)
    assert story.result(*RATIO)["evidence"] == "missing"


def test_the_results_do_not_depend_on_when_the_cutters_readings_arrive(rng, live, replay):
    """The expected values are those of `replay`, in which each reading arrives at its own time."""
    trench = Trench(rng, tip_m=10, every=5 * MINUTE)
    end = 2 * HOUR + 30 * MINUTE
    high_kpa = rng.uniform(24, 28)
    rises = rng.choice([75, 80, 85]) * MINUTE
    trench.piezometer(0, end, step(rises, high_kpa, high_kpa + rng.uniform(16, 20)))
    lost_m = rng.uniform(3.7, 4.3)
    trench.slurry(0, end, lambda time: lost_m if 35 * MINUTE <= time < 2 * HOUR else DESIGN_LEVEL_M)
    trench.cut(20 * MINUTE, 115 * MINUTE, "A1", metres_an_hour=12)
    trench.concrete(HOUR + 1, "A1")
    trench.cut(115 * MINUTE, end, "A2", metres_an_hour=12)
    last = end - trench.every
    hourly = uploaded("EMX", HOUR)
    site = live(trench.site())
    site.play(trench.record, last + 1, trench.every, lambda reading: min(hourly(reading), last))
    batched = site.story()
    prompt = replay(trench.site(), trench.record)
    for key in ("panel", "baseline_kpa", "max_rise_kpa"):
        assert [one[key] for one in batched.passes] == approx([one[key] for one in prompt.passes])
    for check in (HEAD, RATIO, SLURRY_LEVEL):
        assert batched.result(*check)["value"] == approx(prompt.result(*check)["value"])
        assert batched.result(*check)["level"] == prompt.result(*check)["level"]


def assert_lateness_is_told(story, instrument, hours, opened):
    """The technician hears of the clock. The manager hears within five intervals and 10 minutes of the panel's opening."""
    reason = explanation(story.result(instrument, "instrument"))
    assert story.troubles(end=opened + 25 * MINUTE)
    assert says(reason, r"\blate\b")
    assert says(reason, rf"\b{hours}(\.0)? ?h")
    assert story.mentions(r"\blate\b", to="Technician")
    assert not story.easings()


def test_a_slurry_logger_hours_behind_is_called_late_and_the_manager_hears_that_the_panel_is_blind(rng, live):
    trench = Trench(rng, every=2 * MINUTE)
    hours = rng.randint(5, 10)
    falling = line((90 * MINUTE, DESIGN_LEVEL_M), (100 * MINUTE, rng.uniform(6.5, 7.5)))
    trench.slurry(0, 2 * HOUR, falling, clock=-hours * HOUR)
    trench.piezometer(0, 2 * HOUR)
    trench.stand(40 * MINUTE, 2 * HOUR, "A1")
    site = live(trench.site(more=TECHNICIAN))
    site.play(trench.record, 2 * HOUR, trench.every, late("SL1", hours * HOUR))
    story = site.story()
    assert_lateness_is_told(story, "SL1", hours, opened=40 * MINUTE)
    assert story.result(*SLURRY_LEVEL)["level"] != "ok"


def test_a_piezometer_hours_behind_is_called_late_and_the_slurry_is_still_judged(rng, live):
    trench = Trench(rng, every=2 * MINUTE)
    hours = rng.randint(5, 10)
    rising = line((90 * MINUTE, 0), (100 * MINUTE, rng.uniform(0.85, 0.95) * trench.support_kpa))
    trench.piezometer(0, 2 * HOUR, rising, clock=-hours * HOUR)
    trench.slurry(0, 2 * HOUR)
    trench.cut(40 * MINUTE, 2 * HOUR, "A1")
    site = live(trench.site(more=TECHNICIAN))
    site.play(trench.record, 2 * HOUR, trench.every, late("P1", hours * HOUR))
    story = site.story()
    assert_lateness_is_told(story, "P1", hours, opened=40 * MINUTE)
    assert story.result(*RATIO)["level"] != "ok"
    assert story.result(*SLURRY_LEVEL)["details"]["slurry_level_m"] == approx(DESIGN_LEVEL_M, abs=0.1)


def chirpstack_source():
    values = ", ".join(f'"tilt[{node}]" = "IN1.tilt_deg@{depth}"' for node, depth in enumerate(NODES_M))
    return f'[[sources]]\ntopic = "application/+/device/+/event/up"\nformat = "chirpstack"\nvalues = {{ {values} }}'


@pytest.mark.parametrize("behind_days", [5200, 90], ids=["years", "months"])
def test_an_uplink_dated_before_the_zero_is_a_clock_fault_and_moves_no_zero(rng, live, behind_days):
    """The deflection is the sum of 2 m × sin(tilt) over the nine nodes that lean, and its alarm is 60 mm."""
    pit = Pit(rng).dug().chain(HOUR)
    site = live(pit.site(more=chirpstack_source()))
    site.play(pit.record, 1, HOUR)
    degrees = round(rng.uniform(0.23, 0.3), 3)
    expected_mm = 9 * 2000 * math.sin(math.radians(degrees))
    counter = iter(range(1, 100))

    def uplink(time, lean):
        tilts = [round(lean * (node < 9) + rng.gauss(0, 0.0005), 4) for node in range(len(NODES_M))]
        event = {
            "time": moment(time).isoformat(),
            "deviceInfo": {"devEui": "0102030405060708", "deviceName": "node1"},
            "fCnt": next(counter),
            "fPort": 2,
            "object": {"tilt": tilts},
        }
        site.rig.publish("application/a1/device/0102030405060708/event/up", event)
        site.run()

    uplink(site.now, 0)
    site.wait(rng.randint(20, 40) * DAY)
    uplink(site.now, degrees)
    assert site.story().level(*DEFLECTION) == "alarm"
    site.wait(HOUR)
    uplink(site.now - (behind_days + rng.randint(0, 30)) * DAY, degrees)
    complaint = explanation(site.story().result("IN1", "instrument")) + site.get_text("refusals")
    for hour in range(4):
        site.wait(HOUR)
        uplink(site.now, degrees)
        if hour == 1:
            site.rig.restart()
    story = site.story()
    assert story.result(*DEFLECTION)["value"] == approx(expected_mm, abs=1)
    assert story.falls_below(*DEFLECTION, "alarm") == math.inf
    assert says(complaint, "clock")
