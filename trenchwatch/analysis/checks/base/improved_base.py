"""Yamada's eqs. 1 to 3: a slab of improved ground against uplift, as the lowest of allowed over acting."""

from typing import Any

from trenchwatch.analysis import uplift as formulas
from trenchwatch.analysis.checks.advice import halt, up
from trenchwatch.analysis.checks.base.aquifer import AquiferCheck
from trenchwatch.analysis.checks.check import missing
from trenchwatch.analysis.evidence.construction import Works
from trenchwatch.analysis.results import Finding, Result
from trenchwatch.analysis.solving import boundary
from trenchwatch.analysis.verdict import REVIEW
from trenchwatch.analysis.wording import factor_words
from trenchwatch.site import works as declared
from trenchwatch.site.levels import OK, Level
from trenchwatch.site.words import Words

_THICKER = Words("The slab needs to be {thickness:.1f} m thick.", "改良厚は{thickness:.1f}m必要。")
_WIDER = Words("The side blocks need to be {width:.1f} m wide.", "壁側の改良幅は{width:.1f}m必要。")
_NET_LOAD = Words(
    "net load = {pressure:.1f} − {weight:.1f} = {net:.1f} kPa",
    "正味の揚圧力 = {pressure:.1f} − {weight:.1f} = {net:.1f} kPa",
)
_STRESS = Words("{stress}, against {allowed}: {factor}", "{stress}、許容値{allowed}に対する安全率: {factor}")
_SIDE_BLOCK = Words(
    "side block: ({width:g}/2) / ({length:g}/3) = {factor}",
    "壁側の改良体: ({width:g}/2) / ({length:g}/3) = {factor}",
)


class ImprovedBase(AquiferCheck):
    name = "improved_base"
    title = Words("Improved base factor", "底盤改良体安全率")
    required = 1.0

    @property
    def design(self) -> declared.ImprovedBase:
        assert self.section.improved_base
        return self.section.improved_base

    def needs(self) -> list[str]:
        return super().needs() + missing(improved_base=self.section.improved_base)

    def planned(self) -> dict[int, Result]:
        return super().planned() if self.section.improved_base else {}

    def factor(self, dig_m: float, pressure_kpa: float) -> float:
        return min(self._ratios(dig_m, pressure_kpa).values())

    def _thickness_m(self, dig_m: float) -> float:
        """Digging below the formation level cuts into the slab."""
        return max(self.design.thickness_m - max(dig_m - self.section.stages[-1].dig_m, 0), 0.01)

    def _block_length_m(self, thickness_m: float) -> float:
        """A side block's length below the slab."""
        return (self.design.side_length_m or 0) - thickness_m

    def _axial_kpa(self, dig_m: float, thickness_m: float) -> float:
        middle_m = max(self.section.stages[-1].dig_m, dig_m) + thickness_m / 2
        vertical = self.ground.weight_kpa(0, middle_m)
        phi = self.ground.layer_at(middle_m).phi_deg
        return formulas.active_pressure(vertical, phi, self.ground.cohesion_kpa(middle_m))

    def _slab(self, dig_m: float, pressure_kpa: float, thickness_m: float) -> formulas.Slab:
        net_kpa = pressure_kpa - self.weight_kpa(dig_m)
        axial_kpa = self._axial_kpa(dig_m, thickness_m)
        return formulas.improved_slab(net_kpa, self.section.span_m, thickness_m, self.design.cohesion_kpa, axial_kpa)

    def _ratios(self, dig_m: float, pressure_kpa: float) -> dict[str, float]:
        slab = self._slab(dig_m, pressure_kpa, self._thickness_m(dig_m))
        ratios = {"bending": slab.bending, "shear": slab.shear}
        if self.design.side_width_m:
            lifted = pressure_kpa > self.weight_kpa(dig_m)
            length_m = self._block_length_m(self.design.thickness_m) if lifted else 0
            ratios["side_block"] = formulas.side_block_ratio(self.design.side_width_m, length_m)
        return ratios

    def explain(self, works: Works, pressure_kpa: float, level: Level) -> Finding:
        details = self._details(works.dig_m, pressure_kpa)
        if level is OK:
            return Finding(details, [])
        target = self.limits(works.stage).target(level)
        return Finding(details, halt(level) + self._redesign(works.dig_m, pressure_kpa, target, details))

    def _details(self, dig_m: float, pressure_kpa: float) -> dict[str, Any]:
        design = self.design
        span = self.section.span_m
        thickness = self._thickness_m(dig_m)
        weight = self.weight_kpa(dig_m)
        net = pressure_kpa - weight
        load = max(net, 0)
        axial = self._axial_kpa(dig_m, thickness)
        slab = self._slab(dig_m, pressure_kpa, thickness)
        ratios = self._ratios(dig_m, pressure_kpa)
        bending = f"σ = ({load:.1f} × {span:g}²/8) / ({thickness:g}²/6) − {axial:.1f} = {slab.bending_kpa:.0f} kPa"
        shear = f"τ = {load:.1f} × {span:g}/2 / {thickness:g} = {slab.shear_kpa:.0f} kPa"
        working = [
            _NET_LOAD.format(pressure=pressure_kpa, weight=weight, net=net),
            _STRESS.format(
                stress=bending, allowed=f"{slab.allowed_bending_kpa:.0f}", factor=factor_words(slab.bending)
            ),
            _STRESS.format(stress=shear, allowed=f"{design.cohesion_kpa:g}", factor=factor_words(slab.shear)),
        ]
        if design.side_width_m and net > 0:
            length = self._block_length_m(design.thickness_m)
            factor = factor_words(ratios["side_block"])
            working.append(_SIDE_BLOCK.format(width=design.side_width_m, length=length, factor=factor))
        return {
            "dig_m": dig_m,
            "net_load_kpa": net,
            "axial_kpa": axial,
            "sum": working,
            **slab._asdict(),
            "methods": ratios,
            "method": min(ratios, key=lambda name: ratios[name]),
        }

    def _redesign(self, dig_m: float, pressure_kpa: float, target: float, details: dict[str, Any]) -> list[Words]:
        """The slab and the side blocks that would reach a target. Their sizes join the details."""

        def holds(thickness_m: float) -> bool:
            slab = self._slab(dig_m, pressure_kpa, thickness_m)
            return min(slab.bending, slab.shear) > target

        advice = []
        thickness = self.design.thickness_m
        needed = None if holds(self._thickness_m(dig_m)) else boundary(holds, 200, 0.01)
        if needed:
            details["thickness_needed_m"] = needed
            thickness = up(needed)
            advice.append(_THICKER.format(thickness=thickness))
        width = target * 2 / 3 * self._block_length_m(thickness)
        if self.design.side_width_m and width > self.design.side_width_m:
            details["side_width_needed_m"] = width
            advice.append(_WIDER.format(width=up(width)))
        return advice or [REVIEW]
