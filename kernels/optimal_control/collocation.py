"""A system of any kind as equations between its values at nodes: X = history + L·F(X), for each window of nodes.

F is the right side at each node, and L holds the weights of the integral form x = x(0) + ∫ f. A flow's nodes are the
three Radau points of each interval of the mesh. For an ODE that is Radau IIA collocation, of order 5 and L-stable
(Hairer and Wanner, Solving ODEs II, section IV.5). With memory, the same polynomials are integrated against the kernel
(t − s)^(α−1)/Γ(α). A map's nodes are its iterations. Arrays are [node, variable].
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ZERO
from kernels.numerics.radau import lagrange_coefficients, radau_matrix, radau_nodes
from kernels.pacing import checkpoint
from kernels.systems.system import System

STAGES = 3
_NODES, _LAGRANGE, _BUTCHER = radau_nodes(STAGES), lagrange_coefficients(STAGES), radau_matrix(STAGES)
_POWERS = np.arange(1, STAGES + 1)
_FAR, _GAUSS_POINTS = 4, 5  # from this many lengths away, so many points integrate the kernel to about 1e-10


class Grid(ABC):
    """Controls are given on the `mesh`, and are linear in between."""

    def __init__(self, system: System, mesh: np.ndarray) -> None:
        self.mesh, self.start = mesh, np.array(system.initial)
        self.discrete = system.kind.discrete
        self.stages = 1 if self.discrete else STAGES
        lengths = np.diff(mesh)[:, None]
        self.times = mesh if self.discrete else (mesh[:-1, None] + lengths * _NODES).ravel()
        # The quadrature of the running cost. A map's last state has only the final cost.
        self.weights = np.append(lengths, 0.0) if self.discrete else (lengths * _BUTCHER[-1]).ravel()

    def at_nodes(self, controls: np.ndarray) -> np.ndarray:
        """[node, control] from [mesh point, control]."""
        if self.discrete:
            return controls
        shares = _NODES[:, None]
        return (controls[:-1, None] * (1 - shares) + controls[1:, None] * shares).reshape(len(self.times), -1)

    def at_nodes_transposed(self, gradient: np.ndarray) -> np.ndarray:
        """Takes a gradient by the controls at the nodes to that by the controls on the mesh."""
        if self.discrete:
            return gradient
        stages = gradient.reshape(-1, STAGES, gradient.shape[1])
        total = np.zeros((len(self.mesh), gradient.shape[1]))
        total[:-1] += (1 - _NODES) @ stages
        total[1:] += _NODES @ stages
        return total

    def on_mesh(self, states: np.ndarray) -> np.ndarray:
        return states if self.discrete else np.vstack([self.start, states[self.stages - 1 :: self.stages]])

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
        weights, count = self.weights[window], (window.stop - window.start) // self.stages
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

    def __init__(self, system: System, mesh: np.ndarray) -> None:
        super().__init__(system, mesh)
        slopes = evaluate([system.initial_slopes.get(name, ZERO) for name in system.variables], system.parameters)
        self._initial_part = self.start + self.times[:, None] * slopes * (np.array(system.order_values()) > 1)
        self._groups = []
        for order in dict.fromkeys(system.orders):
            direct, factor, power = evaluate(system.kind.integral_form(order, system.normalization), system.parameters)
            matrix = (
                _fractional_sum(len(mesh), power) if self.discrete else _fractional_integral(mesh, self.times, power)
            )
            matrix *= factor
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


def grid_for(system: System, end: float, intervals: int) -> Grid:
    """Doubling the intervals keeps every point of the mesh."""
    mesh = np.arange(intervals + 1) * end / intervals
    mesh[-1] = end
    if not has_memory(system):
        return MapGrid(system, mesh) if system.kind.discrete else OdeGrid(system, mesh)
    # The state starts like t^α and the control ends like (T − t)^α, so the mesh is finer at both ends.
    return MemoryGrid(system, mesh if system.kind.discrete else end * np.sin(np.pi / 2 * (mesh / end)) ** 2)


def _fractional_sum(count: int, order: float) -> np.ndarray:
    """[node, node]: the rate k + 1 iterations back has the weight Γ(k + α)/(Γ(α)·k!)."""
    weights = np.concatenate([[0, 1], np.cumprod((np.arange(count - 2) + order) / np.arange(1, count - 1))])
    return weights[np.maximum(np.arange(count)[:, None] - np.arange(count), 0)]


def _fractional_integral(mesh: np.ndarray, times: np.ndarray, order: float) -> np.ndarray:
    """[node i, node j]: the integral of that order, at node i, of node j's Lagrange polynomial on its own interval.

    Near the interval the kernel's moments are incomplete beta functions. Further on it is smooth, and Gauss's rule
    serves.
    """
    from scipy.special import beta, betainc  # slow to import

    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    points = (points + 1) / 2
    basis = weights[:, None] / 2 * (points[:, None] ** (_POWERS - 1) @ _LAGRANGE)
    matrix = np.zeros((len(times), len(times)))
    for first, begin, length in zip(range(0, len(times), STAGES), mesh, np.diff(mesh), strict=False):
        checkpoint()
        ahead = (times[first:, None] - begin) / length
        near, far = np.split(ahead, [np.searchsorted(ahead[:, 0], _FAR)])
        covered = betainc(_POWERS, order, np.minimum(1 / near, 1))
        moments = near ** (order + _POWERS - 1) * beta(_POWERS, order) * covered
        # A node at an interval's end must count as exactly there: the integral is infinitely steep at that point.
        moments[STAGES - 1] = beta(_POWERS, order)
        columns = np.vstack([moments @ _LAGRANGE, (far - points) ** (order - 1) @ basis])
        matrix[first:, first : first + STAGES] = columns * length**order / math.gamma(order)
    return matrix
