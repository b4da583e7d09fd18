"""Single orbits, sampled closely enough to be drawn as smooth curves in a box."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.linear import spectral_radius
from kernels.phase_plane.polylines import needed_for_shape, subdivided
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits

MOST_POINTS = 12_000
_FIRST_POINTS, _MOST_CUTS, _MOST_PASSES = 400, 40, 5
_LONGEST_CHORD = 1 / 100  # of the box
_AT_REST = 2e-3  # an orbit has come to rest when its last half covers this share of all its extent
_WITH_MEMORY_AT_REST = 0.02  # as it then slows down only as a power of t
_TURNS = 24  # of a variable, after which an oscillation has shown its shape
_UNSEEN = 1e-4  # of its extent: a smaller wiggle may be the solver's own
_FIRST_RUN = 10  # in the fastest time scale at an orbit's start
_MOST_LENGTHENINGS = 14
_ESCAPED = 1e3  # times the extent of its first half


class Path(NamedTuple):
    t: np.ndarray
    states: np.ndarray  # [time, state], up to where the orbit stopped
    orbits: Orbits


def sampled(experiment: Experiment, t: np.ndarray) -> Path:
    orbits = Orbits(experiment)
    states = orbits.at(t)[:, :, 0]
    good = np.isfinite(states).all(axis=1)
    return Path(t[good], states[good], orbits)


def even_times(experiment: Experiment) -> np.ndarray:
    clock = experiment.clock
    if experiment.system.kind.discrete:
        return np.arange(max(clock.first, clock.steps - MOST_POINTS + 1), clock.steps + 1.0)
    return np.unique(np.linspace(clock.first * clock.step, clock.end, _FIRST_POINTS))


def smooth_path(experiment: Experiment, box: np.ndarray) -> Path:
    """Times are added wherever a chord in or near the box is long. `box` has a row (low, high) for each state."""
    t = even_times(experiment)
    path = sampled(experiment, t)
    if experiment.system.kind.discrete:
        return path
    for _ in range(_MOST_PASSES):
        places = ((path.states - box[:, 0]) / np.ptp(box, axis=1)).clip(-0.1, 1.1)
        cuts = np.ceil(np.linalg.norm(np.diff(places, axis=0), axis=1) / _LONGEST_CHORD).clip(1, _MOST_CUTS)
        if 0 < len(places) < len(t):  # it stopped: see how, if that was within the box
            cuts = np.append(cuts, _MOST_CUTS if (np.abs(places[-1] - 0.5) <= 0.5).all() else 1)
        cuts = np.ceil(cuts * min(1, (MOST_POINTS - len(cuts) - 2) / cuts.sum().clip(1)))
        if cuts.max(initial=0) <= 2:
            break
        t = np.unique(np.append(subdivided(t, cuts), t[-1]))
        path = sampled(experiment, t)
    kept = needed_for_shape(path.states, box)
    return Path(path.t[kept], path.states[kept], path.orbits)


def lasting(experiment: Experiment, duration: float) -> Experiment:
    step = min(duration / _FIRST_POINTS, experiment.clock.step if experiment.solver.has_step else duration)
    step = 1 if experiment.system.kind.discrete else step
    return replace(experiment, clock=Clock.spanning(duration, step))


def long_enough(experiment: Experiment, field: Field) -> tuple[Experiment, Path]:
    """Lengthen a flow's run until its orbit has come to rest, escaped, or turned often."""
    at_rest = _WITH_MEMORY_AT_REST if experiment.system.fractional else _AT_REST
    duration = _FIRST_RUN * _time_scale(field, np.array([experiment.system.initial]))
    for attempt in range(_MOST_LENGTHENINGS):
        experiment = lasting(experiment, duration * 4**attempt)
        path = sampled(experiment, even_times(experiment))
        if len(path.t) < _FIRST_POINTS:
            break
        turns = max(map(_turning_points, path.states.T), key=len)
        if len(turns) >= _TURNS:
            return lasting(experiment, float(path.t[turns[_TURNS - 1]])), path
        early, late = (np.ptp(half, axis=0) for half in np.array_split(path.states, 2))
        if (late <= at_rest * np.ptp(path.states, axis=0)).all() or (late > _ESCAPED * early).any():
            break
    return experiment, path


def _turning_points(values: np.ndarray) -> np.ndarray:
    moves = np.diff(values)
    moving = np.flatnonzero(np.abs(moves) > _UNSEEN * np.ptp(values))
    return moving[1:][np.diff(moves[moving] > 0)]


def _time_scale(field: Field, start: np.ndarray) -> float:
    """Of the fastest motion at one start: by the Jacobian, or else by how soon a variable would double."""
    rate = np.nan_to_num(spectral_radius(np.nan_to_num(field.jacobian(start)[0], posinf=0, neginf=0)))
    rate = rate or np.nan_to_num(np.abs(field.residual(start) / start), posinf=0).max() or 1.0
    return float(np.clip(rate ** (-1 / min(field.system.order_values())), 1e-30, 1e30))
