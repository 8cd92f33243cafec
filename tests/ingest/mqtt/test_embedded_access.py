"""On the embedded broker, a login sees and touches only its own site."""

import pytest
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes

from tests.ingest.mqtt.clients import P25, connect, packet, reading, text
from tests.ingest.mqtt.test_embedded import properties
from tests.ingest.payloads.test_native import stored
from tests.servers import PASSWORD, wait_for
from tests.sites import trench_site

OURS, THEIRS = P25, "trenchwatch/other/P25"
LOGGERS = {"a": ["shaft"], "b": ["other"]}
# MQTT 5's "Not authorized".
NOT_AUTHORIZED = 0x87


def source(topic):
    return f'[[sources]]\ntopic = "{topic}"\ntime = "time"\nvalues.pressure_kpa = "P25.pressure_kpa"\n'


@pytest.fixture
def two_sites(embedded):
    return embedded(trench_site(), trench_site("other"), loggers=LOGGERS)


def pressures(broker, site):
    broker.site.site = site
    return [kpa for _, kpa in stored(broker.site, "P25")]


def test_no_filter_shows_another_site_s_messages_whether_retained_or_live(two_sites):
    a, b = two_sites.paho("a"), two_sites.paho("b")
    b.publish(THEIRS, reading(1), retain=True)
    assert [a.subscribe(wanted, 1) for wanted in (THEIRS, "#", "+/+/P25", "$share/x/#")] == [0x80, 1, 1, 0x80]
    b.publish(THEIRS, reading(2))
    a.publish(OURS, "end")
    assert a.payloads_until(b"end") == []


def test_another_site_s_client_id_gives_neither_its_queue_nor_its_connection(two_sites):
    away = two_sites.paho("b", client_id="gateway", clean=False)
    away.subscribe(THEIRS, 1)
    away.leave()
    b = two_sites.connected("live", name="b")
    two_sites.paho("b").publish(THEIRS, reading())
    a = two_sites.paho("a", client_id="gateway", clean=False)
    a.subscribe(OURS, 1)
    a.publish(OURS, "end")
    assert not a.is_resumed and a.payloads_until(b"end") == []
    two_sites.connected("gateway", name="a")
    two_sites.connected("live", name="a")
    assert b.is_served()
    assert two_sites.paho("b", client_id="gateway", clean=False).next().payload == reading().encode()


def test_a_refused_login_leaves_the_session_of_that_client_id_alone(two_sites):
    """MQTT 3.1.1, 3.1.4: a session is taken over only once the CONNECT has passed every check."""
    b = two_sites.connected("gateway", name="b", clean=False)
    for login in (("b", "a wrong password"), ()):
        assert two_sites.paho(*login, client_id="gateway").reason == "Not authorized"
    assert b.is_served() and two_sites.paho("b", client_id="gateway", clean=False).is_resumed


def test_neither_a_will_nor_an_alias_nor_an_empty_message_reaches_another_site(two_sites):
    b = two_sites.paho("b")
    b.publish(THEIRS, reading(kpa=100), retain=True)
    b.subscribe(THEIRS, 1)
    a = two_sites.paho("a", version=MQTTv5, will=(THEIRS, reading(1), 1, True))
    alias = properties(PacketTypes.PUBLISH, TopicAlias=1)
    assert a.publish(OURS, reading(), properties=alias) == "Success"
    for topic, payload in ((THEIRS, reading(2)), ("", reading(3)), (THEIRS, "")):
        assert a.publish(topic, payload, retain=True, properties=alias).value == NOT_AUTHORIZED
    a.die()
    b.subscribe(THEIRS, 1)
    b.publish(THEIRS, "end")
    assert b.payloads_until(b"end") == [reading(kpa=100).encode()] * 2
    assert pressures(two_sites, "other") == [100]
    assert "its will is for a topic" in two_sites.refusals()[0] and "may not publish" in two_sites.refusals()[1]


