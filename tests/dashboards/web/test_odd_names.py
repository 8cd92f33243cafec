"""Whatever name a site file accepts has a page. What a browser does to an address is from the WHATWG's URL standard."""

import html
import json
import re
from urllib.parse import quote

import pytest

from tests.dashboards.web.test_server import add_user
from tests.rig import submit

# None has a % before two digits, since Starlette's test client unquotes a path twice.
ODD = ["a\nb\r\x00", "x/charts/../?#%\\ :@{0}\u2028\n", ".."]


def site_named(name, site="odd"):
    """`name` is a section's, a strut's, a group's, a contact's and a marker's. The other names end with it."""
    own = json.dumps(name)
    trench, building, gauge, casing, other = (json.dumps(start + name) for start in ("T", "B", "P", "I", "M"))
    return f"""format = 1
id = {json.dumps(site)}
name = {own}
timezone = "UTC"
[ground.BH]
water_table_m = 5
layers = [{{ soil = "clay", bottom_m = 60, unit_weight_kn_m3 = 18, cohesion_kpa = 60 }}]
[groups.{own}]
kind = "settlement"
[instruments]
{own} = {{ group = {own}, x_m = 0, y_m = 0, triggers.reading = {{ alarm = 5 }} }}
{other} = {{ group = {own}, x_m = 10, y_m = 0 }}
{gauge} = {{ kind = "piezometer", depth_m = 25 }}
{casing} = {{ kind = "inclinometer" }}
SL = {{ kind = "slurry" }}
M3 = {{ group = {own}, x_m = 20, y_m = 0 }}
[trenches.{trench}]
ground = "BH"
piezometers = [{gauge}]
slurry = "SL"
slurry_unit_weight_kn_m3 = 10.5
[sections.{own}]
ground = "BH"
width_m = 10
inclinometer = {casing}
wall = {{ toe_m = 15, bending_stiffness_knm2_per_m = 1e6 }}
struts.{own} = {{ depth_m = 1, stiffness_kn_m_per_m = 1e5 }}
stages = [{{ dig_m = 2 }}, {{ dig_m = 6, install = [{own}] }}]
[buildings.{building}]
points = [{own}, {other}, "M3"]
height_m = 9
structure = "masonry"
[[contacts]]
name = {own}
sms = "+15555550100"
"""


def links_in(page):
    return set(map(html.unescape, re.findall(r'(?:href|data-chart)="(/sites[^"]*)"', page.text)))


@pytest.mark.parametrize("name", ODD, ids=["controls", "punctuation", "dots"])
def test_every_link_to_an_odd_name_leads_to_its_page(rig, name):
    browser = rig(site_named(name)).browser()
    lists = [browser.get(f"/sites/odd/{rest}") for rest in ("works", "instruments", "diary")]
    pages = {path: browser.get(path) for page in lists for path in links_in(page)}
    further = {path for page in pages.values() for path in links_in(page) if "range=" not in path} - pages.keys()
    pages |= {path: browser.get(path) for path in further}
    assert {path: page.status_code for path, page in pages.items() if page.status_code != 200} == {}
    assert not any(re.search(r"/(\.|%2e){1,2}(/|$)", path.partition("?")[0], re.I) for path in pages)
    for kind, own in (("sections", name), ("trenches", "T" + name), ("buildings", "B" + name), ("instruments", name)):
        titles = [re.search(r"(?s)<h1.*?</h1>", page.text)[0] for path, page in pages.items() if f"odd/{kind}/" in path]
        assert any(html.escape(own) in title for title in titles), kind


def test_a_form_finds_a_name_whose_line_break_the_browser_changed(rig):
    browser = rig(site_named("a\nb")).browser()
    # HTML's "constructing the entry list" and its encoding turn LF into CR LF.
    sent = "a\r\nb"
    assert browser.get("/sites/odd/chart", params={"show": sent}).status_code == 200
    assert browser.get("/sites/odd/triggers", params={"trigger": f"instruments.{sent}.reading"}).status_code == 200
    assert "/instruments/Ma%0Ab" in browser.get("/sites/odd/instruments", params={"of": sent}).text


def test_an_odd_address_survives_signing_in_and_takes_readings(rig):
    site = rig(site_named(ODD[1], site="charts"), site_named("b", site="a?%"))
    token, browser = add_user(site, "ann", "engineer", of="*"), site.browser()
    name = quote(ODD[1], safe="")
    for address in (f"/sites/charts/sections/{name}?range=7d", "/sites/a%3F%25/works"):
        browser.cookies.clear()
        wanted = html.unescape(re.search(r'name="next" value="(.*?)"', browser.get(address).text)[1])
        page = submit(browser, "/login", name="ann", password="long enough password", next=wanted)
        assert (page.status_code, page.url.raw_path.decode()) == (200, address)
    reading = {"time": site.now, "pressure_kpa": 200}
    assert browser.post(f"/api/v1/sites/charts/readings/P{name}", json=reading, headers=token).json()["stored"] == 1
