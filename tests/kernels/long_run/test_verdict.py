"""Each rule decides an orbit whose behaviour is known in closed form, or from the logistic map's textbook values."""

import math

import pytest

from kernels.long_run.verdict import ADVICE, RULES, judge
from tests.kernels.long_run.blocks import gathered
from tests.support import typed


def mapping(equation, start=0.1):
    return typed("map", {"x": equation}, [start])


ROTATOR = typed("ode", {"x": "1.5 - sin(x)"})
CASES = {
    "stopped": ("diverged", mapping("1e10*x"), 1000),
    "late": ("undecided", mapping("x/2 + heaviside(t - 5000)"), 1000),
    "rounding": ("chaotic", mapping("2*min(x, 1 - x)"), 1000),
    "lingering": ("undecided", typed("ode", {"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, [1e-60, 0.2]), 200),
    "unstable": ("undecided", mapping("3*x*(1 - x)", 0), 1000),
    "rest": ("equilibrium", mapping("x/2 + 1"), 1000),
    "cycle": ("periodic", mapping("3.2*x*(1 - x)"), 1000),
    "stretching": ("chaotic", mapping("3.9*x*(1 - x)"), 1000),
    "jitter": ("undecided", typed("ode", {"x": "sign(y) - x", "y": "z", "z": "-y"}), 1000),
    "torus": ("quasi-periodic", mapping("mod(x + (sqrt(5) - 1)/2, 1)"), 2000),
    "limit": ("equilibrium", mapping("x + (1 - x)/1000 + (1 - x)^2/50"), 1500),
    "accumulating": ("undecided", mapping("x + 1"), 1000),
    "spinning": ("undecided", {"kind": "network", "node": ROTATOR, "graph": {"type": "complete", "nodes": 2}}, 1000),
    "growing": ("undecided", mapping("1.01*x"), 1000),
    "drifting": ("undecided", typed("ode", {"x": "1/x"}), 100),
    "transit": ("undecided", typed("ode", {"x": "1 - x/100 + 2*sin(t)"}), 300),
    "short": ("undecided", typed("ode", {"x": "-x + sin(t) + sin(sqrt(2)*t)"}), 100),
    "long": ("undecided", mapping("x/2 + cos(2*pi*t/100)"), 2000),
    "settling": ("undecided", mapping("3*x*(1 - x)"), 1000),
    "weak": ("undecided", mapping("3.571*x*(1 - x)"), 400),
}


def test_every_rule_has_a_case_and_every_doubt_has_advice():
    assert [(rule.reason, rule.regime) for rule in RULES] == [(reason, case[0]) for reason, case in CASES.items()]
    explained_by_health = ["lingering", "unstable"]
    late, *others = ADVICE
    assert [late, *explained_by_health, *others] == [rule.reason for rule in RULES if rule.regime == "undecided"]


@pytest.mark.parametrize("reason", CASES)
def test_the_rule_that_decides(reason):
    regime, model, end = CASES[reason]
    verdict = judge(*gathered(model, time={"end": end}, method="rk4" if reason == "jitter" else None))
    assert (verdict.regime.tolist(), verdict.reason.tolist()) == ([regime], [reason])


def test_a_cycles_exponent_is_that_of_its_multiplier():
    verdict = judge(*gathered(mapping("3.2*x*(1 - x)"), time={"end": 1600}))
    assert (verdict.period[0], verdict.exponent[0]) == (2, pytest.approx(math.log(4 + 2 * 3.2 - 3.2**2) / 2))


def test_a_slow_approach_gives_its_limit():
    _, model, end = CASES["limit"]
    assert judge(*gathered(model, time={"end": end})).criteria.limit[0, 0] == pytest.approx(1)
