import mpmath
import numpy as np
import pytest

from kernels.compiler import series

ATANH_RANGE = 3 - 8**0.5  # (m − 1)/(m + 1) at m = √2


@pytest.mark.parametrize(
    ("function", "rebuilt", "radius"),
    [
        (mpmath.exp, lambda r, p: 1 + r + r**2 * p(series.EXP, r), np.log(2) / 2),
        (mpmath.atanh, lambda s, p: s + s**3 * p(series.LOG, s**2) / 2, ATANH_RANGE),
        (mpmath.atanh, lambda s, p: s + s**3 / 3 + s**5 * p(series.LOG_TAIL, s**2) / 2, ATANH_RANGE),
        (mpmath.sin, lambda r, p: r + r**3 * p(series.SIN, r**2), np.pi / 4),
        (mpmath.cos, lambda r, p: 1 + r**2 * p(series.COS, r**2), np.pi / 4),
    ],
)
def test_a_polynomial_is_within_half_a_rounding_over_its_reduced_range(function, rebuilt, radius):
    def polynomial(coefficients, x):
        return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))

    with mpmath.workdps(40):
        points = map(mpmath.mpf, np.linspace(-radius, radius, 40))
        assert max(abs(rebuilt(x, polynomial) / function(x) - 1) for x in points) < 2**-54
