"""Follows every branch of cycles that can be reached from a set of beginnings, the shortest cycles first."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from kernels.bifurcation.cycles.branch import Branch, extend, neutral
from kernels.bifurcation.cycles.branch_switching import first_step, side_branch
from kernels.bifurcation.cycles.cycle import Cycle, SharedWork
from kernels.bifurcation.cycles.guesses import guessed, halved, made_exact
from kernels.bifurcation.cycles.recurrences import Recurrence, Simulator

MOST_BRANCHES = 60
USUAL_TURNS = {False: 8, True: 16}  # for flows, and for maps
_FIRST_STEP = 0.02  # from a simulated cycle
# Cascades and windows have no end, so work goes by rank: the main branches, the doublings of stable cycles, the rest.
_MAIN, _CASCADE, _MINOR = range(3)
MOST_WORK = 120.0  # in estimated seconds
_FOR_CASCADES, _FOR_MINOR = 0.8, 0.9  # beyond what the main branches took, and in all
_ROUGHLY_NEUTRAL = 1e-5  # for the multiplier of a simulated cycle, on which Newton's method has then failed
_SAME_FLIP = 1e-3  # between signatures
_PLAIN_TURNS = 3  # a settled cycle of up to this many turns is no mere window


class CycleSurvey:
    def __init__(self, work: SharedWork, longest: int, discrete: bool) -> None:
        """`longest` is the most turns that a cycle may have. Asking for more than usual allows more work."""
        self._allowance = max(1, longest / USUAL_TURNS[discrete]) ** 2
        self.work, self.longest = work, longest
        self.branches: list[Branch] = []
        self.left_out: list[float] = []  # parameter values, here and below
        self.neutral: list[float] = []
        self.failed: list[float] = []
        self._waiting: list[tuple[int, int, int, float, float | None, Callable[[], None]]] = []
        self._order = count()

    def _queue(self, rank: int, turns: int, value: float, period: float | None, task: Callable[[], None]) -> None:
        """Of equals the latest goes first, so that a birth comes before a simulation that may find the same cycle.

        The period is that of the cycle expected at the value, if it is worth a mention should it be left out.
        """
        heapq.heappush(self._waiting, (rank, turns, -next(self._order), value, period, task))

    def born(self, birth: Cycle | None, origin: str, turns: int, rank: int = _MAIN) -> None:
        """`birth` lies on a known branch, and heads along the new one."""
        if birth is not None:
            self._queue(rank, turns, birth.value, birth.period, partial(self._from_birth, birth, origin, turns, rank))

    def simulated(self, simulator: Simulator, found: Recurrence, sizes: np.ndarray) -> None:
        rank = _MAIN if found.settled and found.turns <= _PLAIN_TURNS else _MINOR
        task = partial(self._from_return, simulator, found, sizes, rank)
        self._queue(rank, found.turns, found.value, found.period if found.settled else None, task)

    def finish(self) -> None:
        main, skipped = 0.0, []
        while self._waiting:
            rank, turns, _, value, period, task = heapq.heappop(self._waiting)
            budget = (MOST_WORK, main + _FOR_CASCADES * self._allowance, _FOR_MINOR * self._allowance)[rank]
            room = self.work.spent < min(budget if self.branches else MOST_WORK, MOST_WORK)
            if room and turns <= self.longest and len(self.branches) < MOST_BRANCHES:
                task()
            elif period:
                skipped.append((value, period))
            main = self.work.spent if rank == _MAIN else main
        self._join_flips()
        self.left_out = [value for value, period in skipped if not any(b.has(value, period) for b in self.branches)]

    def _join_flips(self) -> None:
        """A flow's doubled branch finds its own end only roughly, as its two halves have different meshes."""
        flips = [each.cycle.doubled() for branch in self.branches for each in branch.crossings if each.type == "flip"]
        for branch in self.branches:
            for index, (ending, end) in zip((0, -1), branch.end_points, strict=True):
                if ending == "flip" and flips and not end.mesh.problem.discrete:
                    gaps = [np.abs((each.invariants - end.invariants) / end.invariant_units).max() for each in flips]
                    branch.points[index] = flips[np.argmin(gaps)] if min(gaps) < _SAME_FLIP else end

    def _known(self, cycle: Cycle, roughly: bool = False) -> bool:
        return any(branch.passes(cycle, roughly=roughly or cycle.mesh.problem.has_corners) for branch in self.branches)

    def _from_birth(self, birth: Cycle, origin: str, turns: int, rank: int) -> None:
        if (step := first_step(birth)) is None:
            self.failed.append(birth.value)
        elif step.end.inside() and not self._known(step.end):
            branch = Branch(birth, [origin])
            branch.take(step)
            branch.ends.append(extend(branch, step.end, 4 * birth.length(step.end.point - birth.point), MOST_WORK))
            self._keep(branch, turns, rank)

    def _from_return(self, simulator: Simulator, found: Recurrence, sizes: np.ndarray, rank: int) -> None:
        if found.settled and any(each.has(found.value, found.period, found.state) for each in self.branches):
            return
        if guess := guessed(simulator, found, sizes, self.work):
            self._from_guess(guess, found.turns, rank)

    def _from_guess(self, guess: Cycle, turns: int, rank: int) -> None:
        if self._known(guess, roughly=True):
            return
        cycle = made_exact(guess)
        if neutral(cycle) if cycle else guess.mesh.problem.free_phase and neutral(guess, _ROUGHLY_NEUTRAL):
            self.neutral.append(guess.value)
        elif cycle is not None and not cycle.has_multipliers:
            self.failed.append(guess.value)
        elif cycle is not None and not self._known(cycle):
            branch = Branch(cycle)
            branch.ends.append(extend(branch, cycle.reversed(), _FIRST_STEP, MOST_WORK))
            branch.points.reverse()
            branch.ends.append("closed" if "closed" in branch.ends else extend(branch, cycle, _FIRST_STEP, MOST_WORK))
            self._keep(branch, turns, rank)

    def _keep(self, branch: Branch, turns: int, rank: int) -> None:
        if "neutral" in branch.ends:
            self.neutral.append(branch.points[0].value)
            return
        if len(branch.points) < 2:
            self.failed.append(branch.points[0].value)
            return
        self.branches.append(branch)
        for crossing in branch.crossings:
            # What is born of an unstable cycle is unstable, and matters less.
            lower = max(rank, _CASCADE if turns > 1 else _MAIN) if crossing.changes_stability else _MINOR
            if crossing.type == "flip":
                self.born(side_branch(crossing.cycle.remeshed().fitted_to_corners.doubled()), "flip", 2 * turns, lower)
            elif crossing.type == "branch" and (side := side_branch(crossing.cycle)):
                self.born(side, "branch", turns, lower)
                self.born(side.reversed(), "branch", turns, lower)
        for ending, end in branch.end_points:
            # Simulation may have found only the doubled cycle. Half of a map's 2-cycle is an equilibrium.
            if ending == "flip" and not (end.mesh.problem.discrete and turns == 2):
                half = max(1, turns // 2)
                self._queue(rank, half, end.value, None, partial(self._from_guess, halved(end), half, rank))
