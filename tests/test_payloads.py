"""MQTT payloads, calibration and quality flags."""

import pytest
from pytest import approx

from tests.rig import START
from tests.sites import trench_site
from trenchwatch.ingest.calibration import thermistor_c
from trenchwatch.site import units
from trenchwatch.site.times import FOREVER
from trenchwatch.store import records

TOPIC = "trenchwatch/shaft/P25"


def stored(site, name="P25", channel="pressure_kpa"):
    history = site.service.view(site.site).history
    history.refresh()
    return list(zip(*history.read(name, channel, 0, FOREVER), strict=True))


def quantity(site, name="P25"):
    site.run()
    return site.service.view(site.site).analysis.signals.quantity(name, 0, FOREVER).values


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


@pytest.mark.parametrize(
    "calibration, values, kpa",
    [
        ("factor = -0.1795, zero = 9082", {"digits": 6749}, 418.8),
        ("factor = -0.1795, zero = 9082", {"frequency_hz": 6749e3**0.5}, 418.8),
        (
            "factor = -0.1795, zero = 9082, temperature_factor = 0.5, zero_temperature_c = 20",
            {"digits": 6749, "temperature_c": 10},
            413.8,
        ),
        (
            "factor = -0.1795, zero = 9082, temperature_factor = 1, zero_temperature_c = 0",
            {"digits": 6749, "thermistor_ohm": 5781},
            429.4,
        ),
        ('input = "hz", polynomial = [-0.000095792, -0.002326, 828.53]', {"frequency_hz": 2923}, 3.29),
        ('input = "hz2_e-6", polynomial = [-0.01, 0.3], unit = "MPa"', {"frequency_hz": 3000}, 210),
    ],
)
def test_vibrating_wire(rig, calibration, values, kpa):
    """By hand. The polynomial in hertz and the thermistor are a USGS piezometer's published constants."""
    site = rig(trench_site(keys=f", calibrations = [{{ {calibration} }}]"))
    site.send("P25", **values)
    assert quantity(site) == [approx(kpa, abs=0.05)] and thermistor_c(5781, 1.4051e-3, 2.369e-4, 1.019e-7) == approx(
        10.66, abs=0.01
    )


def test_barometric_correction_and_strain(rig):
    extra = 'B = { kind = "barometer" }\nG = { kind = "strut_load", calibrations = [{ input = "microstrain", zero = 50, area_m2 = 0.02 }] }\nSL1 = '
    site = rig(trench_site(keys=', calibrations = [{ input = "value", barometer = "B" }]').replace("SL1 = ", extra))
    site.send("P25", 30_000, pressure_kpa=300)
    site.send("B", 60, pressure_kpa=101)
    site.send("P25", pressure_kpa=300)
    site.send("G", microstrain=150)
    assert (quantity(site), quantity(site, "G")) == ([None, 199], [approx(100e-6 * 2.05e8 * 0.02)])


def test_calibrations_are_dated_and_a_corrected_constant_corrects_history(rig):
    site = rig(trench_site(keys=", calibrations = [{ factor = 1 }, { since = 2026-04-06T10:01:00, factor = 2 }]"))
    site.send("SL1", level_m=2)
    site.send("EMX", panel="S1")
    site.send("P25", 30, digits=189)
    site.send("P25", -120, digits=100)
    assert quantity(site) == [189, 200]
    site.edit("factor = 2", "factor = 2.1")
    assert quantity(site) == [189, 210] and stored(site, channel="digits")[1][1] == 100
    assert site.service.view("shaft").analysis.passes()[0]["max_rise_kpa"] == 21


def test_out_of_range_is_a_fault_and_never_feeds_a_margin_but_a_jump_within_range_is_real(rig):
    site = rig(trench_site(keys=", range = [0, 500]")).open_panel()
    site.after(30, P25=900)
    assert site.levels() == [] and "out of range" in site.result("P25", "instrument").details["reason"]
    assert site.result("ring/P25", "pore_pressure_ratio").level == "unknown"
    site.after(30, P25=480)
    assert site.levels() == ["alarm"]


def test_nan_stuck_and_a_wrong_clock_are_instrument_faults(rig):
    site, reasons = rig(trench_site(keys=", stuck_after_s = 600")).open_panel(), []
    for act in (
        lambda: site.after(1, P25=float("nan")),
        lambda: site.hold(660, P25=189),
        lambda: site.send("P25", -7200, pressure_kpa=1),
    ):
        act()
        site.run()
        reasons.append(site.result("P25", "instrument").details["reason"][:12])
    assert reasons == ["pressure_kpa", "stuck at one", "clock wrong:"]


def test_an_excluded_span_leaves_the_passes_but_not_the_journal(rig):
    site = rig(trench_site()).open_panel()
    for kpa in (195, 300, 190):
        site.after(60, P25=kpa)
    site.edit(
        "interval_s = 30",
        'interval_s = 30, exclude = [{ start = 2026-04-06T10:01:30, end = 2026-04-06T10:02:30, reason = "Cable cut" }]',
    )
    assert quantity(site) == [189, 195, 190] and len(stored(site)) == 4
    assert site.service.view("shaft").analysis.passes()[0]["max_rise_kpa"] == 6
