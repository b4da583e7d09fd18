"""A system of any kind as equations between its values at nodes: X = (what came before) + L·F(X), a window at a time.

A flow has the three Radau points of each interval as nodes, which gives order 5 and L-stability for an ODE. With
memory the same polynomials are integrated against the kernel. Arrays are [node, variable].
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ZERO
from kernels.pacing import checkpoint
from kernels.systems.system import System

_RADAU = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
_LAGRANGE = np.linalg.inv(np.vander(_RADAU, increasing=True))  # [power, stage]
_POWERS = np.arange(1, len(_RADAU) + 1)
_WITHIN = (_RADAU[:, None] ** _POWERS / _POWERS) @ _LAGRANGE  # the Runge-Kutta matrix
_FAR, _GAUSS_POINTS = 4, 5  # from this many lengths away, so many points integrate the kernel to about 1e-10


class Grid(ABC):
    """Controls are given on the `mesh`, and are straight in between."""

    def __init__(self, system: System, mesh: np.ndarray) -> None:
        self.mesh, self.start = mesh, np.array(system.initial)
        self.discrete = system.kind.discrete
        self.stages = 1 if self.discrete else len(_RADAU)
        lengths = np.diff(mesh)[:, None]
        self.times = mesh if self.discrete else (mesh[:-1, None] + lengths * _RADAU).ravel()
        # Of the running cost. A map's last state has only the final cost.
        self.weights = np.append(lengths, 0.0) if self.discrete else (lengths * _WITHIN[-1]).ravel()

    def at_nodes(self, controls: np.ndarray) -> np.ndarray:
        if self.discrete:
            return controls
        shares = _RADAU[:, None]
        return (controls[:-1, None] * (1 - shares) + controls[1:, None] * shares).reshape(len(self.times), -1)

    def gathered(self, gradient: np.ndarray) -> np.ndarray:
        """The transpose of `at_nodes`."""
        if self.discrete:
            return gradient
        stages, total = (
            gradient.reshape(-1, self.stages, gradient.shape[1]),
            np.zeros((len(self.mesh), gradient.shape[1])),
        )
        total[:-1] += (1 - _RADAU) @ stages
        total[1:] += _RADAU @ stages
        return total

    def on_mesh(self, states: np.ndarray) -> np.ndarray:
        return states if self.discrete else np.vstack([self.start, states[self.stages - 1 :: self.stages]])

    @abstractmethod
    def local(self, window: slice) -> np.ndarray:
        """L, as [node, variable or 1, node]."""

    @abstractmethod
    def past(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """What the nodes before the window give to those in it."""

    @abstractmethod
    def hand_back(self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray) -> None:
        """The transpose of `past`: add to the cost's derivatives by the earlier states and rates."""


class Stepwise(Grid):
    """An ODE."""

    def local(self, window: slice) -> np.ndarray:
        weights, count = self.weights[window], (window.stop - window.start) // self.stages
        interval = np.arange(len(weights)) // self.stages
        own = np.tile(_WITHIN / _WITHIN[-1], (count, count)) * (interval[:, None] == interval)
        return ((own + (interval[:, None] > interval)) * weights)[:, None]

    def past(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return states[window.start - 1] if window.start else self.start

    def hand_back(self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray) -> None:
        by_states[window.start - 1] += costates.sum(axis=0)


class Iterated(Grid):
    """A map."""

    def local(self, window: slice) -> np.ndarray:
        return np.eye(window.stop - window.start, k=-1)[:, None]

    def past(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        given = np.zeros_like(states[window])
        given[0] = rates[window.start - 1] if window.start else self.start
        return given

    def hand_back(self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray) -> None:
        by_rates[window.start - 1] += costates[0]


class Remembering(Grid):
    """X = x(0) + t·x′(0) + W·F, with a matrix W for each distinct order."""

    def __init__(self, system: System, mesh: np.ndarray) -> None:
        super().__init__(system, mesh)
        slopes = evaluate([system.initial_slopes.get(name, ZERO) for name in system.variables], system.parameters)
        self._free = self.start + self.times[:, None] * slopes * (np.array(system.order_values()) > 1)
        self._groups = []
        for order in dict.fromkeys(system.orders):
            direct, factor, power = evaluate(system.kind.integral_form(order, system.normalization), system.parameters)
            matrix = _summed(len(mesh), power) if self.discrete else _integrated(mesh, self.times, power)
            matrix *= factor
            matrix[np.diag_indices_from(matrix)] += direct
            self._groups.append((np.flatnonzero([each is order for each in system.orders]), matrix))

    def local(self, window: slice) -> np.ndarray:
        count = window.stop - window.start
        blocks = np.empty((count, len(self.start), count))
        for rows, matrix in self._groups:
            blocks[:, rows] = matrix[window, None, window]
        return blocks

    def past(self, window: slice, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        given = self._free[window].copy()
        for rows, matrix in self._groups:
            given[:, rows] += matrix[window, : window.start] @ rates[: window.start, rows]
        return given

    def hand_back(self, window: slice, costates: np.ndarray, by_states: np.ndarray, by_rates: np.ndarray) -> None:
        for rows, matrix in self._groups:
            by_rates[: window.start, rows] += matrix[window, : window.start].T @ costates[:, rows]


def remembers(system: System) -> bool:
    return system.kind.memory and (system.kind.discrete or system.kind.normalized or set(system.order_values()) != {1})


def grid_for(system: System, end: float, intervals: int) -> Grid:
    """Doubling the intervals keeps every point of the mesh."""
    mesh = np.arange(intervals + 1) * end / intervals
    mesh[-1] = end
    if not remembers(system):
        return Iterated(system, mesh) if system.kind.discrete else Stepwise(system, mesh)
    # The state starts like t^α and the control ends like (T − t)^α, so the mesh is finer at both ends.
    return Remembering(system, mesh if system.kind.discrete else end * np.sin(np.pi / 2 * (mesh / end)) ** 2)


def _summed(count: int, order: float) -> np.ndarray:
    weights = np.concatenate([[0, 1], np.cumprod((np.arange(count - 2) + order) / np.arange(1, count - 1))])
    return weights[np.maximum(np.arange(count)[:, None] - np.arange(count), 0)]


def _integrated(mesh: np.ndarray, times: np.ndarray, order: float) -> np.ndarray:
    """The integral of that order, at each node, of the polynomial that is 1 at each node."""
    from scipy.special import beta, betainc  # slow to import

    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    points, stages = (points + 1) / 2, len(_RADAU)
    basis = weights[:, None] / 2 * (points[:, None] ** (_POWERS - 1) @ _LAGRANGE)
    matrix = np.zeros((len(times), len(times)))
    for first, begin, length in zip(range(0, len(times), stages), mesh, np.diff(mesh), strict=False):
        checkpoint()
        ahead = (times[first:, None] - begin) / length
        near, far = np.split(ahead, [np.searchsorted(ahead[:, 0], _FAR)])
        moments = (
            near ** (order + _POWERS - 1) * beta(_POWERS, order) * betainc(_POWERS, order, np.minimum(1 / near, 1))
        )
        # A node at an interval's end must count as exactly there: the integral is infinitely steep at that point.
        moments[stages - 1] = beta(_POWERS, order)
        columns = np.vstack([moments @ _LAGRANGE, (far - points) ** (order - 1) @ basis])
        matrix[first:, first : first + stages] = columns * length**order / math.gamma(order)
    return matrix
