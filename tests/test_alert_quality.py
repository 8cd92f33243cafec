"""A seeded share of the alert-quality benchmark, and the rules by which it scores."""

import statistics

import pytest

from benchmarks.alert_quality import report, scoring
from benchmarks.alert_quality.cases import case_named, failure_cases, quiet_cases, run_in_scratch
from benchmarks.alert_quality.faults import Damage, Fault, Span
from benchmarks.alert_quality.replaying import LevelChange, Message, Played


@pytest.mark.parametrize("case", failure_cases("tune", 40), ids=lambda case: case.name)
def test_a_manager_is_told_in_time_and_gets_no_false_all_clear(case, tmp_path):
    outcome = case.run(tmp_path)
    assert outcome.problems == [], outcome.story


def test_quiet_weeks_leave_a_manager_in_peace():
    outcomes = [run_in_scratch(case) for case in quiet_cases("tune", 4)]
    assert [outcome.error for outcome in outcomes if outcome.error] == []
    texts = [message.text for outcome in outcomes for message in outcome.sms]
    counts = [len(outcome.sms) for outcome in outcomes]
    assert statistics.mean(counts) <= report.MEAN_SMS, texts
    assert max(counts) <= report.MOST_SMS, texts


def test_each_kind_meets_each_fault_and_still_fails_when_its_recording_ends():
    cases = failure_cases("tune", 80)
    assert len({(case.kind, case.fault) for case in cases}) == 80
    for case in cases:
        failure, damage = case.generate()
        end = failure.recording.end
        assert failure.onset <= failure.crossing < case.due(failure) < end, case.name
        assert 0 <= damage.start < end, case.name
        assert any(failure.is_failing(check, end) for check in failure.failing), case.name


def test_a_name_makes_the_same_case_again_and_the_two_sets_of_seeds_differ():
    def readings(name):
        failure, _ = case_named(name).generate()
        return failure.recording.csv()

    assert readings("tune-uplift-spiking-0") == readings("tune-uplift-spiking-0")
    assert readings("tune-uplift-spiking-0") != readings("report-uplift-spiking-0")


@pytest.fixture
def overload():
    failure, _ = case_named("tune-strut_overload-none-0").generate()
    return failure


def test_with_a_sound_instrument_only_an_alarm_counts(overload):
    warning = Message(overload.crossing - 60, "warning", eases=False)
    alarm = Message(overload.crossing + 60, "alarm", eases=False)
    played = Played([warning, alarm], [], [])
    damage = Damage("", overload.onset)
    assert scoring.told_at(played, overload, Fault.NONE, damage) == alarm.time
    assert scoring.told_at(played, overload, Fault.STUCK, damage) == warning.time


def test_an_alarm_before_the_fault_or_one_that_is_taken_back_does_not_count(overload):
    damage = Damage("", overload.onset - 3600)
    early = Message(damage.start - 60, "alarm", eases=False)
    spike = Message(damage.start, "alarm", eases=False)
    all_clear = Message(damage.start + 900, "ok", eases=True)
    assert scoring.told_at(Played([early], [], []), overload, Fault.SPIKING, damage) is None
    assert scoring.told_at(Played([spike, all_clear], [], []), overload, Fault.SPIKING, damage) is None


def test_a_late_upload_adds_its_period(overload):
    damage = Damage("", overload.onset, delay_s=1800, delayed=Span(0, overload.recording.end))
    played = Played([Message(overload.crossing, "alarm", eases=False)], [], [])
    assert scoring.told_at(played, overload, Fault.LATE_UPLOAD, damage) == overload.crossing + 1800


@pytest.mark.parametrize(
    ("check", "level", "after_crossing_s", "is_false"),
    [
        ("strut_load", "ok", 600, True),
        ("strut_load", "watch", 600, True),
        ("strut_load", "warning", 600, False),
        ("strut_load", "ok", -600, False),
        ("instrument", "ok", 600, False),
    ],
)
def test_an_all_clear_is_false_only_for_a_margin_that_is_failing(overload, check, level, after_crossing_s, is_false):
    time = overload.crossing + after_crossing_s
    played = Played([Message(time + 30, level, eases=True)], [LevelChange(time, check, level)], [])
    assert bool(scoring.false_all_clears(played, overload, Damage("", overload.onset))) == is_false
