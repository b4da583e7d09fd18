"""Follows a branch of cycles to its ends, and says why it ends there."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from kernels.bifurcation.arclength import Step, at_edge, steps_from
from kernels.bifurcation.cycles.branch_switching import at_rest
from kernels.bifurcation.cycles.crossings import Crossing, crossings
from kernels.bifurcation.cycles.cycle import NEUTRAL, Cycle
from kernels.bifurcation.traced_curve import TracedCurve

_MOST_STEPS = 700
_CANARD_STEPS = 120  # at one value of the parameter, after which the rest of an explosion is not worth following
_ABOUT = 0.04  # the share by which a simulated cycle's period may differ from the branch's, between two of its steps
_NEUTRAL_STRETCH = 0.05  # a branch that keeps a multiplier at 1 for this long is a family, and no fold
_HEAD_ON = 0.9  # the cosine between a branch's heading and the way to its collapse
_SAME_SHAPE = 0.02  # of each variable's unit
_COLLAPSED = 1e-3  # this near a Hopf point or a flip, the rest of the way is a parabola
_STALLED = 1e-5  # the share of the axis that a branch covers while its period grows by half, when that is unbounded
_UNBOUNDED = 1e6  # times the size that a cycle began with
_HALF = np.arange(16) / 32


class Branch(TracedCurve[Cycle]):
    def __init__(self, first: Cycle, ends: Iterable[str] = ()) -> None:
        super().__init__(first, ends)
        self.crossings: list[Crossing] = []

    @property
    def end_points(self) -> list[tuple[str, Cycle]]:
        """Its first and last cycles, each with the reason why it ends there."""
        return list(zip(self.ends, (self.points[0], self.points[-1]), strict=True))

    def has(self, value: float, period: float, state: np.ndarray | None = None) -> bool:
        """Whether it has a cycle of about this period at this value, and if a state is given, a stable one near it."""
        slack = 1e-4 * np.ptp(self.points[0].spans)
        for pair in pairwise(self.points):
            low, high = sorted(each.value for each in pair)
            near = min(pair, key=lambda each: abs(each.value - value))
            if low - slack < value < high + slack and abs(near.period / period - 1) < _ABOUT:
                if state is None:
                    return True
                path = near.mesh.at(near.states, np.linspace(0, 1, 8 * near.mesh.weights.size), near.mesh.winding)
                if not near.unstable and np.abs((path - state) / near.units).max(axis=1).min() < _ABOUT / 2:
                    return True
        return False


def extend(branch: Branch, start: Cycle, length: float, budget: float) -> str:
    """Follow the branch on from `start`, its last cycle, until `budget` is spent at most. Return why it ends."""
    first, passed, travelled = len(branch.steps), [start], 0.0
    for step in steps_from(start.adapted(), length, lambda cycle: 0.75 * _collapse(cycle)[1]):
        found = list(crossings(step))
        if not all(each.has_multipliers for each in (step.end, *(crossing.cycle for crossing in found))):
            return "lost"
        branch.crossings += [each for each in found if each.type]
        branch.take(step, [each.cycle for each in found])
        passed.append(cycle := step.end)
        travelled += cycle.length(cycle.point - step.start.point)
        ending, distance = _collapse(cycle)
        if distance < _COLLAPSED:
            branch.take(Step(cycle, _collapsed(cycle, ending, distance)))
            return ending
        if branch.closes_on(start, first):
            return "closed"
        if travelled > _NEUTRAL_STRETCH and all(map(neutral, passed)):
            return "neutral"
        if _period_unbounded(passed):
            return "infinite-period"
        recent = [each.value for each in passed[-_CANARD_STEPS:]]
        if len(recent) == _CANARD_STEPS and np.ptp(recent) < 0.1 * _STALLED * np.ptp(cycle.spans):
            return "canard"
        if (cycle.extents > _UNBOUNDED * start.units).any():
            return "unbounded"
        if len(passed) > _MOST_STEPS or cycle.work.spent > budget:
            return "limit"
    return "edge" if at_edge(passed[-1]) else "lost"


def neutral(cycle: Cycle, within: float = 30 * NEUTRAL) -> bool:
    """Whether it is one of a family at the same parameter, as in a system that conserves energy."""
    return bool(np.abs(cycle.multipliers - 1).min(initial=1) < within)


def _differences(cycle: Cycle) -> Iterator[tuple[str, np.ndarray]]:
    """What vanishes if the cycle shrinks to a point or becomes a shorter one twice over, and its rate of change."""
    mesh, states, rates = cycle.mesh, cycle.states, cycle.states_of(cycle.tangent)
    if mesh.problem.free_phase:
        yield "hopf", np.array([each - cycle.mean_of(each) for each in (states, rates)])
    if mesh.subharmonic % 2 == 0:
        shares = np.array([_HALF, _HALF + 0.5])
        gap, rate = (
            np.subtract(*mesh.at(*pair)) for pair in ((states, shares, mesh.winding), (rates, shares, 0 * mesh.winding))
        )
        yield "flip", np.array([gap - mesh.problem.turns(gap), rate])


def _collapse(cycle: Cycle) -> tuple[str, float]:
    """The end that the branch is heading straight for, and how far off that is."""
    for ending, pair in _differences(cycle):
        gap, rate = (pair / cycle.units).reshape(2, -1)
        if -(gap @ rate) > _HEAD_ON * np.linalg.norm(gap) * np.linalg.norm(rate):
            return ending, float(-(gap @ gap) / (gap @ rate))
    return "", math.inf


def _collapsed(cycle: Cycle, ending: str, distance: float) -> Cycle:
    change = distance * cycle.tangent
    change[-2:] /= 2  # the period and the parameter go as the square of the distance
    end = cycle.moved(cycle.point + change, cycle.tangent)
    return at_rest(end) if ending == "hopf" else end


def _period_unbounded(passed: list[Cycle]) -> bool:
    """Near a homoclinic orbit the period grows while the parameter and the orbit's shape come to rest."""
    last = passed[-1]
    for earlier in reversed(passed):
        if abs(earlier.value - last.value) > _STALLED * np.ptp(last.spans):
            return False
        if 1.5 * earlier.period < last.period:
            return bool((np.abs(earlier.extents - last.extents) < _SAME_SHAPE * last.units).all())
    return False
