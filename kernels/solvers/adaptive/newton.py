"""One step of the simplified Newton iteration on all five stages at once (HW II, section IV.8).

For the residuals r = f(X) − K it solves (I − J·W)·ΔK = r, as `linear_solver` writes out. Unlike RADAU5, each stage has
its own Jacobian. They are evaluated and factored at a step's first iteration; at the minimum step, at every one.
Tangent vectors and a network's nodes all use the Jacobian of one node's variables, so the coupling is left to the
iteration.
"""

import math

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.dense_lu import dense_lu
from kernels.solvers.adaptive.iteration import Iteration
from kernels.solvers.adaptive.linear_solver import ORBIT, TANGENTS, LinearSolver, StageMatrix
from kernels.solvers.adaptive.run import Function, Run, call
from kernels.solvers.adaptive.stages import STAGES, Stages
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import inlined
from kernels.solvers.vectors.masks import Mask, anywhere, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, magnitude, shifted, store
from kernels.solvers.vectors.struct import Numbers, Struct


class Newton(Struct):
    jacobian: Function
    entries: Numbers  # [variable, variable, column]: its results
    matrix: StageMatrix
    solver: LinearSolver
    unknowns: Numbers  # [variable, stage, lane]
    transverse: bool  # whether tangent vectors feel a transverse coupling
    transverse_coupling: Numbers  # [variable, column]

    @classmethod
    def of(cls, run: Run, stages: Stages, jacobian: Function, transverse_coupling: np.ndarray | None) -> "Newton":
        span = run.variables * run.columns
        matrix = StageMatrix(
            variables=run.variables, columns=run.columns, form_of=stages.form_of, weights=stages.matrix
        )
        matrix.allocate(jacobians=STAGES * run.variables * span, shift=2 * span)
        newton = cls(jacobian=jacobian, matrix=matrix, solver=dense_lu(matrix, 2 if run.tangents.vectors else 1))
        newton.allocate(entries=run.variables * span, unknowns=run.variables * STAGES * WIDTH, transverse_coupling=span)
        if transverse_coupling is not None:
            newton.transverse, newton.transverse_coupling[:] = True, transverse_coupling.ravel()
        return newton


@Hook
def newton_step(run: Run, stages: Stages, iteration: Iteration, newton: Newton, done: int) -> int:
    """Replace the stiff lanes' residuals by corrections, and add those to their slopes. `done` counts iterations."""
    solver, columns, size, span = newton.solver, run.columns, run.rows * run.columns, run.variables * run.columns
    _update_jacobians(run, stages, iteration, newton, done)
    for column in strided(0, columns, WIDTH):
        solving = is_set(iteration.iterating, column) & is_set(run.stiff, column)
        if not anywhere(solving):
            continue
        # Without a shift, tangent vectors share the orbit's factors.
        shift = run.tangents.vectors > 0 and (
            newton.transverse or anywhere(is_set(run.tangents.spectral_shift, column))
        )
        if anywhere(_needs_jacobian(run, iteration, column, done)):
            invoke(solver.factor, (solver.state, newton.matrix, ORBIT, column))
            if shift:
                for at in strided(column, span, columns):
                    rate = load(run.tangents.spectral_shift, column) - load(newton.transverse_coupling, at)
                    store(newton.matrix.shift, TANGENTS * span + at, rate)
                invoke(solver.factor, (solver.state, newton.matrix, TANGENTS, column))
            _damp_sensitivity(run, stages, newton.matrix, column)
        for first in strided(column, size, span):  # the orbit's rows, and then each tangent vector's
            for variable in range(run.variables):
                for stage in range(STAGES):
                    residual = load(iteration.corrections, stage * size + first + variable * columns)
                    store(newton.unknowns, (variable * STAGES + stage) * WIDTH, residual)
            which = TANGENTS if shift and first > column else ORBIT
            invoke(solver.solve, (solver.state, newton.matrix, which, column, newton.unknowns))
            for variable in range(run.variables):
                for stage in range(STAGES):
                    at = stage * size + first + variable * columns
                    correction = load(newton.unknowns, (variable * STAGES + stage) * WIDTH)
                    store_where(solving, iteration.corrections, at, correction)
                    store_where(solving, stages.slopes, at, load(stages.slopes, at) + correction)
    return 0


@inlined
def _needs_jacobian(run: Run, iteration: Iteration, column: int, done: int) -> Mask:
    solving = is_set(iteration.iterating, column) & is_set(run.stiff, column)
    return solving if done == 0 else solving & is_set(iteration.at_min_step, column)


@inlined
def _update_jacobians(run: Run, stages: Stages, iteration: Iteration, newton: Newton, done: int) -> None:
    columns, count, needed = run.columns, run.variables * run.variables * run.columns, False
    for column in strided(0, columns, WIDTH):
        needed |= anywhere(_needs_jacobian(run, iteration, column, done))
    if not needed:
        return
    for stage in range(STAGES):
        call(newton.jacobian, shifted(stages.points, stage * run.height * columns), newton.entries, columns)
        for column in strided(0, columns, WIDTH):
            lanes = _needs_jacobian(run, iteration, column, done)
            for at in strided(column, count, columns):
                # An infinite slope, as of a root at 0, would freeze the variable; a plain iteration moves it on.
                entry = where(magnitude(load(newton.entries, at)) < math.inf, load(newton.entries, at), 0.0)
                store_where(lanes, newton.matrix.jacobians, stage * count + at, entry)


@inlined
def _damp_sensitivity(run: Run, stages: Stages, matrix: StageMatrix, column: int) -> None:
    """Rounding in a stiff variable's slope moves it by h/(1 + h·|∂f/∂x|), and not by h."""
    columns, variables = run.columns, run.variables
    at_end = shifted(matrix.jacobians, (STAGES - 1) * variables * variables * columns + column)
    for variable in range(variables):
        at, diagonal = variable * columns + column, load(at_end, variable * (variables + 1) * columns)
        damped = load(stages.sensitivity, at) / (1.0 + load(stages.sensitivity, at) * magnitude(diagonal))
        store_where(is_set(run.stiff, column), stages.damped_sensitivity, at, damped)
