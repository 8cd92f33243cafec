"""Which site is judged next, when there are many. P25 is steady at 189 kPa, and alarms at 222."""

import random

import pytest

from tests.sites import MANAGER, trench_site
from trenchwatch.service import engine_threads
from trenchwatch.service.live_site import Due
from trenchwatch.service.streams import Interest, Stream
from trenchwatch.site.times import SECOND


def standing_out(values, step=SECOND // 2):
    stream = Stream(0, values[0], values[0])
    interests = {row: stream.take_in([row * step], [value]) for row, value in enumerate(values) if row}
    return [row for row, interest in interests.items() if interest is Interest.STANDS_OUT]


def scatter(count):
    dice = random.Random(1)
    return [dice.gauss(189, 0.1) for _ in range(count)]


def test_scatter_is_routine_once_it_has_been_seen():
    assert len([row for row in standing_out(scatter(5000)) if row > 40]) < 25


@pytest.mark.parametrize("steady", [scatter(100), [189.0] * 100])
def test_a_jump_stands_out_even_just_after_a_larger_spike(steady):
    assert {100, 101, 110} <= set(standing_out([*steady, 400.0, *steady[:9], 191.0, 191.0]))


def test_a_steady_climb_keeps_standing_out():
    rows = standing_out([189 + 0.5 * row for row in range(200)])
    assert max(later - row for row, later in zip(rows, [*rows[1:], 200], strict=True)) <= 21


def test_no_reading_of_a_slow_instrument_is_routine_and_nor_is_a_new_panel():
    assert standing_out([189.0] * 5, step=10 * SECOND) == [1, 2, 3, 4]
    assert standing_out(["S1", "S1", "S1", "S2", "S2", "S2"]) == [3]


def busy(rig, count, more=MANAGER):
    """Sites whose piezometers have shown their scatter, on an engine that has no time to spare."""
    site = rig(*(trench_site(f"site{number}", more=more, keys=", baseline_kpa = 189") for number in range(count)))
    engines = site.service.engines
    engines.monotonic = lambda: site.now / SECOND
    engines.allowance.spend = lambda cpu_s: engine_threads.Allowance.spend(engines.allowance, 100)
    for name in site.service.sites():
        site.send("SL1", site=name, level_m=2)
        site.send("EMX", site=name, depth_m=20, panel="S1")
    return site, engines


def stream(site, values):
    for value in values:
        site.now += 100
        for name in site.service.sites():
            site.send("P25", site=name, pressure_kpa=value)
        site.service.engines.serve()


def test_a_busy_service_judges_an_alarm_at_once_and_lets_routine_readings_wait(rig):
    site, engines = busy(rig, 2)
    stream(site, [188.9, 189.1] * 20)
    site.run()
    runs = engines.runs
    stream(site, [188.9, 189.1])
    site.send("P25", -0.05, site="site1", pressure_kpa=225)
    engines.serve()
    assert engines.runs == runs + 1 and site.service.live_sites["site0"].due is Due.ROUTINE
    assert site.service.alerts("site1").book.open()[0][1].level.word == "alarm"


@pytest.mark.parametrize("needed", [1, 2, 5])
def test_the_readings_after_a_jump_are_judged_at_once_for_as_long_as_an_alert_waits_for_them(rig, needed):
    site, engines = busy(rig, 1, f"{MANAGER}[alerts]\nconfirm_readings = {needed}\n")
    stream(site, [188.9, 189.1] * 20)
    site.run()
    runs = engines.runs
    stream(site, [225.0, 225.1, 224.9, 225.0, 225.1][:needed])
    assert site.alert().level.word == "alarm"
    stream(site, [224.9, 225.1])
    assert engines.runs == runs + needed


def test_a_doubted_jump_is_confirmed_by_the_very_next_reading(rig):
    site, _ = busy(rig, 1)
    stream(site, [188.9, 189.1] * 20 + [205, 189.1, 188.9, 189.1] * 3 + [188.9, 189.1] * 20)
    site.run()
    stream(site, [225.0])
    assert site.alert().level.word == "ok"
    stream(site, [225.1])
    assert site.alert().level.word == "alarm"


def test_a_routine_reading_that_crosses_a_limit_waits_six_seconds_at_most(rig):
    site, engines = busy(rig, 1)
    stream(site, [220.8, 221.0] * 20)
    site.run()
    stream(site, [221.9])
    assert site.alert().level.word == "warning"
    site.now += 6 * SECOND
    engines.serve()
    assert site.alert().level.word == "alarm"


@pytest.mark.parametrize(("kpa", "seconds"), [(189, [16, 32]), (218, [5, 10, 15, 20, 25, 30])])
def test_a_busy_service_puts_off_the_periodic_run_of_a_site_only_while_no_check_is_past_watch(rig, kpa, seconds):
    site, engines = busy(rig, 1)
    stream(site, [kpa] * 3)
    site.run()
    ran = []
    for second in range(1, 34):
        site.now += SECOND
        if second % 5 == 0:
            engines.tick()
        runs = engines.runs
        engines.allowance.spend(100)
        engines.serve()
        ran += [second] * (engines.runs - runs)
    assert ran == seconds


def test_the_largest_news_goes_first_and_a_site_with_endless_news_starves_no_other(rig):
    site, engines = busy(rig, 3)
    stream(site, [189.0] * 3)
    site.run()
    order = []
    for name, live in site.service.live_sites.items():
        live.engine.step = lambda now, take_stock, name=name: order.append(name) or setattr(site, "now", now + SECOND)
    for name, kpa in (("site0", 190), ("site1", 189), ("site2", 225)):
        site.send("P25", -0.1, site=name, pressure_kpa=kpa)
    for turn in range(20):
        engines.serve()
        site.send("EMX", site="site2", panel=f"panel {turn}")
    assert order[0] == "site2" and "site0" in order[:5] and "site1" in order


def test_an_edit_that_cannot_be_adopted_waits_for_the_next_run(rig):
    site = rig(trench_site()).open_panel()
    live = site.service.live_sites["shaft"]
    live.engine.adopt = lambda site, now: 1 / 0
    live.edit(live.engine.site)
    site.service.engines.serve()
    assert live.error and live.due is Due.NOTHING


def test_of_many_sites_a_quiet_one_saves_seldom_and_one_whose_level_changes_saves_at_once(rig):
    site, _ = busy(rig, 5)
    site.after(1, P25=189)
    progress = site.service.live_sites["site0"].engine.progress
    saved = [progress.cursor]
    for kpa in (189, 189, 189, 189, 225, 189):
        site.after(1.25, P25=kpa)
        saved.append(progress.cursor)
    assert [after > before for before, after in zip(saved, saved[1:], strict=False)] == [0, 0, 0, 1, 1, 1]
