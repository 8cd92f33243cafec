"""A beam on elasto-plastic springs, solved for many sets of ground at once.

The beam is a row of evenly spaced nodes with its curvature taken by central differences, so the
stiffness matrix has five diagonals, and forces and moments balance. All the sets go to LAPACK as
one banded system. Forces are in kN per metre of wall, and movements in metres.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbsv

Array = NDArray[np.float64]


@dataclass(slots=True)
class Supports:
    """Each array has a row for each set of ground, and a column for each node and then for each strut.

    A support pushes back with stiffness × (y − start), but no less than `least` and no more than `most`.
    """

    stiffness: Array
    start: Array
    least: Array
    most: Array
    # Stiffness that is added over the first `small_m` of movement.
    extra: Array | None = None
    small_m: float = 0

    def rows(self, keep: Any) -> "Supports":
        extra = None if self.extra is None else self.extra[keep]
        return Supports(self.stiffness[keep], self.start[keep], self.least[keep], self.most[keep], extra, self.small_m)

    def respond(self, moved: Array) -> tuple[Array, Array]:
        """Each support's force, and its tangent stiffness."""
        elastic, tangent = self.stiffness * (moved - self.start), self.stiffness
        if self.extra is not None:
            elastic += self.extra * np.clip(moved, -self.small_m, self.small_m)
            tangent = tangent + self.extra * (np.abs(moved) < self.small_m)
        force = np.minimum(np.maximum(elastic, self.least), self.most)
        # A trace of stiffness keeps the matrix solvable when everything has yielded.
        return force, tangent * np.where(force == elastic, 1, 1e-5)


class _State(NamedTuple):
    """The movement of each support, its force and tangent stiffness, and each node's unbalanced force."""

    moved: Array
    force: Array
    tangent: Array
    rest: Array

    def rows(self, keep: Any) -> "_State":
        return _State(*(array[keep] for array in self))


class Beam:
    def __init__(self, length_m: float, stiffness_knm2_per_m: float, mesh_m: float, struts_m: Any = ()) -> None:
        self.count = count = max(round(length_m / mesh_m), 4) + 1
        self.step_m, self.stiffness = length_m / (count - 1), stiffness_knm2_per_m
        self.depths_m = np.arange(count) * length_m / (count - 1)
        self._bands, unit = np.zeros((count, 3)), stiffness_knm2_per_m / self.step_m**3
        self._bands[:-2] += (unit, -2 * unit, unit)
        self._bands[1:-1] += (4 * unit, -2 * unit, 0)
        self._bands[2:, 0] += unit
        # Added to the diagonal during the search, for a wall that has no support left. It shifts no answer.
        self._floor = 1e-13 * unit
        self._shares = self.shares(struts_m)
        strut_bands = np.zeros((len(struts_m), count, 3))
        strut_bands[:, :, 0], strut_bands[:, :-1, 1] = self._shares**2, self._shares[:, :-1] * self._shares[:, 1:]
        self._strut_bands = strut_bands.reshape(len(struts_m), 3 * count)

    def shares(self, depths_m: Any) -> Array:
        """For each depth, a row that shares it between the nodes above and below."""
        away: Array = np.abs(np.asarray(depths_m, float)[:, None] - self.depths_m)
        return np.maximum(1 - away / self.step_m, 0)

    def at_supports(self, y: Array) -> Array:
        moved: Array = np.concatenate((y, y @ self._shares.T), axis=1)
        return moved

    def _at_nodes(self, forces: Array) -> Array:
        nodal: Array = forces[:, : self.count] + forces[:, self.count :] @ self._shares
        return nodal

    def moments(self, y: Array) -> Array:
        """−EI y″, positive where the wall bulges toward the pit."""
        moments = np.zeros(y.shape)
        moments[:, 1:-1] = (2 * y[:, 1:-1] - y[:, 2:] - y[:, :-2]) * (self.stiffness / self.step_m**2)
        return moments

    def _start(self, load: Array, supports: Supports, y: Array) -> _State:
        moved, moments = self.at_supports(y), self.moments(y) / self.step_m
        force, tangent = supports.respond(moved)
        rest = load - self._at_nodes(force) - 2 * moments
        rest[:, 1:] += moments[:, :-1]
        rest[:, :-1] += moments[:, 1:]
        return _State(moved, force, tangent, rest)

    def _newton_step(self, state: _State) -> Array:
        bands = state.tangent[:, self.count :] @ self._strut_bands + self._bands.ravel()
        bands[:, ::3] += state.tangent[:, : self.count] + self._floor
        _, step, failed = dpbsv(bands.reshape(-1, 3).T, state.rest.ravel(), lower=1, overwrite_ab=1)
        if failed:
            raise ArithmeticError("the wall's stiffness matrix is singular")
        return self.at_supports(step.reshape(state.rest.shape))

    def _after(self, state: _State, supports: Supports, step: Array, share: float) -> _State:
        """The beam is linear, so what stays unbalanced is what the supports fell short of their tangents."""
        moved = state.moved + step
        force, tangent = supports.respond(moved)
        rest = self._at_nodes(state.force + state.tangent * step - force) + self._floor * step[:, : self.count]
        return _State(moved, force, tangent, rest if share == 1 else rest + (1 - share) * state.rest)

    def _advance(self, state: _State, supports: Supports) -> _State:
        """A Newton step, shortened for any set where it overshoots the lowest energy along it."""
        step, share = self._newton_step(state), 1.0
        along, new = step[:, : self.count], self._after(state, supports, step, 1)
        bound = -0.5 * np.vecdot(state.rest, along) - 1e-12
        while share > 1e-10 and (over := np.vecdot(new.rest, along) < bound).any():
            share *= 0.4
            shorter = self._after(state.rows(over), supports.rows(over), share * step[over], share)
            for array, part in zip(new, shorter, strict=True):
                array[over] = part
        return new

    def solve(self, load: Array, supports: Supports, guess: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The deflections, the supports' forces, and for each set whether it found equilibrium.

        A wall that would move by over a tenth of its length has none.
        """
        state, rows = self._start(load, supports, guess), np.arange(len(load))
        y, force, found = np.zeros(load.shape), np.zeros(state.force.shape), np.zeros(len(load), bool)
        tolerance = (1e-6 * np.abs(load).sum(axis=1) + 1e-4) ** 2
        for attempt in range(60):
            state = self._advance(state, supports)
            done = balanced = np.vecdot(state.rest, state.rest) <= tolerance
            if attempt > 4:
                done = balanced | (np.abs(state.moved).max(axis=1) > self.depths_m[-1])
            if done.all():
                y[rows], force[rows], found[rows] = state.moved[:, : self.count], state.force, balanced
                break
            if done.any():
                ended = rows[done]
                y[ended], force[ended], found[ended] = (
                    state.moved[done, : self.count],
                    state.force[done],
                    balanced[done],
                )
                rows, tolerance, state, supports = (
                    rows[~done],
                    tolerance[~done],
                    state.rows(~done),
                    supports.rows(~done),
                )
        found &= np.abs(y).max(axis=1) <= 0.1 * self.depths_m[-1]
        return y * found[:, None], force, found
