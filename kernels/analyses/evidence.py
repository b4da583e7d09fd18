"""Gathers what a verdict on an orbit's long-run behaviour rests on."""

from dataclasses import dataclass

import numpy as np

from kernels.analyses.lyapunov import window_ends
from kernels.solvers.observers import Maxima, widen_bounds
from kernels.solvers.orbits import Orbits

BATCHES, HALF = 8, 4
_MOST_ITEMS = 768
_MOST_WATCHED = 32


@dataclass(frozen=True)
class Evidence:
    """The time after the transient is cut into batches. A row is one of the watched states."""

    rows: list[int]
    times: np.ndarray  # [batch + 1]: where they start and end
    growth: np.ndarray  # [batch, orbit]: of the log of a tangent vector
    low: np.ndarray  # [batch, row, orbit]
    high: np.ndarray
    at_times: np.ndarray  # [batch + 1, row, orbit]
    size: np.ndarray  # [row, orbit]: the largest that each has been
    items: np.ndarray  # [orbit, row, item]: a map's last iterates or a flow's last maxima, the newest last
    steps: np.ndarray  # [orbit, row, item]: of a flow's maxima
    counts: np.ndarray  # [orbit, row]: how many items there are


def watched_rows(states: int, first: int) -> list[int]:
    """`first`, and then all other states, or an even sample of a large system's."""
    sample = np.linspace(0, states - 1, min(states, _MOST_WATCHED)).round().astype(int).tolist()
    return list(dict.fromkeys([first, *sample]))


def gather(orbits: Orbits, rows: list[int]) -> Evidence:
    """Run orbits that have one tangent vector to their end."""
    clock, of_map = orbits.experiment.clock, orbits.experiment.system.kind.discrete
    ends, series = window_ends(clock, BATCHES), len(rows) * orbits.count
    orbits.advance(clock.first)
    at_times, growth = [orbits.state[rows]], []
    low, high = np.empty((2, BATCHES, series))
    maxima, iterates = Maxima(series, 1 if of_map else _MOST_ITEMS), []
    for batch, end in enumerate(ends[1:].tolist()):
        low[batch] = high[batch] = at_times[-1].ravel()
        orbits.mark_growth()
        for values in orbits.stream(end, rows):
            values = values.reshape(len(values), series)
            widen_bounds(values, low[batch], high[batch])
            if not of_map:
                maxima.feed(values, orbits.peak[rows].ravel())
            elif (wanted := _MOST_ITEMS - (clock.steps - orbits.step)) > 0:
                iterates.append(values[-wanted:])
        growth.append(orbits.growth()[0])
        at_times.append(orbits.state[rows])
    if of_map:
        items = steps = np.concatenate(iterates or [np.zeros((1, series))]).T
        counts = np.full(series, items.shape[1])
    else:
        items, steps, counts = maxima.latest()
    low, high = (bound.reshape(BATCHES, len(rows), -1) for bound in (low, high))
    size = np.maximum(orbits.peak[rows], np.maximum(-low, high).max(axis=0))
    items, steps = (array.reshape(len(rows), orbits.count, -1).swapaxes(0, 1) for array in (items, steps))
    return Evidence(
        rows,
        clock.times(ends),
        np.array(growth),
        low,
        high,
        np.array(at_times),
        size,
        items,
        steps,
        counts.reshape(len(rows), -1).T,
    )
