import math

import numpy as np
import pytest

from kernels.equilibria.field import Field
from tests.support import build, typed


def field(kind="ode", **equations):
    return Field(build(typed(kind, equations)))


def test_a_maps_residual_is_its_move():
    henon, point = field("map", x="1 - 2*x^2 + y", y="x/2"), np.array([[3.0, 1.0]])
    assert (henon.residual(point).tolist(), henon.jacobian(point).tolist()) == ([[-19, 0.5]], [[[-13, 1], [0.5, -1]]])


def test_newtons_step_is_the_shortest_where_the_jacobian_is_singular():
    steps = field(x="x*y - 2", y="x - y").newton_step(np.array([[1.0, 1.0], [0.0, 0.0]]), np.ones((2, 2)))
    assert steps == pytest.approx(np.array([[0.5, 0.5], [0, 0]]))


@pytest.mark.parametrize(
    ("equation", "point", "expected"),
    [("x^2 - 2", math.sqrt(2), True), ("x^2 - 2", 1.41421356237, False), ("1/(x^2 - 2)", math.sqrt(2), False)],
)
def test_rounding_excuses_a_root_but_not_a_pole(equation, point, expected):
    assert field(x=equation).is_root(np.array([[point]])).tolist() == [expected]


@pytest.mark.parametrize(("equation", "slope"), [("x*log(x)", -np.inf), ("x*sqrt(x) - 2*x", -2), ("x*sqrt(-x)", 0)])
def test_the_slope_on_a_domains_edge_is_its_limit(equation, slope):
    assert field(x=equation).linearisation(np.zeros(1)).matrix[0, 0] == pytest.approx(slope)
