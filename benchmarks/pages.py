"""How each page grows from 100 to 1,000 instruments, each with both triggers and a month of readings."""

import random
import re
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.instruments import HISTORY, INTERVAL, readings, site_text
from benchmarks.synthetic import compared
from tests.rig import START, Rig
from tests.sites import clay_site
from trenchwatch.service.collector import collect_less_often
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import FOREVER

PAGES = ["", "/plan", "/works", "/instruments", "/instruments/M0", "/instruments/IN0", "/sections/S0", "/buildings/B0"]
PAGES += ["/chart", "/chart?show=M0&show=PZ0&find=tilt", "/charts/chosen?show=M0&show=PZ0", "/charts/profile?name=IN0"]
PAGES += ["/diary", "/diary/round?of=Settlement+marker", "/history", "/triggers", "/report"]


def large_site(count):
    """In rows of 50 on the plan, with a section for each casing."""
    text = re.sub(
        r"x_m = (\d+), y_m = 0",
        lambda at: f"x_m = {int(at[1]) % 250}, y_m = {int(at[1]) // 250 * 12}",
        site_text(count),
    )
    head, _, rest = text.replace("[instruments]", '[instruments]\nDIG = { kind = "dig_level" }').partition(
        "[instruments]"
    )
    ground = re.search(r"\[ground\..*?(?=\n\[[a-z])", clay_site(cohesion=90), re.S)[0]
    log = re.search(r"\[ground\.(\w+)", ground)[1]
    sections = "".join(
        f'[sections.S{n}]\nground = "{log}"\nwidth_m = 20\ndig_level = "DIG"\ninclinometer = "IN{n}"\nwall.toe_m = 18\nstages = [{{ dig_m = 3 }}]\n'
        for n in range(count // 20)
    )
    return f"{head}{ground}\n{sections}[instruments]{rest}"


def browser_of(count, folder):
    """One marker in 30 has just passed its warning."""
    site = Rig(folder / str(count), [large_site(count)])
    site.service.commit(
        readings(count, range(START - HISTORY * INTERVAL, START + 1, INTERVAL), random.Random(1), FOREVER)
    )
    site.send("DIG", depth_m=2)
    site.run()
    site.now += INTERVAL
    moved = Batch()
    for number in range(0, 60 * count // 100, 30):
        moved.add(("big", f"M{number}", "elevation_m"), site.now, 34.96)
    site.service.commit(moved)
    site.run()
    site.after(15)
    assert site.service.view("big").alerts.open()
    return site.browser()


def fetch(browser, path):
    return browser.get(f"/sites/big{path}").raise_for_status().text


def main(folder):
    browsers = [browser_of(count, folder) for count in (100, 1000)]
    collect_less_often()
    ratios = []
    for path in PAGES:
        few, many = compared([partial(fetch, browser, path) for browser in browsers], 15)
        ratios.append(many / few)
        print(f"{path or '/':42} {1000 * few:5.0f} ms for 100, {1000 * many:5.0f} ms for 1,000: {many / few:.1f} times")
    print(f"The worst: {max(ratios):.1f} times (target: at most 10)")
    menus = [re.search(r"<header>.*</header>", fetch(browser, ""), re.S)[0].count("<a ") for browser in browsers]
    print(f"Links in the menu: {menus[0]} for 100, {menus[1]} for 1,000 (target: the same)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
