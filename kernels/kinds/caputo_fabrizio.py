"""The Caputo-Fabrizio derivative: x = x(0) + (1 − α)/B · f + α/B · ∫ f."""

from typing import Any

import numpy as np

from kernels.expressions.tree import ONE, Expr
from kernels.kinds.kind import Kind
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.nonsingular import nonsingular_region, nonsingular_spectrum
from kernels.spectra.spectrum import Spectrum


class CaputoFabrizio(Kind):
    name = "caputo-fabrizio"
    left_side = "CF^{order} {variable}"
    methods = ("adaptive",)
    memory = True
    normalized = True

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        return (1 - order) / normalization, order / normalization, ONE

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """An eigenvalue λ acts as αλ/(B − (1 − α)λ) does in an ordinary equation."""
        return nonsingular_spectrum(linear, (1.0,) * len(linear.orders))

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return normalization * s / (order + (1 - order) * s)

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return abs(order * value / (normalization - (1 - order) * value))

    def region(self, order: float, normalization: float) -> tuple[np.ndarray, bool] | None:
        return nonsingular_region(order, normalization, 1.0)
