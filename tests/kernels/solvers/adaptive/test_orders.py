"""Each adaptive scheme's order, measured with equal steps against a closed form."""

import math

import numpy as np
import pytest

from kernels.solvers.adaptive import collocation, dormand_prince
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.adaptive.run import POWERS
from kernels.solvers.adaptive.workspace import Workspace
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from tests.support import build, typed

THETAS = np.linspace(0, 1, 21)


def explicit_step(work):
    work.run.tolerance = 1e6
    dormand_prince.dormand_prince(work.run, work.dormand_prince, 1)


def collocation_step(work, stiff):
    """The stages are solved to rounding, and any error of the step itself is allowed."""
    work.collocation.sizes.allowance = 1e30
    work.run.ordinary[:], work.run.stiff[:] = 0, stiff
    if stiff:
        work.prepare_newton()
    collocation.collocate(work.run, work.collocation, 1, stiff)


def by_sweeps(work):
    collocation_step(work, False)


def by_newton(work):
    collocation_step(work, True)


def errors(take_step, model, solution, h, count):
    """After `count` steps of h: the error at the end, and the largest in the last step's polynomial."""
    system = build(model)
    work = Workspace(Layout(system, h, {}, None), problem_of(system), Clock(8, 1), 1e-14, 0, math.inf)
    run = work.run
    for done in range(count):
        run.target, run.next_h[:] = done * h, h
        take_step(work)
    assert run.steps[0] == count and run.x[run.columns] == pytest.approx(count * h, rel=1e-14)
    inside = np.polyval(run.step.polynomial.reshape(POWERS, -1)[::-1, 0], THETAS)
    return abs(run.x[0] - solution(count * h)), np.abs(inside - solution((count - 1 + THETAS) * h)).max()


def order_at_the_end(take_step, model, solution, end, count):
    coarse, fine = (errors(take_step, model, solution, end / each, each)[0] for each in (count, 2 * count))
    return math.log2(coarse / fine)


def growth(t):
    return np.exp(3 * t)


# Both have that solution. The first one's last term vanishes on it, and makes the stages depend on each other.
GROWTH = typed("ode", {"y": "3*exp(3*t) + (exp(3*t) - y)*(1 + 0.1/y)/4"}, [1])
DELAYED = typed("ode", {"y": "3*exp(3)*y(t - 1)"}, [1], history={"y": "exp(3*t)"})


@pytest.mark.parametrize(
    ("take_step", "order"),
    [(explicit_step, dormand_prince.ORDER), (by_sweeps, collocation.ORDER), (by_newton, collocation.ORDER)],
)
def test_the_order_at_the_ends_of_the_steps(take_step, order):
    assert order_at_the_end(take_step, GROWTH, growth, 2, 4) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(
    ("take_step", "order"),
    [
        (explicit_step, dormand_prince.DENSE_ORDER),
        (by_sweeps, collocation.DENSE_ORDER),
        (by_newton, collocation.DENSE_ORDER),
    ],
)
def test_the_order_of_the_dense_output(take_step, order):
    coarse, fine = (errors(take_step, GROWTH, growth, h, 1)[1] for h in (1 / 6, 1 / 12))
    assert math.log2(coarse / fine) - 1 == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("take_step", [by_sweeps, by_newton])
@pytest.mark.parametrize("alpha", [0.3, 0.7])
def test_the_order_with_memory(take_step, alpha):
    """The slope is t⁸ on the solution, whose integral of order α is known."""
    scale = math.gamma(9) / math.gamma(9 + alpha)
    model = typed("caputo", {"y": f"t^8 + ({scale}*t^{8 + alpha} - y)/20"}, [0], order=alpha)
    measured = order_at_the_end(take_step, model, lambda t: scale * t ** (8 + alpha), 1, 8)
    assert measured == pytest.approx(collocation.ORDER_WITH_MEMORY + alpha, abs=0.25)


@pytest.mark.parametrize("take_step", [by_sweeps, by_newton])
def test_the_order_with_a_delay_that_the_steps_divide(take_step):
    assert order_at_the_end(take_step, DELAYED, growth, 3, 9) == pytest.approx(collocation.ORDER, abs=0.25)


def test_delayed_values_between_the_steps_have_the_order_of_the_polynomial():
    coarse, fine = (errors(by_sweeps, DELAYED, growth, 1 / n, 2 * n)[1] for n in (16, 32))
    assert math.log2(coarse / fine) - 1 == pytest.approx(collocation.DENSE_ORDER, abs=0.25)
