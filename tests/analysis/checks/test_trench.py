"""Passes and the trench checks, live. Expected values are worked by hand from tests/sites.py."""

import csv
import random
from unittest import mock

from pytest import approx

from tests.rig import command, find
from tests.sites import EXAMPLES, MANAGER, example, trench_site
from trenchwatch.analysis.checks.trench.local_stability import LocalStability


def recording(rows=2000):
    with (EXAMPLES / "shaft.csv").open() as file:
        return list(csv.DictReader(file))[:rows]


def as_payloads(rows):
    """For each instrument, the JSON objects that a logger would send."""
    found = {}
    for row in rows:
        records = {}
        for column, cell in list(row.items())[1:]:
            name, channel = column.split(".")
            if cell:
                records.setdefault(name, {"time": row["time"]})[channel] = cell if channel == "panel" else float(cell)
        for name, record in records.items():
            found.setdefault(name, []).append(record)
    return found


def test_readings_in_any_order_give_the_passes_of_a_replay(rig):
    rows = recording(2400)
    site = rig(example("shaft"), now=1_776_000_000_000)
    parts = [(name, own[at : at + 170]) for name, own in as_payloads(rows).items() for at in range(0, len(own), 170)]
    random.Random(3).shuffle(parts)
    for name, part in parts:
        site.publish(f"trenchwatch/shaft/{name}", part)
        site.run()
    replayed = command(
        "replay", EXAMPLES / "shaft.toml", EXAMPLES / "shaft.csv", "--until", rows[-1]["time"], "--json"
    ).json
    assert site.service.view("shaft").analysis.passes() == replayed["passes"]


def test_a_peak_between_two_runs_still_alerts(rig):
    site = rig(trench_site()).open_panel()
    site.now += 60_000
    for ago, kpa in ((40, 200), (30, 223), (20, 200), (0, 189)):
        site.send("P25", ago, pressure_kpa=kpa)
    site.run()
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "ok"
    assert site.texts()[0].startswith(
        "ALARM Launch shaft ring/P25: Pore pressure ratio 0.83 (limit 0.8). Stop the cutter"
    )


def test_the_baseline_is_held_through_a_slow_rise(rig):
    site = rig(trench_site()).open_panel()
    for step in range(120):
        site.after(60, P25=189 + step / 4)
    assert site.result("ring/P25", "pore_pressure_ratio").value == approx(29.75 / 41)


def test_a_panel_opened_before_the_pressure_has_settled_keeps_the_old_baseline(rig):
    site = rig(trench_site()).open_panel()
    site.hold(2400, P25=210)
    site.send("EMX", -1, depth_m=20, panel="S2")
    site.after(30, P25=219)
    assert site.result("ring/P25", "pore_pressure_ratio").value == approx(30 / 41)


def test_with_no_panel_open_the_checks_rest_and_the_gauge_may_be_silent(rig):
    site = rig(example("shaft")).open_panel("P25", "P36", "P56")
    site.send("EMX", -1, concreted="S1")
    site.hold(900, P25=189, P36=257, P56=450)
    assert site.result("ring/P25", "pore_pressure_ratio").details["reason"] == "no panel is open"
    assert site.result("SL1", "instrument").level.word == "ok"
    assert site.texts() == []


def test_a_dead_piezometer_does_not_blind_the_slurry_head(rig):
    site = rig(trench_site()).open_panel()
    site.now += 600_000
    site.send("SL1", level_m=4.5)
    site.run()
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "unknown"
    assert site.result("ring/P25", "head_difference").value == approx(1.6)


def test_a_crash_in_one_check_is_unknown_and_the_others_go_on(rig, monkeypatch):
    site = rig(trench_site()).open_panel()
    monkeypatch.setattr(LocalStability, "factor", lambda *_: 1 / 0)
    site.after(30, P25=223)
    assert "ZeroDivisionError" in site.result("ring/P25", "local_stability").details["reason"]
    assert site.result("ring/P25", "pore_pressure_ratio").level.word == "alarm"


def test_the_next_panels_are_a_first_guess_until_there_are_three_passes():
    def outlook(until):
        found = command("replay", EXAMPLES / "shaft.toml", EXAMPLES / "shaft.csv", "--until", until, "--json").json
        return find(found["checks"], subject="ring/P25", check="pore_pressure_ratio")["details"]

    assert outlook("2026-04-06T11:30")["rise_fit"]["basis"] == "first guess, eq. 5"
    later = outlook("2026-04-07T06:00")
    assert (later["rise_fit"]["basis"], later["rise_fit"]["passes"]) == ("this piezometer's passes", 3)
    # Takagi's table 6 has 25 and 29 kPa of 41 for the two panels left.
    assert later["forecast_ratio"] == approx({"K1": 0.66, "K2": 0.66}, abs=0.06)


def test_a_sites_own_action_comes_first_and_slurry_properties_give_a_cake(rig):
    keys = 'slurry_yield_pa = 4\nslurry_viscosity_mpa_s = 10\ntriggers.pore_pressure_ratio = { action = { alarm = "Ring the wall foreman." } }\n'
    site = rig(trench_site(more=keys + MANAGER)).open_panel()
    site.after(30, P25=223)
    assert "(limit 0.8). Ring the wall foreman. Stop the cutter" in site.texts()[0]
    assert 10 < site.result("ring/P25", "pore_pressure_ratio").details["cake_time_s"] < 60


def test_long_history_is_worked_through_a_panel_or_so_at_a_time(rig):
    rig = rig(example("shaft"))
    rig.run()
    days, engine = 12, rig.service.live_sites[rig.site].engine
    for day in range(days, 0, -1):
        for quarter in range(96):
            ago_s = day * 86400 - quarter * 900
            rig.send("P25", ago_s, pressure_kpa=189 + (day if quarter == 40 else 0))
            rig.send("SL1", ago_s, level_m=2)
            rig.send("EMX", ago_s, depth_m=20, panel=f"day {day}")
    with mock.patch("trenchwatch.store.history.PART_VALUES", 400), mock.patch.object(engine.recorder, "add") as add:
        rig.run()
    stretches = [call.args[0] for call in add.call_args_list]
    judged = [stretch.quantity("P25").between(stretch.start, stretch.end) for stretch in stretches]
    assert sum(map(len, judged)) < 3 * days * 96 and max(map(len, judged)) < 2 * 96
    rises = {row["panel"]: row["max_rise_kpa"] for row in engine.analysis.passes()}
    assert rises == {f"day {day}": day for day in range(1, days + 1)}
