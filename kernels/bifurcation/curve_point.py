"""What a problem gives to the continuation engine, and the corrector that all problems share.

A curve is the solution set of F(u) = 0, with one more unknown than equations. To correct a guess g is to solve
F(u) = 0 and n·(u − g) = 0 by Newton's method. The same bordered matrix, with the right-hand side (0, …, 0, 1), gives
the tangent. When n is the last tangent, this is Keller's pseudo-arclength method (Kuznetsov, Elements of Applied
Bifurcation Theory, section 10.2).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

import numpy as np

from kernels.bifurcation.tolerances import NOISE, RESOLUTION
from kernels.lazy import lazy
from kernels.numerics.newton import newton
from kernels.numerics.rounding import NEGLIGIBLE

_MOST_CORRECTIONS = 14
NewtonSolver = Callable[[np.ndarray], np.ndarray]  # from u to two rows: Newton's step and the tangent. NaN if singular


@dataclass(frozen=True, eq=False)
class CurvePoint(ABC):
    """A point of a curve, and the way that it is heading. Lengths are in its `metric`, and so have no units."""

    point: np.ndarray  # the unknowns u. The last entries are the parameters
    direction: np.ndarray  # the tangent, at any length

    tolerance: ClassVar[float]  # of Newton's last step
    longest_step: ClassVar[float]
    contraction: ClassVar[float] = 2  # Newton's method is given up when a step is this many times the one before
    resolution: ClassVar[float] = RESOLUTION  # how far off its curve a point may be, as it is just after `adapted`
    # Radians turned in one step. A sharper turn may be a jump to another curve.
    usual_turn: ClassVar[float] = 0.16
    sharpest_turn: ClassVar[float] = 0.45

    @abstractmethod
    def newton_solver(self, guess: np.ndarray, normal: np.ndarray) -> NewtonSolver:
        """For F(u) = 0 and normal·(u − guess) = 0."""

    @property
    @abstractmethod
    def metric(self) -> np.ndarray:
        """What each entry is multiplied by before a length is taken."""

    @property
    @abstractmethod
    def spans(self) -> np.ndarray:
        """[parameter, low or high]."""

    @property
    @abstractmethod
    def strides(self) -> np.ndarray | float:
        """The most that each parameter may change in the step from here."""

    @property
    @abstractmethod
    def invariants(self) -> np.ndarray:
        """Numbers that tell points apart, whatever the mesh, the phase, or the turns that an angle has made."""

    @property
    @abstractmethod
    def invariant_units(self) -> np.ndarray: ...

    @abstractmethod
    def adapted(self) -> Self:
        """The same point, with its units and its mesh or borders made to suit it. They stay fixed within a step."""

    @property
    def sort(self) -> object:
        """What stays fixed along a curve, such as a bifurcation's type. Points that differ in it are never on one."""
        return None

    @property
    def newton_units(self) -> np.ndarray:
        return 1 / self.metric

    def has_converged(self, point: np.ndarray, step: np.ndarray) -> bool:
        """A further condition on Newton's last step, beside `tolerance`."""
        return True

    def test_functions(self) -> np.ndarray:
        """Numbers that pass through 0 at a bifurcation. Steps shorten as one nears 0."""
        return np.zeros(0)

    @lazy
    def tangent(self) -> np.ndarray:
        return self.direction / self.length(self.direction)

    @property
    def parameters(self) -> np.ndarray:
        return self.point[-len(self.spans) :]

    def length(self, vector: np.ndarray) -> float:
        scaled = vector * self.metric
        return math.sqrt(scaled @ scaled)

    def gap_to(self, other: "CurvePoint") -> float:
        return float(np.abs((other.invariants - self.invariants) / self.invariant_units).max())

    def moved(self, point: np.ndarray, direction: np.ndarray) -> Self:
        """A point that is taken on trust."""
        return replace(self, point=point, direction=direction)

    def reversed(self) -> Self:
        return self.moved(self.point, -self.tangent)

    def corrected(self, guess: np.ndarray, normal: np.ndarray, rough: bool = False) -> Self | None:
        """The curve's point in the plane through `guess`, heading the same way as this one.

        From a `rough` guess, Newton's method may wander further and for longer before it must contract.
        """
        solver, tangent = self.newton_solver(guess, normal), self.direction

        def correction(point: np.ndarray) -> np.ndarray:
            nonlocal tangent
            step, tangent = solver(point)
            return step

        point = newton(
            correction,
            guess,
            units=self.newton_units,
            tolerance=self.tolerance,
            iterations=_MOST_CORRECTIONS,
            longest=2 if rough else 1,
            contraction=self.contraction,
            grace=9 if rough else 2,
            accepts=self.has_converged,
        )
        if point is None or not math.isfinite(agreement := tangent @ (self.direction * self.metric**2)):
            return None
        return self.moved(point, tangent * math.copysign(1, agreement))

    def stepped(self, length: float) -> Self | None:
        """Predict along the tangent, and correct at right angles to it."""
        return self.corrected(self.point + length * self.tangent, self.tangent * self.metric**2)

    def held(self, guess: np.ndarray, entry: int, rough: bool = False) -> Self | None:
        """The curve's point at which one entry is as in `guess`."""
        return self.corrected(guess, unit_vector(len(guess), entry), rough)

    def refreshed(self) -> Self:
        return self.stepped(0) or self

    def step_bound(self) -> float:
        rates = np.abs(self.tangent[-len(self.spans) :]) / self.strides
        return 1 / max(1 / self.longest_step, rates.max())

    def to_edge(self) -> tuple[float, int, float]:
        """How far along the tangent a parameter reaches the end of its span, which entry that is, and that end."""
        nearest = math.inf, -1, math.nan
        for entry, (low, high) in enumerate(self.spans.tolist(), -len(self.spans)):
            rate = self.tangent[entry]
            if abs(rate * self.metric[entry]) > NOISE:  # or it runs along the edge
                end = high if rate > 0 else low
                nearest = min(nearest, (float((end - self.point[entry]) / rate), entry, end))
        return nearest

    def at_edge(self) -> bool:
        """A curve that is singular on the edge can only come this near to it."""
        room, entry, _ = self.to_edge()
        return math.isfinite(room) and room * abs(self.tangent[entry] * self.metric[entry]) < self.resolution

    def inside(self) -> bool:
        return all(
            max(low - self.point[entry], self.point[entry] - high) * self.metric[entry] <= NEGLIGIBLE
            for entry, (low, high) in enumerate(self.spans.tolist(), -len(self.spans))
        )


P = TypeVar("P", bound=CurvePoint)


def unit_vector(size: int, entry: int) -> np.ndarray:
    return np.eye(1, size, entry % size)[0]


def on_circles(states: np.ndarray, circles: np.ndarray) -> np.ndarray:
    """[..., variable], with each angle as a sine and a cosine at the end. `circles` has its period, and else 0."""
    if not np.count_nonzero(circles):
        return states
    angles = 2 * np.pi * states[..., circles > 0] / circles[circles > 0]
    return np.concatenate([states[..., circles == 0], np.sin(angles), np.cos(angles)], axis=-1)


def units_on_circles(units: np.ndarray, circles: np.ndarray) -> np.ndarray:
    """The units that go with `on_circles`."""
    angles = np.count_nonzero(circles)
    return np.append(units[circles == 0], np.ones(2 * angles)) if angles else units
