"""Logger files and surveys. Each is made up here, in a real vendor's layout, around known values."""

import io
import tomllib
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt
from pytest import approx

from tests.ingest.payloads.test_native import stored
from tests.rig import command, find
from tests.sites import EXAMPLES, clay_site, trench_site
from trenchwatch.site import opening

TIMES = ("2026-04-16 09:00:00", "2026-04-16 09:10:00", "2026-04-16 09:20:00")
VALUES = (189.5, None, 1220.25)
CLEAN = "time,P25.pressure_kpa,SL1.level_m\n" + "".join(
    f"{t},{v or ''},2.5\n" for t, v in zip(TIMES, VALUES, strict=True)
)


def lines(pattern, missing, mark="."):
    cells = [missing if value is None else str(value).replace(".", mark) for value in VALUES]
    return "".join(
        pattern.format(t=datetime.fromisoformat(t), v=v, n=n) + "\n"
        for n, (t, v) in enumerate(zip(TIMES, cells, strict=True))
    )


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes about this site"])
    sheet = book.create_sheet("Data")
    for row in (["Piezometer record"], [], ["Date", "Time", "Level (kPa)"]):
        sheet.append(row)
    for text, value in zip(TIMES, VALUES, strict=True):
        sheet.append([datetime.fromisoformat(text).date(), datetime.fromisoformat(text).time(), value])
    book.save(data)
    return data.getvalue()


