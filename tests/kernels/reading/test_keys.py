import pytest

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.parser import as_written, parse
from kernels.expressions.printing import as_text
from kernels.expressions.scope import Scope
from kernels.expressions.tree import const, name
from kernels.reading.keys import advanced, at_present, solved


def written(text):
    return as_written(text, Scope.of("q", "x"))


@pytest.mark.parametrize("left", ["3*u + 1", "2 - u/4", "-(1 + (u - 5)*2)"])
def test_the_solution_satisfies_its_equation(left):
    tree = parse(left, "u")
    assert value_of(tree, {"u": value_of(solved(tree, const(7), "u"), {})}) == pytest.approx(7)


@pytest.mark.parametrize("left", ["1/u", "u + u", "sin(u)"])
def test_only_a_linear_unknown_is_solved_for(left):
    with pytest.raises(InputError, match="cannot be solved"):
        solved(parse(left, "u"), const(7), "u")


def test_a_fractional_maps_present_is_shifted_by_its_order_less_one():
    assert at_present(written("x(t + q - 1)"), name("q")) is at_present(written("x(t - 0.3)"), const(0.7)) is name("x")
    for text in ("x(t - 1)", "x(t + q - 2)", "x(t + q^2 - 1)"):
        assert at_present(written(text), name("q")) is written(text)


def test_a_recurrence_is_moved_on_by_one_step():
    assert as_text(advanced(written("q*x(t - 1) + x(t - 3)*t"), "x")) == "q*x + x(t - 2)*(t + 1)"
