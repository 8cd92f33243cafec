"""Small made-up tables that could be read in two ways. Each expected value is read off its table by eye."""

import pytest

from tests.ingest.files.test_awkward import HEAD, PIEZOMETER, imported
from tests.rig import command

WELLS = {"P1": PIEZOMETER, "P2": PIEZOMETER}
TO_P1 = '[[files]]\ncolumns.P = "P1.pressure_kpa"\n'
BY_WELL = '[[files]]\ncolumns.P = "{Well}.pressure_kpa"\n'


def lines(text):
    return text.replace("|", "\n") + "\n"


def export_of(write, text, mapping=TO_P1, instruments=WELLS, *options):
    counts, export = imported(write, instruments, mapping, write("a.csv", lines(text)), *options)
    return counts, export[1:]


def refusal_of(write, text, mapping=TO_P1, instruments=WELLS):
    declared = "".join(f"{name} = {{ kind = {kind} }}\n" for name, kind in instruments.items())
    site = write("site.toml", HEAD + declared + mapping)
    found = command("import", site, write("a.csv", lines(text)), "--data", site.parent / "data")
    assert found.code == 2, found.out
    return found.err


# Each is 50 kPa at 09:30 on 13 April in Berlin, which is 07:30 UTC.
ONE_READING = {
    "an hour and a minute": "Date,Hour,Minute,P|2026-04-13,9,30,50",
    "a time with no colon": "Date,Time,P|2026-04-13,0930,50",
    "a time with no colon or zero": "Date,Time,P|2026-04-13,930,50",
    "that, after a day of the year": "Year,DOY,Time,P|2026,103,930,50",
    "a time with a dot": "Datum;Zeit;P|13.04.2026;09.30;50",
    "a share of a day": "Date,Time,P|2026-04-13,0.395833333,50",
    "a time from Access": "Date,Time,P|2026-04-13,1899-12-30 09:30:00,50",
    "AM in a column": "Date,Time,AM/PM,P|4/13/2026,9:30,AM,50",
    "the month first, with dots": "Time,P|04.13.2026 09:30,50",
    "a French month": "Date,P|13 avr. 2026 9h30,50",
    "an installation date first": "Installed,Date Time,P|2025-01-02,2026-04-13 09:30,50",
    "a zone in the heading": "Time (UTC),P|2026-04-13 07:30,50",
    "a zone in a column": "Time,tz_cd,P|2026-04-13 03:30,EDT,50",
    "a zone in a title": "Time zone,UTC+05:30|Time,P|2026-04-13 13:00,50",
    "a zone in hours": "Time zone,5.5|Time,P|2026-04-13 13:00,50",
    "a zone in French": "Fuseau horaire;UTC|Date;P|13/04/2026 07:30;50",
    "a zone in a sentence": "All times are in UTC|Time,P|2026-04-13 07:30,50",
    "a zone in a note": "Note: timestamps in GMT+8|Time,P|2026-04-13 15:30,50",
    "a zone by its letters": "Time (AWST),P|2026-04-13 15:30,50",
    "a zone by its place": "Time (Asia/Tokyo),P|2026-04-13 16:30,50",
    "a unit in a column": "Time,P,Unit|2026-04-13 09:30,0.5,bar",
    "a unit in a title": "Unit: bar|Time,P|2026-04-13 09:30,0.5",
    "a logger under Unit": "Time,P,Unit|,kPa,|2026-04-13 09:30,50,DL-2",
    "a zone in few words": "All times UTC|Time,P|2026-04-13 07:30,50",
    "a time far from its date": "Date,Operator,P,Read at|2026-04-13,JS,50,09:30",
    "a date with midnight on it": "Date,Time,P|4/13/2026 12:00:00 AM,9:30:00 AM,50",
    "a duration beside the date": "Date,Pump run time,Time,P|2026-04-13,07:15,09:30,50",
    "a time of receipt first": "Received,Measured,P|2026-04-14 06:00,2026-04-13 09:30,50",
    "a reference in a title": "Reference piezometer: P2|Time,P|2026-04-13 09:30,50",
    "a readout in a trailer": "Time,P|2026-04-13 09:30,50|Instrument: GK-404",
    "a line to sign": "Date,P|2026-04-13 09:30,50|Checked by,,Date",
    "an open quote": 'Time,P,Remark|2026-04-13 09:30,50,"4 inch pipe',
}


