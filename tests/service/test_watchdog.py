"""The service's watch on itself."""

import threading
from types import SimpleNamespace
from unittest import mock

from tests.servers import free_port, wait_for
from tests.sites import trench_site
from trenchwatch.service import watchdog
from trenchwatch.service.startup import schedule


def watch(site, seconds, **readings):
    for _ in range(seconds // 10):
        site.after(10, **readings)
        site.service.look()
    site.run()


def test_when_one_sites_analysis_hangs_the_others_go_on_and_someone_is_told(rig):
    site = rig(trench_site(), trench_site("stuck", name="Stuck site")).open_panel()
    service, release = site.service, threading.Event()
    service.live_sites["stuck"].run = lambda now: release.wait(120)
    try:
        service.engines.tick()
        service.engines.supervise(service.stop)
        wait_for(lambda: service.live_sites["stuck"].running_since is not None)
        site.now += 2000
        site.send("P25", pressure_kpa=223)
        service.engines.supervise(service.stop)
        wait_for(lambda: site.levels() == ["alarm"], "the other site's alarm")
        service.stop.set()
        watch(site, 90, P25=223)
        assert site.browser().get("/healthz").status_code == 503
        assert sum(text.startswith("ALARM Stuck site service: Analysis.") for text in site.texts()) == 1
    finally:
        service.stop.set()
        release.set()
        wait_for(service.engines.idle)


def test_a_machine_that_slept_raises_no_alarm_about_its_analysis(rig):
    site = rig(trench_site()).open_panel()
    site.service.look()
    site.now += 3_600_000
    site.service.look()
    assert site.levels("analysis") == []


def test_a_lost_broker_is_told_of_after_a_minute(rig):
    site = rig(trench_site()).open_panel()
    site.service.intake.connection_problem = "MQTT broker 127.0.0.1:1883: connection refused"
    watch(site, 50, P25=189)
    assert site.texts() == []
    watch(site, 20, P25=189)
    assert "Margins are not being watched" in site.texts()[0]


def test_a_growing_influxdb_backlog_is_told_of(rig):
    site = rig(trench_site(), influx=f"http://127.0.0.1:{free_port()}/trenchwatch").open_panel()
    assert not site.service.forwarder.step(site.now)
    watch(site, 1810, P25=189)
    assert "InfluxDB is 30 min behind" in site.texts()[0]


def test_a_nearly_full_disk_is_told_of(rig):
    site = rig(trench_site()).open_panel()
    with mock.patch("shutil.disk_usage", return_value=SimpleNamespace(total=32 * 10**9, free=10**9)):
        watch(site, 10)
    assert "only 1000 MB of disk is free" in site.texts()[0]


def test_the_heartbeat_is_called_only_while_healthy(rig, gateway):
    site = rig(trench_site(), heartbeat=gateway.url).open_panel()
    beat = schedule(site.service, site.service.clocks.steady).lanes[-1][0].work
    beat()
    site.now += 2 * watchdog.ANALYSIS_PATIENCE
    beat()
    assert len(gateway.requests) == 1


def test_a_job_that_has_stopped_is_told_of_and_turns_the_health_check_red(rig):
    site = rig(trench_site()).open_panel()
    jobs = site.service.watchdog.schedule = schedule(site.service, site.service.clocks.steady)
    hung = [lane for lane in jobs.lanes if lane[0].title.en == "reloading site files"]
    site.service.stop.set()
    for _ in range(8):
        site.after(10, P25=189)
        for lane in jobs.lanes:
            if lane not in hung:
                jobs.run_due(lane)
    health = site.browser().get("/healthz")
    assert health.status_code == 503 and "these jobs have stopped: reloading site files" in health.text
    assert ["these jobs have stopped: reloading site files" in text for text in site.texts()] == [True]
    jobs.run_due(*hung)
    assert site.service.problems() == []


def test_the_health_check_needs_no_schedule_to_notice_that_all_of_it_has_stopped(rig):
    site = rig(trench_site()).open_panel()
    site.service.watchdog.schedule = schedule(site.service, site.service.clocks.steady)
    site.after(70, P25=189)
    assert "periodic analysis, the watchdog" in site.browser().get("/healthz").text
