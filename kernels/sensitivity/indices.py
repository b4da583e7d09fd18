"""Sobol indices and partial rank correlations, each as [input, (estimate, low, high)] at 95%."""

import numpy as np

from kernels.fitting.confidence import NORMAL_QUANTILE
from kernels.numerics.linear import inverse
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.pacing import checkpoint


def sobol(first: np.ndarray, second: np.ndarray, mixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First-order and total indices from the outcomes a, b and [input, row] m of Saltelli's design.

    They are mean(b·(m − a)) and mean((a − m)²)/2 over the variance: (b) and (f) in table 2 of Saltelli et al. (2010).
    SciPy's cannot leave failed orbits out.
    Intervals come from the delta method, and are those of random samples, so they are generous for Sobol points.
    """
    both = np.concatenate([first, second])
    centre, unit = both.mean(), np.abs(both).max()
    first, second, mixed = (first - centre) / unit, (second - centre) / unit, (mixed - centre) / unit
    squares = (first**2 + second**2) / 2

    def share(terms: np.ndarray) -> np.ndarray:
        index = terms.mean(axis=1) / squares.mean()
        half = NORMAL_QUANTILE * (terms - index[:, None] * squares).std(axis=1) / squares.mean() / np.sqrt(len(squares))
        return np.column_stack([index, index - half, index + half])

    return share(second * (mixed - first)), share((first - mixed) ** 2 / 2)


def prcc(inputs: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, float]:
    """From [row, input] and [row]. Also R², the share of the outcome's ranks that the inputs' ranks explain.

    With P the inverse of the ranks' correlation matrix, input i has −Pᵢᵧ/√(Pᵢᵢ·Pᵧᵧ). Intervals are by Fisher's z.
    """
    from scipy.stats import rankdata  # slow to import

    columns = []
    for column in (*inputs.T, outcomes):
        checkpoint()
        columns.append(rankdata(column))
    correlations = np.corrcoef(columns)
    # The ridge keeps an outcome that follows one input exactly from making the matrix singular.
    precision = inverse(correlations + ACCUMULATED_ROUNDING * np.eye(len(columns)))
    partial = np.clip(-precision[:-1, -1] / np.sqrt(precision.diagonal()[:-1] * precision[-1, -1]), -1, 1)
    spread = np.tanh(NORMAL_QUANTILE / np.sqrt(len(outcomes) - inputs.shape[1] - 2))
    low, high = ((partial + sign * spread) / (1 + sign * partial * spread) for sign in (-1, 1))
    return np.column_stack([partial, low, high]), float(1 - 1 / precision[-1, -1])
