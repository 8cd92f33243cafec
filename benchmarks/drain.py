"""The same backlog of single-reading QoS 1 messages, drained from Mosquitto in several ways.

One of them is the first release, which is taken from the git history.
"""

import json
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

from influxdb_client import InfluxDBClient, Point, WriteOptions
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import PASSWORD, InfluxDB, Mosquitto, Trenchwatch, client, wait_for
from tests.sites import trench_site
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import Journal

COUNT, ROUNDS, PIEZOMETERS = 100_000, 5, ("P1", "P2", "P3")
COMMITS = {"first release": "5b54bb8", "trenchwatch": None}


def fill(broker, start_ms):
    """Piezometers in an open panel: the dearest kind of reading, since each is judged by four checks."""
    publisher, noise = client(broker.port, "shaft"), random.Random(1)
    readings = [("SL1", {"level_m": 2.0}), ("EMX", {"panel": "S1"})]
    readings += [(PIEZOMETERS[n % 3], {"pressure_kpa": round(noise.gauss(189, 0.1), 2)}) for n in range(COUNT - 2)]
    for number, (name, values) in enumerate(readings):
        payload = json.dumps({"time": (start_ms + 333 * number) / 1000, **values})
        sent = publisher.publish(f"trenchwatch/shaft/{name}", payload, 1)
        if number % 900 == 0 or number == COUNT - 1:
            sent.wait_for_publish()
    publisher.disconnect()
    publisher.loop_stop()


def subscriber(port, *flags):
    login = ["-h", "127.0.0.1", "-p", str(port), "-u", "trenchwatch", "-P", PASSWORD]
    command = ["mosquitto_sub", *login, "-i", "bench", "-c", "-q", "1", "-t", "trenchwatch/#", *flags]
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True, timeout=300)
    return time.perf_counter() - started


def with_paho(port, handle, finish=lambda: None):
    done, seen = threading.Event(), [0]

    def on_message(_client, _data, message):
        handle(message)
        seen[0] += 1
        if seen[0] == COUNT:
            done.set()

    paho = Client(CallbackAPIVersion.VERSION2, "bench", clean_session=False)
    paho.username_pw_set("trenchwatch", PASSWORD)
    paho.on_message, started = on_message, time.perf_counter()
    paho.connect("127.0.0.1", port)
    paho.loop_start()
    assert done.wait(300)
    finish()
    seconds = time.perf_counter() - started
    paho.disconnect()
    paho.loop_stop()
    return seconds


def recipe(broker, influx):
    """paho with influxdb-client's batching writer, which acknowledges before it stores."""
    influx.answer("CREATE DATABASE trenchwatch")
    store = InfluxDBClient(influx.server, token="-", org="-")
    call = store.api_client.call_api

    def to_version_1(_path, method, path_params, _query, *rest, **options):
        return call("/write", method, path_params, [("db", "trenchwatch"), ("precision", "ms")], *rest, **options)

    store.api_client.call_api = to_version_1
    writer = store.write_api(WriteOptions(batch_size=5000, flush_interval=1000))

    def handle(message):
        _, site, instrument = message.topic.split("/")
        values = json.loads(message.payload)
        point = (
            Point("readings")
            .tag("site", site)
            .tag("instrument", instrument)
            .time(round(values.pop("time") * 1000), "ms")
        )
        for name, value in values.items():
            point.field(name, value)
        writer.write("trenchwatch", record=point)

    seconds = with_paho(broker.port, handle, writer.close)
    print(f"  (the recipe stored {influx.count('pressure_kpa') + 2} of {COUNT})", file=sys.stderr)
    return seconds


def last_judged(service, commit):
    """An earlier release's journal must not be opened by this one, which would migrate it."""
    if commit:
        with closing(sqlite3.connect(service.data / "journal.sqlite3")) as db:
            sql = "SELECT max(time) FROM readings WHERE series IN (SELECT id FROM series WHERE derived)"
            return db.execute(sql).fetchone()[0]
    with closing(Journal(service.data)) as journal:
        return (SiteHistory(journal, "shaft", derived=True).extent() or [None])[-1]


def trenchwatch(folder, broker, influx, start_ms, commit=None):
    """From its connection to the broker until every reading is committed, judged and in InfluxDB."""
    (folder / "site.toml").write_text(
        trench_site(piezometers=PIEZOMETERS, interval_s=3600, keys=", baseline_kpa = 189")
    )
    service = Trenchwatch(
        folder / "service", folder / "site.toml", "--mqtt", broker.url, "--influx", influx.url, "--interval", 0.2
    )
    with service.at_commit(commit) if commit else service:
        service.stop()
        fill(broker, start_ms)
        connections = broker.log().count("New client connected")
        service.start(wait=False)
        while broker.log().count("New client connected") == connections:
            time.sleep(0.002)
        started, last = time.perf_counter(), start_ms + 333 * (COUNT - 1)

        def finished():
            return service.metric("influx_points_total") >= COUNT and last_judged(service, commit) == last

        wait_for(finished, "the drain", 300)
        seconds = time.perf_counter() - started
        assert service.metric("readings_stored_total") == COUNT == influx.count("pressure_kpa") + 2
    return seconds


def one(name):
    start_ms = int(time.time() * 1000) - 333 * COUNT
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Mosquitto(folder / "broker") as broker, InfluxDB(folder / "influx") as influx:
            if name in COMMITS:
                return COUNT / trenchwatch(folder, broker, influx, start_ms, COMMITS[name])
            subscriber(broker.port, "-E")
            fill(broker, start_ms)
            if name == "mosquitto_sub":
                return COUNT / subscriber(broker.port, "-C", str(COUNT))
            return COUNT / (recipe(broker, influx) if name == "recipe" else with_paho(broker.port, lambda _: None))


if __name__ == "__main__":
    names = sys.argv[1:] or ("mosquitto_sub", "bare paho", "recipe", *COMMITS)
    rounds = [{name: one(name) for name in names} for _ in range(ROUNDS)]
    rates = {name: statistics.median(found[name] for found in rounds) for name in names}
    for name, rate in rates.items():
        print(f"{name:14} {rate:8,.0f} messages/s  (rounds: {', '.join(f'{found[name]:,.0f}' for found in rounds)})")
    for name, target in (("mosquitto_sub", 0.5), ("recipe", 1.5), ("first release", 1)):
        if name in rates and "trenchwatch" in rates:
            print(f"trenchwatch / {name}: {rates['trenchwatch'] / rates[name]:.2f} (target: at least {target})")
