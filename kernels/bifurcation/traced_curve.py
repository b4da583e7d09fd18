"""A curve followed from end to end. Its steps are kept, so that it is known when it is met again."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic

import numpy as np

from kernels.bifurcation.arclength import Step, steps_from
from kernels.bifurcation.curve_point import P
from kernels.numerics.rounding import TINY

_FEWEST_STEPS_ROUND = 8  # a closed curve turns through 2π, which takes more steps than this
_ROUGH_GAP = 0.05  # of a step: how far the curve may be from the chord, in `invariants`


class TracedCurve(ABC, Generic[P]):
    def __init__(self, first: P) -> None:
        self.points = [first]
        self.ends: list[str] = []  # why it begins and why it ends where it does
        self.steps: list[Step[P]] = []
        self._chords = np.zeros((0, 2, len(first.invariants)))  # [step, start or end, invariant], filled in on demand

    @abstractmethod
    def visit(self, step: Step[P], passed: list[P]) -> str | None:
        """`add` the step with whatever lies in it, and say why the curve ends there, if it does.

        `passed` holds this direction's start and the end of each step since, with this one's last.
        """

    def step_limit(self, point: P) -> float:
        return math.inf

    def why_stopped(self, last: P) -> str:
        """When no further step can be taken."""
        return "edge" if last.at_edge() else "lost"

    @property
    def end_points(self) -> list[tuple[str, P]]:
        """Its first and last points, each with the reason why it ends there."""
        return list(zip(self.ends, (self.points[0], self.points[-1]), strict=False))

    def ends_for(self, reason: str) -> list[P]:
        return [end for why, end in self.end_points if why == reason]

    def add(self, step: Step[P], between: Iterable[P] = ()) -> None:
        self.steps.append(step)
        self.points += [*between, step.end]

    def trace(self, first_length: float) -> None:
        """Both ways from its only point."""
        start = self.points[0]
        self.ends.append(self.extend(start.reversed(), first_length))
        self.points.reverse()
        self.ends.append("closed" if "closed" in self.ends else self.extend(start, first_length))

    def extend(self, start: P, first_length: float) -> str:
        """Follow the curve on from its last point, heading as `start` does. Return why it ends."""
        passed = [start]
        for step in steps_from(start, first_length, self.step_limit):
            passed.append(step.end)
            if ending := self.visit(step, passed):
                return ending
            if len(passed) > _FEWEST_STEPS_ROUND + 1 and self._has_returned_to(start):
                self.points[-1] = start
                return "closed"
        return self.why_stopped(passed[-1])

    def _has_returned_to(self, start: P) -> bool:
        """Whether the last step came from elsewhere to pass `start`. Very short steps may not have left it yet."""
        step = self.steps[-1]
        within_reach = start.gap_to(step.end) < 2 * (step.start.gap_to(step.end) + start.resolution)
        return within_reach and start.gap_to(step.start) > start.resolution and self.passes(start, since=-1)

    def passes(self, point: P, roughly: bool = False, since: int = 0) -> bool:
        """Whether the point lies on one of the steps from `since` on. `roughly` suits one that is only a guess."""
        if not self.steps or point.sort != self.points[0].sort:
            return False
        if new := [(each.start.invariants, each.end.invariants) for each in self.steps[len(self._chords) :]]:
            self._chords = np.concatenate([self._chords, new])
        starts, ends = ((self._chords[since:] - point.invariants) / point.invariant_units).transpose(1, 0, 2)
        chords = ends - starts
        squares = (chords**2).sum(axis=1).clip(TINY)
        shares = (-(starts * chords).sum(axis=1) / squares).clip(0, 1)
        gaps, lengths = np.linalg.norm(starts + shares[:, None] * chords, axis=1), np.sqrt(squares)
        if roughly:
            return bool((gaps < _ROUGH_GAP * lengths + 20 * point.resolution).any())
        nearest = sorted(np.flatnonzero(gaps < lengths / 2 + 2 * point.resolution), key=gaps.__getitem__)[:3]
        return any(_lies_on(self.steps[since:][index], point, shares[index], chords[index]) for index in nearest)


def _lies_on(step: Step[P], point: P, share: float, slope: np.ndarray) -> bool:
    """Seek the step's nearest point by the secant method, from a share and the invariants' slope there."""
    before: tuple[float, np.ndarray] | None = None
    for _ in range(8):
        offset = (step.at(share).invariants - point.invariants) / point.invariant_units
        if (gap := np.abs(offset).max()) < 2 * point.resolution:
            return True
        if before:
            slope = (offset - before[1]) / (share - before[0])
        before, share = (share, offset), float(np.clip(share - offset @ slope / (slope @ slope + TINY), 0, 1))
        if not abs(share - before[0]) * np.linalg.norm(slope) > _ROUGH_GAP * gap:  # it can come no nearer
            break
    return False
