"""Each kind, read as it is in the field. The expected values are worked by hand."""

import html
import json
import re

import pytest

from tests.rig import command, enter, find
from tests.sites import clay_site, trench_site
from tests.whole_site.conftest import daily, lane

AT = "triggers.reading.alarm = 500"
# The keys, the zero reading, the next, and what that comes to.
KINDS = {
    "a marker": ('kind = "settlement"', {"settlement_mm": 1}, {"settlement_mm": 12}, 12),
    "a level": ('kind = "settlement"', {"elevation_m": 35.412}, {"elevation_m": 35.4}, 12),
    "a known zero": (
        'kind = "settlement", zero_elevation_m = 35.42',
        {"elevation_m": 35.412},
        {"elevation_m": 35.4},
        20,
    ),
    # 3 mm east and 4 mm north, toward a pit that lies 30° east of north: 3 sin 30° + 4 cos 30°.
    "a prism": (
        'kind = "prism", bearing_deg = 30',
        {"easting_m": 530100, "northing_m": 180200},
        {"easting_m": 530100.003, "northing_m": 180200.004},
        4.9641,
    ),
    "away from the pit": (
        'kind = "prism", bearing_deg = 270',
        {"easting_m": 10, "northing_m": 20},
        {"easting_m": 10.003, "northing_m": 20.004},
        -3,
    ),
    "no bearing": (
        'kind = "prism"',
        {"easting_m": 10, "northing_m": 20},
        {"easting_m": 10.003, "northing_m": 19.996},
        5,
    ),
    "its height": (
        'kind = "prism", triggers.reading.of = "settlement_mm"',
        {"elevation_m": 9},
        {"elevation_m": 8.988},
        12,
    ),
    "all three axes": (
        'kind = "prism", triggers.reading.of = "total_mm"',
        {"easting_m": 10, "northing_m": 20, "elevation_m": 9},
        {"easting_m": 10.003, "northing_m": 20.004, "elevation_m": 8.988},
        13,
    ),
    "a tiltmeter": ('kind = "tiltmeter"', {"angle_deg": 2.3}, {"angle_deg": 2.4}, 1.7453),
    "two axes": (
        'kind = "tiltmeter"',
        {"angle_deg": 0, "angle_b_deg": 1},
        {"angle_deg": 0.06, "angle_b_deg": 0.92},
        1.7453,
    ),
    "a crack": ('kind = "crack_gauge"', {"width_mm": 1.2}, {"width_mm": 2.05}, 0.85),
    "a dip": (
        'kind = "standpipe", depth_m = 9, stickup_m = 0.4, triggers.reading.of = "pressure_kpa"',
        {"dip_m": 3},
        {"dip_m": 3.4},
        60,
    ),
    "water's elevation": (
        'kind = "standpipe", depth_m = 9, triggers.reading.of = "pressure_kpa"',
        {"elevation_m": 31},
        {"elevation_m": 32},
        60,
    ),
    "rain": ('kind = "rain_gauge"', {"rain_mm": 1}, {"rain_mm": 7}, 7),
    "any other": ('kind = "generic", unit = "mm/s"', {"value": 1}, {"value": 7.5}, 7.5),
}
each_kind = pytest.mark.parametrize(("keys", "zero", "then", "expected"), KINDS.values(), ids=KINDS)


@each_kind
def test_by_file(play, keys, zero, then, expected):
    rows = [(day, {f"X.{channel}": value for channel, value in one.items()}) for day, one in enumerate((zero, then))]
    result = play(lane(f"X = {{ {keys}, {AT} }}"), rows).result("X")
    assert (result["value"], result["evidence"]) == (pytest.approx(expected, abs=1e-4), "measured")


@each_kind
def test_by_mqtt_and_on_its_page(rig, keys, zero, then, expected):
    site = rig(lane(f"X = {{ {keys}, {AT} }}"))
    assert not site.send("X", 3600, **zero).refusals + site.send("X", **then).refusals
    site.run()
    assert site.result("X", "reading").value == pytest.approx(expected, abs=1e-4)
    browser = site.browser()
    assert site.result("X", "reading").shown in browser.get("/sites/lane/instruments/X").text
    drawn = browser.get("/sites/lane/charts/instrument?name=X").json()["data"][0]["y"]
    assert drawn[-1] == pytest.approx(expected, abs=1e-4)


@each_kind
def test_by_diary(rig, keys, zero, then, expected):
    site = rig(lane(f"X = {{ {keys}, {AT} }}"))
    browser = site.browser()
    form = browser.get(re.search(r'href="([^"]*/round[^"]*)"', browser.get("/sites/lane/diary").text)[1]).text
    assert all(json.dumps(["X", channel]) in html.unescape(form) for channel in zero)
    for values in (zero, then):
        site.now += 3_600_000
        for channel, value in values.items():
            assert "Saved" in enter(browser, "lane", "reading", {("X", channel): f"{value:.4f}"}, sure=True).text
            site.now += 25_000
    site.run()
    assert site.result("X", "reading").value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "column", "usual", "jump"),
    [
        ('kind = "settlement"', "settlement_mm", 1, 30),
        ('kind = "prism"', "movement_mm", 1, 30),
        ('kind = "tiltmeter"', "tilt_mm_m", 1, 30),
        ('kind = "crack_gauge"', "opening_mm", 1, 30),
        ('kind = "generic"', "value", 1, 30),
        ('kind = "standpipe", depth_m = 40', "level_m", 5, 30),
    ],
)
def test_each_kind_learns_its_spikes_and_falls_silent(play, keys, column, usual, jump):
    text = lane(
        f'X = {{ {keys}, interval_s = 600, triggers.reading = {{ warning = 10, alarm = 20, direction = "{"falling" if "standpipe" in keys else "rising"}" }} }}'
    )
    values = [jump if step in (5, 40) else usual for step in range(60)]
    played = play(text, [(step / 144, {f"X.{column}": value}) for step, value in enumerate(values)], until=1)
    assert played.levels("X") == ["alarm", "ok"]
    assert played.result("X")["level"] == "unknown" and "silent" in played.sms[-1]


