"""The safety factor of a whole panel, against a wedge that slides in from the surface."""

import math
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.checks.advice import up
from trenchwatch.analysis.checks.check import Lack, Margin
from trenchwatch.analysis.checks.trench.face import (
    KEEP_BACK,
    NO_PANEL,
    NOTICEABLE_FALL_M,
    RAISE_SLURRY,
    SLOW_CUTTER,
    SLURRY_FELL,
    STOP_CUTTER,
    TrenchCheck,
)
from trenchwatch.analysis.checks.trench.panel_history import PanelHistory
from trenchwatch.analysis.checks.trench.panel_state import PanelModel, PanelState
from trenchwatch.analysis.checks.trench.panel_working import panel_details
from trenchwatch.analysis.evidence.faults import Fault, FaultKind
from trenchwatch.analysis.evidence.stretch import Stretch
from trenchwatch.analysis.judgement import Judgement
from trenchwatch.analysis.models.panel_wedge import Slurry
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.solving import first_safe
from trenchwatch.analysis.wording import layer_words
from trenchwatch.site.levels import ALARM, OK, WARNING, WATCH, Level
from trenchwatch.site.limits import safety_factor_limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

# Of η, without footings and with them (Buß, GGU-TRENCH manual).
_SUPPORT_RATIO = 1.1
_SUPPORT_RATIO_BY_BUILDINGS = 1.3
# The range in which advice looks for a panel's length, and the heaviest slurry that it names.
_SHORTEST_M = 1
_LONGEST_M = 50
_HEAVIEST_KN_M3 = 13

_LOWEST = Words("Its lowest safe level is {level:.2f} m below ground.", "安全な泥水位はGL-{level:.2f}m以浅。")
_KEEP_UP = Words(
    "Keep the slurry above {level:.2f} m below ground, its lowest safe level.", "泥水位をGL-{level:.2f}m以浅に保つ。"
)
_HEAVIER = Words(
    "Fill the trench to the brim, with slurry of {weight:.1f} kN/m3 or more.",
    "{weight:.1f}kN/m3以上の泥水で満水にする。",
)
_NO_SLURRY_WILL_DO = Words(
    "No slurry is enough: backfill the panel, or lower the groundwater and take loads away from it.",
    "泥水では支持できない。埋め戻すか、地下水位を下げ荷重を除く。",
)
_SHORTER = Words(
    "As things stand, the longest safe panel is {length:.1f} m.", "現状で安全なパネル長は{length:.1f}mまで。"
)
_NO_LENGTH_WILL_DO = Words("A shorter panel would not be enough.", "パネルを短くしても不足する。")
_LOW_SUPPORT = Words(
    "The slurry gives only {ratio:.2f} times the thrust, and {required:g} is required.",
    "泥水の支持力は土圧の{ratio:.2f}倍(所要{required:g})。",
)
_NO_CAKE = Words(
    "the slurry forms no cake in {layer}, so the sum overstates its support. It needs a yield stress of {pa:g} Pa",
    "{layer}では泥膜ができず支持力を過大評価する。降伏値{pa:g}Paが必要",
)
_LIMITS = Words(
    "to stay out of warning: lowest slurry level {level}; longest panel {length}",
    "警戒に達しない条件: 最低泥水位 {level}、最大パネル長 {length}",
)
_NONE = Words("none", "なし")
_OR_MORE = Words("{length:.1f} m or more", "{length:.1f} m以上")


