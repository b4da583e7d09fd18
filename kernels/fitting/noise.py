"""Noise models: how data y scatter about the model's means μ, as −log L and residuals for Gauss-Newton.

Each column's variance or dispersion is a nuisance parameter, which is set to its most likely value at every point. That
leaves the gradient by μ as it would be for a known value. Arrays are [lane, datum] unless they say otherwise.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from kernels.fitting.confidence import NORMAL_QUANTILE, TAIL
from kernels.numerics.differences import forward_differences
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import TINY
from kernels.solvers.accuracy import PROMISED_ERROR

NoiseName = Literal["normal", "lognormal", "poisson", "negative-binomial"]
_NEAR_MEAN = 1e-4  # a datum's squared distance from its mean, in standard deviations
_SMALLEST_MEAN = 1e-12  # of the smallest positive datum: what a model's 0 or less counts as, where it must be positive
_LOG_DISPERSIONS = math.log(1e-2), math.log(1e7)  # at the top, counts are as good as Poisson's
_BRISK_SHARE = 0.25  # of the sum of squares
_LOG_TOLERANCE = 1e-4  # of the last correction to a dispersion's logarithm


class Misfit(NamedTuple):
    """The gradient of `value` by the means is residuals·derivatives, and its Gauss-Newton Hessian is derivatives²."""

    value: np.ndarray  # [lane]: minus the log-likelihood
    residuals: np.ndarray  # model minus data, in standard deviations
    derivatives: np.ndarray  # of each residual by its mean
    spread: np.ndarray  # the standard deviation or dispersion that was used


class Noise(ABC):
    """Data are flat, column after column, and `sizes` has the number in each."""

    positive: ClassVar[bool] = True  # whether the mean must be
    counts: ClassVar[bool] = False
    spread_name: ClassVar[Literal["standard_deviation", "dispersion"] | None] = None

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        self.data, self.unknowns = data, unknowns
        self.columns = np.repeat(np.arange(len(sizes)), sizes)
        # A column that the unknowns could match exactly would claim to have no noise, so then all share a spread.
        self._sizes = sizes if sizes.min() > unknowns + 1 else sizes.sum(keepdims=True)
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self.nuisances = len(self._sizes) if self.spread_name else 0  # how many spreads are estimated
        self._floor = _SMALLEST_MEAN * data[data > 0].min(initial=1)

    @abstractmethod
    def misfit(self, means: np.ndarray) -> Misfit: ...

    @abstractmethod
    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """The Fisher information that each datum has about its mean."""

    def reported(self, spread: np.ndarray) -> np.ndarray:
        """The spread in the data's units, and corrected for the degrees of freedom that the fit used."""
        return spread

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.data) - self.unknowns

    @property
    def brisk_gain(self) -> float:
        """A step's gain in log L that shows a descent to be getting somewhere, however far it is behind another."""
        return math.inf

    def threshold(self) -> float:
        """Twice the fall in log-likelihood at the ends of a 95% interval.

        Where the noise level is estimated this is the F test's, which is exact for a linear model; χ² would be too
        narrow for few data (Bates and Watts, Nonlinear Regression Analysis, section 6.1).
        """
        square = self.quantile() ** 2
        return len(self.data) * math.log1p(square / self.degrees_of_freedom) if self.nuisances else square

    def quantile(self) -> float:
        """Half of a 95% interval in standard errors: Student's t where a spread is estimated."""
        from scipy.special import stdtrit  # slow to import

        return float(stdtrit(self.degrees_of_freedom, 1 - TAIL)) if self.nuisances else NORMAL_QUANTILE

    def _sums(self, terms: np.ndarray) -> np.ndarray:
        """[lane, group], over each group of data that share a spread."""
        return np.add.reduceat(terms, self._firsts, axis=-1)

    def _per_datum(self, per_group: np.ndarray) -> np.ndarray:
        return np.repeat(per_group, self._sizes, axis=-1)


