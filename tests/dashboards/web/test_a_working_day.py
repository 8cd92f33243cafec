"""The example basement in Chromium: each job with a mouse, on a phone and by keyboard. The readings are synthetic."""

import csv
import re
import shutil
import tomllib
from urllib.parse import parse_qs, urlsplit

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.basement import basement_site, bulge, drawing, four_months, with_a_drawing
from tests.conftest import need
from tests.dashboards.report.test_pdf import text_of
from tests.dashboards.web.people import QUIET, OnAPhone, WithAKeyboard, WithAMouse
from tests.rig import Rig, command
from tests.servers import Trenchwatch, program, wait_for
from trenchwatch.service.settings import wall_clock
from trenchwatch.site.times import MINUTE

SITE = "/sites/basement"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basement")
    (folder / "plan.png").write_bytes(drawing())
    site = Rig(folder / "rig", [basement_site(with_a_drawing(folder / "plan.png"))], now=wall_clock() - 2 * MINUTE)
    four_months(site).service.close()
    return site


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def service(prepared, tmp_path, gateway):
    shutil.copytree(prepared.settings.data, tmp_path / "data")
    with Trenchwatch(tmp_path, prepared.paths[0], "--listen", "127.0.0.1:0", "--sms", gateway.sms_url) as running:
        yield running


@pytest.fixture(params=[WithAMouse, OnAPhone, WithAKeyboard])
def person(request, browser, service):
    with browser.new_context(base_url=service.url, **request.param.device) as context:
        page = context.new_page()
        errors, requests = [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        expect.set_options(timeout=40_000)
        page.goto(SITE)
        yield request.param(page)
        assert [url for url in requests if not url.startswith((service.url, "blob:", "data:"))] == []
        assert errors == []


def fits_its_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


def saved(person, action):
    with person.page.expect_download(timeout=90_000) as download:
        action()
    return download.value.path()


def lines_of(chart):
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(line => [line.name, line]))")


def centre(target):
    box = target.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_plan_lies_on_its_drawing_and_pans_zooms_and_leads_to_a_point(person):
    page = person.page
    person.follow("Plan")
    plan = page.locator(".sheet > svg")
    point = page.locator("[data-point=C2]")
    expect(point).to_have_class(re.compile("warning"))
    expect(point.locator(".name")).to_be_visible()
    assert page.locator(".shaft").count() == 16 and page.locator("path.contour").count() >= 4
    # The drawing has the pit's south-east corner, which is no known point, at pixel (300, 700).
    corner = page.evaluate(
        "() => { const at = new DOMPoint(0.3, 700 / 1200).matrixTransform(document.querySelector('image').getScreenCTM());"
        " const pit = document.querySelector('.pit').getBoundingClientRect(); return [at.x - pit.right, at.y - pit.bottom]; }"
    )
    assert max(map(abs, corner)) < 3
    width = page.locator(".pit").bounding_box()["width"]
    person.zoom_the_plan(plan)
    assert page.locator(".pit").bounding_box()["width"] == pytest.approx(1.6 * width, rel=0.03)
    before = centre(point.locator(".symbol"))
    person.pan_the_plan_east(plan)
    assert centre(point.locator(".symbol"))[0] < before[0] - 30
    view = plan.get_attribute("viewBox")
    with page.expect_response(page.url):
        pass
    assert plan.get_attribute("viewBox") == view and fits_its_screen(page)
    person.tick(page.get_by_label("Settlement contours"))
    expect(page.locator("path.contour").first).to_be_hidden()
    person.push("Show the whole plan")
    person.press(page.locator("#plan-basement-C2" if isinstance(person, WithAKeyboard) else "[data-point=C2] .symbol"))
    expect(page.locator("h1")).to_contain_text("C2")


