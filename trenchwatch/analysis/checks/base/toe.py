"""What the checks at a wall's toe share: the water on each side of it, and advice on the dig, the water and the toe."""

import math
from functools import lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trenchwatch.analysis.checks.advice import DIG_NO_DEEPER, halt, up
from trenchwatch.analysis.checks.check import Margin, missing
from trenchwatch.analysis.checks.section import ByState, Outcome, SectionCheck
from trenchwatch.analysis.evidence.construction import Works, planned_works
from trenchwatch.analysis.evidence.faults import WATER_AS_DECLARED
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.signals import Array, InForce
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.models.wall_balance import Cut
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.solving import first_safe
from trenchwatch.analysis.verdict import REVIEW, Resting
from trenchwatch.site.levels import OK, WARNING, WATCH, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

# A measured level is rounded up to this, so that a gauge's scatter does not start the heavy sums again.
_LEVEL_STEP_M = 0.05
_UNPUMPED_M = -math.inf
_NOTHING_DUG = Resting("nothing has been dug")
_DRAW_DOWN = Words(
    "Or lower the groundwater outside by {by:.1f} m, to {level:.1f} m below ground.",
    "または背面の地下水位を{by:.1f}m下げGL-{level:.1f}mにする。",
)
_DEEPER_TOE = Words(
    "For this dig the wall needs {embedment:.1f} m of embedment, with its toe at {toe:.1f} m.",
    "この掘削深さには根入れ{embedment:.1f}m(先端GL-{toe:.1f}m)が必要。",
)
_NO_TOE_WILL_DO = Words("No wall down to {depth:g} m would be enough.", "GL-{depth:g}mまで根入れしても不足する。")


class Water(NamedTuple):
    """Depths below the ground outside."""

    outside_m: float
    inside_m: float


class ToeCheck(SectionCheck):
    """It states `factor` and `details`, for one cut."""

    falling = True
    required = 1.2
    much_worse = 0.1
    backfill: ClassVar[Words]
    # So that one doubt on a gauge is one alert.
    tells_of_doubts = True

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.outside_gauge, self.inside_gauge = self.water_gauges()
        self.sampled = self.own_chart = bool(self.outside_gauge or self.inside_gauge)
        self._assess = lru_cache(maxsize=1024)(self._work_out)

    def rests(self, cut: Cut) -> Resting | None:
        return _NOTHING_DUG if cut.dig_m <= 0 else None

    def factor(self, cut: Cut) -> float:
        """For a cut that does not rest, and has some embedment."""
        raise NotImplementedError

    def details(self, cut: Cut) -> dict[str, Any]:
        raise NotImplementedError

    def limits_for(self, cut: Cut, stage: int) -> Limits:
        return self.limits(stage)

    def water_gauges(self) -> tuple[str | None, str | None]:
        """Outside, and inside."""
        return self.section.water_outside, self.section.water_inside

    def declared_outside_m(self) -> float:
        return self.ground.water_table_m

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level)

    def own_instruments(self) -> list[str | None]:
        return [self.outside_gauge, self.inside_gauge]

    def _level_m(self, gauge: str, kpa: Array) -> Array:
        tip_m = self.site.instruments[gauge].depth_m or 0
        return np.asarray(tip_m - np.maximum(kpa, 0) / self.site.water_unit_weight_kn_m3)

    def _at_rest_m(self, gauge: str | None, otherwise_m: float) -> float:
        kpa = self.site.instruments[gauge].baseline_kpa if gauge else None
        return otherwise_m if gauge is None or kpa is None else self._level_m(gauge, np.array(kpa)).item()

    def planned(self) -> dict[int, Result]:
        outside_m = self._at_rest_m(self.outside_gauge, self.declared_outside_m())
        water = Water(outside_m, self._at_rest_m(self.inside_gauge, _UNPUMPED_M))
        outcomes = {works.stage: self._assess(works, water) for works in planned_works(self.section)}
        return {stage + 1: self.planned_result(outcome, self.limits(stage)) for stage, outcome in outcomes.items()}

    def judge(self, stretch: Stretch) -> Judgement:
        signals = [settled(stretch, gauge) for gauge in self.own_instruments() if gauge]
        moments, works = self.follow_works(stretch, *(signal.changes(stretch.now) for signal in signals))
        readings: dict[str | None, InForce] = {one.name: one.in_force(moments, stretch.now) for one in signals}
        outside_m = self._levels_m(readings.get(self.outside_gauge), self.declared_outside_m(), len(moments))
        inside_m = self._levels_m(readings.get(self.inside_gauge), _UNPUMPED_M, len(moments))
        states = [(works.of(row), water) for row, water in enumerate(map(Water, outside_m, inside_m))]
        numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
        outcomes = [self._assess(*state) for state in numbers]
        by_state = ByState(self, outcomes, [one.stage for one, _ in numbers], np.array([*map(numbers.get, states)]))
        read = np.max([works.dig.read, *(one.read for one in readings.values())], axis=0) if readings else moments
        found = by_state.judgement(moments, read, next(iter(readings.values())) if len(readings) == 1 else None)
        self.rests_on_the_dig(found, stretch, works)
        found.resting(~works.digging, _NOTHING_DUG)
        for reading in readings.values():
            found.lacking(works.gaps_of(reading))
            found.rests_on(reading.doubts(raising=self.tells_of_doubts))
        if self.outside_gauge is None:
            found.rests_on([(np.ones(len(moments), bool), WATER_AS_DECLARED)])
        by_state.settle(found)
        return found

    def _levels_m(self, reading: InForce | None, otherwise_m: float, count: int) -> list[float]:
        """Where a gauge has no value, the row will be unknown."""
        if reading is None:
            return [otherwise_m] * count
        # A tenth of a step is forgiven, for the digits that a logger drops.
        steps = np.floor(self._level_m(reading.signal.name, reading.values) / _LEVEL_STEP_M + 0.1)
        levels_m: list[float] = np.where(np.isnan(steps), otherwise_m, (_LEVEL_STEP_M * steps).round(2)).tolist()
        return levels_m

    def _work_out(self, works: Works, water: Water) -> Outcome:
        strut_m = self.lowest_strut_m(works.dig_m, works.struts(self.section))
        cut = Cut(self.section.wall.toe_m, works.dig_m, strut_m, *water)
        if resting := self.rests(cut):
            return resting
        factor = self.factor(cut) if cut.is_embedded else 0
        return Margin(factor, self.limits_for(cut, works.stage), partial(self._explain, cut, works.stage))

    def _explain(self, cut: Cut, stage: int, level: Level) -> Finding:
        details = self.details(cut) if cut.is_embedded else {"sum": ["the dig has reached the wall's toe, so F = 0"]}
        details |= {"dig_m": cut.dig_m, "water_outside_m": cut.outside_m, "water_inside_m": cut.inside_m}
        if level is OK:
            return Finding(details, [])
        remedies = _Remedies(self, cut, self.limits(stage), details)
        if level is WATCH:
            return Finding(details, [remedies.how_much_deeper()])
        return Finding(details, [*halt(level), remedies.backfill(), *remedies.drawdown(), remedies.deeper_toe()])


