"""Bringing a service to life: its sockets, threads and schedule, and a clean stop."""

import logging
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from urllib.parse import urlsplit

import uvicorn
from apscheduler.schedulers.background import BackgroundScheduler

from trenchwatch.alerts.outbox import Courier
from trenchwatch.dashboards.web.server import web_app
from trenchwatch.ingest.mqtt.subscriber import BrokerAddress
from trenchwatch.service import watchdog
from trenchwatch.service.app import Service
from trenchwatch.service.collector import collect_less_often
from trenchwatch.service.mqtt import open_mqtt
from trenchwatch.service.settings import listening_socket
from trenchwatch.site.addresses import host_and_port, is_loopback
from trenchwatch.site.errors import InputError
from trenchwatch.store.forwarder import Forwarder

log = logging.getLogger(__name__)


def new_scheduler() -> BackgroundScheduler:
    """In UTC, so that daylight saving moves nothing. Runs that were missed become one, however late."""
    defaults = {"coalesce": True, "misfire_grace_time": None, "max_instances": 1}
    return BackgroundScheduler(timezone=UTC, job_defaults=defaults)


def schedule(service: Service) -> BackgroundScheduler:
    scheduler, settings = new_scheduler(), service.settings
    # The sites take turns, so that an alarm never waits behind all of their periodic runs at once.
    turns = min(len(service.live_sites), 20)
    for turn in range(turns):
        first = datetime.now(UTC) + timedelta(seconds=settings.interval * (turn + 1) / turns)
        scheduler.add_job(
            service.engines.tick, "interval", [slice(turn, None, turns)], seconds=settings.interval, start_date=first
        )
    # Soon after the start too, for a computer that is seldom on for an hour.
    scheduler.add_job(service.apply_retention, "interval", hours=1, start_date=datetime.now(UTC) + timedelta(minutes=1))
    jobs: list[tuple[Callable[[], object], float]] = [
        (partial(service.engines.supervise, service.stop), 0.5),
        (service.look, 2),
        (service.reload, 1),
        (service.scan_folders, 2),
        (service.slow_jobs, 2),
        (service.tidy, 10),
    ]
    if url := settings.heartbeat:
        jobs.append((lambda: watchdog.heartbeat(url, service.problems()), min(60, 12 * settings.interval)))
    for job, seconds in jobs:
        scheduler.add_job(job, "interval", seconds=seconds, name=getattr(job, "__name__", "supervise"))
    return scheduler


def _deliver(service: Service, courier: Courier) -> None:
    while not service.stop.is_set():
        courier.wake.clear()
        try:
            if courier.step(service.clock):
                continue
        except sqlite3.Error as error:
            log.warning("The journal cannot be used (%s). Trying again.", error)
            service.stop.wait(5)
        courier.wake.wait(0.5)


def _start_threads(service: Service, work: dict[str, Callable[[], object]]) -> list[threading.Thread]:
    for courier in service.couriers:
        work[courier.name] = partial(_deliver, service, courier)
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
        scheduler = schedule(service)
        scheduler.start()
        try:
            yield address
        finally:
            scheduler.pause()
            service.slow_work.child.stop()
            service.errands.child.stop()
            web.should_exit = True
            _wind_down(service, threads)
            scheduler.shutdown()


def _forward(service: Service, forwarder: Forwarder) -> None:
    while not service.stop.is_set():
        with suppress(sqlite3.Error):
            # Only a backlog is sent without a pause: fewer requests are kinder to a poor uplink.
            if forwarder.step(service.clock()) and forwarder.behind:
                continue
        service.stop.wait(2 if forwarder.error else 0.3)


def _wind_down(service: Service, threads: list[threading.Thread]) -> None:
    service.stop.set()
    service.wake_couriers()
    service.engines.wake.set()
    deadline = time.monotonic() + 12
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    while not service.engines.idle() and time.monotonic() < deadline:
        time.sleep(0.05)
