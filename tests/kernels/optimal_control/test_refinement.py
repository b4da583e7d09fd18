import math

import numpy as np
import pytest

from kernels.errors import InputError
from kernels.optimal_control.refinement import Refinement, cost_change
from kernels.optimal_control.simulation import Simulation
from tests.kernels.optimal_control.cases import mesh_of, problem_of


def test_the_mesh_doubles_until_the_cost_is_riccatis():
    refinement, root = Refinement(problem_of(), 1e-4), math.sqrt(2)
    optima = refinement.refine(refinement.coarse_optimum(None)).optima
    assert [each.intervals for each in optima] == [25, 50, 100]
    assert optima[-1].evaluation.cost == pytest.approx(1 / (root / math.tanh(root) + 1) / 2, rel=1e-8)
    assert (cost_change(optima) < 1e-8, cost_change(optima[::2]), cost_change(optima[:1])) == (True, math.inf, math.inf)


def test_the_uncontrolled_orbit_does_not_depend_on_the_mesh():
    """x = cos(60t), which 25 intervals cannot follow."""
    problem = problem_of(equations={"x": "60*y + u", "y": "-60*x"}, initial=[1, 0], cost="x^2")
    found = Simulation(problem, mesh_of(problem, 25), np.zeros((26, 1)), 1).uncontrolled(1e-4)
    assert (found.cost, len(found.states)) == (pytest.approx(1 / 2 + math.sin(120) / 240, rel=1e-5), 26)


@pytest.mark.parametrize(("kind", "order", "most"), [("map", None, 20_000), ("fractional-map", 0.5, 2400)])
def test_a_maps_one_mesh_is_limited(kind, order, most):
    assert Refinement(problem_of(kind, order=order, end=most), 1e-4).first_mesh.intervals == most
    with pytest.raises(InputError, match=f"at most {most:,}"):
        problem_of(kind, order=order, end=most + 1)
