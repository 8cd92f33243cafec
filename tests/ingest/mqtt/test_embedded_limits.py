"""What one client can make the embedded broker hold."""

import socket
import sqlite3
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings

from tests.ingest.mqtt.clients import P25, connect, header, packet, publish, reading, text
from tests.ingest.test_fuzz import damaged
from tests.servers import wait_for
from trenchwatch.ingest.mqtt.embedded import exchange, sessions


def test_a_silent_client_is_closed_after_one_and_a_half_keep_alives(embedded):
    """MQTT-3.1.2-24. At 1,400 s, one with 900 s is past it, and one with 1,000 s is not."""
    broker = embedded()
    listener = broker.paho(keepalive=0)
    listener.subscribe("gone", 0)
    dead = broker.connected(keep_alive_s=900, will=("gone", "its will"))
    alive, unlimited = broker.connected(keep_alive_s=1000), broker.connected(keep_alive_s=0)
    mute = broker.wire()
    assert alive.is_served()
    broker.ahead_s += 1400
    assert dead.next() is None and mute.next() is None
    assert alive.is_served() and unlimited.is_served() and listener.next().payload == b"its will"


def test_a_client_that_connects_again_closes_its_last_connection(embedded):
    broker = embedded()
    *earlier, last = [broker.connected("logger", clean=number % 2) for number in range(20)]
    assert [one.next() for one in earlier] == [None] * 19 and last.is_served()


@pytest.mark.parametrize("greedy", ["strangers", "a login"])
def test_whoever_holds_the_most_connections_makes_room(embedded, greedy):
    broker = embedded(loggers={"a": ["shaft"], "b": ["shaft"]})
    broker.broker.most_connections = 5
    quietest = broker.connected(name="b")
    many = [broker.wire() if greedy == "strangers" else broker.connected(name="a") for _ in range(7)]
    assert broker.connected(name="b").is_served() and quietest.is_served()
    assert [one.next() for one in many[:4]] == [None] * 4
    assert "closed to make room" in wait_for(broker.refusals)[0]


def test_a_message_of_100_mb_is_refused_from_its_header_and_the_next_is_stored(embedded):
    broker = embedded()
    logger, head, part = broker.connected(), text(P25) + b"\0\7", b"1" * 100_000
    tracemalloc.start()
    try:
        logger.send(header(0x32, len(head) + 100_000_000) + head + part)
        assert "over 1 MB" in wait_for(broker.refusals)[0]
        for _ in range(999):
            logger.send(part)
        logger.send(publish(P25, reading(), packet_id=8))
        assert [logger.next(), logger.next()] == [(0x40, b"\0\7"), (0x40, b"\0\x08")]
        assert tracemalloc.get_traced_memory()[1] < 10_000_000 and broker.stored == 1
    finally:
        tracemalloc.stop()


def test_any_other_oversized_packet_ends_the_connection(embedded):
    broker = embedded()
    stranger, known = broker.wire(header(0x10, 100_000_000)), broker.connected()
    known.send(header(0x82, 100_000_000))
    assert stranger.next() is None and known.next() is None
    assert wait_for(lambda: len(broker.refusals()) == 2)


def test_while_the_journal_fails_a_sender_is_made_to_wait(embedded):
    broker = embedded()

    def fail(_batch):
        raise sqlite3.OperationalError("disk full")

    commit, broker.service.intake.commit = broker.service.intake.commit, fail
    logger, message = broker.connected(), publish(P25, reading().ljust(500_000), qos=0)
    logger.socket.settimeout(0.3)
    with pytest.raises(TimeoutError):
        for _ in range(200):
            logger.send(message)
    broker.service.intake.commit = commit
    assert wait_for(lambda: broker.stored == 1)


def test_an_absent_subscriber_keeps_the_newest_and_retained_messages_have_a_limit(embedded, monkeypatch):
    monkeypatch.setattr(sessions, "MOST_QUEUED_BYTES", 25_000)
    monkeypatch.setattr(exchange, "MOST_RETAINED_BYTES", 25_000)
    broker = embedded()
    away, sender = broker.paho(client_id="office", clean=False), broker.paho()
    away.subscribe("a/#", 1)
    away.leave()
    for name in "1234":
        sender.publish(f"a/{name}", name * 10_000, retain=True)
    back = broker.paho(client_id="office", clean=False)
    back.subscribe("a/#", 1)
    sender.publish("a/5", "end")
    assert [payload[:1] for payload in back.payloads_until(b"end")] == [b"3", b"4", b"1", b"2"]
    broker.ahead_s += 2
    assert wait_for(lambda: "lost its oldest" in str(broker.refusals()))
    assert "no more is retained" in str(broker.refusals())


def test_a_login_s_sessions_have_a_limit_together(embedded, monkeypatch):
    monkeypatch.setattr(exchange, "MOST_SESSION_BYTES", 20_000)
    broker = embedded()
    modest, greedy = broker.connected(), broker.connected()
    greedy.send(packet(0x82, b"\0\1" + b"".join(text(f"a/{number}") + b"\0" for number in range(1001))))
    assert greedy.next() == (0x90, b"\0\1" + b"\0" * 1000 + b"\x80")
    broker.ahead_s += 2
    assert greedy.next() is None and modest.is_served()


TALK = publish(P25, reading(), qos=2) + packet(0x62, b"\0\1") + packet(0xA2, b"\0\2" + text("a")) + packet(0xE0)
STREAMS = [
    connect("a", will=("w", "x")) + packet(0x82, b"\0\1" + text("#") + b"\2") + TALK,
    connect("b", level=5) + packet(0x32, text("a") + b"\0\1" + b"\3\x23\0\1x") + packet(0xE0, b"\4\5\x11\0\0\0\1"),
]


@pytest.fixture
def one_broker(embedded):
    return embedded()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(stream=damaged(STREAMS))
def test_a_damaged_stream_ends_only_its_own_connection(one_broker, stream):
    with socket.create_connection(("127.0.0.1", one_broker.port)) as sock, suppress(OSError):
        sock.sendall(stream)
    other = one_broker.connected()
    assert other.is_served()
    other.close()


def test_a_message_is_compared_with_no_filter_of_a_session_that_cannot_want_it(embedded, monkeypatch):
    broker, compared = embedded(), []
    for number, (topic_filter, qos) in enumerate([("+/other/#", 1), ("orders/7", 1), ("#", 0)]):
        stale = broker.connected(f"stale{number}", clean=False)
        stale.send(packet(0x82, b"\0\1" + text(topic_filter) + bytes([qos])) + packet(0xE0))
        assert [stale.next()[0], stale.next()] == [0x90, None]
    monkeypatch.setattr("trenchwatch.ingest.mqtt.embedded.subscribers.overlap", lambda *pair: compared.append(pair))
    logger = broker.paho()
    logger.publish(P25, reading())
    logger.publish("orders/7", "go")
    assert wait_for(lambda: compared) == [("orders/7", "orders/7")]


def test_a_filter_of_a_thousand_levels_matches_only_its_own_topic(embedded):
    client, deep = embedded().paho(), "/" * 999
    client.subscribe(f"{deep}a", 1)
    client.publish(f"{deep}b", "other")
    client.publish(f"{deep}a", "own")
    assert client.payloads_until(b"own") == []
