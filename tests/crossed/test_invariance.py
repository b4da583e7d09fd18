"""The units and the order of the equations change nothing, whatever else the model has."""

from dataclasses import replace

import pytest

from tests.crossed.answers import assert_same_answers
from tests.crossed.cases import steady_or_not


@pytest.mark.parametrize("case", steady_or_not("units", 33, always=["units"]))
def test_the_units_and_the_order_change_nothing(case):
    model = case.model()
    assert_same_answers(case, replace(model, shuffle=case.seed), replace(model, units={}))
