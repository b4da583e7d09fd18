import math

import numpy as np
import pytest

from kernels.numerics import linear
from kernels.numerics.brackets import root_between
from kernels.numerics.differences import CENTRAL_STEP, FORWARD_STEP, central_differences, forward_differences
from kernels.numerics.newton import newton, newton_from_each
from kernels.numerics.radau import radau_matrix, radau_nodes

GOOD = np.array([[2.0, 1.0], [1.0, 3.0]])
SINGULAR, UNDEFINED, INFINITE = np.ones((2, 2)), np.full((2, 2), np.nan), np.diag([np.inf, 1])
ROUTINES = [
    *(linear.inverse, linear.pseudo_inverse, linear.eigenvalues, linear.eigenpairs, linear.spectral_radius),
    *(linear.symmetric_eigenvalues, linear.symmetric_eigenpairs, linear.singular_values, linear.svd),
]


def parts(result):
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("routine", ROUTINES)
def test_a_matrix_that_is_not_finite_gives_nan_and_spares_its_stack(routine):
    for stacked, alone in zip(parts(routine(np.array([UNDEFINED, GOOD, INFINITE]))), parts(routine(GOOD)), strict=True):
        assert np.isnan(stacked[[0, 2]]).all()
        assert stacked[1] == pytest.approx(alone)
    assert all(np.isnan(part).all() for part in parts(routine(UNDEFINED)))


def test_a_singular_system_gives_nan_and_spares_its_stack():
    solutions = linear.solve(np.array([SINGULAR, GOOD]), np.array([[[1.0], [2.0]], [[4.0], [7.0]]]))
    assert np.isnan(solutions[0]).all()
    assert solutions[1, :, 0] == pytest.approx([1, 2])
    assert np.isnan(linear.solve(SINGULAR, np.ones(2))).all()
    assert np.isnan(linear.inverse(SINGULAR)).all()
    assert np.isnan(linear.least_squares(UNDEFINED, np.ones(2))).all()
    assert linear.least_squares(SINGULAR, np.array([2.0, 2.0])) == pytest.approx([1, 1])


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


def test_a_bracket_that_rounding_spoilt_gives_its_nearer_end():
    assert root_between(math.cos, 1, 2, 1e-13) == pytest.approx(math.pi / 2, abs=1e-12)
    assert root_between(lambda x: x + 1e-17, 0, 1, 1e-13) == 0


def test_differences_reach_the_accuracy_of_their_steps():
    def function(points):
        return np.column_stack([np.exp(points[:, 0]) * points[:, 1], np.sin(points[:, 1]), points[:, 0]])

    point, exact = np.array([0.0, 1.0]), np.array([[1, 1], [0, math.cos(1)], [1, 0]])
    assert forward_differences(function, point, np.full(2, -FORWARD_STEP))[1] == pytest.approx(exact, abs=1e-7)
    assert central_differences(function, point, np.full(2, CENTRAL_STEP)) == pytest.approx(exact, abs=1e-10)


def test_radau_gives_the_butcher_table_of_two_stages():
    assert radau_nodes(2) == pytest.approx([1 / 3, 1])
    assert radau_matrix(2) == pytest.approx(np.array([[5 / 12, -1 / 12], [3 / 4, 1 / 4]]))
