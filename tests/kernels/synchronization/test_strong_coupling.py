"""Stable intervals of two nodes, whose one mode has σ = 2c, against the eigenvalues of J − σH."""

import math

import numpy as np
import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough


def two(text, c, request=(), **fields):
    node = {"kind": "text", "text": text} if isinstance(text, str) else text
    model = {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}, **fields}
    return analyse("synchronization", model=model, parameters={"c": c}, **dict(request))


@pytest.mark.parametrize(
    ("order", "drive", "request_", "error"),
    [
        (0.9, "1", {}, 1e-9),
        (1, "1", {}, 1e-9),
        (1.2, "1", {}, 1e-9),
        (0.9, "sin(t)", {}, 0.04),
        (1, "sin(t)", {"method": "adaptive", "time": {"end": 400, "step": 2}}, 1e-3),
    ],
)
def test_coupling_one_variable_destabilises_beyond_the_output_step(order, drive, request_, error):
    """The determinant is 2 − σ, and at σ = 4 an eigenvalue is (√57 − 7)/2."""
    found = two(f"D^{order} x = x - 2y + {drive}; D^{order} y = 3x - 4y", 2, request_, variables=["y"]).result
    assert found["stable_intervals"] == [[0, pytest.approx(1, abs=error)]]
    assert found["transverse_exponent"] == pytest.approx(((57**0.5 - 7) / 2) ** (1 / order), rel=5e-3)


def test_the_scan_goes_beyond_what_a_fixed_step_can_run():
    """The determinant is 1 − σ/100."""
    request = {"method": "rk4", "time": {"end": 4000, "step": 0.1}}
    found = two("x' = 0.01x - 1.01y + sin(t); y' = x - y", 1, request, variables=["y"]).result
    assert found["stable_intervals"] == [[0, pytest.approx(50, rel=0.02)]]


@pytest.mark.parametrize("drive", ["1", "sin(t)"])
def test_an_order_above_one(drive):
    text = f"D^1.3 x = {drive} - x; x'(0) = 0.5"
    found = two(text, 1, {"time": {"end": 2000}})
    assert (found.result["stable_intervals"], found.result["synchronized"]) == ([[0, math.inf]], True)
    assert codes(found) == []
    repelled = two(text, 1.5, {"time": {"end": 400}}, coupling="repulsive").result
    assert repelled["stable_intervals"] == [[0, pytest.approx(0.5, abs=0.02)]]
    assert repelled["transverse_exponent"] == pytest.approx(2 ** (1 / 1.3), rel=1e-3)


def test_a_delayed_node_at_rest():
    """s = −1 + σ − 0.5 e^(−s) has a root at 0 when σ = 1.5, and none on the axis before."""
    node = {"kind": "ode", "equations": {"x": "1 - x - 0.5x(t - 1)"}, "history": {"x": "cos(t)"}}
    found = two(node, 0.1, coupling="repulsive").result
    assert found["stable_intervals"] == [[0, pytest.approx(0.75)]]


def test_an_exponent_that_tends_to_0_makes_no_crossing():
    found = two("x' = y; y' = -x - y + sin(t)", 1, variables=["y"]).result
    assert found["stable_intervals"] == [[0, math.inf]]
    assert found["transverse_exponent"] == pytest.approx(np.roots([1, 3, 1]).max(), rel=1e-2)
