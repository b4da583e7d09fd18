"""Solves an implicit step, x = known + weight·f(t, x), by Newton's method with the exact Jacobian.

It runs inside the compiled driver, a lane at a time. A fixed step cannot be shortened where the iteration is slow, so
unlike the adaptive solver's it renews the Jacobian at every iteration, and pivots.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.numerics.rounding import ACCUMULATED_ROUNDING, TINY
from kernels.solvers.blocks.block import OK, Block
from kernels.solvers.vectors.jit import outlined
from kernels.solvers.vectors.simd import call_model

_SEARCHING, _MET_DOMAIN_EDGE, _SOLVED = range(3)
MOST_ITERATIONS = 60  # where a shorter step is no way out
_TOLERANCE = 1e-10  # of the last update; convergence is quadratic, so what is left is far smaller


class Newton(NamedTuple):
    model: int  # gives the slopes and then the Jacobian, row by row
    inputs: np.ndarray
    values: np.ndarray
    matrix: np.ndarray  # [rows, rows + 1]
    update: np.ndarray  # the last one, in the state's shape
    progress: np.ndarray  # for each column


@outlined
def solve(block: Block, newton: Newton, known: np.ndarray, weight: np.ndarray, t: float) -> None:
    """Start from the present state. A lane's iterations do not depend on its neighbours'."""
    x, rows, columns = block.x, block.rows, block.columns
    for lane in range(columns):
        newton.progress[lane] = _SEARCHING if block.outcome[lane] == OK else _SOLVED
        for row in range(rows):
            newton.update[row * columns + lane] = 0
    for iteration in range(MOST_ITERATIONS):
        call_model(newton.model, x, newton.inputs, newton.values, t, columns)
        finished = True
        for lane in range(columns):
            if newton.progress[lane] != _SOLVED:
                _improve(block, newton, known, weight, lane, iteration)
                finished &= newton.progress[lane] == _SOLVED
        if finished:
            return
    for lane in range(columns):
        if newton.progress[lane] != _SOLVED:
            x[lane] = math.nan if newton.progress[lane] == _MET_DOMAIN_EDGE else math.inf


@outlined
def _improve(block: Block, newton: Newton, known: np.ndarray, weight: np.ndarray, lane: int, iteration: int) -> None:
    x, rows, columns, matrix = block.x, block.rows, block.columns, newton.matrix
    outside, overall = False, 0.0
    for row in range(rows):
        at = row * columns + lane
        outside |= math.isnan(newton.values[at])
        overall = max(overall, abs(x[at]))
        matrix[row, rows] = known[at] + weight[at] * newton.values[at] - x[at]
        for other in range(rows):
            slope = newton.values[((row + 1) * rows + other) * columns + lane]
            # An infinite slope, as of a root at 0, would freeze the variable; a plain iteration moves it on.
            matrix[row, other] = (row == other) - (weight[at] * slope if math.isfinite(slope) else 0.0)
    if outside:
        newton.progress[lane] = _MET_DOMAIN_EDGE
        for row in range(rows):
            newton.update[row * columns + lane] /= 2
            x[row * columns + lane] -= newton.update[row * columns + lane]
        return
    _eliminate(matrix)
    # A variable that is only the others' rounding noise never settles on its own scale.
    floor = ACCUMULATED_ROUNDING * overall if iteration > 8 else 0.0
    converged = True
    for row in range(rows):
        at = row * columns + lane
        newton.update[at] = matrix[row, rows]
        x[at] += matrix[row, rows]
        converged &= abs(matrix[row, rows]) <= _TOLERANCE * (abs(x[at]) + abs(known[at])) + floor + TINY
    if converged:
        newton.progress[lane] = _SOLVED


@outlined
def _eliminate(matrix: np.ndarray) -> None:
    """Gaussian elimination with row pivoting. The solution replaces the last column."""
    size = matrix.shape[0]
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[best, pivot]):
                best = row
        for column in range(pivot, size + 1):
            matrix[pivot, column], matrix[best, column] = matrix[best, column], matrix[pivot, column]
        for row in range(pivot + 1, size):
            if matrix[row, pivot] != 0:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                for column in range(pivot + 1, size + 1):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            matrix[row, size] -= matrix[row, column] * matrix[column, size]
        matrix[row, size] /= matrix[row, row]
