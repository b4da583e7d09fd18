import numpy as np
import pytest

from kernels.expressions.tree import name
from kernels.sensitivity.elasticities import elasticities
from kernels.sensitivity.outcome import FINEST, Outcome, peak
from tests.support import prepare, typed

STEPS = np.arange(21.0)[:, None]


def outcome_of(model, ranges, statistic, end):
    plan = prepare("sensitivity", model=model, ranges=ranges, time={"end": end}).plan
    return Outcome(plan.experiment, plan.axes, name("x"), statistic, FINEST)


def test_a_smooth_peak_is_found_between_the_points():
    tops = np.array([0.3, 7.5, 10.21, 19.8])
    heights, places = peak(np.cos((STEPS - tops) / 5))
    np.testing.assert_allclose(places, tops, atol=2e-3)
    np.testing.assert_allclose(heights, 1, atol=1e-5)


@pytest.mark.parametrize("series", [STEPS, 0 * STEPS, STEPS % 11, np.exp(-STEPS)], ids=["end", "flat", "jump", "start"])
def test_any_other_peak_is_the_highest_point(series):
    assert np.ravel(peak(series)).tolist() == [series.max(), series.argmax()]


def test_a_faster_orbit_needs_a_finer_grid():
    outcome = outcome_of(typed("ode", {"x": "w*cos(w*t)"}, [0], {"w": 1}), {"w": [1, 99]}, "integral", 1)
    slow, fast = (outcome.enough_intervals(np.array([[w], [1.1 * w]])) for w in (1.0, 90.0))
    assert slow < 4 * slow <= fast < FINEST


def test_the_elasticities_of_a_power_law_are_its_powers():
    outcome = outcome_of(typed("map", {"x": "a^3/b"}, [0], {"a": 1, "b": 1}), {"a": [1, 2], "b": [1, 2]}, "final", 1)
    value, found = elasticities(outcome, np.array([2.0, -4.0]))
    assert [value, *found] == pytest.approx([-2, 3, -1], rel=1e-6)
    assert np.isnan(elasticities(outcome, np.array([0.0, 1.0]))[1]).all()
