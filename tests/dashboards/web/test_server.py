"""Pages, the API, accounts and links, without a browser."""

import json
import re

import pytest
from pytest import approx

from tests.rig import command, find, submit
from tests.sites import MANAGER, example, trench_site
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import DAY, FOREVER

PASSWORD = "long enough password"
HOSTILE = "<img src=x onerror=alert(1)>\"'/?#"


def alarmed(rig, *others):
    site = rig(trench_site(), *others).open_panel()
    site.after(30, P25=223)
    return site


def add_user(site, name, role, of="shaft"):
    data = ("--data", site.settings.data)
    assert command("user", "add", name, "--role", role, "--site", of, "--password", PASSWORD, *data).code == 0
    return {"Authorization": f"Bearer {command('user', 'token', name, *data).out.strip()}"}


def link_in(site, index=-1):
    return re.search(r"/a/\S+", site.texts()[index])[0]


def test_the_read_api(rig):
    api = alarmed(rig).browser()
    assert find(api.get("/api/v1/sites").json(), id="shaft")["level"] == "alarm"
    check = find(api.get("/api/v1/sites/shaft/checks").json(), check="pore_pressure_ratio")
    assert (check["time"], check["value"]) == ("2026-04-06T10:00:30+09:00", approx(34 / 41))
    assert api.get("/api/v1/sites/shaft/passes").json()[0]["max_rise_kpa"] == 34
    assert [alert["level"] for alert in api.get("/api/v1/sites/shaft/alerts").json()] == ["alarm"]
    assert [row["value"] for row in api.get("/api/v1/sites/shaft/readings?instrument=P25").json()] == [189, 223]
    assert len(api.get("/api/v1/sites/shaft/readings?since=2026-04-06T10:00:10+09:00").json()) == 1
    assert [api.get(f"/api/v1/sites/{path}").status_code for path in ("none/checks", "shaft/readings?since=soon")] == [
        404,
        422,
    ]
    assert "/api/v1/sites/{site}/alerts/{number}/acknowledge" in api.get("/openapi.json").json()["paths"]


def test_opening_a_link_changes_nothing_and_its_button_acknowledges(rig):
    site = alarmed(rig)
    add_user(site, "someone", "viewer")
    phone = site.browser()
    assert "Acknowledge as Site manager" in phone.get(link_in(site)).text and site.alert().acknowledgement is None
    assert "Acknowledged by Site manager" in phone.post(link_in(site), data={"note": "Cutter stopped"}).text
    assert site.trail("acknowledged")[0]["details"]["note"] == "Cutter stopped"


def test_a_link_that_is_altered_expired_or_overtaken_acknowledges_nothing(rig):
    site = rig(trench_site()).open_panel()
    site.after(30, P25=218)
    site.after(30, P25=223)
    phone, link = site.browser(), link_in(site)
    assert "newer alert" in phone.post(link_in(site, 0)).text
    assert phone.post(link[:-1] + ("A" if link[-1] != "A" else "B")).status_code == 404
    site.now += DAY
    assert phone.post(link).status_code == 404 and site.alert().acknowledgement is None


def test_a_viewer_can_neither_acknowledge_nor_borrow_a_link(rig):
    site = alarmed(rig)
    token, viewer = add_user(site, "viewer", "viewer"), site.browser("viewer")
    assert submit(viewer, "/sites/shaft/acknowledge", alert=1).status_code == 403
    assert viewer.post("/api/v1/sites/shaft/alerts/1/acknowledge", json={}, headers=token).status_code == 403
    assert submit(viewer, "/sites/shaft/diary/panel/entry", target='["EMX", "S1"]').status_code == 403
    assert (
        link_in(site) not in viewer.get("/sites/shaft/history").text + viewer.get("/api/v1/sites/shaft/messages").text
    )
    assert site.alert().acknowledgement is None


