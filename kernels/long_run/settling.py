"""The one test of whether an orbit has settled: how far its envelope has still to go.

The envelope is each variable's lowest and highest value in successive batches of the run. On an attractor of any kind
these bounds stand still or scatter. A bound that moves smoothly one way through all the batches has a trend, and
Aitken's extrapolation gives what is left of it: if its pace falls at the rate κ, and it moved by d in the last time Δ,
that is d/(exp(κΔ) − 1). This is exact for an exponential approach. With memory the approach is a power law, for which
it is exact if time is measured as log t.
"""

from typing import NamedTuple

import numpy as np

from kernels.long_run.growth import has_power_law
from kernels.long_run.resolution import SAMPLING_ERROR, least_movement
from kernels.solvers.experiment import Experiment

VISIBLE = 0.01  # of a variable's size: a distance that a picture would show
FEWEST_BATCHES = 4  # which give three paces, and so two rates
_SMOOTH = np.log(3)  # the most that the log of a trend's pace jumps, as when one batch holds a dose more than the next
# A trend is carried on for at most this many times its own movement. An amplitude's is trusted less than a level's,
# since the solver's errors slowly change that of an undamped oscillation.
_HORIZON_OF_LEVEL, _HORIZON_OF_AMPLITUDE = 100, 5
_STEADY = 0.95  # of one rate of growth over the one before. Past a turning point the rate falls faster than this
_SLOWEST_POWER = 0.005  # of t: a slower approach cannot be told from growth as log t


class Envelope(NamedTuple):
    times: np.ndarray  # [batch, orbit], or [batch, 1] for all: where each batch ends
    low: np.ndarray  # [batch, row, orbit]
    high: np.ndarray


class Outlook(NamedTuple):
    """Each is [row, orbit]."""

    to_go: np.ndarray  # 0 without a trend, and ∞ for exponential growth, however small it still is
    shifts: np.ndarray  # whether it is headed for somewhere else, and does not only swell or shrink where it is
    creeps: np.ndarray  # whether it nears a limit by a memory's power law, which no run could wait for
    fades: np.ndarray  # whether its magnitude is falling

    def on_its_way(self, size: np.ndarray) -> np.ndarray:
        """Where the values are visibly not yet the final ones."""
        return self.to_go > VISIBLE * size

    def in_transit(self, size: np.ndarray) -> np.ndarray:
        """Where even the kind of behaviour may change before it arrives."""
        return self.on_its_way(size) & self.shifts & ~self.creeps


def outlook(experiment: Experiment, envelope: Envelope, since: np.ndarray | float = np.inf) -> Outlook:
    """The distance is from the end, or from each orbit's time `since` if that is earlier."""
    bounds = np.stack([envelope.low, envelope.high], axis=1)  # [batch, side, row, orbit]
    found = Outlook(np.zeros(bounds.shape[2:]), *np.zeros((3, *bounds.shape[2:]), dtype=bool))
    with np.errstate(all="ignore"):
        monotone = (bounds[1:] > bounds[:-1]).all(axis=0) | (bounds[1:] < bounds[:-1]).all(axis=0)
        monotone &= np.abs(bounds[-1] - bounds[0]) > least_movement(experiment) * np.abs(bounds[-1]).max(axis=0)
        rows, orbits = np.nonzero(monotone.any(axis=0))
        if len(rows) and len(bounds) >= FEWEST_BATCHES:
            times = np.broadcast_to(envelope.times, (len(bounds), bounds.shape[-1]))[:, None, orbits]
            shown = times[:-1] > np.broadcast_to(since, bounds.shape[-1])[orbits]
            memory = has_power_law(experiment.system)
            trends = _of_trends(times, bounds[..., rows, orbits], monotone[:, rows, orbits], shown, memory)
            for whole, part in zip(found, trends, strict=True):
                whole[rows, orbits] = part
    return found


def _of_trends(times: np.ndarray, bounds: np.ndarray, monotone: np.ndarray, shown: np.ndarray, memory: bool) -> Outlook:
    """For `bounds` as [batch, side, series]. The strides that are `shown` count as still to go."""
    clock = np.log(times) if memory else times
    strides, movement = np.abs(np.diff(bounds, axis=0)), bounds[-1] - bounds[0]
    trends = monotone & _is_smooth(strides / np.diff(clock, axis=0))
    level = trends.all(axis=0) & (np.sign(movement[0]) == np.sign(movement[1]))
    # The bounds of a nearly resonant torus wander a little too, but each in its own way.
    alike = (np.abs(np.log(strides[:, 0] / strides[:, 1])) < _SMOOTH / 2).all(axis=0)
    level &= alike | (np.abs(movement).max(axis=0) > SAMPLING_ERROR * (bounds[-1, 1] - bounds[-1, 0]))
    left, rate, explodes = _extrapolated(clock, bounds)
    left = np.minimum(left, np.where(level, _HORIZON_OF_LEVEL, _HORIZON_OF_AMPLITUDE) * np.abs(movement))
    to_go = np.where(trends, np.where(explodes, np.inf, left + (strides * shown).sum(axis=0)), 0).max(axis=0)
    creeps = np.logical_and.reduce((rate > _SLOWEST_POWER) | ~trends) & memory
    first, last = np.abs(bounds[[0, -1]]).max(axis=1)
    return Outlook(to_go, level | np.isinf(to_go), creeps, last < first)


def _is_smooth(paces: np.ndarray) -> np.ndarray:
    """Scatter is now and then in order by chance, but its pace then neither holds nor keeps rising."""
    changes = np.diff(np.log(paces), axis=0)
    return (np.abs(changes) < _SMOOTH).all(axis=0) | (changes > 0).all(axis=0) | (changes < 0).all(axis=0)


def _extrapolated(clock: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What is left of each trend, its mean rate κ, and whether it grows exponentially: from thirds of the run."""
    thirds = np.s_[(len(bounds) - 1) % 3 :: (len(bounds) - 1) // 3]
    spans, moves = np.diff(clock[thirds], axis=0)[-3:], np.abs(np.diff(bounds[thirds], axis=0))[-3:]
    falls = -np.diff(np.log(moves / spans), axis=0)
    earlier, rate = falls / ((spans[:-1] + spans[1:]) / 2)
    left = np.where(rate > 0, moves[-1] / np.expm1(rate * spans[-1]), np.inf)
    return left, (earlier + rate) / 2, (falls[-1] < 2 * np.log(_STEADY)) & (earlier < 0) & (rate < _STEADY * earlier)
