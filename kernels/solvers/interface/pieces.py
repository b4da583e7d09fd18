"""Dense output, in the one form that every solver of flows gives it."""

from typing import NamedTuple

import numpy as np


class Pieces(NamedTuple):
    """Stretches of orbits as polynomials in θ = (t − start)/length, each good for `low` < θ ≤ `high`."""

    start: np.ndarray  # [piece, orbit]
    length: np.ndarray
    low: np.ndarray
    high: np.ndarray  # equal to `low` where an orbit has no such piece
    coefficients: np.ndarray  # [piece, row, power, orbit]

    def of_rows(self, rows: np.ndarray) -> "Pieces":
        return self._replace(coefficients=self.coefficients.take(rows, axis=1))
