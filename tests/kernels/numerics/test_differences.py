import math

import numpy as np
import pytest

from kernels.numerics.differences import CENTRAL_STEP, FORWARD_STEP, central_differences, forward_differences


def test_differences_reach_the_accuracy_of_their_steps():
    def function(points):
        return np.column_stack([np.exp(points[:, 0]) * points[:, 1], np.sin(points[:, 1]), points[:, 0]])

    point, exact = np.array([0.0, 1.0]), np.array([[1, 1], [0, math.cos(1)], [1, 0]])
    assert forward_differences(function, point, np.full(2, -FORWARD_STEP))[1] == pytest.approx(exact, abs=1e-7)
    assert central_differences(function, point, np.full(2, CENTRAL_STEP)) == pytest.approx(exact, abs=1e-10)
