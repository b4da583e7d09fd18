"""Every analysis on every kind of model: it is refused as the manual's table says, or it gives a known value."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from kernels.errors import InputError
from kernels.kinds import KINDS
from kernels.systems.structure import FEATURES
from service.analyses import registry
from service.limits import Limits
from tests.support import analyse, span, typed

AXIS = span("a", 0.4, 0.6, 3)
LONG = {"time": {"end": 400}}
NEARLY = pytest.approx(1, abs=0.02)
ORDER = 0.95
# On y = 0, which it never leaves, x rests at 1, and a small y would obey D y = RATE·y.
ON_THE_AXIS, RATE = {"parameters": {"b": 2}, "initial": {"x": 1, "y": 0}, "time": {"end": 200}}, 0.25


def model(feature):
    """Whatever the feature, (x, y) tends to (2a, 0), which is stable while 2ab is under 1."""
    rates = {"x": "a - x/2 - y", "y": "y*(b*x - 1)/4"}
    common = ([0.8, 0.01], {"a": 0.5, "b": 0.2})
    if feature == "map":
        return typed("map", {key: f"{key} + {rate}" for key, rate in rates.items()}, *common)
    if feature == "delays":
        return typed("ode", rates | {"x": "a - x(t - 0.3)/2 - y"}, *common)
    if feature == "events":
        return typed("ode", rates, *common, events=[{"at": [1], "set": {"x": "x/2"}}])
    return typed(feature, rates, *common, **({"order": ORDER} if KINDS[feature].memory else {}))


def ring(node):
    return {"kind": "network", "node": node, "graph": {"type": "ring", "nodes": 3}, "parameters": {"c": 0.05}}


def oscillator(feature):
    """For a near 1/2, a map or an ODE with one stable cycle on which x reaches √a."""
    if feature == "map":
        return typed("map", {"x": "x^3 - (1 + a)*x"}, [0.3], {"a": 0.5})
    rates = {"x": "x*(a - x^2 - y^2) - y", "y": "y*(a - x^2 - y^2) + x"}
    return typed("ode", rates, [0.8, 0.01], {"a": 0.5}) if feature == "ode" else model(feature)


def growth(feature, rate=RATE):
    """The exponent of D y = rate·y: from the pole of its Laplace transform, or of a map's z-transform."""
    nonsingular = ORDER * rate / (1 - (1 - ORDER) * rate)
    return {
        "map": math.log(1 + rate),
        "caputo": rate ** (1 / ORDER),
        "fractional-map": math.log(brentq(lambda z: z * (1 - 1 / z) ** ORDER - rate, 1, 2)),
        "atangana-baleanu": nonsingular ** (1 / ORDER),
        "caputo-fabrizio": nonsingular,
    }.get(feature, rate)


def transverse(feature):
    """The ring's Laplacian has the eigenvalue 3, and a map's coupling acts on its next values."""
    return math.log((1 + RATE) * (1 - 0.15)) if feature == "map" else growth(feature, RATE - 0.15)


def on_the_nullcline(result):
    x, y = np.concatenate(result["nullclines"]["x"]).T
    return np.ptp(x) / 2 + np.abs(x / 2 + y - 0.5).max()


def widest_cycle(result):
    (branch,) = result["branches"]
    return np.max(branch["extremes"]["x"]) / math.sqrt(0.6)


@dataclass(frozen=True)
class Check:
    request: dict
    measure: Callable  # a number from the result
    expected: Callable = lambda feature: 1
    model: Callable = model

    def body(self, feature):
        return {"model": self.model(feature), **self.request}


CHECKS = {
    "trajectory": Check(LONG, lambda r: r["final_state"]["x"]),
    "compare": Check({"axis": AXIS, "times": [400]}, lambda r: r["states"]["x"][2][0] / 1.2),
    "equilibria": Check({}, lambda r: next(e["state"]["x"] for e in r["equilibria"] if e["stability"] == "stable")),
    "thresholds": Check({"axis": span("b", 0.5, 1.3, 9)}, lambda r: r["thresholds"][0]["value"]),
    "regime": Check(LONG, lambda r: r["orbit"]["states"]["x"][-1] if r["regime"] == "equilibrium" else 0),
    "lyapunov": Check(ON_THE_AXIS | {"count": 1}, lambda r: r["exponents"][0], growth),
    "bifurcation": Check(LONG | {"axis": AXIS}, lambda r: r["points"].rows()[1][-1]),
    "chart": Check(ON_THE_AXIS | {"axes": [AXIS]}, lambda r: r["values"][1], growth),
    "section": Check(LONG | {"period": 10}, lambda r: r["points"]["x"][-1]),
    "phase-plane": Check({"box": {"x": [0, 2], "y": [-1, 1]}}, on_the_nullcline),
    "cycles": Check({"axis": AXIS}, widest_cycle, model=oscillator),
    "boundaries": Check({"axes": [AXIS, span("b", 0.5, 1.5, 5)]}, lambda r: 2 * np.prod(r["curves"][0]["values"][1])),
    "reproduction-number": Check({"infected": ["y"]}, lambda r: r["value"] / 0.2),
    "sensitivity": Check(
        {"ranges": {"a": [0.4, 0.6]}, "output": {"expression": "x"}, "samples": 32, "time": {"end": 100}},
        lambda r: r["elasticities"]["a"],
    ),
    "fit": Check(
        {"data": {"t": [300, 350, 400], "x": [1.1, 1.1001, 1.1]}, "estimate": {"a": [0.1, 1]}, "starts": 4},
        lambda r: r["estimates"]["a"] / 0.55,
    ),
    "optimal-control": Check(
        {"controls": {"a": [0, 1]}, "cost": "(a - 0.3)^2 + 1/5", "time": {"end": 5}},
        lambda r: r["cost"],
    ),
    "synchronization": Check(
        ON_THE_AXIS, lambda r: r["transverse_exponent"], transverse, lambda feature: ring(model(feature))
    ),
    # The law moves the rest point to x = 2.
    "control": Check(
        {"controllers": [{"type": "custom", "laws": {"x": "1 - x/4"}}], "time": {"end": 100}},
        lambda r: r["runs"][-1]["final_state"]["x"] / 2,
    ),
}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("name", registry())
def test_a_pair_works_or_is_refused_with_the_reason(name, feature):
    check, analysis = CHECKS[name], registry()[name]
    if feature in analysis.accepts:
        assert check.measure(analyse(name, **check.body(feature)).result) / check.expected(feature) == NEARLY
    else:
        with pytest.raises(InputError, match=re.escape(analysis.reasons[feature])):
            analyse(name, **check.body(feature))


def test_a_feature_that_an_analysis_does_not_list_is_refused():
    analysis = replace(registry()["trajectory"], accepts=["ode"])
    request = analysis.request.model_validate({"model": model("delays")})
    with pytest.raises(InputError, match="'trajectory' does not take a model with 'delays'"):
        analysis.prepare(request, lambda _: None, Limits())


def test_the_manuals_table_is_true():
    text = (Path(__file__).parents[3] / "docs" / "analyses.md").read_text(encoding="utf-8")
    assert f"| Analysis | {' | '.join(FEATURES)} |" in text
    listed = {name: marks.split(" | ") for name, marks in re.findall(r"^\| \[`(.+)`\]\(.+\) \| (.+) \|$", text, re.M)}
    assert listed == {
        name: ["–" if feature in analysis.refuses else "✓" for feature in FEATURES]
        for name, analysis in registry().items()
    }
