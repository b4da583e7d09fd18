"""No orbit that is on its way is shown as settled, and none that has settled is doubted."""

import math

import numpy as np
import pytest

from kernels.long_run.settling import Envelope, outlook
from tests.kernels.long_run.blocks import experiment
from tests.support import analyse, codes, mentions, span, typed

DOSED = "x' = -k x; x(0) = 0; every 1: x = x + 1; k = 0.02"
HOPF = "x' = m x - y - x*(x^2 + y^2); y' = x + m y - y*(x^2 + y^2)"
SLOW_HOPF = HOPF + "; m = z - c; z' = (1 - z)/10000; z(0) = 0; c = 0.5"  # at rest until t = 6931, and then on a cycle
TIMES = np.linspace(550, 1000, 10)


def text(model):
    return {"kind": "text", "text": model.replace("; ", "\n")}


def along(parameter, *values):
    return {"parameter": parameter, "values": values}


def to_go(values, kind="ode", **fields):
    run = experiment(typed(kind, {"x": "-x"}, **fields), time={"end": 1000})
    bounds = values.reshape(len(TIMES), 1, -1)
    return outlook(run, Envelope(TIMES[:, None], bounds, bounds)).to_go[0]


def test_what_is_left_of_an_exponential_and_of_a_power_law():
    assert to_go(5 - np.exp(-TIMES / 400)) == pytest.approx(math.exp(-2.5))
    assert to_go(5 - TIMES**-0.3, "caputo", order=0.3) == pytest.approx(1000**-0.3, rel=0.02)


def test_growth_counts_however_small_but_a_turning_point_does_not():
    assert to_go(1e-200 * np.exp(TIMES / 10)) == np.inf
    assert 0 < to_go(1 + 1e-10 * (TIMES - 500) ** 2) < 0.01


def test_scatter_has_no_trend():
    assert not to_go(np.random.default_rng(0).random((len(TIMES), 100_000))).any()


@pytest.mark.parametrize(
    ("model", "end"),
    [
        (DOSED, 170),
        (DOSED, 260),
        (SLOW_HOPF, 1000),
        ("x'' = (1 - x^2) x' - x + z; z' = -z/10000; z(0) = 0.5", 500),
        ("v' = (2 - v)/1000; v(0) = 0; when v > 1: v = 0", 400),
        ("x'' = -x'/100 - x + sin(3t)/1000; x(0) = 1", 1000),
        ("x' = heaviside(t - 2000) - x", 100),
        pytest.param("D^.8 x = -x; x(0) = 0; every 2: x = x + 1", 5000, marks=pytest.mark.thorough),
    ],
)
def test_an_orbit_on_its_way_has_no_regime(model, end):
    found = analyse("regime", model=text(model), time={"end": end})
    assert (found.result["regime"], codes(found)) == ("undecided", ["undecided"])


@pytest.mark.parametrize(
    ("model", "regime"),
    [
        ("x' = -x/500; x(0) = 1", "equilibrium"),
        ("x'' = -x'/100 - (2 + cos(t)/10) x", "equilibrium"),
        ("D^.5 x = 1 - x + sin(t)", "periodic"),
    ],
)
def test_an_end_that_can_be_foreseen_is_named(model, regime):
    found = analyse("regime", model=text(model), time={"end": 1000})
    assert (found.result["regime"], found.warnings) == (regime, [])


@pytest.mark.thorough
def test_a_diagram_runs_until_the_slowest_dosing_has_built_up():
    found = analyse("bifurcation", model=text(DOSED), axis=span("k", 0.002, 1, 20), keep=1)
    assert found.result["points"].values == pytest.approx(-1 / np.expm1(-found.result["values"]), rel=1e-4)
    assert not found.warnings


@pytest.mark.parametrize("fields", [{}, {"section": {}}, {"extrema": "both"}, {"keep": 1}, {"carry": True}])
def test_a_diagram_names_its_unsettled_values(fields):
    found = analyse("bifurcation", model=text(DOSED), axis=along("k", 0.002, 0.1, 1), time={"end": 680}, **fields)
    assert mentions(found, "has not settled at 1 of 3 points (k = 0.002)")


