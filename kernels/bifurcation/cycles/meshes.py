"""How a cycle is cut into pieces: a map's into its iterates, and a flow's into polynomials.

A cycle's `states` are [piece, node, variable], and each piece ends on the first node of the next. The unknowns inside
a piece are eliminated first, as in AUTO (Doedel, Keller and Kernévez 1991).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from kernels.bifurcation.cycles.multipliers import across_flow
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.lazy import lazy
from kernels.numerics import linear

DEGREE = 7
# A piece's highest Legendre coefficient, against the cycle's extent. Periods and thresholds err by about its square.
TOLERANCE = 3e-6
_FEWEST_PIECES, MOST_PIECES = 6, 600
_RESOLVED = 2.5  # the growth, in factors of e, that one piece carries to ten digits
_MOST_CUTS_FOR_DECAY, _MOST_CUTS_FOR_GROWTH = 6, 48

_unit = np.eye(DEGREE + 1)
_NODES = np.concatenate([[-1], legendre.legroots(legendre.legder(_unit[-1])), [1]])  # Lobatto's
_TO_LEGENDRE = linear.inverse(legendre.legvander(_NODES, DEGREE))
_TO_POWERS = linear.inverse(np.vander(_NODES))


class _Rule:
    """Collocation points in a piece of length 1, and the matrices from its nodes to values and slopes there."""

    def __init__(self, points: np.ndarray) -> None:
        self.shares = (points + 1) / 2
        self.values = legendre.legvander(points, DEGREE) @ _TO_LEGENDRE
        self.slopes = 2 * legendre.legvander(points, DEGREE - 1) @ legendre.legder(_TO_LEGENDRE)

    def blocks(self, matrices: np.ndarray) -> np.ndarray:
        """The linear equations x′ = matrices·x in each piece, by its nodes."""
        count, _, n, _ = matrices.shape
        blocks = (
            self.slopes[:, None, :, None] * np.eye(n)[:, None] - matrices[:, :, :, None] * self.values[:, None, :, None]
        )
        return blocks.reshape(count, DEGREE * n, -1)


_GAUSS = _Rule(legendre.legroots(_unit[-1]))
_RADAU = _Rule(legendre.legroots(_unit[-1] - _unit[-2]))  # which damps what it cannot resolve, unlike Gauss's
_NODE_SLOPES = _Rule(_NODES[:-1]).slopes


@dataclass(frozen=True, eq=False)
class Mesh(ABC):
    problem: CycleProblem
    subharmonic: int  # the period in iterations or in periods of the forcing; else 0
    winding: np.ndarray  # what the angles gain in one period

    @property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """[piece, node]: each node's share of the period."""

    @abstractmethod
    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """Newton's change to each piece's later nodes, as [piece, node, variable, cause].

        It is in `units`, which are [piece, 1, variable].

        The causes are a change in each variable at its first node, in the period, in the parameter, and the residual.
        """

    @abstractmethod
    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """Matrices whose product has the cycle's multipliers, but for a flow's trivial one. NaN if singular."""

    @abstractmethod
    def doubled(self) -> Self:
        """The mesh for going round twice."""

    @abstractmethod
    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        """[share of the period, variable]."""


@dataclass(frozen=True, eq=False)
class Iterates(Mesh):
    @property
    def weights(self) -> np.ndarray:
        return np.full((self.subharmonic, 1), 1 / self.subharmonic)

    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        images, matrices, by_value = self.problem(states, value)
        missed = images - np.roll(states, -1, axis=0)
        sides = np.stack([np.zeros_like(images), by_value, missed - self.problem.turns(missed)], axis=-1)
        return np.concatenate([matrices * units[..., None, :], sides], axis=-1) / units[..., None]

    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        return self.problem(states[:, 0], value)[1] * units / units[:, None]

    def doubled(self) -> Self:
        return replace(self, subharmonic=2 * self.subharmonic)

    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        return states[np.floor(shares * self.subharmonic + 1e-9).astype(int) % self.subharmonic, 0]


