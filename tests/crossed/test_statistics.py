"""A statistic lies within the orbit's range, and is that of a very fine trajectory."""

from dataclasses import replace

import numpy as np
import pytest

from tests.crossed.cases import cases
from tests.crossed.features import FEATURES
from tests.crossed.model import END, doubts

STEP = END / 200_000
SOLVER_ERROR = 5e-5  # of a sample, which is run to a tolerance of 1e-6
GRID_ERROR = 2e-3  # by which the fine trajectory can fall short of a corner, or of the top of a jump
EXPRESSIONS = {"{x}": lambda x, y, t: x, "{y}": lambda x, y, t: y, "{x}*{y} - t/400": lambda x, y, t: x * y - t / 400}


def fine(model, transient=0):
    found = model.ask("trajectory", model.grid(STEP) | {"transient": transient}, check=False)
    assert found.result["outcome"] == "ok"
    return found.result["t"] / model.unit("t"), model.series(found)


def integral(model, t, values):
    return values[:-1].sum() if model.discrete else np.trapezoid(values, t)


def check(model, statistic, found, t, values):
    slack = 0 if model.discrete else GRID_ERROR
    area = integral(model, t, values)
    mean = values.mean() if model.discrete else area / np.ptp(t)
    if statistic == "max":
        assert values.max() - SOLVER_ERROR <= found <= values.max() + slack + SOLVER_ERROR
    elif statistic == "min":
        assert values.min() - slack - SOLVER_ERROR <= found <= values.min() + SOLVER_ERROR
    elif statistic == "time-of-max":  # of two peaks that are as high as each other, either will do
        beside = np.abs(t - found / model.unit("t")) <= 0.51 * (t[1] - t[0]) * (1 if model.discrete else 4)
        assert values[beside].max(initial=-np.inf) >= values.max() - slack - SOLVER_ERROR
    elif statistic == "integral":
        assert found / model.unit("t") == pytest.approx(area, abs=SOLVER_ERROR * np.ptp(t))
    else:
        assert found == pytest.approx(mean if statistic == "mean" else values[-1], abs=SOLVER_ERROR)


@pytest.mark.parametrize("case", list(cases("statistics", len(FEATURES), quick=1)))
def test_a_statistic_is_that_of_a_fine_trajectory(case):
    model, stream = case.model(), case.random("output")
    name, transient = stream.choice(model.knobs), stream.choice([0, 0, 4])
    template, value = stream.choice(list(EXPRESSIONS.items()))
    expression = model.written(template.format(x="x", y="y"))
    for variable in "xy":
        expression = expression.replace(variable, model.shown(variable))
    orbits = {}
    for statistic in ("max", "min", "time-of-max", *stream.sample(["mean", "integral", "final"], 2)):
        request = {"ranges": {name: model.near(name)}, "output": {"expression": expression, "statistic": statistic}}
        found = model.ask("sensitivity", {"end": END, "transient": transient}, samples=8, **request)
        assert found.result["diverged"] == 0
        assert model.method or "inaccurate" not in doubts(found)
        for part in ["sample"] if model.method else ["baseline", "sample"]:  # a baseline is run at a finer step
            at = np.ravel(found.result[part]["inputs"][name])[0].item()
            if at not in orbits:
                t, series = fine(model.at(**{name: at}), transient)
                orbits[at] = t, value(series[model.shown("x")], series[model.shown("y")], t)
            outcome = found.result[part]["output" if part == "baseline" else "outputs"]
            check(model, statistic, np.ravel(outcome)[0], *orbits[at])


@pytest.mark.parametrize("case", list(cases("scores", 12, quick=1, without="controlled network stiff flag slope")))
def test_a_controllers_scores_are_those_of_a_fine_trajectory(case):
    plant, laws = case.model(), {"y": "-x*y/20"}
    t, series = fine(replace(plant, controller={"laws": laws}))
    run = plant.ask("control", {"end": END}, controllers=[plant.law(laws)]).result["runs"][-1]
    x, y, time = series["x"], series["y"], plant.unit("t")
    error = (x * plant.unit("x")) ** 2 + (y * plant.unit("y")) ** 2  # from the origin
    order = plant.parameters.get(plant.orders.get("y"), 1)
    effort = (x * y / 20 * plant.unit("y") / time**order) ** 2
    if plant.discrete:  # the scores count every iteration
        expected = error.sum(), effort.sum()
    else:
        expected = time * np.trapezoid(error, t), time * np.trapezoid(effort, t)
    assert (run["ise"], run["effort"]) == pytest.approx(expected, rel=2e-4, abs=0)
