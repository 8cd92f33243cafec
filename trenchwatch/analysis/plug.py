"""The checks against uplift at one dig level and aquifer pressure, each with its sum and its advice."""

from functools import lru_cache, partial
from typing import Any

from trenchwatch.analysis import uplift
from trenchwatch.analysis.advice import Advice, down, say, up
from trenchwatch.analysis.base import Base, Works, halt
from trenchwatch.analysis.models.layered_heave import integral
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.verdict import Finding, Verdict, judged
from trenchwatch.site.limits import NO_DRIVING_FORCE, OK, Limits


class Plug:
    """The ground between the base and a confined aquifer."""

    def __init__(self, base: Base) -> None:
        assert base.section.aquifer
        self.base, self.section, self.ground, self.aquifer = (
            base,
            base.section,
            base.ground,
            base.section.aquifer,
        )
        self._friction = lru_cache(maxsize=256)(self._friction_forces)

    def weight(self, dig_m: float) -> float:
        return self.ground.weight_kpa(dig_m, self.aquifer.top_m)

    def _friction_forces(self, dig_m: float) -> tuple[float, float] | None:
        """f₁H₁ and f₂H₂, or None where the plug is too thin to count friction."""
        ground, top, toe = self.ground, self.aquifer.top_m, self.section.wall.toe_m
        if top - dig_m < self.section.span_m / 3:
            return None

        def friction(depth_m: float) -> float:
            layer, cohesion = ground.layer_at(depth_m), ground.cohesion_kpa(depth_m)
            if layer.soil == "sand" or (layer.spt_n is not None and layer.spt_n <= 2):
                return 0.0
            if depth_m > toe:
                effective = ground.weight_kpa(dig_m, depth_m) - self.base.water * (depth_m - dig_m)
                return uplift.shear_below_toe(effective, layer.phi_deg, cohesion)
            if (given := self.aquifer.wall_friction_kpa) is not None:
                return given
            return uplift.wall_friction(cohesion, layer.spt_n, self.section.wall.kind == "diaphragm")

        split = min(max(toe, dig_m), top)
        breaks = (*ground.tops, *(dig_m + step / 2 for step in range(int(2 * (top - dig_m)))))
        return integral(friction, dig_m, split, breaks), integral(friction, split, top, breaks)

    def _friction_ratio(self, dig_m: float, pressure: float) -> float | None:
        forces, perimeter = self._friction(dig_m), 2 * (1 + self.section.aspect) / self.section.span_m
        return uplift.friction_ratio(self.weight(dig_m), pressure, *forces, perimeter) if forces else None

    def factor(self, dig_m: float, pressure: float) -> float:
        if self.aquifer.use_friction and (ratio := self._friction_ratio(dig_m, pressure)) is not None:
            return min(uplift.REQUIRED * ratio, NO_DRIVING_FORCE)
        return uplift.uplift_factor(self.weight(dig_m), pressure)

    def against_uplift(self, time: int, basis: int, works: Works, pressure: float) -> Verdict:
        limits = self.base.limits("uplift", works.stage, uplift.REQUIRED)
        describe = partial(self._about_uplift, works.dig_m, pressure, limits)
        return judged((self.base.name, "uplift"), time, basis, self.factor(works.dig_m, pressure), limits, describe)

    def _about_uplift(self, dig_m: float, pressure: float, limits: Limits, rank: int) -> Finding:
        weight, ratio, forces = (
            self.weight(dig_m),
            self._friction_ratio(dig_m, pressure),
            self._friction(dig_m),
        )
        terms = [f"{s.unit_weight_kn_m3:g} × {b - a:.2f}" for s, a, b in self.ground.slices(dig_m, self.aquifer.top_m)]
        working = [
            f"Σγd = {' + '.join(terms) or 0} = {weight:.1f} kPa, down to the aquifer at {self.aquifer.top_m:g} m",
            f"F = {weight:.1f} / {pressure:.1f} = {uplift.uplift_factor(weight, pressure):.3f}",
            "wall friction does not apply: the plug is under a third of the width",
        ]
        if forces:
            shape = f"{2 * (1 + self.section.aspect) / self.section.span_m:.4f}"
            friction = f"{shape} × ({forces[0]:.1f}/6 + {forces[1]:.1f}/3)"
            working[2] = f"with wall friction: ({weight:.1f}/1.1 + {friction}) / {pressure:.1f} = {ratio:.3f}"
        method = "wall friction" if self.aquifer.use_friction and forces else "weight"
        details: dict[str, Any] = {
            "dig_m": dig_m,
            "weight_kpa": weight,
            "pressure_kpa": pressure,
            "sum": working,
        }
        details |= {"method": method, "required": uplift.REQUIRED, "friction_ratio": ratio}
        if rank == OK:
            return details, []
        target, advice = limits.target(rank), halt(rank)
        if allowed := boundary(lambda p: self.factor(dig_m, p) > target, 1e-3, pressure):
            details["drawdown_m"] = (pressure - allowed) / self.base.water
        else:
            details["drawdown_m"] = pressure / self.base.water
        advice.append(say("drawdown", head=up(details["drawdown_m"]), target=target))
        if (depth := boundary(lambda d: self.factor(d, pressure) > target, 0, dig_m, 10)) is not None:
            details["safe_dig_m"] = depth
            advice.append(say("or_backfill", depth=down(depth)))
        return details, advice

    def _slab(self, dig_m: float, pressure: float, thickness_m: float) -> tuple[uplift.Slab, float]:
        assert self.section.improved_base
        middle = max(self.section.stages[-1].dig_m, dig_m) + thickness_m / 2
        vertical = self.ground.weight_kpa(0, middle)
        axial = uplift.active_pressure(vertical, self.ground.layer_at(middle).phi_deg, self.ground.cohesion_kpa(middle))
        load, cohesion = pressure - self.weight(dig_m), self.section.improved_base.cohesion_kpa
        return uplift.improved_slab(load, self.section.span_m, thickness_m, cohesion, axial), axial

    def improved_base(self, time: int, basis: int, works: Works, pressure: float) -> Verdict:
        design, dig_m = self.section.improved_base, works.dig_m
        assert design
        limits, net = self.base.limits("improved_base", works.stage, 1.0), pressure - self.weight(dig_m)
        # Digging below the formation level cuts into the slab.
        thickness = max(design.thickness_m - max(dig_m - self.section.stages[-1].dig_m, 0), 0.01)
        slab, axial = self._slab(dig_m, pressure, thickness)
        ratios, below = (
            {"bending": slab.bending, "shear": slab.shear},
            (design.side_length_m or 0) - design.thickness_m,
        )
        if design.side_width_m:
            ratios["side_block"] = uplift.side_block_ratio(design.side_width_m, below if net > 0 else 0)

        def describe(rank: int) -> Finding:
            span, load = self.section.span_m, max(net, 0)
            working = [
                f"net load = {pressure:.1f} − {self.weight(dig_m):.1f} = {net:.1f} kPa",
                f"σ = ({load:.1f} × {span:g}²/8) / ({thickness:g}²/6) − {axial:.1f} = {slab.bending_kpa:.0f} kPa, "
                f"against {slab.allowed_bending_kpa:.0f}: {slab.bending:.2f}",
                f"τ = {load:.1f} × {span:g}/2 / {thickness:g} = {slab.shear_kpa:.0f} kPa, "
                f"against {design.cohesion_kpa:g}: {slab.shear:.2f}",
            ]
            if design.side_width_m and net > 0:
                working.append(f"side block: ({design.side_width_m:g}/2) / ({below:g}/3) = {ratios['side_block']:.2f}")
            details: dict[str, Any] = {
                "dig_m": dig_m,
                "net_load_kpa": net,
                "axial_kpa": axial,
                "sum": working,
            }
            details |= {
                **slab._asdict(),
                "methods": ratios,
                "method": min(ratios, key=lambda name: ratios[name]),
            }
            if rank == OK:
                return details, []
            return details, halt(rank) + self._slab_advice(dig_m, pressure, limits.target(rank), details)

        return judged((self.base.name, "improved_base"), time, basis, min(ratios.values()), limits, describe)

    def _slab_advice(self, dig_m: float, pressure: float, target: float, details: dict[str, Any]) -> list[Advice]:
        design, advice = self.section.improved_base, []
        assert design
        thickness = design.thickness_m

        def holds(thickness_m: float) -> bool:
            return min(self._slab(dig_m, pressure, thickness_m)[0][3:]) > target

        if min(details["bending"], details["shear"]) <= target and (needed := boundary(holds, 200, 0.01)):
            details["thickness_needed_m"] = needed
            advice.append(say("slab", thickness=(thickness := up(needed))))
        width = target * 2 / 3 * ((design.side_length_m or 0) - thickness)
        if design.side_width_m and width > design.side_width_m:
            details["side_width_needed_m"] = width
            advice.append(say("side_block", width=up(width)))
        return advice or [say("review")]
