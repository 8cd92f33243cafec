"""Slurry and groundwater beside an open panel.

Levels are the default triggers of docs/methods.md. `slurry_level` warns at 1 m below the design level and alarms at 2 m.
"""

import math

import pytest
from pytest import approx

from tests.scenarios.playing import QUIET_SMS_A_WEEK, TECHNICIAN, explanation, is_plain_green, says
from tests.scenarios.records import DAY, HOUR, MINUTE, WEEK, line
from tests.scenarios.trenches import DESIGN_LEVEL_M, HEAD, RATIO, SLURRY_LEVEL, WATER_KN_M3, Trench


class Loss:
    """The slurry falls from its design level to about 7 m, which is below the groundwater."""

    def __init__(self, rng, start, to_m=None):
        self.start = start
        self.to_m = to_m or rng.uniform(6.5, 7.5)
        lasts = rng.randint(8, 20) * MINUTE
        self.level_m = line((start, DESIGN_LEVEL_M), (start + lasts, self.to_m))
        two_metres_down = start + lasts * 2 / (self.to_m - DESIGN_LEVEL_M)
        # Two more readings, and a moment to send the message.
        self.deadline = two_metres_down + 3 * MINUTE


@pytest.mark.parametrize(
    "without", [(), ("cutter",), ("cutter", "piezometers")], ids=["silent cutter", "no cutter", "gauge alone"]
)
def test_slurry_lost_from_a_panel_that_no_cutter_named_alarms(rng, replay, without):
    """The value is the water table's depth less the slurry's."""
    trench = Trench(rng)
    loss = Loss(rng, HOUR)
    trench.slurry(0, 2 * HOUR, loss.level_m)
    if "piezometers" not in without:
        trench.piezometer(0, 2 * HOUR)
    story = replay(trench.site(without=without), trench.record)
    assert story.alarms(loss.start, loss.deadline)
    assert story.result(*SLURRY_LEVEL)["level"] == "alarm"
    assert story.result(*SLURRY_LEVEL)["value"] == approx(trench.water_m - loss.to_m, abs=0.1)
    assert story.result("SL1", "instrument")["evidence"] == "measured"


@pytest.mark.parametrize("concreted", [False, True], ids=["open", "concreted"])
def test_the_diary_decides_whether_a_silent_slurry_gauge_matters(rng, live, concreted):
    """A gauge is silent after five intervals, and a blind margin is told within 10 minutes more."""
    trench = Trench(rng, every=2 * MINUTE)
    dies = rng.randint(20, 30) * trench.every
    trench.slurry(0, dies)
    trench.record.add(MINUTE, "SL1", opened="A1")
    if concreted:
        trench.record.add(dies - MINUTE, "SL1", concreted="A1")
    site = live(trench.site(without=("cutter", "piezometers"), more=TECHNICIAN))
    site.play(trench.record, dies + 30 * MINUTE, trench.every)
    story = site.story()
    assert site.get("refusals") == []
    assert [sms.level for sms in story.sms()] == ([] if concreted else ["unknown"])
    assert story.result(*SLURRY_LEVEL)["evidence"] == ("resting" if concreted else "missing")


def test_slurry_below_the_groundwater_alarms_however_deep_the_piezometer(rng, replay):
    """Heavy slurry over a deep tip keeps Takagi's head above 2 m, though the top of the trench has no support."""
    trench = Trench(rng, water_m=round(rng.uniform(1.8, 2.4), 2), tip_m=rng.randint(35, 45), slurry_kn_m3=11.5)
    loss = Loss(rng, HOUR, to_m=trench.water_m + rng.uniform(1.5, 2))
    trench.gauges(2 * HOUR, loss.level_m)
    trench.stand(0, 2 * HOUR, "A1")
    story = replay(trench.site(), trench.record)
    assert story.alarms(loss.start, loss.deadline)
    assert story.result(*SLURRY_LEVEL)["level"] == "alarm"
    assert story.result(*SLURRY_LEVEL)["value"] == approx(trench.water_m - loss.to_m, abs=0.1)


