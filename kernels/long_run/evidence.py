"""Runs orbits with a tangent vector, and records what a verdict on them rests on.

The time after the transient is cut into equal batches, which show trends and give standard errors (the method of batch
means). In each batch it records every variable's bounds, and the tangent vector's growth, as defined in `growth`.

It also keeps each variable's last Poincaré returns. A map's returns are its iterates. A flow's are the variable's
maxima, at which the orbit crosses the section x′ = 0, as in Lorenz's map of one maximum against the next.
"""

from dataclasses import dataclass

import numpy as np

from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import bind, evaluate
from kernels.lazy import lazy
from kernels.long_run.growth import change_of_units, window_ends
from kernels.long_run.stamps import own_sizes
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.solvers.interface.clock import Clock
from kernels.solvers.observers import INTERPOLATION_NOISE, Maxima, widen_bounds
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of, wrapped
from kernels.systems.observed import at_present

BATCHES = 8
HALF = BATCHES // 2  # the first batch of the second half
FEWEST_STEPS = 8 * BATCHES
MOST_RETURNS = 768
EVIDENCE_OVERHEAD = 1.3  # the cost of a run that gathers it, over that of one that does not
_MOST_WATCHED = 32
# A circle is cut this share of a turn away from the usual place, where fixed points and symmetric cycles often lie.
CUT_OFFSET = 0.0137


