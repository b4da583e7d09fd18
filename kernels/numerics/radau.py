"""Radau IIA collocation with any number of stages (Hairer and Wanner, Solving ODEs II, section IV.5).

The nodes c are the zeros of Pₛ(2c − 1) − Pₛ₋₁(2c − 1), so the last is 1 and the order is 2s − 1. The matrix is
aᵢⱼ = I^α ℓⱼ(cᵢ), where ℓⱼ is node j's Lagrange polynomial and I^α the Riemann-Liouville integral from 0. At α = 1 that
is the Butcher table.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from kernels.numerics.linear import inverse


@cache
def radau_nodes(stages: int) -> np.ndarray:
    nodes = (1 + np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)) / 2
    nodes[-1] = 1.0
    return nodes


@cache
def lagrange_coefficients(stages: int, about: float = 0.0) -> np.ndarray:
    """[power, node]: takes values at the nodes to the coefficients of the polynomial through them, in c − about."""
    return inverse(np.vander(radau_nodes(stages) - about, increasing=True))


@cache
def increment_coefficients(stages: int) -> np.ndarray:
    """The same for a polynomial that is also 0 at 0, whose powers start from 1."""
    return inverse(np.vander(radau_nodes(stages), stages + 1, increasing=True)[:, 1:])


@lru_cache(4096)
def radau_matrix(stages: int, order: float = 1.0) -> np.ndarray:
    """Row i weighs the slopes at the nodes to give their integral of this order from 0 to node i, for a step of 1."""
    factors = np.array([math.factorial(power) / math.gamma(power + 1 + order) for power in range(stages)])
    return (radau_nodes(stages)[:, None] ** (np.arange(stages) + order) * factors) @ lagrange_coefficients(stages)
