"""A chart shows only what was read. All readings are synthetic."""

from tests.basement import basement_site, four_months
from tests.rig import submit
from tests.whole_site.conftest import house, lane, markers
from trenchwatch.site.times import HOUR, iso


def first_line(site, address):
    return site.browser().get(f"/sites/{site.site}/charts/{address}").json()["data"][0]


def test_a_trigger_has_a_point_for_each_survey_and_none_for_the_dig_levels_between(rig):
    site = four_months(rig(basement_site()))
    of_the_check, of_the_marker = (
        first_line(site, f"{kind}?name=C2&check=reading&range=30d") for kind in ("margin", "instrument")
    )
    assert (of_the_check["x"], of_the_check["y"]) == (of_the_marker["x"], of_the_marker["y"]) and len(
        of_the_check["x"]
    ) == 11


def test_limits_change_with_the_stage(rig):
    figure = four_months(rig(basement_site())).browser().get("/sites/basement/charts/chosen?show=C2&range=all").json()
    assert [line["y"][0] for line in figure["data"] if line["name"] == "warning"] == [6, 6, 12]


def test_a_silence_breaks_the_line(rig):
    site = rig(lane('X = { kind = "generic", interval_s = 60 }'))
    for minutes in (50, 49, 2, 1):
        site.send("X", 60 * minutes, value=minutes)
    site.run()
    assert first_line(site, "chosen?show=X&range=1h")["y"] == [50, 49, None, 2, 1]


def test_a_dead_node_breaks_the_profile_and_enters_no_increment(rig):
    site = rig(lane('IN = { kind = "inclinometer", depths_m = [0, 2, 4, 6, 8], interval_s = 3600 }'))
    site.send("IN", 7200, deflection_mm=[1, 2, 3, 2, 1])
    site.send("IN", deflection_mm=[2, 5, None, 4, 1])
    site.run()
    assert first_line(site, "profile?name=IN")["y"] == [0, 2, None, 6, 8]
    increments = first_line(site, "profile?name=IN&aspect=incremental")
    assert [pair for pair in zip(increments["y"], increments["x"], strict=True) if pair[0] is not None] == [
        (0, -3),
        (6, 3),
    ]


def test_a_line_runs_to_both_edges_unless_a_silence_lies_there_and_the_csv_keeps_to_the_range(rig):
    site = rig(lane('X = { kind = "generic", interval_s = 3600, triggers.reading.alarm = 99 }'))
    began = site.now
    for hour in (0, 1, 2, 3, 20):
        site.now = began + hour * HOUR
        site.send("X", value=hour)
        site.run()

    def between(first, last):
        return f"from={iso(began + round(first * HOUR))[:16]}&to={iso(began + round(last * HOUR))[:16]}"

    for chart in ("chosen?show=X", "margin?name=X&check=reading"):
        assert first_line(site, f"{chart}&{between(1.2, 1.8)}")["y"] == [1, 2]
        assert first_line(site, f"{chart}&{between(1.5, 10)}")["y"] == [1, 2, 3]
    assert "empty" in site.browser().get(f"/sites/lane/charts/chosen?show=X&{between(5, 10)}").json()
    assert len(site.browser().get(f"/sites/lane/chart.csv?show=X&{between(1.5, 2.5)}").text.splitlines()) == 2


def test_a_slope_is_plotted_as_one_in_so_many_and_notes_close_in_time_share_a_label(rig):
    site = rig(lane(markers(3), house(3)))
    for mm in (1, 5):
        site.after(86_400)
        for name, own in (("M1", 0), ("M2", mm), ("M3", 0)):
            site.send(name, settlement_mm=own)
        site.run()
    browser = site.browser()
    for text in ("Pump on", "Pump off"):
        submit(browser, "/sites/lane/diary/note", text=text, name="Foreman", time=iso(site.now - HOUR))
    figure = browser.get("/sites/lane/charts/chosen?show=House:angular_distortion&range=7d").json()
    assert "1/500" in figure["layout"]["yaxis"]["ticktext"] and figure["data"][0]["text"][-1] == "1/2000"
    assert [note["text"] for note in figure["layout"]["annotations"]] == ["Pump off (+1)"]
