import math

import numpy as np
import pytest

from kernels.optimal_control.descent import descend, descend_in_stages
from tests.kernels.optimal_control.cases import cost_of, problem_of

AT_REST = np.zeros((26, 1))


def test_one_coarse_grid_nearly_has_riccatis_control():
    found, root = descend(cost_of(problem_of(), 25), AT_REST, 1, 1e-6, math.inf), math.sqrt(2)
    exact = -np.sinh(root * (1 - found.grid.knots)) / (root * np.cosh(root) + np.sinh(root))
    assert found.converged
    np.testing.assert_allclose(found.controls[:, 0], exact, atol=2e-4)


def test_a_descent_that_spends_its_work_has_not_converged():
    found = descend(cost_of(problem_of(), 25), AT_REST, 1, 1e-6, most_work=1)
    assert (found.converged, found.evaluation.cost < found.first_scale) == (False, True)


def test_each_stage_has_its_own_weights_optimum():
    """With a constant control, the cost u² + w²(1 − u)² is least at w²/(1 + w²)."""
    problem = problem_of(equations={"x": "u"}, initial=[0], cost="u^2", final_cost="max(1 - x, 0)^2")
    stages = descend_in_stages(cost_of(problem, 25), AT_REST, [0.5, 1], 1e-9, math.inf)
    assert [each.evaluation.states[-1, 0] for each in stages] == pytest.approx([0.2, 0.5], abs=1e-5)


def test_no_stage_starts_from_a_control_whose_orbit_diverges():
    assert descend_in_stages(cost_of(problem_of(equations={"x": "x^2 + u"}, end=3), 25), AT_REST, [1], 1e-4, 99) == []