def old_workbook():
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    sheet.write(1, 1, "Time")
    sheet.write(1, 2, "Level (kPa)")
    for row, (text, value) in enumerate(zip(TIMES, VALUES, strict=True), 2):
        sheet.write(row, 1, datetime.fromisoformat(text), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm"))
        sheet.write(row, 2, value)
    book.save(data)
    return data.getvalue()


FORMATS = {
    "toa5": '"TOA5","Pit","CR6"\n"TIMESTAMP","RECORD","Level"\n"TS","RN","kPa"\n"","","Smp"\n'
    + lines('"{t}",{n},{v}', '"NAN"'),
    "solinst": (
        "Serial_number:\n1\nLocation:\nForêt\nLEVEL\nUNIT: kPa\nDate;Time;ms;LEVEL\n"
        + lines("{t:%Y/%m/%d;%H:%M:%S};0;{v}", "", ",")
    ).encode("latin-1"),
    "solinst_xle": (
        "<?xml version='1.0' ?><Body_xle><Ch1_data_header><Identification>LEVEL</Identification><Unit>kPa</Unit><X>°</X></Ch1_data_header><Data>"
        + lines("<Log><Date>{t:%Y/%m/%d}</Date><Time>{t:%H:%M:%S}</Time><ms>0</ms><ch1>{v}</ch1></Log>", "")
        + "</Data></Body_xle>"
    ).encode("latin-1"),
    "hobo": '\ufeff"Plot Title: Pit"\n"#","Date Time, GMT+09:00","Abs Pres, kPa (LGR S/N: 1)"\n'
    + lines("{n},{t:%m/%d/%y %I:%M:%S %p},{v}", ""),
    "worldsensing": '"Node ID",1\n"Created time","2026-04-01 08:00:00"\n"Timezone","Asia/Tokyo"\n"Date-and-time","Pressure-1-in-kPa"\n'
    + lines('"{t}",{v}', "N.C."),
    "ags4": '"GROUP","MOND"\n"HEADING","LOCA_ID","MONG_ID","MOND_DTIM","MOND_TYPE","MOND_RDNG","MOND_UNIT"\n"UNIT","","","yyyy-mm-ddThh:mm:ss","","",""\n'
    + lines('"DATA","BH1","P1","{t:%Y-%m-%dT%H:%M:%S}","PRES","{v}","kPa"', ""),
    "xlsx": workbook(),
    "xls": old_workbook(),
    "table with units in its cells": "Time,Level\n" + lines("{t},{v} kPa", "").replace(", kPa", ","),
    "table with a column of units": "Time,Level,Unit\n" + lines("{t},{v},kPa", ""),
    "table japanese": (
        "計測データ\n\n計測日時,間隙水圧(kPa)\n"
        + lines("{t.year}年{t.month}月{t.day}日 {t.hour}:{t:%M},{v}", "欠測").replace("189.5", "１８９．５")
    ).encode("cp932"),
    "table with a units row and a trailer": "Exported 2026-05-01\nWhen|Level\n|kPa\n"
    + lines("{t:%d-%b-%Y %H:%M}|{v}", "-9999")
    + "End of data\n",
    "table in utf-16": (
        "Datum\tLevel [kPa]\n" + lines("{t:%d.%m.%Y %H:%M}\t{v}", "---", ",").replace("1220", "1.220")
    ).encode("utf-16"),
    "table with day numbers": "Date,Time,Level (kPa)\n" + lines("46128,{t:%H:%M},{v}", "#N/A"),
    "table with spaces": "date time level(kPa)\n" + lines("{t}   {v}", "NaN"),
}


def exported(write, content, site=None, name="readings.csv"):
    path = write("site.toml", site or trench_site())
    data = path.parent / f"data{len(list(path.parent.iterdir()))}"
    found = command("import", path, write(name, content), "--data", data)
    assert found.code == 0, found.err
    return command("export", path, "--data", data).out


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_recognised_and_its_printed_mapping_imports_it(write, name):
    found = command("inspect", write("logger.dat", FORMATS[name]), "--json").json
    assert (found["format"], found["rows"], found["first_time"][:19]) == (name.split()[0], 3, "2026-04-16T09:00:00")
    assert find(found["columns"], unit="kPa").items() >= {"count": 2, "first": 189.5, "last": 1220.25}.items()
    text = exported(write, FORMATS[name], trench_site(piezometers=["P1"]) + found["mapping"], "logger.dat")
    assert text == "time,P1.pressure_kpa\n2026-04-16T09:00:00+09:00,189.5\n2026-04-16T09:20:00+09:00,1220.25\n"


HEAD, *BODY = CLEAN.splitlines(keepends=True)
SAVED_AS = {
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + HEAD.replace(",", ";") + "".join(BODY).replace(",", ";").replace(".", ","),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "upper case": CLEAN.upper(),
    "padded": CLEAN.replace(",", " , "),
    "newest first": HEAD + "".join(BODY[::-1]),
    "repeated block": CLEAN + CLEAN,
    "no last line end": CLEAN.rstrip(),
    "spreadsheet dates": CLEAN.replace("2026-04-16 0", "4/16/2026 "),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(write, name):
    assert exported(write, SAVED_AS[name]) == exported(write, CLEAN)


def test_export_and_import_are_each_others_reverse(write):
    site = (EXAMPLES / "shaft.toml").read_text()
    first = exported(
        write,
        "".join((EXAMPLES / "shaft.csv").read_text().splitlines(keepends=True)[:300]).replace("S12", "=cmd|x"),
        site,
    )
    assert ",'=cmd|x\n" in first and first.count("\n") == 300
    assert exported(write, first, site) == first


def test_importing_twice_changes_nothing_and_a_dry_run_stores_nothing(write, tmp_path):
    arguments = (
        "import",
        write("site.toml", trench_site()),
        write("a.csv", CLEAN + "2026-04-16 09:30:00,oops,2\nsoon,1,2\n"),
        "--data",
        tmp_path / "data",
        "--json",
    )
    counts = [
        [found[key] for key in ("stored", "repeated", "refused")]
        for found in (command(*arguments, *more).json for more in (["--dry-run"], [], [], ["--dry-run"]))
    ]
    assert counts == [[6, 0, 2], [6, 0, 2], [0, 6, 2], [0, 6, 2]]
    assert (
        command(*arguments).json["files"][0]["problems"][0] == "a.csv line 5: P25.pressure_kpa: 'oops' is not a number"
    )


def dated(*cells):
    return "time,P25.pressure_kpa\n" + "".join(f"{cell},{index}\n" for index, cell in enumerate(cells))


LONDON = trench_site().replace("Asia/Tokyo", "Europe/London")
NIGHT = [f"2025-10-26 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]


@pytest.mark.parametrize(
    "content, setting, times",
    [
        (dated("03/04/2026 09:00", "13/04/2026 09:00"), "", ["2026-04-03T09:00:00+01:00", "2026-04-13T09:00:00+01:00"]),
        (dated("03/04/2026 23:00", "03/05/2026 00:00"), "", ["2026-03-04T23:00:00+00:00", "2026-03-05T00:00:00+00:00"]),
        (dated("03/04/2026 09:00"), 'date_order = "mdy"', ["2026-03-04T09:00:00+00:00"]),
        (
            dated(*NIGHT),
            "",
            [f"2025-10-26T{t}:00+0{o}:00" for t, o in zip([n[-5:] for n in NIGHT], "111000", strict=True)],
        ),
        (
            dated(*NIGHT[::-1]),
            "",
            [f"2025-10-26T{t}:00+0{o}:00" for t, o in zip([n[-5:] for n in NIGHT], "111000", strict=True)],
        ),
        (dated(NIGHT[2]), 'timezone = "+00:00"', ["2025-10-26T01:30:00+00:00"]),
    ],
)
def test_a_doubtful_time_is_settled_by_the_rest_of_the_file_or_by_a_setting(write, content, setting, times):
    assert [
        line.split(",")[0] for line in exported(write, content, f"{LONDON}[[files]]\n{setting}").splitlines()[1:]
    ] == times


def zip_bomb():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 40_000_000)
    return data.getvalue()


@pytest.mark.parametrize(
    "content, words",
    [
        (
            dated("03/04/2026 09:00"),
            'line 2: the date may be 03 April 2026 or 04 March 2026. Set date_order = "dmy" or',
        ),
        (dated(NIGHT[2]), "happens twice where clocks change"),
        (dated("2026-03-29 01:30"), "does not exist where clocks change"),
        ('time;P25.pressure_kpa\n2026-04-16 09:00;"1,234"\n', 'Set decimal = "." or'),
        ("time (s),P25.pressure_kpa\n0,1\n1,2\n", "Set start"),
        ("time,P52.pressure_kpa\n2026-04-16 09:00,1\n", "no column is mapped"),
        ("time,P25.pressure_kpa,p25.pressure_kpa\n2026-04-16 09:00,1,2\n", "two columns go to the same channel"),
        (
            CLEAN + "time,SL1.level_m,P25.pressure_kpa\n2026-04-16 10:00:00,2,189\n",
            "line 5: starts a table with other columns",
        ),
        ('<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><Body_xle>&b;</Body_xle>', "declares XML entities"),
        (zip_bomb(), "unpacks to over the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
        ("", "is empty"),
    ],
    ids=lambda value: str(value)[:25] if isinstance(value, str) else "bytes",
)
def test_a_doubtful_or_hostile_file_is_refused_with_its_cause(write, tmp_path, content, words):
    found = command("import", write("site.toml", LONDON), write("a.csv", content), "--data", tmp_path / "data")
    assert found.code == 2 and "a.csv: " in found.err and words in found.err
    assert command("export", tmp_path / "site.toml", "--data", tmp_path / "data").out == "time\n"


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(opening.MAX_BYTES + 1)
    assert "over 500 MB" in command("inspect", tmp_path / "huge.csv").err


def test_elapsed_time_hydraulic_torque_and_an_elevation(write):
    mapping = '[[files]]\nstart = 2026-04-16T09:00:00\ncolumns."TQ (bar)" = { to = "EMX.torque_knm", factor = 0.5 }\ncolumns."RL (cm)" = { to = "SL1.level_m", elevation = true }'
    text = exported(
        write,
        "time (s),TQ (bar),RL (cm)\n0,60,2820\n2.5,64,2800\n",
        "ground_elevation_m = 30.2\n" + trench_site(more=mapping),
    )
    assert text.splitlines()[1:] == ["2026-04-16T09:00:00+09:00,2.0,30.0", "2026-04-16T09:00:02.500+09:00,2.2,32.0"]


def test_a_watched_file_is_followed_and_its_half_written_line_waits(rig, tmp_path):
    (tmp_path / "drop").mkdir()
    site, path = rig(trench_site(), watch=[str(tmp_path / "drop")]).open_panel(), tmp_path / "drop" / "logger.csv"
    old = "".join(f"{1_775_000_000 + 10 * n},189.5\n" for n in range(6000))
    for text, count in (("time,P25.pressure_kpa\n" + old, 6001), ("1775437210,2", 6001), ("23.0\n", 6002)):
        with path.open("a") as file:
            file.write(text)
        site.service.scan_folders()
        site.after(10)
        assert len(stored(site)) == count
    assert stored(site)[-1][1] == 223 and site.levels() == ["alarm"] and site.service.counts["refused"] == 0
    assert site.service.counts["repeated"] < 2 * 6000


def test_a_watched_survey_with_no_last_line_end_is_taken_once_it_has_lain_still(rig, tmp_path, write):
    path = write("survey.csv", survey("rst", datetime(2026, 3, 31), 0).rstrip())
    site = rig(
        clay_site(instruments='IN1 = { kind = "inclinometer" }'),
        now=path.stat().st_mtime_ns // 10**6,
        watch=[str(tmp_path)],
    )
    site.service.scan_folders()
    assert site.service.counts["stored"] == 0
    site.now += 61_000
    site.service.scan_folders()
    assert site.service.counts["stored"] == 24


def test_a_first_row_that_holds_only_words_is_refused_and_not_taken_for_a_header(write, tmp_path):
    file = write("a.csv", "time,P25.pressure_kpa\n2026-04-16 09:00,#DIV/0!\n2026-04-16 09:10,5\n")
    found = command("import", write("site.toml", trench_site()), file, "--data", tmp_path / "data", "--json").json
    assert (found["rows"], found["stored"], found["refused"]) == (2, 1, 1)


def test_importing_old_history_sends_no_old_alarms(rig, write):
    site = rig(trench_site(interval_s=10**7), now=1_780_000_000_000)
    history = "time,P25.pressure_kpa,SL1.level_m,EMX.panel\n2026-04-16 09:00,189,2,\n2026-04-16 09:01,229,2,S1\n2026-04-16 09:02,189,2,S1\n"
    assert command("import", site.paths[0], write("old.csv", history), "--data", site.settings.data).code == 0
    site.run()
    assert site.texts() == [] and site.service.view("shaft").analysis.passes()[0]["max_rise_kpa"] == 40


def survey(kind, date, lean, count=8, slip=0.0):
    """Every interval leans 0.01 as installed, and those from 2 to 3 m by `lean` more. B leans half as much."""
    depths = [0.5 * (n + 1) for n in range(count)]
    a = [0.01 + lean * (2 <= depth <= 3) for depth in depths]
    faces = [(d, s + 3e-4 + slip * (d == 1), -s + 3e-4, s / 2, -s / 2) for d, s in zip(depths, a, strict=True)]

    def table(scale, sign=1):
        return "".join(f"{sign * d}," + ",".join(f"{scale * v:.8f}" for v in row) + "\n" for d, *row in faces)

    if kind == "rst":
        return (
            f"RST Digital Inclinometer Data\nBorehole,IN1\nReading Date(m/d/y),{date:%m/%d/%Y,%H:%M:%S}\nInterval,0.5\nDepth Units,meters\nReading Units,meters\n\nDepth,Face A+,Face A-,Face B+,Face B-\n"
            + table(0.5, -1)
        )
    if kind == "dux":
        return (
            f"Installation v1,Pit,IN1,,0,0.5,4,0.5,0,0,0,0,100000,0,Meters,mm\nSurvey v1,{date:%Y/%m/%d %H:%M:%S},2,{count},PROBE,100000\n"
            + table(1e5)
        )
    if kind == "survey":
        return f"Date,{date}\nConstant,20000\nDepth,A0,A180,B0,B180\n" + table(2e4)
    runs = [
        f'<run type="{name}">'
        + "".join(f'<step depth="{f[0]}" A="{2e4 * f[1 + i]}" B="{2e4 * f[3 + i]}"/>' for f in faces)
        + "</run>"
        for i, name in enumerate(("A1B1", "A3B3"))
    ]
    return f'<inclinometric casing="IN1" unit="m"><instrument factor="20000"/><test date="{date.isoformat()}">{"".join(runs)}</test></inclinometric>'


def surveyed(write, kind, keys="", **later):
    site = write(
        "site.toml", clay_site(instruments=f'IN1 = {{ kind = "inclinometer"{keys} }}', section='inclinometer = "IN1"')
    )
    files = (
        write("later", survey(kind, datetime(2026, 4, 6), 0.008, **later)),
        write("zero", survey(kind, datetime(2026, 3, 31), 0)),
    )
    return command("replay", site, *files, "--json").json["checks"]


@pytest.mark.parametrize("kind", ["rst", "dux", "sisgeo", "survey"])
def test_two_surveys_give_a_deflection_and_a_speed(write, kind):
    """Three intervals of 500 mm, each leaning 0.008 more, in six days."""
    checks = surveyed(write, kind)
    assert (find(checks, check="wall_deflection")["value"], find(checks, check="wall_speed")["value"]) == approx(
        (12, 2)
    )
    found = command("inspect", write("one", survey(kind, datetime(2026, 3, 31), 0)), "--json").json
    assert (found["format"], found["offset_mm"][0]) == (kind, approx(8 * 5))
    assert tomllib.loads(found["mapping"])["files"][0]["instrument"] == "IN1"


@pytest.mark.parametrize("count", [7, 9])
def test_surveys_of_differing_depth_agree(write, count):
    checks = surveyed(write, "rst", count=count)
    assert find(checks, check="wall_deflection")["value"] == approx(12) and find(checks, subject="IN1")["level"] == "ok"


def test_the_casings_bearing_brings_in_the_other_axis(write):
    assert find(surveyed(write, "dux", ", bearing_deg = 30"), check="wall_deflection")["value"] == approx(
        12 * 3**0.5 / 2 + 6 / 2
    )


def test_a_bad_checksum_is_flagged(write):
    assert (
        find(surveyed(write, "rst", slip=0.004), subject="IN1")["details"]["reason"] == "IN1 has a bad checksum at 1 m"
    )
