"""The heave methods in layered ground: strength integrated along each slip surface."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trenchwatch.analysis import heave
from trenchwatch.analysis.models.wall_balance import Cut, RigidWall
from trenchwatch.site.ground import Ground
from trenchwatch.site.works import Section

_POINTS, _WEIGHTS = (values.tolist() for values in np.polynomial.legendre.leggauss(6))
# Inoue warns that the first two err on the unsafe side, and Finn's builds on the first.
_DECIDING = ("bjerrum_eide", "aij_1961", "aij_modified")


def integral(function: Callable[[float], float], start: float, end: float, breaks: Iterable[float]) -> float:
    """Gauss's rule on each smooth stretch between `breaks`."""
    edges = sorted({start, end, *(edge for edge in breaks if start < edge < end)})
    return sum(
        (b - a) / 2 * weight * function((a + b) / 2 + (b - a) / 2 * point)
        for a, b in pairwise(edges)
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True)
    )


class Method(NamedTuple):
    factor: float
    required: float
    strength_kpa: float
    # The fraction that gives the factor.
    working: str


class Pit:
    """A section dug to one depth. `strut_m` is the depth of the lowest strut in place, if any."""

    def __init__(
        self,
        ground: Ground,
        section: Section,
        dig_m: float,
        strut_m: float | None = None,
        water: float = 9.81,
    ) -> None:
        self.ground, self.section, self.dig_m, self.water = ground, section, dig_m, water
        self.strut_m = strut_m if strut_m is not None and strut_m <= dig_m else None
        self.overburden_kpa = ground.weight_kpa(0, dig_m)
        self.load_kpa = self.overburden_kpa + section.surcharge_kpa
        self.embedment_m = max(section.wall.toe_m - dig_m, 0.0)
        self._breaks = (*ground.tops, ground.bottom_m, ground.water_table_m, dig_m)

    def clay_strength(self) -> tuple[float, float] | None:
        """The mean strength of the clay under the base, as declared, and the depth that it is taken to."""
        for bottom in (self.section.wall.toe_m, self.dig_m + 0.7 * self.section.span_m):
            parts = self.ground.slices(self.dig_m, min(bottom, self.ground.bottom_m))
            clay = [(top, end) for layer, top, end in parts if layer.is_clay]
            if clay:
                total = sum(self.ground.cohesion_kpa((top + end) / 2) * (end - top) for top, end in clay)
                return total / sum(end - top for top, end in clay), bottom
        return None

    def stability_number(self) -> float:
        """N_b, or 0 with no clay under the base."""
        clay = self.clay_strength()
        return heave.stability_number(self.overburden_kpa, self.section.strength_factor * clay[0]) if clay else 0.0

    def _water_kpa(self, depth_m: float, surface_m: float) -> float:
        return self.water * max(depth_m - max(surface_m, self.ground.water_table_m), 0)

    def strength(self, depth_m: float, surface_m: float = 0) -> float:
        """Clay: strength_factor × c. Sand: c + K₀ σ′v tan φ, under ground that starts at `surface_m`."""
        layer, cohesion = self.ground.layer_at(depth_m), self.ground.cohesion_kpa(depth_m)
        if layer.is_clay:
            return self.section.strength_factor * cohesion
        effective = max(self.ground.weight_kpa(surface_m, depth_m) - self._water_kpa(depth_m, surface_m), 0)
        phi = math.radians(layer.phi_deg)
        return cohesion + (1 - math.sin(phi)) * effective * math.tan(phi)

    def arc_strength(self, centre_m: float, radius_m: float) -> float:
        """The mean along a circle, from its centre's level behind the wall round to the base in front."""
        angles = [math.acos((z - centre_m) / radius_m) for z in self._breaks if 0 < z - centre_m < radius_m]
        front = math.acos(min((self.dig_m - centre_m) / radius_m, 1))

        def side(angle: float, surface_m: float) -> float:
            return integral(lambda a: self.strength(centre_m + radius_m * math.cos(a), surface_m), 0, angle, angles)

        return (side(math.pi / 2, 0) + side(front, self.dig_m)) / (math.pi / 2 + front)

    def methods(self) -> dict[str, Method]:
        """Every method that applies."""
        dig, load, span = self.dig_m, self.load_kpa, self.section.span_m
        to_hard = self.ground.hard_below(dig) - dig
        narrow, wide = min(span / math.sqrt(2), to_hard), min(span, to_hard)
        near, far = self.arc_strength(dig, narrow), self.arc_strength(dig, wide)
        side = integral(self.strength, 0, dig, self._breaks)
        length = span / self.section.aspect if self.section.aspect else math.inf
        bearing = heave.bearing_factor(dig, span, length)
        # The half circle passes under the toe, and its size is otherwise free: take the weakest.
        radii = np.linspace(min(max(self.embedment_m, 0.05), to_hard), min(max(span, self.embedment_m), to_hard), 6)
        weakest = min(self.arc_strength(dig, radius) for radius in set(radii.tolist()))
        found = {
            "terzaghi_peck": (heave.terzaghi_peck(load, near, side, narrow), near, "5.7", narrow),
            "tschebotarioff": (heave.tschebotarioff(load, far, side, wide), far, "5.14", wide),
            "bjerrum_eide": (heave.bjerrum_eide(load, near, dig, span, length), near, f"{bearing:.3f}", 0),
        }
        if dig >= 3 * span:
            found["finn"] = (heave.finn(load, near), near, "10", 0)
        found["aij_1961"] = (heave.aij_1961(load, weakest), weakest, "2π", 0)
        if self.strut_m is not None and self.embedment_m > 0:
            height, radius = dig - self.strut_m, self.section.wall.toe_m - self.strut_m
            mean = self.arc_strength(self.strut_m, radius)
            term = f"(π + 2 acos({height:.2f}/{radius:.2f}))"
            found["aij_modified"] = (heave.aij_modified(load, mean, height, self.embedment_m), mean, term, 0)
        methods = {}
        for name, (factor, strength, term, block) in found.items():
            driving = f"({load:.2f} − {side:.1f}/{block:.2f})" if block else f"{load:.2f}"
            working = f"{term} × {strength:.2f} / {driving}"
            methods[name] = Method(factor, heave.REQUIRED[name], strength, working)
        return methods

    def selected(self, methods: dict[str, Method]) -> list[str]:
        """The section's choice, joined by Bjerrum and Eide's where the others may not decide alone."""
        chosen = [name for name in methods if name in (self.section.heave_methods or methods)]
        return chosen if any(name in _DECIDING for name in chosen) else [*chosen, "bjerrum_eide"]

    def embedment_balance(self) -> dict[str, float] | None:
        """Passive over active, below the lowest strut: in moment about it, and in force (Inoue §3)."""
        if self.strut_m is None or self.embedment_m < 0.01:
            return None
        cut = Cut(self.section.wall.toe_m, self.dig_m, self.strut_m, self.ground.water_table_m)
        balance = RigidWall(self.ground, self.section, cut, self.water).balance(whole=True)
        return {"moment": balance.factor, "force": balance.force_ratio}
