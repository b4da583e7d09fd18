"""The eigenvalues of a product of matrices, each to its own relative accuracy however far apart they are."""

import math
from itertools import pairwise

import numpy as np

from kernels.numerics import linear

_PLAIN_SPREAD = 1e6  # up to this ratio of largest to smallest, the product itself keeps ten digits of each
_SWEEPS = 3
_LARGEST_LOG = 690.0  # keeps a multiplier finite


def across_flow(transitions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """The matrices between planes across an orbit. That takes out the multiplier 1, which could hide a second."""
    mirrors = velocities / np.abs(velocities).max(axis=1, keepdims=True).clip(1e-300)
    mirrors[:, 0] += np.copysign(np.linalg.norm(mirrors, axis=1).clip(1e-300), mirrors[:, 0])
    mirrors /= np.abs(mirrors[:, :1])
    outer = mirrors[:, :, None] * mirrors[:, None, 1:] / (mirrors**2).sum(axis=1)[:, None, None]
    planes = np.eye(velocities.shape[1])[:, 1:] - 2 * outer  # Householder reflections, less their first column
    return np.roll(planes, -1, axis=0).transpose(0, 2, 1) @ transitions @ planes


def product_eigenvalues(factors: np.ndarray) -> np.ndarray:
    """Of factors[-1] ⋯ factors[0], the largest first."""
    size = factors.shape[1]
    if not (size and np.isfinite(factors).all()):
        return np.full(size, complex(math.nan))
    values = _scaled_eigenvalues(*_product(factors))
    lost = _PLAIN_SPREAD * np.abs(values) < np.abs(values).max()
    if lost.sum() == 1:  # the determinant is the product of them all
        signs, logs = np.linalg.slogdet(factors)
        values[lost] = signs.prod() * np.exp(logs.sum() - np.log(values[~lost]).sum()).real
    elif lost.any():
        values = _by_orthogonal_iteration(_merged(factors))
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def _paired(factors: np.ndarray) -> np.ndarray:
    return np.concatenate([factors[1::2] @ factors[:-1:2], factors[len(factors) // 2 * 2 :]])


def _product(factors: np.ndarray) -> tuple[np.ndarray, float]:
    """A matrix, and the log of the number that it must be multiplied by."""
    log = 0.0
    while True:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True).clip(1e-300)
        factors, log = factors / sizes, log + float(np.log(sizes).sum())
        if len(factors) == 1:
            return factors[0], log
        factors = _paired(factors)


def _scaled_eigenvalues(matrix: np.ndarray, log: float) -> np.ndarray:
    return linear.eigenvalues(matrix).astype(complex) * math.exp(min(log, _LARGEST_LOG))


def _merged(factors: np.ndarray) -> np.ndarray:
    """Fewer factors, for as long as multiplying neighbours loses little."""
    while len(factors) > 1:
        pairs = _paired(factors)
        volumes = np.abs(np.linalg.det(pairs / np.abs(pairs).max(axis=(1, 2), keepdims=True).clip(1e-300)))
        if volumes.min() * _PLAIN_SPREAD < 1:
            break
        factors = pairs
    return factors


def _by_orthogonal_iteration(factors: np.ndarray) -> np.ndarray:
    """A basis carried round the cycle sorts itself by growth, which splits the product into blocks of like size."""
    from scipy.linalg.lapack import dgeqrf, dorgqr  # NumPy's QR takes five times as long on a small matrix

    size, triangles = factors.shape[1], np.empty_like(factors)
    basis = np.linalg.qr(np.cos(np.arange(size * size) ** 1.5).reshape(size, size))[0]  # with no pattern
    for _ in range(_SWEEPS):
        first = basis
        for index, factor in enumerate(factors):
            triangles[index], reflectors, *_ = dgeqrf(factor @ basis)
            basis = dorgqr(triangles[index], reflectors)[0]
    closing = first.T @ basis
    cuts = [0, *(cut for cut in range(1, size) if np.abs(closing[cut:, :cut]).max() < 1e-9), size]
    chain = np.concatenate([np.triu(triangles), closing[None]])
    return np.concatenate([_scaled_eigenvalues(*_product(chain[:, a:b, a:b])) for a, b in pairwise(cuts)])
