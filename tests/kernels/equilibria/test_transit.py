import math

import numpy as np
import pytest
from scipy.optimize import fsolve

from tests.support import analyse, codes, span, states

VACCINATED = """S' = -b S I - v S + v S(t - tau) + g I; I' = b S I - g I; V' = v S - v S(t - tau)
b = .15, g = .1, v = .1, tau = 10; S(0) = 1; I(0) = 0; V(0) = 0\nhistory: S = 0"""
IMMUNE = """S' = -b S I + g I(t - tau); I' = b S I - g I; R' = g I - g I(t - tau)
b = 2, g = 1, tau = 3; S(0) = .9; I(0) = .1; R(0) = 0"""


def text(source):
    return {"kind": "text", "text": source}


def test_equilibria_keep_what_is_in_transit():
    found = analyse("equilibria", model=text(VACCINATED))
    assert [(each["expression"], each["value"]) for each in found.result["totals"]] == [
        ("S + I + integral(S*v, t - tau, t)", pytest.approx(1)),
        ("V + integral(-S*v, t - tau, t)", 0),
    ]
    free, other = found.result["equilibria"]
    assert (free["state"], free["stability"]) == (pytest.approx({"S": 0.5, "I": 0, "V": 0.5}), "stable")
    assert free["characteristic_roots"][0] == pytest.approx([0.15 * 0.5 - 0.1, 0])
    assert (other["stability"], codes(found)) == ("unstable", ["conserved-total"])


@pytest.mark.parametrize(
    ("history", "stored"),
    [("1", 2), ("exp(t)", 1 - math.exp(-2)), ("if(t > -0.3, 5, 1)", 3.2), ("floor(-2*t)", 3), ("abs(t + 1)", 1)],
)
def test_the_history_sets_a_total(history, stored):
    found = analyse("equilibria", model=text(f"x' = x(t - 2) - x; x(0) = 1\nhistory: x = {history}"))
    (only,) = found.result["equilibria"]
    assert (only["state"]["x"], only["stability"]) == (pytest.approx((1 + stored) / 3, rel=1e-12), "stable")


@pytest.mark.thorough
def test_the_orbit_comes_to_that_equilibrium():
    model = text("x' = y(t - 1)^2 - x; y' = x(t - 0.5) - y^2; x(0) = 1; y(0) = 2\nhistory: y = cos(3t)")
    (stable,) = (
        each for each in analyse("equilibria", model=model).result["equilibria"] if each["stability"] == "stable"
    )
    assert states(analyse("trajectory", model=model, time={"end": 200}))[-1] == pytest.approx(
        [*stable["state"].values()]
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("source", "axis", "value"),
    [
        (VACCINATED, ("b", 0.1, 0.5), 0.2),
        (VACCINATED, ("tau", 0, 20), 5),
        (IMMUNE, ("b", 0.2, 1.5), 1 / 1.3),
    ],
)
def test_r0_crosses_1_at_the_threshold(source, axis, value):
    found = analyse("thresholds", model=text(source), axis=span(*axis))
    assert codes(found) == ["conserved-total"]
    assert [(each["type"], each["value"]) for each in found.result["thresholds"]] == [("branch", pytest.approx(value))]
    number = analyse("reproduction-number", model=text(source), infected=["I"], parameters={axis[0]: value})
    assert number.result["value"] == pytest.approx(1)


@pytest.mark.thorough
def test_a_growing_delay_reaches_further_into_the_history():
    found = analyse("thresholds", model=text(VACCINATED.replace("S = 0", "S = t < -8")), axis=span("tau", 3, 30))
    free = [each for each in found.result["branches"] if np.allclose(each["states"]["I"], 0)]
    lags, rests = np.hstack([[each["values"], each["states"]["S"]] for each in free])
    assert (lags.min(), lags.max()) == pytest.approx((3, 30))
    assert rests == pytest.approx((1 + np.maximum(lags - 8, 0) / 10) / (1 + lags / 10))


@pytest.mark.thorough
def test_a_start_that_is_also_the_past_is_an_axis():
    found = analyse("thresholds", model=text("x' = x(t - 2) - x"), axis={"initial": "x", "from": 1, "to": 2})
    (branch,) = found.result["branches"]
    assert (branch["states"]["x"], set(branch["stability"])) == (pytest.approx(branch["values"]), {"stable"})


def hopf_of_temporary_immunity(tau, guess):
    """At the endemic state, s + bI(1 + (1 − e^(−sτ))/s) = 0 with bI = (bT − 1)/(1 + τ)."""

    def parts(unknowns):
        b, s = unknowns[0], 1j * unknowns[1]
        value = s + (b * (1 + 0.1 * tau) - 1) / (1 + tau) * (1 + (1 - np.exp(-s * tau)) / s)
        return value.real, value.imag

    return fsolve(parts, guess, xtol=1e-13)


@pytest.mark.thorough
def test_a_hopf_point_and_its_curve():
    found = analyse("thresholds", model=text(IMMUNE), parameters={"tau": 10}, axis=span("b", 0.6, 2.5))
    (hopf,) = found.result["thresholds"]
    assert (hopf["value"], hopf["frequency"]) == pytest.approx(hopf_of_temporary_immunity(10, [1.3, 0.4]), rel=1e-8)
    curves = analyse("boundaries", model=text(IMMUNE), axes=[span("b", 0.7, 2.5, 5), span("tau", 8, 12, 5)]).result
    (curve,) = curves["curves"]
    for b, tau in curve["values"][::5]:
        assert b == pytest.approx(hopf_of_temporary_immunity(tau, [b, 4 / tau])[0], rel=1e-7)
