"""A curve of thresholds over two parameters, with its special points, and where it ends."""

import math

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.curves.critical import LOG_FREQUENCY, CriticalPoint
from kernels.bifurcation.curves.special_points import SpecialPoint, SpecialPoints
from kernels.bifurcation.tolerances import NEARBY, RESOLUTION, UNBOUNDED
from kernels.bifurcation.traced_curve import TracedCurve

MOST_STEPS = 1_500
JOINED = 2 * NEARBY  # how near a curve whose frequency dies away must come to the point that it ends at


class BifurcationCurve(TracedCurve[CriticalPoint]):
    """An oscillation's curve may end in "frequency-limit", for which the survey then finds the special point."""

    def __init__(self, first: CriticalPoint, tests: SpecialPoints) -> None:
        super().__init__(first)
        self.problem, self._tests = first.problem, tests
        self.special: list[SpecialPoint] = []

    def visit(self, step: Step[CriticalPoint], passed: list[CriticalPoint]) -> str | None:
        if leaves := not self.problem.in_box(step.end.place):
            step = Step(step.start, step.where(lambda each: 1 if self.problem.in_box(each.place) else -1))
        found = list(self._tests.along(step))
        self.special += found
        self.add(step, [each.at for each in found])
        if leaves:
            return "box"
        if (np.abs(step.end.point[:LOG_FREQUENCY]) > UNBOUNDED * self.problem.typical).any():
            return "unbounded"
        if _left_to_go(step.end) < min(3 * RESOLUTION, _left_to_go(step.start)):
            return "frequency-limit"
        return "lost" if len(passed) > MOST_STEPS else None

    def why_stopped(self, last: CriticalPoint) -> str:
        reason = super().why_stopped(last)
        return "frequency-limit" if reason == "lost" and _left_to_go(last) < JOINED else reason


def _left_to_go(at: CriticalPoint) -> float:
    """How far the state and the parameters move while the log frequency changes by 1. It nears 0 at a double root."""
    if not at.oscillating:
        return math.inf
    rest = at.tangent.copy()
    rest[LOG_FREQUENCY] = 0
    return at.length(rest) / abs(at.tangent[LOG_FREQUENCY])