@pytest.mark.parametrize("name", ONE_READING)
def test_one_reading_however_it_is_written(write, name):
    counts, export = export_of(write, ONE_READING[name])
    assert export == ["2026-04-13T09:30:00+02:00,50.0"] and counts["refused"] == 0


@pytest.mark.parametrize(
    "text, words",
    [
        ("Date,Time,P|2026-04-13,morning,50", "'morning' in column 'Time' is not a time of day"),
        ("Date,Hour,P|2026-04-13,9.30,50|2026-04-13,9.45,51", "in column 'Hour' is not a time of day"),
        ("Date,Read at,P|2026-04-13,0930,50|2026-04-13,1030,51", "in column 'Read at' is not a time of day"),
        ("Time,P|13 marras 2026 09:30,50", "no table of readings"),
        ("Time,Well,P|2026-04-13 09:00,A,50|2026-04-13 09:20,B,90", "column 'Well' says whose each row is"),
        ("Time,Tag,P|2026-04-13 09:00,P1,50|2026-04-13 09:20,P2,90", "column 'Tag' says whose each row is"),
        ("Time,Ch,P|2026-04-13 09:00,1,50|2026-04-13 09:00,2,90", "column 'Ch' says whose each row is"),
        (
            "Time,Tip depth,P|2026-04-13 09:00,5,50|2026-04-13 09:00,9,90|2026-04-14 09:00,5,51|2026-04-14 09:00,9,91",
            "column 'Tip depth' says whose each row is",
        ),
        ("Well: P2|Time,P|2026-04-13 09:00,50", "is of 'P2', but its mapping is for P1"),
        ("P2|Time,P|2026-04-13 09:00,50", "is of 'P2', but its mapping is for P1"),
        ("Well: P1|Time,P|2026-04-13 09:00,50|Well: P2|Time,P|2026-04-13 09:20,90", "line 4: starts a table of another point"),
        ("P1|Time,P|2026-04-13 09:00,50|P2|Time,P|2026-04-13 09:20,90", "line 4: starts a table of another point"),
        ("PZ-A1|Time,P|2026-04-13 09:00,50||PZ-A2|Time,P|2026-04-13 09:20,90", "line 5: starts a table of another point"),
        ("Time,P,T|2026-04-13 09:00,50,9|Time,T,P|2026-04-13 10:00,9,51", "line 3: starts a table with other columns"),
        ("Time,P|,kPa|2026-04-13 09:00,50|,bar|2026-04-13 10:00,0.5", "line 4: starts a table in other units"),
        ("Piezometer P2|Time,P|2026-04-13 09:00,50", "is of 'P2', but its mapping is for P1"),
        ("Location: P2|Time,P|2026-04-13 09:00,50", "is of 'P2', but its mapping is for P1"),
        ("Sensor,P1|Time,P|2026-04-13 09:00,50|Sensor,P2|Time,P|2026-04-13 09:20,90", "line 4: starts a table of another point"),
        ("Tag,Time,P|P1,2026-04-13 09:00,50|,2026-04-14 09:00,51|P2,2026-04-13 09:20,90", "column 'Tag' says whose each row is"),
        ("Date,Q,Date,P|2026-04-13,90,2026-04-15,50", "column 3 starts a second table"),
        ("Q1 date,Q,P1 date,P|2026-04-13,90,2026-04-15,50", "column 3 starts a second table"),
        ("Time,P|2026-04-13 09:00,50|All times are in UTC", "line 3: states the time zone 'UTC'"),
        ("Point,2026-04-06,,2026-04-13,|,Level,Settlement,Level,Settlement|P,12.4,0,12.3,1", "line 2: has several columns for each date"),
        ("Date,2026-04-13|Depth,A0,A180,A0,A180|0.5,1,-1,5,-5|1,2,-2,6,-6", "line 2: has several surveys side by side"),
        ("Date,2026-04-06|Point,P|P1,50|Levelling 13 April 2026|Point,P|P1,51", "line 4: starts a table of another date"),
        ("Time,P,P|2026-04-13 09:00,50,90", "has several columns named 'P'"),
    ],
)  # fmt: skip
def test_a_table_in_doubt_is_refused_whole(write, text, words):
    assert words in refusal_of(write, text)


