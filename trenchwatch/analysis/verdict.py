"""A check's level at one moment. Its sum and its words are made only if someone asks."""

import logging
from collections.abc import Callable
from typing import NamedTuple, Protocol

import msgspec

from trenchwatch.analysis.dig_advice import DigAdvice, DigState, dig_limit, fitted, own_action
from trenchwatch.analysis.evidence.faults import Fault, FaultKind
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.results import Finding, Key, Result, in_japanese, plain
from trenchwatch.site.levels import OK, UNKNOWN, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.words import Words

log = logging.getLogger(__name__)
REVIEW = DigAdvice(
    "Have the engineer review this before digging on.",
    "掘削を続ける前に技術者が確認する。",
    finished=Words("Have the engineer review this.", "技術者が確認する。"),
)


class Resting(NamedTuple):
    """There is nothing to fail, such as a trench with no panel open. The level is `ok`."""

    reason: Words
    value: float | None = None


class Judge(Protocol):
    """As much of a check as its verdicts need."""

    @property
    def key(self) -> Key: ...

    @property
    def unit(self) -> str: ...

    @property
    def digits(self) -> int: ...

    @property
    def sampled(self) -> bool: ...

    @property
    def only_as_it_stands(self) -> bool: ...

    @property
    def much_worse(self) -> float: ...

    @property
    def stands_for(self) -> int: ...

    @property
    def is_one_story(self) -> bool: ...

    @property
    def ends_by_inspection(self) -> bool: ...


class Verdict(msgspec.Struct):
    check: Judge
    level: Level
    value: float | None
    limits: Limits
    # The moment judged, by which an alert tells a late verdict from a fresh one.
    at: int
    # The time that its result gives: that of the latest reading that it rests on, or else the clock's.
    time: int | None
    # The reading that it counts as, for "n readings in a row".
    basis: int | None = None
    # How long before that reading the one before it was taken.
    gap: int | None = None
    fault: Fault | None = None
    resting: Resting | None = None
    explain: Callable[[], Finding] | None = None
    # Why its value is weaker than measured.
    doubt: Fault | None = None
    # True where that doubt, and not the value, set its level.
    raised_by_doubt: bool = False
    # Until then its alert waits for another reading before it rises.
    waits_until: int | None = None
    # An alert does not ease below this.
    floor: Level = OK
    # See `Judgement.worsens_otherwise`.
    other_steps: int = 0
    # Asked only where advice speaks of digging, or is the site's own. None for a planned margin.
    dig_state: Callable[[], DigState] | None = None
    _result: Result | None = None

    @property
    def key(self) -> Key:
        return self.check.key

    @property
    def cause(self) -> Fault | None:
        return self.fault or self.doubt

    @property
    def evidence(self) -> Evidence:
        if self.resting is not None:
            return Evidence.RESTING
        return self.cause.evidence if self.cause else Evidence.MEASURED

    @property
    def is_blind(self) -> bool:
        return self.level is UNKNOWN and not (self.fault and self.fault.kind is FaultKind.OUT_OF_SIGHT)

    def measures(self, level: Level) -> bool:
        """Whether readings that can be believed show a level, and could by themselves show that it is over."""
        if not self.evidence.may_lower or self.value is None:
            return False
        return (self.limits.level(self.value) if self.check.ends_by_inspection else self.level) >= level

    def result(self) -> Result:
        if self._result is None:
            self._result = self._with(self._finding())
        return self._result

    def brief(self) -> Result:
        """Enough for a message. At `ok` there is no advice to give, so the sum is not worked out."""
        return self._with(Finding({}, [])) if self.level is OK else self.result()

    def _finding(self) -> Finding:
        if self.resting is not None:
            return Finding({"resting": True, "reason": self.resting.reason}, [])
        if self.fault is None:
            return self._explained() if self.doubt is None else self._doubted(self.doubt)
        details = {} if self.level is UNKNOWN else self._explained().details
        return Finding(details | {"reason": self.fault.words(self.at)}, [self.fault.advice(self.at)])

    def _doubted(self, doubt: Fault) -> Finding:
        """What to verify comes first where the reading may be wrong. Otherwise what to do about it does."""
        found = self._explained()
        note = doubt.advice(self.at)
        comes_first = self.raised_by_doubt or doubt.evidence is Evidence.SUSPECT
        advice = [note, *found.advice] if comes_first else [*found.advice, note]
        details = found.details | {"reason": doubt.words(self.at)}
        return Finding(details, advice, found.by_value and not self.raised_by_doubt)

    def _explained(self) -> Finding:
        try:
            return self.explain() if self.explain else Finding({}, [])
        except Exception as error:  # The level stands, and must still reach people.
            log.exception("Could not explain %s %s", *self.key)
            return Finding({"error": repr(error)}, [REVIEW])

    def _state_of_the_dig(self) -> DigState:
        try:
            return self.dig_state() if self.dig_state else DigState.DIGGING
        except Exception:  # Advice to stop is the safe one, and must still reach people.
            log.exception("Could not tell how the dig stands for %s %s", *self.key)
            return DigState.DIGGING

    def _with(self, finding: Finding) -> Result:
        action = self.limits.actions.get(self.level)
        may_speak_of_digging = action or any(isinstance(one, DigAdvice) for one in finding.advice)
        state = self._state_of_the_dig() if may_speak_of_digging else DigState.DIGGING
        advice = [fitted(one, state) for one in finding.advice]
        if action:
            advice.insert(0, own_action(action, state))
        return Result(
            *self.key,
            time=self.time,
            level=self.level,
            value=plain(self.value),
            unit=self.check.unit,
            digits=self.check.digits,
            limits=self.limits.values,
            default_limits=self.limits.defaults,
            details=plain(finding.details),
            japanese=in_japanese(finding.details),
            advice=Words.joined(advice),
            by_value=finding.by_value,
            fault=self.fault.kind if self.fault else None,
            evidence=self.evidence,
            other_steps=self.other_steps,
            scale=self.limits.scale,
            doubted=self.doubt.instrument if self.doubt else None,
            dig_limit=dig_limit(finding.advice, state),
        )
