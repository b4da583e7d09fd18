"""Every analysis on every kind of model: it is refused as the manual's table says, or it gives a known value."""

import re
from pathlib import Path

import numpy as np
import pytest

from kernels.errors import InputError
from kernels.kinds import KINDS
from service.analyses import registry
from tests.support import analyse, span, typed

FEATURES = [*KINDS, "delays", "events"]
AXIS = span("a", 0.4, 0.6, 3)
LONG = {"time": {"end": 400}}
NEARLY = pytest.approx(1, abs=0.02)


def model(feature):
    """Whatever the feature, (x, y) tends to (2a, 0), which is stable while b is under 1."""
    rates = {"x": "a - x/2 - y", "y": "y*(b*x - 1)/4"}
    common = ([0.8, 0.01], {"a": 0.5, "b": 0.2})
    if feature == "map":
        return typed("map", {key: f"{key} + {rate}" for key, rate in rates.items()}, *common)
    if feature == "delays":
        return typed("ode", rates | {"x": "a - x(t - 0.3)/2 - y"}, *common)
    if feature == "events":
        return typed("ode", rates, *common, events=[{"at": [1], "set": {"x": "x/2"}}])
    return typed(feature, rates, *common, **({"order": 0.95} if KINDS[feature].memory else {}))


# For each analysis, a request, and a number from its result that should be 1.
CHECKS = {
    "trajectory": (LONG, lambda r: r["final_state"]["x"]),
    "compare": ({"axis": AXIS, "times": [400]}, lambda r: r["states"]["x"][2][0] / 1.2),
    "equilibria": ({}, lambda r: next(e["state"]["x"] for e in r["equilibria"] if e["stability"] == "stable")),
    "thresholds": ({"axis": span("b", 0.5, 1.3, 9)}, lambda r: r["thresholds"][0]["value"]),
    "regime": (LONG, lambda r: r["regime"] == "equilibrium"),
    "lyapunov": (LONG | {"count": 1}, lambda r: -0.3 < r["exponents"][0] < 0),
    "bifurcation": (LONG | {"axis": AXIS}, lambda r: r["points"].rows()[1][-1]),
    "chart": (LONG | {"axes": [AXIS]}, lambda r: (np.asarray(r["values"]) < 0).all()),
    "section": (LONG | {"period": 10}, lambda r: r["points"]["x"][-1]),
    "phase-plane": ({"box": {"x": [0, 2], "y": [-1, 1]}}, lambda r: len(r["nullclines"]["x"]) > 0),
    "cycles": ({"axis": AXIS}, lambda r: len(r["branches"]) == 0),
    "boundaries": (
        {"axes": [AXIS, span("b", 0.5, 1.5, 5)]},
        lambda r: 2 * np.prod(r["curves"][0]["values"][1]),
    ),
    "reproduction-number": ({"infected": ["y"]}, lambda r: r["value"] / 0.2),
    "sensitivity": (
        {"ranges": {"a": [0.4, 0.6]}, "output": {"expression": "x"}, "samples": 32, "time": {"end": 100}},
        lambda r: r["elasticities"]["a"],
    ),
    "fit": (
        {"data": {"t": [300, 350, 400], "x": [1.1, 1.1001, 1.1]}, "estimate": {"a": [0.1, 1]}, "starts": 4},
        lambda r: r["estimates"]["a"] / 0.55,
    ),
    "optimal-control": (
        {"controls": {"a": [0, 1]}, "cost": "(a - 0.3)^2 + 1/5", "time": {"end": 5}},
        lambda r: r["cost"],
    ),
    "synchronization": (LONG, lambda r: r["error"][-1] < 0.01),
    "control": (
        {"controllers": [{"type": "custom", "laws": {"x": "(1 - x)/4"}}], "time": {"end": 100}},
        lambda r: r["runs"][-1]["outcome"] == "ok",
    ),
}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("name", registry())
def test_a_pair_works_or_is_refused_with_the_reason(name, feature):
    (request, measure), given = CHECKS[name], model(feature)
    if name == "synchronization":
        given = {"kind": "network", "node": given, "graph": {"type": "ring", "nodes": 3}, "parameters": {"c": 0.05}}
    if reason := registry()[name].refuses.get(feature):
        with pytest.raises(InputError, match=re.escape(reason)):
            analyse(name, model=given, **request)
    else:
        assert float(measure(analyse(name, model=given, **request).result)) == NEARLY


def test_the_manuals_table_is_true():
    text = (Path(__file__).parents[3] / "docs" / "analyses.md").read_text(encoding="utf-8")
    assert f"| Analysis | {' | '.join(FEATURES)} |" in text
    listed = {name: marks.split(" | ") for name, marks in re.findall(r"^\| \[`(.+)`\]\(.+\) \| (.+) \|$", text, re.M)}
    assert listed == {
        name: ["–" if feature in analysis.refuses else "✓" for feature in FEATURES]
        for name, analysis in registry().items()
    }
