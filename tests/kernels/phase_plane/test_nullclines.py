import numpy as np
import pytest

from kernels.expressions.parser import parse
from kernels.phase_plane.nullclines import zero_curves

BOX = np.array([[-2.0, 2.0], [-2.0, 2.0]])


def curves(text):
    return zero_curves(parse(text, ["x", "y"]), ["x", "y"], {}, BOX)


def test_factors_are_traced_apart():
    line, circle = curves("(x - 0.3)^2*(x^2 + y^2 - 1)")
    assert line[:, 0] == pytest.approx(0.3)
    assert np.hypot(*circle.T) == pytest.approx(1, abs=1e-9)


def test_a_jump_through_zero_is_no_curve():
    assert curves("sign(x - 0.3) + 0.5") == []