@pytest.mark.parametrize(
    "text",
    [
        "Time,Status,P|2026-04-13 09:00,OK,50|2026-04-13 10:00,LOW,51",
        "Time,ID,P|2026-04-13 09:00,1,50|2026-04-13 10:00,2,51",
        "Time,Well,P|2026-04-13 09:00,P1,50|2026-04-13 10:00,p 1,51",
        "P1|Time,P|2026-04-13 09:00,50|P1|Time,P|2026-04-13 10:00,51",
        "Well,Time,P|P1,2026-04-13 09:00,50|Well,Time,P|P1,2026-04-13 10:00,51",
        "Time,P|2026-04-13 09:00,50|Piezometer P2 flushed|2026-04-13 10:00,51",
        "Time,Q,Time of peak,P|2026-04-13 09:00,1,2026-04-13 08:40,50|2026-04-13 10:00,1,2026-04-13 09:10,51",
        "PAGE 1|Time,P|2026-04-13 09:00,50|PAGE 2|Time,P|2026-04-13 10:00,51",
        "CR300|Time,P|2026-04-13 09:00,50|Restarted|Time,P|2026-04-13 10:00,51|END",
    ],
)
def test_a_label_that_changes_nothing_is_no_doubt(write, text):
    assert export_of(write, text)[1] == ["2026-04-13T09:00:00+02:00,50.0", "2026-04-13T10:00:00+02:00,51.0"]


def test_one_dotted_date_with_its_month_first_puts_the_others_in_doubt(write):
    text = "Date,P|04.05.2026,50|04.06.2026,51|04.13.2026,52"
    assert "line 2: the date may be 05 April 2026 or 04 May 2026" in refusal_of(write, text)
    _, export = export_of(write, text, TO_P1 + 'date_order = "mdy"')
    assert [line[:10] for line in export] == ["2026-04-05", "2026-04-06", "2026-04-13"]


def test_one_leap_of_a_year_does_not_put_the_year_first(write):
    _, export = export_of(write, "Date,P|15/03/25,50|15/04/26,51|15/05/26,52")
    assert [line[:10] for line in export] == ["2025-03-15", "2026-04-15", "2026-05-15"]


def test_hours_of_pumping_are_no_time_of_day(write):
    assert export_of(write, "Date,P,Hours|2026-04-13,50,8")[1] == ["2026-04-13T00:00:00+02:00,50.0"]


@pytest.mark.parametrize("zone, clock", [("GMT", "10:00"), ("GMT/BST", "09:00")])
def test_a_british_logger_on_gmt_stays_on_it_in_summer(write, zone, clock):
    site = write(
        "site.toml", f"{HEAD.replace('Europe/Berlin', 'Europe/London')}P1 = {{ kind = {PIEZOMETER} }}\n{TO_P1}"
    )
    data = ("--data", site.parent / "data")
    command("import", site, write("a.csv", lines(f"Time ({zone}),P|2026-07-13 09:00,50")), *data)
    assert f"2026-07-13T{clock}:00+01:00,50.0" in command("export", site, *data).out


CASINGS = {"IN1": '"inclinometer"', "IN2": '"inclinometer"'}
FACES = "Constant,20000|Depth,A0,A180|0.5,200,-200|1,200,-200"


def test_a_later_survey_goes_to_its_own_casing_at_its_own_time(write):
    text = f"Casing,IN1|Date,2026-04-13 09:30|{FACES}|Hole,IN2|Survey Date,2026-04-13|Survey Time,15:30|{FACES}"
    _, (first, second) = export_of(write, text, "", CASINGS)
    assert first == "2026-04-13T09:30:00+02:00,0.01,0.01,0.0,0.0,,,,"
    assert second == "2026-04-13T15:30:00+02:00,,,,,0.01,0.01,0.0,0.0"


@pytest.mark.parametrize(
    "text, mapping",
    [
        (f"Location,IN2|Date,2026-04-13|{FACES}", 'instrument = "IN1"'),
        ("Inclinometer IN2|Depth,2026-04-06,2026-04-13|0.5,0,2|1,0,1", 'columns."*" = "IN1.deflection_mm@*"'),
    ],
)
def test_a_title_that_mentions_another_casing_is_refused(write, text, mapping):
    assert 'add names."IN2" = "IN1"' in refusal_of(write, text, f"[[files]]\n{mapping}", CASINGS)


