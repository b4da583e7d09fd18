"""The stretch of an orbit that shows its regime: the approach to rest, one whole cycle, or many turns."""

import numpy as np

from kernels.long_run.evidence import Evidence
from kernels.long_run.verdict import Verdict
from kernels.plan import Tree
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown

_VARIABLES, _POINTS = 3, 3000
_TURNS = 60  # enough to fill an attractor, with 50 points for each
_REFINEMENTS, _LONGEST_STRIDE = 2, 0.2  # of a variable's range, between two points of a cycle
PORTRAIT_SIZE = (_VARIABLES + 1) * _POINTS


def portrait(experiment: Experiment, seen: Evidence, verdict: Verdict) -> Tree:
    """`t` and `states` for the first orbit, which is run again because only now is its time scale known."""
    system, clock = experiment.system, experiment.clock
    # The variable asked for, and then those that move.
    rows = [seen.rows[0], *np.array(seen.rows[1:])[np.argsort(~verdict.moving[1:, 0], kind="stable")].tolist()]
    rows, resting = rows[:_VARIABLES], verdict.regime[0] == "equilibrium"
    if system.kind.discrete:
        start = 0 if resting else max(clock.first, clock.steps + 1 - _POINTS)
        times = np.unique(np.append(np.arange(start, min(start + _POINTS - 1, clock.steps)), clock.steps)).astype(float)
    elif resting:
        times = clock.end * np.linspace(0, 1, _POINTS) ** 3  # most of it happens early
    else:
        turn = seen.cycle_times[:, 0][seen.cycle_times[:, 0] > 0].max(initial=0) or np.inf
        length = verdict.duration[0] if verdict.duration[0] > 0 else _TURNS * turn
        times = np.linspace(max(seen.times[0], clock.end - length), clock.end, _POINTS)
    values = Orbits(experiment).at(times, rows)[:, :, 0].T
    for _ in range(_REFINEMENTS if experiment.solver.adaptive and verdict.duration[0] > 0 else 0):
        # Even times pass over a relaxation's jumps, so half of the points are then spread along the path.
        strides = (np.abs(np.diff(values)) / np.maximum(np.ptp(values, axis=1, keepdims=True), 1e-300)).max(axis=0)
        if not strides.max() > _LONGEST_STRIDE:
            break
        path = np.append(0, np.cumsum(strides / strides.sum() + np.diff(times) / np.ptp(times)))
        times = np.interp(np.linspace(0, path[-1], _POINTS), path, times)
        values = Orbits(experiment).at(times, rows)[:, :, 0].T
    states = {system.shown[row]: as_shown(system, row, each.copy()) for row, each in zip(rows, values, strict=True)}
    periods = seen.turns[[seen.rows.index(row) for row in rows], 0].tolist()
    angles = {name: period for name, period in zip(states, periods, strict=True) if period > 0}
    return {"t": times, "states": states, "angles": angles}
