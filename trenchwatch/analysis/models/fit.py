"""Bayesian fit of the ground to a wall's readings, by tempered sequential Monte Carlo."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from trenchwatch.analysis.models.beam import Array
from trenchwatch.analysis.models.pressures import Soils
from trenchwatch.analysis.models.wall_model import Step, WallModel
from trenchwatch.analysis.solving import boundary

PARTICLES = 300
MOVES = 8
MAX_ROUNDS = 25
# Model error: a floor, and a share of the profile's largest value, smooth over a few metres.
ERROR_MM, ERROR_SHARE, ERROR_LENGTH_M, NOISE_MM = 0.2, 0.02, 2.0, 0.2


class Observation(NamedTuple):
    step: Step
    time: int
    depths_m: Array
    mm: Array
    strut_loads_kn_per_m: dict[str, float] = {}


class Prior:
    """Maps independent standard normal numbers to plausible ground. docs/forecast.md has the reasons."""

    def __init__(self, model: WallModel) -> None:
        self.layers, self.stages = model.ground.layers, len(model.section.stages)
        self.reached = sum(top < model.section.wall.toe_m for top in model.ground.tops)
        self.clay = np.array([layer.is_clay for layer in self.layers])
        self.size = 3 * self.reached + self.stages + 1

    def soils(self, z: Array) -> Soils:
        layers = np.zeros((3, len(z), len(self.layers)))
        layers[:, :, : self.reached] = z[:, : 3 * self.reached].reshape(len(z), 3, -1).swapaxes(0, 1)
        own, cohesion, stiffness = layers
        # One share for all the clay, since digging and anisotropy weaken it alike.
        clay = (0.5 + 0.5 * ndtr(z[:, -1:])) * np.exp(0.08 * own)
        return Soils(
            strength=np.where(self.clay, clay, 1.1 * np.exp(0.15 * own)),
            added_cohesion_kpa=np.where(self.clay, 0, -4 * np.log(ndtr(-cohesion))),
            stiffness=1.4 * np.exp(0.55 * stiffness),
            creep=0.05 * np.exp(1.5 * z[:, 3 * self.reached : -1]),
        )

    def ranges(self, z: Array, stood: Sequence[int]) -> list[dict[str, Any]]:
        """Each parameter's 5, 50 and 95 % points, and whether the readings have narrowed it by a third."""
        fitted, before = (
            self.soils(z),
            self.soils(np.random.default_rng(0).standard_normal((4000, self.size))),
        )
        wanted = [(f"stage {stage + 1}", "creep", "creep", stage) for stage in stood]
        for index, layer in reversed(list(enumerate(self.layers[: self.reached]))):
            wanted.insert(0, (layer.name, "stiffness_factor", "stiffness", index))
            if not layer.is_clay:
                wanted.insert(0, (layer.name, "added_cohesion_kpa", "added_cohesion_kpa", index))
            wanted.insert(0, (layer.name, "strength_factor", "strength", index))
        rows = []
        for layer_name, label, name, column in wanted:
            now, prior = (np.quantile(getattr(s, name)[:, column], [0.05, 0.5, 0.95]) for s in (fitted, before))
            widths = [np.ptp(q if name == "added_cohesion_kpa" else np.log(q)) for q in (now, prior)]
            spread = dict(zip(("low", "median", "high"), now.tolist(), strict=True))
            rows.append(
                {
                    "layer": layer_name,
                    "parameter": label,
                    **spread,
                    "constrained": bool(widths[0] < 0.67 * widths[1]),
                }
            )
        return rows


def error_mm(largest_mm: Any) -> Any:
    return ERROR_MM + ERROR_SHARE * largest_mm


