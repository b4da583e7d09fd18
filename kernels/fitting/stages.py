"""Fitting ever more of the data, each stage from where the last one ended.

An oscillation has a false optimum for each cycle that the model can slip by, and chaos has more with every row. Over a
short time there are few, and a descent can follow the true one as the time is lengthened.
"""

import numpy as np

from kernels.fitting.levenberg_marquardt import ROUGH_REDUCTION, levenberg_marquardt
from kernels.fitting.likelihood import Likelihood

_POOR_FIT = 0.25  # 1 − R²
_SUSPECT_AUTOCORRELATION = 2.0  # in standard errors
# Shares of the rows. Chaos can be foreseen only for a fixed time, so its stages grow by equal amounts.
_DOUBLING, _GRADUAL = (1 / 8, 1 / 4, 1 / 2), (1 / 32, *(sixteenths / 16 for sixteenths in range(1, 16)))
_STAGE_STEPS = 10
_SPARE_ROWS = 8  # beyond one for each unknown, so that a close fit to them is no accident


def stages_for(likelihood: Likelihood, means: np.ndarray, confirmed: bool, lost: bool) -> tuple[float, ...]:
    """There are none if the fit with these `means` is `confirmed`, is not `lost`, and leaves no pattern."""
    streaks = likelihood.autocorrelation(means).max() > _SUSPECT_AUTOCORRELATION
    if lost or (streaks and likelihood.unexplained(means) > _POOR_FIT):
        return _GRADUAL
    return _DOUBLING if streaks or not confirmed else ()


def fit_in_stages(likelihood: Likelihood, points: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    for rows in dict.fromkeys(int(share * len(likelihood.data.t)) for share in shares):
        if early := _of_first_rows(likelihood, rows):
            points = levenberg_marquardt(early, points, ROUGH_REDUCTION, _STAGE_STEPS).points
    return points


def is_lost(likelihood: Likelihood, best: np.ndarray, means: np.ndarray, starts: np.ndarray) -> bool:
    """Whether the `best` point's `means` fit poorly, although others follow the first rows closely, e times better.

    That is the mark of chaos, whose residuals may show no pattern, while most starts agree on a steady state.
    """
    if not likelihood.unexplained(means) > _POOR_FIT:
        return False
    if not (early := _of_first_rows(likelihood, len(best) + _SPARE_ROWS)):
        return False
    points = np.vstack([best, fit_in_stages(early, starts, (1 / 2, 3 / 4, 1))])
    values = early.values(points)
    closely = early.unexplained(early.means(points[values.argmin(), None])[0]) < _POOR_FIT**2
    return closely and bool(values[0] > values.min() + len(early.noise.data))


def _of_first_rows(likelihood: Likelihood, rows: int) -> Likelihood | None:
    """If they are enough to fit."""
    early = likelihood.data.first_rows(rows)
    enough = np.isfinite(early.values).sum() > len(likelihood.axes) + 1 and early.t[-1] > 0
    return Likelihood(likelihood.experiment, likelihood.axes, early) if enough else None
