"""A contract's triggers. The expected levels follow from the limits that each test gives."""

import math
import random

import pytest

from tests.rig import command, find
from tests.sites import MANAGER, clay_site
from tests.whole_site.conftest import daily, lane

MARKER = 'kind = "settlement"'
PIPE = 'kind = "standpipe", depth_m = 12'


def one(keys, trigger):
    return lane(f"X = {{ {keys}, triggers.{trigger} }}")


@pytest.mark.parametrize(
    ("keys", "trigger", "column", "levels"),
    [
        (
            MARKER,
            "{ warning = 10, alarm = 15 }",
            "settlement_mm",
            {9.9: "ok", 10: "warning", 15: "alarm", -10: "warning", -16: "alarm"},
        ),
        (MARKER, '{ warning = 10, alarm = 15, direction = "rising" }', "settlement_mm", {16: "alarm", -16: "ok"}),
        (MARKER, '{ warning = 10, alarm = 15, direction = "falling" }', "settlement_mm", {16: "ok", -16: "alarm"}),
        (MARKER, "{ warning = -10, alarm = -15 }", "settlement_mm", {16: "alarm", -11: "warning"}),
        (MARKER, "{ warning = [-3, 10], alarm = [-5, 15] }", "settlement_mm", {9: "ok", -4: "warning", 15: "alarm"}),
        (PIPE, "{ warning = 5, alarm = 6 }", "level_m", {1: "ok", 5.5: "warning", 6: "alarm"}),
        (PIPE, '{ alarm = 6, direction = "falling" }', "level_m", {5.9: "ok", 6.1: "alarm"}),
        (PIPE, '{ alarm = 1, direction = "rising" }', "level_m", {1.1: "ok", 0.9: "alarm"}),
        (PIPE, '{ of = "elevation_m", warning = 30, alarm = 29 }', "level_m", {4.9: "ok", 5: "warning", 6.5: "alarm"}),
        (
            'kind = "piezometer", depth_m = 9',
            "{ warning = [40, 80], alarm = [30, 90] }",
            "pressure_kpa",
            {60: "ok", 39: "warning", 95: "alarm", 0: "alarm"},
        ),
        ('kind = "generic"', "{ warning = -3, alarm = -8 }", "value", {0: "ok", -5: "warning"}),
        ('kind = "inclinometer"', "{ warning = 10, alarm = 15 }", "deflection_mm@4", {9: "ok", -16: "alarm"}),
    ],
)
def test_each_way_of_passing_a_limit(rig, keys, trigger, column, levels):
    for value, level in levels.items():
        site = rig(one(keys, f"reading = {trigger}"))
        site.send("X", **{column: value})
        site.run()
        assert site.result("X", "reading").level.word == level, value
        assert len(site.sms) == (level != "ok")


def test_two_levels_are_all_that_there_are_and_the_sites_action_is_the_advice(play):
    trigger = 'reading = { warning = 10, alarm = 15, action.alarm = "Ring the surveyor." }'
    played = play(one(f'{MARKER}, description = "Porch"', trigger), daily("X.settlement_mm", [9.9, 11, 16]))
    assert played.result("X")["limits"] == {"watch": None, "warning": 10, "alarm": 15}
    assert played.result("X")["advice"] == "Ring the surveyor."
    assert played.sms[0].startswith("WARNING Mill Lane X, Porch: Settlement 11.0 mm (limit 10). Read it again")
    assert played.sms[1].startswith("ALARM Mill Lane X, Porch: Settlement 16.0 mm (limit 15). Ring the surveyor. ")


def test_limits_change_with_the_stage(play):
    marker = f"X = {{ {MARKER}, triggers.reading = {{ warning = 6, alarm = 9, from_stage.2.alarm = 18 }} }}"
    text = clay_site(
        cohesion=90, stages="{ dig_m = 3 }, { dig_m = 6 }, { dig_m = 8 }", instruments=marker, more=MANAGER
    )
    rows = [
        (0, {"DIG.depth_m": 3, "X.settlement_mm": 10}),
        (1, {"DIG.depth_m": 4}),
        (2, {"DIG.depth_m": 8, "X.settlement_mm": 17}),
    ]
    played = play(text, rows)
    assert played.levels("X") == ["alarm", "warning"] and played.result("X")["limits"]["alarm"] == 18


