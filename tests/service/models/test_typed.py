import math

import numpy as np
import pytest
from pydantic import ValidationError

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.printing import as_text
from kernels.systems.coupling import flatten
from tests.support import analyse, build, codes, prepare, states, typed

DECAY = typed("map", {"x": "b*x"}, {"x": "a + 1"}, {"a": 0.25, "b": "2*a"})
DELAYED = typed("map", {"x": "r*x*(1 - x(n - tau))"}, {"x": 0.2}, {"r": 1.2, "tau": 1})
PAIR = {"type": "complete", "nodes": 2}


def slopes(system, **values):
    known = {**system.parameters, **dict(zip(system.states, system.initial, strict=True)), "t": 0.0, **values}
    return evaluate(system.equations, known).tolist()


def orbit(model, end, **body):
    return states(analyse("trajectory", model=model, time={"end": end}, **body))


def delayed_orbit(tau, steps, start=0.2, history=None):
    x = {n: history(n) if history else start for n in range(-tau, 0)} | {0: start}
    for n in range(steps):
        x[n + 1] = 1.2 * x[n] * (1 - x[n - tau])
    return [x[n] for n in range(steps + 1)]


def swept(model, parameter, values, end=3, **body):
    """The request, and the first variable's last value at each of the values."""
    axis, time = {"parameter": parameter, "values": values}, {"end": end, "transient": end - 1}
    run = analyse("bifurcation", model=model, axis=axis, time=time, keep=1, **body)
    return run.request, run.result["points"].values.tolist()


def test_definitions_come_in_any_order_and_capture_nothing():
    definitions = {"f(x)": "g(1) + x", "g(u)": "u*x*N", "N": "x + y", "rate(y)": "2y", "s(t)": "t + 1", "M(t)": "y(t)"}
    system = build(typed("ode", {"x": "f(10)", "y": "rate + s(4) + s + M(t)"}, [2, 3], definitions=definitions))
    assert slopes(system) == [20, 15]
    assert list(system.terms) == ["N", "s", "M"]


def test_a_term_can_be_shown():
    model = typed("map", {"x": "2*x", "y": "y"}, [1, 3], definitions={"N": "x + y"})
    assert orbit(model, 2, variables=["N"])[:, 0].tolist() == [4, 5, 7]


def test_followers_follow_in_sweeps_and_the_echo_reposts():
    request, found = swept(DECAY, "a", [0.1, 0.4])
    assert found == pytest.approx([1.1 * 0.2**3, 1.4 * 0.8**3])
    assert analyse("bifurcation", **request).result["points"].values.tolist() == found


def test_a_follower_can_be_set_swept_or_made_in_the_request():
    assert orbit(DECAY, 1, parameters={"b": "1/5"})[1, 0] == pytest.approx(0.25)
    assert swept(DECAY, "b", [0.1, 0.3])[1] == pytest.approx([1.25e-3, 1.25 * 0.027])
    request, found = swept(DECAY, "b", [0.1, 0.3], parameters={"a": "3b", "b": 0}, initial=["2a"])
    assert found == pytest.approx([0.6e-3, 1.8 * 0.027])
    assert (request["parameters"]["a"], request["initial"]) == ("3b", {"x": "2a"})
    assert prepare("bifurcation", **request).request == request


@pytest.mark.thorough
def test_a_follower_moves_a_threshold():
    model = typed("map", {"x": "r*x*(1 - x)"}, {"x": 0.5}, {"r": "2*a", "a": 1.2})
    found = analyse("thresholds", model=model, axis={"parameter": "a", "from": 1.2, "to": 1.7}).result["thresholds"]
    assert [each["value"] for each in found] == pytest.approx([1.5])


@pytest.mark.parametrize(
    ("model", "equations"),
    [
        (typed("ODE", {"dx/dt": 1, "y'": "−0.5"}), {"x": "1", "y": "-0.5"}),
        (typed("map", {"x(n+1)": "n + x(n)", "y_{n+1}": "y_n"}), {"x": "t + x", "y": "y"}),
        (typed("ode", {"x''": "-x - x'"}), {"x": "x_dot", "x_dot": "-x - x_dot"}),
        (typed("ode", {"2 x'' + x": "0"}), {"x": "x_dot", "x_dot": "-x/2"}),
        (typed("caputo", {"D^0.5 x": "y", "y'": "x"}), {"x": "y", "y": "x"}),
        (typed("map", {"q": "q + p(n+1)", "p": "p + sin(q)"}), {"q": "q + (p + sin(q))", "p": "p + sin(q)"}),
    ],
)
def test_keys_are_read(model, equations):
    system = build(model)
    assert dict(zip(system.variables, map(as_text, system.equations), strict=True)) == equations


