import mpmath
import numpy as np
import pytest

from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from kernels.numerics.rounding import ROUNDING
from kernels.solvers.adaptive.roundoff import roundoff_scales


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x*x - 2*x + 1", lambda x: (x - 1) ** 2),
        ("exp(x - 1) - x", lambda x: mpmath.exp(x - 1) - x),
        ("(x*x - 1)/(x - 1)", lambda x: x + 1),
        ("sin(x)^2 + cos(x)^2 - 1", lambda x: 0),
    ],
)
def test_the_scale_bounds_the_error_of_a_term_that_cancels_and_not_by_far(text, exact):
    root, x = parse(text, ["x"]), 1 + np.linspace(1e-6, 2e-6, 50)
    values, scales = evaluate([root, *roundoff_scales([root], {"x"})], {"x": x})
    with mpmath.workdps(40):
        errors = np.array([float(abs(value - exact(mpmath.mpf(at)))) for value, at in zip(values, x, strict=True)])
    assert 1e-3 < (errors / (ROUNDING * scales)).max() < 1
