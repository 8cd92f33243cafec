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


def test_a_buildings_page_gives_its_category_and_its_shape(rig):
    site = rig(lane(bare(3), house(3, "horizontal_strain_percent = 0.05")))
    for name, mm in (("M1", 21), ("M2", 3), ("M3", 1.5)):
        site.send(name, settlement_mm=mm)
    site.run()
    assert "category 2, slight" in site.browser().get("/sites/lane/buildings/House").text
    (line,) = site.browser().get("/sites/lane/charts/building?name=House").json()["data"]
    assert (line["x"], line["y"]) == ([0, 10, 20], [21, 3, 1.5])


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


def test_hourly_rounds_with_no_interval_are_judged_as_they_come(play):
    rows = [row for hour in range(4) for row in survey(hour / 24, [0, 40 * (hour == 3), 0])]
    assert play(lane(bare(3), house(3)), rows).levels("House", "building_damage") == ["alarm"]


def test_one_point_that_is_read_again_alone_is_judged_within_half_an_hour(play):
    played = play(lane(bare(5), house(5)), survey(0, [0] * 5) + survey(2, [None, None, 40]), until=2.1)
    assert played.found["messages"][0]["time"] == "2026-04-08T01:30:00+00:00" and "ALARM" in played.sms[0]


def levels(day, mm):
    return [(day, {f"M{n}.elevation_m": round(35 - one / 1000, 4) for n, one in enumerate(mm, 1) if one is not None})]


def test_points_that_were_zeroed_late_are_tied_in_with_their_neighbours_and_then_judged(play):
    tilted = [20 + 2 * n for n in range(7)]
    rows = levels(0, [0, 0, None, None, None, 0, None]) + levels(30, tilted)
    result = play(lane(bare(7), house(7)), rows).result("House", "building_damage")
    assert (result["value"], result["evidence"]) == (pytest.approx(0, abs=1e-9), "declared")
    assert "M7 was zeroed late, and is taken to have settled 32.0 mm" in result["details"]["reason"]
    tilted[3] += 40
    assert play(lane(bare(7), house(7)), rows + levels(31, tilted)).levels("House", "building_damage") == ["alarm"]


def test_a_second_round_on_the_same_day_is_not_mixed_with_the_first(play):
    rows = survey(0, [0] * 5, 2) + survey(7, [9] * 5, 2) + survey(7.25, [30] * 5, 2)
    assert play(lane(bare(5, ", interval_s = 604800"), house(5)), rows).found["alerts"] == []


def test_damage_that_rests_on_one_point_says_so(play):
    assert (
        "It rests on M3 alone, so read that again." in play(lane(bare(5), house(5)), survey(0, [1, 1, 99, 1, 1])).sms[0]
    )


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


def test_other_news_does_not_cut_a_round_in_two(play):
    text = lane(markers(40) + '\nT = { kind = "tiltmeter", triggers.reading.alarm = 1 }')
    rows = [*survey(0, [0] * 40, 1), (0, {"T.tilt_mm_m": 0}), *survey(7, [16] * 40, 1), (7.01, {"T.tilt_mm_m": 2})]
    _, tilt, rest = play(text, rows).sms
    assert "more" not in tilt and "39 markers moved together" in rest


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


@pytest.mark.parametrize(("shift", "level"), [(5, "alarm"), (-9, "warning")])
def test_a_benchmark_that_has_moved_hides_no_real_settlement(play, shift, level):
    """M1 has settled 17 mm. With the datum 9 mm out it reads 8, and only the benchmark says otherwise."""
    played = play(
        lane(markers(8, ', benchmark = "BM"') + BENCHMARK), with_benchmark(0, 0) + with_benchmark(7, shift, [17])
    )
    assert played.levels("M1") == [level]


def test_a_benchmark_is_set_only_against_readings_of_its_own_round(play):
    text = lane(markers(8, ', benchmark = "BM"') + BENCHMARK)
    played = play(text, [*with_benchmark(0, 0), (7, {"BM.settlement_mm": 16})], until=7.1)
    assert played.levels("M1") == [] and played.result("M1")["evidence"] == "measured"


def test_a_datum_that_is_put_right_makes_no_alarm_of_a_rate(play):
    text = lane(markers(8, ', benchmark = "BM", triggers.rate.alarm = 4') + BENCHMARK)
    assert play(text, with_benchmark(0, 0) + with_benchmark(1, 8) + with_benchmark(2, 0)).levels("M1", "rate") == [
        "warning"
    ]


@pytest.mark.parametrize(("own_mm", "level"), [(20, "warning"), (150, "alarm")])
def test_a_prisms_benchmark_explains_no_more_than_it_has_moved(play, own_mm, level):
    text = lane(
        'BM = { kind = "prism" }\nP = { kind = "prism", benchmark = "BM", triggers.settlement = { warning = 10, alarm = 15 } }'
    )

    def shot(name, mm):
        return {f"{name}.easting_m": 5, f"{name}.northing_m": 5, f"{name}.elevation_m": 9 - mm / 1000}

    played = play(text, [(0, shot("BM", 0) | shot("P", 0)), (1, shot("BM", 20) | shot("P", own_mm))])
    assert played.levels("P", "settlement") == [level]


