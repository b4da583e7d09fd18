"""The cost J of a control on a grid, and its exact gradient by the discrete adjoint.

Forwards, Newton's method solves X = history + L·F(X, U) for the states X, one window of nodes at a time. Backwards, the
costates Λ of each window solve the transposed system (I − L·∂F/∂X)ᵀ Λ = dJ/dX, with Newton's own LU factors. They give
dJ/dF, and then dJ/dU = ∂J/∂U + (∂F/∂U)ᵀ dJ/dF. A delayed state is a linear map of X, so it hands its share of dJ/dF
back to the nodes that it was read from: that is the advanced term of the costate equation.

Arrays are [node, variable] unless they say otherwise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kernels.expressions.evaluate import bind
from kernels.numerics.newton import newton
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HALF_PRECISION, ROUNDING, TINY
from kernels.optimal_control.collocation import grid_for
from kernels.optimal_control.mesh import Mesh
from kernels.optimal_control.problem import PENALTY_WEIGHT, Problem
from kernels.pacing import checkpoint
from kernels.systems.system import DIVERGENCE

WINDOW_UNKNOWNS = 72  # about where factoring a window's matrix costs as much as Python's overhead on it
_NEWTON_STEPS = 8  # a window that needs more is halved
_NEWTON_TOLERANCE = math.sqrt(ACCUMULATED_ROUNDING)  # of the last correction, whose square is the error that is left
SECONDS_PER_UNKNOWN = 1e-5  # for one cost and gradient


class Evaluation(NamedTuple):
    cost: float
    scale: float  # the cost, were none of its parts negative
    gradient: np.ndarray  # [mesh point, control]
    states: np.ndarray


class _Linearised(NamedTuple):
    window: slice
    factors: tuple[np.ndarray, np.ndarray]  # LU, of I − L·∂F/∂X
    jacobians: np.ndarray  # ∂f/∂x as [rate, variable, node]
    by_past: np.ndarray  # the same by the past states
    by_recent: np.ndarray | None  # ∂F/∂X through those of them that lie in the window, as [rate, node, unknown]


class Cost:
    """Each call starts Newton's method from the last one's states."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.grid = problem, grid_for(problem, mesh)
        self.low, self.high = (np.tile(bound, (len(mesh.points), 1)) for bound in (problem.low, problem.high))
        self._input_names = [each.name for each in problem.inputs]
        self._past_names = [each.name for each in problem.past_states]
        nodes, size, stages = len(self.grid.times), len(self.grid.start), self.grid.stages
        length = stages * max(1, WINDOW_UNKNOWNS // (stages * size))
        self._windows = [slice(first, min(first + length, nodes)) for first in range(0, nodes, length)]
        self._blocks: dict[tuple[int, int], tuple[np.ndarray, np.ndarray | None]] = {}
        self._guess: np.ndarray | None = None
        self.newton_steps = 0  # so far: a measure of work that is the same on every machine

    def __call__(self, controls: np.ndarray, penalty_weight: float = 1.0) -> Evaluation | None:
        """From [mesh point, control]. None if the orbit diverges, leaves its domain, or is too fast for the grid."""
        grid, functions, size = self.grid, self.problem.functions, len(self.grid.start)
        inputs, reach = grid.inputs(controls), size + len(self._past_names)
        with np.errstate(all="ignore"):
            if (forward := self._forward(inputs)) is None:
                return None
            states, windows = forward
            known = bind(self._known(slice(None), inputs), self.problem.system.variables, states)
            known = bind(known, self._past_names, grid.past(states), **{PENALTY_WEIGHT: penalty_weight})
            running, final = np.split(functions.costs(known), 2)
            rates_by_inputs = functions.rates_by_inputs(known)
            self._replace_infinite_slopes(known, inputs, running[1 + reach :], rates_by_inputs)
            parts = np.where(grid.weights > 0, running * grid.weights, 0)  # [cost or a derivative, node]
            parts[:, -1] += final[:, -1]
            by_states, by_past, by_inputs = map(np.ascontiguousarray, np.split(_finite(parts[1:].T), [size, reach], 1))
            grid.past.add_transposed(by_past, by_states)
            by_rates = self._adjoint(windows, by_states)
            rates_by_inputs = _finite(rates_by_inputs).reshape(size, inputs.shape[1], -1)
            gradient = np.zeros(controls.shape)
            grid.inputs.add_transposed(by_inputs + np.einsum("nv,vcn->nc", by_rates, rates_by_inputs), gradient)
            scale = float(np.abs(parts[0]).sum())
        if not (scale < DIVERGENCE and np.abs(gradient).max() < DIVERGENCE):
            return None
        self._guess = states
        return Evaluation(float(parts[0].sum()), scale, gradient, states)

    def _replace_infinite_slopes(
        self, known: dict[str, Any], inputs: np.ndarray, of_cost: np.ndarray, of_rates: np.ndarray
    ) -> None:
        """By those just inside the controls' bounds. Taken as 0, that of √u would make u = 0 pass for an optimum."""
        if np.isfinite(of_cost).all() and np.isfinite(of_rates).all():
            return
        problem, low, high = self.problem, self.grid.inputs(self.low), self.grid.inputs(self.high)
        margin = HALF_PRECISION * (high - low)
        inside = bind(known, self._input_names, np.clip(inputs, low + margin, high - margin))
        running = np.split(problem.functions.costs(inside), 2)[0]
        np.copyto(of_cost, running[-len(of_cost) :], where=~np.isfinite(of_cost))
        np.copyto(of_rates, problem.functions.rates_by_inputs(inside), where=~np.isfinite(of_rates))

    def _known(self, window: slice, inputs: np.ndarray) -> dict[str, Any]:
        flags = {flag: values[window] for flag, values in self.grid.flags.items()}
        known = {**self.problem.system.parameters, **flags, "t": self.grid.inside[window]}
        return bind(known, self._input_names, inputs[window])

    def _block(self, window: slice) -> tuple[np.ndarray, np.ndarray | None]:
        """L within the window, and how its past states depend on its own."""
        if (key := (window.start, window.stop)) not in self._blocks:
            self._blocks[key] = self.grid.diagonal_block(window), self.grid.past.within(window, len(self.grid.start))
        return self._blocks[key]

    def _forward(self, inputs: np.ndarray) -> tuple[np.ndarray, list[_Linearised]] | None:
        """A window on which Newton's method fails is halved, and tried again from the state before it."""
        grid = self.grid
        states, rates = np.zeros((2, len(grid.times), len(grid.start)))
        waiting, solved = [(window, self._guess) for window in reversed(self._windows)], []
        while waiting:
            window, guess = waiting.pop()
            checkpoint(SECONDS_PER_UNKNOWN * states[window].size)
            latest = states[window.start - 1] if window.start else grid.start
            states[window] = latest if guess is None else guess[window]
            half = (window.stop - window.start) // grid.stages // 2 * grid.stages
            if found := self._solve_window(window, states, rates, inputs):
                solved.append(found)
            elif half:
                middle = window.start + half
                waiting += [(slice(middle, window.stop), None), (slice(window.start, middle), None)]
            elif guess is not None:
                waiting.append((window, None))
            else:
                return None
        return states, solved

    def _solve_window(
        self, window: slice, states: np.ndarray, rates: np.ndarray, inputs: np.ndarray
    ) -> _Linearised | None:
        """Fill in the window's `states`, which hold a guess, and its `rates`."""
        # The adjoint reuses LAPACK's factors. These routines never raise: a singular matrix gives ∞ or NaN.
        from scipy.linalg.lapack import dgetrf, dgetrs  # slow to import

        (block, recent), history, x = self._block(window), self.grid.history(window, states, rates), states[window]
        count, size = x.shape
        known = bind(self._known(window, inputs), self.problem.system.variables, x)  # its arrays are views of x
        last: tuple[_Linearised, np.ndarray, np.ndarray]

        def correction(point: np.ndarray) -> np.ndarray:
            nonlocal last
            self.newton_steps += 1
            x[:] = point
            if self._past_names:
                known.update(zip(self._past_names, self.grid.past(states, window).T, strict=True))
            values = self.problem.functions.rates(known)
            f, slopes = values[:size], _finite(values[size:]).reshape(size, -1, count)
            jacobians, by_past, by_recent = slopes[:, :size], slopes[:, size:], None
            matrix = (block[..., None] * -jacobians.transpose(0, 2, 1)).reshape(x.size, x.size)
            if recent is not None:
                by_recent = (by_past.transpose(2, 0, 1) @ recent).swapaxes(0, 1)
                matrix -= (block.swapaxes(0, 1) @ by_recent).swapaxes(0, 1).reshape(matrix.shape)
            matrix.flat[:: x.size + 1] += 1
            factors = dgetrf(matrix)[:2]
            step = dgetrs(*factors, (history + (block * f).sum(axis=2) - x).ravel())[0].reshape(x.shape)
            last = _Linearised(window, factors, jacobians, by_past, by_recent), f, step
            return step

        iterations = _NEWTON_STEPS * (3 if count == self.grid.stages else 1)  # a single interval cannot be halved
        if (root := newton(correction, x, units=_sizes, tolerance=_NEWTON_TOLERANCE, iterations=iterations)) is None:
            return None
        linearised, f, step = last
        states[window], rates[window] = root, f.T + np.einsum("abn,nb->na", linearised.jacobians, step)
        if linearised.by_recent is not None:
            rates[window] += (linearised.by_recent @ step.ravel()).T
        return linearised

    def _adjoint(self, windows: list[_Linearised], by_states: np.ndarray) -> np.ndarray:
        """dJ/dF, from the cost's direct derivative by the states, to which the later windows add their own."""
        from scipy.linalg.lapack import dgetrs

        by_rates = np.zeros_like(by_states)
        for window, factors, jacobians, by_past, by_recent in reversed(windows):
            source = by_states[window] + np.einsum("na,abn->nb", by_rates[window], jacobians)
            if by_recent is not None:
                source += np.einsum("na,ank->k", by_rates[window], by_recent).reshape(source.shape)
            costates = dgetrs(*factors, source.ravel(), trans=1)[0].reshape(source.shape)
            by_rates[window] += (self._block(window)[0] * costates[..., None]).sum(axis=0).T
            if self._past_names:
                self.grid.past.add_transposed(np.einsum("na,adn->nd", by_rates[window], by_past), by_states, window)
            if window.start:
                self.grid.add_history_adjoint(window, costates, by_states, by_rates)
        return by_rates


def _sizes(states: np.ndarray) -> np.ndarray:
    """Each variable's, or NaN if they have diverged. One that stays at the rounding level of the others has none."""
    sizes = np.abs(states).max(axis=0)
    largest = float(sizes.max())
    return sizes + (ROUNDING / _NEWTON_TOLERANCE * largest + TINY if largest < DIVERGENCE else np.nan)


def _finite(derivatives: np.ndarray) -> np.ndarray:
    """An infinite derivative, as of a root at 0, counts as 0."""
    return np.where(np.isfinite(derivatives), derivatives, 0)
