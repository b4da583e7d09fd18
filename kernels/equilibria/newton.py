"""Damped Newton's method from many distant starts at once: x ← x − λJ⁻¹f, with 0 < λ ≤ 1.

It differs from `numerics.newton`, which is local, in the damping factor λ: that is halved after a step that is refused,
and doubled after one that is taken. The starts take turns at three strategies:

- monotone: a step must lower the residual;
- free: any step with a finite residual is taken, which gets past a local minimum of |f|;
- per capita: free, but on fᵢ/xᵢ, so that a population model's roots with extinct species do not draw in every start.

Steps are measured in the variables' natural sizes, and residuals against the rows of J, so no unit matters.
"""

from collections.abc import Callable

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.linear import minimum_norm_solution, solve_or_minimum_norm
from kernels.numerics.rounding import EPSILON, HUGE, NEGLIGIBLE, ROOT_ROUNDING
from kernels.numerics.stacks import batched, equilibrated
from kernels.pacing import checkpoint

FARTHEST = 1e15  # times a variable's natural size
_ITERATIONS = 120
_STRAGGLERS = 0.05  # as a share of the starts
_ABSOLUTE_TOLERANCE = 1e-40  # of a variable's natural size, for a root at 0
_LONGEST_STEP = 100  # times a variable's size
_REGULARISATION = 1e-14  # on the diagonal, so that a singular Jacobian seldom needs the slow pseudo-inverse


def damped_newton(
    field: Field,
    points: np.ndarray,
    scales: np.ndarray,
    wrap: Callable[[np.ndarray], np.ndarray] = lambda points: points,
    shortest: bool = False,
    drop_after: int = _ITERATIONS,
    monotone_only: bool = False,
) -> np.ndarray:
    """The last point from each start, which need not be a root. `points` and `scales` are [start, variable].

    `wrap` brings angles into their turn. `shortest` takes minimum-norm steps, for roots that are not isolated.
    After `drop_after` steps, the last few starts that are still moving are given up.
    """
    points, residual, damping = points.copy(), field.residual(points), np.ones(len(points))
    strategy = np.zeros(len(points)) if monotone_only else np.arange(len(points)) % 3
    monotone, per_capita = strategy == 0, (strategy == 2) & (not shortest)
    live = np.flatnonzero(np.isfinite(residual).all(axis=1))
    iterations = _ITERATIONS // 4 if shortest else _ITERATIONS
    for iteration in range(iterations):
        if not len(live) or (iteration >= drop_after and len(live) <= _STRAGGLERS * len(points)):
            break
        checkpoint(step_cost(field.size) * len(live))
        part, unit = field[live], scales[live]
        here = points[live] / unit
        matrices, row_sizes = equilibrated(part.jacobian(points[live]), unit)
        sides = np.clip(-residual[live] / row_sizes, -HUGE, HUGE)
        if shortest:
            step = batched(minimum_norm_solution, matrices, sides[:, :, None])[:, :, 0]
        else:
            step = _full_step(matrices, sides, here, per_capita[live])
        size = np.abs(here)
        converged = (np.abs(step) <= EPSILON * size + _ABSOLUTE_TOLERANCE).all(axis=1)
        step *= np.minimum(damping[live], (_LONGEST_STEP * (size + 1) / np.abs(step)).min(axis=1))[:, None]
        there = wrap(points[live] + step * unit)
        trial = part.residual(there)
        lower = np.abs(trial / row_sizes).max(axis=1) < np.abs(sides).max(axis=1)
        tiny = (np.abs(step) <= ROOT_ROUNDING * size).all(axis=1)
        taken = np.isfinite(trial).all(axis=1) & (lower | ~(monotone[live] | tiny))
        points[live[taken]], residual[live[taken]] = there[taken], trial[taken]
        damping[live] = np.where(taken, np.minimum(1, 2 * damping[live]), damping[live] / 2)
        # If even a tiny step does not lower the residual, rounding is all that is left of it.
        stalled = (tiny & ~taken) | (damping[live] <= NEGLIGIBLE)
        live = live[~converged & ~stalled & (size.max(axis=1) < FARTHEST)]
    return points


def _full_step(matrices: np.ndarray, sides: np.ndarray, points: np.ndarray, per_capita: np.ndarray) -> np.ndarray:
    """Solves J Δ = −f, or (J − diag(f/x)) Δ = −f, which is Newton's step for f/x. It overwrites `matrices`."""
    diagonal, divided = np.arange(points.shape[1]), per_capita[:, None] & (points != 0)
    matrices[:, diagonal, diagonal] += np.where(divided, np.clip(sides / points, -HUGE, HUGE), 0)
    matrices[:, diagonal, diagonal] += np.linspace(_REGULARISATION, 2 * _REGULARISATION, len(diagonal))
    step = batched(solve_or_minimum_norm, matrices, sides[:, :, None])[:, :, 0]
    step[per_capita[:, None] & ~divided & (sides == 0)] = 0  # an extinct species stays so
    return step


def step_cost(size: int) -> float:
    """Seconds for one step from one start."""
    return 6e-7 + 4e-8 * size**2
