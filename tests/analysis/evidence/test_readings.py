"""Calibration, ranges and exclusions. Expected values are worked by hand from each calibration."""

import math

import pytest
from pytest import approx

from tests.ingest.payloads.test_native import stored
from tests.sites import trench_site
from trenchwatch.analysis.evidence.calibration import thermistor_c
from trenchwatch.site.times import FOREVER


def quantity(site, name="P25"):
    site.run()
    return site.service.view(site.site).analysis.readings.quantity(name, 0, FOREVER).values.tolist()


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
    assert (quantity(site), quantity(site, "G")) == (
        [approx(math.nan, nan_ok=True), 199],
        [approx(100e-6 * 2.05e8 * 0.02)],
    )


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


def test_an_error_code_is_a_fault_and_never_feeds_a_margin_but_a_jump_within_range_is_real(rig):
    site = rig(trench_site(keys=", range = [0, 500]")).open_panel()
    site.after(30, P25=9999)
    assert site.levels() == [] and "out of range" in site.result("P25", "instrument").details["reason"]
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "unknown"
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
    assert reasons == ["Pressure rea", "P25 is stuck", "clock wrong:"]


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
