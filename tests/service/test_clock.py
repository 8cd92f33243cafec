"""Setting the computer's clock. Each expected wait is the one that the manual gives for a clock that is left alone."""

import os
from datetime import datetime

import pytest

from tests.ingest.files.test_files import survey
from tests.rig import START, Rig
from tests.servers import wait_for
from tests.sites import BY_SMS, MANAGER, clay_site, trench_site
from trenchwatch.service.app import Service
from trenchwatch.service.child_process import Failed
from trenchwatch.service.clock import Clock
from trenchwatch.service.schedule import Job, Schedule
from trenchwatch.service.settings import Settings, wall_clock
from trenchwatch.service.startup import running
from trenchwatch.site.times import DAY, HOUR, MINUTE, SECOND
from trenchwatch.site.words import Words

EITHER_WAY = pytest.mark.parametrize("step", [-HOUR, 30 * DAY])
DIRECTOR = '[[contacts]]\nname = "Director"\nsms = "+15555550101"\nescalate_after_s = 600\n'


class SettableRig(Rig):
    """Its clock can be set while no time passes."""

    moved = 0

    def _start(self):
        self.service = Service(self.paths, self.settings, Clock(lambda: self.now, lambda: self.now - self.moved))
        self.site = self.service.sites()[0]
        self.service.couriers[1].channel = self.sms.append

    def set_clock(self, step):
        """A running service reads its clock several times a second."""
        self.service.clock()
        self.now += step
        self.moved += step
        self.service.clock()

    def watch(self, minutes, **readings):
        for _ in range(minutes):
            self.now += MINUTE
            self.after(0, **readings)
            self.service.look()
        self.run()

    def heads(self):
        return [text.split(":")[0] for text in self.texts()]


@pytest.fixture
def settable(tmp_path):
    made = []

    def make(text, **options):
        made.append(SettableRig(tmp_path / "rig", [text], **options))
        return made[0]

    yield make
    made[0].service.close()


def test_a_job_keeps_its_beat_through_slow_runs_and_failures_and_makes_up_a_pause_with_one_run():
    now, runs = [0], []

    def work():
        runs.append(now[0])
        now[0] += 300
        if len(runs) == 2:
            raise OSError

    lane = [Job(Words("a", "a"), work, 5000)]
    jobs = Schedule([lane], lambda: now[0])
    for pause in (0, 0, 61_000, 0, 0, 0):
        wait = jobs.run_due(lane)
        now[0] += wait + pause
    assert runs == [5000, 10_000, 76_000, 80_000, 85_000]


