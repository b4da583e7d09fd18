"""Each kind's thresholds, against their closed forms and against simulation on either side."""

import math

import numpy as np
import pytest

from kernels.analyses.thresholds import Thresholds
from kernels.errors import InputError
from kernels.systems.axis import Axis
from tests.support import analyse, build, mentions, span, states, typed

SPIRAL = {"x": "p*x - y", "y": "x + p*y"}  # with the eigenvalues p ± i


def model(kind, equations, **fields):
    return typed(kind, equations, dict.fromkeys(equations, 1e-3), {"p": 1}, **fields)


def surveyed(system, low, high):
    """A quick survey, since characteristic roots are slow to find."""
    box = np.tile([-np.inf, np.inf], (len((system := build(system).resolved()).variables), 1))
    return Thresholds(system, Axis.over("p", [low, high]), box, quick=True).solve().result


def grows(system, value, end):
    orbit = np.abs(states(analyse("trajectory", model=system, parameters={"p": value}, time={"end": end})))
    return orbit[-len(orbit) // 5 :].max() > orbit[: len(orbit) // 5].max()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("system", "axis", "expected", "value"),
    [
        (model("ode", {"x": "-2*x(t - p)"}), (0, 1), "hopf", math.pi / 4),
        (model("caputo", {"x": "-2*x(t - p)"}, order=0.8), (0.5, 1), "hopf", 1.2 * math.pi / (2 * 2**1.25)),
        (model("caputo", {"x": "-2*x(t - p)"}, order=1.5), (0.3, 1), "hopf", 0.5 * math.pi / (2 * 2 ** (2 / 3))),
        (model("map", {"x": "-p*x(n - 1)"}), (0.5, 2), "neimark-sacker", 1),
        (model("caputo", SPIRAL, order=1.3), (-1, 0), "hopf", 1 / math.tan(0.65 * math.pi)),
        (model("caputo", SPIRAL, order={"x": 1.3, "y": 0.8}), (-0.5, 0.5), "hopf", None),
        (model("fractional-map", {"x": "-p*x"}, order=0.6), (1, 2), "flip", 2**0.6),
        (model("fractional-map", SPIRAL, order=0.6), (-0.5, 0.5), "neimark-sacker", None),
        (
            model("fractional-map", {"x": "y - p*x", "y": "x/5 - y"}, order={"x": 0.6, "y": 0.8}),
            (1, 2),
            "flip",
            2**0.6 - 0.2 / (2**0.8 - 1),
        ),
        (model("caputo-fabrizio", SPIRAL, order=0.8), (0, 1), "hopf", 2.5 - math.sqrt(5.25)),
        (model("caputo-fabrizio", SPIRAL, order={"x": 0.7, "y": 0.9}), (0, 1), "hopf", None),
        (model("atangana-baleanu", SPIRAL, order=0.8, normalization="1.3"), (0, 1), "hopf", None),
    ],
)
def test_a_threshold_parts_orbits_that_decay_from_those_that_grow(system, axis, expected, value):
    result = surveyed(system, *axis)
    (found,) = result["thresholds"]
    assert (found["type"], found["changes_stability"], result["uncertain"]) == (expected, True, [])
    assert value is None or found["value"] == pytest.approx(value, abs=1e-9)
    assert found["transversality"] > 0
    for shift, stability in ((-0.02, "stable"), (0.02, "unstable")):
        there = found["value"] + shift
        (point,) = analyse("equilibria", model=system, parameters={"p": there}).result["equilibria"]
        assert point["stability"] == stability
        assert grows(system, there, 150) == (stability == "unstable")


@pytest.mark.thorough
def test_mackey_glass_has_its_critical_delay_and_its_roots():
    system = model("ode", {"x": "0.2*x(t - p)/(1 + x(t - p)^10) - 0.1*x"})
    request = {"model": system, "box": {"x": [0.5, 2]}}
    (found,) = analyse("thresholds", axis=span("p", 2, 10), **request).result["thresholds"]
    assert (found["value"], found["frequency"]) == pytest.approx((4.708196289, math.sqrt(0.15)), abs=1e-9)
    (point,) = analyse("equilibria", parameters={"p": 17}, **request).result["equilibria"]
    roots = point["characteristic_roots"] @ [1, 1j]
    assert np.abs(roots + 0.1 + 0.4 * np.exp(-17 * roots)).max() < 1e-12
    assert (point["stability"], point["type"], point["critical_order"]) == ("unstable", "focus", None)


@pytest.mark.thorough
def test_wrights_cycle_is_born_with_its_known_amplitude():
    """Its square is 40(p − π/2)/(3π − 2), and the normal form makes it −4·transversality·(p − π/2)/(ω l₁)."""
    (found,) = surveyed(model("ode", {"x": "-p*x(t - 1)*(1 + x)"}), 1, 2)["thresholds"]
    growth = -4 * found["transversality"] / (found["frequency"] * found["coefficient"])
    assert (growth, found["criticality"]) == (pytest.approx(40 / (3 * math.pi - 2)), "supercritical")


@pytest.mark.thorough
def test_the_fractional_logistic_map_flips_along_its_order_too():
    system = typed("fractional-map", {"x": "mu*x*(1 - x)"}, parameters={"mu": 1.5, "a": 1}, order="a")
    for axis, value in ((("a", 0.1, 1), math.log2(1.5)), (("mu", 0.5, 3), 2)):
        (found,) = analyse("thresholds", model=system, axis=span(*axis)).result["thresholds"]
        assert (found["type"], found["state"], found["value"]) == ("flip", {"x": 1}, pytest.approx(value, abs=1e-9))


@pytest.mark.parametrize("kind", ["atangana-baleanu", "caputo-fabrizio"])
def test_a_non_singular_derivative_is_stable_again_beyond_its_pole(kind):
    system = model(kind, {"x": "p*x"}, order=0.5)
    document = analyse("thresholds", model=system, axis=span("p", -1, 5))
    found = [(each["type"], pytest.approx(each["value"], abs=1e-9)) for each in document.result["thresholds"]]
    assert found == [("branch", 0), ("singular", 2)]
    assert mentions(document, "no solution") and not grows(system, 4, 20)


@pytest.mark.thorough
def test_mixed_orders_have_a_pole_too():
    system = model("atangana-baleanu", {"x": "p*x + y", "y": "x - y"}, order={"x": 0.8, "y": 0.5})
    (found,) = surveyed(system, 3, 6)["thresholds"]
    assert (found["type"], found["value"]) == ("singular", pytest.approx(14 / 3, abs=1e-9))  # det(1 − CJ) = 0


@pytest.mark.thorough
def test_a_parameter_that_follows_the_axis_moves_the_delay():
    system = typed("ode", {"x": "-x(t - tau)"}, parameters={"p": 1, "tau": "2*p"})
    (found,) = surveyed(system, 0.5, 1)["thresholds"]
    assert found["value"] == pytest.approx(math.pi / 4, abs=1e-9)


@pytest.mark.parametrize(
    ("system", "axis", "reason"),
    [
        (model("ode", {"x": "p - x"}, events=[{"when": "x > 1", "set": {"x": "0"}}]), (0, 2), "Events reset"),
        (model("map", {"x": "-x(n - p)/2"}), (1, 3), "counts iterations"),
    ],
)
def test_refusals(system, axis, reason):
    with pytest.raises(InputError, match=reason):
        analyse("thresholds", model=system, axis=span("p", *axis))
