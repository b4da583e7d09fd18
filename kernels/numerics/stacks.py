"""Linear algebra on stacks of matrices, one for each point."""

from collections.abc import Callable

import numpy as np

from kernels.pacing import checkpoint

_BATCH_OPERATIONS = 8_000_000  # of linear algebra between checkpoints


def batched(function: Callable[..., np.ndarray], matrices: np.ndarray, *more: np.ndarray) -> np.ndarray:
    """A function of a stack of matrices, applied in slices that are short enough to give way between."""
    count = max(1, _BATCH_OPERATIONS // (max(matrices.shape[1:]) ** 3 * 8 + 2_000))
    parts = []
    for start in range(0, max(len(matrices), 1), count):
        checkpoint()
        parts.append(function(*(each[start : start + count] for each in (matrices, *more))))
    return np.concatenate(parts)


def solved(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Least squares serves for the singular matrices alone, as it ignores directions that are merely weak."""
    try:
        return np.linalg.solve(matrices, vectors)
    except np.linalg.LinAlgError:
        regular, solutions = np.linalg.slogdet(matrices)[0] != 0, np.empty(vectors.shape)
        solutions[regular] = np.linalg.solve(matrices[regular], vectors[regular])
        solutions[~regular] = batched(shortest_solution, matrices[~regular], vectors[~regular])
        return solutions


def shortest_solution(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrices, 1e-10) @ vectors


def equilibrated(jacobians: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobians in the variables' sizes with each row divided by its largest entry, and those entries."""
    matrix = jacobians * scales[:, None, :]
    if not np.isfinite(matrix).all():
        matrix = np.nan_to_num(matrix, nan=0, posinf=1e200, neginf=-1e200)
    rows = np.maximum(np.abs(matrix).max(axis=2, initial=0), 1e-300)
    return matrix / rows[:, :, None], rows
