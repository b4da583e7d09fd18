import mpmath
import numpy as np
import pytest

from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from kernels.expressions.tree import FUNCTIONS
from tests.support import run_compiled


@pytest.mark.parametrize("function", FUNCTIONS)
def test_three_derivatives_against_differences(function):
    arguments = {"acosh": "1.2 + x^2"}.get(function, "x^2 + 0.1" if FUNCTIONS[function] == 1 else "3*x, x^2 + 0.5")
    expr, x, gap = parse(f"{function}({arguments})", "x"), np.array([0.13, 0.4, 0.77]), 1e-6
    for _ in range(3):
        below, above = (evaluate([expr], {"x": x + shift})[0] for shift in (-gap, gap))
        (expr,) = differentiate([expr], "x")
        exact = evaluate([expr], {"x": x})[0]
        np.testing.assert_allclose(exact, (above - below) / (2 * gap), rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(run_compiled(expr, x=x), exact, rtol=1e-11, atol=1e-13)


def test_a_power_has_a_slope_at_zero():
    slopes = [differentiate([parse("x^p", "xp")], name)[0] for name in "xp"]
    assert evaluate(slopes, {"x": 0.0, "p": 1.1}).tolist() == [0, 0]


STEEP = {
    "1/(1 + exp(-2000*(x - 0.5)))": lambda x: 1 / (1 + mpmath.exp(-2000 * (x - 0.5))),
    "x/(2 + x*exp(1500*x))": lambda x: x / (2 + x * mpmath.exp(1500 * x)),
    "(1 + exp(-2000*(x - 0.5)))^(-0.3)": lambda x: (1 + mpmath.exp(-2000 * (x - 0.5))) ** -0.3,
    "exp(-exp(-2000*(x - 0.5)))": lambda x: mpmath.exp(-min(mpmath.exp(-2000 * (x - 0.5)), 1e6)),
    "tanh(3000*(x - 0.5))": lambda x: mpmath.tanh(3000 * (x - 0.5)),
    "1/cosh(2000*(x - 0.5))^2": lambda x: mpmath.sech(2000 * (x - 0.5)) ** 2,
    "1/(1 + (x/0.5)^1500)": lambda x: 1 / (1 + (2 * x) ** 1500),
    "1/(1 + (0.5/x)^1500)": lambda x: 1 / (1 + (2 * x) ** -1500),
    "exp(709*x)/(1 + exp(708*x))": lambda x: mpmath.exp(709 * x) / (1 + mpmath.exp(708 * x)),
    "log(1 + exp(709*x))": lambda x: mpmath.log(1 + mpmath.exp(709 * x)),
}


@pytest.mark.parametrize("text", STEEP)
def test_steep_terms_have_their_true_derivatives(text):
    expr, x = parse(text, "x"), np.array([0.001, 0.146, 0.4995, 0.501, 0.802, 1.0])
    for order in (1, 2, 3):
        (expr,) = differentiate([expr], "x")
        with mpmath.workdps(60):
            true = np.array([mpmath.diff(STEEP[text], mpmath.mpf(each), order) for each in x], dtype=float)
        for found in (evaluate([expr], {"x": x})[0], *[run_compiled(expr, x=x)] * (order == 1)):
            np.testing.assert_allclose(found, true, rtol=1e-6, atol=1e-13 * 1000**order)


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("x*sqrt(x)", 0),
        ("x*sqrt(x^2 + y^2)", 0),
        ("sqrt(x*y)", 0),
        ("exp(-1/x^2)", 0),
        ("1/(1 + (2/x)^(y + 3))", 0),
        ("x*(1 + sqrt(x))", 1),
        # No rule can tell these, and a wrong 0 would hide that a limit is needed.
        ("1/(1 + (2/x)^(y + 1))", np.nan),
        ("sqrt(x)*sqrt(x)", np.nan),
        ("sign(x)*sqrt(abs(x))", np.nan),
    ],
)
def test_slopes_at_the_origin(text, slope):
    found = evaluate(differentiate([parse(text, "xy")], "x"), {"x": 0.0, "y": 0.0})
    np.testing.assert_equal(found[0], slope)
