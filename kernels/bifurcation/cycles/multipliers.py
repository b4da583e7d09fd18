"""Floquet multipliers: the eigenvalues of the monodromy matrix, given as a product of transition matrices.

Forming the product would lose the small ones to rounding. Where they are far apart, orthogonal iteration round the
cycle brings the factors to a periodic Schur form, and each keeps its own relative accuracy (Lust 2001, Improved
numerical Floquet multipliers). Factors are [factor, row, column].
"""

import math
from itertools import pairwise

import numpy as np

from kernels.bifurcation.tolerances import LARGEST_LOG
from kernels.numerics import linear
from kernels.numerics.rounding import NEGLIGIBLE, TINY

_PLAIN_SPREAD = 1e6  # up to this ratio of largest to smallest, the product itself keeps ten digits of each
_SWEEPS = 3


def across_flow(transitions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """The matrices between planes across an orbit. That takes out the multiplier 1, which could hide a second."""
    mirrors = velocities / np.abs(velocities).max(axis=1, keepdims=True).clip(TINY)
    mirrors[:, 0] += np.copysign(np.linalg.norm(mirrors, axis=1).clip(TINY), mirrors[:, 0])
    mirrors /= np.abs(mirrors[:, :1])
    outer = mirrors[:, :, None] * mirrors[:, None, 1:] / (mirrors**2).sum(axis=1)[:, None, None]
    planes = np.eye(velocities.shape[1])[:, 1:] - 2 * outer  # Householder reflections, less their first column
    return np.roll(planes, -1, axis=0).transpose(0, 2, 1) @ transitions @ planes


def product_eigenvalues(factors: np.ndarray) -> np.ndarray:
    """Of factors[-1] ⋯ factors[0], the largest first. NaN if a factor is not finite."""
    size = factors.shape[1]
    if not (size and np.isfinite(factors).all()):
        return np.full(size, complex(math.nan))
    values = _by_multiplying(factors)
    lost = _PLAIN_SPREAD * np.abs(values) < np.abs(values).max()
    if lost.sum() == 1:  # the determinant is the product of them all
        signs, logs = np.linalg.slogdet(factors)
        values[lost] = signs.prod() * np.exp(logs.sum() - np.log(values[~lost]).sum()).real
    elif lost.any():
        values = _by_orthogonal_iteration(_merged(factors))
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def patternless(count: int) -> np.ndarray:
    """Numbers that share no symmetry with any model, to start an iteration from."""
    return np.cos(np.arange(count) ** 1.5)


def _paired(factors: np.ndarray) -> np.ndarray:
    return np.concatenate([factors[1::2] @ factors[:-1:2], factors[len(factors) // 2 * 2 :]])


def _by_multiplying(factors: np.ndarray) -> np.ndarray:
    """The eigenvalues of the product itself. Its size is carried as a log, lest it overflow."""
    log = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True).clip(TINY)
        factors, log = factors / sizes, log + float(np.log(sizes).sum())
        if len(factors) == 1:
            return linear.eigenvalues(factors[0]).astype(complex) * math.exp(min(log, LARGEST_LOG))
        factors = _paired(factors)


def _merged(factors: np.ndarray) -> np.ndarray:
    """Fewer factors, for as long as multiplying neighbours loses little."""
    while len(factors) > 1:
        pairs = _paired(factors)
        volumes = np.abs(np.linalg.det(pairs / np.abs(pairs).max(axis=(1, 2), keepdims=True).clip(TINY)))
        if volumes.min() * _PLAIN_SPREAD < 1:
            break
        factors = pairs
    return factors


def _by_orthogonal_iteration(factors: np.ndarray) -> np.ndarray:
    """A basis carried round the cycle sorts itself by growth, which splits the product into blocks of like size."""
    from scipy.linalg.lapack import dgeqrf, dorgqr  # NumPy's QR takes five times as long on a small matrix

    size, triangles = factors.shape[1], np.empty_like(factors)
    basis = np.linalg.qr(patternless(size * size).reshape(size, size))[0]
    for _ in range(_SWEEPS):
        first = basis
        for index, factor in enumerate(factors):
            triangles[index], reflectors, *_ = dgeqrf(factor @ basis)
            basis = dorgqr(triangles[index], reflectors)[0]
    closing = first.T @ basis
    cuts = [0, *(cut for cut in range(1, size) if np.abs(closing[cut:, :cut]).max() < NEGLIGIBLE), size]
    chain = np.concatenate([np.triu(triangles), closing[None]])
    return np.concatenate([_by_multiplying(chain[:, a:b, a:b]) for a, b in pairwise(cuts)])
