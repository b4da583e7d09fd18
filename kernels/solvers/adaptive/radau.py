"""The five Radau IIA stages, and what polynomials through them give."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

STAGES = 5
NODES = (1 + np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real)) / 2
NODES[-1] = 1.0
# From values to coefficients in θ: of the slopes at the stages, and of the changes from the start to the stages.
SLOPE_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
CHANGE_POWERS = np.linalg.inv(np.vander(NODES, STAGES + 1, increasing=True)[:, 1:])


@lru_cache(4096)
def integration_matrix(order: float) -> np.ndarray:
    """Row i weighs the stages' slopes to give their integral of this order from 0 to stage i, for a step of 1."""
    powers = np.arange(STAGES)
    factors = np.array([math.factorial(power) / math.gamma(power + 1 + order) for power in range(STAGES)])
    return (NODES[:, None] ** (powers + order) * factors) @ SLOPE_POWERS
