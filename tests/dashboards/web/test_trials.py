"""Trying a trigger. All readings are synthetic."""

import html
import re

import pytest

from tests.rig import submit
from tests.sites import EXAMPLES, example
from tests.whole_site.conftest import HEAD, lane, markers
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.site import parse_site
from trenchwatch.site.loader import SiteText, read_site
from trenchwatch.site.trigger_edits import TriggerEdit, TriggerName, declared_limits, edited


def pasted(text, trial):
    """The site, once someone has done as the page says."""
    lines = text.toml.split("\n")
    for change in trial.changes[::-1]:
        first = change.line - bool(change.old)
        assert lines[first : first + len(change.old)] == change.old
        lines[first : first + len(change.old)] = [change.new]
    return parse_site(text._replace(toml="\n".join(lines)), "pasted")


def tried(site, trigger, *limits):
    return submit(site.browser(), f"/sites/{site.site}/triggers", trigger=trigger, limit=list(limits))


def test_a_tighter_trigger_would_have_woken_the_manager_who_was_not_and_nothing_changes(rig):
    site = rig(lane(markers(1)))
    # 01:00 in the site's zone, each day. The marker reaches 7 mm, and its warning is at 10.
    # As tried, it gives a warning at 4, an alarm at 6, and "much worse" at 7.
    for day in range(8):
        site.send("M1", settlement_mm=day)
        site.after(86_400)
    before = site.trail()
    page = tried(site, "instruments.M1.reading", "", "4", "6").text
    assert re.findall(r"(\d+) SMS</strong><br><small>(\d+) of them at night", page) == [
        ("0", "0"),
        ("0", "0"),
        ("3", "3"),
    ]
    assert (
        "WARNING Mill Lane M1: Settlement 4.0 mm (limit 4)" in page and "ALARM Mill Lane M1: Settlement 6.0 mm" in page
    )
    assert "triggers = { reading = { warning = 4, alarm = 6 } } }" in html.unescape(page)
    assert site.trail() == before and not site.sms and site.result("M1", "reading").level.word == "ok"


@pytest.mark.parametrize(
    "limits, cause",
    [(("", "9", "6"), "must rise"), (("", "soon", "6"), "is not a limit"), (("", "", ""), "Has no limit")],
)
def test_limits_that_the_site_file_would_refuse_are_refused(rig, limits, cause):
    page = tried(rig(lane(markers(1))), "instruments.M1.reading", *limits)
    assert page.status_code == 422 and cause in page.text


@pytest.mark.parametrize(
    "name, limits, shown",
    [
        (
            "groups.Markers.reading",
            {0: {"warning": 5.0, "alarm": 8.0}, 3: {"warning": 13.0, "alarm": 18.0}},
            "party wall",
        ),
        ("groups.Groundwater.reading", {0: {"warning": (30.5, 32.5), "alarm": (29.0, 33.5)}}, "[30.5, 32.5]"),
        ("groups.Prisms.rate", {0: {"warning": 3.0}}, "rate = { warning = 3 } }"),
        ("sections.A.wall_deflection", {0: {"alarm": 45.0}, 2: {"alarm": 42.0}}, "wall_deflection = { alarm = 42 }"),
        ("buildings.Chapel.angular_distortion", {0: {"warning": 1 / 1500}}, 'warning = "1/1500"'),
        ("instruments.IN1.reading", {0: {"watch": 20.0, "warning": 30.0, "alarm": 40.0}}, "{ watch = 20 }"),
        ("instruments.C2.rate", {0: {"warning": 1.0}}, "[instruments.C2]"),
    ],
)
def test_the_lines_to_paste_make_the_site_that_was_tried(name, limits, shown):
    text = read_site(EXAMPLES / "basement.toml")
    trial = edited(text, TriggerEdit(TriggerName(*name.split(".")), limits), CHECKS)
    assert shown in " ".join(change.new for change in trial.changes)
    made, wanted, was = (
        (site.instruments, site.sections, site.buildings)
        for site in (pasted(text, trial), trial.site, parse_site(text, ""))
    )
    assert made == wanted != was


@pytest.mark.parametrize(
    "declared",
    [
        'instruments = { M1 = { kind = "settlement", zero_time = 2026-01-05T09:00:00, triggers.reading.alarm = 9 } }',
        'instruments.M1.kind = "settlement"\ninstruments.M1.triggers.reading.alarm = 9',
        '[instruments]\nM1 = { kind = "settlement", description = "No. #1 = a", triggers = { reading = { alarm = 9 } } } # Kerb',
        '[instruments]\nM1.triggers.reading.warning = 7\nM1.kind = "settlement"\nM1.triggers.reading.alarm = 9',
        '[Instruments."M1"]\ndescription = """\n[a]\n"""\nkind = "settlement"\nTriggers.Reading = { Alarm = 9 }',
        '[instruments.M1]\nkind = "settlement"\n[instruments.M1.triggers]\nreading.alarm = 9\nrate.alarm = 2',
        '[instruments.M1]\nkind = "settlement"\n[instruments.M1.triggers.reading]\nalarm = 9\n'
        '[instruments.M1.triggers.reading.action]\nalarm = "Ring."\n[instruments.M1.triggers.rate]\nalarm = 2',
    ],
)
def test_they_do_so_however_the_table_is_declared(declared):
    text = SiteText(HEAD + declared)
    trial = edited(text, TriggerEdit(TriggerName("instruments", "M1", "reading"), {0: {"alarm": 6.0}}), CHECKS)
    assert pasted(text, trial) == trial.site != parse_site(text, "as it was")
    assert ("# Kerb" in declared) == trial.changes[0].new.endswith("} # Kerb")


def test_they_do_so_for_a_stage_that_has_a_header():
    stages = "[[sections.I.stages]]\ndig_m = 1.8\n[[sections.I.stages]]\ndig_m = 7.9\ninstall = ['S1', 'S2']\n"
    text = SiteText(re.sub(r"stages = .*", "", example("underpass")) + stages)
    limits = {0: {"watch": 30.0, "warning": 40.0, "alarm": 50.0}, 1: {"watch": 20.0}, 2: {"alarm": 55.0}}
    trial = edited(text, TriggerEdit(TriggerName("sections", "I", "wall_deflection"), limits), CHECKS)
    assert pasted(text, trial) == trial.site


def test_limits_that_are_in_the_register_are_changed_there():
    text = read_site(EXAMPLES / "basement.toml")
    name = TriggerName("instruments", "IN1", "reading")
    assert declared_limits(parse_site(text, ""), name) == {0: {"warning": 30, "alarm": 40}}
    trial = edited(text, TriggerEdit(name, {0: {"watch": 20.0, "warning": 28.0, "alarm": 40.0}}), CHECKS)
    assert [cell[1:] for cell in trial.cells] == [("reading_amber", "28"), ("reading_red", "40")]
    assert [one.new for one in trial.changes] == ["[instruments.IN1]\ntriggers.reading = { watch = 20 }"]
