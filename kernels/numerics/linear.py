"""Dense linear algebra that never raises, on one matrix or a stack of them.

A search meets singular and non-finite matrices as a matter of course, and which ones it meets depends on the last bit.
Here such a matrix gives NaN in every entry of its own result, and the others in its stack are not affected. The rest
are LAPACK's results, through NumPy. Ruff bans NumPy's own forms elsewhere in `kernels`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kernels.numerics.rounding import ROUNDING, TINY

RANK_CUTOFF = 1e-10  # of the largest singular value or pivot: a smaller one is taken for 0 in a computed matrix


def solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A⁻¹B, where B is one vector or has the shape [..., row, column]."""
    return _or_nan(np.linalg.solve, matrices, sides, inverts=True)


def inverse(matrices: np.ndarray) -> np.ndarray:
    return _or_nan(np.linalg.inv, matrices, inverts=True)


def pseudo_inverse(matrices: np.ndarray, cutoff: float = ROUNDING) -> np.ndarray:
    """Singular values under `cutoff` times the largest count as 0."""
    return _or_nan(partial(np.linalg.pinv, rcond=cutoff), matrices)


def least_squares(matrix: np.ndarray, sides: np.ndarray, cutoff: float | None = None) -> np.ndarray:
    """The shortest x that minimises |Ax − b|, for one matrix."""
    return _or_nan(lambda a, b: np.linalg.lstsq(a, b, rcond=cutoff)[0], matrix, sides)


def minimum_norm_solution(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A⁺B: least squares for a stack of matrices of any rank, where B has the shape [matrix, row, column]."""
    return pseudo_inverse(matrices, RANK_CUTOFF) @ sides


def solve_or_minimum_norm(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A⁻¹B for a stack, with A⁺B for the singular matrices alone, since that ignores directions that are only weak."""
    solutions = solve(matrices, sides)
    if np.isnan(solutions).any():
        singular = np.isnan(solutions).all(axis=(1, 2)) & np.isfinite(sides).all(axis=(1, 2))
        solutions[singular] = minimum_norm_solution(matrices[singular], sides[singular])
    return solutions


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    return _or_nan(np.linalg.eigvals, matrices)


def eigenpairs(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and the right eigenvectors as columns."""
    return _or_nan(np.linalg.eig, matrices)


def symmetric_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """In rising order."""
    return _or_nan(np.linalg.eigvalsh, matrices)


def symmetric_eigenpairs(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues in rising order, and the eigenvectors as columns."""
    return _or_nan(np.linalg.eigh, matrices)


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    return np.abs(eigenvalues(matrices)).max(axis=-1)


def singular_values(matrices: np.ndarray) -> np.ndarray:
    """In falling order."""
    return _or_nan(partial(np.linalg.svd, compute_uv=False), matrices)


def rank(matrix: np.ndarray, cutoff: float = RANK_CUTOFF) -> int:
    """How many singular values exceed `cutoff` times the largest. None do in a matrix that is not finite."""
    values = singular_values(matrix)
    return int((values > cutoff * values[0]).sum())


def free_of_units(matrix: np.ndarray) -> np.ndarray:
    """With each row, and then each column, divided by its largest entry."""
    for axis in (1, 0):
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), TINY)
    return matrix


def svd(matrices: np.ndarray, full: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, the singular values, and Vᴴ."""
    return _or_nan(partial(np.linalg.svd, full_matrices=full), matrices)


def _or_nan(routine: Callable[..., Any], matrices: np.ndarray, *sides: np.ndarray, inverts: bool = False) -> Any:
    """The routine's results, with NaN for each matrix that is not finite or on which it fails."""
    matrices = np.asarray(matrices)
    if np.isfinite(matrices).all():
        try:
            return routine(matrices, *sides)
        except np.linalg.LinAlgError:
            pass
    usable = np.array(np.isfinite(matrices).all(axis=(-2, -1)))
    stand_in = np.eye(*matrices.shape[-2:])
    if inverts:  # one call finds all the singular ones, where a search has thousands of matrices
        with np.errstate(all="ignore"):
            usable &= np.linalg.slogdet(matrices)[0] != 0

    def attempt() -> Any:
        return routine(np.where(usable[..., None, None], matrices, stand_in), *sides)

    try:
        results = attempt()
    except np.linalg.LinAlgError:  # it does not say which matrix failed
        for index in np.ndindex(usable.shape):
            usable[index] = usable[index] and _succeeds(routine, matrices[index], with_sides=bool(sides))
        results = attempt()
    for part in results if isinstance(results, tuple) else (results,):
        part[~usable] = np.nan
    return results


def _succeeds(routine: Callable[..., Any], matrix: np.ndarray, with_sides: bool) -> bool:
    try:
        routine(matrix, np.ones(len(matrix))) if with_sides else routine(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
