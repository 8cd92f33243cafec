"""The subscriber on real Mosquitto, and on a stand-in for what Mosquitto cannot be made to do."""

import socket
import sqlite3
import ssl
import subprocess
import threading
import tracemalloc
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest
import trustme
from websockets.sync.server import serve

from tests.conftest import need
from tests.ingest.mqtt.clients import P25, Wire, header, packet, publish, reading, text
from tests.servers import PASSWORD, Mosquitto, free_port, wait_for
from tests.sites import trench_site
from tests.test_docs import blocks
from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.session_record import own_client_id
from trenchwatch.site import InputError
from trenchwatch.site.times import HOUR


def readings(count):
    return [reading(number).encode() for number in range(count)]


@pytest.fixture
def mosquitto(tmp_path):
    need("mosquitto", "mosquitto_pub")
    return lambda extra: Mosquitto(tmp_path / "broker", extra=extra)


class StandIn:
    """A broker whose every packet the test chooses."""

    def __init__(self, listener):
        listener.settimeout(30)
        self._listener, self.wire = listener, None
        self.address = BrokerAddress(*listener.getsockname())

    def caller(self):
        """Hangs up on the last, and gives the protocol level of the next: 4 for MQTT 3.1.1."""
        if self.wire:
            self.wire.close()
        self.wire = Wire(self._listener.accept()[0])
        self.level = self.wire.next()[1][6]
        self._no_properties = b"\0" if self.level == 5 else b""
        return self.level

    def accept(self):
        """As AWS IoT does, it says that it has no subscription identifiers."""
        self.wire.send(packet(0x20, b"\0\0" + (b"\2\x29\0" if self.level == 5 else b"")))

    def grant(self, code=1):
        """Answers one SUBSCRIBE, and gives its filters."""
        first, body = self.wire.next()
        assert first == 0x82
        at, filters = 2 + len(self._no_properties), []
        while at < len(body):
            end = at + 2 + int.from_bytes(body[at : at + 2])
            filters.append(body[at + 2 : end].decode())
            at = end + 1
        self.wire.send(packet(0x90, body[:2] + self._no_properties + bytes([code] * len(filters))))
        return filters


@pytest.fixture
def stand_in():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        made = StandIn(listener)
        yield made
        made.wire.close()


@pytest.mark.parametrize("version_5", [True, False])
def test_a_broker_that_allows_20_in_flight_never_stalls_a_batch(mosquitto, subscribe, version_5):
    with mosquitto("max_inflight_messages 20") as broker:
        running = subscribe(replace(BrokerAddress.parse(broker.url), version_5=version_5))
        assert running.subscriber.subscribed.wait(30)
        broker.publish("shaft", "P25", readings(1013))
        assert wait_for(lambda: running.stored == 1013)


def test_a_lost_session_is_a_warning_for_an_hour_but_a_first_or_a_kept_one_is_not(broker, subscribe, rig):
    site = rig(trench_site())

    def caution_after_a_start():
        site.restart()
        running = subscribe(BrokerAddress.parse(broker.url), site)
        assert running.subscriber.subscribed.wait(30)
        running.closing.close()
        return site.service.intake.caution(site.now)

    assert [caution_after_a_start(), caution_after_a_start()] == [None, None]
    broker.kill()
    (broker.folder / "data" / "mosquitto.db").unlink(missing_ok=True)
    broker.start()
    assert "may have been lost" in caution_after_a_start()
    site.service.look()
    assert site.levels("mqtt_delivery") == ["warning"] and site.service.intake.problem is None
    assert site.service.intake.caution(site.now + HOUR) is None


@pytest.mark.parametrize(
    "earlier, is_kept, warns",
    [("first release", False, True), ("first release", True, False), ("never connected", False, False)],
)
def test_a_session_that_is_lost_across_an_upgrade_is_a_warning(stand_in, subscribe, rig, earlier, is_kept, warns):
    site = rig(trench_site())
    if earlier == "first release":
        site.service.journal.save("", "client id", "trenchwatch-0123456789")
    own_client_id(site.service.journal)
    running = subscribe(stand_in.address, site)
    stand_in.caller()
    stand_in.wire.send(packet(0x20, bytes([is_kept]) + b"\0\2\x29\0"))
    stand_in.grant()
    assert running.subscriber.subscribed.wait(30)
    assert ("may have been lost" in str(site.service.intake.caution(site.now))) == warns


