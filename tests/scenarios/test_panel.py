"""The whole panel, in replay and live. Expected factors are those of case A in test_panel_wedge.py."""

import pytest
from pytest import approx

from tests.rig import command, find
from tests.scenarios.records import HOUR, MINUTE, Record
from tests.sites import clay, panel_site, sand, trench_site

PANEL = ("north", "panel_stability")
CUTTER = 'EMX = { kind = "cutter", interval_s = 60 }\n'
PIEZOMETER = 'P1 = { kind = "piezometer", depth_m = 6, x_m = 0, y_m = 1.6, interval_s = 60 }\n'
WATCHED = 'cutter = "EMX"\npiezometers = ["P1"]\npanels = { A = { x_m = 0, y_m = 0 }, B = { x_m = 4.63, y_m = 0 } }'
QUIET_KPA = 9.81 * 4
SUPPORT_KPA = 10.8 * 5.5 - QUIET_KPA


def watched_site(**changes):
    return panel_site(keys=WATCHED, instruments=CUTTER + PIEZOMETER, **changes)


def record(minutes, level=lambda minute: 0.5, kpa=None, cutter=None):
    made = Record()
    for minute in range(minutes):
        made.add(minute * MINUTE, "SL1", level_m=level(minute))
        if kpa and kpa(minute) is not None:
            made.add(minute * MINUTE, "P1", pressure_kpa=round(kpa(minute), 2))
        if cutter and cutter(minute):
            made.add(minute * MINUTE, "EMX", depth_m=cutter(minute)[0], panel=cutter(minute)[1])
    return made


def test_a_fall_of_slurry_that_no_other_check_minds_alarms_with_what_to_do(replay):
    story = replay(panel_site(water=3, length=8), record(30, lambda minute: 0.5 if minute < 20 else 1.49))
    assert not story.raised("north", "slurry_level")
    story = replay(panel_site(), record(30, lambda minute: 0.5 if minute < 20 else 1.15))
    first = story.alarms()[0]
    assert first.time == 20 * MINUTE and "Panel safety factor 0.9" in first.text and "Raise the slurry" in first.text
    assert story.result(*PANEL)["evidence"] == "declared"


def test_measured_water_counts_in_place_of_the_water_table(replay):
    story = replay(watched_site(), record(300, kpa=lambda minute: QUIET_KPA + 9.81 * min(minute / 200, 1)))
    result = story.result(*PANEL)
    assert (result["value"], result["level"], result["evidence"]) == (approx(1.026, rel=0.005), "warning", "measured")


@pytest.mark.parametrize("panel, share", [("A", 0.7), ("B", 0.4)])
def test_the_cutters_rise_acts_on_the_lowest_3_m_as_it_is_beside_the_panel(replay, panel, share):
    """Cut to 6 m with α = 0.7. From 4.9 m away, a piezometer sees 0.4 of that: 0.4 √(4.9/1.6) = 0.7."""
    readings = record(
        50,
        kpa=lambda minute: QUIET_KPA + share * SUPPORT_KPA * (minute >= 45),
        cutter=lambda minute: (min(minute - 39, 6), panel) if minute >= 40 else None,
    )
    result = replay(watched_site(), readings).result(*PANEL)
    assert (result["value"], result["details"]["support_ratio"]) == approx((1.106, 1.195), rel=0.005)
    assert result["advice"].startswith("Slow the cutter; if the pressure does not fall, stop it.")


def test_where_only_stopping_the_cutter_will_do_it_is_not_told_to_backfill(replay):
    readings = record(
        50,
        kpa=lambda minute: QUIET_KPA + SUPPORT_KPA * (minute >= 45),
        cutter=lambda minute: (min(minute - 39, 6), "A") if minute >= 40 else None,
    )
    result = replay(
        watched_site().replace("depth_m = 20", "depth_m = 20\nhighest_slurry_level_m = 0.4"), readings
    ).result(*PANEL)
    assert result["details"]["lowest_safe_slurry_m"] is None
    assert "Stop the cutter" in result["advice"] and "Keep the slurry above" in result["advice"]