def test_an_engineer_acknowledges_and_shelves_through_the_api(rig):
    site = alarmed(rig)
    token, api = add_user(site, "engineer", "engineer"), site.browser()
    found = api.post(
        "/api/v1/sites/shaft/alerts/1/acknowledge", json={"note": "Seen", "name": "Someone else"}, headers=token
    ).json()
    assert found["acknowledged"]["by"] == "engineer"
    assert api.post(
        "/api/v1/sites/shaft/alerts/1/shelve", json={"reason": "Test", "until": "2026-04-06T12:00"}, headers=token
    ).json()["shelved"]
    assert api.post("/api/v1/sites/shaft/alerts/9/acknowledge", json={}, headers=token).status_code == 409


def test_a_user_of_one_site_sees_nothing_of_another(rig):
    site = alarmed(rig, trench_site("other", name="Other site"))
    add_user(site, "outsider", "engineer", of="other")
    browser, stranger = site.browser("outsider"), site.browser()
    for path in ("/", "/api/v1/sites", "/metrics", "/healthz", "/sites/other/history"):
        assert "shaft" not in browser.get(path).text.lower()
    paths = [
        path
        for path, methods in browser.get("/openapi.json").json()["paths"].items()
        if "{site}" in path and "get" in methods
    ]
    paths += [
        f"/sites/{{site}}{rest}"
        for rest in (
            "",
            "/history",
            "/diary",
            "/instruments",
            "/instruments/P25",
            "/trenches/ring",
            "/charts/trench?name=ring",
        )
    ]
    for path in paths:
        assert [browser.get(path.format(site=name)).status_code for name in ("shaft", "other")] == [404, 200]
        assert stranger.get(path.format(site="shaft"), follow_redirects=False).status_code in (303, 401)
    assert submit(browser, "/sites/shaft/acknowledge", alert=1).status_code == 404


def test_forms_need_their_token_and_requests_our_own_host_and_origin(rig):
    site = alarmed(rig)
    browser, path = site.browser(), "/api/v1/sites/shaft/alerts/1/acknowledge"
    assert browser.post("/sites/shaft/acknowledge", data={"alert": 1, "name": "x"}).status_code == 403
    assert browser.post(path, content='{"name": "x"}', headers={"Content-Type": "text/plain"}).status_code in (415, 422)
    assert browser.post(path, json={"name": "x"}, headers={"Origin": "http://elsewhere.example"}).status_code == 403
    assert browser.get("/", headers={"Host": "rebound.example:8080"}).status_code == 400
    assert site.alert().acknowledgement is None
    assert (
        submit(browser, "/sites/shaft/acknowledge", alert=1, name="Foreman").status_code == 200
        and site.alert().acknowledgement
    )


def test_guessing_is_slowed_and_secrets_are_kept_only_as_hashes(rig):
    site = alarmed(rig)
    token, browser = add_user(site, "engineer", "engineer"), site.browser()
    assert [
        submit(browser, "/login", name="engineer", password=guess).status_code for guess in [*"abcde", PASSWORD]
    ] == [401] * 5 + [429]
    site.now += 2000
    assert "Launch shaft" in submit(browser, "/login", name="engineer", password=PASSWORD).text
    on_disk = b"".join(path.read_bytes() for path in site.settings.data.iterdir())
    assert PASSWORD.encode() not in on_disk and token["Authorization"][7:].encode() not in on_disk
    command("user", "password", "engineer", "--password", "another long password", "--data", site.settings.data)
    assert browser.get("/api/v1/sites").status_code == 401


def test_off_loopback_nobody_gets_in_even_when_the_last_account_is_gone(rig):
    assert alarmed(rig).browser(exposed=True).get("/api/v1/sites").status_code == 401


def test_readings_by_http_need_a_token_for_that_site(rig):
    site = rig(trench_site(), trench_site("other"))
    api, path = site.browser(), "/api/v1/sites/{}/readings/P25"
    assert api.post(path.format("shaft"), json={"pressure_kpa": 1}).status_code == 401
    token = add_user(site, "logger", "logger")
    assert api.post(path.format("shaft"), json=[{"pressure_kpa": 1}, {"x": 1}], headers=token).json()["stored"] == 1
    assert api.post(path.format("other"), json={"pressure_kpa": 1}, headers=token).status_code == 404
    assert api.post(path.format("shaft"), content=b" " * 1_000_001, headers=token).status_code == 413
    assert api.get("/api/v1/sites/shaft/checks", headers=token).status_code == 404


