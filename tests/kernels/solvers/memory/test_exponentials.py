"""Sums of exponentials against the weights and the kernel that they stand for."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import binom

from kernels.solvers.memory.exponentials import difference_weights, geometric_weights, term_count, weights


@pytest.mark.parametrize("order", [0.01, 0.1, 0.5, 0.9, 0.995, 1 - 1e-12, 1])
def test_the_weights_over_a_million_steps(order):
    table, _ = weights(order, term_count(10**6))
    with mpmath.workdps(50):
        a = mpmath.mpf(order)
        for lag in (1, 2, 7, 100, 12_345, 10**6):
            exact = (
                ((lag + 1) ** a - lag**a) * (a + 1),
                (lag + 2) ** (a + 1) - 2 * (lag + 1) ** (a + 1) + lag ** (a + 1),
            )
            found = table[:, 0] ** (lag - 1) @ table[:, 1:3]
            assert found == pytest.approx([float(each / mpmath.gamma(a + 2)) for each in exact], rel=1e-10)


@pytest.mark.parametrize("order", [0.05, 0.5, 0.999])
def test_a_fractional_maps_weights_hold_for_a_million_iterations(order):
    decay, weight = difference_weights(order, term_count(10**6)).T
    lags = np.array([1, 2, 10, 1000, 10**6])
    np.testing.assert_allclose(decay ** (lags[:, None] - 1) @ weight, binom(lags + order - 1, lags), rtol=1e-8)


@pytest.mark.parametrize("order", [0.01, 0.5, 0.9, 1 - 1e-9])
@pytest.mark.parametrize("spacing", [0.35, 0.7])
def test_geometric_rates_give_the_kernel_to_the_error_of_the_trapezoid_rule(order, spacing):
    rates, t = np.exp(spacing * np.arange(round(30 / spacing))), np.geomspace(1e-10, 0.012, 50)
    found = np.exp(-np.outer(t, rates)) @ geometric_weights(order, spacing, len(rates))
    bound = max(20 * math.exp(-(math.pi**2) / spacing), 1e-10)
    np.testing.assert_allclose(found, t ** (order - 1) / math.gamma(order), rtol=bound)