def test_on_a_topic_that_two_sites_map_each_login_feeds_and_sees_its_own(embedded):
    broker = embedded(trench_site(more=source("up/#")), trench_site("other", more=source("up/+")), loggers=LOGGERS)
    a, b = broker.paho("a"), broker.paho("b")
    a.publish("up/1", reading(1, kpa=100), retain=True)
    b.publish("up/1", reading(2, kpa=200), retain=True)
    assert (pressures(broker, "shaft"), pressures(broker, "other")) == ([100], [200])
    assert "has no role here" in broker.refusals("other")[0]
    a.subscribe("up/#", 1)
    b.publish("up/1", reading(3, kpa=200))
    a.publish("up/1", "end")
    assert a.payloads_until(b"end") == [reading(1, kpa=100).encode()]


def test_a_source_of_every_topic_gives_no_way_into_another_site_s_own(embedded):
    broker = embedded(trench_site(more=source("#")), trench_site("other"), loggers=LOGGERS)
    a, b = broker.paho("a"), broker.paho("b")
    a.subscribe("#", 1)
    a.publish(THEIRS, reading(1, kpa=100))
    b.publish(THEIRS, reading(2, kpa=200))
    a.publish("up", "end")
    assert a.payloads_until(b"end") == []
    assert (pressures(broker, "shaft"), pressures(broker, "other")) == ([], [200])


def test_a_login_for_both_sites_feeds_both(embedded):
    texts = (trench_site(more=source("up")), trench_site("other", more=source("up")))
    broker = embedded(*texts, loggers={"both": ["shaft", "other"]})
    broker.paho("both").publish("up", reading())
    assert pressures(broker, "shaft") == pressures(broker, "other") == [189]


@pytest.mark.parametrize("change", ["removed", "new password"])
def test_a_logger_loses_its_connection_when_its_account_changes(two_sites, change):
    a, b = two_sites.connected(name="a"), two_sites.connected(name="b")
    if change == "removed":
        two_sites.service.accounts.remove("a", two_sites.site.now)
    else:
        two_sites.service.accounts.put("a", "quite another one", {}, two_sites.site.now)
    two_sites.ahead_s += 2
    assert a.next() is None and b.is_served()


def test_the_first_logger_account_ends_the_connections_that_needed_none(embedded):
    broker = embedded()
    listener = broker.connected()
    listener.send(packet(0x82, b"\0\1" + text("#") + b"\0"))
    assert listener.next()[0] == 0x90
    broker.service.accounts.put("a", PASSWORD, {"shaft": "logger"}, broker.site.now)
    broker.ahead_s += 2
    assert listener.next() is None


def test_refused_clients_are_logged_and_listed_once_without_their_secrets(two_sites, caplog):
    for _ in range(3):
        two_sites.paho("a", "hunter2")
        two_sites.paho("hunter2", "a")
        assert two_sites.wire(connect(level=6)).next() == (0x20, b"\0\1")
    two_sites.wire(b"GET / HTTP/1.1\r\n\r\n")
    wait_for(lambda: "HTTP" in caplog.text + str(two_sites.refusals()))
    known, *anyone_s = two_sites.refusals()
    assert known == "MQTT login 'a' at 127.0.0.1: its name or password is wrong"
    assert len(anyone_s) == 3 and anyone_s == two_sites.refusals("other")
    assert known in caplog.text and "unknown version of MQTT" in caplog.text
    assert "hunter2" not in caplog.text + str(anyone_s)


@pytest.mark.parametrize(
    "name, topic, sites",
    [("both", "gateway/7", 2), (None, "gateway/7", 3), (None, "trenchwatch/shfat/P25", 3)],
)
def test_an_unused_topic_is_listed_at_each_of_the_sender_s_sites_without_its_payload(embedded, name, topic, sites):
    names = ["shaft", "other", "third"]
    broker = embedded(*map(trench_site, names), loggers={name: names[:2]} if name else None)
    broker.paho(name).publish(topic, reading())
    rows = wait_for(lambda: broker.service.journal.query("SELECT site, source, content FROM refusals"))
    assert sorted(map(tuple, rows)) == sorted((site, topic, "") for site in names[:sites])


def test_a_broker_with_no_logger_account_left_says_how_to_open_it(embedded):
    broker = embedded(loggers={"a": ["shaft"]})
    broker.service.accounts.remove("a", broker.site.now)
    assert broker.paho().reason == NOT_AUTHORIZED
    assert "`trenchwatch user open broker`" in wait_for(broker.refusals)[0]
