"""Fractional maps at a constant cost per iteration."""

import numpy as np
import pytest
from scipy.special import binom

from tests.support import analyse, states, typed

PREY = {"x": "x*(1 - x) - x*y/2", "y": "x*y/2 - y/5"}


@pytest.mark.parametrize("seed", range(3))
def test_a_fractional_map_against_the_direct_sum(seed):
    orders = np.random.default_rng(seed).uniform(0.1, 1, 2)
    x, slopes, lags = np.full((301, 2), 0.3), np.zeros((300, 2)), np.arange(300)[:, None]
    for n in range(300):
        slopes[n] = x[n, 0] * (1 - x[n, 0] - x[n, 1] / 2), x[n, 1] * (x[n, 0] / 2 - 0.2)
        x[n + 1] = x[0] + (binom(lags + orders - 1, lags)[n::-1] * slopes[: n + 1]).sum(axis=0)
    model = typed("fractional-map", PREY, [0.3, 0.3], order=orders.tolist())
    np.testing.assert_allclose(states(analyse("trajectory", model=model, time={"end": 300})), x, rtol=1e-8)