@pytest.mark.parametrize(("fall_m", "level"), [(1.2, "warning"), (2.2, "alarm")])
def test_slurry_that_sinks_slowly_is_judged_against_its_design_level(rng, replay, fall_m, level):
    """The groundwater is deep, so the design level alone sets the limit."""
    trench = Trench(rng, water_m=round(rng.uniform(7.5, 8.5), 2), every=5 * MINUTE)
    lowest_m = DESIGN_LEVEL_M + fall_m + rng.uniform(0, 0.5)
    trench.gauges(10 * HOUR, line((HOUR, DESIGN_LEVEL_M), (9 * HOUR, lowest_m)))
    trench.stand(0, 10 * HOUR, "A1")
    story = replay(trench.site(), trench.record)
    assert story.level(*SLURRY_LEVEL) == level
    assert [sms.level for sms in story.sms()][-1:] == [level]


def test_slurry_that_falls_a_metre_in_minutes_warns_even_at_its_design_level(rng, replay):
    trench = Trench(rng, water_m=round(rng.uniform(7.5, 8.5), 2))
    design_m = round(rng.uniform(1.5, 1.8), 2)
    fallen = HOUR + rng.randint(2, 5) * MINUTE
    trench.gauges(2 * HOUR, line((HOUR, 0.3), (fallen, design_m)))
    trench.stand(0, 2 * HOUR, "A1")
    story = replay(trench.site(design_m=design_m), trench.record)
    assert story.troubles(HOUR, fallen + 3 * MINUTE)
    assert story.raised(*SLURRY_LEVEL)


def test_a_cutter_that_cuts_under_a_concreted_panels_name_is_judged(rng, replay):
    """A rise of 0.85 Δp or more is past the ratio's alarm, 0.8."""
    trench = Trench(rng)
    peak = 3 * HOUR + rng.randint(10, 20) * MINUTE
    rise_kpa = line((3 * HOUR, 0), (peak, rng.uniform(0.85, 0.95) * trench.support_kpa))
    loss = Loss(rng, 3 * HOUR + 30 * MINUTE)
    trench.gauges(4 * HOUR, loss.level_m, rise_kpa)
    trench.cut(0, 2 * HOUR, "A1", metres_an_hour=8)
    trench.concrete(2 * HOUR - 30, "A1")
    trench.cut(2 * HOUR, 4 * HOUR, "A1", metres_an_hour=8)
    story = replay(trench.site(), trench.record)
    assert story.alarms(3 * HOUR, peak + MINUTE)
    assert story.level(*RATIO, at=peak + MINUTE) == "alarm"
    assert story.level(*SLURRY_LEVEL, at=loss.deadline) == "alarm"


def test_a_dead_cutter_is_not_called_ok_and_the_next_panels_slurry_is_still_judged(rng, replay):
    trench = Trench(rng)
    loss = Loss(rng, 3 * HOUR)
    trench.gauges(4 * HOUR, loss.level_m)
    trench.cut(0, rng.randint(40, 80) * MINUTE, "A1")
    trench.concrete(2 * HOUR, "A1")
    story = replay(trench.site(), trench.record)
    assert not story.mentions("EASED to OK")
    assert not is_plain_green(story.result("EMX", "instrument"))
    assert story.alarms(loss.start, loss.deadline)


def test_a_panel_stays_open_when_another_is_concreted(rng, replay):
    trench = Trench(rng)
    loss = Loss(rng, 3 * HOUR + rng.randint(20, 60) * MINUTE)
    trench.gauges(5 * HOUR, loss.level_m)
    trench.cut(0, HOUR, "A1")
    trench.cut(HOUR, 3 * HOUR, "A2")
    trench.concrete(3 * HOUR, "A2")
    story = replay(trench.site(), trench.record)
    assert story.alarms(loss.start, loss.deadline)
    assert story.level(*HEAD) == "alarm"


