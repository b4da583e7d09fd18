"""Where an orbit's variables are heading, from batch to batch: to a limit, on at an even pace, or outwards.

A variable's movement is its range within one batch. The tests are for each [row, orbit], unless they say otherwise.
"""

from functools import lru_cache

import numpy as np

from kernels.equilibria.attraction import attracting
from kernels.equilibria.field import Field
from kernels.equilibria.residuals import at_rest
from kernels.equilibria.totals import conserved_totals
from kernels.expressions.evaluate import bind, kept_evaluator
from kernels.expressions.tree import name
from kernels.long_run.evidence import HALF, Evidence
from kernels.long_run.resolution import least_movement
from kernels.long_run.settling import VISIBLE
from kernels.numerics.rounding import TINY
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.system import System

SLIGHT_FALL = 0.9  # what stays above this share of itself shows no sign of tending to 0
DECISIVE_FALL = 0.01  # what falls to this share of itself is converging, however unevenly
INVISIBLE = 1e-4  # of its size: a movement that no diagram would show
_NEAR_LIMIT, NEAR_LIMIT_WITH_MEMORY = 1e-3, 1e-2  # of its size: the most movement near a limit; a power law is slower
_EXPANSION = 2  # the last batch's movement over the first's. With a rise in every batch, so much is not chance
EVEN_PACE = 0.5  # how far a steady change may stray from its mean, which leaves room for a ripple on it
_MONOTONE = 0.999  # the share of its range that a variable must move one way, to have no turning point
_SLOWING = 0.9995  # each batch's pace in log t over the last's; orders down to 0.01 slow by more
_SPIRAL_DECAY = -0.05  # the slowest change in the log of a spiral's movement, from one quarter of the run to the next
_STEADY_DECAY = (0.97, 1.5)  # the last such change over the one before, for an exponential decay
_SHARES_OF_BATCH = np.random.default_rng(0).random(64)  # irregular, so that no forcing keeps step with them


def expanding(evidence: Evidence) -> np.ndarray:
    """Where the movement rises in every batch, as it does on the way to infinity."""
    ranges = evidence.ranges
    return (np.diff(ranges, axis=0) > 0).all(axis=0) & (ranges[-1] > _EXPANSION * ranges[0])


def drifting(evidence: Evidence) -> np.ndarray:
    """Where a variable that is no angle moves on and on at an even pace, however slowly."""
    mean = evidence.strides.mean(axis=0)
    even = (np.abs(evidence.strides - mean) < EVEN_PACE * np.abs(mean)).all(axis=0)
    has_left = (evidence.low[-1] > evidence.high[0]) | (evidence.high[-1] < evidence.low[0])
    return even & has_left & (evidence.rotations == 0)


def converging(evidence: Evidence, memory: bool) -> np.ndarray:
    """Where a variable is on its way to a limit, in any of three ways."""
    quarters = np.maximum(evidence.ranges[::2], evidence.ranges[1::2])
    earlier, later = np.diff(np.log(quarters[-3:]), axis=0)  # changes in log movement, into quarters 3 and 4
    return _creeps_to_a_limit(evidence, memory) | _spirals_to_a_point(earlier, later) | _has_died_away(evidence, later)


def _creeps_to_a_limit(evidence: Evidence, memory: bool) -> np.ndarray:
    """The pace is the movement per unit of log t. It falls for a power t^(−α), but not for growth as slow as log t."""
    ranges = evidence.ranges[HALF:]
    pace = ranges / np.diff(np.log(evidence.times[HALF:]))[:, None, None]
    monotone = (np.abs(np.diff(evidence.values[HALF:], axis=0)) >= _MONOTONE * ranges).all(axis=0)
    near = ranges[-1] < (NEAR_LIMIT_WITH_MEMORY if memory else _NEAR_LIMIT) * evidence.size
    return monotone & near & (pace[1:] < _SLOWING * pace[:-1]).all(axis=0)


