"""Parts of the solver's pieces, and the compiled loops over them that `chebyshev` needs."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.rounding import ROUNDING, TINY
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.polynomials import monotone_stretches, root_within, value_at
from kernels.solvers.vectors.jit import driver


class Nodes(NamedTuple):
    """Where a function is asked for its values."""

    states: np.ndarray  # [row, node, segment]
    sizes: np.ndarray  # [row, 1, segment]: of the terms that were summed for them
    t: np.ndarray  # [node, segment]
    orbit: np.ndarray  # [segment]


class Segments(NamedTuple):
    """Parts of pieces, from `low` to `high` in their θ. Those of one orbit are in the order of time."""

    piece: np.ndarray
    orbit: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def whole(cls, pieces: Pieces) -> "Segments":
        piece, orbit = map(np.ascontiguousarray, np.nonzero(pieces.high > pieces.low))
        return cls(piece, orbit, pieces.low[piece, orbit], pieces.high[piece, orbit])

    def taken(self, which: np.ndarray | slice) -> "Segments":
        return Segments._make(each[which] for each in self)

    def times(self, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """Each one's middle, and half its duration."""
        start, length = pieces.start[self.piece, self.orbit], pieces.length[self.piece, self.orbit]
        return start + length * (self.low + self.high) / 2, length * (self.high - self.low) / 2


@driver
def evaluate_states(
    coefficients: np.ndarray, segments: Segments, thetas: np.ndarray, out: Nodes, c: np.ndarray
) -> None:
    """Horner's scheme for all the segments at once, into states and sizes of 0. `c` is room for a coefficient."""
    states, sizes = out.states, out.sizes
    rows, nodes, count = states.shape
    for row in range(rows):
        for power in range(coefficients.shape[2] - 1, -1, -1):
            for at in range(count):
                c[at] = coefficients[segments.piece[at], row, power, segments.orbit[at]]
                sizes[row, 0, at] = sizes[row, 0, at] * max(-segments.low[at], segments.high[at]) + abs(c[at])
            for node in range(nodes):
                for at in range(count):
                    states[row, node, at] = states[row, node, at] * thetas[node, at] + c[at]


@driver
def fit_series(
    values: np.ndarray,
    noise: np.ndarray,
    tolerance: float,
    to_series: np.ndarray,
    to_powers: np.ndarray,
    series: np.ndarray,
    polynomials: np.ndarray,
    rough: np.ndarray,
) -> None:
    """Terms under the noise are dropped, so a plateau is exactly flat. An undefined value makes a polynomial NaN."""
    rows, count, segments = values.shape
    for segment in range(segments):
        for row in range(rows):
            first = low = high = values[row, 0, segment]
            series[:] = 0
            for node in range(1, count):
                value = values[row, node, segment]
                low, high = min(low, value), max(high, value)
                for term in range(count):
                    series[term] += to_series[node, term] * (value - first)
            series[0] += first
            floor = ROUNDING * max(-low, high) + TINY + noise[row, segment]
            rough[segment] |= max(abs(series[-2]), abs(series[-1])) > tolerance * (high - low) + floor
            for term in range(count):
                if term == 0 or abs(series[term]) > floor:
                    for power in range(count):
                        polynomials[segment, row, power] += to_powers[term, power] * series[term]


@driver
def find_cuts(polynomials: np.ndarray, owners: np.ndarray, places: np.ndarray, work: np.ndarray) -> int:
    """List each segment's start, and then its cuts in no order. Return how many there are in all."""
    count = 0
    for segment in range(len(polynomials)):
        opened, places[count] = count, -1.0
        count += 1
        for row in range(polynomials.shape[1]):
            powers = polynomials[segment, row]
            for end in range(1, monotone_stretches(powers, -1.0, 1.0, work)):
                low, high = work[0, end - 1], work[0, end]
                rising = value_at(powers, high) > 0
                if rising != (value_at(powers, low) > 0):
                    places[count] = root_within(powers, low, high, rising)
                    count += places[count] > -1
                places[count] = high
                count += abs(high) < 1
        owners[opened:count] = segment
    return count
