"""What must hold however readings arrive. The expected values are those of the same readings, sent another way."""

import os
from itertools import groupby

import pytest

from tests.engine.made_up_sites import made_up, made_up_neighbours
from tests.rig import START, command
from trenchwatch.alerts.outbox import without_links
from trenchwatch.site.times import iso

# A long run: TRENCHWATCH_SEEDS=500 pytest tests/engine
SEEDS = range(int(os.environ.get("TRENCHWATCH_SEEDS", 6)))
SITES = [(made_up, seed) for seed in SEEDS] + [(made_up_neighbours, seed) for seed in SEEDS[: len(SEEDS) // 2]]


def publish(site, readings):
    for time, name, values in readings:
        assert not site.publish(f"trenchwatch/mixed/{name}", {"time": time, **values}).refusals


def replayed(site, tmp_path, *options):
    (tmp_path / "all.csv").write_text(command("export", site.paths[0], "--data", site.settings.data).out)
    return command("replay", site.paths[0], tmp_path / "all.csv", "--until", iso(site.now), "--json", *options).json


def standing(site):
    view = site.service.view("mixed")
    return view.analysis.passes(), [view.result(*key).as_json(view.site.zone) for key in view.keys]


@pytest.mark.parametrize("step_s", [30, 1800, 86_400])
@pytest.mark.parametrize(("make", "seed"), SITES)
def test_readings_in_any_order_with_restarts_at_any_point_end_as_in_a_replay(rig, tmp_path, make, seed, step_s):
    dice, text, readings = make(seed, 40, step_s)
    site = rig(text)
    site.run()
    site.now = readings[-1][0]
    if dice.random() < 0.5:
        dice.shuffle(readings)
    else:
        # As loggers upload: each has a backlog of its own, and a few readings straggle.
        delays = {name: dice.uniform(0, 30_000 * step_s) for name in sorted({name for _, name, _ in readings})}
        readings.sort(key=lambda reading: reading[0] + delays[reading[1]] * dice.choice([1] * 9 + [3]))
    while readings:
        count = dice.randrange(1, 16)
        publish(site, readings[:count])
        del readings[:count]
        # A step alone saves no progress, so a restart after it is as after a kill.
        dice.choice([site.run, site.service.engines.round, site.service.engines.round])()
        if dice.random() < 0.15:
            site.restart()
    site.run()
    site.run()
    expected = replayed(site, tmp_path)
    passes, checks = standing(site)
    assert passes == expected["passes"]
    for found, replayed_check in zip(checks, expected["checks"], strict=True):
        assert found == replayed_check


@pytest.mark.parametrize(("make", "seed"), SITES)
def test_readings_sent_in_order_give_the_same_messages_live_and_in_a_replay(rig, tmp_path, monkeypatch, make, seed):
    """Live, the service steps at each reading and every 5 s. The replay must skip no run that matters, wherever its parts are cut."""
    monkeypatch.setattr("trenchwatch.store.history.PART_VALUES", 1)
    monkeypatch.setattr("trenchwatch.store.history.LEAST_PART", [3, 50][seed % 2])
    unanswered = seed % 4 in (1, 2)
    _, text, readings = make(seed, 40, 30)
    arrivals = {time: list(own) for time, own in groupby(readings, key=lambda reading: reading[0])}
    site = rig(text)
    for site.now in sorted({*range(START, START + 26 * 60_000, 5000), *arrivals}):
        publish(site, arrivals.get(site.now, ()))
        site.run(periodic=site.now % 5000 == 0)
        for key, alert in site.service.alerts("mixed").book.open():
            if alert.level.word == "alarm" and not unanswered:
                site.acknowledge(*key)
    expected = replayed(site, tmp_path, *["--unanswered"] * unanswered)
    changes = site.browser().get("/api/v1/sites/mixed/alerts").json()
    assert [{name: row[name] for name in expected["alerts"][0]} for row in changes] == expected["alerts"]
    sent = site.browser().get("/api/v1/sites/mixed/messages?limit=9999").json()[::-1]
    assert [(row["time"], row["contact"], row["text"]) for row in sent] == [
        (row["time"], row["contact"], row["text"]) for row in expected["messages"]
    ]
    assert sorted(map(without_links, site.texts())) == sorted(row["text"] for row in sent) and len(sent) > 10
