"""What must not change a verdict: units, the order and names of the equations, and a variable that plays no part."""

import re

import numpy as np
import pytest

from tests.support import analyse, typed

# Each has two draws of `a` from a range in which its behaviour is known. Time is `t`.
FAMILIES = {
    "focus": ("ode", {"x": "y", "y": "1 - x - a*y"}, (0.1, 0.5), "equilibrium", None),
    "cycle": ("ode", {"x": "y", "y": "a*(1 - x^2)*y - x"}, (0.5, 3), "periodic", 1),
    "doubled": ("ode", {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - a)"}, (3.2, 3.6), "periodic", 2),
    "chaos": ("ode", {"x": "10*(y - x)", "y": "x*(a - z) - y", "z": "x*y - 8/3*z"}, (28, 35), "chaotic", None),
    "locked": ("ode", {"x": "y", "y": "-y/2 - sin(x) + a*cos(2*t/3)"}, (1.34, 1.37), "periodic", 1),
    "henon": ("map", {"x": "1 - a*x^2 + y", "y": "0.3*x"}, (0.93, 1.01), "periodic", 4),
    "circle": ("map", {"x": "a*x*(1 - y)", "y": "x"}, (2.02, 2.1), "quasi-periodic", None),
}


def disguised(kind, equations, a, random, extra):
    """The model in other units and names and another order, the name of its x, and its unit of time."""
    equations = equations | ({"w": "-0.7*w" if kind == "ode" else "0.7*w"} if extra else {})
    names = dict(zip(equations, random.permutation(["p", "q", "r", "s"]).tolist(), strict=False))
    units = {old: float(10 ** random.uniform(-9, 9)) for old in equations}
    time = float(10 ** random.uniform(-9, 9)) if kind == "ode" else 1.0
    meaning = {old: f"({names[old]}/{unit!r})" for old, unit in units.items()} | {"t": f"(t/{time!r})", "a": repr(a)}
    order = random.permutation(list(equations)).tolist()
    rewritten = {
        names[old]: f"{units[old] / time!r}*({re.sub('[a-z]+', lambda m: meaning.get(m[0], m[0]), equations[old])})"
        for old in order
    }
    return typed(kind, rewritten, [0.1 * units[old] for old in order]), names["x"], units["x"], time


@pytest.mark.thorough
@pytest.mark.parametrize("extra", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_verdict_survives_a_disguise(family, extra):
    kind, equations, span, regime, period = FAMILIES[family]
    random = np.random.default_rng([list(FAMILIES).index(family), extra])
    a = float(random.uniform(*span))
    model, variable, _, time = disguised(kind, equations, a, random, extra)
    plain = analyse("regime", model=typed(kind, equations, parameters={"a": a})).result
    found = analyse("regime", model=model, variable=variable)
    result = found.result
    assert [(each["regime"], each["period"]) for each in (plain, result)] == [(regime, period)] * 2
    assert not found.warnings
    if period:
        assert result["cycle_time"] / time == pytest.approx(plain["cycle_time"], rel=1e-4)
    slack = 0.1 if regime == "chaotic" else 0.01  # a verdict's run is short: a few hundred cycles, or a few dozen
    assert result["largest_exponent"] * time == pytest.approx(plain["largest_exponent"], abs=slack)


@pytest.mark.parametrize("seed", range(2))
def test_basins_and_diagrams_survive_one_too(seed):
    equations, starts = {"x": "y", "y": "x - x^3 - a*y"}, np.linspace(-1.9, 1.7, 7)
    model, variable, unit, _ = disguised("ode", equations, 0.3, np.random.default_rng(seed), seed)
    plain = {
        "model": typed("ode", equations, parameters={"a": 0.3}),
        "axis": {"initial": "x", "values": starts.tolist()},
    }
    ends = analyse("bifurcation", keep=1, **plain).result["points"].values
    axis = {"initial": variable, "values": (unit * starts).tolist()}
    found = analyse("bifurcation", model=model, axis=axis, variable=variable, keep=1).result["points"].values
    assert (found / unit, np.abs(ends)) == (pytest.approx(ends, abs=1e-4), pytest.approx(1, abs=1e-4))
    basins = analyse("chart", model=model, axes=[axis], measure="attractor").result
    reached = [basins["attractors"][label]["bounds"][variable][0] / unit for label in basins["values"]]
    assert (len(basins["attractors"]), reached) == (2, pytest.approx(ends, abs=0.05))
