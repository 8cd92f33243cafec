"""Trying a trigger. All readings are synthetic."""

import html
import re

import pytest

from tests.basement import basement_site
from tests.rig import submit
from tests.sites import EXAMPLES
from tests.whole_site.conftest import lane, markers
from trenchwatch.analysis.checks.registry import CHECKS
from trenchwatch.site import parse_site
from trenchwatch.site.loader import read_site
from trenchwatch.site.trigger_edits import TriggerEdit, TriggerName, declared_limits, edited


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
    assert "triggers.reading = { warning = 4, alarm = 6 }" in html.unescape(page)
    assert site.trail() == before and not site.sms and site.result("M1", "reading").level.word == "ok"


@pytest.mark.parametrize(
    "limits, cause",
    [(("", "9", "6"), "must rise"), (("", "soon", "6"), "is not a limit"), (("", "", ""), "Has no limit")],
)
def test_limits_that_the_site_file_would_refuse_are_refused(rig, limits, cause):
    page = tried(rig(lane(markers(1))), "instruments.M1.reading", *limits)
    assert page.status_code == 422 and cause in page.text


@pytest.mark.parametrize(
    "name, limits, old",
    [
        (
            ("groups", "Markers", "reading"),
            {0: {"warning": 5.0, "alarm": 8.0}, 3: {"warning": 13.0, "alarm": 18.0}},
            r"triggers.reading = \{ warning = 6.*",
        ),
        (
            ("groups", "Groundwater", "reading"),
            {0: {"warning": (30.5, 32.5), "alarm": (29.0, 33.5)}},
            r"triggers.reading = \{ of.*",
        ),
        (("sections", "A", "wall_deflection"), {0: {"alarm": 45.0}}, r"triggers.wall_deflection.*"),
    ],
)
def test_the_line_to_paste_makes_the_site_that_was_tried(write, name, limits, old):
    text = read_site(write("site.toml", basement_site()))
    trial = edited(text, TriggerEdit(TriggerName(*name), limits), CHECKS)
    (pasted,) = trial.lines
    assert pasted.header == f"[{name[0]}.{name[1]}]"
    site = parse_site(text._replace(toml=re.sub(old, pasted.line, text.toml)), "pasted")
    assert (site.instruments, site.sections) == (trial.site.instruments, trial.site.sections)
    assert site != parse_site(text, "as it was")


def test_limits_that_are_in_the_register_are_changed_there_and_a_groups_member_gets_its_own():
    text = read_site(EXAMPLES / "basement.toml")
    name = TriggerName("instruments", "IN1", "reading")
    assert declared_limits(parse_site(text, ""), name) == {0: {"warning": 30, "alarm": 40}}
    trial = edited(text, TriggerEdit(name, {0: {"watch": 20.0, "warning": 28.0, "alarm": 40.0}}), CHECKS)
    assert [cell[1:] for cell in trial.cells] == [("reading_amber", "28"), ("reading_red", "40")]
    assert [one.line for one in trial.lines] == ["triggers.reading = { watch = 20 }"]
    member = edited(text, TriggerEdit(TriggerName("instruments", "C2", "rate"), {0: {"warning": 1.0}}), CHECKS)
    (pasted,) = member.lines
    site = parse_site(text._replace(toml=f"{text.toml}\n{pasted.header}\n{pasted.line}"), "pasted")
    assert site.instruments == member.site.instruments and site.instruments["C2"].triggers.rate.alarm == 3
