"""Chooses how long to run, by judging pilot runs of growing length until they are decided or a budget is spent.

Work is counted as the solvers report it, and never by the clock, so that the choice depends on the request alone.
"""

import math
from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.long_run.evidence import Evidence, gather, watched_rows
from kernels.long_run.repeats import FEWEST_RETURNS
from kernels.long_run.resolution import SAME_STATE
from kernels.long_run.time_scale import fastest_time, past_switches, shortest_run
from kernels.long_run.trends import INVISIBLE, SLIGHT_FALL
from kernels.long_run.verdict import Verdict, judge
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, EPSILON, to_digits
from kernels.pacing import checkpoint, paced_by
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import MOST_STEPS, Clock, whole_steps
from kernels.solvers.interface.solver import Solver
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis, Points
from kernels.systems.system import MAP_TIMES, System, Times
from kernels.systems.variational import Tangents

# The budgets, in estimated seconds on one core: for all the pilots, and for one run or each point of a sweep.
PILOT_SECONDS, RUN_SECONDS, POINT_SECONDS = 1.0, 10.0, 0.05
_FOR_PRECISION = 0.05  # the share of those that a run may spend on more digits, once the verdict is sure
_SECONDS_TO_SET_UP = 1e-3
_PILOT_ORBITS = 8  # of a sweep; so many cost little more than one, side by side in SIMD lanes
_SHARE_DECIDED = 0.75  # of those. The rest may be at a bifurcation, where no run is long enough
_FIRST_LENGTH = 256  # times the fastest time scale: some 20 cycles after the transient, if that is the only one
_UNTRIED_LENGTH = 8  # times that, where no pilot can be afforded
_LONGER = 4  # the next pilot over the last, where the orbit oscillates
_MUCH_LONGER = _LONGER**2  # and where it has yet to
_WORTHWHILE = 1.3  # the least lengthening
_MOST_RUNS = 1 + round(math.log(1 / EPSILON, _MUCH_LONGER))  # time scales further apart are beyond a float
_MOST_MAP_RUNS = 3  # which lead to at most 640,000 iterations
_SURE_CYCLES = 256  # after the transient, before an orbit that does not repeat is believed not to be settling
_SMALLEST_STRIDE = 1e-11  # of a variable's size: a smaller one may be the sum of rounding errors
_OUTPUTS, _OUTPUTS_IN_CYCLE, _MOST_OUTPUTS = 2000, 500, 10**7  # the grid on which the maxima of terms are found
# Reasons to be undecided: those that no longer run removes, and those of an orbit that has not shown its time scale.
_BEYOND_HELP = ("unstable", "accumulating", "spinning", "late", "jitter")
_TOO_SOON = ("growing", "drifting", "transit", "short")


@dataclass(frozen=True)
class Aim:
    """What an analysis needs of the time after the transient, beyond a verdict."""

    cycles: int = _SURE_CYCLES  # of an orbit that does not repeat
    periodic_cycles: int = FEWEST_RETURNS
    decay: float = 0  # the log of the factor by which a disturbance of an equilibrium should shrink
    arrived: bool = False  # whether an orbit must come to rest, and not only be seen to converge


class Length(NamedTuple):
    end: float
    step: float  # an output grid that resolves the fastest oscillation


class _Pilot(NamedTuple):
    end: float
    cost: float
    needed: float  # how many times as long a run must be for a verdict
    wanted: float  # and for the analysis's aim
    cycle: float  # the fastest oscillation's time


class _OverBudget(Exception):
    pass


def run_length(system: System, solver: Solver, axes: Sequence[Axis], aim: Aim) -> Length:
    """For a run whose first half is its transient. A map's is never under its usual length.

    The last pilot's length is stretched to what a verdict needs, within the run's budget, and to what the `aim` wants,
    within a small share of that budget.
    """
    pilots, discrete = _Pilots(system, solver, axes, aim), system.kind.discrete
    if discrete:
        first = least = least_length(system, solver, axes, MAP_TIMES)
    else:
        first, least = _first_length(system, pilots.points)
    pilot = pilots.run(first, share=0.5)  # the other half is kept for a shorter try
    if pilot is None and first <= least:
        return _rounded(first, math.inf, discrete)
    # The start may lie where everything is slow, so that the first guess is far too long.
    pilot = pilot or pilots.run(max(least, first / _FIRST_LENGTH))
    if pilot is None:
        return _rounded(first * _UNTRIED_LENGTH, math.inf, discrete)

    # Under a ramp in t nothing settles. Stop before the fastest time is lost in t's rounding, where the solver crawls.
    longest = math.inf if system.autonomous else first / ACCUMULATED_ROUNDING / _MUCH_LONGER
    while (factor := min(pilots.lengthening(pilot), longest / pilot.end)) >= _WORTHWHILE:
        if longer := pilots.run(pilot.end * factor, pilot.cycle):
            pilot = longer
        elif pilots.costs[-1] > _LONGER * (pilot.cost * factor):
            # The cost rises far faster than the length, so only a length that has been run is safe.
            return _rounded(pilot.end, pilot.cycle, discrete)
        else:
            break
    affordable = pilots.affordable(pilot)
    factor = max(min(pilot.needed, affordable), min(pilot.wanted, _FOR_PRECISION * affordable))
    return _rounded(min(pilot.end * factor, longest), pilot.cycle, discrete)


