"""What InfluxDB will not take, keep or serve, and what forwarding costs."""

from functools import partial
from unittest import mock

import pytest

from tests import servers
from tests.conftest import need
from tests.dashboards.grafana.test_boards import queries
from tests.ingest.payloads.test_native import stored
from tests.rig import START, command
from tests.sites import example, trench_site
from tests.store.influx_3 import Core, Hosted, Later
from tests.store.test_influx import forward
from trenchwatch.dashboards.grafana.boards import dashboards
from trenchwatch.service.settings import wall_clock
from trenchwatch.site.times import DAY, MINUTE, SECOND
from trenchwatch.store import influx_restore, queue, records


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    need("influxd")
    with servers.InfluxDB(tmp_path_factory.mktemp("influx")) as running:
        yield running


@pytest.fixture
def influx(server):
    server.answer("DROP DATABASE trenchwatch")
    return server


def reasons(site):
    return [refusal["reason"] for refusal in records.refusals(site.service.journal, site.site)]


def send_pressures(site, times, name="P25"):
    site.publish(f"trenchwatch/shaft/{name}", [{"time": time, "pressure_kpa": 189 + time % 7} for time in times])


def only_forward(site):
    """With no analysis, so that only readings are sent."""
    while site.service.forwarder.step(site.now):
        pass


def spy_on_writes(site):
    client = site.service.forwarder.influx
    client.write = mock.Mock(wraps=client.write)
    return client.write


def comes_back_whole(site, url, folder):
    restored = command("restore", site.paths[0], "--from-influx", url, "--data", folder)
    assert restored.code == 0, restored.err
    original, copy = (command("export", site.paths[0], "--data", data).out for data in (site.settings.data, folder))
    return sorted(original.splitlines()) == sorted(copy.splitlines())


def test_600_readings_older_than_the_policy_make_one_request_and_one_refusal(rig, influx):
    influx.answer("CREATE DATABASE trenchwatch WITH DURATION 30d")
    site = rig(trench_site(piezometers=["P25", "P26"]), now=wall_clock(), influx=influx.url)
    site.send("SL1", level_m=2)
    only_forward(site)
    writes = spy_on_writes(site)
    for name in ("P25", "P26"):
        send_pressures(site, [site.now, *(site.now - 60 * DAY - n * MINUTE for n in range(300))], name)
    only_forward(site)
    assert writes.call_count == 1 and influx.count("pressure_kpa") == 2
    send_pressures(site, [site.now - 70 * DAY])
    only_forward(site)
    (reason,) = reasons(site)
    assert "600 points" in reason and "beyond retention policy" in reason
    assert (site.service.forwarder.forwarded, site.service.forwarder.rejected) == (4, 601)


def test_a_field_of_the_wrong_type_costs_few_requests_and_its_readings_are_never_dropped(rig, influx):
    site = rig(trench_site(), influx=influx.url, keep_days=7)
    site.send("SL1", level_m=2)
    only_forward(site)
    old = START - 20 * DAY
    site.service.forwarder.influx.write([f'readings,instrument=X,site=other pressure_kpa="text" {old}'])
    writes = spy_on_writes(site)
    send_pressures(site, range(old, old + 600))
    site.send("SL1", 20 * 86_400, level_m=2)
    only_forward(site)
    assert writes.call_count == 4 and influx.count("level_m") == 2
    forward(site)
    site.service.apply_retention()
    (reason,) = reasons(site)
    assert "conflict" in reason and len(stored(site)) == 600 and len(stored(site, "SL1", "level_m")) == 1


@pytest.mark.parametrize(("count", "explains", "requests"), [(1, True, 1), (600, True, 1), (600, False, 2)])
def test_forwarding_goes_on_after_hosted_version_3_writes_no_data(rig, influx, count, explains, requests):
    with Hosted(influx) as hosted:
        hosted.earliest, hosted.explains = START - 30 * DAY, explains
        site = rig(trench_site(), influx=hosted.url)
        send_pressures(site, range(START - 40 * DAY, START - 40 * DAY + count))
        only_forward(site)
        # The first request names the schema.
        assert len(hosted.writes()) == 1 + requests
        send_pressures(site, [START - 35 * DAY, START - 31 * DAY, START - 30 * DAY, START - DAY, START])
        only_forward(site)
    assert site.service.forwarder.error is None and len(reasons(site)) == 1
    assert influx.count("pressure_kpa") == 3 and site.service.forwarder.rejected == count + 2


def test_keep_days_drops_nothing_until_the_policy_is_for_ever_and_what_expired_is_back(rig, influx, caplog):
    influx.answer("CREATE DATABASE trenchwatch WITH DURATION 30d")
    site = rig(trench_site(), now=wall_clock(), influx=influx.url, keep_days=7)
    times = [site.now - days * DAY for days in (60, 20, 10, 1)]
    send_pressures(site, times)
    for _ in range(2):
        site.restart()
        forward(site)
        site.service.apply_retention()
    warning, _too_old = reasons(site)
    assert "after 30 days, so --keep-days drops nothing" in warning and caplog.text.count(warning) == 1
    assert len(stored(site)) == 4

    # As the policy would have done in time.
    influx.answer(f"DELETE FROM readings WHERE time <= {times[1]}ms")
    influx.answer("ALTER RETENTION POLICY autogen ON trenchwatch DURATION INF")
    site.after(600)
    site.service.forwarder.step(site.now)
    site.service.apply_retention()
    assert len(stored(site)) == 4
    forward(site)
    site.service.apply_retention()
    assert influx.count("pressure_kpa") == 4 and [time for time, _ in stored(site)] == [times[0], times[3]]


