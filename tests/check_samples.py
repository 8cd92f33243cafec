"""Real loggers' files against their known answers: python -m tests.check_samples FOLDER

The files are other people's and are not in this repository. docs/instruments.md lists their sources.
"""

import sys
import tempfile
from pathlib import Path

from pytest import approx

from tests.rig import command, find
from tests.sites import clay_site, trench_site
from trenchwatch.analysis.evidence.readings import Readings
from trenchwatch.engine.recordings import recording
from trenchwatch.site import load_site
from trenchwatch.site.times import FOREVER

# Rows, the first time, and one column's count, first value and last value, where each is known.
TABLES = {
    "toa5_cr800_PO-03.dat": (665, "2017-02-22T12:30:00", "RECORD", {"last": 664}),
    "solinst_decimal_comma.csv": (10, "2016-11-23T19:00:00", "LEVEL", {"first": 1813.03, "unit": "cm"}),
    "solinst_edge.xle": (200, "2017-05-03T13:00:00", "LEVEL", {"first": 1919.32}),
    "hobo_Charlies_AW.csv": (
        2976,
        "2017-07-26T17:00:00-04:00",
        "Abs Pres, psi (LGR S/N: 10246242)",
        {"first": 13.8246},
    ),
    "usgs_vw_waMVD116_14d.txt": (1344, "2015-12-18T00:00:00", "column 18", {"first": 2923}),
    "ipi_semicolon.csv": (300, "2025-09-25T23:00:00+00:00", "Ink_[5][0]_dA", {"last": 32.41}),
    "drill_record.csv": (976, None, "TQ (bar)", {"last": 64.79}),
    "loadsensing_vw.csv": (4, "2026-04-06T09:00:00+09:00", "freqInHz-1001-VW-Ch1", {"count": 3}),
    "japanese_logger.csv": (4, "2026-04-06T09:00:00", "間隙水圧 P25(MPa)", {"count": 3, "first": 0.189, "last": 0.22}),
}
# A calibration, a mapping, and the first pressure in kPa that they give.
PRESSURES = {
    "usgs_vw_waMVD116_14d.txt": (
        'input = "hz", polynomial = [-0.000095792, -0.002326, 828.53]',
        '"column 18" = "P25.frequency_hz"',
        3.291,
    ),
    "hobo_Charlies_AW.csv": (
        'input = "value", barometer = "B"',
        '"column 2" = "P25.pressure_kpa"\n"column 4" = "B.pressure_kpa"',
        2.26,
    ),
}


def main(samples, site):
    for name, (rows, first, column, known) in TABLES.items():
        found = command("inspect", samples / name, "--json").json
        assert (found["rows"], found["first_time"]) == (rows, first), name
        assert find(found["columns"], name=column).items() >= known.items(), name
    for name, (calibration, columns, kpa) in PRESSURES.items():
        text = trench_site(
            keys=f", calibrations = [{{ {calibration} }}]", more=f"[[files]]\n[files.columns]\n{columns}"
        )
        site.write_text(text.replace("SL1 = ", 'B = { kind = "barometer" }\nSL1 = '))
        with recording(load_site(site), [samples / name]) as read:
            pressures = Readings(read.site, read.history).quantity("P25", 0, FOREVER)
            assert pressures.values[0] == approx(kpa, abs=0.002), name
    site.write_text(clay_site(instruments='IN1 = { kind = "inclinometer" }', section='inclinometer = "IN1"'))
    for pattern in ("survey_rst_{}.csv", "survey_{}.dux", "survey_sisgeo_{}.xml"):
        checks = command(
            "replay", site, *(samples / pattern.format(when) for when in ("zero", "later")), "--json"
        ).json["checks"]
        found = find(checks, check="wall_deflection")
        assert (found["value"], found["details"]["depth_m"], found["time"][:10]) == (
            approx(12, abs=0.05),
            6,
            "2026-04-06",
        ), pattern
        assert found["details"]["zero_time"].startswith("2026-03-02"), pattern
    print("Each sample gives its known answer.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch) / "site.toml")
