import numpy as np
import pytest

from kernels.expressions.arcs import Arc
from kernels.expressions.evaluate import evaluate
from kernels.expressions.intervals import Interval
from kernels.expressions.parser import parse
from kernels.expressions.tree import FUNCTIONS, name, substitute

EXPRESSIONS = [
    *(f"{function}({'x' if arity == 1 else 'x, 1.3 - x^2'})" for function, arity in FUNCTIONS.items()),
    *("x*x - x", "1/x", "x^2", "x^3", "x^-2", "x^-1", "x^0.5", "x^-1.5", "2^x", "x^two", "x^(two + 1)", "x^(-two)"),
    *("mod(x, 0.7)", "if(x > 1, x, -x)", "atan(tan(x))", "x - floor(x)", "sin(40x) + sin(41x)", "atan2(x, -1)"),
]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_a_course_holds_every_value_along_its_arc(text):
    expr, ends, random = parse(text, ["x", "two"]), Interval(name("a"), name("b")), np.random.default_rng(1)
    first, last = (substitute([expr], {"x": end})[0] for end in ends)
    course = Arc({"x": ends}, {"x": Interval(*[ends.high - ends.low] * 2)}).course(expr, first, last)
    a = random.uniform(-4, 4, 400)
    b = a + 10 ** random.uniform(-3, 1, a.size)
    low, high, monotone, _ = evaluate(course, {"a": a, "b": b, "two": 2.0})
    values = evaluate([expr], {"x": np.linspace(a, b, 101), "two": 2.0})[0]
    slack = 1e-12 * (1 + np.abs(values))
    assert not (values < low - slack).any()
    assert not (values > high + slack).any()
    rises, falls = ((sign * np.diff(values, axis=0) > slack[1:]).any(axis=0) for sign in (1, -1))
    assert not (rises & falls & (monotone > 0)).any()
    short = (b - a < 0.003) & np.isfinite(values).all(axis=0)
    assert np.median(high[short] - low[short] - np.ptp(values[:, short], axis=0)) < 1e-4
