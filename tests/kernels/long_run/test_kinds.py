"""The long-run analyses on delays, events and the other kinds of memory, against closed forms."""

import math

import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, mentions, typed

FIRING = typed("ode", {"v": "a - v"}, [0], {"a": 2}, events=[{"when": "v > 1", "set": {"v": "0"}}])
DOSED = typed("ode", {"x": "-k*x"}, [0], {"k": 0.1}, events=[{"every": 7, "set": {"x": "x + 1"}}])


def along(parameter, *values):
    return {"parameter": parameter, "values": values}


@pytest.mark.thorough
def test_mackey_and_glass_exponents():
    found = analyse("lyapunov", model="mackey-glass", count=3, time={"end": 200_000, "transient": 1000}).result
    assert found["exponents"] == pytest.approx([0.0052, 0, -0.039], abs=1.2e-3)
    assert found["errors"].max() < 1e-3


@pytest.mark.parametrize(
    ("model", "axis"),
    [
        (typed("ode", {"x": "x*(1 - x(t - tau))"}, parameters={"tau": 1}), along("tau", 1.4, 1.8)),  # π/2
        (typed("fractional-map", {"x": "mu*x*(1 - x)"}, [0.3], {"mu": 1}, order=0.8), along("mu", 1.6, 1.9)),  # 2^α
        # The eigenvalues of this one, −1 ± 2i, are stable below the order 1.295.
        (
            typed("caputo", {"x": "-x - 2*y - x^3", "y": "2*x - y - y^3"}, None, {"q": 1}, order="q"),
            along("q", 1.2, 1.35),
        ),
    ],
)
def test_each_side_of_a_known_threshold(model, axis):
    assert analyse("chart", model=model, axes=[axis], measure="regime").result["values"].tolist() == [
        "equilibrium",
        "periodic",
    ]


@pytest.mark.parametrize(
    ("kind", "order", "rate"),
    [
        ("caputo", 1.5, 0.5 ** (1 / 1.5)),
        ("atangana-baleanu", 0.5, 1 / 9),  # (αλ/(1 − (1 − α)λ))^(1/α)
        ("caputo-fabrizio", 0.5, 1 / 3),
        ("fractional-map", 0.5, math.log((1 + math.sqrt(2)) / 2)),  # z·(1 − 1/z)^α = λ
    ],
)
def test_the_rate_of_growth_from_an_unstable_equilibrium(kind, order, rate):
    found = analyse("lyapunov", model=typed(kind, {"y": "0.5*y"}, [0], order=order), time={"end": 200})
    assert found.result["exponents"] == pytest.approx([rate], rel=1e-3)
    assert mentions(found, "The start is an unstable")


@pytest.mark.parametrize(("kind", "power"), [("atangana-baleanu", 0.7), ("caputo-fabrizio", 1)])
def test_a_forced_amplitude_against_its_transfer_function(kind, power):
    model = typed(kind, {"y": "-y + sin(w*t)"}, [0], {"w": 2}, order=0.7)
    assert analyse("regime", model=model).result["cycle_time"] == pytest.approx(math.pi, rel=1e-3)
    gain = 0.3 + 0.7 / 2j**power
    points = analyse("bifurcation", model=model, axis=along("w", 2)).result["points"].values
    assert points[-1] == pytest.approx(abs(gain / (1 + gain)), rel=1e-3)


def test_resets():
    found = analyse("regime", model=FIRING).result
    assert (found["regime"], found["period"], found["cycle_time"]) == ("periodic", 1, pytest.approx(math.log(2)))
    assert abs(found["largest_exponent"]) <= found["exponent_error"] < 0.02
    times = analyse("section", model=FIRING, where="v - 0.5", time={"end": 5, "transient": 0}).result["t"]
    assert times == pytest.approx(math.log(4 / 3) + math.log(2) * np.arange(7), abs=1e-5)


def test_a_bursts_period_counts_its_spikes():
    spike = {"when": "v > 30", "set": {"v": "-50", "u": "u + 2"}}
    model = typed("ode", {"v": "0.04*v^2 + 5*v + 150 - u", "u": "0.02*(0.2*v - u)"}, [-65, -13], events=[spike])
    found = analyse("regime", model=model).result
    times = analyse("section", model=model, where="v", time={"end": 1000}).result["t"]
    assert (found["regime"], found["period"] > 1) == ("periodic", True)
    assert times[found["period"] :] - times[: -found["period"]] == pytest.approx(found["cycle_time"], rel=1e-4)


def test_doses_are_a_forcing():
    found = analyse("regime", model=DOSED).result
    assert (found["regime"], found["forcing_periods"], found["largest_exponent"]) == (
        "periodic",
        1,
        pytest.approx(-0.1),
    )
    peaks = 1 / -np.expm1(-7 * np.array([0.1, 0.2]))
    for fields in ({}, {"section": {}}):
        diagram = analyse("bifurcation", model=DOSED, axis=along("k", 0.1, 0.2), keep=1, **fields).result
        assert diagram["points"].values == pytest.approx(peaks, rel=1e-5)


def test_a_delayed_nodes_modes_against_their_characteristic_root():
    """A mode obeys u′ = −σu − u(t − 1)/4, so its exponent is not that of the node less σ."""
    node = typed("ode", {"x": "-x(t - 1)/4"}, [1])
    model = {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}}
    found = analyse("synchronization", model=model, parameters={"c": 0.1}, time={"end": 60}).result
    rate = found["transverse_exponent"]
    assert rate + 0.2 + math.exp(-rate) / 4 == pytest.approx(0, abs=1e-3)


def test_what_does_not_apply_says_why():
    model = {"kind": "network", "node": FIRING, "graph": {"type": "complete", "nodes": 2}}
    found = analyse("synchronization", model=model, time={"end": 10})
    assert (found.result["threshold"], mentions(found, "does not apply")) == (None, True)
    with pytest.raises(InputError, match="plain Caputo"):
        analyse("lyapunov", model="fractional-logistic", memory="restart")
