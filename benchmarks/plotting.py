"""The chart of a year of 10-second readings, against the chart of a day."""

import tempfile
from functools import partial
from pathlib import Path

from fastapi.testclient import TestClient

from benchmarks.synthetic import compared, fill, noisy
from tests.sites import trench_site
from trenchwatch.dashboards.web.server import web_app
from trenchwatch.service.app import Service
from trenchwatch.service.settings import Settings, wall_clock
from trenchwatch.site.times import DAY

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, now, key = Path(scratch), wall_clock(), ("shaft", "P25", "pressure_kpa")
        (folder / "site.toml").write_text(trench_site())
        service = Service([folder / "site.toml"], Settings(folder / "data"), lambda: now)
        fill(service.writer, key, now - 365 * DAY, now, 10_000, noisy(189, 1))
        fill(service.writer, key, now - 200 * DAY + 1, now - 200 * DAY + 2, 1, noisy(251.5, 0))
        service.view("shaft").history.refresh()
        browser = TestClient(web_app(service), "http://127.0.0.1")

        def chart(span):
            return browser.get(f"/sites/shaft/charts/instrument?name=P25&range={span}").json()["data"][0]["y"]

        day, year = compared([partial(chart, "1d"), partial(chart, "1y")], 21)
        print(f"A day: {1000 * day:.0f} ms. A year: {1000 * year:.0f} ms, {year / day:.2f} times (target: at most 3)")
        print(
            f"The year's highest reading is 251.5. The highest of the {len(chart('1y'))} plotted is {max(chart('1y'))}"
        )
        service.close()
