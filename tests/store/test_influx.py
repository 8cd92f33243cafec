"""Forwarding to a real InfluxDB, retention, and restoring from it."""

import json
from functools import partial
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from tests.analysis.checks.test_masking_in_a_pit import loads, strutted
from tests.ingest.payloads.test_native import stored
from tests.rig import START, command
from tests.servers import Gateway
from tests.sites import EXAMPLES, clay_site, example, trench_site
from trenchwatch.site.times import DAY
from trenchwatch.store.filing import LONGEST_WAIT
from trenchwatch.store.influx import Influx
from trenchwatch.store.influx_errors import Rejected, Unavailable


def forward(site):
    site.run()
    while site.service.forwarder.step(site.now):
        pass
    site.service.tidy()


def test_influxdb_down_across_a_restart_of_ours_loses_nothing(rig, influx):
    influx.stop()
    site = rig(trench_site(), influx=influx.url).open_panel()
    site.hold(300, P25=223)
    forward(site)
    assert site.service.forwarder.error and site.texts()
    site.restart()
    influx.start()
    forward(site)
    assert influx.count("pressure_kpa") == 11 and influx.rows("SELECT level FROM alerts")[0]["level"] == "alarm"
    assert influx.rows("SELECT evidence FROM alerts")[0]["evidence"] == "measured"
    assert "measured" in {row["evidence"] for row in influx.rows("SELECT evidence FROM results")}
    assert influx.rows("SELECT schema FROM trenchwatch")[0]["schema"] == 1
    site.now += LONGEST_WAIT
    site.service.tidy()
    assert site.service.journal.query("SELECT count(live_from) FROM queue")[0][0] == 0


def test_a_backlog_gets_through_a_link_too_slow_for_a_large_request(rig, influx):
    """The stand-in for the link gives up on any request over 4 kB, and passes the others to InfluxDB."""

    def link(request):
        if int(request["headers"].get("Content-Length", 0)) > 4000:
            return 408, {}
        answer = httpx.request(
            request["method"], influx.server + request["path"], content=request["body"], trust_env=False
        )
        return answer.status_code, {}, ("X-Influxdb-Version", answer.headers["X-Influxdb-Version"])

    with Gateway(link) as gateway:
        site = rig(trench_site(), influx=f"{gateway.url}/trenchwatch")
        readings = [{"time": START - 1000 * n, "pressure_kpa": 189 + n % 97 / 100} for n in range(5000)]
        site.publish("trenchwatch/shaft/P25", readings)
        for _ in range(40):
            site.service.forwarder.step(site.now)
    assert influx.count("pressure_kpa") == 5000 and site.service.forwarder.progress.cursor == 1


