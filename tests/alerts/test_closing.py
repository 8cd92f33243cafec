"""A named person closes an alert that no reading can. P25 warns at 218 kPa and alarms at 222."""

import pytest

from tests.alerts.test_masking import alarmed
from tests.analysis.checks.test_masking_in_a_pit import loads, strutted
from tests.rig import submit
from trenchwatch.site import InputError


def close(site, *key, by="Duty engineer", reason="Sensor destroyed; face inspected"):
    site.service.alerts(site.site).close(site.alert(*key).id, by, reason, site.now)


def blind_alarm(rig):
    site = alarmed(rig)
    site.hold(600)
    return site


def test_those_who_heard_of_it_are_told_who_closed_it_and_why(rig):
    site = blind_alarm(rig)
    close(site)
    site.restart()
    site.hold(3600, 60)
    assert site.levels() == ["alarm", "ok"]
    assert site.texts()[-1].startswith(
        "CLOSED Launch shaft ring/P25: Pore pressure ratio. Closed by Duty engineer: Sensor"
    )
    (entry,) = site.trail("closed")
    assert (entry["actor"], entry["details"]["reason"]) == ("Duty engineer", "Sensor destroyed; face inspected")


@pytest.mark.parametrize(("by", "reason"), [(" ", "Inspected"), ("Duty engineer", "")])
def test_it_needs_a_name_and_a_reason(rig, by, reason):
    site = blind_alarm(rig)
    with pytest.raises(InputError, match="a name and a reason"):
        close(site, by=by, reason=reason)


def test_it_is_refused_while_a_measurement_shows_the_level(rig):
    site = alarmed(rig)
    with pytest.raises(InputError, match="still show this level"):
        close(site)
    assert "Close the alert" not in site.browser().get("/sites/shaft").text


def test_a_measured_breach_raises_it_again(rig):
    site = blind_alarm(rig)
    close(site)
    site.after(30, P25=223)
    assert site.levels() == ["alarm", "ok", "alarm"]


def test_a_closed_loss_of_load_stays_closed_until_it_becomes_worse(rig):
    site = strutted(rig)
    loads(site, 380, 380)
    close(site, "A/S1", "strut_load")
    loads(site, *[380] * 12)
    assert site.levels("strut_load") == ["warning", "ok"]
    loads(site, 100)
    assert site.levels("strut_load") == ["warning", "ok", "alarm"]


def test_the_page_closes_it_and_keeps_the_reason_as_text(rig):
    site = blind_alarm(rig)
    browser = site.browser()
    assert "Close the alert" in browser.get("/sites/shaft").text
    page = submit(
        browser, "/sites/shaft/close", alert=site.alert().id, name="Foreman", reason="<b>Gone</b>", back="/sites/shaft"
    )
    assert "closed by Foreman" in page.text and "&lt;b&gt;Gone" in page.text and not site.alert().is_open
