"""Bringing a service to life: its sockets, threads and schedule, and a clean stop."""

import logging
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from urllib.parse import urlsplit

import uvicorn

from trenchwatch.alerts.courier import Courier
from trenchwatch.dashboards.web.server import web_app
from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.service import watchdog
from trenchwatch.service.app import Service
from trenchwatch.service.clock import Clock
from trenchwatch.service.collector import collect_less_often
from trenchwatch.service.mqtt import open_mqtt
from trenchwatch.service.schedule import Job, Schedule
from trenchwatch.service.settings import listening_socket
from trenchwatch.site.addresses import host_and_port, is_loopback
from trenchwatch.site.errors import InputError
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND
from trenchwatch.site.words import Words
from trenchwatch.store.forwarder import Forwarder

log = logging.getLogger(__name__)


def schedule(service: Service, steady: Callable[[], int]) -> Schedule:
    interval = round(service.settings.interval * SECOND)
    jobs = [
        Job(Words("the watchdog", "自己監視"), service.look, 2 * SECOND),
        Job(Words("reloading site files", "現場ファイルの再読込"), service.reload, SECOND),
        Job(Words("watching folders", "フォルダー監視"), service.scan_folders, 2 * SECOND, patience=15 * MINUTE),
        Job(Words("forecasts and reports", "予測と報告書"), service.slow_jobs, 2 * SECOND, patience=DAY),
        Job(Words("tidying the queue", "キューの整理"), service.tidy, 10 * SECOND, patience=15 * MINUTE),
        # Soon after the start too, for a computer that is seldom on for an hour.
        Job(Words("retention", "古い記録の削除"), service.apply_retention, HOUR, first=MINUTE, patience=2 * HOUR),
    ]
    if url := service.settings.heartbeat:
        beat = partial(_beat, service, url)
        jobs.append(Job(Words("the heartbeat", "死活通知"), beat, min(MINUTE, 12 * interval)))
    return Schedule([_analysis_jobs(service, interval), *([job] for job in jobs)], steady)


def _analysis_jobs(service: Service, interval: int) -> list[Job]:
    title = Words("periodic analysis", "定期解析")
    jobs = [Job(title, partial(service.engines.supervise, service.stop), SECOND // 2)]
    # The sites take turns, so that an alarm never waits behind all of their periodic runs at once.
    turns = min(len(service.live_sites), 20)
    for turn in range(turns):
        tick = partial(service.engines.tick, slice(turn, None, turns))
        jobs.append(Job(title, tick, interval, first=interval * (turn + 1) // turns))
    return jobs


def _beat(service: Service, url: str) -> None:
    watchdog.heartbeat(url, service.problems())


def _start_schedule(service: Service) -> list[threading.Thread]:
    # By the machine's own clock, since that is what the threads sleep by.
    jobs = service.watchdog.schedule = schedule(service, Clock().steady)
    threads = [
        threading.Thread(target=jobs.keep, args=(lane, service.stop), name="schedule", daemon=True)
        for lane in jobs.lanes
    ]
    for thread in threads:
        thread.start()
    service.threads += threads
    return threads


def deliver(service: Service, courier: Courier) -> None:
    """A mail server may take minutes to confirm, so each email has a thread of its own."""
    while not service.stop.is_set():
        courier.wake.clear()
        try:
            parcel = courier.take()
        except sqlite3.Error as error:
            log.warning("The journal cannot be read (%s). Trying again.", error)
            courier.wake.wait(5)
            continue
        if parcel is None:
            courier.wake.wait(0.5)
        elif courier.name == "email":
            threading.Thread(target=courier.deliver, args=(parcel, service.clock), name="email", daemon=True).start()
        else:
            courier.deliver(parcel, service.clock)


def _start_threads(service: Service, work: dict[str, Callable[[], object]]) -> list[threading.Thread]:
    for courier in service.couriers:
        work[courier.name] = partial(deliver, service, courier)
    if service.forwarder:
        work["InfluxDB"] = partial(_forward, service, service.forwarder)
    # SQLite and sockets give up the interpreter lock often. By default they wait 5 ms to get it back.
    sys.setswitchinterval(0.001)
    collect_less_often()
    threads = [threading.Thread(target=target, name=name, daemon=True) for name, target in work.items()]
    for thread in threads:
        thread.start()
    service.threads += threads
    service.engines.supervise(service.stop)
    return threads


@contextmanager
def running(service: Service) -> Iterator[BrokerAddress]:
    settings, stop = service.settings, service.stop
    host, port = host_and_port(settings.http, "--http")
    exposed = not is_loopback(host)
    proxied = not is_loopback(urlsplit(settings.url or "").hostname or "localhost")
    if (exposed or proxied) and not service.accounts.exist("viewer", "engineer"):
        option = f"--http {host}" if exposed else "--url"
        raise InputError(f"{option} needs a password first: trenchwatch user add NAME --role engineer --site ID")
    with listening_socket(host, port, "--http") as sock:
        if not settings.url:
            service.links.base_url = f"http://{f'[{host}]' if ':' in host else host}:{sock.getsockname()[1]}"
        address, store = open_mqtt(service)
        app = web_app(service, exposed=exposed, public_url=settings.url)
        web = uvicorn.Server(
            uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=2, ws="none")
        )
        threads = _start_threads(service, {"intake": partial(store, stop), "web": partial(web.run, [sock])})
        threads += _start_schedule(service)
        try:
            yield address
        finally:
            stop.set()
            service.slow_work.child.stop()
            service.errands.child.stop()
            web.should_exit = True
            _wind_down(service, threads)


def _forward(service: Service, forwarder: Forwarder) -> None:
    while not service.stop.is_set():
        try:
            forwarder.step(service.clock())
            pause = forwarder.pause(service.clock())
        except sqlite3.Error:
            pause = SECOND
        service.stop.wait(pause / SECOND)


def _wind_down(service: Service, threads: list[threading.Thread]) -> None:
    service.wake_couriers()
    service.engines.wake.set()
    deadline = time.monotonic() + 12
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    while not _is_idle(service) and time.monotonic() < deadline:
        time.sleep(0.05)


def _is_idle(service: Service) -> bool:
    return service.engines.idle() and all(courier.is_idle for courier in service.couriers)
