"""The demo's synthetic history, and its simulated instruments, which publish over real MQTT."""

import json
import logging
import math
import random
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from trenchwatch.ingest.files.importer import import_file
from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.service import basement
from trenchwatch.service.app import Service
from trenchwatch.service.settings import EXAMPLES
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, FOREVER, MINUTE, SECOND, parse_time
from trenchwatch.store.series import Stored

log = logging.getLogger(__name__)
# The moments of the two recordings that become the present: panel K2 just above the sand,
# and the underpass standing at stage 2, with the stage that went wrong still to dig.
PRESENT = {"shaft": "2026-04-07T17:20:00", "underpass": "2026-05-18T00:00:00"}
DIARY = {
    "shaft": [("EMX", f"concreted@{panel}", "2026-04-07T16:00:00") for panel in ("S12", "S1", "S2", "K1")],
    "underpass": [("DIG", "installed@S1", "2026-05-07T12:00:00")],
}
CYCLE_S = 1200


def load_history(service: Service) -> None:
    now = service.clock()
    for site_id, moment in PRESENT.items():
        site = service.files[site_id].site
        if service.view(site_id).history.extent():
            continue
        cut = parse_time(moment, site.zone)
        shift = now // SECOND * SECOND - 5 * SECOND - cut

        def shifted(batch: Batch, cut: int = cut, shift: int = shift) -> Stored:
            moved = Batch(live_from=FOREVER)
            for key, column in batch.columns.items():
                for time, value in zip(*column, strict=True):
                    if time <= cut:
                        moved.add(key, time + shift, value)
            return service.writer.store(moved, now)

        import_file(site, EXAMPLES / f"{site_id}.csv", shifted, FOREVER, live_from=FOREVER)
        marks = Batch(live_from=FOREVER)
        for instrument, channel, time in DIARY[site_id]:
            marks.add((site_id, instrument, channel), parse_time(time, site.zone) + shift, 1.0)
        service.writer.store(marks, now)
    if not service.view("basement").history.extent():
        _load_the_basement(service, now)


def _load_the_basement(service: Service, now: int) -> None:
    began = now // SECOND * SECOND - basement.DAYS * DAY
    batch = Batch(live_from=FOREVER)
    for time, name, values in basement.readings(service.files["basement"].site, began, began, now):
        for channel, value in values.items():
            batch.add(("basement", name, channel), time, value)
    service.writer.store(batch, now)


def shaft_readings(seconds: float, noise: random.Random) -> dict[str, dict[str, Any]]:
    """The slurry falls 1.4 m as the cutter enters the sand. After three minutes it is topped up."""
    t = seconds % CYCLE_S
    trouble = min(max(t - 5, 0) / 25, 1) * min(max(200 - t, 0) / 20, 1)
    level = 2 + 1.4 * trouble
    rise = 0.86 * (250 - 10 * level - 189) * math.sin(trouble * math.pi / 2)
    return {
        "SL1": {"level_m": round(level, 2)},
        "EMX": {"depth_m": round(21.2 + 1.7 * min(t / 40, 1), 2), "torque_knm": 32.2, "panel": "K2"},
        "P25": {"pressure_kpa": round(189 + rise + noise.gauss(0, 0.1), 1)},
        "P36": {"pressure_kpa": round(257 + noise.gauss(0, 0.1), 1)},
        "P56": {"pressure_kpa": round(450 + noise.gauss(0, 0.1), 1)},
    }


def _client_for(broker: BrokerAddress) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, transport="websockets" if broker.websocket_path else "tcp")
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    return client


def simulate(
    broker: BrokerAddress,
    wall_mm: list[float],
    of_the_basement: Callable[[int, int], Iterable[basement.Reading]],
    clock: Callable[[], int],
    stop: threading.Event,
) -> None:
    client = _client_for(broker)
    noise = random.Random(1)
    client.connect_async(broker.host, broker.port)
    client.loop_start()
    started, wall_due = clock(), 0
    sent_until = started
    while not stop.wait(1):
        now = clock()
        readings = {f"shaft/{name}": r for name, r in shaft_readings((now - started) / SECOND, noise).items()}
        if now >= wall_due:
            wall_due = now + MINUTE
            readings["underpass/IN1"] = {"deflection_mm": [round(mm + noise.gauss(0, 0.08), 2) for mm in wall_mm]}
        for topic, reading in readings.items():
            client.publish(f"trenchwatch/{topic}", json.dumps({"time": now / SECOND, **reading}), qos=1)
        for time, name, values in of_the_basement(sent_until + 1, now):
            client.publish(f"trenchwatch/basement/{name}", json.dumps({"time": time / SECOND, **values}), qos=1)
        sent_until = now
    client.disconnect()
    client.loop_stop()


def start_simulator(service: Service, broker: BrokerAddress) -> None:
    site, history, now = service.files["underpass"].site, service.view("underpass").history, service.clock()
    history.refresh()
    depths = site.instruments["IN1"].depths_m
    wall = [history.read("IN1", f"deflection_mm@{depth:g}", now, now, [now])[1][-1] for depth in depths]
    record = service.view("basement").history
    record.refresh()
    began, _ = record.extent() or (now, now)
    due = partial(basement.readings, service.files["basement"].site, began)
    threading.Thread(target=simulate, args=(broker, wall, due, service.clock, service.stop), daemon=True).start()
    log.info("All readings are synthetic. In about 20 s the shaft's cutter reaches sand while its slurry falls.")
