"""Optimal control where the model switches, pulses or jumps.

Most costs here are ∫u² − x(T) with x linear in u. If x(T) = ∫k·u, the optimum is u = k/2, and gains ∫k²/4.
"""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from kernels.errors import InputError
from tests.support import analyse, codes, mentions, prepare

GAUSSIAN = math.sqrt(math.pi / 2)  # ∫ exp(−z²)² dz


def request(text, end, bounds=(0, 1), **fields):
    model = {"kind": "text", "text": f"u = 0; x(0) = 0\n{text}"}
    costs = {"cost": "u^2", "final_cost": "-x"}
    return {"model": model, "controls": {"u": list(bounds)}, "time": {"end": end}} | costs | fields


def solved(*args, **fields):
    """The result, which must be beyond doubt."""
    document = analyse("optimal-control", **request(*args, **fields))
    assert [notice.text for notice in document.notices if notice.severity == "doubt"] == []
    assert document.result["converged"]
    return document.result


def test_a_control_uses_a_short_window_and_jumps_at_its_ends():
    result = solved("x' = u*(101 < t < 102)", 365)
    assert (result["cost"], result["simulated_cost"]) == pytest.approx((-0.25, -0.25), abs=1e-8)
    ends = np.isclose(result["t"], 101) | np.isclose(result["t"], 102)
    assert result["controls"]["u"][ends] == pytest.approx([0, 0.5, 0.5, 0], abs=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("text", "fields", "best"),
    [
        ("x' = u*(101 < t < 101.000001)", {}, -0.25e-6),
        ("x' = u*(mod(t, 7) < 0.1)", {}, -53 * 0.1 / 4),
        ("x' = u*max(0, 1 - abs(t - 200)/0.03)", {}, -0.02 / 4),
        ("x' = u", {"cost": "u^2*if(101 < t < 102, 1, 1e3)"}, -0.25 - 0.364 / 4),
        ("x' = u*exp(-((t - 101.3)/0.05)^2)", {}, -0.05 * GAUSSIAN / 4),
        ("x' = u*exp(-((t - 101.3)/1e-4)^2)", {}, -1e-4 * GAUSSIAN / 4),
        ("x' = u/(1 + ((t - 101.3)/0.01)^2)", {}, -0.01 * math.pi / 8),
        ("x' = u*exp(-1000t)", {}, -1 / 8000),
        ("x' = if(t > 101, u*exp(-500(t - 101)), 0)", {}, -1 / 4000),
        ("x' = u*heaviside(t - 11)*exp(-50(t - 11))", {}, -1 / 400),
        ("x' = u*exp(-50mod(t, 73))", {}, -5 / 400),
        ("x' = u*y; y' = -10y; y(0) = 0\nat 101: y = 1", {}, -1 / 80),
        ("x' = u/(1 + ((y - 2)/1e-4)^2); y' = y/200; y(0) = 1", {}, -0.01 * math.pi / 8),
        ("x' = u/cosh((t - 101.3)/0.01)", {}, -0.02 / 4),
        ("x' = u*exp(-((s - 202.6)/0.1)^2); s' = 2; s(0) = 0", {}, -0.05 * GAUSSIAN / 4),
        ("x' = u*exp(-((y - 2)/1e-4)^2); y' = y/200; y(0) = 1", {}, -1e-2 * GAUSSIAN / 4),
        ("x' = u", {"cost": "u^2 - u*exp(-((t - 9.1)/0.01)^2)", "final_cost": "0"}, -0.01 * GAUSSIAN / 4),
    ],
)
def test_no_window_or_pulse_is_missed(text, fields, best):
    assert solved(text, 365, **fields)["cost"] == pytest.approx(best, rel=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("left", "kernel"),
    [
        ("D^0.6", lambda s: s**-0.4 / math.gamma(0.6)),
        ("D^1.2", lambda s: s**0.2 / math.gamma(1.2)),
        ("ABC^0.6", lambda s: 0.6 * s**-0.4 / math.gamma(0.6)),
        ("CF^0.6", lambda s: 0.6),
    ],
)
def test_a_window_with_memory(left, kernel):
    result = solved(f"{left} x = u*(11 < t < 11.1)", 30)
    assert result["cost"] == pytest.approx(-quad(lambda s: kernel(s) ** 2, 18.9, 19)[0] / 4, rel=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("events", "best"),
    [
        ("at 1.3: x = x/2", -(1.3 / 4 + 1.7) / 4),
        ("every 1: x = x/2", -(1 / 64 + 1 / 16 + 1 / 4) / 4),  # the last is at the end, and counts
        ("at 0: x = x + 2", -2 - 3 / 4),
        ("at 1: x = x + 2\nat 1: x = x/2", -1 - (1 / 4 + 2) / 4),
        ("at 2: x = x + x(t - 0.7)", -(1.3 * 4 + 1.7) / 4),
    ],
)
def test_scheduled_events(events, best):
    assert solved(f"x' = u\n{events}", 3, (0, 2))["cost"] == pytest.approx(best, rel=1e-7)


