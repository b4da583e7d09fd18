"""The stretch of an orbit that shows its regime: the approach to rest, one whole cycle, or many turns."""

from typing import TypedDict

import numpy as np

from kernels.json_types import Floats, Reals
from kernels.long_run.evidence import Evidence
from kernels.long_run.verdict import Verdict
from kernels.numerics.rounding import TINY
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown

_VARIABLES, _POINTS = 3, 3000
_TURNS = 60  # enough to fill an attractor, with 50 points for each
_REFINEMENTS, _LONGEST_STRIDE = 2, 0.2  # of a variable's range, between two points of a cycle
PORTRAIT_SIZE = (_VARIABLES + 1) * _POINTS


class PortraitData(TypedDict):
    t: Floats
    states: dict[str, Reals]
    """Up to three, `variable` first."""
    angles: dict[str, float]
    """The period of each that is an angle, and so is wrapped."""


def portrait(experiment: Experiment, evidence: Evidence, verdict: Verdict) -> PortraitData:
    """The first orbit is run again, because only its verdict tells its time scale."""
    system = experiment.system
    # The variable asked for, and then those that move.
    shown = [0, *(1 + np.argsort(~verdict.criteria.active[1:, 0], kind="stable"))][:_VARIABLES]
    rows, times = [evidence.rows[each] for each in shown], _times(experiment, evidence, verdict)
    values = Orbits(experiment).at(times, rows)[:, :, 0].T
    if experiment.solver.adaptive and verdict.duration[0] > 0:
        times, values = _along_the_path(experiment, rows, times, values)
    states = {system.shown[row]: as_shown(system, row, each.copy()) for row, each in zip(rows, values, strict=True)}
    periods = zip(states, evidence.angle_periods[shown, 0].tolist(), strict=True)
    return {"t": times, "states": states, "angles": {name: period for name, period in periods if period > 0}}


def _times(experiment: Experiment, evidence: Evidence, verdict: Verdict) -> np.ndarray:
    clock, resting = experiment.clock, verdict.regime[0] == "equilibrium"
    if experiment.system.kind.discrete:
        start = 0 if resting else max(clock.first, clock.steps + 1 - _POINTS)
        return np.append(np.arange(start, min(start + _POINTS - 1, clock.steps)), clock.steps).astype(float)
    if resting:
        return clock.end * np.linspace(0, 1, _POINTS) ** 3  # most of it happens early
    turn = evidence.cycle_times[evidence.cycle_times > 0].max(initial=0) or np.inf
    length = verdict.duration[0] if verdict.duration[0] > 0 else _TURNS * turn
    return np.linspace(max(evidence.times[0], clock.end - length), clock.end, _POINTS)


def _along_the_path(
    experiment: Experiment, rows: list[int], times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Even times pass over a relaxation's jumps, so half of the points are then spread by arclength."""
    for _ in range(_REFINEMENTS):
        strides = (np.abs(np.diff(values)) / np.maximum(np.ptp(values, axis=1, keepdims=True), TINY)).max(axis=0)
        if not strides.max() > _LONGEST_STRIDE:
            break
        path = np.append(0, np.cumsum(strides / strides.sum() + np.diff(times) / np.ptp(times)))
        times = np.interp(np.linspace(0, path[-1], _POINTS), path, times)
        values = Orbits(experiment).at(times, rows)[:, :, 0].T
    return times, values
