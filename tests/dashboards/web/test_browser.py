"""The running demo, in Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import need
from tests.dashboards.web.people import QUIET
from tests.servers import Trenchwatch, program

PAGES = ["/", *(f"/sites/shaft/{rest}" for rest in ("trenches/ring", "instruments", "instruments/P25", "history"))]
PAGES += [f"/sites/underpass/{rest}" for rest in ("sections/I", "instruments/IN1", "diary")]


@pytest.fixture
def demo(tmp_path):
    need("chromium")
    with Trenchwatch(tmp_path, "--listen", "127.0.0.1:0", command="demo") as service, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET).new_page(
            base_url=service.url
        )
        service.errors, service.requests = [], []
        page.on("console", lambda message: message.type == "error" and service.errors.append(message.text))
        page.on("pageerror", lambda error: service.errors.append(str(error)))
        page.on("request", lambda request: service.requests.append(request.url))
        expect.set_options(timeout=90_000)
        yield service, page
        assert [url for url in service.requests if not url.startswith((service.url, "blob:", "data:"))] == []


def test_an_alarm_appears_is_acknowledged_and_is_on_record_and_a_lost_service_is_shown(demo):
    service, page = demo
    page.goto("/")
    page.evaluate("window.neverReloaded = true")
    # The panel's own alarm follows soon after, on the same card.
    alarm = page.locator("article.alarm", has_text="ALARM ring/P25: Pore")
    expect(alarm).to_contain_text("Stop the cutter")
    expect(alarm).to_contain_text("ALARM ring: Panel safety factor")
    expect(alarm).to_contain_text("Panel K2. Worsening")
    expect(page.locator("[data-site=shaft] article")).to_have_count(1)
    expect(page.locator("[data-site]").first).to_contain_text("ALARM Launch shaft ring/P25")
    assert page.evaluate("window.neverReloaded") and "SMS that would go to +15555550100" in service.log()
    alarm.get_by_label("Your name").first.fill("Night foreman")
    alarm.get_by_label("Note", exact=True).fill("Cutter stopped")
    # What was typed must outlive the page's own updates.
    with page.expect_response(service.url + "/"):
        pass
    alarm.get_by_role("button", name="Acknowledge").click()
    expect(alarm).to_contain_text("Acknowledged by Night foreman")
    page.goto("/sites/shaft/history")
    answered = page.locator("#audit tr", has_text="acknowledged").filter(has_text="Pore pressure ratio, ALARM")
    expect(answered).to_contain_text("Cutter stopped")
    assert service.errors == []
    service.stop()
    expect(page.locator("#lost")).to_be_visible()
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")


def test_a_dig_level_from_the_form_changes_the_stability_number_and_every_page_fits_a_phone(demo):
    service, page = demo
    page.goto("/sites/underpass/diary")
    page.locator("#dig summary").click()
    page.locator("#dig").get_by_label("Depth below ground").fill("7.9")
    page.locator("#dig").get_by_label("Your name").fill("Foreman")
    page.locator("#dig button").click()
    page.goto("/sites/underpass/sections/I")
    number = page.locator("[data-check=stability_number]")
    number.click()
    expect(number.get_by_text("N_b = 142.15 / (0.8 × 55.00) = 3.23")).to_be_visible()
    page.set_viewport_size({"width": 390, "height": 800})
    for path in PAGES:
        page.goto(path)
        expect(page.locator(".chart:not(.js-plotly-plot):not(.empty)")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == 390, path
    assert service.errors == []
