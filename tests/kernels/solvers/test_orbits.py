from dataclasses import replace

import numpy as np
import pytest

from kernels.compiler.target import WIDTH
from kernels.pacing import paced_by
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents
from tests.kernels.solvers.cases import CASES, experiment, fingerprint, fingerprint_at_width
from tests.support import analyse, build, typed


@pytest.mark.parametrize("tangents", [None, pytest.param(Tangents(2), marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("model", "method", "parameter", "low", "high"), CASES)
def test_a_lone_orbit_equals_its_lane_bit_for_bit(model, method, parameter, low, high, tangents):
    whole, values = experiment(model, method), np.linspace(low, high, 61)
    sweep = Orbits(whole, {Axis.over(parameter, values): values}, tangents)
    growth = sweep.grow(5000) if tangents else sweep.advance(5000)
    for lane in (0, 37, 60):
        lone = Orbits(replace(whole, system=whole.system.with_parameters({parameter: values[lane]})), tangents=tangents)
        if tangents:
            np.testing.assert_array_equal(lone.grow(5000)[:, 0], growth[:, lane])
        for stop in (1, 8, 777, 5000):
            lone.advance(stop)
        np.testing.assert_array_equal(lone.state[:, 0], sweep.state[:, lane])


@pytest.mark.thorough
def test_the_same_bits_at_another_vector_width():
    assert fingerprint_at_width(4 if WIDTH == 8 else 8).communicate()[0].strip() == fingerprint()


@pytest.mark.parametrize("method", ["pece", "implicit", "rk4"])
def test_each_lane_has_its_own_outcome(method):
    system = build(typed("ode", {"x": "a*x^2", "y": "a + 0*sqrt(y)"}, [1, 1], {"a": 0}))
    values = np.array([1.0, 0.1, -1.0])
    orbits = Orbits(Experiment(system, Clock(2, 2000), solver_for(system, method)), {Axis.over("a", values): values})
    found = orbits.record(np.array([500, 2000]))
    assert orbits.outcomes.tolist() == ["diverged", "ok", "undefined"]
    assert orbits.stopped_at[[0, 2]] == pytest.approx([1, 1], abs=0.02)
    assert found[0, 0] == pytest.approx(1 / (1 - values / 2), rel=1e-4)
    assert found[1, 0] == pytest.approx([np.nan, 1.25, np.nan], rel=1e-4, nan_ok=True)


def test_a_long_run_can_be_cancelled():
    reports = []

    def listen(cost):
        reports.append(cost)
        raise InterruptedError

    with pytest.raises(InterruptedError), paced_by(listen):
        Orbits(experiment("cancer", "pece", 10**10)).advance(10**10)
    assert 0 < reports[0] < 0.1


@pytest.mark.parametrize("start", [1e6, 1e10])
@pytest.mark.thorough
def test_a_vast_start_hides_no_small_cycle(start):
    pull = "(a - x^2 - y^2)/(1 + x^2 + y^2)"
    model = typed("ode", {"x": f"x*{pull} - y", "y": f"y*{pull} + x"}, [start, 0], {"a": 1})
    assert analyse("regime", model=model).result["regime"] == "periodic"
    assert analyse("regime", model=model, parameters={"a": -1}).result["regime"] == "equilibrium"
    points = analyse("bifurcation", model=model, axis={"parameter": "a", "values": [1, 4]}).result["points"]
    assert [np.ptp(row) + row[-1] for row in points.rows()] == pytest.approx([1, 2], rel=1e-4)
