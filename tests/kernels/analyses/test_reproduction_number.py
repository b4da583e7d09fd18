import math

import pytest

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.parser import parse
from service.analyses import registry
from tests.support import analyse, codes, mentions, typed

SEIR = registry()["reproduction-number"].examples["SEIR with births"]
VALUES = {"b": 0.9, "c": 0.35, "g": 0.2, "s": 0.3, "m": 0.02, "p": 0.4, "v": 0.05, "L": 7, "N": 1000, "tau": 3}
# The kind, equations, starts and infected compartments, with R0 as the literature has it.
CASES = {
    "closed": ("ode", {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}, [990, 10, 0], "I", "b/g"),
    "no recovered": ("ode", {"S": "-b*S*I/N", "I": "I*(b*S/N - g)"}, [990, 10], "I", "b/g"),
    "mass action": ("ode", {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, [45, 5, 0], "I", "50*b/g"),
    "dying out": ("ode", {"S": "g*I - v*S*I", "I": "v*S*I - g*I"}, [1.5, 0.5], "I", "2*v/g"),
    "one equation": ("ode", {"I": "b*I*(N - I)/N - g*I"}, [1], "I", "b/g"),
    "linear": ("ode", {"E": "b*I - s*E", "I": "s*E - g*I"}, [1, 1], "EI", "b/g"),
    "vaccinated": (
        "ode",
        {
            "S": "L - b*S*I/(S + V + I) - (v + m)*S + c*V",
            "V": "v*S - (c + m)*V - (1 - p)*b*V*I/(S + V + I)",
            "I": "b*(S + (1 - p)*V)*I/(S + V + I) - (g + m)*I",
        },
        [1, 0, 1],
        "I",
        "b*(c + m + (1 - p)*v)/((g + m)*(c + m + v))",
    ),
    "asymptomatic": (
        "ode",
        {
            "S": "L - S*(b*I + c*A) - m*S",
            "E": "S*(b*I + c*A) - (s + m)*E",
            "A": "p*s*E - v*A",
            "I": "(1 - p)*s*E - g*I",
        },
        [0, 1, 0, 0],
        "EAI",
        "L/m*s/(s + m)*(c*p/v + b*(1 - p)/g)",
    ),
    "relapse": (
        "ode",
        {"S": "L - b*S*I - m*S", "I": "b*S*I - (g + m)*I + c*T", "T": "g*I - (c + m)*T"},
        [1, 1, 0],
        "IT",
        "b*L*(c + m)/(m^2*(g + c + m))",
    ),
    "logistic hosts": (
        "ode",
        {"S": "c*S*(1 - (S + I)/N) - b*S*I/(1 + v*I)", "I": "b*S*I/(1 + v*I) - g*I"},
        [1, 1],
        "I",
        "b*N/g",
    ),
    "vectors": ("ode", {"x": "b*L*y*(1 - x) - g*x", "y": "c*x*(1 - y) - m*y"}, [0.1, 0.1], "xy", "sqrt(b*L*c/(g*m))"),
    "virus": ("ode", {"T": "L - m*T - b*T*V", "I": "b*T*V - g*I", "V": "N*I - c*V"}, [1, 0, 1], "IV", "b*L*N/(m*g*c)"),
    "strains": (
        "ode",
        {"S": "m - S*(b*I + c*J + m)", "I": "b*S*I - g*I", "J": "c*S*J - v*J"},
        [1, 0.1, 0.1],
        "IJ",
        "max(b/g, c/v)",
    ),
    "two groups": (
        "ode",
        {"x": "(b*x + c*y)*(1 - x) - g*x", "y": "(s*x + p*y)*(1 - y) - g*y"},
        [0.1, 0.1],
        "xy",
        "(b + p + sqrt((b - p)^2 + 4*c*s))/(2*g)",
    ),
    "map": ("map", {"S": "S*exp(-b*I/N) + g*I", "I": "S - S*exp(-b*I/N) + (1 - g)*I"}, [999, 1], "I", "b/g"),
    "map with stages": (
        "map",
        {"S": "L + (1 - m)*S - b*S*I", "E": "b*S*I + (1 - m)*(1 - s)*E", "I": "(1 - m)*(s*E + (1 - g)*I)"},
        [1, 0, 1],
        "EI",
        "b*L/m*(1 - m)*s/((1 - (1 - m)*(1 - s))*(1 - (1 - m)*(1 - g)))",
    ),
    "delayed map": ("map", {"S": "S - b*S*I(t - 2) + g*I", "I": "I + b*S*I(t - 2) - g*I"}, [1, 0], "I", "b/g"),
    "latent period": (
        "ode",
        {"S": "L - b*S*I - m*S", "I": "b*exp(-m*tau)*S(t - tau)*I(t - tau) - (g + m)*I"},
        [1, 1],
        "I",
        "b*exp(-m*tau)*L/(m*(g + m))",
    ),
}


def value_of(text, values):
    return float(evaluate([parse(text, values)], values)[0])


def case(name, **fields):
    kind, equations, start, infected, _ = CASES[name]
    body = {"model": typed(kind, equations, start, VALUES), "infected": list(infected)} | fields
    return analyse("reproduction-number", **body)


def test_the_seir_model_with_memory():
    model = SEIR["model"] | {"kind": "caputo", "order": 0.9}
    document = analyse("reproduction-number", **SEIR | {"model": model})
    result = document.result
    assert result["value"] == pytest.approx(0.5 * 0.2 / (0.21 * 0.11), rel=1e-12)
    assert result["formula"] == "beta*sigma/((gamma + mu)*(mu + sigma))"
    assert result["state"] == pytest.approx({"S": 1000, "E": 0, "I": 0, "R": 0})
    assert result["new_infections"] == {"E": "beta*S*I/N", "I": "0"}
    assert (result["indices"]["beta"], result["indices"]["N"]) == (1, 0)
    assert (result["stability"], result["is_threshold"], document.warnings) == ("unstable", True, [])


@pytest.mark.parametrize("name", CASES)
def test_value_formula_and_indices(name):
    result, truth = case(name).result, CASES[name][-1]
    assert result["value"] == pytest.approx(value_of(truth, VALUES), rel=1e-9)
    assert result["is_threshold"]
    for parameter, value in VALUES.items():
        moved = VALUES | {parameter: value * (1 + 1e-6)}
        assert value_of(result["formula"], moved) == pytest.approx(value_of(truth, moved), rel=1e-9)
        assert result["indices"][parameter] == pytest.approx(
            1e6 * math.log(value_of(truth, moved) / result["value"]), abs=1e-4
        )


def test_no_transmission_gives_0():
    result = case("closed", parameters={"b": 0}).result
    assert (result["value"], result["formula"], result["stability"]) == (0, "b/g", "stable")


def test_another_split_gives_another_number():
    result = case("virus", new_infections={"I": "b*T*V", "V": "N*I"}).result
    assert result["value"] == pytest.approx(math.sqrt(value_of(CASES["virus"][-1], VALUES)))


def test_a_state_with_no_closed_form_still_has_its_indices():
    model = typed("ode", {"S": "L*exp(-S) - S - b*S*I", "I": "b*S*I - I"}, [1, 1], {"L": 1, "b": 3})
    result, omega = analyse("reproduction-number", model=model, infected=["I"]).result, 0.5671432904097838
    assert (result["value"], result["formula"]) == (pytest.approx(3 * omega), None)
    assert result["indices"]["L"] == pytest.approx(1 / (1 + omega))


def test_hosts_that_are_unstable_themselves_spoil_the_threshold():
    model = typed("map", {"S": "S*exp(2.3*(1 - S) - I)", "I": "S*(1 - exp(-I/4)) + I/2"}, [0.8, 0.1])
    document = analyse("reproduction-number", model=model, infected=["I"])
    assert (document.result["value"], document.result["is_threshold"]) == (pytest.approx(0.5), False)
    assert mentions(document, "not where stability changes") and codes(document) == ["not-a-threshold"]


def test_those_who_start_immune_stay_so():
    document = case("closed", initial=[690, 10, 300])
    assert document.result["value"] == pytest.approx(0.7 * 4.5)
    assert mentions(document, "effective number") and "effective-number" in codes(document)
    assert document.result["is_threshold"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"infected": ["I"]}, "E leads to more I"),
        ({"infected": ["S", "I"]}, "no disease-free state|Add it"),
        ({"new_infections": {"E": "-beta*S*I/N"}}, "negative"),
        ({"new_infections": {"S": "beta*S*I/N"}}, "no infected compartment 'S'"),
    ],
)
def test_faults(change, message):
    with pytest.raises(InputError, match=message):
        analyse("reproduction-number", **SEIR | change)
