"""A second look at a flow whose maxima cannot decide: its state once in each period of the forcing, or each turn."""

import math
from dataclasses import replace

import numpy as np

from kernels.expressions.tree import name, node
from kernels.long_run.evidence import MOST_ITEMS, Evidence, varied
from kernels.long_run.repeats import Repeats, extents, on_circles, repeat_tolerance, repeats_in, stationary
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.forcing import forcing_period

_PHASE = 0.381966  # of a period or turn; not 0, where pulses and resets are usually put


def again(orbits: Orbits, chosen: np.ndarray, tighter: bool = False) -> Orbits:
    """Some of the same orbits, from their start, without tangent vectors."""
    experiment = orbits.experiment
    if tighter and experiment.solver.adaptive:
        experiment = replace(experiment, solver=experiment.solver.refined().refined())
    return Orbits(experiment, {axis: values[chosen] for axis, values in orbits.points.items()})


def forcing_periods(orbits: Orbits, asked: np.ndarray) -> np.ndarray:
    """For the orbits that are `asked`, and NaN for the rest and for those that have none."""
    system, periods = orbits.experiment.system, np.full(orbits.count, np.nan)
    if asked.any() and not system.autonomous:
        names, parameters = varied(orbits), orbits.parameters
        points = [tuple(float(parameters[each][orbit]) for each in names) for orbit in np.flatnonzero(asked)]
        known = {point: forcing_period(system, dict(zip(names, point, strict=True))) for point in set(points)}
        periods[asked] = [known[point] or np.nan for point in points]
    return periods


def multiples(clock: Clock, period: float, keep: int, phase: float = 0.0) -> np.ndarray:
    """The last `keep` times (k + phase)·period after the transient."""
    start = float(clock.times(np.array(clock.first)))
    first, last = math.ceil(start / period - phase - 1e-9), math.floor(clock.end / period - phase + 1e-9)
    return np.clip((np.arange(max(first, last - keep + 1), last + 1, dtype=float) + phase) * period, start, clock.end)


def with_returns(orbits: Orbits, seen: Evidence, moving: np.ndarray, found: Repeats, periods: np.ndarray) -> Repeats:
    """`found`, judged anew by their returns for orbits that have a forcing period or, with 0 for that, a turning angle.

    A period that the maxima gave stands if the state does repeat. Otherwise it counts the returns.
    """
    experiment, found = orbits.experiment, Repeats(*(array.copy() for array in found))
    units, steady = extents(experiment, seen, moving), stationary(seen, moving)
    turning = (seen.rotations > 0).argmax(axis=0)
    # Orbits that share a period, or an angle, run together.
    groups = np.where(periods > 0, periods, -1.0 - turning)
    for group in np.unique(groups[periods >= 0]):
        chosen = np.flatnonzero((groups == group) & (periods >= 0))
        # A relative tolerance is looser by the number of turns that an angle has made.
        rerun = again(orbits, chosen, tighter=bool(np.isfinite(seen.turns).any()))
        items, times, counts = _strobed(rerun, seen, group) if group > 0 else _turned(rerun, seen, int(-1 - group))
        # The time between returns is compared too: it is all that a lone angle has.
        gaps = np.diff(times, prepend=2 * times[:, :1] - times[:, 1:2])
        items = np.concatenate([on_circles(items, seen.turns, units[chosen]), (gaps / gaps[:, -1:])[:, None]], axis=1)
        counts = np.maximum(counts - 1, 0) * rerun.ok
        new = repeats_in(np.ascontiguousarray(items), counts, repeat_tolerance(experiment))
        found.period[chosen] = np.where((new.period > 0) & (found.period[chosen] > 0), found.period[chosen], new.period)
        found.settled[chosen], found.wanders[chosen] = new.settled, new.wanders & steady[chosen]
        found.items[chosen] = counts
        found.duration[chosen] = times[:, -1] - times[np.arange(len(chosen)), -1 - new.period]
    return found


def _strobed(orbits: Orbits, seen: Evidence, period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times = multiples(orbits.experiment.clock, period, MOST_ITEMS, _PHASE)
    items, all_times = np.zeros((orbits.count, len(seen.rows), MOST_ITEMS)), np.zeros((orbits.count, MOST_ITEMS))
    items[:, :, MOST_ITEMS - len(times) :] = orbits.at(times, seen.rows).T
    all_times[:, MOST_ITEMS - len(times) :] = times
    return items, all_times, np.full(orbits.count, len(times))


def _turned(orbits: Orbits, seen: Evidence, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    system, clock = orbits.experiment.system, orbits.experiment.clock
    angle = name(system.states[seen.rows[index]]) * (math.tau / float(seen.turns[index, 0]))
    orbits.advance(clock.first)
    times, states, counts = orbits.crossings(clock.steps, node("sin", angle - math.tau * _PHASE), MOST_ITEMS)
    # A term repeats if the states do.
    rows = np.array(seen.rows)
    return states[:, np.minimum(rows, states.shape[1] - 1)] * (rows < states.shape[1])[:, None], times, counts
