"""The product-integration weights of Diethelm, Ford and Freed (2002) as sums of exponentials.

In units of the step, the Caputo kernel is t^(α−1)/Γ(α) = (sin πα/π) ∫ u^(−α) e^(−ut) du. The trapezoid rule in log u
turns that into Σ w·e^(−ut) for t ≥ 1, and each term's share of the history then obeys a one-line recurrence.
"""

import math
from functools import lru_cache

import numpy as np

_SPACING = 0.36  # in log u; the rule's error is about exp(−π²/spacing)
_FASTEST = 28.0  # e^(−28) is below the rule's error
_SLOW = 2.0  # terms that decay less than e^(−2) over the whole run are folded into a Gauss rule
_GAUSS_POINTS = 6
_FOLDED = 100  # the terms beyond these are constant to rounding


def term_count(steps: int) -> int:
    """A multiple of 4, which does not depend on the order."""
    return 4 * math.ceil((_GAUSS_POINTS + math.log(_FASTEST * steps / _SLOW) / _SPACING) / 4)


def _fast_rates(terms: int) -> np.ndarray:
    return _FASTEST * np.exp(-_SPACING * np.arange(terms - _GAUSS_POINTS)[::-1])


def lifetimes(terms: int) -> np.ndarray:
    """For each four terms, the number of steps after which all of them have decayed to nothing."""
    rates = np.concatenate([np.zeros(_GAUSS_POINTS), _fast_rates(terms)])[::4]
    return 36 / np.maximum(rates, 1e-300)


def _exponentials(order: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """The rates u, rising, and their weights w."""
    if order == 1:
        return np.zeros(terms), np.eye(1, terms)[0]
    fast, rest = _fast_rates(terms), 1 - order
    scale = _SPACING * math.sin(math.pi * min(order, rest)) / math.pi
    slow = np.exp(-_SPACING * np.arange(1, _FOLDED + 1))
    masses = slow**rest
    masses[-1] /= -math.expm1(-_SPACING * rest)  # with the geometric series after it, which dominates as α nears 1
    nodes, weights = _gauss_rule(slow, masses)
    return np.concatenate([nodes * fast[0], fast]), scale * np.concatenate([weights * fast[0] ** rest, fast**rest])


def _gauss_rule(points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a discrete measure, by the Stieltjes recurrence and the Golub-Welsch eigenproblem."""
    matrix = np.zeros((_GAUSS_POINTS + 1, _GAUSS_POINTS + 1))
    previous, current = np.zeros_like(points), np.sqrt(masses / masses.sum())
    for i in range(_GAUSS_POINTS):
        matrix[i, i] = (points * current**2).sum()
        following = (points - matrix[i, i]) * current - matrix[i, i - 1] * previous
        matrix[i + 1, i] = math.sqrt((following**2).sum())
        previous, current = current, following / matrix[i + 1, i]
    nodes, vectors = np.linalg.eigh(matrix[:-1, :-1])
    return np.maximum(nodes, 0), masses.sum() * vectors[0] ** 2


@lru_cache(4096)
def weights(order: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights for a step of 1. Those for a step h are h^α times these, apart from the decay.

    The first array has a row for each term: its decay d over a step; its predictor and corrector weights, which at a
    lag of m ≥ 1 steps are multiplied by d^(m−1); and what the corrector's weight for the start lacks, over d^m.
    The second holds the exact weights of the newest slopes: the predictor's, the corrector's, and the corrector's
    for the new point.
    """
    u, w = _exponentials(order, terms)
    decay = np.exp(-u)
    # The means of e^(−uτ)(1 − τ) and e^(−uτ) over a step. The closed forms cancel for small u.
    series = sum((-u) ** n / math.factorial(n + 2) for n in range(10))
    ramp = np.where(u < 0.1, series, (u + np.expm1(-u)) / np.maximum(u, 0.1) ** 2)
    flat = 1 - u * ramp
    newest = np.array([order + 1, 2 * math.expm1(order * math.log(2)), 1]) / math.gamma(order + 2)
    return np.stack([decay, w * decay * flat, w * decay * flat**2, -w * ramp], axis=1), newest


def start_series(orders: np.ndarray) -> np.ndarray:
    """c with e(m + 1)/e(m) = 1 + c₀z + c₁z² + c₂z³ + O(z⁴), z = 1/(m + ⅓), for what the start's weight lacks.

    That is e(m) ∝ ∫ (m + τ)^(α−1) (1 − τ) dτ over [0, 1], where τ has mean ⅓ and variance 1/18.
    """
    b = orders - 1
    return np.array([b, b * (b - 1) / 2, b * (b - 1) * (b - 2) / 6 - b * (b - 1) / 18])


@lru_cache(4096)
def difference_weights(order: float, terms: int) -> np.ndarray:
    """For a fractional map, each term's decay d, and its weight at a lag of 1, which at a lag k has d^(k−1) more."""
    if order == 1:  # no memory: the driver adds to the present state
        return np.zeros((terms, 2))
    u, w = _exponentials(order, terms)
    ratio = np.divide(u, np.expm1(u), out=np.ones(terms), where=u > 0)
    return np.stack([np.exp(-u), w * ratio**order * np.exp(-u)], axis=1)
