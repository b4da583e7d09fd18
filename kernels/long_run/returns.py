"""The Poincaré returns of a flow's whole state, for orbits whose maxima cannot decide whether they repeat.

A forced response may ring with more maxima than a period can have, a rotating angle may have none, and a flat top has
no definite time. Such orbits are run again, and sampled once in each period of the forcing (the stroboscopic map), or
else once in each turn of an angle, or else wherever a variable passes a level within its range.
"""

import math
from dataclasses import replace

import numpy as np

from kernels.expressions.tree import Expr, name, node
from kernels.long_run.evidence import HALF, MOST_RETURNS, Evidence, varied
from kernels.long_run.repeats import Repeats, gap_units, on_circles, repeats_in, stationary
from kernels.long_run.resolution import repeat_tolerance
from kernels.long_run.samples import Samples, multiples
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.forcing import acting_period

_PHASE = 0.381966  # of the section, in periods, turns or ranges; not 0, where pulses and resets are usually put
_LEVEL = "level#"  # no user's name can hold a '#'


def restarted(orbits: Orbits, chosen: np.ndarray, tighter: bool = False) -> Orbits:
    """Some of the same orbits, back at their start, without tangent vectors."""
    experiment = orbits.experiment
    if tighter and experiment.solver.adaptive:
        experiment = replace(experiment, solver=experiment.solver.refined().refined())
    return Orbits(experiment, {axis: values[chosen] for axis, values in orbits.points.items()})


def periods_of_forcing(orbits: Orbits, asked: np.ndarray) -> np.ndarray:
    """The period of each orbit's forcing. It is NaN for one that has none, or is not `asked`."""
    system, periods = orbits.experiment.system, np.full(orbits.count, np.nan)
    if asked.any() and not system.autonomous:
        names, parameters = varied(orbits), orbits.parameters
        points = [tuple(float(parameters[each][orbit]) for each in names) for orbit in np.flatnonzero(asked)]
        known = {point: acting_period(system, dict(zip(names, point, strict=True))) for point in set(points)}
        periods[asked] = [known[point] or np.nan for point in points]
    return periods


def repeats_of_state(
    orbits: Orbits, evidence: Evidence, active: np.ndarray, of_maxima: Repeats, forcing: np.ndarray, rotates: np.ndarray
) -> Repeats:
    """`of_maxima`, judged anew for each orbit that has a `forcing` period, that `rotates`, or whose tops are flat.

    A period that the maxima gave stands if the state does repeat. Otherwise the period counts the state's returns.
    """
    experiment, found = orbits.experiment, Repeats(*(array.copy() for array in of_maxima))
    units, steady = gap_units(experiment, evidence, active), stationary(evidence, active)
    # A relative tolerance is looser by the number of turns that an angle has made.
    tighter = bool(np.isfinite(evidence.angle_periods).any())

    def revise(chosen: np.ndarray, rerun: Orbits, samples: Samples) -> None:
        # The time between returns is compared too: it is all that a lone angle has.
        times = samples.times
        intervals = np.diff(times, prepend=2 * times[:, :1] - times[:, 1:2])
        states = on_circles(samples.values, evidence.angle_periods, units[chosen])
        series = np.concatenate([states, (intervals / intervals[:, -1:])[:, None]], axis=1)
        new = repeats_in(series, np.maximum(samples.counts - 1, 0) * rerun.ok, repeat_tolerance(experiment))
        found.period[chosen] = np.where((new.period > 0) & (found.period[chosen] > 0), found.period[chosen], new.period)
        found.settled[chosen], found.wanders[chosen] = new.settled, new.wanders & steady[chosen]
        found.returns[chosen] = new.returns
        found.duration[chosen] = times[:, -1] - times[np.arange(len(times)), -1 - new.period]

    # Orbits that share a section run together.
    for period in np.unique(forcing[forcing > 0]):
        rerun = restarted(orbits, chosen := forcing == period, tighter)
        revise(chosen, rerun, _once_a_period(rerun, evidence, period))
    unforced, angles = rotates & np.isnan(forcing), (evidence.rotations > 0).argmax(axis=0)
    for angle in np.unique(angles[unforced]):
        rerun = restarted(orbits, chosen := unforced & (angles == angle), tighter)
        revise(chosen, rerun, _once_a_turn(rerun, evidence, angle))
    oscillates = active & (evidence.cycle_times > 0)
    levelled, leaders = of_maxima.flat & np.isnan(forcing) & ~rotates, oscillates.argmax(axis=0)
    for leader in np.unique(leaders[levelled]):
        chosen = levelled & (leaders == leader)
        for sense in (1, -1):  # a jump is no crossing, and a variable that is dosed rises by jumps alone
            if chosen.any():
                rerun = _with_levels(orbits, evidence, leader, chosen)
                revise(chosen, rerun, _at_the_level(rerun, evidence, leader, sense))
                chosen = chosen & (found.returns == 0)
    # Flat tops can still be counted.
    counted = np.round(found.duration / evidence.cycle_times[leaders, np.arange(orbits.count)])
    found.period[:] = np.where(of_maxima.flat & (found.period > 0), np.maximum(counted, 1), found.period)
    return found


def _once_a_period(orbits: Orbits, evidence: Evidence, period: float) -> Samples:
    times = multiples(orbits.experiment.clock, period, MOST_RETURNS, _PHASE)
    unfilled = (MOST_RETURNS - len(times), 0)
    values = np.pad(orbits.at(times, evidence.rows).T, ((0, 0), (0, 0), unfilled))
    return Samples(values, np.tile(np.pad(times, unfilled), (orbits.count, 1)), np.full(orbits.count, len(times)))


def _once_a_turn(orbits: Orbits, evidence: Evidence, angle: int) -> Samples:
    """`angle` is a row of the evidence."""
    state = orbits.experiment.system.states[evidence.rows[angle]]
    radians = name(state) * (math.tau / float(evidence.angle_periods[angle, 0]))
    return _crossings(orbits, evidence, node("sin", radians - math.tau * _PHASE))


def _with_levels(orbits: Orbits, evidence: Evidence, row: int, chosen: np.ndarray) -> Orbits:
    """`restarted`, with a parameter that holds each orbit's own level for this row of the evidence."""
    system, points = orbits.experiment.system, {axis: values[chosen] for axis, values in orbits.points.items()}
    levels = (evidence.low[HALF:].min(axis=0) + _PHASE * evidence.extent(np.s_[HALF:]))[row, chosen]
    experiment = replace(orbits.experiment, system=replace(system, parameters={**system.parameters, _LEVEL: 0.0}))
    return Orbits(experiment, {**points, Axis.over(_LEVEL, levels): levels})


def _at_the_level(orbits: Orbits, evidence: Evidence, row: int, sense: int) -> Samples:
    system = orbits.experiment.system
    shown = system.shown[evidence.rows[row]]
    return _crossings(orbits, evidence, ((system.terms.get(shown) or name(shown)) - name(_LEVEL)) * sense)


def _crossings(orbits: Orbits, evidence: Evidence, where: Expr) -> Samples:
    clock, rows = orbits.experiment.clock, np.array(evidence.rows)
    orbits.advance(clock.first)
    times, states, counts = orbits.crossings(clock.steps, where, MOST_RETURNS)
    # A term repeats if the states do, so its row is left at 0.
    is_state = rows < states.shape[1]
    return Samples(states[:, rows * is_state] * is_state[:, None], times, counts)
