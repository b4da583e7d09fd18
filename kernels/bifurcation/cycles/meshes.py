"""How a cycle is cut into intervals: a map's into its iterates, and a flow's by orthogonal collocation.

A cycle's `states` are [interval, node, variable], and each interval ends on the first node of the next. On each, a flow
is a polynomial, held by its values at Lobatto nodes, that obeys x′ = T f(x, α) at the Gauss points. Newton's equations
for an interval's later nodes are solved in terms of its first, which AUTO calls condensation of parameters (Doedel,
Keller and Kernévez 1991; Kuznetsov, Elements of Applied Bifurcation Theory, section 10.1).

A `share` is a time τ, as a share of the period.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from kernels.bifurcation.cycles.multipliers import across_flow
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.bifurcation.tolerances import LARGEST_LOG, RESOLUTION
from kernels.lazy import lazy
from kernels.numerics import linear
from kernels.numerics.radau import radau_nodes
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.solvers.interface.pieces import Pieces

DEGREE = 7
# An interval's highest Legendre coefficient, against the cycle's extent. Periods and thresholds err by its square.
_TOLERANCE = 3e-6
FEWEST_INTERVALS, MOST_INTERVALS = 6, 600
_RESOLVED = 2.5  # the growth, in factors of e, that one interval carries to ten digits
_MOST_CUTS_FOR_DECAY, _MOST_CUTS_FOR_GROWTH = 6, 48

_HIGHEST = np.eye(DEGREE + 1)[-1]  # the Legendre polynomial of the full degree
_LOBATTO = np.concatenate([[-1], legendre.legroots(legendre.legder(_HIGHEST)), [1]])
_TO_LEGENDRE = linear.inverse(legendre.legvander(_LOBATTO, DEGREE))  # from values at the nodes, as [degree, node]
_TO_POWERS = linear.inverse(np.vander(_LOBATTO))


class _Rule:
    """Collocation points, given in [−1, 1]. `values` and `slopes` are [point, node], for an interval of length 1."""

    def __init__(self, points: np.ndarray) -> None:
        self.shares = (points + 1) / 2
        self.values = legendre.legvander(points, DEGREE) @ _TO_LEGENDRE
        self.slopes = 2 * legendre.legvander(points, DEGREE - 1) @ legendre.legder(_TO_LEGENDRE)

    def blocks(self, matrices: np.ndarray) -> np.ndarray:
        """The equations v′ − A v = 0 as [interval, (point, variable), (node, variable)], from A at each point."""
        count, _, n, _ = matrices.shape
        derivative = self.slopes[:, None, :, None] * np.eye(n)[:, None]
        return (derivative - matrices[:, :, :, None] * self.values[:, None, :, None]).reshape(count, DEGREE * n, -1)


_GAUSS = _Rule(legendre.legroots(_HIGHEST))
_RADAU = _Rule(2 * radau_nodes(DEGREE) - 1)  # which damps what it cannot resolve, unlike Gauss's
_AT_NODES = _Rule(_LOBATTO[:-1])


@dataclass(frozen=True, eq=False)
class Mesh(ABC):
    problem: CycleProblem
    subharmonic: int  # the period in iterations or in periods of the forcing; 0 for an unforced flow
    winding: np.ndarray  # what each angle gains in one period

    @property
    @abstractmethod
    def shares(self) -> np.ndarray:
        """[interval, node]: where the nodes stand."""

    @property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """[interval, node]: the quadrature weights for a mean over the period."""

    @abstractmethod
    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """Newton's change to each interval's later nodes and its end, as [interval, node, variable, cause].

        The causes are a change in each variable at its first node, in the period and in the parameter, and last the
        residual. The states' changes are in `units`, which are [interval, 1, variable].
        """

    @abstractmethod
    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """Matrices whose product is the monodromy matrix, less a flow's trivial multiplier. NaN if singular."""

    @abstractmethod
    def doubled(self) -> Self:
        """The mesh for going round twice."""

    @abstractmethod
    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        """[*shares' indices, variable]."""


