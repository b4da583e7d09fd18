"""Follows a curve of equilibria along a parameter, round its folds, by pseudo-arclength continuation.

A point is the state with the parameter appended.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from kernels.compiler.model import PointFunction
from kernels.expressions.derivatives import differentiate
from kernels.pacing import checkpoint
from kernels.stability.field import Field
from kernels.stability.search import inside
from kernels.stability.spectrum import Spectrum, spectrum

_MOST_POINTS = 4_000
_SHARPEST_TURN = math.cos(0.12)
_NODES = chebyshev.chebpts1(8)


class Curve:
    def __init__(self, field: Field, parameter: str, span: tuple[float, float], box: np.ndarray, steps: int) -> None:
        system = field.system
        self.field, self.parameter, self.span, self.box, self.longest = field, parameter, span, box, 1 / steps
        self.typical = np.ones(field.size)  # sizes below which a variable's changes are measured absolutely
        others = {name: value for name, value in system.parameters.items() if name != parameter}
        roots = field.residuals + field.entries + differentiate(field.residuals, parameter) + system.orders
        self._function = PointFunction(roots, (*system.variables, parameter), others)

    def _evaluated(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual, its Jacobian by state and parameter, and the orders."""
        values, n = self._function(point), self.field.size
        matrix = np.empty((n, n + 1))
        matrix[:, :n], matrix[:, n] = values[n : n + n * n].reshape(n, n), values[n + n * n : 2 * n + n * n]
        return values[:n], matrix, values[2 * n + n * n :]

    def linearisation(self, point: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """The system's Jacobian and orders."""
        _, matrix, orders = self._evaluated(point)
        if np.isnan(matrix[:, :-1]).any():
            return self.field.at({self.parameter: point[-1]}).linearisation(point[:-1])[0], orders.tolist()
        return matrix[:, :-1] + self.field.shift, orders.tolist()

    def spectrum(self, point: np.ndarray) -> Spectrum:
        checkpoint(2e-4)
        matrix, orders = self.linearisation(point)
        return spectrum(matrix, orders, 4e-16 * np.abs(matrix[np.isfinite(matrix)]).max(initial=0))

    def units(self, point: np.ndarray) -> np.ndarray:
        return np.append(np.abs(point[:-1]) + self.typical, self.span[1] - self.span[0])

    def distance(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(np.linalg.norm((a - b) / self.units(a)))

    def corrected(self, guess: np.ndarray, normal: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """The point of the curve in the plane through `guess`, and its tangent. By default the parameter is held."""
        point, units = guess.copy(), self.units(guess)
        matrix, sides = np.empty((len(guess), len(guess))), np.zeros((len(guess), 2))
        matrix[-1], sides[-1, 1] = np.eye(len(guess))[-1] if normal is None else normal / units, 1
        for _ in range(12):
            residual, slopes, _ = self._evaluated(point)
            matrix[:-1], sides[:-1, 0] = slopes * units, -residual
            try:
                step, tangent = np.linalg.solve(matrix, sides).T
            except np.linalg.LinAlgError:
                return None
            size = np.abs(step).max()
            if not (size < 1 and np.isfinite(tangent).all()):
                return None
            point += step * units
            if size < 1e-10:
                return point, tangent * units
        return None

    def stays_put(self, state: np.ndarray) -> bool:
        """Whether the state is an equilibrium all along the axis. Such a branch may be singular throughout."""
        values = np.linspace(*self.span, 12)
        return bool(self.field.at({self.parameter: values}).is_root(np.tile(state, (len(values), 1))).all())

    def straight(self, state: np.ndarray) -> np.ndarray:
        values = np.linspace(*self.span, round(1 / self.longest) + 1)
        return np.column_stack([np.tile(state, (len(values), 1)), values])

    def traced(self, seed: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """The branch through a simple equilibrium, and whether it was followed to its natural ends."""
        if (start := self.corrected(seed)) is None:
            return None
        forward, ending = self._followed(*start)
        if ending == "closed":
            return np.array(forward), True
        backward, other_ending = self._followed(start[0], -start[1])
        return np.array(backward[:0:-1] + forward), "lost" not in (ending, other_ending)

    def _followed(self, point: np.ndarray, tangent: np.ndarray) -> tuple[list[np.ndarray], str]:
        points, length = [point], self.longest / math.pi  # so as not to land on round numbers, where thresholds lie
        while len(points) < _MOST_POINTS and length > 1e-9:
            units = self.units(point)
            heading = tangent / np.linalg.norm(tangent / units)
            guess = point + length * heading
            edge = min(max(guess[-1], self.span[0]), self.span[1])
            if edge == point[-1] != guess[-1]:
                return points, "edge"
            if leaving := edge != guess[-1]:
                guess = np.append((point + heading * (edge - point[-1]) / heading[-1])[:-1], edge)
            found = self.corrected(guess, None if leaving else heading)
            cosine = 0.0 if found is None else (found[1] / units) @ (heading / units) / np.linalg.norm(found[1] / units)
            if found is None or abs(cosine) < _SHARPEST_TURN or self.distance(guess, found[0]) > 0.1 * length:
                if leaving and self.distance(point, guess) < 1e-7:  # the branch meets another just at the axis's end
                    return points, "edge"
                length /= 2
                continue
            point, tangent = found[0], found[1] * np.sign(cosine)
            points.append(point)
            share = abs(heading[-1]) / units[-1]
            # On the way to infinity, rounding soon swamps the eigenvalues.
            escaping = (np.abs(point[:-1]) / self.typical).max() > (1e3 if share < 1e-4 else 1e12)
            if leaving or escaping or not inside(point[None, :-1], self.box)[0]:
                return points, "edge"
            if len(points) > 20 and self.distance(point, points[0]) < length:
                return [*points, points[0]], "closed"
            # A branch that runs off to infinity hardly moves the parameter, and can be taken in long strides.
            length = min(1.5 * length, self.longest * 0.987 / max(share, min(1, self.longest / 0.05)))
        return points, "lost"

    def passes_through(self, branch: np.ndarray, seed: np.ndarray) -> bool:
        offsets = branch[:, -1] - seed[-1]
        for index in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0):
            share = offsets[index] / (offsets[index] - offsets[index + 1] or 1)
            guess = np.append((branch[index] + share * (branch[index + 1] - branch[index]))[:-1], seed[-1])
            if self.distance(seed, guess) < 0.02:
                found = self.corrected(guess)
                if self.distance(seed, guess if found is None else found[0]) < 1e-6:
                    return True
        return False

    def between(self, a: np.ndarray, b: np.ndarray) -> Callable[[float], np.ndarray]:
        """The curve from a (at −1) to b (at 1) as a polynomial. Newton itself would fail where branches cross."""
        guesses = a + np.multiply.outer((_NODES + 1) / 2, b - a)
        if (a[:-1] == b[:-1]).all():
            return lambda where: a + (where + 1) / 2 * (b - a)
        found = [self.corrected(guess, b - a) for guess in guesses]
        nodes = [guess if each is None else each[0] for guess, each in zip(guesses, found, strict=True)]
        coefficients = chebyshev.chebfit(_NODES, np.array(nodes) - a, len(_NODES) - 1)
        return lambda where: a + chebyshev.chebval(where, coefficients)