def test_a_standpipe_serves_an_aquifer(play):
    """12 m of clay at 16 kN/m³, over 17 m of water at 9.81."""
    text = clay_site(
        section='aquifer = { top_m = 18, piezometer = "SP" }', instruments='SP = { kind = "standpipe", depth_m = 19 }'
    )
    played = play(text, [(0, {"DIG.depth_m": 6, "SP.level_m": 1})])
    assert played.result("A", "uplift")["value"] == pytest.approx(12 * 16 / (17 * 9.81))


def test_a_standpipe_serves_a_trench(rig):
    site = rig(trench_site().replace('"piezometer"', '"standpipe"'))
    site.send("P25", 30, level_m=25 - 18.9)
    site.send("SL1", 30, level_m=2)
    site.send("EMX", depth_m=20, torque_knm=32, panel="S1")
    site.now += 30_000
    site.send("P25", level_m=25 - 22.3)
    site.run()
    assert site.result("ring/P25", "pore_pressure_ratio").value == pytest.approx(34 / 41)


@pytest.mark.parametrize(
    ("keys", "rows", "reason"),
    [
        ('kind = "settlement"', daily("X.elevation_m", [35.4]), "has no zero but this"),
        (
            'kind = "settlement", zero_time = 2027-01-01',
            daily("X.elevation_m", [35.4, 35.3]),
            "has no zero: it has no reading from its zero time on",
        ),
        ('kind = "settlement"', daily("X.elevation_m", [35.4, 35.4, 0.012]), "35.388 m from its zero"),
        (
            'kind = "standpipe", depth_m = 9, triggers.reading.of = "pressure_kpa"',
            daily("X.elevation_m", [31, 4]),
            "below its tip",
        ),
        (
            'kind = "standpipe", depth_m = 9, triggers.reading.of = "pressure_kpa"',
            daily("X.level_m", [4, 31]),
            "below its tip",
        ),
        (
            'kind = "standpipe", depth_m = 9, triggers.reading.of = "pressure_kpa"',
            daily("X.dip_m", [4]),
            "needs the pipe's stick-up (stickup_m)",
        ),
    ],
)
def test_a_reading_that_cannot_be_placed_is_unknown_with_its_reason(play, keys, rows, reason):
    result = play(lane(f"X = {{ {keys}, {AT} }}"), rows).result("X")
    assert result["level"] == "unknown" and reason in result["details"]["reason"]


def test_a_dip_of_the_wrong_sign_clears_nothing(play):
    text = lane(
        'X = { kind = "standpipe", depth_m = 20, stickup_m = 0.5, triggers.reading = { warning = 10, alarm = 12 } }'
    )
    played = play(text, daily("X.dip_m", [13.6, -5.4]), until=2)
    assert played.levels("X") == ["alarm"] and "above the pipe's top" in played.result("X")["details"]["reason"]


def test_an_axis_that_stops_hides_no_movement_of_the_others_and_is_told_of(play):
    both = [(day, {"X.angle_deg": 0, "X.angle_b_deg": 0}) for day in range(3)]
    text = lane('X = { kind = "tiltmeter", triggers.reading.alarm = 2 }')
    assert "lacks one of its axes" in play(text, [*both, (3, {"X.angle_deg": 0.01})], until=4).sms[0]
    result = play(text, [*both, (3, {"X.angle_deg": 2})]).result("X")
    assert (result["level"], result["evidence"]) == ("alarm", "held")


def test_a_prism_that_stops_sending_its_height_is_told_of(play):
    text = lane('X = { kind = "prism", interval_s = 86400, triggers.settlement.alarm = 10 }')
    rows = [(day, {"X.easting_m": 5, "X.northing_m": 5, "X.elevation_m": 9 if day < 2 else ""}) for day in range(9)]
    (sms,) = play(text, rows).sms
    assert "but not its height" in sms


def test_a_marker_that_is_replaced_carries_its_settlement_forward(play):
    text = lane(f'X = {{ kind = "settlement", {AT}, baselines = [{{ time = 2026-04-08, reason = "Knocked off" }}] }}')
    assert play(text, daily("X.elevation_m", [35.4, 35.392, 36.1, 36.097])).result("X")["value"] == 11


def test_a_late_reading_from_before_the_zero_moves_nothing(rig):
    site = rig(lane(f'X = {{ kind = "settlement", {AT} }}'))
    site.send("X", 7200, elevation_m=35.4)
    site.send("X", 3600, elevation_m=35.388)
    site.run()
    site.send("X", 90 * 86400, elevation_m=35.388)
    site.run()
    assert site.result("X", "reading").value == 12
    assert "before its zero" in site.result("X", "instrument").details["reason"]


def test_a_files_units_are_converted(write):
    mapping = '[[files]]\ncolumns = { "Level (mOD)" = "X.elevation_m", "Tilt (arcsec)" = "T.angle_deg" }'
    text = lane(f'X = {{ kind = "settlement", {AT} }}\nT = {{ kind = "tiltmeter", {AT} }}', mapping)
    table = write("a.csv", "Date,Level (mOD),Tilt (arcsec)\n2026-04-06,35.4,0\n2026-04-07,35.39,206.265\n")
    checks = command("replay", write("site.toml", text), table, "--json").json["checks"]
    assert [find(checks, subject=name, check="reading")["value"] for name in "XT"] == pytest.approx([10, 1], abs=1e-4)
