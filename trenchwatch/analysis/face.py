"""The three checks of a trench face at one piezometer, each with its sum and its advice."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.advice import Advice, down, say, up
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.verdict import Finding, Verdict, crashed, unknown
from trenchwatch.site import Site
from trenchwatch.site.limits import ALARM, OK

TRENCH_CHECKS = ("pore_pressure_ratio", "head_difference", "local_stability")


class State(NamedTuple):
    level_m: float
    unit_weight: float
    baseline_kpa: float
    rise_kpa: float
    difference_kpa: float
    # What else is known, for the details.
    context: Callable[[], dict[str, Any]]


class Face:
    def __init__(self, site: Site, name: str, piezometer: str) -> None:
        self.trench, self.piezometer = site.trenches[name], piezometer
        self.depth_m, self.water = site.instruments[piezometer].depth_m or 0.0, site.water_unit_weight_kn_m3
        ground = site.ground[self.trench.ground]
        self.layer = ground.layer_at(self.depth_m)
        self.soil = (self.layer.phi_deg, max(self.layer.unit_weight_kn_m3 - self.water, 0.1))
        self.cohesion = ground.cohesion_kpa(self.depth_m)
        self.keys = [(f"{name}/{piezometer}", check) for check in TRENCH_CHECKS]
        self.limits = [self.trench.limits(check) for check in TRENCH_CHECKS]

    def _wedge(self, difference_kpa: float, rise_kpa: float) -> formulas.Wedge:
        height = self.trench.wedge_height_m
        return formulas.local_stability(difference_kpa, rise_kpa, *self.soil, height, self.cohesion)

    def _verdict(
        self,
        index: int,
        time: int,
        basis: int,
        state: State,
        value: float,
        describe: Callable[[State, int], Finding],
    ) -> Verdict:
        limits = self.limits[index]
        rank = limits.rank(value) if state.difference_kpa > 0 else ALARM
        return Verdict(self.keys[index], time, basis, rank, value, limits, partial(describe, state, rank))

    def ratio(self, time: int, basis: int, state: State) -> Verdict:
        value = formulas.pore_pressure_ratio(state.rise_kpa, state.difference_kpa)
        return self._verdict(0, time, basis, state, value, self._about_ratio)

    def head(self, time: int, basis: int, state: State) -> Verdict:
        return self._verdict(1, time, basis, state, state.difference_kpa / self.water, self._about_head)

    def stability(self, time: int, basis: int, state: State) -> Verdict:
        if self.layer.soil == "clay":
            reason = f"{self.piezometer} is in clay, and the wedge sum is for sand"
            return unknown(self.keys[2], time, reason, self.limits[2])
        try:
            value = self._wedge(state.difference_kpa, max(state.rise_kpa, 0)).factor
        except Exception as error:  # The other two checks go on.
            return crashed(self.keys[2], time, error)
        return self._verdict(2, time, basis, state, value, self._about_stability)

    def _inputs(self, state: State, *working: str) -> dict[str, Any]:
        slurry = f"{state.unit_weight:g} × ({self.depth_m:g} − {state.level_m:.2f})"
        return {
            "depth_m": self.depth_m,
            "slurry_level_m": state.level_m,
            "slurry_pressure_kpa": state.difference_kpa + state.baseline_kpa,
            "baseline_kpa": state.baseline_kpa,
            "pressure_difference_kpa": state.difference_kpa,
            "sum": [f"Δp = {slurry} − {state.baseline_kpa:.1f} = {state.difference_kpa:.1f} kPa", *working],
        }

    def _about_ratio(self, state: State, rank: int) -> Finding:
        rise, difference = state.rise_kpa, state.difference_kpa
        ratio = formulas.pore_pressure_ratio(rise, difference)
        details = self._inputs(
            state,
            f"Δu = {state.baseline_kpa + rise:.1f} − {state.baseline_kpa:.1f} = {rise:.1f} kPa",
            f"α = {max(rise, 0):.1f} / {difference:.1f} = {ratio:.3f}" if difference > 0 else "Δp ≤ 0: no support",
        )
        details |= {"pressure_kpa": state.baseline_kpa + rise, "rise_kpa": rise, **state.context()}
        properties = (
            self.layer.permeability_cm_s,
            self.trench.slurry_yield_pa,
            self.trench.slurry_viscosity_mpa_s,
        )
        if properties[0] and properties[1] and properties[2]:
            cake = formulas.filter_cake(difference, properties[0], self.layer.porosity, properties[1], properties[2])
            details |= {"penetration_m": cake.penetration_m, "cake_time_s": cake.time_s}
        if rank == OK:
            return details, []
        if difference <= 0:
            return details, [say("no_support")]
        details["allowed_rise_kpa"] = allowed = self.limits[0].target(rank) * difference
        return details, [
            say("stop_cutter" if rank == ALARM else "slow_cutter"),
            say("rise_limit", rise=down(allowed - 1e-6)),
        ]

    def _about_head(self, state: State, rank: int) -> Finding:
        head = state.difference_kpa / self.water
        details = self._inputs(state, f"head = {state.difference_kpa:.1f} / {self.water:g} = {head:.2f} m")
        if rank == OK:
            return details, []
        return details, self._raise_slurry(state, self.limits[1].target(rank) * self.water, details)

    def _about_stability(self, state: State, rank: int) -> Finding:
        difference, rise, height = state.difference_kpa, max(state.rise_kpa, 0), self.trench.wedge_height_m
        wedge = self._wedge(difference, rise)
        load = f"({wedge.weight_kn_per_m:.2f} + {rise:.1f} × {wedge.width_m:.3f})"
        support, length = f"{wedge.support_kn_per_m:.1f}", f"{wedge.slip_length_m:.3f}"
        details = self._inputs(
            state,
            f"θ = {wedge.angle_deg:g}°, h = {height:g} m, b = {wedge.width_m:.3f} m, L = {length} m, "
            f"W = ½ b h × {self.soil[1]:g} = {wedge.weight_kn_per_m:.2f}, M = Δp h = {support} kN/m",
            f"resisting = ({load} cos θ + {support} sin θ − {rise:.1f} × {length}) tan {self.soil[0]:g}° "
            f"+ {self.cohesion:g} × {length} = {wedge.resisting_kn_per_m:.2f}",
            f"driving = {load} sin θ − {support} cos θ = {wedge.driving_kn_per_m:.2f}",
            f"F = {wedge.factor:.3f}" + (", as nothing drives the wedge" if wedge.driving_kn_per_m <= 0 else ""),
        )
        largest = formulas.largest_stable_wedge(difference, rise, *self.soil, self.cohesion)
        details |= {"rise_kpa": rise, "largest_stable_wedge_width_m": largest.width_m}
        details["largest_stable_wedge_height_m"] = (largest.slip_length_m**2 - largest.width_m**2) ** 0.5
        if rank == OK:
            return details, []
        # Δu grows in step with Δp, so the ratio stays as it is while the slurry rises.
        ratio = rise / difference if difference > 0 else 0.0
        target = self.limits[2].target(rank)
        needed = boundary(lambda p: self._wedge(p, ratio * p).factor >= target, 5000, 0)
        if needed is None:
            return details, [say("stop_cutter")]
        return details, [
            say("stop_cutter" if rank == ALARM else "slow_cutter"),
            *self._raise_slurry(state, needed, details),
        ]

    def _raise_slurry(self, state: State, difference_kpa: float, details: dict[str, Any]) -> list[Advice]:
        pressure = state.baseline_kpa + difference_kpa
        by = up(state.level_m - (self.depth_m - pressure / state.unit_weight) + 1e-6, 2)
        room = max(state.level_m - self.trench.highest_slurry_level_m, 0)
        details |= {"raise_slurry_m": by, "room_m": room}
        first = [say("no_support")] if state.difference_kpa <= 0 else []
        if by <= room:
            return [*first, say("raise_slurry", by=by, level=state.level_m - by)]
        weight = up(pressure / max(self.depth_m - state.level_m + room, 0.1))
        return [*first, say("no_room", by=by, room=room, weight=weight)]