def test_the_ratio_beside_the_panel_warns_where_the_measured_one_is_calm_and_never_alarms(replay):
    readings = record(
        50,
        kpa=lambda minute: QUIET_KPA + 0.55 * SUPPORT_KPA * (minute >= 45),
        cutter=lambda minute: (min(minute - 39, 6), "B") if minute >= 40 else None,
    )
    story = replay(watched_site(), readings)
    beside = story.result("north/P1", "ratio_beside_panel")
    assert story.result("north/P1", "pore_pressure_ratio")["level"] == "ok"
    assert (beside["value"], beside["level"]) == (approx(0.55 * 1.75, abs=0.005), "warning")
    assert beside["details"]["allowed_rise_kpa"] == approx(0.7 / 1.75 * SUPPORT_KPA, abs=0.05)


@pytest.mark.parametrize("piezometers", [True, False])
@pytest.mark.parametrize(
    "cutter, cut_m",
    [
        (lambda minute: (4, "A"), 4),
        # Lifted out, and back in part of the way.
        (lambda minute: (12 if minute < 20 else 0 if minute < 60 else 3, "A"), 12),
        # Silent, so it may have gone on to the full depth.
        (lambda minute: (4, "A") if minute < 20 else None, 20),
        # The first panel has not been concreted.
        (lambda minute: (20, "A") if minute < 20 else (4, "B"), 20),
    ],
)
def test_the_wedges_go_as_deep_as_any_open_panel_may_be(live, cutter, cut_m, piezometers):
    site = live(watched_site().replace('piezometers = ["P1"]', "" if not piezometers else 'piezometers = ["P1"]'))
    site.play(record(70, kpa=lambda minute: QUIET_KPA, cutter=cutter), 70 * MINUTE, HOUR)
    assert site.story().result(*PANEL)["details"]["cut_m"] == cut_m


def test_a_cutter_whose_depth_stands_still_is_taken_to_have_finished(replay):
    for minutes, cut_m in ((100, 2), (130, 20)):
        readings = record(minutes, kpa=lambda minute: QUIET_KPA, cutter=lambda minute: (2, "A"))
        assert replay(watched_site(), readings).result(*PANEL)["details"]["cut_m"] == cut_m


def test_a_second_bite_is_judged_as_the_first(replay):
    def depth_m(minute):
        return (minute - 40) % 100 / 5

    def kpa(minute):
        return QUIET_KPA + 0.45 * SUPPORT_KPA * max(1 - abs(depth_m(minute) - 6) / 3, 0) * (minute >= 40)

    story = replay(watched_site(), record(235, kpa=kpa, cutter=lambda minute: minute >= 40 and (depth_m(minute), "A")))
    assert not story.raised(*PANEL)


def test_a_rise_that_lasts_when_the_cutter_has_left_is_groundwater(replay):
    readings = record(
        360,
        kpa=lambda minute: QUIET_KPA + 9.81 * min(max(minute - 40, 0) / 150, 1.2),
        cutter=lambda minute: minute >= 40 and (12 + minute / 50, "A"),
    )
    assert replay(watched_site(), readings).level(*PANEL) == "alarm"


def test_a_piezometer_that_dies_leaves_the_water_where_it_had_risen_to(replay):
    readings = record(200, kpa=lambda minute: QUIET_KPA + 9.81 * min(minute / 150, 1) if minute < 180 else 0)
    result = replay(watched_site(), readings).result(*PANEL)
    assert (result["value"], result["evidence"]) == (approx(1.026, rel=0.005), "suspect")


def test_a_panel_that_is_not_on_the_plan_leaves_the_ratio_beside_it_unknown(replay):
    readings = record(
        50, kpa=lambda minute: QUIET_KPA + 8 * (minute >= 45), cutter=lambda minute: minute >= 40 and (5, "b")
    )
    result = replay(watched_site(), readings).result("north/P1", "ratio_beside_panel")
    assert result["level"] == "unknown" and "not among the trench's panels" in result["advice"]


@pytest.mark.parametrize("first_m, passes", [(1, 1), (12, None)])
def test_the_forecast_by_distance_learns_only_from_a_pass_that_was_seen(replay, first_m, passes):
    readings = record(
        60,
        kpa=lambda minute: QUIET_KPA + 8 * (first_m == 1 and 44 <= minute < 48),
        cutter=lambda minute: minute >= 40 and (first_m + (minute - 40) / 2, "A"),
    )
    details = replay(watched_site(), readings).result("north/P1", "pore_pressure_ratio")["details"]
    assert (details["distance_forecast"] or {}).get("passes") == passes
    assert details["forecast_ratio"] == ({"B": approx(8 / SUPPORT_KPA / 1.75, abs=0.002)} if passes else {})


