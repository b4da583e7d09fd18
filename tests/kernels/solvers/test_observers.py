"""Maxima, from recorded steps and from the interpolant."""

import math

import numpy as np
import pytest

from kernels.solvers.observers import Maxima
from tests.support import analyse, span, typed


@pytest.mark.parametrize("piece", [1, 2, 3, 7, 1000])
def test_maxima_lie_between_steps_however_they_are_fed(piece):
    t, maxima = np.arange(1000) * 0.1, Maxima(2, 50)
    values = np.column_stack([np.sin(t), 1 + 1e-15 * np.sin(7 * t)])
    for start in range(0, 1000, piece):
        maxima.feed(values[start : start + piece], start, np.ones(2))
    heights, steps, counts = maxima.latest()
    assert counts.tolist() == [16, 0]
    np.testing.assert_allclose(heights[0, -16:], 1, atol=1e-8)
    np.testing.assert_allclose(0.1 * steps[0, -16:], np.pi * (0.5 + 2 * np.arange(16)), atol=1e-4)


def test_maxima_come_from_the_interpolant():
    model = typed("ode", {"x": "w*y", "y": "-w*x"}, [0, 2], {"w": 1})
    points = analyse("bifurcation", model=model, axis=span("w", 1, 900, 3), time={"end": 20, "tolerance": 1e-11})
    np.testing.assert_allclose(points.result["points"].values, 2, rtol=1e-6)


@pytest.mark.thorough
def test_ripples_that_have_stopped_are_no_cycle():
    model = typed("ode", {"x": "cos(t)*heaviside(t - 200*pi)*heaviside(280.5*pi - t) - 1e-3*heaviside(t - 280.5*pi)"})
    assert analyse("regime", model=model, time={"end": 1100}).result["regime"] != "periodic"


@pytest.mark.thorough
def test_the_landing_after_a_fast_jump_has_no_false_maxima():
    model = typed("ode", {"x": "x - x^3/3 - y", "y": "e*x"}, [1, 0], {"e": 1e-8})
    axis = {"parameter": "e", "from": 1e-8, "to": 2e-8, "count": 16}
    points = analyse("bifurcation", model=model, axis=axis, time={"end": 2e9}).result["points"]
    assert points.values == pytest.approx(2, abs=1e-4)
    assert np.abs(points.counts - np.linspace(10, 20, 16) / (3 - math.log(4))).max() < 1
