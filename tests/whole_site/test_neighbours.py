"""Buildings, and points that move together. The strains are those of tests/analysis/test_buildings.py."""

import pytest

from tests.rig import command
from tests.whole_site.conftest import house, lane, markers, survey

BENCHMARK = '\nBM = { kind = "settlement" }'


def bare(count, keys=""):
    return "\n".join(f'M{n} = {{ kind = "settlement", x_m = {10 * n}, y_m = 0{keys} }}' for n in range(1, count + 1))


def test_the_worked_example_of_mair_taylor_and_burland_gives_its_category_and_its_sum(play):
    played = play(lane(bare(3), house(3, "horizontal_strain_percent = 0.05")), survey(0, [21, 3, 1.5]))
    damage = played.result("House", "building_damage")
    assert (damage["value"], damage["level"], damage["details"]["category"]) == (
        pytest.approx(0.1005, rel=0.005),
        "warning",
        2,
    )
    assert "Δ = 8.25 mm" in damage["details"]["sum"][1] and "assumed" in damage["details"]["sum"][4]
    assert played.result("House", "angular_distortion")["value"] == pytest.approx(1 / 1212, rel=0.001)
    assert played.sms[0].startswith(
        "WARNING Mill Lane House: Tensile strain 0.101 % (limit 0.075). Inspect the building between M1 and M3"
    )
    assert "category 2, slight" in played.sms[0]


@pytest.mark.parametrize(
    ("mm", "keys", "level"),
    [
        ([0, 12, 0], "", "ok"),
        ([12, 0, 12], "", "warning"),
        ([12, 0, 12], 'triggers.angular_distortion.warning = "1/600"', "ok"),
    ],
)
def test_the_default_limits_of_angular_distortion_are_halved_in_hogging(play, mm, keys, level):
    played = play(lane(bare(3), house(3, keys)), survey(0, mm))
    assert played.result("House", "angular_distortion")["level"] == level


def test_a_slope_is_told_as_engineers_say_it(play):
    text = lane(bare(3), house(3, "triggers.building_damage = { watch = 1, warning = 2, alarm = 3 }"))
    assert "Angular distortion 1/400 (limit 1/500)" in play(text, survey(0, [0, 25, 0])).sms[0]


def test_a_building_that_tilts_as_a_whole_is_not_bent_at_its_corner(play):
    places = [(0, 0), (10, 0), (20, 0), (20, 10), (20, 20)]
    points = "\n".join(f'M{n} = {{ kind = "settlement", x_m = {x}, y_m = {y} }}' for n, (x, y) in enumerate(places, 1))
    played = play(lane(points, house(5)), survey(0, [2 * x for x, _ in places]))
    assert played.result("House", "building_damage")["value"] == 0


@pytest.mark.parametrize(
    ("rows", "until", "reason"),
    [
        (survey(0, [21, 3, None]), None, "2 of 3 can be used: M3 has no reading yet"),
        (survey(0, [21, 3, 9999]), None, "M3 is faulty"),
        (survey(0, [1, 1, 1]) + survey(5, [21, None, 3]), 6, "M2 has been silent for 6 days"),
    ],
)
def test_with_two_live_points_a_building_is_unknown_with_the_reason(play, rows, until, reason):
    played = play(lane(bare(3, ", interval_s = 86400"), house(3)), rows, until)
    for check in ("building_damage", "angular_distortion"):
        result = played.result("House", check)
        assert result["level"] == "unknown" and reason in result["details"]["reason"]


def test_losing_the_worst_point_clears_nothing(play):
    rows = survey(0, [0, 40, 0, 0, 0]) + [row for day in range(1, 9) for row in survey(day, [0, None, 0, 0, 0])]
    played = play(lane(bare(5, ", interval_s = 86400"), house(5)), rows)
    assert played.levels("House", "building_damage") == ["alarm"]
    assert played.result("House", "building_damage")["evidence"] == "held"


@pytest.mark.parametrize("missed", [None, 0, 2])
def test_half_a_round_or_a_missed_point_does_not_look_like_bending(play, missed):
    mm = [None if point == missed else 25 for point in range(6)]
    played = play(lane(bare(6), house(6)), survey(0, [0] * 6, 4) + survey(7, mm, 4), until=8)
    assert played.found["alerts"] == []
    assert played.result("House", "building_damage")["evidence"] == ("measured" if missed is None else "held")


def test_one_point_that_is_read_again_alone_is_judged_within_half_an_hour(play):
    played = play(lane(bare(5), house(5)), survey(0, [0] * 5) + survey(2, [None, None, 40]), until=2.1)
    assert played.found["messages"][0]["time"] == "2026-04-08T01:30:00+00:00" and "ALARM" in played.sms[0]


