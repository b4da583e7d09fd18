"""Derivatives by finite differences, for functions that take many points in one call.

A relative step of ε^(1/2) balances a forward difference's truncation against its rounding, and one of ε^(1/3) a central
difference's (Nocedal and Wright, Numerical Optimization, section 8.1).
"""

from collections.abc import Callable, Sequence

import numpy as np

from kernels.numerics.rounding import EPSILON, HALF_PRECISION

FORWARD_STEP, CENTRAL_STEP = HALF_PRECISION, EPSILON ** (1 / 3)
_SMALLEST_SIZE = 1e-4  # of the width of its bounds, for a coordinate at or near 0
Batched = Callable[[np.ndarray], np.ndarray]  # from [point, coordinate] to [point, ...]


def forward_differences(function: Batched, point: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value at `point`, and the derivatives as [..., coordinate]. A negative step looks backwards."""
    values = function(np.vstack([point, point + np.diag(steps)]))
    return values[0], np.moveaxis(values[1:] - values[0], 0, -1) / steps


def central_differences(function: Batched, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The derivatives as [..., coordinate]."""
    above, below = np.split(function(np.vstack([point + np.diag(steps), point - np.diag(steps)])), 2)
    return np.moveaxis(above - below, 0, -1) / (2 * steps)


def bounded_differences(
    function: Batched, points: np.ndarray, bounds: np.ndarray, coordinates: Sequence[int], noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values at `points`, and the derivatives by the chosen `coordinates` as [point, ..., coordinate].

    Each is the slope of a parabola through three points within the `bounds`, which are [coordinate, (low, high)]: a
    central difference, or a one-sided one of the same order at a bound. `noise` is the function's relative error, which
    takes the place of ε. Where the function is NaN on one side, or jumps there, the other side must do.
    """
    chosen, count = list(coordinates), len(points)
    at, low, high = points[:, chosen].T, bounds[chosen, :1], bounds[chosen, 1:]  # [coordinate, point]
    smallest = np.where(low * high <= 0, _SMALLEST_SIZE * (high - low), 0)
    step = noise ** (1 / 3) * np.clip(np.abs(at), smallest, high - low)
    steps = np.array([np.where(at + step <= high, step, -2 * step), np.where(at - step >= low, -step, 2 * step)])
    moved = np.tile(points, (2, len(chosen), 1, 1))
    for place, coordinate in enumerate(chosen):
        moved[:, place, :, coordinate] += steps[:, place]
    found = np.moveaxis(function(np.concatenate([moved.reshape(-1, points.shape[1]), points])), 0, -1)
    values, (up, down) = found[..., -count:], steps
    with np.errstate(all="ignore"):
        beside = found[..., :-count].reshape(*values.shape[:-1], *steps.shape)
        above, below = np.moveaxis((beside - values[..., None, None, :]) / steps, -3, 0)
        parabola = (above * down - below * up) / (down - up)
        # A jump steepens its side by the inverse of the relative step. The limit is halfway to that, on a log scale.
        steepest = noise ** (-1 / 6) * np.minimum(np.abs(above), np.abs(below))
    above, below = (np.where(np.abs(side) > steepest, np.nan, side) for side in (above, below))
    derivatives = np.where(np.isnan(above), below, np.where(np.isnan(below), above, parabola))
    return np.moveaxis(values, -1, 0), np.moveaxis(derivatives, -1, 0)
