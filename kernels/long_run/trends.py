"""Where an orbit's variables are heading: nowhere, to a limit, on at an even pace, or outwards."""

from functools import lru_cache

import numpy as np

from kernels.equilibria.attraction import attracting
from kernels.equilibria.field import Field
from kernels.equilibria.totals import conserved_totals
from kernels.long_run.evidence import BATCHES, HALF, Evidence
from kernels.long_run.repeats import solver_noise
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.system import System

# Movement is a variable's range in one batch, as a share of its size.
_STILL = 1e-9  # counts as none: rounding keeps a weakly damped variable jittering far above its last bit
_NEARLY_STILL, _NEARLY_STILL_WITH_MEMORY = 1e-3, 1e-2  # the most for a creep to a limit; a power law is slower
_FADED, _FADED_BY = 1e-4, 0.01  # so little, and so far below the first batch's, that its shape no longer matters
_SWELLING = 2  # the factor over the run which, with a rise in every batch, no bounded orbit shows by chance
_EVEN_PACE = 0.5  # how far a drift's stride may be from its mean, which leaves room for a ripple on it
_MONOTONE = 0.999  # the share of its range that a variable must move one way, to have no turns
_SLOWING = 0.9995  # each batch's pace in log t over the last's; orders down to 0.01 slow by more
# Changes in the log of the movement from one quarter of the run to the next.
_SHRINKING, _STILL_FADING = -0.05, -0.1
_STEADY_SHRINKING = (0.97, 1.5)  # the last such change over the one before, for an exponential decay


def moving_rows(experiment: Experiment, seen: Evidence) -> np.ndarray:
    """[row, orbit]"""
    return seen.ranges[-1] > max(_STILL, solver_noise(experiment)) * seen.size


def growing(seen: Evidence, moving: np.ndarray) -> np.ndarray:
    rising = (np.diff(seen.ranges, axis=0) > 0).all(axis=0)
    return (rising & (seen.ranges[-1] > _SWELLING * seen.ranges[0]) & moving).any(axis=0)


def drifting(seen: Evidence) -> np.ndarray:
    """[row, orbit]: where a variable that is no angle moves on and on at an even pace, however slowly."""
    strides = np.diff(seen.at_times[::2], axis=0)
    even = (np.abs(strides - strides.mean(axis=0)) < _EVEN_PACE * np.abs(strides.mean(axis=0))).all(axis=0)
    apart = (seen.low[-1] > seen.high[0]) | (seen.high[-1] < seen.low[0])
    return even & apart & (seen.rotations == 0)


def converging(system: System, seen: Evidence, moving: np.ndarray) -> np.ndarray:
    """Whether every variable that still moves is on its way to a limit."""
    ranges = seen.ranges
    # A power t^(−α) slows down in log t, and unbounded growth, even as slow as log t, does not.
    pace = ranges[HALF:] / np.diff(np.log(seen.times[HALF:]))[:, None, None]
    monotone = (np.abs(np.diff(seen.at_times, axis=0)) >= _MONOTONE * ranges)[HALF:].all(axis=0)
    near = ranges[-1] < (_NEARLY_STILL_WITH_MEMORY if system.kind.memory else _NEARLY_STILL) * seen.size
    creeping = monotone & near & (pace[1:] < _SLOWING * pace[:-1]).all(axis=0)
    # A spiral into a point shrinks at a steady rate, and one onto a small cycle ever more slowly.
    earlier, later = np.diff(np.log(ranges.reshape(BATCHES // 2, 2, *ranges.shape[1:]).max(axis=1)[-3:]), axis=0)
    least, most = _STEADY_SHRINKING
    spiralling = (earlier < _SHRINKING) & (later < least * earlier) & (later > most * earlier)
    faded = (ranges[-1] < _FADED * seen.size) & (ranges[-1] < _FADED_BY * ranges[0]) & (later < _STILL_FADING)
    return (creeping | spiralling | faded | ~moving).all(axis=0)


def limits(orbits: Orbits, seen: Evidence, asked: np.ndarray) -> np.ndarray:
    """[row, orbit]: the stable equilibrium that each orbit `asked` is closing in on, or NaN."""
    system, found = orbits.experiment.system, np.full(seen.size.shape, np.nan)
    states = np.argsort(seen.rows)[: len(system.variables)]
    watches_all = np.array_equal(np.array(seen.rows)[states], np.arange(len(system.initial)))
    if asked.any() and watches_all and not (not system.autonomous or system.events or system.coupling):
        field = _field(system, tuple(orbits.points)).at(
            {name: values[asked] for name, values in orbits.parameters.items()}
        )
        ends, size, low, high = (
            array[..., states, :][..., asked].swapaxes(-1, -2)
            for array in (seen.at_times[-1], np.maximum(seen.size, 1e-300), seen.low[HALF:], seen.high[HALF:])
        )
        found[np.ix_(states, asked)] = attracting(field, ends, np.stack([low, high], axis=1), size).T
    return found


@lru_cache(16)
def _field(system: System, axes: tuple[Axis, ...]) -> Field:
    moving = {axis.name: (min(axis.span), max(axis.span)) for axis in axes if not axis.initial}
    return Field(system, conserved_totals(system, moving), moving)
