"""Makes the README's picture from the running demo: python -m docs.screenshot"""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.dashboards.web.people import QUIET
from tests.servers import Trenchwatch, program

with (
    tempfile.TemporaryDirectory() as scratch,
    Trenchwatch(Path(scratch), "--listen", "127.0.0.1:0", command="demo") as demo,
    sync_playwright() as playwright,
):
    browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
    page = browser.new_page(viewport={"width": 1440, "height": 1020})
    page.goto(f"{demo.url}/sites/shaft")
    page.locator("article.alarm").first.wait_for(timeout=90_000)
    page.wait_for_timeout(12_000)
    page.screenshot(path=Path(__file__).with_name("site-page.png"))
