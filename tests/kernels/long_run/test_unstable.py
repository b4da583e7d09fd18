"""An orbit on an unstable set is named as such in every analysis, and advice fits the case."""

import math

import pytest

from tests.support import analyse, codes, mentions, span, typed

RICKER = typed("map", {"x": "x*exp(r*(1 - x))"}, [1], {"r": 3})
TENT = typed("map", {"x": "a*min(x, 1 - x)"}, [0.1], {"a": 2})
WELLS = typed("ode", {"x": "v", "v": "x - x^3 - 0.1*v"}, [0, 0])


def every_analysis(parameter, value):
    axis = {"parameter": parameter, "values": [value]}
    charts = [("chart", {"axes": [axis], "measure": measure}) for measure in ("lyapunov", "regime", "zero-one")]
    return [
        ("regime", {}),
        ("lyapunov", {}),
        ("trajectory", {}),
        ("section", {}),
        ("bifurcation", {"axis": axis}),
        *charts,
    ]


@pytest.mark.exact
@pytest.mark.parametrize(("name", "fields"), every_analysis("r", 3))
def test_a_start_on_an_unstable_fixed_point(name, fields):
    assert mentions(analyse(name, model=RICKER, **fields), "The start is an unstable fixed point")
    assert not analyse(name, model=RICKER, initial=[0.5], **fields).warnings


@pytest.mark.exact
@pytest.mark.parametrize(("name", "fields"), every_analysis("a", 2))
def test_the_tent_map_runs_out_of_bits(name, fields):
    found = analyse(name, model=TENT, **fields)
    assert codes(found) == ["precision-exhausted"]
    assert mentions(found, "run out of bits")


@pytest.mark.parametrize(("equation", "slope"), [("2*min(x, 1 - x)", 2), ("mod(4*x, 1)", 4), ("1 - 2*abs(x)", 2)])
def test_maps_with_exact_arithmetic_are_chaotic(equation, slope):
    found = analyse("regime", model=typed("map", {"x": equation})).result
    assert (found["regime"], found["largest_exponent"]) == ("chaotic", pytest.approx(math.log(slope)))


@pytest.mark.exact
def test_only_the_unstable_part_of_a_diagram_is_marked():
    found = analyse("bifurcation", model=RICKER, axis=span("r", 1.05, 2.95, 20)).result
    assert found["unstable"].tolist() == (found["values"] > 2).tolist()


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (WELLS, "The start is an unstable equilibrium"),
        (typed("caputo", {"x": "x - x^2"}, [0], order=0.8), "The start is an unstable equilibrium"),
        (typed("ode", {"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, [0.2, 0]), "ends on an unstable equilibrium"),
        (typed("ode", {"x": "v", "v": "-x + (1 - x^2)*v", "z": "z*(0.2 + x)"}, [1, 0, 0]), "ends on an unstable cycle"),
        (typed("map", {"x": "4*x*(1 - x)"}, [0.5]), "ends on an unstable fixed point"),
        pytest.param(typed("map", {"x": "x^2 - 3"}, [1]), "The start is an unstable cycle", marks=pytest.mark.exact),
    ],
)
def test_an_unstable_set_is_no_verdict(model, text):
    found = analyse("regime", model=model)
    assert (found.result["regime"], found.result["unstable"]) == ("undecided", True)
    assert mentions(found, text)
    assert not mentions(found, "engthen")


def test_a_pendulum_that_rounding_holds_upright():
    model = typed("ode", {"x": "v", "v": "-v - sin(x)"}, [math.pi, 0])
    assert mentions(analyse("trajectory", model=model, method="rk4"), "The start is an unstable equilibrium")


@pytest.mark.parametrize("name", ["bifurcation", "lyapunov"])
def test_an_orbit_that_is_confined_where_stability_is_not_tested(name):
    model = typed("ode", {"x": "v", "v": "-(1 + a*cos(2*t))*x - x^3 - 0.05*v"}, [0, 0], {"a": 0.5})
    fields = {"axis": span("a", 0.5, 0.6, 2)} if name == "bifurcation" else {}
    assert mentions(analyse(name, model=model, time={"end": 300}, **fields), "may be on an unstable set")
    assert not mentions(analyse(name, model=model, time={"end": 300}, initial=[0.1, 0], **fields), "unstable")


@pytest.mark.thorough
def test_a_loop_of_saddles_is_no_equilibrium():
    equations = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = analyse("regime", model=typed("ode", equations, [0.3, 0.2, 0.1]))
    assert (found.result["regime"], found.result["unstable"]) == ("undecided", True)
    assert mentions(found, "unstable equilibrium")


def test_a_saddle_is_no_attractor():
    found = analyse("chart", model=WELLS, axes=[{"initial": "x", "values": [-1.2, 0, 1.2]}], measure="attractor")
    assert [each["bounds"]["x"][0] for each in found.result["attractors"]] == pytest.approx([-1, 1], abs=1e-3)
    assert found.result["values"].tolist() == [0, None, 1]
    assert mentions(found, "unstable equilibrium at 1 of 3 points (x(0) = 0)")


def test_an_orbit_that_is_only_passing_a_saddle_is_not_on_it():
    model = typed("ode", {"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, [0.2, 1e-40])
    assert not mentions(analyse("trajectory", model=model, time={"end": 50}), "unstable")


def test_an_orbit_that_was_chaotic_at_first_has_the_exponent_of_its_cycle():
    model = typed("map", {"x": "if(t < 300, 3.9, 2.99)*x*(1 - x)"})
    found = analyse("regime", model=model, time={"end": 8000, "transient": 0})
    assert (found.result["regime"], found.result["largest_exponent"]) == (
        "equilibrium",
        pytest.approx(math.log(0.99), abs=1e-4),
    )
    assert mentions(found, "chaotic at first")


def test_advice_on_underflow_fits_the_model():
    careful = analyse("regime", model="nicholson-bailey", parameters={"r": 3.2})
    assert mentions(careful, "y collapsed")
    assert not mentions(careful, "expm1")
    assert not analyse("regime", model=typed("map", {"x": "3.2*x*(1 - x)", "y": "y/4"})).warnings
