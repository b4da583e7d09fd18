"""The best control on one grid, by SciPy's L-BFGS-B.

One small gain proves little: a narrow valley, as of an unstable orbit, gives those long before its floor. It ends a
descent only if the duality gap of Frank and Wolfe is small too. That is the most that the linearised cost can fall
within the bounds, and a convex cost can fall no more.

Against a steep penalty a descent stalls far from the optimum, with every step running into the wall. So the penalty's
weight rises by stages, each from the optimum before (Nocedal and Wright, Numerical Optimization, section 17.1).

Where the cost is concave in a control, as √u is, the control jumps, and no small change of its values can move the
jump. So jumps are also moved whole, a point at a time: these are the needle variations of Pontryagin's principle.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.rounding import ROOT_ROUNDING, ROUNDING
from kernels.optimal_control.collocation import Grid
from kernels.optimal_control.cost import Cost, Evaluation

_MOST_EVALUATIONS = 400  # in one descent
# A gain is small if it is under this share of the tolerance. Along a penalty's wall, gains dwindle slowly.
_LEAST_GAIN, _LEAST_PENALISED_GAIN = 1e-6, 1e-3
_SMALL_GAINS = 8  # in a row, which end a descent whatever its gap
_LEAST_JUMP = 0.01  # of a control's range


class Optimum(NamedTuple):
    grid: Grid
    controls: np.ndarray  # [mesh point, control]
    evaluation: Evaluation
    converged: bool
    first_scale: float  # of the cost that the descent started from
    gap: float  # of duality

    @property
    def intervals(self) -> int:
        return self.grid.mesh.intervals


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
    last = optima[-1]
    if (moved := _with_jumps_moved(cost, last, weight, tolerance, most_work)) is not controls:
        again = descend(cost, moved, weight, tolerance, cost.newton_steps + most_work) or last
        optima[-1] = again._replace(first_scale=last.first_scale)
    return optima


def _with_jumps_moved(cost: Cost, start: Optimum, weight: float, tolerance: float, most_work: int) -> np.ndarray:
    """Each goes earlier or later for as long as that pays. The result is `start.controls` itself if none does."""
    controls, best = start.controls, start.evaluation
    steps = np.pad(np.abs(np.diff(controls, axis=0)), ((1, 1), (0, 0)))
    jumps = steps[1:-1] > 2 * (steps[:-2] + steps[2:]) + _LEAST_JUMP * (cost.high - cost.low).max(axis=0)
    if cost.grid.discrete or not jumps.any():
        return controls

    def carried(values: np.ndarray, source: Any, target: Any, column: Any) -> np.ndarray:
        trial = values.copy()
        trial[target, column] = values[source, column]
        return np.clip(trial, cost.low, cost.high)

    least_gain, (points, columns) = tolerance * _LEAST_PENALISED_GAIN * best.scale, np.nonzero(jumps)
    for way, sources in ((1, points), (-1, points + 1)):
        found = cost(trial := carried(controls, sources, sources + way, columns), weight)
        if found is None or found.cost > best.cost + (best.gradient * (trial - controls)).sum() - least_gain:
            continue  # above its tangent, the cost has nothing that the descent could not see
        for source, column in zip(sources, columns, strict=True):
            for target in range(source + way, len(controls) if way > 0 else -1, way):
                found = cost(trial := carried(controls, source, target, column), weight)
                if found is None or found.cost > best.cost - least_gain or cost.newton_steps > most_work:
                    break
                controls, best = trial, found
    return controls


def descend(cost: Cost, controls: np.ndarray, weight: float, tolerance: float, most_work: int) -> Optimum | None:
    """The variables are scaled so that a step's length is the L² norm of the change in the control, on any mesh."""
    from scipy.optimize import Bounds, minimize  # slow to import

    if (first := cost(controls, weight)) is None:
        return None
    grid, low, high = cost.grid, cost.low, cost.high
    points, widest = grid.mesh.points, (high - low).max(axis=0)
    mass = np.convolve(np.diff(points), [0.5, 0.5])[:, None] / points[-1]  # lumped: each point's share of the time
    control_unit, cost_unit = np.where(widest > 0, widest, 1) / np.sqrt(mass), first.scale or 1.0
    upper = (high - low) / control_unit  # of the scaled variables
    best = Optimum(grid, controls, first, False, first.scale, _gap(cost, controls, first))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        scaled = scaled.reshape(upper.shape)
        trial = np.where(scaled >= upper, high, np.minimum(low + scaled * control_unit, high))
        found = cost(trial, weight)
        if found is None:  # a bad point: the line search needs a finite value to back away from
            return (best.evaluation.cost + best.evaluation.scale) / cost_unit + 1, np.zeros(scaled.size)
        if found.cost < best.evaluation.cost:
            best = best._replace(controls=trial, evaluation=found, gap=_gap(cost, trial, found))
        return found.cost / cost_unit, (found.gradient * control_unit).ravel() / cost_unit

    last_cost, paused_at, small_gains = first.cost, np.inf, 0

    def stop_when_done(_: np.ndarray) -> None:
        nonlocal last_cost, paused_at, small_gains
        small_gains = small_gains + 1 if last_cost - best.evaluation.cost <= least_gain * cost_unit else 0
        last_cost = best.evaluation.cost
        if small_gains:
            paused_at = last_cost
        enough = 1 if cost.problem.penalties or best.gap <= tolerance * cost_unit else _SMALL_GAINS
        if small_gains >= enough or cost.newton_steps > most_work:
            raise StopIteration

    least_gain = tolerance * (_LEAST_PENALISED_GAIN if cost.problem.penalties else _LEAST_GAIN)
    options = {"maxfun": _MOST_EVALUATIONS, "maxcor": 30, "ftol": ROUNDING, "gtol": ROOT_ROUNDING, "maxls": 50}
    bounds = Bounds(0, upper.ravel())
    vanishing = ROOT_ROUNDING**2 * cost.problem.usual(first.scale)  # as a square is, at a root
    # Gains are measured in `cost_unit`, so the descent begins again for as long as that proves far too large.
    while True:
        start = ((best.controls - low) / control_unit).ravel()
        ended = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options, callback=stop_when_done
        )
        if best.evaluation.scale <= vanishing or best.evaluation.scale >= cost_unit / 100:
            spent = ended.nfev >= _MOST_EVALUATIONS or cost.newton_steps > most_work
            # Running out of work does not count against a descent that has gained next to nothing since it paused.
            return best._replace(converged=bool(not spent or paused_at - last_cost <= tolerance * cost_unit))
        cost_unit, paused_at, small_gains = best.evaluation.scale, np.inf, 0


def _gap(cost: Cost, controls: np.ndarray, found: Evaluation) -> float:
    return float((found.gradient * (controls - np.where(found.gradient > 0, cost.low, cost.high))).sum())