def test_values_are_floats_nan_is_a_fault_and_times_are_right(rig, influx):
    site = rig(trench_site(), influx=influx.url)
    for time, value in ((START // 1000 - 2, 5), (START - 1500, 5.5), (START - 1000, float("nan"))):
        site.publish("trenchwatch/shaft/P25", {"time": time, "pressure_kpa": value})
    forward(site)
    assert [tuple(row.values()) for row in influx.rows("SELECT pressure_kpa, fault FROM readings")] == [
        (START - 2000, 5, None),
        (START - 1500, 5.5, None),
        (START - 1000, None, "Pressure reads NaN"),
    ]
    assert {"fieldKey": "pressure_kpa", "fieldType": "float"} in influx.rows("SHOW FIELD KEYS FROM readings")


def test_odd_names_come_back_unchanged_and_restore_gives_the_same_readings(rig, influx, tmp_path):
    names = ["P 1", "a,b=c", "間隙水圧計", 'it\'s "P"', "back\\", "two\nlines"]
    site = rig(trench_site("北 site,1=a", names), influx=influx.url).open_panel(*names)
    site.send("EMX", -1, panel='S "2" \\', concreted="S1")
    forward(site)
    assert {
        (row["site"], row["instrument"]) for row in influx.rows("SELECT * FROM readings WHERE pressure_kpa > 0")
    } == {("北 site,1=a", name) for name in [*names[:4], "back%5C", "two%0Alines"]}
    assert command("restore", site.paths[0], "--from-influx", influx.url, "--data", tmp_path / "new").code == 0
    assert (
        command("export", site.paths[0], "--data", tmp_path / "new").out
        == command("export", site.paths[0], "--data", site.settings.data).out
    )


def test_retention_drops_only_what_influxdb_has_confirmed(rig, influx):
    site = rig(trench_site(), influx=influx.url, keep_days=30)
    for days in (50, 40, 1):
        site.send("P25", days * 86_400, pressure_kpa=days / 100)
    site.service.apply_retention()
    assert len(stored(site)) == 3
    site.service.forwarder.step(site.now)
    site.service.apply_retention()
    assert influx.count("pressure_kpa") == 3 and stored(site) == [(START - DAY, 0.01)]


def test_retention_never_touches_the_audit_trail(rig, influx):
    site = rig(trench_site(), influx=influx.url, keep_days=30).open_panel()
    site.after(30, P25=223)
    trail = site.trail()
    site.after(40 * 86_400, P25=189)
    forward(site)
    site.service.apply_retention()
    assert [kpa for _, kpa in stored(site)] == [189, 223, 189] and site.trail()[: len(trail)] == trail


def test_an_edit_does_not_erase_the_passes_whose_readings_retention_has_dropped(rig, influx):
    site = rig(trench_site(), influx=influx.url, keep_days=30).open_panel()
    site.after(30, P25=210)
    site.after(40 * 86_400, P25=189)
    site.now += 30_000
    site.send("EMX", panel="S2")
    site.after(30, P25=200)
    forward(site)
    site.service.apply_retention()
    site.edit("phi_deg = 43", "phi_deg = 42")
    site.run()
    passes = site.browser().get("/api/v1/sites/shaft/passes").json()
    assert [(row["panel"], row["max_rise_kpa"]) for row in passes] == [("S1", 21), ("S2", 11)]


def test_retention_keeps_the_load_that_a_strut_held_so_that_its_loss_still_stands(rig, influx):
    strut = 'struts.S1 = { depth_m = 1, gauge = "G1", capacity_kn = 2000 }'
    text = clay_site(80, section=strut, instruments='G1 = { kind = "strut_load" }')
    site = rig(text, influx=influx.url, keep_days=30)
    loads(site, 1200, 1200, 1200, 1000, 800, 600, *[400] * 40, step=86_400)
    forward(site)
    site.service.apply_retention()
    site.restart()
    loads(site, 400)
    assert site.result("A/S1", "strut_load").details["held_kn"] == 1200


def test_retention_waits_until_imported_history_has_been_judged(rig, influx, write):
    site = rig(example("shaft"), now=START + 400 * DAY, influx=influx.url, keep_days=30)
    later = write("later.csv", "time,P25.pressure_kpa\n2026-05-01 09:00,189\n")
    command("import", site.paths[0], EXAMPLES / "shaft.csv", later, "--data", site.settings.data)
    site.send("P25", pressure_kpa=189)
    site.service.engines.round()
    while site.service.forwarder.step(site.now):
        pass
    site.service.apply_retention()
    forward(site)
    passes = site.browser().get("/api/v1/sites/shaft/passes").json()
    rises = {row["panel"]: round(row["max_rise_kpa"]) for row in passes if row["piezometer"] == "P25"}
    # Takagi's table 6.
    assert rises == {"S12": 21, "K1": 25, "S1": 31, "K2": 29, "S2": 27}
    site.send("EMX", concreted=passes[-1]["panel"])
    site.run()
    site.service.apply_retention()
    assert len(stored(site)) == 1


def test_an_edit_keeps_the_baseline_of_a_panel_that_has_been_open_for_longer_than_retention(rig, influx):
    site = rig(trench_site(interval_s=3600), influx=influx.url, keep_days=7).open_panel()
    site.hold(10 * 86_400, 4 * 3600, P25=219)
    forward(site)
    site.service.apply_retention()
    site.edit("phi_deg = 43", "phi_deg = 42")
    site.after(30, P25=219)
    assert len(stored(site)) < 50 and site.result("ring/P25", "pore_pressure_ratio").details["baseline_kpa"] == 189


@pytest.mark.parametrize("kilonewtons", [[600] * 5 + [150] * 6, [600] * 2 + [0] * 12], ids=["lost", "slack"])
def test_an_edit_brings_no_all_clear_on_a_strut_whose_better_days_retention_has_dropped(rig, influx, kilonewtons):
    site = strutted(partial(rig, influx=influx.url, keep_days=7))
    loads(site, *kilonewtons, step=86_400)
    site.acknowledge("A/S1", "strut_load")
    forward(site)
    site.service.apply_retention()
    site.edit("width_m = 20", "width_m = 21")
    loads(site, *kilonewtons[-3:])
    assert site.levels("strut_load") == ["alarm"] and site.levels("over_dig") == []


def test_an_edit_does_not_revive_a_loss_of_load_whose_recovery_retention_has_dropped(rig, influx):
    site = strutted(partial(rig, influx=influx.url, keep_days=7))
    loads(site, 100, 600)
    loads(site, *range(580, 370, -20), *[380] * 9, step=86_400)
    forward(site)
    site.service.apply_retention()
    site.edit("width_m = 20", "width_m = 21")
    loads(site, 380)
    assert site.result("A/S1", "strut_load").level.word == "ok"


def test_influxdb_added_later_gets_the_whole_history(rig, influx):
    site = rig(trench_site()).open_panel()
    site.hold(300, P25=200)
    site.service.tidy()
    site.settings.influx = influx.url
    site.restart()
    forward(site)
    assert influx.count("pressure_kpa") == 11 and influx.rows("SELECT count(value) FROM results")


def test_versions_2_and_3_are_written_through_their_own_api():
    """Against a stand-in: only a data error is final. A wrong token or a missing bucket is waited out."""
    no_org = (400, {"code": "invalid", "message": "Please provide either orgID or org"})
    no_database = (422, {"error": "Adding a new database would exceed limit of 5 databases"})
    answers = iter([(204, {}), (422, {"message": "partial write"}), (401, {}), (404, {}), no_org, no_database])
    with Gateway(
        lambda r: (204, {}, ("X-Influxdb-Version", "v2.7.11")) if r["path"] == "/ping" else next(answers)
    ) as gateway:
        influx = Influx(f"{gateway.url}/bucket", "token", "org")
        influx.write(["m v=1.0 1"])
        for error in (Rejected, *[Unavailable] * 4):
            with pytest.raises(error):
                influx.write(["m v=1.0 1"])
    request = gateway.requests[1]
    assert (urlsplit(request["path"]).path, request["headers"]["Authorization"], request["body"]) == (
        "/api/v2/write",
        "Token token",
        "m v=1.0 1",
    )
    assert (
        json.dumps(parse_qs(urlsplit(request["path"]).query), sort_keys=True)
        == '{"bucket": ["bucket"], "org": ["org"], "precision": ["ms"]}'
    )
