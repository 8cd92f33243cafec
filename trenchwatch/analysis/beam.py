"""A beam on elasto-plastic springs, solved for many sets of ground at once.

The beam is a row of evenly spaced nodes with its curvature taken by central differences, so the
stiffness matrix has five diagonals, and forces and moments balance exactly. All the sets go to
LAPACK as one banded system. Forces are in kN per metre of wall, movements in metres.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbsv

Array = NDArray[np.float64]


class Prop(NamedTuple):
    """A strut: it pushes with stiffness × (y − start), and can shed no more than its `locked` load."""

    depth_m: float
    stiffness: float
    start: Array
    locked: Array


@dataclass
class Supports:
    """Each array has a row for each set of ground and a column for each node."""

    stiffness: Array
    # The most that a spring can give as the wall moves toward the pit, and away from it.
    forward: Array
    backward: Array
    props: list[Prop] = field(default_factory=list)
    # Springs are `small_factor` times as stiff over their first `small_m`.
    small_factor: float = 1
    small_m: float = 0

    def rows(self, keep: Any) -> "Supports":
        props = [prop._replace(start=prop.start[keep], locked=prop.locked[keep]) for prop in self.props]
        arrays = (self.stiffness[keep], self.forward[keep], self.backward[keep])
        return Supports(*arrays, props, self.small_factor, self.small_m)

    def springs(self, y: Array) -> tuple[Array, Array]:
        """Each spring's force, and its tangent stiffness."""
        elastic, tangent = self.stiffness * y, self.stiffness
        if self.small_factor != 1:
            extra = (self.small_factor - 1) * self.stiffness
            elastic = elastic + extra * np.clip(y, -self.small_m, self.small_m)
            tangent = tangent + extra * (np.abs(y) < self.small_m)
        force = np.minimum(np.maximum(elastic, -self.backward), self.forward)
        # A trace of stiffness keeps the matrix solvable when everything has yielded.
        return force, np.where(force == elastic, tangent, 1e-5 * self.stiffness)


class Beam:
    def __init__(self, length_m: float, stiffness_knm2_per_m: float, mesh_m: float) -> None:
        count = max(round(length_m / mesh_m), 4) + 1
        self.depths_m, self.step_m = np.linspace(0, length_m, count), length_m / (count - 1)
        self.stiffness = stiffness_knm2_per_m
        inner = np.ones(count - 2) * stiffness_knm2_per_m / self.step_m**3
        self._bands = np.zeros((count, 3))
        self._bands[:, 0] = np.convolve(inner, [1, 4, 1])
        self._bands[:-1, 1] = np.convolve(inner, [-2, -2])
        self._bands[:-2, 2] = inner

    def between(self, depth_m: float) -> tuple[int, float]:
        """The node above a depth, and the share that goes to the node below."""
        node = min(int(depth_m / self.step_m), len(self.depths_m) - 2)
        return node, depth_m / self.step_m - node

    def at(self, y: Array, depth_m: float) -> Array:
        node, share = self.between(depth_m)
        return (1 - share) * y[:, node] + share * y[:, node + 1]

    def push(self, forces: Array, depth_m: float, force: Array | float) -> None:
        node, share = self.between(depth_m)
        forces[:, node] += (1 - share) * force
        forces[:, node + 1] += share * force

    def moments(self, y: Array) -> Array:
        """−EI y″, positive where the wall bulges toward the pit."""
        moments = np.zeros_like(y)
        moments[:, 1:-1] = (2 * y[:, 1:-1] - y[:, 2:] - y[:, :-2]) * (self.stiffness / self.step_m**2)
        return moments

    def prop_force(self, prop: Prop, y: Array) -> Array:
        return np.maximum(prop.stiffness * (self.at(y, prop.depth_m) - prop.start), -prop.locked)

    def _unbalanced(self, load: Array, supports: Supports, y: Array) -> tuple[Array, Array]:
        force, tangent = supports.springs(y)
        rest, moments = load - force, self.moments(y) / self.step_m
        rest -= 2 * moments
        rest[:, 1:] += moments[:, :-1]
        rest[:, :-1] += moments[:, 1:]
        for prop in supports.props:
            self.push(rest, prop.depth_m, -self.prop_force(prop, y))
        return rest, tangent

    def _newton_step(self, rest: Array, tangent: Array, props: list[Prop], y: Array) -> Array:
        bands = np.repeat(self._bands[None], len(y), axis=0)
        bands[:, :, 0] += tangent + 1e-11 * self._bands[2, 0] * (
            tangent.sum(axis=1, keepdims=True) < 1e-7 * self._bands[2, 0]
        )
        for prop in props:
            node, share = self.between(prop.depth_m)
            stiffness = prop.stiffness * (prop.stiffness * (self.at(y, prop.depth_m) - prop.start) >= -prop.locked)
            bands[:, node, 0] += stiffness * (1 - share) ** 2
            bands[:, node + 1, 0] += stiffness * share**2
            bands[:, node, 1] += stiffness * share * (1 - share)
        _, step, failed = dpbsv(bands.reshape(-1, 3).T, rest.ravel(), lower=1, overwrite_ab=1)
        if failed:
            raise ArithmeticError("the wall's stiffness matrix is singular")
        return np.asarray(step).reshape(y.shape)

    def solve(self, load: Array, supports: Supports, guess: Array | None = None) -> tuple[Array, NDArray[np.bool_]]:
        """The deflections, and for each set whether it found equilibrium.

        A wall that would move by over a tenth of its length has none.
        """
        result = np.zeros_like(load) if guess is None else guess.copy()
        found, rows, y = np.zeros(len(load), bool), np.arange(len(load)), result.copy()
        tolerance = 1e-6 * np.abs(load).sum(axis=1) + 1e-4
        rest, tangent = self._unbalanced(load, supports, y)
        for _ in range(60):
            step = self._newton_step(rest, tangent, supports.props, y)
            y, rest, tangent = self._advance(load, supports, y, step, rest)
            balanced = np.abs(rest).max(axis=1) <= tolerance[rows]
            done = balanced | (np.abs(y).max(axis=1) > self.depths_m[-1])
            if done.any():
                result[rows[done]], found[rows[done]] = y[done], balanced[done]
                if done.all():
                    break
                rows, load, y, rest, tangent = (a[~done] for a in (rows, load, y, rest, tangent))
                supports = supports.rows(~done)
        found &= np.abs(result).max(axis=1) <= 0.1 * self.depths_m[-1]
        return result * found[:, None], found

    def _advance(
        self, load: Array, supports: Supports, y: Array, step: Array, rest: Array
    ) -> tuple[Array, Array, Array]:
        """Take the step, shortened for any set where it overshoots the lowest energy along it."""
        slope, moved = np.einsum("ij,ij->i", rest, step), y + step
        rest, tangent = self._unbalanced(load, supports, moved)
        for _ in range(25):
            over = np.flatnonzero(np.einsum("ij,ij->i", rest, step) < -0.5 * np.abs(slope) - 1e-12)
            if not len(over):
                break
            moved[over] = y[over] + (moved[over] - y[over]) * 0.4
            rest[over], tangent[over] = self._unbalanced(load[over], supports.rows(over), moved[over])
        return moved, rest, tangent
