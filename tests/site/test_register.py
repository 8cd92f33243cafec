"""The register, groups and elevations. Each is expected to mean what the same site means written out in full."""

import io

import openpyxl
import pytest

from tests.rig import command, find
from tests.sites import MANAGER, clay_site, site_of
from tests.whole_site.conftest import HEAD, house, lane
from trenchwatch.site import InputError, load_site

GROUP = '[groups.Chapel]\nkind = "settlement"\ninterval_s = 86400\ntriggers.reading = { warning = 10, alarm = 15, action = "Look." }\n'
SITE = HEAD + 'register = "register.csv"\n' + GROUP + MANAGER
ROWS = [
    ["name", "kind", "group", "description", "depth_m", "x_m", "reading_warning", "reading_alarm", "zero_time"],
    ["C1", "", "Chapel", "Porch, café side", "", 1.5, "", 12.5, "2026-04-06"],
    ["PZ1", "piezometer", "", "", 9.25, -3, "40 to 80", "30 to 90", ""],
]
IN_FULL = """C1 = { kind = "settlement", group = "Chapel", interval_s = 86400, description = "Porch, café side", x_m = 1.5, zero_time = 2026-04-06, triggers.reading = { warning = 10, alarm = 12.5, action = "Look." } }
PZ1 = { kind = "piezometer", depth_m = 9.25, x_m = -3, triggers.reading = { warning = [40, 80], alarm = [30, 90] } }"""


def text(rows=ROWS, separator=",", mark="."):
    def cell(value):
        return f'"{value}"' if "," in str(value) else str(value).replace(".", mark)

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def workbook(rows, merged=()):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for cells in merged:
        book.active.merge_cells(cells)
    book.create_sheet("Notes").append(["Issued for construction"])
    book.save(saved)
    return saved.getvalue()


