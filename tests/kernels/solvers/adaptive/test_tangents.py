"""Exponents of stiff systems, whose tangent vectors decay far faster than the orbit moves."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import analyse, typed


@pytest.mark.thorough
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
@pytest.mark.thorough
def test_a_forced_orbit_from_which_everything_decays_fast(equations, right):
    body = {"model": typed("ode", equations, [1] * len(equations)), "time": {"end": 8 * math.pi}}
    assert analyse("lyapunov", **body).result["exponents"] == pytest.approx(right, rel=1e-5)


def test_such_an_orbit_has_a_verdict():
    result = analyse("regime", model=typed("ode", {"x": "-1e6*(x - cos(t))"}, [1])).result
    assert (result["regime"], result["cycle_time"]) == ("periodic", pytest.approx(2 * math.pi))
    assert result["largest_exponent"] == pytest.approx(-1e6)
