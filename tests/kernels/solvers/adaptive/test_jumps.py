"""Chatter that cannot be given a sliding mode."""

import numpy as np
import pytest

from tests.support import analyse, codes, states, typed


@pytest.mark.thorough
def test_once_it_has_taken_fixed_steps_an_orbit_is_not_followed_far_below_them_again():
    """Nothing slides on a floor. Fixed steps pump the swings up, and they then die down once more, over and over."""
    model, end, step = typed("ode", {"x": "v", "v": "-2*floor(x) - 1 - v"}, [1e-13, 0]), 40, 1e-3
    document = analyse("trajectory", model=model, time={"end": end, "step": step, "tolerance": 1e-6}, check=False)
    assert document.result["solver"]["steps"] < 4 * end / step
    assert np.abs(states(document)).max() < 0.01 and codes(document) == ["chattering"]
