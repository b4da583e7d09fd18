"""Curves over two parameters, on the Bogdanov-Takens normal form. Its folds are b² = 4a, and its Hopf points a = 0."""

import numpy as np
import pytest

from kernels.bifurcation.curves.critical import CriticalPoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.bifurcation.curves.survey import CurveSurvey, Seed
from tests.support import build, typed


@pytest.fixture(scope="module")
def problem():
    system = build(typed("ode", {"x": "y", "y": "a + b*x + x^2 - x*y"}, parameters={"a": 0.1, "b": 1})).resolved()
    return TwoParameterProblem(system, ["a", "b"], np.array([[-1, 1.0], [-1, 1]]), np.tile([-np.inf, np.inf], (2, 1)))


def test_a_hopf_point_is_corrected_with_its_frequency(problem):
    found = CriticalPoint.near(problem, "hopf", np.array([0.01, 0, 0.01, -0.5]), 0.7).stepped(0)
    assert found.place[:3] == pytest.approx(0, abs=1e-10)
    assert found.frequency == pytest.approx(np.sqrt(-found.place[3]))


def test_a_fold_leads_to_the_takens_point_and_on_to_the_hopf_curve(problem):
    survey = CurveSurvey(problem)
    with np.errstate(all="ignore"):
        survey.run([Seed("fold", np.array([-0.25, 0, 0.0625, 0.5]))])
    fold, hopf = survey.curves
    a, b = np.array([each.parameters for each in fold.points]).T
    assert b**2 == pytest.approx(4 * a, abs=1e-10)
    assert (fold.ends, sorted(hopf.ends)) == (["edge", "edge"], ["bogdanov-takens", "edge"])
    assert [(kind, *at.parameters) for kind, at in survey.special] == [
        ("bogdanov-takens", *[pytest.approx(0, abs=1e-9)] * 2)
    ]