def test_an_elevations_deadband_is_a_share_of_its_limits_spread_and_not_of_the_datum(play):
    """The spread is 0.5 m, so the deadband is 5 % of 2 m."""
    text = one(PIPE, 'reading = { of = "elevation_m", warning = 30, alarm = 29.5 }')
    assert play(text, daily("X.elevation_m", [29.9, 30.05, 30.05])).levels("X") == ["warning"]
    assert play(text, daily("X.elevation_m", [29.9, 30.15, 30.15])).levels("X") == ["warning", "ok"]


def test_a_rate_between_weekly_surveys_is_for_a_day(play):
    rows = [(7 * week, {"X.settlement_mm": mm}) for week, mm in enumerate([0, 1, 15])]
    result = play(one(MARKER, "rate = { warning = 1, alarm = 2 }"), rows).result("X", "rate")
    assert (result["value"], result["level"], result["unit"]) == (2, "alarm", "mm/day")
    assert result["details"]["sum"] == ["(15.00 now − 1.00 at 2026-04-13T01:00:00+00:00) / 7.00 days = 2.00 mm/day"]


def test_one_reading_has_no_rate(play):
    result = play(one(MARKER, "rate.alarm = 2"), daily("X.settlement_mm", [3])).result("X", "rate")
    assert result["level"] == "unknown" and "earlier reading" in result["details"]["reason"]


@pytest.mark.parametrize(("direction", "level"), [("falling", "alarm"), ("rising", "ok"), ("both", "alarm")])
@pytest.mark.parametrize("measure", ["level_m", "elevation_m", "pressure_kpa"])
def test_falling_water_falls_however_it_is_stated(play, measure, direction, level):
    text = one(PIPE, f'rate = {{ of = "{measure}", alarm = 0.5, direction = "{direction}" }}')
    assert play(text, daily("X.level_m", [3, 4])).result("X", "rate")["level"] == level


def test_a_casings_rate_is_that_of_its_fastest_node(play):
    rows = [
        (day, {"X.deflection_mm@2": 20 + day, "X.deflection_mm@6": 4 * day, "X.deflection_mm@9": 0.1})
        for day in range(3)
    ]
    result = play(one('kind = "inclinometer"', "rate.alarm = 3"), rows).result("X", "rate")
    assert (result["value"], result["level"], result["details"]["depth_m"]) == (4, "alarm", 6)


def test_a_node_that_goes_missing_clears_no_rate(play):
    profiles = [[0.1, 0, 0, 0], [1, 20, 1, 0], [1, "", 1.1, 0]]
    rows = [
        (day, {f"X.deflection_mm@{2 * node}": mm for node, mm in enumerate(one)}) for day, one in enumerate(profiles)
    ]
    played = play(one('kind = "inclinometer", interval_s = 86400', "rate.alarm = 5"), rows, until=2.5)
    assert played.levels("X", "rate") == ["alarm"] and played.result("X", "rate")["evidence"] == "held"


def test_a_movement_past_the_low_end_of_its_range_is_an_alarm(play):
    result = play(one(f"{MARKER}, range = [-25, 25]", "reading.alarm = 15"), daily("X.settlement_mm", [1, -40])).result(
        "X"
    )
    assert (result["value"], result["level"], result["evidence"]) == (-25, "alarm", "bounded")


def test_rain_past_its_gauges_range_counts_as_the_top_of_it(play):
    rows = [(hour / 24, {"X.rain_mm": mm}) for hour, mm in enumerate([1, 80, 2])]
    result = play(one('kind = "rain_gauge", range = [0, 50]', "rate.alarm = 40"), rows).result("X", "rate")
    assert (result["value"], result["level"], result["evidence"]) == (53, "alarm", "held")


def test_a_daily_swing_and_yesterdays_spike_make_no_rate(play):
    mm = [round(3 * math.sin(2 * math.pi * hour / 24), 2) for hour in range(120)]
    mm[60] += 9
    rows = [(hour / 24, {"X.movement_mm": value}) for hour, value in enumerate(mm)]
    played = play(one('kind = "prism", interval_s = 3600', "rate.alarm = 3.5"), rows)
    assert [row["time"][:13] for row in played.found["alerts"] if row["level"] == "alarm"] == ["2026-04-08T13"]


