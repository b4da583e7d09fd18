"""Mesh refinement: the optimum on each mesh starts the descent on one twice as fine, until the cost stops changing.

Two meshes can share a mistake, so refinement also goes on until the ordinary solver finds that cost for that control.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from kernels.errors import InputError
from kernels.numerics.rounding import TINY
from kernels.optimal_control.breaks import breaks_of, event_breaks
from kernels.optimal_control.collocation import STAGES, has_memory, knots_of
from kernels.optimal_control.cost import Cost
from kernels.optimal_control.descent import Optimum, descend_in_stages
from kernels.optimal_control.mesh import Mesh
from kernels.optimal_control.problem import Problem
from kernels.optimal_control.pulses import resolving
from kernels.optimal_control.simulation import Outcome, Simulation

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
    places: np.ndarray  # of its mesh
    controls: np.ndarray
    cost: float
    first_scale: float  # of the guess's cost
    converged: bool
    gap: float  # of duality
    penalty_weights: list[float]  # those that finer meshes need


class Refined(NamedTuple):
    optima: list[Optimum]  # on each mesh that was needed
    resolved: bool  # whether the last mesh holds every switch and pulse
    simulated: Outcome | None  # with the last one's control
    baseline: Outcome | None  # without control
    negligible: float  # a cost below this counts as 0
    discrepancy: float  # between the last cost and the simulated one, as a share of it


class Refinement:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        """`tolerance` is the share of the cost by which doubling the mesh, or simulating, may change it."""
        self.problem, self.tolerance = problem, tolerance
        self.most_intervals, self._on_breaks = _most_intervals(problem), True
        # A mesh must leave room to be doubled, and to be repeated a control's delay later.
        self._room = self.most_intervals // (2 * len({problem.lag(each) for each in problem.inputs}))
        if problem.system.kind.discrete:
            self.first_mesh = Mesh(np.array([0.0, problem.end]), np.arange(problem.end + 1.0), discrete=True)
            return
        if (breaks := breaks_of(problem, self._room)) is None:
            breaks, self._on_breaks = event_breaks(problem, self._room), False
        even = Mesh.between(breaks, _FIRST_INTERVALS, has_memory(problem.system))
        self.first_mesh = resolving(problem, even, None, self._room)[0] if self._on_breaks else even

    def guess(self, mesh: Mesh, share: float | None) -> np.ndarray:
        """That share of the way from the low bounds to the high ones, or else the model's own values."""
        low, high = self.problem.low, self.problem.high
        constant = self.problem.uncontrolled if share is None else low * (1 - share) + high * share
        return np.tile(np.clip(constant, low, high), (len(mesh.points), 1))

    def coarse_optimum(self, share: float | None) -> CoarseOptimum | None:
        """From a `guess`, on the coarsest mesh that can follow its orbit."""
        weights = _PENALTY_WEIGHTS if self.problem.penalties else _PENALTY_WEIGHTS[-1:]
        mesh: Mesh | None = self.first_mesh
        while mesh:
            cost = Cost(self.problem, mesh)
            if stages := descend_in_stages(cost, self.guess(mesh, share), weights, self.tolerance, _GUESS_WORK):
                best, last = stages[-1], stages[-1].evaluation
                near = [abs(each.evaluation.cost - last.cost) <= _HEAVY_ENOUGH * last.scale for each in stages]
                return {
                    "places": mesh.places,
                    "controls": best.controls,
                    "cost": last.cost,
                    "first_scale": self.problem.usual(stages[0].first_scale),
                    "converged": best.converged,
                    "gap": best.gap,
                    "penalty_weights": weights[near.index(True) :],
                }
            mesh = self._doubled(mesh)
        return None

    def refine(self, start: CoarseOptimum) -> Refined:
        coarser, controls = replace(self.first_mesh, places=start["places"]), start["controls"]
        mesh: Mesh | None = coarser
        optima: list[Optimum] = []
        refined, resolved = None, False
        while mesh:
            cost, guess, holds_all = self._adapted(mesh, coarser, controls)
            if stages := descend_in_stages(cost, guess, start["penalty_weights"], self.tolerance, _GRID_WORK):
                optima.append(stages[-1])
                coarser, controls, refined, resolved = cost.grid.mesh, stages[-1].controls, None, holds_all
                if self._has_settled(optima, start):
                    refined = self._simulated(optima, resolved, start)
                    if resolved and refined.discrepancy <= self.tolerance:
                        break
                if _is_hopeless(optima) or cost.newton_steps > _GRID_WORK:
                    break
            mesh = self._doubled(cost.grid.mesh)
        return refined or self._simulated(optima, resolved, start)

    def _adapted(self, mesh: Mesh, coarser: Mesh, controls: np.ndarray) -> tuple[Cost, np.ndarray, bool]:
        """The cost on the mesh, once that is refined round the pulses on the orbit of the `coarser` one's control.

        With it come that control at its points, and whether it holds every switch and pulse.
        """
        solvable: tuple[Cost, np.ndarray, bool] | None = None
        while True:
            cost = Cost(self.problem, mesh)
            if cost.grid.discrete:
                return cost, controls, True
            guess = np.column_stack([np.interp(mesh.sides, coarser.points, control) for control in controls.T])
            guess = np.clip(guess, cost.low, cost.high)
            if not self._on_breaks or (found := cost(guess)) is None:
                return solvable or (cost, guess, self._on_breaks)
            finer, resolved = resolving(self.problem, mesh, partial(cost.grid.orbit, found.states), self._room)
            if finer is mesh:
                return cost, guess, resolved
            mesh, solvable = finer, (cost, guess, False)

    def _doubled(self, mesh: Mesh) -> Mesh | None:
        """None if that would be too large. A map has one mesh: its iterations."""
        if self.problem.system.kind.discrete:
            return None
        finer = mesh.split()
        return finer if len(knots_of(self.problem, finer)[0]) - 1 <= self.most_intervals else None

    def _has_settled(self, optima: list[Optimum], start: CoarseOptimum) -> bool:
        intervals = optima[-1].intervals
        cheap = intervals < _FINEST_USUAL and not self.problem.penalties
        # The uncontrolled cost is not known yet. The guess's can be far larger, so only a sliver of it stands in.
        change = cost_change(optima, NEGLIGIBLE_COST**3 * start["first_scale"])
        return intervals >= _FEWEST_INTERVALS and change <= self.tolerance * (_AIM if cheap else 1)

    def _simulated(self, optima: list[Optimum], resolved: bool, start: CoarseOptimum) -> Refined:
        best = optima[-1]
        simulation = Simulation(self.problem, best.grid.mesh, best.controls, best.evaluation.scale)
        simulated, baseline = simulation.controlled(), simulation.uncontrolled(self.tolerance)
        usual = self.problem.usual(baseline.scale) if baseline else NEGLIGIBLE_COST * start["first_scale"]
        negligible = NEGLIGIBLE_COST * usual
        difference = abs(simulated.cost - best.evaluation.cost) if simulated else math.inf
        discrepancy = difference / max(best.evaluation.scale, negligible, TINY)
        return Refined(optima, resolved, simulated, baseline, negligible, discrepancy)


