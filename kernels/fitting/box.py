"""The bounds of the unknowns, mapped to the unit cube in which the search moves."""

from collections.abc import Sequence

import numpy as np

from kernels.systems.axis import Axis

# A range from 0 has no logarithm, so it is stretched as if it covered three decades.
_DECADES_FROM_ZERO = 3


class Box:
    """A range of one sign is logarithmic, since a rate bounded by [0.001, 10] is as likely near either end."""

    def __init__(self, axes: Sequence[Axis], whole: np.ndarray) -> None:
        """A `whole` unknown has no slope, so a descent keeps the value that it starts with."""
        self.whole = whole
        self.low, self.high = np.array([axis.span for axis in axes], dtype=float).T
        self._width = self.high - self.low
        with np.errstate(divide="ignore", invalid="ignore"):
            bend = np.log(np.abs(self.high)) - np.log(np.abs(self.low))
        bend = np.where(np.isinf(bend), np.sign(bend) * _DECADES_FROM_ZERO * np.log(10), np.clip(bend, -200, 200))
        # A bend near 0 is a straight line, and needs no case of its own.
        self._bend = np.where((self.low < 0) & (self.high > 0) | (bend == 0) | whole, 1e-12, bend)
        self._scale = self._width / np.expm1(self._bend)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The last index is the unknown. The cube's faces give the bounds exactly."""
        inside = np.minimum(self.low + self._scale * np.expm1(self._bend * points), self.high)
        return np.where(points >= 1, self.high, np.where(self.whole, np.round(inside), inside))

    def slopes(self, points: np.ndarray) -> np.ndarray:
        return self._scale * self._bend * np.exp(self._bend * points) * ~self.whole

    def points(self, values: np.ndarray) -> np.ndarray:
        shares = (np.clip(values, self.low, self.high) - self.low) / self._scale
        return np.clip(np.log1p(np.maximum(shares, 1e-16 - 1)) / self._bend, 0, 1)

    def stops(self, unknown: int) -> np.ndarray | None:
        """The places of all the values of a whole unknown."""
        return np.linspace(0, 1, int(self._width[unknown]) + 1) if self.whole[unknown] else None

    def snapped(self, points: np.ndarray) -> np.ndarray:
        return np.where(self.whole, np.round(points * self._width) / self._width, points)

    def even(self, shares: np.ndarray) -> np.ndarray:
        """The points at these shares of each range's plain width."""
        return self.points(self.low + shares * self._width)
