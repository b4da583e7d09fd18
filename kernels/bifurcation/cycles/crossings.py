"""Locates and names the places where a cycle's multipliers cross the unit circle."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.cycles.cycle import NEUTRAL, Cycle
from kernels.bifurcation.cycles.meshes import MOST_PIECES, Collocation

Test = Callable[[Cycle], float]
ACCURACY = 1e-7  # of a threshold, against its size or the axis's length
_ON_CIRCLE = 1e-3  # a multiplier that is further off than this has jumped across, at a corner
_MOST_HALVINGS = 30
_UPRIGHT = 1e-3  # a branch that leans less than this may be about to fold, or be a canard, whose lean is all error


class Crossing(NamedTuple):
    type: str  # fold, flip, neimark-sacker, branch, jump, or nothing for a plain cycle between two
    cycle: Cycle
    multiplier: complex
    changes_stability: bool
    error: float = 0.0  # in the parameter

    @property
    def accurate(self) -> bool:
        return self.error <= ACCURACY * max(abs(self.cycle.value), np.ptp(self.cycle.spans))


def crossings(step: Step[Cycle], halvings: int = 0) -> Iterator[Crossing]:
    """In their order along the step."""
    start, end = step.start, step.end
    if not len(start.log_moduli) or np.isnan(start.log_moduli + end.log_moduli).any():
        return
    change, counts = abs(end.unstable - start.unstable), (start.unstable, end.unstable)
    passed = [real for real in (1, -1) if _passes(step, real)]
    if len(passed) == 2 or (passed and change != 1):
        if halvings < _MOST_HALVINGS:
            middle = step.at(0.5)
            yield from crossings(Step(start, middle), halvings + 1)
            yield Crossing("", middle, 0, False)
            yield from crossings(Step(middle, end), halvings + 1)
            return
        passed = passed[:1]
    lean, next_lean = (float(each.tangent[-1] * each.metric[-1]) for each in (start, end))
    if passed == [1] and lean * next_lean > 0 and min(abs(lean), abs(next_lean)) > _UPRIGHT:
        cycle = step.across(partial(_real_test, 1))
        yield _named("branch", cycle, _nearest(cycle, 1), counts)
    elif passed:
        cycle, error = _located(step, partial(_real_test, passed[0]))
        yield _named("fold" if passed == [1] else "flip", cycle, _nearest(cycle, passed[0]), counts, error)
    elif change:
        yield from _in_pairs(step, counts)
    elif lean * next_lean < 0 and max(abs(lean), abs(next_lean)) > _UPRIGHT:
        # It turns back with no change of stability, as the side branch of a pitchfork does.
        cycle = step.across(lambda each: each.tangent[-1])
        if abs(_nearest(cycle, 1) - 1) < _ON_CIRCLE:
            yield Crossing("branch", cycle, 1, False)


def _real_test(real: int, cycle: Cycle) -> float:
    """It changes sign when a multiplier passes `real`, and is smooth where two of them meet."""
    return float(np.prod((cycle.multipliers - real) / np.hypot(1, np.abs(cycle.multipliers))).real)


def _nearest(cycle: Cycle, real: int) -> complex:
    return complex(cycle.multipliers[np.abs(cycle.multipliers - real).argmin()])


def _passes(step: Step[Cycle], real: int) -> bool:
    clear = max(abs(_nearest(each, real) - real) for each in (step.start, step.end)) > NEUTRAL
    return clear and _real_test(real, step.start) * _real_test(real, step.end) < 0


def _in_pairs(step: Step[Cycle], counts: tuple[int, int]) -> Iterator[Crossing]:
    """A conjugate pair, or real multipliers that symmetry makes equal."""
    ranks = range(min(counts), max(counts), 2)
    for rank in ranks if counts[0] < counts[1] else reversed(ranks):
        # A multiplier that rests on the circle, as in a map that keeps areas, can only be seen to leave it.
        level = NEUTRAL * (min(abs(each.log_moduli[rank]) for each in (step.start, step.end)) <= NEUTRAL)
        cycle, error = _located(step, partial(_growth, rank, level))
        multiplier = complex(cycle.multipliers[rank].real, abs(cycle.multipliers[rank].imag))
        kind = "neimark-sacker" if multiplier.imag > 1e-6 else "flip" if multiplier.real < 0 else "branch"
        yield _named(kind, cycle, multiplier, (rank, rank + 2), error)


def _growth(rank: int, level: float, cycle: Cycle) -> float:
    return math.tanh(cycle.log_moduli[rank] - level)


def _named(kind: str, cycle: Cycle, multiplier: complex, counts: tuple[int, int], error: float = 0.0) -> Crossing:
    # A flow's multipliers cannot jump, but along a canard they change faster than can be followed.
    jumped = cycle.mesh.problem.discrete and abs(abs(multiplier) - 1) > _ON_CIRCLE
    return Crossing("jump" if jumped else kind, cycle, multiplier, 0 in counts, error)


def _located(step: Step[Cycle], test: Test) -> tuple[Cycle, float]:
    """Where `test` is 0, and how far that moved in the parameter when the mesh was last made finer."""
    cycle = step.where(test)
    if cycle.mesh.problem.discrete:
        return cycle, 0.0
    gap, error = 1e-3 * cycle.length(step.end.point - step.start.point), 0.0
    for attempt in range(3):
        coarse = (cycle if attempt else cycle.fitted_to_corners.remeshed()).fitted_to_corners
        assert isinstance(coarse.mesh, Collocation)
        if len(coarse.mesh.widths) > MOST_PIECES:
            break
        finer = _by_secants(coarse.on(coarse.mesh.cut(np.full(len(coarse.mesh.widths), 2))), test, gap)
        if finer is None:
            break
        cycle, error = finer, abs(finer.value - cycle.value)
        if error < ACCURACY * max(abs(cycle.value), np.ptp(cycle.spans)):
            break
    return cycle, error


def _by_secants(near: Cycle, test: Test, gap: float) -> Cycle | None:
    """The 0 of `test` beside a cycle. `gap` is a thousandth of the step in which it lies."""
    tried: list[tuple[float, float]] = []
    length = 0.0
    while len(tried) < 6 and abs(length) < 1e3 * gap and (cycle := near.stepped(length)) is not None:
        tried.append((length, here := test(cycle)))
        if abs(here) < 1e-10:
            return cycle
        if len(tried) == 1:
            length = gap
            continue
        before, there = tried[-2]
        change = here * (length - before) / (there - here or math.nan)
        if abs(change) < 1e-10:
            return cycle
        length += change
    return None
