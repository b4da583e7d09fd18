"""The extremes, the time of the maximum and the integral of each of several series, from their polynomials."""

import numpy as np

from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.observers import INTERPOLATION_NOISE
from kernels.solvers.polynomials import monotone_stretches, value_at, workspace
from kernels.solvers.vectors.jit import driver, inlined

# What is kept of each series. The top is the value whose time is given, and it is climbing until it has fallen from it.
_LOW, _HIGH, _TIME, _INTEGRAL, _TOP, _CLIMBING = range(6)


class Summary:
    """Each measure is [row, orbit]. A map's `integral` is the sum before its `last` iterate, and its `mean` is of all.

    Both sides of a jump count. `time_of_high` is the first of peaks that differ only by the solver's `tolerance`, and
    the start of a plateau.
    """

    def __init__(self, start: float, first: np.ndarray, tolerance: float, discrete: bool) -> None:
        self._start, self._discrete, self._noise = start, discrete, INTERPOLATION_NOISE * tolerance
        self._kept = np.tile([np.inf, -np.inf, np.nan, 0.0, -np.inf, 1.0], (*first.shape, 1))
        self.low, self.high, self.time_of_high, self.integral = np.moveaxis(self._kept, -1, 0)[:_TOP]
        self._from_zero, self.last = first == 0, np.zeros(first.shape)
        self.feed(np.array([start]), first[None])

    def feed(self, times: np.ndarray, values: np.ndarray) -> None:
        """Take values [time, row, orbit]: a map's next iterates, or a flow's end."""
        _see_values(times, np.ascontiguousarray(values), self._noise, self._discrete, self._kept, self.last)
        self._end = float(times[-1])

    def follow(self, pieces: Pieces, orbits: np.ndarray) -> None:
        """Take a flow's next pieces, with the orbit of each column."""
        size = pieces.coefficients.shape[2]
        _see_pieces(pieces, orbits, self._noise, self._kept, 1 / np.arange(1, size + 1), workspace(size))

    def close(self, ok: np.ndarray) -> None:
        """Make all measures NaN for a series that was undefined on the way, or whose orbit is not `ok`."""
        failed = ~(ok & np.isfinite(self._kept[:, :, :_TOP]).all(axis=2))
        self._kept[failed] = self.last[failed] = np.nan
        for extreme in (self.low, self.high):  # a polynomial may start a rounding beyond an exact 0
            extreme[self._from_zero & (np.abs(extreme) < ACCUMULATED_ROUNDING * (self.high - self.low))] = 0

    @property
    def mean(self) -> np.ndarray:
        duration = self._end - self._start
        return (self.integral + self.last) / (duration + 1) if self._discrete else self.integral / duration


@inlined
def _see(kept: np.ndarray, value: float, time: float, share: float) -> None:
    """`share` of the range is noise."""
    if value < kept[_LOW]:
        kept[_LOW] = value
    if value > kept[_HIGH]:
        kept[_HIGH] = value
    rounding = ACCUMULATED_ROUNDING * abs(value)
    noise = share * (kept[_HIGH] - kept[_LOW]) + rounding
    if value > kept[_TOP] + (rounding if kept[_CLIMBING] else noise):
        kept[_TOP], kept[_TIME], kept[_CLIMBING] = value, time, 1.0
    elif value < kept[_TOP] - noise:
        kept[_CLIMBING] = 0.0


@driver
def _see_values(
    times: np.ndarray, values: np.ndarray, noise: float, summed: bool, kept: np.ndarray, last: np.ndarray
) -> None:
    for step in range(len(times)):
        for row in range(values.shape[1]):
            for orbit in range(values.shape[2]):
                if summed:
                    kept[row, orbit, _INTEGRAL] += last[row, orbit]
                last[row, orbit] = value = values[step, row, orbit]
                _see(kept[row, orbit], value, times[step], noise)


@driver
def _see_pieces(
    pieces: Pieces, orbits: np.ndarray, noise: float, kept: np.ndarray, reciprocals: np.ndarray, work: np.ndarray
) -> None:
    count, rows, size, columns = pieces.coefficients.shape
    for piece in range(count):
        for column in range(columns):
            start, length = pieces.start[piece, column], pieces.length[piece, column]
            low, high = pieces.low[piece, column], pieces.high[piece, column]
            if not high > low:
                continue
            for row in range(rows):
                powers, own = pieces.coefficients[piece, row, :, column], kept[row, orbits[column]]
                to_low = to_high = terms = 0.0
                for power in range(size - 1, -1, -1):
                    term = powers[np.uintp(power)] * reciprocals[np.uintp(power)]
                    to_low, to_high = (to_low + term) * low, (to_high + term) * high
                    terms = terms * high + abs(term)
                own[_INTEGRAL] += length * (to_high - to_low)
                for end in range(monotone_stretches(powers, low, high, work)):
                    value = value_at(powers, work[0, end])
                    if abs(value) < ACCUMULATED_ROUNDING * terms:  # such as the least |x|, which must not be noise
                        value = 0.0
                    _see(own, value, start + work[0, end] * length, noise)