class _Remedies:
    """A check solved backward, for one thing at a time. Each figure joins the details."""

    def __init__(self, check: ToeCheck, cut: Cut, limits: Limits, details: dict[str, Any]) -> None:
        self.check = check
        self.cut = cut
        self.limits = limits
        self.details = details

    def _is_safe(self, cut: Cut) -> bool:
        return bool(self.check.rests(cut)) or (cut.is_embedded and self.limits.level(self.check.factor(cut)) < WARNING)

    def how_much_deeper(self) -> Words:
        cut = self.cut
        too_deep_m = first_safe(lambda dig_m: not self._is_safe(cut._replace(dig_m=dig_m)), cut.dig_m, cut.toe_m + 0.1)
        if too_deep_m is None:
            return REVIEW
        self.details["safe_dig_m"] = max(too_deep_m - 0.1, cut.dig_m)
        return DIG_NO_DEEPER.format(depth=too_deep_m - 0.1)

    def backfill(self) -> Words:
        dig_m = first_safe(lambda dig_m: self._is_safe(self.cut._replace(dig_m=dig_m)), self.cut.dig_m, 0)
        self.details["safe_dig_m"] = dig_m
        return self.check.backfill.format(depth=dig_m)

    def drawdown(self) -> list[Words]:
        cut = self.cut
        deepest_m = max(cut.toe_m, cut.outside_m)
        level_m = first_safe(lambda level_m: self._is_safe(cut._replace(outside_m=level_m)), cut.outside_m, deepest_m)
        if level_m is None:
            return []
        self.details["drawdown_m"] = up(level_m - cut.outside_m)
        return [_DRAW_DOWN.format(by=self.details["drawdown_m"], level=level_m)]

    def deeper_toe(self) -> Words:
        """It looks no deeper than the log, or than four times the dig."""
        cut = self.cut
        deepest_m = max(min(self.check.ground.bottom_m, max(4 * cut.dig_m, cut.toe_m + 10)), cut.toe_m)
        toe_m = first_safe(lambda toe_m: self._is_safe(cut._replace(toe_m=toe_m)), cut.toe_m, deepest_m)
        if toe_m is None:
            return _NO_TOE_WILL_DO.format(depth=deepest_m)
        self.details["safe_toe_m"] = toe_m
        return _DEEPER_TOE.format(embedment=up(toe_m - cut.dig_m), toe=toe_m)
