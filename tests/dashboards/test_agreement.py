"""The pages, the report and the messages say the same, and each level goes with its own figure. All is synthetic."""

import html
import io
import re
from datetime import UTC

import pytest
from PIL import Image, ImageColor

from tests.basement import basement_site, bulge, four_months
from tests.dashboards.report.test_pdf import text_of
from tests.rig import Rig, enter
from tests.sites import example
from tests.whole_site.conftest import house, lane, markers
from trenchwatch.alerts import sms
from trenchwatch.alerts.plot import _Scale
from trenchwatch.dashboards.report.context import Report
from trenchwatch.dashboards.report.order import Order
from trenchwatch.dashboards.report.pdf import report_pdf
from trenchwatch.dashboards.web.periods import moment_of
from trenchwatch.site.levels import ALARM, COLOURS
from trenchwatch.site.times import DAY, HOUR, parse_time

JAPANESE = '[[contacts]]\nname = "所長"\nsms = "+15555550101"\nlanguage = "ja"\n'
OUTLINE = ("format = 1", "format = 1\nplan.outline = [[0, 0], [40, 0], [40, 23], [0, 23]]")


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def page(site, path=""):
    return words(site.browser().get(f"/sites/{site.site}{path}").text)


def card_in_sight(site, level):
    markup = site.browser().get(f"/sites/{site.site}").text
    return words(re.search(rf'<article class="alert {level}">.*?<(details|form)', markup, re.DOTALL)[0] + ">")


def report(site, days=7):
    return text_of(io.BytesIO(report_pdf(site.service.view(site.site), Order(site.now, days, "en"))))


@pytest.fixture(scope="module")
def bulged(tmp_path_factory):
    """IN3 has moved to 31 mm, which is a warning, at a speed that is an alarm."""
    site = four_months(Rig(tmp_path_factory.mktemp("bulged") / "rig", [basement_site(add=JAPANESE)]))
    site.send("IN3", **bulge(31))
    site.after(1)
    yield site
    site.service.close()


def test_a_level_is_shown_with_the_value_of_its_own_check(bulged):
    printed = report(bulged)
    assert "103 % of 30 (warning) WARNING" in printed
    assert "IN3 8.5 mm/day ALARM" in printed and "IN3 8.5 mm/day ALARM" in page(bulged, "/plan")
    assert "30.9 mm ALARM" not in page(bulged, "/plan")


def test_a_badge_from_a_shared_margin_names_that_check(bulged):
    row = "Entered in the diary ✓ OK Shared margin: Section A/IN3: Wall speed ■ ALARM"
    assert row in page(bulged, "/instruments")
    assert "DIG ✓ OK" in page(bulged, "/sections/A") and "DIG ✓ OK" in page(bulged, "/instruments/DIG")


def test_the_section_is_drawn_with_its_worst_casing(bulged):
    assert "with the deflection of IN3 magnified South wall" in page(bulged, "/sections/A")


def test_a_figure_has_one_precision_and_is_on_the_card_once(bulged):
    card = card_in_sight(bulged, "alarm")
    assert (card.count("8.5 mm/day"), card.count("30.9 mm"), card.count("the same figure")) == (1, 1, 2)
    assert "8.47" not in page(bulged) + bulged.emails[-1].text


def test_an_alarms_sms_has_the_place_and_the_number_in_both_languages(bulged):
    alarms = [text for text in bulged.texts() if text.startswith(("ALARM", "警報"))]
    assert len(alarms) >= 2 and all(map(sms.fits, alarms))
    assert all("+15555550199" in text and "/a/" in text for text in alarms)
    assert all("South wall" in text and "Worsening" in text for text in alarms if text.startswith("ALARM"))


def test_an_over_dig_colours_the_pit_and_the_shallowest_depth_is_read_first(rig):
    site = rig(example("underpass", OUTLINE))
    site.send("DIG", 3600, depth_m=1.8)
    site.run()
    assert 'class="pit raised alarm"' not in site.browser().get("/sites/underpass/plan").text
    enter(site.browser(), "underpass", "dig", {("DIG", ""): "12"}, sure=True)
    site.after(1)
    assert 'class="pit raised alarm"' in site.browser().get("/sites/underpass/plan").text
    printed = report(site, 1)
    assert "Section I ALARM" in printed and "Section I: dug to 12.00 m." in printed
    plan = Image.open(io.BytesIO(site.emails[-1].attachment)).crop((0, 360, 720, 700))
    assert ImageColor.getrgb(COLOURS[ALARM]) in {colour for _, colour in plan.getcolors(10**5)}
    view = site.service.view("underpass")
    depths_m = {limit.depth_m for key in view.keys if (limit := view.result(*key).dig_limit)}
    assert len(depths_m) > 1
    for text in (card_in_sight(site, "alarm"), site.texts()[-1], site.emails[-1].text, printed):
        first = re.search(r"(?:safe dig is|Backfill to) ([\d.]+) m", text)
        assert float(first[1]) == min(depths_m)


