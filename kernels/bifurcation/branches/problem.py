"""Follows a curve of equilibria along a parameter, round its folds, by pseudo-arclength continuation.

A point is the state with the parameter appended.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from kernels.bifurcation.family import Family
from kernels.equilibria.field import Field
from kernels.equilibria.region import Region
from kernels.numerics import linear
from kernels.pacing import checkpoint

RUNAWAY = 1e3  # times its usual size, beyond which a state that no longer moves the parameter has left for infinity
_MOST_POINTS = 4_000
_SHARPEST_TURN = math.cos(0.12)
_LONGEST_STEP, _SHORTEST_STEP = 0.08, 1e-10  # as shares of each coordinate's size
_NARROWEST_AXIS = 1e-4  # as a share of its values. A narrower one is measured as this wide, for rounding's sake
_LEVEL, _FLATTEST = 1e-11, 0.3  # as shares of each coordinate's size
_NODES = chebyshev.chebpts1(8)


class Path(NamedTuple):
    """A stretch of the curve as a polynomial over [−1, 1]. Newton itself would fail where branches cross."""

    origin: np.ndarray
    coefficients: np.ndarray
    error: float  # as a share of each coordinate's size

    def __call__(self, where: float) -> np.ndarray:
        return self.origin + chebyshev.chebval(where, self.coefficients)


class EquilibriumProblem:
    def __init__(self, field: Field, parameter: str, span: tuple[float, float], box: np.ndarray, steps: int) -> None:
        self.field, self.parameter, self.span, self.steps = field, parameter, span, steps
        self.family, self.region, self.width = Family(field, [parameter]), Region(field, box), span[1] - span[0]
        # Below `typical`, a coordinate's changes are measured absolutely. Far above `large`, it has run away.
        self.typical, self.large = np.append(field.scales, self.width), field.scales
        self._widest = max(self.width, _NARROWEST_AXIS * max(map(abs, span)))

    def units(self, points: np.ndarray) -> np.ndarray:
        """The parameter is measured by its own size too, so that a wide axis hides nothing near 0."""
        units = np.abs(points) + self.typical
        units[..., -1] = np.minimum(units[..., -1], self._widest)
        units[..., self.region.rows] = self.typical[self.region.rows]
        return units

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between two points, or between rows of them."""
        return np.linalg.norm(self.region.apart(a, b) / self.units(a), axis=-1)

    def level(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether a branch as flat as r = x¹⁰ could join two points with no change in the parameter that shows."""
        return abs(a[-1] - b[-1]) < _LEVEL * self.units(a)[-1] and bool(self.distance(a, b) < _FLATTEST)

    def corrected(self, guess: np.ndarray, normal: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """The point of the curve in the plane through `guess`, and its tangent. By default the parameter is held."""
        checkpoint(correction_cost(self.field.size))
        point, units = guess.copy(), self.units(guess)
        matrix, sides = np.zeros((len(guess), len(guess))), np.zeros((len(guess), 2))
        matrix[-1, -1] = sides[-1, 1] = 1
        if normal is not None:
            matrix[-1] = normal / units / np.abs(normal / units).max()
        for iteration in range(12):
            residual, slopes = self.family.evaluated(point)
            slopes *= units
            rows = np.abs(slopes).max(axis=1)
            matrix[:-1], sides[:-1, 0] = slopes / rows[:, None], -residual / rows
            step, tangent = linear.solve(matrix, sides).T
            size = np.abs(step).max()
            if not (size < 1 and np.isfinite(tangent).all()):
                return None
            point += step * units
            if size < (1e-10 if iteration < 8 else 1e-8):  # by then it is rounding that moves the point
                return point, tangent * units
        return None

    def grid(self, count: int, ratio: float) -> np.ndarray:
        """`count` even steps along the axis, and more where those would change the parameter's size by over `ratio`."""
        even, typical = np.linspace(*self.span, count + 1), self.typical[-1]
        low, high = np.arcsinh(np.array(self.span) / typical)
        stretched = typical * np.sinh(np.linspace(low, high, math.ceil((high - low) / ratio) + 1)[1:-1])
        reach = self.width / count / ratio - typical
        inner = stretched[np.abs(stretched) < reach]
        return np.unique(np.concatenate([even[[0, -1]], even[np.abs(even) > reach] if len(inner) else even, inner]))

    def straight(self, state: np.ndarray) -> np.ndarray | None:
        """The branch of a state that is an equilibrium all along the axis. Such a branch may be singular throughout."""
        values = self.grid(self.steps, _LONGEST_STEP)
        points = np.column_stack([np.tile(state, (len(values), 1)), values])
        # The equations are often undefined at a round number, as where they divide by the parameter.
        undefined = np.isnan(self.family.at(points).residual(points[:, :-1])).any(axis=1)
        points[undefined, -1] += 1e-9 * (self.units(points)[:, -1] * np.where(values < values[-1], 1, -1))[undefined]
        return points if self.family.at(points).is_root(points[:, :-1]).all() else None

    def traced(self, seed: np.ndarray) -> tuple[np.ndarray, list[float]] | None:
        """The branch through a simple equilibrium, and the parameter's values at any ends where it was lost."""
        if (start := self.corrected(seed)) is None:
            return None
        forward, ending = self._followed(*start)
        if ending == "closed":
            return np.array(forward), []
        backward, other_ending = self._followed(start[0], -start[1])
        lost = [float(half[-1][-1]) for half, end in ((forward, ending), (backward, other_ending)) if end == "lost"]
        return np.array(backward[:0:-1] + forward), lost

    def _followed(self, point: np.ndarray, tangent: np.ndarray) -> tuple[list[np.ndarray], str]:
        points, length = [point], 0.01 / math.pi  # so as not to land on round numbers, where thresholds lie
        while len(points) < _MOST_POINTS and length > _SHORTEST_STEP:
            units = self.units(point)
            heading = tangent / np.linalg.norm(tangent / units)
            length = min(length, _LONGEST_STEP, 0.987 * self.width / self.steps / (abs(heading[-1]) or math.nan))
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
            # On the way to infinity the parameter hardly moves, and rounding soon swamps the eigenvalues.
            escaping = (np.abs(point[:-1]) / self.large).max() > (
                RUNAWAY if abs(heading[-1]) < 1e-4 * units[-1] else 1e12
            )
            if leaving or escaping or not self.region.holds(point[None, :-1])[0]:
                return points, "edge"
            if len(points) > 20 and self._closes(point, tangent, points[0], 1.6 * length):
                return [*points, point + self.region.apart(points[0], point)], "closed"
            length *= 1.5
        return points, "lost"

    def _closes(self, point: np.ndarray, tangent: np.ndarray, first: np.ndarray, reach: float) -> bool:
        """Whether the branch's first point is within reach ahead, and not on a neighbouring sheet."""
        units, ahead = self.units(point), self.region.apart(first, point)
        gap, heading = np.linalg.norm(ahead / units), tangent / np.linalg.norm(tangent / units)
        along = (ahead / units) @ (heading / units)
        if gap > reach or along < 0.95 * gap:
            return False
        return self.passes_through(np.array([point, point + 2 * along * heading]), first)

    def passes_through(self, branch: np.ndarray, seed: np.ndarray) -> bool:
        units = self.units(seed)
        offsets, chords = self.region.apart(seed, branch[:-1]) / units, np.diff(branch, axis=0) / units
        lengths = np.linalg.norm(chords, axis=1)
        shares = np.clip((offsets * chords).sum(axis=1) / lengths**2, 0, 1)
        misses = offsets - shares[:, None] * chords
        for index in np.flatnonzero(np.linalg.norm(misses, axis=1) <= 0.15 * lengths + 1e-9):
            guess = seed - misses[index] * units
            if self.distance(seed, guess) < 1e-9:
                return True
            if (found := self.corrected(guess, chords[index] * units)) is not None:
                miss, tangent = self.region.apart(seed, found[0]) / units, found[1] / units
                if np.linalg.norm(miss - tangent * (miss @ tangent) / (tangent @ tangent)) < 1e-7:
                    return True
        return False

    def middle(self, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        """A point of the curve about half way between two that are near each other."""
        for share in (0.49, 0.37):
            guess = a + share * (b - a)
            if (a[:-1] == b[:-1]).all() and not self.family.evaluated(guess)[0].any():
                return guess
            found = self.corrected(guess, b - a)
            if found is not None and self.distance(guess, found[0]) < 0.5 * self.distance(a, b):
                return found[0]
        return guess if (a[:-1] == b[:-1]).all() else None

    def between(self, a: np.ndarray, b: np.ndarray) -> Path:
        if (a[:-1] == b[:-1]).all():
            return Path(a, np.array([b - a, b - a]) / 2, 0.0)
        guesses = a + np.multiply.outer((_NODES + 1) / 2, b - a)
        found = [self.corrected(guess, b - a) for guess in guesses]
        nodes = [guess if each is None else each[0] for guess, each in zip(guesses, found, strict=True)]
        coefficients = chebyshev.chebfit(_NODES, np.array(nodes) - a, len(_NODES) - 1)
        return Path(a, coefficients, float(np.abs(coefficients[-2:] / self.units(a)).max()))


def correction_cost(size: int) -> float:
    return 2e-4 + 2e-7 * size**2
