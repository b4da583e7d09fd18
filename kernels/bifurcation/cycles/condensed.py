"""The linear system of a cycle: its condensed pieces joined end to start, with two more equations."""

import numpy as np

from kernels.numerics import linear

_MOST_DENSE_ROWS = 130  # beyond which a sparse solver is quicker


def solve_condensed(pieces: np.ndarray, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Three solutions: with the residuals, with the last equation raised by 1, and with an arbitrary push.

    `pieces` are as `Mesh.condensed` gives them. `rows` and `sides` are the two equations, in all the unknowns.
    """
    count, nodes, n, _ = pieces.shape
    size, first = count * n, np.broadcast_to(np.eye(n, n + 3), (count, 1, n, n + 3))
    within = np.concatenate([first, pieces[:, :-1]], axis=1).reshape(count, nodes * n, n + 3)
    border = rows[:, :-2].reshape(2, count, -1).transpose(1, 0, 2) @ within
    totals, ends = border[:, :, n:].sum(axis=0), pieces[:, -1].reshape(size, n + 3)
    right = np.zeros((size + 2, 3))
    right[:size, 0], right[size:, 0], right[-1, 1] = -ends[:, -1], sides - totals[:, -1], 1
    right[:size, 2] = np.cos(np.arange(size) ** 1.5)
    # Each joining row has its piece's columns, those of the period and the parameter, and −1 for the next piece.
    row = np.arange(size)[:, None]
    columns = np.hstack([row // n * n + np.arange(n), 0 * row + [size, size + 1], (row + n) % size])
    entries = np.hstack([ends[:, :-1], np.full((size, 1), -1.0)])
    last = np.hstack([border[:, :, :n].transpose(1, 0, 2).reshape(2, size), rows[:, -2:] + totals[:, :-1]])
    found = _bordered_solution(columns, entries, last, right)
    shared = np.broadcast_to(np.vstack([found[size:], [1, 0, 0]]), (count, 3, 3))
    causes = np.concatenate([found[:size].reshape(count, n, 3), shared], axis=1)
    return np.vstack([(within @ causes).reshape(-1, 3), found[size:]]).T


def _bordered_solution(columns: np.ndarray, entries: np.ndarray, last: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN if the matrix is singular or not finite."""
    size = len(right)
    if not (np.isfinite(entries).all() and np.isfinite(last).all()):
        return np.full(right.shape, np.nan)
    if size <= _MOST_DENSE_ROWS:
        matrix = np.zeros((size, size))
        np.add.at(matrix, (np.arange(size - 2)[:, None], columns), entries)
        matrix[-2:] = last
        return linear.solve(matrix, right)
    from scipy.sparse import csc_array  # slow to import
    from scipy.sparse.linalg import splu

    starts = np.append(np.arange(size - 1) * columns.shape[1], columns.size + size * np.array([1, 2]))
    indices = np.append(columns, np.tile(np.arange(size), 2))
    transposed = csc_array((np.append(entries, last), indices, starts), shape=(size, size))
    try:
        factors = splu(transposed, permc_spec="NATURAL", diag_pivot_thresh=0.1)
    except RuntimeError:  # SuperLU's word for a singular matrix
        return np.full(right.shape, np.nan)
    return np.asarray(factors.solve(right, trans="T"))
