"""Branches that near an asymptote, or turn back on the very end of the axis."""

import math

import pytest

from tests.support import analyse, span, typed

pytestmark = pytest.mark.thorough


def along(route, low, high, **equations):
    return analyse(route, model=typed("ode", equations, parameters={"r": 0.5}), axis=span("r", low, high))


def places(found):
    return [(each["type"], each["value"]) for each in found.result["thresholds"]]


def folds(*values):
    return [("fold", pytest.approx(value, abs=1e-9)) for value in values]


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("r - x*exp(-x)", [1 / math.e]),
        ("r - 1 - x*exp(-x)", [1 + 1 / math.e]),
        ("r - x*exp(-x^2)", [-((2 * math.e) ** -0.5), (2 * math.e) ** -0.5]),
        ("tanh(x) - r", []),
    ],
)
def test_a_mode_that_fades_along_an_asymptote_crosses_nothing(equation, expected):
    found = along("thresholds", -2, 2, x=equation)
    assert (places(found), found.warnings) == (folds(*expected), [])


def test_a_valley_that_is_level_to_rounding_has_one_fold():
    assert places(along("thresholds", -1, 2, x="r - exp(-x^2) - exp(-(x - 20)^2)")) == folds(0, 1, 1)


def test_an_asymptote_starts_no_boundary():
    model = typed("ode", {"x": "a - x*exp(-b*x)"}, parameters={"a": 0.5, "b": 0.5})
    found = analyse("boundaries", model=model, axes=[span("a", -1, 1), span("b", 0.5, 2)])
    (curve,) = found.result["curves"]
    assert (curve["values"].prod(axis=1), found.warnings) == (pytest.approx(1 / math.e), [])


@pytest.mark.parametrize(
    ("equation", "axis", "fold"),
    [("r - x^2", (0, 1), 0), ("r - x*exp(-x)", (0.1, 1 / math.e), 1 / math.e), ("r - x*exp(-x)", (0, 1), 1 / math.e)],
)
def test_a_branch_that_grazes_the_end_of_the_axis_stays_whole(equation, axis, fold):
    found = along("thresholds", *axis, x=equation)
    assert (places(found), len(found.result["branches"])) == (folds(fold), 1)


def test_a_fold_just_beyond_the_axis_is_left_out():
    assert places(along("thresholds", 1e-8, 1, x="r - x^2")) == []


def test_a_fold_of_cycles_on_the_end_of_the_axis():
    growth = "(r + x^2 + y^2 - (x^2 + y^2)^2)"
    assert places(along("cycles", -0.25, 1, x=f"{growth}*x - y", y=f"{growth}*y + x")) == folds(-0.25)


def test_multipliers_that_overflow_near_an_infinite_period_give_no_fold():
    """The cycle in x = y = 0 has the multipliers e^((1 ± i)T), and ends in a saddle-node at r = 0.6 √2."""
    circle = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    found = along("cycles", 0, 1, **circle, u="(r - x^2)*u - 0.3*v - u^3", v="0.3*u + (r - x^2)*v - v^3")
    assert places(found) == [("neimark-sacker", pytest.approx(0.5))]
    (end,) = (each["values"][-1] for each in found.result["branches"] if "infinite-period" in each["ends"])
    assert end == pytest.approx(0.6 * math.sqrt(2), abs=1e-5)
