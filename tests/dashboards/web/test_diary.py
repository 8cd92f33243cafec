"""Rounds, questions and withdrawals. All readings are synthetic."""

import re

import pytest

from tests.basement import basement_site, four_months
from tests.rig import command, enter, submit
from tests.sites import MANAGER, clay_site, example, trench_site
from tests.store.test_influx import forward
from tests.whole_site.conftest import house, lane, markers
from trenchwatch.site.times import DAY, iso

PIPE = 'SP = { kind = "standpipe", depth_m = 9 }\nCG = { kind = "crack_gauge" }\n'
OTHERS = """RAIN = { kind = "rain_gauge", triggers.rate.alarm = 20 }
AIR = { kind = "barometer" }
ANY = { kind = "generic" }
DUST = { kind = "generic", triggers.reading.alarm = 100 }
"""


def stored(site, name, channel):
    history = site.service.view(site.site).history
    history.refresh()
    return history.read(name, channel, 0, site.now)[1]


def withdraw(site, browser, number=-1, reason="A slip"):
    entry = [one for one in site.trail() if "at" in one["details"]][number]
    return submit(browser, f"/sites/{site.site}/diary/withdraw", entry=entry["id"], reason=reason, name="Engineer")


@pytest.fixture
def underpass(rig):
    site = rig(example("underpass", add=MANAGER.replace("Site manager", "Night manager")))
    site.send("DIG", 3600, depth_m=5.3, installed="S1")
    site.run()
    return site


@pytest.mark.parametrize(
    "form, part, value, question",
    [
        ("dig", "", "22.5", "22.5 m is deeper than the 7.9 m that section I is to be dug to"),
        ("dig", "", "0.53", "It differs by 4.77 m from the last reading, 5.3 m"),
        ("dig", "", "6.1", None),
        ("strut", "S2", "installed", None),
    ],
)
def test_an_implausible_dig_asks_first_and_a_usual_one_does_not(underpass, form, part, value, question):
    page = enter(underpass.browser(), "underpass", form, {("DIG", part): value}).text
    assert (question or "Saved") in page
    assert len(underpass.trail("dig level entered", "strut installed")) == (question is None)


@pytest.mark.parametrize(
    "name, channel, last, typed, asks",
    [
        ("M1", "elevation_m", 35.4021, "35.3991", False),
        ("M1", "elevation_m", 35.4021, "35.2041", True),
        ("M1", "settlement_mm", 2.1, "21", True),
        ("M1", "settlement_mm", None, "35.4021e3", None),
        ("M1", "settlement_mm", None, "354", True),
        ("SP", "level_m", 3.2, "3.45", False),
        ("SP", "level_m", None, "31.5", True),
        ("CG", "width_mm", 1.2, "12", True),
        ("CG", "opening_mm", None, "12", True),
        ("RAIN", "rain_mm", None, "500", True),
        ("RAIN", "rain_mm", 0, "25", True),
        ("RAIN", "rain_mm", 0, "12", False),
        ("AIR", "pressure_kpa", 101.3, "110.3", True),
        ("AIR", "pressure_kpa", 101.3, "99.8", False),
        ("AIR", "pressure_kpa", None, "60", True),
        ("ANY", "value", 40, "400", True),
        ("ANY", "value", 40, "42", False),
        ("DUST", "value", None, "400", True),
    ],
)
def test_a_reading_is_weighed_against_the_last_in_its_own_unit(rig, name, channel, last, typed, asks):
    site = rig(lane(PIPE + OTHERS + markers(1)))
    if last is not None:
        site.send(name, 86_400, **{channel: last})
    page = enter(site.browser(), "lane", "reading", {(name, channel): typed})
    outcome = {True: "Is this right?", False: "Saved", None: "outside this instrument"}[asks]
    assert outcome in page.text and len(site.trail("reading entered")) == (asks is False)


def test_the_diary_speaks_to_a_person_and_not_to_a_logger(rig):
    site = rig(example("underpass", ("format = 1", "format = 1\nground_elevation_m = 35")))
    browser = site.browser()
    page = enter(browser, "underpass", "elevation", {("DIG", ""): "5.3"}).text
    assert "If it is a depth, enter it as one." in page and "depth_m" not in page
    page = enter(browser, "underpass", "dig", {("DIG", ""): "1.5"}, time="2062-04-06T10:00").text
    assert "That time is in the future" in page and "logger" not in page
    site = rig(lane(markers(1)))
    site.send("M1", 86_400, elevation_m=35.389)
    assert "differs by 3503.511 m" in enter(site.browser(), "lane", "reading", {("M1", "elevation_m"): "3538.9"}).text


