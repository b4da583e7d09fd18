"""Levenberg-Marquardt in the unit cube, from many points at once.

SciPy's optimisers follow one point each, so they would run one orbit at a time. This is Moré's trust-region form
(The Levenberg-Marquardt algorithm: implementation and theory, 1978), with every array indexed by lane.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.pacing import checkpoint, portion


class Local(NamedTuple):
    """A quadratic model at each point. Where an orbit failed, the value is ∞ and the rest 0."""

    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


Objective = Callable[[np.ndarray], Local]


class Descent(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    left: np.ndarray  # the gain that was still promised where it stopped for want of more


_LEFT = 0.85  # for progress: the share of the remaining work that a step is taken to leave
_FIRST_RADIUS, _WIDEST_RADIUS = 0.15, 0.5
# A gain this small drowns in the solver's error, while the gradient that promises it is still good.
_FAINT_GAIN = 1e-5
# A lane is given up when even this many steps like its best recent ones would leave it behind the leader.
_PATIENCE, _CLEARLY_BEHIND = 15, 4.0


def descend(
    objective: Objective,
    starts: np.ndarray,
    tolerance: float,
    steps: int,
    held: np.ndarray | None = None,
    race: bool = False,
) -> Descent:
    """Stop where a step promises less than `tolerance`. `held` coordinates stay. In a `race`, only the best matter."""
    points = starts.copy()
    with portion(0, 1 - _LEFT):
        value, gradient, curvature = objective(points)
    held = np.zeros(points.shape, dtype=bool) if held is None else held
    radius, pace = np.full(len(points), _FIRST_RADIUS), np.zeros(len(points))
    left, lanes = np.zeros(len(points)), np.flatnonzero(np.isfinite(value))
    for step in range(1, steps + 1):
        checkpoint()
        trials, promised, final = _trials(points[lanes], gradient[lanes], curvature[lanes], radius[lanes], held[lanes])
        going = ~final | (promised >= tolerance)
        left[lanes] = np.where(going, 0, promised)
        if race and len(lanes):
            pace[lanes] = np.maximum(pace[lanes] / 2, promised)
            going &= value[lanes] - _PATIENCE * pace[lanes] < value.min() + _CLEARLY_BEHIND
        lanes, trials, promised = lanes[going], trials[going], promised[going]
        if not len(lanes):
            break
        with portion(1 - _LEFT**step, 1 - _LEFT ** (step + 1)):
            found = objective(trials)
        gain, length = value[lanes] - found.value, np.sqrt(((trials - points[lanes]) ** 2).sum(axis=1))
        grown = np.where(gain > 0.75 * promised, np.maximum(radius[lanes], 2 * length), radius[lanes])
        shrunk = np.where(final[going], length, radius[lanes]) / 3
        radius[lanes] = np.where(gain >= 0.25 * promised, np.minimum(grown, _WIDEST_RADIUS), shrunk)
        better = gain > np.where(promised < _FAINT_GAIN, -_FAINT_GAIN, 0)
        moved = lanes[better]
        points[moved], value[moved] = trials[better], found.value[better]
        gradient[moved], curvature[moved] = found.gradient[better], found.curvature[better]
    return Descent(points, value, left)


def _trials(
    points: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, radius: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next points, the gain that each promises, and whether it is a whole step, not cut short by a bound."""

    def leaving(direction: np.ndarray) -> np.ndarray:
        return ((points <= 0) & (direction < 0)) | ((points >= 1) & (direction > 0))

    free = ~(held | leaving(-gradient))
    step = _within_radius(gradient, curvature, radius, free)
    while (blocked := leaving(step)).any():
        free &= ~blocked
        step = _within_radius(gradient, curvature, radius, free)
    room = np.where(step > 0, 1 - points, points) / np.maximum(np.abs(step), 1e-300)
    room[step == 0] = np.inf
    share = np.minimum(room.min(axis=1, keepdims=True, initial=1), 1)
    step *= share
    promised = -((gradient + (curvature @ step[..., None])[..., 0] / 2) * step).sum(axis=1)
    return np.where(room <= share, step > 0, np.clip(points + step, 0, 1)), promised, share[:, 0] == 1


def _within_radius(gradient: np.ndarray, curvature: np.ndarray, radius: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The model's minimum within about `radius`. Newton's method on 1/length, which is near linear, damps it."""
    levels, axes = np.linalg.eigh(curvature * free[:, :, None] * free[:, None, :])
    pulls = ((gradient * free)[:, None, :] @ axes)[:, 0]
    levels = np.maximum(levels, 1e-14 * levels[:, -1:] + 1e-30)  # below that, an eigenvalue is rounding
    limit = np.maximum(radius[:, None], 1e-30)
    levels += np.maximum((np.abs(pulls) / limit - levels).max(axis=1, keepdims=True), 0)
    for _ in range(2):
        squares = (pulls / levels) ** 2 + 1e-200
        total = squares.sum(axis=1, keepdims=True)
        levels += np.maximum(np.sqrt(total) / limit - 1, 0) / (squares / total / levels).sum(axis=1, keepdims=True)
    return -(axes @ (pulls / levels)[..., None])[..., 0] * free
