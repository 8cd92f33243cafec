"""What stays closed, and what signing out ends. The expected answers are those of docs/accounts.md."""

import json
import shlex
import sqlite3
import string

import pytest
from itsdangerous import URLSafeSerializer

from tests.dashboards.web.test_server import add_user
from tests.rig import command, submit
from tests.sites import trench_site
from trenchwatch.dashboards.web.access import SESSION_COOKIE
from trenchwatch.site.times import DAY
from trenchwatch.store.accounts import signing_key

API = "/api/v1/sites"


def user(site, *words):
    return command("user", *words, "--data", site.settings.data)


def as_advised(outcome):
    return command(*shlex.split(outcome.out.rpartition(": trenchwatch ")[2]))


def status_with(site, cookie):
    return site.browser().get(API, headers={"Cookie": f"{SESSION_COOKIE}={cookie}"}).status_code


@pytest.mark.parametrize("change", [("remove", "ann"), ("add", "ann", "--role", "logger", "--site", "shaft")])
def test_the_page_stays_closed_after_its_last_account_until_it_is_opened(rig, change):
    site = rig(trench_site())
    # As release 0.1.0 left it: a user, and no other state.
    with site.service.journal.transaction() as db:
        db.execute("INSERT INTO users VALUES ('ann', 'hash', ?)", (json.dumps({"shaft": "engineer"}),))
    assert "still has accounts: ann" in user(site, "open", "page").err
    said = user(site, *change)
    assert "the page stays closed" in said.out
    site.restart()
    browser = site.browser()
    assert browser.get(API).status_code == 401 and "user open page" in browser.get(API).json()["detail"]
    assert (
        "nobody can sign in" in browser.get("/").text and "誰もログインできません" in browser.get("/login?lang=ja").text
    )
    assert as_advised(said).code == 0 and browser.get(API).status_code == 200
    assert site.browser(exposed=True).get(API).status_code == 401
    add_user(site, "bob", "viewer")
    user(site, "remove", "bob")
    assert browser.get(API).status_code == 401


def test_the_broker_and_the_page_are_closed_and_opened_apart(rig):
    site = rig(trench_site())
    accounts = site.service.accounts
    add_user(site, "gateway", "logger")
    assert "the broker stays closed" in user(site, "remove", "gateway").out
    assert accounts.guard("logger") and not accounts.guard("viewer", "engineer")
    assert user(site, "open", "page").code == 0 and accounts.guard("logger")
    assert user(site, "open", "broker").code == 0 and not accounts.guard("logger")
    assert "Did you mean 'broker'?" in user(site, "open", "brokers").err


def test_signing_out_ends_every_copy_of_that_cookie_and_no_other(rig):
    site = rig(trench_site())
    add_user(site, "ann", "viewer")
    laptop, phone = site.browser("ann"), site.browser("ann")
    copied, other = laptop.cookies[SESSION_COOKIE], phone.cookies[SESSION_COOKIE]
    # The last letter of a SHA-1 signature in base64 has two bits to spare (RFC 4648, 3.5).
    alphabet = string.ascii_uppercase + string.ascii_lowercase + string.digits + "-_"
    respelt = copied[:-1] + alphabet[alphabet.index(copied[-1]) + 1]
    assert status_with(site, respelt) == 200
    submit(laptop, "/logout")
    site.restart()
    assert [status_with(site, cookie) for cookie in (copied, respelt, other)] == [401, 401, 200]


def test_a_cookie_of_the_first_release_works_until_another_sign_in_replaces_it(rig):
    site = rig(trench_site())
    add_user(site, "ann", "viewer")
    stamp = site.service.accounts.get("ann").stamp
    old = URLSafeSerializer(signing_key(site.service.journal), "session").dumps(["ann", stamp, site.now + DAY])
    assert status_with(site, old) == 200
    browser = site.browser()
    browser.cookies.set(SESSION_COOKIE, old, domain="127.0.0.1")
    submit(browser, "/login", name="ann", password="long enough password")
    assert status_with(site, old) == 401


@pytest.mark.parametrize("how", [("password", "ann"), ("add", "ann", "--role", "viewer", "--site", "shaft")])
def test_a_new_password_says_that_the_token_stands_and_how_to_end_it(rig, how):
    site = rig(trench_site())
    token, browser = add_user(site, "ann", "viewer"), site.browser()
    said = user(site, *how, "--password", "another long password")
    assert "token still works" in said.out and browser.get(API, headers=token).status_code == 200
    assert as_advised(said).code == 0 and browser.get(API, headers=token).status_code == 401


def test_signing_in_and_out_while_the_journal_cannot_be_written(rig, monkeypatch):
    site = rig(trench_site())
    add_user(site, "ann", "viewer")
    browser = site.browser()
    submit(browser, "/login", name="ann", password="long enough password")
    old = browser.cookies[SESSION_COOKIE]

    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(site.service.journal, "save", fail)
    submit(browser, "/login", name="ann", password="long enough password")
    assert browser.cookies[SESSION_COOKIE] != old and browser.get(API).status_code == 200
    assert "copy of its cookie remains valid" in submit(browser, "/logout").text
    assert SESSION_COOKIE not in browser.cookies and browser.get(API).status_code == 401
