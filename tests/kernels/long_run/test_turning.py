"""Angles and forcing, in verdicts, diagrams and basins."""

import math

import numpy as np
import pytest

from kernels.systems.forcing import forcing_period, forcing_times
from tests.support import analyse, build, mentions, typed

PENDULUM = typed("ode", {"theta": "w", "w": "-w/2 - sin(theta) + g*cos(2*t/3)"}, [0, 0], {"g": 1.35})
CIRCLE = typed("map", {"x": "x + omega - k*sin(2*pi*x)/(2*pi)"}, [0.1], {"omega": 0.5, "k": 0.9})


def test_a_rotating_pendulum_is_locked_to_its_forcing():
    found = analyse("regime", model=PENDULUM)
    verdict = [found.result[key] for key in ("regime", "period", "forcing_periods", "turning")]
    assert (verdict, found.warnings) == (["periodic", 1, 1, ["theta"]], [])
    assert found.result["largest_exponent"] == pytest.approx(-0.25, abs=0.02)
    assert found.result["cycle_time"] == pytest.approx(3 * math.pi)


def test_its_diagram_is_wrapped_and_doubles():
    axis = {"parameter": "g", "values": [1.35, 1.45]}
    for fields in ({}, {"section": {}}):
        single, double = analyse("bifurcation", model=PENDULUM, axis=axis, keep=8, **fields).result["points"].rows()
        assert max(np.abs(single).max(), np.abs(double).max()) <= math.pi
        assert [len(np.unique(points.round(3))) for points in (single, double)] == [1, 2]


@pytest.mark.thorough
def test_a_ringing_response_with_more_maxima_than_a_period_may_have_is_periodic():
    model = typed("ode", {"x": "v", "v": "-2500*x - 0.3*v + 2500*tanh(40*sin(t/2))"}, [0, 0])
    found = analyse("regime", model=model, time={"end": 400, "step": 0.002}).result
    assert (found["regime"], found["forcing_periods"]) == ("periodic", 1)


def test_a_squared_sine_forces_with_half_its_period():
    """Parametric resonance: the response repeats after two periods of the forcing, and changes sign after one."""
    model = typed("ode", {"x": "v", "v": "-0.1*v - (0.6 + 0.8*sin(t)^2)*x - x^3"}, [0.5, 0])
    found = analyse("regime", model=model).result
    assert (found["forcing_periods"], found["cycle_time"]) == (2, pytest.approx(math.tau))
    points = analyse("section", model=model, keep=2, time={"end": 600}).result["points"]["x"]
    assert np.sort(points) == pytest.approx([-0.454271, 0.454271], abs=2e-6)


@pytest.mark.parametrize(
    "rate", ["50*(sign(sin(t)) - x)", "-x + sin(t)^2 + 1e-6*cos(t)", "-x + sin(3*t) + 1e-6*sin(t)"]
)
def test_a_linear_response_has_its_forcings_period_though_its_maxima_are_flat_or_nearly_equal(rate):
    found = analyse("regime", model=typed("ode", {"x": rate}, [0])).result
    assert (found["forcing_periods"], found["cycle_time"]) == (1, pytest.approx(math.tau))


def test_a_cycle_that_the_forcing_does_not_reach_is_not_counted_in_its_periods():
    """The circle r = 1 is run in the time 2π, and the forcing acts through z, which dies away."""
    rates = {"x": "x*(1 - x^2 - y^2) - y + z*sin(1.1*t)", "y": "y*(1 - x^2 - y^2) + x", "z": "-z"}
    found = analyse("regime", model=typed("ode", rates, [1, 0, 1])).result
    assert (found["forcing_periods"], found["cycle_time"]) == (None, pytest.approx(math.tau, rel=1e-5))


def test_a_negative_exponent_beside_a_torus_is_explained():
    found = analyse("regime", model=typed("ode", {"x": "-x + sin(t) + sin(sqrt(2)*t)"}))
    assert found.result["regime"] == "quasi-periodic"
    assert mentions(found, "forcing that never repeats")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("equations", "regime", "cycle_time"),
    [
        ({"x": "1 - 0.6*sin(x)"}, "periodic", math.tau / 0.8),
        ({"x": "1 - 1.6*sin(x)"}, "equilibrium", None),
        ({"x": "1 + sin(y - x)", "y": "2 + sin(x - y)"}, "periodic", math.tau / 1.5),
        ({"x": "1 + 0.3*sin(y - x)", "y": "2.1 + 0.3*sin(x - y)"}, "quasi-periodic", None),
    ],
)
def test_phases_that_have_no_maxima(equations, regime, cycle_time):
    found = analyse("regime", model=typed("ode", equations)).result
    assert (found["regime"], found["cycle_time"]) == (regime, cycle_time and pytest.approx(cycle_time, rel=1e-5))


def test_a_declared_angle_is_wrapped():
    found = analyse("regime", model=typed("ode", {"r": "r - r^3", "phi": "2*r"}, angles=["phi"])).result
    assert (found["regime"], found["cycle_time"]) == ("periodic", pytest.approx(math.pi, rel=1e-5))


def test_a_circle_map_locks_though_it_takes_no_remainder():
    axes = [{"parameter": "omega", "values": [0.5, 1.0, 0.606661]}]
    found = analyse("chart", model=CIRCLE, parameters={"k": 0.5}, axes=axes, measure="regime").result
    assert (found["values"].tolist(), found["periods"].tolist()) == (
        ["periodic", "equilibrium", "quasi-periodic"],
        [2, 1, None],
    )
    points = analyse("bifurcation", model=CIRCLE, axis=axes[0]).result["points"]
    assert (np.abs(points.values - 0.5) < 0.5 + 1e-8).all()
    assert len(np.unique(points.rows()[0].round(6))) == 2


def test_a_rigid_rotation_is_quasi_periodic():
    found = analyse("regime", model=typed("map", {"x": "mod(x + (sqrt(5) - 1)/2, 1)"})).result
    assert (found["regime"], found["largest_exponent"]) == ("quasi-periodic", 0)


def test_turns_do_not_multiply_the_attractors():
    model = typed("ode", {"x": "v", "v": "0.5 - 0.2*v - sin(x)"})
    axes = [{"initial": "x", "values": [-12, -6, 0, 7]}, {"initial": "v", "values": [0, 3]}]
    rest, spin = sorted(
        analyse("chart", model=model, axes=axes, measure="attractor").result["attractors"], key=lambda a: a["regime"]
    )
    assert rest["bounds"]["x"] == pytest.approx([math.asin(0.5)] * 2, abs=1e-3)
    assert (spin["regime"], spin["bounds"]["x"]) == ("periodic", [-math.pi, math.pi])


@pytest.mark.parametrize(
    ("kind", "equation", "period", "last_switch"),
    [
        ("ode", "sin(2*t) + cos(3*t) - x", math.tau, 0),
        ("ode", "heaviside(mod(t, 7) - 2) - x", 7, 0),
        ("ode", "sin(t) + sin(sqrt(2)*t) - x", None, 0),
        ("ode", "sin(t)*heaviside(t - 300) - x", None, 300),
        ("ode", "if(t > 40, 1, 0) - x", None, 40),
        ("map", "x/2 + cos(2*pi*t/2.5)", 5, 0),
        ("map", "x/2 + cos(t)", None, 0),
    ],
)
def test_the_forcing_is_read_from_the_equations(kind, equation, period, last_switch):
    system = build(typed(kind, {"x": equation}))
    assert (forcing_period(system), forcing_times(system)[1]) == (period and pytest.approx(period), last_switch)
