"""The dense linear solver, through the interface by which Newton's iteration calls it."""

import ctypes

import numpy as np
import pytest

from kernels.compiler.target import WIDTH
from kernels.numerics.radau import radau_matrix
from kernels.solvers.adaptive.dense_lu import dense_lu
from kernels.solvers.adaptive.linear_solver import ORBIT, TANGENTS, StageMatrix
from kernels.solvers.adaptive.stages import STAGES


def invoke(address, *arguments):
    words = [getattr(each, "_address", each) for each in arguments]
    ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(words))(address)(*words)


@pytest.mark.parametrize("variables", [1, 3])
def test_it_solves_the_stage_equations_of_each_lane(variables):
    random, columns, size = np.random.default_rng(0), 2 * WIDTH, variables * STAGES
    jacobians = random.normal(size=(STAGES, variables, variables, columns)) - 30 * np.eye(variables)[..., None]
    shifts, form_of = random.normal(size=(2, variables, columns)), np.arange(variables) % 2
    weights = np.array([radau_matrix(STAGES, order) for order in (1, 0.6)])[..., None] * random.uniform(0.1, 1, columns)
    arrays = {"jacobians": jacobians.ravel(), "shift": shifts.ravel(), "weights": weights.ravel(), "form_of": form_of}
    matrix = StageMatrix(variables=variables, columns=columns, **arrays)
    solver, systems = dense_lu(matrix, 2), [(which, first) for which in (ORBIT, TANGENTS) for first in (0, WIDTH)]
    for system in systems:
        invoke(solver.factor, solver.state, matrix, *system)
    for which, first in systems:
        sides = random.normal(size=(size, WIDTH))
        found = sides.copy()
        invoke(solver.solve, solver.state, matrix, which, first, found.ctypes.data)
        for lane, column in enumerate(range(first, first + WIDTH)):
            shifted = jacobians[..., column] + np.diag(shifts[which, :, column])
            product = np.einsum("ivu,uij->viuj", shifted, weights[form_of, :, :, column]).reshape(size, size)
            np.testing.assert_allclose(found[:, lane], np.linalg.solve(np.eye(size) - product, sides[:, lane]), 1e-9)
