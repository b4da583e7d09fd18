"""Newton's method from many starts at once, with every step judged in the variables' natural sizes."""

from collections.abc import Callable

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.stacks import batched, equilibrated, shortest_solution, solved
from kernels.pacing import checkpoint

FARTHEST = 1e15  # times a variable's natural size
_ITERATIONS = 120
_STRAGGLERS = 0.05  # as a share of the starts
_LAST_BIT, _ZERO = 2e-16, 1e-40  # a step under this share of a variable, or of its natural size, changes nothing
_TINY_STEP = 1e-12  # of a variable: if even this does not lower the residual, rounding is all that is left
_LONGEST_STEP = 100  # times a variable's size
_LEAST_REACH = 1e-9  # of a full step, after which a start is stuck


def newton(
    field: Field,
    points: np.ndarray,
    scales: np.ndarray,
    folded: Callable[[np.ndarray], np.ndarray] = lambda points: points,
    shortest: bool = False,
    patience: int = _ITERATIONS,
    varied: bool = True,
) -> np.ndarray:
    """A third of the starts must lower their residual at each step, and a third roam.

    The rest solve f/x = 0, so that a population model's roots with extinct species do not draw them all in.
    `scales` has a row for each point, `folded` wraps angles, and `shortest` takes least-norm steps instead.
    After `patience` steps, the last few starts that are still moving are given up.
    Unless `varied`, all are of the first sort, which suits starts that are near their roots.
    """
    points, residual = points.copy(), field.residual(points)
    reach, group = np.ones(len(points)), np.arange(len(points)) % 3 * varied
    careful, per_capita = group == 0, (group == 2) & (not shortest)
    live = np.flatnonzero(np.isfinite(residual).all(axis=1))
    diagonal = np.arange(field.size)
    nudge = np.diag(np.linspace(1e-14, 2e-14, field.size))  # keeps a singular Jacobian solvable
    for iteration in range(_ITERATIONS // 4 if shortest else _ITERATIONS):
        if len(live) <= _STRAGGLERS * len(points) * (iteration >= patience):
            break
        checkpoint(step_cost(field.size) * len(live))
        part, unit = field[live], scales[live]
        here = points[live] / unit
        matrix, rows = equilibrated(part.jacobian(points[live]), unit)
        wanted = np.clip(-residual[live] / rows, -1e100, 1e100)[:, :, None]
        dividing = per_capita[live, None] & (here != 0)
        matrix[:, diagonal, diagonal] += np.where(dividing, np.clip(wanted[:, :, 0] / here, -1e100, 1e100), 0)
        step = (batched(shortest_solution, matrix, wanted) if shortest else solved(matrix + nudge, wanted))[:, :, 0]
        step[per_capita[live, None] & ~dividing & (residual[live] == 0)] = 0
        size = np.abs(here)
        done = (np.abs(step) <= _LAST_BIT * size + _ZERO).all(axis=1)
        step *= np.minimum(reach[live], (_LONGEST_STEP * (size + 1) / np.abs(step)).min(axis=1))[:, None]
        there = folded(points[live] + step * unit)
        trial = part.residual(there)
        lower = np.abs(trial / rows).max(axis=1) < np.abs(wanted).max(axis=(1, 2))
        tiny = (np.abs(step) <= _TINY_STEP * size).all(axis=1)
        good = np.isfinite(trial).all(axis=1) & (lower | ~(careful[live] | tiny))
        points[live[good]], residual[live[good]] = there[good], trial[good]
        reach[live] = np.where(good, np.minimum(1, 2 * reach[live]), reach[live] / 2)
        live = live[~done & (good | ~tiny) & (reach[live] > _LEAST_REACH) & (size.max(axis=1) < FARTHEST)]
    return points


def step_cost(size: int) -> float:
    """Seconds for one step from one start."""
    return 6e-7 + 4e-8 * size**2