def test_a_point_that_was_zeroed_late_is_left_out_and_named(play):
    def levels(day, mm):
        return [(day, {f"M{n}.elevation_m": 35 - one / 1000 for n, one in enumerate(mm, 1) if one is not None})]

    rows = levels(0, [0, 0, None, 0]) + levels(30, [20, 20, 20, 20]) + levels(31, [21, 21, 21, 21])
    result = play(lane(bare(4), house(4)), rows).result("House", "building_damage")
    assert (result["value"], result["evidence"]) == (0, "held")
    assert "M3 has no zero from before the building moved" in result["details"]["reason"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (lane(bare(2), house(2)), "buildings.House.points: has 2"),
        (lane(bare(3), house(4)), "'M4' is not an instrument of kind settlement"),
        (lane(bare(3).replace(", x_m = 20", ""), house(3)), "M2 needs its x_m and y_m"),
        (lane(bare(4).replace("x_m = 20", "x_m = 35"), house(4)), "turns back from M2 to M3"),
        (lane(bare(3), house(3, "triggers.angular_distortion.alarm = 300")), 'Write 1 in 500 as "1/500"'),
    ],
)
def test_a_building_that_cannot_be_judged_is_refused(write, text, said):
    found = command("check", write("site.toml", text))
    assert found.code == 2 and said in found.err


def test_forty_markers_that_step_alike_make_one_message_that_says_so(play):
    played = play(lane(markers(40)), survey(0, [0] * 40) + survey(7, [16 + n % 3 / 2 for n in range(40)]))
    (sms,) = played.sms
    assert sms.startswith("ALARM") and "40 markers moved together, each by about 16 mm: check the benchmark." in sms
    assert "40 markers moved together" in next(
        one["text"] for one in played.found["messages"] if one["channel"] == "email"
    )


def test_a_real_trough_is_one_message_that_blames_no_benchmark(play):
    (sms,) = play(lane(markers(12)), survey(0, [0] * 12) + survey(7, [40 - 3 * n for n in range(12)])).sms
    assert "11 markers have passed triggers together" in sms and "benchmark" not in sms


def test_a_round_that_comes_point_by_point_makes_a_first_word_and_one_more(play):
    first, rest = play(lane(markers(40)), survey(0, [0] * 40, 1) + survey(7, [16] * 40, 1)).sms
    assert "M1: Settlement 16.0 mm" in first and "39 markers moved together" in rest


def test_a_burst_over_mqtt_is_one_message(rig):
    site = rig(lane(markers(40)))
    for mm in (0, 16):
        for n in range(1, 41):
            site.send(f"M{n}", settlement_mm=mm)
            site.after(0.1)
        site.after(600)
    (sms,) = site.texts()
    assert "40 markers moved together" in sms


def test_something_worse_does_not_wait_for_the_round_to_end(play):
    played = play(lane(markers(20)), survey(0, [0] * 20, 2) + survey(7, [11] * 9 + [30] + [11] * 10, 2))
    alarm = next(one for one in played.found["messages"] if one["level"] == "alarm")
    assert alarm["time"] == "2026-04-13T01:20:10+00:00"


def test_a_survey_that_stops_is_one_message(play):
    played = play(lane(markers(20, ", interval_s = 86400")), survey(0, [0] * 20, 2), until=7)
    assert len(played.sms) == 1 and "silent" in played.sms[0]


def with_benchmark(day, shift, own=()):
    mm = [shift + (own[n] if n < len(own) else 0) for n in range(8)]
    return [*survey(day, mm), (day, {"BM.settlement_mm": shift})]


def test_a_benchmark_that_has_moved_is_one_warning_and_an_alarm_if_the_next_round_agrees(play):
    text = lane(markers(8, ', benchmark = "BM"') + BENCHMARK)
    rows = with_benchmark(0, 0) + with_benchmark(7, 16)
    played = play(text, rows)
    (sms,) = played.sms
    assert sms.startswith("WARNING") and "Benchmark BM has moved, and 8 markers with it." in sms
    assert played.result("M1")["evidence"] == "suspect"
    assert play(text, rows + with_benchmark(8, 16)).levels("M1") == ["warning", "alarm"]


@pytest.mark.parametrize("shift", [5, -9])
def test_a_benchmark_that_has_moved_hides_no_real_settlement(play, shift):
    played = play(
        lane(markers(8, ', benchmark = "BM"') + BENCHMARK), with_benchmark(0, 0) + with_benchmark(7, shift, [17])
    )
    assert played.levels("M1") == ["alarm"]


def test_a_benchmark_that_has_moved_is_told_of_though_no_trigger_is_passed(play):
    (sms,) = play(
        lane(markers(8, ', benchmark = "BM"') + BENCHMARK), with_benchmark(0, 0) + with_benchmark(7, 4), until=8
    ).sms
    assert "the benchmark BM has moved" in sms