class PanelStability(TrenchCheck):
    name = "panel_stability"
    title = Words("Panel safety factor", "溝壁全体の安全率")
    falling = True
    required = 1.2

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        self.model = PanelModel(site, place)
        given = self.trench.required_support_ratio
        usual = _SUPPORT_RATIO_BY_BUILDINGS if self.trench.footings else _SUPPORT_RATIO
        self.required_ratio = usual if given is None else given
        # F and η pass 1 together, so the alarm is left to F and to the site's trigger on it.
        self._ratio_limits = safety_factor_limits(self.required_ratio).up_to(WARNING)
        self._factors = lru_cache(maxsize=256)(self._work_out_factors)
        self._no_cake = self._where_no_cake_forms()

    @classmethod
    def of(cls, site: Site) -> list[Self]:
        return [cls(site, name) for name in site.trenches]

    def needs(self) -> list[str]:
        return self.trench.lacks_for_a_wedge

    def lacks(self) -> list[Lack]:
        sands = [layer for layer, _, _ in self.ground.slices(0, self.trench.depth_m or 0) if not layer.is_clay]
        ungraded = ", ".join(self.ground.label(layer) for layer in sands if not layer.d10_mm)
        needs = []
        if self.trench.slurry_yield_pa and ungraded:
            needs.append(f"d10_mm of {ungraded}")
        elif not self.trench.slurry_yield_pa and any(layer.d10_mm for layer in sands):
            needs.append("slurry_yield_pa")
        return super().lacks() + [Lack(self.place, "whether a cake forms", (need,)) for need in needs]

    def notes(self) -> list[str]:
        """On the slips that would flatter a panel."""
        notes = []
        if (self.trench.guide_wall_m or 0) > 4:
            notes.append(f"The guide_wall_m of {self.place} is unusually deep. It is a depth, not an elevation")
        if (self.trench.panel_length_m or math.inf) < 2:
            notes.append(f"The panel_length_m of {self.place} is unusually short. It is along the wall, not across it")
        return notes

    def instruments(self) -> set[str]:
        return self.trench.instruments

    def _work_out_factors(self, state: PanelState) -> tuple[float, float]:
        """F and η."""
        wedges = self.model.wedges(state)
        return wedges.factor(state.slurry, state.cut_m), wedges.support_ratio(state.slurry, state.cut_m)

    def _where_no_cake_forms(self) -> tuple[float, Fault] | None:
        """The top of the first such layer below the guide wall."""
        yield_pa = self.trench.slurry_yield_pa
        for layer, top_m, _ in self.ground.slices(self.trench.guide_wall_m or 0, self.ground.bottom_m):
            if layer.is_clay or not (yield_pa and layer.d10_mm):
                continue
            share = formulas.support_gradient(yield_pa, layer.d10_mm) / formulas.CAKE_GRADIENT
            if share < 1 - 1e-9:
                facts: dict[str, object] = {"layer": layer_words(self.ground, layer), "pa": up(yield_pa / share)}
                return top_m, Fault(FaultKind.OUT_OF_SIGHT, _NO_CAKE, facts)
        return None

    def judge(self, stretch: Stretch) -> Judgement:
        history = PanelHistory(stretch, self.model)
        states = history.states()
        # In order, so that those with the same water come together.
        known = {state: self._factors(state) for state in sorted(set(filter(None, states)))}
        factors, ratios = np.array([known[state] if state else (np.nan, np.nan) for state in states]).T

        def explain(row: int, level: Level) -> Finding:
            state = states[row]
            assert state is not None
            return self.explain(state, history.works.former_level_m(history.level.read.item(row)), level)

        found = Judgement(self, history.moments, factors, self.limits(), explain, read=history.read)
        found.resting(~history.watched, NO_PANEL)
        found.lacking(history.level.gaps())
        found.rests_on([*history.level.doubts(raising=False), *history.doubts])
        floors = self._ratio_limits.levels(ratios, self.site.alerts.deadband_percent)
        if floors.any():
            found.not_easing_below(np.where(np.isnan(ratios), OK, np.minimum(floors, WARNING)))
            for level in (WATCH, WARNING):
                found.at_least(self._ratio_limits.levels(ratios) >= level, level)
        if self._no_cake is not None:
            top_m, fault = self._no_cake
            found.unknown((history.cut_m > top_m) & (found.levels == OK), fault)
        return found

    def planned(self) -> dict[int, Result]:
        if self.needs() or self.trench.design_slurry_level_m is None:
            return {}
        state = self.model.as_designed(self.trench.design_slurry_level_m)
        factor, ratio = self._factors(state)
        margin = Margin(factor, self.limits(), partial(self.explain, state, math.nan), self._ratio_limits.level(ratio))
        if self._no_cake is not None and state.cut_m > self._no_cake[0] and margin.level is OK:
            return {1: self.planned_result(self._no_cake[1], self.limits())}
        return {1: self.planned_result(margin, self.limits())}

    def _is_safe(self, state: PanelState, length_m: float | None = None) -> bool:
        """Whether both F and η are out of `warning`."""
        wedges = self.model.wedges(state, length_m)
        if not wedges.reaches(self.limits().target(WARNING) + 1e-6, state.slurry, state.cut_m):
            return False
        return self._ratio_limits.level(wedges.support_ratio(state.slurry, state.cut_m)) < WARNING

    def explain(self, state: PanelState, former_level_m: float, level: Level) -> Finding:
        details = panel_details(self.model, state, self.required_ratio)
        lowest_m = self._lowest_slurry_m(state)
        longest_m = self._longest_panel_m(state)
        details |= {"lowest_safe_slurry_m": lowest_m, "longest_safe_panel_m": longest_m}
        details["sum"].append(_limits_line(lowest_m, longest_m))
        if level is OK:
            return Finding(details, [])
        factor, ratio = self._factors(state)
        by_value = self.limits().level(factor) >= level
        advice = [KEEP_BACK] if level is ALARM else []
        stopped = state._replace(rises=())
        if state.rises and self._factors(stopped)[0] > 1.01 * factor:
            advice.append(STOP_CUTTER if level is ALARM or lowest_m is None else SLOW_CUTTER)
            if lowest_m is None:
                # A full trench is too little while it cuts, so the slurry is judged for when it has stopped.
                state = stopped
                lowest_m = self._lowest_slurry_m(state)
        if lowest_m is None:
            advice.append(self._heavier_slurry(state, details))
        else:
            advice += self._higher_slurry(state.slurry.level_m, former_level_m, lowest_m, details)
        advice.append(_NO_LENGTH_WILL_DO if longest_m is None else _SHORTER.format(length=longest_m))
        if not by_value and level > WATCH:
            advice.append(_LOW_SUPPORT.format(ratio=ratio, required=self.required_ratio))
        return Finding(details, advice, by_value)

    def _lowest_slurry_m(self, state: PanelState) -> float | None:
        def is_safe(level_m: float) -> bool:
            return self._is_safe(state._replace(slurry=state.slurry._replace(level_m=level_m)))

        level_m = state.slurry.level_m
        if is_safe(level_m):
            return first_safe(is_safe, max(state.cut_m, level_m), level_m - 0.01, places=2)
        highest_m = self.trench.highest_slurry_level_m
        return first_safe(is_safe, level_m, highest_m, places=2) if highest_m < level_m else None

    def _longest_panel_m(self, state: PanelState) -> float | None:
        is_safe = partial(self._is_safe, state)
        length_m = self.trench.panel_length_m or 0
        if self._is_safe(state):
            return first_safe(is_safe, max(_LONGEST_M, length_m), length_m) or length_m
        return first_safe(is_safe, min(length_m, _LONGEST_M), _SHORTEST_M) if length_m > _SHORTEST_M else None

    def _higher_slurry(self, level_m: float, former_m: float, lowest_m: float, details: dict[str, Any]) -> list[Words]:
        """Slurry that has fallen goes back to where it stood, as the trench's other checks say."""
        has_fallen = level_m - former_m >= NOTICEABLE_FALL_M
        by = up(level_m - (min(former_m, lowest_m) if has_fallen else lowest_m), 2)
        if by <= 0:
            return [_KEEP_UP.format(level=lowest_m)]
        details["raise_slurry_m"] = by
        fell = [SLURRY_FELL.format(fall=level_m - former_m)] if has_fallen else []
        return [RAISE_SLURRY.format(by=by, level=level_m - by), *fell, _LOWEST.format(level=lowest_m)]

    def _heavier_slurry(self, state: PanelState, details: dict[str, Any]) -> Words:
        brim_m = min(self.trench.highest_slurry_level_m, state.slurry.level_m)

        def is_safe(weight: float) -> bool:
            return self._is_safe(state._replace(slurry=Slurry(brim_m, weight)))

        present = state.slurry.unit_weight_kn_m3
        weight = first_safe(is_safe, present, max(_HEAVIEST_KN_M3, present))
        details["lightest_safe_slurry_kn_m3"] = weight
        return _NO_SLURRY_WILL_DO if weight is None else _HEAVIER.format(weight=weight)


def _limits_line(lowest_m: float | None, longest_m: float | None) -> Words:
    level = _NONE if lowest_m is None else f"{lowest_m:.2f} m"
    if longest_m is None:
        return _LIMITS.format(level=level, length=_NONE)
    length = _OR_MORE.format(length=longest_m) if longest_m >= _LONGEST_M else f"{longest_m:.1f} m"
    return _LIMITS.format(level=level, length=length)
