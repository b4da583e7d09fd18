"""The smallest problem that the continuation engine takes: a curve f(x, a) = 0 in the plane."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.bifurcation.curve_point import CurvePoint
from kernels.bifurcation.traced_curve import TracedCurve
from kernels.numerics import linear


@dataclass(frozen=True, eq=False)
class PlanePoint(CurvePoint):
    f: Callable
    watched: Callable | None = None

    tolerance, longest_step = 1e-10, 0.3
    metric = invariant_units = np.ones(2)
    spans, strides = np.array([[-2.0, 2.0]]), 0.5

    def newton_solver(self, guess, normal):
        def solver(point):
            gradient = [self.f(*(point + 1e-30j * each)).imag / 1e-30 for each in np.eye(2)]
            return linear.solve(np.array([gradient, normal]), np.array([[-self.f(*point), 0], [0, 1]])).T

        return solver

    @property
    def invariants(self):
        return self.point

    def adapted(self):
        return self

    def test_functions(self):
        return np.array([self.watched(*self.point)] if self.watched else [])


class PlaneCurve(TracedCurve):
    def visit(self, step, passed):
        self.add(step)
        return "limit" if len(passed) > 500 else None

    @property
    def rows(self):
        return np.array([each.point for each in self.points])


def circle(x, a):
    return x * x + a * a - 1


def point_on(f, x, a, watched=None):
    """The curve's point near x at this a, heading up the axis."""
    guess = PlanePoint(np.array([x, a], dtype=float), np.array([0.0, 1.0]), f, watched)
    return guess.held(guess.point, -1)


def traced(f, x, a, watched=None):
    curve = PlaneCurve(point_on(f, x, a, watched))
    curve.trace(0.01)
    return curve
