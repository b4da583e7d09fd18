import numpy as np
import pytest

from kernels.optimal_control.cost import Cost
from kernels.optimal_control.refinement import Refinement
from tests.kernels.optimal_control.cases import cost_of, problem_of
from tests.support import typed


@pytest.mark.parametrize(
    ("kind", "order", "last"),
    [
        ("caputo", 1.5, 0.396629365318),
        ("atangana-baleanu", 0.5, 0.474835259067),
        ("caputo-fabrizio", 0.5, 0.477687540383),
    ],
)
def test_other_memories_have_their_known_orbits(kind, order, last):
    assert cost_of(problem_of(kind, order=order), 100)(np.zeros((101, 1))).states[-1, 0] == pytest.approx(
        last, abs=1e-7
    )


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        ("ode", None),
        ("map", None),
        ("caputo", {"x": 0.6, "y": 1.4}),
        ("fractional-map", 0.3),
        ("atangana-baleanu", 0.8),
    ],
)
def test_the_adjoint_gradient_agrees_with_differences(kind, order):
    equations = {"x": "sin(y) - u*x/2", "y": "v*x/(1 + x^2) - y/3 + cos(t)"}
    fields = {"cost": "x^2*u + v^4 + t*y", "final_cost": "x*y", "controls": {"u": [0, 1], "v": [0, 1]}}
    cost = cost_of(problem_of(kind, equations, [1, 0.5], order, 50 if kind.endswith("map") else 3, **fields), 50)
    controls, direction = np.random.RandomState(0).uniform(0, 1, (2, 51, 2))
    change = cost(controls + 1e-5 * direction).cost - cost(controls - 1e-5 * direction).cost
    assert (cost(controls).gradient * direction).sum() == pytest.approx(change / 2e-5, rel=1e-6)


def test_the_gradient_is_pontryagins_costate():
    """For x′ = −x + u and the cost x(1), the costate is exp(t − 1)."""
    cost = cost_of(problem_of(cost="0", final_cost="x"), 100)
    np.testing.assert_allclose(
        100 * cost(np.zeros((101, 1))).gradient[1:-1, 0], np.exp(cost.grid.knots - 1)[1:-1], 1e-4
    )


def test_a_tiny_variable_is_solved_to_its_own_size():
    problem = problem_of(equations={"x": "-x + u", "y": "y*(1 - 1e9*y)"}, initial=[1, 1e-10], end=4)
    assert 1e9 * cost_of(problem, 50)(np.zeros((51, 1))).states[-1, 1] == pytest.approx(
        1 / (1 + 9 * np.exp(-4)), rel=1e-8
    )


@pytest.mark.parametrize("equation", ["x^2 + u", "log(x - 1/2) + u"])
def test_an_orbit_that_diverges_or_leaves_its_domain_has_no_cost(equation):
    assert cost_of(problem_of(equations={"x": equation}, end=3), 50)(np.zeros((51, 1))) is None


def test_the_weight_multiplies_only_the_penalties_on_states():
    problem = problem_of(equations={"x": "u"}, cost="x + max(x + 1, 0)^2 + max(u + 7, 0)")
    assert [cost_of(problem, 4)(np.zeros((5, 1)), weight).cost for weight in (1, 0.5)] == pytest.approx([12, 9])


@pytest.mark.parametrize(("kind", "order"), [("ode", None), ("caputo", {"x": 0.6, "y": 1.4})])
def test_the_adjoint_follows_delays_and_events(kind, order):
    """One delay is shorter than an interval, one than a window, and one is longer."""
    equations = {"x": "sin(y(t - 0.01)) - u*x(t - 0.4)/2", "y": "u(t - 0.77)^2*x - y(t - 2.1)/3"}
    events = [{"every": 1.1, "set": {"x": "x*y(t - 0.3)", "y": "cos(x)"}}]
    model = typed(kind, equations, [1, 0.5], {"u": 0}, order=order, events=events, history={"y": "cos(t)"})
    problem = problem_of(end=3, model=model, cost="x(t - 0.2)^2*u + u(t - 1)*y", final_cost="x*y")
    cost = Cost(problem, Refinement(problem, 1e-4).first_mesh)
    controls, direction = np.random.RandomState(0).uniform(0, 1, (2, *cost.low.shape))
    change = cost(controls + 1e-5 * direction).cost - cost(controls - 1e-5 * direction).cost
    assert (cost(controls).gradient * direction).sum() == pytest.approx(change / 2e-5, rel=1e-6)
