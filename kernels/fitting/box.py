"""The bounds of the unknowns, mapped to the unit cube in which the search moves.

The point p in [0, 1] stands for low + (high − low)·(exp(bp) − 1)/(exp(b) − 1). With b = ln(high/low) that is a
logarithmic scale, and as b → 0 a linear one. The last index of every array is the unknown.
"""

from collections.abc import Sequence

import numpy as np

from kernels.numerics.rounding import EPSILON, HUGE, ROUNDING
from kernels.systems.axis import Axis

# A range from 0 has no logarithm, so it is stretched as if it covered three decades.
_DECADES_FROM_ZERO = 3


class Box:
    """A range of one sign is logarithmic, since a rate bounded by [0.001, 10] is as likely near either end."""

    def __init__(self, axes: Sequence[Axis], integer: np.ndarray) -> None:
        """An `integer` unknown has no derivative, so a descent keeps the value that it starts with."""
        self.integer = integer
        self.low, self.high = np.array([axis.span for axis in axes], dtype=float).T
        self._width = self.high - self.low
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(np.abs(self.high)) - np.log(np.abs(self.low))
        from_zero = np.sign(log_ratio) * _DECADES_FROM_ZERO * np.log(10)
        log_ratio = np.where(np.isinf(log_ratio), from_zero, np.clip(log_ratio, -np.log(HUGE), np.log(HUGE)))
        linear = ((self.low < 0) & (self.high > 0)) | (log_ratio == 0) | integer
        self._log_ratio = np.where(linear, ROUNDING, log_ratio)
        self._scale = self._width / np.expm1(self._log_ratio)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The cube's faces give the bounds exactly."""
        inside = np.minimum(self.low + self._scale * np.expm1(self._log_ratio * points), self.high)
        return np.where(points >= 1, self.high, np.where(self.integer, np.round(inside), inside))

    def derivatives(self, points: np.ndarray) -> np.ndarray:
        """Of each of the `values` by its own coordinate."""
        return self._scale * self._log_ratio * np.exp(self._log_ratio * points) * ~self.integer

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`. A value beyond a bound counts as on it."""
        shares = (np.clip(values, self.low, self.high) - self.low) / self._scale
        return np.clip(np.log1p(np.maximum(shares, EPSILON / 2 - 1)) / self._log_ratio, 0, 1)

    def points_at_shares(self, shares: np.ndarray) -> np.ndarray:
        """Of each range's width, on a linear scale."""
        return self.points(self.low + shares * self._width)

    def integer_coordinates(self, unknown: int) -> np.ndarray:
        """Of all the values of an integer unknown."""
        return np.linspace(0, 1, int(self._width[unknown]) + 1)

    def rounded(self, points: np.ndarray) -> np.ndarray:
        """With each integer unknown at the nearest of its `integer_coordinates`."""
        return np.where(self.integer, np.round(points * self._width) / self._width, points)
