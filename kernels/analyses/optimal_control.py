"""Bounded controls that minimise a cost, found on ever finer grids until the cost stops changing."""

import math
from collections.abc import Iterator, Sequence
from typing import TypedDict, cast

import numpy as np

from kernels.errors import InputError
from kernels.expressions.tree import Expr
from kernels.json_types import Floats, Real, Reals
from kernels.kinds.kind import KindName
from kernels.notices import Notice, doubt, note
from kernels.optimal_control.collocation import STAGES, has_memory
from kernels.optimal_control.cost import SECONDS_PER_UNKNOWN, WINDOW_UNKNOWNS, Evaluation
from kernels.optimal_control.descent import Optimum
from kernels.optimal_control.problem import Problem
from kernels.optimal_control.refinement import DISTINCT, NEGLIGIBLE_COST, CoarseOptimum, Refinement, cost_change
from kernels.plan import Plan, Report, Tree
from kernels.systems.axis import Axis
from kernels.systems.coupling import flatten
from kernels.systems.system import System

MOST_VARIABLES = 64
_USUAL_EVALUATIONS = 40  # of the cost, on one grid


class GridData(TypedDict):
    intervals: int
    cost: float


class OptimalControlResult(TypedDict):
    cost: float
    cost_without: float | None
    """With each control held at the model's own value."""
    t: Floats
    controls: dict[str, Floats]
    """Straight between the times. A map's last has no effect, and repeats the one before."""
    states: dict[str, Reals]
    states_without: dict[str, Reals] | None
    controls_without: dict[str, float]
    converged: bool
    """Whether the search came to rest, and `cost_change` is within the tolerance."""
    cost_change: Real
    """From the last doubling of the grid, as a share of the cost."""
    grids: list[GridData]
    kind: KindName


class OptimalControl(Plan[OptimalControlResult]):
    """Each chunk descends from one constant control on a coarse grid. Merging refines the best."""

    def __init__(
        self, system: System, axes: Sequence[Axis], running: Expr, final: Expr, end: float, tolerance: float
    ) -> None:
        if len(system.initial) > MOST_VARIABLES:
            raise InputError(f"Optimal control is limited to {MOST_VARIABLES} variables. Use fewer.", "/model")
        system, (low, high) = flatten(system, "Optimal control"), np.array([axis.span for axis in axes]).T
        self.problem = Problem(system, tuple(axis.name for axis in axes), low, high, running, final, end)
        self.tolerance, self._refinement = tolerance, Refinement(self.problem, tolerance)
        self.problem.check()
        guesses = [np.clip(self.problem.uncontrolled, low, high), (low + high) / 2, high, low]
        self._guesses = list(dict.fromkeys(tuple(guess.tolist()) for guess in guesses))

        levels, rows, stages = self._refinement.levels, len(system.variables), 1 if system.kind.discrete else STAGES
        window = max(WINDOW_UNKNOWNS, STAGES * rows)
        per_interval = SECONDS_PER_UNKNOWN * _USUAL_EVALUATIONS * rows * stages * (window / WINDOW_UNKNOWNS) ** 2
        self.chunks, self.merge_cost = len(self._guesses), per_interval * sum(levels[:4])
        self.cost = self.merge_cost + per_interval * self.chunks * levels[0]
        self.size, nodes = (levels[-1] + 1) * (1 + 2 * rows + len(axes)), levels[-1] * stages
        kernel_matrices = len(set(system.orders)) if has_memory(system) else 0
        self.memory = 8 * nodes * (4 * rows * window + nodes * kernel_matrices)

    def run(self, index: int) -> Tree:
        return dict(self._refinement.coarse_optimum(self._guesses[index]) or {})

    def merge(self, parts: list[Tree]) -> Report[OptimalControlResult]:
        if not (reached := [cast(CoarseOptimum, part) for part in parts if part]):
            raise InputError(
                "With each constant control that was tried, the orbit or the cost diverged or was undefined. Check "
                "them with a 'trajectory', shorten the time, or set the controls' 'parameters' to values that work.",
                "/controls",
            )
        problem, system, start = self.problem, self.problem.system, min(reached, key=lambda each: each["cost"])
        optima = self._refinement.refine(start)
        best, baseline = optima[-1], self._refinement.uncontrolled(optima[-1].intervals)
        change = 0.0 if system.kind.discrete else cost_change(optima, baseline.scale if baseline else 0)
        controls = best.controls.copy()
        if system.kind.discrete:  # the last has no effect
            controls[-1] = controls[-2]
        result: OptimalControlResult = {
            "cost": best.evaluation.cost,
            "cost_without": baseline.cost if baseline else None,
            "t": best.mesh,
            "controls": dict(zip(problem.controls, controls.T, strict=True)),
            "states": dict(zip(system.variables, best.evaluation.states.T, strict=True)),
            "states_without": dict(zip(system.variables, baseline.states.T, strict=True)) if baseline else None,
            "controls_without": dict(zip(problem.controls, problem.uncontrolled.tolist(), strict=True)),
            "converged": bool(best.converged and change <= self.tolerance),
            "cost_change": change,
            "grids": [{"intervals": each.intervals, "cost": each.evaluation.cost} for each in optima],
            "kind": system.kind.name,
        }
        rivals = [each["cost"] for each in reached if each["level"] == start["level"] and each["converged"]]
        spread = max(rivals, default=start["cost"]) - start["cost"]
        return Report(result, list(self._notices(best, change, baseline, spread)))

    def _notices(self, best: Optimum, change: float, baseline: Evaluation | None, spread: float) -> Iterator[Notice]:
        """`spread` is that of the costs to which the first guesses converged."""
        if change > self.tolerance:
            evidence = f"doubling the grid to {best.intervals} intervals changed it by {change:.2g} of its size"
            if math.isinf(change):
                evidence = f"the grid of {best.intervals} intervals has no other to be compared with"
            remedy = "Shorten the time, or add a small quadratic cost of the controls to smooth them."
            yield doubt("not-converged", f"The cost has not converged: {evidence}. {remedy}")
        if not best.converged:
            yield doubt(
                "search-incomplete",
                "The search reached its limit of work while the cost was still falling, so this control is not the "
                "best. Shorten the time (a chaotic orbit can be steered over only a few of its turns), soften any "
                "penalty, or add a small quadratic cost of the controls.",
            )
        if spread > DISTINCT * best.evaluation.scale + NEGLIGIBLE_COST * (baseline.scale if baseline else 0):
            yield doubt(
                "local-optimum",
                "Different first guesses led to different local optima. This is the best of them, and there may be "
                "a better one.",
            )
        if baseline is None:
            text = "Without control the orbit diverges, is undefined or cannot be resolved, so it has no cost."
            yield note("no-baseline", text)
        elif self.problem.uncontrolled.any():
            values = ", ".join(f"{name} = {self.problem.system.parameters[name]:g}" for name in self.problem.controls)
            text = f"The run without control keeps the model's {values}. Set others in 'parameters'."
            yield note("nonzero-baseline", text)
