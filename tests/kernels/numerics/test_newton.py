import math

import numpy as np
import pytest

from kernels.numerics.newton import newton, newton_from_each


def test_newton_finds_a_root_or_gives_up():
    limits = {"units": 1.0, "tolerance": 1e-10, "iterations": 30}
    assert newton(lambda x: (2 - x * x) / (2 * x), np.ones(1), **limits) == pytest.approx(math.sqrt(2), abs=1e-15)
    assert newton(lambda x: x * np.nan, np.ones(1), **limits) is None
    assert newton(lambda x: -np.arctan(x) * (1 + x * x), np.array([2.0]), contraction=1, **limits) is None


def test_newton_from_each_start_keeps_the_failures_apart():
    squares = np.array([4.0, np.nan, 9.0, -1.0])
    points, found = newton_from_each(
        lambda x, rows: (squares[rows] - x * x) / (2 * x),
        np.full(4, 0.7),
        converged=lambda x, steps, rows: np.abs(steps) < 1e-12,
        iterations=20,
    )
    assert (found.tolist(), points[found].tolist()) == ([True, False, True, False], pytest.approx([2, 3]))