def least_length(system: System, solver: Solver, axes: Sequence[Axis], usual: Times) -> float:
    """For fixed steps: the `usual` length, or one that runs past every switch in t if the budget allows that."""
    end, count = past_switches(system, _parameters(_spread(axes, _PILOT_ORBITS))), math.prod(a.count for a in axes)
    if not usual.end < end < MOST_STEPS * usual.step:
        return usual.end
    end = _rounded(end, math.inf, discrete=True).end
    cost = cost_of(Experiment(system, Clock.spanning(end, usual.step), solver)).of(count)
    return end if cost <= max(RUN_SECONDS, POINT_SECONDS * count) else usual.end


def _parameters(points: Points) -> dict[str, np.ndarray]:
    return {axis.name: values for axis, values in points.items() if not axis.initial}


class _Pilots:
    """Runs them, and keeps account of their cost."""

    def __init__(self, system: System, solver: Solver, axes: Sequence[Axis], aim: Aim) -> None:
        self._system, self._solver, self._aim = system, solver, aim
        count = math.prod(axis.count for axis in axes)
        orbits = min(_PILOT_ORBITS, count)
        self.points = _spread(axes, orbits)
        self._allowed = max(RUN_SECONDS / count, POINT_SECONDS) * orbits  # for the run itself, as a pilot would cost
        self.costs: list[float] = []

    def run(self, end: float, cycle: float = math.inf, share: float = 1.0) -> _Pilot | None:
        """None if it would cost more than this `share` of what is left."""
        system, length = self._system, _rounded(end, cycle, self._system.kind.discrete)
        experiment = Experiment(system, Clock.spanning(length.end, length.step, length.end / 2), self._solver)
        outside, budget = copy_context(), share * (PILOT_SECONDS - sum(self.costs))
        self.costs.append(_SECONDS_TO_SET_UP)

        def meter(cost: float) -> None:
            outside.run(checkpoint, cost)
            self.costs[-1] += cost
            if self.costs[-1] > budget:
                raise _OverBudget

        try:
            with paced_by(meter):
                orbits = Orbits(experiment, self.points, Tangents())
                evidence = gather(orbits, watched_rows(len(system.initial)))
                verdict = judge(orbits, evidence)
        except _OverBudget:
            return None
        with np.errstate(all="ignore"):
            return _Pilot(length.end, self.costs[-1], *_assessed(system, evidence, verdict, self._aim))

    def affordable(self, pilot: _Pilot) -> float:
        """How many times as long the run itself may be."""
        return max(1.0, self._allowed / pilot.cost)

    def lengthening(self, pilot: _Pilot) -> float:
        """How many times as long the next pilot should be, within both budgets."""
        if len(self.costs) >= (_MOST_MAP_RUNS if self._system.kind.discrete else _MOST_RUNS):
            return 1.0
        return min(pilot.needed, self.affordable(pilot), (PILOT_SECONDS - sum(self.costs)) / pilot.cost)


def _spread(axes: Sequence[Axis], count: int) -> Points:
    """Points spread evenly along each axis, and in a plane so that no two share a row or a column."""
    points = {}
    for axis, stride in zip(axes, (1, 3 if count % 3 else 1), strict=False):  # each stride is prime to `count`
        places = (np.arange(count) * stride % count) / max(1, count - 1)
        if axis.listed is None:  # its values may be too many to list
            points[axis] = np.interp(places if axis.count > 1 else 0 * places, (0, 1), axis.span)
        else:
            points[axis] = np.sort(axis.listed)[np.round(places * (axis.count - 1)).astype(int)]
    return points


