"""With no end given, the length comes from the model."""

import math

import numpy as np
import pytest

from kernels.long_run import run_length
from kernels.pacing import paced_by
from tests.support import analyse, mentions, prepare, span, typed

FOOD_CHAIN = {
    "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
    "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
    "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
}
CHEN_LEE = typed(
    "ode", {"x": "5*x - y*z", "y": "-10*y + x*z", "z": "-0.38*z + x*y/3"}, [0.17177112, 0.10360479, 6.2553878]
)
HOPF = typed("ode", {"x": "1e6*((m - x^2 - y^2)*x - y)", "y": "1e6*((m - x^2 - y^2)*y + x)"}, parameters={"m": 1})


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "regime", "cycle_time"),
    [
        (typed("ode", FOOD_CHAIN, [0.8, 0.2, 8]), "chaotic", None),
        (typed("ode", {"x": "v", "v": "1000*(1 - x^2)*v - x"}, [2, 0]), "periodic", 1614.4),
        (typed("caputo", {"y": "-1000*y"}, [1], order=0.6), "equilibrium", None),
        (HOPF, "periodic", math.tau * 1e-6),
        (typed("ode", {"x": "v", "v": "-0.3*x - 0.5*sign(v)"}, [1, 2]), "equilibrium", None),
        (typed("ode", {"x": "-x + sin(t/100)"}), "periodic", math.tau * 100),
        (typed("ode", {"x": "-x + heaviside(t - 2000)*sin(t)"}), "periodic", math.tau),
        # At first the slow variable moves too little to see.
        (typed("ode", {"x": "x - x^3/3 - y", "y": "1e-8*x"}, [math.sqrt(3), 0]), "periodic", (3 - math.log(4)) * 1e8),
    ],
)
def test_a_verdict_with_no_settings(model, regime, cycle_time):
    found = analyse("regime", model=model)
    assert (found.result["regime"], found.result["step_converged"], found.warnings) == (regime, True, [])
    assert found.result["cycle_time"] == (cycle_time and pytest.approx(cycle_time, rel=1e-3))


@pytest.mark.thorough
def test_an_exponent_with_no_settings():
    found = analyse("lyapunov", model=CHEN_LEE, count=1)
    assert found.result["exponents"] == pytest.approx([0.14], abs=0.015)
    assert found.result["errors"][0] < 0.007


@pytest.mark.thorough
def test_a_circuits_exponents_do_not_suffer_from_its_units():
    model = typed("ode", {"q": "i", "i": "-(1e3*i + q/1e-12)/1e-3"})
    assert analyse("lyapunov", model=model).result["exponents"] == pytest.approx([-5e5] * 2, rel=1e-3)


def test_lyapunov_checks_its_step_and_its_length():
    coarse = analyse("lyapunov", model=typed("ode", {"x": "-25*x"}), time={"end": 100, "step": 0.1})
    assert coarse.result["step_converged"] is False
    assert mentions(coarse, "At half the step exponent 1 is -23.6")
    assert mentions(analyse("lyapunov", model=typed("ode", FOOD_CHAIN, [0.8, 0.2, 8]), time={"end": 300}), "too short")
    late = analyse("lyapunov", model=typed("map", {"x": "if(t < 7500, 3.9, 2.9)*x*(1 - x)"}), time={"end": 1e4})
    assert mentions(late, "has not settled")


def test_a_diagram_in_microseconds():
    found = analyse("bifurcation", model=HOPF, axis={"parameter": "m", "values": [-0.5, 0.25, 1, 4]})
    for points, radius in zip(found.result["points"].rows(), (0, 0.5, 1, 2), strict=True):
        assert points == pytest.approx(radius, abs=1e-5)


def test_a_slow_map_runs_longer():
    found = analyse("regime", model=typed("map", {"x": "x + 1e-4*x*(1 - x)"}))
    assert (found.result["regime"], found.request["time"]["end"] > 1e4) == ("equilibrium", True)


@pytest.mark.parametrize(
    ("name", "fields"),
    [("regime", {}), ("lyapunov", {"time": {"transient": 1e-4}}), ("chart", {"axes": [span("m", 1, 2, 3)]})],
)
def test_the_echoed_request_gives_the_same_answer_without_a_pilot(name, fields, monkeypatch):
    first = analyse(name, model=HOPF, **fields)
    monkeypatch.delattr(run_length, "_Pilots")
    second = analyse(name, **first.request)
    np.testing.assert_equal(
        (second.request, second.result, second.warnings), (first.request, first.result, first.warnings)
    )


def test_a_method_a_step_or_a_models_own_times_stand():
    for fields in ({"method": "rk4"}, {"time": {"step": 0.01}}):
        assert prepare("regime", model=HOPF, **fields).request["time"] == {"end": 1000, "step": 0.01, "transient": 500}
    assert prepare("regime", model="covid").request["time"]["end"] == 3000


def test_pilots_keep_to_their_budget(monkeypatch):
    """This orbit drifts for ever beside a fast oscillation, so no run is long enough."""
    monkeypatch.setattr(run_length, "PILOT_SECONDS", 0.05)
    costs = []
    with paced_by(costs.append):
        prepare("regime", model=typed("ode", {"x": "v", "v": "-x + 1/z", "z": "1"}))
    assert 0.01 < sum(costs) < 0.05 + max(costs)


@pytest.mark.thorough
def test_a_ramp_that_never_settles_stops_short_of_rounding():
    answer = analyse("regime", model={"kind": "text", "text": "N' = N*(1 - N/K); K = 100 + 0.001t; N(0) = 50"})
    assert answer.result["regime"] == "undecided"
    assert answer.request["time"]["end"] < 1e15
