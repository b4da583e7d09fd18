import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kernels.pacing import paced_by
from kernels.solvers.axis import Axis
from kernels.solvers.clock import Clock
from kernels.solvers.experiment import Experiment
from kernels.solvers.methods import solver_for
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits
from kernels.solvers.variational import Tangents
from tests.support import build, typed

RING = {"kind": "network", "node": "cancer", "graph": {"type": "ring", "nodes": 3}}
CASES = [
    ("richards-delay", None, "p", 1.0, 1.2),
    ("nicholson-bailey", None, "r", 1.2, 3),
    ("lorenz", "rk4", "rho", 20, 30),
    ("lorenz", "pece", "alpha", 0.9, 1),
    ("covid", "pece", "alpha", 0.95, 0.98),
    ("cancer", "implicit", "a13", 2, 3),
    (RING, "pece", "c", 0, 0.1),
    ("lorenz", "adaptive", "rho", 0.5, 30),
    ("cancer", "adaptive", "alpha", 0.3, 1),
    (RING, "adaptive", "c", 0, 0.1),
    (typed("ode", {"x": "v", "v": "mu*(1 - x^2)*v - x"}, [2, 0], {"mu": 1}), "adaptive", "mu", 0.1, 30),
    (typed("ode", {"x": "v", "v": "sin(t) - x - k*sign(v)"}, [1, 0], {"k": 1}), "adaptive", "k", 0, 1),
    (typed("ode", {"x": "-x(t - tau) - x^3"}, [1], {"tau": 1}), "adaptive", "tau", 0.01, 3),
    (typed("fractional-map", {"x": "x*(1 - y)/2", "y": "x - y"}, [0.9, 0.9], {"a": 1}, order="a"), None, "a", 0.1, 1),
]


def experiment(model, method, steps=5000):
    system = build(model)
    return Experiment(system, Clock(steps * (0.01 if method else 1), steps), solver_for(system, method))


@pytest.mark.parametrize("tangents", [None, Tangents(2)])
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


def fingerprint():
    found = []
    for model, method, parameter, low, high in CASES[:2] + CASES[3:5] + CASES[6:7] + CASES[8:9]:
        for values in (np.array([high]), np.linspace(low, high, 11)):
            orbits = Orbits(experiment(model, method), {Axis.over(parameter, values): values}, Tangents(2))
            found += [orbits.grow(5000).tolist(), orbits.state.tolist()]
    return repr(found)


def test_the_same_bits_with_the_vector_width_of_avx512():
    script = "import runpy, sys; print(runpy.run_path(sys.argv[1])['fingerprint']())"
    environment = os.environ | {"ORBITRY_VECTOR_WIDTH": "8"}
    wide = subprocess.check_output(
        [sys.executable, "-c", script, __file__], env=environment, cwd=Path(__file__).parents[3], text=True
    )
    assert wide.strip() == fingerprint()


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


@pytest.mark.parametrize("piece", [1, 2, 3, 7, 1000])
def test_maxima_lie_between_steps_however_they_are_fed(piece):
    t, maxima = np.arange(1000) * 0.1, Maxima(2, 50)
    values = np.column_stack([np.sin(t), 1 + 1e-15 * np.sin(7 * t)])
    for start in range(0, 1000, piece):
        maxima.feed(values[start : start + piece], np.ones(2))
    heights, steps, counts = maxima.latest()
    assert counts.tolist() == [16, 0]
    np.testing.assert_allclose(heights[0, -16:], 1, atol=1e-8)
    np.testing.assert_allclose(0.1 * steps[0, -16:], np.pi * (0.5 + 2 * np.arange(16)), atol=1e-4)