@dataclass(frozen=True)
class Evidence:
    """A row is a watched state or term. A map's angles are wrapped. A flow's are not, so that turns can be counted."""

    rows: list[int]  # their places in `System.shown`
    angle_periods: np.ndarray  # [row, 1]: NaN for what is no angle
    times: np.ndarray  # [batch + 1]: where the batches start and end
    values: np.ndarray  # [batch + 1, row, orbit]: at those times
    low: np.ndarray  # [batch, row, orbit]
    high: np.ndarray
    size: np.ndarray  # [row, orbit]: the largest magnitude that each has had, or an angle's period
    growth: np.ndarray  # [batch, vector, orbit]
    scaled_growth: np.ndarray  # [batch, orbit]: the first vector's, with each variable in units of its own size
    returns: np.ndarray  # [orbit, row, return], the newest last
    return_times: np.ndarray  # [orbit, row, return]: a flow's, from any origin. A map's mean nothing
    return_counts: np.ndarray  # [orbit, row]: how many of the last places are filled

    @lazy
    def ranges(self) -> np.ndarray:
        """[batch, row, orbit]: from low to high. An angle's is at most one turn."""
        return self._within_a_turn(self.high - self.low)

    def extent(self, batches: slice) -> np.ndarray:
        """[row, orbit]: the range over several batches."""
        return self._within_a_turn(self.high[batches].max(axis=0) - self.low[batches].min(axis=0))

    def _within_a_turn(self, ranges: np.ndarray) -> np.ndarray:
        return np.where(ranges > self.angle_periods, self.angle_periods, ranges)

    @lazy
    def strides(self) -> np.ndarray:
        """[quarter, row, orbit]: the net change in each quarter of the time."""
        return np.diff(self.values[:: BATCHES // 4], axis=0)

    @lazy
    def rotations(self) -> np.ndarray:
        """[row, orbit]: the net turns of a flow's angle, if it went right round in the second half, and else 0."""
        late, whole = (np.abs(self.values[-1] - self.values[start]) / self.angle_periods for start in (HALF, 0))
        return np.where(late > 1, whole, 0)

    @lazy
    def cycle_times(self) -> np.ndarray:
        """[row, orbit]: the mean time between a flow's maxima, or else its turns; 0 for too few."""
        counts = self.return_counts[:, :, None]
        first = np.take_along_axis(self.return_times, -np.maximum(counts, 1), axis=2)
        with np.errstate(all="ignore"):
            of_maxima = np.where(counts > 2, (self.return_times[:, :, -1:] - first) / (counts - 1), 0)[:, :, 0].T
            of_turns = (self.times[-1] - self.times[0]) / self.rotations
        return np.where((self.rotations > 0) & (of_maxima == 0), of_turns, of_maxima)


def has_enough_steps(clock: Clock) -> bool:
    return clock.steps - clock.first >= FEWEST_STEPS


def watched_rows(states: int, first: int = 0) -> list[int]:
    """`first`, and then all other states, or an even sample of a large system's."""
    sample = np.linspace(0, states - 1, min(states, _MOST_WATCHED)).round().astype(int).tolist()
    return list(dict.fromkeys([first, *sample]))


def varied(orbits: Orbits) -> list[str]:
    """The parameters that differ along a sweep."""
    return [axis.name for axis in orbits.points if not axis.initial]


def balanced_sizes(orbits: Orbits, rows: list[int], extent: np.ndarray) -> np.ndarray:
    """[row, orbit]: the size of the parts that cancel in a term whose `extent` is only their noise, and else 0.

    A net flux at rest is all noise, so its own size is no measure of movement. That of its parts is Σ |x ∂f/∂x|.
    """
    system, sizes = orbits.experiment.system, np.zeros(extent.shape)
    for place, row in enumerate(rows):
        if row >= len(system.initial):
            term, state = at_present([system.terms[system.shown[row]]]), orbits.state
            used = [system.row(each) for each in sorted(term[0].names.intersection(system.states))]
            slopes = [differentiate(term, system.states[each])[0] for each in used]
            known = bind(orbits.parameters, system.states, state.T, t=orbits.experiment.clock.end)
            own = np.fmin(np.abs(state[used]), turns_of(system, used, varied(orbits))[:, None])
            with np.errstate(all="ignore"):
                sizes[place] = np.nan_to_num(np.abs(evaluate(slopes, known)) * own, posinf=0).sum(axis=0)
    noise = max(ACCUMULATED_ROUNDING, INTERPOLATION_NOISE * orbits.experiment.solver.tolerance)
    return np.where(extent < noise * sizes, sizes, 0)


def gather(orbits: Orbits, rows: list[int]) -> Evidence:
    """Run orbits that have tangent vectors to their end."""
    clock, system = orbits.experiment.clock, orbits.experiment.system
    ends, periods = window_ends(clock, BATCHES), turns_of(system, rows, varied(orbits))[:, None]
    watcher = _Iterates(orbits, rows, periods) if system.kind.discrete else _Maxima(orbits, rows)
    orbits.settle()
    values, states, vectors, growth, bounds = [watcher.now()], [orbits.state], [orbits.tangents[:1]], [], []
    for end in ends[1:].tolist():
        orbits.mark_growth()
        bounds.append(watcher.watch(end))
        growth.append(orbits.growth())
        values.append(watcher.now())
        states.append(orbits.state)
        vectors.append(orbits.tangents[:1])
    low, high = np.array(bounds).swapaxes(0, 1)

    # The rows' sizes include the transient where they are states. The vector needs those of unwatched states too.
    balanced = balanced_sizes(orbits, rows, high[HALF:].max(axis=0) - low[HALF:].min(axis=0))
    size = np.maximum(np.maximum(-low, high).max(axis=0), balanced)
    state_size = np.fmax(orbits.peak, np.abs(states).max(axis=0))
    is_state = np.array(rows) < len(state_size)
    watched_states = np.array(rows)[is_state]
    size[is_state] = np.fmax(size[is_state], state_size[watched_states])
    size = np.where(np.isnan(periods), size, periods)
    state_size[watched_states] = size[is_state]

    scaled_growth = np.array(growth)[:, 0]
    if not system.delays:  # with them a vector's length is that of its whole history, which `vectors` does not hold
        scaled_growth += change_of_units(np.array(vectors), own_sizes(system, state_size))[:, 0]
    returns, times, counts = (array.reshape(len(rows), orbits.count, -1).swapaxes(0, 1) for array in watcher.latest())
    return Evidence(
        rows=rows,
        angle_periods=periods,
        times=clock.times(ends),
        values=np.array(values),
        low=low,
        high=high,
        size=size,
        growth=np.array(growth),
        scaled_growth=scaled_growth,
        returns=returns,
        return_times=times,
        return_counts=counts[:, :, 0] * (system.kind.discrete | (balanced.T == 0)),
    )


class _Maxima:
    """A flow's returns. `watch` runs one batch and gives its bounds, and `latest` the returns, times and counts."""

    def __init__(self, orbits: Orbits, rows: list[int]) -> None:
        self._orbits, self._rows, self._maxima = orbits, rows, Maxima(len(rows) * orbits.count, MOST_RETURNS)

    def now(self) -> np.ndarray:
        return self._orbits.record(np.array([self._orbits.step]), self._rows)[0]

    def watch(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        return self._orbits.watch(end, self._rows, self._maxima)

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        heights, steps, counts = self._maxima.latest()
        return heights, steps * self._orbits.experiment.clock.step, counts


class _Iterates:
    """The same for a map, whose returns need no times."""

    def __init__(self, orbits: Orbits, rows: list[int], angle_periods: np.ndarray) -> None:
        self._orbits, self._rows, self._periods = orbits, rows, angle_periods
        self._kept: list[np.ndarray] = []

    def _wrapped(self, values: np.ndarray) -> np.ndarray:
        return values if np.isnan(self._periods).all() else wrapped(values, self._periods, -CUT_OFFSET * self._periods)

    def now(self) -> np.ndarray:
        return self._wrapped(self._orbits.record(np.array([self._orbits.step]), self._rows)[0])

    def watch(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        orbits, low = self._orbits, self.now().ravel()
        high = low.copy()
        for piece in orbits.stream(end, self._rows):
            values = self._wrapped(piece).reshape(len(piece), -1)
            widen_bounds(values, low, high)
            if (wanted := MOST_RETURNS - (orbits.experiment.clock.steps - orbits.step)) > 0:
                self._kept.append(values[-wanted:])
        return low.reshape(len(self._rows), -1), high.reshape(len(self._rows), -1)

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        iterates = np.concatenate(self._kept or [np.zeros((1, len(self._rows) * self._orbits.count))]).T
        return iterates, iterates, np.full(len(iterates), iterates.shape[1])
