"""Optima that no gradient leads to: a parameter that must equal a count, and a jump under a concave cost."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tests.support import analyse, codes


def text(source):
    return {"kind": "text", "text": source}


@pytest.mark.parametrize(
    "source",
    [
        "x(n+1) = x + (mod(t, P) == 0)",
        "x(n+1) = if(mod(t, P) != 0, x, x + 1)",
        "x' = (mod(floor(t), P) == 0)",
    ],
)
def test_a_period_that_must_divide_a_count_is_sampled_whole(source):
    model = text(f"{source}; P = 4; x(0) = 0")
    sample = analyse("sensitivity", model=model, ranges={"P": [2, 6]}, time={"end": 24}, samples=32).result["sample"]
    assert set(sample["inputs"]["P"]) == {2, 3, 4, 5, 6}
    assert sample["outputs"] == pytest.approx(np.ceil(24 / np.array(sample["inputs"]["P"])))


@pytest.mark.parametrize("source", ["x(n+1) = if(P == 1, x, x/P)", "x(n+1) = min(2*x, P) - (x == P)"])
def test_other_equalities_leave_a_parameter_continuous(source):
    model = text(f"{source}; P = 4; x(0) = 1")
    sample = analyse("sensitivity", model=model, ranges={"P": [1, 6]}, time={"end": 9}, samples=32).result["sample"]
    assert len(set(sample["inputs"]["P"])) == 32


def test_bounds_that_leave_a_count_continuous_are_doubted():
    model = text("x(n+1) = a*x + (t == P); a = 0.9; P = 3.5; x(0) = 1")
    found = analyse("sensitivity", model=model, ranges={"a": [0.8, 1], "P": [2.5, 7]}, time={"end": 10}, samples=32)
    assert "not-smooth" in codes(found)


def test_the_year_of_a_release_is_fitted():
    t = np.arange(1, 21)
    data = {"t": t.tolist(), "x": (0.8**t + (t > 6) * 0.8 ** (t - 7.0) + 1e-3 * (-1) ** t).tolist()}
    model = text("x(n+1) = a*x + (t == P); a = 0.5; P = 3; x(0) = 1")
    found = analyse("fit", model=model, data=data, estimate={"a": [0.1, 1], "P": [2, 12]}).result
    assert found["estimates"] == pytest.approx({"a": 0.8, "P": 6}, rel=1e-3)


@pytest.mark.thorough
def test_a_jump_under_a_concave_cost_finds_its_time():
    exact = minimize_scalar(lambda s: 1 + (4 - s) * np.exp(-s) + s / 2, bounds=(0, 5))  # u = 1 until s, and then 0
    model = text("x' = -u*x; u = 0; x(0) = 1")
    found = analyse("optimal-control", model=model, controls={"u": [0, 1]}, cost="x + sqrt(u)/2", time={"end": 5})
    assert found.result["cost"] == pytest.approx(exact.fun, rel=3e-4)
