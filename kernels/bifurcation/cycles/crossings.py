"""Locates and names the places where a cycle's Floquet multipliers μ cross the unit circle.

The test functions are ∏(μ − 1) for a fold or a branch point, ∏(μ + 1) for a flip, and log |μ| for a conjugate pair
(compare Kuznetsov, Elements of Applied Bifurcation Theory, section 10.3). A branch turns back at a fold, and goes on at
a branch point. Each zero of a flow's is located again on finer meshes, which also estimates its error.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.meshes import MOST_INTERVALS, Collocation
from kernels.bifurcation.tolerances import LARGEST_LOG, NEARBY, VANISHING
from kernels.numerics.rounding import NEGLIGIBLE

Test = Callable[[Cycle], float]
ACCURACY = 1e-7  # of a threshold, against its size or the axis's length
_MOST_HALVINGS = round(-math.log2(NEGLIGIBLE))


class Crossing(NamedTuple):
    type: str  # fold, flip, neimark-sacker, branch or jump. Empty for a cycle that is no threshold
    cycle: Cycle
    multiplier: complex
    changes_stability: bool
    error: float = 0.0  # in the parameter


def is_accurate(cycle: Cycle, error: float) -> bool:
    return error <= ACCURACY * max(abs(cycle.value), cycle.problem.width)


def crossings(step: Step[Cycle], halvings: int = 0) -> Iterator[Crossing]:
    """In their order along the step, which is halved until each part has one kind."""
    start, end = step.start, step.end
    if not (len(start.multipliers) and start.has_multipliers and end.has_multipliers):
        return
    change, counts = abs(end.unstable - start.unstable), (start.unstable, end.unstable)
    passed = [real for real in (1, -1) if _passes(step, real)]
    several = len(passed) == 2 or (len(passed) == 1 and change != 1)  # one real crossing changes the count by 1
    # The parameter's share of the tangent. A slight one may be about to fold, or be a canard's, which is all error.
    slopes = np.array([each.tangent[-1] * each.metric[-1] for each in (start, end)])
    goes_on = slopes.prod() > 0 and np.abs(slopes).min() > NEARBY
    turns_back = slopes.prod() < 0 and np.abs(slopes).max() > NEARBY
    if several and halvings < _MOST_HALVINGS:
        middle = step.at(0.5)
        yield from crossings(Step(start, middle), halvings + 1)
        yield Crossing("", middle, 0, False)
        yield from crossings(Step(middle, end), halvings + 1)
    elif 1 in passed and goes_on:
        cycle = step.branch_point(partial(_real_test, 1))
        yield _crossing("branch", cycle, _nearest(cycle, 1), counts)
    elif passed:
        cycle, error = _located(step, partial(_real_test, passed[0]))
        yield _crossing("fold" if 1 in passed else "flip", cycle, _nearest(cycle, passed[0]), counts, error)
    elif change:
        yield from _in_pairs(step, counts)
    elif turns_back:  # with no change of stability, as the side branch of a pitchfork does
        cycle = step.branch_point(lambda each: each.tangent[-1])
        if abs(_nearest(cycle, 1) - 1) < NEARBY:
            yield Crossing("branch", cycle, 1, False)


def _real_test(real: int, cycle: Cycle) -> float:
    """∏(μ − real), scaled so that it cannot overflow. It is smooth even where two multipliers meet."""
    return float(np.prod((cycle.multipliers - real) / np.hypot(1, np.abs(cycle.multipliers))).real)


def _modulus_test(index: int, level: float, cycle: Cycle) -> float:
    return math.tanh(cycle.log_moduli[index] - level)


def _nearest(cycle: Cycle, real: int) -> complex:
    return complex(cycle.multipliers[np.abs(cycle.multipliers - real).argmin()])


def _passes(step: Step[Cycle], real: int) -> bool:
    clear = max(abs(_nearest(each, real) - real) for each in (step.start, step.end)) > NEGLIGIBLE
    return clear and _real_test(real, step.start) * _real_test(real, step.end) < 0


def _in_pairs(step: Step[Cycle], counts: tuple[int, int]) -> Iterator[Crossing]:
    """A conjugate pair, or real multipliers that symmetry makes equal. `counts` are the unstable ones at each end."""
    indices = range(min(counts), max(counts), 2)
    for index in indices if counts[0] < counts[1] else reversed(indices):
        # A multiplier that rests on the circle, as in a map that keeps areas, can only be seen to leave it.
        resting = min(abs(each.log_moduli[index]) for each in (step.start, step.end)) <= NEGLIGIBLE
        cycle, error = _located(step, partial(_modulus_test, index, NEGLIGIBLE if resting else 0))
        multiplier = complex(cycle.multipliers[index].real, abs(cycle.multipliers[index].imag))
        kind = "neimark-sacker" if multiplier.imag > VANISHING else "flip" if multiplier.real < 0 else "branch"
        yield _crossing(kind, cycle, multiplier, (index, index + 2), error)


def _crossing(kind: str, cycle: Cycle, multiplier: complex, counts: tuple[int, int], error: float = 0.0) -> Crossing:
    # At a map's corner a multiplier jumps across. A flow's cannot, but along a canard it moves too fast to be followed,
    # and beside one that all but overflows it is only error.
    if abs(abs(multiplier) - 1) > NEARBY:
        kind = "jump" if cycle.problem.discrete else "" if cycle.log_moduli[0] > LARGEST_LOG / 2 else kind
    return Crossing(kind, cycle, multiplier, 0 in counts, error)


def _located(step: Step[Cycle], test: Test) -> tuple[Cycle, float]:
    """Where `test` is 0, and how far that moved in the parameter when the mesh was last made twice as fine."""
    cycle, error = step.where(test), 0.0
    coarse = cycle.remeshed()
    for _ in range(3):
        mesh = coarse.mesh
        if not isinstance(mesh, Collocation) or len(mesh.widths) > MOST_INTERVALS:
            break
        if (finer := _zero_beside(coarse.on(mesh.cut(np.full(len(mesh.widths), 2))), test, step.length)) is None:
            error = error or abs(step.end.value - step.start.value)  # unconfirmed, it is only known to lie in the step
            break
        cycle, error = finer, abs(finer.value - cycle.value)
        if is_accurate(cycle, error):
            break
        coarse = cycle.fitted_to_corners
    return cycle, error


def _zero_beside(near: Cycle, test: Test, reach: float) -> Cycle | None:
    """By the secant method, in the length of a step from `near`, which must stay under `reach`."""
    length, before = 0.0, None
    for _ in range(6):
        if not abs(length) < reach or (cycle := near.stepped(length)) is None:
            return None
        here = test(cycle)
        change = here * (length - before[0]) / (before[1] - here or math.nan) if before else NEARBY * reach
        if abs(here) < NEGLIGIBLE / 10 or (before and abs(change) < NEGLIGIBLE / 10):
            return cycle
        length, before = length + change, (length, here)
    return cycle if abs(change) < ACCURACY else None  # at corners, the test function's noise can stall it so near
