import numpy as np
import pytest

from kernels.equilibria.identities import vanishing_sums
from kernels.expressions.parser import parse
from tests.support import analyse, codes, typed


def sums(*texts, **parameters):
    return vanishing_sums([parse(text, [*"xyz", *parameters]) for text in texts], parameters).tolist()


@pytest.mark.parametrize("k", [1e-20, 1e6, 1e12, 1e20, np.pi * 1e18])
def test_a_total_and_a_leak_are_told_apart_at_any_ratio_of_rates(k):
    rates = ["k*(y - 2*x)", "-k*(y - 2*x) - y + 3*z"]
    assert sums(*rates, "y - 3*z", k=k) == [[1, 1, 1]]
    assert sums(*rates, "y - 3.000001*z", k=k) == []


@pytest.mark.parametrize(
    "texts",
    [
        ("x/(x + y) + y/(x + y)", "-1"),
        ("x^2.5/(1 + x^2.5)", "1/(x^2.5 + 1) - 1"),
        ("sin(x - y)", "sin(y - x)"),
        ("max(x - y, 0) - max(y - x, 0)", "y - x"),
        ("if(x > y, z, 0)", "if(x <= y, 0, -z)"),
        ("1/(1 + exp(x))", "1/(1 + exp(-x)) - 1"),
        ("0.1*x + 0.2*x", "-0.3*x"),
        ("0.3333333333333333*x + 0.6666666666666666*x", "-x"),
        ("x*exp(0*y)", "-x"),
    ],
)
def test_identities_that_only_algebra_shows(texts):
    assert sums(*texts) == [[1, 1]]


def test_a_lone_expression_that_is_only_rounding():
    assert sums("0.30000000000000004*x - 0.3*x") == [[1]]


def test_a_term_counts_however_narrow_it_is():
    assert sums("x + exp(-1e12*(x - 7)^2)", "-x") == []


def test_rates_that_add_up_to_rounding():
    random = np.random.default_rng(1)
    rates = random.random((3, 3)) * [1e5, 1, 1]
    rates -= np.diag(rates.sum(axis=0))
    assert sums(
        *(" + ".join(f"({rate!r})*{x}" for rate, x in zip(row, "xyz", strict=True)) for row in rates.tolist())
    ) == [[1, 1, 1]]


@pytest.mark.parametrize("k", [1e6, 1e12])
def test_a_fast_reaction_beside_a_slow_one_has_one_equilibrium(k):
    text = f"A' = k(B - 2A); B' = -k(B - 2A) - B + 3C; C' = B - 3C; k = {k}; A(0) = 1; B(0) = 0; C(0) = 0"
    found = analyse("equilibria", model={"kind": "text", "text": text})
    (total,), (only,) = found.result["totals"], found.result["equilibria"]
    assert (total["expression"], total["value"], codes(found)) == ("A + B + C", pytest.approx(1), ["conserved-total"])
    assert (list(only["state"].values()), only["stability"]) == (pytest.approx(np.array([3, 6, 2]) / 11), "stable")


@pytest.mark.parametrize("k", [1e6, 1e12])
def test_r0_keeps_that_total(k):
    rates = {"A": "k*(B - 2*A)", "B": "k*(2*A - B) - B + 3*C + I - 11*B*I", "C": "B - 3*C", "I": "11*B*I - I"}
    found = analyse("reproduction-number", model=typed("ode", rates, [0.9, 0, 0, 0.1], {"k": k}), infected=["I"])
    assert (found.result["value"], codes(found)) == (pytest.approx(6, rel=1e-11), [])