def log_likelihood(model: WallModel, steps: list[Step], seen: Sequence[Observation]) -> Callable[[Soils], Array]:
    depths, measured = (np.concatenate([getattr(o, name) for o in seen]) for name in ("depths_m", "mm"))
    which = np.concatenate([np.full(len(o.mm), index) for index, o in enumerate(seen)])
    scale = np.array([error_mm(np.abs(o.mm).max()) for o in seen])[which]
    # What the model gets wrong on one day it mostly gets wrong on the next.
    alike = np.exp(-np.abs(depths[:, None] - depths) / ERROR_LENGTH_M) * 0.7 ** np.abs(which[:, None] - which)
    covariance = scale[:, None] * scale * alike + NOISE_MM**2 * np.eye(len(depths))
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    steps, shares = steps[: steps.index(seen[-1].step) + 1], [model.beam.shares(o.depths_m) for o in seen]

    def evaluate(soils: Soils) -> Array:
        solved = dict(zip(steps, model.solve(soils, steps), strict=True))
        mm = np.concatenate([1000 * at @ solved[o.step].deflection_m.T for o, at in zip(seen, shares, strict=True)])
        misfit = np.square(whiten @ (mm - measured[:, None])).sum(axis=0)
        for o in seen:
            for name, load in o.strut_loads_kn_per_m.items():
                if name in solved[o.step].strut_loads:
                    misfit += ((solved[o.step].strut_loads[name] - load) / (10 + 0.15 * abs(load))) ** 2
        return np.where(solved[steps[-1]].equilibrium, -misfit / 2, -1e12)

    return evaluate


def sample(prior: Prior, likelihood: Callable[[Soils], Array], rng: np.random.Generator) -> Array:
    """Bring the readings in by degrees, resampling and then stirring the particles at each degree."""
    z = rng.standard_normal((PARTICLES, prior.size))
    score, heat, stride = likelihood(prior.soils(z)), 0.0, 0.5
    if (score <= -1e12).all():
        raise ArithmeticError("no plausible ground holds the wall in the state in which it was measured")
    for round_ in range(MAX_ROUNDS):
        relative = score - score.max()
        rise = 1 - heat if round_ == MAX_ROUNDS - 1 else _next_rise(relative, 1 - heat)
        weights, heat = np.exp(rise * relative), heat + rise
        picks = np.searchsorted(np.cumsum(weights / weights.sum()), (rng.random() + np.arange(PARTICLES)) / PARTICLES)
        z, score = z[np.minimum(picks, PARTICLES - 1)], score[np.minimum(picks, PARTICLES - 1)]
        last = heat >= 1 - 1e-9
        for _ in range(3 * MOVES if last else MOVES):
            accepted = _stir(z, score, lambda trial: likelihood(prior.soils(trial)), heat, stride, rng)
            stride = float(np.clip(stride * np.exp(accepted - 0.3), 0.02, 0.95))
        if last:
            break
    return z


def _next_rise(relative: Array, most: float) -> float:
    """The largest step that leaves half of the standing particles with a say."""

    def diverse(power: float) -> bool:
        weights = np.exp(most * 10**power * relative)
        return bool(weights.sum() ** 2 / np.square(weights).sum() >= 0.5 * (relative > -1e11).sum())

    power = boundary(diverse, -8, 0)
    return most * 10.0 ** (-8 if power is None else power)


def _stir(
    z: Array,
    score: Array,
    likelihood: Callable[[Array], Array],
    heat: float,
    stride: float,
    rng: np.random.Generator,
) -> float:
    """One Metropolis move, in place, proposed about a normal fitted to the particles. Returns the share taken."""
    centre = z.mean(axis=0)
    root = np.linalg.cholesky(np.cov(z.T) + 1e-4 * np.eye(z.shape[1]))
    white = np.linalg.solve(root, (z - centre).T).T
    moved = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(z.shape)
    trial = centre + moved @ root.T
    trial_score = likelihood(trial)
    gain = heat * (trial_score - score) + ((z**2 - trial**2) + (moved**2 - white**2)).sum(axis=1) / 2
    take = np.log(rng.random(len(z))) < gain
    z[take], score[take] = trial[take], trial_score[take]
    return float(take.mean())
