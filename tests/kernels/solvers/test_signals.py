"""Measures of expressions along orbits, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from kernels.expressions.parser import parse
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from tests.support import analyse, mittag_leffler, prepare, span, typed

RAMP = typed("ode", {"x": "1"}, [0])  # whose steps grow until a few span the run
CIRCLE = typed("ode", {"x": "w*y", "y": "-w*x"}, [0, 1], {"w": 1})
DOSES = typed("ode", {"x": "-x/10"}, [0], events=[{"every": 12, "set": {"x": "x + 1"}}])
PI = math.pi


def summary(model, text, end, transient=0, points=None, **fields):
    time = {"end": end, "transient": transient} | fields.pop("time", {})
    experiment = prepare("trajectory", model=model, time=time, **fields).plan.experiment
    orbits, system = Orbits(experiment, points), experiment.system
    orbits.advance(experiment.clock.first)
    found = orbits.summary(experiment.clock.steps, [parse(text, [*system.states, *system.parameters])])
    return np.array([found.low, found.high, found.time_of_high, found.integral]).squeeze()


@pytest.mark.parametrize(
    ("text", "measures"),
    [
        ("if(40 < x < 40.001, x, 0)", (0, 40.001, 40.001, 0.0400005)),
        ("(x - 40)^2 < 1e-4", (0, 1, 39.99, 0.02)),
        ("if(abs(if(t < 50, x, x - 50) - 7) < 0.01, t, 0)", (0, 57.01, 57.01, 0.02 * 64)),
        ("mod(x, 0.3)", (0, 0.3, 0.3, 333 * 0.045 + 0.005)),
        ("floor(x/30)", (0, 3, 90, 120)),
        ("min(x, 7)", (0, 7, 7, 24.5 + 93 * 7)),
        ("max(0, 1 - 1000*abs(t - 33))", (0, 1, 33, 1e-3)),
        ("1 + exp(-1e4*(t - 61)^2)", (1, 2, 61, 100 + math.sqrt(PI) / 100)),
        ("tanh(1000*(x - 20)) - tanh(1000*(x - 20.1))", (0, 2, None, 0.2)),
        ("sin(20*pi*t)", (-1, 1, 0.025, 0)),
        ("sqrt(abs(x - 36))", (0, 8, 100, 2 / 3 * (216 + 512))),
        ("if(x > 36, sqrt(x - 36), 0)", (0, 8, 100, 2 / 3 * 512)),
        ("sin(x)/x", (-0.21723363, 1, None, 1.56222547)),
        ("t >= 100", (0, 1, 100, 0)),
        ("1 - exp(-1e-9*x)", (0, 1e-7, 100, 5e-6)),
        ("3", (3, 3, 0, 300)),
    ],
)
def test_no_switch_or_pulse_of_an_expression_is_passed_over(text, measures):
    for found, exact in zip(summary(RAMP, text, 100), measures, strict=True):
        assert exact is None or found == pytest.approx(exact, rel=1e-7, abs=1e-6 * measures[1])


def test_turning_points_close_together_are_both_found():
    model = typed("ode", {"x": "(t - 5)*(t - 5.01)"}, [0])
    _, high, when, _ = summary(model, "x", 5.012)
    assert (high, when) == pytest.approx((125 / 3 - 10.01 * 12.5 + 125.25, 5), rel=1e-10)


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_first_of_equal_peaks_and_the_time_above_a_level(method, offset):
    _, high, when, _ = summary(CIRCLE, f"x + {offset}", 8 * PI, method=method)
    assert (high - offset, when) == pytest.approx((1, PI / 2), rel=1e-6)
    assert summary(CIRCLE, "x > 0.5", 8 * PI, method=method) == pytest.approx((0, 1, PI / 6, 8 * PI / 3), rel=1e-6)


def test_a_switch_at_an_events_time_sees_only_its_own_side():
    assert summary(DOSES, "if(t < 12, x, 0)", 30)[1] == 0
    assert summary(DOSES, "if(t > 12, x, 1)", 20)[0] == pytest.approx(math.exp(-0.8))


def test_the_window_opens_after_a_jump_and_closes_after_one():
    assert summary(DOSES, "x", 24, 12) == pytest.approx(
        (math.exp(-1.2), 1 + math.exp(-1.2), 24, 10 - 10 * math.exp(-1.2))
    )


def test_an_expression_that_is_undefined_on_the_way_has_no_measures():
    assert np.isnan(summary(CIRCLE, "sqrt(x + 0.5)", 2 * PI)).all()


@pytest.mark.parametrize(("method", "error"), [("adaptive", 1e-7), ("pece", 1e-3)])
def test_an_integral_with_memory(method, error):
    exact = quad(lambda s: 2 * s * mittag_leffler(0.5, -s) ** 2, 0, 1)[0]
    found = summary(typed("caputo", {"x": "-x"}, [1], order=0.5), "x^2", 1, method=method, time={"step": 0.001})
    assert found == pytest.approx((mittag_leffler(0.5, -1) ** 2, 1, 0, exact), abs=error)


def test_a_maps_iterates():
    assert summary(typed("map", {"x": "x + 1"}, [0]), "min(x, 4)", 6, 1).tolist() == [1, 4, 4, 14]


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
def test_an_orbit_is_measured_alike_whatever_runs_beside_it(method):
    def last(values):
        points = {Axis.over("w", values): values}
        return summary(CIRCLE, "abs(x*y)", 30, points=points, method=method).reshape(4, -1)[:, -1].tolist()

    assert last(np.linspace(1, 2, 40)) == last(np.array([2.0]))


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
def test_the_maxima_of_a_term_that_jumps(method):
    model = CIRCLE | {"definitions": {"clipped": "if(x < 0.5, x, -2)"}}
    body = {"axis": span("w", 1, 3, 3), "time": {"end": 40}, "variable": "clipped", "method": method}
    assert analyse("bifurcation", model=model, **body).result["points"].values == pytest.approx(0.5, abs=1e-6)


def test_a_brief_visit_beyond_a_surface_is_a_crossing():
    found = analyse(
        "section", model=CIRCLE, where="x - 0.99999", time={"end": 20 * PI, "transient": 0, "tolerance": 1e-10}
    )
    assert found.result["t"] == pytest.approx(math.asin(0.99999) + 2 * PI * np.arange(10), abs=1e-5)


def test_a_surface_in_a_delayed_value():
    body = {"model": CIRCLE, "time": {"end": 30, "transient": 5}}
    points = analyse("section", where="x(t - 1)", **body).result["points"]["x"]
    diagram = analyse("bifurcation", axis=span("w", 1, 1.5, 2), section={"where": "x(t - 1)"}, keep=1, **body)
    assert points == pytest.approx([math.sin(1)] * 4, abs=1e-5)
    assert diagram.result["points"].values == pytest.approx(np.sin([1, 1.5]), abs=1e-5)


def test_the_mean_error_of_a_kicked_loop():
    plant = typed("ode", {"x": "0"}, [1], events=[{"every": 1, "set": {"x": "x + 1"}}])
    law = {"type": "custom", "laws": {"x": "-g*x"}, "parameters": {"g": 20}}
    body = {"axes": [span("g", 20, 40, 2)], "measure": "sync-error", "time": {"end": 10, "transient": 5}}
    found = analyse("chart", model={"kind": "controlled", "plant": plant, "controller": law}, **body)
    assert found.result["values"] == pytest.approx([1 / 20, 1 / 40], rel=1e-5)


@pytest.mark.thorough
def test_the_extremes_of_a_brief_term_round_a_cycle():
    equations = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}
    model = typed("ode", equations, [1, 0], {"a": 1}, definitions={"gate": "if(abs(x - 0.3) < 1e-4, y, 0)"})
    (branch,) = analyse("cycles", model=model, axis=span("a", 1, 2, 3)).result["branches"]
    assert branch["extremes"]["gate"][:, 1] == pytest.approx(np.sqrt(branch["values"] - 0.2999**2), rel=1e-5)
