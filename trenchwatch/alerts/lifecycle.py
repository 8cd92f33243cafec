"""An alert's states, the events that befall it, and the one function that takes it from each state to the next."""

from enum import StrEnum
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from trenchwatch.analysis.results import Result
from trenchwatch.site.levels import OK, RAISED, Level


class State(StrEnum):
    CLOSED = "closed"
    # The readings are at its level, or within the deadband of it, or missing.
    ACTIVE = "active"
    # The readings are back past the deadband, and the hold time is running.
    EASING = "easing"
    # An alarm whose hold time has run. It stands for want of an acknowledgement, or of a fresh reading.
    PASSED = "passed"
    # An alarm that had passed, whose readings are now within the deadband again, or missing.
    UNSETTLED = "unsettled"


class Acknowledgement(msgspec.Struct, frozen=True):
    by: str
    time: int
    note: str


class Shelf(msgspec.Struct, frozen=True):
    by: str
    reason: str
    until: int
    level: Level

    def covers(self, level: Level, now: int) -> bool:
        return now < self.until and level <= self.level


class Closure(msgspec.Struct, frozen=True):
    """A person's word that an alert is over, where no reading could say so."""

    by: str
    reason: str
    time: int
    level: Level
    # How its check stood.
    result: Result
    # True where they withdrew the diary entry that had raised it.
    withdrawn: bool = False


class Alert(msgspec.Struct, frozen=True):
    """How one check stands with people. Each rise takes a new `id`, and so needs a new acknowledgement."""

    state: State = State.CLOSED
    level: Level = OK
    id: int | None = None
    # The time of the reading that brought it to this level, and what that reading showed.
    since: int | None = None
    result: Result | None = None
    # From when its wait for an answer is counted.
    raised_at: int | None = None
    # For each level up to its own that the readings are clear of: since when.
    calm: dict[Level, int] = {}
    # Since when its check has had no evidence that could lower it.
    blind_since: int | None = None
    acknowledgement: Acknowledgement | None = None
    shelf: Shelf | None = None
    # How long it must be clear of its level before it eases, if that is longer than the site's hold time.
    long_hold: int = 0
    # While this stands, what the person closed does not raise it again.
    closure: Closure | None = None

    @property
    def is_open(self) -> bool:
        return self.state is not State.CLOSED

    @property
    def has_passed(self) -> bool:
        return self.state is State.PASSED

    @property
    def is_stale(self) -> bool:
        return self.blind_since is not None

    def is_shelved(self, now: int) -> bool:
        return self.shelf is not None and self.shelf.covers(self.level, now)


class Rose(NamedTuple):
    """It reached a worse level, or a faulty instrument fell silent."""

    id: int
    level: Level
    time: int
    result: Result
    now: int
    long_hold: int = 0


class Worsened(NamedTuple):
    """An alarm that someone had answered is much worse."""

    id: int
    time: int
    result: Result
    now: int


class Returned(NamedTuple):
    """An alarm that had passed is back."""

    id: int
    time: int
    result: Result
    now: int


class Stood(NamedTuple):
    """A fresh reading, at this level once the deadband is allowed for."""

    level: Level
    time: int


class BreachedEarlier(NamedTuple):
    """A late reading, at this level."""

    level: Level
    time: int


class WentBlind(NamedTuple):
    now: int


class HoldEnded(NamedTuple):
    """An alarm has stayed back for the hold time, but may not ease yet."""


class Eased(NamedTuple):
    level: Level
    time: int
    result: Result


class CauseChanged(NamedTuple):
    """A silent instrument is reporting again, but is faulty. Or the reading that was told of has been withdrawn."""

    result: Result


class ClosureLapsed(NamedTuple):
    """What the person closed is over, or has become something else."""


Event = (
    Rose | Worsened | Returned | Stood | BreachedEarlier | WentBlind | HoldEnded | Eased | CauseChanged | ClosureLapsed
)
Answer = Acknowledgement | Shelf | Closure


def next_alert(alert: Alert, event: Event | Answer) -> Alert:
    match alert.state, event:
        case _, Rose(number, level, time, result, now, long_hold):
            risen = Alert(State.ACTIVE, level, number, time, result, raised_at=now)
            return replace(risen, blind_since=alert.blind_since, shelf=alert.shelf, long_hold=long_hold)

        case _, Worsened(number, _, result, now) if alert.is_open:
            worse = Alert(State.ACTIVE, alert.level, number, alert.since, result, raised_at=now)
            return replace(worse, blind_since=alert.blind_since, long_hold=alert.long_hold)

        case State.PASSED | State.UNSETTLED, Returned(number, time, result, now):
            # An alarm that comes and goes unanswered keeps its clock, so that it still reaches those above.
            answered = alert.acknowledgement or alert.shelf
            back = Alert(State.ACTIVE, alert.level, number, time, result, now if answered else alert.raised_at)
            return replace(back, blind_since=alert.blind_since, long_hold=alert.long_hold)

        case State.CLOSED, Stood():
            return replace(alert, blind_since=None)

        case State.ACTIVE | State.EASING, Stood() as stood:
            alert = _calmed(alert, stood)
            return replace(alert, state=State.EASING if alert.calm else State.ACTIVE)

        case State.PASSED | State.UNSETTLED, Stood() as stood:
            alert = _calmed(alert, stood)
            return replace(alert, state=State.PASSED if alert.calm else State.UNSETTLED)

        case State.EASING | State.PASSED, BreachedEarlier(level, time):
            calm = {clear: max(since, time + 1) if clear <= level else since for clear, since in alert.calm.items()}
            return replace(alert, calm=calm)

        case State.EASING, WentBlind(now):
            return replace(alert, state=State.ACTIVE, calm={}, blind_since=now)

        case State.PASSED, WentBlind(now):
            return replace(alert, state=State.UNSETTLED, calm={}, blind_since=now)

        case _, WentBlind(now) if not alert.is_stale:
            return replace(alert, blind_since=now)

        case State.EASING, HoldEnded():
            return replace(alert, state=State.PASSED)

        case State.EASING | State.PASSED, Eased(Level.OK):
            return Alert(id=alert.id)

        case State.EASING | State.PASSED, Eased(level, time, result):
            calm = {clear: since for clear, since in alert.calm.items() if clear <= level}
            state = State.EASING if calm else State.ACTIVE
            return replace(alert, state=state, level=level, since=time, result=result, calm=calm, long_hold=0)

        case _, CauseChanged(result) if alert.is_open:
            return replace(alert, result=result)

        case _, Acknowledgement() as acknowledgement if alert.is_open and alert.acknowledgement is None:
            return replace(alert, acknowledgement=acknowledgement)

        case _, Shelf() as shelf if alert.is_open:
            return replace(alert, shelf=shelf)

        case _, Closure() as closure if alert.is_open:
            return Alert(id=alert.id, blind_since=alert.blind_since, closure=closure)

        case State.CLOSED, ClosureLapsed():
            return replace(alert, closure=None)

    return alert


def _calmed(alert: Alert, stood: Stood) -> Alert:
    calm = {clear: alert.calm.get(clear, stood.time) for clear in RAISED if stood.level < clear <= alert.level}
    return replace(alert, calm=calm, blind_since=None)
