"""The rules of docs/payloads.md, on made-up messages. Each expected value is read off its message by eye."""

import pytest

from tests.ingest.payloads.test_native import stored
from tests.ingest.payloads.test_sequences import reasons, values
from tests.rig import START, command
from trenchwatch.ingest.payloads.delivery import Retained
from trenchwatch.site.instruments import FAULT
from trenchwatch.site.times import HOUR, MINUTE, iso

HEAD = """format = 1
id = "s"
name = "Pit"
timezone = "Europe/Berlin"
[instruments]
P1 = { kind = "piezometer", depth_m = 10, interval_s = 600 }
P2 = { kind = "piezometer", depth_m = 10 }
"""
TO_P1 = 'values.p = "P1.pressure_kpa"'
LORAWAN = f'format = "chirpstack"\n{TO_P1}'
# 01:00 UTC on 25 October 2026, when Berlin's clocks went from 03:00 back to 02:00.
CLOCKS_GO_BACK = 1_792_890_000_000


@pytest.fixture
def mapped(rig):
    def made(*sources, **settings):
        return rig(HEAD + "".join(f'[[sources]]\ntopic = "up"\n{keys}\n' for keys in sources), **settings)

    return made


def faults(site):
    return values(site, channel=FAULT)


@pytest.mark.parametrize(
    "body",
    [
        {"p": None},
        {"p": -9999},
        {"p": "No Sensor"},
        {"p_error": "read error"},
        {"error": "timeout"},
        {"p": 0, "p_error": "open circuit"},
        {"p": 0, "error": True},
        {"p": 0, "valid": False},
        {"p": 0, "status": "sensor error"},
        {"p": 0, "status": "SENSOR_ERROR"},
        {"p": 0, "status": "ReadFailed"},
        {"p": 0, "errors": ["sensor failed"]},
        {"p": 0, "error": {"message": "not connected"}},
        {"p": 0, "p_error": 2},
        {"p": 0, "P_Sensor_Status": "read error"},
        {"p": 0, "quality": "BAD"},
    ],
    ids=str,
)
def test_a_sensor_that_reports_a_failure_stores_no_value(mapped, body):
    site = mapped(TO_P1)
    site.publish("up", body)
    assert values(site) == [] and len(faults(site)) == 1 and "a sensor fault" in reasons(site)[0]


@pytest.mark.parametrize(
    "beside",
    [
        {"error": 0},
        {"error": 0.4},
        {"error": "NTP timeout"},
        {"status": "OK"},
        {"status": "over range"},
        {"status": "error: none"},
        {"state": "open"},
        {"p_alarm": "high"},
        {"p_error": "0.02"},
        {"p_error": "N/A"},
        {"t_error": "bad"},
    ],
    ids=str,
)
def test_a_field_that_reports_no_failure_of_this_value_hides_nothing(mapped, beside):
    site = mapped(TO_P1)
    site.publish("up", {"p": 93, **beside})
    assert values(site) == [93] and faults(site) == []


@pytest.mark.parametrize(
    "keys, path, body",
    [
        ("", "p.value", {"p": {"value": 0}, "p_error": "read failed"}),
        ("", "data.p", {"status": "sensor fault", "data": {"p": 0}}),
        ("", "log[*].p", {"valid": False, "log": [{"p": 0}]}),
        ("", "channels[0].p", {"error": "no reply"}),
        ('errors = ["diag.code"]', "data.p", {"diag": {"code": 3}, "data": {"p": 0}}),
        ('errors = ["sensor_ok"]', "p", {"sensor_ok": False, "p": 0}),
    ],
)
def test_a_failure_may_be_reported_further_out(mapped, keys, path, body):
    site = mapped(f'{keys}\nvalues."{path}" = "P1.pressure_kpa"')
    site.publish("up", body)
    assert values(site) == [] and len(faults(site)) == 1


def test_a_failure_now_hides_no_earlier_entry(mapped):
    site = mapped('values."log[*].p" = "P1.pressure_kpa"')
    site.publish("up", {"status": "sensor fault", "log": [{"ts": START - HOUR, "p": 93}]})
    assert stored(site, "P1") == [(START - HOUR, 93)]


