"""Gathers what a verdict on an orbit's long-run behaviour rests on."""

from dataclasses import dataclass

import numpy as np

from kernels.lazy import lazy
from kernels.long_run.growth import change_of_units, window_ends
from kernels.solvers.observers import Maxima, widen_bounds
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of, wrapped

BATCHES, HALF = 8, 4
OVERHEAD = 1.3  # of gathering the evidence
MOST_ITEMS = 768
_MOST_WATCHED = 32
# A circle is cut this share of a turn away from the usual place, where fixed points and symmetric cycles often lie.
CUT_OFFSET = 0.0137


@dataclass(frozen=True)
class Evidence:
    """The time after the transient is cut into batches. A row is one of the watched states, or a term.

    A map's angles are wrapped. A flow's are not, so that their turns can be counted.
    """

    rows: list[int]
    turns: np.ndarray  # [row, 1]: the period of an angle, and else NaN
    times: np.ndarray  # [batch + 1]: where they start and end
    growth: np.ndarray  # [batch, vector, orbit]: of the log of each tangent vector
    stretch: np.ndarray  # [batch, orbit]: the same for the first, with each variable in units of its own size
    low: np.ndarray  # [batch, row, orbit]
    high: np.ndarray
    at_times: np.ndarray  # [batch + 1, row, orbit]
    size: np.ndarray  # [row, orbit]: the largest that each has been, or an angle's period
    items: np.ndarray  # [orbit, row, item]: a map's last iterates or a flow's last maxima, the newest last
    item_times: np.ndarray  # [orbit, row, item]: of a flow's maxima, from any origin
    counts: np.ndarray  # [orbit, row]: how many items there are

    @lazy
    def ranges(self) -> np.ndarray:
        """[batch, row, orbit]. An angle's is at most one turn."""
        return np.where(self.high - self.low > self.turns, self.turns, self.high - self.low)

    def extent(self, batches: slice) -> np.ndarray:
        """[row, orbit]: the same over several batches."""
        extent = self.high[batches].max(axis=0) - self.low[batches].min(axis=0)
        return np.where(extent > self.turns, self.turns, extent)

    @lazy
    def rotations(self) -> np.ndarray:
        """[row, orbit]: the turns that a flow's angle made one way, where it went right round in the second half."""
        late, whole = (np.abs(self.at_times[-1] - self.at_times[start]) / self.turns for start in (HALF, 0))
        return np.where(late > 1, whole, 0)

    @lazy
    def cycle_times(self) -> np.ndarray:
        """[row, orbit]: the mean time from one of a flow's maxima, or else turns, to the next; 0 for too few."""
        counts = self.counts[:, :, None]
        first = np.take_along_axis(self.item_times, -np.maximum(counts, 1), axis=2)
        with np.errstate(all="ignore"):
            between = np.where(counts > 2, (self.item_times[:, :, -1:] - first) / (counts - 1), 0)[:, :, 0].T
            return np.where(
                (self.rotations > 0) & (between == 0), (self.times[-1] - self.times[0]) / self.rotations, between
            )


def watched_rows(states: int, first: int) -> list[int]:
    """`first`, and then all other states, or an even sample of a large system's."""
    sample = np.linspace(0, states - 1, min(states, _MOST_WATCHED)).round().astype(int).tolist()
    return list(dict.fromkeys([first, *sample]))


def varied(orbits: Orbits) -> list[str]:
    """The parameters that differ along a sweep."""
    return [axis.name for axis in orbits.points if not axis.initial]


def gather(orbits: Orbits, rows: list[int]) -> Evidence:
    """Run orbits that have tangent vectors to their end."""
    clock, system = orbits.experiment.clock, orbits.experiment.system
    ends, turns = window_ends(clock, BATCHES), turns_of(system, rows, varied(orbits))[:, None]
    watcher = _Iterates(orbits, rows, turns) if system.kind.discrete else _Maxima(orbits, rows)
    orbits.settle()
    at_times, states, vectors, growth, bounds = [watcher.now()], [orbits.state], [orbits.tangents[:1]], [], []
    for end in ends[1:].tolist():
        orbits.mark_growth()
        bounds.append(watcher.watch(end))
        growth.append(orbits.growth())
        at_times.append(watcher.now())
        states.append(orbits.state)
        vectors.append(orbits.tangents[:1])
    low, high = np.array(bounds).swapaxes(0, 1)
    peak = np.fmax(orbits.peak, np.abs(states).max(axis=0))
    size = np.maximum(-low, high).max(axis=0)
    of_states = [index for index, row in enumerate(rows) if row < len(peak)]
    size[of_states] = np.fmax(size[of_states], peak[np.array(rows)[of_states]])
    size = np.where(np.isnan(turns), size, turns)
    peak[np.array(rows)[of_states]] = size[of_states]
    # With delays a vector's size is that of its whole delayed stretch, which its present value does not show.
    stretch = np.array(growth)[:, 0] + (0 if system.delays else change_of_units(np.array(vectors), peak)[:, 0])
    items, item_times, counts = (
        array.reshape(len(rows), orbits.count, -1).swapaxes(0, 1) for array in watcher.latest()
    )
    found = (np.array(growth), stretch, low, high, np.array(at_times), size, items, item_times, counts[:, :, 0])
    return Evidence(rows, turns, clock.times(ends), *found)


class _Maxima:
    def __init__(self, orbits: Orbits, rows: list[int]) -> None:
        self._orbits, self._rows, self._maxima = orbits, rows, Maxima(len(rows) * orbits.count, MOST_ITEMS)

    def now(self) -> np.ndarray:
        return self._orbits.record(np.array([self._orbits.step]), self._rows)[0]

    def watch(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        return self._orbits.watch(end, self._rows, self._maxima)

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        heights, steps, counts = self._maxima.latest()
        return heights, steps * self._orbits.experiment.clock.step, counts


class _Iterates:
    def __init__(self, orbits: Orbits, rows: list[int], turns: np.ndarray) -> None:
        self._orbits, self._rows, self._turns = orbits, rows, turns
        self._kept: list[np.ndarray] = []

    def _on_circle(self, values: np.ndarray) -> np.ndarray:
        return values if np.isnan(self._turns).all() else wrapped(values, self._turns, -CUT_OFFSET * self._turns)

    def now(self) -> np.ndarray:
        return self._on_circle(self._orbits.record(np.array([self._orbits.step]), self._rows)[0])

    def watch(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        orbits, low = self._orbits, self.now().ravel()
        high = low.copy()
        for piece in orbits.stream(end, self._rows):
            values = self._on_circle(piece).reshape(len(piece), -1)
            widen_bounds(values, low, high)
            if (wanted := MOST_ITEMS - (orbits.experiment.clock.steps - orbits.step)) > 0:
                self._kept.append(values[-wanted:])
        return low.reshape(len(self._rows), -1), high.reshape(len(self._rows), -1)

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        items = np.concatenate(self._kept or [np.zeros((1, len(self._rows) * self._orbits.count))]).T
        return items, items, np.full(len(items), items.shape[1])
