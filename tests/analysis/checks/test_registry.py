"""A check is added in one place. The one added here is the example in docs/architecture.md."""

import json

import pytest

from tests.dashboards.report.test_pdf import text_of
from tests.rig import command, find
from tests.sites import EXAMPLES, example
from tests.test_docs import blocks
from trenchwatch.analysis.checks.registry import CHECKS

TRIGGER = ("[sections.I.triggers]", "[sections.I.triggers]\ntop_deflection = { alarm = 21 }")
RECORDING = (EXAMPLES / "underpass.csv", "--until", "2026-05-06T00:00")


@pytest.fixture
def site_file(monkeypatch, write):
    namespace = {}
    exec(*blocks("architecture.md", "python"), namespace)
    monkeypatch.setitem(CHECKS, "top_deflection", namespace["TopDeflection"])
    # Without its stiffness the wall is not forecast, which takes seconds.
    return write("site.toml", example("underpass", TRIGGER, (", bending_stiffness_knm2_per_m = 177000", "")))


def test_until_it_is_listed_its_trigger_is_refused(write):
    found = command("check", write("site.toml", example("underpass", TRIGGER)))
    assert found.code == 2 and "top_deflection: is not a check of a section" in found.err


def test_it_is_in_check_with_the_sites_trigger(site_file):
    row = find(command("check", site_file, "--json").json["measured"], check="top_deflection")
    assert row["limits"] == {"watch": 10, "warning": 15, "alarm": 21}


def test_it_is_in_replay_and_its_messages(site_file, write):
    recording = write("a.csv", "time,IN1.deflection_mm@0\n2026-05-01T10:00,0\n2026-05-01T11:00,-22\n")
    found = command("replay", site_file, recording, "--json").json
    assert find(found["checks"], check="top_deflection")["value"] == 22
    assert any("Top deflection 22.0 mm, held (limit 21)" in message["text"] for message in found["messages"])


def test_it_is_on_the_page_with_its_sum_and_its_chart(site_file, rig):
    site = rig(site_file.read_text())
    site.send("IN1", deflection_mm=[16.0] * 15)
    site.run()
    page = site.browser().get("/sites/underpass/sections/I").text
    assert "the highest node has moved 16.0 mm" in page and "check=top_deflection" in page
    assert site.browser().get("/sites/underpass/charts/margin?name=I&check=top_deflection").json()["data"][0]["y"] == [
        16
    ]
    assert "Look for cracks" in site.texts()[0]


def test_it_is_in_the_report(site_file, tmp_path):
    assert command("report", site_file, *RECORDING, "--out", tmp_path / "r.pdf").code == 0
    text = text_of(tmp_path / "r.pdf")
    assert "10* / 15* / 21" in text and "Section I: Top deflection" in text


def test_it_is_in_grafana(site_file, tmp_path):
    assert command("grafana", site_file, "--out", tmp_path / "out").code == 0
    panels = [panel for path in tmp_path.rglob("*.json") for panel in json.loads(path.read_text())["panels"]]
    assert "'top_deflection'" in find(panels, title="Top deflection")["targets"][0]["query"]
