"""Who passes from one compartment to the next: the first cases of a model without its recovered, and no new cases."""

import pytest

from tests.support import analyse

SIR = "S' = -b*S*I; I' = b*S*I - g*I; b = 0.5; g = 0.2; I(0) = 0.1"
CELLS = "T' = -b*T*V; I' = b*T*V - d*I; b = 0.03; d = 2; p = 1; c = 3; T(0) = 1000"


def reproduction_number(text: str, infected: str) -> float:
    return analyse("reproduction-number", model={"kind": "text", "text": text}, infected=list(infected)).result["value"]


@pytest.mark.parametrize(
    ("text", "infected", "expected"),
    [
        (f"{SIR}; S(0) = 0.9", "I", 2.5),
        (f"{SIR}; S(0) = 0.9; C' = b*S*I", "I", 2.5),
        (f"{SIR}; S(0) = 0.7", "I", 1.75),
        ("S' = -S*I; E' = S*I - 0.2*E; I' = 0.2*E - 0.5*I; S(0) = 0.7; E(0) = 0.2; I(0) = 0.1", "EI", 2),
    ],
)
def test_first_cases_count_as_susceptible_where_the_shares_add_up_to_one(
    text: str, infected: str, expected: float
) -> None:
    assert reproduction_number(text, infected) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("virus", "expected"),
    [
        ("V' = p*I/(1 + F) - c*V; F' = I - F; F(0) = 0", 5),
        ("V' = p*I*2^(-C) - c*V; C' = 1 - C", 2.5),
        ("V' = (1 - C/(C + 1))*p*I/(1 + C) - c*V; C' = 1 - C", 1.25),
        ("V' = q*d*I - c*V; q' = 0.25 - q", 2.5),
    ],
)
def test_a_variable_that_sets_a_rate_is_no_susceptible(virus: str, expected: float) -> None:
    assert reproduction_number(f"{CELLS}; {virus}", "IV") == pytest.approx(expected)


def test_two_pools_may_have_seasons() -> None:
    text = (
        "f = (1 + cos(t)/2)*I; S' = -f*S; V' = -f*V/2; I' = f*(S + V/2) - I/2; R' = I/2; "
        "S(0) = 0.5; V(0) = 0.5; I(0) = 0; R(0) = 0"
    )
    assert reproduction_number(text, "I") == pytest.approx(1.5)
