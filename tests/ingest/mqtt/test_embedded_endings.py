"""However a connection ends, every reading that the logger had sent is stored. Each count is the number sent."""

import select
import socket
import ssl
import threading

import pytest
import trustme

from tests.ingest.mqtt.clients import P25, Wire, connect, packet, publish, reading
from tests.servers import wait_for
from trenchwatch.ingest.mqtt.embedded import commits, link


def backlog(count, qos=0):
    """Each has 2 kB, so that most of them wait in the system's buffers."""
    return b"".join(publish(P25, reading(number).ljust(2000), qos, number + 1) for number in range(count))


@pytest.fixture
def slow_disk(monkeypatch):
    """The broker stops reading at once, and no commit ends until the event is set."""
    monkeypatch.setattr(commits, "_MOST_BYTES_OF_A_CLIENT", 50_000)
    released = threading.Event()

    def hold(broker):
        commit = broker.service.intake.commit
        broker.service.intake.commit = lambda batch: released.wait(30) and commit(batch)
        return released

    yield hold
    released.set()


def send_at_once(logger, data):
    logger.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4_000_000)
    logger.send(data)


@pytest.mark.parametrize("level, clean, hangs_up", [(4, True, True), (5, False, True), (4, False, False)])
def test_a_logger_that_connects_again_loses_nothing_of_its_last_connection(embedded, slow_disk, level, clean, hangs_up):
    broker = embedded()
    released, old = slow_disk(broker), broker.connected("lg", level=level, clean=clean)
    properties = "\0" if level == 5 else ""
    send_at_once(old, b"".join(publish(P25, properties + reading(number).ljust(2000), 0) for number in range(200)))
    if hangs_up:
        old.close()
    new = broker.connected("lg", clean=clean)
    new.send(publish(P25, reading(200)))
    released.set()
    assert new.next() == (0x40, b"\0\1") and wait_for(lambda: broker.stored == 201)


def test_the_old_connection_s_will_comes_before_the_new_one_s_messages(embedded):
    broker = embedded()
    listener = broker.paho()
    listener.subscribe("state", 0)
    broker.connected("lg", will=("state", "offline"))
    broker.connected("lg").send(publish("state", "online", 0))
    assert listener.payloads_until(b"online") == [b"offline"]


def test_a_connection_that_was_taken_over_cannot_stay_by_talking(embedded, monkeypatch):
    monkeypatch.setattr(link, "_QUIET_S", 3600)
    monkeypatch.setattr(link, "LONGEST_DRAIN_S", 0.1)
    broker = embedded()
    old = broker.connected("lg", level=5)
    broker.connected("lg")
    # MQTT 5's "Session taken over".
    assert [old.next(), old.next()] == [(0xE0, b"\x8e\0"), None]


@pytest.mark.parametrize("is_tls", [False, True])
def test_a_logger_that_hangs_up_on_its_acknowledgements_loses_nothing_that_arrived(
    embedded, slow_disk, tmp_path, monkeypatch, is_tls
):
    monkeypatch.setattr(link, "_READ_AHEAD", 1)
    monkeypatch.setattr(commits, "_MOST_BYTES_OF_A_CLIENT", 1)
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    authority.configure_trust(context)
    broker = embedded(certificate=tmp_path / "server.pem")
    sock = socket.create_connection(("127.0.0.1", broker.tls_port if is_tls else broker.port))
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    logger = Wire(context.wrap_socket(sock, server_hostname="127.0.0.1") if is_tls else sock)
    released = slow_disk(broker)
    logger.send(connect())
    assert logger.next()[0] == 0x20
    # The broker stops reading after these. The answer to the ping stays unread, which makes the close a reset.
    logger.send(packet(0xC0) + backlog(2, qos=1))
    assert select.select([logger.socket], [], [], 30)[0]
    logger.send(b"".join(publish(P25, reading(number), 1, number + 1) for number in range(2, 5)))
    logger.close()
    released.set()
    assert wait_for(lambda: broker.stored == 5)


def test_a_stop_takes_what_is_still_unread(embedded, slow_disk, monkeypatch):
    monkeypatch.setattr("trenchwatch.ingest.mqtt.embedded.server._STOPPING_S", 60)
    broker = embedded()
    released, logger = slow_disk(broker), broker.connected()
    send_at_once(logger, backlog(200))
    broker.stop.set()
    released.set()
    broker.broker.join(60)
    assert broker.stored == 200


def test_a_logger_that_lost_power_before_its_release_may_use_the_packet_id_again(embedded):
    broker = embedded()
    for number in range(2):
        logger = broker.connected("lg", clean=False)
        logger.send(publish(P25, reading(number), qos=2))
        assert logger.next() == (0x50, b"\0\1")
        logger.close()
    assert broker.stored == 2


def test_a_logger_that_sleeps_without_pinging_is_listed_once_with_what_to_do(embedded):
    broker = embedded()
    for _ in range(2):
        logger = broker.connected(keep_alive_s=60)
        broker.ahead_s += 91
        assert logger.next() is None
    (listed,) = wait_for(broker.refusals)
    assert "its keep-alive of 60 s" in listed and "set its keep-alive to 0" in listed