@pytest.mark.parametrize("seed", range(5))
def test_scatter_raises_no_rate_but_a_trend_within_it_does(play, seed):
    """Levelled daily to ±0.5 mm. A day's change then passes 1.5 mm once a month by chance."""
    dice = random.Random(seed)
    mm = [0, 0.5, -0.5, 0.6, -0.3, 0.4, -0.6, 0.3, -0.4, *(dice.uniform(-0.85, 0.85) for _ in range(60))]
    text = one(MARKER, "rate.warning = 1.5")
    assert play(text, daily("X.settlement_mm", [round(value, 1) for value in mm])).sms == []
    moving = [*mm, *(mm[-1] + 1.7 * day for day in (1, 2, 3))]
    assert play(text, daily("X.settlement_mm", [round(value, 1) for value in moving])).levels("X", "rate") == [
        "warning"
    ]


def test_a_clean_gauge_in_a_large_unit_has_no_scatter_to_hide_behind(play):
    played = play(
        one('kind = "generic"', "rate.alarm = 0.002"), daily("X.value", [0.0001 * day for day in range(12)] + [0.005])
    )
    assert played.levels("X", "rate") == ["alarm"]


def test_a_days_rain_is_summed_and_only_a_reading_takes_it_out_of_the_total(play):
    text = one('kind = "rain_gauge"', "rate.warning = 25")
    storm = [(hour / 24, {"X.rain_mm": 9 * (hour >= 10)}) for hour in range(13)]
    stopped = play(text, storm, until=3)
    assert "Rain in 24 h 27.0 mm/day (limit 25)" in stopped.sms[0]
    assert stopped.levels("X", "rate") == ["warning"] and "silent" in stopped.sms[1]
    dry = play(text, storm + [(hour / 24, {"X.rain_mm": 0}) for hour in range(13, 40)])
    assert dry.levels("X", "rate") == ["warning", "ok"]


def test_after_an_outage_a_rate_is_from_the_readings_since(play):
    hours = [*((hour, 0) for hour in range(30)), *zip(range(200, 205), [0, 0, 3, 6, 9], strict=True)]
    played = play(
        one(f"{MARKER}, interval_s = 3600", "rate.alarm = 5"),
        [(hour / 24, {"X.settlement_mm": mm}) for hour, mm in hours],
    )
    assert played.result("X", "rate")["value"] == 9


def test_a_rate_passes_over_a_faulty_survey(play):
    rows = [(7 * week, {"X.elevation_m": m}) for week, m in enumerate([35, 34.999, 3.4999, 34.943])]
    assert play(one(MARKER, "rate.alarm = 2"), rows).result("X", "rate")["value"] == 4


def test_a_mistyped_dig_level_eases_nothing(play):
    marker = f"X = {{ {MARKER}, triggers.reading = {{ alarm = 9, from_stage.2.alarm = 18 }} }}"
    text = clay_site(cohesion=90, stages="{ dig_m = 4 }, { dig_m = 8 }", instruments=marker)
    played = play(text, [(0, {"DIG.depth_m": 3, "X.settlement_mm": 10}), (1, {"DIG.depth_m": 35})], until=2)
    assert played.levels("X") == ["alarm"]


def test_a_prism_has_a_limit_in_plan_and_another_in_height(play):
    text = lane('X = { kind = "prism", triggers = { reading.alarm = 20, settlement.alarm = 10 } }')
    rows = [
        (day, {"X.easting_m": 5 + mm / 1000, "X.northing_m": 5, "X.elevation_m": 9 - mm / 1000})
        for day, mm in enumerate([0, 12])
    ]
    played = play(text, rows)
    assert [played.result("X", check)["level"] for check in ("reading", "settlement")] == ["ok", "alarm"]
    assert "its elevation is 8.988 m now, and 9 m at its zero" in played.result("X", "settlement")["details"]["sum"]


