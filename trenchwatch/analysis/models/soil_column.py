"""A borehole log at many depths at once."""

from typing import NamedTuple

import numpy as np

from trenchwatch.analysis.evidence.signals import Array, Mask, Rows
from trenchwatch.site.ground import Ground


class SoilColumn(NamedTuple):
    layer: Rows
    is_clay: Mask
    # In radians, and 0 in clay.
    phi: Array
    cohesion_kpa: Array
    vertical_kpa: Array


def soil_column(ground: Ground, depths_m: Array) -> SoilColumn:
    """As in the log itself, a boundary belongs to the layer below it, and the last layer goes on downward."""
    layer = np.maximum(np.searchsorted(ground.tops, depths_m, "right") - 1, 0)
    table = np.array([(one.bottom_m, one.unit_weight_kn_m3, one.phi_deg, *one.cohesion_kpa) for one in ground.layers])
    thickness_m = np.diff(table[:, 0], prepend=0)
    at_bottom_kpa = np.cumsum(table[:, 1] * thickness_m)
    bottom_m, unit_weight, phi_deg, upper_kpa, lower_kpa = table[layer].T
    is_clay = np.array([one.is_clay for one in ground.layers])[layer]
    share_left = np.maximum(bottom_m - depths_m, 0) / thickness_m[layer]
    return SoilColumn(
        layer,
        is_clay,
        np.radians(phi_deg) * ~is_clay,
        lower_kpa + (upper_kpa - lower_kpa) * share_left,
        at_bottom_kpa[layer] - unit_weight * (bottom_m - depths_m),
    )
