import math

import mpmath
import numpy as np
import pytest

from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from kernels.expressions.tree import FUNCTIONS
from tests.support import run_compiled

COUNT = 640
EDGES = [0, 5e-324, 1e-310, 1e-200, 1e-17, 0.5, 1, 2, 3, 171.5, 709.78, 710.4, 745.1, 746, 2.0**53, 1e308, math.inf]
EDGES = np.array([*EDGES, *(-edge for edge in EDGES[1:]), math.nan])


def spread(low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, COUNT)


def ulps(computed, exact):
    return max(float(abs(mpmath.mpf(c) - e) / math.ulp(float(e))) for c, e in zip(computed, exact, strict=True))


TINY = np.exp(spread(-744, 0)) * np.sign(spread(-1, 1, 1))
ANGLES = [spread(-7, 7), spread(-1e9, 1e9), np.exp(spread(0, 700)), TINY, np.arange(1, COUNT + 1) * (math.pi / 2)]
RANGES = {
    "exp": [spread(-745, 709.7), spread(-745, -700), spread(700, 709.7), spread(-2, 2), TINY],
    "expm1": [spread(-50, 709.7), spread(-900, -600), spread(700, 709.7), spread(-2, 2), TINY],
    "log": [np.exp(spread(-744, 709)), spread(0.5, 2), 1 + spread(-1e-9, 1e-9)],
    "log1p": [np.exp(spread(-40, 709)), spread(-1, 2), TINY],
    **dict.fromkeys(["sin", "cos", "tan"], ANGLES),
    **{name: [spread(-710.4, 710.4), spread(-22, 22), spread(-1, 1), TINY] for name in ("sinh", "cosh", "tanh")},
}


@pytest.mark.parametrize("function", RANGES)
def test_within_three_ulp_of_mpmath(function):
    x = np.concatenate(RANGES[function])
    with mpmath.workdps(40):
        assert ulps(run_compiled(f"{function}(x)", x=x), [getattr(mpmath, function)(value) for value in x]) < 3


@pytest.mark.parametrize("x", [np.exp(spread(-744, 709)), spread(0.7, 1.5), 1 + spread(-1e-6, 1e-6)])
@pytest.mark.parametrize("log_of_result", [spread(-744, 709, 1), spread(-3, 3, 1)])
def test_power_within_two_ulp_over_its_whole_range(x, log_of_result):
    y = log_of_result / np.log(x)
    with mpmath.workdps(40):
        assert ulps(run_compiled("x^y", x=x, y=y), [mpmath.power(a, b) for a, b in zip(x, y, strict=True)]) < 2


@pytest.mark.parametrize("function", FUNCTIONS)
def test_edge_cases_match_numpy(function):
    x, y = (grid.ravel() for grid in np.meshgrid(EDGES, EDGES))
    if function == "pow":  # in C, NaN^0, 1^NaN and 1^∞ are all 1; here what is undefined stays so
        kept = ~(np.isnan(x) & (y == 0) | (x == 1) & ~np.isfinite(y))
        x, y = x[kept], y[kept]
    if function == "gamma":  # the libraries disagree on whether a pole is ∞ or NaN
        x = y = x[(x > 1e-300) | (x == -0.5)]
    text = f"{function}(x)" if FUNCTIONS[function] == 1 else f"{function}(x, y)"
    expected = evaluate([parse(text, "xy")], {"x": x, "y": y})[0]
    np.testing.assert_allclose(run_compiled(text, x=x, y=y), expected, rtol=1e-13, atol=1e-323)


def test_mod_is_exact():
    x, y = spread(-1e6, 1e6), spread(-3, 3, 1)
    x[::2] = np.round(x[::2]) * y[::2]  # where the quotient's rounding decides
    np.testing.assert_array_equal(run_compiled("mod(x, y)", x=x, y=y), np.mod(x, y))


def test_sharing_parts_changes_no_bit():
    terms = ["exp(x)", "expm1(x)", "sin(x)", "cos(x)", "tan(x)", "x^y", "x^(y - 1)", "2^x", "2^y", "y*exp(x)^y"]
    x, y = np.append(spread(0, 3), [0, 705, 1e10]), np.append(spread(-9, 9, 1), [2, -1, 1])
    apart = sum(run_compiled(term, x=x, y=y) for term in terms)
    np.testing.assert_array_equal(run_compiled(" + ".join(terms), x=x, y=y), apart)


@pytest.mark.parametrize("repeats", [1, 5])
def test_the_same_bits_at_every_width_inlined_or_not(repeats):
    text = " + ".join(f"exp(x/{n})*sin(y*{n}) + tanh(x)^2*abs(y)^x/log(x + {n})" for n in range(3, 3 + repeats))
    x, y = spread(-2, 2), spread(-9, 9, 1)
    whole = run_compiled(text, x=x, y=y)
    np.testing.assert_allclose(whole, evaluate([parse(text, "xy")], {"x": x, "y": y})[0], rtol=1e-12, atol=1e-13)
    for count in (4, 8, 16):
        np.testing.assert_array_equal(run_compiled(text, x=x[:count], y=y[:count]), whole[:count])
