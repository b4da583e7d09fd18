import mpmath
import numpy as np
import pytest

from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from kernels.expressions.rounding import rounding_error

FUNCTIONS = {name: getattr(mpmath, name) for name in ("exp", "cos", "sqrt")}


@pytest.mark.parametrize("text", ["(1 - cos(x))/x**2", "(exp(x) - 1)/x", "sqrt(1 + x) - 1", "(1 + x)*(1 - x) - 1"])
def test_the_bound_holds_under_cancellation_and_is_not_far_off(text):
    expr, x = parse(text, "x"), np.linspace(1e-5, 2e-5, 50)
    with mpmath.workdps(50):
        exact = [eval(text, {**FUNCTIONS, "x": mpmath.mpf(each)}) for each in x]
        errors = np.abs(evaluate([expr], {"x": x})[0] - exact).astype(float)
    assert 0.05 < (errors / rounding_error([expr], {"x": x})[0]).max() <= 1


def test_a_jump_is_no_rounding_error():
    assert rounding_error([parse("floor(x) + if(x > 1, 5, 0)", "x")], {"x": 1.0})[0] < 1e-15
