"""Natural sizes, and models whose units are far from 1."""

import math

import pytest

from kernels.equilibria.sizes import natural_sizes
from kernels.expressions.parser import parse
from tests.kernels.equilibria.requests import flow, thresholds
from tests.support import analyse


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_sizes_are_where_the_terms_balance_in_any_unit(unit):
    equations = [parse(text, ["x", "y", "K"]) for text in ("x - x^2/K", "5*x - y")]
    sizes = natural_sizes(equations, {"x": 1, "y": 1}, {"K": 7 * unit})
    assert sizes.names / unit == pytest.approx([7, 35], rel=0.05)


def test_a_guess_stands_where_the_equations_are_silent():
    assert natural_sizes([parse("-x", ["x"])], {"x": -300}, {}).names == pytest.approx([300])


def test_a_circuit_in_farads_and_henries():
    (found,) = analyse("equilibria", model=flow(q="i", i="-(10*i + q/1e-12)/1e-3")).result["equilibria"]
    assert (found["stability"], found["type"]) == ("stable", "focus")
    assert found["eigenvalues"][0] == pytest.approx([-5000, math.sqrt(1e15 - 5000**2)], rel=1e-12)


@pytest.mark.parametrize("stiffness", [4e7, 4e9])
def test_a_fast_oscillator_has_its_hopf_point_at_zero(stiffness):
    types, values, document = thresholds(flow(x="v", v=f"-{stiffness}*x + (r - x^2)*v"), -1, 1.1)
    assert (types, values, document.warnings) == (["hopf"], [pytest.approx(0, abs=1e-12)], [])
    assert document.result["thresholds"][0]["criticality"] == "supercritical"
