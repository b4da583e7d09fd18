import math

import pytest
from scipy.special import i0e

from tests.support import analyse, codes

DAY = "(mod(t, 365) - 100.3)"


def number(source, infected="I"):
    found = analyse("reproduction-number", model={"kind": "text", "text": source}, infected=list(infected))
    assert not codes(found)
    return found.result


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (f"exp(-({DAY}/w)^2)", math.sqrt(math.pi)),
        (f"1/cosh({DAY}/w)^2", 2),
        (f"tanh({DAY}/w) - tanh({DAY}/w - 3)", 6),
        (f"if({DAY} > 0, exp(-{DAY}/w), 0)", 1),
        ("exp(-((mod(t, 365) - 182.5)/w - 2)^2)", math.sqrt(math.pi)),
        ("exp((cos(2 pi t/365 - 1) - 1)/w^2)", 365 * i0e(1e6) / 1e-3),
    ],
)
@pytest.mark.thorough
def test_a_narrow_pulse_of_contacts_counts_by_its_area(pulse, area):
    result = number(f"I' = b (1 + 20 ({pulse})/w) (1 - I) I - g I; b = 0.2, g = 0.1, w = 0.001")
    assert result["value"] == pytest.approx(2 * (1 + 20 * area / 365), rel=1e-8)
    assert result["indices"] == pytest.approx({"b": 1, "g": -1, "w": 0}, abs=1e-5)


@pytest.mark.thorough
def test_a_narrow_pulse_with_a_latent_stage_acts_as_an_impulse():
    """Each pulse adds I/λ to E, and a period later E and I have decayed as a chain does."""
    source = "E' = (exp(-((mod(t, 1) - 0.3)/w)^2)/(w sqrt(pi))) (1 - E - I) I - 2 E; I' = 2 E - I; w = 1e-7"
    stays, recovers = math.exp(-2), math.exp(-1)
    expected = 2 * (recovers - stays) / ((1 - stays) * (1 - recovers))
    assert number(source, "EI")["value"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.thorough
def test_a_narrow_pulse_of_births_is_in_the_disease_free_state():
    result = number("S' = 1 - S - b S I + 1e4 exp(-((mod(t, 1) - 0.3)/1e-5)^2); I' = b S I - I; b = 2")
    assert result["value"] == pytest.approx(2 * (1 + 0.1 * math.sqrt(math.pi)))
