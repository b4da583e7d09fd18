"""Whether orbits are closing in on a stable equilibrium. That decides what a slow approach alone cannot."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.stacks import equilibrated, solved

_NEAR = 0.05  # as a share of each variable's size
_CLOSER = 0.99  # the last distance over the first, under which an orbit has truly come nearer
_NEWTON_STEPS, _CONVERGED = 8, 1e-9  # from so near, a simple root is reached in a few


def attracting(field: Field, ends: np.ndarray, bounds: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The equilibrium that each orbit is approaching, or NaN. `field` has each orbit's parameters.

    `ends` and `size` are [orbit, variable], and `bounds` is [stretch of time, low or high, orbit, variable].
    """
    points, field = ends, field.through(ends)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            slopes = np.nan_to_num(field.jacobian(points), posinf=0, neginf=0)
            matrices, rows = equilibrated(slopes, size)
            step = size * solved(matrices, np.nan_to_num(-field.residual(points) / rows)[:, :, None])[:, :, 0]
            points = points + step
        distances = (np.abs(bounds - points) / size).max(axis=(1, 3))
        closing = (distances[-1] < np.minimum(_NEAR, _CLOSER * distances[0])) & (distances[-1] <= distances.min(axis=0))
        terms = (np.abs(slopes) @ size[:, :, None])[:, :, 0]
        converged = (np.abs(step) <= _CONVERGED * size) & (np.abs(field.residual(points)) <= _CONVERGED * terms)
        closing &= converged.all(axis=1)
    for orbit in np.flatnonzero(closing).tolist():
        # Rounding is left out, as it is slow to bound and the orbit itself has shown that it is drawn in.
        linear = field[orbit].assembled(points[orbit], slopes[orbit])
        closing[orbit] = field.system.kind.spectrum(linear).stability == "stable"
    return np.where(closing[:, None], points, np.nan)


def unstable_at(field: Field, points: np.ndarray) -> np.ndarray:
    """Which of these equilibria are unstable. `field` has the parameters of each."""
    field = field.through(points)
    return np.array([field[row].spectrum(point).unstable > 0 for row, point in enumerate(points)], dtype=bool)
