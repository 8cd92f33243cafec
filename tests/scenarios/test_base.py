"""The base of a pit: uplift, heave and the dig level.

Uplift's F is the plug's weight over the aquifer's pressure, and alarms from 1 down (docs/methods.md).
"""

from pytest import approx

from tests.scenarios.pits import PLUG_KPA, TIP_BELOW_TOP_KPA, UPLIFT, Pit
from tests.scenarios.playing import MANAGER, QUIET_SMS_A_WEEK, explanation, is_plain_green, says
from tests.scenarios.records import DAY, HOUR, MINUTE, Record, line, steady

STABILITY_NUMBER = ("A", "stability_number")


def test_an_aquifer_read_in_metres_of_water_is_queried_from_its_first_reading(rng, replay):
    """It reads 1/9.81 of the design pressure, and looks very safe while the true F falls below 1."""
    design_kpa = rng.randint(280, 320)
    pit = Pit(rng).dug().aquifer(HOUR, design_kpa=design_kpa)
    true_kpa = line((0, design_kpa + TIP_BELOW_TOP_KPA), (12 * HOUR, rng.uniform(410, 440)))
    pit.read_aquifer(range(0, DAY, HOUR), true_kpa, factor=1 / 9.81)
    story = replay(pit.site(), pit.record)
    assert story.troubles(end=HOUR)
    assert not story.easings()
    assert not is_plain_green(story.result(*UPLIFT))
    assert says(explanation(story.result("PA", "instrument")), "unit|metres|design|declared")


def test_an_aquifer_with_no_piezometer_is_judged_at_its_design_pressure(rng, replay):
    design_kpa = rng.randint(385, 450)
    pit = Pit(rng).dug().aquifer(design_kpa=design_kpa)
    story = replay(pit.site(), pit.record, until=HOUR)
    assert story.alarms(end=MINUTE)
    uplift = story.result(*UPLIFT)
    assert uplift["level"] == "alarm"
    assert uplift["value"] == approx(PLUG_KPA / design_kpa, abs=0.005)
    assert uplift["evidence"] == "declared"
    assert says(explanation(uplift), "design|site file")


def test_a_piezometer_that_dies_at_a_few_kilopascals_does_not_ease_an_uplift_alarm(rng, replay):
    every = 10 * MINUTE
    dies = rng.randint(4, 12) * every
    pit = Pit(rng).dug().aquifer(every)
    pit.read_aquifer(range(0, dies, every), steady(rng.uniform(400, 440)))
    pit.read_aquifer(range(dies, dies + 6 * HOUR, every), steady(rng.uniform(1.5, 15)))
    story = replay(pit.site(), pit.record)
    assert story.alarms(end=MINUTE)
    assert not story.easings()
    assert story.level(*UPLIFT) == "alarm"
    assert story.result(*UPLIFT)["evidence"] != "measured"


def a_month_with_one_diary_entry(rng, replay, moved_mm, gained_kn):
    """The diary says 2 m. In this soft clay, heave is safe at 2 m and fails at 8 m."""
    end = rng.randint(26, 32) * DAY
    times = range(0, end, 4 * HOUR)
    pit = Pit(rng).chain(4 * HOUR).strut_gauge(4 * HOUR)
    pit.record.add(0, "DIG", depth_m=2)
    pit.read_wall(times, line((0, 0), (end, moved_mm)))
    pit.read_strut(times, line((0, 200), (end, 200 + gained_kn)))
    return replay(pit.site(cohesion=30), pit.record)


def test_an_old_dig_level_is_asked_for_once_the_wall_and_strut_have_changed(rng, replay):
    """The wall stays under 2 mm/day and 35 mm, and the strut under 70 %, so no trigger speaks."""
    story = a_month_with_one_diary_entry(rng, replay, rng.uniform(25, 32), rng.uniform(800, 1000))
    assert story.mentions("dig level|diary")
    assert not is_plain_green(story.result("A", "heave"))
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def test_an_old_dig_level_pages_nobody_while_nothing_changes(rng, replay):
    story = a_month_with_one_diary_entry(rng, replay, moved_mm=0, gained_kn=0)
    assert story.sms() == []


def test_a_base_designed_with_a_slab_does_not_stand_in_uplift_alarm(rng, replay):
    """Yamada et al.'s case 1: the clay alone gives F = 0.87, and a 9 m slab is just enough at the design pressure."""
    site = f"""format = 1
id = "s"
name = "Site"
timezone = "UTC"
water_unit_weight_kn_m3 = 10
[ground.BH]
water_table_m = 0
layers = [
  {{ soil = "clay", bottom_m = 35, unit_weight_kn_m3 = 18, cohesion_kpa = 60, phi_deg = 10 }},
  {{ soil = "sand", bottom_m = 50, unit_weight_kn_m3 = 20, phi_deg = 35, hard = true }},
]
[instruments]
PA = {{ kind = "piezometer", depth_m = 37, interval_s = 900 }}
DIG = {{ kind = "dig_level" }}
[sections.A]
ground = "BH"
width_m = 30
dig_level = "DIG"
wall = {{ kind = "diaphragm", toe_m = 35 }}
stages = [{{ dig_m = 5 }}, {{ dig_m = 10 }}, {{ dig_m = 15 }}, {{ dig_m = 20 }}]
aquifer = {{ top_m = 35, piezometer = "PA", design_pressure_kpa = 310.3 }}
improved_base = {{ thickness_m = 9, cohesion_kpa = 275, side_length_m = 13.5, side_width_m = 3 }}
{MANAGER}
"""
    record = Record()
    record.add(0, "DIG", depth_m=20)
    at_tip_kpa = rng.uniform(322, 329)
    for time in range(0, DAY, 15 * MINUTE):
        record.add(time, "PA", pressure_kpa=round(at_tip_kpa + rng.gauss(0, 0.2), 1))
    story = replay(site, record)
    assert not story.raised(*UPLIFT, "alarm")
    assert not story.raised("A", "improved_base", "alarm")
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def dig_to_plan_in_soft_clay(rng, replay, triggers=""):
    """At 8 m, N_b = 148 / (0.8 × about 42) is near 4.4, and heave's F is near 1.45."""
    strength = rng.uniform(0.98, 1.04)
    pit = Pit(rng)
    pit.record.add(0, "DIG", depth_m=2, installed="S1")
    for day in range(1, 7):
        pit.record.add(day * DAY, "DIG", depth_m=2 + day)
    site = pit.site(cohesion=f"[{36 * strength:.1f}, {58 * strength:.1f}]", triggers=triggers)
    return replay(site, pit.record)


def test_the_stability_number_stops_at_warning_by_default(rng, replay):
    story = dig_to_plan_in_soft_clay(rng, replay)
    assert story.result(*STABILITY_NUMBER)["value"] > 4
    assert story.level(*STABILITY_NUMBER) == "warning"
    assert not story.alarms()
    assert not story.mentions("clear the pit")
    assert story.busiest_week() <= QUIET_SMS_A_WEEK


def test_the_stability_number_alarms_where_the_site_asks_for_it(rng, replay):
    story = dig_to_plan_in_soft_clay(rng, replay, triggers="stability_number = { alarm = 4 }")
    assert story.level(*STABILITY_NUMBER) == "alarm"
    assert story.alarms()