def test_a_wall_that_moves_at_night_is_one_card_and_its_link_answers_all_of_it(person, service, gateway):
    page = person.page
    data = ("--data", service.data)
    command(
        "user", "add", "logger", "--role", "logger", "--site", "basement", "--password", "long enough password", *data
    )
    token = {"Authorization": f"Bearer {command('user', 'token', 'logger', *data).out.strip()}"}
    service.http.post("/api/v1/sites/basement/readings/IN3", json=bulge(45), headers=token).raise_for_status()
    card = page.locator("article.alarm")
    expect(card).to_have_count(1)
    expect(card.get_by_role("button")).to_have_text([re.compile(r"Acknowledge all \d")])
    expect(page.locator("[data-point=IN3]")).to_have_class(re.compile("alarm"))
    expect(page.locator("[data-point=IN3] .unwell")).to_have_count(0)
    wait_for(gateway.texts)
    sms = gateway.texts()[0]
    assert "Stage 3. Worsening. Ring +15555550199." in sms
    page.goto(re.search(r"http\S+", sms)[0])
    expect(card).to_have_count(1)
    for words in ("Section A/IN3", "Stage 3 of 3, dug to 12.00 m", "Worsening", "Nobody else has been told"):
        expect(card).to_contain_text(words)
    expect(card.get_by_role("link", name="Ring")).to_have_attribute("href", "tel:+15555550199")
    expect(page.locator("#plot img")).to_have_js_property("naturalWidth", 720)
    expect(page.locator(".sheet .ring")).to_have_count(1)
    expect(page.locator("[data-point=C2]")).to_have_count(0)
    assert fits_its_screen(page)
    person.type(page.get_by_label("Note"), "Pit cleared")
    person.press(page.get_by_role("button", name="Acknowledge all"))
    expect(card).to_contain_text("Acknowledged by Site manager")
    alarms = [alert for alert in service.api("basement/alerts/open") if alert["level"] == "alarm"]
    assert len(alarms) >= 3 and all(alert["acknowledged"]["note"] == "Pit cleared" for alert in alarms)


def test_a_note_and_chosen_lines_are_charted_zoomed_shared_and_saved(person, service):
    page = person.page
    person.follow("Diary")
    person.press(page.locator("#note summary"))
    person.type(page.get_by_label("What happened"), "Burst main <b>by the chapel</b>")
    person.type(page.locator("#note").get_by_label("Your name"), "Foreman")
    person.push("Save", page.locator("#note"))
    expect(page.get_by_role("status")).to_contain_text("Saved")
    person.follow("Chart")
    for search, choice in (("c2 chapel", "C2: Settlement (mm)"), ("chapel strain", "Chapel: Tensile strain (%)")):
        person.type(page.get_by_label("Find an instrument"), search)
        expect(page.locator("#offered label").first).to_have_text(choice)
        person.tick(page.get_by_label(choice))
    person.push("Draw")
    chart = page.locator(".js-plotly-plot")
    expect(chart).to_contain_text("Burst main <b>by the chapel</b>")
    assert set(lines_of(chart)) == {"C2", "Chapel", "watch", "warning", "alarm", "Dig level", "RAIN"}
    assert fits_its_screen(page)
    month = len(lines_of(chart)["C2"]["x"])
    with page.expect_response(lambda response: "charts/chosen" in response.url and "from=" in response.url):
        person.zoom_the_chart(chart)
    asked = parse_qs(urlsplit(page.url).query)
    assert asked["show"] == ["C2:settlement_mm", "Chapel:building_damage"] and asked["from"] < asked["to"]
    wait_for(lambda: len(lines_of(chart)["C2"]["x"]) < month)
    with saved(person, lambda: person.follow("Save as CSV")).open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["C2: Settlement (mm)"]]
    zoomed = lines_of(chart)["C2"]
    # The line has one more reading beyond each end.
    assert [float(row["C2: Settlement (mm)"]) for row in rows] == zoomed["y"][1:-1] and 2 <= len(rows) < month
    assert Image.open(saved(person, lambda: person.push("Save as image"))).size == (2400, 1500)
    page.goto(page.url)
    person.wait_for_charts()
    assert lines_of(chart)["C2"]["x"] == zoomed["x"]


def test_a_casing_shows_both_axes_for_chosen_dates_and_one_depth_with_time(person):
    page = person.page
    person.follow("Instruments")
    person.follow("IN1")
    profiles = page.locator(".profiles figure")
    expect(profiles).to_have_count(5)
    person.press(page.locator("#dates summary"))
    dates = page.locator("#dates [type=checkbox]")
    ticked = page.locator("#dates :checked").count()
    oldest = dates.last.get_attribute("value")[:10]
    person.tick(dates.last)
    person.push("Draw")
    expect(page).to_have_url(re.compile("on="))
    person.wait_for_charts()
    cumulative = profiles.first.locator(".chart")
    for words in ("Clay", "S2", "dug to 12.00 m", "alarm", oldest):
        expect(cumulative).to_contain_text(words)
    latest, *older = (line for name, line in lines_of(cumulative).items() if name[0].isdigit())
    assert len(older) == ticked
    row = page.locator("#table tbody tr").nth(5).locator("th, td").all_inner_texts()
    assert (float(row[0]), float(row[1])) == (latest["y"][5], round(latest["x"][5], 1))
    assert float(row[2]) == round(latest["x"][5] - latest["x"][6], 1)
    person.choose(page.get_by_role("combobox"), "4")
    person.push("Show this depth")
    in_time = page.locator("figure", has_text="Movement with time at 4 m").locator(".js-plotly-plot")
    expect(in_time).to_contain_text("IN1 at 4 m")
    assert lines_of(in_time)["IN1 at 4 m"]["y"][-1] == latest["x"][2] and fits_its_screen(page)


