import numpy as np
import pytest

from kernels.long_run.repeats import LONGEST_PERIOD, on_circles, repeats_in

N = np.arange(600)
GOLDEN = (np.sqrt(5) - 1) / 2


def repeats(series):
    found = repeats_in(series[None, None], np.array([len(series)]), 1e-6)
    return found.period[0], found.settled[0], found.wanders[0]


@pytest.mark.parametrize("period", [1, 2, 7, LONGEST_PERIOD])
def test_a_cycle_has_its_least_period(period):
    assert repeats((N % period) / period) == (period, True, False)


def test_a_longer_cycle_has_no_period_but_is_no_torus():
    assert repeats((N % 100) / 100)[::2] == (0, False)


def test_an_irrational_rotation_wanders():
    assert repeats(np.cos(2 * np.pi * GOLDEN * N))[::2] == (0, True)


def test_an_approach_to_a_cycle_does_not_wander():
    assert repeats(N % 3 + 0.995**N)[::2] == (0, False)


def test_a_doubled_cycle_whose_halves_are_merging_is_not_settled():
    assert repeats(1e-4 * (-0.999) ** N) == (2, False, False)
    assert repeats(1e-4 * (-1.0) ** N) == (2, True, False)


def test_a_close_repeat_that_drifts_is_not_settled():
    assert repeats(5e-7 * N) == (1, False, False)


def test_an_angle_repeats_whatever_its_turns():
    circle = on_circles((0.25 * N)[None, None], np.array([[1.0]]), np.ones((1, 1, 1)))
    assert repeats_in(circle, np.array([len(N)]), 1e-6).period.tolist() == [4]
