"""Equilibria along one parameter, as a problem for the continuation engine: F(x, α) = 0.

A point is the state with the parameter appended.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from kernels.bifurcation.arclength import Arc, Step
from kernels.bifurcation.curve_point import CurvePoint, NewtonSolver, on_circles, unit_vector, units_on_circles
from kernels.bifurcation.family import Family
from kernels.bifurcation.tolerances import GENERIC, SAME
from kernels.equilibria.field import Field
from kernels.equilibria.region import Region
from kernels.lazy import lazy
from kernels.numerics import linear
from kernels.numerics.rounding import HALF_PRECISION
from kernels.pacing import checkpoint

_LEVEL, _FLATTEST = 1e-11, 0.3  # the most that `level` points differ by, in the parameter and in all
_ARC_NODES = (chebyshev.chebpts1(8) + 1) / 2


class EquilibriumProblem:
    def __init__(self, field: Field, parameter: str, span: tuple[float, float], box: np.ndarray, steps: int) -> None:
        """A branch that crosses the span takes at least `steps` steps."""
        self.field, self.parameter, self.span, self.steps = field, parameter, span, steps
        self.family, self.region, self.width = Family(field, [parameter]), Region(field, box), span[1] - span[0]
        self.spans = np.array([span])
        self.circles = np.array([*(self.region.angles.get(x, 0.0) for x in field.system.variables), 0.0])
        # Below `typical`, a coordinate's changes are measured absolutely. Far above `large`, it has run away.
        self.typical, self.large = np.append(field.scales, self.width), field.scales
        self._widest = max(self.width, SAME * max(map(abs, span)))  # or rounding would swamp a narrow axis

    def units(self, points: np.ndarray) -> np.ndarray:
        """The parameter is measured by its own size too, so that a wide axis hides nothing near 0."""
        units = np.where(self.circles, self.typical, np.abs(points) + self.typical)
        units[..., -1] = np.minimum(units[..., -1], self._widest)
        return units

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Between two points, or between rows of them."""
        return np.linalg.norm(self.region.apart(a, b) / self.units(a), axis=-1)

    def level(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether a branch as flat as r = x¹⁰ could join two points with no change in the parameter that shows."""
        return abs(a[-1] - b[-1]) < _LEVEL * self.units(a)[-1] and bool(self.distance(a, b) < _FLATTEST)

    def grid(self, count: int, ratio: float) -> np.ndarray:
        """`count` even steps along the axis, and more where those would change the parameter's size by over `ratio`."""
        even, typical = np.linspace(*self.span, count + 1), self.typical[-1]
        low, high = np.arcsinh(np.array(self.span) / typical)
        stretched = typical * np.sinh(np.linspace(low, high, math.ceil((high - low) / ratio) + 1)[1:-1])
        reach = self.width / count / ratio - typical
        inner = stretched[np.abs(stretched) < reach]
        return np.unique(np.concatenate([even[[0, -1]], even[np.abs(even) > reach] if len(inner) else even, inner]))

    def seed(self, point: np.ndarray) -> "Equilibrium":
        """Taken on trust, and heading up the axis."""
        return Equilibrium(point, unit_vector(len(point), -1), self, self.units(point))

    def chord(self, a: np.ndarray, b: np.ndarray) -> Step["Equilibrium"]:
        """The step between two near points. It predicts along the chord, as tangents are unsure near a branch point."""
        direction, units = b - a, self.units(a)
        return Step(Equilibrium(a, direction, self, units), Equilibrium(b, direction, self, units))

    def middle(self, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
        """A point of the branch between two near ones. A constant state needs no correction, and may allow none."""
        step = self.chord(a, b)
        if found := step.corrected(0.49) or step.corrected(1 - GENERIC):
            return found.point
        return step.predicted(1 - GENERIC).point if _same_state(a, b) else None

    def arc(self, a: np.ndarray, b: np.ndarray) -> Arc:
        return self.chord(a, b).arc(np.array([0, 1]) if _same_state(a, b) else _ARC_NODES)


def _same_state(a: np.ndarray, b: np.ndarray) -> bool:
    return bool((a[:-1] == b[:-1]).all())


@dataclass(frozen=True, eq=False)
class Equilibrium(CurvePoint):
    problem: EquilibriumProblem
    units: np.ndarray

    tolerance = HALF_PRECISION  # what is left after such a step is rounding
    resolution = 1e-7
    # Steps are cheap, and branches often pass very near each other.
    longest_step, usual_turn, sharpest_turn = 0.08, 0.08, 0.12

    def newton_solver(self, guess: np.ndarray, normal: np.ndarray) -> NewtonSolver:
        """The bordered matrix is in the point's units, with each row divided by its largest entry."""
        checkpoint(correction_cost(len(guess) - 1))
        matrix, sides = np.empty((len(guess), len(guess))), np.zeros((len(guess), 2))
        matrix[-1] = normal

        def solver(point: np.ndarray) -> np.ndarray:
            residual, matrix[:-1] = self.problem.family.evaluated(point)
            scaled = matrix * self.units
            rows = np.abs(scaled).max(axis=1, keepdims=True)
            sides[:-1, 0], sides[-1, 1] = -residual, rows[-1, 0]
            return linear.solve(scaled / rows, sides / rows).T * self.units

        return solver

    @lazy
    def metric(self) -> np.ndarray:
        return 1 / self.units

    @property
    def spans(self) -> np.ndarray:
        return self.problem.spans

    @property
    def strides(self) -> float:
        return self.problem.width / (self.problem.steps + 2 * GENERIC)  # so as not to land on round numbers

    @property
    def invariants(self) -> np.ndarray:
        return on_circles(self.point, self.problem.circles)

    @property
    def invariant_units(self) -> np.ndarray:
        return units_on_circles(self.units, self.problem.circles)

    def adapted(self) -> Self:
        return replace(self, units=self.problem.units(self.point))


def correction_cost(size: int) -> float:
    """In seconds."""
    return 2e-4 + 2e-7 * size**2
