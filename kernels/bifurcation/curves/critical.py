"""An equilibrium with a critical mode, as a point of a curve over two parameters.

The equations are the minimally augmented system f = 0, g = 0. Here g is the corner block of the inverse of the
characteristic matrix Δ(iω), bordered by vectors near its null vectors, and is 0 exactly where Δ is singular (Govaerts,
Numerical Methods for Bifurcations of Dynamical Equilibria, chapter 3).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from kernels.bifurcation.branches.classification import OSCILLATING, ThresholdType
from kernels.bifurcation.curve_point import CurvePoint, NewtonSolver, on_circles, units_on_circles
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.tolerances import GENERIC, NEARBY, SAME, VANISHING
from kernels.lazy import lazy
from kernels.numerics.differences import forward_differences
from kernels.numerics.linear import inverse, pseudo_inverse, svd
from kernels.numerics.rounding import NEGLIGIBLE, TINY
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation

LOG_FREQUENCY = -3  # its index in a point
_FIXED_FREQUENCIES = {"fold": 0.0, "branch": 0.0, "flip": math.pi, "singular": 1 / math.sqrt(TINY)}
_STATE_WEIGHT, _FREQUENCY_WEIGHT = 0.3, 0.05  # in a step's length, beside the parameters
_STEPS = 40  # across the plane
_DIFFERENCE, _FREQUENCY_DIFFERENCE = 1e-7, 1e-4  # near its ends the log frequency has little effect


class Frame(NamedTuple):
    """Sizes that take the units out of Δ, and its borders, which have a column for each mode that is critical."""

    units: np.ndarray  # of the variables
    rates: np.ndarray  # of the equations
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True, eq=False)
class CriticalPoint(CurvePoint):
    """`point` holds the state, the log frequency (0 for a real mode) and the two parameters."""

    problem: TwoParameterProblem
    type: ThresholdType
    frame: Frame

    tolerance, longest_step = NEGLIGIBLE, 0.12

    @classmethod
    def near(
        cls, problem: TwoParameterProblem, kind: ThresholdType, place: np.ndarray, frequency: float, modes: int = 1
    ) -> Self | None:
        """A guess, heading along its curve. Up to so many `modes` are critical together."""
        linear, units = problem.family.linearisation(place), np.abs(place[:-2]) + problem.typical
        point = np.insert(place, -2, problem.log_frequency(frequency, linear) if kind in OSCILLATING else 0)
        rates = np.maximum(entry_sizes(linear) @ units, problem.term_sizes(place))
        guess = cls(point, point, problem, kind, Frame(units, rates, units, units))  # with no true borders yet
        left, values, right = svd(guess._matrix_at(point))
        count = max(1, min(modes, int((values < VANISHING).sum())))
        guess = replace(guess, frame=Frame(units, rates, left[:, -count:], right[-count:].conj().T))
        direction = svd(guess.linearised(point)[1])[2][-1]
        # A singular vector's sign rests on rounding, and the order of a curve's points should not.
        direction = direction * np.sign(direction[-2] + GENERIC * direction[-1] or 1) / guess.metric
        return guess.moved(point, direction) if np.isfinite(direction).all() else None

    @property
    def place(self) -> np.ndarray:
        return np.delete(self.point, LOG_FREQUENCY)

    @lazy
    def linear(self) -> Linearisation:
        return self.problem.family.linearisation(self.place)

    @property
    def oscillating(self) -> bool:
        return self.type in OSCILLATING

    @property
    def frequency(self) -> float:
        if self.oscillating:
            return self.problem.frequency(self.point[LOG_FREQUENCY], self.linear)
        return _FIXED_FREQUENCIES[self.type]

    @lazy
    def metric(self) -> np.ndarray:
        return np.concatenate([_STATE_WEIGHT / self.frame.units, [_FREQUENCY_WEIGHT], 1 / self.problem.widths])

    @property
    def spans(self) -> np.ndarray:
        return self.problem.spans

    @property
    def strides(self) -> np.ndarray:
        return self.problem.widths / _STEPS

    @property
    def sort(self) -> str:
        return self.type

    @property
    def invariants(self) -> np.ndarray:
        return on_circles(self.point, self.problem.circles)

    @property
    def invariant_units(self) -> np.ndarray:
        return units_on_circles(np.append(self.frame.units, 1 / self.metric[LOG_FREQUENCY:]), self.problem.circles)

    def adapted(self) -> Self:
        """With the present null vectors for borders."""
        units, (left, right) = np.abs(self.point[:LOG_FREQUENCY]) + self.problem.typical, self.null_vectors
        right = right * (self.frame.units / units)[:, None]
        rates = self.frame.rates * np.exp(np.log(units / self.frame.units).mean())
        return replace(self, frame=Frame(units, rates, left, right / np.linalg.norm(right, axis=0)))

    def scaled(self, matrix: np.ndarray) -> np.ndarray:
        return matrix * self.frame.units / self.frame.rates[:, None]

    def _matrix_at(self, point: np.ndarray) -> np.ndarray:
        problem = self.problem
        linear = problem.family.linearisation(np.concatenate([point[:LOG_FREQUENCY], point[-2:]]))
        if self.oscillating:
            return self.scaled(problem.characteristic(linear, problem.frequency(point[LOG_FREQUENCY], linear)))
        return self.scaled(problem.characteristic(linear, _FIXED_FREQUENCIES[self.type]).real)

    def bordered(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each point: the left null vectors as rows, the right ones as columns, and g."""
        (n, count), matrices = self.frame.left.shape, np.array([self._matrix_at(point) for point in points])
        whole = np.zeros((len(points), n + count, n + count), dtype=matrices.dtype)
        whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, :n] = matrices, self.frame.left, self.frame.right.conj().T
        inverses = inverse(whole)
        return inverses[:, n:, :n], inverses[:, :n, n:], inverses[:, n:, n:]

    @lazy
    def null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Left and right, as columns of length 1 in the frame's units."""
        left, right, _ = self.bordered(self.point[None])
        return left[0].conj().T / np.linalg.norm(left[0], axis=1), right[0] / np.linalg.norm(right[0], axis=0)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """[point, equation]."""
        left, _, g = self.bordered(points)
        evaluated = [self.problem.family.evaluated(place) for place in np.delete(points, LOG_FREQUENCY, axis=1)]
        f, slopes = (np.array(each) for each in zip(*evaluated, strict=True))
        parts = [f / self.frame.rates, g.real, g.imag if self.oscillating else points[:, LOG_FREQUENCY]]
        if self.type == "branch":  # where f and g alone have no isolated curve: the parameters must not push the mode
            parts.append(left @ (slopes[:, :, -2:] * self.problem.widths / self.frame.rates[:, None]))
        return np.hstack([part.reshape(len(points), -1) for part in parts])

    def linearised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual, its Jacobian in the metric's units, and the weights that both have been given."""
        checkpoint(1e-3 + 1e-7 * len(point) ** 3)
        widths = self.problem.widths
        sizes = np.abs(point[-2:]).clip(NEARBY * widths, widths)
        inward = np.where(point[-2:] < self.spans.mean(axis=1), sizes, -sizes)
        shifts = np.concatenate([_DIFFERENCE * self.frame.units, [_FREQUENCY_DIFFERENCE], _DIFFERENCE * inward])
        residual, slopes = forward_differences(self.residuals, point, shifts)
        slopes = slopes / self.metric
        # With spare equations, some rows are all rounding, and must stay small.
        weights = 1 / np.abs(slopes).max(axis=1).clip(TINY) if len(residual) < len(point) else np.ones(len(residual))
        return residual * weights, slopes * weights[:, None], weights

    def newton_solver(self, guess: np.ndarray, normal: np.ndarray) -> NewtonSolver:
        """Gauss-Newton, as a branch point or multiple mode has spare equations. A Jacobian is kept while it serves."""
        metric, stale, last_size = self.metric, True, math.inf
        row = normal / metric / np.linalg.norm(normal / metric)
        weights = inverted = np.zeros(0)

        def solver(point: np.ndarray) -> np.ndarray:
            nonlocal stale, last_size, weights, inverted
            if stale:
                residual, slopes, weights = self.linearised(point)
                inverted = pseudo_inverse(np.vstack([slopes, row]), 1e-14)
            else:
                residual = self.residuals(point[None])[0] * weights
            step = inverted @ np.append(-residual, row @ ((guess - point) * metric))
            size = np.abs(step).max()
            if size < self.tolerance and np.abs(residual).max() > VANISHING:  # a least residual, and no root
                step[:] = np.nan
            converging_slowly = not stale and 10 * size > last_size
            stale, last_size = size > SAME or converging_slowly, size
            return np.array([step, inverted[:, -1]]) / metric

        return solver


def entry_sizes(linear: Linearisation) -> np.ndarray:
    """Of the Jacobian, in which present and delayed parts must not cancel."""
    return np.abs(linear.matrix) + sum(np.abs(part) for _, part in linear.delayed)