@pytest.mark.parametrize(
    "path, body",
    [
        ("feeds[*].p", {"feeds": [{"created_at": iso(START - HOUR), "p": 50}]}),
        ("log[*].p", {"log": [{"utc": (START - HOUR) // 1000, "p": 50}]}),
        ("rows[*][0]", {"rows": [[50, (START - HOUR) // 1000]]}),
        ("*.p", {iso(START - HOUR): {"p": 50}}),
    ],
)
def test_an_old_entry_keeps_its_time_though_none_is_asked_for(mapped, path, body):
    site = mapped(f'values."{path}" = "P1.pressure_kpa"')
    site.publish("up", body)
    assert stored(site, "P1") == [(START - HOUR, 50)]


@pytest.mark.parametrize("beside", [{"calibration_time": iso(START - HOUR)}, {"time": "2026-04-06 02:59:00"}], ids=str)
def test_a_plain_path_with_no_time_takes_that_of_arrival(mapped, beside):
    site = mapped('values."sensors[0].p" = "P1.pressure_kpa"')
    site.publish("up", {"sensors": [{"p": 50, **beside}]})
    assert stored(site, "P1") == [(START, 50)]


@pytest.mark.parametrize(
    "path, entries",
    [
        ("p", [{"id": 1, "p": 50}, {"id": 2, "p": 90}]),
        ("[*].p", [{"sensor": "a", "ts": START - 1000, "p": 50}, {"sensor": "b", "ts": START, "p": 90}]),
    ],
)
def test_two_devices_values_are_never_one_instruments(mapped, path, entries):
    site = mapped(f'values."{path}" = "P1.pressure_kpa"')
    site.publish("up", entries)
    assert values(site) == [] and "finds values of more than one" in reasons(site)[0]


@pytest.mark.parametrize("keys, ids", [("", (7, 8)), ('where."log[*].id" = "*"', ("7f3a", "9b1c"))])
def test_records_may_each_have_a_number(mapped, keys, ids):
    site = mapped(f'{keys}\nvalues."log[*].p" = "P1.pressure_kpa"')
    site.publish("up", {"log": [{"id": ids[0], "ts": START - 1000, "p": 50}, {"id": ids[1], "ts": START, "p": 51}]})
    assert values(site) == [50, 51]


def test_a_numbered_record_that_a_plain_path_leaves_behind_is_refused(mapped):
    site = mapped('values."log[0].p" = "P1.pressure_kpa"')
    site.publish("up", {"log": [{"id": "7f3a", "ts": START - 1000, "p": 50}, {"id": "9b1c", "ts": START, "p": 90}]})
    assert values(site) == [50] and reasons(site)[0].startswith("log[1]: has p at another time")


def test_senml_refuses_a_second_value_at_one_time(mapped):
    site = mapped(f'format = "senml"\n{TO_P1}')
    site.publish("up", [{"n": "p", "v": 90}, {"n": "p", "v": 50}])
    assert values(site) == [90] and reasons(site) == ["[1]: is a second value of 'p' at one time"]


def test_a_sources_own_error_fields_replace_the_usual_ones(mapped):
    site = mapped(f'errors = ["diag"]\n{TO_P1}')
    site.publish("up", {"p": 50, "error": True, "diag": 0})
    site.publish("up", {"p": 0, "diag": 4})
    assert values(site) == [50] and faults(site) == ["Pressure reads diag 4"]


@pytest.mark.parametrize(
    "path, body",
    [
        ("p", [{"id": "b", "p": 90}, {"id": "a", "p": 50}]),
        ("nodes[*].p", {"nodes": [{"id": "b", "p": 90}, {"id": "a", "p": 50}]}),
    ],
)
def test_where_selects_one_device_of_a_list(mapped, path, body):
    site = mapped(f'where."{path[:-1]}id" = "a"\nvalues."{path}" = "P1.pressure_kpa"')
    site.publish("up", body)
    assert values(site) == [50] and reasons(site) == []


def test_another_device_is_passed_over_and_one_with_no_name_is_refused(mapped):
    site = mapped(f"where.id = 7\n{TO_P1}")
    site.publish("up", {"id": 8, "p": 90})
    site.publish("up", {"p": 90})
    assert values(site) == [] and site.service.counts["passed_over"] == 1
    assert reasons(site) == ["has no id, which its source selects by"]


def test_an_entry_that_lacks_its_value_is_refused_by_its_place(mapped):
    site = mapped('time = "log[*].ts"\nvalues."log[*].p" = "P1.pressure_kpa"')
    site.publish("up", {"log": [{"ts": START - 2000, "p": 50}, {"ts": START - 1000}, {"ts": START, "p": 52}]})
    assert values(site) == [50, 52] and reasons(site) == ["log[1]: has no p"]


def test_a_list_of_times_beside_a_list_of_values_pairs_by_place(mapped):
    site = mapped('time = "t[*]"\nvalues."p[*]" = "P1.pressure_kpa"')
    site.publish("up", {"t": [START - MINUTE, START], "p": [50, 51]})
    assert stored(site, "P1") == [(START - MINUTE, 50), (START, 51)]


def test_two_values_at_one_time_are_refused(mapped):
    site = mapped('values."p[*]" = "P1.pressure_kpa"')
    site.publish("up", {"p": [50, 51]})
    assert values(site) == [] and "go to one channel at one time" in reasons(site)[0]


@pytest.mark.parametrize(
    "path, body, kpa",
    [
        ("p.value", {"p": {"value": 0.5, "unit": "bar"}}, [50]),
        ("Value", {"Value": 5, "Unit": "dbar"}, [50]),
        ("p", {"p": 0.5, "p_unit": "bar"}, [50]),
        ("p", {"p": 0.5, "battery": 3.6, "unit": "bar"}, [50]),
        ("p", {"p": 50, "level": 4, "unit": "m"}, [50]),
        ("p_kpa", {"p_kpa": 50, "air": 1, "unit": "bar"}, [50]),
        ("value", {"value": 50, "unit": "Torr"}, []),
    ],
)
def test_a_unit_beside_a_value_is_converted_or_refused(mapped, path, body, kpa):
    site = mapped(f'values."{path}" = "P1.pressure_kpa"')
    site.publish("up", body)
    assert values(site) == kpa and len(reasons(site)) == 1 - len(kpa)


def test_senml_takes_base_values_and_times_before_arrival(mapped):
    """RFC 8428: a base field holds for the later records, and a small time counts from now."""
    site = mapped('format = "senml"\nvalues."a:p" = "P1.pressure_kpa"')
    site.publish("up", [{"bn": "a:", "bu": "Pa", "bv": 49_000, "n": "p", "t": -60, "v": 0}, {"n": "p", "v": 1000}])
    assert [((time - START) // 1000, kpa) for time, kpa in stored(site, "P1")] == [(-60, 49), (0, 50)]


def frame(site, counter, kpa):
    uplink = {"time": iso(site.now), "deviceInfo": {"devEui": "a1"}, "fCnt": counter, "fPort": 1, "object": {"p": kpa}}
    site.publish("up", uplink)


def test_a_frame_is_still_a_repeat_after_the_service_restarts(mapped):
    site = mapped(LORAWAN)
    frame(site, 40, 93)
    site.restart()
    site.now += MINUTE
    frame(site, 40, 93)
    assert values(site) == [93]


def test_a_device_that_restarts_at_each_reading_loses_none(mapped):
    site = mapped(LORAWAN)
    for _ in range(3):
        frame(site, 0, 50)
        site.now += 10 * MINUTE
    assert values(site) == [50] * 3


@pytest.mark.parametrize("minutes, count", [([10, 10, 10, 10], 5), ([3, 44, 17, 95], 1)])
def test_a_retained_value_is_a_reading_on_its_beat_and_a_repeat_off_it(mapped, minutes, count):
    site = mapped(TO_P1)
    for gap in [0, *minutes]:
        site.now += gap * MINUTE
        site.publish("up", {"p": 50}, Retained.AS_PUBLISHED)
    assert values(site) == [50] * count


@pytest.mark.parametrize("arrival", [CLOCKS_GO_BACK - HOUR / 2, CLOCKS_GO_BACK + HOUR / 2])
def test_a_first_message_in_the_repeated_hour_is_settled_by_its_arrival(mapped, arrival):
    site = mapped(f'time = "at"\n{TO_P1}', now=int(arrival) + 5000)
    site.publish("up", {"at": "2026-10-25 02:30:00", "p": 50})
    assert stored(site, "P1") == [(arrival, 50)]


def test_a_date_that_could_be_either_way_round_is_the_one_near_its_arrival(mapped):
    site = mapped(f'time = "at"\n{TO_P1}')
    site.publish("up", {"at": "04/06/2026 03:00", "p": 50})
    site.publish("up", {"at": "01/02/2026 03:00", "p": 51})
    assert stored(site, "P1") == [(START, 50)] and "Set date_order" in reasons(site)[0]


def test_the_page_shows_a_refused_message_as_text_and_without_its_secrets(mapped):
    site = mapped(TO_P1)
    site.publish("up", {"kpa": 50, "note": "<script>", "api_key": "hunter2"})
    page = site.browser().get("/sites/s/instruments").text
    assert "has none of the mapped values" in page and "&lt;script&gt;" in page and "hunter2" not in page


@pytest.mark.parametrize(
    "line, kpa",
    [
        ('up {"ts": 1775437200, "data": {"pressure_kpa": 50, "easting": 1000}}', [50]),
        ('up {"log": [{"ts": 1775437100, "pressure_bar": 0.5}, {"ts": 1775437200, "pressure_bar": 0.75}]}', [50, 75]),
        ('up {"barometer": {"pressure_hpa": 700}, "limit_kpa": 9, "pump_bar": 3, "p_kpa": 50, "boot_time": 1775430000}', [50]),
        ('up {"sensors": [{"name": "Pier\'s PZ", "value": 50, "unit": "kPa"}]}', [50]),
    ],
)  # fmt: skip
def test_the_mapping_that_inspect_prints_stores_the_payload(rig, write, line, kpa):
    mapping = command("inspect", write("saved.txt", line), "--json").json["mapping"]
    site = rig(HEAD + mapping)
    site.publish("up", line.removeprefix("up ").encode())
    assert values(site) == kpa and reasons(site) == []


def test_a_simulated_things_stack_uplink_is_refused(mapped):
    site = mapped(f'format = "things_stack"\n{TO_P1}')
    uplink = {"received_at": iso(START), "uplink_message": {"decoded_payload": {"p": 50}}}
    site.publish("up", {**uplink, "simulated": True})
    assert values(site) == [] and "the uplink is simulated" in reasons(site)[0]
    site.publish("up", uplink)
    assert values(site) == [50]
