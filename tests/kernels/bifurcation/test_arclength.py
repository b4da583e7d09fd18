import numpy as np
import pytest
from numpy.polynomial import chebyshev

from kernels.bifurcation.arclength import Step
from kernels.numerics.newton import newton
from tests.kernels.bifurcation.plane_curves import PlanePoint, circle, point_on, traced


def test_a_step_is_corrected_at_right_angles_to_the_tangent():
    found = point_on(circle, 0.9, 0).stepped(0.28)
    assert found.point == pytest.approx([0.96, 0.28], abs=1e-14)
    assert found.tangent == pytest.approx([-0.28, 0.96], abs=1e-9)
    assert found.reversed().stepped(0).tangent == pytest.approx([0.28, -0.96], abs=1e-9)


@pytest.mark.parametrize("start", [(0, 0), (0.5, 1.5)], ids=["singular", "no solution"])
def test_a_failed_correction_is_an_outcome(start):
    assert point_on(circle, *start) is None


def test_newton_may_grow_during_its_grace_and_go_on_until_it_is_accepted():
    def run(**options):
        steps = iter([0.1, 0.3, 1e-12, 1e-13])
        settings = {"units": 1, "tolerance": 1e-9, "iterations": 4, "contraction": 1} | options
        return newton(lambda _: np.array([next(steps)]), np.zeros(1), **settings), list(steps)

    assert run()[0] is None
    assert run(grace=2) == (pytest.approx([0.4]), [1e-13])
    assert run(grace=2, accepts=lambda _, step: step[0] < 5e-13) == (pytest.approx([0.4]), [])


def test_steps_settle_on_the_usual_turn():
    turns = np.diff(np.unwrap(np.arctan2(*traced(circle, 1, 0).rows.T)))
    assert np.median(np.abs(turns)) == pytest.approx(PlanePoint.usual_turn, rel=0.02)
    assert np.abs(turns).max() < PlanePoint.sharpest_turn


def test_steps_shorten_to_see_a_test_function_dip_through_zero():
    values = traced(lambda x, a: x, 0, -1.9, watched=lambda x, a: (a - 0.5) ** 2 - 1e-4).rows[:, 1]
    assert (np.abs(values - 0.5) < 0.01).any()
    assert len(values) < 60


def test_a_test_functions_zero_is_located_on_the_curve():
    step = Step(point_on(circle, 1, 0.2), point_on(circle, 1, 0.4))
    assert step.where(lambda each: each.point[0] - 0.96).point == pytest.approx([0.96, 0.28], abs=1e-10)


def test_the_predictor_within_a_step_has_order_four():
    def error(angle):
        step = Step(point_on(circle, 1, 0), point_on(circle, 1, np.sin(angle)))
        return abs(circle(*step.predicted(0.5).point))

    assert np.log2(error(0.2) / error(0.1)) == pytest.approx(4, abs=0.1)


def test_an_arc_knows_its_error():
    arc = Step(point_on(circle, 1, 0.2), point_on(circle, 1, 0.4)).arc((chebyshev.chebpts1(8) + 1) / 2)
    assert max(abs(circle(*arc(share))) for share in np.linspace(0, 1, 21)) < arc.error < 1e-7
    assert arc(0.3) @ arc.direction(0.3) == pytest.approx(0, abs=1e-9)


def test_a_branch_point_is_located_though_newtons_matrix_is_singular_there():
    def crossing(x, a):
        return (x - np.sin(a)) * (x + a)

    step = Step(point_on(crossing, -0.04, -0.04), point_on(crossing, 0.06, 0.06))
    found = step.branch_point(lambda each: each.point[0] + each.point[1])
    assert found.point == pytest.approx([0, 0], abs=1e-10)
    assert found.tangent == pytest.approx([0.5**0.5] * 2, abs=1e-7)
