import math

import numpy as np
import pytest

from tests.kernels.optimal_control.cases import cost_of, mesh_of, problem_of

KINDS = [("ode", None), ("map", None), ("caputo", 0.6), ("fractional-map", 0.3)]


def test_the_order_is_five_for_the_state_and_the_cost():
    """x = 1/(1 + 9·exp(−t)), whose integral is ln((exp(t) + 9)/10)."""
    problem = problem_of(equations={"x": "x*(1 - x) + u"}, initial=[0.1], cost="x", end=4)

    def errors(count):
        cost = cost_of(problem, count)
        found, exact = cost(np.zeros((count + 1, 1))), 1 / (1 + 9 * np.exp(-cost.grid.knots[1:]))
        return np.array([np.abs(found.states[2::3, 0] - exact).max(), found.cost - math.log((math.exp(4) + 9) / 10)])

    assert np.log2(errors(8) / errors(16)) == pytest.approx([5, 5], abs=0.25)


def test_a_stiff_decay_is_damped_in_one_interval():
    found = cost_of(problem_of(equations={"x": "-1e8*x + u"}), 1)(np.zeros((2, 1)))
    assert abs(found.states[-1, 0]) < 1e-7


@pytest.mark.parametrize("order", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_fractional_integral_of_a_quadratic_is_exact(order, power):
    grid = cost_of(problem_of("caputo", order=order, end=2), 12).grid
    exact = math.factorial(power) / math.gamma(power + 1 + order) * grid.times ** (power + order)
    np.testing.assert_allclose(grid.diagonal_block(slice(0, 36))[:, 0] @ grid.times**power, exact, rtol=1e-8)


@pytest.mark.parametrize(("kind", "order"), KINDS)
def test_each_transpose_keeps_the_inner_product(kind, order):
    grid, random = cost_of(problem_of(kind, order=order, end=10), 10).grid, np.random.RandomState(0)
    controls, (states, rates) = random.normal(size=(11, 1)), random.normal(size=(2, len(grid.times), 1))
    grid.inputs.add_transposed(states, by_controls := np.zeros((11, 1)))
    assert (grid.inputs(controls) * states).sum() == pytest.approx((controls * by_controls).sum())

    window, costates, adjoint = slice(6, 9), random.normal(size=(3, 1)), np.zeros((2, *states.shape))
    grid.add_history_adjoint(window, costates, *adjoint)
    change = grid.history(window, states, rates) - grid.history(window, 0 * states, 0 * rates)
    assert (change * costates).sum() == pytest.approx((adjoint * [states, rates]).sum())


@pytest.mark.parametrize(("kind", "order"), [("ode", None), ("caputo", 0.6)])
def test_doubling_keeps_every_point_of_the_mesh(kind, order):
    coarse = mesh_of(problem_of(kind, order=order, end=2.3), 25)
    np.testing.assert_array_equal(coarse.split().points[::2], coarse.points)
