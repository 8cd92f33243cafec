"""Advice fits how the dig stands: going on, paused with stages left, or finished."""

import random

import pytest

from tests.scenarios.pits import DEFLECTION, DIG_M, Pit
from tests.scenarios.playing import replay_in, says
from tests.scenarios.records import DAY, HOUR
from tests.sites import clay_site, wet_pit
from tests.whole_site.conftest import house, markers

OF_DIGGING = r"digging|dig on|dig no deeper|do not dig|keep the dig|safe dig"
A_STAGE_LEFT = ", { dig_m = 10 }"


def wall_story(folder, mm, days, stages="", action=""):
    """The pit stands at 8 m from the start. The wall is read every 6 hours."""
    pit = Pit(random.Random(0)).dug().chain(6 * HOUR)
    pit.read_wall(range(0, round(days * DAY) + 1, 6 * HOUR), mm, noise_mm=0)
    site = pit.site(stages=stages).replace("alarm = 60 }", f"alarm = 60{action} }}")
    return replay_in(folder, site, pit.record)


@pytest.mark.parametrize(
    ("mm", "days", "stages", "first"),
    [
        (50, 0.5, "", "Stop digging."),
        (65, 0.5, "", "Stop digging and clear the pit."),
        (50, 2, A_STAGE_LEFT, "Stop digging."),
        (50, 4, A_STAGE_LEFT, "Do not dig on."),
        (65, 4, A_STAGE_LEFT, "Clear the pit and do not dig on."),
        (50, 2, "", "Call the engineer."),
        (65, 2, "", "Clear the pit and call the engineer."),
    ],
)
def test_the_first_sentence_fits_how_the_dig_stands(tmp_path, mm, days, stages, first):
    result = wall_story(tmp_path, lambda time: mm + time / DAY / 100, days, stages).result(*DEFLECTION)
    assert result["level"] == ("alarm" if mm > 60 else "warning")
    assert result["advice"].startswith(f"{first} Check the wall and struts near {DIG_M} m")


def test_an_sms_after_the_digging_has_ended_does_not_say_to_stop_it(tmp_path):
    story = wall_story(tmp_path, lambda time: 30 + 1.5 * time / DAY, 22)
    assert story.mentions("Call the engineer") and story.mentions("Clear the pit and call the engineer")
    assert not story.mentions(OF_DIGGING, start=DAY)


def test_the_stop_stands_where_digging_may_have_gone_on_unrecorded(tmp_path):
    story = wall_story(tmp_path, lambda time: 20 + 3 * time / DAY, 9, A_STAGE_LEFT)
    assert story.result("A", "over_dig")["evidence"] == "held"
    assert story.result(*DEFLECTION)["advice"].startswith("Stop digging.")


def test_a_sites_own_action_is_never_altered(tmp_path):
    action = ', action.warning = "Stop digging and ring Ann."'
    story = wall_story(tmp_path, lambda time: 50 + time / DAY / 100, 2, action=action)
    assert story.result(*DEFLECTION)["advice"].startswith(
        "(Digging has finished) Stop digging and ring Ann. Call the engineer."
    )


def test_advice_gives_the_days_to_the_next_limit_as_the_trend_does(tmp_path):
    result = wall_story(tmp_path, lambda time: 46 + 0.48 * time / DAY, 3).result(*DEFLECTION)
    days = result["details"]["days_to_next_limit"]
    assert f"reaches 60 mm in {days:.1f} days" in result["advice"]


def results_at(site, days):
    site.now += round(1000 * days * DAY)
    site.run()
    view = site.service.view(site.site)
    return [view.result(*key) for key in view.keys]


@pytest.mark.parametrize(
    "text",
    [
        *(clay_site(cohesion=cohesion) for cohesion in (15, 20, 24, 28)),
        *(wet_pit(toe=toe) for toe in (8, 11, 14)),
        clay_site(section="aquifer = { top_m = 12, design_pressure_kpa = 110 }"),
    ],
    ids=range(8),
)
def test_no_check_of_a_finished_dig_speaks_of_digging_and_no_level_changes(rig, text):
    site = rig(text)
    site.send("DIG", depth_m=6)
    before = results_at(site, 0)
    after = results_at(site, 15)
    assert [(one.level, one.value) for one in after] == [(one.level, one.value) for one in before]
    assert any(says(one.advice.en, OF_DIGGING) for one in before)
    assert not [one.advice for one in after if says(one.advice.en, OF_DIGGING)]
    assert not [one.advice for one in after if says(one.advice.ja, "掘削を|掘らない")]


def test_a_dig_past_the_last_stage_is_told_to_stop_until_it_has_stood_for_days(rig):
    site = rig(clay_site())
    site.send("DIG", depth_m=6.6)
    results_at(site, 2)
    assert site.result("A", "over_dig").advice.en == "Stop digging. Backfill to 6.00 m."
    results_at(site, 2)
    assert site.result("A", "over_dig").advice.en == "Call the engineer. Backfill to 6.00 m."


@pytest.mark.parametrize(
    ("dig_m", "days", "first"),
    [
        (None, 5, "Stop digging and pumping nearby"),
        (6, 0, "Stop digging and pumping nearby"),
        (3, 5, "Do not dig on, stop pumping nearby"),
        (6, 5, "Stop pumping nearby"),
    ],
)
def test_a_buildings_alarm_fits_how_the_dig_stands(rig, dig_m, days, first):
    site = rig(clay_site(instruments=markers(3), more=house(3)))
    if dig_m:
        site.send("DIG", depth_m=dig_m)
    results_at(site, days)
    for _ in range(2):
        for name, mm in (("M1", 0), ("M2", 90), ("M3", 0)):
            site.send(name, settlement_mm=mm)
        results_at(site, 0.1)
    result = site.result("House", "building_damage")
    assert result.level.word == "alarm" and result.advice.en.startswith(first)
