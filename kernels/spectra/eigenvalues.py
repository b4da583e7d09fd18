"""Eigenvalues, each with a bound on its error that depends on no unit.

To first order, a change E of the matrix moves an eigenvalue by yᴴEx, where x and y are its right and left eigenvectors
with yᴴx = 1 (Wilkinson, The Algebraic Eigenvalue Problem, chapter 2). So |y|ᵀ|E||x| bounds what rounding can do.
"""

import math
from dataclasses import replace

import numpy as np

from kernels.expressions.rounding import SAFETY
from kernels.numerics.linear import eigenpairs, inverse
from kernels.numerics.rounding import EPSILON, HUGE
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation


def eigenvalues_with_errors(linear: Linearisation, rest: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The values and their errors. One that cannot be told from `rest`, or from a real number, is made so."""
    checkpoint()
    with np.errstate(all="ignore"):
        found = [_of_block(block) for block in linear.blocks()]
    values, errors = (np.concatenate(each) for each in zip(*found, strict=True))
    values.imag[np.abs(values.imag) <= errors] = 0
    at_rest = np.abs(values - rest) <= errors
    if linear.multiple and np.isfinite(values).all():
        at_rest[np.abs(values - rest).argmin()] = True
    values[at_rest] = rest
    return values, errors


def _of_block(block: Linearisation) -> tuple[np.ndarray, np.ndarray]:
    finite, count = np.isfinite(block.matrix), len(block.matrix)
    if np.isnan(block.matrix).any():
        return np.full(count, complex(math.nan, 0)), np.zeros(count)
    rounding = (
        np.zeros_like(block.matrix)
        if block.rounding is None
        else np.where(np.isfinite(block.rounding), block.rounding, 0)
    )
    rounding = np.where(finite, SAFETY * (EPSILON * np.abs(block.matrix) + rounding), 0)
    if count == 1:
        return block.matrix[0].astype(complex), rounding[0]
    block = replace(block, matrix=np.where(finite, block.matrix, np.sign(block.matrix) * HUGE), rounding=rounding)
    block = block.balanced()
    assert block.rounding is not None
    values, vectors = eigenpairs(block.matrix)
    # A defective eigenvalue has no condition number, and moves by the root of a perturbation.
    perturbation, size = block.rounding.max(), np.abs(block.matrix[finite]).max(initial=0)
    most = perturbation + math.sqrt(perturbation) * math.sqrt(size)
    values, errors = _refined(block.matrix, block.rounding, values.astype(complex), vectors, most)
    if not finite.all():  # an infinite slope gives eigenvalues of its own size, or of its square root
        values.real[np.abs(values.real) > math.sqrt(HUGE) / 1e3] *= math.inf
    return values, errors


def _refined(
    matrix: np.ndarray, rounding: np.ndarray, values: np.ndarray, right: np.ndarray, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """LAPACK's error is a share of the largest eigenvalue. Perturbation theory restores a slow one beside it."""
    left = inverse(right)  # NaN for a defective matrix, which leaves the values as they are, with the error `most`
    errors = ((np.abs(left) @ rounding) * np.abs(right).T).sum(axis=1)
    residuals = left @ (matrix @ right - right * values)
    first, couplings = residuals.diagonal(), np.abs(residuals * residuals.T)  # the terms of first and second order
    np.fill_diagonal(couplings, 0)
    errors += np.fmin(couplings / np.abs(values - values[:, None]), np.sqrt(couplings)).sum(axis=1)
    corrected = np.where(np.abs(first) > errors, values + first, values)
    lower = np.flatnonzero(values.imag < 0)  # LAPACK lists each conjugate just after its partner
    corrected[lower], errors[lower] = corrected[lower - 1].conj(), errors[lower - 1]
    return corrected, np.fmin(errors, most)
