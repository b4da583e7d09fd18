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
