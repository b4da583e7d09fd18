import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.terms import Terms
from tests.support import run_compiled

VALUES = {"x": 2.0, "y": 3.0, "beta": 0.5, "x1": 7.0, "gamma": 0.1}
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "1e-3"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "tanh", "abs"]), inner)
        | st.builds("({})**{}".format, inner, st.sampled_from(["2", "3", "-1"]))
    ),
    max_leaves=8,
)


def value(text, values=VALUES):
    return evaluate([parse(text, values)], {"t": 0.25, **values})[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("t", 0.25),
        ("x^-1", 0.5),
        ("2^3^2", 512),
        ("x**y*2", 16),
        ("x + y^2", 11),
        ("x - y - 1", -2),
        ("x/y/2", 1 / 3),
        ("gamma(1 + y)*gamma", 0.6),
        ("max(x, y, 5) + Heaviside(0) + mod(-1, y)", 7.5),
        ("β·x² − y×x₁", -19),
        ("x.^2 .* y ./ 2.^2", 3),
        ("x⁻¹ + 1e−1\u00a0+ √4", 2.6),
        ("Γ(4) + ln(exp(1)) + cos(π)", 6),
        ("9^9^9^9", math.inf),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected)


def test_names_that_sympy_reserves_are_ordinary():
    values = {"beta": 0.3, "S": 990, "I": 10, "N": 1000, "gamma": 0.1, "lambda": 0.2, "E": 5}
    assert value("beta*S*I/N - gamma*I + lambda*E", values) == pytest.approx(2.97, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "position", "remedy"),
    [
        ("1 + 2x", 6, "2*x"),
        ("x + betta", 5, "'beta'"),
        ("xy", 1, "'x*y'"),
        ("beta(x)", 1, "beta*("),
        ("expp(x)", 1, "'exp'"),
        ("(x + 1", 1, "Add its ')'"),
        ("x + 1)", 6, "Remove it"),
        ("x +", 4, "belongs there"),
        ("0,5*x", 2, "with a point"),
        ("y = x", 3, "right-hand side"),
        ("sin(x, y)", 1, "sin(x)"),
        ("e^x", 1, "exp(x)"),
        ("1e999", 1, "below 1e308"),
        ("", 1, "0 for none"),
        ("__import__('os')", 12, "Use numbers"),
        ("(" * 500 + "x" + ")" * 500, 101, "needless brackets"),
    ],
)
def test_a_fault_has_its_position_and_remedy(text, position, remedy):
    with pytest.raises(InputError) as caught:
        parse(text, VALUES)
    assert caught.value.position == position
    assert remedy in caught.value.detail


def test_an_accent_is_the_same_composed_or_not():
    assert value("2*he\u0301", {"h\u00e9": 3.0}) == 6


def test_a_long_sum_needs_no_deep_recursion():
    assert value("+".join(["x"] * 9000)) == 18000


@settings(max_examples=400)
@given(st.text(max_size=12) | st.text("xy12.e+-*/^(), ²⁻√βπ½٣", max_size=16))
def test_any_text_parses_or_is_refused(text):
    try:
        assert value(text).shape == ()
    except InputError as error:
        assert 1 <= error.position <= len(text) + 1


@settings(max_examples=100)
@given(EXPRESSIONS)
def test_python_numpy_the_compiler_and_the_printer_agree(text):
    names = {"x": np.float64(0.7), "y": np.float64(-1.3)}
    try:
        with np.errstate(all="raise"):
            expected = eval(text, {"sin": np.sin, "tanh": np.tanh, **names})
    except (ZeroDivisionError, FloatingPointError):
        return
    tree = parse(text, names)
    compiled = run_compiled(tree, x=[0.7], y=[-1.3])[0]
    found = [value(text, names), compiled, value(as_text(tree), names), value(as_text(Terms.of(tree).expr()), names)]
    assert found == pytest.approx([expected] * 4, rel=1e-7, abs=1e-9)


def test_latex():
    tree = parse("-beta*x1^2/(1 + y) - 2e-7*exp(x)", VALUES)
    assert as_latex(tree) == r"\frac{-\beta \,{x_{1}}^{2}}{1 + y} - 2 \times 10^{-7}\,\exp\left(x\right)"
