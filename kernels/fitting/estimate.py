"""The maximum-likelihood estimate, and what follows from the model's linearisation there.

The covariance is the inverse of the Fisher information JᵀWJ, where J is the means' Jacobian and W each datum's
precision. A curve with the gradient g has the variance g·Cg: the delta method.
"""

import numpy as np

from kernels.fitting.forward_model import ForwardModel
from kernels.fitting.jacobian import Jacobian
from kernels.fitting.likelihood import Likelihood
from kernels.numerics.linear import symmetric_eigenpairs
from kernels.numerics.rounding import NEGLIGIBLE, TINY
from kernels.systems.angles import wrapped

_INVOLVED = 1e-3  # an unknown with this share in a combination that has no information is part of it


class Estimate:
    """`point`, `information` and `errors` are in the unit cube, and `values` in the unknowns' own units."""

    def __init__(self, likelihood: Likelihood, point: np.ndarray) -> None:
        self.likelihood, self.point, self.values = likelihood, point, likelihood.box.values(point)
        self.labels = [axis.label for axis in likelihood.axes]
        with np.errstate(all="ignore"):
            means, (jacobian,) = likelihood.linearised(point[None])
            self.misfit = likelihood.noise.misfit(means)
        self.value = float(self.misfit.value[0])  # of −log L
        self.means, self.precision = means[0], likelihood.noise.precision(means, self.misfit.spread)[0]
        self.information = (jacobian * self.precision) @ jacobian.T
        scale = np.sqrt(np.maximum(self.information.diagonal(), TINY))
        eigenvalues, vectors = symmetric_eigenpairs(self.information / scale / scale[:, None])
        informed = eigenvalues > NEGLIGIBLE  # with each unknown's scaled to 1, less is lost in the Jacobian's own error
        # [unknown, informed combination]: the covariance is this times its transpose.
        self._factor = vectors[:, informed] / np.sqrt(eigenvalues[informed]) / scale[:, None]
        determined = np.abs(vectors[:, ~informed]).max(axis=1, initial=0) <= _INVOLVED
        self.errors = np.where(determined, np.sqrt((self._factor**2).sum(axis=1)), np.inf)
        self.flat = ~determined & ~likelihood.box.integer  # those along which the likelihood does not change

    def standard_errors(self) -> np.ndarray:
        box = self.likelihood.box
        return np.where(box.integer, np.nan, self.errors) * box.derivatives(self.point)

    def at_bound(self, unknown: int) -> str | None:
        if self.point[unknown] <= NEGLIGIBLE:
            return "low"
        return "high" if self.point[unknown] >= 1 - NEGLIGIBLE else None

    def bands(self, t: np.ndarray, before: np.ndarray) -> np.ndarray:
        """[column, (value, low, high), time]: 95%, on the log scale where the mean must be positive.

        A phase is in the turn that holds its data.
        """
        likelihood, noise = self.likelihood, self.likelihood.noise
        model = ForwardModel(likelihood.experiment, likelihood.axes, likelihood.data.expressions, t, before)
        with np.errstate(all="ignore"):
            curves, gradients = (each[..., 0] for each in Jacobian(model)(self.values[None]))
            data, periods = likelihood.data.values, likelihood.periods
            lows = (np.nanmin(data, axis=1) + np.nanmax(data, axis=1) - periods) / 2
            curves = wrapped(curves, periods[:, None], lows[:, None])
            shifts = np.einsum("uct,uk->kct", gradients, self._factor * likelihood.box.derivatives(self.point)[:, None])
            half = noise.quantile() * np.sqrt((shifts**2).sum(axis=0))
            if not noise.positive:
                return np.stack([curves, curves - half, curves + half], axis=1)
            ratio = np.exp(np.where(curves > 0, np.minimum(half / curves, 10), 0))
            return np.stack([curves, curves / ratio, curves * ratio], axis=1)
