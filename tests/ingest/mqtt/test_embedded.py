"""What clients can do on the embedded broker. Expected packets and codes are those of MQTT 3.1.1 and 5."""

import sqlite3
import subprocess

import pytest
import trustme
from paho.mqtt.client import MQTTv5, MQTTv31, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from tests.conftest import need
from tests.ingest.mqtt.clients import P25, connect, mosquitto_pub, packet, publish, reading, text
from tests.servers import wait_for
from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.embedded.server import server_tls
from trenchwatch.ingest.mqtt.topics import overlap
from trenchwatch.site import InputError
from trenchwatch.store import records


def properties(kind, **values):
    made = Properties(kind)
    for name, value in values.items():
        setattr(made, name, value)
    return made


@pytest.mark.parametrize("version, qos", [("31", 1), ("311", 0), ("311", 2), ("5", 1), ("5", 2)])
def test_a_logger_that_sends_a_burst_and_hangs_up_loses_nothing(embedded, version, qos):
    broker = embedded()
    lines = [reading(number) for number in range(400)]
    assert mosquitto_pub(broker.port, "-V", version, "-t", P25, "-q", qos, "-l", lines=lines) == 0
    assert wait_for(lambda: broker.stored == 400)


def test_a_logger_that_waits_for_no_answer_at_all_loses_nothing(embedded):
    broker = embedded(loggers={"a": ["shaft"]})
    broker.wire(connect(name="a") + publish(P25, reading(), qos=0)).close()
    assert wait_for(lambda: broker.stored == 1)


def test_nothing_is_acknowledged_until_it_is_committed(embedded):
    broker = embedded()
    intake, commit = broker.service.intake, broker.service.intake.commit

    def fail(_batch):
        raise sqlite3.OperationalError("disk full")

    intake.commit = fail
    logger = broker.connected()
    logger.send(publish(P25, reading(), packet_id=7) + publish("for/others", "", packet_id=8))
    wait_for(lambda: intake.problem)
    assert logger.is_served()
    intake.commit = commit
    assert [logger.next(), logger.next(), broker.stored] == [(0x40, b"\0\7"), (0x40, b"\0\x08"), 1]


def test_a_qos_2_message_with_no_time_that_is_sent_again_is_one_reading(embedded):
    broker = embedded()
    for _ in range(2):
        broker.site.now += 60_000
        logger = broker.connected("logger", clean=False)
        logger.send(publish(P25, '{"pressure_kpa": 189}', qos=2))
        assert logger.next() == (0x50, b"\0\1")
    logger.send(packet(0x62, b"\0\1"))
    assert (logger.next(), broker.stored) == ((0x70, b"\0\1"), 1)


def test_what_was_gathered_is_stored_before_a_stop(embedded):
    broker = embedded()
    logger = broker.connected()
    for number in range(3):
        logger.send(publish(P25, reading(number), qos=0))
        assert logger.is_served()
    broker.closing.close()
    assert broker.stored == 3 and not broker.broker.is_alive()


@pytest.mark.parametrize("version", [MQTTv31, MQTTv311, MQTTv5])
def test_a_subscriber_gets_each_message_at_the_lower_qos_until_it_unsubscribes(embedded, version):
    broker = embedded()
    listener, sender = broker.paho(client_id="listener", version=version), broker.paho()
    assert [listener.subscribe("plant/+/level", 2), listener.subscribe("yard/#", 1)] == [2, 1]
    for topic, qos in (("plant/1/level", 0), ("plant/1/flow", 1), ("yard", 2), ("plant/2/level", 2)):
        sender.publish(topic, "x", qos)
    heard = [listener.next() for _ in range(3)]
    assert [(one.topic, one.qos) for one in heard] == [("plant/1/level", 0), ("yard", 1), ("plant/2/level", 2)]
    listener.unsubscribe("yard/#")
    sender.publish("yard", "unwanted")
    sender.publish("plant/1/level", "end")
    assert listener.payloads_until(b"end") == []


def test_mosquitto_sub_gets_the_last_retained_message_of_each_topic_that_was_not_cleared(embedded):
    need("mosquitto_sub")
    broker = embedded()
    sender = broker.paho()
    for topic, payload in (("a/1", "gone"), ("a/2", "old"), ("a/2", "new"), ("a/1", ""), ("a/3", "last")):
        sender.publish(topic, payload, retain=True)
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "a/#", "-C", "2", "-F", "%t %r %p"]
    assert subprocess.run(command, capture_output=True, text=True, timeout=30).stdout == "a/2 1 new\na/3 1 last\n"


def test_a_lasting_session_keeps_its_queue_in_order_and_ends_after_a_day(embedded):
    broker = embedded()
    listener, sender = broker.connected("office", clean=False), broker.paho()
    listener.send(packet(0x82, b"\0\1" + text("a") + b"\1"))
    assert listener.next() == (0x90, b"\0\1\1")
    sender.publish("a", "unacknowledged")
    assert listener.next()[0] == 0x32
    listener.close()
    sender.publish("a", "queued")
    sender.publish("a", "end")
    back = broker.paho(client_id="office", clean=False)
    assert back.is_resumed and back.next().dup and back.payloads_until(b"end") == [b"queued"]
    back.leave()
    witness = broker.connected(keep_alive_s=1)
    broker.ahead_s += 86_401
    assert witness.next() is None
    assert not broker.paho(client_id="office", clean=False).is_resumed


