"""Nothing unwatched looks safe: on the pages, in `check` and in the API. All readings are synthetic."""

import json
import re

from tests.analysis.checks.test_masking_in_a_pit import STILL, walled_site
from tests.rig import command, find, submit
from tests.sites import MANAGER, trench_site

SPARE = 'IN2 = { kind = "inclinometer", depths_m = [0, 2], interval_s = 60, description = "North corner" }\nDIG = '
GRAB_DUG = (
    trench_site(more=MANAGER)
    .replace('piezometers = ["P25"]\n', "")
    .replace('cutter = "EMX"\n', "design_slurry_level_m = 1\n")
)


def badge_of(page, check):
    return re.search(rf'data-check="{check}".*?class="badge (\w+)"', page, re.DOTALL)[1]


def test_check_lists_an_instrument_that_nothing_judges_and_what_nothing_checks(write):
    path = write("site.toml", walled_site().replace("DIG = ", SPARE))
    found = command("check", path, "--json").json
    assert found["unjudged"] == ["IN2"]
    assert found["unchecked"] == []
    unchecked = command("check", write("trench.toml", trench_site()), "--json").json["unchecked"]
    assert [one["failure"] for one in unchecked] == ["Collapse of a whole panel"]
    assert "IN2 inclinometer North corner" in " ".join(command("check", path).out.split())


def test_an_instrument_that_nothing_judges_is_grey_and_pages_nobody(rig):
    site = rig(walled_site().replace("DIG = ", SPARE))
    site.send("IN2", deflection_mm=[100, 0])
    site.run()
    page = site.browser().get("/sites/pit/instruments/IN2").text
    assert "Nothing judges this instrument" in page and 'class="badge ok"' not in page
    assert "UNCHECKED" in rig(trench_site()).browser().get("/sites/shaft").text
    site.hold(1200, 60)
    assert site.levels("instrument") == ["warning"] and not site.sms


def test_a_held_result_is_not_green(rig):
    site = rig(walled_site())
    site.send("DIG", depth_m=2)
    site.send("IN1", deflection_mm=STILL)
    site.after(600)
    assert badge_of(site.browser().get("/sites/pit").text, "wall_deflection") == "ok"
    site.send("IN1", deflection_mm=[None, *STILL[1:]])
    site.run()
    assert badge_of(site.browser().get("/sites/pit").text, "wall_deflection") == "held"
    row = find(site.browser().get("/api/v1/sites/pit/checks").json(), check="wall_deflection")
    assert (row["level"], row["evidence"]) == ("ok", "held")


def test_the_diary_opens_and_closes_a_panel_of_a_trench_with_only_a_slurry_gauge(rig):
    site = rig(GRAB_DUG)
    site.run()
    browser = site.browser()
    assert badge_of(browser.get("/sites/shaft/trenches/ring").text, "slurry_level") == "resting"
    submit(browser, "/sites/shaft/diary/opening/entry", target=json.dumps(["SL1", ""]), value="G1", name="Foreman")
    site.send("SL1", level_m=1)
    site.after(60)
    assert "Open panels: G1" in browser.get("/sites/shaft/trenches/ring").text
    assert browser.get("/sites/shaft/charts/trench?name=ring").status_code == 200
    assert "ring / G1" in browser.get("/sites/shaft/diary").text
    submit(browser, "/sites/shaft/diary/panel/entry", target=json.dumps(["SL1", "G1"]), name="Foreman")
    site.after(60)
    assert site.result("ring", "slurry_level").evidence.word == "resting"


def test_such_a_trench_has_its_report_and_its_dashboards(write, tmp_path):
    path = write("site.toml", GRAB_DUG)
    recording = write("a.csv", "time,SL1.level_m\n2026-04-06T10:00,1\n2026-04-06T10:01,4.8\n")
    assert command("report", path, recording, "--out", tmp_path / "r.pdf").code == 0
    assert command("grafana", path, "--out", tmp_path / "grafana").code == 0
    assert any("slurry_level" in file.read_text() for file in (tmp_path / "grafana").rglob("*.json"))
