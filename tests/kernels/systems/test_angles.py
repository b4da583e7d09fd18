import math

import pytest

from kernels.systems.angles import angles_of
from tests.support import build, typed

TURN = math.tau


@pytest.mark.parametrize(
    ("kind", "equations", "expected"),
    [
        ("ode", {"x": "v", "v": "-v/2 - sin(x) + cos(t)"}, {"x": TURN}),
        ("ode", {"x": "1 + sin(y - x)", "y": "2 + sin(x - y)"}, {"x": TURN, "y": TURN}),
        ("ode", {"x": "sin(2*x) + cos(3*x + sin(x))"}, {"x": TURN}),
        ("ode", {"x": "1e9*sin(x/1e9)"}, {"x": 1e9 * TURN}),
        ("ode", {"x": "-x + cos(k*z)", "z": "1"}, {"z": TURN / 3}),
        ("ode", {"x": "sin(x) - 0.1*x"}, {}),
        ("ode", {"x": "sin(x) + sin(sqrt(2)*x)"}, {}),
        ("ode", {"x": "sin(x*y)", "y": "-y"}, {}),
        ("ode", {"x": "sin(y)", "total": "y", "y": "1"}, {}),
        ("map", {"x": "mod(x + 0.3 + k*sin(2*pi*x), 1)"}, {"x": 1}),
        ("map", {"x": "x + 0.3 + k*sin(x)"}, {"x": TURN}),
        ("map", {"x": "mod(2*x, 1)"}, {"x": 1}),
        ("map", {"x": "mod(x + p + k*sin(x), 2*pi)", "p": "p + k*sin(x)"}, {"x": TURN}),
        ("map", {"x": "mod(x + p + k*sin(x), 2*pi)", "p": "mod(p + k*sin(x), 2*pi)"}, {"x": TURN, "p": TURN}),
        ("map", {"x": "k*sin(x)"}, {}),
        ("map", {"x": "mod(1.5*x, 1)"}, {}),
        ("map", {"x": "x + sin(x)", "y": "x"}, {}),
    ],
)
def test_angles_are_found_from_the_equations(kind, equations, expected):
    assert angles_of(build(typed(kind, equations, parameters={"k": 3}))) == pytest.approx(expected)


def test_a_period_that_a_sweep_changes_does_not_count():
    system = build(typed("ode", {"x": "a + sin(k*x)"}, parameters={"a": 2, "k": 1}))
    assert (angles_of(system, ["a"]), angles_of(system, ["k"])) == ({"x": TURN}, {})
