"""Triggers as the site file gives them, and the limits that they come to."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from trenchwatch.site.base import AlertLevel, Mistake, NotNegative, Table
from trenchwatch.site.errors import suggest
from trenchwatch.site.levels import ALARM, OK, RAISED, WARNING, WATCH, Level

# So that a value which is at a limit but for rounding counts as at it.
_ROUNDING = 1e-9
STEPS_TO_MUCH_WORSE = 4
Values = TypeVar("Values", float, NDArray[np.float64])


class Scope(StrEnum):
    """What a check is a check of."""

    TRENCH = "trench"
    SECTION = "section"
    BUILDING = "building"
    # An instrument's own triggers, and its health.
    READING = "reading"
    INSTRUMENT = "instrument"
    SERVICE = "service"


WORKS = (Scope.TRENCH, Scope.SECTION, Scope.BUILDING)


class KnownCheck(Protocol):
    """As much as the site file needs to know of a check."""

    @property
    def scope(self) -> Scope: ...

    @property
    def falling(self) -> bool: ...


def _for_each_level(action: object) -> object:
    return {level.word: action for level in RAISED} if isinstance(action, str) else action


def _fraction(limit: object) -> object:
    """A slope may be written as engineers do, "1/500"."""
    found = re.fullmatch(r"\s*1\s*(?:/|:|in)\s*([1-9][0-9]{0,6})\s*", limit) if isinstance(limit, str) else None
    return 1 / int(found[1]) if found else limit


Actions = Annotated[dict[AlertLevel, str], BeforeValidator(_for_each_level)]
Confirmations = Annotated[int, Field(strict=True, ge=1, le=20)]
_Limit = Annotated[NotNegative, BeforeValidator(_fraction)]


class Trigger(Table):
    watch: _Limit | None = None
    warning: _Limit | None = None
    alarm: _Limit | None = None
    action: Actions = {}
    confirm_readings: Confirmations | None = None

    @property
    def values(self) -> dict[Level, float]:
        given = {WATCH: self.watch, WARNING: self.warning, ALARM: self.alarm}
        return {level: value for level, value in given.items() if value is not None}


def triggers_of(scope: Scope) -> tuple[BeforeValidator, AfterValidator]:
    """Validators for the triggers of a trench, a section or a building. Their context is the checks, by name."""

    def known(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        checks: Mapping[str, KnownCheck] = info.context or {}
        names = [name for name, check in checks.items() if check.scope is scope]
        for name in given:
            if name.lower() not in names:
                raise Mistake(f"is not a check of a {scope}. {suggest(name, names)}", name)
        return {name.lower(): trigger for name, trigger in given.items()}

    def ordered(triggers: dict[str, Trigger], info: ValidationInfo) -> dict[str, Trigger]:
        checks: Mapping[str, KnownCheck] = info.context or {}
        for name, trigger in triggers.items():
            values = list(trigger.values.values())
            if values != sorted(values, reverse=checks[name].falling):
                way = "fall" if checks[name].falling else "rise"
                raise Mistake(f"the limits must {way} from watch to warning to alarm.", name)
        return triggers

    return BeforeValidator(known), AfterValidator(ordered)


@dataclass(frozen=True)
class Limits:
    """The triggers in force for one check. A value at a limit has that limit's level."""

    values: dict[Level, float] = field(default_factory=dict)
    # True where a smaller value is worse.
    falling: bool = False
    # The levels whose limit the site has not given.
    defaults: tuple[Level, ...] = ()
    # The levels that start just past their limit: a safety factor that is exactly the required one meets it.
    exclusive: frozenset[Level] = frozenset()
    actions: dict[Level, str] = field(default_factory=dict)
    confirm_readings: int = 1
    # Where a value may be of either sign: the size that a deadband, or a worsening, is a share of.
    scale: float | None = None

    def edge(self, level: Level) -> float:
        """Where a level starts, signed so that larger is worse."""
        if level not in self.values:
            return math.inf
        signed = -self.values[level] if self.falling else self.values[level]
        return signed + _ROUNDING if level in self.exclusive else signed - _ROUNDING

    @cached_property
    def steps(self) -> tuple[float, ...]:
        """Where each level or a worse one starts. The number of steps that a signed value reaches is its level."""
        return tuple(min(self.edge(worse) for worse in RAISED if worse >= level) for level in RAISED)

    def level(self, value: float) -> Level:
        signed = -value if self.falling else value
        watch, warning, alarm = self.steps
        if signed >= alarm:
            return ALARM
        if signed >= warning:
            return WARNING
        return WATCH if signed >= watch else OK

    @cached_property
    def _step_array(self) -> NDArray[np.float64]:
        return np.array(self.steps)

    def levels(self, values: NDArray[np.float64], deadband_percent: float = 0) -> NDArray[np.intp]:
        """The same for many values, each moved toward the unsafe side by the deadband."""
        if deadband_percent:
            values = self.with_deadband(values, deadband_percent)
        return self._step_array.searchsorted(-values if self.falling else values, "right")

    def with_deadband(self, values: Values, percent: float) -> Values:
        """A deadband further toward the unsafe side."""
        share = -percent / 100 if self.falling else percent / 100
        return values / (1 - share) if self.scale is None else values + share * self.scale

    def target(self, level: Level) -> float:
        """The value that advice aims for: out of `warning`, or from `watch` back to `ok`."""
        order = (WATCH, WARNING, ALARM) if level <= WATCH else (WARNING, ALARM, WATCH)
        return next(self.values[aim] for aim in order if aim in self.values)

    def steps_past_alarm(self, value: float | None, much_worse: float) -> int:
        """How far a value is past the alarm limit. It grows by the share `much_worse` in `STEPS_TO_MUCH_WORSE` steps.

        Reaching the limit counts as many. A falling value is measured in shares of its limit.
        """
        limit = self.values.get(ALARM)
        if limit is None or value is None or not math.isfinite(value) or self.level(value) < ALARM:
            return 0
        if self.scale is not None:
            return int(STEPS_TO_MUCH_WORSE * (1 + math.log1p(abs(value - limit) / self.scale) / math.log1p(much_worse)))
        if not limit:
            return 0
        if self.falling:
            return int(STEPS_TO_MUCH_WORSE * (1 + (limit - value) / (much_worse * limit)))
        return int(STEPS_TO_MUCH_WORSE * (1 + math.log(value / limit, 1 + much_worse)))

    def up_to(self, highest: Level) -> "Limits":
        """Without the limits of any worse level."""
        values = {level: value for level, value in self.values.items() if level <= highest}
        return replace(self, values=values, defaults=tuple(level for level in self.defaults if level <= highest))

    def confirmed_by(self, readings: int) -> "Limits":
        return replace(self, confirm_readings=readings)

    def overridden(self, triggers: Iterable[Trigger]) -> "Limits":
        """These limits, replaced level by level by each trigger in turn."""
        values = dict(self.values)
        actions = dict(self.actions)
        confirm_readings = self.confirm_readings
        given: set[Level] = set()
        for trigger in triggers:
            values.update(trigger.values)
            given.update(trigger.values)
            actions.update({Level.named(word): text for word, text in trigger.action.items()})
            confirm_readings = trigger.confirm_readings or confirm_readings
        defaults = tuple(level for level in self.defaults if level not in given)
        own = {level: values[level] for level in given}
        values |= {level: self._clear_of(own, level) for level in defaults}
        in_order = dict(sorted(values.items()))
        return Limits(in_order, self.falling, defaults, self.exclusive - given, actions, confirm_readings)

    def _clear_of(self, own: dict[Level, float], level: Level) -> float:
        """A default limit. Where it would cross one of the site's own, it keeps its usual proportion to that one."""
        sign = -1 if self.falling else 1

        def crossed_by(value: float) -> list[Level]:
            return [other for other, limit in own.items() if sign * (value - limit) * (level - other) <= 0]

        crossed = crossed_by(self.values[level])
        if not crossed:
            return self.values[level]
        nearest = min(crossed, key=lambda other: abs(other - level))
        scaled = own[nearest] * self.values[level] / (self.values.get(nearest) or self.values[level])
        if level is WARNING and len(own) == 2 and crossed_by(scaled):
            scaled = sum(own.values()) / 2
        return float(f"{scaled:.4g}")


def default_limits(watch: float, warning: float, alarm: float, *, falling: bool = False) -> Limits:
    return Limits({WATCH: watch, WARNING: warning, ALARM: alarm}, falling, RAISED)


def safety_factor_limits(required: float) -> Limits:
    """`watch` within a tenth of the required factor, `warning` below it, and `alarm` at failure."""
    values = {WATCH: round(1.1 * required, 9), WARNING: required, ALARM: 1.0}
    exclusive = RAISED if required <= 1 else (WATCH, WARNING)
    return Limits(values, falling=True, defaults=RAISED, exclusive=frozenset(exclusive))
