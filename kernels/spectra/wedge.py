"""The stability of D^α x = Jx, with any orders below 2 and any delays."""

import math

import numpy as np

from kernels.numerics.rounding import HUGE
from kernels.spectra.characteristic import Characteristic, by_roots
from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum


def flow_spectrum(linear: Linearisation) -> Spectrum:
    """With one order and no delay, it is stable if every |arg λ| > απ/2 (Matignon 1996)."""
    if linear.mixed or linear.delayed:
        return by_roots(linear, Characteristic)
    values, errors = eigenvalues_with_errors(linear)
    excess = into_wedge(values, linear.orders[0] if linear.orders else 1.0)
    return Spectrum(values, excess, errors, critical_order=_critical_order(values)).ordered()


def into_wedge(values: np.ndarray, order: float) -> np.ndarray:
    """The signed distance to the edge of the unstable wedge |arg λ| < απ/2."""
    # Turning the edge onto an axis keeps a small real part exact beside a vast imaginary one.
    cosine, sine = math.sin((1 - order) * math.pi / 2), math.cos((1 - order) * math.pi / 2)
    real, imaginary = np.nan_to_num(values.real, posinf=HUGE, neginf=-HUGE), np.abs(values.imag)
    across, along = real * sine - imaginary * cosine, real * cosine + imaginary * sine
    return np.where(along >= 0, across, np.sign(across) * np.hypot(real, imaginary))


def _critical_order(values: np.ndarray) -> float | None:
    angles = np.abs(np.angle(values[values != 0]))
    if np.isnan(angles).any() or (len(angles) < len(values) and angles.all()):
        return None
    return float(2 / math.pi * angles.min())