class Normal(Noise):
    """With σ² = Σ(μ − y)²/n, its most likely value, −log L = n·ln(2πeσ²)/2."""

    positive = False
    spread_name = "standard_deviation"

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        super().__init__(data, sizes, unknowns)
        self._units = self._data_units(sizes)
        self._constant = len(data) / 2 * (1 + math.log(2 * math.pi)) + float(np.log(self._units).sum())

    @property
    def brisk_gain(self) -> float:
        """No step is predicted to gain over n/2, while a close fit leads by n for each factor of e in the residuals."""
        return _BRISK_SHARE * len(self.data) / 2

    def _data_units(self, sizes: np.ndarray) -> np.ndarray:
        """[datum]: its column's root mean square, so that columns can share a relative spread."""
        typical = np.sqrt(np.bincount(self.columns, self.data**2) / sizes)
        return np.where(typical > 0, typical, typical.max() or 1)[self.columns]

    def _errors(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Model minus data on the scale where the noise is normal, and its derivative."""
        return (means - self.data) / self._units, 1 / self._units

    def misfit(self, means: np.ndarray) -> Misfit:
        errors, derivatives = self._errors(means)
        # Scatter within the solver's error means nothing, and would make the likelihood of exact data unbounded.
        variances = self._sums(errors**2) / self._sizes + PROMISED_ERROR**2
        spread = self._per_datum(np.sqrt(variances))
        value = (self._sizes * np.log(variances)).sum(axis=1) / 2 + self._constant
        return Misfit(value, errors / spread, derivatives / spread, spread)

    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return (self._errors(means)[1] / spread) ** 2 * self.degrees_of_freedom / len(self.data)

    def reported(self, spread: np.ndarray) -> np.ndarray:
        return spread * (1 if self.positive else self._units) * math.sqrt(len(self.data) / self.degrees_of_freedom)


class Lognormal(Normal):
    """The model is the median. The likelihood is that of the data, not of their logarithms, so AICs compare."""

    positive = True

    def _data_units(self, sizes: np.ndarray) -> np.ndarray:
        return self.data

    def _errors(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        floored = np.maximum(means, self._floor)
        return np.log(floored / self.data), (means > self._floor) / floored


class Poisson(Noise):
    """−log L = Σ μ − y·ln μ + ln y!, written as half the deviance plus its value at μ = y."""

    counts = True

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        super().__init__(data, sizes, unknowns)
        self._log_factorials = np.array([math.lgamma(count + 1) for count in data.tolist()])
        self._divisors = np.where(data > 0, data, 1)  # in y·ln(μ/y), which is 0 at y = 0

    def misfit(self, means: np.ndarray) -> Misfit:
        data, floored = self.data, np.maximum(means, self._floor)
        half_deviances = floored - data - data * np.log(floored / self._divisors)
        saturated = (data - data * np.log(self._divisors) + self._log_factorials).sum()
        value = half_deviances.sum(axis=1) + saturated
        return self._from_deviance(value, half_deviances, means, np.full_like(floored, np.inf))

    def _from_deviance(
        self, value: np.ndarray, half_deviances: np.ndarray, means: np.ndarray, spread: np.ndarray
    ) -> Misfit:
        """Deviance residuals keep the steps sound far from the data, where Fisher's weights would be vast.

        They are those of McCullagh and Nelder, Generalized Linear Models, section 2.4.
        """
        floored = np.maximum(means, self._floor)
        precision, errors = self.precision(floored, spread), floored - self.data
        near = errors**2 * precision < _NEAR_MEAN  # there the deviance is lost to rounding, and equals Pearson's
        residuals = np.where(near, errors * np.sqrt(precision), np.sign(errors) * np.sqrt(2 * np.abs(half_deviances)))
        derivatives = np.where(near, np.sqrt(precision), errors * precision / np.where(near, 1, residuals))
        return Misfit(value, residuals, derivatives * (means > self._floor), spread)

    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        floored = np.maximum(means, self._floor)
        return 1 / (floored + floored**2 / spread)


class NegativeBinomial(Poisson):
    """The variance is μ + μ²/k, where k is the dispersion."""

    spread_name = "dispersion"

    def misfit(self, means: np.ndarray) -> Misfit:
        from scipy.special import betaln

        data, floored = self.data, np.maximum(means, self._floor)
        k = self._per_datum(self._dispersions(floored))
        half_deviances = (data + k) * np.log1p((floored - data) / (data + k)) - data * np.log(floored / self._divisors)
        log_binomials = -betaln(k, data + 1) - np.log(k + data)
        value = (k * np.log1p(floored / k) + data * np.log1p(k / floored) - log_binomials).sum(axis=1)
        return self._from_deviance(value, half_deviances, means, k)

    def _dispersions(self, means: np.ndarray) -> np.ndarray:
        """[lane, group]: the root of the score in ln k, by Newton's method from the moments' estimate.

        The likelihood is not concave in ln k, so each step is made to go uphill, and by at most 1.
        """
        from scipy.special import digamma

        def scores(logs: np.ndarray, means: np.ndarray) -> np.ndarray:
            k, digamma_k = self._per_datum(np.exp(logs)), self._per_datum(digamma(np.exp(logs)))
            return self._sums(k * (digamma(data + k) - digamma_k - np.log1p(means / k) + (means - data) / (means + k)))

        def corrections(logs: np.ndarray, lanes: np.ndarray) -> np.ndarray:
            # The groups are independent, so one shift of them all gives each its own derivative.
            score, slope = forward_differences(
                lambda shifts: scores(logs + shifts[..., None], means[lanes]), np.zeros(1), np.full(1, _LOG_TOLERANCE)
            )
            steps = np.clip(score / (np.abs(slope[..., 0]) + TINY), -1, 1)
            return np.clip(logs + steps, *_LOG_DISPERSIONS) - logs

        data = self.data
        excess = self._sums((data - means) ** 2 - data) / self._sums(means**2)
        logs, _ = newton_from_each(
            corrections,
            np.clip(-np.log(np.maximum(excess, TINY)), *_LOG_DISPERSIONS),
            converged=lambda _, steps, __: np.abs(steps).max(axis=1) < _LOG_TOLERANCE,
            iterations=2 * math.ceil(np.ptp(_LOG_DISPERSIONS)),  # enough to cross the range, and then converge
        )
        return np.exp(logs)


NOISES: dict[NoiseName, type[Noise]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
}
