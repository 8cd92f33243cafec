"""100 sites at 2,000 readings a second: the time from publishing an alarm to the SMTP server, CPU, memory and writes."""

import argparse
import json
import multiprocessing
import random
import re
import socket
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np
import psutil

from tests.servers import PASSWORD, InfluxDB, Mailbox, Mosquitto, Trenchwatch, wait_for
from tests.sites import trench_site

SITES, PER_SECOND, PIEZOMETERS = 100, 2000, [f"P{number}" for number in range(8)]
CONTACT = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\n[alerts]\nrepeat_s = 86400\n'
PANEL = "panel_length_m = 2.8\ndepth_m = 50\nguide_wall_m = 3\n"
STEADY = {"SL1": {"level_m": 2.0}, "EMX": {"depth_m": 20.0, "torque_knm": 32.0, "panel": "S1"}}


class Publisher:
    """QoS 1 messages, written as MQTT 3.1.1 has them. paho would take most of a core from what is being measured."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        login = b"".join(map(self._text, ("load", "all", PASSWORD)))
        self._socket.sendall(self._packet(0x10, self._text("MQTT") + b"\x04\xc2\x00\x00" + login))
        assert self._socket.recv(4) == b"\x20\x02\x00\x00"
        self.sent = self._answer_bytes = 0
        threading.Thread(target=self._read_answers, daemon=True).start()

    @staticmethod
    def _text(text):
        return len(text).to_bytes(2) + text.encode()

    @staticmethod
    def _packet(kind, body):
        return bytes([kind, len(body)] if len(body) < 128 else [kind, len(body) % 128 + 128, len(body) // 128]) + body

    def _read_answers(self):
        while answers := self._socket.recv(65536):
            self._answer_bytes += len(answers)
            time.sleep(0.05)

    def send(self, messages):
        packets = []
        for topic, payload in messages:
            self.sent += 1
            packets.append(
                self._packet(0x32, self._text(topic) + (self.sent % 65535 + 1).to_bytes(2) + payload.encode())
            )
        self._socket.sendall(b"".join(packets))

    def finish(self):
        wait_for(lambda: self._answer_bytes == 4 * self.sent, "the broker to accept everything")


def publish(port, minutes, sites, per_second, quiet):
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
    publisher, raised, values, started = Publisher(port), {}, 0, time.time()
    for first in range(0, count := int(60 * minutes * per_second), burst):
        elapsed = first / per_second
        time.sleep(max(started + elapsed - time.time(), 0))
        messages = []
        for key in instruments[first % len(instruments) :][:burst]:
            reading = STEADY.get(key[1]) or {"pressure_kpa": round(dice.gauss(189, 0.1), 2)}
            if not quiet and key in onset and 0 < elapsed - onset[key] < 15:
                reading = {"pressure_kpa": round(dice.gauss(222.8, 0.1), 2)}
                raised.setdefault(key, started + elapsed)
            values += len(reading)
            payload = json.dumps({"time": round(started + elapsed, 3), **reading})
            messages.append((f"trenchwatch/{key[0]}/{key[1]}", payload))
        publisher.send(messages)
    publisher.finish()
    seconds = time.time() - started
    print(f"{count:,} readings published in {seconds:.1f} s", flush=True)
    return raised, values, seconds


def write_sites(folder, sites, keys):
    for number in range(sites):
        name = f"site{number}"
        (folder / f"{name}.toml").write_text(
            trench_site(name, PIEZOMETERS, 10, keys + CONTACT, name, ", baseline_kpa = 189")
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


def main(minutes, sites, per_second, quiet, commit=None):
    """Returns the cores that the service used. An earlier commit runs without the keys that it lacks."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, memory, stolen = Path(scratch), [], []
        with (
            Mosquitto(folder / "broker", ["all"], acl="\nuser all\ntopic write trenchwatch/#\n") as broker,
            InfluxDB(folder / "influx") as influx,
            Mailbox() as mailbox,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            options = ("--mqtt", broker.url, "--influx", influx.url, "--smtp", mailbox.url)
            service = Trenchwatch(folder / "service", *write_sites(folder, sites, "" if commit else PANEL), *options)
            with service.at_commit(commit) if commit else service:
                servers = {"trenchwatch": service, "Mosquitto": broker, "InfluxDB": influx}
                processes = {name: psutil.Process(server.process.pid) for name, server in servers.items()}
                before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
                publishing = pool.submit(publish, broker.port, minutes, sites, per_second, quiet)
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
    if raised:
        report_delays(raised, mailbox)
    print(f"  The host of this virtual machine took {fifths(stolen, np.mean, 0)} % of its time, by fifths")
    print(f"Memory: at most {max(memory):.0f} MB (target: under 300). By fifths: {fifths(memory, np.mean, 0)}")
    print(f"Cores: {', '.join(cores)} (target for trenchwatch: under 0.5)")
    print(f"Disk: {written:,.0f} bytes written for each reading (target: at most 2,000)")
    return used["trenchwatch"] / seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=20)
    parser.add_argument("--sites", type=int, default=SITES)
    parser.add_argument("--rate", type=int, default=PER_SECOND, help="readings a second: a multiple of 100")
    parser.add_argument("--against", metavar="COMMIT", help="then run this commit too, such as 5b54bb8")
    parser.add_argument("--quiet", action="store_true", help="raise no alarms")
    given = parser.parse_args()
    run = (given.minutes, given.sites, given.rate, given.quiet)
    cores = main(*run)
    if given.against:
        print(f"CPU against {given.against}: {cores / main(*run, given.against):.2f}")
