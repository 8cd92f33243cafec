"""100 sites at 2,000 readings a second: the time from publishing an alarm to the SMTP server, and memory.

Takes the minutes to run, 20 by default.
"""

import json
import random
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from paho.mqtt.client import MQTT_ERR_QUEUE_SIZE

from tests.servers import InfluxDB, Mailbox, Mosquitto, Trenchwatch, client, wait_for
from tests.sites import trench_site

SITES, PER_SECOND, PIEZOMETERS = 100, 2000, [f"P{number}" for number in range(8)]
CONTACT = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\n[alerts]\nrepeat_s = 86400\n'


def publish(publisher, minutes, sample):
    """Each site's ten instruments report twice a second. Each piezometer goes into alarm once."""
    dice, instruments = (
        random.Random(1),
        [(f"site{s}", name) for name in (*PIEZOMETERS, "SL1", "EMX") for s in range(SITES)],
    )
    # One site's alarms are kept over 30 s apart, since closer ones are held back to go as one message.
    order = [(f"site{site}", name) for name in PIEZOMETERS for site in range(SITES)]
    gap = max((60 * minutes - 20) / len(order), 0.5)
    due, raised = {key: 10 + gap * n + dice.uniform(0, 0.2) for n, key in enumerate(order)}, {}
    started, next_sample, refused = time.time(), 0, 0
    for number in range(int(60 * minutes * PER_SECOND)):
        if number % 20 == 0:
            time.sleep(max(started + number / PER_SECOND - time.time(), 0))
        key, now = instruments[number % len(instruments)], time.time()
        if key[1] in PIEZOMETERS:
            alarming = now - started > due[key] and now - started < due[key] + 15
            values = {"pressure_kpa": 222.5 if alarming else round(dice.gauss(189, 0.1), 2)}
            if alarming:
                raised.setdefault(key, now)
        else:
            values = {"level_m": 2.0} if key[1] == "SL1" else {"depth_m": 20.0, "torque_knm": 32.0, "panel": "S1"}
        topic, payload = f"trenchwatch/{key[0]}/{key[1]}", json.dumps({"time": round(now, 3), **values})
        # paho refuses a message whose packet id is still unacknowledged. The wait counts toward the delay.
        while (last := publisher.publish(topic, payload, 1)).rc == MQTT_ERR_QUEUE_SIZE:
            refused += 1
            time.sleep(0.001)
        if now - started >= next_sample:
            next_sample += 10
            sample(now - started)
    last.wait_for_publish(60)
    print(f"The load generator had to retry {refused} times")
    return raised, number + 1, time.time() - started


def main(minutes):
    with tempfile.TemporaryDirectory() as scratch:
        folder, paths, memory = Path(scratch), [], []
        for number in range(SITES):
            paths.append(folder / f"site{number}.toml")
            name, keys = f"site{number}", ", baseline_kpa = 189"
            paths[-1].write_text(trench_site(name, PIEZOMETERS, 10, CONTACT, name, keys))
        broker = Mosquitto(folder / "broker", ["all"], acl="\nuser all\ntopic write trenchwatch/#\n")
        with broker, InfluxDB(folder / "influx") as influx, Mailbox() as mailbox:
            options = ("--mqtt", broker.url, "--influx", influx.url, "--smtp", mailbox.url)
            with Trenchwatch(folder / "service", *paths, *options) as service:
                process = psutil.Process(service.process.pid)
                print("service pid", process.pid, flush=True)
                raised, sent, seconds = publish(
                    client(broker.port, "all"), minutes, lambda t: memory.append((t, process.memory_info().rss / 1e6))
                )
                wait_for(lambda: len(mailbox.raw) >= len(raised), "the last emails")
                time.sleep(3)
                cpu, stored = sum(process.cpu_times()[:2]) / seconds, service.metric("readings_stored_total")
                behind = service.metric("influx_backlog_seconds")
                service.stop()
                disk = sum(path.stat().st_size for path in service.data.iterdir())
        arrived = {}
        for message, when in zip(mailbox.messages, mailbox.arrivals, strict=True):
            if found := re.match(r"ALARM (site\d+) ring/(P\d)", message["Subject"]):
                arrived.setdefault(found.groups(), when)
    delays = np.array([arrived.get(key, np.inf) - when for key, when in raised.items()])
    fifths = [np.mean(part) for part in np.array_split([mb for _, mb in memory], 5)]
    print(
        f"{sent:,} readings in {seconds:.0f} s ({sent / seconds:.0f}/s); {stored:,.0f} values stored; InfluxDB {behind:.1f} s behind"
    )
    print(
        f"{len(raised)} alarms, {np.isinf(delays).sum()} missed. Publish to SMTP: median {np.median(delays):.2f} s, ",
        end="",
    )
    print(f"99th percentile {np.quantile(delays, 0.99):.2f} s (target: under 1), worst {delays.max():.2f} s")
    print(
        f"Memory: at most {max(mb for _, mb in memory):.0f} MB (target: under 400); by fifths of the run: {np.round(fifths)}"
    )
    print(f"CPU: {cpu:.2f} cores. Disk: {disk / stored:.0f} bytes for each value, results and queue included")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 20)
