import numpy as np
import pytest

from kernels.numerics import linear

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


def test_only_the_singular_systems_of_a_stack_are_solved_by_least_squares():
    weak = np.diag([1, 1e-14])
    solutions = linear.solve_or_minimum_norm(np.array([SINGULAR, weak, UNDEFINED]), np.full((3, 2, 1), 2.0))[:, :, 0]
    assert solutions[:2] == pytest.approx(np.array([[1, 1], [2, 2e14]]))
    assert np.isnan(solutions[2]).all()
    assert linear.minimum_norm_solution(weak[None], np.ones((1, 2, 1))).ravel() == pytest.approx([1, 0])


def test_ranks():
    assert [linear.rank(each) for each in (GOOD, SINGULAR, 0 * GOOD, UNDEFINED)] == [2, 1, 0, 0]
