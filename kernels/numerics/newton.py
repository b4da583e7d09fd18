"""Newton's iteration, x ← x + Δ with F′(x) Δ = −F(x), and when to stop it.

Each problem solves for its own correction Δ, since it knows its matrix's structure. The iteration has converged when Δ
is small, and is given up when Δ is undefined or does not contract (Deuflhard, Newton Methods for Nonlinear Problems,
section 2.1). Failure is an ordinary outcome.
"""

import math
from collections.abc import Callable

import numpy as np


def newton(
    correction: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    *,
    units: np.ndarray | float | Callable[[np.ndarray], np.ndarray],
    tolerance: float,
    iterations: int,
    longest: float = math.inf,
    contraction: float = math.inf,
    grace: int = 1,
    accepts: Callable[[np.ndarray, np.ndarray], bool] | None = None,
) -> np.ndarray | None:
    """The root near `start`, or None. A correction is NaN where the matrix is singular.

    Corrections are measured by their largest entry, in `units`, which may be a function of the corrected point. The
    last is under `tolerance`, and passes any further test `accepts(point, correction)`. Each must be under `longest`.
    Each but the first `grace` of them must be under `contraction` times the one before.
    """
    point, limit = start, longest
    for count in range(1, iterations + 1):
        step = correction(point)
        point = point + step
        size = float(np.abs(step / (units(point) if callable(units) else units)).max())
        if not size < limit:
            return None
        if size < tolerance and (accepts is None or accepts(point, step)):
            return point
        if count >= grace:
            limit = min(longest, contraction * max(size, tolerance))
    return None


def newton_from_each(
    corrections: Callable[[np.ndarray, np.ndarray], np.ndarray],
    starts: np.ndarray,
    *,
    converged: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The last point from each start, and which are roots. The starts lie along the first index.

    `corrections(points, rows)` is asked only about the rows that are still moving, and so is
    `converged(points, steps, rows)`, after the steps are taken. A row stops where its correction is not finite.
    """
    points, found, rows = starts.copy(), np.zeros(len(starts), dtype=bool), np.arange(len(starts))
    for _ in range(iterations):
        if not len(rows):
            break
        steps = corrections(points[rows], rows)
        finite = np.isfinite(steps).reshape(len(rows), -1).all(axis=1)
        rows, steps = rows[finite], steps[finite]
        points[rows] += steps
        found[rows] = converged(points[rows], steps, rows)
        rows = rows[~found[rows]]
    return points, found
