"""Caputo differences: x(n) = x(0) + Σ w(n − 1 − j) f(x(j)) over j < n, where w(k) = Γ(k + α)/(Γ(α) k!)."""

import math
from typing import Any

import numpy as np

from kernels.kinds.kind import Kind
from kernels.numerics.rounding import HUGE
from kernels.spectra.characteristic import Characteristic, bounded_exp, by_roots
from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.zeros import ON_EDGE


class FractionalMap(Kind):
    name = "fractional-map"
    left_side = "Delta^{order} {variable}"
    latex_left_side = r"\Delta^{{{order}}} {variable}"
    methods = ()
    discrete = True
    memory = True

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """Stable if det(diag(z(1 − 1/z)^α) − J) has no root with |z| ≥ 1.

        With one order that is |λ| < (2 cos((π − |arg λ|)/(2 − α)))^α, which needs |arg λ| > απ/2 (Čermák, Győri and
        Nechvátal 2015).
        """
        if linear.mixed:
            return by_roots(linear, _MixedOrders)
        values, errors = eigenvalues_with_errors(linear)
        order, sizes = linear.orders[0], np.abs(values)
        edge = (2 * np.maximum(np.cos((math.pi - np.abs(np.angle(values))) / (2 - order)), 0)) ** order
        edge[np.abs(np.angle(values)) <= order * math.pi / 2] = 0
        excess = np.nan_to_num(np.maximum(sizes - edge, -sizes), posinf=HUGE)
        return Spectrum(values, excess, errors, discrete=True, far=0.5).ordered()

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return np.exp(s) * (-np.expm1(-s)) ** order

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return (2 * abs(float(np.angle(value))) - order * math.pi) / (2 - order)

    def region(self, order: float, normalization: float) -> tuple[np.ndarray, bool] | None:
        upper = self.symbol(1j * math.pi * np.linspace(0, 1, 200) ** (1 / order), order)
        return np.concatenate([upper, upper[::-1].conj()]), True


class _MixedOrders(Characteristic):
    """z = (1 + s)/(1 − s) takes the right half-plane to the outside of the unit circle."""

    rest, discrete, far = 1.0, True, 1.0

    def __init__(self, linear: Linearisation, values: np.ndarray) -> None:
        super().__init__(linear, values)
        self.high = -math.log(ON_EDGE)  # z = −1 lies at infinity
        self.farthest, self.longest_step = self.high + 7, 1.0

    def matrices(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = bounded_exp(w)[:, None, None]
        powers = self.identity * np.exp((math.log(2) + w[:, None, None] - np.log(1 + s)) * self.orders)
        slope = powers * self.orders / (1 + s) + self.matrix * (2 * s / (1 + s) ** 2)
        return powers - self.matrix * ((1 - s) / (1 + s)), slope

    def modes(self, w: np.ndarray) -> np.ndarray:
        return (1 + bounded_exp(w)) / (1 - bounded_exp(w))

    def converged(self, w: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Near z = −1, a long step in w is a short one in z."""
        return super().converged(w, steps) | (np.abs(steps) < ON_EDGE / 10 * np.exp(w.real))

    @staticmethod
    def excess(modes: np.ndarray) -> np.ndarray:
        return np.abs(modes) - 1

    def slope_bound(self) -> np.ndarray:
        return 2 * np.abs(self.matrix)

    def guesses(self) -> np.ndarray:
        middle = np.add.outer(np.linspace(-3, 3, 6), 1j * math.pi * np.array([0, 0.3, 0.6, 0.9, 1]))
        return np.append(super().guesses(), middle)
