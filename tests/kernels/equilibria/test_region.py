"""Boxes, and angles that make one turn in them."""

import math

import numpy as np
import pytest

from kernels.equilibria.field import Field
from kernels.equilibria.region import Region
from tests.kernels.equilibria.requests import equilibria, flow, thresholds
from tests.support import build, typed


@pytest.mark.parametrize(
    ("box", "shown"), [((-np.inf, np.inf), 10 - 4 * math.pi), ((0, 6.284), 10 - 2 * math.pi), ((0, 20), 10)]
)
def test_an_angle_is_wrapped_into_its_box_unless_that_spans_several_turns(box, shown):
    region = Region(Field(build(flow(a="sin(a)"))), np.array([box]))
    assert region.shown(np.array([[10.0]])) == pytest.approx(shown)


@pytest.mark.thorough
def test_each_fixed_point_of_an_angle_is_listed_once():
    standard = typed("map", {"p": "mod(p + 0.9*sin(q), 2*pi)", "q": "mod(q + p + 0.9*sin(q), 2*pi)"})
    places, types = equilibria(standard)
    assert (places, types) == (pytest.approx(np.array([[0, 0], [0, math.pi]])), ["saddle", "center"])
    for box in ({}, {"a": [0, 2 * math.pi]}):
        places, types = equilibria(flow(a="w", w="-w/2 - sin(a)"), box=box)
        assert (places[:, 0], types) == (pytest.approx([0, math.pi]), ["focus", "saddle"])


@pytest.mark.thorough
def test_a_branch_that_goes_round_the_circle_closes():
    types, values, document = thresholds(flow(a="w", w="r - w/2 - sin(a)"), -2, 2)
    assert (types, values) == (["fold", "fold"], pytest.approx([-1, 1], abs=1e-9))
    (branch,) = document.result["branches"]
    assert np.abs(branch["states"]["a"]).max() <= math.pi + 1e-8
    assert document.result["angles"] == {"a": pytest.approx(2 * math.pi)}
