"""A seeded run of faults under load. The tests take a short one, and benchmarks/faults.py a long one."""

import json
import random
import resource
import signal
import threading
import time

from tests.servers import InfluxDB, Mailbox, Mosquitto, Trenchwatch, client, wait_for
from tests.sites import trench_site


class Load(threading.Thread):
    """Quiet readings all the time. Each alarm is on a piezometer of its own, so each is news."""

    def __init__(self, port, piezometers, per_second):
        super().__init__(daemon=True)
        self.client, self.piezometers, self.per_second = client(port, "shaft"), piezometers, per_second
        self.sent, self.alarms, self.done = [], 0, threading.Event()

    def send(self, instrument, time_ms, **values):
        info = self.client.publish(f"trenchwatch/shaft/{instrument}", json.dumps({"time": time_ms, **values}), 1)
        self.sent.append((instrument, time_ms, info))

    def run(self):
        start, number = int(time.time() * 1000), 0
        self.send("SL1", start - 1, level_m=2.0)
        self.send("EMX", start - 1, depth_m=20.0, panel="S1")
        while not self.done.is_set() and number < 3000 * self.per_second:
            which = number % len(self.piezometers)
            self.send(self.piezometers[which], start + number, pressure_kpa=225.0 if which < self.alarms else 189.0)
            number += 1
            time.sleep(1 / self.per_second)


def fault_run(folder, seed, kills, per_second=300, release=None):
    """Returns what was accepted, what each store holds, and which alarms never reached the mailbox.

    With a `release`, that commit runs first, and the first kills fall within the migration of its folder.
    """
    dice, piezometers = random.Random(seed), [f"P{number:02}" for number in range(kills + 3)]
    site = folder / "site.toml"
    site.write_text(
        trench_site(piezometers=piezometers, interval_s=3600, keys=", baseline_kpa = 189") + "[alerts]\ngroup_s = 0"
    )
    with Mosquitto(folder / "broker") as broker, InfluxDB(folder / "influx") as influx, Mailbox() as mailbox:
        options = ("--mqtt", broker.url, "--influx", influx.url, "--smtp", mailbox.url, "--interval", 1)
        service = Trenchwatch(folder / "service", site, *options)
        with service.at_commit(release) if release else service:
            load = Load(broker.port, piezometers, per_second)
            load.start()
            killed = _upgrade(service, load) if release else 0
            faults = ["kill"] * (kills - killed) + ["broker", "influx", "journal"] * (1 + kills // 20)
            # Long enough for the queue to be tidied.
            faults += ["calm"] * (kills // 20)
            for fault in dice.sample(faults, len(faults)):
                load.alarms += load.alarms < len(piezometers)
                time.sleep(dice.uniform(0, 0.6))
                _inflict(fault, service, broker, influx, dice)
            time.sleep(2 * len(piezometers) / per_second + 0.5)
            load.done.set()
            load.join()
            # paho sends again whatever the broker had not acknowledged, so in the end it has accepted all.
            wait_for(lambda: not load.client._out_messages, "the broker to accept everything")
            load.client.loop_stop()
            return _outcome(load, service, influx, mailbox) | {"kills in the migration": max(killed - 1, 0)}


def _upgrade(service, load):
    """Kill the earlier release in mid alarm, and then this one at each statement of its migration. Returns the kills."""
    load.alarms += 1
    time.sleep(3)
    service.kill()
    service.environment = {}
    kills = 1
    for statement in (1, 2, 3, 4, 5, 2, 3, 4, 5, 6):
        load.alarms += 1
        service.command[2 : -len(service.arguments)] = ["tests.dying", str(statement)]
        assert service.start(wait=False).process.wait(60) == -signal.SIGKILL
        kills += 1
    service.command[2 : -len(service.arguments)] = ["trenchwatch"]
    service.start()
    return kills


def _inflict(fault, service, broker, influx, dice):
    if fault == "kill":
        service.kill()
        service.command[2 : -len(service.arguments)] = dice.choice([["trenchwatch"], ["tests.dying", "0"]])
        service.start(wait=dice.random() < 0.8)
    elif fault == "calm":
        time.sleep(14)
    elif fault == "journal":
        # As on a full disk, every write of the process fails.
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        time.sleep(2.5)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    else:
        server = broker if fault == "broker" else influx
        server.stop()
        time.sleep(dice.uniform(0.2, 1))
        server.start()
    if service.process.poll() is not None:
        # It could not even start. This is what systemd or Docker would do.
        service.start()


def _outcome(load, service, influx, mailbox):
    sent = sorted((name, time_ms) for name, time_ms, _ in load.sent if name.startswith("P"))

    def forwarded():
        return sorted(
            (row["instrument"], row["time"]) for row in influx.rows("SELECT pressure_kpa, instrument FROM readings")
        )

    def undelivered():
        text = "".join(message.get_body(("plain",)).get_content() for message in mailbox.messages)
        return [name for name in load.piezometers[: load.alarms] if f"ALARM ring/{name}: Pore" not in text]

    try:
        wait_for(lambda: service.pressures() == sent and forwarded() == sent and not undelivered(), "everything", 90)
    except TimeoutError:
        print(service.log()[-5000:])
    counts = {"alarms": load.alarms, "emails": len(mailbox.raw)}
    return {
        "accepted": sent,
        "journal": service.pressures(),
        "influx": forwarded(),
        "undelivered": undelivered(),
        **counts,
    }
