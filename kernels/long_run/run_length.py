"""Chooses how long to run, by judging pilot orbits of growing length until they are decided or a budget is spent.

Work is counted as the solvers report it, and never by the clock, so that the choice depends on the request alone.
"""

import math
from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kernels.long_run.evidence import Evidence, gather, watched_rows
from kernels.long_run.time_scale import fastest_time, shortest_run
from kernels.long_run.verdict import BEYOND_HELP, Verdict, judge
from kernels.pacing import checkpoint, paced_by
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.solver import Solver
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis, Points
from kernels.systems.system import MAP_TIMES, System
from kernels.systems.variational import Tangents

# The budgets, in estimated seconds on one core: for all the pilots, and for one run or each point of a sweep.
PILOT_SECONDS, RUN_SECONDS, POINT_SECONDS = 1.0, 10.0, 0.05
_FOR_PRECISION = 0.05  # the share of those that a run may spend on more digits, once the verdict is sure
_PILOTS = 8  # orbits of a sweep; they fill the vectors
_FIRST_LENGTH = 256  # times the fastest time scale: some 20 cycles after the transient, if that is the only one
_UNTRIED_LENGTH = 8  # times that, where no pilot can be afforded
_LONGER, _MUCH_LONGER = 4, 16  # the next pilot, where the orbit oscillates and where it does not
_WORTHWHILE = 1.3  # the least lengthening
_MOST_PILOT_RUNS, _MOST_MAP_RUNS = 14, 3  # time scales 1e15 apart are beyond a float; a map gets 640,000 iterations
_SURE_CYCLES = 256  # after the transient, before an orbit that does not repeat is believed not to be settling
_SHARE_DECIDED = 0.75  # of a sweep's pilots. The rest may be at a bifurcation, where no run is long enough
_TOO_SOON = ("growing", "drifting", "short")  # the doubts of an orbit whose time scale has not been reached
_UNSLOWED = 0.9  # the last stride of a drift over its first, above which it shows no sign of ending
_ROUNDING = 1e-11  # of a variable's size: a smaller stride may be the sum of rounding errors
_AT_REST, _AT_REST_WITH_MEMORY = 1e-7, 1e-4  # the movement, as a share of the size, that no diagram would show
_OUTPUTS, _OUTPUTS_IN_CYCLE, _MOST_OUTPUTS = 2000, 500, 10**7  # the grid on which the maxima of terms are found


@dataclass(frozen=True)
class Aim:
    """What an analysis needs of the time after the transient, beyond a verdict."""

    cycles: int = _SURE_CYCLES  # of an orbit that does not repeat
    periodic_cycles: int = 32
    decay: float = 0  # the log of the factor by which a disturbance of an equilibrium should shrink
    arrived: bool = False  # whether an orbit must come to rest, and not only be seen to converge


class Length(NamedTuple):
    end: float
    step: float  # an output grid that resolves the fastest oscillation


class _Pilot(NamedTuple):
    needed: float  # how many times as long the next pilot should be
    wanted: float  # and the run itself
    cycle: float  # the fastest oscillation's time


class _Spent(Exception):
    pass


def run_length(system: System, solver: Solver, axes: Sequence[Axis], aim: Aim) -> Length:
    """For a run whose first half is its transient. A map's is never under its usual length."""
    points, count = _pilot_points(axes), math.prod(axis.count for axis in axes)
    lanes, discrete = max(map(len, points.values()), default=1), system.kind.discrete
    first, least = (MAP_TIMES.end,) * 2 if discrete else _first_length(system, points)
    allowed = max(RUN_SECONDS / count, POINT_SECONDS) * lanes  # for the run itself, as pilots would cost
    end, left, best, cycle = first, PILOT_SECONDS, first * (1 if discrete else _UNTRIED_LENGTH), math.inf
    trusted, foretold = first, math.inf
    for attempt in range(_MOST_MAP_RUNS if discrete else _MOST_PILOT_RUNS):
        length = _rounded(end, cycle, discrete)
        clock = Clock.spanning(length.end, length.step, length.end / 2)
        pilot, cost = _fly(Experiment(system, clock, solver), points, aim, left if attempt else left / 2)
        left -= cost
        if pilot is None:
            if attempt or end <= least:
                # A pilot that cost far more than the last one foretold leaves only that one's length to be trusted.
                best = trusted if not attempt or cost > _LONGER * foretold else best
                break
            # The start may lie where everything is slow.
            end = max(least, end / _MUCH_LONGER**2)
            continue
        cycle, affordable = pilot.cycle, max(1.0, allowed / cost)
        best = length.end * max(min(pilot.needed, affordable), min(pilot.wanted, _FOR_PRECISION * affordable))
        factor = min(pilot.needed, affordable, left / cost)
        if factor < _WORTHWHILE:
            break
        end, trusted, foretold = length.end * factor, length.end, cost * factor
    return _rounded(best, cycle, discrete)


