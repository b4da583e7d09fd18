import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import as_written, parse
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.scope import Scope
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
        ("(x)ˆy", 8),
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
        ("2x + beta x y", 7),
        ("beta(1 - x)^2 (y + 1)", 2),
        ("x(1 - x)y/2", -3),
        ("-2x²y + x^2 y + x^2(1 - y)", -20),
        ("x(1 + cos(4 pi t))", 0),
        ("γ(1 + x)", 0.3),
        ("e^x - np.exp(x) + Exp[0] + 2e^(-x)*math.e^2", 3),
        ("log(8, 2) + Log[3, 9] + log_10(100)", 7),
        (r"\frac{x}{y + 1}\beta + x_{1} \cdot \left[ \sqrt{x^{2}} + \sqrt[3]{8} \right]", 28.25),
        (r"\gamma(1 + x) + \Gamma(y)\,\mathrm{exp}(0)", 2.3),
        ("cot(x)tan(x) + sec(x)cos(x) + csc(x)sin(x) + sech(x)cosh(x)", 4),
        ("sin^2(x) + cos² x + sin x cos y - sin(x)*cos(y)", 1),
        ("round(2.5) + 10round(-0.5) + 100round(1.4) + step(x) + step(-x)", 94),
        ("|x - y| + 2|1 - |y||", 5),
        ("(x > 2) + 2(x >= 2) + 4(x < y) + 8(y ≤ x) + 16(x == 2) + 32(x != 2)", 22),
        ("1 < x < 1.5", 0),
        ("if(t > 5 and x < 3, 1, 2) + if(t > 5 or not x > 3, 10, 20)", 12),
        ("x > 5 and y > 5 or x > 1", 1),
        ("((x > 5) | (y > 1)) + ((x > 1) & ~(y > 1))", 1),
        ("if(x - 2, 1, 5) + if(-x, 1, 5) + if(x > 0, 1, log(-1))", 7),
        ("(x if x > y else y) + (x < y ? 10 : 20) + if(x > 1)then(100)else(200)", 113),
        ("np.heaviside(0, 1) + np.where(x > 1, np.maximum(x, y), 0)", 4),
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
        ("1/2x", 4, "a/(b*c) or a/b*c"),
        ("x/y(1 - x)", 4, "a/(b*c)"),
        ("x^2y", 4, "a^(b*c)"),
        ("e^-beta t", 9, "a^(b*c)"),
        ("e^x/2", 4, "exp(a/b)"),
        ("sin 2x", 1, "in brackets"),
        ("sin^-1(x)", 1, "sin(x)^p"),
        ("log(2, x)", 1, "log(x)/log(base)"),
        ("x > 1 | y > 1 | t > 1", 15, "a or b"),
        ("x 2", 3, "x*2"),
        ("y(1)", 1, "name of its own"),
        ("2betaxy", 2, "'beta*x*y'"),
        ("[x + 1)", 7, "Write ']'"),
        ("2*\beta", 3, r"\\beta"),
        ("x/\tau", 3, r"\\tau"),
        ("\frac{x}{y}", 1, r"\\frac"),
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
        ("e*x", 1, "exp(1)"),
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


def test_a_parameter_does_not_hide_the_function_of_its_name():
    scope = Scope.of(["gamma", "x"])
    assert as_written("gamma(1 + x)", scope).op == "gamma"
    assert scope.notices[0].code == "ambiguous-name" and "gamma*(…)" in scope.notices[0].text


def test_a_greek_letter_is_not_a_name_with_an_empty_subscript():
    assert parse("π", ["pi_"]) is parse("pi", [])


def test_a_keyword_can_still_be_a_name():
    assert value("or*x + dx/dt", {"or": 2, "x": 3, "dx": 1, "dt": 4}) == 6.25
    with pytest.raises(InputError, match="operator is missing"):
        value("x > 1 or x < 0", {"or": 2, "x": 3})


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("x(t) + x(t - tau)", "x + x(t - tau)"),
        ("x^tau(t - 2tau - 1)", "x(t - (2*tau + 1))^tau"),
        ("x²(t)", "x^2"),
        ("tau(t - 1)", "tau*(t - 1)"),
        ("x(1 - x(t - 1))", "x*(1 - x(t - 1))"),
    ],
)
def test_a_variable_takes_a_time(text, read):
    assert as_text(as_written(text, Scope.of(["tau"], ["x"]))) == read


@pytest.mark.parametrize("text", ["x(1 - t)", "x(t/2)", "x(floor(t))", "x((2t))", "tau(t)", "(x + 1)(t)"])
def test_any_other_time_in_brackets_is_queried(text):
    with pytest.raises(InputError):
        as_written(text, Scope.of(["tau"], ["x"]))


@pytest.mark.parametrize("opening", ["(", "sin(", "x(1 + ", "-", "not ", "x if x else ", "sin ", "e^", "|"])
def test_deep_nesting_is_refused_before_the_stack_is_full(opening):
    with pytest.raises(InputError):
        parse(opening * 1000 + "x", "x")


def test_an_accent_is_the_same_composed_or_not():
    assert value("2*he\u0301", {"h\u00e9": 3.0}) == 6


def test_a_long_sum_needs_no_deep_recursion():
    assert value("+".join(["x"] * 9000)) == 18000


@pytest.mark.thorough
@settings(max_examples=400)
@given(st.text(max_size=12) | st.text("xy12.e+-*/^(), ²⁻√βπ½٣<>=|&!?:[]{}_\\'t", max_size=16))
def test_any_text_parses_or_is_refused(text):
    try:
        assert value(text).shape == ()
    except InputError as error:
        assert 1 <= error.position <= len(text) + 1


@pytest.mark.thorough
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
