"""Uplift of the base by a confined aquifer.

From the Metropolitan Expressway design guideline, section 8.4 (盤ぶくれの検討), and Yamada et al.,
底部地盤改良梁の盤ぶくれ対策に対する適用性に関する解析的検討. Pressures are in kPa, lengths in metres.
"""

import math
from typing import NamedTuple

from trenchwatch.analysis.solving import safety_factor

REQUIRED = 1.1


def uplift_factor(weight_kpa: float, pressure_kpa: float) -> float:
    """Eq. 8.4.1: Σγd of the ground between the base and the aquifer, over the pressure at its top."""
    return safety_factor(weight_kpa, pressure_kpa)


def wall_friction(cohesion_kpa: float, spt_n: float | None, diaphragm: bool) -> float:
    """f₁ in clay (table 8.4.1): the lesser of c and 10 N, at most 15; for other walls, half, at most 10.

    None is allowed where N ≤ 2. The caps may have been meant as tf/m²; as kPa they are the safe side.
    """
    if spt_n is not None and spt_n <= 2:
        return 0.0
    full = cohesion_kpa if spt_n is None else min(cohesion_kpa, 10 * spt_n)
    return min(full, 15) if diaphragm else min(full / 2, 10)


def shear_below_toe(effective_kpa: float, phi_deg: float, cohesion_kpa: float) -> float:
    """f₂ = K₀ σ′v tan φ + c, with K₀ = 1 − sin φ. The first term counts only from σ′v = 50 kPa."""
    phi = math.radians(phi_deg)
    return cohesion_kpa + (effective_kpa * (1 - math.sin(phi)) * math.tan(phi) if effective_kpa >= 50 else 0)


def friction_ratio(
    weight_kpa: float,
    pressure_kpa: float,
    wall_kn_per_m: float,
    below_kn_per_m: float,
    perimeter_per_m: float,
) -> float:
    """(W/1.1 + f₁ l H₁/6 + f₂ l H₂/3)/U for one square metre of base; 1.0 is required.

    `wall_kn_per_m` is f₁H₁, `below_kn_per_m` is f₂H₂, and `perimeter_per_m` is l/A = 2/B + 2/L.
    Valid only where the plug is at least a third as thick as the pit is wide.
    """
    return safety_factor(weight_kpa / 1.1 + perimeter_per_m * (wall_kn_per_m / 6 + below_kn_per_m / 3), pressure_kpa)


def active_pressure(vertical_kpa: float, phi_deg: float, cohesion_kpa: float) -> float:
    """Rankine's, in total stress and never negative."""
    root = math.tan(math.radians(45 - phi_deg / 2))
    return max(vertical_kpa * root**2 - 2 * cohesion_kpa * root, 0.0)


class Slab(NamedTuple):
    bending_kpa: float
    allowed_bending_kpa: float
    shear_kpa: float
    bending: float
    shear: float


def improved_slab(
    net_load_kpa: float, span_m: float, thickness_m: float, cohesion_kpa: float, axial_kpa: float
) -> Slab:
    """Yamada's eqs. 2 and 3: a slab of improved ground as a simple beam, each as allowed/acting.

    σ = M/Z − N/A against ⅔ c, and τ = S/A against c. `axial_kpa` is N/A.
    """
    load = max(net_load_kpa, 0)
    bending = load * span_m**2 / 8 / (thickness_m**2 / 6) - axial_kpa
    shear, allowed = load * span_m / 2 / thickness_m, 2 / 3 * cohesion_kpa
    return Slab(bending, allowed, shear, safety_factor(allowed, bending), safety_factor(cohesion_kpa, shear))


def side_block_ratio(width_m: float, length_m: float) -> float:
    """Yamada's eq. 1: the shear across a side block, (c/2) W, over the friction along it, (c/3) L.

    L is the block's length below the slab, which gives the paper's own 3 m for 13.5 m less 9 m.
    """
    return safety_factor(width_m / 2, length_m / 3)
