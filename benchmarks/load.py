"""100 sites at 2,000 readings a second: the time from publishing an alarm to the SMTP server, CPU, memory and writes.

Takes the minutes to run, 20 by default, the number of sites, and the readings a second.
"""

import json
import multiprocessing
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np
import psutil

from tests.servers import InfluxDB, Mailbox, Mosquitto, Trenchwatch, client
from tests.sites import trench_site

SITES, PER_SECOND, PIEZOMETERS = 100, 2000, [f"P{number}" for number in range(8)]
CONTACT = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\n[alerts]\nrepeat_s = 86400\n'
PANEL = "panel_length_m = 2.8\ndepth_m = 50\nguide_wall_m = 3\n"
STEADY = {"SL1": {"level_m": 2.0}, "EMX": {"depth_m": 20.0, "torque_knm": 32.0, "panel": "S1"}}


def publish(port, minutes, sites, per_second):
    """Each site has ten instruments, and readings go out 100 times a second. Each piezometer goes into alarm once, for 15 s.

    A reading has the time at which it was due, so a publisher that falls behind adds to the delay.
    """
    dice = random.Random(1)
    instruments = [(f"site{site}", name) for name in (*PIEZOMETERS, *STEADY) for site in range(sites)]
    burst = per_second // 100
    # One site's alarms are kept over 30 s apart, since closer ones are held back to go as one message.
    order = instruments[: sites * len(PIEZOMETERS)]
    gap = max((60 * minutes - 20) / len(order), 50 / sites)
    onset = {key: 10 + gap * number + dice.uniform(0, 0.2) for number, key in enumerate(order)}
    publisher, raised, values, started = client(port, "all"), {}, 0, time.time()
    for first in range(0, count := int(60 * minutes * per_second), burst):
        elapsed = first / per_second
        time.sleep(max(started + elapsed - time.time(), 0))
        for key in instruments[first % len(instruments) :][:burst]:
            reading = STEADY.get(key[1]) or {"pressure_kpa": round(dice.gauss(189, 0.1), 2)}
            if key in onset and 0 < elapsed - onset[key] < 15:
                reading = {"pressure_kpa": round(dice.gauss(222.8, 0.1), 2)}
                raised.setdefault(key, started + elapsed)
            values += len(reading)
            payload = json.dumps({"time": round(started + elapsed, 3), **reading})
            last = publisher.publish(f"trenchwatch/{key[0]}/{key[1]}", payload, 1)
    last.wait_for_publish(60)
    seconds = time.time() - started
    print(f"{count:,} readings published in {seconds:.1f} s", flush=True)
    return raised, values, seconds


def write_sites(folder, sites=SITES):
    for number in range(sites):
        name = f"site{number}"
        (folder / f"{name}.toml").write_text(
            trench_site(name, PIEZOMETERS, 10, PANEL + CONTACT, name, ", baseline_kpa = 189")
        )
        yield folder / f"{name}.toml"


def fifths(numbers, summary, digits):
    return ", ".join(f"{summary(part):.{digits}f}" for part in np.array_split(numbers, 5))


def report_delays(raised, mailbox):
    arrived = {}
    for message, when in zip(mailbox.messages, mailbox.arrivals, strict=True):
        if found := re.match(r"ALARM (site\d+) ring/(P\d)", message["Subject"]):
            arrived.setdefault(found.groups(), when)
    delays = np.array([arrived.get(key, np.inf) - when for key, when in raised.items()])
    print(f"{len(raised)} alarms, {np.isinf(delays).sum()} missed; {len(mailbox.raw) - len(arrived)} other emails")
    median, slow, worst = np.quantile(delays, [0.5, 0.99, 1], method="higher")
    print(
        f"Publish to SMTP: median {median:.2f} s, 99th percentile {slow:.2f} s (target: under 0.5), worst {worst:.2f} s"
    )
    print(f"  By fifths of the run: median {fifths(delays, np.median, 2)}; worst {fifths(delays, np.max, 2)}")


def main(minutes=20, sites=SITES, per_second=PER_SECOND):
    with tempfile.TemporaryDirectory() as scratch:
        folder, memory, stolen = Path(scratch), [], []
        with (
            Mosquitto(folder / "broker", ["all"], acl="\nuser all\ntopic write trenchwatch/#\n") as broker,
            InfluxDB(folder / "influx") as influx,
            Mailbox() as mailbox,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            options = ("--mqtt", broker.url, "--influx", influx.url, "--smtp", mailbox.url)
            with Trenchwatch(folder / "service", *write_sites(folder, sites), *options) as service:
                servers = {"trenchwatch": service, "Mosquitto": broker, "InfluxDB": influx}
                processes = {name: psutil.Process(server.process.pid) for name, server in servers.items()}
                before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
                publishing = pool.submit(publish, broker.port, minutes, sites, per_second)
                psutil.cpu_times_percent()
                while not wait([publishing], 5).done:
                    stolen.append(getattr(psutil.cpu_times_percent(), "steal", 0))
                    memory.append(processes["trenchwatch"].memory_info().rss / 1e6)
                raised, values, seconds = publishing.result()
                used = {name: sum(process.cpu_times()[:2]) - before[name] for name, process in processes.items()}
                cores = [f"{name} {cpu_s / seconds:.2f}" for name, cpu_s in used.items()]
                written = processes["trenchwatch"].io_counters().write_bytes / (60 * minutes * per_second)
                behind = service.metric("influx_backlog_seconds")
                time.sleep(5)
                stored = service.metric("readings_stored_total")
                service.stop()
    print(f"{stored:,.0f} of {values:,} values stored. At the end InfluxDB was {behind:.1f} s behind")
    report_delays(raised, mailbox)
    print(f"  The host of this virtual machine took {fifths(stolen, np.mean, 0)} % of its time, by fifths")
    print(f"Memory: at most {max(memory):.0f} MB (target: under 300). By fifths: {fifths(memory, np.mean, 0)}")
    print(f"Cores: {', '.join(cores)} (target for trenchwatch: under 0.5)")
    print(f"Disk: {written:,.0f} bytes written for each reading (target: at most 2,000)")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]), *map(int, sys.argv[2:]))