@pytest.mark.parametrize("concreted", [["A2"], ["A2", "A1"]], ids=["one of two", "both"])
def test_concreting_brings_no_all_clear_while_the_gauge_shows_the_loss(rng, replay, concreted):
    trench = Trench(rng)
    loss = Loss(rng, 2 * HOUR)
    trench.gauges(4 * HOUR, loss.level_m)
    trench.cut(0, HOUR, "A1")
    trench.cut(HOUR, 3 * HOUR, "A2")
    for number, panel in enumerate(concreted):
        trench.concrete(3 * HOUR + number * MINUTE, panel)
    story = replay(trench.site(), trench.record)
    assert story.alarms(loss.start, loss.deadline)
    assert not story.mentions("EASED")
    assert story.level(*SLURRY_LEVEL) == "alarm"


def rising_groundwater(rng, head_m):
    """A panel stands overnight while the groundwater rises until it leaves this head."""
    trench = Trench(rng, water_m=round(rng.uniform(3.8, 4.3), 2), every=2 * MINUTE)
    risen = rng.randint(10, 12) * HOUR
    trench.gauges(14 * HOUR, rise_kpa=line((HOUR, 0), (risen, trench.rise_for_head(head_m))))
    trench.stand(0, 14 * HOUR, "A1")
    return trench


def test_the_head_beside_a_standing_panel_follows_the_groundwater(rng, replay):
    """The head is (slurry pressure − present pore pressure) / γ_water, and alarms at 2 m."""
    head_m = rng.uniform(1.6, 1.85)
    trench = rising_groundwater(rng, head_m)
    story = replay(trench.site(), trench.record)
    assert story.result(*HEAD)["value"] == approx(head_m, abs=0.1)
    assert story.level(*HEAD) == "alarm"
    assert story.alarms(end=12 * HOUR)


def test_rising_groundwater_is_met_with_more_slurry_and_not_with_stopping_the_cutter(rng, replay):
    """Only a rise that cutting causes grows with Δp (Takagi), so only then is more slurry no help."""
    head_m = rng.uniform(0.5, 0.8)
    trench = rising_groundwater(rng, head_m)
    story = replay(trench.site(), trench.record)
    advice = " ".join([sms.text for sms in story.sms()] + [result["advice"] for result in story.checks])
    assert story.alarms()
    assert not says(advice, "stop the cutter|will not lower")
    assert says(advice, "groundwater")
    assert says(advice, "raise the slurry")
    assert story.result(*HEAD)["value"] == approx(head_m, abs=0.1)


def test_a_rise_that_cutting_causes_is_met_with_stopping_the_cutter(rng, replay):
    trench = Trench(rng)
    peak = 2 * HOUR + rng.randint(10, 25) * MINUTE
    trench.gauges(peak + MINUTE, rise_kpa=line((2 * HOUR, 0), (peak, rng.uniform(0.85, 0.95) * trench.support_kpa)))
    trench.cut(HOUR, peak + MINUTE, "A1", metres_an_hour=6)
    story = replay(trench.site(), trench.record)
    assert story.level(*RATIO) == "alarm"
    assert story.mentions("cutter")
    assert not says(story.result(*RATIO)["advice"], "groundwater")


def test_a_piezometer_that_sends_metres_as_kilopascals_is_queried(rng, replay):
    """It reads 1/9.81 of the hydrostatic pressure that the site file implies."""
    trench = Trench(rng)
    loss = Loss(rng, HOUR)
    trench.piezometer(0, 2 * HOUR, line((HOUR, 0), (2 * HOUR, 0.9 * trench.quiet_kpa)), factor=1 / WATER_KN_M3)
    trench.slurry(0, 2 * HOUR, loss.level_m)
    trench.stand(0, 2 * HOUR, "A1")
    before = replay(trench.site(), trench.record, until=loss.start)
    assert before.troubles()
    assert not is_plain_green(before.result(*HEAD))
    assert says(explanation(before.result("P1", "instrument")), "unit|metres|hydrostatic|water table")
    after = replay(trench.site(), trench.record)
    assert after.alarms(loss.start, loss.deadline)