def test_a_damaged_journal_does_not_end_the_subscriber(stand_in, subscribe, monkeypatch):
    def damaged(*_, **__):
        raise sqlite3.DatabaseError("database disk image is malformed")

    running = subscribe(replace(stand_in.address, version_5=False))
    stand_in.caller()
    with monkeypatch.context() as patch:
        patch.setattr(running.service.journal, "query", damaged)
        patch.setattr(running.service.journal, "transaction", damaged)
        stand_in.wire.send(packet(0x20, b"\1\0"))
        stand_in.grant()
        stand_in.wire.send(publish(P25, reading()))
        assert wait_for(lambda: "malformed" in str(running.service.intake.problem))
    assert stand_in.wire.next() == (0x40, b"\0\1") and running.stored == 1


def test_a_subscription_granted_at_qos_0_is_a_warning_and_its_readings_are_stored(mosquitto, subscribe):
    with mosquitto("max_qos 0") as broker:
        running = subscribe(
            BrokerAddress.parse(f"mqtts://trenchwatch:{PASSWORD}@127.0.0.1:{broker.tls_port}", broker.ca)
        )
        assert running.subscriber.subscribed.wait(30)
        assert "only at QoS 0" in running.service.intake.caution(running.site.now + 9 * HOUR)
        broker.publish("shaft", "P25", readings(3))
        assert wait_for(lambda: running.stored == 3)


def test_filters_go_eight_to_a_packet_and_a_refusal_in_the_first_counts(stand_in, subscribe, rig):
    """Eight is AWS IoT Core's quota "Maximum subscriptions per subscribe request"."""
    sources = "".join(f'[[sources]]\ntopic = "up/{n}"\nvalues.p = "P25.pressure_kpa"\n' for n in range(19))
    running = subscribe(stand_in.address, rig(trench_site(more=sources)))
    stand_in.caller()
    stand_in.accept()
    assert [len(stand_in.grant(code)) for code in (0x87, 1, 1)] == [8, 8, 4]
    assert running.subscriber.subscribed.wait(30)
    assert "refused a subscription" in running.service.intake.problem


def test_one_early_disconnect_is_no_reason_to_give_up_mqtt_5(stand_in, subscribe):
    subscribe(stand_in.address)
    assert [stand_in.caller(), stand_in.caller()] == [5, 5]


def test_a_broker_that_refuses_mqtt_5_is_spoken_to_in_3_1_1_and_asked_again_next_time(stand_in, subscribe):
    """MQTT-3.1.2-2: it answers with return code 1."""
    running = subscribe(stand_in.address)
    stand_in.caller()
    stand_in.wire.send(packet(0x20, b"\0\1"))
    assert stand_in.caller() == 4
    stand_in.accept()
    stand_in.grant()
    stand_in.wire.send(publish(P25, reading()))
    assert stand_in.wire.next() == (0x40, b"\0\1") and running.stored == 1
    assert stand_in.caller() == 5


def test_after_only_hanging_up_on_mqtt_5_a_broker_is_soon_asked_again(stand_in, subscribe):
    running = subscribe(stand_in.address)
    assert [stand_in.caller() for _ in range(3)] == [5, 5, 4]
    stand_in.accept()
    stand_in.grant()
    assert running.subscriber.subscribed.wait(30)
    running.ahead_s += 31
    assert stand_in.wire.next() == (0xE0, b"") and stand_in.caller() == 5
    assert running.service.intake.problem is None


def test_a_message_of_100_mb_is_refused_from_its_header_and_the_next_is_stored(stand_in, subscribe):
    running = subscribe(replace(stand_in.address, version_5=False))
    stand_in.caller()
    stand_in.accept()
    stand_in.grant()
    wire, head, part = stand_in.wire, text(P25) + b"\0\7", b"1" * 100_000
    tracemalloc.start()
    try:
        wire.send(header(0x32, len(head) + 100_000_000) + head + part)
        assert wire.next() == (0x40, b"\0\7") and "over 1 MB" in running.refusals()[0]
        for _ in range(999):
            wire.send(part)
        wire.send(publish(P25, reading(), packet_id=8))
        assert wire.next() == (0x40, b"\0\x08")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000 and running.stored == 1
    finally:
        tracemalloc.stop()


