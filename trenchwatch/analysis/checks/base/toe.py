"""What the checks at a wall's toe share: the water on each side of it, and advice on the dig, the water and the toe."""

from functools import lru_cache, partial, reduce
from typing import Any, ClassVar

import numpy as np

from trenchwatch.analysis.checks.advice import DIG_NO_DEEPER, halt, up
from trenchwatch.analysis.checks.base.pit_water import PitWater, Water
from trenchwatch.analysis.checks.check import Lack, Margin, missing
from trenchwatch.analysis.checks.section import ByState, Outcome, SectionCheck
from trenchwatch.analysis.dig_advice import DepthAdvice
from trenchwatch.analysis.evidence.construction import Works, WorksInForce, planned_works
from trenchwatch.analysis.evidence.faults import WATER_AS_DECLARED, Doubt, unread_water, weakness
from trenchwatch.analysis.evidence.gauges import settled
from trenchwatch.analysis.evidence.grades import Evidence
from trenchwatch.analysis.evidence.signals import InForce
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

_NOTHING_DUG = Resting(Words("nothing has been dug", "まだ掘削していない"))
_AS_PLANNED = Doubt(weakness(Evidence.DECLARED, Words("The struts are taken as planned", "切梁は計画どおりと仮定")))
_PUMP = Words(
    "Or check the pumps, and lower the water inside to {level:.1f} m below ground.",
    "または揚水を点検し坑内水位をGL-{level:.1f}mに下げる。",
)
_DRAW_DOWN = Words(
    "Or lower the groundwater outside by {by:.1f} m, to {level:.1f} m below ground.",
    "または背面の地下水位を{by:.1f}m下げGL-{level:.1f}mにする。",
)
_DEEPER_TOE = Words(
    "For this dig the wall needs {embedment:.1f} m of embedment, with its toe at {toe:.1f} m.",
    "この掘削深さには根入れ{embedment:.1f}m(先端GL-{toe:.1f}m)が必要。",
)
_NO_TOE_WILL_DO = Words("No wall down to {depth:g} m would be enough.", "GL-{depth:g}mまで根入れしても不足する。")
_AT_THE_TOE = Words("the dig has reached the wall's toe, so F = 0", "掘削が山留め壁の先端に達しているため F = 0")