def test_slurry_that_reads_above_the_guide_wall_is_a_fault(rng, replay):
    """The gauge has the wrong sign, so each reading is above `highest_slurry_level_m`, which is 0."""
    trench = Trench(rng)
    trench.piezometer(0, 3 * HOUR)
    trench.slurry(0, 3 * HOUR, line((HOUR, DESIGN_LEVEL_M), (2 * HOUR, rng.uniform(4, 6))), factor=-1)
    trench.stand(0, 3 * HOUR, "A1")
    story = replay(trench.site(), trench.record)
    assert story.troubles(end=HOUR)
    assert story.level("SL1", "instrument") == "warning"
    assert not is_plain_green(story.result(*HEAD))
    assert not is_plain_green(story.result(*SLURRY_LEVEL))


def test_slurry_that_falls_past_its_gauges_range_alarms_the_manager(rng, replay):
    trench = Trench(rng)
    loss = Loss(rng, HOUR)
    trench.gauges(2 * HOUR, loss.level_m)
    trench.stand(0, 2 * HOUR, "A1")
    site = trench.site(slurry=f", range = [0, {rng.uniform(1.4, 2):.1f}]", more=TECHNICIAN)
    story = replay(site, trench.record)
    assert story.alarms(loss.start, loss.deadline)
    assert not story.easings()
    assert story.result(*SLURRY_LEVEL)["evidence"] == "bounded"


def test_an_ultrasonic_gauge_that_loses_its_echo_eases_nothing(rng, live):
    """It sends a bare 0 mm, which would have metres of slurry come back between two readings."""
    trench = Trench(rng, every=10 * MINUTE)
    source = '[[sources]]\ntopic = "plant/slurry"\nformat = "number"\nvalues = { value = { to = "SL1.level_m", unit = "mm" } }'
    site = live(trench.site(more=source))
    trench.piezometer(0, 3 * HOUR)
    trench.stand(0, 3 * HOUR, "A1")
    full = [500] * rng.randint(1, 4)
    lost = [rng.randint(4000, 5000)] * rng.randint(1, 2)
    for millimetres in full + lost + [0] * 10:
        site.rig.publish("plant/slurry", str(millimetres).encode())
        site.play(trench.record, site.now + trench.every, trench.every)
    story = site.story()
    assert story.alarms()
    assert not story.easings()
    assert story.level(*HEAD) == "alarm"
    assert story.level(*SLURRY_LEVEL) == "alarm"
    assert story.result(*SLURRY_LEVEL)["evidence"] != "measured"


def is_working(time):
    return time < 5 * DAY and 7 * HOUR <= time % DAY < 17 * HOUR


def work_a_week(trench, level_m, concreting):
    """One panel each weekday. The pore pressure rises a harmless 8 kPa as the cutter passes the tip."""

    def rise_kpa(time):
        if not is_working(time):
            return 0
        return 8 * math.exp(-(((time % DAY - 10 * HOUR) / HOUR) ** 2))

    trench.gauges(WEEK, level_m, rise_kpa)
    for day in range(5):
        trench.cut(day * DAY + 7 * HOUR, day * DAY + 17 * HOUR, f"P{day}")
        if concreting:
            trench.concrete(day * DAY + 17 * HOUR, f"P{day}")


def test_a_cutter_switched_off_each_night_pages_nobody(rng, replay):
    trench = Trench(rng, every=5 * MINUTE)
    work_a_week(trench, lambda time: DESIGN_LEVEL_M, concreting=False)
    story = replay(trench.site(), trench.record)
    assert not story.mentions("EMX")
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def test_slurry_that_bobs_while_digging_is_not_a_stream_of_messages(rng, replay):
    """With the water table at 3 m the head is about 3.15 m, so the deeper dips cross its warning, 2.5 m."""
    trench = Trench(rng, water_m=round(rng.uniform(2.95, 3.05), 2), tip_m=10, slurry_kn_m3=10.5)

    def level_m(time):
        if is_working(time) and rng.random() < 0.1:
            return DESIGN_LEVEL_M + rng.uniform(0.2, 0.8)
        return DESIGN_LEVEL_M

    work_a_week(trench, level_m, concreting=True)
    story = replay(trench.site(), trench.record)
    assert story.busiest_week() <= QUIET_SMS_A_WEEK
    assert not story.alarms()