def test_a_will_is_sent_only_without_a_goodbye_and_is_no_reading(embedded):
    broker = embedded()
    listener = broker.paho()
    listener.subscribe("#", 1)
    broker.paho(will=(P25, "polite", 1)).leave()
    broker.paho(will=(P25, reading(), 1, True)).die()
    assert listener.next().payload == reading().encode()
    listener.subscribe(P25, 1)
    assert listener.next().retain and broker.stored == 0


def test_a_delayed_will_waits(embedded):
    broker = embedded()
    listener = broker.paho()
    listener.subscribe("#", 1)
    will = ("gone", "will", 1, False, properties(PacketTypes.WILLMESSAGE, WillDelayInterval=20))
    lasting = properties(PacketTypes.CONNECT, SessionExpiryInterval=600)
    broker.paho(client_id="x", version=MQTTv5, will=will, properties=lasting).die()
    broker.paho().publish("first", "end")
    assert listener.payloads_until(b"end") == []
    broker.ahead_s += 21
    assert listener.next().payload == b"will"


def test_mqtt_5_properties_aliases_and_options(embedded):
    broker = embedded()
    listener = broker.paho(version=MQTTv5, properties=properties(PacketTypes.CONNECT, MaximumPacketSize=200))
    identified = properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=300)
    listener.subscribe("a", options=SubscribeOptions(1, noLocal=True, retainAsPublished=True), properties=identified)
    listener.publish("a", "its own")
    sender = broker.paho(version=MQTTv5)
    sender.publish("a", "too large" * 30, properties=properties(PacketTypes.PUBLISH, TopicAlias=1))
    sent = properties(PacketTypes.PUBLISH, TopicAlias=1, UserProperty=("unit", "kPa"), MessageExpiryInterval=600)
    sender.publish("", "by alias", retain=True, properties=sent)
    heard = listener.next()
    assert (heard.topic, heard.payload, heard.retain) == ("a", b"by alias", True)
    assert (heard.properties.UserProperty, heard.properties.SubscriptionIdentifier) == ([("unit", "kPa")], [300])
    assert not hasattr(heard.properties, "TopicAlias") and heard.properties.MessageExpiryInterval <= 600


def test_another_trenchwatch_can_subscribe(embedded, subscribe):
    broker = embedded()
    guest = subscribe(BrokerAddress("127.0.0.1", broker.port))
    assert guest.subscriber.subscribed.wait(30)
    broker.paho().publish(P25, reading())
    assert wait_for(lambda: guest.stored == 1) and guest.service.intake.problem is None


def test_tls_serves_a_client_with_a_certificate_of_its_own_and_lists_a_failed_handshake(embedded, tmp_path):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    stranger.cert_pem.write_to_path(tmp_path / "other-ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    stranger.issue_cert("logger").private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "own.pem")
    broker = embedded(certificate=tmp_path / "server.pem")
    message = ("-t", P25, "-q", 1, "-m", reading())
    assert mosquitto_pub(broker.tls_port, "--cafile", tmp_path / "ca.pem", "--cert", own, "--key", own, *message) == 0
    assert broker.stored == 1
    assert mosquitto_pub(broker.tls_port, "--cafile", tmp_path / "other-ca.pem", *message)
    assert "TLS client at 127.0.0.1: the TLS handshake failed (" in wait_for(broker.refusals)[0]
    assert mosquitto_pub(broker.port, "--cafile", tmp_path / "ca.pem", *message)
    assert wait_for(lambda: "a port that has no TLS" in broker.refusals()[-1])


def test_a_certificate_without_its_key_is_refused(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "server.pem")
    with pytest.raises(InputError, match="must hold a PEM key"):
        server_tls(tmp_path / "server.pem")


def test_a_topic_that_feeds_nothing_is_listed_once(embedded):
    broker = embedded()
    gateway = broker.paho()
    for topic in ("gateway/7", "gateway/7", "gateway/7", "trenchwatch/shfat/P25", "spBv1.0/pit/DDATA/e1"):
        gateway.publish(topic, '{"level_mm": 4200, "token": "hunter2"}')
    sparkplug, slip, unmapped = records.refusals(broker.service.journal, "shaft")
    assert unmapped["content"] == '{"level_mm": 4200, "token": "***"}'
    assert slip["reason"] == "no site or source of this service uses this topic"
    assert "Sparkplug B" in sparkplug["reason"]


@pytest.mark.parametrize(
    "topic_filter, topic, matches",
    [
        ("pit/#", "pit", True),
        ("pit/+", "pit", False),
        ("pit/+", "pit/", True),
        ("+/+", "/pit", True),
        ("+", "/pit", False),
        ("#", "$SYS/load", False),
        ("$SYS/#", "$SYS/load", True),
    ],
)
def test_filters_match_by_the_rules_of_section_4_7(topic_filter, topic, matches):
    assert overlap(topic_filter, topic) == overlap(topic, topic_filter) == matches
