"""A row of `compare` is the `trajectory`, whether its value is set in the request or written in the model."""

from dataclasses import replace

import numpy as np
import pytest

from tests.crossed.cases import cases
from tests.crossed.features import FEATURES
from tests.crossed.model import END, assert_same, distance

TOLERANCE = 1e-7


def rows(model, axis):
    times = np.arange(END + 1) * model.unit("t")
    series = model.series(model.ask("compare", {"end": END}, times=times.tolist(), axis=axis))
    return [{name: values[row] for name, values in series.items()} for row in range(len(axis["values"]))]


@pytest.mark.parametrize("case", list(cases("compare", len(FEATURES))))
def test_a_row_is_the_trajectory(case):
    model = case.model()
    for name in model.knobs:
        low, high = model.near(name)
        first, second = rows(model, {"parameter": name, "values": [low, high]})
        assert_same(first, model.orbit(parameters={name: low}), TOLERANCE)
        assert_same(second, model.at(**{name: high}).orbit(), TOLERANCE)
        assert distance(first, second) > 0 or model.discrete  # a map can step over a small change in a threshold

    variable, (low, high) = case.random("start").choice([("x", (0.7, 1.1)), ("y", (0.04, 0.11))])
    unit, state = model.unit(variable), model.shown(variable)
    first, second = rows(model, {"initial": state, "values": [low * unit, high * unit]})
    assert_same(first, model.orbit(initial={state: low * unit}), TOLERANCE)
    if not model.nodes:  # a node's text holds the start of every node
        assert_same(second, replace(model, starts=model.starts | {variable: high}).orbit(), TOLERANCE)
    assert distance(first, second) > 0.01
