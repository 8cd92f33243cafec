"""The checks against heave at one dig level, each with its sum and its advice."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from trenchwatch.analysis import heave
from trenchwatch.analysis.advice import Advice, down, say
from trenchwatch.analysis.models.layered_heave import Method, Pit
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.verdict import Finding, Verdict, judged, resting, unknown
from trenchwatch.site import Site
from trenchwatch.site.limits import ALARM, NO_DRIVING_FORCE, OK, WATCH, Limits


class Works(NamedTuple):
    """How far construction has got. `stage` counts from 0."""

    dig_m: float
    stage: int
    struts: tuple[str, ...]


def halt(rank: int) -> list[Advice]:
    return [] if rank <= WATCH else [say("clear_pit" if rank == ALARM else "stop_digging")]


class Base:
    def __init__(self, site: Site, name: str) -> None:
        self.name, self.section = name, site.sections[name]
        self.ground, self.water = site.ground[self.section.ground], site.water_unit_weight_kn_m3
        self.limits = lru_cache(maxsize=None)(self.section.limits)
        self._methods = lru_cache(maxsize=256)(self._selected_methods)

    def pit(self, dig_m: float, struts: tuple[str, ...] = ()) -> Pit:
        depths = [depth for name in struts if (depth := self.section.struts[name].depth_m) <= dig_m]
        return Pit(self.ground, self.section, dig_m, max(depths, default=None), self.water)

    def _beyond_log(self, check: str, time: int, works: Works) -> Verdict | None:
        if works.dig_m < self.ground.bottom_m:
            return None
        reason = f"the dig at {works.dig_m:g} m is below the last layer of {self.section.ground}"
        return unknown((self.name, check), time, reason, quiet=False)

    def _dig_advice(
        self,
        rank: int,
        works: Works,
        limits: Limits,
        meets: Callable[[float, int], bool],
        details: dict[str, Any],
    ) -> list[Advice]:
        """`meets(depth, rank)` says whether a dig to that depth stays better than that rank."""
        if rank == OK:
            return []
        deepest = min(self.section.wall.toe_m, self.ground.bottom_m) - 0.01
        start, end = (works.dig_m, max(deepest, works.dig_m)) if rank == WATCH else (0, works.dig_m)
        worse = WATCH + 1 if rank == WATCH or limits.at(WATCH + 1) is not None else rank
        depth = boundary(lambda dig_m: meets(dig_m, worse), start, end, 20)
        if depth is None or depth >= deepest or limits.at(worse) is None:
            return [*halt(rank), say("review")]
        details["safe_dig_m"] = depth
        words = "watch_dig" if rank == WATCH else "safe_dig"
        return [*halt(rank), say(words, depth=down(depth))]

    def number(self, dig_m: float) -> float:
        """N_b, or 0 with no clay under the base."""
        pit = self.pit(dig_m)
        clay = pit.clay_strength()
        return heave.stability_number(pit.overburden_kpa, self.section.strength_factor * clay[0]) if clay else 0.0

    def stability_number(self, time: int, works: Works) -> Verdict:
        key, limits = (self.name, "stability_number"), self.limits("stability_number", works.stage)
        if beyond := self._beyond_log(key[1], time, works):
            return beyond
        pit = self.pit(works.dig_m)
        if (clay := pit.clay_strength()) is None:
            return resting(key, time, "there is no clay under the base", limits, 0.0)
        factor, value = self.section.strength_factor, self.number(works.dig_m)

        def describe(rank: int) -> Finding:
            terms = [f"{s.unit_weight_kn_m3:g} × {b - a:.2f}" for s, a, b in self.ground.slices(0, works.dig_m)]
            details = {
                "dig_m": works.dig_m,
                "overburden_kpa": pit.overburden_kpa,
                "strength_kpa": clay[0],
                "strength_factor": factor,
                "full_strength": value * factor,
                "sum": [
                    f"Σγh = {' + '.join(terms) or 0} = {pit.overburden_kpa:.2f} kPa",
                    f"c = {clay[0]:.2f} kPa, the mean of the clay from {works.dig_m:g} to {clay[1]:g} m",
                    f"N_b = {pit.overburden_kpa:.2f} / ({factor:g} × {clay[0]:.2f}) = {value:.2f}",
                ],
            }
            return details, self._dig_advice(rank, works, limits, lambda d, r: limits.rank(self.number(d)) < r, details)

        return judged(key, time, time, value, limits, describe)

    def _selected_methods(self, dig_m: float, struts: tuple[str, ...]) -> tuple[dict[str, Method], list[str]]:
        pit = self.pit(dig_m, struts)
        methods = pit.methods() if pit.clay_strength() else {}
        return methods, pit.selected(methods) if methods else []

    def _governing(self, dig_m: float, works: Works) -> tuple[int, str | None]:
        """The lowest F/required, unless another method is at a worse level, which it must not hide."""
        methods, selected = self._methods(dig_m, works.struts)
        ranks = {n: self.limits("heave", works.stage, methods[n].required).rank(methods[n].factor) for n in selected}
        name = min(selected, key=lambda n: (-ranks[n], methods[n].factor / methods[n].required), default=None)
        return (ranks[name] if name else OK), name

    def heave(self, time: int, works: Works) -> Verdict:
        key = (self.name, "heave")
        if beyond := self._beyond_log("heave", time, works):
            return beyond
        if (name := self._governing(works.dig_m, works)[1]) is None:
            limits = self.limits("heave", works.stage, 1.2)
            return resting(key, time, "there is no clay under the base", limits, NO_DRIVING_FORCE)
        methods, selected = self._methods(works.dig_m, works.struts)
        limits = self.limits("heave", works.stage, methods[name].required)

        def describe(rank: int) -> Finding:
            pit = self.pit(works.dig_m, works.struts)
            load = f"p = {pit.overburden_kpa:.2f} + {self.section.surcharge_kpa:g} = {pit.load_kpa:.2f} kPa"
            details = {
                "dig_m": works.dig_m,
                "method": name,
                "required": methods[name].required,
                "methods": {n: method.factor for n, method in methods.items()},
                "required_by_method": {n: method.required for n, method in methods.items()},
                "strength_by_method_kpa": {n: method.strength_kpa for n, method in methods.items()},
                "selected": selected,
                "load_kpa": pit.load_kpa,
                "embedment_balance": pit.embedment_balance(),
                "sum": [load, *(f"{m.working}, {m.required:g} required" for m in methods.values())],
            }
            return details, self._dig_advice(
                rank, works, limits, lambda d, r: self._governing(d, works)[0] < r, details
            )

        return judged(key, time, time, methods[name].factor, limits, describe)
