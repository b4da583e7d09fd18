"""The stability of an equilibrium, by the test that fits the kind of system."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.stability.mixed_orders import unstable_roots

_STEEP = 1e100  # stands in for an infinite slope


class Spectrum(NamedTuple):
    eigenvalues: np.ndarray  # the least stable first
    excess: np.ndarray  # how far each lies outside the stable region; it means nothing for mixed orders
    unstable: int
    stability: str
    mixed: bool

    @property
    def critical_order(self) -> float | None:
        """For a flow with one order: it is stable for orders below this (Matignon 1996)."""
        angles = np.abs(np.angle(self.eigenvalues[self.eigenvalues != 0]))
        if self.mixed or np.isnan(angles).any() or (len(angles) < len(self.eigenvalues) and angles.all()):
            return None
        return float(2 / math.pi * angles.min())


def spectrum(matrix: np.ndarray, orders: Sequence[float], noise: float = 0.0, singular: bool = False) -> Spectrum:
    """A map has no `orders`. `noise` is the rounding in `matrix`, and `singular` says that the root is multiple."""
    if np.isnan(matrix).any():
        return Spectrum(np.full(len(matrix), complex(math.nan, 0)), np.zeros(len(matrix)), 0, "non-hyperbolic", False)
    size = np.abs(matrix[np.isfinite(matrix)]).max(initial=0)
    matrix = np.clip(matrix, -_STEEP, _STEEP)
    values, vectors = np.linalg.eig(matrix)
    values = values.astype(complex)
    doubt = _uncertainty(vectors, 2e-15 * size + 16 * noise, size)
    neutral = float(not orders)
    at_rest = np.abs(values - neutral) <= doubt
    if singular and np.abs(matrix).max() < _STEEP:
        at_rest[np.abs(values - neutral).argmin()] = True
    values[at_rest] = neutral
    excess = _excess(values, orders)
    mixed = len(set(orders)) > 1
    if mixed:
        unstable = unstable_roots(matrix, np.array(orders))
        marginal = at_rest.any() or (not unstable and unstable_roots(matrix, np.array(orders), -1e-11) > 0)
    else:
        unstable, marginal = int((excess > doubt).sum()), (np.abs(excess) <= doubt).any()
    values.real[np.abs(values.real) > math.sqrt(_STEEP) / 1e3] *= math.inf
    order = np.lexsort((-values.imag, -excess))
    stability = "unstable" if unstable else "non-hyperbolic" if marginal else "stable"
    return Spectrum(values[order], excess[order], unstable, stability, mixed)


def _uncertainty(vectors: np.ndarray, perturbation: float, size: float) -> np.ndarray:
    """How far a perturbation moves each eigenvalue: by its condition number, or by a root for a defective one."""
    try:
        with np.errstate(all="ignore"):
            condition = np.nan_to_num(np.linalg.norm(np.linalg.inv(vectors), axis=1), nan=np.inf)
    except np.linalg.LinAlgError:
        condition = np.full(len(vectors), np.inf)
    return np.minimum(np.minimum(condition, 1e16) * perturbation, perturbation + math.sqrt(perturbation * size))


def _excess(values: np.ndarray, orders: Sequence[float]) -> np.ndarray:
    """The signed distance to the unit circle, or to the edge of the wedge |arg λ| = απ/2."""
    if not orders:
        return np.abs(values) - 1
    return np.abs(values) * np.sin(np.maximum(orders[0] * math.pi / 2 - np.abs(np.angle(values)), -math.pi / 2))
