"""A branch of cycles: the bifurcations that its steps pass, and the ways in which it ends."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kernels.bifurcation.arclength import Step
from kernels.bifurcation.cycles.branch_switching import at_rest
from kernels.bifurcation.cycles.crossings import Crossing, crossings
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.tolerances import NEARBY, RESOLUTION, SAME, UNBOUNDED, VANISHING
from kernels.bifurcation.traced_curve import TracedCurve
from kernels.numerics.rounding import NEGLIGIBLE

MOST_WORK = 120.0  # for one request, in estimated seconds
_MOST_STEPS = 700
_CANARD_STEPS = 120  # at one value of the parameter, after which the rest of an explosion is not worth following
_NEUTRAL_STRETCH = 0.05  # a branch that keeps a multiplier at 1 for this long is a family, and no fold
_HEAD_ON = 0.9  # the cosine between a branch's heading and the way to its collapse
_SAME_SHAPE = 0.02  # of each variable's unit


class Branch(TracedCurve[Cycle]):
    def __init__(self, first: Cycle, turns: int, rank: int) -> None:
        """`turns` and `rank` are as the survey counts them."""
        super().__init__(first)
        self.turns, self.rank = turns, rank
        self.crossings: list[Crossing] = []

    def step_limit(self, point: Cycle) -> float:
        """A branch must stop short of a Hopf point or flip that ends it, or it would pass it and retrace itself."""
        return 0.75 * _collapse(point)[1]

    def visit(self, step: Step[Cycle], passed: list[Cycle]) -> str | None:
        cycle, found = step.end, list(crossings(step))
        if not all(each.has_multipliers for each in (cycle, *(crossing.cycle for crossing in found))):
            return "lost"
        self.crossings += [each for each in found if each.type]
        self.add(step, [each.cycle for each in found])
        ending, distance = _collapse(cycle)
        if distance < NEARBY:
            self.add(Step(cycle, _collapsed(cycle, ending, distance)))
            return ending
        steps = self.steps[1 - len(passed) :]  # those in this direction
        if all(map(is_neutral, passed)) and sum(each.length for each in steps) > _NEUTRAL_STRETCH:
            return "neutral"
        if _period_is_unbounded(passed):
            return "infinite-period"
        if _is_canard(passed):
            return "canard"
        if (cycle.extents > UNBOUNDED * passed[0].units).any():
            return "unbounded"
        return "limit" if len(passed) > _MOST_STEPS or cycle.problem.spent > MOST_WORK else None

    def has_cycle(self, value: float, period: float, state: np.ndarray | None = None) -> bool:
        """Whether it has a cycle of about this period at this value, and if a state is given, a stable one near it."""
        slack = SAME * self.points[0].problem.width
        for pair in pairwise(self.points):
            low, high = sorted(each.value for each in pair)
            near = min(pair, key=lambda each: abs(each.value - value))
            alike = low - slack < value < high + slack and abs(near.period / period - 1) < 2 * _SAME_SHAPE
            if alike and (state is None or _attracts(near, state)):
                return True
        return False


def _attracts(cycle: Cycle, state: np.ndarray) -> bool:
    path = cycle.at(np.linspace(0, 1, 8 * cycle.mesh.weights.size))
    return not cycle.unstable and np.abs((path - state) / cycle.units).max(axis=1).min() < _SAME_SHAPE


def is_neutral(cycle: Cycle, within: float = 30 * NEGLIGIBLE) -> bool:
    """Whether it is one of a family at the same parameter, as in a system that conserves energy."""
    return bool(np.abs(cycle.multipliers - 1).min(initial=1) < within)


def _is_canard(passed: list[Cycle]) -> bool:
    """The cycle's shape goes on changing while the parameter stands still."""
    values = [each.value for each in passed[-_CANARD_STEPS:]]
    return len(values) == _CANARD_STEPS and np.ptp(values) < VANISHING * passed[0].problem.width


def _period_is_unbounded(passed: list[Cycle]) -> bool:
    """Near a homoclinic orbit the period grows by half while the parameter and the orbit's shape are at rest."""
    last = passed[-1]
    for earlier in reversed(passed):
        if abs(earlier.value - last.value) > RESOLUTION * last.problem.width:
            return False
        if 1.5 * earlier.period < last.period:
            return bool((np.abs(earlier.extents - last.extents) < _SAME_SHAPE * last.units).all())
    return False


def _amplitudes(cycle: Cycle) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """What vanishes if the cycle shrinks to a point or becomes a shorter one twice over, and its rate of change."""
    mesh, states, rates = cycle.mesh, cycle.states, cycle.states_of(cycle.tangent)
    if cycle.problem.free_phase:
        yield "hopf", states - cycle.mean_of(states), rates - cycle.mean_of(rates)
    if mesh.subharmonic % 2 == 0:
        halves = np.linspace(0, 1, 32, endpoint=False).reshape(2, -1)
        gap, rate = np.subtract(*cycle.at(halves)), np.subtract(*mesh.at(rates, halves, np.zeros(len(mesh.winding))))
        yield "flip", cycle.problem.less_turns(gap), rate


def _collapse(cycle: Cycle) -> tuple[str, float]:
    """The Hopf point or flip that the branch is heading straight for, and how far off that is."""
    for ending, amplitude, change in _amplitudes(cycle):
        gap, rate = (amplitude / cycle.units).ravel(), (change / cycle.units).ravel()
        if -(gap @ rate) > _HEAD_ON * np.linalg.norm(gap) * np.linalg.norm(rate):
            return ending, float(-(gap @ gap) / (gap @ rate))
    return "", math.inf


def _collapsed(cycle: Cycle, ending: str, distance: float) -> Cycle:
    """Newton's matrix is singular at the end itself, so the rest of the way is taken as a parabola."""
    change = distance * cycle.tangent
    change[-2:] /= 2  # the period and the parameter go as the square of the distance
    end = cycle.moved(cycle.point + change, cycle.tangent)
    end = at_rest(end) if ending == "hopf" else end
    return end if end.has_multipliers else cycle