def test_ids_choices_and_minus_signs_as_people_type_them():
    assert build("Hénon") is build("henon")
    request = prepare("trajectory", model="Lorenz", method="PECE", initial={"x": "−0.5"}).request
    assert (request["method"], request["initial"]["x"]) == ("pece", -0.5)


def test_orders_up_to_two_take_a_slope():
    model = typed("caputo", {"x": "-x", "y": "-y"}, {"x'": "2a"}, {"a": 0.4}, order=[1.3, "2a"])
    system = build(model)
    assert system.order_values() == (1.3, 0.8)
    assert as_text(system.initial_slopes["x"]) == "2*a"
    with pytest.raises(InputError, match=r"\(0, 2\)"):
        system.with_parameters({"a": 1})


@pytest.mark.parametrize("tau", [0, 1, 4])
def test_a_map_takes_any_whole_delay(tau):
    assert orbit(DELAYED, 12, parameters={"tau": tau})[:, 0] == pytest.approx(delayed_orbit(tau, 12))


def test_a_map_has_a_history_and_its_delay_can_be_swept():
    expected = [delayed_orbit(tau, 6, history=lambda n: 0.5 + n / 10)[-1] for tau in (0, 2, 5)]
    assert swept(DELAYED | {"history": {"x": "0.5 + t/10"}}, "tau", [0, 2, 5], 6)[1] == pytest.approx(expected)
    assert orbit(DELAYED, 5, initial=[0.7])[:, 0] == pytest.approx(delayed_orbit(1, 5, 0.7))
    with pytest.raises(InputError, match="whole number"):
        swept(DELAYED, "tau", [1, 1.5, 2])


def test_a_delayed_term_delays_all_that_is_in_it():
    definitions = {"N": "x*t + y(t - 1)"}
    system = build(typed("ode", {"x": "N(t - a)", "y": "0"}, None, {"a": 2}, definitions=definitions, history={"x": 3}))
    assert as_text(system.equations[0]) == "x(t - a)*(t - a) + y(t - (1 + a))"
    assert (len(system.delays), system.initial[0]) == (2, 3)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"when": "x >= 3", "set": {"x": "y", "y": "x"}}, [0, 1, 2, 0, 1, 2, 3, 4]),
        ({"every": 3, "set": {"x": "x + 10t"}}, [0, 1, 2, 33, 34, 35, 96, 97]),
        ({"at": [1, "2*2"], "set": {"x": -1}}, [0, -1, 0, 1, -1, 0, 1, 2]),
    ],
)
def test_a_maps_events(event, expected):
    assert orbit(typed("map", {"x": "x + 1", "y": "y"}, [0, 0], events=[event]), 7)[:, 0].tolist() == expected


def doubling(levels, body):
    return {"d0": "x"} | {f"d{level + 1}": body.format(f"d{level}") for level in range(levels)}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"definitions": {"A": "B", "B": "f(1)", "f(u)": "A"}}, "/definitions/A", "A → B → f → A"),
        ({"parameters": {"a": "b", "b": "a"}}, "/parameters/a", "circle"),
        ({"parameters": {"a": "x"}}, "/parameters/a", "cannot depend on 'x'"),
        ({"parameters": {"a": "1/0"}}, "/parameters/a", "finite"),
        ({"parameters": {"a": "log(b)", "b": -1}}, "/parameters/a", "finite"),
        ({"definitions": doubling(40, "{0}*{0}")}, "/definitions/d14", "ORBITRY_MAX_MODEL_TERMS"),
        ({"definitions": doubling(99, "sin({0})")}, "/definitions/d65", "nest"),
        ({"equations": {"dx": "-x"}}, "/equations/dx", "key is the variable"),
        ({"equations": {"x_dot": "-x"}}, "/equations/x_dot", "key is the variable"),
        ({"equations": {"x(n+1)": "x"}}, "/equations/x(n+1)", "kind map"),
        ({"equations": {"x": "x(t - x)"}}, "/equations/x", "depends on the state"),
        ({"equations": {"x": "x(t - sin(t))"}}, "/equations/x", "depends on time"),
        ({"equations": {"x": "x(t + 1)"}}, "/equations/x", "future"),
        ({"equations": {"x": "x(t - a)"}, "parameters": {"a": -1}}, "/parameters/a", "future"),
        ({"kind": "map", "equations": {"x": "x(t - 0.5)"}}, "/equations/x", "whole"),
        ({"kind": "map", "equations": {"x": "x(t - 1e9)"}}, "/equations", "ORBITRY_MAX_VARIABLES"),
        ({"kind": "fractional-map", "order": 1.5}, "/order", "(0, 1]"),
        ({"kind": "caputo-fabrizio", "order": 0.5, "equations": {"x": "x(t - 1)"}}, "/equations/x", "Delays are for"),
        ({"kind": "caputo", "order": 0.5, "equations": {"x'": "x"}}, "/equations/x'", "disagree"),
        ({"kind": "atangana-baleanu", "order": 0.5, "normalization": 0}, "/normalization", "positive"),
        ({"initial": {"x'": 1}}, "/initial/x'", "above 1"),
        ({"events": [{"when": "x", "set": {"x": 0}}]}, "/events/0/when", "condition"),
        ({"events": [{"when": "mod(t, 7) == 0", "set": {"x": 0}}]}, "/events/0/when", "'every'"),
        ({"events": [{"every": 0, "set": {"x": 0}}]}, "/events/0/every", "positive"),
        ({"events": [{"set": {"x": 0}}]}, "/events/0", "exactly one"),
        ({"parameters": {"\tau": 1}}, "/parameters/\tau", "control character"),
        ({"equations": {"\theta": "1"}}, "/equations/\theta", "control character"),
        ({"angles": ["y"]}, "/angles/0", "no variable"),
    ],
)
def test_a_fault_is_named_where_it_is(fields, pointer, words):
    with pytest.raises(InputError) as caught:
        build(typed("ode", {"x": "-x"}) | fields)
    assert (caught.value.pointer, words in caught.value.detail) == (pointer, True), caught.value.detail


