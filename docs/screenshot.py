"""Makes the README's picture from the example basement: python -m docs.screenshot"""

import io
import re
import tempfile
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright

from tests.basement import basement_site, bulge, four_months
from tests.dashboards.web.people import PHONE, QUIET, WithAMouse
from tests.rig import Rig
from tests.servers import Trenchwatch, program
from trenchwatch.service.settings import wall_clock
from trenchwatch.site.times import MINUTE

HEIGHT = 1060


def picture(browser, address, **device):
    page = browser.new_page(**device)
    page.goto(address)
    expect(page.locator("article.alarm")).to_be_visible()
    WithAMouse(page).wait_for_charts()
    page.wait_for_timeout(1000)
    return Image.open(io.BytesIO(page.screenshot()))


with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    folder = Path(scratch) / "site"
    site = four_months(Rig(folder, [basement_site()], now=wall_clock() - 2 * MINUTE))
    site.acknowledge("C2", "reading")
    site.send("IN3", **bulge(31))
    site.after(1)
    link = re.search(r"/a/\S+", site.texts()[-1])[0]
    site.service.close()
    with Trenchwatch(folder, site.paths[0], "--listen", "127.0.0.1:0") as service:
        expect.set_options(timeout=60_000)
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        desktop = picture(browser, service.url, viewport={"width": 1340, "height": HEIGHT})
        phone = picture(browser, service.url + link, **PHONE | {"viewport": {"width": 390, "height": HEIGHT - 40}})
    both = Image.new("RGB", (1340 + 450, HEIGHT), "#f4f6f8")
    both.paste(desktop)
    both.paste(ImageOps.expand(phone, 10, "#1b2430"), (1360, 10))
    both.save(Path(__file__).with_name("site-page.png"), optimize=True)
