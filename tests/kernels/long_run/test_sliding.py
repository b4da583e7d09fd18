"""Exponents of orbits that slide along a switch."""

import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough
TRACKING = {"kind": "text", "text": "x' = -x + sin(t); y' = -k sign(y - 0.3x); k = 2; x(0) = 1"}  # -1 and -∞
TIME = {"end": 400, "transient": 200}


def test_a_neutral_direction_across_the_switch_is_doubted():
    assert "inaccurate" in codes(analyse("lyapunov", model=TRACKING, count=2, time=TIME))


def test_the_largest_exponent_is_right_or_doubted():
    verdict = analyse("regime", model=TRACKING, time=TIME)
    assert ("inaccurate" in codes(verdict)) != (verdict.result["largest_exponent"] == pytest.approx(-1, abs=0.05))
    axes = [{"parameter": "k", "from": 2, "to": 3, "count": 2}]
    chart = analyse("chart", model=TRACKING, measure="lyapunov", axes=axes, time=TIME)
    assert ("inaccurate" in codes(chart)) != (chart.result["values"] == pytest.approx([-1, -1], abs=0.05))


@pytest.mark.parametrize("end", [400, 401, 402, 403, 404, 405])
def test_a_cycle_that_sticks_and_slips_keeps_its_zero_exponent(end):
    belt = {"kind": "text", "text": "x' = v; v' = -x - sign(v - 0.2)/(1 + 3abs(v - 0.2))"}
    answer = analyse("lyapunov", model=belt, count=1, time={"end": end, "transient": 200})
    assert answer.result["exponents"] == pytest.approx([0], abs=0.02)
    assert not codes(answer)