def test_an_answer_holds_only_for_the_value_that_was_asked_about(underpass):
    browser = underpass.browser()
    answer = '["[\\"DIG\\", \\"\\"]","22.5",""]'
    assert "Is this right?" in enter(browser, "underpass", "dig", {("DIG", ""): "25.2"}, answered=answer).text
    assert "Saved" in enter(browser, "underpass", "dig", {("DIG", ""): "22.5"}, answered=answer).text


def test_a_round_with_one_bad_line_stores_none_and_loses_nothing_typed(rig):
    site = rig(lane(markers(4)))
    lines = {
        ("M1", "settlement_mm"): "1,5",
        ("M2", "settlement_mm"): "",
        ("M3", "settlement_mm"): "two",
        ("M4", "settlement_mm"): "－０.４",
    }
    page = enter(site.browser(), "lane", "reading", lines)
    assert page.status_code == 422 and re.findall(r'name="value" value="(.*?)"', page.text) == ["1,5", "two", "－０.４"]
    assert site.service.counts["stored"] == 0
    enter(site.browser(), "lane", "reading", lines | {("M3", "settlement_mm"): "2"})
    assert [stored(site, f"M{n}", "settlement_mm") for n in (1, 2, 3, 4)] == [[1.5], [], [2], [-0.4]]


def test_a_withdrawn_dig_leaves_the_readings_ends_its_alarm_and_stays_in_the_trail(underpass):
    site, browser = underpass, underpass.browser()
    before = {key: site.result(*key).value for key in site.service.view("underpass").keys}
    dated = iso(site.now)
    enter(browser, "underpass", "dig", {("DIG", ""): "17.5"}, sure=True, time=dated)
    site.after(60)
    assert site.alert("I", "over_dig").level.word == "alarm"
    assert withdraw(site, browser, reason=" ").status_code == 422
    assert "Withdrawn by Engineer: “A slip”" in withdraw(site, browser).text
    site.after(60)
    site.after(60)
    assert {key: site.result(*key).value for key in before} == before
    assert (
        not site.alert("I", "over_dig").is_open
        and "CLOSED Section I: Over-dig\nEngineer withdrew the diary entry that raised it: A slip"
        in site.emails[-1].text
    )
    assert max(browser.get("/sites/underpass/charts/margin?name=I&check=over_dig&range=1y").json()["data"][0]["y"]) == 0
    assert [one["details"]["depth_m"] for one in site.trail("dig level entered")] == [17.5]
    # The right value can take its place, and withdrawing the old entry again does not touch it.
    enter(browser, "underpass", "dig", {("DIG", ""): "5.75"}, time=dated)
    withdraw(site, browser, 0)
    assert stored(site, "DIG", "depth_m") == [5.3, 5.75] and len(site.trail("entry withdrawn")) == 1


def test_a_withdrawal_outlives_a_restart_before_the_engine_has_seen_it(rig):
    site = four_months(rig(basement_site()))
    enter(site.browser(), "basement", "reading", {("T3", "elevation_m"): "35.35"}, sure=True)
    # A building waits half an hour for the rest of its round.
    site.after(1900)
    assert site.alert("T3", "reading").is_open and site.alert("Terrace", "building_damage").is_open
    withdraw(site, site.browser())
    site.restart()
    site.after(60)
    assert [key for key, _ in site.service.view("basement").alerts.open()] == [("C2", "reading")]


def test_a_withdrawal_ends_no_alert_that_other_readings_raise(rig):
    site = rig(lane(markers(1)))
    site.send("M1", 86_400, settlement_mm=16)
    site.after(60)
    enter(site.browser(), "lane", "reading", {("M1", "settlement_mm"): "17"})
    site.after(60)
    withdraw(site, site.browser())
    site.hold(1200, 300)
    assert site.alert("M1", "reading").level.word == "alarm" and site.result("M1", "reading").value == 16


def test_withdrawing_a_wrong_concreting_watches_the_panel_again(rig):
    site = rig(trench_site()).open_panel()
    site.now += 1000
    enter(site.browser(), "shaft", "panel", {("EMX", "S1"): ""})
    site.after(30, P25=189)
    assert site.result("ring/P25", "pore_pressure_ratio").evidence.word == "resting"
    withdraw(site, site.browser())
    site.after(30, P25=223)
    assert site.alert().level.word == "alarm"


