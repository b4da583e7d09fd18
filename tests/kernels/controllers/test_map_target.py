import math

import numpy as np
import pytest

from kernels.controllers.map_target import find_target
from kernels.errors import InputError
from tests.support import build, typed

LOGISTIC = typed("map", {"x": "3.9*x*(1 - x)"}, [0.3])


def test_the_fixed_point_that_is_not_extinct_is_the_default():
    default, chosen = (find_target(build(LOGISTIC), 1, near) for near in ({}, {0: 0.1}))
    assert (default.points[0, 0], default.multipliers[0]) == pytest.approx((1 - 1 / 3.9, -1.9), abs=1e-13)
    assert (chosen.points[0, 0], chosen.multipliers[0]) == (0, pytest.approx(3.9))


def test_a_two_cycle_is_not_a_fixed_point_taken_twice():
    target = find_target(build(LOGISTIC), 2, {0: 1 - 1 / 3.9})
    assert target.points.ravel() == pytest.approx((4.9 + np.array([1, -1]) * math.sqrt(0.9 * 4.9)) / 7.8, abs=1e-13)
    assert target.multipliers == pytest.approx([4 + 2 * 3.9 - 3.9**2])


def test_of_henons_four_seven_cycles_the_default_is_the_one_that_release_1_1_chose():
    x, y = find_target(build("henon"), 7, {}).points.T
    assert (np.roll(x, -1), np.roll(y, -1)) == (pytest.approx(1 - 1.4 * x**2 + y), pytest.approx(0.3 * x))
    assert x[0] == pytest.approx(-0.880505374)


def test_fixed_points_that_are_not_isolated_are_no_target():
    with pytest.raises(InputError, match="no fixed point"):
        find_target(build(typed("map", {"x": "y", "y": "x"}, [1, 2])), 1, {})