def _first_length(system: System, points: Points) -> tuple[float, float]:
    """The first pilot's, and the least that any may have."""
    systems = [] if points else [system]
    for values in zip(*points.values(), strict=True):
        systems.append(system.at(dict(zip(points, map(float, values), strict=True))))
        checkpoint()
    least = float(np.quantile([shortest_run(each) for each in systems], _SHARE_DECIDED))
    least = max(least, past_switches(system, _parameters(points)))
    return max(least, _FIRST_LENGTH * float(np.median([fastest_time(each) for each in systems]))), least


def _rounded(end: float, cycle: float, discrete: bool) -> Length:
    """Up to two digits, with a step of one digit that divides it."""
    unit = 10 ** float(math.floor(math.log10(end)) - 1)
    end = to_digits(whole_steps(end / unit) * unit, 2)
    if discrete:
        return Length(end, 1)
    step = max(min(end / _OUTPUTS, cycle / _OUTPUTS_IN_CYCLE), end / _MOST_OUTPUTS)
    round_steps = [float(f"{digit}e{math.floor(math.log10(step))}") for digit in (1, 2, 5)]
    return Length(end, max(each for each in round_steps if each <= step or math.isclose(each, step)))


def _assessed(system: System, evidence: Evidence, verdict: Verdict, aim: Aim) -> tuple[float, float, float]:
    """A pilot's `needed`, `wanted` and `cycle`, from what each of its orbits asks for."""
    regime = verdict.regime
    undecided = (regime == "undecided") & ~np.isin(verdict.reason, _BEYOND_HELP)
    if system.kind.discrete:
        slow = (verdict.criteria.in_transit & undecided).any()
        return _LONGER if slow or undecided.mean() > 1 - _SHARE_DECIDED else 1, 1, 1
    running, resting = regime != "diverged", regime == "equilibrium"
    irregular = np.isin(regime, ("chaotic", "quasi-periodic"))
    cycle_times = np.where(verdict.criteria.active & running, evidence.cycle_times, 0)  # [row, orbit]
    oscillates = cycle_times.max(axis=0) > 0
    cycles = (evidence.times[-1] - evidence.times[0]) / cycle_times.max(axis=0)  # ∞ if it has none
    longer = np.where(oscillates, _LONGER, _MUCH_LONGER)

    # Most of the orbits must be decided, and every one must have reached its time scale.
    unfinished = undecided | verdict.transient_chaos
    if aim.arrived:
        unfinished |= resting & _has_yet_to_arrive(system, evidence, verdict)
    each_needs = np.select([unfinished, irregular], [longer, np.maximum(1, _SURE_CYCLES / cycles)], 1.0)
    needed = float(np.quantile(each_needs, _SHARE_DECIDED, method="lower"))
    too_soon = np.isin(verdict.reason, _TOO_SOON) | (running & _has_a_slow_drift(system, evidence, verdict))
    if too_soon.any():
        needed = max(needed, float(longer[too_soon].min()))
    if aim.arrived and (running & verdict.criteria.nearly_there).any():
        needed = max(needed, 2)  # which squares what is left

    # The orbits that oscillate set the precision. If all are at rest, their decay does; a memory has no rate of it.
    wanted = 1.0
    if (running & ~resting).any():
        cycles_wanted = np.select([irregular, regime == "periodic"], [aim.cycles, aim.periodic_cycles], 0)
        wanted = (cycles_wanted / cycles).max(initial=1)
    elif not system.kind.memory:
        wanted = min(np.fmax(aim.decay / -verdict.criteria.growth, 1).max(), _MUCH_LONGER**2)
    return needed, float(wanted), float(cycle_times[cycle_times > 0].min(initial=math.inf))


def _has_yet_to_arrive(system: System, evidence: Evidence, verdict: Verdict) -> np.ndarray:
    visible = INVISIBLE if system.kind.memory else SAME_STATE  # a power law would take for ever to go further
    return (verdict.criteria.active & (evidence.ranges[-1] > visible * evidence.size)).any(axis=0)


def _has_a_slow_drift(system: System, evidence: Evidence, verdict: Verdict) -> np.ndarray:
    """A slow variable can seem still beside fast ones, and yet be on its way to changing everything."""
    criteria, strides = verdict.criteria, np.abs(evidence.strides)
    unslowed = strides[-1] > np.maximum(SLIGHT_FALL * strides[0], _SMALLEST_STRIDE * evidence.size)
    visible = criteria.active & (verdict.regime != "equilibrium") & (not system.kind.memory)
    return (criteria.drifting & ~(criteria.totals | criteria.spinning) & (unslowed | visible)).any(axis=0)
