"""What is one event, and what its message and its link say. All readings are synthetic."""

import io
import re

from PIL import Image

from tests.basement import basement_site, bulge, four_months
from tests.rig import submit
from tests.sites import MANAGER, trench_site
from tests.whole_site.conftest import lane, markers
from trenchwatch.alerts import sms

ENGINEER = '[[contacts]]\nname = "Duty engineer"\nsms = "+15555550111"\n'
PLACED = "panels = { S1 = { x_m = 0, y_m = 0 }, S2 = { x_m = 3, y_m = 0 } }\n"


def subjects(site):
    return [sorted({one.key[0] for one in event.alerts}) for event in site.service.view(site.site).events()]


def test_a_casings_own_triggers_are_one_event_with_its_wall_and_apart_from_a_buildings(rig):
    site = four_months(rig(basement_site()))
    site.send("IN3", **bulge(45))
    site.after(1)
    assert subjects(site) == [["A/IN3", "IN3"], ["C2"]]


def test_markers_that_move_in_one_round_are_one_event_and_a_later_one_is_another(rig):
    site = rig(lane(markers(6)))
    for name in ("M1", "M2", "M3"):
        site.send(name, settlement_mm=11)
    site.after(60)
    site.now += 86_400_000
    site.send("M6", settlement_mm=12)
    site.after(60)
    assert subjects(site) == [["M1", "M2", "M3"], ["M6"]]


def test_one_button_answers_the_alerts_that_were_shown_and_no_later_one(rig):
    site = rig(lane(markers(6)))
    for name in ("M1", "M2"):
        site.send(name, settlement_mm=11)
    site.after(60)
    browser = site.browser()
    shown = re.search(r'name="alert" value="([\d ]+)"', browser.get("/").text)[1]
    site.send("M3", settlement_mm=16)
    site.after(60)
    submit(browser, "/sites/lane/acknowledge", alert=shown, name="Foreman")
    assert [bool(site.alert(name, "reading").acknowledgement) for name in ("M1", "M2", "M3")] == [True, True, False]


def test_a_message_gives_the_panel_the_trend_who_else_was_told_and_a_number(rig):
    site = rig(trench_site(more=PLACED + MANAGER + ENGINEER)).open_panel()
    site.after(30, P25=223)
    assert "Panel S1. Worsening. Ring +15555550111. Also told: Duty engineer. http" in site.texts()[0]
    assert all(map(sms.fits, site.texts()))
    (email,) = site.emails
    assert "Panel S1. Worsening: 60 s earlier it was 0.00." in email.text
    assert "Ring Duty engineer on +15555550111.\nAlso told: Duty engineer." in email.text
    # The plot, and under it the plan.
    assert Image.open(io.BytesIO(email.attachment)).size == (720, 700)


def test_the_place_the_number_and_the_trend_outrank_a_third_sentence_of_advice():
    advice = [letter * 59 + "." for letter in "ABC"]
    parts = sms.Parts("H" * 60, advice, "L" * 50, "South wall.", "Stage 2.", "Worsening.", "Ring +15555550111.")
    extras = "South wall. Stage 2. Worsening. Ring +15555550111."
    assert sms.assemble(parts) == " ".join(["H" * 60, *advice[:2], extras, "L" * 50])
    crowded = parts._replace(head="H" * 190)
    assert sms.assemble(crowded) == " ".join(["H" * 190, advice[0], "L" * 50])


def test_a_value_that_has_just_turned_for_the_worse_is_not_improving(rig):
    site = rig(lane(markers(1)))
    for hours, mm in ((25, 19), (12, 5)):
        site.send("M1", 3600 * hours, settlement_mm=mm)
    site.after(60)
    site.send("M1", settlement_mm=16)
    site.run()
    assert "Worsening: 12 h earlier it was 5.0 mm." in site.browser().get("/").text


def test_a_card_shows_whatever_its_button_answers_though_worse_alerts_have_been_answered(rig):
    site = rig(lane(markers(9)))
    for number in range(1, 5):
        site.send(f"M{number}", settlement_mm=16)
    site.after(60)
    for number in range(1, 5):
        site.acknowledge(f"M{number}", "reading")
    for number in range(5, 10):
        site.send(f"M{number}", settlement_mm=11)
    site.after(60)
    card = re.search(r"(?s)<article.*?</article>", site.browser().get("/").text)[0]
    in_sight = re.sub(r"(?s)<details.*?</details>", "", card)
    assert all(f"M{number}" in in_sight for number in range(5, 10)) and "Read it again" in in_sight


def test_a_trend_is_of_the_margin_whichever_way_its_number_goes(rig):
    pipe = 'SP = { kind = "standpipe", depth_m = 9, triggers.reading = { of = "elevation_m", warning = [30, 33] } }'
    site = rig(lane(pipe))
    site.send("SP", 86_400, elevation_m=30.4)
    site.send("SP", elevation_m=29.8)
    site.after(60)
    assert "Worsening: 24 h earlier it was 30.40 m." in site.emails[0].text


def test_a_link_answers_only_what_its_reader_was_told_of_and_shown(rig):
    site = four_months(rig(basement_site()))
    site.send("IN3", **bulge(45))
    site.after(1)
    surveyors = re.search(r"/a/\S+", next(one.text for one in site.emails if one.address.startswith("surveyor")))[0]
    phone = site.browser()
    page = phone.get(surveyors).text
    assert "C2" in page and "IN3" not in page and "Also told: Site manager" in page
    phone.post(surveyors, data={"alert": " ".join(map(str, range(1, 20)))})
    assert [key for key, alert in site.service.view("basement").alerts.open() if alert.acknowledgement] == [
        ("C2", "reading")
    ]
