"""Made-up numbers in layouts that are easy to misread. Each expected value is read off its file by eye."""

from pathlib import Path

import pytest
from pytest import approx

from tests.rig import command, find

AWKWARD = Path(__file__).parent / "awkward"
HEAD = 'format = 1\nid = "demo"\nname = "Demo"\ntimezone = "Europe/Berlin"\n[instruments]\n'


def inspected(name, *options):
    return command("inspect", AWKWARD / name, *options, "--json").json


def adds_up(counts):
    outcomes = counts["stored"] + counts["repeated"] + counts["missing"] + counts["refused"]
    rows = counts["rows"] + counts["passed_over"] + counts["refused_rows"]
    return counts["total_rows"] == rows and counts["values"] + counts["refused_rows"] == outcomes


def imported(write, instruments, mapping, *files_and_options):
    """The counts, and the lines of the export."""
    declared = "".join(f'"{name}" = {{ kind = {kind} }}\n' for name, kind in instruments.items())
    site = write("site.toml", HEAD + declared + mapping)
    data = site.parent / f"data{len(list(site.parent.iterdir()))}"
    counts = command("import", site, *files_and_options, "--data", data, "--json").json
    assert adds_up(counts), counts
    return counts, command("export", site, "--data", data).out.splitlines()


PIEZOMETER = '"piezometer", depth_m = 10'
LC2 = ("--time-columns", "year=2,day_of_year=3,hhmm=4,second=5")
ARRAY = ("--time-columns", "year=2,day_of_year=3,hhmm=4", "--where", "1=101")
AFTERNOON = (2, "2026-04-13T15:20:00", "2026-04-14T09:10:00")
# Options; the rows, with the first and last time; and one column's name, unit, first and last value.
TABLES = {
    "year_first.csv": ((), (4, "2026-04-13T22:00:00+02:00", "2026-04-14T01:00:00+02:00"), ("Pressure, kPa", "kPa", 31.2, 31.6)),
    "year_first_dots.csv": ((), (3, "2026-04-13T00:00:00", "2026-04-20T00:00:00"), ("수위(m)", "m", 3.1, 3.4)),
    "clock_es.csv": ((), AFTERNOON, ("Presion (kPa)", "kPa", 61.2, 64.5)),
    "clock_zh.csv": ((), AFTERNOON, ("轴力(kN)", "kN", 612, 645)),
    "clock_fr.csv": ((), AFTERNOON, ("Pression (kPa)", "kPa", 61.2, 64.5)),
    "gbk.csv": ((), AFTERNOON, ("孔隙水压力(kPa)", "kPa", 61.2, 64.5)),
    "korean_pm.csv": ((), AFTERNOON, ("간극수압(kPa)", "kPa", 61.2, 64.5)),
    "diver.csv": ((), (3, "2026-04-13T09:00:00-05:00", "2026-04-13T11:00:00-05:00"), ("Pressure[cmH2O]", "cmH2O", 1210.5, 1212)),
    "troll.csv": ((), (2, "2026-07-14T09:00:00-06:00", "2026-07-14T10:00:00-06:00"), ("Pressure (PSI)", "PSI", 6.12, 6.15)),
    "one_channel.lev": ((), (3, "2026-04-13T09:00:00", "2026-04-13T09:30:00"), ("LEVEL", "cm", 252, 255)),
    "two_channels.lev": ((), (3, "2026-04-13T09:00:00", "2026-04-13T09:30:00"), ("LEVEL", "m", 12.501, 12.523)),
    "many_wells.csv": ((), (4, "2026-04-13T09:00:00", "2026-04-14T09:25:00"), ("PZ2/Pressure (kPa)", "kPa", 118, 117)),
    "midnight.txt": ((), (4, "2026-05-14T23:58:00", "2026-05-15T00:01:00"), ("Pressure (kPa)", "kPa", 50, 53)),
    "profile_wide.csv": ((), (3, "2026-04-06T00:00:00", "2026-04-20T00:00:00"), ("0.5", None, 0, 4.4)),
    "lc2.dat": (LC2, (2, "2026-04-13T09:30:00", "2026-04-13T10:30:00"), ("column 8", None, 8712.4, 8710.1)),
    "mixed_array.dat": (ARRAY, (2, "2026-04-13T09:30:00", "2026-04-13T09:40:00"), ("column 5", None, 7.25, 7.31)),
    "split_date.csv": ((), (2, "2026-04-13T09:30:00", "2026-04-13T10:30:00"), ("Pressure (kPa)", "kPa", 26.3, 24.4)),
    "reiwa.csv": ((), (2, "2026-04-13T09:00:00", "2026-04-14T09:00:00"), ("水圧(kPa)", "kPa", 61.2, -4.5)),
    "dash_unit.ags": ((), (3, "2026-04-13T00:00:00", "2026-04-20T00:00:00"), ("B1/1/6.00/WDEP", "m", 1.35, 1.35)),
    "stray_cell.xlsx": ((), (4, "2026-04-13T00:00:00", "2026-04-16T00:00:00"), ("Level (m)", "m", 3, 3.3)),
    "hour_24.xlsx": ((), (2, "2026-04-13T23:00:00", "2026-04-14T00:00:00"), ("Pressure (kPa)", "kPa", 60, 61)),
    "formatted_column.xlsx": ((), (300, "2026-05-01T00:00:00", "2026-05-13T11:00:00"), ("P1.pressure_kpa", None, 50, 50)),
    "ditto_mark.csv": ((), (15, "2026-05-01T00:00:00+00:00", "2026-05-01T00:14:00+00:00"), ("P1.pressure_kpa", None, 49, 92)),
    "prism_utc.csv": ((), (3, "2026-12-01T00:00:00+00:00", "2026-12-01T12:00:00+00:00"), ("E", None, 1000, 1000.0048)),
    "level.gsi": ((), (3, None, None), ("SP01/Height", "m", 12.4312, 12.4312)),
}  # fmt: skip


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_its_rows_times_and_values(name):
    options, span, (column, *figures) = TABLES[name]
    found = inspected(name, *options)
    assert (found["rows"], found["first_time"], found["last_time"]) == span
    assert [find(found["columns"], name=column)[key] for key in ("unit", "first", "last")] == figures


