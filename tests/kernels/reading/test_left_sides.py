import pytest

from kernels.errors import InputError
from kernels.reading.left_sides import LeftSide, implicit_side, left_side, signature


@pytest.mark.parametrize(
    ("text", "side"),
    [
        ("d^2x/dt^2", LeftSide("x", "ode", 2)),
        (r"\ddot{\theta}_1", LeftSide("theta_1", "ode", 2)),
        ("D^3 x", LeftSide("x", "ode", 3)),
        ("x_{k+2}", LeftSide("x", "map", index="k", ahead=2)),
        ("CF^{1/2} x(t)", LeftSide("x", "caputo-fabrizio", order="{1/2}")),
        ("Δ^q x(k)", LeftSide("x", "fractional-map", order="q", index="k")),
        ("d^2x/dt", None),
        ("x^a y", None),
    ],
)
def test_what_a_left_side_says(text, side):
    assert left_side(text) == side


def test_the_highest_derivative_decides_an_implicit_equations_variables():
    assert implicit_side("m x'' + c y' + x").variables == ["x", "x_dot"]
    assert implicit_side("x + y") is None
    with pytest.raises(InputError, match="both x and y"):
        implicit_side("x' + y'")


def test_signatures():
    assert signature(r"\beta_{0}(u, \tau)") == ("beta_0", ("u", "tau"))
    assert (signature("N"), signature("f(2u)")) == (("N", ()), None)
