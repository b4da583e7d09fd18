"""The stability of x = x(0) + (1 − α)/B · f + α/B · I^q f, the form of the derivatives with a non-singular kernel.

With C = diag(1 − α)/B, the variable u = x − Cf obeys D^q u = diag(α)/B · J(1 − CJ)⁻¹ u near an equilibrium.
"""

import math
from dataclasses import replace

import numpy as np

from kernels.spectra.characteristic import Characteristic, by_roots
from kernels.spectra.eigenvalues import eigenvalues
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.wedge import into_wedge


def nonsingular_spectrum(linear: Linearisation, integrals: tuple[float, ...]) -> Spectrum:
    """`integrals` are the orders q."""
    assert not linear.delayed, "a delay makes the equation neutral, which needs another test"
    values, doubts = eigenvalues(linear)
    if linear.mixed:
        found = by_roots(_equivalent(linear, integrals), Characteristic)
        return replace(found, eigenvalues=values, far=1.0).ordered()
    lead = (1 - linear.orders[0]) / linear.normalization
    finite = np.nan_to_num(values, nan=0.0, posinf=1e100, neginf=-1e100) / linear.normalization
    pull = (1 - linear.orders[0]) * finite
    # This has the angle of λ/(B − (1 − α)λ), and passes through 0 where that passes through infinity.
    excess = into_wedge(finite * (1 - pull).conj() / (1 + np.abs(pull)), integrals[0])
    far = abs(0.5 / lead) if lead else math.inf
    return Spectrum(values, excess, 2 * doubts / abs(linear.normalization), far=far).ordered()


def _equivalent(linear: Linearisation, integrals: tuple[float, ...]) -> Linearisation:
    orders, matrix = np.array(linear.orders)[:, None], linear.matrix / linear.normalization
    implicit = np.eye(len(matrix)) - matrix * (1 - orders.T)
    if not (np.isfinite(matrix).all() and np.linalg.slogdet(implicit)[0]):
        return Linearisation(np.full_like(matrix, math.nan), integrals)
    inverse = np.linalg.inv(implicit)
    noise = np.finfo(float).eps * np.abs(matrix) + (0 if linear.noise is None else linear.noise / linear.normalization)
    return Linearisation(
        orders * (inverse @ matrix), integrals, noise=np.abs(inverse) @ np.abs(noise), multiple=linear.multiple
    )


def nonsingular_region(order: float, normalization: float, integral: float) -> tuple[np.ndarray, bool] | None:
    """The unstable eigenvalues fill a lens from 0 to B/(1 − α), which is a disc for q = 1."""
    if order == 1:
        return None
    edge = np.geomspace(1e-4, 1e4, 200) * np.exp(0.5j * math.pi * integral)
    upper = np.concatenate([[0], edge / (1 + edge), [1]]) * normalization / (1 - order)
    return np.concatenate([upper, upper[::-1].conj()]), False