@pytest.mark.parametrize("value", ["nan", "1e400", True, None])
def test_a_parameter_is_a_finite_number_or_text(value):
    with pytest.raises(ValidationError):
        build(typed("ode", {"x": "a"}, None, {"a": value}))


def test_an_unused_parameter_gets_a_warning_unless_a_construction_uses_it():
    model = typed("ode", {"x": "-x"}, None, {"x0": 2})
    (notice,) = prepare("trajectory", model=model).notices
    assert notice.code == "unused-parameter" and "'initial'" in notice.text
    loop = {"kind": "controlled", "plant": model, "controller": {"type": "custom", "laws": {"x": "x0"}}}
    assert not prepare("trajectory", model=loop).notices


def test_a_history_that_nothing_looks_back_to_gets_a_notice():
    assert codes(build(typed("ode", {"x": "-x"}, history={"x": 1}))) == ["unused-history"]


def test_followers_follow_a_nodes_own_parameters():
    model = {"kind": "network", "node": DECAY, "graph": PAIR, "spread": 0, "node_parameters": {"a": [0.1, 0.3]}}
    np.testing.assert_allclose(orbit(model, 1, parameters={"c": 0}), [[1.1, 1.3], [0.22, 0.78]])


def test_a_delayed_map_is_a_node_whose_past_is_not_coupled():
    model = {"kind": "network", "node": DELAYED, "graph": PAIR, "node_parameters": {"tau": [1, 3]}}
    x = [np.array([0.2, 0.4])] * 4
    for _ in range(6):
        f = 1.2 * x[-1] * (1 - np.array([x[-2][0], x[-4][1]]))
        x.append(f + 0.1 * (f[::-1] - f))
    np.testing.assert_allclose(orbit(model, 6, parameters={"c": 0.1}, initial=[0.2, 0.4], variables=["x"]), x[3:])


def test_a_flattened_network_has_each_nodes_events_and_delays():
    events = [{"when": "x > a", "set": {"x": "0"}}]
    node = typed("ode", {"x": "x(t - a)"}, None, {"a": 1}, events=events, history={"x": "a*t"}, angles=["x"])
    flat = flatten(build({"kind": "network", "node": node, "graph": PAIR, "node_parameters": {"a": [2, 3]}}), "")
    assert [delay.name for delay in flat.delays] == ["x_0(t - 2)", "x_1(t - 3)"]
    assert all(delay.name in f.names for delay, f in zip(flat.delays, flat.equations, strict=True))
    assert [(as_text(event.when), event.assignments[0][0]) for event in flat.events][1] == ("x_1 - 3", "x_1")
    assert (as_text(flat.history["x_1"]), flat.angles["x_1"]) == ("3*t", 2 * math.pi)


def test_followers_follow_through_constructions():
    flow = typed("ode", {"x": "-k*x"}, {"x": "h"}, {"h": 2, "k": "h/4"})
    model = {"kind": "drive-response", "drive": {"kind": "discretized", "base": flow, "parameters": {"h": 0.5}}}
    assert swept(model, "h_base", [1, 4], variable="x")[1] == pytest.approx([0.875**3, 4 * 0.5**3])


@pytest.mark.parametrize(
    "fields", [{"equations": {"x": "x(t - 1)"}}, {"events": [{"at": 1, "set": {"x": 0}}]}, {"order": 1.5}]
)
def test_discretizing_refuses_what_it_would_lose(fields):
    with pytest.raises(InputError) as caught:
        build({"kind": "discretized", "base": typed("caputo", {"x": "-x"}, order=0.5) | fields})
    assert caught.value.pointer == "/base"
