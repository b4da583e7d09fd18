"""Follows every curve of thresholds that can be reached from a few thresholds, or from special points on the way."""

import math
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.branches.classification import OSCILLATING, ThresholdType
from kernels.bifurcation.curves.critical import LOG_FREQUENCY, CriticalPoint, entry_sizes
from kernels.bifurcation.curves.curve import JOINED, BifurcationCurve
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.curves.special_points import SpecialPoint, SpecialPoints
from kernels.bifurcation.survey import Survey
from kernels.numerics.rounding import ROOT_ROUNDING, TINY

_DOUBLE_ROOTS = ("bogdanov-takens", "resonance-1:1", "resonance-1:2")
# The curves of real modes that may pass through each special point. The first that does is followed.
_REAL_CURVES: dict[str, tuple[ThresholdType, ...]] = {
    **dict.fromkeys(
        ["bogdanov-takens", "resonance-1:1", "zero-hopf", "fold-flip", "fold-neimark-sacker"], ("branch", "fold")
    ),
    **dict.fromkeys(["resonance-1:2", "flip-neimark-sacker"], ("flip",)),
}


class Seed(NamedTuple):
    type: ThresholdType
    place: np.ndarray
    frequency: float = 0.0
    multiplicity: int = 1


class CurveSurvey(Survey[BifurcationCurve]):
    most_curves, first_step = 60, 0.005

    def __init__(self, problem: TwoParameterProblem) -> None:
        super().__init__()
        self.problem, self._tests = problem, SpecialPoints(problem)
        self.special: list[SpecialPoint] = []
        self._switched = 0  # how many of them have had their other curves started

    def run(self, seeds: list[Seed]) -> None:
        for seed in sorted(seeds, key=lambda each: (each.type in OSCILLATING, each.frequency)):
            start = self._exact(seed)
            if start is None and seed.type == "branch":  # two folds that meet on a line pass for a branch point there
                start = self._exact(seed._replace(type="fold"))
            if start is None:
                self.failed.append(seed.place[-2:])
            else:
                self.follow(BifurcationCurve(start, self._tests))
        while self._switched < len(self.special):
            self._switch_at(*self.special[self._switched])
            self._switched += 1

    def accept(self, curve: BifurcationCurve) -> None:
        self.special += curve.special
        for side, (reason, last) in enumerate(curve.end_points):
            if reason == "frequency-limit":
                curve.ends[side], joint = self._end_of_oscillation(last)
                if joint:
                    curve.points.insert(len(curve.points) if side else 0, joint)
        super().accept(curve)

    def _exact(self, seed: Seed) -> CriticalPoint | None:
        guess = CriticalPoint.near(self.problem, *seed)
        return guess and guess.stepped(0)

    def _switch_at(self, kind: str, at: CriticalPoint) -> None:
        """Start the other curve through a special point, which may cross no line."""
        if kind in _DOUBLE_ROOTS and not at.oscillating:
            starts = [None if self._ends_an_oscillation(at) else self._beside_double_root(at)]
        else:
            starts = [self._exact(Seed(each, at.place)) for each in _REAL_CURVES.get(kind, ())]
        if start := next((each for each in starts if each and each.inside() and self.problem.in_box(each.place)), None):
            self.follow(BifurcationCurve(start, self._tests))

    def _ends_an_oscillation(self, at: CriticalPoint) -> bool:
        ends = [end for curve in self.curves for _, end in curve.end_points if end.oscillating]
        return any(np.allclose(end.place, at.place, rtol=ROOT_ROUNDING, atol=0) for end in ends)

    def _beside_double_root(self, at: CriticalPoint) -> CriticalPoint | None:
        """A point of the oscillation's curve, at the frequency furthest from the double root's that is still near."""
        problem, discrete = self.problem, self.problem.system.kind.discrete
        fastest = (entry_sizes(at.linear) @ at.frame.units / at.frame.units).max()
        logs = (0.0 if discrete else math.log(fastest + TINY)) - np.arange(2.5, 16, 1.5)
        for log_frequency in -logs if at.type == "flip" else logs:
            frequency = problem.frequency(log_frequency, at.linear)
            if guess := CriticalPoint.near(problem, OSCILLATING[discrete], at.place, frequency):
                found = guess.held(guess.point, LOG_FREQUENCY)
                if found and guess.length(found.point - guess.point) < 2 * self.first_step:
                    return found
        return None

    def _end_of_oscillation(self, last: CriticalPoint) -> tuple[str, CriticalPoint | None]:
        """Why a curve ends as its frequency nears a limit, and its point there if a real mode's curve locates it."""
        rising = last.tangent[LOG_FREQUENCY] > 0
        if rising and not self.problem.system.kind.discrete:
            return "unbounded", None
        kind = "resonance-1:2" if rising else self._tests.double_zero
        if self._joint(kind, last) is None:
            self._switch_at(kind, last)
        if (joint := self._joint(kind, last)) is None:
            self.special.append(SpecialPoint(kind, last))
        return kind, joint

    def _joint(self, kind: str, last: CriticalPoint) -> CriticalPoint | None:
        for each in self.special:
            gap = np.insert(each.at.place - last.place, -2, 0)
            if each.type == kind and not each.at.oscillating and last.length(gap) < JOINED:
                return last.moved(last.point + gap, last.tangent)
        return None
