"""Values that are read from others by a fixed linear map: a control between its points, or a delayed state."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.optimal_control.problem import Problem
from kernels.solvers.interface.times import SAME_TIME
from kernels.systems.delays import Delay

# From times, and the same moved to the side of any break that is meant, to rows and their weights as [time, term].
# Row −1 is a variable's start.
Stencil = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
ALL = slice(None)


class Interpolation(NamedTuple):
    """value = offset + Σ weight·source[places], where the source is [row, signal] and is read flat."""

    places: np.ndarray  # [time, value, term]
    weights: np.ndarray
    offset: np.ndarray  # [time, value]

    def __call__(self, source: np.ndarray, window: slice = ALL) -> np.ndarray:
        """[time, value]."""
        return self.offset[window] + (self.weights[window] * source.ravel()[self.places[window]]).sum(axis=2)

    def add_transposed(self, by_values: np.ndarray, by_source: np.ndarray, window: slice = ALL) -> None:
        """Take a gradient by the values to one by the source, which must be contiguous, and add it there."""
        np.add.at(by_source.ravel(), self.places[window].ravel(), (self.weights[window] * by_values[..., None]).ravel())

    def within(self, window: slice, signals: int) -> np.ndarray | None:
        """[time, value, source]: the window's values from its own rows of the source. None if they use none."""
        columns = self.places[window] - window.start * signals
        own = (columns >= 0) & (self.weights[window] != 0)
        if not own.any():
            return None
        matrix = np.zeros((*columns.shape[:2], len(columns) * signals))
        matrix[(*np.nonzero(own)[:2], columns[own])] = self.weights[window][own]
        return matrix


def delayed(
    problem: Problem, delays: Sequence[Delay], stencil: Stencil, times: np.ndarray, inside: np.ndarray
) -> Interpolation:
    """These values at the `times`, all of controls or all of variables. `inside` tells the side of any break."""
    system, terms = problem.system, stencil(times[:1], inside[:1])[0].shape[1]
    shape = (len(times), len(delays), terms)
    found = Interpolation(np.zeros(shape, dtype=np.intp), np.zeros(shape), np.zeros(shape[:2]))
    for value, delay in enumerate(delays):
        signals = problem.controls if delay.variable in problem.controls else system.variables
        column, lag = signals.index(delay.variable), problem.lag(delay)
        then = inside - lag - (SAME_TIME * problem.end if lag else 0)  # as in the solver, a jump is read from its left
        first = np.count_nonzero(then < 0)  # the times before it read the history
        rows, weights = stencil(times[first:] - lag, then[first:])
        if (starts := rows < 0).any():
            found.offset[first:, value] = (weights * starts).sum(axis=1) * system.initial[column]
        found.places[first:, value] = np.maximum(rows, 0) * len(signals) + column
        found.weights[first:, value] = weights * ~starts
        if first:
            earlier = {**system.parameters, "t": then[:first]}
            found.offset[:first, value] = evaluate([problem.history(delay.variable)], earlier)[0]
    return found
