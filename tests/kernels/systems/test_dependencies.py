"""Whatever follows a start or a parameter follows it, however the value is set."""

import numpy as np
import pytest

from kernels.errors import InputError
from service.analyses import registry
from service.limits import Limits
from service.models.builder import Builder
from service.models.posting import postable
from service.models.spec import MODEL
from tests.support import analyse, build, codes, mittag_leffler, prepare, span, states, typed

FLOW = typed("ode", {"x": "-k*x"}, {"x": "2*a"}, {"a": 1, "k": "a/2"})
DELAYED = {"kind": "discretized", "base": FLOW, "delay": 2, "parameters": {"h": 0.5}}
LAGGED = typed("map", {"x": "x - a*x(n - 2)/4"}, {"x": "2*a"}, {"a": 1})
RICKER = typed("map", {"x": "x*exp(2.2*(1 - x))"}, {"x": "a/2"}, {"a": 1})
FEEDBACK = {"type": "delayed-feedback", "gain": -0.3, "memory": 0, "limit": 10}
CONTROLLED = {"kind": "controlled", "plant": RICKER, "controller": FEEDBACK}
STEPS = {"end": 6}


def network(node, **fields):
    return {"kind": "network", "node": node, "graph": {"type": "ring", "nodes": 3}, **fields}


def delayed_decay(start, a=1):
    x = [start] * 3
    for _ in range(6):
        x.append(x[-1] - a / 4 * x[-3])
    return x[2:]


MODELS = {
    "discretized": (DELAYED, "x"),
    "delayed map": (LAGGED, "x"),
    "delayed feedback": (CONTROLLED, "x"),
    "pair": ({"kind": "drive-response", "drive": DELAYED}, "x_response"),
    "network": (network(DELAYED), "x_1"),
    "network of delayed maps": (network(LAGGED), "x_1"),
}


@pytest.mark.parametrize("title", MODELS)
@pytest.mark.parametrize("over_start", [True, False])
def test_a_row_of_compare_is_the_trajectory(title, over_start):
    model, state = MODELS[title]
    axis = {"initial": state} if over_start else {"parameter": "a"}
    given = {"initial": {state: 0.3}} if over_start else {"parameters": {"a": 0.3}}
    rows = analyse("compare", model=model, axis=axis | {"values": [0.3, 0.9]}, time=STEPS)
    alone = analyse("trajectory", model=model, time=STEPS, **given).result["states"]
    again = analyse("compare", **rows.request).result["states"]
    for key, series in rows.result["states"].items():
        np.testing.assert_allclose(series[0], alone[key], rtol=1e-12)
        np.testing.assert_array_equal(series, again[key])


@pytest.mark.parametrize("model", [DELAYED, LAGGED, network(DELAYED, parameters={"c": 0})])
def test_the_past_starts_where_its_variable_does(model):
    state = "x_0" if model["kind"] == "network" else "x"
    found = analyse("compare", model=model, axis={"initial": state, "values": [0.3]}, time=STEPS, variables=[state])
    assert found.result["states"][state][0] == pytest.approx(delayed_decay(0.3))


def test_a_past_that_is_given_stays():
    model = DELAYED | {"initial": {"x_lag2": 8}}
    found = analyse("trajectory", model=model, initial={"x": 1}, time=STEPS)
    assert states(found)[0] == pytest.approx([1, 1, 8], rel=1e-14)
    assert prepare("trajectory", model=model).request["initial"] == {"x_lag2": 8}


def test_a_networks_lagged_starts_have_their_own_noise_until_their_variable_is_set():
    system = build(network(DELAYED))
    assert len(set(system.initial)) == 9
    assert system.with_initial({"x_0": system.initial[0]}).initial == system.initial
    moved = system.with_initial({"x": 3}).initial
    assert moved[:3] == moved[3:6] == moved[6:] == pytest.approx([3] * 3, rel=0.01)


@pytest.mark.thorough
def test_a_fit_moves_the_past_with_the_start():
    data = {"t": list(range(7)), "x": delayed_decay(0.3)}
    found = analyse("fit", model=DELAYED, data=data, estimate={"x(0)": [0.1, 5]})
    assert found.result["estimates"]["x(0)"] == pytest.approx(0.3)


