"""MQTT payloads, calibration and quality flags."""

import pytest
from pytest import approx

from tests.rig import START
from tests.sites import trench_site
from trenchwatch.site import units
from trenchwatch.site.times import FOREVER
from trenchwatch.store import records

TOPIC = "trenchwatch/shaft/P25"


def stored(site, name="P25", channel="pressure_kpa"):
    history = site.service.view(site.site).history
    history.refresh()
    return list(zip(*history.read(name, channel, 0, FOREVER), strict=True))


@pytest.mark.parametrize(
    "topic, payload, reason",
    [
        (TOPIC, b'{"pressure_kpa": 2', "broken JSON"),
        (TOPIC, b"[" * 100_000, "broken JSON"),
        (TOPIC, b"\xff\xfe\xfd", "broken JSON"),
        ("trenchwatch/shaft/P52", b'{"pressure_kpa": 200}', "unknown instrument 'P52'"),
        (TOPIC, b'{"pressure_kpa": "200"}', "must be a number"),
        (TOPIC, b'{"pressure_kpa": true}', "must be a number"),
        (TOPIC, b'{"pressure_kpa": NaN}', "NaN, a sensor fault"),
        (TOPIC, b'{"pressure_kpa": 1e999}', "sensor fault"),
        (TOPIC, b'{"pressure": 200}', "Did you mean 'pressure_kpa'?"),
        (TOPIC, b'{"\\ud800": 200}', "has no"),
        (TOPIC, b'{"time": "2099-01-01T00:00:00Z", "pressure_kpa": 200}', "in the future"),
        (TOPIC, b'{"time": 5, "pressure_kpa": 200}', "before 2001"),
        (TOPIC, b'{"timestamp": 1775437200, "pressure_kpa": 200}', 'under "time"'),
        (TOPIC, b"200", "a reading is an object"),
        (TOPIC, b" " * 1_000_001, "over 1 MB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_is_counted_and_kept_with_its_reason_and_the_next_is_handled(rig, topic, payload, reason):
    site = rig(trench_site())
    site.publish(topic, payload)
    site.send("P25", pressure_kpa=190)
    (refusal,) = records.refusals(site.service.journal, "shaft")
    assert reason in refusal["reason"] and len(refusal["content"]) <= 500
    assert (site.service.counts["refused"], site.service.counts["stored"], stored(site)) == (1, 1, [(START, 190)])


def test_the_good_readings_of_a_partly_bad_array_are_stored(rig):
    site = rig(trench_site())
    site.publish(
        TOPIC,
        b'[{"time": 1775437100, "pressure_kpa": 1}, {"time": "soon"}, 7, {"time": 1775437110, "pressure_kpa": NaN}, {"time": 1775437120, "pressure_kpa": 2}]',
    )
    assert [value for _, value in stored(site)] == [1, 2] and site.service.counts["refused"] == 3


def test_every_spelling_of_one_time_is_one_reading_and_it_never_changes(rig):
    site = rig(trench_site())
    for time in (
        "2026-04-06T10:00:00",
        "2026-04-06T01:00:00Z",
        "2026-04-06 10:00:00.000000000+09:00",
        START / 1000,
        START,
        START * 10**6,
    ):
        site.publish(TOPIC, {"time": time, "pressure_kpa": 190})
    changed = site.send("P25", pressure_kpa=191)
    assert stored(site) == [(START, 190)] and site.service.counts["repeated"] == 5
    assert "already stored as 190.0" in changed.refusals[0].reason


def test_readings_with_no_time_each_get_their_own_unless_retained(rig):
    site = rig(trench_site())
    site.publish(TOPIC, [{"pressure_kpa": 190}, {"pressure_kpa": 191}])
    site.publish(TOPIC, {"pressure_kpa": 5}, retained=True)
    assert stored(site) == [(START, 190), (START + 1, 191)]


MOMENT = "2026-04-06T01:00:00Z"
VENDORS = {
    "campbell GeoJSON": (
        "campbell",
        "",
        "Level",
        {"Properties": {"observationNames": ["Volts", "Level"], "observations": {MOMENT: [12.1, 0.2]}}},
    ),
    "campbell CSIJSON": (
        "campbell",
        "",
        "Level",
        {
            "head": {"fields": [{"name": "Level", "units": "MPa"}]},
            "data": [{"time": "2026-04-06T10:00:00", "vals": [0.2]}],
        },
    ),
    "chirpstack": (
        "chirpstack",
        'device = "A1B2"',
        "p",
        {"time": "2026-04-06T01:00:00.000123456+00:00", "deviceInfo": {"devEui": "a1b2"}, "object": {"p": 0.2}},
    ),
    "things stack": (
        "things_stack",
        'device = "node"',
        "ch[0].p",
        {
            "received_at": MOMENT,
            "end_device_ids": {"device_id": "node"},
            "uplink_message": {"decoded_payload": {"ch": [{"p": 0.2}]}},
        },
    ),
    "paths": ("json", 'time = "meta.at"', "data.p", {"meta": {"at": START}, "data": {"p": "0.2"}}),
    "bare number": ("number", "", "value", b"0.2\n"),
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors_payloads_become_readings_by_configuration(rig, vendor):
    kind, keys, path, payload = VENDORS[vendor]
    unit = "" if "CSI" in vendor else ', unit = "MPa"'
    site = rig(
        trench_site(
            more=f'[[sources]]\ntopic = "vendor/+/up"\nformat = "{kind}"\n{keys}\nvalues."{path}" = {{ to = "P25.pressure_kpa"{unit} }}'
        )
    )
    assert site.publish("vendor/7/up", payload).refusals == []
    assert stored(site) == [(START, approx(200))]


def test_another_devices_uplink_is_passed_over_and_an_undecoded_one_is_explained(rig):
    site = rig(
        trench_site(
            more='[[sources]]\ntopic = "up"\nformat = "chirpstack"\ndevice = "a1"\nvalues.p = "P25.pressure_kpa"'
        )
    )
    assert site.publish("up", {"deviceInfo": {"devEui": "b2"}, "object": {"p": 1}}).new == 0
    assert "set a payload decoder" in site.publish("up", {"deviceInfo": {"devEui": "a1"}}).refusals[0].reason


@pytest.mark.parametrize(
    "unit, channel, factor",
    [
        ("MPa", "pressure_kpa", 1000),
        ("psi", "pressure_kpa", 6.894757),
        ("bar", "pressure_kpa", 100),
        ("kgf/cm²", "pressure_kpa", 98.0665),
        ("mH2O", "pressure_kpa", 9.80665),
        ("cm", "pressure_kpa", 0.0980665),
        ("feet of water", "pressure_kpa", 2.989067),
        ("tf·m", "torque_knm", 9.80665),
        ("kN·m", "torque_knm", 1),
    ],
)
def test_units(unit, channel, factor):
    """From the definitions of the pound, the inch and standard gravity."""
    assert units.factor(unit, channel) == approx(factor)
