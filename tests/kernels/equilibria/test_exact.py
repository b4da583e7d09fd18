from kernels.equilibria.exact import exact_roots
from kernels.equilibria.field import Field
from tests.support import build, typed


def roots(**equations):
    return exact_roots(Field(build(typed("ode", equations))))


def test_a_circle_meets_a_hyperbola_in_four_points():
    assert roots(x="x^2 + y^2 - 5", y="x*y - 2").tolist() == [[-2, -1], [-1, -2], [1, 2], [2, 1]]


def test_complex_roots_and_those_of_a_denominator_are_left_out():
    assert roots(x="(x^4 - 1)/(x - 1)").tolist() == [[-1]]


def test_what_is_not_rational_or_not_finite_is_given_up():
    assert (roots(x="sin(x)"), roots(x="x - y", y="(x - y)^2")) == (None, None)