def test_the_running_service_goes_on_with_its_jobs_after_the_clock_goes_back(write, tmp_path, gateway, monkeypatch):
    monkeypatch.setattr("trenchwatch.service.startup.collect_less_often", lambda: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    (tmp_path / "drop").mkdir()
    ports = {"http": "127.0.0.1:0", "listen": "127.0.0.1:0"}
    settings = Settings(tmp_path / "data", **ports, heartbeat=gateway.url, watch=[str(tmp_path / "drop")], interval=0.1)
    service = Service([write("site.toml", trench_site(more=BY_SMS))], settings)
    with running(service):
        true_time = wall_clock()
        monkeypatch.setattr("time.time_ns", lambda: (true_time - HOUR) * 10**6)
        beats, runs = len(gateway.requests), service.engines.runs
        write("drop/a.csv", f"time,P25.pressure_kpa\n{(true_time - HOUR) // 1000},189\n")
        wait_for(lambda: service.counts["stored"] and len(gateway.requests) > beats and service.engines.runs > runs + 3)
        assert service.clocks.set_back() >= HOUR - MINUTE and service.problems() == []
    service.close()


@EITHER_WAY
def test_a_failed_message_is_tried_again_at_the_same_intervals(settable, step):
    site = settable(trench_site(more=BY_SMS)).open_panel()
    courier = site.service.couriers[1]
    courier.channel = lambda letter: 1 / 0
    site.after(30, P25=223)
    site.set_clock(step)
    tries = []
    for second in range(16):
        tries += [second] * courier.step(site.service.clock)
        site.now += SECOND
    assert tries == [2, 6, 14]


def test_a_failed_message_does_not_wait_for_a_clock_that_was_set_back_during_a_restart(settable):
    site = settable(trench_site(more=BY_SMS)).open_panel()
    site.service.couriers[1].channel = lambda letter: 1 / 0
    site.after(30, P25=223)
    site.set_clock(-HOUR)
    site.restart()
    site.run()
    assert site.heads() == ["ALARM Launch shaft ring/P25"]


@EITHER_WAY
def test_the_analysis_counts_as_stalled_after_the_same_time(settable, step):
    site = settable(trench_site(more=BY_SMS)).open_panel()
    site.service.look()
    site.set_clock(step)
    site.now += 60 * SECOND
    assert site.service.problems() == []
    site.now += 10 * SECOND
    assert site.service.problems() == ["the analysis has not finished for 70 s"]


@pytest.mark.parametrize("step", [-10 * MINUTE, -HOUR])
def test_escalation_and_reminders_keep_the_time_that_they_had_left(settable, step):
    site = settable(trench_site(more=BY_SMS + DIRECTOR)).open_panel()
    site.after(30, P25=223)
    site.hold(240, 120, P25=223)
    site.set_clock(step)
    told = []
    for minute in range(5, 17):
        known = len(site.sms)
        site.after(60)
        told += [(minute, letter.address) for letter in site.sms[known:] if "ALARM" in letter.text]
    assert told == [(10, "+15555550101"), (15, "+15555550100")]


def test_a_hold_time_keeps_the_time_that_it_had_left(settable):
    site = settable(trench_site(more=BY_SMS, interval_s=60)).open_panel()
    site.after(30, P25=223)
    site.acknowledge()
    site.watch(8, P25=190)
    site.set_clock(-5 * MINUTE - 1)
    site.watch(2, P25=190)
    assert site.levels() == ["alarm"]
    site.watch(1, P25=190)
    assert site.levels() == ["alarm", "ok"]


def test_people_are_told_while_stored_readings_lie_ahead_and_old_calm_ones_bring_no_all_clear(settable):
    site = settable(trench_site(more=BY_SMS + "[alerts]\nhold_s = 60\n", interval_s=300)).open_panel()
    for minute in range(5, 61, 5):
        site.now = START + minute * MINUTE
        site.send("P25", pressure_kpa=189 + minute / 100)
    site.after(300, P25=223)
    site.acknowledge()
    site.set_clock(-HOUR)
    site.watch(9)
    assert site.heads() == ["ALARM Launch shaft ring/P25", "ALARM Launch shaft service"]
    assert "read the instruments by hand" in site.texts()[1] and "clock went back" in site.texts()[1]
    assert site.levels() == ["alarm"]
    site.now += HOUR
    site.service.look()
    assert site.alert("service", "clock").calm


def store_a_year_ahead(site):
    site.set_clock(365 * DAY)
    site.send("P25", pressure_kpa=189.5)
    site.set_clock(-365 * DAY)


def test_a_reading_from_a_year_ahead_raises_nothing_and_live_ones_still_alarm_and_ease(settable):
    site = settable(trench_site(more=BY_SMS + "[alerts]\nhold_s = 60\n", interval_s=300)).open_panel()
    store_a_year_ahead(site)
    site.service.look()
    site.restart()
    site.watch(1, P25=223)
    site.acknowledge()
    site.watch(4, P25=190)
    assert site.levels() == ["alarm", "ok"] and site.levels("clock") == []


def test_a_reading_from_a_year_ahead_does_not_prolong_the_alarm_for_nearer_ones(settable):
    site = settable(trench_site(more=BY_SMS)).open_panel()
    store_a_year_ahead(site)
    site.set_clock(-HOUR)
    site.service.look()
    assert site.levels("clock") == ["alarm"] and site.service.alerts(site.site).book.nothing_eases_until == START


def test_a_step_of_up_to_a_minute_costs_no_query_and_tells_nobody(settable):
    site = settable(trench_site(more=BY_SMS)).open_panel()
    site.service.look()
    queries = []
    site.service.journal.query = lambda *query: queries.append(query) or []
    for step in (-1, 1 - MINUTE):
        site.set_clock(step)
        site.service.look()
    assert queries == [] and not site.alert("service", "clock").is_open


def test_a_small_step_back_is_a_warning_until_the_clock_has_made_it_up(settable):
    site = settable(trench_site(more=BY_SMS + "[alerts]\nhold_s = 0\n", interval_s=3600)).open_panel()
    site.set_clock(-5 * MINUTE)
    site.watch(4)
    assert site.levels("clock") == ["warning"] and "alerts may come late for 4 min" in site.texts()[0]
    site.watch(1)
    assert site.levels("clock") == ["warning", "ok"]


def test_silence_is_noticed_after_the_clock_goes_back_past_the_start(settable):
    site = settable(trench_site(more=BY_SMS))
    site.set_clock(-HOUR)
    site.open_panel().watch(4)
    assert site.heads() == ["WARNING Launch shaft service", "WARNING Launch shaft P25"]


@pytest.mark.parametrize("step", [HOUR, 30 * DAY])
def test_a_leap_forward_makes_no_instrument_silent_and_delays_no_alarm(settable, step):
    site = settable(trench_site(more=BY_SMS, interval_s=300)).open_panel()
    site.after(300, P25=189.1)
    site.set_clock(step)
    site.run()
    site.watch(4)
    site.watch(1, P25=189.2)
    assert site.texts() == []
    site.set_clock(step)
    site.after(30, P25=223)
    assert site.heads() == ["ALARM Launch shaft ring/P25"]


@pytest.mark.parametrize("steps", [[], [HOUR], [HOUR, HOUR], [30 * DAY, -30 * DAY]])
def test_true_silence_is_noticed_after_the_same_time_through_any_leaps(settable, steps):
    site = settable(trench_site(more=BY_SMS, interval_s=300)).open_panel()
    site.after(30, P25=189.1)
    site.watch(10)
    for step in steps:
        site.set_clock(step)
    site.watch(15)
    assert not site.alert("P25", "instrument").is_open
    site.watch(1)
    assert site.alert("P25", "instrument").is_open


@EITHER_WAY
def test_a_watched_files_unended_line_and_an_unfinished_survey_wait_as_long_as_ever(settable, tmp_path, write, step):
    (tmp_path / "drop").mkdir()
    text = clay_site(instruments='IN1 = { kind = "inclinometer" }\nP1 = { kind = "piezometer", depth_m = 9 }')
    site = settable(text, watch=[str(tmp_path / "drop")])
    write("drop/logger.csv", f"time,P1.pressure_kpa\n{START // 1000 - 9000},50\n{START // 1000 - 8000},51")
    path = write("drop/survey.csv", survey("rst", datetime(2026, 3, 31), 0).rstrip())
    os.utime(path, (START / 1000, START / 1000))
    site.service.scan_folders()
    site.set_clock(step)
    stored = []
    for seconds in (59, 1, 239, 1):
        site.now += seconds * SECOND
        site.service.scan_folders()
        stored.append(site.service.counts["stored"])
    assert stored == [1, 25, 25, 26]


@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_a_report_that_failed_rests_for_ten_minutes(settable, step):
    site, asked = settable(trench_site(more=MANAGER + 'report = "daily"')), []

    def fail(request):
        asked.append(request)
        raise Failed

    site.service.slow_work.child.ask = fail
    site.service.slow_jobs()
    site.now += DAY
    site.service.slow_jobs()
    site.set_clock(step)
    tries = []
    for minutes in (9, 1):
        site.now += minutes * MINUTE
        site.service.slow_jobs()
        tries.append(len(asked))
    assert tries == [1, 2]


def test_reports_go_on_after_a_clock_that_was_far_ahead_is_put_right(settable):
    site = settable(trench_site(more=MANAGER + 'report = "daily"'))
    site.service.slow_work.child.ask = lambda request: b"%PDF"
    site.set_clock(365 * DAY)
    site.service.slow_jobs()
    site.set_clock(-365 * DAY)
    site.service.slow_jobs()
    site.now += DAY
    site.service.slow_jobs()
    assert [row["kind"] for row in site.browser().get("/api/v1/sites/shaft/messages").json()] == ["report"]
