"""No Grafana runs here. Each query runs on real InfluxDB, and the push goes to a stand-in."""

import json
import subprocess
import sys

import yaml

from tests.basement import basement_site, four_months
from tests.rig import command
from tests.servers import Gateway
from tests.sites import EXAMPLES, example, trench_site
from tests.store.test_influx import forward
from tests.whole_site.conftest import house, lane, markers
from trenchwatch.analysis.checks.registry import is_margin
from trenchwatch.dashboards.grafana.boards import DATA_SOURCE_UID, dashboards

ODD = "P'\" OR 1=1 -- $x [[y]] <b>\\"


def queries(dashboard):
    targets = [target for panel in dashboard["panels"] for target in panel["targets"]]
    for target in [*targets, dashboard["annotations"]["list"][0]["target"]]:
        yield (
            target["query"]
            .replace("$timeFilter", "time > '2026-04-01' AND time < '2026-04-08'")
            .replace("$__interval", "1h")
        )


def test_every_query_finds_its_data_in_influxdb(rig, influx):
    gauges = (
        ("DIG = {", 'G1 = { kind = "strut_load" }\nDIG = {'),
        ("depth_m = 0.8,", 'depth_m = 0.8, gauge = "G1", capacity_kn = 900,'),
        # With its toe in sand, so that boiling has a value.
        ("toe_m = 19", "toe_m = 27"),
    )
    names = ["P25", ODD, "it's"]
    site = rig(trench_site(piezometers=names), example("underpass", *gauges), influx=influx.url).open_panel(*names)
    for hours in (24, 12, 0):
        site.send("IN1", 3600 * hours, "underpass", deflection_mm=[30.0 - hours] * 15)
    site.send("DIG", site="underpass", depth_m=7.9)
    site.send("G1", site="underpass", load_kn=300)
    site.after(30, **dict.fromkeys(names, 223))
    forward(site)
    boards = [board for file in site.service.files.values() for board in dashboards(file.site)]
    for query in (query for board in boards for query in queries(board)):
        # The forecast has a value only once it has been fitted, so its level is asked for.
        asked = query.replace('"value"', '"rank"') if "forecast_deflection" in query else query
        assert influx.answer(asked).get("series"), query
        assert "$x" not in query and "[[" not in query
    profile = influx.rows(next(query for query in queries(boards[-2]) if "profiles" in query))
    assert [row["m"] for row in profile] == list(range(0, -29, -2))


def test_every_query_of_buildings_and_triggers_finds_its_data_in_influxdb(rig, influx):
    pipe = '\nSP = { kind = "standpipe", depth_m = 9, triggers.rate.alarm = 1 }'
    site = rig(lane(markers(3) + pipe, house(3)), influx=influx.url)
    for days in (1, 0):
        site.send("SP", 86_400 * days, level_m=3 - days)
        for number in (1, 2, 3):
            site.send(f"M{number}", 86_400 * days, elevation_m=35 + number**2 * days / 1000)
    site.after(30)
    forward(site)
    boards = dashboards(site.service.files["lane"].site)
    assert len(boards) == 4
    for query in (query for board in boards for query in queries(board)):
        assert influx.answer(query).get("series"), query


def test_every_instrument_and_every_check_of_the_basement_is_on_a_dashboard_and_has_data(rig, influx):
    site = four_months(rig(basement_site(), influx=influx.url))
    forward(site)
    view = site.service.view("basement")
    asked = [query.replace("2026-04-01", "2026-03-01") for board in dashboards(view.site) for query in queries(board)]
    answered = [query for query in asked if influx.answer(query).get("series")]
    others = [name for name, one in view.site.instruments.items() if one.kind != "inclinometer"]
    assert [name for name in others if not any(f"\"instrument\" = '{name}'" in query for query in answered)] == []
    for subject, check in filter(is_margin, view.keys):
        among = asked if view.verdict((subject, check)).resting else answered
        assert any(f"\"check\" = '{check}' AND \"subject\" = '{subject}'" in query for query in among), (subject, check)


def test_provisioning_files_name_the_data_source_by_uid_carry_the_limits_and_hold_no_secret(tmp_path):
    assert (
        command(
            "grafana",
            EXAMPLES / "shaft.toml",
            "--out",
            tmp_path,
            "--influx",
            "http://user:hunter2@influxdb:8086/b",
            "--influx-token",
            "hunter2",
        ).code
        == 0
    )
    assert not any("hunter2" in path.read_text() for path in tmp_path.rglob("*.*"))
    assert (
        yaml.safe_load((tmp_path / "datasources/trenchwatch.yaml").read_text())["datasources"][0]["uid"]
        == DATA_SOURCE_UID
    )
    panels = {
        panel["title"]: panel for path in tmp_path.rglob("*.json") for panel in json.loads(path.read_text())["panels"]
    }
    assert {panel["datasource"]["uid"] for panel in panels.values()} == {DATA_SOURCE_UID}
    steps = panels["Slurry head"]["fieldConfig"]["defaults"]["thresholds"]["steps"]
    assert [step["value"] for step in steps] == [None, 2, 2.5, 3] and steps[0]["color"] == "#c1121f"


def test_a_second_push_changes_nothing():
    """The stand-in follows Grafana's HTTP API for data sources by UID, and for /api/dashboards."""
    stored = {}

    def grafana(request):
        if request["headers"]["Authorization"] != "Bearer token":
            return 401, {"message": "Unauthorized"}
        if request["method"] == "GET":
            return (200, stored[request["path"]]) if request["path"] in stored else (404, {"message": "Not found"})
        body = json.loads(request["body"])
        if request["path"] == "/api/datasources":
            secure = dict.fromkeys(body.pop("secureJsonData"), True)
            stored[f"/api/datasources/uid/{body['uid']}"] = body | {"id": 1, "secureJsonFields": secure}
        else:
            assert request["path"] == "/api/dashboards/db" and body["overwrite"] and not body["dashboard"].get("id")
            stored[f"/api/dashboards/uid/{body['dashboard']['uid']}"] = {
                "dashboard": body["dashboard"] | {"id": 7, "version": 1},
                "meta": {},
            }
        return 200, {"status": "success"}

    def push(token):
        options = ["--push", gateway.url, "--grafana-token", token, "--influx-token", "secret"]
        code = subprocess.run(
            [sys.executable, "-m", "trenchwatch", "grafana", EXAMPLES / "shaft.toml", *options], capture_output=True
        ).returncode
        return code, sum(request["method"] != "GET" for request in gateway.requests)

    with Gateway(grafana) as gateway:
        assert [push("wrong"), push("token"), push("token")] == [(2, 0), (0, 4), (0, 4)]
