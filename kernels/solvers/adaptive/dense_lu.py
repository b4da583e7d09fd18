"""The `LinearSolver` that stores the whole stage matrix, and factors it by Gaussian elimination.

There is no pivoting, which lanes cannot share and units would sway. A poor pivot only slows Newton's iteration.
"""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.linear_solver import LinearSolver, StageMatrix
from kernels.solvers.adaptive.stages import STAGES
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import inlined
from kernels.solvers.vectors.masks import anywhere
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct


class DenseLU(Struct):
    size: int  # unknowns
    factors: Numbers  # [matrix, vector of lanes, unknown, unknown, lane]: −L, and U with its diagonal inverted


def dense_lu(matrix: StageMatrix, matrices: int) -> LinearSolver:
    """With room for the factors of that many matrices in each lane."""
    state = DenseLU(size=STAGES * matrix.variables)
    state.allocate(factors=matrices * state.size**2 * matrix.columns)
    return LinearSolver(state=state, factor=_factor.address, solve=_solve.address)


@Hook
def _factor(lu: DenseLU, matrix: StageMatrix, which: int, column: int) -> int:
    factors, row = shifted(lu.factors, (which * matrix.columns + column) * lu.size * lu.size), lu.size * WIDTH
    _assemble(matrix, which, column, factors)
    for pivot in range(lu.size):
        above = shifted(factors, pivot * row)
        inverse = 1.0 / load(above, pivot * WIDTH)
        store(above, pivot * WIDTH, inverse)
        for lower in range(pivot + 1, lu.size):
            below = shifted(factors, lower * row)
            multiplier = 0.0 - load(below, pivot * WIDTH) * inverse
            store(below, pivot * WIDTH, multiplier)
            if anywhere(magnitude(multiplier) > 0.0):
                for at in strided((pivot + 1) * WIDTH, row, WIDTH):
                    store(below, at, fma(multiplier, load(above, at), load(below, at)))
    return 0


@inlined
def _assemble(matrix: StageMatrix, which: int, column: int, out: Numbers) -> None:
    columns, variables, at = matrix.columns, matrix.variables, 0
    for variable in range(variables):
        for stage in range(STAGES):
            jacobian_row = shifted(matrix.jacobians, (stage * variables + variable) * variables * columns + column)
            for other in range(variables):
                entry = 0.0 - load(jacobian_row, other * columns)
                if other == variable:
                    entry = entry - load(matrix.shift, (which * variables + variable) * columns + column)
                weights = shifted(matrix.weights, (matrix.form_of[other] * STAGES + stage) * STAGES * columns + column)
                for other_stage in range(STAGES):
                    store(out, at, entry * load(weights, other_stage * columns))
                    at += WIDTH
            diagonal = (variable * STAGES + stage) * (STAGES * variables + 1) * WIDTH
            store(out, diagonal, load(out, diagonal) + 1.0)


@Hook
def _solve(lu: DenseLU, matrix: StageMatrix, which: int, column: int, unknowns: Numbers) -> int:
    factors, row = shifted(lu.factors, (which * matrix.columns + column) * lu.size * lu.size), lu.size * WIDTH
    for index in range(lu.size):
        total = load(unknowns, index * WIDTH)
        for at in strided(0, index * WIDTH, WIDTH):
            total = fma(load(factors, index * row + at), load(unknowns, at), total)
        store(unknowns, index * WIDTH, total)
    for index in range(lu.size - 1, -1, -1):
        total = splat(0.0)
        for at in range(row - WIDTH, index * WIDTH, -WIDTH):
            total = fma(load(factors, index * row + at), load(unknowns, at), total)
        pivot = load(factors, index * (row + WIDTH))
        store(unknowns, index * WIDTH, (load(unknowns, index * WIDTH) - total) * pivot)
    return 0
