"""The figures against their targets, and each case that falls short."""

import statistics
from collections import defaultdict

from benchmarks.alert_quality.cases import QUIET_SITES, FailureCase, Outcome, QuietCase
from benchmarks.alert_quality.deadlines import Kind
from benchmarks.alert_quality.faults import Fault

FEWEST_FAILURES = 500
FEWEST_WEEKS = 100
MEAN_SMS = 1
MOST_SMS = 4


def _cell(outcomes: list[Outcome]) -> str:
    told = sum(outcome.is_told for outcome in outcomes)
    cleared = sum(bool(outcome.false_all_clears) for outcome in outcomes)
    flag = f" !{cleared}" if cleared else ""
    return f"{told}/{len(outcomes)}{flag}"


def _print_table(outcomes: list[Outcome]) -> None:
    cells: defaultdict[tuple[Kind, Fault], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        assert isinstance(outcome.case, FailureCase)
        cells[outcome.case.kind, outcome.case.fault].append(outcome)
    print("\nTold in time / cases, and after ! the cases with a false all-clear")
    print(" " * 17, *(f"{fault:>11}" for fault in Fault))
    for kind in Kind:
        print(f"{kind:17}", *(f"{_cell(cells[kind, fault]):>11}" for fault in Fault))


def report_failures(outcomes: list[Outcome]) -> bool:
    """Whether every one was told in time, with no false all-clear."""
    for outcome in outcomes:
        if outcome.problems:
            print(f"{outcome.case.name}: {'; '.join(outcome.problems)}")
        if outcome.problems and outcome.story:
            print(f"    {outcome.story}")
    _print_table(outcomes)
    told = sum(outcome.is_told for outcome in outcomes)
    cleared = sum(bool(outcome.false_all_clears) for outcome in outcomes)
    errors = sum(outcome.error is not None for outcome in outcomes)
    print(f"\nFailures: {told} of {len(outcomes)} told in time (target: all, of at least {FEWEST_FAILURES})")
    print(f"With a false all-clear: {cleared} (target: 0). Not replayed: {errors}\n")
    return not any(outcome.problems for outcome in outcomes)


def _sms_summary(outcomes: list[Outcome]) -> str:
    counts = [len(outcome.sms) for outcome in outcomes]
    return f"{len(counts)} weeks, {statistics.mean(counts):.2f} SMS a week, {max(counts)} at worst"


def report_weeks(outcomes: list[Outcome]) -> bool:
    """Whether the manager was left in peace. An alert that stands all week sends nothing, so those are counted too."""
    for outcome in outcomes:
        if outcome.error:
            print(f"{outcome.case.name}: {outcome.error}")
        elif len(outcome.sms) > MEAN_SMS or outcome.standing:
            print(f"{outcome.case.name}: {len(outcome.sms)} SMS; standing: {', '.join(outcome.standing) or 'none'}")
    played = [outcome for outcome in outcomes if outcome.error is None]
    print(f"\nQuiet weeks not replayed: {len(outcomes) - len(played)}")
    if not played:
        return False
    for site in QUIET_SITES:
        own = [outcome for outcome in played if isinstance(outcome.case, QuietCase) and outcome.case.site == site]
        if own:
            print(f"Quiet {site}: {_sms_summary(own)}")
    print(f"Weeks that end with a warning or an alarm standing: {sum(bool(outcome.standing) for outcome in played)}")
    print(f"In all: {_sms_summary(played)} (target: at least {FEWEST_WEEKS} weeks, {MEAN_SMS} and {MOST_SMS})")
    counts = [len(outcome.sms) for outcome in played]
    return len(played) == len(outcomes) and statistics.mean(counts) <= MEAN_SMS and max(counts) <= MOST_SMS
