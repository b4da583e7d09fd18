"""The stability of x = x(0) + (1 − α)/B · f + α/B · I^q f, the form of the derivatives with a non-singular kernel.

With C = diag(1 − α)/B, the variable u = x − Cf obeys D^q u = diag(α)/B · J(1 − CJ)⁻¹ u near an equilibrium.
"""

import math
from dataclasses import replace

import numpy as np

from kernels.numerics.linear import eigenvalues, inverse
from kernels.numerics.rounding import EPSILON, HUGE
from kernels.spectra.characteristic import Characteristic, by_roots
from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.wedge import into_wedge

_AT_POLE = 1e-4  # how near an eigenvalue of CJ may come to 1


def nonsingular_spectrum(linear: Linearisation, integrals: tuple[float, ...]) -> Spectrum:
    """`integrals` are the orders q."""
    assert not linear.delayed, "a delay makes the equation neutral, which needs another test"
    values, errors = eigenvalues_with_errors(linear)
    if linear.mixed:
        found = by_roots(_equivalent(linear, integrals), Characteristic)
        shrink = 1 / (1 + np.nan_to_num(np.abs(found.modes)) ** 2)  # a root leaves by way of infinity too
        shrunk = replace(found, excess=found.excess * shrink, error=found.error * shrink)
        return replace(shrunk, eigenvalues=values, far=1.0).ordered()
    lead = (1 - linear.orders[0]) / linear.normalization
    finite = np.nan_to_num(values, nan=0.0, posinf=HUGE, neginf=-HUGE) / linear.normalization
    direct = (1 - linear.orders[0]) * finite  # the eigenvalues of CJ
    # This has the angle of λ/(B − (1 − α)λ), and passes through 0 where that passes through infinity.
    excess = into_wedge(finite * (1 - direct).conj() / (1 + np.abs(direct)), integrals[0])
    far = abs(0.5 / lead) if lead else math.inf
    return Spectrum(values, excess, 2 * errors / abs(linear.normalization), far=far).ordered()


def _equivalent(linear: Linearisation, integrals: tuple[float, ...]) -> Linearisation:
    """The Caputo system that u obeys."""
    orders, matrix = np.array(linear.orders)[:, None], linear.matrix / linear.normalization
    if not np.isfinite(matrix).all():
        return Linearisation(np.full_like(matrix, math.nan), integrals)
    direct = eigenvalues(matrix * (1 - orders.T))
    nearest = direct[np.abs(direct - 1).argmin()]
    if abs(nearest - 1) < _AT_POLE:  # rounding would swamp the other modes, so step aside on the same side
        matrix = matrix * (1 + math.copysign(2 * _AT_POLE, nearest.real - 1))
    resolvent = inverse(np.eye(len(matrix)) - matrix * (1 - orders.T))
    rounding = EPSILON * np.abs(matrix) + (0 if linear.rounding is None else linear.rounding / linear.normalization)
    return Linearisation(
        orders * (resolvent @ matrix),
        integrals,
        rounding=np.abs(resolvent) @ np.abs(rounding),
        multiple=linear.multiple,
    )


def nonsingular_region(order: float, normalization: float, integral: float) -> tuple[np.ndarray, bool] | None:
    """The unstable eigenvalues fill a lens from 0 to B/(1 − α), which is a disc for q = 1."""
    if order == 1:
        return None
    edge = np.geomspace(1e-4, 1e4, 200) * np.exp(0.5j * math.pi * integral)
    upper = np.concatenate([[0], edge / (1 + edge), [1]]) * normalization / (1 - order)
    return np.concatenate([upper, upper[::-1].conj()]), False
