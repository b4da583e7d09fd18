"""Follows every curve of thresholds that can be reached from a few thresholds."""

import math
from collections.abc import Iterator

import numpy as np

from kernels.bifurcation.arclength import Step, at_edge, steps_from
from kernels.bifurcation.curves.critical import OSCILLATING, CriticalPoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.curves.special_points import SpecialPoint, SpecialPoints
from kernels.bifurcation.traced_curve import TracedCurve
from kernels.notices import Notice, doubt

MOST_CURVES, MOST_STEPS = 60, 1_500
_FIRST_STEP = 0.005
_STALLED = 3e-5  # what is left of a curve whose frequency is dying away, when it is taken to have ended
_JOINED = 2e-3  # how near its end must then be to the point that it ends at
_UNBOUNDED = 1e5  # times a variable's typical size
_DOUBLE_ROOTS = ("bogdanov-takens", "resonance-1:1", "resonance-1:2")
Seed = tuple[str, np.ndarray, float, int]  # a type, a place, a frequency and a multiplicity


class CurveSurvey:
    def __init__(self, plane: TwoParameterProblem) -> None:
        self.plane, self._special = plane, SpecialPoints(plane)
        self.curves: list[TracedCurve[CriticalPoint]] = []
        self.points: list[SpecialPoint] = []
        self.failed: list[np.ndarray] = []  # the parameters of thresholds that could not be followed
        self.notices: list[Notice] = []
        self._spawned = 0

    def follow(self, seeds: list[Seed]) -> None:
        for seed in sorted(seeds, key=lambda each: (each[0] in OSCILLATING, each[2])):
            # Where two folds meet on the line itself, they pass for a branch point.
            station = self._exact(*seed) or (self._exact("fold", *seed[1:]) if seed[0] == "branch" else None)
            if station is None:
                self.failed.append(seed[1][-2:])
            else:
                self._follow(station)
        while self._spawned < len(self.points):
            self._spawn(*self.points[self._spawned])
            self._spawned += 1

    def _exact(self, kind: str, place: np.ndarray, frequency: float, multiplicity: int = 1) -> CriticalPoint | None:
        guess = CriticalPoint.near(self.plane, kind, place, frequency, multiplicity)
        return guess and guess.stepped(0)

    def _spawn(self, kind: str, station: CriticalPoint) -> None:
        """Start the other curves through a special point, which may cross no line."""
        plane, real = self.plane, ("flip",) if "flip-" in kind or "1:2" in kind else ("fold", "branch")
        if kind in _DOUBLE_ROOTS and station.type not in OSCILLATING:
            tips = [each for curve in self.curves for each in (curve.points[0], curve.points[-1])]
            reached = any(
                each.type in OSCILLATING and np.allclose(each.place, station.place, 1e-12, 0) for each in tips
            )
            others = [None if reached else self._beside_double_root(station)]
        elif kind in _DOUBLE_ROOTS or kind.startswith(("zero-", "fold-", "flip-")):
            others = [self._exact(each, station.place, 0.0) for each in reversed(real)]
        else:
            return
        if found := next(
            (each for each in others if each and each.inside() and plane.in_box(each.place[None])[0]), None
        ):
            self._follow(found)

    def _beside_double_root(self, station: CriticalPoint) -> CriticalPoint | None:
        """A slow oscillation, at the highest pitch that is still near."""
        plane, linear, discrete = self.plane, station.linear, self.plane.system.kind.discrete
        sizes = np.abs(linear.matrix) + sum(np.abs(part) for _, part in linear.delayed)
        highest = 0.0 if discrete else math.log((sizes @ station.frame.units / station.frame.units).max() + 1e-300)
        for pitch in (highest - np.arange(2.5, 16, 1.5)) * (-1 if station.type == "flip" else 1):
            guess = CriticalPoint.near(plane, OSCILLATING[discrete], station.place, plane.frequency(pitch, linear))
            if guess and (found := guess.held(guess.point, -3)) and guess.length(found.point - guess.point) < 0.01:
                return found
        return None

    def _follow(self, start: CriticalPoint) -> None:
        if any(curve.passes(start) for curve in self.curves):
            return
        if len(self.curves) == MOST_CURVES:
            self.notices.append(
                doubt(
                    "search-incomplete", f"Only {MOST_CURVES} curves were followed. Narrow the axes, or give a 'box'."
                )
            )
            return
        curve = TracedCurve(start)
        curve.ends.append(self._extend(curve, start.reversed()))
        curve.points.reverse()
        curve.ends.append("closed" if "closed" in curve.ends else self._extend(curve, start))
        if len(curve.points) > 1:
            self.curves.append(curve)
        else:
            self.failed.append(start.point[-2:])

    def _extend(self, curve: TracedCurve[CriticalPoint], start: CriticalPoint) -> str:
        first, last = len(curve.steps), start
        for step in steps_from(start, _FIRST_STEP, lambda _: math.inf):
            if leaves := not self.plane.in_box(step.end.place[None])[0]:
                step = Step(step.start, step.where(lambda each: self.plane.in_box(each.place[None])[0] - 0.5))
            found = list(self._special.along(step))
            self.points += found
            curve.take(step, [each.station for each in found])
            last = step.end
            if leaves:
                return "box"
            if curve.closes_on(start, first):
                return "closed"
            if (np.abs(last.point[:-3]) > _UNBOUNDED * self.plane.typical).any():
                return "unbounded"
            if _left_to_go(last) < _STALLED and _left_to_go(last) < _left_to_go(step.start):
                return self._at_double_root(curve)
            if len(curve.steps) > first + MOST_STEPS:
                return "lost"
        return "edge" if at_edge(last) else self._at_double_root(curve) if _left_to_go(last) < _JOINED else "lost"

    def _at_double_root(self, curve: TracedCurve[CriticalPoint]) -> str:
        """End an oscillation's curve on that of a real mode, which locates the point more precisely."""
        last = curve.points[-1]
        if last.tangent[-3] > 0 and not self.plane.system.kind.discrete:
            return "unbounded"
        kind = "resonance-1:2" if last.tangent[-3] > 0 else self._special.double_rest

        def nearby() -> Iterator[CriticalPoint]:
            for each in self.points:
                gap = np.insert(each.station.place - last.place, -2, 0)
                if each.type == kind and each.station.type not in OSCILLATING and last.length(gap) < _JOINED:
                    yield last.moved(last.point + gap, last.tangent)

        if not any(nearby()):
            self._spawn(kind, last)
        if end := next(nearby(), None):
            curve.points.append(end)
        else:
            self.points.append(SpecialPoint(kind, last))
        return kind


def _left_to_go(station: CriticalPoint) -> float:
    """How far the state and the parameters move while the pitch changes by 1."""
    rest = station.tangent.copy()
    rest[-3] = 0
    return station.length(rest) / abs(station.tangent[-3]) if station.type in OSCILLATING else math.inf
