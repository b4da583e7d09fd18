"""Smooth models on which error control alone would stop, crawl, or give a wrong number without a sign."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import analyse, mentions, states, typed


def final(equations, initial, end, kind="ode"):
    return analyse("trajectory", model=typed(kind, equations, initial, {"n": 100}), time={"end": end})


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        ("exp(50*(x - 1))/(1 + exp(50*(x - 1)))", 29),
        ("log(1 + exp(50*x))/50", 450 + math.pi**2 / 12 / 2500),
        ("exp(x)^n/(1 + exp(x)^n)", 30 - math.log(2) / 100),
    ],
)
def test_a_saturating_term_outlives_the_overflow_of_its_parts(rate, right):
    assert final({"x": "1", "y": rate}, [0, 0], 30).result["final_state"]["y"] == pytest.approx(right, rel=1e-9)


def test_so_it_does_in_a_map():
    result = final({"x": "x + 100*exp(x)/(1 + exp(x))"}, [100], 20, "map").result
    assert result["final_state"]["x"] == 2100


def test_another_overflow_is_named():
    document = final({"x": "1", "y": "exp(50*x)*exp(-51*x)"}, [0, 0], 100)
    assert document.result["outcome"] == "undefined"
    assert mentions(document, "for y, exp(50*x) overflows")


@pytest.mark.parametrize(
    ("pace", "pulse", "area"),
    [
        ("1", "exp(-((s - 33.3)/0.003)^2)", 0.003 * math.sqrt(math.pi)),
        ("1 + 0.01*s", "exp(-((s - 33.3)/0.01)^2)", 0.01 * math.sqrt(math.pi) / 1.333),
        ("1 + 0.01*s", "1/cosh((s - 50)/0.01)^2", 0.02 / 1.5),
        ("1 + 0.01*s", "max(0, 1 - abs(s - 33)/0.05)", 0.05 / 1.33),
    ],
)
def test_a_pulse_in_a_variable_is_not_passed_over(pace, pulse, area):
    result = final({"s": pace, "x": pulse}, [0, 1], 100).result
    assert result["final_state"]["x"] == pytest.approx(1 + area, abs=1e-7)


def test_a_free_particle_bounces_off_a_narrow_barrier():
    force = "2e4*(x - 7.3)*exp(-((x - 7.3)/0.01)^2)"
    assert final({"x": "v", "v": force}, [0, 1], 20).result["final_state"]["v"] == pytest.approx(-1, abs=1e-8)


def test_friction_written_with_a_root_sticks():
    result = final({"x": "v", "v": "-0.3*x - 0.5*v/sqrt(v^2)"}, [1, 2], 50).result
    assert result["final_state"]["x"] == pytest.approx(0.478447, abs=1e-6)


def test_the_default_tolerance_tightens_where_errors_build_up():
    pull = "/(x^2 + y^2)^1.5"
    start = [0.01, 0, 0, math.sqrt(199)]
    comet = {"model": typed("ode", {"x": "u", "y": "v", "u": f"-x{pull}", "v": f"-y{pull}"}, start)}
    comet["times"] = (2 * math.pi * np.arange(11)).tolist()
    free, held = analyse("trajectory", **comet), analyse("trajectory", **comet, time={"tolerance": 1e-10})
    assert np.abs(states(free) - start).max() < 1e-6 * start[3] < np.abs(states(held) - start).max()
    assert free.result["error_estimate"] < 1e-6 < held.result["error_estimate"]


def test_the_spectrum_of_a_stiff_cycle():
    def slopes(_, state):
        x, v, _ = state
        return v, 1000 * (1 - x * x) * v - x, 1000 * (1 - x * x)

    turns = solve_ivp(slopes, (0, 4000), [2, 0, 0], "LSODA", rtol=1e-9, atol=1e-12, events=lambda _, state: state[0])
    contraction = np.diff(turns.y_events[0][-2:, 2]) / np.diff(turns.t_events[0][-2:])
    model = typed("ode", {"x": "v", "v": "1000*(1 - x^2)*v - x"}, [2, 0])
    result = analyse("lyapunov", model=model, time={"end": 50_000}).result
    assert result["exponents"] == pytest.approx([0, contraction[0]], rel=0.01, abs=1e-3)
    assert result["step_converged"]


def test_the_spectrum_of_a_stiff_node():
    model = typed("ode", {"a": "1 - 1e7*a + b", "b": "c - 3*b", "c": "1 - c"}, [1, 1, 2])
    assert analyse("lyapunov", model=model, time={"end": 100}).result["exponents"] == pytest.approx([-1, -3, -1e7])


@pytest.mark.parametrize(
    ("equations", "right"),
    [
        ({"x": "-1e6*(x - cos(t))"}, [-1e6]),
        ({"x": "-1e5*(2 + sin(t))*x + 1e5"}, [-2e5]),
        ({"x": "-1e5*x + y + sin(t)", "y": "-3e5*y + x"}, [-1e5, -3e5]),
    ],
)
def test_a_forced_orbit_from_which_everything_decays_fast(equations, right):
    body = {"model": typed("ode", equations, [1] * len(equations)), "time": {"end": 8 * math.pi}}
    assert analyse("lyapunov", **body).result["exponents"] == pytest.approx(right, rel=1e-5)


def test_such_an_orbit_has_a_verdict():
    result = analyse("regime", model=typed("ode", {"x": "-1e6*(x - cos(t))"}, [1])).result
    assert (result["regime"], result["cycle_time"]) == ("periodic", pytest.approx(2 * math.pi))
    assert result["largest_exponent"] == pytest.approx(-1e6)


def test_ripples_that_have_stopped_are_no_cycle():
    model = typed("ode", {"x": "cos(t)*heaviside(t - 200*pi)*heaviside(280.5*pi - t) - 1e-3*heaviside(t - 280.5*pi)"})
    assert analyse("regime", model=model, time={"end": 1100}).result["regime"] != "periodic"


def test_the_landing_after_a_fast_jump_has_no_false_maxima():
    model = typed("ode", {"x": "x - x^3/3 - y", "y": "e*x"}, [1, 0], {"e": 1e-8})
    axis = {"parameter": "e", "from": 1e-8, "to": 2e-8, "count": 16}
    points = analyse("bifurcation", model=model, axis=axis, time={"end": 2e9}).result["points"]
    assert points.values == pytest.approx(2, abs=1e-4)
    assert np.abs(points.counts - np.linspace(10, 20, 16) / (3 - math.log(4))).max() < 1


@pytest.mark.parametrize("start", [1e6, 1e10])
def test_a_vast_start_hides_no_small_cycle(start):
    pull = "(a - x^2 - y^2)/(1 + x^2 + y^2)"
    model = typed("ode", {"x": f"x*{pull} - y", "y": f"y*{pull} + x"}, [start, 0], {"a": 1})
    assert analyse("regime", model=model).result["regime"] == "periodic"
    assert analyse("regime", model=model, parameters={"a": -1}).result["regime"] == "equilibrium"
    points = analyse("bifurcation", model=model, axis={"parameter": "a", "values": [1, 4]}).result["points"]
    assert [np.ptp(row) + row[-1] for row in points.rows()] == pytest.approx([1, 2], rel=1e-4)


def test_super_twisting_reaches_its_surface_and_stays():
    document = final({"x": "-1.5*sqrt(abs(x))*sign(x) + y", "y": "-1.1*sign(x)"}, [1, 0], 5)
    assert document.result["outcome"] == "ok"
    assert np.abs(states(document)[200:]).max() < 0.01
    assert mentions(document, "chatters")
