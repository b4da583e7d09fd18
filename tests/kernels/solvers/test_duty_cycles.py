"""Integrals of what switches without end while an orbit slides."""

import numpy as np
import pytest

from tests.support import analyse, codes, typed


@pytest.mark.parametrize("offset", [0, 293])
@pytest.mark.parametrize("heater", ["if(x < c, 1, 0)", "heaviside(c - x)", "(1 - sign(x - c))/2"])
def test_a_thermostat_is_on_for_the_share_of_the_time_that_makes_up_the_loss(heater, offset):
    model = typed("ode", {"x": "on - k"}, [offset - 1], {"k": 0.3, "c": offset}, definitions={"on": heater})
    output = {"expression": "on", "statistic": "integral"}
    found = analyse("sensitivity", model=model, ranges={"k": [0.1, 0.8]}, output=output, time={"end": 10}, samples=8)
    assert found.result["sample"]["outputs"] == pytest.approx(1 + 10 * found.result["sample"]["inputs"]["k"], rel=1e-4)
    assert (found.result["elasticities"]["k"], codes(found)) == (pytest.approx(0.75), ["too-few-samples"])


def test_a_surface_that_moves_and_is_then_left():
    model = typed("ode", {"x": "on"}, [0], {"a": 1}, definitions={"on": "if(x < exp(a*t/4) - 1, 1, 0)"})
    output = {"expression": "on", "statistic": "integral"}
    found = analyse("sensitivity", model=model, ranges={"a": [1, 2]}, output=output, time={"end": 10}, samples=8)
    rate = found.result["sample"]["inputs"]["a"] / 4
    assert found.result["sample"]["outputs"] == pytest.approx(1 / rate - 1 + 10 + np.log(rate) / rate, rel=1e-4)


def test_the_effort_of_a_relay():
    law = {"type": "custom", "laws": {"x": "if(x > 0, -2, 1)"}}
    (run,) = analyse("control", model=typed("ode", {"x": "0"}, [1]), controllers=[law], time={"end": 5}).result["runs"]
    assert run["effort"] == pytest.approx(4 * 0.5 + (4 / 3 + 2 / 3) * 4.5)
