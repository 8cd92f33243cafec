"""Local stability of a slurry trench in sand.

From Takagi, Hosoi and Akagi, "Local stability problems during excavation of diaphragm wall in
saturated sand". Pressures are in kPa, lengths in metres.
"""

import math
from collections.abc import Sequence
from statistics import geometric_mean
from typing import NamedTuple

from trenchwatch.analysis.solving import boundary, safety_factor

# Eq. 5's coefficients, read with T in kN·m, k in cm/s and L in m. They err by up to five times.
FIRST_GUESS = (0.0106, 15.5)
WATER_VISCOSITY_PA_S = 1e-3
# From a panel's centre: the paper's nearest piezometer, which was 1 m from the face, and about its furthest.
BESIDE_M = 1.6
FURTHEST_M = 5.0
# Under this gradient, in kN/m³, slurry flows on into the ground and forms no cake.
CAKE_GRADIENT = 200


def slurry_pressure(unit_weight_kn_m3: float, depth_m: float, level_m: float) -> float:
    """The slurry's pressure at a depth, with its surface `level_m` below ground."""
    return unit_weight_kn_m3 * max(depth_m - level_m, 0.0)


def pore_pressure_ratio(rise_kpa: float, difference_kpa: float) -> float:
    """α = Δu/Δp: the share of the slurry's support that the pore pressure has cancelled.

    A fall in pressure counts as 0. Where Δp ≤ 0 there is no support to cancel, which counts as 1.
    """
    return max(rise_kpa, 0.0) / difference_kpa if difference_kpa > 0 else 1.0


def growth_to_the_panel(distance_m: float) -> float:
    return math.sqrt(max(distance_m, BESIDE_M) / BESIDE_M)


def ratio_beside_panel(ratio: float, distance_m: float) -> float:
    """α √(L/1.6), up to 1: what a piezometer L from the panel's centre suggests that one at 1.6 m would read.

    The rule is fitted to the 15 peaks of table 6, all from one site and none beyond 5 m.
    """
    return min(ratio * growth_to_the_panel(distance_m), 1.0)


def fit_distance(ratios: Sequence[float], distances_m: Sequence[float]) -> float:
    """C: the geometric mean of α √(L/1.6) over one piezometer's passes. An α under 0.01 counts as that."""
    pairs = zip(ratios, distances_m, strict=True)
    return geometric_mean(max(ratio, 0.01) * math.sqrt(distance_m / BESIDE_M) for ratio, distance_m in pairs)


def ratio_at_distance(coefficient: float, distance_m: float) -> float:
    """ΔU_max/Δp = C √(1.6/L), up to 1."""
    return min(coefficient * math.sqrt(BESIDE_M / distance_m), 1.0)


class Wedge(NamedTuple):
    factor: float
    angle_deg: float
    width_m: float
    slip_length_m: float
    weight_kn_per_m: float
    support_kn_per_m: float
    resisting_kn_per_m: float
    driving_kn_per_m: float


def local_stability(
    difference_kpa: float,
    rise_kpa: float,
    phi_deg: float,
    submerged_weight_kn_m3: float,
    height_m: float = 3,
    cohesion_kpa: float = 0,
) -> Wedge:
    """Eq. 10: a wedge of sand, `height_m` tall, sliding into the trench at 45° + φ/2.

    Two-dimensional, for saturated sand. The printed denominator turns negative when the slurry
    outweighs the wedge; the factor is then 99.
    """
    theta = math.radians(45 + phi_deg / 2)
    sin, cos = math.sin(theta), math.cos(theta)
    width, length = height_m * cos / sin, height_m / sin
    weight, support = width * height_m * submerged_weight_kn_m3 / 2, difference_kpa * height_m
    load = weight + rise_kpa * width
    normal = load * cos + support * sin - rise_kpa * length
    resisting = normal * math.tan(math.radians(phi_deg)) + cohesion_kpa * length
    driving = load * sin - support * cos
    factor = safety_factor(resisting, driving)
    return Wedge(factor, 45 + phi_deg / 2, width, length, weight, support, resisting, driving)


def largest_stable_wedge(
    difference_kpa: float,
    rise_kpa: float,
    phi_deg: float,
    submerged_weight_kn_m3: float,
    cohesion_kpa: float = 0,
) -> Wedge:
    """Figure 21's solid line: the wedge at which eq. 10 falls to 1, up to 100 m tall."""

    def wedge(height_m: float) -> Wedge:
        return local_stability(difference_kpa, rise_kpa, phi_deg, submerged_weight_kn_m3, height_m, cohesion_kpa)

    return wedge(boundary(lambda height_m: wedge(height_m).factor >= 1, 1e-3, 100) or 0.0)


def cutting_index(torque_knm: float, permeability_cm_s: float, distance_m: float) -> float:
    """T/(kL²), with L the plan distance from the panel's centre to the piezometer."""
    return torque_knm / (permeability_cm_s * distance_m**2)


class RiseFit(NamedTuple):
    """ΔU_max = a × index + b. `scatter_kpa` is the standard error of the fit."""

    a: float
    b: float
    scatter_kpa: float | None = None
    passes: int = 0

    def rise(self, index: float, difference_kpa: float) -> float:
        """Eq. 5, capped at Δp by eq. 9."""
        return max(min(self.a * index + self.b, difference_kpa), 0.0)


def fit_rise(indices: Sequence[float], rises_kpa: Sequence[float]) -> RiseFit | None:
    """Least squares, in the form of eqs. 1 to 5. None with under three passes, or all alike in index."""
    count = len(indices)
    if count < 3 or max(indices) - min(indices) <= 0.05 * max(indices):
        return None
    mean_x, mean_y = sum(indices) / count, sum(rises_kpa) / count
    pairs = [(x - mean_x, y - mean_y) for x, y in zip(indices, rises_kpa, strict=True)]
    # A slope below zero would forecast less for a nearer panel, which is scatter and not physics.
    a = max(sum(x * y for x, y in pairs) / sum(x * x for x, _ in pairs), 0.0)
    return RiseFit(a, mean_y - a * mean_x, math.sqrt(sum((y - a * x) ** 2 for x, y in pairs) / (count - 2)), count)


class Cake(NamedTuple):
    pore_radius_m: float
    penetration_m: float
    time_s: float


def filter_cake(
    difference_kpa: float, permeability_cm_s: float, porosity: float, yield_pa: float, viscosity_mpa_s: float
) -> Cake:
    """How far slurry enters sand before it stops, and how long that takes (after eqs. 6 to 8).

    Poiseuille flow through tubes gives R = √(8 η_w k/(γ_w n)). A plug stops in a tube at
    D = Δp R/(2 τ). Darcy's law, with k scaled by η_w/η, gives t = n D² γ_w η/(2 k η_w Δp).
    """
    pressure, k, water = max(difference_kpa, 0) * 1000, permeability_cm_s / 100, 9810
    radius = math.sqrt(8 * WATER_VISCOSITY_PA_S * k / (water * porosity))
    depth = pressure * radius / (2 * yield_pa)
    slowed = k * WATER_VISCOSITY_PA_S / (viscosity_mpa_s / 1000)
    return Cake(radius, depth, porosity * depth**2 * water / (2 * slowed * pressure) if pressure else 0.0)


def support_gradient(yield_pa: float, d10_mm: float) -> float:
    """f = 3.5 τ/d₁₀, in kN/m³: how fast slurry loses its pressure as it enters the ground. It goes in by Δp/f.

    From DAUB's "Recommendations for face support pressure calculations for shield tunnelling in soft ground".
    """
    return 3.5 * yield_pa / d10_mm