@dataclass(frozen=True, eq=False)
class Collocation(Mesh):
    edges: np.ndarray  # of the pieces, from 0 to 1

    @lazy
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @lazy
    def shares(self) -> np.ndarray:
        """[piece, node]: where the nodes stand in the period."""
        return self.edges[:-1, None] + self.widths[:, None] * (_NODES[:-1] + 1) / 2

    @property
    def weights(self) -> np.ndarray:
        return self._weights

    @lazy
    def _weights(self) -> np.ndarray:
        weights = self.widths[:, None] * _TO_LEGENDRE[0, :-1]
        weights[:, 0] += np.roll(weights[:, 0], 1)
        return weights

    def _closed(self, states: np.ndarray, winding: np.ndarray) -> np.ndarray:
        ends = np.concatenate([states[1:, :1], states[:1, :1] + winding])
        return np.concatenate([states, ends], axis=1)

    def velocities(self, states: np.ndarray) -> np.ndarray:
        """At the nodes, per period."""
        return _NODE_SLOPES @ (self._closed(states, self.winding) - states[:, :1]) / self.widths[:, None, None]

    def condensed(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        nodes, n, widths = self._closed(states, self.winding), states.shape[-1], self.widths[:, None, None]
        t = (
            self.subharmonic * (self.edges[:-1, None] + self.widths[:, None] * _GAUSS.shares)
            if self.subharmonic
            else 0.0
        )
        slopes, matrices, by_value = self.problem(_GAUSS.values @ nodes, value, t)
        blocks = _GAUSS.blocks(matrices * (period * widths[..., None] * (units[..., None, :] / units[..., None])))
        missed = period * widths * slopes - _GAUSS.slopes @ (nodes - states[:, :1])
        sides = np.stack([widths * slopes, period * widths * by_value, missed], axis=-1) / units[..., None]
        causes = np.concatenate([-blocks[:, :, :n], sides.reshape(len(nodes), -1, 3)], axis=-1)
        return linear.solve(blocks[:, :, n:], causes).reshape(*states.shape, n + 3)

    def transitions(self, states: np.ndarray, period: float, value: float, units: np.ndarray) -> np.ndarray:
        """The pieces suit the cycle, and are cut again where its neighbours close in or part faster."""
        if len(units) == 2 and not (self.subharmonic or self.problem.has_corners):
            # Liouville's formula holds its digits along a canard, where growth and decay nearly cancel.
            traces = np.trace(self.problem(states, value)[1], axis1=2, axis2=3)
            return np.exp(np.clip(period * (self.weights * traces).sum(), -690, 690)).reshape(1, 1, 1)
        n, scale = len(units), period * units / units[:, None]
        matrices = self.problem(states[:, DEGREE // 2], value, self.subharmonic * self.shares[:, DEGREE // 2])[1]
        rates = np.nan_to_num(linear.eigenvalues(matrices * scale)) * self.widths[:, None] / _RESOLVED
        cuts = np.maximum(np.abs(rates).clip(1, _MOST_CUTS_FOR_DECAY), rates.real.clip(1, _MOST_CUTS_FOR_GROWTH))
        fine = self.cut(np.ceil(cuts.max(axis=1)).astype(int)).through(self.corners(states, value))
        # Radau's last point is on an edge, where a corner would leave the Jacobian in doubt.
        shares = fine.edges[:-1, None] + fine.widths[:, None] * _RADAU.shares * (1 - 1e-5 * self.problem.has_corners)
        slopes, matrices, _ = self.problem(self.at(states, shares, self.winding), value, self.subharmonic * shares)
        blocks = _RADAU.blocks(matrices * (scale * fine.widths[:, None, None, None]))
        transitions = linear.solve(blocks[:, :, n:], -blocks[:, :, :n])[:, -n:]
        # Radau's last point is the next piece's start.
        return (
            across_flow(transitions, np.roll(slopes[:, -1], 1, axis=0) / units) if not self.subharmonic else transitions
        )

    def doubled(self) -> Self:
        edges = np.concatenate([self.edges[:-1], 1 + self.edges]) / 2
        return replace(self, subharmonic=2 * self.subharmonic, winding=2 * self.winding, edges=edges)

    def at(self, states: np.ndarray, shares: np.ndarray, winding: np.ndarray) -> np.ndarray:
        piece = (np.searchsorted(self.edges, shares, side="right") - 1).clip(0, len(self.widths) - 1)
        places = 2 * (shares - self.edges[piece]) / self.widths[piece] - 1
        powers = np.vander(places.ravel(), DEGREE + 1).reshape(*places.shape, 1, -1)
        return (powers @ (_TO_POWERS @ self._closed(states, winding))[piece])[..., 0, :]

    def cut(self, cuts: np.ndarray) -> Self:
        """With each piece in so many equal parts."""
        return self.spread(cuts, int(cuts.sum()))

    def spread(self, needs: np.ndarray, count: int) -> Self:
        """`count` pieces, shared out as each of the present ones `needs` them."""
        totals = np.concatenate([[0], np.cumsum(needs)])
        return replace(self, edges=np.interp(np.linspace(0, totals[-1], count + 1), totals, self.edges))

    def corners(self, states: np.ndarray, value: float) -> np.ndarray:
        """The shares of the period at which the cycle passes a corner of the equations."""
        if not self.problem.has_corners:
            return np.zeros(0)

        def heights(shares: np.ndarray) -> np.ndarray:
            return self.problem.corners(self.at(states, shares, self.winding), value, self.subharmonic * shares)

        shares = np.append(self.shares, 1)
        corner, before = np.nonzero(np.diff(heights(shares) > 0))
        low, width, own = shares[before], np.diff(shares)[before], np.arange(len(corner))
        for _ in range(4 if len(corner) else 0):
            signs = heights(low[:, None] + width[:, None] * np.linspace(0, 1, 65))[corner, own] > 0
            width = width / 64
            low = low + width * (signs[:, 1:] != signs[:, :1]).argmax(axis=1)
        return np.unique(low + width / 2)

    def through(self, corners: np.ndarray) -> Self:
        """With an edge at each corner, in place of any that was close to it. A polynomial cannot bend so."""
        corners = corners[(corners > 1e-9) & (corners < 1 - 1e-9) & (np.diff(corners, prepend=-1) > 1e-9)]
        if not len(corners):
            return self
        inner, room = self.edges[1:-1], 0.3 * np.minimum(self.widths[1:], self.widths[:-1])
        kept = inner[np.abs(inner[:, None] - corners).min(axis=1) > room]
        return replace(self, edges=np.unique([0, *kept, *corners, 1]))

    def errors(self, states: np.ndarray, extents: np.ndarray) -> np.ndarray:
        """Each piece's, in multiples of the tolerance. The second coefficient stands in where the highest passes 0."""
        second, highest = np.abs(_TO_LEGENDRE[-2:] @ self._closed(states, self.winding) / extents).max(axis=2).T
        return np.maximum(highest, 0.3 * second ** (DEGREE / (DEGREE - 1))) / TOLERANCE

    def equidistributed(self, states: np.ndarray, extents: np.ndarray) -> Self:
        """This mesh while it is accurate and not wasteful, and else one with the error spread evenly."""
        errors = self.errors(states, extents)
        needs = np.maximum((3 * errors) ** (1 / DEGREE), 0.3)
        needs = np.maximum(needs, 0.6 * np.maximum(np.roll(needs, 1), np.roll(needs, -1)))  # as sharp turns move
        count = int(np.clip(np.ceil(needs.sum()), _FEWEST_PIECES, MOST_PIECES))
        return self if errors.max() < 2 and count > 0.8 * len(needs) else self.spread(needs, count)
