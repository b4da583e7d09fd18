"""The polynomials behind the elementary functions, by Chebyshev economization of their Taylor series, done exactly."""

from collections.abc import Callable
from fractions import Fraction
from math import factorial

_TAYLOR_DEGREE = 24


def _economized(taylor: Callable[[int], Fraction], radius: Fraction, degree: int, stride: int = 1) -> list[float]:
    """Lower the series Σ taylor(i)·x^(stride·i) to `degree` by taking off Chebyshev polynomials on |x| ≤ radius.

    That is within a hair of the best polynomial of the degree. The result holds every `stride`-th coefficient.
    """
    series = [Fraction(0) if n % stride else taylor(n // stride) * radius**n for n in range(_TAYLOR_DEGREE + 1)]
    chebyshev = [[1], [0, 1]]
    while len(chebyshev) <= _TAYLOR_DEGREE:
        chebyshev.append([2 * a - b for a, b in zip([0, *chebyshev[-1]], [*chebyshev[-2], 0, 0], strict=True)])
    for top in range(_TAYLOR_DEGREE, degree, -stride):
        multiple = series[top] / chebyshev[top][top]
        series = [term - multiple * factor for term, factor in zip(series, chebyshev[top], strict=False)]
    return [float(series[n] / radius**n) for n in range(0, degree + 1, stride)]


_HALF_LN2, _QUARTER_PI, _ATANH_RANGE = Fraction(347, 1000), Fraction(786, 1000), Fraction(172, 1000)

# (e^r − 1 − r)/r², in r
EXP = _economized(lambda i: Fraction(1, factorial(i + 2)), _HALF_LN2, 9)
# (2 atanh s − 2s)/s³ and (2 atanh s − 2s − 2s³/3)/s⁵, in s²
LOG = _economized(lambda i: Fraction(2, 2 * i + 3), _ATANH_RANGE, 12, 2)
LOG_TAIL = _economized(lambda i: Fraction(2, 2 * i + 5), _ATANH_RANGE, 12, 2)
# (sin r − r)/r³ and (cos r − 1)/r², in r²
SIN = _economized(lambda i: Fraction((-1) ** (i + 1), factorial(2 * i + 3)), _QUARTER_PI, 10, 2)
COS = _economized(lambda i: Fraction((-1) ** (i + 1), factorial(2 * i + 2)), _QUARTER_PI, 12, 2)
