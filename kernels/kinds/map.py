"""Maps: x(n + 1) = f(x(n))."""

from typing import Any

import numpy as np

from kernels.kinds.kind import Kind
from kernels.numerics.rounding import HUGE
from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum


class Map(Kind):
    name = "map"
    left_side = "{variable}(n+1)"
    latex_left_side = "{variable}(t + 1)"
    methods = ()
    discrete = True
    next_state = True

    def spectrum(self, linear: Linearisation) -> Spectrum:
        """Stable if every |λ| < 1."""
        values, errors = eigenvalues_with_errors(linear, rest=1.0)
        excess = np.nan_to_num(np.abs(values) - 1, posinf=HUGE)
        return Spectrum(values, excess, errors, rest=1.0, discrete=True, far=1.0).ordered()

    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        return np.expm1(s)

    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        return abs(float(np.angle(value)))
