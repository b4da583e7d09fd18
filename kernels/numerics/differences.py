"""Derivatives by finite differences, for functions that take many points in one call.

A relative step of ε^(1/2) balances a forward difference's truncation against its rounding, and one of ε^(1/3) a central
difference's (Nocedal and Wright, Numerical Optimization, section 8.1).
"""

from collections.abc import Callable

import numpy as np

from kernels.numerics.rounding import EPSILON, HALF_PRECISION

FORWARD_STEP, CENTRAL_STEP = HALF_PRECISION, EPSILON ** (1 / 3)
Batched = Callable[[np.ndarray], np.ndarray]  # from [point, coordinate] to [point, ...]


def forward_differences(function: Batched, point: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value at `point`, and the derivatives as [..., coordinate]. A negative step looks backwards."""
    values = function(np.vstack([point, point + np.diag(steps)]))
    return values[0], np.moveaxis(values[1:] - values[0], 0, -1) / steps


def central_differences(function: Batched, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The derivatives as [..., coordinate]."""
    above, below = np.split(function(np.vstack([point + np.diag(steps), point - np.diag(steps)])), 2)
    return np.moveaxis(above - below, 0, -1) / (2 * steps)