@pytest.mark.parametrize(
    "name, words",
    [
        ("vusitu.html", "is an HTML page: save it as CSV"),
        ("old.ags", "is AGS 3. Export it as AGS4"),
        ("rig.bor", "is a zip archive (a .bor drilling record), and no workbook. Export it as CSV"),
        ("lc2.dat", "time_columns = { year = 2, day_of_year = 3, hhmm = 4 }"),
    ],
)
def test_a_file_that_is_not_read_says_what_to_do(name, words):
    found = command("inspect", AWKWARD / name)
    assert found.code == 2 and words in found.err


@pytest.mark.parametrize(
    "name, options, offsets_mm",
    [
        # 500 mm × the sum of (A+ − A−)/2 from the bottom up, over the constant.
        ("probe.gkn", (), [600 / 40, 320 / 40, 120 / 40]),
        ("probe.gkn", ("--constant", 25000), [600 / 50, 320 / 50, 120 / 50]),
        ("sisgeo_tab.07", (), [15.0375, 8.025, 3.0125]),
    ],
)
def test_a_survey_has_its_time_and_offsets(name, options, offsets_mm):
    found = inspected(name, *options)
    assert (found["time"], found["depth_m"]) == ("2026-04-13T09:30:00", [0.5, 1, 1.5])
    assert found["offset_mm"] == approx(offsets_mm) and found["casing"].replace("-", "") == "W1"


def test_a_survey_goes_to_the_casing_that_it_names_however_that_is_typed(tmp_path):
    files = (AWKWARD / "wall.toml", *sorted((AWKWARD / "other_casing").iterdir()))
    assert command("replay", *files, "--json").json["alerts"] == []
    assert command("import", *files, "--data", tmp_path).code == 0
    header, first, second = (
        line.split(",") for line in command("export", files[0], "--data", tmp_path).out.splitlines()
    )
    assert [{name[:3] for name, cell in zip(header[1:], row[1:], strict=True) if cell} for row in (first, second)] == [
        {"W-1"},
        {"W-2"},
    ]


