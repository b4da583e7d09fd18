"""A branch of equilibria, and where it ends."""

from itertools import pairwise
from typing import Self

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.branches.problem import Equilibrium, EquilibriumProblem
from kernels.bifurcation.tolerances import SAME
from kernels.bifurcation.traced_curve import TracedCurve
from kernels.numerics.rounding import NEGLIGIBLE

RUNAWAY = 1e3  # times its usual size, beyond which a state that no longer moves the parameter has left for infinity
_MOST_STEPS = 4_000


class Branch(TracedCurve[Equilibrium]):
    @classmethod
    def through(cls, problem: EquilibriumProblem, rows: np.ndarray) -> Self:
        """From points that are known to be on it, in order."""
        branch = cls(problem.seed(rows[0]))
        for a, b in pairwise(rows):
            branch.add(problem.chord(a, b))
        return branch

    def visit(self, step: Step[Equilibrium], passed: list[Equilibrium]) -> str | None:
        self.add(step)
        if _has_run_away(step.end):
            return "unbounded"
        if not step.end.problem.region.holds(step.end.point[None, :-1])[0]:
            return "box"
        return "lost" if len(passed) > _MOST_STEPS else None

    def rows(self) -> np.ndarray:
        """[point, coordinate]. A branch that closes round a circle ends a whole turn from where it began."""
        rows = np.array([each.point for each in self.points])
        if "closed" in self.ends:
            rows[0] = rows[1] + self.points[0].problem.region.apart(rows[0], rows[1])
        return rows


def _has_run_away(end: Equilibrium) -> bool:
    """On the way to infinity the parameter hardly moves, and rounding soon swamps the eigenvalues."""
    stalled = abs(end.tangent[-1] * end.metric[-1]) < SAME
    return bool((np.abs(end.point[:-1]) / end.problem.large).max() > (RUNAWAY if stalled else RUNAWAY**4))


def trivial_branch(problem: EquilibriumProblem, state: np.ndarray) -> np.ndarray | None:
    """The points of a state that is an equilibrium all along the axis. Such a branch may be singular throughout."""
    values = problem.grid(problem.steps, Equilibrium.longest_step)
    points = np.column_stack([np.tile(state, (len(values), 1)), values])
    # The equations are often undefined at a round number, as where they divide by the parameter.
    undefined = np.isnan(problem.family.at(points).residual(points[:, :-1])).any(axis=1)
    inwards = problem.units(points)[:, -1] * np.where(values < values[-1], 1, -1)
    points[undefined, -1] += NEGLIGIBLE * inwards[undefined]
    return points if problem.family.at(points).is_root(points[:, :-1]).all() else None
