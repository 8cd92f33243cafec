"""No Grafana runs here. Each query runs on real InfluxDB, and the push goes to a stand-in."""

import json
import re
import subprocess
import sys

import yaml

from tests.basement import basement_site, four_months
from tests.rig import START, command
from tests.servers import Gateway
from tests.sites import EXAMPLES, example, site_of, trench_site
from tests.store.test_influx import forward
from tests.whole_site.conftest import house, lane, markers
from trenchwatch.analysis.checks.registry import CHECKS, is_margin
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


def panel_named(boards, title):
    return next(panel for board in boards for panel in board["panels"] if panel["title"].startswith(title))


def test_no_panel_is_taken_for_an_old_one():
    """Grafana's xychart/migrations.ts rewrites a panel whose pluginVersion is missing or under 11.1."""
    boards = dashboards(site_of(example("underpass")))
    assert panel_named(boards, "IN1: deflection")["type"] == "xychart"
    assert {panel["pluginVersion"] for board in boards for panel in board["panels"]} == {"11.6.0"}


def test_levels_over_time_is_blank_through_an_outage_and_nowhere_else(rig, influx):
    """Grafana's timeline holds a state until the next row, and draws nothing for a null."""
    site = rig(trench_site(), influx=influx.url).open_panel()
    site.hold(240, 60, P25=189)
    site.after(720, P25=189)
    site.hold(180, 60, P25=189)
    forward(site)
    panel = panel_named(dashboards(site.service.files["shaft"].site), "Levels over time")
    query = panel["targets"][0]["query"].replace("$timeFilter", f"time >= {START}ms AND time < {START + 1_440_000}ms")
    for bucket, blank in ((panel["interval"], [3, 4, 5, 6, 7, 10, 11]), ("4m", [2, 3, 5])):
        rows = [row for row in influx.rows(query.replace("$__interval", bucket)) if row["check"] == "slurry_level"]
        assert [number for number, row in enumerate(rows) if row["max"] is None] == blank


def test_the_overview_names_checks_in_words():
    boards = dashboards(site_of(trench_site()))
    (override,) = panel_named(boards, "Latest levels")["fieldConfig"]["overrides"]
    words = override["properties"][0]["value"][0]["options"]
    assert override["matcher"]["options"] == "check" and set(words) == set(CHECKS)
    assert words["pore_pressure_ratio"]["text"] == "Pore pressure ratio"
    name = "ring/P25 pore_pressure_ratio"
    for step in panel_named(boards, "Levels over time")["transformations"]:
        name = re.sub(step["options"]["regex"].strip("/"), step["options"]["renamePattern"].replace("$", "\\"), name)
    assert name == "ring/P25: Pore pressure ratio"


def test_provisioning_keeps_a_login_of_influxdb_1_and_takes_its_password_from_the_environment(tmp_path):
    """Grafana's provisioning page: $NAME is a variable, and $$ is a dollar sign."""
    done = command("grafana", EXAMPLES / "shaft.toml", "--out", tmp_path, "--influx", "http://a%24b:pw@influxdb:8086/b")
    (source,) = yaml.safe_load((tmp_path / "datasources/trenchwatch.yaml").read_text())["datasources"]
    assert (source["url"], source["basicAuth"], source["basicAuthUser"]) == ("http://influxdb:8086", True, "a$$b")
    assert source["secureJsonData"] == {"basicAuthPassword": "${TRENCHWATCH_INFLUX_PASSWORD}"}
    assert "httpHeaderName1" not in source["jsonData"] and "TRENCHWATCH_INFLUX_PASSWORD" in done.out


# In a process of its own, since grafana-client replaces urllib3.
PUSHES = """
import json, sys
from trenchwatch.cli.main import main
for sys.argv[1:] in json.loads(sys.argv[1]):
    try:
        main()
    except SystemExit as ended:
        print("exit", ended.code)
"""


def test_a_push_saves_only_what_has_changed_a_token_or_a_password_included():
    """The stand-in follows Grafana's HTTP API for data sources by UID, and for /api/dashboards."""
    stored, secrets = {}, []

    def grafana(request):
        if request["headers"]["Authorization"] != "Bearer token":
            return 401, {"message": "Unauthorized"}
        if request["method"] == "GET":
            return (200, stored[request["path"]]) if request["path"] in stored else (404, {"message": "Not found"})
        body = json.loads(request["body"])
        if request["path"].startswith("/api/datasources"):
            secrets.append(body.pop("secureJsonData"))
            secure = {name: True for sent in secrets for name in sent}
            stored[f"/api/datasources/uid/{body['uid']}"] = body | {"id": 1, "secureJsonFields": secure}
        else:
            assert request["path"] == "/api/dashboards/db" and body["overwrite"] and not body["dashboard"].get("id")
            stored[f"/api/dashboards/uid/{body['dashboard']['uid']}"] = {
                "dashboard": body["dashboard"] | {"id": 7, "version": 1},
                "meta": {},
            }
        return 200, {"status": "success"}

    def push(*options, token="token"):
        return ["grafana", str(EXAMPLES / "shaft.toml"), "--push", gateway.url, "--grafana-token", token, *options]

    with Gateway(grafana) as gateway:
        pushes = [push(token="wrong"), push("--influx-token", "first"), push("--influx-token", "first"), push()]
        pushes += [push("--influx-token", "second"), push("--influx", "http://reader:third@127.0.0.1:8086/b")]
        said = subprocess.check_output([sys.executable, "-c", PUSHES, json.dumps(pushes)], text=True)
    assert re.findall(r"exit (\d)", said) == ["2", "0", "0", "0", "0", "0"]
    assert secrets == [
        {"httpHeaderValue1": "Token first"},
        {"httpHeaderValue1": "Token second"},
        {"basicAuthPassword": "third"},
    ]
    source = stored[f"/api/datasources/uid/{DATA_SOURCE_UID}"]
    assert source["basicAuthUser"] == "reader" and "third" not in json.dumps(source)
    assert sum(request["path"] == "/api/dashboards/db" for request in gateway.requests) == 3
