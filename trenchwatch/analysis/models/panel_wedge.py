"""The wedge of ground that could slide into a whole panel: a plane slip surface, with shear on its two ends.

It follows DIN 4126 as Buß's GGU-TRENCH manual describes it. Forces are per metre of panel. `Panel` holds what never
changes, and `Wedges` the heavy sums for one state of the water. A new slurry level then costs almost nothing.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.soil_column import soil_column
from trenchwatch.analysis.solving import NO_DRIVING_FORCE
from trenchwatch.site.ground import Ground
from trenchwatch.site.works import Footing

ANGLES_DEG = np.arange(20, 90, 0.5)
_SIN = np.sin(np.radians(ANGLES_DEG))
_COS = np.cos(np.radians(ANGLES_DEG))
_COT = _COS / _SIN
_TOES_M = np.concatenate([np.arange(0, 200) / 10, np.arange(80, 160) / 4, np.arange(80, 200) / 2, np.arange(100, 501)])
# The share of the cohesion that acts on the wedge's ends.
END_COHESION = 1 / 3
# The thrust is worked out at strength divisors that are this far apart, from 1/100 to 100.
_STEP = 1.01
_STEPS = range(-463, 464)


class Slurry(NamedTuple):
    level_m: float
    unit_weight_kn_m3: float

    def pressure_kpa(self, depths_m: Array) -> Array:
        return self.unit_weight_kn_m3 * np.maximum(depths_m - self.level_m, 0)

    def force(self, toe_m: Array) -> Array:
        """S, down to each toe."""
        return np.asarray(self.unit_weight_kn_m3 / 2 * np.maximum(toe_m - self.level_m, 0) ** 2)


class LayerTerm(NamedTuple):
    """One layer's part of a wedge's thrust. The three integrals are over its depth."""

    top_m: float
    bottom_m: float
    # Of σ′ + q, of c, and of τ.
    load: float
    cohesion: float
    end_shear: float
    # p, and F (cos θ + m sin θ).
    push: float
    divisor: float
    thrust: float


class Wedge(NamedTuple):
    """One wedge at its factor. Its forces are S, W, G and E, in kN/m."""

    factor: float
    toe_m: float
    angle_deg: float
    slurry: float
    water: float
    guide_wall: float
    thrust: float
    # What makes up E. The first layer starts at the foot of the tension crack, if there is one.
    layers: list[LayerTerm]
    footings: float

    @property
    def width_m(self) -> float:
        return self.toe_m / math.tan(math.radians(self.angle_deg))


class _Beneath(NamedTuple):
    """For each toe and angle, where the slip plane passes under a point of the surface."""

    # In a flattened table of depths by angles: the place of the slice's top.
    place: NDArray[np.intp]
    # How far down that slice it is.
    share: NDArray[np.float32]

    def look_up(self, table: Array) -> Array:
        upper = table.take(self.place)
        lower = table[1:].take(self.place, mode="clip")
        return np.asarray(upper + self.share * (lower - upper))


class Panel:
    """The ground beside a panel, in slices. Each slice's bottom is a toe to try."""

    def __init__(
        self,
        ground: Ground,
        length_m: float,
        depth_m: float,
        guide_wall_m: float,
        surcharge_kpa: float = 0,
        footings: Sequence[Footing] = (),
    ) -> None:
        self.length_m = length_m
        self.surcharge_kpa = surcharge_kpa
        self._last_count = 0
        edges_m = np.unique(np.concatenate([_TOES_M, ground.tops, [depth_m, guide_wall_m]]).round(6))
        self.toes_m: Array = edges_m[edges_m <= depth_m + 1e-6]
        self.thickness_m = np.diff(self.toes_m)
        self.middles_m = self.toes_m[1:] - self.thickness_m / 2
        self.guide_wall_toe = self.toe_at(guide_wall_m)
        self.soil = soil_column(ground, self.middles_m)
        # For each layer, the toe at its top. And for each toe and layer, the toe at which a wedge leaves that layer.
        _, self.first_toes, self.layer = np.unique(self.soil.layer, return_index=True, return_inverse=True)
        bottoms = np.append(self.first_toes[1:], len(self.middles_m))
        self.last_toes = np.arange(len(self.toes_m))[:, None].clip(self.first_toes, bottoms)
        self.tan_phi = np.tan(self.soil.phi[self.first_toes])
        self.end_friction = (1 - np.sin(self.soil.phi)) * np.tan(self.soil.phi)
        # That for the last few divisors, since it does not depend on the water.
        self._carried: dict[float, list[tuple[Array, _Beneath]]] = {}
        self._footings = [
            (one.kn_per_m(length_m) / (one.to_m - one.from_m), self._beneath(one.from_m), self._beneath(one.to_m))
            for one in sorted(footings, key=lambda one: one.to_m)
        ]

    def steps_that_stand(self, fails: Callable[[int], bool]) -> int:
        """How many of the divisors do not fail. The last answer is tried first, since F mostly changes little."""
        for reach in (0, 4, len(_STEPS)):
            low = max(self._last_count - reach, 0)
            high = min(self._last_count + reach, len(_STEPS))
            if (low == 0 or not fails(_STEPS[low - 1])) and (high == len(_STEPS) or fails(_STEPS[high])):
                break
        count = self._last_count = bisect_left(_STEPS, True, low, high, key=fails)
        return count

    def toe_at(self, depth_m: float) -> int:
        """The first toe at or below a depth, or else the last."""
        return min(int(self.toes_m.searchsorted(depth_m - 1e-6)), len(self.toes_m) - 1)

    def to_middles(self, values: Array) -> Array:
        """An integral from the surface to the middle of each slice."""
        parts = values * self.thickness_m
        return np.asarray(parts.cumsum() - parts / 2)

    def to_toes(self, values: Array) -> Array:
        """The same to each toe, for a row or a table."""
        found = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum((values.T * self.thickness_m).T, axis=0, out=found[1:])
        return found

    def by_layer(self, divisor: float) -> tuple[Array, Array]:
        """For each layer and angle: p, and what a unit of strength along the slip plane holds."""
        friction = self.tan_phi[:, None] / divisor
        normal = _COS + friction * _SIN
        return (_SIN - friction * _COS) / normal, 1 / (divisor * normal)

    def carried(self, divisor: float) -> list[tuple[Array, _Beneath]]:
        """For each footing: the thrust from it and from those nearer the trench, and its far edge."""
        if not self._footings:
            return []
        found = self._carried.get(divisor)
        if found is None:
            pushes = self.to_toes((np.maximum(self.by_layer(divisor)[0], 0) * _COT)[self.layer])
            own = [kpa * (near.look_up(pushes) - far.look_up(pushes)) for kpa, near, far in self._footings]
            found = list(zip(np.cumsum(own, axis=0), (far for _, _, far in self._footings), strict=True))
            self._carried = dict([*list(self._carried.items())[-3:], (divisor, found)])
        return found

    def _beneath(self, distance_m: float) -> _Beneath:
        depths_m = np.minimum(self.toes_m[:, None] - distance_m / _COT, self.toes_m[-1] - 1e-9)
        share, row = np.modf(np.interp(depths_m, self.toes_m, np.arange(len(self.toes_m))))
        place = row * len(ANGLES_DEG) + np.arange(len(ANGLES_DEG))
        return _Beneath(place.astype(np.intp), share.astype(np.float32))