HEADINGS = ["ID", "Type", "Group", "Location", "Depth (m)", "Easting (m)", "Amber", "Red", "Zero time"]
FORMS = {
    "plain": text(),
    "Excel's UTF-8": ("\ufeff" + text().replace("\n", "\r\n")).encode(),
    "Windows": text().encode("cp1252"),
    "Unicode text": text(separator="\t").encode("utf-16"),
    "semicolons": text(separator=";", mark=","),
    "people's headings": text([HEADINGS, *ROWS[1:]]),
    "titles and notes": text(
        [
            ["Instrument register, rev C"],
            [],
            [*ROWS[0], "Remarks", "# Installed by"],
            ["# Markers"],
            [*ROWS[1], "ok", "JS"],
            [""] * 9,
            ROWS[2],
        ]
    ),
    "a date in words": text().replace("2026-04-06", "6 Apr 2026"),
    "dashes": text([ROWS[0], *([cell or "-" for cell in row] for row in ROWS[1:])]),
    "a workbook": workbook([["Register"], HEADINGS, *ROWS[1:]]),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_register_as_people_save_it_reads_as_the_site_written_out(write, content):
    write("register.csv", content)
    assert load_site(write("site.toml", SITE)).instruments == site_of(lane(IN_FULL, GROUP)).instruments


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (text([*ROWS, ROWS[1]]), "register.csv: line 4: C1 is on line 2 too"),
        (text([*ROWS, ["c1 ", "prism"]]), "line 4: c1 is on line 2 too"),
        (
            text().replace("reading_alarm", "reading_alram"),
            "the column 'reading_alram' is not known. Did you mean 'reading_alarm'?",
        ),
        (text().replace("zero_time", "red"), "mean the same"),
        (text().replace("12.5", "12 mm"), "line 2, column 'reading_alarm': '12 mm' is not a number"),
        (
            text().replace("12.5", "8"),
            "line 2: C1, column 'reading_alarm': with its group's other limits these run 10 / 8,",
        ),
        (text().replace("9.25", ""), "line 3: PZ1, depth_m: a piezometer needs"),
        (text().replace("piezometer", "piezo meter"), "line 3: PZ1, column 'kind'"),
        (text().replace("Chapel", "Chaple"), "line 2: C1, column 'group': no [groups.Chaple] is declared"),
        (text().replace("2026-04-06", "06/04/2026"), "may have its day or its month first"),
        (text([*ROWS, ["", "prism"]]), "line 4: has no name"),
        (text([*ROWS, ["Checked by JS"]]), "has no kind or group"),
        (text([*ROWS, ["X", "prism", *[""] * 7, 5]]), "no heading"),
        (text([*ROWS, ["A", "prism", "", '"'], ["B", "prism", "", '"'], ["C", "prism"]]), "line 4: a quote mark"),
        (text([*ROWS, ["A", "prism", "", '"']]), "line 4: a quote mark"),
        ("name;kind;x_m\nA;prism;1,250\n", "decimal mark or a thousands separator"),
        ("name;kind;red\nA;generic;1,250 to 1,750\n", "decimal mark or a thousands separator"),
        ("name,kind\n#REF!,prism\n", "line 2, column 'name': is the spreadsheet's error #REF!"),
        (
            "name,kind,depth_m,Amber (mm)\nP,piezometer,9,10\n",
            "line 2: P, unit: is mm, but this piezometer's reading trigger is in kPa",
        ),
        ("name,kind,Drilled by,Photo\n", "Nor are: Photo"),
        (
            workbook([["name", "kind", "amber", "red"], ["A", "prism", 4, "=C2*1.5"]]),
            "cell D2 is a formula with no value",
        ),
        (text(ROWS[:1]), "lists no instrument"),
        ("a,b\n1,2\n", "has no row of headings"),
        ("name,kind\n" + "".join(f"A{n},prism\n" for n in range(10_001)), "over 10000 rows"),
        ("name,kind\n" + "x" * 2_000_000, "over 2 MB"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "workbook",
)
def test_a_mistake_in_the_register_is_named_by_its_place(write, content, said):
    write("register.csv", content)
    found = command("check", write("site.toml", SITE))
    assert found.code == 2 and said in found.err


def test_merged_cells_units_and_a_serial_in_front_lose_nothing(write):
    header = ["Serial", "Name", "Kind", "Red (mm)", "Amber (mm/day)"]
    write(
        "register.csv",
        workbook([header, ["#4471", "A", "prism", 15, 2], ["#4472", "B", "", "", 3]], ["C2:C3", "D2:D3"]),
    )
    found = load_site(write("site.toml", SITE)).instruments["B"]
    assert (found.kind, found.triggers.reading.alarm, found.triggers.rate.warning) == ("prism", 15, 3)


def test_one_limit_of_its_own_cannot_reverse_a_groups_trigger():
    group = "[groups.Water]\ntriggers.reading = { warning = 80, alarm = 100 }"
    with pytest.raises(InputError, match="P.triggers.reading: with its group's other limits these run 80 / 75"):
        site_of(lane('P = { kind = "piezometer", depth_m = 9, group = "Water", triggers.reading.alarm = 75 }', group))


def test_an_instrument_of_another_kind_takes_none_of_its_groups_limits():
    site = site_of(
        lane('BM = { kind = "settlement" }\nT = { kind = "tiltmeter", group = "Chapel" }', GROUP + 'benchmark = "BM"')
    )
    assert (site.instruments["T"].triggers.given, site.instruments["T"].group) == ({}, "Chapel")


def test_a_register_that_is_not_there_is_named(write):
    assert "register.csv: No such file" in command("check", write("site.toml", SITE)).err


def test_the_site_file_adds_what_a_cell_cannot_hold_but_repeats_nothing(write):
    write("register.csv", text())
    site = load_site(write("site.toml", SITE + "[instruments.PZ1]\ncalibrations = [{ factor = 2 }]"))
    assert (site.instruments["PZ1"].depth_m, site.instruments["PZ1"].calibrations[0].factor) == (9.25, 2)
    with pytest.raises(InputError, match="line 3: PZ1 has its depth_m under"):
        load_site(write("site.toml", SITE + "[instruments.PZ1]\ndepth_m = 4"))


def test_the_register_reloads_is_audited_and_outlives_a_broken_edit(rig, tmp_path):
    register = tmp_path / "register.csv"
    register.write_text(text())
    site = rig(SITE.replace("register.csv", "../register.csv"))

    def save(content):
        register.write_text(content)
        for step in (site.service.reload, site.service.reload, site.service.look, site.run):
            step()

    site.send("C1", 60, settlement_mm=0)
    site.send("C1", settlement_mm=13)
    site.run()
    save(text().replace("12.5", "20"))
    assert site.result("C1", "reading").level.word == "warning" and "A trigger was loosened" in site.texts()[1]
    change = find(site.trail("site file changed"), subject="instruments.C1.triggers.reading.alarm")
    assert change["details"] == {"old": 12.5, "new": 20}
    save(text([*ROWS, ROWS[1]]))
    assert "C1 is on line 2 too" in site.service.files["lane"].error
    site.restart()
    assert site.service.files["lane"].site.instruments["C1"].triggers.reading.alarm == 20
    register.write_text(text().replace("12.5", "30"))
    site.restart()
    assert site.trail("site file changed")[-1]["details"] == {"old": 20, "new": 30}


def test_a_groups_contact_hears_of_its_points_and_their_building_and_of_nothing_else(rig):
    points = "".join(f'M{n} = {{ group = "Chapel", x_m = {n * 5}, y_m = 0 }}\n' for n in (1, 2, 3))
    other = 'T = { kind = "tiltmeter", triggers.reading.alarm = 1 }'
    warden = '[[contacts]]\nname = "Warden"\nemail = "warden@example.org"\nsubjects = ["Chapel"]\n'
    site = rig(lane(points + other, GROUP + house(3) + warden))
    site.send("T", tilt_mm_m=2)
    for name, mm in (("M1", 0), ("M2", 30), ("M3", 0)):
        site.send(name, settlement_mm=mm)
    site.run()
    (letter,) = [letter for letter in site.emails if letter.address == "warden@example.org"]
    assert "M2: Settlement" in letter.text and "House: Tensile strain" in letter.text and "Tilt" not in letter.text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("triggers.rate = { warning = 3, alarm = 2 }", "site.toml: groups.Chapel.triggers.rate: the limits must rise"),
        ('contacts = ["Site manager"]', "groups.Chapel.contacts: put this group's name in the `subjects`"),
        ('benchmark = "BM"', "groups.Chapel.benchmark: 'BM' is not an instrument"),
    ],
)
def test_a_mistake_in_a_group_is_named_there_and_once(write, keys, said):
    found = command(
        "check", write("site.toml", lane('A = { group = "Chapel" }\nB = { group = "Chapel" }', GROUP + keys))
    )
    assert found.code == 2 and found.err.count(said) == 1


