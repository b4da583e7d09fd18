"""Stability with unequal orders, from the roots of Δ(s) = det(diag(s^α) − J) (Deng, Li and Lü 2007).

Everything is done in w = log s, where Δ is entire and the right half-plane is the strip |Im w| < π/2.
"""

import math

import numpy as np

_CLOSEST = 1e-11  # a root nearer than this to the imaginary axis, in angle, is on it


def _phase_and_slope(matrix: np.ndarray, orders: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Δ/|Δ| and Δ'/Δ."""
    powers = np.exp(np.clip(w.real[:, None] * orders, -600, 600) + 1j * w.imag[:, None] * orders)
    shifted = powers[:, :, None] * np.eye(len(orders)) - matrix
    phase, _ = np.linalg.slogdet(shifted)
    shifted[phase == 0] = np.eye(len(orders))
    slope = (np.diagonal(np.linalg.inv(shifted), axis1=1, axis2=2) * powers * orders).sum(axis=1)
    return phase, np.where(phase == 0, np.inf, slope)


def _extent(matrix: np.ndarray, orders: np.ndarray) -> tuple[float, float]:
    """Bounds on log |s| for the roots that are not 0."""
    values, orders = np.linalg.svd(matrix, compute_uv=False), np.maximum(orders, 1e-9)
    high = (math.log(2 * values[0]) / orders).max()
    if values[-1] > 1e-13 * values[0]:
        return (math.log(values[-1] / 2) / orders).min(), high
    return math.log(1e-11 * min(1, values[0])) / orders.max(), high


def unstable_roots(matrix: np.ndarray, orders: np.ndarray, margin: float = _CLOSEST) -> int:
    """How many roots have |arg s| < π/2 − margin, by the argument principle."""
    if not matrix.any():
        return 0
    low, high = _extent(matrix, orders)
    edge = 1j * (math.pi / 2 - margin)
    w = np.concatenate(
        [np.linspace(low, low + edge, 4), np.linspace(low, high, 40) + edge, np.linspace(high + edge, high, 4)]
    )
    phase, slope = _phase_and_slope(matrix, orders, w)
    for _ in range(60):
        # |Δ'/Δ| is about 1 over the distance to the nearest root, so no turn of the phase can hide in a short stretch.
        length = np.abs(np.diff(w))
        coarse = np.flatnonzero((length * np.maximum(abs(slope[:-1]), abs(slope[1:])) > 0.7) & (length > 1e-14))
        if not len(coarse) or len(w) > 20_000:
            break
        middle = (w[coarse] + w[coarse + 1]) / 2
        found = _phase_and_slope(matrix, orders, middle)
        w, phase, slope = (
            np.insert(old, coarse + 1, new) for old, new in zip((w, phase, slope), (middle, *found), strict=True)
        )
    return round(-np.angle(phase[1:] * phase[:-1].conj()).sum() / math.pi)


def characteristic_roots(matrix: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The roots s other than 0 that Newton's method finds on the principal sheet, the least stable first."""
    if not matrix.any():
        return np.zeros(0, dtype=complex)
    low, high = _extent(matrix, orders)
    w = np.add.outer(np.linspace(low, high, 24), 1j * np.array([0, 0.8, 1.57, 2.3, 3])).ravel()
    with np.errstate(all="ignore"):
        for _ in range(50):
            step = np.nan_to_num(1 / _phase_and_slope(matrix, orders, w)[1])
            w = w - step / np.maximum(1, np.abs(step))
        w = w[(np.abs(step) < 1e-9) & (np.abs(w.imag) <= math.pi) & (w.real > low) & (w.real < 700)]
    w = w.real + 1j * np.where(np.abs(w.imag) < 1e-9, 0, np.abs(w.imag))
    w = np.array([each for index, each in enumerate(w) if not (np.abs(w[:index] - each) < 1e-6).any()], dtype=complex)
    roots = np.exp(w[np.argsort(w.imag, kind="stable")])
    return np.array([each for root in roots for each in ([root, root.conj()] if root.imag else [root])], dtype=complex)
