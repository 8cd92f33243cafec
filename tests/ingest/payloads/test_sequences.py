"""Made-up payloads in shapes from public bug reports and vendors' decoders, through a real Mosquitto.

Each folder of `sequences` has a site file of the first release, and what was published and when.
The service's clock is set to each message's time.
"""

import json
import subprocess
import threading
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path

import pytest
from pytest import approx

from tests.conftest import need
from tests.ingest.payloads.test_native import stored
from tests.servers import PASSWORD, Mosquitto, Process, client, free_port, program, wait_for
from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.subscriber import Subscriber
from trenchwatch.site.times import iso, parse_time
from trenchwatch.store import records

SEQUENCES = Path(__file__).parent / "sequences"


@pytest.fixture
def broker(tmp_path):
    need("mosquitto")
    with Mosquitto(tmp_path / "broker", sites=("gateway",), acl="\nuser gateway\ntopic readwrite #\n") as running:
        yield running


class Link:
    """A rig's intake, subscribed to a broker."""

    def __init__(self, site, broker):
        self.site, self.broker, self.handled = site, broker, 0
        store = site.service.intake.store

        def counted(messages, stop):
            done = store(messages, stop)
            self.handled += len(messages)
            return done

        site.service.intake.store = counted

    @contextmanager
    def open(self):
        service, stop = self.site.service, threading.Event()
        subscriber = Subscriber(BrokerAddress.parse(self.broker.url), "service", service.intake, service.journal)
        thread = threading.Thread(target=subscriber.run, args=(stop,))
        thread.start()
        self.sender = client(self.broker.port, "gateway")
        try:
            assert subscriber.subscribed.wait(30)
            yield self
        finally:
            self.sender.disconnect()
            self.sender.loop_stop()
            stop.set()
            thread.join()

    @contextmanager
    def expecting_one(self):
        before = self.handled
        yield
        wait_for(lambda: self.handled > before, "the message")
        self.site.run()

    def send(self, topic, payload, retain=False, sender=None):
        with self.expecting_one():
            (sender or self.sender).publish(topic, payload, 1, retain)


def steps_of(name):
    return [json.loads(line) for line in (SEQUENCES / name / "sequence.jsonl").read_text().splitlines()]


def site_for(rig, name, *edits):
    text = (SEQUENCES / name / "site.toml").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return rig(text, now=parse_time(steps_of(name)[0]["sent"], UTC))


@pytest.fixture
def play(rig, broker):
    def played(name, *edits, steps=slice(None)):
        site = site_for(rig, name, *edits)
        with Link(site, broker).open() as link:
            for step in steps_of(name)[steps]:
                if "do" in step:
                    site.after(1.1)
                    for key, _ in site.service.alerts(site.site).book.open():
                        site.acknowledge(*key)
                    continue
                site.now = max(site.now, parse_time(step["sent"], UTC))
                payload = step["payload"]
                payload = bytes.fromhex(payload) if name == "sparkplug-b" else payload
                link.send(step["topic"], json.dumps(payload) if isinstance(payload, dict) else payload)
        site.hold(6, step=2)
        return site

    return played


def values(site, name="P1", channel="pressure_kpa"):
    return [value for _, value in stored(site, name, channel)]


def reasons(site):
    return [refusal["reason"] for refusal in records.refusals(site.service.journal, site.site)[::-1]]


def test_an_uplink_dated_2012_is_a_clock_fault_and_moves_no_zero(play):

    site = play("gateway-clock-2012", steps=slice(5))
    assert "clock wrong" in site.result("IN1", "instrument").details["reason"]
    assert site.levels("wall_deflection") == ["alarm"]


def test_the_uplinks_after_one_dated_2012_still_show_the_alarm(play):
    site = play("gateway-clock-2012")
    assert site.result("A", "wall_deflection").value == approx(78.5, abs=0.1)
    assert site.levels("wall_deflection") == ["alarm"]


def test_a_gauge_that_reads_zero_for_no_echo_eases_nothing(play):
    site = play("no-echo-zero")
    assert values(site, "SL1", "level_m") == [0.5, 4.3, 0, 0]
    worst = [key for key, alert in site.service.alerts("s").book.open() if alert.level.word == "alarm"]
    assert worst and all(site.levels(check)[-1] == "alarm" for _, check in worst)
    assert not [text for text in site.texts() if "EASED" in text]


def test_an_hourly_gauge_that_is_a_little_late_is_doubted_all_the_same(rig):
    """It steps from 4.3 m to its blind zone, which is more than the 3 m that an hour's refilling can give."""
    site = rig((SEQUENCES / "no-echo-zero/site.toml").read_text().replace("interval_s = 600", "interval_s = 3600"))
    for millimetres in (b"4300", b"4300", b"250", b"250", b"250"):
        site.now += 3_605_000
        site.send("P1", pressure_kpa=49)
        site.send("EMX", depth_m=8, torque_knm=30, panel="A1")
        site.publish("plant/slurry", millimetres)
        site.run()
        site.hold(6, step=2)
    assert ("SL1", "instrument") in [key for key, _ in site.service.alerts("s").book.open()]
    assert site.levels("head_difference")[-1] == "alarm"


class Edge(Process):
    """A site's own broker, which bridges a gauge's topic into ours."""

    def __init__(self, folder, ours):
        super().__init__(folder)
        self.port = free_port()
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\npersistence true\npersistence_location {folder}/\n"
            f"user root\nconnection edge\naddress 127.0.0.1:{ours.port}\nremote_username gateway\n"
            f"remote_password {PASSWORD}\nnotifications false\ncleansession true\ntopic plant/# out 1\n"
        )
        self.command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]


