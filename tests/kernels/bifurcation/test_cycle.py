"""Collocation, Newton's method and branch switching, on r′ = r(m − r²), whose cycles are circles of radius √m."""

import numpy as np
import pytest

from kernels.bifurcation.cycles.branch import Branch
from kernels.bifurcation.cycles.branch_switching import at_hopf_point, first_step
from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.guesses import made_exact
from kernels.bifurcation.cycles.meshes import DEGREE, Collocation
from kernels.bifurcation.cycles.problem import CycleProblem
from tests.support import build, typed


@pytest.fixture(scope="module")
def problem():
    equations = {"x": "(m - x^2 - y^2)*x - 2*y", "y": "(m - x^2 - y^2)*y + 2*x", "z": "-3*z"}
    return CycleProblem(build(typed("ode", equations, parameters={"m": 1})).resolved(), "m", (-1, 2), 10)


def guess(problem, intervals, radius=1.1, period=3.0):
    mesh = Collocation(problem, 0, np.zeros(3), np.linspace(0, 1, intervals + 1) ** 1.2)
    angles = 2 * np.pi * mesh.shares
    point = np.append(radius * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1), [period, 1])
    return Cycle(point, np.eye(len(point))[-1], mesh, np.ones(3), np.zeros(3))


@pytest.mark.parametrize("intervals", [8, 60], ids=["dense", "sparse"])
def test_a_guess_is_corrected_to_the_circle(problem, intervals):
    rough = guess(problem, intervals)
    cycle = rough.held(rough.point, -1, rough=True)
    assert cycle.period == pytest.approx(np.pi, abs=1e-12)
    assert np.linalg.norm(cycle.at(np.linspace(0, 1, 50)), axis=1) == pytest.approx(1, abs=1e-8)
    assert cycle.multipliers == pytest.approx(np.exp(-np.pi * np.array([2, 3])), rel=1e-7)
    # The radius grows as √m, and the phase condition keeps the tangent from sliding along the cycle.
    assert cycle.states_of(cycle.direction) / cycle.direction[-1] == pytest.approx(cycle.states / 2, abs=1e-5)


def test_the_polynomials_have_their_order(problem):
    def error(intervals):
        cycle = guess(problem, intervals, 1, np.pi).stepped(0)
        return np.abs(np.linalg.norm(cycle.at(np.linspace(0, 1, 999)), axis=1) - 1).max()

    assert np.log2(error(6) / error(12)) == pytest.approx(DEGREE + 1, abs=0.5)


def test_intervals_gather_at_a_front(problem):
    mesh = Collocation(problem, 0, np.zeros(3), np.linspace(0, 1, 21))

    def front(shares):
        return np.repeat(np.tanh(20 * np.cos(2 * np.pi * shares))[..., None], 3, axis=-1)

    for _ in range(6):
        mesh = mesh.equidistributed(front(mesh.shares), np.full(3, 2.0))
    shares = np.linspace(0, 1, 2001)
    assert mesh.at(front(mesh.shares), shares, mesh.winding) == pytest.approx(front(shares), abs=1e-5)
    assert len(mesh.widths) < 60 and mesh.widths.max() > 10 * mesh.widths.min()


def test_a_branch_is_born_at_the_hopf_point_and_shrinks_back_to_it(problem):
    step = first_step(at_hopf_point(problem, np.zeros(3), 0.0, 2.0))
    assert 0 < step.end.value == pytest.approx((step.end.states[0, 0] ** 2).sum(), rel=1e-6)
    branch = Branch(made_exact(guess(problem, 8)), turns=1, rank=0)
    branch.trace(0.02)
    assert [(why, end.value) for why, end in branch.end_points] == [("hopf", pytest.approx(0, abs=1e-9)), ("edge", 2)]
    assert branch.passes(step.end)


@pytest.mark.parametrize("intervals", [8, 60], ids=["dense", "sparse"])
@pytest.mark.parametrize("radius", [0, 1e200])
def test_a_singular_or_overflowing_guess_is_only_a_failure(problem, intervals, radius):
    with np.errstate(all="ignore"):
        assert made_exact(guess(problem, intervals, radius)) is None


def test_a_cycle_whose_variational_equations_overflow_has_no_multipliers(problem):
    with np.errstate(all="ignore"):
        assert not guess(problem, 8, 1e200).has_multipliers
