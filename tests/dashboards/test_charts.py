"""A chart shows only what was read. All readings are synthetic."""

from tests.basement import basement_site, four_months
from tests.whole_site.conftest import lane


def first_line(site, address):
    return site.browser().get(f"/sites/{site.site}/charts/{address}").json()["data"][0]


def test_a_trigger_has_a_point_for_each_survey_and_none_for_the_dig_levels_between(rig):
    site = four_months(rig(basement_site()))
    of_the_check, of_the_marker = (
        first_line(site, f"{kind}?name=C2&check=reading&range=30d") for kind in ("margin", "instrument")
    )
    assert (of_the_check["x"], of_the_check["y"]) == (of_the_marker["x"], of_the_marker["y"]) and len(
        of_the_check["x"]
    ) == 10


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
