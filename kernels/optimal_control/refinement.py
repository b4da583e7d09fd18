"""Mesh refinement: the optimum on each mesh starts the descent on one twice as fine, until the cost stops changing."""

import math
from typing import TypedDict

import numpy as np

from kernels.errors import InputError
from kernels.numerics.rounding import TINY
from kernels.optimal_control.collocation import STAGES, has_memory
from kernels.optimal_control.cost import Cost, Evaluation
from kernels.optimal_control.descent import Optimum, descend_in_stages
from kernels.optimal_control.problem import Problem

_FIRST_INTERVALS, _FEWEST_INTERVALS = 25, 100  # the second, so that a control can be read off its samples
_FINEST_USUAL = 2 * _FEWEST_INTERVALS
_MOST_INTERVALS, _MOST_ITERATIONS = 3200, 20_000  # of a flow and of a map
_MOST_NODES_WITH_MEMORY = 2400  # it needs a full matrix
# Newton steps on one grid, for a first guess and for the best: seconds, which a chaotic orbit would exceed many times.
_GUESS_WORK, _GRID_WORK = 6000, 30_000
_PENALTY_WEIGHTS = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0]
_HEAVY_ENOUGH = 0.02  # finer meshes begin at the least weight whose optimum cost within this share of the last one's
_AIM = 0.01  # meshes below the finest usual one are refined until the change is this share of the tolerance
DISTINCT = 0.01  # optima whose costs differ by this share are not the same one
NEGLIGIBLE_COST = 1e-6  # of the uncontrolled cost: a cost below it counts as 0, which has no relative error


class CoarseOptimum(TypedDict):
    mesh: np.ndarray
    controls: np.ndarray
    cost: float
    first_scale: float  # of the guess's cost
    converged: bool
    level: int  # of its mesh
    penalty_weights: list[float]  # those that finer meshes need


class Refinement:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        """`tolerance` is the share of the cost by which doubling the mesh may change it."""
        self.problem, self.tolerance = problem, tolerance
        self.levels = _levels(problem)

    def coarse_optimum(self, guess: tuple[float, ...]) -> CoarseOptimum | None:
        """From a constant control, on the coarsest mesh that can follow its orbit."""
        weights = _PENALTY_WEIGHTS if self.problem.penalties else _PENALTY_WEIGHTS[-1:]
        for level, intervals in enumerate(self.levels):
            cost, controls = Cost(self.problem, intervals), np.tile(guess, (intervals + 1, 1))
            if stages := descend_in_stages(cost, controls, weights, self.tolerance, _GUESS_WORK):
                best, last = stages[-1], stages[-1].evaluation
                near = [abs(each.evaluation.cost - last.cost) <= _HEAVY_ENOUGH * last.scale for each in stages]
                return {
                    "mesh": best.mesh,
                    "controls": best.controls,
                    "cost": last.cost,
                    "first_scale": stages[0].first_scale,
                    "converged": best.converged,
                    "level": level,
                    "penalty_weights": weights[near.index(True) :],
                }
        return None

    def refine(self, start: CoarseOptimum) -> list[Optimum]:
        """The optimum on each mesh that was needed."""
        mesh, controls, optima = start["mesh"], start["controls"], []
        for intervals in self.levels[start["level"] :]:
            cost = Cost(self.problem, intervals)
            guess = np.column_stack([np.interp(cost.grid.mesh, mesh, control) for control in controls.T])
            if stages := descend_in_stages(cost, guess, start["penalty_weights"], self.tolerance, _GRID_WORK):
                optima.append(stages[-1])
                mesh, controls = stages[-1].mesh, stages[-1].controls
                if self._is_resolved(optima, start) or _is_hopeless(optima) or cost.newton_steps > _GRID_WORK:
                    break
        return optima

    def _is_resolved(self, optima: list[Optimum], start: CoarseOptimum) -> bool:
        intervals = optima[-1].intervals
        cheap = intervals < _FINEST_USUAL and not self.problem.penalties
        # The uncontrolled cost is not known yet. The guess's can be far larger, so only a sliver of it stands in.
        change = cost_change(optima, NEGLIGIBLE_COST**2 * start["first_scale"])
        return intervals >= _FEWEST_INTERVALS and change <= self.tolerance * (_AIM if cheap else 1)

    def uncontrolled(self, shown: int) -> Evaluation | None:
        """With its states on the mesh of `shown` intervals. It can need a finer one, and is None unless two agree."""
        coarser = None
        for intervals in self.levels[max(0, self.levels.index(shown) - 1) :]:
            found = Cost(self.problem, intervals)(np.tile(self.problem.uncontrolled, (intervals + 1, 1)))
            agree = found and coarser and abs(found.cost - coarser.cost) <= self.tolerance * found.scale
            if found and intervals >= shown and (agree or self.problem.system.kind.discrete):
                return found._replace(states=found.states[:: intervals // shown])
            coarser = found
        return None


def cost_change(optima: list[Optimum], uncontrolled_scale: float = 0.0) -> float:
    """From the last doubling of the mesh, as a share of the cost. It is ∞ if the last two meshes are no such pair."""
    if len(optima) < 2 or optima[-1].intervals != 2 * optima[-2].intervals:
        return math.inf
    coarse, fine = optima[-2].evaluation, optima[-1].evaluation
    return abs(fine.cost - coarse.cost) / max(fine.scale, NEGLIGIBLE_COST * uncontrolled_scale, TINY)


def _is_hopeless(optima: list[Optimum]) -> bool:
    """Whether the descents keep stopping short, at different costs, so a finer mesh would only be slower to fail."""
    unconverged = sum(not each.converged for each in optima[-3:])
    return optima[-1].intervals >= _FINEST_USUAL and unconverged > 1 and cost_change(optima) > DISTINCT


def _levels(problem: Problem) -> list[int]:
    """The number of intervals in each mesh. A map has one mesh: its iterations."""
    if not problem.system.kind.discrete:
        most = _MOST_NODES_WITH_MEMORY // STAGES if has_memory(problem.system) else _MOST_INTERVALS
        return [_FIRST_INTERVALS * 2**level for level in range(int(math.log2(most / _FIRST_INTERVALS)) + 1)]
    most = _MOST_NODES_WITH_MEMORY if has_memory(problem.system) else _MOST_ITERATIONS
    if problem.end > most:
        raise InputError(f"This map can be controlled over at most {most:,} iterations. Shorten it.", "/time/end")
    return [int(problem.end)]
