"""Histories with switches and slopes, against the method of steps in closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from tests.support import analyse, codes


def text(model):
    return {"kind": "text", "text": model.replace("; ", "\n")}


def x_at(model, *times, **fields):
    found = analyse("trajectory", model=text(model), times=list(times), **fields)
    assert codes(found) == []
    return found.result["states"]["x"]


@pytest.mark.parametrize(
    ("history", "area"),
    [
        ("heaviside(t + 0.3)", 0.3),
        ("if(-0.6001 < t < -0.6, 1000, 0)", 0.1),
        ("max(0, 1 - 1000 abs(t + 0.5))", 1e-3),
        ("floor(10 t + 0.5)", -5),
        ("sign(sin(5 pi t))", -0.2),
        ("exp(-(t + 0.4)^2/1e-5)", math.sqrt(math.pi * 1e-5)),
    ],
)
def test_no_part_of_a_history_is_stepped_over(history, area):
    assert x_at(f"x' = -x(t - 1); x(0) = 1; history: x = {history}", 1, 3)[0] == pytest.approx(1 - area, abs=1e-8)


def test_a_brief_past_dose_returns_a_delay_later():
    model = "x' = -0.1x + 0.05x(t - 14); history: x = if(-5.1 < t < -5, 400, 1)"
    exact = 0.5 + 0.5 * math.exp(-1.4) + 399 * 0.5 * (math.exp(-0.5) - math.exp(-0.51))
    assert x_at(model, 14) == pytest.approx([exact], rel=1e-9)


def test_each_point_of_a_sweep_has_its_own_switches():
    model = text("x' = -x(t - tau); x(0) = 1; history: x = 100 (-s - 0.001 < t < -s); tau = 1; s = 0.5")
    axis = {"parameter": "s", "values": [0.2, 0.9995, 1.5]}
    found = analyse("compare", model=model, axis=axis, times=[1]).result["states"]["x"]
    assert np.ravel(found) == pytest.approx([0.9, 0.95, 1], abs=1e-9)


def test_a_switch_in_the_history_with_memory():
    exact = 1 - quad(lambda s: 1, 0.7, 1, weight="alg", wvar=(0, -0.4))[0] / math.gamma(0.6)
    assert x_at("D^0.6 x = -x(t - 1); history: x = heaviside(t + 0.3)", 1) == pytest.approx([exact], abs=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        "x'' = -x(t - 2pi); history: x = sin(t)",
        "x'' = x'(t - 3pi/2); history: x = sin(t)",
        "x''' = x''(t - 3pi/2); history: x = sin(t)",
        "x'' = -x(t - 2pi); history: x = a sin(t); a = 1",
        "x'' = -x(t - 2pi); history: x = sin(t), x' = cos(t)",
        "x'' = -x; history: x = -abs(t)",
        "x'' = -x; history: x = sqrt(-t); x'(0) = 1",
    ],
)
def test_a_history_gives_its_slopes(model):
    found = analyse("trajectory", model=text(model), times=[1, 8]).result["states"]["x"]
    assert found == pytest.approx(np.sin([1, 8]), abs=1e-7)


@pytest.mark.parametrize(("start", "slope"), [("", 2), ("; x'(0) = 5", 5)])
def test_an_order_above_1_starts_with_the_slope_of_its_history(start, slope):
    exact = slope + 2 / math.gamma(3.5) - 2 / math.gamma(2.5)
    assert x_at(f"D^1.5 x = x(t - 1); history: x = 2t{start}", 1) == pytest.approx([exact], rel=1e-7)


@pytest.mark.thorough
def test_the_exponent_follows_a_jump_by_a_delayed_value():
    x, logs, fade, half = 0.3, [], math.exp(-1), math.exp(-0.5)
    for _ in range(200_000):
        logs.append(math.log(abs(fade + 5.5 * half * (1 - 2 * half * x))))
        x = fade * x + 5.5 * half * x * (1 - half * x)
    model = text("x' = -x; x(0) = 0.3; every 1: x = x + 5.5x(t - 0.5)(1 - x(t - 0.5))")
    found = analyse("lyapunov", model=model, time={"end": 4000}).result
    assert found["exponents"][0] == pytest.approx(np.mean(logs), abs=0.03)