def _spirals_to_a_point(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """A spiral into a focus shrinks at a steady rate, and one onto a small cycle ever more slowly."""
    least, most = _STEADY_DECAY
    return (earlier < _SPIRAL_DECAY) & (least < later / earlier) & (later / earlier < most)


def _has_died_away(evidence: Evidence, later: np.ndarray) -> np.ndarray:
    """So little is left, and it is still falling, that its shape does not matter."""
    first, last = evidence.ranges[0], evidence.ranges[-1]
    return (last < INVISIBLE * evidence.size) & (last < DECISIVE_FALL * first) & (later < np.log(SLIGHT_FALL))


def stays_driven(orbits: Orbits, evidence: Evidence, asked: np.ndarray) -> np.ndarray:
    """Which of the orbits `asked` are pushed by the forcing as hard at the end as at first, and so cannot come to rest.

    Their ripple may hide under a dying transient. A push is the spread of an equation over time, or a dose's jump, at
    the corners of a batch's bounds. It fades if the forcing does, or if it multiplies a variable that does.
    """
    system, driven = orbits.experiment.system, np.zeros(orbits.count, dtype=bool)
    if system.autonomous or not asked.any() or not {*range(len(system.initial))} <= {*evidence.rows}:
        return driven
    states, parameters = np.argsort(evidence.rows)[: len(system.initial)], orbits.parameters
    doses = [pair for event in system.events if event.every is not None for pair in event.assignments]
    roots = at_rest(system, [*system.equations, *(value - name(variable) for variable, value in doses)])
    pushed = [*range(len(system.variables)), *(system.variables.index(variable) for variable, _ in doses)]
    pushes = []
    for batch in (0, -1):
        corners = np.stack([evidence.low[batch], evidence.high[batch]])[:, states[:: system.nodes]][:, :, asked]
        times = evidence.times[1:][batch] - _SHARES_OF_BATCH * (evidence.times[1] - evidence.times[0])
        times = times.round() if system.kind.discrete else times
        own = {parameter: values[asked] for parameter, values in parameters.items()}
        values = kept_evaluator(roots)(bind(own, system.variables, corners.swapaxes(1, 2), t=times[:, None, None]))
        rates, jumps = np.split(values, [len(system.variables)])
        pushes.append(np.concatenate([np.ptp(rates, axis=1), np.abs(jumps[:, 0])]).max(axis=1))
    moves = (evidence.ranges[-1] > least_movement(orbits.experiment) * evidence.size)[states[:: system.nodes]]
    driven[asked] = ((pushes[1] > SLIGHT_FALL * pushes[0]) & moves[pushed][:, asked]).any(axis=0)
    return driven


def approached_equilibria(orbits: Orbits, evidence: Evidence, asked: np.ndarray, converges: np.ndarray) -> np.ndarray:
    """The stable equilibrium that each orbit `asked` is closing in on, by Newton's method from its end, or NaN.

    It must be near, but for a variable that `converges` steadily, and so is within the reach of the linearisation.
    """
    system, found = orbits.experiment.system, np.full(evidence.size.shape, np.nan)
    states = np.argsort(evidence.rows)[: len(system.variables)]
    watches_all = np.array_equal(np.array(evidence.rows)[states], np.arange(len(system.initial)))
    if not (asked.any() and watches_all and system.autonomous) or system.events or system.coupling:
        return found

    def by_orbit(array: np.ndarray) -> np.ndarray:
        """From [..., row, orbit] to [..., orbit asked, state]."""
        return array[..., states, :][..., asked].swapaxes(-1, -2)

    field = _field(system, tuple(orbits.points)).at({name: values[asked] for name, values in orbits.parameters.items()})
    bounds = by_orbit(np.stack([evidence.low[HALF:], evidence.high[HALF:]], axis=1))
    size = by_orbit(np.maximum(evidence.size, TINY) / np.where(converges, VISIBLE, 1))
    found[np.ix_(states, asked)] = attracting(field, by_orbit(evidence.values[-1]), bounds, size).T
    return found


@lru_cache(16)
def _field(system: System, axes: tuple[Axis, ...]) -> Field:
    ranges = {axis.name: (min(axis.span), max(axis.span)) for axis in axes if not axis.initial}
    return Field(system, conserved_totals(system, ranges), ranges)