@pytest.mark.parametrize(
    ("kind", "options", "warning"),
    [
        (Later, {"period_s": 90 * 86_400}, "after 90 days"),
        (Later, {"write_only": True}, "cannot be read"),
        (Later, {}, None),
        (Core, {"period_s": 90 * 86_400}, "after 90 days"),
        (Core, {}, None),
    ],
)
def test_the_policy_of_later_versions_is_read_where_they_tell_the_truth(rig, influx, kind, options, warning):
    with kind(influx, **options) as later:
        site = rig(trench_site(), influx=later.url, keep_days=7)
        send_pressures(site, [START - 20 * DAY, START])
        forward(site)
        site.service.apply_retention()
    assert [warning in reason for reason in reasons(site)] == ([True] if warning else [])
    assert len(stored(site)) == (2 if warning else 1)


def test_restore_reads_version_3_core_in_windows(rig, influx, tmp_path):
    """A reading each ten minutes for a week is 1,008 files, where a query may open 432."""
    with Core(influx) as core:
        site = rig(trench_site(), influx=core.url)
        send_pressures(site, [START - 400 * DAY, *range(START - 7 * DAY, START, 10 * MINUTE)])
        only_forward(site)
        assert comes_back_whole(site, core.url, tmp_path / "new") and len(stored(site)) == 1009
        core.most_files = 0
        refused = command("restore", site.paths[0], "--from-influx", core.url, "--data", tmp_path / "new")
    assert refused.code == 2 and "file limit" in refused.err


@pytest.mark.parametrize(("kind", "limit", "write_only"), [(Core, 500, False), (Hosted, 200, False), (Core, 500, True)])
def test_channels_past_the_column_limit_are_found_by_restore_and_grafana(
    rig, influx, tmp_path, kind, limit, write_only
):
    """Core allows 500 columns and Serverless 200. Three are the time and the tags."""
    gauge = ("DIG = {", 'G1 = { kind = "strut_load" }\nDIG = {')
    depths = [number / 10 for number in range(limit + 20)]
    deep = (str(list(range(0, 29, 2))), str(depths))
    with kind(influx, most_columns=limit, write_only=write_only) as later:
        site = rig(example("underpass", gauge, deep), influx=later.url)
        for ago_s in (60, 0):
            site.send("IN1", ago_s, deflection_mm=[depth + ago_s for depth in depths])
        only_forward(site)
        site.send("G1", load_kn=300)
        site.send("DIG", installed="S1")
        only_forward(site)
        assert reasons(site) == [] and len(influx.rows("SHOW FIELD KEYS FROM readings")) == limit - 3
        # Two requests for each halving, and where the columns cannot be listed, three for each channel left over.
        assert len(later.writes()) < (100 if write_only else 30)
        later.write_only = False
        # A page then ends among the 23 rows that share a time.
        with mock.patch.object(influx_restore, "PAGE", 30):
            assert comes_back_whole(site, later.url, tmp_path / "new")
    asked = [query for board in dashboards(site.service.files["underpass"].site) for query in queries(board)]
    assert [row["max"] for query in asked if "load_kn" in query for row in influx.rows(query)] == [300]


def test_steady_traffic_takes_one_request_a_step_and_a_restart_repeats_only_the_last_seconds(rig, influx):
    site = rig(trench_site(), influx=influx.url)
    forwarder, writes, saved = site.service.forwarder, spy_on_writes(site), set()
    for second in range(15):
        site.now += SECOND
        send_pressures(site, range(site.now - 2500, site.now) if second == 0 else [site.now])
        site.analyse()
        assert forwarder.step(site.now) and forwarder.pause(site.now) == (SECOND if second > 1 else 50)
        site.service.tidy()
        saved.add(forwarder.progress.cursor)
    assert writes.call_count == 1 + 15 and len(saved) == 2
    site.restart()
    writes = spy_on_writes(site)
    only_forward(site)
    again = [line for call in writes.call_args_list for line in call.args[0] if line.startswith("readings")]
    assert len(again) == 4 and influx.count("pressure_kpa") == 2514


def test_a_backlog_is_behind_until_its_last_request(rig, influx):
    site = rig(trench_site(), influx=influx.url)
    for day in range(2):
        send_pressures(site, range(START - day * DAY - 100, START - day * DAY))
    forwarder = site.service.forwarder
    with mock.patch.object(queue, "after", partial(queue.after, budget=100)):
        assert [(forwarder.step(site.now), forwarder.behind) for _ in range(2)] == [(True, True), (True, False)]
