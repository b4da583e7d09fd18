"""How data scatter about a model. Each column's variance or dispersion is set to its best value at every point."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np

NoiseName = Literal["normal", "lognormal", "poisson", "negative-binomial"]
# Scatter below this share of the data's size is the solver's, and would make the likelihood of exact data unbounded.
_FINEST_SCATTER = 1e-6
_SMALLEST_MEAN = 1e-12  # of the smallest positive datum: what a model's 0 or less counts as, where it must be positive
_DISPERSIONS = math.log(1e-2), math.log(1e7)  # at the top, counts are Poisson's to any accuracy that matters
_DISPERSION_STEPS, _DISPERSION_TOLERANCE = 30, 1e-4


class Misfit(NamedTuple):
    """The gradient of `value` by the means is residuals·slopes, and its Gauss-Newton curvature is slopes²."""

    value: np.ndarray  # [lane]: minus the log-likelihood
    residuals: np.ndarray  # [lane, datum]: model minus data, in standard deviations
    slopes: np.ndarray
    spread: np.ndarray  # [lane, datum]: the variance or dispersion that was used


class Noise(ABC):
    """Data are flat, column after column, and `sizes` has the number in each."""

    positive: ClassVar[bool] = True  # whether the mean must be
    counts: ClassVar[bool] = False
    spread_name: ClassVar[str | None] = None

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        self.data, self.unknowns = data, unknowns
        self.columns = np.repeat(np.arange(len(sizes)), sizes)
        # A column that the unknowns could match exactly would claim to have no noise, so then all share one level.
        self._sizes = sizes if sizes.min() > unknowns + 1 else sizes.sum(keepdims=True)
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self.levels = len(self._sizes) if self.spread_name else 0  # how many are estimated
        self._floor = _SMALLEST_MEAN * data[data > 0].min(initial=1)

    @abstractmethod
    def misfit(self, means: np.ndarray) -> Misfit: ...

    @abstractmethod
    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """The Fisher information that each datum has about its mean."""

    def reported(self, spread: np.ndarray) -> np.ndarray:
        return spread

    @property
    def freedom(self) -> int:
        return len(self.data) - self.unknowns

    def threshold(self) -> float:
        """Twice the fall in log-likelihood at the ends of a 95% interval.

        Where the noise level is estimated this is the F test's, which is exact for a linear model; χ² would be too
        narrow for few data (Bates and Watts, Nonlinear Regression Analysis, section 6.1).
        """
        return len(self.data) * math.log1p(self.quantile() ** 2 / self.freedom) if self.levels else self.quantile() ** 2

    def quantile(self) -> float:
        from scipy import special  # slow to import

        return float(special.stdtrit(self.freedom, 0.975) if self.levels else special.ndtri(0.975))

    def _sums(self, terms: np.ndarray) -> np.ndarray:
        return np.add.reduceat(terms, self._firsts, axis=-1)

    def _each(self, levels: np.ndarray) -> np.ndarray:
        return np.repeat(levels, self._sizes, axis=-1)


class Normal(Noise):
    positive = False
    spread_name = "standard_deviation"

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        super().__init__(data, sizes, unknowns)
        self._units = self._column_units(sizes)
        self._constant = len(data) / 2 * (1 + math.log(2 * math.pi)) + float(np.log(self._units).sum())

    def _column_units(self, sizes: np.ndarray) -> np.ndarray:
        typical = np.sqrt(np.bincount(self.columns, self.data**2) / sizes)
        return np.where(typical > 0, typical, typical.max() or 1)[self.columns]

    def _gaps(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Model minus data on the scale where the noise is normal, and its slope."""
        return (means - self.data) / self._units, 1 / self._units

    def misfit(self, means: np.ndarray) -> Misfit:
        gaps, slopes = self._gaps(means)
        variances = self._sums(gaps**2) / self._sizes + _FINEST_SCATTER**2
        spread = self._each(np.sqrt(variances))
        value = (self._sizes * np.log(variances)).sum(axis=1) / 2 + self._constant
        return Misfit(value, gaps / spread, slopes / spread, spread)

    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return (self._gaps(means)[1] / spread) ** 2 * self.freedom / len(self.data)

    def reported(self, spread: np.ndarray) -> np.ndarray:
        return spread * (1 if self.positive else self._units) * math.sqrt(len(self.data) / self.freedom)


