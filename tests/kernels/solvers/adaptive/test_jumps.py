"""Chatter that cannot be given a sliding mode."""

import numpy as np
import pytest

from tests.support import analyse, codes, states, typed


@pytest.mark.thorough
def test_once_it_has_taken_fixed_steps_an_orbit_is_not_followed_far_below_them_again():
    """Nothing slides on a floor. Fixed steps pump the swings up, and they then die down once more, over and over."""
    model = typed("ode", {"x": "v", "v": "-2*floor(x) - 1 - v"}, [0.5, 0])
    short, long = (
        analyse("trajectory", model=model, time={"end": end, "step": 0.1, "tolerance": 1e-6}, check=False)
        for end in (100, 300)
    )
    fixed_steps = 200 / 0.025
    assert long.result["solver"]["steps"] - short.result["solver"]["steps"] < 2 * fixed_steps
    assert np.abs(states(long)[1000:, 0]).max() < 0.1 and codes(long) == ["chattering"]