@pytest.mark.thorough
def test_the_states_are_given_on_both_sides_of_an_event():
    result = solved("x' = u\nat 1: x = x/2", 2)
    assert result["states"]["x"][result["t"] == 1] == pytest.approx([0.25, 0.125], abs=1e-5)


@pytest.mark.thorough
def test_memory_keeps_a_jump():
    """The jump takes half of x(1) off every later value."""

    def kernel(t):
        return ((2 - t) ** 0.5 - max(1 - t, 0) ** 0.5 / 2) / math.gamma(1.5)

    best = -quad(lambda t: kernel(t) ** 2, 0, 2, points=[1])[0] / 4
    assert solved("D^1.5 x = u\nat 1: x = x/2", 2)["cost"] == pytest.approx(best, rel=1e-6)


@pytest.mark.thorough
def test_more_switches_than_a_grid_can_hold_are_doubted():
    document = analyse("optimal-control", **request("x' = u*(mod(t, 0.1) < 0.001)", 365))
    assert (document.result["converged"], mentions(document, "more switches")) == (False, True)


@pytest.mark.thorough
def test_a_cost_that_the_solver_does_not_find_is_doubted(monkeypatch):
    monkeypatch.setattr("kernels.optimal_control.refinement.resolving", lambda _, mesh, *rest: (mesh, True))
    monkeypatch.setattr("kernels.optimal_control.refinement._MOST_INTERVALS", 100)
    document = analyse("optimal-control", **request("x' = u + 100*exp(-((t - 101.3)/0.02)^2)", 365))
    result, pulse = document.result, 2 * math.sqrt(math.pi)
    assert (result["converged"], codes(document)) == (False, ["inaccurate"])
    assert (result["cost"], result["simulated_cost"]) == pytest.approx((-365 / 4, -365 / 4 - pulse), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "pointer", "reason"),
    [
        ("x' = u\nwhen x > 1: x = 0", "/model", "'when'"),
        ("x' = u\nevery 1: x = floor(x)", "/model", "jumps with a state"),
        ("x' = u*(x(t - 1) > 0)", "/model", "jumps with a state"),
        ("x' = -x\nevery 1: x = x + u", "/controls/u", "single moments"),
        ("x' = u\nevery 1e-9: x = x/2", "/time/end", "events"),
    ],
)
def test_refusals(text, pointer, reason):
    with pytest.raises(InputError, match=reason) as caught:
        prepare("optimal-control", **request(text, 3))
    assert caught.value.pointer == pointer


@pytest.mark.parametrize(
    ("text", "end", "free", "gramian"),
    [
        ("x' = u - x\nevery 1 (at start): x = x + 1", 3, np.exp(-np.arange(4)).sum(), -math.expm1(-6) / 2),
        ("x' = u - x\nat 1 (at start): x = x + 1", 3, math.exp(-3) + math.exp(-2), -math.expm1(-6) / 2),
        ("x(n+1) = 0.9 x + u\nevery 3 (at start): x = x + 2", 5, 2 * 0.9**5 + 2 * 0.9**2, (1 - 0.81**5) / 0.19),
    ],
)
def test_an_event_fires_at_the_start_too(text, end, free, gramian):
    """With x(T) = free + ∫k·u, the least ∫u² + x(T)² is free²/(1 + ∫k²)."""
    result = solved(text, end, bounds=(-5, 5), final_cost="x^2")
    assert (result["cost"], result["simulated_cost"]) == pytest.approx([free**2 / (1 + gramian)] * 2)
    assert result["cost_without"] == pytest.approx(free**2)
