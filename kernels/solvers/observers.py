"""Reductions of recorded orbits, so that a sweep never has to hold them."""

import numpy as np

from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.polynomials import monotone_stretches, value_at, workspace
from kernels.solvers.vectors.jit import driver, inlined

# Wiggles below this share of a variable's size are rounding noise.
_NOISE = 1e-10
INTERPOLATION_NOISE = 30  # times the tolerance: the most that an interpolant wanders about a constant


class Maxima:
    """The last `keep` local maxima of each of several series, located between the steps. A `sign` of −1: minima."""

    def __init__(self, series: int, keep: int, sign: float = 1.0) -> None:
        self._sign = sign
        self._ring = np.zeros((2, series, keep))
        self._found = np.zeros(series, dtype=np.int64)
        # 1 while rising; the extreme since the last turn; and its step
        self._trend = np.tile([0.0, np.inf, 0.0], (series, 1))
        self._tail = np.zeros((0, series))

    def feed(self, values: np.ndarray, first: int, size: np.ndarray) -> None:
        """Take a fixed-step solver's values from step `first` on, as [step, series]. `size` is how large each has been.

        Only the steps round a top are interpolated, since forming every piece would cost more than the steps do.
        """
        values = values if self._sign > 0 else -values
        seam = np.concatenate([self._tail, values[:4]])
        for piece, start in ((seam, first - len(self._tail)), (values, first)):
            _find_maxima(piece, start, _NOISE * size, self._trend, self._ring, self._found)
        self._tail = np.concatenate([self._tail, values[-4:]])[-4:]

    def follow(
        self,
        pieces: Pieces,
        orbits: np.ndarray,
        step: float,
        tolerance: float,
        size: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
    ) -> None:
        """`feed`, from pieces and the orbit of each of their columns. It also widens the bounds `low` and `high`."""
        share, work = max(_NOISE, INTERPOLATION_NOISE * tolerance), workspace(pieces.coefficients.shape[2])
        _follow(pieces, orbits, step, self._sign, share, size, self._trend, self._ring, self._found, low, high, work)

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Heights and steps as [series, keep], the newest last, and how many at the end of each row are filled."""
        keep = self._ring.shape[2]
        order = (self._found[:, None] + np.arange(keep)) % keep
        heights, steps = np.take_along_axis(self._ring, order[None], axis=2)
        return self._sign * heights, steps, np.minimum(self._found, keep)


@driver
def _find_maxima(
    values: np.ndarray, start: int, noise: np.ndarray, trend: np.ndarray, ring: np.ndarray, found: np.ndarray
) -> None:
    """A maximum counts once the series has both risen to it and fallen from it by more than the noise."""
    for series in range(values.shape[1]):
        rising, extreme, when = trend[series, 0] > 0, trend[series, 1], trend[series, 2]
        for step in range(2, values.shape[0] - 2):
            value = values[step, series]
            if not rising:
                rising = value > extreme + noise[series]
                extreme = value if rising else min(extreme, value)
            if rising:
                if values[step - 1, series] < value >= values[step + 1, series]:
                    height, offset = _interpolated_maximum(values, step, series)
                    if height >= extreme:
                        extreme, when = height, start + step + offset
                elif value < extreme - noise[series]:
                    _keep(ring, found, series, extreme, when)
                    rising, extreme = False, value
        trend[series, 0], trend[series, 1], trend[series, 2] = rising, extreme, when


@inlined
def _keep(ring: np.ndarray, found: np.ndarray, series: int, height: float, when: float) -> None:
    slot = found[series] % ring.shape[2]
    ring[0, series, slot], ring[1, series, slot] = height, when
    found[series] += 1


@inlined
def _interpolated_maximum(values: np.ndarray, step: int, series: int) -> tuple[float, float]:
    """The quartic through five points, at the top of the parabola through three, and that top's offset."""
    before, here, after = values[step - 1, series], values[step, series], values[step + 1, series]
    early, late = values[step - 2, series], values[step + 2, series]
    slope, bend = (after - before) / 2, (before - here) + (after - here)
    third, fourth = (late - early) / 2 - 2 * slope, (early - here) + (late - here) - 4 * bend
    u = -slope / bend
    return here + u * (slope + u * bend / 2) + u * (u * u - 1) * (third / 6 + u * fourth / 24), u


@driver
def _follow(
    pieces: Pieces,
    orbits: np.ndarray,
    step: float,
    sign: float,
    share: float,
    size: np.ndarray,
    trend: np.ndarray,
    ring: np.ndarray,
    found: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    work: np.ndarray,
) -> None:
    """Visit each piece's ends and turning points in order. The top before a jump is thus a maximum too."""
    count, rows, _, columns = pieces.coefficients.shape
    for index in range(rows * columns):
        row, column = index // columns, index % columns
        series = row * (len(found) // rows) + orbits[column]
        rising, extreme, when = trend[series, 0] > 0, trend[series, 1], trend[series, 2]
        for piece in range(count):
            first, last = pieces.low[piece, column], pieces.high[piece, column]
            if not last > first:
                continue
            powers = pieces.coefficients[piece, row, :, column]
            for end in range(monotone_stretches(powers, first, last, work)):
                value = value_at(powers, work[0, end])
                low[series], high[series] = min(low[series], value), max(high[series], value)
                value, noise = sign * value, share * max(size[series], -low[series], high[series])
                if (value > extreme) if rising else (value > extreme + noise):
                    rising, extreme = True, value
                    when = (pieces.start[piece, column] + work[0, end] * pieces.length[piece, column]) / step
                elif not rising:
                    extreme = min(extreme, value)
                elif value < extreme - noise:
                    _keep(ring, found, series, extreme, when)
                    rising, extreme = False, value
        trend[series, 0], trend[series, 1], trend[series, 2] = rising, extreme, when


@driver
def widen_bounds(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Extend `low` and `high` to hold `values`, which is [step, series]."""
    for step in range(values.shape[0]):
        for series in range(values.shape[1]):
            low[series] = min(low[series], values[step, series])
            high[series] = max(high[series], values[step, series])


@driver
def repeat_gaps(items: np.ndarray, ends: np.ndarray, counts: np.ndarray, stop_below: float, gaps: np.ndarray) -> None:
    """How far each orbit's items are from repeating: gaps[orbit, lag − 1] over the `counts` items before `ends`.

    `items` is [orbit, row, item]. Lags that those items do not span three times, and those after the first gap under
    `stop_below`, are left as they were.
    """
    for orbit in range(items.shape[0]):
        for lag in range(1, min(gaps.shape[1], counts[orbit] // 3) + 1):
            gap = 0.0
            for row in range(items.shape[1]):
                for item in range(max(ends[orbit] - counts[orbit] + lag, ends[orbit] - 2 * lag - 16), ends[orbit]):
                    gap = max(gap, abs(items[orbit, row, item] - items[orbit, row, item - lag]))
            gaps[orbit, lag - 1] = gap
            if gap < stop_below:
                break
