"""A contract's triggers on one instrument, and the limits that they come to at each stage."""

import math
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from trenchwatch.site.base import AnyCase, Mistake, Name, Number, Table
from trenchwatch.site.kinds import Measure
from trenchwatch.site.levels import ALARM, WARNING, WATCH, Level
from trenchwatch.site.limits import Actions, Confirmations, Limits

# One limit, or a low one and a high one.
Limit = float | tuple[float, float]


def _one_or_two(given: Any) -> Any:
    numbers = given if isinstance(given, list | tuple) else [given]
    if any(type(one) not in (int, float) for one in numbers) or (numbers is given and len(numbers) != 2):
        raise ValueError(f"must be a number, or a pair [low, high], but is {given!r:.60}.")
    if len(numbers) == 2 and numbers[0] >= numbers[1]:
        raise ValueError("must be [low, high].")
    return given


GivenLimit = Annotated[Number | tuple[Number, Number], BeforeValidator(_one_or_two)]


class Way(StrEnum):
    """Which way a number goes to pass its limits."""

    UP = "up"
    DOWN = "down"
    EITHER = "either"
    # Out of a band, which each level gives as a pair.
    OUTSIDE = "outside"


class StageLimits(Table):
    watch: GivenLimit | None = None
    warning: GivenLimit | None = None
    alarm: GivenLimit | None = None
    action: Actions = {}

    @property
    def values(self) -> dict[Level, Limit]:
        given = {WATCH: self.watch, WARNING: self.warning, ALARM: self.alarm}
        return {level: value for level, value in given.items() if value is not None}


class InstrumentTrigger(StageLimits):
    direction: Annotated[Literal["rising", "falling", "both"], AnyCase] | None = None
    of: Annotated[Name, AnyCase] | None = None
    confirm_readings: Confirmations | None = None
    from_stage: dict[Annotated[int, Field(ge=1, le=50)], StageLimits] = {}

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self._every_limit():
            raise Mistake("has no limit. Give a watch, a warning or an alarm.")
        return self

    def _every_limit(self) -> list[Limit]:
        return [limit for table in (self, *self.from_stage.values()) for limit in table.values.values()]

    def _in_force(self, stage: int) -> list[StageLimits]:
        """The latest last. `stage` is counted from 0."""
        return [self, *(self.from_stage[number] for number in sorted(self.from_stage) if number <= stage + 1)]

    def _values_at(self, stage: int) -> dict[Level, Limit]:
        values = {level: limit for table in self._in_force(stage) for level, limit in table.values.items()}
        return dict(sorted(values.items()))

    def stages(self) -> list[int]:
        """Those at which its limits begin or change, counted from 0."""
        return [0, *(number - 1 for number in self.from_stage)]

    def way(self, measure: Measure, *, is_rate: bool) -> Way:
        """As `direction` says, or else as the limits show. Raises a Mistake where they leave it open."""
        numbers = [limit for limit in self._every_limit() if not isinstance(limit, tuple)]
        if len(numbers) < len(self._every_limit()):
            if numbers or self.direction not in (None, "both"):
                raise Mistake("a pair [low, high] watches both ways. Give every level as a pair, and no direction.")
            return Way.OUTSIDE
        is_a_change = is_rate or measure.is_movement
        if self.direction == "both":
            if not is_a_change:
                raise Mistake("needs a low limit and a high one, such as warning = [40, 80].", "direction")
            return Way.EITHER
        if self.direction:
            return Way.UP if (self.direction == "rising") != measure.is_depth else Way.DOWN
        if is_a_change:
            # Contracts differ in the sign that they give to a settlement or a depth, so there it says nothing.
            sign_tells = not (measure.is_movement or measure.is_depth)
            return Way.DOWN if sign_tells and max(numbers) < 0 else Way.EITHER
        return self._way_of_the_limits(measure)

    def _way_of_the_limits(self, measure: Measure) -> Way:
        if measure.scale is None:
            return Way.UP
        for stage in self.stages():
            limits = [limit for limit in self._values_at(stage).values() if not isinstance(limit, tuple)]
            if len(set(limits)) > 1:
                return Way.UP if limits[0] < limits[-1] else Way.DOWN
        if measure.unit == "m" and math.isfinite(measure.scale):
            raise Mistake('one limit on a level does not say which way is bad. Add direction = "rising" or "falling".')
        return Way.UP

    def sides(self, stage: int, measure: Measure, *, is_rate: bool) -> list[Limits]:
        """The limits above the reading and those below it, in that order, of whichever there are."""
        way = self.way(measure, is_rate=is_rate)
        is_a_change = is_rate or measure.is_movement
        highs: dict[Level, float] = {}
        lows: dict[Level, float] = {}
        for level, limit in self._values_at(stage).items():
            if isinstance(limit, tuple):
                lows[level], highs[level] = limit
            else:
                highs[level] = abs(limit) if is_a_change else limit
                lows[level] = -abs(limit) if is_a_change else limit
        actions = {Level.named(word): text for table in self._in_force(stage) for word, text in table.action.items()}
        widest = None if is_rate else measure.scale
        above = Limits(highs, actions=actions, scale=_scale(highs, widest))
        below = Limits(lows, falling=True, actions=actions, scale=_scale(lows, widest))
        return {Way.UP: [above], Way.DOWN: [below]}.get(way, [above, below])

    def require_order(self, measure: Measure, *, is_rate: bool) -> None:
        for stage in self.stages():
            keys = ("from_stage", str(stage + 1)) if stage else ()
            for side in self.sides(stage, measure, is_rate=is_rate):
                edges = [side.edge(level) for level in side.values]
                if edges != sorted(edges):
                    way = "fall" if side.falling else "rise"
                    raise Mistake(f"the limits must {way} from watch to warning to alarm{_because(self)}.", *keys)
                if (is_rate or measure.is_movement) and min(edges, default=1) <= 0:
                    raise Mistake("is passed by an instrument that stands still. Give limits clear of 0.", *keys)


def _because(trigger: InstrumentTrigger) -> str:
    return f', since direction is "{trigger.direction}"' if trigger.direction else ""


def _scale(values: dict[Level, float], widest: float | None) -> float:
    """The first limit's size. Where the zero is arbitrary, four times the limits' spread, up to `widest`."""
    limits = list(values.values()) or [0.0]
    if widest is None:
        return abs(limits[0]) or 1
    spread = 4 * abs(limits[-1] - limits[0])
    if math.isinf(widest):
        widest = max(map(abs, limits)) or 1
    return min(spread or widest, widest)


class InstrumentTriggers(Table):
    reading: InstrumentTrigger | None = None
    rate: InstrumentTrigger | None = None
    settlement: InstrumentTrigger | None = None

    @field_validator("settlement")
    @classmethod
    def _of_its_height(cls, trigger: InstrumentTrigger | None) -> InstrumentTrigger | None:
        if trigger and trigger.of not in (None, "settlement_mm"):
            raise Mistake("is always settlement_mm here. Remove it.", "of")
        return trigger.model_copy(update={"of": "settlement_mm"}) if trigger else None

    @property
    def given(self) -> dict[str, InstrumentTrigger]:
        every = {"reading": self.reading, "settlement": self.settlement, "rate": self.rate}
        return {name: trigger for name, trigger in every.items() if trigger is not None}