@pytest.mark.parametrize(
    ("keys", "trigger", "said"),
    [
        (MARKER, "reading = { warning = 15, alarm = 10 }", "X.triggers.reading: the limits must rise"),
        ('kind = "strut_load"', "reading = { warning = 800, alarm = 750 }", "the limits must rise"),
        (f'{MARKER}, unit = "m"', "reading.alarm = 0.015", "this settlement's reading trigger is in mm"),
        (MARKER, 'reading.action = "Stop."', "has no limit"),
        (MARKER, "reading.alarm = 0", "stands still"),
        (MARKER, 'reading.alarm = "red"', "X.triggers.reading.alarm: must be a number"),
        (MARKER, "reading = { warning = [-5, 5], alarm = 9 }", "every level as a pair"),
        (MARKER, 'reading = { alarm = 9, of = "level_m" }', "a settlement gives no 'level_m'"),
        (MARKER, "reading = { alarm = 9, from_stage.2.alarm = 12 }", "needs the instrument's `section`"),
        (MARKER, "speed.alarm = 9", "X.triggers.speed: unknown key"),
        (PIPE, "reading.alarm = 6", "which way is bad"),
        (PIPE, 'reading = { warning = 5, alarm = 6, direction = "rising" }', 'since direction is "rising"'),
        (PIPE, "reading = { warning = 30, alarm = 29 }", 'Did you mean of = "elevation_m"?'),
        (PIPE, 'reading = { of = "elevation_m", warning = 5, alarm = 6 }', 'Did you mean of = "level_m"?'),
    ],
)
def test_a_trigger_that_cannot_be_meant_is_refused(write, keys, trigger, said):
    found = command("check", write("site.toml", one(keys, trigger)))
    assert found.code == 2 and said in found.err


def test_check_shows_both_sides(write):
    found = command("check", write("site.toml", one(MARKER, "reading.alarm = 15")), "--json").json
    row = find(found["measured"], subject="X")
    assert (row["limits"]["alarm"], row["low_limits"]["alarm"], found["unjudged"]) == (15, -15, [])


@pytest.mark.parametrize(
    ("old", "new"),
    [("[-5, 15]", "[-5, 25]"), ("[-5, 15]", "[-9, 15]"), ("alarm = [-5, 15]", 'alarm = 15, direction = "rising"')],
)
def test_loosening_either_side_during_an_alert_is_announced(rig, old, new):
    site = rig(one(MARKER, "reading = { alarm = [-5, 15] }"))
    site.send("X", settlement_mm=16)
    site.run()
    site.edit(old, new)
    site.run()
    assert "A trigger was loosened" in site.texts()[1] and len(site.trail("trigger loosened")) == 1


def test_each_of_a_sections_casings_is_judged_and_named(play):
    casings = 'IN1 = { kind = "inclinometer" }\nIN2 = { kind = "inclinometer" }'
    text = clay_site(section='inclinometers = ["IN1", "IN2"]', instruments=casings, more=MANAGER + 'subjects = ["IN2"]')
    played = play(text, [(0, {"DIG.depth_m": 3, "IN1.deflection_mm@4": 2, "IN2.deflection_mm@4": 40})])
    assert [played.result(subject, "wall_deflection")["value"] for subject in ("A", "A/IN2")] == [2, 40]
    assert played.sms[0].startswith("ALARM Pit Section A/IN2: Wall deflection 40.0 mm")
    estimate = played.result("A/IN2", "wall_deflection")["details"]["settlement_estimate"]
    assert (estimate["distance_m"][2], estimate["settlement_mm"][2]) == (1.5, 30)


@pytest.mark.parametrize("section", ["A", "A/1"])
@pytest.mark.parametrize("followed", ["IN1", "IN2"])
def test_a_contact_who_follows_one_casing_hears_of_that_one(play, section, followed):
    casings = 'IN1 = { kind = "inclinometer" }\nIN2 = { kind = "inclinometer" }'
    surveyor = f'[[contacts]]\nname = "Surveyor"\nsms = "+15555550101"\nsubjects = ["{followed}"]\n'
    # Were nobody else to hear of the other casing, its alarm would go to everyone.
    others = '[[contacts]]\nname = "Office"\nemail = "office@example.org"\n'
    text = clay_site(section='inclinometers = ["IN1", "IN2"]', instruments=casings, more=surveyor + others)
    text = text.replace("sections.A", f'sections."{section}"')
    played = play(text, [(0, {"DIG.depth_m": 3, "IN1.deflection_mm@4": 40, "IN2.deflection_mm@4": 40})])
    assert played.sms[0].startswith(f"ALARM Pit Section {section}/{followed}: Wall deflection 40.0 mm")