def test_every_page_and_chart_opens_with_no_readings(rig):
    site = rig(*(example(name) for name in ("shaft", "underpass", "artesian", "starter")))
    browser, seen, waiting = site.browser(), set(), ["/"]
    while waiting:
        page = browser.get(path := waiting.pop())
        assert page.status_code == 200, path
        found = set(re.findall(r'(?:href|data-chart)="(/(?:sites|api)[^"]*)"', page.text.replace("&amp;", "&"))) - seen
        seen, waiting = seen | found, waiting + list(found)
        site.run()
    assert len(seen) > 60


def test_names_stay_text_in_every_page_and_chart(rig):
    site = rig(trench_site(piezometers=[HOSTILE], name=HOSTILE.replace('"', '\\"'), more=MANAGER)).open_panel(HOSTILE)
    site.after(30, **{HOSTILE: 223})
    site.publish("trenchwatch/shaft/SL1", HOSTILE.encode())
    browser = site.browser()
    listing = browser.get("/sites/shaft/instruments").text
    own = re.search(r'href="(/sites/shaft/instruments/%3C[^"]*)"', listing)[1]
    for path in (
        "/",
        own,
        link_in(site),
        *(
            f"/sites/shaft/{rest}"
            for rest in ("instruments", "trenches/ring", "diary", "history", "charts/trench?name=ring")
        ),
    ):
        page = browser.get(path)
        assert page.status_code == 200 and "<img src" not in page.text and "&lt;img src" in page.text


def test_the_diary_takes_entries_and_refuses_nonsense(rig):
    site = rig(example("underpass"))
    browser = site.browser()

    def enter(kind, part, value):
        site.now += 1000
        return submit(
            browser,
            f"/sites/underpass/diary/{kind}/entry",
            target=json.dumps(["DIG", part]),
            value=value,
            name="Foreman",
        )

    assert [enter("dig", "", value).status_code for value in ("deep", "-3", "1,234", "5,3")] == [422, 422, 422, 200]
    assert "strut installed" in enter("strut", "S1", "installed").text
    site.run()
    assert (site.result("I", "stability_number").details["dig_m"], site.result("I", "over_dig").level.word) == (
        5.3,
        "ok",
    )


def test_an_upload_is_previewed_before_it_is_stored(rig):
    site = rig(trench_site())
    browser, file = site.browser(), {"file": ("../../a.csv", b"time,P25.pressure_kpa\n2026-04-06 09:00,190\n")}
    preview = submit(browser, "/sites/shaft/diary/upload", file, name="Foreman").text
    assert "1 new value<" in preview and site.service.counts["stored"] == 0
    submit(
        browser,
        "/sites/shaft/diary/confirm",
        ticket=re.search(r'name="ticket" value="(\w+)"', preview)[1],
        name="Foreman",
    )
    assert site.service.counts["stored"] == 1 and site.trail("file imported")[0]["subject"] == "a.csv"


@pytest.mark.parametrize("span, days", [("1d", 1), ("1y", 300)])
def test_thinning_keeps_a_peak_even_beside_a_faulty_reading(rig, span, days):
    site, batch = rig(trench_site()), Batch(FOREVER)
    times = list(range(site.now - days * DAY + 1, site.now, days * 10_000))
    batch.columns["shaft", "P25", "pressure_kpa"] = (times, [189.0 + n % 3 for n in range(len(times))])
    for offset, kpa in ((1, 251.5), (2, 99_999.0), (3, 120.0)):
        batch.add(("shaft", "P25", "pressure_kpa"), times[4000] + offset, kpa)
    site.service.commit(batch)
    site.service.view("shaft").history.refresh()
    plotted = site.browser().get(f"/sites/shaft/charts/instrument?name=P25&range={span}").json()["data"][0]["y"]
    assert (min(plotted), max(plotted)) == (120, 251.5) and len(plotted) < 1100
