"""What must hold of every page of the basement, found by following its links."""

import csv
import html
import io
import re

import pytest

from tests.basement import basement_site, bulge, drawing, four_months, with_a_drawing
from tests.dashboards.report.test_pdf import text_of
from tests.dashboards.web.test_server import HOSTILE, add_user
from tests.rig import enter, submit
from tests.sites import trench_site
from tests.whole_site.conftest import lane

CODE_NAME = re.compile(r"\b[a-z]+_[a-z_]+\b|\b99\.00?\b|Words\(|\bNone\b(?!\.| is on record)|\bnan\b")


def crawl(browser, start):
    """Each kind of page and chart, a few times over."""
    seen, waiting, kinds = {start}, [start], {}
    while waiting:
        path = waiting.pop()
        kind = re.sub(r"(instruments/[A-Z]+).*|=[^&]*", r"\1", path)
        kinds[kind] = kinds.get(kind, 0) + 1
        if kinds[kind] > 3 or path.startswith("/api"):
            continue
        page = browser.get(path)
        assert page.status_code == 200, path
        yield path, page
        found = set(map(html.unescape, re.findall(r'(?:href|data-chart)="(/sites[^"]*)"', page.text))) - seen
        seen |= found
        waiting += sorted(found)


def shown(page):
    if page.headers["content-type"] == "application/json":
        return " ".join(re.findall(r'"(?:name|text|empty)":"(.*?)"', page.text))
    # A refusal quotes its payload, keys and all, for whoever must mend the logger.
    words = re.sub(r'(?s)<div class="refusal">.*?</div>|<[^>]*>', " ", page.text)
    return html.unescape(words) if "text/" in page.headers["content-type"] else ""


@pytest.fixture
def eventful(rig, write):
    changes = [with_a_drawing(write("plan.png", drawing())), ("Example Estates", HOSTILE.replace('"', '\\"'))]
    site = four_months(rig(basement_site(*changes), trench_site("other")))
    browser = site.browser()
    site.send("IN3", **bulge(45))
    site.send("PZ1", pressure_kpa=None)
    submit(browser, "/sites/basement/diary/note", text=HOSTILE, name=HOSTILE)
    enter(browser, "basement", "reading", {("SP1", "level_m"): "4.1"}, name=HOSTILE)
    submit(browser, "/sites/basement/diary/withdraw", entry=site.trail()[-1]["id"], reason=HOSTILE, name=HOSTILE)
    site.after(60)
    submit(browser, "/sites/basement/acknowledge", alert=1, name=HOSTILE, note=HOSTILE)
    return site


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_page_chart_and_report_is_in_peoples_words_and_their_text_stays_text(eventful, language):
    browser = eventful.browser()
    pages = dict(crawl(browser, f"/sites/basement?lang={language}"))
    assert len(pages) > 70
    for path, page in pages.items():
        assert "<img src=x" not in page.text, path
        assert CODE_NAME.findall(shown(page)) == [], path
    assert sum("&lt;img src=x" in page.text for page in pages.values()) > 5
    fields = dict.fromkeys(("number", "revision", "author", "checker", "comments"), HOSTILE)
    report = text_of(io.BytesIO(submit(browser, "/sites/basement/report", language=language, **fields).content))
    assert CODE_NAME.findall(report) == [] and report.replace(" ", "").count(HOSTILE.replace(" ", "")) > 8


def test_a_viewer_changes_nothing_and_sees_only_their_own_site(eventful):
    add_user(eventful, "viewer", "viewer", of="basement")
    add_user(eventful, "outsider", "engineer", of="other")
    viewer, outsider = eventful.browser("viewer"), eventful.browser("outsider")
    for path, page in crawl(viewer, "/sites/basement"):
        assert "Launch shaft" not in page.text and outsider.get(path).status_code == 404, path
        assert set(re.findall(r'method="post" action="([^"#]*)', page.text)) <= {"/logout", "/sites/basement/triggers"}
    before = eventful.trail()
    fields = {"alert": 2, "hours": 1, "reason": "x", "text": "x", "entry": before[-1]["id"], "ticket": "0" * 32}
    fields |= {"target": '["DIG", ""]', "value": "12.1", "trigger": "sections.A.heave", "limit": ["", "", "1"]}
    forms = ["acknowledge", "shelve", "close", "triggers", "report"]
    forms += [f"diary/{rest}" for rest in ("dig/entry", "note", "withdraw", "upload", "confirm")]
    for form in forms:
        answers = [
            submit(one, f"/sites/basement/{form}", {"file": ("a.csv", b"x")}, **fields) for one in (viewer, outsider)
        ]
        assert [one.status_code for one in answers] == [200 if form in ("triggers", "report") else 403, 404], form
    assert eventful.trail() == before


def test_a_shared_address_survives_signing_in(rig):
    site = rig(trench_site())
    add_user(site, "viewer", "viewer")
    address = "/sites/shaft/chart?show=P25&show=ring/P25:pore_pressure_ratio&from=2026-04-01&to=2026-04-02"
    browser = site.browser()
    wanted = html.unescape(re.search(r'name="next" value="(.*?)"', browser.get(address).text)[1])
    assert (
        submit(browser, "/login", name="viewer", password="long enough password", next=wanted).url.query
        == browser.get(address).url.query
    )


def test_a_charts_csv_has_every_reading_and_no_formula(rig):
    site = rig(lane('"=1+1" = { kind = "generic" }'))
    site.publish("trenchwatch/lane/=1+1", [{"time": site.now - 1000 * n, "value": n % 7} for n in range(3000)])
    site.run()
    asked = {"show": "=1+1", "range": "1h"}
    head, *rows = csv.reader(
        io.StringIO(site.browser().get("/sites/lane/chart.csv", params=asked).content.decode("utf-8-sig"))
    )
    assert head == ["time", "'=1+1: Reading"] and len(rows) == 3000
    assert len(site.browser().get("/sites/lane/charts/chosen", params=asked).json()["data"][0]["y"]) < 1100


@pytest.mark.parametrize(
    "query, cause",
    [
        ("show=P52", "Choose from: "),
        ("show=P25:settlement_mm", "There is nothing called"),
        ("show=P25&from=2026-04-02&to=2026-04-01", "must be before"),
        ("show=P25&from=0001-01-01", "plausible"),
        ("show=P25&to=soon", "is not a time"),
        ("show=P25&range=2w", "There is no range"),
    ],
)
def test_an_address_that_means_nothing_says_why(rig, query, cause):
    page = rig(trench_site()).browser().get(f"/sites/shaft/chart?{query}")
    assert page.status_code == 422 and cause in page.text
