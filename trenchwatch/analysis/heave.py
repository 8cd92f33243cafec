"""Base heave in clay, by the methods that Inoue compares.

Inoue, ヒービング破壊の検討法と山止め壁根入れ抵抗の検討法に関する考察, table 2. Throughout,
`load_kpa` is p = γH + q at the level of the base, and `strength_kpa` is the undrained strength
s_u, averaged along the method's slip surface. Each factor lies between 0 and 99.
"""

import math

from trenchwatch.analysis.solving import safety_factor
from trenchwatch.site.words import Words

REQUIRED = {
    "terzaghi_peck": 1.5,
    "tschebotarioff": 1.5,
    "bjerrum_eide": 1.2,
    "finn": 1.5,
    "aij_1961": 1.2,
    "aij_modified": 1.2,
}
METHOD_NAMES = {
    "terzaghi_peck": Words("Terzaghi and Peck", "テルツァーギ・ペックの方法"),
    "tschebotarioff": Words("Tschebotarioff", "チェボタリオフの方法"),
    "bjerrum_eide": Words("Bjerrum and Eide", "ビエラム・エイドの方法"),
    "finn": Words("Finn", "フィンの方法"),
    "aij_1961": Words("AIJ 1961", "建築学会旧規準式"),
    "aij_modified": Words("AIJ modified", "建築学会修正式"),
}


def stability_number(overburden_kpa: float, strength_kpa: float) -> float:
    """Peck's N_b: the weight of the soil dug out over the undrained strength below it.

    The base starts to yield at 3.14 and fails near 5.14 (Sako et al., section 6).
    """
    return overburden_kpa / strength_kpa


def terzaghi_peck(load_kpa: float, strength_kpa: float, side_shear_kn_per_m: float, block_m: float) -> float:
    """5.7 s_u/(p − s_u H/B₁), where B₁ = `block_m` is the lesser of B/√2 and the depth to hard ground.

    `side_shear_kn_per_m` is s_u H. Unsafe in narrow pits, where that term cancels the load.
    """
    return safety_factor(5.7 * strength_kpa, load_kpa - side_shear_kn_per_m / block_m)


def tschebotarioff(load_kpa: float, strength_kpa: float, side_shear_kn_per_m: float, block_m: float) -> float:
    """5.14 s_u/(p − s_u H/B₁), where B₁ is the lesser of B and the depth to hard ground.

    The form for a long pit. Unsafe in narrow pits, like `terzaghi_peck`.
    """
    return safety_factor(5.14 * strength_kpa, load_kpa - side_shear_kn_per_m / block_m)


def bearing_factor(depth_m: float, width_m: float, length_m: float = math.inf) -> float:
    """Skempton's N_c = 5 (1 + 0.2 B/L)(1 + 0.2 H/B), with H/B at most 2.5 (Inoue's eq. 1)."""
    return 5 * (1 + 0.2 * width_m / length_m) * (1 + 0.2 * min(depth_m / width_m, 2.5))


def bjerrum_eide(
    load_kpa: float, strength_kpa: float, depth_m: float, width_m: float, length_m: float = math.inf
) -> float:
    """N_c s_u/p. The width is the shorter side. Valid for a pit of any shape."""
    return safety_factor(bearing_factor(depth_m, width_m, length_m) * strength_kpa, load_kpa)


def finn(load_kpa: float, strength_kpa: float) -> float:
    """10 s_u/p. Valid only where H ≥ 3B."""
    return safety_factor(10 * strength_kpa, load_kpa)


def aij_1961(load_kpa: float, strength_kpa: float) -> float:
    """2π s_u/p: moments on a half circle about the foot of the exposed wall."""
    return safety_factor(2 * math.pi * strength_kpa, load_kpa)


def aij_modified(load_kpa: float, strength_kpa: float, strut_height_m: float, embedment_m: float) -> float:
    """(π + 2θ) s_u/p: a circle through the toe, about the lowest strut.

    cos θ = h₁/(h₁ + h₂), with h₁ the strut's height above the base and h₂ the embedment.
    """
    theta = math.acos(strut_height_m / (strut_height_m + embedment_m))
    return safety_factor((math.pi + 2 * theta) * strength_kpa, load_kpa)


def embedment_moment_limit(alpha: float, beta: float) -> float:
    """The γH/c at which Rankine pressures balance in moment about the lowest strut (eq. 24).

    α = h₁/H and β = h₂/H, in uniform clay. The printed α²/3 is α³/3.
    """
    return 2 * (alpha**2 + 4 * alpha * beta + 2 * beta**2) / ((alpha + beta) ** 2 - alpha**3 / 3)


def embedment_force_limit(alpha: float, beta: float) -> float:
    """The γH/c at which the same pressures balance in force (eq. 25). The printed α² is α²/2."""
    return 2 * (alpha + 2 * beta) / (alpha + beta - alpha**2 / 2)
