"""The function from state and event to the next state, against the diagram in docs/alerts.md."""

from functools import reduce

import pytest

from trenchwatch.alerts.lifecycle import (
    Acknowledgement,
    Alert,
    BreachedEarlier,
    Eased,
    HoldEnded,
    Returned,
    Rose,
    Shelf,
    State,
    Stood,
    WentBlind,
    next_alert,
)
from trenchwatch.analysis.results import Result
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH

RESULT = Result("ring/P25", "pore_pressure_ratio", 1, ALARM)
ROSE, CALM, BACK = Rose(1, ALARM, 1, RESULT, now=2), Stood(OK, 10), Returned(2, 900, RESULT, now=901)
SEEN = Acknowledgement("Foreman", 5, "")


def after(*events):
    return reduce(next_alert, events, Alert())


@pytest.mark.parametrize(
    ("events", "state"),
    [
        ([CALM, WentBlind(11)], State.CLOSED),
        ([ROSE], State.ACTIVE),
        ([ROSE, CALM], State.EASING),
        ([ROSE, CALM, Stood(ALARM, 20)], State.ACTIVE),
        ([ROSE, CALM, WentBlind(20)], State.ACTIVE),
        ([ROSE, CALM, HoldEnded()], State.PASSED),
        ([ROSE, CALM, HoldEnded(), Stood(ALARM, 700)], State.UNSETTLED),
        ([ROSE, CALM, HoldEnded(), WentBlind(700)], State.UNSETTLED),
        ([ROSE, CALM, HoldEnded(), WentBlind(700), Stood(OK, 800)], State.PASSED),
        ([ROSE, CALM, HoldEnded(), BACK], State.ACTIVE),
        ([ROSE, Stood(WARNING, 10), Eased(WARNING, 610, RESULT)], State.ACTIVE),
        ([ROSE, Stood(WARNING, 10), Stood(OK, 600), Eased(WARNING, 610, RESULT)], State.EASING),
        ([ROSE, CALM, Eased(OK, 610, RESULT)], State.CLOSED),
        ([ROSE, WentBlind(5), Eased(OK, 610, RESULT)], State.ACTIVE),
    ],
)
def test_events_lead_to_their_state(events, state):
    assert after(*events).state is state


def test_a_late_reading_restarts_the_hold_only_of_the_levels_that_it_reached():
    assert after(ROSE, CALM, BreachedEarlier(WARNING, 50)).calm == {WATCH: 51, WARNING: 51, ALARM: 10}


@pytest.mark.parametrize(
    ("answers", "raised_at"), [([], 2), ([SEEN], 901), ([Shelf("Foreman", "Known", 999, ALARM)], 901)]
)
def test_an_alarm_that_returns_needs_a_new_answer_and_keeps_its_clock_if_it_had_none(answers, raised_at):
    alert = after(ROSE, *answers, CALM, HoldEnded(), BACK)
    assert (alert.id, alert.raised_at, alert.acknowledgement, alert.shelf) == (2, raised_at, None, None)
