"""R0 without births, where the starts and the way from them decide who is susceptible."""

import math

import pytest

from kernels.errors import InputError
from tests.support import analyse, codes

SIR = "I' = b S I - g I; R' = g I; b = 0.5, g = 0.2; S(0) = 0.9, I(0) = 0.1, V(0) = 0, R(0) = 0; "
CAMPAIGN = "S' = -b S I - M S; V' = M S; M' = -a M; a = 0.1; M(0) = 0.05"


def number(source, infected="I"):
    found = analyse("reproduction-number", model={"kind": "text", "text": source}, infected=infected.split())
    assert not codes(found)
    return found.result


@pytest.mark.parametrize("recovered", ["", "; R' = g (I1 + I2); R(0) = 0"])
def test_the_first_cases_go_back_to_their_own_group(recovered):
    groups = """L = b (0.8 I1/N1 + 0.2 I2/N2); K = b (0.2 I1/N1 + 0.8 I2/N2); N1 = 100, N2 = 900, b = 0.5, g = 0.2
        S1' = -L S1; E1' = L S1 - E1; I1' = E1 - g I1; S1(0) = 85, E1(0) = 5, I1(0) = 10
        S2' = -K S2; E2' = K S2 - E2; I2' = E2 - g I2; S2(0) = 880, E2(0) = 0, I2(0) = 20"""
    found = number(groups + recovered, "E1 I1 E2 I2")
    assert (found["value"], found["state"]["S1"]) == pytest.approx((2.5, 100))


def test_vaccination_stops_when_the_doses_run_out():
    found = number(SIR + "S' = -b S I - v S (V < cap); V' = v S (V < cap); v = 0.01, cap = 0.4")
    assert found["value"] == pytest.approx(1.5)
    assert found["indices"]["cap"] == pytest.approx(-2 / 3, abs=1e-5)


def test_a_campaign_that_fades_leaves_some_susceptible():
    found = number(SIR + CAMPAIGN)
    assert found["value"] == pytest.approx(2.5 * math.exp(-0.5), rel=1e-9)
    assert found["indices"]["a"] == pytest.approx(0.5, abs=1e-5)


def test_so_does_a_map():
    source = "S(n+1) = S - b S I - M S; I(n+1) = b S I + 0.8I; M(n+1) = M/2; b = 0.5; S(0) = 1, I(0) = 0, M(0) = 0.25"
    assert number(source)["value"] == pytest.approx(2.5 * math.prod(1 - 0.5**k for k in range(2, 60)), rel=1e-9)


def test_with_a_delay_the_state_must_be_given():
    with pytest.raises(InputError, match="can rest at many states"):
        number(SIR + CAMPAIGN.replace("M S", "M(t - 1) S"))


@pytest.mark.parametrize("latency", [0, 2])
@pytest.mark.parametrize("b", [0.1, 0.4])
def test_a_map_whose_cases_all_recover_after_five_days(latency, b):
    source = f"""C = b S I; S(n+1) = S - C; I(n+1) = I + C(n - {latency}) - C(n - {latency + 5})
        b = {b}; S(0) = 1, I(0) = 0"""
    found = number(source)
    assert (found["value"], found["indices"]["b"]) == pytest.approx((5 * b, 1))
    assert found["stability"] == ("stable" if b < 0.2 else "unstable")
