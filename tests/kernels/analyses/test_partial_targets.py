"""Targets that name only some of the variables."""

import pytest

from tests.support import analyse, codes


def proportional_integral(target):
    model = {"kind": "text", "text": "x' = 1 - x; z' = x - 2; x(0) = 0; z(0) = 0"}
    controller = {"type": "custom", "laws": {"x": "-2*(x - 2) - 2*z"}, "target": target}
    return analyse("control", model=model, controllers=[controller], time={"end": 30})


def test_a_miss_by_a_variable_without_an_aim_is_doubted():
    assert "missing-value" in codes(proportional_integral({"x": 2}))
    assert codes(proportional_integral({"x": 3})) == ["target-missed"]


def test_an_integral_of_the_error_is_scored_from_its_resting_value():
    found = proportional_integral({"x": 2, "z": -0.5})
    assert found.result["runs"][0]["ise"] == pytest.approx(0.75 + 0.0625)  # z + ½ = 1.5 exp(−2t) − exp(−t)
    assert codes(found) == []
