"""What the derivatives with a non-singular kernel share: x = x(0) + (1 − α)/B · f + α/B · I^q f."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from kernels.expressions.tree import Expr
from kernels.kinds.kind import Kind
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.nonsingular import nonsingular_region, nonsingular_spectrum
from kernels.spectra.spectrum import Spectrum

Order = TypeVar("Order", float, Expr)


class Nonsingular(Kind):
    methods = ("adaptive",)
    memory = True
    normalized = True

    @abstractmethod
    def integral_order(self, order: Order) -> Order:
        """q, from α."""

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        return (1 - order) / normalization, order / normalization, self.integral_order(order)

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """An eigenvalue λ acts as αλ/(B − (1 − α)λ) does in a Caputo system of order q."""
        return nonsingular_spectrum(linear, tuple(map(self.integral_order, linear.orders)))

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        power = s ** self.integral_order(order)
        return normalization * power / (order + (1 - order) * power)

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return float(np.abs(order * value / (normalization - (1 - order) * value)) ** (1 / self.integral_order(order)))

    def region(self, order: float, normalization: float) -> tuple[np.ndarray, bool] | None:
        return nonsingular_region(order, normalization, self.integral_order(order))
