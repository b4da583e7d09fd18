"""Follows every branch of cycles that can be reached from bifurcations and from simulated orbits.

Cascades and windows have no end, so starts wait in a queue: by rank, and then the shortest cycles first. A cycle's
`turns` are its iterations, its periods of the forcing, or the maxima of its plainest variable.
"""

import heapq
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from itertools import count
from typing import NamedTuple

from kernels.bifurcation.curve_point import CurvePoint
from kernels.bifurcation.cycles.branch import MOST_WORK, Branch, is_neutral
from kernels.bifurcation.cycles.branch_switching import first_step, side_branch
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.guesses import guessed, halved, made_exact
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.bifurcation.cycles.recurrences import PLAIN_TURNS, Recurrence, Simulator
from kernels.bifurcation.survey import Survey
from kernels.bifurcation.tolerances import NEARBY, RESOLUTION

USUAL_TURNS = {False: 8, True: 16}  # for flows, and for maps
_FOR_CASCADES = 0.8  # estimated seconds, beyond what the main branches took
_FOR_MINOR = 0.9  # estimated seconds since the survey began, after which no minor branch is started


class Rank(IntEnum):
    MAIN = 0
    CASCADE = 1  # the doublings of stable cycles, after the first
    MINOR = 2  # windows, cycles within chaos, and what is born of unstable cycles


class _Start(NamedTuple):
    rank: int
    turns: int
    order: int  # of equals the latest goes first, so a birth comes before a simulation that may find the same cycle
    follow: Callable[[], None]
    expected: tuple[float, float] | None  # the value and the period, if it is worth a mention should it be left out


class CycleSurvey(Survey[Branch]):
    most_curves, first_step = 60, 0.02

    def __init__(self, problem: CycleProblem, longest: int) -> None:
        """`longest` is the most turns that a cycle may have. Asking for more than usual allows more work."""
        super().__init__()
        self.problem, self.longest = problem, longest
        self.left_out: list[float] = []  # values of the parameter, here and below
        self.neutral: list[float] = []
        self._queue: list[_Start] = []
        self._order = count(0, -1)

    def add_birth(self, birth: Cycle | None, origin: str, turns: int, rank: int = Rank.MAIN) -> None:
        """`birth` lies on a known branch, and heads along the new one."""
        if birth is not None:
            self._add(rank, turns, partial(self._from_birth, birth, origin, turns, rank), (birth.value, birth.period))

    def add_recurrence(self, simulator: Simulator, found: Recurrence) -> None:
        rank = Rank.MAIN if found.settled and found.turns <= PLAIN_TURNS else Rank.MINOR
        expected = (found.value, found.period) if found.settled else None
        self._add(rank, found.turns, partial(self._from_recurrence, simulator, found, rank), expected)

    def _add(self, rank: int, turns: int, follow: Callable[[], None], expected: tuple[float, float] | None) -> None:
        heapq.heappush(self._queue, _Start(rank, turns, next(self._order), follow, expected))

    def run(self) -> None:
        spent_on_main, skipped = 0.0, []
        while self._queue:
            start = heapq.heappop(self._queue)
            affordable = self.problem.spent < self._budget(start.rank, spent_on_main)
            if affordable and start.turns <= self.longest and not self.full:
                start.follow()
            elif start.expected:
                skipped.append(start.expected)
            if start.rank == Rank.MAIN:
                spent_on_main = self.problem.spent
        self._join_flips()
        self.left_out = [value for value, period in skipped if not any(b.has_cycle(value, period) for b in self.curves)]

    def _budget(self, rank: int, spent_on_main: float) -> float:
        """A start of this rank is followed while less than this has been spent in all."""
        if rank == Rank.MAIN or not self.curves:
            return MOST_WORK
        allowance = max(1, self.longest / USUAL_TURNS[self.problem.discrete]) ** 2
        budget = spent_on_main + _FOR_CASCADES * allowance if rank == Rank.CASCADE else _FOR_MINOR * allowance
        return min(budget, MOST_WORK)

    def knows(self, point: CurvePoint, roughly: bool = False) -> bool:
        return super().knows(point, roughly or self.problem.has_corners)

    def _from_birth(self, birth: Cycle, origin: str, turns: int, rank: int) -> None:
        if (step := first_step(birth)) is None:
            self.failed.append(birth.parameters)
        elif step.end.inside() and self.admits(step.end):
            branch = Branch(birth, turns, rank)
            branch.add(step)
            branch.ends = [origin, branch.extend(step.end, 4 * step.length)]
            self.keep(branch)

    def _from_recurrence(self, simulator: Simulator, found: Recurrence, rank: int) -> None:
        if found.settled and any(each.has_cycle(found.value, found.period, found.state) for each in self.curves):
            return
        if guess := guessed(simulator, found):
            self._from_guess(guess, found.turns, rank)

    def _from_guess(self, guess: Cycle, turns: int, rank: int) -> None:
        if self.knows(guess, roughly=True):
            return
        if (cycle := made_exact(guess)) is None:
            # Newton's matrix is singular on a family of cycles, so only the guess can show that it is one.
            if self.problem.free_phase and is_neutral(guess, RESOLUTION):
                self.neutral.append(guess.value)
        elif not cycle.has_multipliers:
            self.failed.append(guess.parameters)
        elif is_neutral(cycle):
            self.neutral.append(guess.value)
        else:
            self.follow(Branch(cycle, turns, rank))

    def accept(self, curve: Branch) -> None:
        """Queue the branches that meet it."""
        if "neutral" in curve.ends:
            self.neutral.append(curve.points[0].value)
            return
        super().accept(curve)
        turns, rank = curve.turns, curve.rank
        for crossing in curve.crossings:
            # What is born of an unstable cycle is unstable, and matters less.
            later = max(rank, Rank.CASCADE if turns > 1 else Rank.MAIN) if crossing.changes_stability else Rank.MINOR
            if crossing.type == "flip":
                self.add_birth(side_branch(crossing.cycle.remeshed().doubled()), "flip", 2 * turns, later)
            elif crossing.type == "branch" and (side := side_branch(crossing.cycle)):
                self.add_birth(side, "branch", turns, later)
                self.add_birth(side.reversed(), "branch", turns, later)
        # Simulation may have found only the doubled cycle. Half of a map's 2-cycle is an equilibrium.
        if not (self.problem.discrete and turns == 2):
            half = max(1, turns // 2)
            for end in curve.ends_for("flip"):
                self._add(rank, half, partial(self._from_guess, halved(end), half, rank), None)

    def _join_flips(self) -> None:
        """A flow's doubled branch finds its own end only roughly, as its two halves have different meshes."""
        flips = [each.cycle.doubled() for branch in self.curves for each in branch.crossings if each.type == "flip"]
        if self.problem.discrete or not flips:
            return
        for branch in self.curves:
            for index, (ending, end) in zip((0, -1), branch.end_points, strict=True):
                if ending == "flip" and end.gap_to(flip := min(flips, key=end.gap_to)) < NEARBY:
                    branch.points[index] = flip if flip.has_multipliers else end
