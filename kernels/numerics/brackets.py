"""A root between two points at which a function has opposite signs, by Brent's method."""

from collections.abc import Callable
from functools import cache

import numpy as np


def root_between(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """An undefined value counts as 0, as a test function is undefined where its matrix is singular.

    If rounding has given both ends one sign, the root is at the end whose value is smaller.
    """
    from scipy.optimize import brentq  # slow to import, and most requests never need it

    defined = cache(lambda x: float(np.nan_to_num(function(x))))
    if np.sign(defined(low)) == np.sign(defined(high)):
        return min(low, high, key=lambda x: abs(defined(x)))
    return float(brentq(defined, low, high, xtol=tolerance, maxiter=200, disp=False))
