"""Ordinary differential equations: x′ = f(x)."""

from typing import Any

from kernels.kinds.kind import Kind
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.wedge import flow_spectrum


class Ode(Kind):
    name = "ode"
    left_side = "d{variable}/dt"
    latex_left_side = r"\frac{{d{variable}}}{{dt}}"
    methods = ("adaptive", "rk4", "pece", "implicit")

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """Stable if every eigenvalue, or with delays every characteristic root, has a negative real part."""
        return flow_spectrum(linear)

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return s

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return abs(value.imag)
