"""The settlement trough behind a wall, estimated from the wall's own deflection. It judges nothing."""

from collections.abc import Iterable

import numpy as np

from trenchwatch.site.ground import Ground
from trenchwatch.site.words import Words

# Straight lines through points: distance from the wall over the dig's depth, and share of the largest settlement.
SHAPES = {
    # Hsieh and Ou. We have not seen the share at twice the depth in a source.
    "concave": ((0, 0.5), (0.5, 1), (2, 0.1), (4, 0)),
    # Clough and O'Rourke.
    "sand": ((0, 1), (2, 0)),
    "stiff_clay": ((0, 1), (3, 0)),
    "soft_clay": ((0, 1), (0.75, 1), (1.5, 0)),
}
SHAPE_NAMES = {
    "concave": Words("concave", "凹型"),
    "sand": Words("sand", "砂地盤"),
    "stiff_clay": Words("stiff clay", "硬質粘土地盤"),
    "soft_clay": Words("soft clay", "軟弱粘土地盤"),
}
# Clay with less undrained strength than this, in kPa, counts as soft.
_SOFT_KPA = 50


def ground_settlement(
    distance_m: float, dig_m: float, deflection_mm: float, shapes: Iterable[str], ratio: float = 0.75
) -> float:
    """In mm, at a distance behind the wall, by the worst of some of `SHAPES`.

    The largest settlement is `ratio` times the wall's largest deflection toward the pit. 0.75 is the ratio of Clough
    and O'Rourke's means for stiff soil, 0.15 and 0.2 % of the depth.
    """
    lines = (np.array(SHAPES[shape]) for shape in shapes)
    shares = (np.interp(distance_m / dig_m, line[:, 0], line[:, 1]) for line in lines)
    return ratio * deflection_mm * float(max(shares))


def shapes_for(ground: Ground, toe_m: float) -> list[str]:
    """The concave one, and that of each soil that the wall passes through."""
    found = ["concave"]
    for layer, top_m, bottom_m in ground.slices(0, toe_m):
        is_soft = ground.cohesion_kpa((top_m + bottom_m) / 2) < _SOFT_KPA
        clay = "soft_clay" if is_soft else "stiff_clay"
        found.append(clay if layer.is_clay else "sand")
    return list(dict.fromkeys(found))
