"""Thresholds that lie close together, are flat, or cannot be told."""

import pytest

from tests.kernels.equilibria.requests import flow, thresholds
from tests.support import mentions


@pytest.mark.thorough
@pytest.mark.parametrize("end", [0.5, 5e5])
def test_the_reactors_hopf_points_beside_its_folds(end):
    types, values, document = thresholds(flow(c="-c + r*(1 - c)*exp(T)", T="-1.74*T + 7.06*r*(1 - c)*exp(T)"), 0, end)
    assert (types, document.warnings, len(document.result["branches"])) == (["fold", "hopf"] * 2, [], 1)
    assert values[1::2] == pytest.approx([0.1315512862, 0.1325023564], abs=1e-10)


@pytest.mark.thorough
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


@pytest.mark.thorough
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


@pytest.mark.thorough
@pytest.mark.parametrize(("equation", "expected"), [("r - 2 - x^4", "fold"), ("(r - 2)*x - x^11", "branch")])
def test_a_flat_branch_has_one_threshold(equation, expected):
    assert thresholds(flow(x=equation), -1, 3.3)[:2] == ([expected], [pytest.approx(2, abs=1e-9)])
