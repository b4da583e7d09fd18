"""What must not change an answer: units, the order and names of the equations, the axis's width, and a bystander."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from tests.support import analyse, span, typed


@dataclass(frozen=True)
class Problem:
    kind: str
    equations: dict  # in the parameter p
    starts: dict
    axis: tuple
    value: float  # of p, for `equilibria`
    order: float | None = None
    names: tuple = ("x", "y")  # what the first two variables are now called
    units: tuple = (1.0, 1.0, 1.0, 1.0)  # of those, of p and of time

    def ask(self, name, **request):
        fields = {"order": self.order} if self.order else {}
        model = typed(self.kind, self.equations, self.starts, {"p": self.value}, **fields)
        return analyse(name, model=model, **request).result

    def place(self, state):
        return [state[name] * unit for name, unit in zip(self.names, self.units, strict=False)]

    def equilibria(self):
        found = self.ask("equilibria")["equilibria"]
        return sorted(((self.place(each["state"]), each["stability"]) for each in found), key=rounded)

    def thresholds(self, within):
        found = self.ask("thresholds", axis=span("p", *self.axis))["thresholds"]
        rows = [([each["value"] * self.units[2], *self.place(each["state"])], each["type"]) for each in found]
        return sorted((row for row in rows if within[0] < row[0][0] < within[1]), key=rounded)


def rounded(row):
    return np.round(row[0], 5).tolist()


@cache
def generated(family, seed):
    a, b, c = np.random.default_rng(seed).uniform(0.8, 1.2, 3).round(3)
    kind, x, y, axis = {
        "predators": ("ode", f"x*(1 - x/p) - {a}*x*y/({b} + x)", f"y*(x/({b} + x) - {c}/3)", (0.1, 4)),
        "reactor": ("ode", "-x + p*(1 - x)*exp(y)", f"-2*{a}*y + 12*{b}*p*(1 - x)*exp(y)", (0.01, 0.4)),
        "neurons": ("caputo", f"-x + 1/(1 + exp(-40*({a}*x - y + p)))", f"{b}*x/2 - {c}*y", (-1, 1)),
        "genes": ("ode", f"p/(1 + (y/{a})^3.5) + 0.05 - x", f"2*{b}/(1 + (x/{c})^3.5) + 0.05 - y", (0.5, 6)),
        "parasites": ("map", f"x*exp(p*(1 - x) - {a}*y)", f"{b}*x*(1 - exp(-3*y))", (0.5, 2.8)),
        "epidemic": ("ode", f"{a}*y - p*x*y/(1 + {b}*y)", f"p*x*y/(1 + {b}*y) - {a}*y", (0.2, 3)),
    }[family]
    order = 0.9 if kind == "caputo" else None
    return Problem(kind, {"x": x, "y": y}, {"x": 0.9, "y": 0.2}, axis, axis[0] + 0.4 * (axis[1] - axis[0]), order)


def substituted(text, replacements):
    return re.sub(r"\b[xyp]\b", lambda found: replacements.get(found[0], found[0]), text)


def rescaled(problem, random):
    units = dict(zip("xypt", (10 ** random.choice([-9, 9, *random.uniform(-9, 9, 2)], 4)).tolist(), strict=True))
    pace = 1.0 if problem.kind == "map" else units["t"]
    inside = {name: f"({name}*{unit!r})" for name, unit in units.items()}
    return replace(
        problem,
        equations={x: f"{pace / units[x]!r}*({substituted(f, inside)})" for x, f in problem.equations.items()},
        starts={x: start / units[x] for x, start in problem.starts.items()},
        axis=tuple(end / units["p"] for end in problem.axis),
        value=problem.value / units["p"],
        units=tuple(units.values()),
    )


def shuffled(problem, random):
    names = {"x": "zeta", "y": "A"}
    equations = {names[x]: substituted(f, names) for x, f in reversed(problem.equations.items())}
    starts = {names[x]: start for x, start in problem.starts.items()}
    return replace(problem, equations=equations, starts=starts, names=tuple(names.values()))


def widened(problem, random):
    (low, high), factor = problem.axis, 10 ** random.uniform(1, 5)
    return replace(problem, axis=(low * factor if low < 0 else low, high * factor))


def accompanied(problem, random):
    level, rate = (10 ** random.uniform(-9, 9, 2)).tolist()
    equation = f"{level!r} + w/2" if problem.kind == "map" else f"{rate!r}*({level!r} - w)"
    return replace(problem, equations={"w": equation, **problem.equations})


@cache
def answers(family, seed):
    problem = generated(family, seed)
    return problem.equilibria(), problem.thresholds(problem.axis)


def check(family, seed, changes):
    problem, random = generated(family, seed), np.random.default_rng([seed, len(family), len(changes)])
    changed = problem
    for change in changes:
        changed = change(changed, random)
    for found, expected in zip(
        (changed.equilibria(), changed.thresholds(problem.axis)), answers(family, seed), strict=True
    ):
        assert [label for _, label in found] == [label for _, label in expected] != []
        for (place, _), (right, _) in zip(found, expected, strict=True):
            assert place[0] == pytest.approx(right[0], rel=1e-9, abs=1e-10)
            assert place == pytest.approx(right, rel=1e-7, abs=1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize("family", ["predators", "neurons", "parasites", "epidemic"])
def test_all_the_changes_at_once_leave_the_answers_alone(family):
    check(family, 0, [widened, rescaled, shuffled, accompanied])


@pytest.mark.thorough
@pytest.mark.parametrize(("family", "seed"), [("reactor", 1), ("reactor", 2), ("genes", 1)])
def test_units_neither_hide_equilibria_nor_let_rounding_pass_for_one(family, seed):
    problem = generated(family, seed)
    changed = rescaled(problem, np.random.default_rng([seed, len(family), 1]))
    assert [*map(rounded, changed.equilibria())] == [*map(rounded, problem.equilibria())] != []
