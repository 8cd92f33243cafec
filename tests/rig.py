"""The whole service on a clock that the test turns, and the command line in this process."""

import contextlib
import html
import io
import json
import re
import sys
from datetime import UTC
from typing import NamedTuple
from unittest import mock

from fastapi.testclient import TestClient

from trenchwatch.cli.main import main
from trenchwatch.dashboards.web.server import web_app
from trenchwatch.ingest.payloads.delivery import Retained
from trenchwatch.service.app import Service
from trenchwatch.service.settings import Settings
from trenchwatch.site.readings import Batch
from trenchwatch.site.times import parse_time
from trenchwatch.store import records

# A Monday, at 10:00 in Tokyo.
START = parse_time("2026-04-06T01:00:00Z", UTC)


class Rig:
    """A channel with no real address in `settings` keeps what it is given in `sms` and `emails`."""

    def __init__(self, folder, texts, now=START, **settings):
        folder.mkdir()
        self.now, self.sms, self.emails = now, [], []
        self.paths = [folder / f"site{number}.toml" for number in range(len(texts))]
        for path, text in zip(self.paths, texts, strict=True):
            path.write_text(text, "utf-8")
        self.settings = Settings(**{"data": folder / "data", **settings})
        self._start()

    def _start(self):
        self.service = Service(self.paths, self.settings, lambda: self.now)
        self.site = self.service.sites()[0]
        for courier, kept in zip(self.service.couriers, (self.emails, self.sms), strict=False):
            courier.channel = courier.channel or kept.append

    def restart(self):
        self.service.close()
        self._start()

    def publish(self, topic, payload, retained=Retained.NO):
        batch = Batch()
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.service.router.handle(batch, topic.encode(), raw, self.now, retained)
        return self.service.commit(batch)

    def send(self, instrument, ago_s=0, site=None, **values):
        return self.publish(
            f"trenchwatch/{site or self.site}/{instrument}", {"time": self.now - round(1000 * ago_s), **values}
        )

    def analyse(self, periodic=True):
        if periodic:
            self.service.engines.tick()
        self.service.engines.round()
        while any(live.engine.progress.backlog and not live.error for live in self.service.live_sites.values()):
            self.service.engines.round()

    def run(self, periodic=True):
        self.analyse(periodic)
        assert not [live.error for live in self.service.live_sites.values() if live.error]
        for courier in self.service.couriers:
            while courier.step(lambda: self.now):
                pass

    def after(self, seconds, **readings):
        """Move the clock, send a pressure for each piezometer named, and run."""
        self.now += round(1000 * seconds)
        for name, kpa in readings.items():
            self.send(name, pressure_kpa=kpa)
        self.run()

    def hold(self, seconds, step=30, **readings):
        for _ in range(seconds // step):
            self.after(step, **readings)

    def open_panel(self, *piezometers):
        for name in piezometers or ["P25"]:
            self.send(name, 30, pressure_kpa=189)
        self.send("SL1", 30, level_m=2)
        self.send("EMX", depth_m=20, torque_knm=32, panel="S1")
        self.run()
        return self

    def edit(self, old, new):
        text = self.paths[0].read_text("utf-8")
        assert old in text
        self.paths[0].write_text(text.replace(old, new), "utf-8")
        self.service.reload()
        self.service.reload()

    def result(self, subject, check):
        return self.service.view(self.site).result(subject, check)

    def alert(self, subject="ring/P25", check="pore_pressure_ratio"):
        return self.service.alerts(self.site).book.alert((subject, check))

    def acknowledge(self, *key):
        self.service.alerts(self.site).acknowledge(self.alert(*key).id, "Duty engineer", "On my way", self.now)

    def levels(self, check="pore_pressure_ratio"):
        return [
            row["level"]
            for row in records.alert_history(self.service.journal, self.site)[::-1]
            if row["check"] == check
        ]

    def trail(self, *actions):
        return records.audit_trail(self.service.journal, self.site, actions=actions)[::-1]

    def texts(self):
        return [letter.text for letter in self.sms]

    def browser(self, name=None, password="long enough password", **options):
        made = TestClient(web_app(self.service, **options), "http://127.0.0.1:8080")
        if name:
            submit(made, "/login", name=name, password=password)
        return made


def submit(browser, path, files=None, **fields):
    """Post a form with the token that a page would carry."""
    token = re.search(r'name="csrf" value="(\w+)"', browser.get("/login").text)[1]
    return browser.post(path, data={"csrf": token, **fields}, files=files)


def enter(browser, site, form, typed, *, sure=False, **fields):
    """Post lines to the diary, each an instrument and a part of it with what is typed. If `sure`, answer any question."""
    path = f"/sites/{site}/diary/{form}/entry"
    fields = {
        "target": [json.dumps(line) for line in typed],
        "value": list(typed.values()),
        "name": "Foreman",
        **fields,
    }
    page = submit(browser, path, **fields)
    asked = [html.unescape(one) for one in re.findall(r'name="answered" value="([^"]*)"', page.text)]
    return submit(browser, path, answered=asked, **fields) if sure and asked else page


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def command(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["trenchwatch", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ended:
            code = ended.code
    return Outcome(code, out.getvalue(), err.getvalue())


def find(rows, **wanted):
    (row,) = [row for row in rows if wanted.items() <= row.items()]
    return row
