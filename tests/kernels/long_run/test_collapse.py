"""Exponents of flows whose events forget part of the state."""

import math

import numpy as np
import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough
HOLD = "x' = -x + u; u' = 0; x(0) = 1; u(0) = 0\n"
TWO_HOLDS = HOLD + "y' = -y + w; w' = 0\nevery 0.1: u = -0.5x\n"
SAMPLED = math.log(1.5 * math.exp(-0.1) - 0.5) / 0.1


def spectrum(text, count):
    return analyse("lyapunov", model={"kind": "text", "text": text}, count=count, time={"end": 200, "transient": 100})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HOLD + "every 0.1: u = -0.5x", [SAMPLED, -np.inf]),
        (HOLD + "every 0.1: u = -0.5x", [SAMPLED]),
        (HOLD + "every 0.1: u = min(5 - 0.5x, 1)", [-1, -np.inf]),
        (HOLD + "due' = 0\nwhen t > due: u = -0.5x, due = due + 0.1", [0, SAMPLED, -np.inf]),
        (TWO_HOLDS + "every 0.1: w = -0.5y", [SAMPLED, SAMPLED, -np.inf, -np.inf]),
        ("a' = -a; b' = -b\nevery 0.5: a = 0.3a + 0.7b + 1, b = 0.3a + 0.7b", [-1, -np.inf]),
        ("v' = 2 - v; w' = -w\nwhen v > 1: v = 0, w = 0.3", [0, -np.inf]),
        # These forget nothing: the reset's time recalls v, and the other events do not fire in the long run.
        ("v' = 2 - v; w' = -w\nwhen v > 1: v = 0, w = w + 1", [0, -1]),
        ("v' = 0.5 - v; w' = -2w\nwhen v > 1: v = 0, w = 0.3", [-1, -2]),
        (HOLD + "at 1, 2: u = -0.5x", [0, -1]),
    ],
)
def test_a_forgotten_direction_has_no_finite_exponent(text, expected):
    answer = spectrum(text, len(expected))
    assert answer.result["exponents"] == pytest.approx(expected, abs=0.02)
    assert set(codes(answer)) <= {"superstable"}


def test_holds_at_two_rates_are_doubted():
    assert "inaccurate" in codes(spectrum(TWO_HOLDS + "every 0.2: w = -0.5y", 4))