@dataclass(frozen=True, eq=False)
class Iterates(Mesh):
    """Each interval is one iteration, with one node."""

    @property
    def shares(self) -> np.ndarray:
        return np.arange(self.subharmonic)[:, None] / self.subharmonic

    @property
    def weights(self) -> np.ndarray:
        return np.full((self.subharmonic, 1), 1 / self.subharmonic)

    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        images, jacobians, by_value = self.problem.evaluated(states, value)
        residuals = self.problem.less_turns(images - np.roll(states, -1, axis=0))
        others = np.stack([np.zeros_like(images), by_value, residuals], axis=-1)
        return np.concatenate([jacobians * units[..., None, :], others], axis=-1) / units[..., None]

    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        return self.problem.jacobian(states[:, 0], value) * units / units[:, None]

    def doubled(self) -> Self:
        return replace(self, subharmonic=2 * self.subharmonic)

    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        return states[np.floor(shares * self.subharmonic + NEGLIGIBLE).astype(int) % self.subharmonic, 0]


@dataclass(frozen=True, eq=False)
class Collocation(Mesh):
    edges: np.ndarray  # of the intervals, from 0 to 1

    @lazy
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @lazy
    def shares(self) -> np.ndarray:
        return self._within_each(_AT_NODES.shares)

    @lazy
    def weights(self) -> np.ndarray:
        weights = self.widths[:, None] * _TO_LEGENDRE[0, :-1]
        weights[:, 0] += np.roll(weights[:, 0], 1)  # a first node is also the last of the interval before
        return weights

    def _within_each(self, shares: np.ndarray) -> np.ndarray:
        return self.edges[:-1, None] + self.widths[:, None] * shares

    def _with_ends(self, states: np.ndarray, winding: np.ndarray) -> np.ndarray:
        ends = np.concatenate([states[1:, :1], states[:1, :1] + winding])
        return np.concatenate([states, ends], axis=1)

    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        interval = (np.searchsorted(self.edges, shares, side="right") - 1).clip(0, len(self.widths) - 1)
        places = 2 * (shares - self.edges[interval]) / self.widths[interval] - 1
        powers = np.vander(places.ravel(), DEGREE + 1).reshape(*places.shape, 1, -1)
        return (powers @ (_TO_POWERS @ self._with_ends(states, winding))[interval])[..., 0, :]

    def pieces(self, states: np.ndarray, period: float) -> Pieces:
        """As a solver would give one period of this one orbit."""
        middles, halves = period * (self.edges[:-1] + self.widths / 2)[:, None], period * self.widths[:, None] / 2
        powers = (_TO_POWERS[::-1] @ self._with_ends(states, self.winding)).swapaxes(1, 2)
        return Pieces(middles, halves, -np.ones_like(halves), np.ones_like(halves), powers[..., None])

    def velocities(self, states: np.ndarray) -> np.ndarray:
        """dx/dτ at the nodes."""
        return _AT_NODES.slopes @ (self._with_ends(states, self.winding) - states[:, :1]) / self.widths[:, None, None]

    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        nodes, n, widths = self._with_ends(states, self.winding), states.shape[-1], self.widths[:, None, None]
        t = self.subharmonic * self._within_each(_GAUSS.shares)
        f, jacobians, by_value = self.problem.evaluated(_GAUSS.values @ nodes, value, t)
        blocks = _GAUSS.blocks(jacobians * (period * widths[..., None] * (units[..., None, :] / units[..., None])))
        residuals = period * widths * f - _GAUSS.slopes @ (nodes - states[:, :1])
        others = np.stack([widths * f, period * widths * by_value, residuals], axis=-1) / units[..., None]
        causes = np.concatenate([-blocks[:, :, :n], others.reshape(len(nodes), -1, 3)], axis=-1)
        return linear.solve(blocks[:, :, n:], causes).reshape(*states.shape, n + 3)

    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """By Radau collocation of the variational equation v′ = T f_x v over each interval of a finer mesh."""
        problem, n, scale = self.problem, len(units), period * units / units[:, None]
        if n == 2 and problem.free_phase and not problem.has_corners:
            # Liouville's formula, exp ∫ trace f_x dt, holds its digits along a canard, where growth and decay cancel.
            traces = np.trace(problem.jacobian(states, value), axis1=2, axis2=3)
            return np.exp(np.clip(period * (self.weights * traces).sum(), -LARGEST_LOG, LARGEST_LOG)).reshape(1, 1, 1)
        fine = self._resolving_growth(states, value, scale).through(self.corners(states, value))
        # Radau's last point is on an edge, where a corner would leave the Jacobian in doubt.
        shares = fine._within_each(_RADAU.shares * (1 - RESOLUTION if problem.has_corners else 1))
        f, jacobians, _ = problem.evaluated(self.at(states, shares, self.winding), value, self.subharmonic * shares)
        blocks = _RADAU.blocks(jacobians * (scale * fine.widths[:, None, None, None]))
        transitions = linear.solve(blocks[:, :, n:], -blocks[:, :, :n])[:, -n:]
        if not problem.free_phase:
            return transitions
        velocities = np.roll(f[:, -1], 1, axis=0)  # an interval starts at the last Radau point of the one before
        return across_flow(transitions, velocities / units)

    def _resolving_growth(self, states: np.ndarray, value: float, scale: np.ndarray) -> Self:
        """The intervals suit the cycle, and are cut again where its neighbours close in or part faster."""
        jacobians = self.problem.jacobian(states[:, DEGREE // 2], value, self.subharmonic * self.shares[:, DEGREE // 2])
        rates = np.nan_to_num(linear.eigenvalues(jacobians * scale)) * self.widths[:, None] / _RESOLVED
        cuts = np.maximum(np.abs(rates).clip(1, _MOST_CUTS_FOR_DECAY), rates.real.clip(1, _MOST_CUTS_FOR_GROWTH))
        return self.cut(np.ceil(cuts.max(axis=1)).astype(int))

    def doubled(self) -> Self:
        edges = np.concatenate([self.edges[:-1], 1 + self.edges]) / 2
        return replace(self, subharmonic=2 * self.subharmonic, winding=2 * self.winding, edges=edges)

    def cut(self, cuts: np.ndarray) -> Self:
        """With each interval in so many equal parts."""
        return self._shared_out(cuts, int(cuts.sum()))

    def _shared_out(self, needs: np.ndarray, count: int) -> Self:
        """`count` intervals, as dense within each of the present ones as it `needs`."""
        totals = np.concatenate([[0], np.cumsum(needs)])
        return replace(self, edges=np.interp(np.linspace(0, totals[-1], count + 1), totals, self.edges))

    def equidistributed(self, states: np.ndarray, extents: np.ndarray) -> Self:
        """This mesh while it is accurate and not wasteful, and else one with the error spread evenly.

        An interval's error goes as its width to the power of the degree. The aim is a third of the tolerance.
        """
        second, highest = np.abs(_TO_LEGENDRE[-2:] @ self._with_ends(states, self.winding) / extents).max(axis=2).T
        # The second coefficient stands in where the highest passes through 0.
        errors = np.maximum(highest, 0.3 * second ** (DEGREE / (DEGREE - 1))) / _TOLERANCE
        needs = np.maximum((3 * errors) ** (1 / DEGREE), 0.3)  # new intervals for each old one, of which few may merge
        needs = np.maximum(needs, 0.6 * np.maximum(np.roll(needs, 1), np.roll(needs, -1)))  # since a sharp turn moves
        count = int(np.clip(np.ceil(needs.sum()), FEWEST_INTERVALS, MOST_INTERVALS))
        return self if errors.max() < 2 and count > 0.8 * len(needs) else self._shared_out(needs, count)

    def corners(self, states: np.ndarray, value: float) -> np.ndarray:
        """The shares at which the cycle passes a corner of the equations. Their brackets all narrow together."""
        if not self.problem.has_corners:
            return np.zeros(0)

        def sides(shares: np.ndarray) -> np.ndarray:
            return self.problem.corners(self.at(states, shares, self.winding), value, self.subharmonic * shares) > 0

        shares = np.append(self.shares, 1)
        corner, before = np.nonzero(np.diff(sides(shares)))
        if not len(corner):
            return np.zeros(0)
        low, width = shares[before], np.diff(shares)[before]
        for _ in range(4):
            width = width / 64
            signs = sides(low[:, None] + width[:, None] * np.arange(65))[corner, np.arange(len(corner))]
            low = low + width * (signs[:, 1:] != signs[:, :1]).argmax(axis=1)
        return np.unique(low + width / 2)

    def through(self, corners: np.ndarray) -> Self:
        """With an edge at each corner, in place of any that was close to it. A polynomial cannot bend so."""
        corners = corners[(np.diff(corners, prepend=0) > NEGLIGIBLE) & (corners < 1 - NEGLIGIBLE)]
        if not len(corners):
            return self
        inner, room = self.edges[1:-1], 0.3 * np.minimum(self.widths[1:], self.widths[:-1])
        kept = inner[np.abs(inner[:, None] - corners).min(axis=1) > room]
        return replace(self, edges=np.unique([0, *kept, *corners, 1]))
