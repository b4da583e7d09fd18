"""The Levenberg-Marquardt method in the unit cube, from many starts at once.

Each step p minimises the quadratic model g·p + p·Hp/2 within a trust region |p| ≤ Δ, so that (H + λI) p = −g for some
λ ≥ 0. The radius Δ follows the ratio of the actual reduction to the predicted one (Nocedal and Wright, Numerical
Optimization, sections 4.1, 4.3 and 10.3). Bounds are kept by an active set.

SciPy's optimisers follow one start each, and so would run one orbit at a time. Here every array's first index is the
lane, which follows one start, and any others are coordinates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.numerics.linear import symmetric_eigenpairs
from kernels.numerics.rounding import EPSILON, ROUNDING, TINY
from kernels.pacing import checkpoint, portion

USUAL_STEPS = 15
ROUGH_REDUCTION = 1e-3  # a tolerance for log L that no interval or choice among optima would notice
_LEFT = 1 - 2 / USUAL_STEPS  # for progress: the share of the remaining work that a step is taken to leave
_FIRST_RADIUS, _LARGEST_RADIUS = 0.15, 0.5
_POOR_RATIO = 1 / 4  # of the actual reduction to the predicted one
# A reduction this small drowns in the solver's error, while the gradient that predicts it is still good.
_VALUE_NOISE = 1e-5
_CLEARLY_WORSE = 4.0  # than the best value, so that no confidence interval is likely to hold the point


class Quadratic(NamedTuple):
    """The model at each lane's point. Where the objective is undefined, the value is ∞ and the rest 0."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray  # positive semi-definite, as Gauss-Newton's is


class Minima(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    remaining: np.ndarray  # the reduction that was still predicted where a lane converged, and else 0


def levenberg_marquardt(
    objective: Callable[[np.ndarray], Quadratic],
    starts: np.ndarray,
    tolerance: float,
    most_steps: int,
    fixed: np.ndarray | None = None,
    prune: bool = False,
    brisk: float = math.inf,
) -> Minima:
    """A lane has converged when a full step predicts a reduction under `tolerance`. Its `fixed` coordinates stay.

    With `prune`, a lane is given up once a usual number of steps like its best recent ones would leave it clearly worse
    than the best lane, unless those steps still gain as much as `brisk`.
    """
    points = starts.copy()
    with portion(0, 1 - _LEFT):
        value, gradient, hessian = objective(points)
    fixed = np.zeros(points.shape, dtype=bool) if fixed is None else fixed
    radius, recent, remaining = np.full(len(points), _FIRST_RADIUS), np.zeros(len(points)), np.zeros(len(points))
    lanes = np.flatnonzero(np.isfinite(value))
    for step in range(1, most_steps + 1):
        checkpoint()
        trials, predicted, full = _trials(points[lanes], gradient[lanes], hessian[lanes], radius[lanes], fixed[lanes])
        converged = full & (predicted < tolerance)
        remaining[lanes] = np.where(converged, predicted, 0)
        going = ~converged & np.isfinite(predicted)  # it is NaN where the eigenvalues could not be found
        if prune:
            recent[lanes] = np.maximum(recent[lanes] / 2, predicted)
            in_reach = value[lanes] - USUAL_STEPS * recent[lanes] < value.min() + _CLEARLY_WORSE
            going &= in_reach | (recent[lanes] > brisk)
        lanes, trials, predicted, full = lanes[going], trials[going], predicted[going], full[going]
        if not len(lanes):
            break
        with portion(1 - _LEFT**step, 1 - _LEFT ** (step + 1)):
            found = objective(trials)
        actual, length = value[lanes] - found.value, np.sqrt(((trials - points[lanes]) ** 2).sum(axis=1))
        radius[lanes] = _next_radius(radius[lanes], length, actual, predicted, full)
        accepted = actual > np.where(predicted < _VALUE_NOISE, -_VALUE_NOISE, 0)
        moved = lanes[accepted]
        points[moved], value[moved] = trials[accepted], found.value[accepted]
        gradient[moved], hessian[moved] = found.gradient[accepted], found.hessian[accepted]
    return Minima(points, value, remaining)


def _next_radius(
    radius: np.ndarray, length: np.ndarray, actual: np.ndarray, predicted: np.ndarray, full: np.ndarray
) -> np.ndarray:
    """The length of a step that a bound cut short says nothing of how far the model holds."""
    grown = np.where(actual > (1 - _POOR_RATIO) * predicted, np.maximum(radius, 2 * length), radius)
    shrunk = np.where(full, length, radius) / 3
    return np.where(actual >= _POOR_RATIO * predicted, np.minimum(grown, _LARGEST_RADIUS), shrunk)


def _trials(
    points: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, radius: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next points, the reduction predicted at each, and whether its step is full: not cut short by a bound."""

    def leaves_cube(direction: np.ndarray) -> np.ndarray:
        return ((points <= 0) & (direction < 0)) | ((points >= 1) & (direction > 0))

    free = ~(fixed | leaves_cube(-gradient))
    step = trust_region_step(gradient, hessian, radius, free)
    while (blocked := leaves_cube(step)).any():
        free &= ~blocked
        step = trust_region_step(gradient, hessian, radius, free)
    to_bound = np.where(step > 0, 1 - points, points) / np.maximum(np.abs(step), TINY)  # in steps
    to_bound[step == 0] = np.inf
    share = to_bound.min(axis=1, keepdims=True, initial=1)
    step *= share
    predicted = -((gradient + (hessian @ step[..., None])[..., 0] / 2) * step).sum(axis=1)
    # A coordinate that reaches its bound is put exactly on it, so that it joins the active set.
    return np.where(to_bound <= share, step > 0, np.clip(points + step, 0, 1)), predicted, share[:, 0] == 1


def trust_region_step(gradient: np.ndarray, hessian: np.ndarray, radius: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The model's minimum in the `free` coordinates, within about `radius`.

    In H's eigenvectors, pᵢ = −gᵢ/(hᵢ + λ). λ starts as the least that keeps each |pᵢ| within Δ. The secular equation
    1/|p(λ)| = 1/Δ is nearly linear, so two of Newton's steps solve it well enough, with no test of convergence.
    """
    eigenvalues, vectors = symmetric_eigenpairs(hessian * free[:, :, None] * free[:, None, :])
    components = ((gradient * free)[:, None, :] @ vectors)[:, 0]
    damped = np.maximum(eigenvalues, ROUNDING * eigenvalues[:, -1:] + TINY)  # hᵢ + λ
    radius = np.maximum(radius[:, None], EPSILON)
    damped += np.maximum((np.abs(components) / radius - damped).max(axis=1, keepdims=True), 0)
    for _ in range(2):
        squares = (components / damped) ** 2 + TINY
        total = squares.sum(axis=1, keepdims=True)
        damped += np.maximum(np.sqrt(total) / radius - 1, 0) / (squares / total / damped).sum(axis=1, keepdims=True)
    return -(vectors @ (components / damped)[..., None])[..., 0] * free
