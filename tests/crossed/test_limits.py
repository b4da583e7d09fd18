"""Order 1, delay 0 and coupling 0 give the plain model."""

from dataclasses import replace

import pytest

from tests.crossed.answers import assert_same_answers, outcome
from tests.crossed.cases import cases, steady_or_not
from tests.crossed.features import MEMORY
from tests.crossed.model import NODES, assert_same


@pytest.mark.parametrize("case", steady_or_not("order", 15, "slope fixed_step", kinds=MEMORY))
def test_order_1_is_no_memory(case):
    model = case.model()
    if model.discrete:  # a map's nodes are coupled after an iteration, and a fractional map's within it
        model.coupling = 0
    ones = model.at(**dict.fromkeys(model.orders.values(), 1.0))
    assert_same_answers(case, ones, replace(model, kind="map" if model.discrete else "ode", orders={}))


# Backstepping cancels a delayed term but may keep a present one, so its law is another for the plain model.
@pytest.mark.parametrize(
    "case", steady_or_not("delay", 12, "backstepping", always=["delay", "smooth_history", "switching_history"])
)
def test_delay_0_is_the_present(case):
    model = case.model()
    model.rates["y"] = model.rates["y"].replace("g*y", "g*y(t - tau)")  # the feature's own term vanishes at 0

    def present(expressions):
        return {name: text.replace("(t - tau)", "") for name, text in expressions.items()}

    plain = replace(
        model,
        rates=present(model.rates),
        events=[(word, trigger, present(changes)) for word, trigger, changes in model.events],
        history={},
    )
    if case.has("smooth_history"):  # which gave the start, and any slope
        plain.starts = model.starts | {"x": "past"}
        plain.slopes = {"x": "past/3"} if case.has("slope") else {}
    assert_same_answers(case, model.at(tau=0), plain)


@pytest.mark.parametrize("case", list(cases("coupling", 12, quick=1, always=["network"])))
def test_coupling_0_leaves_each_node_alone(case):
    network = replace(case.model(), coupling=0)
    orbit = network.orbit()
    for node in range(NODES):
        alone = replace(network, nodes=None).at(a=network.nodes["a"][node])
        assert_same({x: orbit[network.shown(x, node)] for x in "xy"}, alone.orbit(), 2e-6)
    assert_same(outcome(network, node), outcome(alone), 1e-3)
