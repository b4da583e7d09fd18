"""Terms that hold delayed values, against closed forms."""

import math

import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, codes, mittag_leffler, span


def text(model):
    return {"kind": "text", "text": model.replace("; ", "\n")}


def shown(model, times, **fields):
    found = analyse("trajectory", model=text(model), times=times, variables=["y"], **fields)
    assert codes(found) == []
    return found.result["states"]["y"]


@pytest.mark.parametrize("method", [None, "rk4", "pece"])
def test_an_ordinary_model_shows_its_past(method):
    t = np.array([0, 0.503, 1.25, 1.2501, 7.77, 30])
    exact = np.exp(-0.1 * t) - np.exp(-0.1 * np.maximum(t - 1.25, 0))
    assert shown("x' = -0.1x; y = x - x(t - 1.25); x(0) = 1", t.tolist(), method=method) == pytest.approx(
        exact, abs=1e-7
    )


def test_the_history_shows_until_the_start_does():
    found = shown("x' = -x(t - 1); y = x(t - 2); history: x = 3t; x(0) = 1", [0, 1.5, 2, 3])
    assert found == pytest.approx([-6, -1.5, 1, 2.5], abs=1e-9)


def test_a_jump_is_seen_again_from_just_after_it():
    found = shown("x' = 0; x(0) = 0; every 0.1: x = x + 1; y = x - x(t - 0.3)", np.arange(0, 40, 0.05).tolist())
    assert found == pytest.approx(np.minimum(np.arange(800) // 2, 3), abs=1e-12)


def test_memory_leaves_the_start_too_steeply_to_be_read_a_moment_late():
    found = shown("D^0.2 x = -x; x(0) = 1; y = x(t - 0.7)", [0.7, 1.7])
    assert found == pytest.approx([1, mittag_leffler(0.2, -1)], rel=1e-7)


def test_each_orbit_has_its_own_lag():
    model = text("x' = 1; x(0) = 0; y = x(t - tau); tau = 1")
    axis = {"parameter": "tau", "values": [0, 0.5, 4, 20]}
    found = analyse("compare", model=model, axis=axis, times=[3, 10], variables=["y"]).result["states"]["y"]
    assert np.asarray(found) == pytest.approx(np.array([[3, 10], [2.5, 9.5], [0, 6], [0, 0]]), abs=1e-9)


def test_the_peaks_of_a_delayed_term_after_a_transient():
    model = text("x' = cos(t); x(0) = 0; y = x - x(t - tau); tau = 1")
    axis, time = {"parameter": "tau", "values": [0.5, 2, 9]}, {"end": 100, "transient": 60}
    points = analyse("bifurcation", model=model, axis=axis, variable="y", time=time, keep=1).result["points"]
    assert points.values == pytest.approx([2 * abs(math.sin(tau / 2)) for tau in (0.5, 2, 9)], rel=1e-5)


def test_each_node_has_its_own_past():
    node = text("x' = a; x(0) = 0; y = x(t - 1); a = 1; history: x = a t")
    model = {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}, "parameters": {"c": 0}}
    model |= {"node_parameters": {"a": [1, 2]}, "initial": [0, 0]}
    found = analyse("trajectory", model=model, times=[0.5, 4], variables=["y_0", "y_1"]).result["states"]
    assert [*found["y_0"], *found["y_1"]] == pytest.approx([-0.5, 3, -1, 6])


def test_a_fractional_map_shows_its_earlier_iterates():
    model = text("Delta^0.7 x(n) = -0.3 x; x(0) = 1; y = x(n - 2)")
    found = analyse("trajectory", model=model, time={"end": 9}, variables=["x", "y"]).result["states"]
    assert found["y"].tolist() == [found["x"][0], found["x"][0], *found["x"][:-2]]
    assert found["y"][0] == pytest.approx(1, rel=1e-14)


def test_at_rest_the_past_is_the_present():
    (found,) = analyse("equilibria", model=text("x' = 2 - x; y = x x(t - 1)")).result["equilibria"]
    assert found["terms"] == pytest.approx({"y": 4})


def test_where_there_is_no_past_it_is_refused():
    model = text("x' = u; y = x(t - 1); u = 0")
    with pytest.raises(InputError, match="delayed value"):
        analyse("optimal-control", model=model, controls={"u": [0, 1]}, final_cost="y")


@pytest.mark.thorough
def test_cycles_leave_it_out():
    model = text("x' = (a - x^2 - v^2) x - v; v' = (a - x^2 - v^2) v + x; y = x(t - 1); a = 1")
    (branch,) = analyse("cycles", model=model, axis=span("a", 0.5, 1)).result["branches"]
    assert branch["periods"] == pytest.approx(np.full(len(branch["periods"]), 2 * np.pi))
