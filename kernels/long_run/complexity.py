"""The 0-1 test for chaos and the spectral entropy, of a map's iterates or a flow's maxima.

Samples of a flow at even times would follow each other smoothly, and both measures would call a finely stepped
chaotic flow regular. Its maxima depend on neither the step nor the unit of time.
"""

import numpy as np

from kernels.numerics.rounding import TINY

FEWEST_SAMPLES = 100
_LAGS = 10  # the displacement is followed over a tenth of the series, so that each lag has many samples
# Away from 0 and π, where every series resonates, and spread by the golden ratio so that no period meets many.
_FREQUENCIES = np.pi * (0.2 + 0.6 * (np.arange(1, 34) * 0.6180339887498949 % 1))


def zero_one(series: np.ndarray) -> float:
    """K by the correlation method of Gottwald and Melbourne (2009): near 0 if regular, and near 1 if chaotic.

    With the mean removed, the mean square displacement of Σ x(j)·exp(ijc) over n steps is Σ (n − |k|)·ρ(k)·cos kc
    over |k| < n, where ρ is the autocovariance. It grows in proportion to n only where correlations decay.
    """
    count, lags = len(series), np.arange(len(series) // _LAGS)
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * count)) ** 2
    covariance = np.fft.irfft(power)[: len(lags)] / (count - lags)
    terms = np.where(lags, 2, 1) * covariance * np.cos(np.outer(_FREQUENCIES, lags))
    displacement = terms.cumsum(axis=1).cumsum(axis=1)
    displacement -= displacement.mean(axis=1, keepdims=True)
    centred = lags - lags.mean()
    spread = np.sqrt((displacement**2).sum(axis=1) * (centred**2).sum())
    return float(np.clip(np.median((displacement * centred).sum(axis=1) / np.maximum(spread, TINY)), 0, 1))


def spectral_entropy(series: np.ndarray) -> float:
    """Shannon's entropy of the power spectrum, over that of a flat one: 0 for one line, and near 1 for noise."""
    power = np.abs(np.fft.rfft(series - series.mean()))[1:] ** 2
    shares = power[power > 0] / power.sum()
    return float(max(0.0, -(shares * np.log(shares)).sum() / np.log(len(power))))
