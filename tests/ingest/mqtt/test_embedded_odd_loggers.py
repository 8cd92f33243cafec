"""Loggers that bend the standard, most of them in ways that the first release put up with."""

import socket

import pytest

from tests.ingest.mqtt.clients import P25, Wire, connect, packet, publish, reading, text
from tests.servers import wait_for
from tests.sites import trench_site
from trenchwatch.ingest.mqtt.embedded import link


def field(value):
    return len(value).to_bytes(2) + value


def hello(*fields, flags=0x02, first=0x10):
    return packet(first, text("MQTT") + bytes([4, flags, 0, 0]) + b"".join(map(field, fields)))


def stores_a_reading(broker, logger, number=0):
    before = broker.stored
    logger.send(publish(P25, reading(number), packet_id=9))
    return (0x40, b"\0\x09") in iter(logger.next, None) and broker.stored == before + 1


def test_an_odd_connect_is_let_in(embedded):
    broker = embedded()
    hellos = [
        hello(b"logger1\0"),
        hello(b"\xa4\xcf\x12\xf0\x81\x9b"),
        hello(b"\xa4\xcf\x12\xf0\x81\x9c"),
        hello("立坑1".encode("cp932")),
        hello(b"a", b"m\xfcller", b"x", flags=0xC2),
        hello(b"b", b"gone\xb0\0", b"x", flags=0x1E),
        hello(b"c", first=0x12),
        hello(),
    ]
    loggers = [broker.wire(one) for one in hellos]
    assert all(stores_a_reading(broker, logger, number) for number, logger in enumerate(loggers))
    assert all(logger.is_served() for logger in loggers)


def test_a_connect_may_come_after_a_minute_and_a_half(embedded):
    broker = embedded()
    logger, sleeper = broker.wire(), broker.connected(keep_alive_s=10)
    broker.ahead_s += 90
    assert sleeper.next() is None
    logger.send(connect("late"))
    assert stores_a_reading(broker, logger)


def test_a_wrong_packet_is_refused_alone_and_listed(embedded):
    broker = embedded()
    logger = broker.connected()
    wrong = {
        "with no topic": publish("", "1", qos=0),
        "with + or #": publish("status/+8190", "1", qos=0),
        "at QoS 3": publish(P25, reading(99), qos=3),
        "a PINGRESP": packet(0xD0),
        "a SUBACK": packet(0x90, b"\0\1\0"),
        "in the middle of a field": packet(0x40),
        "status/\ufffdC": packet(0x30, field(b"status/\xb0C") + b"1"),
    }
    for number, (words, one) in enumerate(wrong.items()):
        logger.send(one + b"\r\n")
        assert stores_a_reading(broker, logger, number) and words in broker.refusals()[-1]
    logger.send(publish("", "1", packet_id=7))
    assert logger.next() == (0x40, b"\0\7")


def test_a_subscription_at_qos_3_or_with_none_is_granted(embedded):
    logger = embedded().connected()
    logger.send(packet(0x82, b"\0\1" + text("orders") + b"\3" + text("time")))
    assert logger.next() == (0x90, b"\0\1\2\0")


def test_an_unsound_topic_feeds_a_wildcard_source_but_never_another_site(embedded):
    source = '[[sources]]\ntopic = "up/+"\nvalues.p = "P25.pressure_kpa"\n'
    broker = embedded(trench_site(more=source), trench_site("other"), loggers={"a": ["shaft"], "b": ["other"]})
    own, stranger = broker.connected(name="a"), broker.connected(name="b")
    for topic in ("up/logger\0", P25 + "\0", "trenchwatch/other\0/../shaft/P25", "trenchwatch/+/P25"):
        stranger.send(publish(topic, '{"p": 189, "pressure_kpa": 189}'))
        assert stranger.next()[0] == 0x40 and broker.stored == 0
    own.send(publish("up/logger\0", '{"p": 189}'))
    assert own.next()[0] == 0x40 and broker.stored == 1


def take_turns(broker, addresses, pause_s=0):
    """Each connection stays open until the broker has cut it off."""
    holder = None
    for address in addresses:
        broker.ahead_s += pause_s
        newcomer = Wire(socket.create_connection(("127.0.0.1", broker.port), source_address=(address, 0)))
        broker.closing.callback(newcomer.close)
        newcomer.send(connect("logger"))
        assert newcomer.next()[0] == 0x20 and (holder is None or holder.next() is None)
        holder = newcomer
    assert stores_a_reading(broker, holder)


@pytest.mark.parametrize(
    "addresses, pause_s, is_listed",
    [(["127.0.0.1"] * 5, 1, True), (["127.0.0.1", "127.0.0.2"] * 3, 300, True), (["127.0.0.1"] * 6, 30, False)],
    ids=["prompt rivals", "slow rivals", "one that sleeps without hanging up"],
)
def test_loggers_that_share_a_client_id_are_listed(embedded, monkeypatch, addresses, pause_s, is_listed):
    monkeypatch.setattr(link, "_QUIET_S", 0)
    broker = embedded()
    take_turns(broker, addresses, pause_s)
    remedies = ["'logger'" in one and "a client id of its own" in one for one in broker.refusals()]
    assert set(remedies) == ({True} if is_listed else set())


def test_a_logger_that_connects_for_each_reading_is_not_listed(embedded):
    broker = embedded()
    for number in range(10):
        logger = broker.connected("logger")
        logger.send(publish(P25, reading(number), qos=0))
        logger.close()
    assert wait_for(lambda: broker.stored == 10) and broker.refusals() == []
