"""The Atangana-Baleanu derivative, in the Caputo sense: x = x(0) + (1 − α)/B · f + α/B · I^α f."""

from typing import Any

import numpy as np

from kernels.expressions.tree import Expr
from kernels.kinds.kind import Kind
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.nonsingular import nonsingular_region, nonsingular_spectrum
from kernels.spectra.spectrum import Spectrum


class AtanganaBaleanu(Kind):
    name = "atangana-baleanu"
    left_side = "ABC^{order} {variable}"
    methods = ("adaptive",)
    memory = True
    normalized = True

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        return (1 - order) / normalization, order / normalization, order

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """An eigenvalue λ acts as αλ/(B − (1 − α)λ) does in a Caputo system of order α."""
        return nonsingular_spectrum(linear, linear.orders)

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return normalization * s**order / (order + (1 - order) * s**order)

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return float(np.abs(order * value / (normalization - (1 - order) * value)) ** (1 / order))

    def region(self, order: float, normalization: float) -> tuple[np.ndarray, bool] | None:
        return nonsingular_region(order, normalization, order)
