"""Every feature moves the orbit. Otherwise two analyses could agree only because both had missed it."""

import pytest

from tests.crossed.cases import cases
from tests.crossed.features import FEATURES
from tests.crossed.model import distance


@pytest.mark.parametrize("case", list(cases("features", len(FEATURES) - 1, without="units", most=1)))
def test_a_feature_moves_the_orbit(case):
    model, plain = case.model(), case.without(case.features[0]).model()
    orbit = model.orbit()
    moved = distance({x: orbit[model.shown(x)] for x in "xy"}, plain.orbit())
    assert moved > (0 if case.has("fixed_step") else 1e-7 if case.has("stiff") else 1e-3)
