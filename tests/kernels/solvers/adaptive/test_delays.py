"""Delay equations against closed forms and the method of steps."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import analyse, span, states, typed


def at(model, *times):
    return states(analyse("trajectory", model=model, times=list(times), check=False))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.thorough
def test_delays_against_the_method_of_steps(seed):
    a, b, first, second = np.random.default_rng(seed).uniform(0.3, 1.5, 4)
    model = typed(
        "ode",
        {"x": "-a*y(t - p) + sin(x)", "y": "b*x(t - q) - y*x(t - p)^2"},
        [0.5, 1],
        {"a": a, "b": b, "p": first, "q": second},
        history={"x": "cos(3*t)"},
    )
    pieces, state = [], [0.5, 1]

    def past(t):
        return next((piece(t) for piece in reversed(pieces) if piece.t_min < t), (math.cos(3 * t), 1))

    def slopes(t, now):
        (x_p, y_p), (x_q, _) = past(t - first), past(t - second)
        return [-a * y_p + math.sin(now[0]), b * x_q - now[1] * x_p**2]

    breaks = sorted({min(i * first + j * second, 3) for i in range(11) for j in range(11)})
    for interval in zip(breaks, breaks[1:]):  # noqa: B905, RUF007
        solution = solve_ivp(slopes, interval, state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-11)
        pieces.append(solution.sol)
        state = solution.y[:, -1]
    np.testing.assert_allclose(at(model, 3)[0], state, rtol=1e-6)


@pytest.mark.parametrize("lag", [0, 1e-9, 1e-3, 0.05])
def test_a_delay_may_be_far_under_a_step(lag):
    """With this history the solution is e^(−t) for ever."""
    model = typed("ode", {"x": "-exp(-tau)*x(t - tau)"}, [1], {"tau": lag}, history={"x": "exp(-t)"})
    document = analyse("trajectory", model=model, times=[10])
    assert states(document)[0, 0] == pytest.approx(math.exp(-10), rel=1e-7) and document.result["solver"]["steps"] < 400


def test_a_long_delay_keeps_all_of_its_past():
    model = typed("ode", {"x": "cos(t)", "y": "x(t - 300)"}, [0, 0])
    assert at(model, 700)[0, 1] == pytest.approx(1 - math.cos(400), abs=1e-7)


def test_an_event_comes_round_again_after_the_delay():
    model = typed("ode", {"x": "0", "y": "x(t - 1)"}, [0, 0], events=[{"at": [0.5], "set": {"x": "2"}}])
    np.testing.assert_allclose(at(model, 1.4, 1.6, 3)[:, 1], [0, 0.2, 3], atol=1e-9)


def test_a_relay_on_a_delayed_value():
    np.testing.assert_allclose(at(typed("ode", {"x": "-sign(x(t - 1))"}, [1]), 2, 4, 41.5)[:, 0], [-1, 1, -0.5], 1e-8)


def test_the_exponents_of_a_linear_delay_are_its_roots():
    """λ = −e^(−λ) has the roots −0.3181 ± 1.3372i and −2.0623 ± 7.5886i."""
    model = typed("ode", {"x": "-x(t - 1)"}, [0])
    exponents = analyse("lyapunov", model=model, count=3, time={"end": 400}).result["exponents"]
    assert list(exponents) == pytest.approx([-0.3181, -0.3181, -2.0623], abs=0.01)


def test_lanes_differ_in_their_delay():
    model = typed("ode", {"x": "-x(t - tau)"}, [1], {"tau": 1})
    found = analyse("compare", model=model, axis=span("tau", 0, 2, 3), time={"end": 2}).result["states"]["x"][:, -1]
    np.testing.assert_allclose(found, [math.exp(-2), -0.5, -1], rtol=1e-8)


@pytest.mark.parametrize("lag", [7.3, 61.7])
def test_a_spike_is_not_stepped_over_when_it_returns(lag):
    """1 − u² is sech²(30t − 9), whose area is 2/30. Long after it, nothing else shortens the steps."""
    equations = {"u": "30*(1 - u^2)", "y": f"1 - u(t - {lag})^2"}
    model = typed("ode", equations, [math.tanh(-9), 1], history={"u": -1})
    assert at(model, 200)[0, 1] == pytest.approx(1 + 2 / 30, rel=1e-6)


def test_more_pulses_than_there_are_breaks_all_return():
    events = [{"at": [k / 10 + late for k in range(1, 91)], "set": {"x": x}} for late, x in ((0, 1), (0.001, 0))]
    model = typed("ode", {"x": "0", "y": "x(t - 10.03)"}, [0, 0], events=events)
    assert at(model, 30)[0, 1] == pytest.approx(0.09, rel=1e-6)
