"""Flags, thresholds, running totals and phases, in `carry` and in networks. The values are closed forms."""

import numpy as np
import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough


def carried(text, parameter, values):
    axis = {"parameter": parameter, "values": values}
    document = analyse("bifurcation", model={"kind": "text", "text": text}, axis=axis, carry=True, keep=3)
    assert not codes(document)
    return [[max(row) for row in document.result[key].rows()] for key in ("points", "return_points")]


def pair(text, **fields):
    node = {"kind": "text", "text": text}
    return {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}, **fields}


def test_a_threshold_that_moves_past_the_carried_state_fires():
    thresholds = [0.5, 1, 1.5, 2]
    for peaks in carried("v' = 3 - v; top = 2; v(0) = 0\nwhen v > top: v = 0", "top", thresholds):
        assert peaks == pytest.approx(thresholds)


def test_a_carried_flag_stays_exact():
    text = (
        "T' = -0.1(T - 10) + P h; h' = 0; h(0) = 1; T(0) = 15; P = 2\n"
        "when T > 21 and h == 1: h = 0\nwhen T < 19 and h == 0: h = 1"
    )
    for peaks in carried(text, "P", [2, 3, 4, 5]):
        assert peaks == pytest.approx([21] * 4)


def test_a_carried_season_stays_exact():
    text = "x(n+1) = x/2 + a*(s == 0); s(n+1) = mod(s + 1, 3); s(0) = 0; a = 1"
    for peaks in carried(text, "a", [1, 2, 3]):
        assert peaks == pytest.approx(np.array([1, 2, 3]) * 8 / 7)


@pytest.mark.parametrize(
    ("text", "exponent"),
    [
        ("x' = -x; n' = 0; n(0) = 0\nevery 1: x = x + 1, n = n + 1", -1.4),
        ("x' = 1 - x; total' = x; total(0) = 0", -1.4),
        ("x(n+1) = x/2 + 1; total(n+1) = total + x", np.log(0.3)),
    ],
)
def test_a_running_total_does_not_hide_a_stable_mode(text, exponent):
    result = analyse("synchronization", model=pair(text, variables=["x"]), parameters={"c": 0.2}).result
    assert result["transverse_exponent"] == pytest.approx(exponent, rel=1e-3)
    assert len(result["stable_intervals"]) == 1


def test_coupled_angles_that_go_round_need_no_long_run():
    document = analyse("synchronization", model=pair("theta' = 1.5 - sin(theta)"), parameters={"c": 0.2})
    assert document.result["synchronized"]
    assert document.result["transverse_exponent"] == pytest.approx(-0.4)
    assert document.result["t"][-1] < 1e4
