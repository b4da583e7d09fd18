"""R0 beside variables that are no hosts: drugs, flags, counts and clocks."""

import pytest

from tests.support import analyse, codes

SIS = "S' = 1 - S - b S I; M' = 1 - 4M; b = 3, g = 2, u = 0.25; "


def number(source, infected="I", **fields):
    found = analyse("reproduction-number", model={"kind": "text", "text": source}, infected=list(infected), **fields)
    assert set(codes(found)) <= {"unused-parameter"}
    return found.result


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("(1 - M) b S I - g I", 1.125),
        ("(b - g M) S I - g I", 1.25),
        ("((1 - M)(1 - u M) b S - g) I", 1.125 * 15 / 16),
        ("b S I - u b S I - g I", 1.125),
        ("(1 - M) b I - g I", 1.125),
        ("(1 - 4M) b S I - g I", 0),
        ("b S I - (g + u (S + I)) I", 3 / 2.25),
        ("(b S - g - M) I", 3 / 2.25),
    ],
)
def test_averted_infections_are_no_recoveries(rate, value):
    assert number(f"{SIS} I' = {rate}")["value"] == pytest.approx(value)


def test_a_share_that_goes_elsewhere_is_no_transfer():
    assert number(f"{SIS} I' = (1 - M) b S I - g I; A' = M b S I - A", "IA")["value"] == pytest.approx(1.125)


def test_an_infused_drug_blocks_a_share_of_the_infections_of_cells():
    cells = "T' = 1e4 - 0.01T - F; I' = F - I; V' = 3000I - 23V; F = 2.4e-8 (1 - C/(C + 1)) T V; C' = 2 - 2C"
    assert number(cells, "IV")["value"] == pytest.approx(36 / 23)


def test_a_flag_and_a_count_are_not_immune():
    flagged = "S' = -F; I' = F - 0.1I; C' = F; L' = 0; F = 0.5 (1 - 0.6L) S I/(S + I); L(0) = 1, C(0) = I"
    assert number(flagged)["value"] == pytest.approx(2)


@pytest.mark.parametrize("count", ["", "C' = b S I/N; C(0) = 100"])
def test_the_first_cases_return_once_although_they_have_two_ways_out(count):
    sird = "S' = -b S I/N; I' = b S I/N - (g + d) I; R' = g I; D' = d I; N = 1000, b = 0.5, g = 0.1, d = 0.01; "
    result = number(f"{sird} S(0) = N - I, I(0) = 100, R(0) = 0, D(0) = 0; {count}")
    assert (result["value"], result["state"]["S"]) == pytest.approx((0.5 / 0.11, 1000))


@pytest.mark.parametrize("fields", [{}, {"new_infections": {"I": "b (1 + cos(p)) S I"}}])
def test_a_phase_stands_for_the_time(fields):
    result = number("S' = 1 - S - F; I' = F - 2I; F = b (1 + cos(p)) S I; p' = 2pi/T; b = 3, T = 5", **fields)
    assert (result["value"], result["period"]) == pytest.approx((1.5, 5))