@pytest.mark.parametrize(
    ("model", "axis", "end", "named"),
    [
        ("x(n+1) = (1 - k) x(n) + 1 + sin(t); k = 1", along("k", 1e-4, 0.5), 10_000, "k = 0.0001"),
        ("D^a x = 1 - x; a = 1", along("a", 0.2, 0.9), 1000, "a = 0.2"),
        ("x' = -k x; x(0) = 0; every 24: x = x + 1; k = 1", along("k", 0.005, 0.5), 250, "k = 0.005"),
        ("x' = r x*(1 - x); x(0) = 1e-30; r = 1", along("r", 0.1, 2), 200, "r = 0.1"),
        ("x' = 1 - x; at T: x = 5; T = 1", along("T", 1, 200), 100, "T = 200"),
    ],
)
def test_other_ways_to_be_unsettled(model, axis, end, named):
    found = analyse("bifurcation", model=text(model), axis=axis, time={"end": end})
    assert mentions(found, f"at 1 of 2 points ({named})")


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("bifurcation", {"axis": along("c", 0.4, 0.5)}),
        ("chart", {"axes": [along("c", 0.4, 0.5)]}),
        ("chart", {"axes": [along("c", 0.4, 0.5)], "measure": "zero-one"}),
        ("section", {"period": 2}),
        ("lyapunov", {"check": False}),
    ],
)
def test_every_analysis_sees_a_slow_variable(name, fields):
    assert mentions(analyse(name, model=text(SLOW_HOPF), time={"end": 1000}, **fields), "has not settled")


@pytest.mark.parametrize(
    ("model", "axis", "end"),
    [
        ("x' = 1 - x; c' = x; y' = -k y; k = 1", span("k", 1e-4, 1, 4), 100),
        ("x'' = -x'/10 - x + cos(w z); z' = 1; w = 1", span("w", 0.5, 2, 4), 400),
        ("v' = y - x - v; x' = v; y' = u; u = 1", span("u", 1, 2, 4), 100),
        ("x(n+1) = r x(n)*(1 - x(n)); r = 3", span("r", 0, 4, 1001), None),
        (HOPF + "; m = 1", span("m", -1, 1, 41), 400),
    ],
)
def test_a_right_diagram_is_not_doubted(model, axis, end):
    assert not analyse("bifurcation", model=text(model), axis=axis, time={"end": end}).warnings


def test_a_linear_models_exponent_does_not_wait_for_its_orbit():
    found = analyse("chart", model=text(DOSED), axes=[along("k", 0.002, 0.004)], time={"end": 100})
    assert (found.result["values"], found.warnings) == (pytest.approx([-0.002, -0.004], rel=1e-4), [])


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("x(n+1) = x(n)/2 + c y(n); y(n+1) = y(n); y(0) = 0; at 20000: y = 1; c = 1", {}),
        ("x' = 2c heaviside(t - 600) - x; c = 1", {"method": "rk4"}),
    ],
)
def test_fixed_steps_run_past_a_late_switch(model, fields):
    found = analyse("bifurcation", model=text(model), axis=along("c", 1, 2), keep=1, **fields)
    assert (found.result["points"].values, codes(found)) == (pytest.approx([2, 4]), ["fixed-step"] if fields else [])


@pytest.mark.thorough
@pytest.mark.parametrize("fields", [{}, {"section": {"period": "2*pi/w"}}])
def test_a_nearly_resonant_torus_is_no_drift(fields):
    model, axis = text("x'' = (1 - x^2) x' - x + cos(w t)/2; w = 1"), along("w", 0.6, 0.6 + 4.8 / 7, 1.36)
    assert not analyse("bifurcation", model=model, axis=axis, time={"end": 6000}, **fields).warnings
