"""Terms that have a value though their parts overflow or vanish."""

import math

import pytest

from tests.support import analyse, states, typed


def final(equations, initial, end, kind="ode"):
    return analyse("trajectory", model=typed(kind, equations, initial, {"n": 100}), time={"end": end})


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        ("exp(50*(x - 1))/(1 + exp(50*(x - 1)))", 29),
        ("log(1 + exp(50*x))/50", 450 + math.pi**2 / 12 / 2500),
        ("exp(x)^n/(1 + exp(x)^n)", 30 - math.log(2) / 100),
    ],
)
def test_a_saturating_term_outlives_the_overflow_of_its_parts(rate, right):
    assert final({"x": "1", "y": rate}, [0, 0], 30).result["final_state"]["y"] == pytest.approx(right, rel=1e-9)


def test_so_it_does_in_a_map():
    result = final({"x": "x + 100*exp(x)/(1 + exp(x))"}, [100], 20, "map").result
    assert result["final_state"]["x"] == 2100


@pytest.mark.exact
@pytest.mark.parametrize("method", [None, "rk4"])
@pytest.mark.parametrize(
    ("slope", "limit"),
    [
        ("0.01*(V + 55)/(1 - exp(-(V + 55)/10))", 0.1),
        ("(1 - cos(V + 55))/(V + 55)^2", 0.5),
        ("(V + 55)*log(V + 55)", 0),
    ],
)
def test_a_removable_singularity_takes_its_limit(slope, limit, method):
    document = analyse("trajectory", model=typed("ode", {"n": slope}, [0], {"V": -55}), times=[1], method=method)
    assert states(document)[0, 0] == pytest.approx(limit)
