"""Models as people write them, solved and held against closed forms."""

import math

import numpy as np
import pytest

from tests.support import analyse, mittag_leffler, states, typed

PAIR = {"type": "complete", "nodes": 2}


def solved(text, end, step, **body):
    return states(analyse("trajectory", model={"kind": "text", "text": text}, time={"end": end, "step": step}, **body))


def test_doses_add_up_and_an_output_shows_the_state_after():
    found = solved("c' = -k c\nevery T: c = c + 1\nk = 0.2, T = 1.4/k, c(0) = 0", 21, 7)[:, 0]
    assert found == pytest.approx([sum(math.exp(-1.4 * dose) for dose in range(doses)) for doses in range(4)], rel=1e-6)


def test_a_leaky_neuron_fires_at_its_period():
    found = solved("v' = 2 - v; n' = 0\nwhen v > 1: v = 0, n = n + 1\nv(0) = n(0) = 0", 5, 5)[-1]
    spikes, since = divmod(5, math.log(2))
    assert found == pytest.approx([2 * (1 - math.exp(-since)), spikes], rel=1e-5)


def test_a_ball_bounces():
    found = solved("h'' = -2\nwhen h < 0: h' = -h'/2\nh(0) = 1", 2.25, 0.75)[:, 0]
    assert found == pytest.approx([1, 1 - 0.75**2, 0.25, 0.0625], abs=1e-6)


def test_an_equality_fires_from_either_side():
    found = solved("x'' = -x; n' = 0\nwhen x == 0.5: n = n + 1\nx(0) = n(0) = 0, x'(0) = 1", 7, 7, variables=["n"])
    assert found[-1, 0] == 3


def test_a_caputo_system_keeps_its_memory_through_a_jump():
    found = solved("D^0.5 y = -y\nat 1: y = y + 2\ny(0) = 1", 2, 1)[-1, 0]
    assert found == pytest.approx(mittag_leffler(0.5, -(2**0.5)) + 2 * mittag_leffler(0.5, -1), rel=1e-5)


def test_a_condition_switches_at_its_time():
    found = solved("u' = -u + if(1.001 < t < 1.003, 500, 0)\nu(0) = 0", 2, 1)[-1, 0]
    assert found == pytest.approx(0.368615998, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "fields", "rate"),
    [
        ("ode", {"history": {"x": "1 + t"}}, "-x(t - a)"),
        ("ode", {"events": [{"at": "a", "set": {"x": "2x"}}]}, "-x"),
        ("caputo", {"order": 0.8, "history": {"x": 1}}, "-x(t - a)"),
        ("caputo", {"order": 1.5}, "-x"),
        ("fractional-map", {"order": 0.6}, "-x/2"),
        ("atangana-baleanu", {"order": 0.5}, "-x"),
        ("caputo-fabrizio", {"order": 0.5, "normalization": "1 + a"}, "-x"),
    ],
)
def test_every_kind_is_a_node(kind, fields, rate):
    """Two linear nodes part into their mean, which is one node alone, and a difference, which the coupling damps."""

    def last(model, **body):
        return states(analyse("trajectory", model=model, time={"end": 3}, **body))[-1]

    node = typed(kind, {"x": rate}, [2], {"a": 0.7}, **fields)
    gap = (
        node
        | {"equations": {"x": f"{rate} - 0.2x"}, "initial": [1]}
        | ({"history": {"x": 0}} if "history" in fields else {})
    )
    found = last({"kind": "network", "node": node, "graph": PAIR}, initial=[3, 1], parameters={"c": 0.1})
    np.testing.assert_allclose(found, last(node) + last(gap) * [1, -1], atol=2e-5)