def test_a_round_is_entered_a_slip_is_asked_about_and_a_wrong_dig_is_withdrawn(person, service):
    page = person.page
    person.follow("Diary")
    person.follow("Markers 40")
    last = service.api("basement/readings?instrument=C3&limit=1")[0]["value"]
    expect(page.locator("label", has_text="C3: Elevation (m)")).to_contain_text(f"Last: {last}")
    person.type(page.get_by_label("C3: Elevation"), f"{last - 0.0003:.4f}")
    person.type(page.get_by_label("C4: Elevation"), "35.93")
    person.type(page.get_by_label("Your name"), "Surveyor")
    assert fits_its_screen(page)
    person.push("Save the round")
    expect(page.locator("form .banner")).to_contain_text(["from the last reading"])
    assert service.api("basement/readings?instrument=C3&limit=1")[0]["value"] == last
    person.type(page.get_by_label("C4: Elevation"), "35.391")
    person.push("Save")
    expect(page.locator("#entries .entry")).to_contain_text(["C4 Elevation 35.391 m", "C3 Elevation"])

    person.press(page.locator("#dig summary"))
    person.type(page.locator("#dig").get_by_label("Depth below ground"), "17.5")
    person.type(page.locator("#dig").get_by_label("Your name"), "Foreman")
    person.push("Save", page.locator("#dig"))
    expect(page.locator("form")).to_contain_text("17.5 m is deeper than the 12 m that section A is to be dug to")
    person.push("Save")
    expect(page.locator("#health")).to_contain_text("ALARM")
    entry = page.locator("#entries .entry").first
    person.press(entry.locator("summary"))
    person.type(entry.get_by_label("Reason"), "That was the toe")
    person.type(entry.get_by_label("Your name"), "Engineer")
    person.push("Withdraw it", entry)
    expect(entry).to_contain_text("Withdrawn by Engineer: “That was the toe”")
    expect(page.locator("#health")).not_to_contain_text("ALARM")
    assert service.api("basement/readings?instrument=DIG&channel=depth_m&limit=1")[0]["value"] == 12
    person.follow("History")
    expect(page.locator("#audit tr", has_text="Depth 17.5 m")).to_contain_text(["entry withdrawn", "dig level entered"])


def test_a_trigger_is_tried_and_a_report_is_made(person):
    page = person.page
    person.follow("Triggers")
    person.choose(page.get_by_role("combobox"), "Section A: Wall deflection (mm)")
    person.push("Choose")
    for level, limit in (("Watch", "15"), ("Warning", "18"), ("Alarm", "21")):
        person.type(page.get_by_label(level), limit)
    person.push("Try it")
    row = page.locator("#tried tr", has_text="Site manager")
    expect(row).to_be_visible()
    was, would, tried = (int(text.split()[0]) for text in row.locator("strong").all_inner_texts())
    assert (was, would) == (1, 1) and tried > 1 and fits_its_screen(page)
    pasted = tomllib.loads(page.locator("#paste pre").inner_text())
    assert pasted == {"triggers": {"wall_deflection": {"watch": 15, "warning": 18, "alarm": 21}}}

    person.follow("Report")
    person.type(page.get_by_label("Revision"), "B")
    person.type(page.get_by_label("Engineer's comments"), "The chapel has no new cracks.")
    text = text_of(saved(person, lambda: person.push("Make the report")))
    for words in ("Weekly monitoring report", "Client Example Estates Revision B", "The chapel has no new cracks."):
        assert words in text


@pytest.mark.parametrize("person", [OnAPhone, WithAKeyboard], indirect=True)
def test_every_page_is_in_japanese_once_that_is_chosen_and_fits_its_screen(person):
    page = person.page
    person.follow("日本語")
    expect(page.locator("article.warning")).to_contain_text("再計測し")
    names = "trenchwatch|Market Street|basement|Chapel|Terrace|Offices|Markers|Prisms|Groundwater|Europe/London|English"
    names += "|Site manager|'s surveyor|Fill|Clay|RAIN|DIG|API|CSV|PDF|SMS|kPa|(North|East|South|West) wall|AIJ"
    for path in (
        "",
        "plan",
        "works",
        "instruments/IN1",
        "chart?show=C2",
        "diary",
        "report",
        "sections/A",
        "buildings/Chapel",
    ):
        page.goto(f"{SITE}/{path}".rstrip("/"))
        person.wait_for_charts()
        shown = page.locator("body").inner_text() + " ".join(page.locator("svg text").all_text_contents())
        assert re.findall(r"[A-Za-z]{3,}", re.sub(names, "", shown)) == [], path
        assert fits_its_screen(page), path
