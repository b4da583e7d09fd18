"""Eigenvalues, each with a bound on its error that depends on no unit."""

import math
from dataclasses import replace

import numpy as np

from kernels.expressions.rounding import SAFETY
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation

_STEEP = 1e100  # stands in for an infinite slope
_ROUNDING = 4e-15  # of each entry, from the arithmetic of the eigenvalue routine


def eigenvalues(linear: Linearisation, rest: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The values and their doubts. One that cannot be told from `rest`, or from a real number, is made so."""
    checkpoint()
    with np.errstate(all="ignore"):
        found = [_of_block(block) for block in linear.blocks()]
    values, doubts = (np.concatenate(each) for each in zip(*found, strict=True))
    values.imag[np.abs(values.imag) <= doubts] = 0
    at_rest = np.abs(values - rest) <= doubts
    if linear.multiple and np.isfinite(values).all():
        at_rest[np.abs(values - rest).argmin()] = True
    values[at_rest] = rest
    return values, doubts


def _of_block(block: Linearisation) -> tuple[np.ndarray, np.ndarray]:
    finite, count = np.isfinite(block.matrix), len(block.matrix)
    if np.isnan(block.matrix).any():
        return np.full(count, complex(math.nan, 0)), np.zeros(count)
    noise = np.zeros_like(block.matrix) if block.noise is None else np.where(np.isfinite(block.noise), block.noise, 0)
    noise = np.where(finite, _ROUNDING * np.abs(block.matrix) + SAFETY * noise, 0)
    if count == 1:
        return block.matrix[0].astype(complex), noise[0]
    block = replace(block, matrix=np.where(finite, block.matrix, np.sign(block.matrix) * _STEEP), noise=noise)
    block = block.balanced()
    assert block.noise is not None
    values, vectors = np.linalg.eig(block.matrix)
    # A defective eigenvalue has no condition number, and moves by the root of a perturbation.
    perturbation, size = block.noise.max(), np.abs(block.matrix[finite]).max(initial=0)
    most = perturbation + math.sqrt(perturbation) * math.sqrt(size)
    values, doubts = _refined(block.matrix, block.noise, values.astype(complex), vectors, most)
    if not finite.all():
        values.real[np.abs(values.real) > math.sqrt(_STEEP) / 1e3] *= math.inf
    return values, doubts


def _refined(
    matrix: np.ndarray, noise: np.ndarray, values: np.ndarray, right: np.ndarray, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """LAPACK's error is a share of the largest eigenvalue. Perturbation theory restores a slow one beside it."""
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return values, np.full(len(values), most)
    doubts = ((np.abs(left) @ noise) * np.abs(right).T).sum(axis=1)
    errors = left @ (matrix @ right - right * values)
    first, pairs = errors.diagonal(), np.abs(errors * errors.T)
    np.fill_diagonal(pairs, 0)
    doubts += np.fmin(pairs / np.abs(values - values[:, None]), np.sqrt(pairs)).sum(axis=1)
    corrected = np.where(np.abs(first) > doubts, values + first, values)
    lower = np.flatnonzero(values.imag < 0)  # LAPACK lists each conjugate just after its partner
    corrected[lower], doubts[lower] = corrected[lower - 1].conj(), doubts[lower - 1]
    return corrected, np.fmin(doubts, most)