def against_a_benchmark(play, trigger, rounds, days_apart=1):
    """Each round is the benchmark's reading and the marker's."""
    text = lane(f'M = {{ kind = "settlement", benchmark = "BM", triggers.{trigger} }}' + BENCHMARK)
    rows = [
        (n * days_apart, {"BM.settlement_mm": shift, "M.settlement_mm": mm}) for n, (shift, mm) in enumerate(rounds)
    ]
    return play(text, rows, until=len(rounds) * days_apart).levels("M", trigger.partition(" ")[0])


@pytest.mark.parametrize(
    ("rounds", "levels"),
    [
        ([(0, 0), (200, 60)], ["alarm"]),
        ([(0, 0), (-8, 9.1), (-8, 9.1), (9999, 9.2)], ["warning", "alarm"]),
    ],
    ids=["red either way", "a faulty benchmark clears nothing"],
)
def test_a_reading_against_its_benchmark(play, rounds, levels):
    assert against_a_benchmark(play, "reading = { warning = 10, alarm = 15 }", rounds) == levels


@pytest.mark.parametrize(
    ("rounds", "levels"),
    [
        ([(1.9, 0), (2.1, 4.9)], ["alarm"]),
        ([(0, 0), (2.5, 5), (5, 10)], ["warning", "alarm"]),
        ([(0, 0), (-8, 0.1)], ["warning"]),
    ],
    ids=["it has hardly moved", "it goes on", "it hides a movement"],
)
def test_a_rate_against_its_benchmark(play, rounds, levels):
    assert against_a_benchmark(play, "rate = { warning = 2, alarm = 3 }", rounds) == levels


def test_an_automatic_surveys_next_round_bears_an_alarm_out(play):
    rounds = [(0, 0), (0, 0), (6, 20), (6, 20)]
    assert against_a_benchmark(play, "reading = { warning = 10, alarm = 15 }", rounds, 5 / 1440) == ["warning", "alarm"]


def test_a_benchmarks_height_excuses_no_movement_in_plan(play):
    text = lane('BM = { kind = "prism" }\nP = { kind = "prism", benchmark = "BM", triggers.reading.alarm = 15 }')
    still = {f"{name}.{axis}_m": 5 for name in ("BM", "P") for axis in ("easting", "northing", "elevation")}
    assert play(text, [(0, still), (7, still | {"BM.elevation_m": 4.97, "P.easting_m": 5.04})]).levels("P") == ["alarm"]


def test_far_lower_water_does_not_wait_for_the_round_to_end(play):
    trigger = 'triggers.reading = { of = "elevation_m", warning = 29.5, alarm = 29 }'
    pipes = "\n".join(f'S{n} = {{ kind = "standpipe", depth_m = 20, {trigger} }}' for n in range(6))
    played = play(lane(pipes), [(0, {"S0.elevation_m": 28.95}), (1 / 1440, {"S1.elevation_m": 20})])
    assert played.found["messages"][-1]["time"] == "2026-04-06T01:01:10+00:00"


def test_a_steady_benchmark_is_not_blamed(play):
    text = lane(markers(8, ', benchmark = "BM"') + BENCHMARK)
    (sms,) = play(text, with_benchmark(0, 0) + with_benchmark(7, 0, [16] * 8)).sms
    assert "8 markers moved together, and their benchmark is steady." in sms


def test_no_alarm_waits_behind_one_that_its_own_contact_has_not_heard_or_that_is_far_less(play):
    warden = '[[contacts]]\nname = "Warden"\nsms = "+15555550101"\nsubjects = ["M2"]'
    played = play(lane(markers(8), warden), survey(0, [0] * 8, 1) + survey(7, [16, 16, 90, 16, 16, 16, 16, 16], 1))
    times = [(one["time"][11:19], one["contact"]) for one in played.found["messages"] if one["channel"] == "sms"]
    assert ("01:02:10", "Warden") in times and ("01:03:10", "Site manager") in times


def test_a_round_of_dips_in_a_drawdown_makes_a_first_word_and_one_more(play):
    pipes = "\n".join(
        f'S{n} = {{ kind = "standpipe", depth_m = 20, triggers.reading = {{ warning = 5, alarm = 6 }} }}'
        for n in range(6)
    )
    _, rest = play(lane(pipes), [(n * 6 / 1440, {f"S{n}.level_m": 6.5}) for n in range(6)]).sms
    assert "5 instruments have passed triggers together" in rest


def test_a_benchmark_that_has_moved_is_told_of_though_no_trigger_is_passed(play):
    (sms,) = play(
        lane(markers(8, ', benchmark = "BM"') + BENCHMARK), with_benchmark(0, 0) + with_benchmark(7, 4), until=8
    ).sms
    assert "the benchmark BM has moved" in sms