@pytest.mark.parametrize("subscribed_by_the_first_release", [False, True])
def test_a_retained_value_that_a_bridge_sends_again_leaves_the_gauge_silent(
    rig, broker, tmp_path, subscribed_by_the_first_release
):
    site = site_for(rig, "retained-via-bridge")
    if subscribed_by_the_first_release:
        login = ["-h", "127.0.0.1", "-p", str(broker.port), "-u", "trenchwatch", "-P", PASSWORD, "-V", "5"]
        subprocess.run(
            ["mosquitto_sub", *login, "-i", "service", "-c", "-q", "1", "-t", "plant/slurry", "-E"], check=True
        )
    *others, gauge = steps_of("retained-via-bridge")
    with Link(site, broker).open() as link, Edge(tmp_path / "edge", broker) as edge:
        for step in others:
            link.send(step["topic"], json.dumps(step["payload"]))
        sender = client(edge.port)
        link.send(gauge["topic"], gauge["payload"], retain=True, sender=sender)
        sender.disconnect()
        sender.loop_stop()
        site.hold(30, step=10)
        assert "silent" in site.result("SL1", "instrument").details["reason"]
        with link.expecting_one():
            edge.stop()
            edge.start()
    assert values(site, "SL1", "level_m") == [0.55] and site.service.counts["repeated"] == 1
    assert "silent" in site.result("SL1", "instrument").details["reason"]


def test_a_frame_that_comes_twice_is_one_reading_and_does_not_confirm_itself(play):
    site = play("duplicate-uplink")
    assert values(site) == [49, 49.5, 93] and site.service.counts["repeated"] == 1
    assert "alarm" not in site.levels() and reasons(site) == []


def test_every_entry_of_a_history_is_stored_at_its_own_time(play):
    site = play("lorawan-history-array", ("history[0]", "history[*]"))
    heads_m = {1797866581000: 5.0, 1797866881000: 6.1, 1797867181000: 7.7}
    assert {time: kpa / 9.80665 for time, kpa in stored(site, "P1") if time in heads_m} == approx(heads_m)
    assert site.levels() == ["alarm"] and reasons(site) == []


def test_a_path_to_the_first_entry_of_a_history_takes_its_time_and_refuses_the_rest(play):
    site = play("lorawan-history-array")
    assert (1797866581000, approx(5 * 9.80665)) in stored(site, "P1") and site.levels() == ["alarm"]
    assert [reason[:18] for reason in reasons(site)] == ["object.history[1]:", "object.history[2]:"]


def test_a_time_that_was_asked_for_and_is_absent_is_a_refusal(play):
    site = play("lorawan-history-array", ("history[0].timestamp", "history[*].stamp"), ("history[0]", "history[*]"))
    assert len(values(site)) == 2 and site.levels() == ["alarm"]
    assert len(reasons(site)) == 3 and all("has no time at" in reason for reason in reasons(site))


def test_all_of_a_batch_is_stored_and_its_last_alarms(play):
    site = play("nested-batch", ("PZ1[0]", "PZ1[*]"))
    assert values(site) == [49, 50, 71, 93] and site.levels()[-1] == "alarm" and reasons(site) == []


def test_a_path_to_the_first_of_a_batch_loses_the_rest_loudly(play):
    site = play("nested-batch")
    assert values(site) == [49, 50]
    assert [reason[:6] for reason in reasons(site) if "Write [*] for [0]" in reason] == ["PZ1[1]", "PZ1[2]"]


def test_a_channel_is_selected_by_its_id(play):
    site = play("channel-list-by-id", ("messages[0][0]", "messages[*][?@.measurementId == 1]"))
    assert values(site) == [49, 49.2] and site.levels() == [] and reasons(site) == []
    assert site.service.counts["passed_over"] == 1


def test_a_sensor_that_says_it_has_failed_is_a_fault_of_its_instrument(play):
    site = play("sensor-says-it-failed", steps=slice(-1))
    assert site.result("SL1", "instrument").details["reason"] == "Depth below ground reads No Sensor"
    assert site.result("P1", "instrument").details["reason"] == "Pressure reads out of range"
    assert {site.result(name, "instrument").level.word for name in ("SL1", "P1")} == {"warning"}


def test_a_unit_in_the_text_is_read_and_the_slurry_loss_alarms(play):
    site = play("unit-in-string")
    assert values(site, "SL1", "level_m") == [0.5, 4.2] and site.texts()[0].startswith("ALARM")


def test_a_unit_that_contradicts_the_mapping_is_refused(play):
    site = play("unit-in-string", ('unit = "mm"', 'unit = "cm"'))
    assert values(site, "SL1", "level_m") == [0.5]
    assert reasons(site) == ["object.Distance: is in 'mm', but is mapped as 'cm'"]


def test_times_in_the_repeated_hour_are_settled_from_their_order(play):
    """Berlin's clocks went back at 01:00 UTC."""
    site = play("dst-hour")
    clocks = ["23:50", "00:10", "00:50", "01:10", "01:50", "02:10"]
    assert [(iso(time)[11:16], kpa) for time, kpa in stored(site, "P1")] == list(
        zip(clocks, range(50, 56), strict=True)
    )


def test_an_uplink_of_mac_commands_alone_is_passed_over(play):
    site = play("mac-only-uplink")
    assert values(site) == [49, 49.5] and reasons(site) == [] and site.service.counts["passed_over"] == 1


def test_sparkplug_is_refused_by_name_and_shown_in_hex(play):
    site = play("sparkplug-b")
    (refusal,) = records.refusals(site.service.journal, "s")
    assert "Sparkplug B" in refusal["reason"] and "decode it to JSON" in refusal["reason"]
    assert (refusal["source"], refusal["content"][:8]) == ("spBv1.0/site/DDATA/edge1/pz1", "08 f0 87")