@pytest.mark.parametrize("afterwards", [1.5, None])
def test_a_piezometer_that_dies_neither_clears_nor_hides_a_failing_panel(replay, afterwards):
    readings = record(
        120,
        level=lambda minute: 0.5 if minute < 60 else 1.2,
        kpa=lambda minute: QUIET_KPA if minute < 40 else afterwards,
    )
    story = replay(watched_site(), readings)
    assert story.level(*PANEL) == "alarm" and story.result(*PANEL)["evidence"] in ("suspect", "held")


def test_a_dry_piezometer_above_the_water_table_raises_no_water(replay):
    site = watched_site(water=8)
    found = replay(site, record(5, kpa=lambda minute: 0.3)).result(*PANEL)
    assert found["value"] == approx(replay(panel_site(water=8), record(5)).result(*PANEL)["value"])


def test_the_support_ratio_can_set_the_level(write):
    site = panel_site([clay(60, 18, 22.5)], water=50, level=0, weight=11, depth=15, guide=0, keys="KEYS")
    footing = "footings = [{ from_m = 90, to_m = 91, force_kn = 1 }]"
    levels = {}
    for keys in (footing, footing + "\nrequired_support_ratio = 1"):
        checks = command("check", write("a.toml", site.replace("KEYS", keys)), "--json").json["checks"]
        levels[keys] = find(checks, check="panel_stability")
    by_buildings, waived = levels.values()
    assert by_buildings["value"] > 1.2 and by_buildings["level"] == "warning" and waived["level"] == "watch"
    assert "1.3 is required" in by_buildings["advice"]


def test_where_no_cake_forms_the_sum_is_not_believed(replay):
    """f = 3.5 × 30/0.8 = 131 kN/m³, and 200 takes 45.8 Pa."""
    site = panel_site([sand(60, more=", d10_mm = 0.8")], keys="slurry_yield_pa = 30")
    result = replay(site, record(5)).result(*PANEL)
    assert result["level"] == "unknown" and "45.8 Pa" in result["advice"]
    assert replay(site, record(5, lambda minute: 1.2)).result(*PANEL)["level"] == "alarm"
    assert replay(site.replace("= 30", "= 45.8"), record(5)).result(*PANEL)["level"] == "ok"


def test_check_says_what_a_panel_lacks_and_guesses_nothing(write):
    found = command(
        "check", write("a.toml", trench_site(more="design_slurry_level_m = 1\ndepth_m = 30")), "--json"
    ).json
    assert find(found["lacking"], check="panel_stability")["needs"] == ["panel_length_m", "guide_wall_m"]
    assert "panel_stability" not in [row["check"] for row in found["checks"] + found["measured"]]


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"depth": 61}, "depth_m: is below the last layer"),
        ({"guide": 20}, "guide_wall_m: must be less than"),
        ({"keys": "footings = [{ from_m = 2, to_m = 2, force_kn = 1 }]"}, "to_m: must be further"),
        ({"keys": "footings = [{ from_m = 2, to_m = 3 }]"}, "give either load_kn_per_m for a strip"),
    ],
)
def test_a_panel_that_cannot_be_is_refused(write, changes, words):
    found = command("check", write("a.toml", panel_site(**changes)))
    assert found.code == 2 and words in found.err


def test_the_page_draws_the_weakest_wedge(rig):
    site = rig(
        panel_site([sand(60, more=', name = "<b>"')], keys="footings = [{ from_m = 2, to_m = 4, force_kn = 600 }]")
    )
    assert "<polygon" not in site.browser().get("/sites/s/trenches/north").text
    site.send("SL1", level_m=0.5)
    site.run()
    page = site.browser().get("/sites/s/trenches/north").text
    assert '<polygon class="alarm"' in page and "toe 6.9 m, 60°, F = 1.00" in page and "600 kN" in page
    assert "&lt;b&gt;" in page
