"""Models that are badly scaled, steep, periodic, or have thresholds close together."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support import analyse, mentions, span, typed


def flow(**equations):
    return typed("ode", equations, parameters={"r": 0.1} if any("r" in each for each in equations.values()) else {})


def equilibria(model, **request):
    found = analyse("equilibria", model=model, **request).result["equilibria"]
    return np.array([list(each["state"].values()) for each in found]), [each["type"] for each in found]


def thresholds(model, low, high):
    document = analyse("thresholds", model=model, axis=span("r", low, high))
    found = document.result["thresholds"]
    return [each["type"] for each in found], [each["value"] for each in found], document


def test_a_circuit_in_farads_and_henries():
    (found,) = analyse("equilibria", model=flow(q="i", i="-(10*i + q/1e-12)/1e-3")).result["equilibria"]
    assert (found["stability"], found["type"]) == ("stable", "focus")
    assert found["eigenvalues"][0] == pytest.approx([-5000, math.sqrt(1e15 - 5000**2)], rel=1e-12)


@pytest.mark.parametrize("stiffness", [4e7, 4e9])
def test_a_fast_oscillator_has_its_hopf_point_at_zero(stiffness):
    types, values, document = thresholds(flow(x="v", v=f"-{stiffness}*x + (r - x^2)*v"), -1, 1.1)
    assert (types, values, document.warnings) == (["hopf"], [pytest.approx(0, abs=1e-12)], [])
    assert document.result["thresholds"][0]["criticality"] == "supercritical"


@pytest.mark.parametrize("end", [0.5, 5e5])
def test_the_reactors_hopf_points_beside_its_folds(end):
    types, values, document = thresholds(flow(c="-c + r*(1 - c)*exp(T)", T="-1.74*T + 7.06*r*(1 - c)*exp(T)"), 0, end)
    assert (types, document.warnings, len(document.result["branches"])) == (["fold", "hopf"] * 2, [], 1)
    assert values[1::2] == pytest.approx([0.1315512862, 0.1325023564], abs=1e-10)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "(1e-12 - (r - 0.3)^2)*x - y", "y": "x + (1e-12 - (r - 0.3)^2)*y"}, [0.299999, 0.300001]),
        ({"x": "(r - 0.3)*x", "y": "(0.3001 - r)*y"}, [0.3, 0.3001]),  # one comes in as another leaves
        ({"x": "(exp(1 - ((r - 0.3)/1e-4)^2) - 1)*x"}, [0.2999, 0.3001]),
        ({"x": "0.04 - x^2 - (r - 1000)^2"}, [999.8, 1000.2]),  # a closed branch
    ],
)
def test_close_thresholds_on_a_wide_axis(equations, expected):
    _, values, document = thresholds(flow(**equations), -2000, 2000)
    assert (values, document.result["uncertain"]) == (pytest.approx(expected, abs=1e-9), [])


@pytest.mark.parametrize(
    ("equations", "reason", "place"),
    [
        ({"x": "-(r - 0.3)^2*x - y", "y": "x - (r - 0.3)^2*y"}, "within rounding", 0.3),
        ({"x": "y", "y": "-(3 + r)*x"}, "undamped", -2),
        ({"x": "r - abs(x)"}, "could not be followed", 0),
    ],
)
def test_doubt_is_in_the_answer(equations, reason, place):
    _, _, document = thresholds(flow(**equations), -2, 2)
    (doubt, *_) = document.result["uncertain"]
    assert reason in doubt["reason"] and mentions(document, reason)
    assert doubt["from"] == pytest.approx(place, abs=1e-6)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("-x + 1/(1 + exp(-2000*(x - 0.5)))", [0, 0.5, 1]),
        ("-x + exp(2000*(x - 0.5))/(1 + exp(2000*(x - 0.5)))", [0, 0.5, 1]),
        ("-x + 2e9*x^60/(1e9^60 + x^60)", [0, 1e9, 2e9]),
        ("-x + tanh(1e6*(x - 0.3))", [-1, brentq(lambda x: x - math.tanh(1e6 * (x - 0.3)), 0.2, 0.4, xtol=1e-15), 1]),
        ("-x + min(1, max(0, 1e5*(x - 0.3)))", [0, 3e4 / (1e5 - 1), 1]),
        ("exp(1 - ((x - 3)/1e-4)^2) - 1", [2.9999, 3.0001]),
        ("log(1 + exp(2000*(x - 1)))/4000 + 2 - x", [3]),
    ],
)
def test_equilibria_on_steep_fronts(equation, expected):
    assert equilibria(flow(x=equation))[0].ravel() == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("equation", "expected"), [("r - 2 - x^4", "fold"), ("(r - 2)*x - x^11", "branch")])
def test_a_flat_branch_has_one_threshold(equation, expected):
    assert thresholds(flow(x=equation), -1, 3.3)[:2] == ([expected], [pytest.approx(2, abs=1e-9)])


def test_an_equilibrium_on_two_fronts_at_once():
    places, types = equilibria(flow(x="2/(1 + (y/0.7)^300) - x", y="3/(1 + (x/1.3)^200) - y"))
    assert types == ["node", "saddle", "node"]
    (x, y), foot = places[1], places[0, 0]
    assert [x, y] == pytest.approx([2 / (1 + (y / 0.7) ** 300), 3 / (1 + (x / 1.3) ** 200)], rel=1e-11)
    assert foot == pytest.approx(2 * (0.7 / 3) ** 300, rel=1e-9, abs=0)


def test_each_fixed_point_of_an_angle_is_listed_once():
    standard = typed("map", {"p": "mod(p + 0.9*sin(q), 2*pi)", "q": "mod(q + p + 0.9*sin(q), 2*pi)"})
    places, types = equilibria(standard)
    assert (places, types) == (pytest.approx(np.array([[0, 0], [0, math.pi]])), ["saddle", "center"])
    for box in ({}, {"a": [0, 2 * math.pi]}):
        places, types = equilibria(flow(a="w", w="-w/2 - sin(a)"), box=box)
        assert (places[:, 0], types) == (pytest.approx([0, math.pi]), ["focus", "saddle"])


def test_a_branch_that_goes_round_the_circle_closes():
    types, values, document = thresholds(flow(a="w", w="r - w/2 - sin(a)"), -2, 2)
    assert (types, values) == (["fold", "fold"], pytest.approx([-1, 1], abs=1e-9))
    (branch,) = document.result["branches"]
    assert np.abs(branch["states"]["a"]).max() <= math.pi + 1e-8
    assert document.result["angles"] == {"a": pytest.approx(2 * math.pi)}
