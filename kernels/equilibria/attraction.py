"""Whether orbits are closing in on a stable equilibrium. That decides what a slow approach alone cannot."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import NEGLIGIBLE

_NEAR = 0.05  # as a share of each variable's size
_CLOSER = 0.99  # the last distance over the first, under which an orbit has truly come nearer
_NEWTON_STEPS = 8  # from so near, a simple root is reached in a few


def attracting(field: Field, ends: np.ndarray, bounds: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The equilibrium that each orbit is approaching, or NaN. `field` has each orbit's parameters.

    `ends` and `size` are [orbit, variable], and `bounds` is [stretch of time, low or high, orbit, variable].
    """
    field = field.through(ends)
    with np.errstate(all="ignore"):
        points, found = newton_from_each(
            lambda points, rows: field[rows].newton_step(points, size[rows]),
            ends,
            converged=lambda _, steps, rows: (np.abs(steps) <= NEGLIGIBLE * size[rows]).all(axis=1),
            iterations=_NEWTON_STEPS,
        )
        # Where the Jacobian is singular or infinite, a step can be short far from any root.
        jacobians = np.nan_to_num(field.jacobian(points), posinf=0, neginf=0)
        terms = (np.abs(jacobians) @ size[:, :, None])[:, :, 0]
        found &= (np.abs(field.residual(points)) <= NEGLIGIBLE * terms).all(axis=1)
        found &= _closing_in((np.abs(bounds - points) / size).max(axis=(1, 3)))
    for orbit in np.flatnonzero(found).tolist():
        # Rounding is left out, as it is slow to bound and the orbit itself has shown that it is drawn in.
        linear = field[orbit].assembled(points[orbit], jacobians[orbit])
        found[orbit] = field.system.kind.spectrum(linear).stability == "stable"
    return np.where(found[:, None], points, np.nan)


def _closing_in(distances: np.ndarray) -> np.ndarray:
    """From each orbit's greatest distance to its equilibrium, as [stretch of time, orbit]."""
    return (distances[-1] < np.minimum(_NEAR, _CLOSER * distances[0])) & (distances[-1] <= distances.min(axis=0))


def unstable_at(field: Field, points: np.ndarray) -> np.ndarray:
    """Which of these equilibria are unstable. `field` has the parameters of each."""
    field = field.through(points)
    return np.array([field[row].spectrum(point).unstable > 0 for row, point in enumerate(points)], dtype=bool)
