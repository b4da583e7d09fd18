import math

import numpy as np
import pytest

from kernels.long_run.evidence import watched_rows
from tests.kernels.long_run.blocks import gathered
from tests.support import typed


def test_an_oscillators_bounds_returns_and_growth():
    """In units of each variable's size the orbit is a circle, on which a vector keeps its length."""
    _, evidence = gathered(typed("ode", {"x": "v", "v": "-4*x"}, [1, 0]), time={"end": 80, "transient": 40})
    assert evidence.times == pytest.approx(np.linspace(40, 80, 9))
    assert evidence.values[:, 0, 0] == pytest.approx(np.cos(2 * evidence.times), abs=1e-4)
    assert evidence.ranges[:, :, 0] == pytest.approx(np.tile([2, 4], (8, 1)), abs=1e-4)
    assert evidence.return_counts[0, 0] == 13
    assert evidence.returns[0, 0, -13:] == pytest.approx(1, abs=1e-4)
    assert evidence.cycle_times == pytest.approx(math.pi, rel=1e-5)
    assert np.abs(evidence.scaled_growth).max() < 1e-2 < 0.1 < np.abs(evidence.growth).max()


def test_an_angles_turns_are_counted():
    _, evidence = gathered(typed("ode", {"phi": "2"}, [0], angles=["phi"]), time={"end": 80, "transient": 40})
    assert (evidence.rotations[0, 0], evidence.cycle_times[0, 0]) == pytest.approx((40 / math.pi, math.pi))
    assert evidence.ranges == pytest.approx(math.tau)


def test_a_large_system_is_sampled_with_the_chosen_row_first():
    rows = watched_rows(1000, 7)
    assert (rows[:2], rows[-1], len(set(rows)), watched_rows(3, 1)) == ([7, 0], 999, 33, [1, 0, 2])
