"""Solves Newton's equations for a cycle, after condensation of parameters.

What is left has the form of multiple shooting. Its unknowns are the changes v_k at each interval's first node, δT and
δα. Each interval gives  M_k v_k + a_k δT + b_k δα − v_(k+1) = −r_k,  with k counted round the cycle. Two dense rows
border these: the period's equation and the engine's normal. The inner nodes then follow by back-substitution.
"""

import numpy as np

from kernels.bifurcation.cycles.multipliers import patternless
from kernels.numerics import linear

_MOST_DENSE_ROWS = 130  # beyond which a sparse solver is quicker


def solve_condensed(intervals: np.ndarray, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """[solution, unknown], for three right-hand sides: the residuals, (0, …, 0, 1), and an arbitrary one.

    `intervals` are as `Mesh.condensed` gives them. `rows` and `sides` are the two bordering equations, in all the
    unknowns. The solutions are NaN if the matrix is singular.
    """
    count, nodes, n, causes = intervals.shape
    size, first = count * n, np.broadcast_to(np.eye(n, causes), (count, 1, n, causes))
    inner = np.concatenate([first, intervals[:, :-1]], axis=1).reshape(count, nodes * n, causes)
    ends = intervals[:, -1].reshape(size, causes)  # the rows (M_k, a_k, b_k, r_k)

    # The inner nodes are eliminated from the bordering rows too.
    border = rows[:, :-2].reshape(2, count, -1).transpose(1, 0, 2) @ inner  # [interval, row, cause]
    shared = border[:, :, n:].sum(axis=0)
    dense = np.hstack([border[:, :, :n].transpose(1, 0, 2).reshape(2, size), rows[:, -2:] + shared[:, :-1]])

    # An interval's row has entries at v_k, at δT and δα, and at its own variable of v_(k+1).
    row = np.arange(size)[:, None]
    columns = np.hstack([row // n * n + np.arange(n), np.broadcast_to([size, size + 1], (size, 2)), (row + n) % size])
    entries = np.hstack([ends[:, :-1], np.full((size, 1), -1.0)])

    right = np.zeros((size + 2, 3))
    right[:, 0], right[-1, 1], right[:size, 2] = np.append(-ends[:, -1], sides - shared[:, -1]), 1, patternless(size)
    found = _bordered_solution(columns, entries, dense, right)

    # Only the first solution has a residual among its causes.
    common = np.broadcast_to(np.vstack([found[size:], [1, 0, 0]]), (count, 3, 3))
    changes = inner @ np.concatenate([found[:size].reshape(count, n, 3), common], axis=1)
    return np.vstack([changes.reshape(-1, 3), found[size:]]).T


def _bordered_solution(columns: np.ndarray, entries: np.ndarray, dense: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix has rows with `entries` at `columns`, and then the two `dense` ones."""
    size = len(right)
    if size <= _MOST_DENSE_ROWS:
        matrix = np.zeros((size, size))
        np.add.at(matrix, (np.arange(size - 2)[:, None], columns), entries)
        matrix[-2:] = dense
        return linear.solve(matrix, right)
    from scipy.sparse import csc_array  # slow to import
    from scipy.sparse.linalg import splu

    if not (np.isfinite(entries).all() and np.isfinite(dense).all()):
        return np.full(right.shape, np.nan)
    starts = np.append(np.arange(size - 1) * columns.shape[1], columns.size + size * np.array([1, 2]))
    indices = np.append(columns, np.tile(np.arange(size), 2))
    transposed = csc_array((np.append(entries, dense), indices, starts), shape=(size, size))
    try:
        factors = splu(transposed, permc_spec="NATURAL", diag_pivot_thresh=0.1)
    except RuntimeError:  # SuperLU's word for a singular matrix
        return np.full(right.shape, np.nan)
    return np.asarray(factors.solve(right, trans="T"))
