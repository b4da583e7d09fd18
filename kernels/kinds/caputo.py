"""Caputo derivatives of order α in (0, 2): x = x(0) + I^α f, with t·x′(0) added above 1."""

from typing import Any

import numpy as np

from kernels.kinds.kind import Kind
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.wedge import flow_spectrum


class Caputo(Kind):
    name = "caputo"
    left_side = "D^{order} {variable}"
    latex_left_side = "D^{{{order}}} {variable}"
    methods = ("adaptive", "pece", "implicit", "rk4")
    memory = True
    order_limit = 2.0

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """Stable if every |arg λ| > απ/2. With delays or mixed orders, the characteristic roots decide."""
        return flow_spectrum(linear)

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return s**order

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return float(np.abs(value) ** (1 / order))
