"""The Caputo kernel as a sum of exponentials, and the weights that fixed steps take from it.

The kernel is t^(α−1)/Γ(α) = (sin πα/π) ∫ u^(−α) e^(−ut) du. The trapezoid rule in log u, with nodes Δ apart, turns that
into Σ w·e^(−ut) with an error of about exp(−π²/Δ) (Beylkin and Monzón 2010), and each term's share of the history then
obeys a one-line recurrence. The rule has infinitely many slow terms, which hardly decay within a run. A few stand in
for that tail: at its Gauss nodes, which takes the fewest, or at the rule's own, where rates must not depend on α.

Fixed steps use the product-integration weights of Diethelm, Ford and Freed (2002), with t in units of the step.
"""

import math
from functools import lru_cache

import numpy as np

from kernels.numerics.linear import solve, symmetric_eigenpairs
from kernels.numerics.rounding import EPSILON, TINY

_SPACING = 0.36  # Δ, for fixed steps
_FASTEST = 28.0  # e^(−28) is below the rule's error
_SLOW = 2.0  # terms that decay less than e^(−2) over the whole run are the tail
_TAIL_NODES = 6
_TAIL_TERMS = 100  # the terms beyond these are constant to rounding
_SERIES_BELOW = 0.1  # a rate under which closed forms cancel


def term_count(steps: int) -> int:
    """A multiple of 4, which does not depend on the order."""
    return 4 * math.ceil((_TAIL_NODES + math.log(_FASTEST * steps / _SLOW) / _SPACING) / 4)


def _fast_rates(terms: int) -> np.ndarray:
    return _FASTEST * np.exp(-_SPACING * np.arange(terms - _TAIL_NODES)[::-1])


def lifetimes(terms: int) -> np.ndarray:
    """For each four terms, the number of steps after which all of them have decayed to nothing."""
    rates = np.concatenate([np.zeros(_TAIL_NODES), _fast_rates(terms)])[::4]
    return math.floor(-math.log(EPSILON)) / np.maximum(rates, TINY)


def _trapezoid_rule(order: float, spacing: float) -> tuple[float, np.ndarray, np.ndarray]:
    """c in the weight c·u^(1−α) of a rate u; then the tail of rates below 1, and their weights over c."""
    rest = 1 - order
    slow = np.exp(-spacing * np.arange(1, _TAIL_TERMS + 1))
    masses = slow**rest
    masses[-1] /= -math.expm1(-spacing * rest)  # with the geometric series after it, which dominates as α nears 1
    return spacing * math.sin(math.pi * min(order, rest)) / math.pi, slow, masses


@lru_cache(4096)
def geometric_weights(order: float, spacing: float, terms: int) -> np.ndarray:
    """For the rates e^(kΔ), k = 0, 1, …. The first few also carry the tail, and match its lowest moments."""
    scale, slow, masses = _trapezoid_rule(order, spacing)
    rates, powers = np.exp(spacing * np.arange(terms)), np.arange(_TAIL_NODES)[:, None]
    weights = rates ** (1 - order)
    weights[:_TAIL_NODES] += solve(rates[:_TAIL_NODES] ** powers, slow**powers @ masses)
    return scale * weights


def _exponentials(order: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """For fixed steps: the rates u, rising from the tail's Gauss nodes, and their weights w."""
    if order == 1:
        return np.zeros(terms), np.eye(1, terms)[0]
    scale, slow, masses = _trapezoid_rule(order, _SPACING)
    (nodes, weights), fast, rest = _gauss_rule(slow, masses), _fast_rates(terms), 1 - order
    return np.concatenate([nodes * fast[0], fast]), scale * np.concatenate([weights * fast[0] ** rest, fast**rest])


def _gauss_rule(points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a discrete measure, by the Stieltjes recurrence and the Golub-Welsch eigenproblem."""
    matrix = np.zeros((_TAIL_NODES + 1, _TAIL_NODES + 1))
    previous, current = np.zeros_like(points), np.sqrt(masses / masses.sum())
    for i in range(_TAIL_NODES):
        matrix[i, i] = (points * current**2).sum()
        following = (points - matrix[i, i]) * current - matrix[i, i - 1] * previous
        matrix[i + 1, i] = math.sqrt((following**2).sum())
        previous, current = current, following / matrix[i + 1, i]
    nodes, vectors = symmetric_eigenpairs(matrix[:-1, :-1])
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
    # The means of e^(−uτ)(1 − τ) and e^(−uτ) over a step.
    series = sum((-u) ** n / math.factorial(n + 2) for n in range(10))
    ramp = np.where(u < _SERIES_BELOW, series, (u + np.expm1(-u)) / np.maximum(u, _SERIES_BELOW) ** 2)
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
