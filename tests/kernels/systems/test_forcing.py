import math

import numpy as np
import pytest

from kernels.expressions.evaluate import evaluate, value_of
from kernels.systems.forcing import forcing_period, forcing_period_formula
from tests.support import analyse, build, span, typed

PI = math.pi


def forced(term, kind="ode", **fields):
    return build(typed(kind, {"x": f"{term} - x"}, parameters={"a": 0.7, "w": 3}, **fields))


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("sin(t)", 2 * PI),
        ("sin(t)^2", PI),
        ("sin(t)^3", 2 * PI),
        ("abs(sin(w*t + a))", PI / 3),
        ("x*sin(t)*cos(t)", PI),
        ("sin(t)/(2 + cos(t)^2)*cos(t)", PI),
        ("sin(3*t)*sin(5*t)", PI),
        ("sin(2*t)*sin(3*t)", 2 * PI),
        ("sin(t)^2 + cos(3*t)", 2 * PI),
        ("sin(t)^2 + cos(4*t)", PI),
        ("sin(t) + sin(17*t/16)", 32 * PI),
        ("cos(a*sin(t))", PI),
        ("tanh(sin(t))*cos(t)", PI),
        ("exp(sin(t))", 2 * PI),
        ("max(sin(t), -sin(t))", PI),
        ("max(sin(t), 0)", 2 * PI),
        ("sin(t - x)^2", PI),
        ("sin(t + sin(2*t))^2", PI),
        ("abs(sin(t)) + abs(cos(t))", PI / 2),
        ("abs(sin(t)) + 2*abs(cos(t))", PI),
        ("sin(t)^4 + cos(t)^4", PI / 2),
        ("sin(t)^4 + cos(t)^2*a", PI),
        ("sin(t)*cos(2*t) + cos(t)*sin(2*t)", 2 * PI / 3),
        ("abs(sin(t)) + abs(sin(t + 2*pi/3)) + abs(sin(t + 4*pi/3))", PI / 3),
        ("heaviside(sin(t)^2 - a)", PI),
        ("mod(t, 2) + mod(t + 1, 2)", 1),
        ("mod(t, 2) + mod(2*t + 2, 4)", 2),
        ("max(sin(t), 0.1)*max(-sin(t), 0.5)", 2 * PI),
    ],
)
def test_the_period_is_the_least(term, period):
    system, times = forced(term), np.random.default_rng(1).uniform(0, 100, 200)
    assert forcing_period(system) == pytest.approx(period, rel=1e-12)

    def repeats(shift):
        early, late = (evaluate(system.equations, system.parameters | {"x": 0.3, "t": times + s}) for s in (0, shift))
        return np.allclose(early, late, atol=1e-9)

    assert [parts for parts in range(1, 8) if repeats(period / parts)] == [1]


@pytest.mark.parametrize(
    "term", ["1e-14*sin(t)", "heaviside(1e-9 - mod(t, 2*pi))", "exp(-1e9*sin(t/2)^2)", "max(0, x - 1e6)*sin(t)"]
)
def test_a_term_that_samples_would_miss_still_counts(term):
    assert forcing_period(forced(f"sin(t)^2 + {term}")) == pytest.approx(2 * PI)


@pytest.mark.parametrize("term", ["sin(t)^2 + t", "sin(t^2)", "sin(t)*sin(sqrt(2)*t)", "sin(x*t)"])
def test_what_never_repeats_has_no_period(term):
    assert forcing_period(forced(term)) is None


def test_events_and_iterations_must_repeat_too():
    kicks = [[{"every": every, "set": {"x": "x + 1"}}] for every in (1, 2, 3)]
    assert [forcing_period(forced("sin(pi*t/2)^2", events=each)) for each in kicks] == pytest.approx([2, 2, 6])
    assert [forcing_period(forced(f"sin(2*pi*t/{n})^2", "map")) for n in (6, 5)] == [3, 5]


@pytest.mark.parametrize(
    ("term", "turn"), [("cos(w*t)", 2 * PI), ("sin(-w*t)^2", PI), ("sin(2*w*t)+sin(3*w*t)", 2 * PI)]
)
def test_the_formula_follows_the_frequency(term, turn):
    formula = forcing_period_formula(forced(term), "w", [0.8, 1.7])
    assert value_of(formula, {"w": 5.0}) == pytest.approx(turn / 5)


def test_waves_that_are_commensurate_at_one_value_have_no_formula():
    assert forcing_period_formula(forced("sin(t) + sin(w*t)"), "w", [3, PI]) is None


@pytest.mark.thorough
@pytest.mark.parametrize("term", ["sin(t)^2", "(1 - cos(2*t))/2", "abs(sin(t))^2", "(1 - cos(t)*cos(t))"])
def test_a_parametric_resonance_takes_two_periods_however_it_is_written(term):
    model = {"kind": "text", "text": f"x'' = -0.1x' - (0.6 + 0.8 {term}) x - x^3; x(0) = 0.5"}
    assert analyse("regime", model=model).result["forcing_periods"] == 2
    points = analyse("section", model=model).result["points"]["x"]
    assert sorted(points[-2:]) == pytest.approx([-0.454271, 0.454271], abs=1e-6)


def test_a_wave_of_no_amplitude_does_not_count_in_a_verdict():
    relaxing = typed("ode", {"x": "-x + sin(2*t) + A*sin(t)"}, [0], {"A": 0})
    found = analyse("regime", model=relaxing).result
    assert (found["cycle_time"], found["forcing_periods"]) == (pytest.approx(PI), 1)
    rotating = typed("ode", {"x": "y", "y": "-y/2 - sin(x) + 1.5 + A*sin(t)"}, [0, 0], {"A": 0})
    assert analyse("regime", model=rotating).result["regime"] == "periodic"


@pytest.mark.thorough
def test_cycles_count_in_the_same_period():
    model = typed("ode", {"x": "v", "v": "-0.1*v - (0.6 + a*sin(t)^2)*x - x^3"}, [0.5, 0], {"a": 0.8})
    found = analyse("cycles", model=model, axis=span("a", 0.3, 0.8, 10), time={"end": 300}).result
    doubled = max(found["branches"], key=lambda branch: branch["periods"][0])
    assert {each["type"]: each["period"] for each in found["thresholds"]} == pytest.approx({"fold": 2 * PI, "flip": PI})
    assert (doubled["periods"][-1], abs(doubled["states"]["x"][-1])) == pytest.approx((2 * PI, 0.454271), abs=1e-6)
