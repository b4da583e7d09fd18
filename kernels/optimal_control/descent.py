"""The best control on one grid, by SciPy's L-BFGS-B.

Against a steep penalty a descent stalls far from the optimum, with every step running into the wall. So the penalty's
weight rises by stages, each from the optimum before (Nocedal and Wright, Numerical Optimization, section 17.1).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.numerics.rounding import ROOT_ROUNDING
from kernels.optimal_control.cost import Cost, Evaluation

_MOST_EVALUATIONS = 400  # in one descent
# A descent has converged when a step gains this share of the tolerance. Along a penalty's wall, gains dwindle slowly.
_LEAST_GAIN, _LEAST_PENALISED_GAIN = 1e-6, 1e-3


class Optimum(NamedTuple):
    mesh: np.ndarray
    controls: np.ndarray  # [mesh point, control]
    evaluation: Evaluation
    converged: bool
    first_scale: float  # of the cost that the descent started from

    @property
    def intervals(self) -> int:
        return len(self.mesh) - 1


def descend_in_stages(
    cost: Cost, controls: np.ndarray, penalty_weights: Sequence[float], tolerance: float, most_work: int
) -> list[Optimum]:
    """The optimum for each weight, or none if any stage cannot start. `most_work` is in Newton steps on the grid."""
    optima = []
    for weight in penalty_weights:
        if (found := descend(cost, controls, weight, tolerance, most_work)) is None:
            return []
        optima.append(found)
        controls = found.controls
    return optima


def descend(cost: Cost, controls: np.ndarray, weight: float, tolerance: float, most_work: int) -> Optimum | None:
    """The variables are scaled so that a step's length is the L² norm of the change in the control, on any mesh."""
    from scipy.optimize import Bounds, minimize  # slow to import

    if (first := cost(controls, weight)) is None:
        return None
    grid, low, high = cost.grid, cost.problem.low, cost.problem.high
    mass = grid.at_nodes_transposed(grid.weights[:, None])  # the lumped mass matrix: each mesh point's share of time
    upper = np.sqrt(np.where(mass > 0, mass, 1) / grid.mesh[-1]) * np.ones_like(controls)  # of the scaled variables
    control_unit, cost_unit = (high - low) / upper, first.scale or 1.0
    best = Optimum(grid.mesh, controls, first, False, first.scale)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        scaled = scaled.reshape(upper.shape)
        trial = np.where(scaled >= upper, high, np.minimum(low + scaled * control_unit, high))
        found = cost(trial, weight)
        if found is None:  # a bad point: the line search needs a finite value to back away from
            return (best.evaluation.cost + best.evaluation.scale) / cost_unit + 1, np.zeros(scaled.size)
        if found.cost < best.evaluation.cost:
            best = best._replace(controls=trial, evaluation=found)
        return found.cost / cost_unit, (found.gradient * control_unit).ravel() / cost_unit

    def stop_when_spent(_: np.ndarray) -> None:
        if cost.newton_steps > most_work:
            raise StopIteration

    least_gain = tolerance * (_LEAST_PENALISED_GAIN if cost.problem.penalties else _LEAST_GAIN)
    options = {"maxfun": _MOST_EVALUATIONS, "maxcor": 30, "ftol": least_gain, "gtol": ROOT_ROUNDING, "maxls": 50}
    bounds = Bounds(0, upper.ravel())
    # Gains are measured in `cost_unit`, so the descent begins again for as long as that proves far too large.
    while True:
        start = ((best.controls - low) / control_unit).ravel()
        ended = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options, callback=stop_when_spent
        )
        vanished = best.evaluation.scale <= ROOT_ROUNDING**2 * first.scale  # as a square does, at a root
        if vanished or best.evaluation.scale >= cost_unit / 100:
            return best._replace(converged=ended.nfev < _MOST_EVALUATIONS and cost.newton_steps <= most_work)
        cost_unit = best.evaluation.scale
