"""The safety factor against heave: of the methods that the section selects, the one that stands worst."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

from trenchwatch.analysis import heave as formulas
from trenchwatch.analysis.checks.base.clay import NO_CLAY, ClayCheck
from trenchwatch.analysis.checks.check import Margin
from trenchwatch.analysis.evidence.construction import Works
from trenchwatch.analysis.models.layered_heave import Method
from trenchwatch.analysis.results import Finding
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.analysis.verdict import Resting
from trenchwatch.analysis.wording import factor_words
from trenchwatch.site.levels import OK, WARNING, Level
from trenchwatch.site.limits import Limits
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_METHOD = Words(
    "{name}: {fraction} = {factor}, {required:g} required", "{name}: {fraction} = {factor}(所要{required:g})"
)


class _Methods(NamedTuple):
    applicable: dict[str, Method]
    selected: list[str]


class Heave(ClayCheck):
    name = "heave"
    title = Words("Heave safety factor", "ヒービング安全率")
    falling = True
    # Each method has its own. This one is drawn where none governs.
    required = 1.2
    much_worse = 0.1

    def __init__(self, site: Site, place: str) -> None:
        super().__init__(site, place)
        if self.section.improved_base:
            # No method counts the slab.
            self.highest_default = WARNING
        self._methods = lru_cache(maxsize=256)(self._work_out_methods)

    def strictest_limits(self, stage: int) -> Limits:
        return self.limits(stage, max(formulas.REQUIRED.values()))

    def margin(self, works: Works) -> Margin | Resting:
        name = self._governing(works)
        if name is None:
            return Resting(NO_CLAY, NO_DRIVING_FORCE)
        method = self._methods_for(works).applicable[name]
        return Margin(method.factor, self.limits(works.stage, method.required), partial(self._explain, works, name))

    def _work_out_methods(self, dig_m: float, struts: tuple[str, ...]) -> _Methods:
        pit = self.pit(dig_m, struts)
        if pit.clay_strength() is None:
            return _Methods({}, [])
        methods = pit.methods()
        return _Methods(methods, pit.selected(methods))

    def _methods_for(self, works: Works) -> _Methods:
        return self._methods(works.dig_m, works.struts(self.section))

    def _level_of(self, method: Method, works: Works) -> Level:
        return self.limits(works.stage, method.required).level(method.factor)

    def _governing(self, works: Works) -> str | None:
        """The lowest F/required, unless another method is at a worse level, which it must not hide."""
        methods, selected = self._methods_for(works)

        def standing(name: str) -> tuple[int, float]:
            return -self._level_of(methods[name], works), methods[name].factor / methods[name].required

        return min(selected, key=standing, default=None)

    def _explain(self, works: Works, governing: str, level: Level) -> Finding:
        methods, selected = self._methods_for(works)
        pit = self.pit(works.dig_m, works.struts(self.section))
        load = f"p = {pit.overburden_kpa:.2f} + {self.section.surcharge_kpa:g} = {pit.load_kpa:.2f} kPa"
        details: dict[str, Any] = {
            "dig_m": works.dig_m,
            "method": governing,
            "required": methods[governing].required,
            "methods": {name: method.factor for name, method in methods.items()},
            "required_by_method": {name: method.required for name, method in methods.items()},
            "strength_by_method_kpa": {name: method.strength_kpa for name, method in methods.items()},
            "selected": selected,
            "load_kpa": pit.load_kpa,
            "embedment_balance": pit.embedment_balance(),
            "sum": [load, *(_method_line(name, method) for name, method in methods.items())],
        }

        def level_at(dig_m: float) -> Level:
            trial = self._methods_for(works._replace(dig_m=dig_m))
            return max((self._level_of(trial.applicable[name], works) for name in trial.selected), default=OK)

        limits = self.limits(works.stage, methods[governing].required)
        return Finding(details, self.dig_advice(level, works.dig_m, limits, level_at, details))


def _method_line(name: str, method: Method) -> Words:
    factor = factor_words(method.factor)
    return _METHOD.format(
        name=formulas.METHOD_NAMES[name], fraction=method.working, factor=factor, required=method.required
    )