def test_a_broker_that_wants_a_client_certificate(mosquitto, subscribe, tmp_path):
    authority = trustme.CA()
    own = authority.issue_cert("trenchwatch")
    authority.cert_pem.write_to_path(tmp_path / "clients.pem")
    own.cert_chain_pems[0].write_to_path(tmp_path / "own.crt")
    own.private_key_pem.write_to_path(tmp_path / "own.key")
    with mosquitto(f"require_certificate true\ncafile {tmp_path}/clients.pem") as broker:
        url = f"mqtts://trenchwatch:{PASSWORD}@127.0.0.1:{broker.tls_port}"
        without = subscribe(BrokerAddress.parse(url, broker.ca))
        running = subscribe(BrokerAddress.parse(url, broker.ca, tmp_path / "own.crt", tmp_path / "own.key"))
        assert running.subscriber.subscribed.wait(30)
        broker.publish("shaft", "P25", readings(2))
        assert wait_for(lambda: running.stored == 2)
        assert wait_for(lambda: "--mqtt-cert" in without.service.intake.problem)
    with pytest.raises(InputError, match="its own key with no passphrase"):
        BrokerAddress.parse(url, broker.ca, tmp_path / "own.crt")


@contextmanager
def websocket_in_front_of(broker, tls, seen):
    """Debian's Mosquitto may have no WebSockets. This one pings, and cuts frames where no packet ends."""

    def relay(client):
        seen.append((client.request.path, client.subprotocol, tls and client.socket.selected_alpn_protocol()))
        with socket.create_connection(("127.0.0.1", broker.port)) as inner, suppress(Exception):
            threading.Thread(target=downstream, args=(inner, client), daemon=True).start()
            seen.append(client.ping().wait(30))
            for data in client:
                inner.sendall(data)

    def downstream(inner, client):
        with suppress(Exception):
            while data := inner.recv(1000):
                client.send([data[:3], data[3:]])

    port = free_port()
    with serve(relay, "127.0.0.1", port, ssl=tls, subprotocols=["mqtt"], close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield port


@pytest.mark.parametrize("scheme, path, asked", [("ws", "", "/mqtt"), ("wss", "/in?token=x", "/in?token=x")])
def test_websockets(broker, subscribe, scheme, path, asked):
    tls, options, seen = None, {}, []
    if scheme == "wss":
        tls, options = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), {"ca_file": broker.ca, "alpn": "http/1.1"}
        tls.load_cert_chain(broker.folder / "secrets/server.crt", broker.folder / "secrets/server.key")
        tls.set_alpn_protocols(["http/1.1"])
    with websocket_in_front_of(broker, tls, seen) as port:
        running = subscribe(BrokerAddress.parse(f"{scheme}://trenchwatch:{PASSWORD}@127.0.0.1:{port}{path}", **options))
        assert running.subscriber.subscribed.wait(30)
        broker.publish("shaft", "P25", readings(2500))
        wait_for(lambda: running.stored == 2500)
        running.closing.close()
    assert seen == [(asked, "mqtt", options.get("alpn")), True]


def test_an_authority_that_python_3_13_refuses_is_explained_and_the_manual_mends_it(mosquitto, subscribe):
    """Made as in mosquitto-tls(7), which gives it no keyUsage. From 3.13, Python sets VERIFY_X509_STRICT."""
    need("openssl")
    broker = mosquitto("")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    recipe = f"""openssl req -new -x509 -days 9 -extensions v3_ca {key} -subj /CN=Site -keyout ca.key -out ca.crt
        openssl req -new {key} -subj /CN=localhost -keyout server.key -out server.csr
        openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 9"""
    (mending,) = [block for block in blocks("brokers.md", "sh") if "keyUsage" in block]
    subprocess.run(
        ["sh", "-ec", f"{recipe}\n{mending}"], cwd=broker.folder / "secrets", check=True, capture_output=True
    )

    def strictly(authority):
        url = f"mqtts://trenchwatch:{PASSWORD}@localhost:{broker.tls_port}"
        address = BrokerAddress.parse(url, broker.folder / "secrets" / authority)
        address.tls.verify_flags |= ssl.VERIFY_X509_STRICT
        return subscribe(address)

    with broker:
        refused = strictly("ca.crt").service.intake
        assert wait_for(lambda: "keyUsage=keyCertSign" in refused.problem)
        assert strictly("ca-new.crt").subscriber.subscribed.wait(30)
