"""Optimal control with delayed states and delayed controls."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from kernels.errors import InputError
from tests.kernels.analyses.test_optimal_control_jumps import GAUSSIAN, request, solved
from tests.support import analyse, codes, prepare, typed

ROOT = math.sqrt(2)


@pytest.mark.thorough
def test_the_example_of_goellmann_kern_and_maurer():
    """x stays 1 until t = 2, and then obeys x′ = u(t − 2), which is a plain regulator over one unit of time."""
    model = typed("ode", {"x": "x(t - 1)*u(t - 2)"}, [1], {"u": 0})
    document = analyse("optimal-control", model=model, controls={"u": [-2, 2]}, cost="x^2 + u^2", time={"end": 3})
    result = document.result
    assert (result["cost"], result["converged"]) == (pytest.approx(2 + math.tanh(1), rel=1e-8), True)
    assert result["controls"]["u"] == pytest.approx(-np.sinh(np.maximum(1 - result["t"], 0)) / np.cosh(1), abs=1e-4)
    assert (result["cost_without"], codes(document)) == (pytest.approx(3), ["delayed-control"])


def response(s, lag, order=1):
    """Of D^α x = −x(t − lag), a time s after an impulse: its Laplace transform, expanded in powers of the delay."""
    terms = range(min(40, math.ceil(s / lag)))
    return sum((-1) ** k * (s - k * lag) ** ((k + 1) * order - 1) / math.gamma((k + 1) * order) for k in terms)


@pytest.mark.thorough
@pytest.mark.parametrize(("left", "order"), [("x'", 1), ("D^0.8 x", 0.8), ("D^1.3 x", 1.3)])
@pytest.mark.parametrize("lag", [1, 0.013])
def test_incommensurate_delays_of_a_state_and_a_control(left, order, lag):
    def gain(s):
        kernel = response(s, lag, order) + response(s - ROOT, lag, order) / 2
        control = np.clip(kernel / 2, -1, 1)
        return control**2 - control * kernel

    best = quad(gain, 0, 3, points=[lag, 2 * lag, ROOT, ROOT + lag], limit=200)[0]
    result = solved(f"{left} = -x(t - {lag}) + u + u(t - sqrt(2))/2", 3, (-1, 1))
    assert result["cost"] == pytest.approx(best, rel=2e-5)


@pytest.mark.thorough
def test_a_regulator_with_two_delays_agrees_with_a_plain_transcription():
    def least(rate):
        """Euler's steps, with each state as its coefficients of 1 and the controls."""
        count, step = 2 * rate, 1 / rate
        basis = np.eye(count + 1)
        states = [basis[0] * (1 + k * step) for k in range(-rate, 1)]
        for k in range(count):
            earlier = basis[1 + k - rate // 2] if k >= rate // 2 else 0.3 * basis[0]
            states.append(states[-1] + step * (states[-1 - rate] - states[-1 - rate // 4] / 2 + basis[1 + k] + earlier))
        rows = np.vstack([states[rate:-1], basis[1:]])
        return step * np.linalg.lstsq(rows[:, 1:], rows[:, 0])[1][0]

    model = typed(
        "ode", {"x": "x(t - 1) - x(t - 0.25)/2 + u + u(t - 0.5)"}, {}, {"u": 0}, history={"x": "1 + t", "u": 0.3}
    )
    result = analyse("optimal-control", model=model, controls={"u": [-9, 9]}, cost="x^2 + u^2", time={"end": 2}).result
    assert result["cost"] == pytest.approx((8 * least(160) - 6 * least(80) + least(40)) / 3, rel=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("text", "fields", "best"),
    [
        ("x' = u*y(t - 9); y' = 0; y(0) = 0\nhistory: y = -5.01 < t < -5", {}, -0.01 / 4),
        ("x' = u*y(t - 9); y' = 0; y(0) = 0\nhistory: y = exp(-((t + 5.1)/0.002)^2)", {}, -0.002 * GAUSSIAN / 4),
        ("x' = u(t - 9)\nhistory: u = -5.01 < t < -5", {}, -0.01 - 1 / 4),
        ("x' = u(t - pi)*(7 < t < 7.01)", {}, -0.01 / 4),
        ("x' = u(t - pi)*exp(-((t - 7)/0.002)^2)", {}, -0.002 * GAUSSIAN / 4),
        ("x' = u(t - tau); tau = 0", {}, -10 / 4),
        ("x' = u(t - 20)", {}, 0),
        ("y' = 0; y(0) = 1; F = u*y; x' = F(t - 4)", {}, -6 / 4),
        ("y' = 0; y(0) = 1; b = 1 + 2u; F = b*y; x' = F(t - 4)", {"bounds": (0, 2)}, -10 - 6),
        ("y' = 0; y(0) = 1; b = 0; F = b*y; x' = F(t - 4)", {"parameters": {"b": "2u"}, "bounds": (0, 2)}, -6),
        ("x' = u; b = 2u; F = b*t; G = F(t - 4)", {"cost": "u^2 + (G/(t - 4))^2/4"}, -6 / 8 - 4 / 4),
        ("x' = u", {"cost": "u^2 + u(t - 4)^2"}, -6 / 8 - 4 / 4),
        ("x' = u", {"cost": "u^2 - x(t - 9)", "final_cost": "0"}, -1 / 12),
    ],
)
def test_histories_terms_and_costs_with_delays(text, fields, best):
    assert solved(text, 10, **fields)["cost"] == pytest.approx(best, rel=1e-4)


def test_a_map_is_told_how_to_delay_a_control():
    with pytest.raises(InputError, match="Add a variable"):
        prepare("optimal-control", **request("F = u*x; x(n+1) = F(n - 1)", 5))
