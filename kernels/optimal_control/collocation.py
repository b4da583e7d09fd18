"""A system of any kind as equations between its values at nodes: X = history + L·F(X), for each window of nodes.

F is the right side at each node, and L holds the weights of the integral form x = x(0) + ∫ f. A flow's nodes are the
three Radau points of each interval of the mesh. For an ODE that is Radau IIA collocation, of order 5 and L-stable
(Hairer and Wanner, Solving ODEs II, section IV.5). With memory, the same polynomials are integrated against the kernel
(t − s)^(α−1)/Γ(α). A map's nodes are its iterations. Arrays are [node, variable].

A delayed state is read from the polynomial of the interval that it falls in. An event is an interval of no length, in
which F is the jump, and has the weight 1.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ZERO
from kernels.numerics.radau import increment_coefficients, lagrange_coefficients, radau_matrix, radau_nodes
from kernels.optimal_control.breaks import ASIDE, COINCIDENT, firing_times, joined
from kernels.optimal_control.interpolation import delayed
from kernels.optimal_control.mesh import Mesh
from kernels.optimal_control.problem import Problem
from kernels.pacing import checkpoint
from kernels.systems.delays import Delay
from kernels.systems.system import System

STAGES = 3
_NODES, _LAGRANGE, _BUTCHER = radau_nodes(STAGES), lagrange_coefficients(STAGES), radau_matrix(STAGES)
_POWERS = np.arange(1, STAGES + 1)
_FAR, _GAUSS_POINTS = 4, 5  # from this many lengths away, so many points integrate the kernel to about 1e-10


class Grid(ABC):
    """`inputs` gives the present and delayed controls at the nodes, and `past` the `past_states`."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh, self.start = problem, mesh, np.array(problem.system.initial)
        self.discrete = problem.system.kind.discrete
        self.stages = 1 if self.discrete else STAGES
        self.knots, firing = knots_of(problem, mesh)
        self.flags = dict(zip(problem.event_flags, np.repeat(firing, STAGES, axis=1), strict=True))
        self.times, self.inside = (self.knots, self.knots) if self.discrete else nodes_of(self.knots)
        lengths = np.diff(self.knots)[:, None]
        # The quadrature of the running cost. A map's last state has only the final cost.
        self.weights = np.append(lengths, 0.0) if self.discrete else (lengths * _BUTCHER[-1]).ravel()
        self.inputs = delayed(problem, problem.inputs, self._on_lines, self.times, self.inside)
        self.past = delayed(problem, problem.past_states, self._on_cubics, self.times, self.inside)

    def orbit(self, states: np.ndarray, times: np.ndarray) -> dict[str, np.ndarray]:
        """A flow's present and delayed variables at any rising times, from the `states` at the nodes."""
        problem = self.problem
        signals = [*(Delay(x, x, ZERO) for x in problem.system.variables), *problem.delayed_states]
        return {each.name: delayed(problem, [each], self._on_cubics, times, times)(states)[:, 0] for each in signals}

    def _on_lines(self, times: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stencil of a control, between the mesh's points."""
        interval, shares = _located(self.mesh.points, times, inside)
        return interval[:, None] + np.arange(2), np.column_stack([1 - shares, shares])

    def _on_cubics(self, times: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stencil of a state: the polynomial through an interval's nodes and the node before them."""
        interval, shares = _located(self.knots, times, inside)
        if self.problem.system.kind.normalized:  # its state can jump, so the node before says nothing of it
            return STAGES * interval[:, None] + np.arange(STAGES), shares[:, None] ** (_POWERS - 1) @ _LAGRANGE
        weights = shares[:, None] ** _POWERS @ increment_coefficients(STAGES)
        return STAGES * interval[:, None] + np.arange(-1, STAGES), np.column_stack([1 - weights.sum(axis=1), weights])

    @abstractmethod
    def diagonal_block(self, window: slice) -> np.ndarray:
        """L within the window, as [node, variable or 1, node]."""

    @abstractmethod
    def history(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """What the nodes before the window give to those in it."""

    @abstractmethod
    def add_history_adjoint(
        self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray
    ) -> None:
        """Add the transpose of `history` to the cost's derivatives by the earlier states and rates."""


class OdeGrid(Grid):
    """The history is the last state before the window."""

    def diagonal_block(self, window: slice) -> np.ndarray:
        count = (window.stop - window.start) // self.stages
        weights = np.where(self.weights[window] > 0, self.weights[window], np.tile(_BUTCHER[-1], count))
        interval = np.arange(len(weights)) // self.stages
        own = np.tile(_BUTCHER / _BUTCHER[-1], (count, count)) * (interval[:, None] == interval)
        return ((own + (interval[:, None] > interval)) * weights)[:, None]

    def history(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return states[window.start - 1] if window.start else self.start

    def add_history_adjoint(
        self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray
    ) -> None:
        by_states[window.start - 1] += costates.sum(axis=0)


class MapGrid(Grid):
    """Each state is the right side at the node before."""

    def diagonal_block(self, window: slice) -> np.ndarray:
        return np.eye(window.stop - window.start, k=-1)[:, None]

    def history(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        history = np.zeros_like(states[window])
        history[0] = rates[window.start - 1] if window.start else self.start
        return history

    def add_history_adjoint(
        self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray
    ) -> None:
        by_rates[window.start - 1] += costates[0]


class MemoryGrid(Grid):
    """X = x(0) + t·x′(0) + W·F, with a matrix W for each distinct order."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        system, knots = problem.system, self.knots
        slopes = evaluate([system.initial_slopes.get(name, ZERO) for name in system.variables], system.parameters)
        self._initial_part = self.start + self.times[:, None] * slopes * (np.array(system.order_values()) > 1)
        self._groups = []
        for order in dict.fromkeys(system.orders):
            direct, factor, power = evaluate(system.kind.integral_form(order, system.normalization), system.parameters)
            matrix = (
                _fractional_sum(len(knots), power) if self.discrete else _fractional_integral(knots, self.times, power)
            )
            matrix *= factor
            for last in STAGES * np.flatnonzero(np.diff(knots) == 0) + STAGES - 1:
                matrix[last:, last] = 1  # a jump is never forgotten
            matrix[np.diag_indices_from(matrix)] += direct
            self._groups.append((np.flatnonzero([each is order for each in system.orders]), matrix))

    def diagonal_block(self, window: slice) -> np.ndarray:
        count = window.stop - window.start
        blocks = np.empty((count, len(self.start), count))
        for rows, matrix in self._groups:
            blocks[:, rows] = matrix[window, None, window]
        return blocks

    def history(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        history = self._initial_part[window].copy()
        for rows, matrix in self._groups:
            history[:, rows] += matrix[window, : window.start] @ rates[: window.start, rows]
        return history

    def add_history_adjoint(
        self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray
    ) -> None:
        for rows, matrix in self._groups:
            by_rates[: window.start, rows] += matrix[window, : window.start].T @ costates[:, rows]


def has_memory(system: System) -> bool:
    """A Caputo system whose orders are all 1 is an ODE."""
    return system.kind.memory and (system.kind.discrete or system.kind.normalized or set(system.order_values()) != {1})


def grid_for(problem: Problem, mesh: Mesh) -> Grid:
    if has_memory(problem.system):
        return MemoryGrid(problem, mesh)
    return MapGrid(problem, mesh) if problem.system.kind.discrete else OdeGrid(problem, mesh)


def knots_of(problem: Problem, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the intervals of collocation, and which of those are events, as [event, interval].

    They hold the mesh a control's delay later too. Nodes that only sampled the delayed control would weigh its points
    unevenly, and the descent would exploit that.
    """
    lags = [problem.lag(each) for each in problem.inputs[len(problem.controls) :]]
    knots = joined(mesh.edges, np.add.outer(mesh.edges, lags).ravel())
    fires = np.zeros((len(problem.system.events), len(knots)), dtype=bool)
    for row, event in zip(fires, problem.system.events, strict=True):
        row[np.searchsorted(knots, firing_times(event, problem) - COINCIDENT * problem.end)] = True
    twice = np.repeat(np.arange(len(knots)), 1 + fires.any(axis=0))
    return knots[twice], fires[:, twice[:-1]] & (np.diff(twice) == 0)


def nodes_of(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their times, and the same with those on a knot moved a hair back, so that a switch there has not yet changed."""
    lengths = np.diff(knots)[:, None]
    times = knots[:-1, None] + lengths * _NODES
    times[:, -1] = knots[1:]
    hair = ASIDE * knots[-1]
    return times.ravel(), np.minimum(times, knots[1:, None] - np.minimum(hair, lengths * (1 - _NODES[-2]))).ravel()


def _located(edges: np.ndarray, times: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each time's interval and its share of that. One on an edge belongs to the first interval that ends there."""
    interval = np.clip(np.searchsorted(edges, inside) - 1, 0, len(edges) - 2)
    lengths = np.diff(edges)[interval]
    return interval, np.clip((times - edges[interval]) / np.where(lengths > 0, lengths, np.inf), 0, 1)


def _fractional_sum(count: int, order: float) -> np.ndarray:
    """[node, node]: the rate k + 1 iterations back has the weight Γ(k + α)/(Γ(α)·k!)."""
    weights = np.concatenate([[0, 1], np.cumprod((np.arange(count - 2) + order) / np.arange(1, count - 1))])
    return weights[np.maximum(np.arange(count)[:, None] - np.arange(count), 0)]


def _fractional_integral(knots: np.ndarray, times: np.ndarray, order: float) -> np.ndarray:
    """[node i, node j]: the integral of that order, at node i, of node j's Lagrange polynomial on its own interval.

    Near the interval the kernel's moments are incomplete beta functions. Further on it is smooth, and Gauss's rule
    serves.
    """
    from scipy.special import beta, betainc  # slow to import

    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    points = (points + 1) / 2
    basis = weights[:, None] / 2 * (points[:, None] ** (_POWERS - 1) @ _LAGRANGE)
    matrix = np.zeros((len(times), len(times)))
    for first, begin, length in zip(range(0, len(times), STAGES), knots, np.diff(knots), strict=False):
        checkpoint()
        if not length:
            continue
        ahead = (times[first:, None] - begin) / length
        near, far = np.split(ahead, [np.searchsorted(ahead[:, 0], _FAR)])
        covered = betainc(_POWERS, order, np.minimum(1 / near, 1))
        moments = near ** (order + _POWERS - 1) * beta(_POWERS, order) * covered
        columns = np.vstack([moments @ _LAGRANGE, (far - points) ** (order - 1) @ basis])
        matrix[first:, first : first + STAGES] = columns * length**order / math.gamma(order)
    return matrix
