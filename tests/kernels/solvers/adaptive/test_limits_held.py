"""Events that are meant to hold a limit, and brief bends on a network."""

import pytest

from tests.support import analyse, codes


def text(source):
    return {"kind": "text", "text": source}


@pytest.mark.parametrize("equation", ["x' = cos(t)", "x' = x(t - 1)"])
def test_a_running_maximum_piles_up_even_from_the_start(equation):
    model = text(f"{equation}; m' = 0; x(0) = 1, m(0) = 1\nwhen x > m: m = x")
    assert "events-accumulate" in codes(analyse("trajectory", model=model, times=[3]))


@pytest.mark.parametrize(("test", "expected"), [(">", []), (">=", ["condition-held"])])
def test_a_map_doubts_a_cap_that_leaves_its_condition_true(test, expected):
    model = text(f"N(n+1) = 3N; N(0) = 1; K = 2\nwhen N {test} K: N = K")
    assert list(codes(analyse("trajectory", model=model, times=[4]))) == expected


def test_a_small_network_finds_a_brief_bend():
    node = text("x' = 1; y' = max(0, 0.01 - (x - 40)^2); x(0) = 0, y(0) = 0")
    model = {"kind": "network", "node": node, "graph": {"type": "ring", "nodes": 3}, "spread": 0}
    assert analyse("trajectory", model=model, times=[100]).result["states"]["y_0"][-1] == pytest.approx(0.004 / 3)


@pytest.mark.parametrize("condition", ["x > 0 and y > 0", "y > 0 and x > 0"])
def test_a_reset_to_a_corner_that_the_orbit_leaves_is_no_pile(condition):
    model = text(f"x' = 1; y' = -1; x(0) = 0, y(0) = 0\nevery 1: y = 5\nwhen {condition}: x = 0, y = 0")
    assert analyse("trajectory", model=model, times=[7.5]).result["states"]["x"][-1] == pytest.approx(0.5)
