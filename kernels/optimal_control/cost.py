"""The cost of a control on a grid, and its gradient by the adjoint of the very equations that gave it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import ZERO, Expr, fold, name, node, walk
from kernels.optimal_control.grids import Grid
from kernels.pacing import checkpoint
from kernels.systems.system import DIVERGENCE, System

_WINDOW_UNKNOWNS = 72  # about where factoring a window's matrix costs as much as Python's overhead on it
_NEWTON_STEPS = 8  # a window that needs more is halved
_NEWTON_TOLERANCE = 1e-7  # of the last correction, whose square is the error that is left
SECONDS_PER_UNKNOWN = 1e-5  # for one cost and gradient
_FIRMNESS = "firmness of the penalties"  # no model can have this name


def penalties(costs: Sequence[Expr], system: System) -> set[Expr]:
    """The parts like max(x - limit, 0), by which a cost confines a state."""
    clipped = (expr for expr in walk(costs) if expr.op in ("max", "min") and any(arg is ZERO for arg in expr.args))
    return {expr for expr in clipped if not expr.names.isdisjoint(system.variables)}


def _softened(costs: Sequence[Expr], system: System) -> list[Expr]:
    walls = penalties(costs, system)

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        rebuilt = node(expr.op, *args, value=expr.value)
        return name(_FIRMNESS) * rebuilt if expr in walls else rebuilt

    return fold(costs, visit)


class Problem:
    """The system and its costs, with their derivatives by states and controls."""

    def __init__(self, system: System, controls: Sequence[str], running: Expr, final: Expr) -> None:
        self.system, self.controls = system, tuple(controls)
        names, (running, final) = (*system.variables, *controls), _softened([running, final], system)
        self.rates = Evaluator(system.equations + jacobian_entries(system.equations, system.variables))
        self.by_controls = Evaluator(jacobian_entries(system.equations, controls))
        self.costs = Evaluator((running, *jacobian_entries([running], names), final, *jacobian_entries([final], names)))

    def named(self, times: np.ndarray, states: np.ndarray, controls: np.ndarray) -> dict[str, Any]:
        varying = zip((*self.system.variables, *self.controls), (*states.T, *controls.T), strict=True)
        return {**self.system.parameters, **dict(varying), "t": times}


class Run(NamedTuple):
    cost: float
    size: float  # the cost, were none of its parts negative
    gradient: np.ndarray  # [mesh point, control]
    states: np.ndarray  # [mesh point, variable]


class _Solved(NamedTuple):
    window: slice
    factors: tuple[np.ndarray, np.ndarray]
    slopes: np.ndarray  # [node, variable, variable]


class Cost:
    """Each call starts Newton's method from the last one's states."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        nodes, size = len(grid.times), len(grid.start)
        length = grid.stages * max(1, _WINDOW_UNKNOWNS // (grid.stages * size))
        self._windows = [slice(first, min(first + length, nodes)) for first in range(0, nodes, length)]
        self._locals: dict[tuple[int, int], np.ndarray] = {}
        self._guess: np.ndarray | None = None
        self.firmness = 1.0  # it multiplies the `penalties`
        self.newton_steps = 0  # so far: a measure of work that is the same on every machine

    def __call__(self, controls: np.ndarray) -> Run | None:
        """None if the orbit diverges, leaves its domain, or is too fast for the grid."""
        grid, size = self.grid, len(self.grid.start)
        inputs = grid.at_nodes(controls)
        with np.errstate(all="ignore"):
            if (forward := self._forward(inputs)) is None:
                return None
            states, solved = forward
            named = self.problem.named(grid.times, states, inputs)
            running, final = np.split(self.problem.costs(named | {_FIRMNESS: self.firmness}), 2)
            parts = np.where(grid.weights > 0, running * grid.weights, 0)
            parts[:, -1] += final[:, -1]
            by_states, by_inputs = np.split(_finite(parts[1:].T), [size], axis=1)
            by_rates = self._backward(solved, by_states)
            levers = _finite(self.problem.by_controls(named)).reshape(size, controls.shape[1], -1)
            gradient = grid.gathered(by_inputs + np.einsum("nv,vcn->nc", by_rates, levers))
            magnitude = float(np.abs(parts[0]).sum())
        if not (magnitude < DIVERGENCE and np.abs(gradient).max() < DIVERGENCE):
            return None
        self._guess = states
        return Run(float(parts[0].sum()), magnitude, gradient, grid.on_mesh(states))

    def _local(self, window: slice) -> np.ndarray:
        if (key := (window.start, window.stop)) not in self._locals:
            self._locals[key] = self.grid.local(window)
        return self._locals[key]

    def _forward(self, inputs: np.ndarray) -> tuple[np.ndarray, list[_Solved]] | None:
        grid = self.grid
        states, rates = np.empty((2, len(grid.times), len(grid.start)))
        waiting, solved = [(window, self._guess) for window in reversed(self._windows)], []
        while waiting:
            window, guess = waiting.pop()
            checkpoint(SECONDS_PER_UNKNOWN * states[window].size)
            latest = states[window.start - 1] if window.start else grid.start
            states[window] = latest if guess is None else guess[window]
            half = (window.stop - window.start) // grid.stages // 2 * grid.stages
            if found := self._newton(window, states, rates, inputs):
                solved.append(found)
            elif half:
                middle = window.start + half
                waiting += [(slice(middle, window.stop), None), (slice(window.start, middle), None)]
            elif guess is not None:
                waiting.append((window, None))
            else:
                return None
        return states, solved

    def _newton(self, window: slice, states: np.ndarray, rates: np.ndarray, inputs: np.ndarray) -> _Solved | None:
        from scipy.linalg.lapack import dgetrf, dgetrs  # slow to import

        local, past, x = self._local(window), self.grid.past(window, states, rates), states[window]
        count, size = x.shape
        named = self.problem.named(self.grid.times[window], x, inputs[window])  # its arrays are views of x
        for _ in range(_NEWTON_STEPS * (3 if count == self.grid.stages else 1)):
            self.newton_steps += 1
            values = self.problem.rates(named)
            f, slopes = values[:size], _finite(values[size:]).reshape(size, size, count)
            matrix = (local[..., None] * -slopes.transpose(0, 2, 1)).reshape(x.size, x.size)
            matrix.flat[:: x.size + 1] += 1
            factors = dgetrf(matrix)[:2]
            correction = dgetrs(*factors, (past + (local * f).sum(axis=2) - x).ravel())[0].reshape(x.shape)
            x += correction
            sizes = np.abs(x).max(axis=0)
            if not sizes.max() < DIVERGENCE:
                return None
            # A variable that stays at the rounding level of the others is all noise.
            if (np.abs(correction) <= _NEWTON_TOLERANCE * sizes + 1e-15 * sizes.max()).all():
                rates[window] = f.T + np.einsum("abn,nb->na", slopes, correction)
                return _Solved(window, factors, slopes)
        return None

    def _backward(self, solved: list[_Solved], by_states: np.ndarray) -> np.ndarray:
        """The cost's derivative by the rates at each node, from its direct derivative by the states."""
        from scipy.linalg.lapack import dgetrs

        by_rates = np.zeros_like(by_states)
        for window, factors, slopes in reversed(solved):
            pull = by_states[window] + np.einsum("na,abn->nb", by_rates[window], slopes)
            costates = dgetrs(*factors, pull.ravel(), trans=1)[0].reshape(pull.shape)
            by_rates[window] += (self._local(window) * costates[..., None]).sum(axis=0).T
            if window.start:
                self.grid.hand_back(window, costates, by_states, by_rates)
        return by_rates


def _finite(slopes: np.ndarray) -> np.ndarray:
    """An infinite slope, as of a root at 0, counts as flat."""
    return np.where(np.isfinite(slopes), slopes, 0)
