import numpy as np
import pytest

from kernels.fitting.box import Box
from kernels.systems.axis import Axis

SPANS = [(1e-3, 10), (-10, -1e-3), (-2, 6), (0, 5), (-5, 0)]


def box(*spans, integer=False):
    return Box([Axis("p", False, 2, span) for span in spans], np.full(len(spans), integer))


def test_the_faces_are_the_bounds_and_the_middle_is_the_scales_own_mean():
    low, middle, high = box(*SPANS).values(np.array([[0], [0.5], [1]]))
    assert list(zip(low, high, strict=True)) == SPANS
    assert middle[:3] == pytest.approx([0.1, -0.1, 2])


def test_points_invert_values_and_derivatives_are_their_slopes():
    cube, points = box(*SPANS), np.random.RandomState(0).uniform(0.01, 0.99, (20, len(SPANS)))
    np.testing.assert_allclose(cube.points(cube.values(points)), points, atol=1e-10)
    slopes = (cube.values(points + 1e-5) - cube.values(points - 1e-5)) / 2e-5
    np.testing.assert_allclose(cube.derivatives(points), slopes, rtol=1e-6)


def test_an_integer_takes_each_whole_value_and_has_no_derivative():
    cube = box((2, 7), integer=True)
    coordinates = cube.integer_coordinates(0)[:, None]
    assert cube.values(coordinates).ravel().tolist() == [2, 3, 4, 5, 6, 7]
    np.testing.assert_allclose(cube.rounded(coordinates + 0.05), coordinates)
    assert not cube.derivatives(coordinates).any()