class ToeCheck(SectionCheck):
    """It states `factor` and `details`, for one cut."""

    falling = True
    required = 1.2
    much_worse = 0.1
    backfill: ClassVar[DepthAdvice]
    # True for the check that holds the wall itself: it needs the struts, and tells of a doubt on a gauge.
    holds_the_wall: ClassVar[bool]

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.water = PitWater(site, place, upper_sands_count=self.holds_the_wall)
        self.sampled = self.own_chart = bool(self.water.gauges)
        self._assess = lru_cache(maxsize=1024)(self._work_out)

    def rests(self, cut: Cut) -> Resting | None:
        return _NOTHING_DUG if cut.dig_m <= 0 else None

    def factor(self, cut: Cut) -> float:
        """For a cut that has been dug, and has some embedment."""
        raise NotImplementedError

    def details(self, cut: Cut) -> dict[str, Any]:
        raise NotImplementedError

    def limits_for(self, cut: Cut, stage: int) -> Limits:
        return self.limits(stage)

    def needs(self) -> list[str]:
        return missing(dig_level=self.section.dig_level)

    def own_instruments(self) -> list[str | None]:
        return list(self.water.gauges)

    def lacks(self) -> list[Lack]:
        gauge = self.section.water_inside
        if gauge and self.site.instruments[gauge].baseline_kpa is None:
            return [*super().lacks(), Lack(self.subject, "planned pumping", (f"baseline_kpa of {gauge}",))]
        return super().lacks()

    def notes(self) -> list[str]:
        gauge = self.section.water_inside
        if gauge is None or self.section.stages[-1].dig_m < self.water.tip_m(gauge) <= self.section.wall.toe_m + 1:
            return []
        return [f"{gauge} is not between the final base of {self.place} and its toe, so it may misjudge the pumping"]

    def planned(self) -> dict[int, Result]:
        results = {}
        for works in planned_works(self.section):
            outcome = self._assess(works, self.water.planned(works.dig_m))
            results[works.stage + 1] = self.planned_result(outcome, self.limits(works.stage))
        return results

    def judge(self, stretch: Stretch) -> Judgement:
        signals = [settled(stretch, gauge) for gauge in self.water.gauges]
        moments, works = self.follow_works(stretch, *(signal.changes(stretch.now) for signal in signals))
        readings = {signal.name: signal.in_force(moments, stretch.now) for signal in signals}
        waters = self.water.measured(stretch, readings, len(moments))
        states = [(works.of(row), water) for row, water in enumerate(waters)]
        numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
        outcomes = [self._assess(*state) for state in numbers]
        by_state = ByState(self, outcomes, [one.stage for one, _ in numbers], np.array([*map(numbers.get, states)]))
        read = reduce(np.maximum, (one.read for one in readings.values()), works.dig.read) if readings else moments
        found = by_state.judgement(moments, read, next(iter(readings.values())) if len(readings) == 1 else None)
        self.rests_on_the_dig(found, stretch, works)
        by_state.settle(found)
        for reading in readings.values():
            self._rests_on_the_gauge(found, reading, works)
        if not self.water.outside_gauges:
            found.rests_on([(np.ones(len(moments), bool), WATER_AS_DECLARED)])
        elif self.holds_the_wall:
            presumed = [state.installed is None and bool(state.struts(self.section)) for state in works.states]
            found.rests_on([(np.array(presumed)[works.which], _AS_PLANNED)])
        return found

    def _rests_on_the_gauge(self, found: Judgement, reading: InForce, works: WorksInForce) -> None:
        """With no value from it the check is blind, unless it fails without one."""
        name = reading.signal.name
        is_its_own = name in (self.section.water_outside, self.section.water_inside)
        found.rests_on(reading.doubts(raising=self.holds_the_wall and is_its_own))
        if gaps := works.gaps_of(reading):
            found.lacking(gap._replace(rows=gap.rows & (found.levels < WARNING)) for gap in gaps)
            found.rests_on([(np.isnan(reading.values), unread_water(name))])

    def _work_out(self, works: Works, water: Water) -> Outcome:
        strut_m = self.lowest_strut_m(works.dig_m, works.struts(self.section))
        cut = Cut(self.section.wall.toe_m, works.dig_m, strut_m, *water)
        if resting := self.rests(cut):
            return resting
        factor = self.factor(cut) if cut.is_embedded else 0
        return Margin(factor, self.limits_for(cut, works.stage), partial(self._explain, cut, works.stage))

    def _explain(self, cut: Cut, stage: int, level: Level) -> Finding:
        details = self.details(cut) if cut.is_embedded else {"sum": [_AT_THE_TOE]}
        details |= {"dig_m": cut.dig_m, "water_outside_m": cut.outside_m, "water_inside_m": cut.inside_m}
        if level is OK:
            return Finding(details, [])
        remedies = _Remedies(self, cut, self.limits(stage), details)
        if level is WATCH:
            return Finding(details, [remedies.how_much_deeper()])
        return Finding(
            details,
            [*halt(level), remedies.backfill(), *remedies.pumping(), *remedies.drawdown(), remedies.deeper_toe()],
        )


class _Remedies:
    """A check solved backward, for one thing at a time. Each figure joins the details."""

    def __init__(self, check: ToeCheck, cut: Cut, limits: Limits, details: dict[str, Any]) -> None:
        self.check = check
        self.cut = cut
        self.limits = limits
        self.details = details

    def _is_safe(self, cut: Cut) -> bool:
        return cut.dig_m <= 0 or (cut.is_embedded and self.limits.level(self.check.factor(cut)) < WARNING)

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

    def pumping(self) -> list[Words]:
        """Only where there is a gauge to show it, and no lower than that gauge can see."""
        cut = self.cut
        gauge = self.check.water.inside_gauge
        if gauge is None or cut.gauged_m is None:
            return []
        deepest_m = max(self.check.water.tip_m(gauge) - 0.3, cut.gauged_m)
        level_m = first_safe(lambda level_m: self._is_safe(cut._replace(gauged_m=level_m)), cut.gauged_m, deepest_m)
        if level_m is None:
            return []
        self.details["pump_to_m"] = level_m
        return [_PUMP.format(level=level_m)]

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
