"""An equilibrium with a critical mode, as a station of a curve over two parameters.

The equations are f = 0 and g = 0, where g comes from bordering M(iω) with vectors near its null vectors, and is 0
exactly where M is singular (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, chapter 3).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from kernels.bifurcation.arclength import CurvePoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.traced_curve import off_the_circle
from kernels.lazy import lazy
from kernels.numerics.linear import inverse, pseudo_inverse, svd
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation

OSCILLATING = ("hopf", "neimark-sacker")
_FREQUENCIES = {"fold": 0.0, "branch": 0.0, "flip": math.pi, "singular": 1e150}
_STATE_WEIGHT, _PITCH_WEIGHT = 0.3, 0.05  # in a step's length, beside the parameters
_STEPS, _LONGEST_STEP = 40, 0.12  # across the plane, and along the curve
_DIFFERENCE, _PITCH_DIFFERENCE = 1e-7, 1e-4  # near its ends the pitch has little effect, which needs the longer one
_CONVERGED = 1e-9


class Frame(NamedTuple):
    """Sizes that take the units out of M, and its borders, which have a column for each mode that is critical."""

    units: np.ndarray
    rates: np.ndarray
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True, eq=False)
class CriticalPoint(CurvePoint):
    """`point` holds the state, the pitch (see `TwoParameterProblem.frequency`) and the parameters."""

    plane: TwoParameterProblem
    type: str
    point: np.ndarray
    direction: np.ndarray
    frame: Frame

    @classmethod
    def near(
        cls, plane: TwoParameterProblem, kind: str, place: np.ndarray, frequency: float, multiplicity: int = 1
    ) -> Self | None:
        """A guess, heading along its curve."""
        linear, units = plane.family.linearisation(place), np.abs(place[:-2]) + plane.typical
        point = np.insert(place, -2, plane.log_frequency(frequency, linear) if kind in OSCILLATING else 0)
        sizes = np.abs(linear.matrix) + sum(np.abs(part) for _, part in linear.delayed)
        rates = np.maximum(sizes @ units, plane.term_sizes(place))
        guess = cls(plane, kind, point, point, Frame(units, rates, units, units))
        if not np.isfinite(matrix := guess.matrix_at(point)).all():
            return None
        left, values, right = svd(matrix)
        count = max(1, min(multiplicity, int((values < 1e-6).sum())))
        guess = replace(guess, frame=Frame(units, rates, left[:, -count:], right[-count:].conj().T))
        if (slopes := guess._slopes(point)) is None:
            return None
        return replace(guess, direction=svd(slopes[1])[2][-1] / guess.metric)

    @property
    def place(self) -> np.ndarray:
        return np.delete(self.point, -3)

    @lazy
    def linear(self) -> Linearisation:
        return self.plane.family.linearisation(self.place)

    @property
    def frequency(self) -> float:
        return (
            self.plane.frequency(self.point[-3], self.linear) if self.type in OSCILLATING else _FREQUENCIES[self.type]
        )

    @property
    def spans(self) -> np.ndarray:
        return self.plane.spans

    @property
    def metric(self) -> np.ndarray:
        return np.concatenate([_STATE_WEIGHT / self.frame.units, [_PITCH_WEIGHT], 1 / (self.spans @ [-1, 1])])

    @property
    def sort(self) -> str:
        return self.type

    @property
    def invariants(self) -> np.ndarray:
        return np.append(off_the_circle(self.point[:-3], self.frame.units, self.plane.circles)[0], self.point[-3:])

    @property
    def invariant_units(self) -> np.ndarray:
        return np.append(off_the_circle(self.point[:-3], self.frame.units, self.plane.circles)[1], 1 / self.metric[-3:])

    def scaled(self, matrix: np.ndarray) -> np.ndarray:
        return matrix * self.frame.units / self.frame.rates[:, None]

    def matrix_at(self, point: np.ndarray) -> np.ndarray:
        linear = self.plane.family.linearisation(np.concatenate([point[:-3], point[-2:]]))
        if self.type in OSCILLATING:
            return self.scaled(self.plane.characteristic(linear, 1j * self.plane.frequency(point[-3], linear)))
        return self.scaled(self.plane.characteristic(linear, 1j * _FREQUENCIES[self.type]).real)

    def bordered(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each point: the left null vectors as rows, the right ones as columns, and g."""
        (n, count), matrices = self.frame.left.shape, np.array([self.matrix_at(point) for point in points])
        whole = np.zeros((len(points), n + count, n + count), dtype=matrices.dtype)
        whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, :n] = matrices, self.frame.left, self.frame.right.conj().T
        inverses = inverse(whole)
        return inverses[:, n:, :n], inverses[:, :n, n:], inverses[:, n:, n:]

    @lazy
    def null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Left and right, as columns of length 1 in the frame's units."""
        left, right, _ = self.bordered(self.point[None])
        return left[0].conj().T / np.linalg.norm(left[0], axis=1), right[0] / np.linalg.norm(right[0], axis=0)

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        left, _, g = self.bordered(points)
        evaluated = [self.plane.family.evaluated(place) for place in np.delete(points, -3, axis=1)]
        f, slopes = (np.array(each) for each in zip(*evaluated, strict=True))
        parts = [f / self.frame.rates, g.real, g.imag if self.type in OSCILLATING else points[:, -3]]
        if self.type == "branch":  # where f and g alone have no isolated curve: the parameters must not push the mode
            parts.append(left @ (slopes[:, :, -2:] / self.metric[-2:] / self.frame.rates[:, None]))
        return np.hstack([part.reshape(len(points), -1) for part in parts])

    def _slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The residual, its Jacobian in the metric's units, and the weights that both have been given."""
        checkpoint(1e-3 + 1e-7 * len(point) ** 3)
        widths = self.spans @ [-1, 1]
        inward = np.where(point[-2:] < self.spans.mean(axis=1), 1, -1) * np.abs(point[-2:]).clip(1e-3 * widths, widths)
        shifts = np.concatenate([_DIFFERENCE * self.frame.units, [_PITCH_DIFFERENCE], _DIFFERENCE * inward])
        here, *beside = self._residuals(np.vstack([point, point + np.diag(shifts)]))
        slopes = (np.array(beside) - here).T / (shifts * self.metric)
        # With spare equations, some rows are all rounding, and must stay small.
        weights = 1 / np.abs(slopes).max(axis=1).clip(1e-300) if len(here) < len(point) else np.ones(len(here))
        return (here * weights, slopes * weights[:, None], weights) if np.isfinite(slopes).all() else None

    def corrected(self, guess: np.ndarray, normal: np.ndarray) -> Self | None:
        """By the Gauss-Newton method, with a Jacobian that is kept for as long as it serves."""
        point, metric, last, stale = guess.copy(), self.metric, math.inf, True
        row = normal / metric / np.linalg.norm(normal / metric)
        for _ in range(14):
            if stale:
                if (found := self._slopes(point)) is None:
                    return None
                residual, slopes, weights = found
                pseudo = pseudo_inverse(np.vstack([slopes, row]), 1e-14)
            else:
                residual = self._residuals(point[None])[0] * weights
            step = pseudo[:, :-1] @ -residual + pseudo[:, -1] * (row @ ((guess - point) * metric))
            if not (size := np.abs(step).max()) < min(0.5, 2 * last):
                return None
            point += step / metric
            if size < _CONVERGED:
                tangent = pseudo[:, -1] * math.copysign(1, pseudo[:, -1] @ (self.tangent * metric))
                return self.moved(point, tangent / metric) if np.abs(residual).max() < 1e3 * _CONVERGED else None
            stale, last = size > 1e-4 or (not stale and size > 0.1 * last), size
        return None

    def moved(self, point: np.ndarray, tangent: np.ndarray) -> Self:
        return replace(self, point=point, direction=tangent)

    def adapted(self) -> Self:
        units, (left, right) = np.abs(self.point[:-3]) + self.plane.typical, self.null_vectors
        right = right * (self.frame.units / units)[:, None]
        rates = self.frame.rates * np.exp(np.log(units / self.frame.units).mean())
        return replace(self, frame=Frame(units, rates, left, right / np.linalg.norm(right, axis=0)))

    def test_functions(self) -> np.ndarray:
        return np.zeros(0)

    def reach(self) -> float:
        return min(_LONGEST_STEP, 1 / _STEPS / max(np.abs(self.tangent * self.metric)[-2:].max(), 1e-9))
