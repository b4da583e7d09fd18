import numpy as np
import pytest

from kernels.numerics.differences import bounded_differences

BOUNDS = np.array([[0.0, 2], [1, 3], [-1, 1]])
POINTS = np.array([[1.0, 2, 0.5], [0, 1, -1], [2, 3, 1], [0.5, 2, 0]])


def test_a_quadratic_is_exact_inside_and_on_its_bounds_which_no_point_leaves():
    def function(points):
        assert ((points >= BOUNDS[:, 0]) & (points <= BOUNDS[:, 1])).all()
        x, y, z = points.T
        return np.column_stack([x**2 * y, z**2 + z * x])

    values, derivatives = bounded_differences(function, POINTS, BOUNDS, [0, 2], noise=1e-3)
    x, y, z = POINTS.T
    np.testing.assert_array_equal(values, function(POINTS))
    np.testing.assert_allclose(derivatives.transpose(1, 2, 0), [[2 * x * y, 0 * x], [z, 2 * z + x]], atol=1e-9)


def test_beside_a_region_where_the_function_is_undefined_one_side_serves():
    def function(points):
        return np.where(points[:, 0] <= 1, points[:, 0] ** 2, np.nan)

    assert bounded_differences(function, POINTS[:1], BOUNDS, [0], noise=1e-12)[1].item() == pytest.approx(2, rel=1e-3)


def test_a_jump_beside_the_point_is_not_taken_for_a_slope():
    def stepped(points):
        return 2 * points[:, 0] + (points[:, 0] > 1)

    _, derivatives = bounded_differences(stepped, np.array([[0.9999], [1.0001]]), np.array([[0.0, 2]]), [0], 1e-10)
    assert derivatives.ravel() == pytest.approx([2, 2])
