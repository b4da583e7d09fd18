import numpy as np
import pytest

from kernels.bifurcation.survey import Survey
from tests.kernels.bifurcation.plane_curves import PlaneCurve, circle, point_on, traced


def test_a_closed_curve_is_gone_round_once():
    curve = traced(circle, 1, 0.3)
    assert curve.ends == ["closed", "closed"]
    assert np.ptp(np.unwrap(np.arctan2(*curve.rows.T))) == pytest.approx(2 * np.pi)
    assert circle(*curve.rows.T) == pytest.approx(0, abs=1e-14)


def test_a_curve_is_followed_round_its_folds_to_both_edges():
    curve = traced(lambda x, a: x**3 - x - a, 1.2, 0.5)
    assert (curve.ends, curve.rows[[0, -1], 1]) == (["edge", "edge"], pytest.approx([-2, 2], abs=1e-15))
    assert (np.diff(curve.rows[:, 0]) > 0).all()


def test_a_curve_is_lost_where_its_equation_ends():
    curve = traced(lambda x, a: x - a if a.real < 1 else complex(np.nan, np.nan), 0, 0)
    assert curve.ends == ["edge", "lost"]
    assert [end.parameters[0] for end in curve.ends_for("lost")] == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize(
    ("radius", "exactly", "roughly"), [(1, True, True), (1.0005, False, True), (1.1, False, False)]
)
def test_a_point_between_steps_is_told_from_one_on_a_near_curve(radius, exactly, roughly):
    curve, point = traced(circle, 1, 0.3), point_on(lambda x, a: x * x + a * a - radius**2, -1, 0.123)
    assert (curve.passes(point), curve.passes(point, roughly=True)) == (exactly, roughly)


class TwoCurves(Survey):
    most_curves, first_step = 2, 0.01


def test_a_survey_traces_each_curve_once_and_says_when_it_is_full():
    survey, seen = TwoCurves(), []
    for x, a in [(0, 0), (0, 1.3), (3, 0.2), (3, -1), (6, 0)]:
        survey.follow(PlaneCurve(point_on(lambda x, a: np.sin(x), x, a)))
        seen.append((len(survey.curves), survey.overflowed))
    assert seen == [(1, False), (1, False), (2, False), (2, False), (2, True)]
