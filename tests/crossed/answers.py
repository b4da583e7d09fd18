"""What several analyses say of a model, free of its units, so that two forms of it can be held to each other."""

import numpy as np

from tests.crossed.cases import UNSTEADY
from tests.crossed.model import END, assert_same


def outcome(model, node=0):
    """The largest y, and its elasticity to b. A map gives its mean, as its largest bends between two iterations."""
    request = {"ranges": {"b": model.near("b")}, "samples": 8}
    output = {"expression": model.shown("y", node), "statistic": "mean" if model.discrete else "max"}
    found = model.ask("sensitivity", {"end": END}, output=output, **request).result
    return {"outcome": found["baseline"]["output"] / model.unit("y"), "elasticity": found["elasticities"]["b"]}


def equilibria(model):
    """Those with nothing negative, each with whether it is stable."""
    found = model.ask("equilibria", box={x: [-1e-3 * model.unit(x), 5 * model.unit(x)] for x in model.watched()})
    rows = [
        [*(each["state"][x] / model.unit(x) for x in model.watched()), each["stability"] == "stable"]
        for each in found.result["equilibria"]
    ]
    assert len(rows) >= 2  # one without the infection, and one with it
    return {"equilibria": np.array(sorted(rows, key=lambda row: np.round(row, 5).tolist()))}


def reproduction_number(model):
    found = model.ask("reproduction-number", infected=["y"]).result
    return {"R0": found["value"], "elasticity": found["indices"]["b"]}


def assert_same_answers(case, one, other, tolerance=2e-6):
    assert_same(one.orbit(), other.orbit(), tolerance)
    assert_same(outcome(one), outcome(other), 1e-3)
    if not case.has(*UNSTEADY.split()):
        assert_same(equilibria(one), equilibria(other), 1e-7)
        assert_same(reproduction_number(one), reproduction_number(other), 1e-6)
