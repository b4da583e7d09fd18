"""Bounded controls that minimise a cost, found on ever finer grids until the cost stops changing."""

import math
from collections.abc import Iterator
from typing import NotRequired, TypedDict, cast

import numpy as np

from kernels.errors import InputError
from kernels.json_types import Floats, Real, Reals
from kernels.kinds.kind import KindName
from kernels.notices import Notice, doubt, note
from kernels.optimal_control.collocation import STAGES, has_memory
from kernels.optimal_control.cost import SECONDS_PER_UNKNOWN, WINDOW_UNKNOWNS
from kernels.optimal_control.problem import Problem
from kernels.optimal_control.pulses import SAMPLES
from kernels.optimal_control.refinement import (
    CoarseOptimum,
    Refined,
    Refinement,
    cost_change,
)
from kernels.optimal_control.rivals import rivalry
from kernels.optimal_control.simulation import Outcome
from kernels.plan import Plan, Report, Tree

MOST_VARIABLES = 64
_USUAL_GRIDS, _USUAL_EVALUATIONS = 4, 40  # the second of the cost, on one grid


class GridData(TypedDict):
    intervals: int
    cost: float


class OptimalControlResult(TypedDict):
    cost: float
    simulated_cost: NotRequired[float | None]
    """Of this control, by the ordinary solver. It is null if that run stopped."""
    cost_without: float | None
    """With each control held at the model's own value."""
    t: Floats
    """A time at which a control or a state can jump comes twice, for the values before it and after."""
    controls: dict[str, Floats]
    """Straight between the times. A map's last has no effect, and repeats the one before."""
    states: dict[str, Reals]
    states_without: dict[str, Reals] | None
    controls_without: dict[str, float]
    converged: bool
    """Whether the search came to rest, and `cost_change` and the gap to `simulated_cost` are within tolerance."""
    cost_change: Real
    """From the last doubling of the grid, as a share of the cost."""
    grids: list[GridData]
    kind: KindName


