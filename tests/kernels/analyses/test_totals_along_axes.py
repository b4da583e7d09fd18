import math

import numpy as np
import pytest

from kernels.errors import InputError
from tests.support import analyse, codes

pytestmark = pytest.mark.thorough

# A circle of radius √(B − 1/2), on which the angle turns at the rate 1 + A.
CIRCLE = "u' = (B - 0.5 - u^2 - v^2) u - (1 + A) v; v' = (B - 0.5 - u^2 - v^2) v + (1 + A) u; B' = A - B; B(0) = 0"


def text(source):
    return {"kind": "text", "text": source}


def span(low, high, **varied):
    return {**varied, "from": low, "to": high}


@pytest.mark.parametrize(
    ("rest", "varied", "level"),
    [
        ("A' = B - A; A(0) = 2", {"initial": "A"}, lambda start: start / 2),
        ("A' = B - A; A(0) = N^2; N = 2", {"parameter": "N"}, lambda n: n**2 / 2),
        ("A' = (B - A)/V; A(0) = 1; V = 2", {"parameter": "V"}, lambda v: v / (1 + v)),
    ],
)
def test_cycles_keep_a_total_that_follows_the_axis(rest, varied, level):
    result = analyse("cycles", model=text(f"{CIRCLE}; {rest}"), axis=span(0.5, 3, **varied)).result
    (branch,) = result["branches"]
    levels = level(branch["values"])
    assert branch["values"][[0, -1]] == pytest.approx([1, 3])
    assert branch["periods"] == pytest.approx(math.tau / (1 + levels))
    assert branch["extremes"]["u"][:, 1] ** 2 == pytest.approx(levels - 0.5, abs=1e-7)


def test_boundaries_over_two_starts():
    model = text("S' = I - 2 S I; I' = 2 S I - I")
    result = analyse("boundaries", model=model, axes=[span(0.1, 1, initial="S"), span(0.1, 0.3, initial="I")]).result
    (curve,) = result["curves"]
    assert np.sum(curve["values"], axis=1) == pytest.approx(0.5)


def test_cycles_refuse_a_start_that_is_in_no_total():
    with pytest.raises(InputError, match="no conserved total") as caught:
        analyse("cycles", model=text(f"{CIRCLE}; A' = B - A"), axis=span(0.5, 3, initial="u"))
    assert caught.value.pointer == "/axis/initial"


def exchange(volume):
    source = f"A' = (B - A)/({volume}); B' = A - B; x' = x (B - 0.6 - x); M = 2; A(0) = 1; B(0) = 0"
    return analyse("thresholds", model=text(source), axis=span(0.4, 3, parameter="M"))


@pytest.mark.parametrize("power", [1, 0.75, 2 / 3])
def test_a_weight_may_be_any_power_of_the_axis(power):
    result = exchange(f"M^{power}").result
    assert [each["value"] for each in result["thresholds"]] == pytest.approx([1.5 ** (1 / power)])
    assert result["totals"][0]["weights"] == pytest.approx({"A": 2**power, "B": 1})


def test_a_total_with_other_weights_is_named_as_the_cause_of_a_continuum():
    found = exchange("1 + M")
    assert set(codes(found)) == {"continuum"}
    assert any("not powers of M" in each.text for each in found.notices)
