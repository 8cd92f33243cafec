"""The example basement, as a new user gets it from `init`."""

import json
from collections import Counter

import pytest

from tests.dashboards.report.test_pdf import text_of
from tests.rig import command, find
from trenchwatch.site import load_site


@pytest.fixture
def folder(tmp_path):
    assert command("init", tmp_path / "site.toml", "--example", "basement").code == 0
    return tmp_path


def test_72_instruments_with_their_triggers_take_under_80_lines_and_a_register(folder):
    site = load_site(folder / "site.toml")
    triggered = [one.kind for one in site.instruments.values() if one.triggers.given]
    assert Counter(triggered) == {
        "inclinometer": 4,
        "piezometer": 6,
        "standpipe": 4,
        "settlement": 40,
        "prism": 12,
        "tiltmeter": 3,
        "crack_gauge": 2,
        "rain_gauge": 1,
    }
    assert len((folder / "site.toml").read_text().splitlines()) < 80
    assert site.sections["A"].stages[-1].dig_m == 12
    assert command("check", folder / "site.toml", "--json").json["unjudged"] == []


def test_init_overwrites_none_of_its_files(folder):
    found = command("init", folder / "other.toml", "--example", "basement")
    assert found.code == 2 and "basement-register.csv: already exists" in found.err
    assert not (folder / "other.toml").exists()


def test_its_four_months_raise_only_the_chapels_markers(folder):
    found = command("replay", folder / "site.toml", folder / "basement-readings.csv", "--json").json
    assert {(row["subject"], row["level"]) for row in found["alerts"] if row["level"] != "ok"} == {
        ("C1", "warning"),
        ("C2", "warning"),
    }
    weaker = [row for row in found["checks"] if row["evidence"] not in ("measured", "resting")]
    assert [(row["check"], row["evidence"]) for row in weaker] == [("embedment", "declared")]
    assert {row["contact"] for row in found["messages"]} == {"Site manager", "Chapel's surveyor"}


def test_its_report_labels_the_trough_as_an_estimate(folder):
    assert (
        command("report", folder / "site.toml", folder / "basement-readings.csv", "--out", folder / "r.pdf").code == 0
    )
    text = " ".join(text_of(folder / "r.pdf").split())
    assert "An estimate, which raises no alert" in text and "Chapel: settlement along the building" in text


def test_grafana_has_its_buildings_and_its_triggers(folder):
    assert command("grafana", folder / "site.toml", "--out", folder / "out").code == 0
    boards = {
        board["title"].partition(": ")[2]: board
        for board in (json.loads(path.read_text()) for path in folder.rglob("*.json"))
    }
    assert [len(one["targets"]) for one in boards["triggers"]["panels"] if one["title"] == "Settlement"] == [40, 12]
    assert '"calibrated"' in find(boards["building Chapel"]["panels"], title="Settlement")["targets"][0]["query"]
