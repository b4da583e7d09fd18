"""What must not be judged by its own size or by its samples: a balanced term, a drifting phase, an underflow."""

import pytest

from tests.support import analyse, codes

pytestmark = pytest.mark.thorough


def text(source):
    return {"kind": "text", "text": source}


def nodes(source, count=2, **fields):
    return {"kind": "network", "node": text(source), "graph": {"type": "complete", "nodes": count}, **fields}


JUNCTION = text("theta' = I - sin(theta); V = I - sin(theta); I = 0.5; theta(0) = 0")


@pytest.mark.parametrize("currents", [[0.3, 0.5, 0.7], [0.5, 0.7, 2]])
def test_a_voltage_at_rest_has_no_maxima(currents):
    found = analyse("bifurcation", model=JUNCTION, variable="V", axis={"parameter": "I", "values": currents}, keep=1)
    assert found.result["steady"].tolist() == [each < 1 for each in currents]
    expected = [each + 1 if each > 1 else 0 for each in currents]
    assert [row[0] for row in found.result["points"].rows()] == pytest.approx(expected, abs=1e-7)
    assert codes(found) == []


def test_the_regime_of_a_voltage_at_rest():
    found = analyse("regime", model=JUNCTION, variable="V")
    assert (found.result["regime"], codes(found)) == ("equilibrium", [])


@pytest.mark.parametrize(
    ("event", "start", "expected"),
    [
        ("every 2: N = 0.8N", 1000, ["underflow"]),  # 0.8 e^(2r) > 1
        ("every 2: N = 0.01N", 0.5, []),
        ("at 50: N = 0", 0.5, []),
    ],
)
def test_a_harvested_stock_that_underflows_is_not_extinct(event, start, expected):
    model = text(f"N(n+1) = N exp(r(1 - N)); r = 1.5; N(0) = {start}\n{event}")
    found = analyse("bifurcation", model=model, axis={"parameter": "r", "values": [1.4, 1.5]}, keep=1)
    assert codes(found) == expected


@pytest.mark.parametrize("rate", ["w", "w - sin(x)/2"])
def test_phases_that_lock_with_a_lag_are_not_synchronised(rate):
    model = nodes(f"x' = {rate}; w = 1; x(0) = 1", node_parameters={"w": [1, 1.001]})
    found = analyse("synchronization", model=model, parameters={"c": 1}, time={"end": 2000}).result
    assert found["error"][-1] == pytest.approx(0.001 / 4, rel=0.3)
    assert (found["synchronized"], found["converging"]) == (False, False)


def test_equal_phases_agree_within_the_solvers_noise():
    model = nodes("x' = 2 - sin(x); x(0) = 1", 5)
    assert analyse("synchronization", model=model, parameters={"c": 20}, time={"end": 2000}).result["synchronized"]


def test_pendulums_a_turn_apart_agree():
    request = {"model": nodes("x' = v; v' = -v - sin(x)", variables=["v"]), "initial": {"x_1": 6}}
    assert analyse("synchronization", **request, parameters={"c": 1}).result["synchronized"]
    chart = analyse("chart", **request, measure="sync-error", axes=[{"parameter": "c", "values": [0.5, 1]}])
    assert chart.result["values"] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("source", "request_"),
    [
        ("x' = a; a = 1; x(0) = 1\nevery 1: x = 1", {"method": "adaptive", "time": {"end": 100, "step": 1}}),
        ("x(n+1) = x + a; a = 1; x(0) = 1\nevery 2: x = 1", {"every": 2, "time": {"end": 100}}),
    ],
)
def test_samples_in_step_with_a_reset_do_not_hide_the_error(source, request_):
    model = nodes(source, node_parameters={"a": [1, 2]})
    found = analyse("synchronization", model=model, parameters={"c": 0.1}, **request_).result
    assert (found["error"][-1], found["synchronized"], found["converging"]) == (0, False, False)


def test_a_threshold_that_memory_widens_is_doubted():
    """The determinant is 2 − 2c."""
    model = nodes("D^0.9 x = x - 2y + sin(t); D^0.9 y = 3x - 4y", variables=["y"])
    found = analyse("synchronization", model=model, parameters={"c": 0.5})
    ((_, end),) = found.result["stable_intervals"]
    assert codes(found) == ["run-too-short"]
    assert f"about {end - 1:.0%} too wide" in found.warnings[0]
