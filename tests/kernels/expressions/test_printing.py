import pytest

from kernels.expressions.parser import as_written
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.scope import Scope


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("x - (a - x)", r"x - \left(a - x\right)"),
        ("(-x)^a", r"{\left(-x\right)}^{a}"),
        ("(x <= 1 or x != a) and not (x > 2)", r"\left(x \le 1 \lor x \ne a\right) \land \lnot \left(x > 2\right)"),
        ("x(t - (a + 1)) + x(t + 1)", r"x\left(t - \left(a + 1\right)\right) + x\left(t + 1\right)"),
    ],
)
def test_brackets_stand_only_where_they_are_needed(text, latex):
    tree = as_written(text, Scope.of("a", "x"))
    assert (as_text(tree), as_latex(tree)) == (text, latex)


def test_a_keyword_or_function_gives_way_to_a_name_of_the_model():
    tree = as_written("not x or sin(x)", Scope.of("x"))
    assert as_text(tree, {"not", "or", "sin"}) == "NOT x OR Sin(x)"
