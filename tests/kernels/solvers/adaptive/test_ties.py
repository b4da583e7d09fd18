"""Switches that are read on their thresholds, and flags beside delays and networks."""

import math

import pytest

from tests.support import analyse, codes


def text(model):
    return {"kind": "text", "text": model}


def shown(model, times, variable):
    document = analyse("trajectory", model=model, times=times, variables=[variable])
    return list(document.result["states"][variable]), set(codes(document))


@pytest.mark.parametrize(
    ("value", "total"),
    [("floor(t/0.1)", 55), ("ceil(t/0.1)", 55), ("(mod(t, 0.2) == 0)", 5), ("(mod(t, 0.3) < 0.1)", 3)],
)
def test_a_timed_event_counts_its_time_in_decimals(value, total):
    assert shown(text(f"s' = 0; s(0) = 0; every 0.1: s = s + {value}"), [1.05], "s") == ([total], set())


def test_a_pulse_is_on_at_its_onset_and_off_at_its_end():
    model = text("c' = u; u = if(mod(t, 0.1) < 0.05, 1, 0); c(0) = 0")
    assert shown(model, [0.3, 0.35, 0.7, 0.75, 1], "u") == ([1, 0, 1, 0, 1], set())


@pytest.mark.parametrize(("condition", "time"), [("k == 0.3", 3), ("k > 0.3", 4), ("k >= 0.8", 8)])
def test_a_counter_meets_a_decimal_threshold(condition, time):
    model = text(f"s' = 0; k' = 0; s(0) = 0; k(0) = 0; every 1: k = k + 0.1; when {condition}: s = t")
    assert shown(model, [10.5], "s") == ([pytest.approx(time)], set())


NEURON = "v' = 1; s' = -s; n' = 0; m' = 0; v(0) = 0, s(0) = 0, n(0) = 0, m(0) = 0; when v >= 1: v = 0, n = n + 1\n"


def test_a_delayed_threshold_at_a_reset_is_doubted():
    assert "threshold-unseen" in shown(text(NEURON + "when v(t - 0.25) > 1: s = s + 1"), [3.5], "s")[1]


@pytest.mark.parametrize("delay", [0.25, 1.25])
def test_counted_spikes_arrive_after_their_delay(delay):
    model = text(NEURON + f"when n(t - {delay}) > m + 0.5: m = m + 1, s = s + 1")
    exact = sum(math.exp(spike + delay - 3.5) for spike in (1, 2, 3) if spike + delay < 3.5)
    assert shown(model, [3.5], "s") == ([pytest.approx(exact)], set())


def test_a_networks_flags_start_exactly_and_are_doubted_if_coupled():
    node = text("x' = 1; f' = 0; x(0) = 1; f(0) = 1; when x > 2 and f == 1: f = 5")
    model = {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}, "spread": 0.1}
    assert shown({**model, "variables": ["x"]}, [2], "f_1") == ([5], set())
    assert "coupled-flag" in shown(model, [2], "f_1")[1]