def _pilot_points(axes: Sequence[Axis]) -> Points:
    """Spread evenly along each axis, and in a plane so that no two share a row or a column."""
    count = min(_PILOTS, math.prod(axis.count for axis in axes))
    points = {}
    for axis, stride in zip(axes, (1, 3 if count % 3 else 1), strict=False):
        places = (np.arange(count) * stride % count) / max(1, count - 1)
        if axis.listed is None:  # its values may be too many to list
            points[axis] = np.interp(places if axis.count > 1 else 0 * places, (0, 1), axis.span)
        else:
            points[axis] = np.sort(axis.listed)[np.round(places * (axis.count - 1)).astype(int)]
    return points


def _first_length(system: System, points: Points) -> tuple[float, float]:
    """The first pilot's, and the least that any may have."""
    systems = [system] if not points else []
    for lane in range(max(map(len, points.values()), default=0)):
        parameters = {axis.name: float(values[lane]) for axis, values in points.items() if not axis.initial}
        starts = {axis.name: float(values[lane]) for axis, values in points.items() if axis.initial}
        systems.append(replace(system, parameters={**system.parameters, **parameters}).with_initial(starts))
        checkpoint()
    least = float(np.quantile([shortest_run(each) for each in systems], _SHARE_DECIDED))
    return max(least, _FIRST_LENGTH * float(np.median([fastest_time(each) for each in systems]))), least


def _rounded(end: float, cycle: float, discrete: bool) -> Length:
    """To two digits, with a step of one digit that divides it."""
    unit = 10.0 ** (math.floor(math.log10(end)) - 1)
    end = float(f"{math.ceil(end / unit - 1e-9) * unit:.2g}")
    if discrete:
        return Length(end, 1)
    step = max(min(end / _OUTPUTS, cycle / _OUTPUTS_IN_CYCLE), end / _MOST_OUTPUTS)
    power = math.floor(math.log10(step))
    return Length(end, max(each for digit in (1, 2, 5) if (each := float(f"{digit}e{power}")) <= step * (1 + 1e-9)))


def _fly(experiment: Experiment, points: Points, aim: Aim, budget: float) -> tuple[_Pilot | None, float]:
    """A pilot, unless it would cost more than `budget`, and what was spent."""
    outside, spent = copy_context(), 1e-3

    def meter(cost: float) -> None:
        nonlocal spent
        outside.run(checkpoint, cost)
        spent += cost
        if spent > budget:
            raise _Spent

    try:
        with paced_by(meter):
            orbits = Orbits(experiment, points, Tangents())
            seen = gather(orbits, watched_rows(len(experiment.system.initial), 0))
            return _assessed(experiment.system, seen, judge(orbits, seen), aim), spent
    except _Spent:
        return None, spent


def _assessed(system: System, seen: Evidence, verdict: Verdict, aim: Aim) -> _Pilot:
    regime = verdict.regime
    undecided = (regime == "undecided") & ~np.isin(verdict.doubt, BEYOND_HELP)
    if system.kind.discrete:
        return _Pilot(_LONGER if undecided.mean() > 1 - _SHARE_DECIDED else 1, 1, 1)
    running, resting, periodic = regime != "diverged", regime == "equilibrium", regime == "periodic"
    irregular = np.isin(regime, ("chaotic", "quasi-periodic"))
    times = np.where(verdict.moving & running, seen.cycle_times, 0)
    slowest = times.max(axis=0)
    cycles = (seen.times[-1] - seen.times[0]) / np.where(slowest > 0, slowest, np.inf)
    longer = np.where(slowest > 0, _LONGER, _MUCH_LONGER)
    with np.errstate(all="ignore"):
        # A slow variable can seem still beside fast ones, and yet be on its way to changing everything.
        strides = np.abs(np.diff(seen.at_times[::2], axis=0))
        on_its_way = (strides[-1] > np.maximum(_UNSLOWED * strides[0], _ROUNDING * seen.size)) | (
            verdict.moving & ~resting & (not system.kind.memory)
        )
        creeping = running & (verdict.drifting & ~verdict.totals & on_its_way).any(axis=0)
        decay = np.clip(aim.decay / -seen.stretch.sum(axis=0), 1, _MUCH_LONGER**2) if not system.kind.memory else 1.0
        limit = _AT_REST_WITH_MEMORY if system.kind.memory else _AT_REST
        closing = resting & aim.arrived & (verdict.moving & (seen.ranges[-1] > limit * seen.size)).any(axis=0)
        needed = np.select(
            [undecided | closing | verdict.chaotic_at_first, irregular], [longer, _more(_SURE_CYCLES, cycles)], 1.0
        )
        wanted = np.select(
            [irregular, periodic, resting],
            [_more(aim.cycles, cycles), _more(aim.periodic_cycles, cycles), np.nan_to_num(decay, nan=1)],
            1.0,
        )
    too_soon = creeping | (undecided & np.isin(verdict.doubt, _TOO_SOON))
    most = float(np.quantile(needed, _SHARE_DECIDED, method="lower"))
    return _Pilot(
        max(most, float(longer[too_soon].min()) if too_soon.any() else 1.0),
        float(wanted[~resting].max() if (running & ~resting).any() else wanted.max()),
        float(times[times > 0].min(initial=math.inf)),
    )


def _more(enough: int, cycles: np.ndarray) -> np.ndarray:
    """The factor that gives `enough` cycles."""
    return np.where(cycles > 0, np.maximum(1, enough / cycles), 1)
