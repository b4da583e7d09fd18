"""The derivatives of log Γ for compiled models. The C library has none."""

import math

import llvmlite.binding as llvm
from numba import cfunc

SYMBOL = "orbitry_polygamma"
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)


@cfunc("float64(float64, float64)", error_model="numpy")
def _polygamma(order: float, x: float) -> float:
    """Recur up to x ≥ 16, then sum the asymptotic series (DLMF 5.11.2 and 5.15.8)."""
    if not x > -200:  # Γ itself has underflowed
        return math.nan
    total = 0.0
    while x < 16:
        total += math.gamma(order + 1) / x ** (order + 1)
        x += 1
    total += -math.log(x) if order == 0 else math.gamma(order) / x**order
    total += math.gamma(order + 1) / (2 * x ** (order + 1))
    for index, bernoulli in enumerate(_BERNOULLI):
        twice = 2.0 * index + 2
        total += bernoulli * math.gamma(twice + order) / (math.gamma(twice + 1) * x ** (twice + order))
    return total if order % 2 else -total


llvm.add_symbol(SYMBOL, _polygamma.address)