def test_a_withdrawn_reading_does_not_come_back_from_influxdb(rig, influx, tmp_path):
    site = rig(lane(markers(1)), influx=influx.url)
    site.send("M1", DAY / 1000, settlement_mm=1)
    enter(site.browser(), "lane", "reading", {("M1", "settlement_mm"): "3"})
    withdraw(site, site.browser())
    site.run()
    forward(site)
    data = ("--data", tmp_path / "new")
    assert command("restore", site.paths[0], "--from-influx", influx.url, *data).code == 0
    assert [line.split(",")[1] for line in command("export", site.paths[0], *data).out.splitlines()[1:]] == ["1.0"]


def test_withdrawing_one_point_of_a_round_ends_no_alarm_that_another_raised(rig):
    site = rig(lane(markers(3), house(3)))
    for name in ("M1", "M2", "M3"):
        site.send(name, 86_400, settlement_mm=0)
    site.after(60)
    enter(
        site.browser(),
        "lane",
        "reading",
        {("M1", "settlement_mm"): "0", ("M2", "settlement_mm"): "60", ("M3", "settlement_mm"): "0.4"},
        sure=True,
    )
    site.after(60)
    withdraw(site, site.browser())
    site.after(60)
    assert site.alert("House", "building_damage").level.word == "alarm"
    withdraw(site, site.browser(), -2)
    site.hold(90)
    assert not site.service.view("lane").alerts.open()
    assert site.texts()[-1].startswith("CLOSED") and "withdrew the diary entry" in site.texts()[-1]


def test_a_real_alarm_is_not_closed_by_withdrawing_a_harmless_entry_of_the_same_time(rig):
    site = rig(trench_site()).open_panel()
    site.now += 30_000
    enter(site.browser(), "shaft", "reading", {("SL1", "level_m"): "2.01"})
    site.after(0, P25=228)
    site.after(30, P25=189)
    withdraw(site, site.browser())
    site.after(30, P25=189)
    assert site.alert().level.word == "alarm" and site.alert().acknowledgement is None


@pytest.mark.parametrize("real_before, real_after, sent", [(16, 25, "25.0 mm"), (1, 18, "18.0 mm")])
def test_an_acknowledged_slip_silences_no_real_reading(rig, real_before, real_after, sent):
    site = rig(lane(markers(1)))
    site.send("M1", 3600, settlement_mm=real_before)
    site.after(60)
    for typed in (None, "160"):
        if typed:
            enter(site.browser(), "lane", "reading", {("M1", "settlement_mm"): typed}, sure=True)
        site.hold(1200, 300)
        if site.alert("M1", "reading").is_open:
            site.acknowledge("M1", "reading")
    site.send("M1", settlement_mm=real_after)
    site.after(60)
    withdraw(site, site.browser())
    site.hold(1200, 300)
    assert any(text.startswith(f"ALARM Mill Lane M1: Settlement {sent}") for text in site.texts())


def test_a_breach_that_a_wrong_concreting_hid_is_told_when_that_is_withdrawn(rig):
    site = rig(trench_site()).open_panel()
    site.now += 1000
    enter(site.browser(), "shaft", "panel", {("EMX", "S1"): ""})
    site.hold(90, P25=228)
    site.hold(60, P25=189)
    assert not site.sms
    withdraw(site, site.browser())
    site.after(30, P25=189)
    assert site.texts()[0].startswith("ALARM Launch shaft ring/P25: Pore pressure ratio 0.95")


def test_a_withdrawn_load_does_not_leave_its_strut_in_place(rig):
    strut = 'struts.S1 = { depth_m = 1, gauge = "G", capacity_kn = 2000 }'
    site = rig(
        clay_site(
            stages='{ dig_m = 2 }, { dig_m = 6, install = ["S1"] }',
            instruments='G = { kind = "strut_load" }',
            section=strut,
        )
    )
    site.send("DIG", 7200, depth_m=2)
    enter(site.browser(), "pit", "reading", {("G", "load_kn"): "500"})
    site.after(60)
    withdraw(site, site.browser())
    site.after(60)
    site.send("DIG", depth_m=6)
    site.after(60)
    assert site.alert("A", "over_dig").level.word == "alarm"


def test_a_smaller_slip_is_asked_about_where_it_would_raise_an_alarm(rig):
    site = rig(lane(markers(1)))
    site.send("M1", 86_400, settlement_mm=9)
    site.run()
    assert "Is this right?" in enter(site.browser(), "lane", "reading", {("M1", "settlement_mm"): "15.9"}).text
    assert "Saved" in enter(site.browser(), "lane", "reading", {("M1", "settlement_mm"): "12"}).text
