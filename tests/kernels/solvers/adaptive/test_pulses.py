"""Narrow features that error control alone would pass over."""

import math

import pytest

from kernels.expressions.parser import parse
from kernels.solvers.adaptive.pulses import can_hide_a_bump, can_hide_a_pulse
from tests.support import analyse, typed


def final(equations, initial, end, kind="ode"):
    return analyse("trajectory", model=typed(kind, equations, initial, {"n": 100}), time={"end": end})


@pytest.mark.parametrize(
    ("pace", "pulse", "area"),
    [
        ("1", "exp(-((s - 33.3)/0.003)^2)", 0.003 * math.sqrt(math.pi)),
        ("1 + 0.01*s", "exp(-((s - 33.3)/0.01)^2)", 0.01 * math.sqrt(math.pi) / 1.333),
        ("1 + 0.01*s", "1/cosh((s - 50)/0.01)^2", 0.02 / 1.5),
        ("1 + 0.01*s", "max(0, 1 - abs(s - 33)/0.05)", 0.05 / 1.33),
    ],
)
def test_a_pulse_in_a_variable_is_not_passed_over(pace, pulse, area):
    result = final({"s": pace, "x": pulse}, [0, 1], 100).result
    assert result["final_state"]["x"] == pytest.approx(1 + area, abs=1e-7)


def test_a_free_particle_bounces_off_a_narrow_barrier():
    force = "2e4*(x - 7.3)*exp(-((x - 7.3)/0.01)^2)"
    assert final({"x": "v", "v": force}, [0, 1], 20).result["final_state"]["v"] == pytest.approx(-1, abs=1e-8)


@pytest.mark.parametrize(
    ("term", "hides"), [("exp(-(u - 3)^2)", True), ("1/cosh(u)", True), ("sin(2*u)*u^2", False), ("exp(-u)", False)]
)
def test_only_a_term_that_is_flat_on_both_sides_of_a_peak_can_hide_one(term, hides):
    roots = [parse(term, ["u"])]
    assert can_hide_a_pulse(roots, {"u"}) == can_hide_a_bump(roots, {"u"}) == hides
    assert not can_hide_a_pulse(roots, {"t"})
