import numpy as np
import pytest

from kernels.equilibria.field import Field
from kernels.equilibria.newton import damped_newton
from tests.support import build, typed


def ends(equations, starts, **options):
    starts = np.array(starts, dtype=float)
    with np.errstate(all="ignore"):
        return damped_newton(Field(build(typed("ode", equations))), starts, np.ones_like(starts), **options)


def test_damping_reaches_a_root_from_where_full_steps_diverge():
    assert ends({"x": "atan(x - 1)"}, [[4], [-30]], monotone_only=True) == pytest.approx(1)


def test_the_per_capita_strategy_is_not_drawn_to_extinction():
    assert ends({"x": "x*(5 - x)"}, [[0.1]] * 3).ravel() == pytest.approx([0, 0, 5])


def test_shortest_steps_go_straight_to_a_curve_of_roots():
    circle = dict.fromkeys("xy", "x^2 + y^2 - 1")
    assert ends(circle, [[3, 4]], shortest=True).ravel() == pytest.approx([0.6, 0.8])