class Lognormal(Normal):
    """The model is the median. The likelihood is that of the data, not of their logarithms, so AICs compare."""

    positive = True

    def _column_units(self, sizes: np.ndarray) -> np.ndarray:
        return self.data

    def _gaps(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        held = np.maximum(means, self._floor)
        return np.log(held / self.data), (means > self._floor) / held


class Poisson(Noise):
    counts = True

    def __init__(self, data: np.ndarray, sizes: np.ndarray, unknowns: int) -> None:
        super().__init__(data, sizes, unknowns)
        self._log_factorials = np.array([math.lgamma(count + 1) for count in data.tolist()])
        self._divisors = np.where(data > 0, data, 1)

    def misfit(self, means: np.ndarray) -> Misfit:
        data, held = self.data, np.maximum(means, self._floor)
        halves = held - data - data * np.log(held / self._divisors)
        at_data = (data - data * np.log(self._divisors) + self._log_factorials).sum()
        return self._from_deviance(halves.sum(axis=1) + at_data, halves, means, np.full_like(held, np.inf))

    def _from_deviance(self, value: np.ndarray, halves: np.ndarray, means: np.ndarray, spread: np.ndarray) -> Misfit:
        """Deviance residuals keep the steps sound far from the data, where Fisher's weights would be vast."""
        held = np.maximum(means, self._floor)
        precision, gaps = self.precision(held, spread), held - self.data
        near = gaps**2 * precision < 1e-4  # there the deviance is lost to rounding, and equals Pearson's
        residuals = np.where(near, gaps * np.sqrt(precision), np.sign(gaps) * np.sqrt(2 * np.abs(halves)))
        slopes = np.where(near, np.sqrt(precision), gaps * precision / np.where(near, 1, residuals))
        return Misfit(value, residuals, slopes * (means > self._floor), spread)

    def precision(self, means: np.ndarray, spread: np.ndarray) -> np.ndarray:
        held = np.maximum(means, self._floor)
        return 1 / (held + held**2 / spread)


class NegativeBinomial(Poisson):
    """The variance is μ + μ²/k, where k is the dispersion."""

    spread_name = "dispersion"

    def misfit(self, means: np.ndarray) -> Misfit:
        from scipy.special import betaln

        data, held = self.data, np.maximum(means, self._floor)
        k = self._each(self._dispersions(held))
        halves = (data + k) * np.log1p((held - data) / (data + k)) - data * np.log(held / self._divisors)
        ways = -betaln(k, data + 1) - np.log(k + data)
        value = (k * np.log1p(held / k) + data * np.log1p(k / held) - ways).sum(axis=1)
        return self._from_deviance(value, halves, means, k)

    def _dispersions(self, means: np.ndarray) -> np.ndarray:
        """The root of the score in log k, by the secant method within a bracket, from the moments' estimate."""
        from scipy.special import digamma

        def score(logs: np.ndarray) -> np.ndarray:
            k = self._each(np.exp(logs))
            terms = digamma(data + k) - digamma(k) - np.log1p(means / k) + (means - data) / (means + k)
            return self._sums(terms * k)

        data = self.data
        excess = self._sums((data - means) ** 2 - data) / self._sums(means**2)
        logs = np.clip(-np.log(np.maximum(excess, 1e-300)), *_DISPERSIONS)
        low, high = (np.full_like(logs, end) for end in _DISPERSIONS)
        before, earlier = logs + 0.1, score(logs + 0.1)
        for _ in range(_DISPERSION_STEPS):
            rate = score(logs)
            low, high = np.where(rate > 0, logs, low), np.where(rate > 0, high, logs)
            secant = logs - rate * (logs - before) / (rate - earlier)
            after = np.where((secant >= low) & (secant <= high), secant, (low + high) / 2)
            settled = ~(np.abs(logs - before) > _DISPERSION_TOLERANCE)
            before, earlier, logs = logs, rate, np.where(settled, logs, after)
            if settled.all():
                break
        return np.exp(logs)


NOISES: dict[NoiseName, type[Noise]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
}
