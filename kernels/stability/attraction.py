"""Whether orbits are closing in on a stable equilibrium. That decides what a slow approach alone cannot."""

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.stability.field import Field
from kernels.stability.search import solved
from kernels.stability.spectrum import spectrum

_NEAR = 0.05  # as a share of each variable's size


def attracting(field: Field, ends: np.ndarray, bounds: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The equilibrium that each orbit is approaching, or NaN. `field` has each orbit's parameters.

    `ends` and `size` are [orbit, variable], and `bounds` is [stretch of time, low or high, orbit, variable].
    """
    points = ends
    with np.errstate(all="ignore"):
        for _ in range(8):
            matrices = np.nan_to_num(field.jacobian(points), posinf=0, neginf=0)
            step = solved(matrices, np.nan_to_num(-field.residual(points))[:, :, None])[:, :, 0]
            points = points + step
        distances = (np.abs(bounds - points) / size).max(axis=(1, 3))
        closing = (
            (distances[-1] < _NEAR) & (distances[-1] < 0.99 * distances[0]) & (distances[-1] <= distances.min(axis=0))
        )
        closing &= (np.abs(step) <= 1e-9 * size).all(axis=1) & (
            np.abs(field.residual(points)) <= 1e-9 * (np.abs(matrices) @ size[:, :, None])[:, :, 0]
        ).all(axis=1)
    orders = evaluate(field.system.orders, {**field.system.parameters, "t": np.zeros(len(points))}).T
    for orbit in np.flatnonzero(closing):
        closing[orbit] = spectrum(matrices[orbit] + field.shift, orders[orbit].tolist()).stability == "stable"
    return np.where(closing[:, None], points, np.nan)