AS_DEPTHS = clay_site(
    stages='{ dig_m = 3 }, { dig_m = 6, install = ["S1"] }',
    instruments='P = { kind = "piezometer", depth_m = 19 }',
    section='struts.S1 = { depth_m = 1.2 }\naquifer = { top_m = 18, piezometer = "P" }',
)
TWINS = {
    "water_table_m = 0": "water_table_elevation_m = 104.5",
    "bottom_m = 200": "bottom_elevation_m = -95.5",
    "depth_m = 19": "tip_elevation_m = 85.5",
    "toe_m = 30": "toe_elevation_m = 74.5",
    "dig_m = 3": "dig_elevation_m = 101.5",
    "dig_m = 6": "dig_elevation_m = 98.5",
    "depth_m = 1.2": "elevation_m = 103.3",
    "top_m = 18": "top_elevation_m = 86.5",
}


def as_elevations(*replacements):
    made = "ground_elevation_m = 104.5\n" + AS_DEPTHS
    for old, new in (*TWINS.items(), *replacements):
        assert old in made
        made = made.replace(old, new)
    return made


def test_every_level_may_be_an_elevation():
    assert site_of(as_elevations()) == site_of("ground_elevation_m = 104.5\n" + AS_DEPTHS)


def test_a_log_with_its_own_ground_level_serves_its_works_and_their_instruments():
    site = site_of(
        as_elevations(
            ("ground_elevation_m = 104.5", "ground_elevation_m = 110"),
            ("[ground.BH1]", "[ground.BH1]\nground_elevation_m = 104.5"),
        )
    )
    assert (site.sections["A"].wall.toe_m, site.instruments["P"].depth_m, site.ground_level("DIG")) == (30, 19, 104.5)


@pytest.mark.parametrize(
    ("replacements", "said"),
    [
        (
            [("= 98.5", "= 6")],
            "stages[2].dig_elevation_m: must be above the wall's toe (30 m). An elevation of 6 m is 98.5 m below the ground at 104.5 m. If it is a depth, give it as dig_m.",
        ),
        ([("= 98.5", "= 106")], "1.5 m above the ground"),
        ([("= -95.5", "= 60"), ("= 74.5", "= 30")], "wall.toe_elevation_m: is below the last layer"),
        ([("= -95.5", "= 60"), ("= 85.5", "= 19")], "P.tip_elevation_m: is below the last layer"),
        (
            [("water_table_elevation_m = 104.5", "water_table_elevation_m = 2"), ("= -95.5", "= 60")],
            "water_table_elevation_m: is below the last layer",
        ),
        ([("= 103.3", "= 1.2")], "struts.S1.elevation_m: is below the"),
        ([("ground_elevation_m = 104.5", "")], "needs the ground's own level"),
        ([("toe_elevation_m", "toe_m = 30, toe_elevation_m")], "is given as toe_m too"),
    ],
)
def test_a_depth_typed_where_an_elevation_belongs_is_named(write, replacements, said):
    found = command("check", write("site.toml", as_elevations(*replacements)))
    assert found.code == 2 and said in found.err


def test_a_dig_level_may_be_sent_as_an_elevation_but_not_a_depth_as_one(rig):
    site = rig(as_elevations())
    assert "below the wall's toe" in site.send("DIG", 60, elevation_m=6).refusals[0].reason
    site.send("DIG", elevation_m=98.5)
    site.run()
    assert site.result("A", "stability_number").details["dig_m"] == 6


@pytest.mark.parametrize(
    ("soil", "keys", "same_as"),
    [
        ("Gravel", "phi_deg = 36", "sand"),
        ("silty clay", "cohesion_kpa = 40", "clay"),
        ("silt", "cohesion_kpa = 40", "clay"),
        ("made-ground", "phi_deg = 28", "sand"),
    ],
)
def test_a_usual_word_for_a_soil_is_treated_as_check_says(write, soil, keys, same_as):
    def checked(word):
        layers = f'{{ soil = "{word}", bottom_m = 8, unit_weight_kn_m3 = 18, {keys} }}, {{ soil = "clay", bottom_m = 60, unit_weight_kn_m3 = 16, cohesion_kpa = 40 }}'
        return command(
            "check", write("site.toml", clay_site(layers=layers).replace("diaphragm", "secant pile")), "--json"
        ).json

    found = checked(soil)
    assert found["checks"] == checked(same_as)["checks"]
    assert f"is treated as {same_as}" in found["notes"][0] and found["notes"][1].startswith("secant_pile is treated as")