def test_a_survey_of_an_undeclared_casing_is_refused_naming_both(write, tmp_path):
    survey = write("3.csv", (AWKWARD / "other_casing/2.csv").read_text().replace("W 2", "W-3"))
    found = command("import", AWKWARD / "wall.toml", survey, "--data", tmp_path / "data")
    assert found.code == 2 and "is a survey of 'W-3', but its mapping is for W-1" in found.err


def test_rows_of_two_wells_are_never_one_instruments(tmp_path):
    found = command("import", AWKWARD / "wells.toml", AWKWARD / "many_wells.csv", "--data", tmp_path)
    assert found.code == 2 and "column 'Well' says whose each row is (PZ1, PZ2)" in found.err


def test_rows_of_two_arrays_are_never_one_instruments(write, tmp_path):
    mapping = (
        '[[files]]\ntime_columns = { year = 2, day_of_year = 3, hhmm = 4 }\ncolumns."column 5" = "P1.pressure_kpa"'
    )
    site = write("site.toml", f"{HEAD}P1 = {{ kind = {PIEZOMETER} }}\n{mapping}")
    assert "(101, 102)" in command("import", site, AWKWARD / "mixed_array.dat", "--data", tmp_path / "data").err


@pytest.mark.parametrize(
    "name, instruments, options, lines",
    [
        (
            "many_wells.csv",
            {"PZ1": PIEZOMETER, "PZ2": PIEZOMETER},
            (),
            ["2026-04-13T09:00:00+02:00,41.0,", "2026-04-13T09:20:00+02:00,,118.0", "2026-04-14T09:05:00+02:00,41.5,"],
        ),
        ("prism_utc.csv", {"W01": '"prism"'}, (), ["2026-12-01T01:00:00+01:00,1000.0,2000.0,12.5"]),
        ("profile_wide.csv", {"IN1": '"inclinometer"'}, (), ["2026-04-06T00:00:00+02:00,0.0,0.0,0.0", "2026-04-13T00:00:00+02:00,2.1,2.0,1.5", "2026-04-20T00:00:00+02:00,4.4,4.1,3.2"]),
        ("level.gsi", {"SP01": '"settlement"', "SP02": '"settlement"'}, ("--start", "2026-04-13T09:00"), ["2026-04-13T09:00:00+02:00,12.4312,12.445"]),
        ("midnight.txt", {"P1": PIEZOMETER}, (), ["2026-05-14T23:58:00+02:00,50.0", "2026-05-14T23:59:00+02:00,51.0", "2026-05-15T00:00:00+02:00,52.0"]),
        ("probe.gkn", {"W-1": '"inclinometer"'}, (), ["2026-04-13T09:30:00+02:00,0.014,0.01,0.006,-0.0045,-0.004,-0.0035,0.002,0.002,0.002"]),
    ],
)  # fmt: skip
def test_the_printed_mapping_imports_it(write, name, instruments, options, lines):
    _, export = imported(write, instruments, inspected(name)["mapping"], AWKWARD / name, *options)
    assert export[1 : 1 + len(lines)] == lines


def test_a_ditto_mark_loses_no_row_and_no_alarm(tmp_path):
    command("init", tmp_path / "site.toml")
    checks = command("replay", tmp_path / "site.toml", AWKWARD / "ditto_mark.csv", "--json").json["checks"]
    assert find(checks, check="pore_pressure_ratio")["value"] == approx(0.85, abs=0.005)


def test_inspect_says_what_an_engineer_must_know():
    assert "100 kPa of air" in inspected("diver.csv")["mapping"] and "barometer" in inspected("diver.csv")["mapping"]
    assert 'set timezone to "America/Chicago"' in inspected("troll.csv")["notes"][0]
    assert inspected("midnight.txt")["notes"][0].startswith("line 4:")
    assert find(inspected("two_channels.lev")["columns"], name="TEMPERATURE")["first"] == 9.5
    assert [column["first"] for column in inspected("dash_unit.ags")["columns"]] == [1.35, 2.1]


def test_a_target_is_suggested_only_where_a_name_or_a_unit_supports_it():
    assert "pressure" not in inspected("prism_utc.csv")["mapping"]
    assert "EMX" not in inspected("dash_unit.ags")["mapping"]
    assert '"Level (m)" = { to = "?"' in inspected("stray_cell.xlsx")["mapping"]