class Wedges:
    """Every wedge of a panel, with `water_kpa` at the middle of each of its slices."""

    def __init__(self, panel: Panel, water_kpa: Array) -> None:
        self.panel = panel
        self.water = panel.to_toes(water_kpa)
        self._effective_kpa = np.maximum(panel.soil.vertical_kpa - water_kpa, 0)
        self._integrals = self._integrate(panel.surcharge_kpa)
        unloaded = self._integrate(0) if panel.surcharge_kpa else self._integrals
        uncracked = unloaded[: panel.guide_wall_toe + 1] @ self._weights(1)
        self.guide_wall = float((uncracked[-1] - uncracked.min(axis=0)).max())
        self._needed: dict[int, Array] = {}

    def _end_shear(self, surcharge_kpa: float) -> Array:
        """τ: on one end, from the surface to the middle of each slice. Its stress stops growing one length down."""
        panel = self.panel
        depths_m = panel.middles_m
        near_kpa = self._effective_kpa + surcharge_kpa * (1 - depths_m / panel.length_m)
        deep_kpa = np.minimum(self._effective_kpa, np.interp(panel.length_m, depths_m, self._effective_kpa))
        stress_kpa = np.where(depths_m <= panel.length_m, near_kpa, deep_kpa)
        return panel.to_middles(END_COHESION * panel.soil.cohesion_kpa + panel.end_friction * stress_kpa)

    def _integrate(self, surcharge_kpa: float) -> Array:
        """For each toe, a row: the integrals of σ′ + q over each layer so far, then those of c, then those of τ."""
        panel = self.panel
        rates = (self._effective_kpa + surcharge_kpa, panel.soil.cohesion_kpa, self._end_shear(surcharge_kpa))
        totals = [panel.to_toes(rate) for rate in rates]
        return np.hstack([total[panel.last_toes] - total[panel.first_toes] for total in totals])

    def _weights(self, divisor: float) -> Array:
        """For each angle, a column: what each of those integrals adds to E."""
        push, hold = self.panel.by_layer(divisor)
        return np.vstack([push * _COT, -hold / _SIN, -hold * _COT * 2 / self.panel.length_m])

    def thrusts(self, divisor: float) -> Array:
        """E for each toe and angle, with the strength divided by `divisor`.

        Ground that would hold the wedge back from behind cracks away from it. A wedge that carries a footing cannot
        crack in front of that footing's far edge.
        """
        whole = self._integrals @ self._weights(divisor)
        cracked_off = np.minimum.accumulate(whole, axis=0)
        found = whole - cracked_off
        for carried, far in self.panel.carried(divisor):
            found = np.maximum(found, whole + carried - far.look_up(cracked_off))
        return np.asarray(found)

    def _needed_at(self, step: int) -> Array:
        """E + W − G for each toe: the force that the slurry must give."""
        if step not in self._needed:
            self._needed[step] = self.thrusts(_STEP**step).max(axis=1) + self.water - self.guide_wall
        return self._needed[step]

    def _tried(self, cut_m: float) -> slice:
        first = self.panel.guide_wall_toe
        return slice(first, max(self.panel.toe_at(cut_m), first) + 1)

    def _factors(self, slurry: Slurry, toes: slice) -> Array:
        """F for each toe. It is exact only for those that are the first to fail."""
        given = slurry.force(self.panel.toes_m[toes]) + 1e-9
        count = self.panel.steps_that_stand(lambda step: bool((self._needed_at(step)[toes] > given).any()))
        if count == 0:
            return np.where(self._needed_at(_STEPS[0])[toes] > given, 0, NO_DRIVING_FORCE)
        if count == len(_STEPS):
            return np.full(len(given), NO_DRIVING_FORCE)
        standing = self._needed_at(_STEPS[count - 1])[toes]
        failing = self._needed_at(_STEPS[count])[toes]
        share = np.minimum((given - standing) / np.maximum(failing - standing, 1e-12), 2)
        return np.asarray(np.minimum(_STEP ** (_STEPS[count - 1] + share), NO_DRIVING_FORCE))

    def factor(self, slurry: Slurry, cut_m: float) -> float:
        """F: the largest divisor of the strength at which every wedge stands."""
        return float(self._factors(slurry, self._tried(cut_m)).min())

    def reaches(self, factor: float, slurry: Slurry, cut_m: float) -> bool:
        """Whether F is at least this, for a fifth of the work of finding it."""
        toes = self._tried(cut_m)
        step, share = divmod(math.log(max(factor, 0.01), _STEP), 1)
        needed = (1 - share) * self._needed_at(int(step)) + share * self._needed_at(int(step) + 1)
        return bool((needed[toes] <= slurry.force(self.panel.toes_m[toes]) + 1e-9).all())

    def _ratios(self, slurry: Slurry, toes: slice) -> Array:
        support = slurry.force(self.panel.toes_m[toes]) - self.water[toes]
        thrust = self._needed_at(0)[toes] - self.water[toes]
        undriven = np.where(support >= thrust - 1e-9, NO_DRIVING_FORCE, 0)
        return np.asarray(
            np.where(thrust > 1e-9, support / np.maximum(thrust, 1e-9), undriven).clip(0, NO_DRIVING_FORCE)
        )

    def support_ratio(self, slurry: Slurry, cut_m: float) -> float:
        """η: the least (S − W)/(E − G), at full strength."""
        return float(self._ratios(slurry, self._tried(cut_m)).min())

    def weakest(self, slurry: Slurry, cut_m: float) -> Wedge:
        """The wedge that gives F."""
        toes = self._tried(cut_m)
        factors = self._factors(slurry, toes)
        return self._wedge(factors, toes, slurry, divisor=float(factors.min()) or 1)

    def least_supported(self, slurry: Slurry, cut_m: float) -> Wedge:
        """The wedge that gives η."""
        toes = self._tried(cut_m)
        return self._wedge(self._ratios(slurry, toes), toes, slurry, divisor=1)

    def _wedge(self, factors: Array, toes: slice, slurry: Slurry, divisor: float) -> Wedge:
        """Of toes that are as bad as each other, the deepest."""
        toe = toes.start + int(np.flatnonzero(factors <= factors.min() + 1e-9)[-1])
        thrusts = self.thrusts(divisor)[toe]
        angle = int(thrusts.argmax())
        crack, footings = self._crack(toe, angle, divisor)
        return Wedge(
            factor=float(factors.min()),
            toe_m=self.panel.toes_m.item(toe),
            angle_deg=ANGLES_DEG.item(angle) if thrusts.any() else 90.0,
            slurry=slurry.force(self.panel.toes_m).item(toe),
            water=self.water.item(toe),
            guide_wall=self.guide_wall,
            thrust=float(thrusts.max()),
            layers=self._terms(crack, toe, angle, divisor),
            footings=footings,
        )

    def _crack(self, toe: int, angle: int, divisor: float) -> tuple[int, float]:
        """For one wedge: the toe at which its tension crack ends, and the thrust from the footings that it carries."""
        whole = self._integrals[: toe + 1] @ self._weights(divisor)[:, angle]
        choices = [(int(whole.argmin()), 0.0)]
        for carried, far in self.panel.carried(divisor):
            under_its_edge = far.place.item(toe, angle) // len(ANGLES_DEG)
            choices.append((int(whole[: under_its_edge + 1].argmin()), carried.item(toe, angle)))
        return max(choices, key=lambda choice: choice[1] - whole[choice[0]])

    def _terms(self, crack: int, toe: int, angle: int, divisor: float) -> list[LayerTerm]:
        panel = self.panel
        integrals = self._integrals[toe] - self._integrals[crack]
        thrusts = (integrals * self._weights(divisor)[:, angle]).reshape(3, -1).sum(axis=0)
        push, hold = self.panel.by_layer(divisor)
        depths_m = panel.toes_m[panel.last_toes[[crack, toe]]]
        rows = np.vstack([depths_m, integrals.reshape(3, -1), push[:, angle], 1 / hold[:, angle], thrusts]).T
        return [LayerTerm(*row) for row in rows.tolist() if row[1] > row[0]]