def test_a_start_may_follow_another_but_not_in_a_circle():
    model = typed("ode", {"S": "I - S*I", "I": "S*I - I"}, {"I": "b"}, {"N": 3, "b": 0.1})
    request = {"model": model, "initial": {"S": "N - I"}, "time": {"end": 1}}
    for axis in ({"initial": "I"}, {"parameter": "b"}):
        found = analyse("compare", axis=axis | {"values": [0.5, 1]}, **request).result["states"]
        assert found["S"][:, 0] == pytest.approx([2.5, 2], rel=1e-14)
    with pytest.raises(InputError, match="circle"):
        prepare("trajectory", model=model, initial={"S": "1 - I", "I": "1 - S"})


def test_a_method_is_checked_against_the_order_and_not_the_parameter_that_it_follows():
    model = typed("caputo", {"x": "-x"}, [1], {"a": 2}, order="a/4")
    request = {"model": model, "time": {"end": 1, "step": 0.01}, "method": "pece"}
    found = analyse("compare", axis={"parameter": "a", "values": [2, 3]}, **request).result["states"]["x"]
    assert found[:, -1] == pytest.approx([mittag_leffler(0.5, -1), mittag_leffler(0.75, -1)], abs=1e-3)
    with pytest.raises(InputError, match="orders up to 1"):
        prepare("compare", axis={"parameter": "a", "values": [2, 5]}, **request)


def test_a_value_that_the_nodes_override_gets_a_notice():
    model = network(LAGGED, node_parameters={"a": [1, 2, 3]})
    assert codes(prepare("trajectory", model=model, parameters={"a": 5})) == ["ignored"]
    assert codes(prepare("trajectory", **prepare("trajectory", model=model).request)) == []


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("equilibria", {}),
        ("thresholds", {"axis": span("N", 0.5, 2)}),
        ("boundaries", {"axes": [span("N", 0.5, 2), span("b", 0.5, 2)]}),
    ],
)
def test_a_table_has_the_variables_whose_starts_follow(name, fields):
    model = typed("ode", {"S": "I - b*S*I", "I": "b*S*I - I"}, ["N - 0.1", 0.1], {"N": 3, "b": 1})
    assert {"S", "I"} <= {header for header, _ in registry()[name].table(analyse(name, model=model, **fields))}


SIS = {"kind": "text", "text": "S' = I - S I; I' = S I - I; S(0) = N - I; I(0) = 0.1; N = 3"}


def test_each_node_keeps_the_total_that_its_starts_are_written_for():
    found = analyse("compare", model=network(SIS), axis={"initial": "I_1", "values": [0.5]}, time={"end": 1}).result
    assert [found["states"][f"S_{i}"][0, 0] + found["states"][f"I_{i}"][0, 0] for i in range(3)] == pytest.approx(
        [3] * 3
    )


@pytest.mark.thorough
def test_a_fit_moves_a_start_that_follows_another():
    """With S = 3 − I, I is logistic."""
    t = np.linspace(0, 3, 7)
    data = {"t": t.tolist(), "I": (2 / (1 + 4 * np.exp(-2 * t))).tolist()}
    found = analyse("fit", model=SIS, data=data, estimate={"I(0)": [0.01, 1]}).result
    assert found["estimates"]["I(0)"] == pytest.approx(0.4)
    assert build(found["model"]).initial == pytest.approx([2.6, 0.4])


@pytest.mark.parametrize(("model", "state"), [*MODELS.values(), (SIS, "I")])
def test_a_model_that_is_given_back_starts_as_it_did_and_still_follows(model, state):
    builder = Builder(lambda _: None, Limits())
    system = builder.complete(MODEL.validate_python(model), {}, {}, {})
    again = build(postable(builder))
    assert again.initial == system.initial
    if model != network(DELAYED):
        assert again.with_initial({state: 0.3}).initial == system.with_initial({state: 0.3}).initial