def test_a_message_gives_the_governing_depth_of_a_check_that_its_reader_is_not_told_of(rig):
    triggers = "over_dig = { warning = 0.1 }\nstability_number = { watch = 0.1, warning = 0.2, alarm = 50 }\n"
    text = example("underpass", ("wall_speed =", triggers + "wall_speed ="), ('level = "warning"', 'level = "alarm"'))
    site = rig(text)
    site.send("DIG", depth_m=9, installed=["S1", "S2"])
    site.run()
    governing = site.result("I", "stability_number").dig_limit
    assert governing.depth_m < 7.9
    assert f"{governing.sentence.en} For this check alone: Backfill to 7.90 m." in site.emails[0].text


def test_the_sites_own_action_is_kept_whole_beside_the_state_of_the_dig(rig):
    marker = 'M = { kind = "settlement", triggers.reading = { alarm = 9, action = "Stop digging. Ring Kim." } }\nDIG ='
    site = rig(example("underpass", ("DIG =", marker)))
    site.send("DIG", 3600, depth_m=7.9, installed=["S1", "S2"])
    site.send("M", settlement_mm=10)
    site.run()
    assert site.result("M", "reading").advice.en.startswith("Stop digging. Ring Kim.")
    site.after(2 * 86_400)
    site.send("M", settlement_mm=10.1)
    site.run()
    assert "(Digging has finished) Stop digging. Ring Kim." in page(site)


def test_a_building_is_not_plain_green_while_it_waits_for_the_rest_of_a_round(rig):
    site = rig(lane(markers(4), house(4)))
    for _ in range(3):
        site.after(86_400)
        for number in range(1, 5):
            site.send(f"M{number}", settlement_mm=1)
        site.run()
    assert "HELD" not in page(site, "/buildings/House")
    site.after(86_400)
    site.send("M2", settlement_mm=9)
    site.after(5)
    waits = "It waits for the rest of the round, and leaves out the newer reading of M2"
    assert f"{waits} – HELD" in page(site, "/buildings/House") and waits in report(site, 1)
    assert not site.sms and site.result("House", "angular_distortion").evidence.word == "measured"
    for name in ("M1", "M3", "M4"):
        site.send(name, settlement_mm=9)
    site.after(5)
    assert "HELD" not in page(site, "/buildings/House")


def test_an_instrument_that_lowers_the_coverage_is_listed(rig):
    site = rig(lane('X = { kind = "generic", interval_s = 21600 }'))
    for hours in (25, 19, 13, 7):
        site.send("X", 3600 * hours, value=hours)
    site.run()
    assert "X 75.0 % of 4 Intervals with no reading: 1." in report(site, 1)


def test_a_report_of_the_day_that_the_clocks_change_covers_all_of_it(rig):
    view = rig(lane(markers(1)).replace('"UTC"', '"Europe/London"')).service.view("lane")
    made = Report(view, Order(moment_of("2026-10-25", view.site, is_an_end=True), 1, "en"))
    assert (made.when(made.start), made.when(made.end)) == ("2026-10-24 23:59", "2026-10-25 23:59")


def test_the_alarms_plot_has_round_values_and_times():
    end = parse_time("2026-12-25T10:17:00Z", UTC)
    scale = _Scale({end - 3 * DAY: 0.1, end: 8.5}, [2, 3, 5], falling=False)
    assert [text for _, text in scale.value_ticks("mm/day")] == ["0", "2", "4", "6", "8"]
    assert [text for _, text in scale.time_ticks(UTC, "en")] == ["23 Dec", "24 Dec", "25 Dec"]
    scale = _Scale({end - 3 * HOUR: 0.1, end: 8.5}, [], falling=False)
    assert [text for _, text in scale.time_ticks(UTC, "ja")] == ["08:00", "09:00", "10:00"]