def cost_change(optima: list[Optimum], negligible: float = 0.0) -> float:
    """From the last doubling of the mesh, as a share of the cost. It is ∞ if the last two meshes are no such pair.

    Pulses can add more intervals. If they double them again, the coarser mesh was too coarse to compare with.
    """
    if len(optima) < 2 or optima[-1].intervals >= 4 * optima[-2].intervals:
        return math.inf
    coarse, fine = optima[-2].evaluation, optima[-1].evaluation
    return abs(fine.cost - coarse.cost) / max(fine.scale, negligible, TINY)


def _is_hopeless(optima: list[Optimum]) -> bool:
    """Whether the descents keep stopping short, at different costs, so a finer mesh would only be slower to fail."""
    unconverged = sum(not each.converged for each in optima[-3:])
    return optima[-1].intervals >= _FINEST_USUAL and unconverged > 1 and cost_change(optima) > DISTINCT


def _most_intervals(problem: Problem) -> int:
    if not problem.system.kind.discrete:
        return _MOST_NODES_WITH_MEMORY // STAGES if has_memory(problem.system) else _MOST_INTERVALS
    most = _MOST_NODES_WITH_MEMORY if has_memory(problem.system) else _MOST_ITERATIONS
    if problem.end > most:
        raise InputError(f"This map can be controlled over at most {most:,} iterations. Shorten it.", "/time/end")
    return int(problem.end)