@pytest.mark.parametrize("name", ["Grout pressure (bar)", "Pump discharge (kPa)", "Mains frequency (Hz)"])
def test_the_plants_pressures_are_not_offered_as_a_piezometers(write, name):
    assert "P1." not in command("inspect", write("a.csv", lines(f"Time,{name}|2026-04-13 09:00,5"))).out


def test_dotted_dates_have_the_day_first(write):
    assert export_of(write, "Date,P|04.05.2026,50")[1][0][:10] == "2026-05-04"


def test_a_blank_time_of_day_is_refused_and_is_not_midnight(write):
    counts, export = export_of(write, "Date,Time,P|2026-04-13,09:00,50|2026-04-13,,51")
    assert (len(export), counts["refused_rows"]) == (1, 1)


def test_each_point_passes_through_the_repeated_hour_in_its_own_order(write):
    """Berlin's clocks went back at 03:00 on 25 October 2026."""
    rows = [f"2026-10-25 {clock},{well},50" for well in WELLS for clock in ("02:10", "02:40", "02:10", "02:40")]
    _, export = export_of(write, "|".join(["Time,Well,P", *rows]), BY_WELL)
    assert [line[11:] for line in export] == [
        f"{clock}:00+0{hours}:00,50.0,50.0" for hours in (2, 1) for clock in ("02:10", "02:40")
    ]


def test_a_point_that_is_not_declared_is_refused_by_its_line_and_the_rest_are_stored(write):
    counts, export = export_of(write, "Time,Well,P|2026-04-13 09:00,P1,50|2026-04-13 09:00,P7,90", BY_WELL)
    assert export == ["2026-04-13T09:00:00+02:00,50.0"] and counts["refused_rows"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "Date,2026-04-13 15:30|Well,P|P1,50|P2,90",
        "Surveyed on,2026-04-13|Date of last survey,2026-04-06|Well,P,Read at|P1,50,15:30|P2,90,15:30",
        "Date,2026-04-13|Well,Time,P|P1,15:30,50|P2,15:30,90",
        "Date,2026-04-13|Well,Time,AM/PM,P|P1,3:30,PM,50|P2,3:30,PM,90",
    ],
)
def test_a_round_of_readings_takes_its_date_from_a_title(write, text):
    assert export_of(write, text, BY_WELL)[1] == ["2026-04-13T15:30:00+02:00,50.0,90.0"]


def test_a_failure_in_a_round_is_counted_as_missing(write):
    counts, _ = export_of(write, "Date,2026-04-13|Well,P|P1,ERR|P2,90", BY_WELL)
    assert (counts["rows"], counts["missing"]) == (2, 1)


def test_a_column_of_numbers_with_no_date_above_it_is_named(write):
    found = command("inspect", write("a.csv", lines("Depth,Initial,2026-04-13|0.5,0,2|1,0,1")), "--json").json
    assert found["notes"] == ["Not under a date, so not read: Initial."]


def test_durations_under_a_title_with_a_date_count_from_the_start_given(write):
    text = "Date,2026-04-13|Elapsed (min),P|0,50|10,51"
    _, export = export_of(write, text, TO_P1, WELLS, "--start", "2026-04-13T09:00")
    assert export == ["2026-04-13T09:00:00+02:00,50.0", "2026-04-13T09:10:00+02:00,51.0"]


@pytest.mark.parametrize(
    "text",
    [
        "Settlement (cm)|Point,2026-04-06,2026-04-13|M1,0,1.2",
        "Point (cm);06.04.2026;13.04.2026|M1;0;1,2",
        "Point (cm),20260406,20260413|M1,0,1.2",
        "Unit: cm|Point,2026-04-06,2026-04-13|M1,0,1.2",
        "Point,Unit,2026-04-06,2026-04-13|M1,cm,0,1.2",
        "Point,2026-04-06,2026-04-13|,cm,cm|M1,0,1.2",
    ],
)
def test_a_table_with_dates_across_keeps_its_unit(write, text):
    _, export = export_of(write, text, '[[files]]\ncolumns."*" = "*.settlement_mm"', {"M1": '"settlement"'})
    assert export[-1] == "2026-04-13T00:00:00+02:00,12.0"
