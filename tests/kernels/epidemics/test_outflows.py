import math

import pytest

from kernels.errors import InputError
from tests.kernels.analyses.test_reproduction_number import value_of
from tests.support import analyse, codes, span

VALUES = {"b": 0.1, "c": 0.07, "tau": 5, "m": 0.01, "g": 0.2, "v": 0.1}
HOSTS = "S' = m - m S - b S I; S(0) = 1; I(0) = 0"
FIXED = f"{HOSTS}; I' = b S I - b exp(-m tau) S(t - tau) I(t - tau) - m I"
LATENT = """F = S (b I + c E); S' = m - m S - F; E' = F - exp(-m tau) F(t - tau) - m E
I' = exp(-m tau) F(t - tau) - (g + m) I; S(0) = 1; E(0) = 0; I(0) = 0"""
VACCINATED = "history: S = 0\nS' = -b S I - v S + v S(t - tau) + g I; I' = b S I - g I; S(0) = 1; I(0) = 0"
CLOSED = "F = b S I; S' = -F; I' = F - F(t - tau); R' = F(t - tau); S(0) = .9; I(0) = .1; R(0) = 0"
CASES = {
    "fixed infectious period": (FIXED, "I", {}, "b*(1 - exp(-m*tau))/m"),
    "no deaths": (FIXED, "I", {"m": 0}, "b*tau"),
    "closed": (CLOSED, "I", {}, "b*tau"),
    "closed, with immunity for a fixed time": (
        CLOSED.replace("-F;", "F(t - 9) - F;").replace("R' = F(t - tau)", "R' = F(t - tau) - F(t - 9)"),
        "I",
        {},
        "b*tau",
    ),
    "linear": ("I' = b I - b exp(-m tau) I(t - tau) - m I", "I", {}, "b*(1 - exp(-m*tau))/m"),
    "delayed recovery": (f"{HOSTS}; I' = b S I - g I(t - tau)", "I", {}, "b/g"),
    "infectious while latent": (LATENT, "EI", {}, "c*(1 - exp(-m*tau))/m + b*exp(-m*tau)/(g + m)"),
    "latent, with no deaths": (LATENT, "EI", {"m": 0}, "c*tau + b/g"),
    "a stage and then a fixed time": (
        f"{HOSTS}; E' = b S I - g E; I' = g E - g E(t - tau); E(0) = 0",
        "EI",
        {},
        "b*tau",
    ),
    "vaccinated for a fixed time": (VACCINATED + "; V' = v S - v S(t - tau)", "I", {}, "b/(g*(1 + v*tau))"),
    "whose recovered are left out": (VACCINATED.replace(" + g I", ""), "I", {}, "b/(g*(1 + v*tau))"),
    "map": (
        "S(n+1) = S + m (1 - S) - b S I; I(n+1) = (1 - m) I + b S I - b (1 - m)^5 S(n - 5) I(n - 5); S(0) = 1",
        "I",
        {},
        "b*(1 - (1 - m)^5)/m",
    ),
}


def model(source):
    return {"kind": "text", "text": f"{source}\n" + ", ".join(f"{key} = {value}" for key, value in VALUES.items())}


def number(source, infected="I", **fields):
    return analyse("reproduction-number", model=model(source), infected=list(infected), **fields)


@pytest.mark.parametrize("name", CASES)
def test_value_formula_and_indices(name):
    source, infected, changed, truth = CASES[name]
    found, values = number(source, infected, parameters=changed), VALUES | changed
    result = found.result
    assert result["value"] == pytest.approx(value_of(truth, values), rel=1e-10)
    assert result["is_threshold"] and set(codes(found)) <= {"unused-parameter"}
    for key, value in values.items():
        moved = values | {key: value * (1 + 1e-6)}
        slope = 1e6 * math.log(value_of(truth, moved) / result["value"])
        assert result["indices"][key] == pytest.approx(slope, abs=1e-5)
        assert value_of(result["formula"], moved) == pytest.approx(value_of(truth, moved), rel=1e-9)


@pytest.mark.parametrize("given", ["b*S*I", "b*(1 - exp(-m*tau))*S*I"])
def test_new_infections_that_are_given_leave_too(given):
    assert number(FIXED, new_infections={"I": given}).result["value"] == pytest.approx(0.48770575499286)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (f"{HOSTS}; I' = b S I - b S(t - tau) I(t - tau) - m I", "More leave I"),
        ("D^0.9 S = V - 2 S - b S I; D^0.5 V = 2 S - V; D^0.9 I = b S I - g I", "can rest at many states"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        number(source)


def test_an_outflow_that_cancels_to_rounding_is_a_doubt():
    assert "inaccurate" in codes(number(FIXED, parameters={"m": 1e-14}))


@pytest.mark.thorough
def test_it_is_1_at_the_threshold():
    found = analyse("thresholds", model=model(FIXED), axis=span("b", 0.1, 0.4)).result["thresholds"]
    (value,) = (each["value"] for each in found if each["type"] == "branch")
    assert number(FIXED, parameters={"b": value}).result["value"] == pytest.approx(1)