class OptimalControl(Plan[OptimalControlResult]):
    """Each chunk descends from one first guess on a coarse grid. Merging refines the best."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        problem.check()
        self.problem, self.tolerance, self._refinement = problem, tolerance, Refinement(problem, tolerance)
        system, mesh, most = problem.system, self._refinement.first_mesh, self._refinement.most_intervals
        distinct: dict[bytes, float | None] = {}
        for share in (None, 0.5, 1.0, 0.0):
            distinct.setdefault(self._refinement.guess(mesh, share).tobytes(), share)
        self._guesses = list(distinct.values())

        rows, stages = len(system.variables), 1 if system.kind.discrete else STAGES
        window = max(WINDOW_UNKNOWNS, STAGES * rows)
        per_interval = SECONDS_PER_UNKNOWN * _USUAL_EVALUATIONS * rows * stages * (window / WINDOW_UNKNOWNS) ** 2
        usual = [count for level in range(_USUAL_GRIDS) if (count := mesh.intervals * 2**level) <= most]
        self.chunks, self.merge_cost = len(self._guesses), per_interval * sum(usual)
        self.cost = self.merge_cost + per_interval * self.chunks * mesh.intervals
        self.size, nodes = (most + len(mesh.breaks)) * (1 + 2 * rows + len(problem.controls)), most * stages
        kernel_matrices = len(set(system.orders)) if has_memory(system) else 0
        self.memory = 8 * nodes * (4 * (rows + len(problem.past_states)) * window + nodes * kernel_matrices)
        self.memory += 8 * 4 * SAMPLES * len(system.delays)  # in the search for pulses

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
        refined = self._refinement.refine(start)
        best, baseline = refined.optima[-1], refined.baseline
        rivals = rivalry(self._refinement, start, reached, refined)
        change = 0.0 if system.kind.discrete else cost_change(refined.optima, refined.negligible)
        doubts = list(self._doubts(refined, change, rivals.stalled))
        mesh, controls = best.grid.mesh, best.controls.copy()
        if system.kind.discrete:  # the last has no effect
            controls[-1] = controls[-2]
        result: OptimalControlResult = {
            "cost": best.evaluation.cost,
            "simulated_cost": refined.simulated.cost if refined.simulated else None,
            "cost_without": baseline.cost if baseline else None,
            "t": mesh.points,
            "controls": dict(zip(problem.controls, controls.T, strict=True)),
            "states": dict(zip(system.variables, self._states(refined).T, strict=True)),
            "states_without": dict(zip(system.variables, baseline.states.T, strict=True)) if baseline else None,
            "controls_without": dict(zip(problem.controls, problem.uncontrolled.tolist(), strict=True)),
            "converged": not doubts,
            "cost_change": change,
            "grids": [{"intervals": each.intervals, "cost": each.evaluation.cost} for each in refined.optima],
            "kind": system.kind.name,
        }
        if rivals.other_valleys:
            text = "Different first guesses led to different local optima. This is the best of them"
            doubts.append(doubt("local-optimum", f"{text}, and there may be a better one."))
        return Report(result, [*doubts, *self._notes(baseline)])

    def _states(self, refined: Refined) -> np.ndarray:
        """The solver's if it bears the cost out, since the grid resolves only the states that the cost feels."""
        if refined.simulated and refined.discrepancy <= self.tolerance:
            return refined.simulated.states
        grid, states = refined.optima[-1].grid, refined.optima[-1].evaluation.states
        if grid.discrete:
            return states
        orbit = grid.orbit(states, grid.mesh.sides)
        return np.column_stack([orbit[variable] for variable in self.problem.system.variables])

    def _doubts(self, refined: Refined, change: float, stalled: bool) -> Iterator[Notice]:
        """Every reason why the result has not converged."""
        best = refined.optima[-1]
        if not refined.resolved:
            yield doubt(
                "not-converged",
                f"The model has more switches or narrow pulses than a grid of {best.intervals} intervals can follow, "
                "so a better control may use them. Shorten the time, or replace them by their average.",
            )
        if change > self.tolerance:
            evidence = f"doubling the grid to {best.intervals} intervals changed it by {change:.2g} of its size"
            if math.isinf(change):
                evidence = f"the grid of {best.intervals} intervals has no other to be compared with"
            remedy = "Shorten the time, or add a small quadratic cost of the controls to smooth them."
            yield doubt("not-converged", f"The cost has not converged: {evidence}. {remedy}")
        if refined.discrepancy > self.tolerance:
            outcome = f"finds the cost {refined.simulated.cost:.6g}" if refined.simulated else "does not reach the end"
            yield doubt(
                "inaccurate",
                f"With this control the ordinary solver {outcome}, where the grid has {best.evaluation.cost:.6g}. "
                "Either the orbit is so unstable that tiny errors grow, or it has features too sharp for the grid. "
                "Shorten the time, or soften any steep term.",
            )
        if not best.converged and best.evaluation.scale > self.tolerance * refined.negligible:
            yield doubt(
                "search-incomplete",
                "The search reached its limit of work while the cost was still falling, so this control is not the "
                "best. Shorten the time (a chaotic orbit can be steered over only a few of its turns), soften any "
                "penalty, or add a small quadratic cost of the controls.",
            )
        elif stalled:
            yield doubt(
                "search-incomplete",
                "The search stalled at a different cost from each first guess, so this control may not be the best. "
                "That happens in a valley too narrow to follow: shorten the time if the orbit is unstable, and smooth "
                "any abs, min or max, as with sqrt(x^2 + 1e-4).",
            )

    def _notes(self, baseline: Outcome | None) -> Iterator[Notice]:
        problem = self.problem
        if baseline is None:
            text = "Without control the orbit diverges, is undefined or cannot be resolved, so it has no cost."
            yield note("no-baseline", text)
        elif problem.uncontrolled.any():
            values = ", ".join(f"{name} = {problem.system.parameters[name]:g}" for name in problem.controls)
            text = f"The run without control keeps the model's {values}. Set others in 'parameters'."
            yield note("nonzero-baseline", text)
        for control, delay in {each.variable: each for each in problem.inputs[len(problem.controls) :]}.items():
            if control not in problem.system.history:
                yield note(
                    "delayed-control",
                    f"{delay.name} is a past value of the control, which is the model's "
                    f"{problem.system.parameters[control]:g} before t = 0. Give it a 'history' to change that, or "
                    f"write {control}*(…) if a product is meant.",
                )
